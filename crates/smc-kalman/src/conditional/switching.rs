//! A linear Gaussian model whose matrices follow a finite Markov chain.

use smc_core::filters::{AllPaths, Branching, OverBranches};
use smc_core::math::ln;
use smc_core::{
    Block, BlockMut, Domain, Error, FeynmanKac, Filter, Model, Result, ScalarRng, Scratch,
};
use smc_core::{Signature, Simulator, Spread, Step, Stream, each};

use super::{Systems, factors};
use crate::linear::Plain;
use crate::{ChainIntegrated, HiddenChain, LinearGaussian, MarkovChain};

/// The regime at a step governs the transition into it and its observation. It is the last state,
/// called `regime`, and counts from zero. All regimes have the prior of the first.
#[derive(Clone)]
pub struct Switching {
    signature: Signature,
    chain: MarkovChain,
    regimes: Vec<LinearGaussian>,
    /// The same regimes, for the filters that draw the linear states.
    plain: Vec<Plain>,
}

/// Copies `values` over the rows of `out` whose regime is `regime`.
fn choose(regimes: &[f64], regime: usize, values: &[f64], out: &mut [f64]) {
    let regime = regime as f64;
    each!([regimes, values][out] => out = if regimes == regime { values } else { out });
}

impl Switching {
    /// A model with one regime for each state of `chain`. Each must be observed directly, with
    /// noise that is independent between the parts of an observation.
    pub fn new(regimes: Vec<LinearGaussian>, chain: MarkovChain) -> Result<Self> {
        Domain::closed(2.0, 64.0).check("regimes", regimes.len() as f64)?;
        let shape = |regime: &LinearGaussian| {
            (regime.system.observation.shape(), regime.system.obs_input.shape())
        };
        if regimes.len() != chain.initial().len()
            || regimes.iter().any(|regime| shape(regime) != shape(&regimes[0]))
        {
            return Err(Error::Invalid(format!(
                "`regimes` must be {} models of one shape, one for each row of `switch`",
                chain.initial().len()
            )));
        }
        let diagonal = |regime: &LinearGaussian| {
            regime.system.obs_cov.lower_triangle() == regime.system.obs_cov.upper_triangle()
        };
        if !regimes
            .iter()
            .all(|regime| regime.is_direct() && regime.is_constant() && diagonal(regime))
        {
            return Err(Error::Invalid(
                "`regimes` must be constant and observed directly, with a diagonal `obs_cov`"
                    .into(),
            ));
        }
        let mut signature = regimes[0].signature.clone();
        signature.states.push("regime".into());
        let plain = regimes.iter().cloned().map(Plain::new).collect::<Result<_>>()?;
        Ok(Self { signature, chain, regimes, plain })
    }

    /// The filter with a Kalman filter in each particle, which draws regimes given the observation.
    pub fn optimal(&self) -> Box<dyn FeynmanKac> {
        OverBranches::optimal(self.clone()).into()
    }

    /// The same, drawing regimes from the chain.
    pub fn prior(&self) -> Box<dyn FeynmanKac> {
        OverBranches::prior(self.clone()).into()
    }

    /// The filter that draws the linear states and sums the chain out. The regimes must differ in
    /// their observations alone.
    pub fn chain_integrated(&self) -> Result<Box<dyn FeynmanKac>> {
        let dynamics = |regime: &LinearGaussian| {
            let system = regime.system.clone();
            (system.transition, system.state_offset, system.state_input, system.state_cov)
        };
        if self.regimes.iter().all(|regime| dynamics(regime) == dynamics(&self.regimes[0])) {
            Ok(ChainIntegrated::new(self.clone()).into())
        } else {
            Err(Error::Unsupported(
                "the chain can be summed out only if it leaves the transition alone".into(),
            ))
        }
    }

    /// The exact filter, for a short series.
    pub fn all_paths(&self) -> Box<dyn Filter> {
        Box::new(AllPaths::new(self.clone()))
    }

    fn linear(&self) -> usize {
        self.signature.states.len() - 1
    }

    fn prepare_regimes(&mut self, step: &Step) -> Result {
        self.regimes.iter_mut().try_for_each(|regime| regime.prepare(step))?;
        self.plain.iter_mut().try_for_each(|regime| regime.prepare(step))
    }

    /// The matrices of each particle's regime.
    fn systems(&self, regimes: &[f64]) -> Systems {
        let (n, m) = (self.linear(), self.signature.observations.len());
        let mut systems = Systems::new(n, m, regimes.len());
        for (index, regime) in self.regimes.iter().enumerate() {
            let system = &regime.system;
            let index = index as f64;
            let set = |out: &mut [f64], value: f64| {
                each!([regimes][out] => out = if regimes == index { value } else { out });
            };
            for j in 0..n {
                set(systems.state_offset(j), regime.state_shift[j]);
                (0..n).for_each(|i| set(systems.transition(i, j), system.transition[(i, j)]));
                (j..n).for_each(|i| set(systems.state_cov(i, j), system.state_cov[(i, j)]));
                (0..m).for_each(|i| set(systems.observation(i, j), system.observation[(i, j)]));
            }
            for i in 0..m {
                set(systems.obs_offset(i), regime.obs_shift[i]);
                set(systems.obs_var(i), system.obs_cov[(i, i)]);
            }
        }
        systems
    }

