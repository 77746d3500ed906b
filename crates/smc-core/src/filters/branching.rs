//! Models whose only random choice at each step is one of a few branches.
//!
//! Given its branches, a particle's summary of the state follows exactly. So the optimal proposal
//! is a finite sum (Doucet, Godsill and Andrieu 2000, example 6), and for a short series the exact
//! filter is the sum over all paths.

use crate::math::{exp, ln};
use crate::{BLOCK, Block, BlockMut, Cloud, Error, FeynmanKac, Filter, Foresight, Law, Moments};
use crate::{Posterior, Report, Result, Scratch, Signature, Spread, Step, Stream, each};

/// Draws, for each row, a column in proportion to `exp(log_weights)`. Writes that column's index to
/// `chosen` and the logarithm of the row's total to `log_total`.
pub fn draw_categories(
    log_weights: Block,
    chosen: &mut [f64],
    log_total: &mut [f64],
    rng: &mut Stream,
) {
    row_log_totals(log_weights, log_total);
    let mut left = rng.uniforms(chosen.len());
    chosen.fill(0.0);
    for category in 0..log_weights.width() {
        let log_weight = log_weights.column(category);
        let index = category as f64;
        each!([log_weight, log_total][left, chosen] => {
            let share = exp(log_weight - log_total);
            chosen = if (left >= 0.0) & (share > 0.0) { index } else { chosen };
            left -= share;
        });
    }
}

fn row_log_totals(log_weights: Block, log_total: &mut [f64]) {
    let mut top = Scratch::filled(log_total.len(), f64::MIN);
    log_total.fill(0.0);
    for column in (0..log_weights.width()).map(|column| log_weights.column(column)) {
        each!([column][top] => top = if column > top { column } else { top });
    }
    for column in (0..log_weights.width()).map(|column| log_weights.column(column)) {
        each!([column, top][log_total] => log_total += exp(column - top));
    }
    each!([top][log_total] => log_total = top + ln(log_total));
}

/// A model that is solved exactly once a branch is given for every step.
pub trait Branching: Clone + Send + Sync {
    /// The names of what the filter reads and estimates.
    fn signature(&self) -> &Signature;

    /// The number of columns in a particle.
    fn width(&self) -> usize;

    /// The number of branches.
    fn branches(&self) -> usize;

    /// Does the work that is the same for all particles.
    fn prepare(&mut self, _step: &Step) -> Result {
        Ok(())
    }

    /// Writes the summary of the prior into every row.
    fn start(&self, particles: &mut BlockMut);

    /// Writes the log probability that each particle takes `branch`, before the observation is
    /// seen.
    fn log_prior(&self, step: &Step, branch: usize, particles: Block, out: &mut [f64]);

    /// Takes each particle down its branch, and writes the log density of the observation there.
    fn follow(
        &self,
        step: &Step,
        branches: &[f64],
        particles: &mut BlockMut,
        log_density: &mut [f64],
    ) -> Result;

    /// How uncertain `state` is given a particle.
    fn spread(&self, state: usize) -> Spread;

    /// As [`FeynmanKac::draw_states`].
    #[doc(hidden)]
    fn draw_states(&self, _particles: &mut BlockMut, _rng: &mut Stream) -> bool {
        false
    }

    /// The law of `state`. By default a state with a spread is normal given a particle.
    fn law(&self, state: usize, cloud: &Cloud) -> Law {
        cloud.law(state, self.spread(state))
    }
}

/// Takes copies of `particles` down `branch`, and writes the log of probability times density.
fn explore(
    model: &impl Branching,
    step: &Step,
    branch: usize,
    particles: Block,
    log_weights: &mut [f64],
) -> Result<Scratch> {
    let mut moved = Scratch::copy_of_block(particles);
    let mut log_prior = Scratch::new(particles.len());
    model.log_prior(step, branch, particles, &mut log_prior);
    model.follow(
        step,
        &Scratch::filled(particles.len(), branch as f64),
        &mut moved.block_mut(),
        log_weights,
    )?;
    each!([log_prior][log_weights] => log_weights += log_prior);
    Ok(moved)
}

/// The Rao-Blackwellised filter that samples only the branches.
#[derive(Clone, Debug)]
pub struct OverBranches<B> {
    model: B,
    optimal: bool,
}

impl<B: Branching> OverBranches<B> {
    /// Draws each branch given the observation.
    pub fn optimal(model: B) -> Self {
        Self { model, optimal: true }
    }

    /// Draws each branch from its prior.
    pub fn prior(model: B) -> Self {
        Self { model, optimal: false }
    }

    fn branch_log_weights(&self, step: &Step, particles: Block) -> Result<Scratch> {
        let mut all = Scratch::columns(self.model.branches(), particles.len());
        for branch in 0..self.model.branches() {
            let mut columns = all.block_mut();
            if self.optimal {
                explore(&self.model, step, branch, particles, columns.column(branch))?;
            } else {
                self.model.log_prior(step, branch, particles, columns.column(branch));
            }
        }
        Ok(all)
    }
}

