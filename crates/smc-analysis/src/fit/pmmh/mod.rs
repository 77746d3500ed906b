//! Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010).
//!
//! A filter's unbiased estimate stands in for the likelihood, and the chain still has the exact
//! posterior as its law. The warm-up runs in windows that double. After each, the proposals and the
//! number of particles are learned from all chains' draws. Once a window mixes well, `scouts` look
//! for the tails. Then all is fixed, so the draws that are kept come from ordinary Markov chains,
//! independent of each other.
//!
//! No decision reads the budget. A run that it ends can therefore go on under a larger one.

mod chain;
mod kernel;
mod noise;
mod scouts;
mod verdict;

use serde::{Deserialize, Serialize};

use super::blocks::{Block, Position, Reach};
use super::mixing::{Mixing, summaries};
use super::start::negligible;
use super::{Checkpoint, Estimator, Fit, Job, Point, Problem, side_by_side};
use crate::Result;
use chain::Chains;
use kernel::{Kernel, Target};
use scouts::Scouts;

/// Shorter chains can meet the rule just because they have not yet been to a tail that holds them up.
const FEWEST_DRAWS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
enum Stage {
    WarmUp,
    Sampling,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct State {
    stage: Stage,
    estimator: Estimator,
    chains: Chains,
    /// While they are out the chains wait, and keep the draws of their last window.
    scouts: Option<Scouts>,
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

impl State {
    fn new(job: &Job) -> Self {
        let starts = job.starts();
        let blocks = Block::all(job.problem).into_iter().zip(&starts.covariances);
        let kernels: Vec<_> = blocks.map(|(block, shape)| Kernel::new(block, shape)).collect();
        let positions = starts.positions.iter().cycle().take(job.options.chains);
        let chains = Chains::new(kernels, positions.cloned());
        let estimator = Estimator { filter: job.filter, particles: starts.particles };
        let probes = starts.positions.iter().filter(|_| !estimator.is_exact());
        Self {
            stage: Stage::WarmUp,
            estimator,
            scouts: None,
            probes: probes.map(|position| position.point.clone()).collect(),
            variances: vec![0.0; job.problem.data().len()],
            earlier: 0,
            made: 0,
            goal: chains.first_window(),
            every: 1,
            windows: 0,
            mixing: None,
            seconds: job.spent(),
            chains,
        }
    }

    /// The variance that the noisiest kind of move meets.
    fn variance(&self) -> f64 {
        match self.chains.kernels.iter().any(|kernel| kernel.block.reach == Reach::All) {
            true => self.variances.iter().sum(),
            false => self.variances.iter().copied().fold(0.0, f64::max),
        }
    }

    /// Measures the noise, and sets the particles by it.
    fn tune(&mut self, job: &Job) -> Result {
        let problem = job.problem;
        let before = self.estimator.particles;
        let seed = job.seed.named("noise").numbered(self.earlier as u64).numbered(before as u64);
        let probes: Vec<&Point> = self.probes.iter().collect();
        self.variances = noise::measure(problem, &probes, &self.estimator, seed)?;
        self.seconds += noise::EVALUATIONS * problem.seconds(&self.estimator);
        let fresh_share = self.chains.kernels.last().map_or(0.0, |kernel| kernel.fresh_share);
        let best = || noise::best_particles(problem, &self.estimator, self.variance(), fresh_share);
        let particles = job.options.particles.unwrap_or_else(best);
        self.estimator.particles = particles;
        self.variances.iter_mut().for_each(|own| *own *= before as f64 / particles as f64);
        // After a large rise the noise is measured again.
        if particles < 4 * before {
            self.probes.clear();
        }
        // A lucky estimate by a poorer filter would hold a chain for long. No draw has been kept yet.
        if self.earlier == 0 || 2 * particles > 3 * before {
            let renewed = side_by_side(self.chains.each.len(), |index| {
                let point = self.chains.each[index].position.point.clone();
                let seed = seed.named("new").numbered(index as u64);
                Position::new(problem, point, &self.estimator, seed)
            })?;
            for (chain, position) in self.chains.each.iter_mut().zip(renewed) {
                if position.height().is_finite() {
                    chain.position = position;
                }
            }
        }
        Ok(())
    }

    /// Takes every chain some iterations towards the goal.
    fn advance(&mut self, job: &Job) -> Result {
        let variances = (self.stage == Stage::WarmUp).then_some(&self.variances[..]);
        let target =
            Target { problem: job.problem, estimator: &self.estimator, power: 1.0, variances };
        let seconds = self.chains.iteration_seconds(&target)?;
        let count = Job::round_of(seconds).clamp(1, self.goal - self.made);
        let first = self.earlier + self.made + 1;
        let is_kept = |iteration: usize| (iteration - self.earlier).is_multiple_of(self.every);
        self.chains.iterate(&target, job.seed.named("chains"), first..first + count, is_kept)?;
        self.made += count;
        self.seconds += count as f64 * seconds;

        let is_counted = self.stage == Stage::Sampling && job.options.draws.is_some();
        if !is_counted && self.chains.draws.thin_if_long(job.options.ess) {
            self.every *= 2;
        }
        Ok(())
    }

    /// Moves each chain that has stayed far below the best to where that is. Says whether any was.
    fn rescue(&mut self, problem: &Problem) -> bool {
        let Chains { each, draws, .. } = &mut self.chains;
        let best = each.iter().max_by(|a, b| a.heights.total_cmp(&b.heights)).cloned();
        let Some(best) = best else { return false };
        let floor = best.heights - negligible(problem) * self.made as f64;
        for (chain, own) in each.iter_mut().zip(std::mem::take(&mut draws.chains)) {
            if chain.heights >= floor {
                draws.chains.push(own);
            } else {
                chain.position = best.position.clone();
            }
        }
        draws.chains.len() < each.len()
    }

    /// Learns from the draws. Then it opens the next window, or after the last sends out the scouts.
    fn close_window(&mut self, job: &Job, mixing: Mixing) -> Result {
        let was_astray = self.rescue(job.problem);
        let has_mixed =
            mixing.ess_bulk > 0.6 * self.chains.first_window() as f64 && mixing.rhat < 1.1;
        let outlasts_sampling =
            job.options.draws.is_some_and(|draws| self.made >= draws) && self.windows > 3;
        let is_last = self.windows > 0 && !was_astray && (has_mixed || outlasts_sampling);
        if !is_last {
            // The chains may still have been on their way to the posterior.
            for draws in &mut self.chains.draws.chains {
                draws.drain(..draws.len() / 4);
            }
        }
        self.chains.learn(job.problem, is_last)?;
        if is_last {
            self.scouts = Some(Scouts::new(&self.chains));
        } else {
            self.open_window(Stage::WarmUp, 2 * self.made);
        }
        Ok(())
    }

    /// Drops the draws, but for a few at which to measure the noise.
    fn open_window(&mut self, stage: Stage, goal: usize) {
        if !self.estimator.is_exact() {
            let every = self.made / self.every / noise::POINTS + 1;
            self.probes = self.chains.draws.points().step_by(every).cloned().collect();
        }
        self.chains.open_window();
        self.stage = stage;
        self.goal = goal;
        self.earlier += std::mem::take(&mut self.made);
        self.every = 1;
        self.mixing = None;
        self.windows += 1;
    }

    /// One round of the scouts. Once they are done the sampling begins.
    fn scout(&mut self, job: &Job, mut scouts: Scouts) -> Result {
        let variances = Some(&self.variances[..]);
        let target =
            Target { problem: job.problem, estimator: &self.estimator, power: 1.0, variances };
        let seed = job.seed.named("scouts").numbered(self.windows as u64);
        self.seconds += scouts.advance(&target, seed)?;
        if !scouts.are_done() {
            self.scouts = Some(scouts);
            return Ok(());
        }
        scouts.inform(&mut self.chains);
        let draws = job.options.draws.unwrap_or(FEWEST_DRAWS.max(self.made));
        self.open_window(Stage::Sampling, draws);
        Ok(())
    }

    /// At a goal, sets the next one, or says that the sampling is over.
    fn take_stock(&mut self, job: &Job) -> Result<bool> {
        let mixing = Mixing::of(job.problem, &summaries(job.problem, &self.chains.draws));
        self.seconds +=
            1e-6 * (self.chains.draws.points().count() * job.problem.names().len()) as f64;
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
        self.goal = mixing.next_goal(self.made, job.options.ess);
        self.mixing = Some(mixing);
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
        if state.seconds >= job.options.budget && state.chains.draws.chains[0].len() >= 4 {
            let mixing = Mixing::of(job.problem, &summaries(job.problem, &state.chains.draws));
            let is_complete = state.stage == Stage::Sampling
                && job.options.draws.map_or(mixing.meets(job.options.ess), |all| all == state.made);
            if !is_complete {
                job.exhausted(checkpoint);
            }
            return state.into_fit(job, is_complete).map(Some);
        }
        if let Some(scouts) = state.scouts.take() {
            state.scout(job, scouts)?;
        } else if !state.probes.is_empty() {
            state.tune(job)?;
        } else if state.made < state.goal {
            state.advance(job)?;
        } else if state.take_stock(job)? {
            return state.into_fit(job, true).map(Some);
        }
    }
}