    /// Lets `simulate` work on the path without its regime, and then records `regime` there.
    fn in_regime(
        &self,
        regime: usize,
        x: &mut [f64],
        simulate: impl FnOnce(&mut [f64]) -> Result,
    ) -> Result {
        x[self.linear()..].rotate_left(1);
        let (last, path) = x.split_last_mut().expect("the path holds the regime");
        simulate(path)?;
        *last = regime as f64;
        x[self.linear()..].rotate_right(1);
        Ok(())
    }
}

impl Branching for Switching {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn width(&self) -> usize {
        self.signature.states.len() + factors::width(self.linear())
    }

    fn branches(&self) -> usize {
        self.regimes.len()
    }

    fn prepare(&mut self, step: &Step) -> Result {
        self.prepare_regimes(step)
    }

    fn start(&self, particles: &mut BlockMut) {
        let LinearGaussian { initial_mean, initial_root, .. } = &self.regimes[0];
        let (mut states, mut factors) = particles.split(self.signature.states.len());
        for (state, &mean) in initial_mean.iter().chain(&[0.0]).enumerate() {
            states.column(state).fill(mean);
        }
        factors::fill(initial_root, &mut factors);
    }

    fn log_prior(&self, step: &Step, branch: usize, particles: Block, out: &mut [f64]) {
        let initial = self.chain.initial();
        match (step.t, self.signature.moves_at(1)) {
            (1, false) => out.fill(initial[branch]),
            (1, true) => out.fill(
                initial.iter().enumerate().map(|(from, p)| p * self.chain.row(from)[branch]).sum(),
            ),
            _ => self.chain.probabilities(particles.column(self.linear()), branch, out),
        }
        each!([][out] => out = ln(out));
    }

    fn follow(
        &self,
        step: &Step,
        branches: &[f64],
        particles: &mut BlockMut,
        log_density: &mut [f64],
    ) -> Result {
        particles.column(self.linear()).copy_from_slice(branches);
        let (mut means, mut cov) = particles.split(self.signature.states.len());
        let mut systems = self.systems(branches);
        if self.signature.moves_at(step.t) {
            systems.predict(&mut means, &mut cov);
        }
        systems.update(step.y, &mut means, &mut cov, log_density);
        Ok(())
    }

    fn draw_states(&self, particles: &mut BlockMut, rng: &mut Stream) -> bool {
        factors::draw(self.linear(), self.signature.states.len(), particles, rng);
        true
    }

    fn spread(&self, state: usize) -> Spread {
        super::spread(state, self.linear(), self.signature.states.len())
    }
}

impl HiddenChain for Switching {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn chain(&self) -> &MarkovChain {
        &self.chain
    }

    fn prepare(&mut self, step: &Step) -> Result {
        self.prepare_regimes(step)
    }

    fn draw_initial(&self, step: &Step, sampled: &mut BlockMut, rng: &mut Stream) -> Result {
        self.plain[0].draw_initial(step, sampled, rng)
    }

    fn draw_transition(&self, step: &Step, sampled: &mut BlockMut, rng: &mut Stream) -> Result {
        self.plain[0].draw_transition(step, sampled, rng)
    }

    fn weigh(
        &self,
        step: &Step,
        sampled: &mut BlockMut,
        _: Block,
        log_densities: &mut BlockMut,
        _: &mut Stream,
    ) -> Result {
        self.plain.iter().enumerate().try_for_each(|(index, regime)| {
            regime.log_likelihood(step, sampled.view(), log_densities.column(index))
        })
    }
}

impl Model for Switching {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn prepare(&mut self, step: &Step) -> Result {
        self.prepare_regimes(step)
    }

    fn draw_initial(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        let (mut linear, mut regimes) = x.split(self.linear());
        self.chain.draw_initial(regimes.column(0), rng);
        self.plain[0].draw_initial(step, &mut linear, rng)
    }

    fn draw_transition(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        let (mut linear, mut regimes) = x.split(self.linear());
        self.chain.draw_next(regimes.column(0), rng);
        for (index, regime) in self.plain.iter().enumerate() {
            let mut moved = Scratch::copy_of_block(linear.view());
            regime.draw_transition(step, &mut moved.block_mut(), rng)?;
            for state in 0..self.linear() {
                choose(regimes.column(0), index, moved.block().column(state), linear.column(state));
            }
        }
        Ok(())
    }

    fn log_likelihood(&self, step: &Step, x: Block, out: &mut [f64]) -> Result {
        let mut log_density = Scratch::new(x.len());
        for (index, regime) in self.plain.iter().enumerate() {
            regime.log_likelihood(step, x.select(0..self.linear()), &mut log_density)?;
            choose(x.column(self.linear()), index, &log_density, out);
        }
        Ok(())
    }
}

impl Simulator for Switching {
    fn simulate_initial(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        let regime = rng.category(self.chain.initial());
        let mut model = self.regimes[regime].clone();
        model.initial_mean.clone_from(&self.regimes[0].initial_mean);
        model.initial_root.clone_from(&self.regimes[0].initial_root);
        self.in_regime(regime, x, |path| model.simulate_initial(step, path, rng))
    }

    fn simulate_transition(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        let regime = rng.category(self.chain.row(x[self.linear()] as usize));
        self.in_regime(regime, x, |path| self.regimes[regime].simulate_transition(step, path, rng))
    }

    fn simulate_observation(
        &self,
        _: &Step,
        x: &[f64],
        y: &mut [f64],
        _: &mut ScalarRng,
    ) -> Result {
        y.copy_from_slice(&x[self.signature.states.len()..]);
        Ok(())
    }

    fn hidden(&self) -> usize {
        self.signature.observations.len()
    }
}
