//! Integrating out a finite Markov chain (Doucet, Godsill and Andrieu 2000, example 7; Andrieu and
//! Doucet 2002, section 2.3.1).
//!
//! A particle carries the probability of each of the chain's states instead of a draw of one. Each
//! step runs the forward algorithm on those, and the particle's weight is the sum that it finds.

use nalgebra::DMatrix;
use smc_core::math::{exp, ln};
use smc_core::vector::dot;
use smc_core::{
    Block, BlockMut, Cloud, Error, FeynmanKac, Law, Result, Scratch, Signature, Spread, Step,
    Stream, each,
};

/// A chain on 0, 1, ..., with fixed probabilities.
#[derive(Clone, Debug)]
pub struct MarkovChain {
    initial: Vec<f64>,
    rows: Vec<Vec<f64>>,
}

fn check_probabilities(name: &str, row: &[f64]) -> Result {
    if row.iter().all(|&p| p >= 0.0) && (row.iter().sum::<f64>() - 1.0).abs() < 1e-9 {
        return Ok(());
    }
    Err(Error::Invalid(format!("{name} must hold probabilities that sum to one, unlike {row:?}")))
}

impl MarkovChain {
    /// Row `i` of `switch` gives the probabilities of the state that follows `i`.
    pub fn new(initial: &[f64], switch: &DMatrix<f64>) -> Result<Self> {
        let count = initial.len();
        if switch.shape() != (count, count) {
            return Err(Error::Invalid(format!(
                "`switch` must be {count} by {count}, a row for each regime"
            )));
        }
        let rows: Vec<Vec<f64>> =
            switch.row_iter().map(|row| row.iter().copied().collect()).collect();
        check_probabilities("`initial_regime`", initial)?;
        for row in &rows {
            check_probabilities("each row of `switch`", row)?;
        }
        Ok(Self { initial: initial.to_vec(), rows })
    }

    /// The probabilities of the first state.
    pub fn initial(&self) -> &[f64] {
        &self.initial
    }

    /// The probabilities of the state that follows `from`.
    pub fn row(&self, from: usize) -> &[f64] {
        &self.rows[from]
    }

    /// Writes the probability of moving from each of `from` to the state `to`.
    pub fn probabilities(&self, from: &[f64], to: usize, out: &mut [f64]) {
        out.fill(0.0);
        for (state, row) in self.rows.iter().enumerate() {
            let state = state as f64;
            let p = row[to];
            each!([from][out] => out = if from == state { p } else { out });
        }
    }

    /// Fills `states` with draws of the first state.
    pub fn draw_initial(&self, states: &mut [f64], rng: &mut Stream) {
        self.draw(states, rng, |to, out| out.fill(self.initial[to]));
    }

    /// Replaces each state by a draw of the next.
    pub fn draw_next(&self, states: &mut [f64], rng: &mut Stream) {
        let from = Scratch::copy_of(states);
        self.draw(states, rng, |to, out| self.probabilities(&from, to, out));
    }

    fn draw(
        &self,
        states: &mut [f64],
        rng: &mut Stream,
        probabilities: impl Fn(usize, &mut [f64]),
    ) {
        let mut left = rng.uniforms(states.len());
        let mut p = Scratch::new(states.len());
        for to in 0..self.initial.len() {
            probabilities(to, &mut p);
            let to = to as f64;
            each!([p][left, states] => {
                states = if (left >= 0.0) & (p > 0.0) { to } else { states };
                left -= p;
            });
        }
    }
}

/// A model with a finite chain that can be summed out, given a part that is sampled.
///
/// The last state of its signature is the chain's, and the others are the sampled part.
pub trait HiddenChain: Clone + Send + Sync {
    /// The names of the states, observations and inputs.
    fn signature(&self) -> &Signature;

    /// The chain, whose probabilities hold unless [`HiddenChain::switch`] says otherwise.
    fn chain(&self) -> &MarkovChain;

    /// Does the work that is the same for all particles.
    fn prepare(&mut self, _step: &Step) -> Result {
        Ok(())
    }

    /// Draws the sampled part from its prior.
    fn draw_initial(&self, step: &Step, sampled: &mut BlockMut, rng: &mut Stream) -> Result;

    /// Moves the sampled part, as far as that does not depend on the chain.
    fn draw_transition(&self, step: &Step, sampled: &mut BlockMut, rng: &mut Stream) -> Result;

    /// Writes the chain's probability of the move `(from, to)`, given each moved particle.
    fn switch(&self, _step: &Step, _sampled: Block, (from, to): (usize, usize), out: &mut [f64]) {
        out.fill(self.chain().row(from)[to]);
    }

    /// Writes the log density of the observation for each state of the chain, a column for each.
    ///
    /// It may also draw a latent value into `sampled`, using the chain's `predicted` probabilities.
    /// It then writes that value's log density, less the log density with which it was drawn.
    fn weigh(
        &self,
        step: &Step,
        sampled: &mut BlockMut,
        predicted: Block,
        log_densities: &mut BlockMut,
        rng: &mut Stream,
    ) -> Result;
}

