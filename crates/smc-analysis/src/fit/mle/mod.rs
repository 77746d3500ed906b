//! Maximum likelihood. The priors give only the ranges and the starts.
//!
//! From each of many starts, iterated filtering (`swarm`) comes near a maximum. Newton's method
//! (`climb`) goes on from the best of those, on fresh likelihoods of the unperturbed model, and
//! measures the curvature for the standard errors. An exact likelihood needs only the climbs. Then
//! each parameter's `profile` is followed outwards. One that finds a higher point sends the search
//! back to it.

mod climb;
mod intervals;
mod profile;
mod search;
mod surface;
mod swarm;
mod verdict;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use smc_core::Seed;

use super::axes::diagonal;
use super::{Checkpoint, Estimate, Estimator, Fit, Job, Point, Problem, Summary};
use crate::{Error, Place, Result};
use climb::{Climb, Purpose, SUMMIT_VARIANCE};
use intervals::Dependence;
use profile::Side;
use surface::{NOWHERE, Probe, Range, Surface, Task};
use swarm::Swarm;

/// Those of iterated filtering, unless the caller fixed them.
const PARTICLES: usize = 1000;
/// How many of the swarms' ends are climbed from.
const FINALISTS: usize = 3;
/// How often a profile may send the search back.
const MOST_RETURNS: usize = 4;

/// The maximum, with its fresh log-likelihood.
#[derive(Clone, Debug, Deserialize, Serialize)]
struct Top {
    climb: Climb,
    point: Point,
    height: Estimate,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
enum Stage {
    Starting,
    Filtering(Vec<Swarm>),
    Climbing(Vec<Climb>),
    Summit(Climb),
    /// The sides come in pairs.
    Profiling(Top, Vec<Side>),
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct State {
    stage: Stage,
    estimator: Estimator,
    /// Where each start ended, and the log-likelihood there, from the highest.
    ends: Vec<(Vec<f64>, Estimate)>,
    has_iterated: bool,
    returns: usize,
    warnings: Vec<String>,
    rounds: u64,
    seconds: f64,
}

/// Advances the first few unfinished tasks for a round, side by side. Gives the counted cost.
fn advance_all<T: Task>(tasks: &mut [T], surface: Surface, seed: Seed) -> Result<f64> {
    const AT_ONCE: usize = 8;
    let open: Vec<_> = tasks.iter_mut().filter(|task| !task.is_done()).take(AT_ONCE).collect();
    let share = Job::ROUND / open.len() as f64;
    let advance = |(index, task): (usize, &mut T)| {
        let mut probe = Probe::new(surface, seed.numbered(index as u64));
        while !task.is_done() && probe.seconds < share {
            task.advance(&mut probe)?;
        }
        Ok(probe.seconds)
    };
    let costs: Vec<Result<f64>> = open.into_par_iter().enumerate().map(advance).collect();
    costs.into_iter().sum()
}

fn are_done(tasks: &[impl Task]) -> bool {
    tasks.iter().all(Task::is_done)
}

/// A coordinate that the likelihood does not read has no maximum.
fn refuse_hierarchy(problem: &Problem) -> Result {
    let Some(idle) = (0..problem.dimension()).find(|&at| !problem.reaches_model(at)) else {
        return Ok(());
    };
    let message = format!(
        "`{}` only shapes other priors, and `mle` takes from priors only their ranges. Give it a \
         value under `params`, or use a method that samples the posterior",
        problem.names()[problem.drawn()[idle]]
    );
    Err(Error::invalid(Place::Setting("priors"), message))
}

impl Top {
    fn new(probe: &mut Probe, climb: &Climb) -> Result<Self> {
        let runs = probe.surface.runs(climb.noise, SUMMIT_VARIANCE / 2.0);
        let height = probe.height(&climb.centre, if runs > 1 { runs.max(30) } else { 1 })?;
        match probe.surface.problem.point(&climb.centre)? {
            Some(point) if height != NOWHERE => Ok(Self { climb: climb.clone(), point, height }),
            _ => Err(no_possible_end()),
        }
    }