impl<B: Branching> FeynmanKac for OverBranches<B> {
    fn signature(&self) -> &Signature {
        self.model.signature()
    }

    fn width(&self) -> usize {
        self.model.width()
    }

    fn prepare(&mut self, step: &Step, _: &Cloud) -> Result {
        self.model.prepare(step)
    }

    fn draw_initial(&self, _: &Step, particles: &mut BlockMut, _: &mut Stream) -> Result {
        self.model.start(particles);
        Ok(())
    }

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let options = self.branch_log_weights(step, particles.view())?;
        let mut branches = Scratch::new(particles.len());
        let mut unused = Scratch::new(particles.len());
        // The optimal proposal earns the sum over all branches, and the prior the density down one.
        if self.optimal {
            draw_categories(options.block(), &mut branches, log_weights, rng);
            self.model.follow(step, &branches, particles, &mut unused)
        } else {
            draw_categories(options.block(), &mut branches, &mut unused, rng);
            self.model.follow(step, &branches, particles, log_weights)
        }
    }

    fn foresight(&self) -> Foresight {
        if self.optimal { Foresight::Exact } else { Foresight::None }
    }

    fn look_ahead(&self, step: &Step, particles: Block, log_weights: &mut [f64]) -> Result {
        row_log_totals(self.branch_log_weights(step, particles)?.block(), log_weights);
        Ok(())
    }

    fn draw_states(&self, particles: &mut BlockMut, rng: &mut Stream) -> bool {
        self.model.draw_states(particles, rng)
    }

    fn spread(&self, state: usize) -> Spread {
        self.model.spread(state)
    }

    fn law(&self, state: usize, cloud: &Cloud) -> Law {
        self.model.law(state, cloud)
    }
}

/// The exact filter that follows every path of branches, up to about a million of them.
#[derive(Clone, Debug)]
pub struct AllPaths<B> {
    model: B,
    paths: Cloud,
    report: Report,
}

const MAX_PATHS: usize = 1 << 20;

impl<B: Branching> AllPaths<B> {
    /// A filter that has seen nothing.
    pub fn new(model: B) -> Self {
        let mut start = vec![0.0; model.width()];
        model.start(&mut BlockMut::new(&mut start, model.width()));
        let paths = Cloud::from_columns(Block::new(&start, model.width()), &[0.0]);
        Self { model, paths, report: Report::START }
    }

    /// Every path so far, taken down every branch that can produce the observation.
    fn longer_paths(&self, step: &Step) -> Result<Cloud> {
        let mut columns = vec![Vec::new(); self.model.width()];
        let mut log_weights = Vec::new();
        for block in 0..self.paths.len().div_ceil(BLOCK) {
            let (particles, before) = self.paths.block(block);
            for branch in 0..self.model.branches() {
                let mut log_factors = Scratch::new(particles.len());
                let moved = explore(&self.model, step, branch, particles, &mut log_factors)?;
                for (row, &log_factor) in log_factors.iter().enumerate() {
                    if log_factor == f64::NEG_INFINITY {
                        continue;
                    }
                    log_weights.push(before[row] + log_factor);
                    for (column, value) in columns.iter_mut().zip(moved.block().particle(row)) {
                        column.push(value);
                    }
                }
            }
        }
        if !crate::cloud::log_sum_exp(&log_weights).is_finite() {
            let message = format!("no path can produce the observation {:?}", step.y);
            return Err(Error::model(step.t, message));
        }
        Ok(Cloud::from_columns(Block::new(&columns.concat(), columns.len()), &log_weights))
    }
}

impl<B: Branching> Posterior for AllPaths<B> {
    fn moments(&self, state: usize) -> Moments {
        self.paths.moments(state, self.model.spread(state))
    }

    fn law(&self, state: usize) -> Law {
        self.model.law(state, &self.paths)
    }
}

impl<B: Branching> Filter for AllPaths<B> {
    fn signature(&self) -> &Signature {
        self.model.signature()
    }

    fn draws(&self, count: usize, rng: &mut Stream) -> Option<Vec<Vec<f64>>> {
        let states = self.signature().states.len();
        self.paths
            .sample_states(states, count, rng, |block, rng| self.model.draw_states(block, rng))
    }

    fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<Report> {
        let step = Step::new(self.report.t + 1, y, inputs);
        self.signature().check(&step)?;
        if self.paths.len() * self.model.branches() > MAX_PATHS {
            let message = format!(
                "there are more than {MAX_PATHS} paths to sum; use at most {} steps",
                self.report.t
            );
            return Err(Error::inaccurate(step.t, message));
        }
        self.model.prepare(&step)?;
        let before = self.paths.log_total();
        self.paths = self.longer_paths(&step)?;
        let log_increment = if step.is_missing() { 0.0 } else { self.paths.log_total() - before };
        self.report = self.report.advanced(log_increment);
        Ok(self.report)
    }
}
