//! Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010).
//!
//! A filter's unbiased estimate stands in for the likelihood, and the chain still has the exact
//! posterior as its law. The warm-up runs in windows that double. After each, the proposals and the
//! number of particles are learned from all chains' draws. Once a window mixes well they are fixed,
//! so the draws that are kept come from ordinary Markov chains, independent of each other.
//!
//! No decision reads the budget. A run that it ends can therefore go on under a larger one.

mod kernel;
mod noise;
mod verdict;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::blocks::{Block, Position, Reach};
use super::mixing::{Mixing, summaries};
use super::start::negligible;
use super::{Checkpoint, Draws, Estimator, Fit, Job, Point, Problem, side_by_side};
use crate::Result;
use kernel::{Kernel, Tally};

/// Shorter chains can meet the rule just because they have not yet been to a tail that holds them up.
const FEWEST_DRAWS: usize = 1000;

#[derive(Clone, Debug, Deserialize, Serialize)]
struct Chain {
    position: Position,
    /// For each kernel.
    tallies: Vec<Tally>,
    /// The sum of the log posterior over the window.
    heights: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
enum Stage {
    WarmUp,
    Sampling,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct State {
    stage: Stage,
    estimator: Estimator,
    kernels: Vec<Kernel>,
    chains: Vec<Chain>,
    /// Those of the present window, or of the sampling.
    draws: Draws,
    /// The points at which the noise is to be measured before the chains go on, if it is.
    probes: Vec<Point>,
    /// Of each series' log-likelihood.
    variances: Vec<f64>,
    /// The iterations of each chain before the present window, and within it.
    earlier: usize,
    made: usize,
    /// The value of `made` at which to take stock.
    goal: usize,
    /// One iteration in so many is kept.
    every: usize,
    windows: usize,
    /// As it was when stock was last taken.
    mixing: Option<Mixing>,
    seconds: f64,
}

fn first_window(kernels: &[Kernel]) -> usize {
    let largest = kernels.iter().map(|kernel| kernel.block.coordinates.len()).max().unwrap_or(1);
    50 + 15 * largest
}

impl State {
    fn new(job: &Job) -> Self {
        let starts = job.starts();
        let blocks = Block::all(job.problem).into_iter().zip(&starts.covariances);
        let kernels: Vec<_> = blocks.map(|(block, shape)| Kernel::new(block, shape)).collect();
        let chain = |position: &Position| Chain {
            position: position.clone(),
            tallies: vec![Tally::default(); kernels.len()],
            heights: 0.0,
        };
        let estimator = Estimator { filter: job.filter, particles: starts.particles };
        let probes = starts.positions.iter().filter(|_| !estimator.is_exact());
        Self {
            stage: Stage::WarmUp,
            estimator,
            chains: starts.positions.iter().cycle().take(job.options.chains).map(chain).collect(),
            draws: Draws { chains: vec![Vec::new(); job.options.chains] },
            probes: probes.map(|position| position.point.clone()).collect(),
            variances: vec![0.0; job.problem.data().len()],
            earlier: 0,
            made: 0,
            goal: first_window(&kernels),
            every: 1,
            windows: 0,
            mixing: None,
            seconds: job.spent(),
            kernels,
        }
    }

    /// The variance that the noisiest kind of move meets.
    fn variance(&self) -> f64 {
        match self.kernels.iter().any(|kernel| kernel.block.reach == Reach::All) {
            true => self.variances.iter().sum(),
            false => self.variances.iter().copied().fold(0.0, f64::max),
        }
    }

    /// Measures the noise, and sets the particles by it.
    fn tune(&mut self, job: &Job) -> Result {
        let (problem, before) = (job.problem, self.estimator.particles);
        let seed = job.seed.named("noise").numbered(self.earlier as u64).numbered(before as u64);
        let probes: Vec<&Point> = self.probes.iter().collect();
        self.variances = noise::measure(problem, &probes, &self.estimator, seed)?;
        self.seconds += noise::EVALUATIONS * problem.seconds(&self.estimator);
        let fresh_share = self.kernels.last().map_or(0.0, |kernel| kernel.fresh_share);
        let best = || noise::best_particles(problem, &self.estimator, self.variance(), fresh_share);
        let particles = job.options.particles.unwrap_or_else(best);
        self.estimator.particles = particles;
        self.variances.iter_mut().for_each(|own| *own *= before as f64 / particles as f64);
        if particles < 4 * before {
            self.probes.clear();
        }
        // A lucky estimate by a poorer filter would hold a chain for long. No draw has been kept yet.
        if self.earlier == 0 || 2 * particles > 3 * before {
            let renewed = side_by_side(self.chains.len(), |chain| {
                let point = self.chains[chain].position.point.clone();
                Position::new(
                    problem,
                    point,
                    &self.estimator,
                    seed.named("new").numbered(chain as u64),
                )
            })?;
            for (chain, position) in self.chains.iter_mut().zip(renewed) {
                if position.height().is_finite() {
                    chain.position = position;
                }
            }
        }
        Ok(())
    }

