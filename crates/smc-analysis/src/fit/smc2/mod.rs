//! SMC² (Chopin, Jacob and Papaspiliopoulos 2013), which with an exact likelihood is Chopin's (2002)
//! iterated batch importance sampling.
//!
//! Draws from the priors are weighed by each row's likelihood as it arrives, and the mean weight is
//! that row's share of the evidence. When the weights grow uneven the members are resampled and
//! moved. Several series arrive side by side, by their rows' numbers.
//!
//! When the filters have become too noisy, they get more particles and the rows are taken again from
//! the first. The paper exchanges the filters by importance weights instead. That adds much variance
//! to the evidence, and biases it wherever a filter can collapse, while the early rows cost little.

mod member;
mod moves;
mod population;
mod verdict;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use smc_core::ScalarRng;

use super::{Arrival, Checkpoint, Estimator, Fit, Job, side_by_side};
use crate::{Error, ErrorKind, Result};
use member::{Arrived, Member, Runner};
use moves::Moves;
use population::{Population, RESAMPLE_BELOW};

/// The fewest islands, whose spread is the evidence's error.
const ISLANDS: usize = 16;
/// The members for each effective draw that is asked for.
const MEMBERS: f64 = 5.0;
/// Those of each filter at first, unless the caller fixed them.
const PARTICLES: usize = 64;
/// The counted seconds beyond which a likelihood gets no more than a thousand particles.
const MOST_SECONDS: f64 = 0.03;
/// Members have moved enough once their correlation with their origins is below this.
const ENOUGH_CORRELATION: f64 = 0.3;
/// The same after the last row.
const LAST_CORRELATION: f64 = 0.1;

#[derive(Clone, Debug, Deserialize, Serialize)]
enum Stage {
    Drawing,
    /// The filters of the members from `cursor` on are yet to be run up to the horizon.
    Filtering {
        cursor: usize,
    },
    Weighing,
    Moving(Moves),
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct State {
    stage: Stage,
    estimator: Estimator,
    population: Population,
    arrived: Arrived,
    /// The last row that every member's filters have been run to.
    horizon: usize,
    arrivals: Vec<Arrival>,
    /// The variance of the log-likelihood of the first `noise_rows` rows.
    noise: f64,
    noise_rows: usize,
    /// The row at which the particles grew, each time, and to how many.
    growths: Vec<(usize, usize)>,
    resamplings: usize,
    /// How many of those ended with the members still near their origins.
    unmixed: usize,
    sweeps: usize,
    acceptance: f64,
    /// How many seeds have been given out.
    seeds: u64,
    seconds: f64,
}

fn rows(job: &Job) -> usize {
    job.problem.data().iter().map(|named| named.series.len()).max().unwrap_or(0)
}

impl State {
    fn new(job: &Job, particles: usize) -> Self {
        Self {
            stage: Stage::Drawing,
            estimator: Estimator { filter: job.filter, particles },
            population: Population::default(),
            arrived: Arrived { row: 0, share: 1.0 },
            horizon: 0,
            arrivals: Vec::new(),
            noise: 0.0,
            noise_rows: 0,
            growths: Vec::new(),
            resamplings: 0,
            unmixed: 0,
            sweeps: 0,
            acceptance: f64::NAN,
            seeds: 0,
            seconds: job.spent(),
        }
    }

