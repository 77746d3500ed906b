//! Particle Gibbs (Andrieu, Doucet and Holenstein 2010) with ancestor sampling (Lindsten, Jordan and
//! Schön 2014).
//!
//! Conditional SMC draws the states' paths given the parameters, and Metropolis-Hastings steps draw
//! the parameters given the paths. No likelihood is estimated, so a few particles do for any length
//! of series. The price is a slow walk for a parameter that the paths pin down, such as the sd of
//! their noise. The warm-up runs in windows that double, and nothing adapts after it.

mod chain;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::blocks::{Block, Reach};
use super::mixing::{Mixing, central_log_likelihood, summaries};
use super::{Answer, Checkpoint, Draws, Estimator, Fit, FitMethod, Job, Point, Problem, Progress};
use crate::{Error, FilterKind, Place, Result};
use chain::{Chain, Samplers, Share};

/// Those of a sweep at first, and at most, unless the caller fixed them.
const FIRST_PARTICLES: usize = 16;
const MOST_PARTICLES: usize = 1024;
/// The particles double while sweeps replace less than this share of the states.
const RENEWAL: f64 = 0.5;
const FIRST_WINDOW: usize = 100;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct State {
    is_warm: bool,
    particles: usize,
    chains: Vec<Chain>,
    /// Those of the present window, or of the sampling.
    draws: Draws,
    /// The iterations of each chain before the present window, and within it.
    earlier: usize,
    made: usize,
    /// The value of `made` at which to take stock.
    goal: usize,
    /// One iteration in so many is kept.
    every: usize,
    mixing: Option<Mixing>,
    seconds: f64,
}

/// Refuses what conditional SMC cannot run.
pub(super) fn check(problem: &Problem, estimator: &Estimator) -> Result {
    let Estimator { filter, particles } = *estimator;
    if estimator.is_exact() {
        return Ok(());
    }
    if filter != FilterKind::Bootstrap {
        let message = format!(
            "`gibbs` moves particles as `bootstrap` does; use `pmmh` with `{}`",
            filter.name()
        );
        return Err(Error::invalid(Place::Setting("kind"), message));
    }
    if particles < 2 {
        let message =
            "`gibbs` holds one particle to the last path, so `particles` must be 2 or more";
        return Err(Error::invalid(Place::Setting("particles"), message));
    }
    let first = problem.data()[0].series.step(1);
    let sampler = problem
        .model()
        .kit()
        .model()
        .and_then(|model| smc_core::smoothing::Conditional::new(model, &first));
    sampler.map(drop).map_err(|why| {
        Error::unsupported(format!(
            "`gibbs` needs the density of the states, and {why}. `pmmh` and `smc2` do without"
        ))
    })
}

impl State {
    fn new(job: &Job) -> Result<Self> {
        let starts = job.starts();
        let count = job.options.chains;
        let chains = super::side_by_side(count, |index| {
            let point = &starts.positions[index % starts.positions.len()].point;
            Chain::new(
                job.problem,
                point,
                &starts.covariances,
                job.seed.named("paths").numbered(index as u64),
            )
        })?;
        Ok(Self {
            is_warm: false,
            particles: job.options.particles.unwrap_or(FIRST_PARTICLES),
            chains,
            draws: Draws { chains: vec![Vec::new(); count] },
            earlier: 0,
            made: 0,
            goal: FIRST_WINDOW,
            every: 1,
            mixing: None,
            seconds: job.spent(),
        })
    }

    fn estimator(&self) -> Estimator {
        Estimator { filter: FilterKind::Bootstrap, particles: self.particles }
    }

    fn share(&self, of: fn(&Chain) -> Share) -> f64 {
        let all = || self.chains.iter().map(of);
        all().map(|share| share.hits).sum::<f64>() / all().map(|share| share.tries).sum::<f64>()
    }