    /// Takes every chain some iterations towards the goal.
    fn advance(&mut self, job: &Job) -> Result {
        let (problem, costs) = (job.problem, job.problem.costs(&self.estimator)?);
        let sweep: f64 = self.kernels.iter().map(|kernel| kernel.block.seconds(&costs)).sum();
        let iteration = sweep * self.chains.len() as f64;
        let count = ((Job::ROUND / iteration) as usize).clamp(1, self.goal - self.made);
        let variances = (self.stage == Stage::WarmUp).then_some(&self.variances[..]);
        let run = |(index, (chain, draws)): (usize, (&mut Chain, &mut Vec<Point>))| {
            let seed = job.seed.named("chains").numbered(index as u64);
            for made in self.made + 1..=self.made + count {
                let first = (self.earlier + made) * self.kernels.len();
                for (step, (kernel, tally)) in
                    (first..).zip(self.kernels.iter().zip(&mut chain.tallies))
                {
                    let run = (&self.estimator, seed.numbered(step as u64));
                    kernel.step(problem, (&mut chain.position, tally), run, variances)?;
                }
                chain.heights += chain.position.height();
                if made % self.every == 0 {
                    draws.push(chain.position.point.clone());
                }
            }
            Ok(())
        };
        let chains = self.chains.par_iter_mut().zip(&mut self.draws.chains).enumerate();
        chains.map(run).collect::<Vec<Result>>().into_iter().collect::<Result>()?;
        self.made += count;
        self.seconds += count as f64 * iteration;

        let is_counted = self.stage == Stage::Sampling && job.options.draws.is_some();
        if !is_counted && self.draws.thin_if_long(job.options.ess) {
            self.every *= 2;
        }
        Ok(())
    }

    /// Moves each chain that has stayed far below the best to where that is. Says whether any was.
    fn rescue(&mut self, problem: &Problem) -> bool {
        let best = self.chains.iter().max_by(|a, b| a.heights.total_cmp(&b.heights)).cloned();
        let Some(best) = best else { return false };
        let floor = best.heights - negligible(problem) * self.made as f64;
        let mut draws = std::mem::take(&mut self.draws.chains).into_iter();
        for chain in &mut self.chains {
            self.draws.chains.extend(draws.next().filter(|_| chain.heights >= floor));
            if chain.heights < floor {
                chain.position = best.position.clone();
            }
        }
        self.draws.chains.len() < self.chains.len()
    }

    /// Learns from the draws, drops them, and begins the next window or the sampling.
    fn close_window(&mut self, job: &Job, mixing: Mixing) -> Result {
        let (problem, len) = (job.problem, self.draws.chains[0].len());
        let was_astray = self.rescue(problem);
        let wanted = 0.6 * first_window(&self.kernels) as f64;
        let is_last = self.windows > 0
            && !was_astray
            && ((mixing.ess_bulk > wanted && mixing.rhat < 1.1)
                || (job.options.draws.is_some_and(|draws| self.made >= draws) && self.windows > 3));
        if !is_last {
            self.draws.chains.iter_mut().for_each(|chain| drop(chain.drain(..len / 4)));
        }
        self.kernels = side_by_side(self.kernels.len(), |at| {
            let tallies: Vec<Tally> = self.chains.iter().map(|chain| chain.tallies[at]).collect();
            Ok(self.kernels[at].learn(problem, &self.draws, &tallies, is_last))
        })?;
        if !self.estimator.is_exact() {
            self.probes = self.draws.points().step_by(len / 12 + 1).cloned().collect();
        }
        for chain in &mut self.chains {
            chain.tallies.fill(Tally::default());
            chain.heights = 0.0;
        }
        (self.stage, self.goal) = match is_last {
            true => (Stage::Sampling, job.options.draws.unwrap_or(FEWEST_DRAWS.max(self.made))),
            false => (Stage::WarmUp, 2 * self.made),
        };
        self.earlier += std::mem::take(&mut self.made);
        self.draws.chains = vec![Vec::new(); self.chains.len()];
        (self.every, self.mixing) = (1, None);
        self.windows += 1;
        Ok(())
    }

    /// At a goal, sets the next one, or says that the sampling is over.
    fn take_stock(&mut self, job: &Job) -> Result<bool> {
        let mixing = Mixing::of(job.problem, &summaries(job.problem, &self.draws));
        self.seconds += 1e-6 * (self.draws.points().count() * job.problem.names().len()) as f64;
        if self.stage == Stage::Sampling
            && (job.options.draws.is_some() || mixing.meets(job.options.ess))
        {
            return Ok(true);
        }
        // Chains that mix far worse than the warm-up promised have met something that it did not.
        let has_stalled = self.made > 8 * self.earlier && mixing.ess_bulk < 100.0;
        if self.stage == Stage::WarmUp || has_stalled {
            return self.close_window(job, mixing).map(|()| false);
        }
        let growth = (1.0 / mixing.share_done(job.options.ess)).clamp(1.15, 2.0);
        (self.goal, self.mixing) = ((growth * self.made as f64) as usize, Some(mixing));
        Ok(false)
    }
}

pub(super) fn run(job: &mut Job, resume: Option<State>) -> Result<Option<Fit>> {
    let mut state = resume.unwrap_or_else(|| State::new(job));
    loop {
        let checkpoint = || Checkpoint::Pmmh(Box::new(state.clone()));
        if !job.pause(state.progress(job), checkpoint) {
            return Ok(None);
        }
        // A few draws at least are wanted, to show where the chains are.
        if state.seconds >= job.options.budget && state.draws.chains[0].len() >= 4 {
            let mixing = Mixing::of(job.problem, &summaries(job.problem, &state.draws));
            let is_complete = state.stage == Stage::Sampling
                && job.options.draws.map_or(mixing.meets(job.options.ess), |all| all == state.made);
            if !is_complete {
                job.exhausted(checkpoint);
            }
            return state.into_fit(job, is_complete).map(Some);
        }
        if !state.probes.is_empty() {
            state.tune(job)?;
        } else if state.made < state.goal {
            state.advance(job)?;
        } else if state.take_stock(job)? {
            return state.into_fit(job, true).map(Some);
        }
    }
}
