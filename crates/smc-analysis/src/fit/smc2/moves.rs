//! The Metropolis-Hastings sweeps that part the copies which resampling has made.
//!
//! They go on until the members have forgotten where they began. Each half of the islands gets its
//! proposals from the other half: one fitted to the very members that it moves would bias the
//! evidence.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use smc_core::math::ln;
use smc_core::{ScalarRng, Seed};

use super::member::{Arrived, Member, Runner};
use crate::Result;
use crate::fit::Job;
use crate::fit::blocks::Block;
use crate::fit::diagnostics::{mean_and_variance, quantile};
use crate::fit::linear::{Normal, dot, square};
use crate::fit::mixture::{Mixture, STRIDE, Sample};

/// A proposal is a fresh draw, or a random walk with one of these multiples of the usual step.
const WALKS: [f64; 2] = [1.0, 0.2];
/// The most members from which a proposal is learned, for each of its coordinates.
const SAMPLE: usize = 100;

/// For each kind of proposal.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
struct Tally {
    proposed: [f64; 3],
    /// The sum of the squared distances moved.
    jumped: [f64; 3],
}

#[derive(Clone, Debug, Deserialize, Serialize)]
struct Kernel {
    block: Block,
    /// For each half of the members, where fresh draws come from, and the shape of a walk.
    proposals: [(Mixture, Normal); 2],
    shares: [f64; 3],
    tally: Tally,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Moves {
    kernels: Vec<Kernel>,
    /// Each member's coordinates before the first sweep.
    origins: Vec<Vec<f64>>,
    /// The members that the present sweep has moved.
    pub(super) cursor: usize,
    pub(super) sweeps: usize,
    pub(super) proposed: f64,
    pub(super) accepted: f64,
}

/// The median, and an sd that outliers do not sway.
fn centre_and_spread(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let mut sorted: Vec<f64> = values.collect();
    sorted.sort_by(f64::total_cmp);
    let [low, median, high] = [0.1, 0.5, 0.9].map(|p| quantile(&sorted, p));
    (median, ((high - low) / 2.563).max(1e-9 * median.abs()).max(1e-100))
}

impl Kernel {
    fn new(block: Block, members: &[Member]) -> Self {
        let size = block.coordinates.len();
        let learn = |members: &[Member]| {
            let every = (members.len() / (SAMPLE * size)).max(1);
            let points: Vec<_> =
                members.iter().step_by(every).map(|one| block.read(&one.point)).collect();
            let spread = |at: usize| centre_and_spread(points.iter().map(|point| point[at])).1;
            let fallback = square(size, |i, j| if i == j { spread(i) * spread(i) } else { 0.0 });
            let worth = (points.len() as f64).min(0.4 * members.len() as f64);
            let mixture = Sample { points: &points, chains: 1, worth, fallback: &fallback }
                .best_mixture(&[2, 3]);
            let walk = Normal::new(vec![0.0; size], &mixture.local_covariance());
            (mixture, walk)
        };
        let (first, second) = members.split_at(members.len() / 2);
        let proposals = rayon::join(|| learn(second), || learn(first)).into();
        Self { block, proposals, shares: [0.8, 0.1, 0.1], tally: Tally::default() }
    }

    /// One step, whose filters get the seed `run`. Gives the kind of proposal, and the squared
    /// distance if the member moved.
    fn step(
        &self,
        runner: &Runner,
        arrived: Arrived,
        member: &mut Member,
        half: usize,
        run: u64,
        rng: &mut ScalarRng,
    ) -> Result<(usize, Option<f64>)> {
        let (mixture, walk) = &self.proposals[half];
        let from = self.block.read(&member.point);
        let kind = rng.category(&self.shares);
        let (to, log_ratio) = if kind == 0 {
            mixture.propose(&from, rng)
        } else {
            let scale = WALKS[kind - 1] * STRIDE / (from.len() as f64).sqrt();
            (walk.draw_about(&from, scale, rng), 0.0)
        };
        let coordinates = self.block.written(&member.point, &to);
        let (point, reached) = self.block.moved(runner.problem, &member.point, &coordinates)?;
        let Some(point) = point else { return Ok((kind, None)) };
        let mut proposal = Member { point, runs: member.runs.clone() };
        for series in reached {
            proposal.runs[series] =
                runner.run(&proposal.point, series, run, arrived.row, arrived.row)?;
        }
        let is_accepted =
            ln(rng.uniform()) < proposal.height(arrived) - member.height(arrived) + log_ratio;
        if is_accepted {
            *member = proposal;
        }
        Ok((kind, is_accepted.then(|| walk.distance(&from, &to).min(4.0 * from.len() as f64))))
    }