    /// Shared names come first, as they matter most if the budget ends.
    fn sides(&self, surface: &Surface) -> Result<Vec<Side>> {
        let mut dependences = Dependence::all(surface, &self.point, &self.climb.axes);
        dependences.sort_by_key(|one| one.held.map(|held| surface.problem.owner(held.pivot)));
        let mut sides: Vec<Side> = Vec::new();
        for Dependence { mut gradient, held } in dependences {
            let is_new = |held: &_| sides.iter().all(|side| side.held != *held);
            let Some(held) = held.filter(is_new) else { continue };
            if held.name.is_none() {
                gradient[held.pivot] = 1.0;
            }
            sides.extend(Side::both(
                surface,
                &self.climb,
                &self.point,
                self.height,
                held,
                &gradient,
            )?);
        }
        Ok(sides)
    }

    /// The highest point of the profiles, if it is clearly above this one.
    fn overtopped_by<'a>(&self, sides: &'a [Side]) -> Option<&'a profile::Node> {
        let lead = |node: &profile::Node| {
            let error = (node.height.se * node.height.se + self.height.se * self.height.se).sqrt();
            node.height.value - self.height.value - 3.5 * error - 1e-4
        };
        let nodes = sides.iter().flat_map(|side| &side.inside);
        nodes.filter(|node| lead(node) > 0.0).max_by(|a, b| lead(a).total_cmp(&lead(b)))
    }
}

fn no_possible_end() -> Error {
    let message = "wherever the search ended, every particle was impossible at some row. Give more \
                   particles, narrow the priors, or allow the observations more noise";
    Error { kind: crate::ErrorKind::Collapsed, place: Place::Whole, message: message.into() }
}

impl State {
    fn surface<'a>(&self, job: &'a Job, ranges: &'a [Range]) -> Surface<'a> {
        Surface {
            problem: job.problem,
            ranges,
            estimator: self.estimator,
            cost: job.problem.seconds(&self.estimator),
            variance_factor: Summary::MIN_ESS / job.options.ess,
        }
    }

    fn set_out(&mut self, job: &Job, probe: &mut Probe) -> Result<Stage> {
        let surface = probe.surface;
        let (starts, warning) = search::starts(probe)?;
        self.warnings.extend(warning);
        self.has_iterated = search::can_iterate(&surface, &starts[0]);
        if self.has_iterated {
            let swarm = |start: &Vec<f64>| Swarm::new(&surface, start, self.estimator.particles);
            return Ok(Stage::Filtering(starts.iter().map(swarm).collect()));
        }
        if !self.estimator.is_exact() && job.options.particles.is_none() {
            self.estimator.particles = PARTICLES / 4;
        }
        let widths: Vec<f64> = surface.ranges.iter().map(|range| 0.3 * range.spread).collect();
        let climb = |start| Climb::new(start, diagonal(&widths), 0.0, Purpose::Search);
        Ok(Stage::Climbing(starts.into_iter().map(climb).collect()))
    }

    /// Ranks the places, keeps their heights if they are those of all starts, and chooses the
    /// particles at the best. Gives their order, and the variance of a run.
    fn judge(
        &mut self,
        job: &Job,
        probe: &mut Probe,
        places: &[Vec<f64>],
        runs: usize,
    ) -> Result<(Vec<usize>, f64)> {
        let ranked = search::ranked(probe, places, runs)?;
        if self.ends.is_empty() {
            self.ends = ranked.iter().map(|&(at, height)| (places[at].clone(), height)).collect();
        }
        let order: Vec<usize> = ranked.iter().map(|place| place.0).collect();
        let best = &places[*order.first().ok_or_else(no_possible_end)?];
        let (particles, noise) = search::tune(probe, best, job.options.particles.is_some())?;
        self.estimator.particles = particles;
        Ok((order, noise))
    }