    /// Takes every chain some iterations towards the goal.
    fn advance(&mut self, job: &Job) -> Result {
        let problem = job.problem;
        let blocks = Block::all(job.problem);
        // A sweep costs about three filters, and a path's density a filter of one particle.
        let densities = problem.costs(&Estimator { particles: 1, ..self.estimator() })?;
        let walk = |block: &Block| {
            (chain::steps(block) + usize::from(block.reach == Reach::All)) as f64
                * block.seconds(&densities)
        };
        let each = 3.0 * problem.seconds(&self.estimator()) + blocks.iter().map(walk).sum::<f64>();
        let iteration = each * self.chains.len() as f64;
        let count = Job::round_of(iteration).clamp(1, self.goal - self.made);
        let run = |(index, (chain, draws)): (usize, (&mut Chain, &mut Vec<Point>))| {
            let samplers = &mut Samplers::new(problem);
            for made in self.made + 1..=self.made + count {
                let age = self.earlier + made;
                let seed = job.seed.named("chains").numbered(index as u64).numbered(age as u64);
                let gain = if self.is_warm { 0.0 } else { (30.0 / age as f64).min(1.0) };
                chain.draw_paths(samplers, self.particles, seed)?;
                chain.draw_parameters(samplers, &blocks, gain, seed.numbered(0))?;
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
        if !(self.is_warm && job.options.draws.is_some())
            && self.draws.thin_if_long(job.options.ess)
        {
            self.every *= 2;
        }
        Ok(())
    }

    /// At a goal, sets the next one, or says that the sampling is over.
    fn take_stock(&mut self, job: &Job) -> bool {
        let options = job.options;
        let mixing = Mixing::of(job.problem, &summaries(job.problem, &self.draws));
        self.seconds += 1e-6 * (self.draws.points().count() * job.problem.names().len()) as f64;
        if self.is_warm {
            self.goal = mixing.next_goal(self.made, options.ess);
            self.mixing = Some(mixing);
            return options.draws.is_some() || mixing.meets(options.ess);
        }
        let is_stuck = self.share(|chain| chain.renewed) < RENEWAL;
        if is_stuck && options.particles.is_none() && self.particles < MOST_PARTICLES {
            self.particles *= 2;
        } else if self.earlier > 0
            && ((mixing.ess_bulk > 10.0 * options.chains as f64 && mixing.rhat < 1.1)
                || options.draws.is_some_and(|draws| self.made >= draws.max(8 * FIRST_WINDOW)))
        {
            self.is_warm = true;
            self.goal = options.draws.unwrap_or(self.made.max(250));
        } else {
            self.goal *= 2;
        }
        for (chain, draws) in self.chains.iter_mut().zip(&mut self.draws.chains) {
            (chain.accepted, chain.renewed) = Default::default();
            draws.clear();
        }
        self.earlier += std::mem::take(&mut self.made);
        self.every = 1;
        false
    }

    fn progress(&self, job: &Job) -> Progress {
        let mut detail = format!("{} iterations, {} particles", self.made, self.particles);
        let stage = if self.is_warm { "sampling" } else { "warming up" };
        let mut done = self.made as f64 / self.goal as f64;
        if let Some(mixing) = self.mixing {
            detail += &format!(", {}", mixing.describe());
            done = mixing.share_done(job.options.ess);
        } else if job.options.draws.is_none() {
            done *= 0.1;
        }
        Progress { stage, done, detail }
    }

    fn into_fit(self, job: &Job, is_complete: bool) -> Result<Fit> {
        let summaries = summaries(job.problem, &self.draws);
        let when = if self.is_warm { "too soon" } else { "in the warm-up" };
        let warning =
            Mixing::of(job.problem, &summaries).warning(job, (!is_complete).then_some(when));
        let facts = [
            ("warm_up", self.earlier as f64),
            ("iterations", self.made as f64),
            ("thinning", self.every as f64),
            ("acceptance", self.share(|chain| chain.accepted)),
            ("renewal", self.share(|chain| chain.renewed)),
        ];
        let facts = facts.into_iter().filter(|fact| !fact.1.is_nan());
        // The sweeps' few particles would give a poor likelihood.
        let ample = Estimator { particles: self.particles.max(500), ..self.estimator() };
        let estimator = self.estimator();
        Ok(Fit {
            log_likelihood: central_log_likelihood(job, ample, &summaries)?,
            is_complete,
            facts: facts.map(|(name, value)| (name.into(), value)).collect(),
            warnings: warning.into_iter().collect(),
            seconds: self.seconds - job.spent(),
            ..Fit::new(
                FitMethod::Gibbs,
                estimator,
                job.problem,
                Answer::Posterior { draws: self.draws, summaries },
            )
        })
    }
}

pub(super) fn run(job: &mut Job, resume: Option<State>) -> Result<Option<Fit>> {
    let mut state = resume.map_or_else(|| State::new(job), Ok)?;
    loop {
        let checkpoint = || Checkpoint::Gibbs(Box::new(state.clone()));
        if !job.pause(state.progress(job), checkpoint) {
            return Ok(None);
        }
        if state.seconds >= job.options.budget && state.draws.chains[0].len() >= 4 {
            job.exhausted(checkpoint);
            return state.into_fit(job, false).map(Some);
        }
        if state.made < state.goal {
            state.advance(job)?;
        } else if state.take_stock(job) {
            return state.into_fit(job, true).map(Some);
        }
    }
}