    fn runner<'a>(&self, job: &Job<'a>) -> Runner<'a> {
        Runner { problem: job.problem, estimator: self.estimator, seed: job.seed.named("filters") }
    }

    /// The first of `count` new seeds.
    fn take_seeds(&mut self, count: usize) -> u64 {
        self.seeds += count as u64;
        self.seeds - count as u64
    }

    fn has_all_rows(&self, job: &Job) -> bool {
        self.arrivals.len() == rows(job)
    }

    /// Whole islands make up each chain of the result, and each half of the members.
    fn draw(&mut self, job: &Job) -> Result {
        let chains = job.options.chains;
        let problem = job.problem;
        let in_chain = ISLANDS.div_ceil(chains).next_multiple_of(1 + chains % 2);
        let wanted = (MEMBERS * job.options.ess) as usize / chains;
        let size = wanted.max(job.options.draws.unwrap_or(0)).div_ceil(in_chain).max(16);
        let count = chains * in_chain * size;
        let seed = job.seed.named("members");
        let first = self.take_seeds(count);
        let members = side_by_side(count, |index| {
            let own = first + index as u64;
            Ok(Member::new(problem.draw(seed.numbered(own))?, problem.data().len(), own))
        })?;
        self.population = Population::new(members, chains * in_chain);
        self.stage = Stage::Weighing;
        Ok(())
    }

    fn filter(&mut self, job: &Job, cursor: usize) -> Result {
        let runner = self.runner(job);
        let row = self.arrived.row;
        let last = self.horizon;
        let each: f64 = runner.costs(last)?.iter().sum();
        let rest = &mut self.population.members[cursor..];
        let count = Job::round_of(each).max(16).min(rest.len());
        let extended = rest[..count].par_iter_mut().map(|member| member.extend(&runner, row, last));
        extended.collect::<Vec<_>>().into_iter().collect::<Result>()?;
        self.seconds += count as f64 * each;
        self.stage = if count == rest.len() {
            Stage::Weighing
        } else {
            Stage::Filtering { cursor: cursor + count }
        };
        Ok(())
    }

    /// Takes in rows until the filters must run further, or the members must move.
    fn weigh(&mut self, job: &Job) -> Result {
        let sorted_values = self.population.sorted_values();
        loop {
            if self.arrived.share == 1.0 {
                self.arrived = Arrived { row: self.arrived.row + 1, share: 0.0 };
            }
            let Arrived { row, share } = self.arrived;
            if row > self.horizon {
                // Running a filter again from the start costs little more than keeping it would.
                self.horizon = (row + (row / 2).clamp(3, 1000)).min(rows(job));
                self.stage = Stage::Filtering { cursor: 0 };
                return Ok(());
            }
            let taken = self.population.take_in(row, 1.0 - share);
            self.seconds +=
                5e-8 * (self.population.members.len() * (1 + sorted_values.len())) as f64;
            let is_whole = taken == 1.0 - share || share + taken >= 1.0;
            self.arrived.share = if is_whole { 1.0 } else { share + taken };
            let has_losses = self.population.dead_islands() > 0;
            if is_whole {
                self.arrivals.push(self.population.arrival(&sorted_values));
            }
            if has_losses || self.population.ess_share() < RESAMPLE_BELOW || self.has_all_rows(job)
            {
                return self.resample(job);
            }
        }
    }

    /// The variance of the log-likelihood of the whole rows so far, from pairs of fresh runs at some
    /// of the members. One wild pair must not decide it.
    fn measure_noise(&mut self, job: &Job) -> Result {
        const PAIRS: usize = 48;
        let runner = self.runner(job);
        let row = self.arrivals.len();
        if self.estimator.is_exact() || row == self.noise_rows {
            return Ok(());
        }
        let first = self.take_seeds(2 * PAIRS);
        let members = &self.population.members;
        let runs = side_by_side(2 * PAIRS, |run| {
            let point = &members[run / 2 * members.len() / PAIRS].point;
            let total =
                |series| Ok(runner.run(point, series, first + run as u64, row, row)?.after(row));
            (0..job.problem.data().len()).map(total).sum::<Result<f64>>()
        })?;
        let variance = |pair: &[f64]| (0.5 * (pair[0] - pair[1]) * (pair[0] - pair[1])).min(12.0);
        self.noise = runs.chunks(2).map(variance).sum::<f64>() / PAIRS as f64;
        self.noise_rows = row;
        self.seconds += runs.len() as f64 * runner.costs(row)?.iter().sum::<f64>();
        Ok(())
    }

    /// Begins again with up to `factor` times the particles, if there may be more.
    fn grow(&mut self, job: &Job, factor: f64) -> bool {
        let now = self.estimator.particles;
        let room = (MOST_SECONDS / job.problem.seconds(&self.estimator)).max(1024.0 / now as f64);
        let factor = factor.clamp(2.0, 8.0).min(room);
        if self.estimator.is_exact() || job.options.particles.is_some() || factor < 1.5 {
            return false;
        }
        let particles = ((factor * now as f64) as usize).next_multiple_of(16);
        let mut growths = std::mem::take(&mut self.growths);
        growths.push((self.arrived.row, particles));
        *self =
            Self { growths, seeds: self.seeds, seconds: self.seconds, ..Self::new(job, particles) };
        true
    }

    /// Why no member is left: the fault of the first whose filter got as far as this row.
    fn extinction(&self, job: &Job) -> Error {
        let row = self.arrived.row;
        let members = &self.population.members;
        let member =
            members.iter().find(|one| one.runs.iter().all(|run| run.after(row - 1).is_finite()));
        let member = member.unwrap_or(&members[0]);
        let series = member.runs.iter().position(|run| !run.after(row).is_finite()).unwrap_or(0);
        let error = job.problem.located(
            &member.point,
            series,
            smc_core::Error::Collapse { step: row }.into(),
        );
        let message = format!(
            "none of {} values of the parameters can produce row {row}; check it, and widen the \
             priors or the model's noise. For one, {error}",
            members.len()
        );
        Error { message, kind: ErrorKind::Collapsed, ..error }
    }

    fn resample(&mut self, job: &Job) -> Result {
        let dead = self.population.dead_islands();
        let row = self.arrived.row;
        if dead > 0 && self.growths.len() < 3 && self.grow(job, 4.0) {
            return Ok(());
        }
        if dead == self.population.log_evidences.len() {
            return Err(self.extinction(job));
        }
        let seed = job.seed.named("resampling").numbered(self.take_seeds(1));
        self.population.resample(row, &mut ScalarRng::new(seed));
        self.measure_noise(job)?;
        // The variance grows with the rows. Near their end it is cheaper to bear more of it than to
        // begin again.
        let to_come = rows(job) as f64 / row as f64;
        let bearable = if to_come > 1.5 { 1.2 } else { 2.5 };
        if self.noise > bearable && self.grow(job, self.noise * to_come.min(4.0)) {
            return Ok(());
        }
        self.horizon = row;
        self.resamplings += 1;
        self.stage = Stage::Moving(Moves::new(&self.runner(job), &self.population.members));
        Ok(())
    }

    /// Says whether the fit is finished.
    fn sweep(&mut self, job: &Job, mut moves: Moves) -> Result<bool> {
        let runner = self.runner(job);
        let is_last = self.has_all_rows(job);
        let seed = job.seed.named("moves");
        self.seconds += moves.advance(
            &runner,
            self.arrived,
            &mut self.population.members,
            &mut self.seeds,
            seed,
        )?;
        if moves.cursor == 0 {
            let correlation = moves.correlation_with_origins(&self.population.members);
            let has_mixed = match is_last {
                true => {
                    correlation < LAST_CORRELATION
                        && (job.options.draws.is_some() || self.meets_rule(job))
                }
                false => correlation < ENOUGH_CORRELATION,
            };
            if has_mixed || moves.sweeps >= moves.most_sweeps() * if is_last { 3 } else { 1 } {
                self.unmixed += usize::from(correlation > 0.7);
                self.sweeps += moves.sweeps;
                self.acceptance = moves.accepted / moves.proposed;
                return Ok(is_last);
            }
        }
        self.stage = Stage::Moving(moves);
        Ok(false)
    }

    /// One round. Says whether the fit is finished.
    fn advance(&mut self, job: &Job) -> Result<bool> {
        match std::mem::replace(&mut self.stage, Stage::Weighing) {
            Stage::Drawing => self.draw(job)?,
            Stage::Filtering { cursor } => self.filter(job, cursor)?,
            Stage::Weighing => self.weigh(job)?,
            Stage::Moving(moves) => return self.sweep(job, moves),
        }
        Ok(false)
    }
}

pub(super) fn run(job: &mut Job, resume: Option<State>) -> Result<Option<Fit>> {
    let mut state =
        resume.unwrap_or_else(|| State::new(job, job.options.particles.unwrap_or(PARTICLES)));
    loop {
        let checkpoint = || Checkpoint::Smc2(Box::new(state.clone()));
        if !job.pause(state.progress(job), checkpoint) {
            return Ok(None);
        }
        if state.seconds >= job.options.budget && !matches!(state.stage, Stage::Drawing) {
            job.exhausted(checkpoint);
            return state.into_fit(job, false).map(Some);
        }
        if state.advance(job)? {
            return state.into_fit(job, true).map(Some);
        }
    }
}