    /// The stage after one whose tasks are over.
    fn next_stage(&mut self, job: &Job, probe: &mut Probe) -> Result<Stage> {
        Ok(match std::mem::replace(&mut self.stage, Stage::Starting) {
            Stage::Starting => self.set_out(job, probe)?,
            Stage::Filtering(swarms) => {
                let means: Vec<_> = swarms.iter().map(Swarm::mean).collect();
                let (order, noise) = self.judge(job, probe, &means, 6)?;
                let climb = |&at: &usize| {
                    Climb::new(
                        means[at].clone(),
                        diagonal(&swarms[at].widths()),
                        noise,
                        Purpose::Search,
                    )
                };
                Stage::Climbing(order.iter().take(FINALISTS).map(climb).collect())
            }
            Stage::Climbing(climbs) => {
                let centres: Vec<_> = climbs.iter().map(|climb| climb.centre.clone()).collect();
                let (order, noise) = self.judge(job, probe, &centres, 20)?;
                let Climb { centre, axes, .. } = climbs[order[0]].clone();
                Stage::Summit(Climb::new(centre, axes, noise, Purpose::Summit))
            }
            Stage::Summit(climb) => {
                let top = Top::new(probe, &climb)?;
                let sides = top.sides(&probe.surface)?;
                Stage::Profiling(top, sides)
            }
            last @ Stage::Profiling(..) => last,
        })
    }

    /// One round. Says whether the fit is finished.
    fn advance(&mut self, job: &Job, ranges: &[Range]) -> Result<bool> {
        let surface = self.surface(job, ranges);
        let seed = job.seed.named("mle").numbered(self.rounds);
        self.rounds += 1;
        self.seconds += match &mut self.stage {
            Stage::Filtering(swarms) if !are_done(swarms) => advance_all(swarms, surface, seed)?,
            Stage::Climbing(climbs) if !are_done(climbs) => advance_all(climbs, surface, seed)?,
            Stage::Summit(climb) if !climb.is_done() => {
                advance_all(std::slice::from_mut(climb), surface, seed)?
            }
            Stage::Profiling(top, sides) => match top.overtopped_by(sides) {
                Some(node) if self.returns < MOST_RETURNS => {
                    self.returns += 1;
                    self.stage =
                        Stage::Summit(top.climb.resumed(node.coordinates.clone(), Purpose::Summit));
                    0.0
                }
                _ if are_done(sides) => return Ok(true),
                _ => advance_all(sides, surface, seed)?,
            },
            _ => {
                let mut probe = Probe::new(surface, seed);
                self.stage = self.next_stage(job, &mut probe)?;
                probe.seconds
            }
        };
        Ok(false)
    }
}

pub(super) fn run(job: &mut Job, resume: Option<State>) -> Result<Option<Fit>> {
    refuse_hierarchy(job.problem)?;
    let draw = |index| job.problem.draw(job.seed.named("ranges").numbered(index));
    let ranges = Range::all(job.problem, &(0..101).map(draw).collect::<Result<Vec<_>>>()?);
    let mut state = resume.unwrap_or_else(|| State {
        stage: Stage::Starting,
        estimator: Estimator {
            filter: job.filter,
            particles: job.options.particles.unwrap_or(PARTICLES),
        },
        ends: Vec::new(),
        has_iterated: false,
        returns: 0,
        warnings: Vec::new(),
        rounds: 0,
        seconds: job.spent(),
    });
    loop {
        let checkpoint = || Checkpoint::Mle(Box::new(state.clone()));
        if !job.pause(state.progress(), checkpoint) {
            return Ok(None);
        }
        if state.seconds >= job.options.budget && state.rounds > 0 {
            job.exhausted(checkpoint);
            return state.into_fit(job, &ranges, false).map(Some);
        }
        if state.advance(job, &ranges)? {
            return state.into_fit(job, &ranges, true).map(Some);
        }
    }
}