/// The filter whose particles carry the sampled part and the chain's probabilities given that.
#[derive(Clone, Debug)]
pub struct ChainIntegrated<M>(M);

impl<M: HiddenChain> ChainIntegrated<M> {
    /// The filter for `model`.
    pub fn new(model: M) -> Self {
        Self(model)
    }

    /// The column of the chain's mean. Its variance and its probabilities follow.
    fn chain_column(&self) -> usize {
        self.0.signature().states.len() - 1
    }

    fn count(&self) -> usize {
        self.0.chain().initial.len()
    }

    /// Moves the chain's `probabilities` on a step, given the moved `sampled` part.
    fn predict(&self, step: &Step, sampled: Block, probabilities: &mut BlockMut) {
        let before = Scratch::copy_of_block(probabilities.view());
        let mut switch = Scratch::new(probabilities.len());
        for to in 0..self.count() {
            let after = probabilities.column(to);
            after.fill(0.0);
            for from in 0..self.count() {
                self.0.switch(step, sampled, (from, to), &mut switch);
                let before = before.block().column(from);
                each!([before, switch][after] => after += before * switch);
            }
        }
    }
}

/// Bayes' rule for each particle. `terms` holds the observation's log density in each state, and
/// is overwritten. `summary` gets the chain's mean and variance.
fn update(
    terms: &mut BlockMut,
    probabilities: &mut BlockMut,
    summary: &mut BlockMut,
    log_weights: &mut [f64],
) {
    let count = terms.width();
    let len = terms.len();
    let mut top = Scratch::filled(len, f64::MIN);
    for state in 0..count {
        let p = probabilities.view().column(state);
        let term = terms.column(state);
        each!([p][term, top] => {
            term += ln(p);
            top = if term > top { term } else { top };
        });
    }
    let mut total = Scratch::filled(len, 0.0);
    for state in 0..count {
        let p = probabilities.column(state);
        let term = terms.view().column(state);
        each!([term, top][p, total] => {
            p = exp(term - top);
            total += p;
        });
    }
    let [mean, var] = summary.columns();
    each!([top, total][log_weights, mean, var] => {
        log_weights = top + ln(total);
        (mean, var) = (0.0, 0.0);
    });
    for state in 0..count {
        let p = probabilities.column(state);
        let value = state as f64;
        each!([total][p, mean, var] => {
            p /= if total > 0.0 { total } else { 1.0 };
            (mean, var) = (mean + p * value, var + p * value * value);
        });
    }
    each!([mean][var] => var = (var - mean * mean).max(0.0));
}

impl<M: HiddenChain> FeynmanKac for ChainIntegrated<M> {
    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn width(&self) -> usize {
        self.chain_column() + 2 + self.count()
    }

    fn prepare(&mut self, step: &Step, _: &Cloud) -> Result {
        self.0.prepare(step)
    }

    fn draw_initial(&self, step: &Step, particles: &mut BlockMut, rng: &mut Stream) -> Result {
        let (mut sampled, mut chain) = particles.split(self.chain_column());
        let (mut summary, mut probabilities) = chain.split(2);
        for column in summary.columns::<2>() {
            column.fill(0.0);
        }
        for (state, &p) in self.0.chain().initial().iter().enumerate() {
            probabilities.column(state).fill(p);
        }
        self.0.draw_initial(step, &mut sampled, rng)
    }

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let count = self.count();
        let len = particles.len();
        let (mut sampled, mut chain) = particles.split(self.chain_column());
        let (mut summary, mut probabilities) = chain.split(2);
        if self.signature().moves_at(step.t) {
            self.0.draw_transition(step, &mut sampled, rng)?;
            self.predict(step, sampled.view(), &mut probabilities);
        }
        let mut terms = Scratch::columns(count, len);
        let mut terms = terms.block_mut();
        self.0.weigh(step, &mut sampled, probabilities.view(), &mut terms, rng)?;
        update(&mut terms, &mut probabilities, &mut summary, log_weights);
        Ok(())
    }

    fn draw_states(&self, particles: &mut BlockMut, rng: &mut Stream) -> bool {
        let (mut states, own) = particles.split(self.chain_column() + 1);
        let probabilities =
            |to: usize, out: &mut [f64]| out.copy_from_slice(own.view().column(1 + to));
        self.0.chain().draw(states.column(self.chain_column()), rng, probabilities);
        true
    }

    fn spread(&self, state: usize) -> Spread {
        if state == self.chain_column() { Spread::Column(state + 1) } else { Spread::Point }
    }

    fn law(&self, state: usize, cloud: &Cloud) -> Law {
        if state != self.chain_column() {
            return cloud.law(state, Spread::Point);
        }
        let mass = |value: usize| dot(cloud.weights(), &cloud.column(state + 2 + value));
        Law::points(
            (0..self.count()).map(|value| value as f64).collect(),
            (0..self.count()).map(mass).collect(),
        )
    }
}