    /// Favours the kinds that have moved furthest for a try.
    fn adapt(&mut self) {
        let Tally { proposed, jumped } = self.tally;
        let rates = [0, 1, 2].map(|kind| jumped[kind] / proposed[kind].max(1.0) + 1e-9);
        self.shares = rates.map(|rate| 0.03 + 0.91 * rate * rate / dot(&rates, &rates));
    }
}

impl Moves {
    pub(super) fn new(runner: &Runner, members: &[Member]) -> Self {
        let blocks = Block::all(runner.problem);
        Self {
            kernels: blocks.into_iter().map(|block| Kernel::new(block, members)).collect(),
            origins: members.iter().map(|member| member.point.coordinates.clone()).collect(),
            cursor: 0,
            sweeps: 0,
            proposed: 0.0,
            accepted: 0.0,
        }
    }

    /// Sweeps on for a round, and gives its counted cost. `runs` counts the seeds that filters have
    /// been given. The sweep is over once `cursor` is back at zero.
    pub(super) fn advance(
        &mut self,
        runner: &Runner,
        arrived: Arrived,
        members: &mut [Member],
        runs: &mut u64,
        seed: Seed,
    ) -> Result<f64> {
        let costs = runner.costs(arrived.row)?;
        let all = members.len();
        let kernels = self.kernels.len();
        let each: f64 = self.kernels.iter().map(|kernel| kernel.block.seconds(&costs)).sum();
        let count = Job::round_of(each).max(16).min(all - self.cursor);
        let step = |(index, member): (usize, &mut Member)| {
            let first = *runs + (index * kernels) as u64;
            let mut rng = ScalarRng::new(seed.numbered(first));
            let half = 2 * (self.cursor + index) / all;
            let step = |(run, kernel): (u64, &Kernel)| {
                kernel.step(runner, arrived, member, half, run, &mut rng)
            };
            (first..).zip(&self.kernels).map(step).collect::<Result<Vec<_>>>()
        };
        let moved = members[self.cursor..][..count].par_iter_mut().enumerate().map(step);
        for outcomes in moved.collect::<Vec<_>>() {
            for (kernel, (kind, jump)) in self.kernels.iter_mut().zip(outcomes?) {
                kernel.tally.proposed[kind] += 1.0;
                kernel.tally.jumped[kind] += jump.unwrap_or(0.0);
                self.proposed += 1.0;
                self.accepted += f64::from(jump.is_some());
            }
        }
        *runs += (count * kernels) as u64;
        self.cursor = (self.cursor + count) % all;
        if self.cursor == 0 {
            self.sweeps += 1;
            self.kernels.iter_mut().for_each(Kernel::adapt);
        }
        Ok(count as f64 * each)
    }

    /// The greatest correlation, over the coordinates, between where members began and where they
    /// are.
    pub(super) fn correlation_with_origins(&self, members: &[Member]) -> f64 {
        let correlation = |at: usize| {
            let (centre, spread) = centre_and_spread(self.origins.iter().map(|origin| origin[at]));
            let score = |z: f64| ((z - centre) / spread).clamp(-3.0, 3.0);
            let before: Vec<f64> = self.origins.iter().map(|origin| score(origin[at])).collect();
            let now: Vec<f64> =
                members.iter().map(|one| score(one.point.coordinates[at])).collect();
            let [first, second] = [&before, &now].map(|scores| mean_and_variance(scores));
            let product = dot(&before, &now) / now.len() as f64 - first.0 * second.0;
            let correlation = product / (first.1 * second.1).sqrt();
            if correlation.is_nan() { 1.0 } else { correlation }
        };
        (0..self.origins[0].len()).map(correlation).fold(0.0, f64::max)
    }

    /// A random walk needs a number of sweeps that grows with its dimension.
    pub(super) fn most_sweeps(&self) -> usize {
        20 + 5 * self.kernels.iter().map(|kernel| kernel.block.coordinates.len()).max().unwrap_or(0)
    }
}
