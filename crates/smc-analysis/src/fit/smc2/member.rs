//! One particle of the outer sampler: a value of the parameters, and a filter for each series.
//!
//! A filter is kept as its seed, which fixes all that it will ever estimate. So a member is a few
//! numbers however many particles its filters have, and can be copied and stored.

use serde::{Deserialize, Serialize};
use smc_core::Seed;

use crate::fit::{Estimator, Point, Problem};
use crate::{ErrorKind, Result};

/// How much of the data has arrived: all rows before `row`, and this `share` of its log-likelihood.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(super) struct Arrived {
    pub(super) row: usize,
    pub(super) share: f64,
}

/// One filter's run on one series.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Run {
    seed: u64,
    /// The rows that the first of `totals` has seen.
    first: usize,
    /// The log-likelihood after each row. The last holds for all later ones.
    totals: Vec<f64>,
}

/// What makes runs.
#[derive(Clone, Copy)]
pub(super) struct Runner<'a> {
    pub(super) problem: &'a Problem,
    pub(super) estimator: Estimator,
    pub(super) seed: Seed,
}

impl Runner<'_> {
    /// The run with this seed, which knows its log-likelihood from the row before `row` to `last`.
    pub(super) fn run(
        &self,
        point: &Point,
        series: usize,
        seed: u64,
        row: usize,
        last: usize,
    ) -> Result<Run> {
        let len = self.problem.data()[series].series.len();
        let first = (row - 1).min(len);
        let mut totals = Vec::from_iter((first == 0).then_some(0.0));
        let keep = &mut |t: usize, total: f64| totals.extend((t >= first).then_some(total));
        let own_seed = self.seed.numbered(seed);
        match self.problem.run_until(point, series, &self.estimator, own_seed, last, keep) {
            Err(error) if error.kind == ErrorKind::Collapsed => totals.push(f64::NEG_INFINITY),
            outcome => drop(outcome?),
        }
        Ok(Run { seed, first, totals })
    }

    /// The counted cost of each series' run up to row `last`.
    pub(super) fn costs(&self, last: usize) -> Result<Vec<f64>> {
        let whole = self.problem.costs(&self.estimator)?.into_iter().zip(self.problem.data());
        let part = |(cost, named): (f64, &crate::NamedSeries)| {
            2e-6 + cost * (last as f64 / named.series.len() as f64).min(1.0)
        };
        Ok(whole.map(part).collect())
    }
}

impl Run {
    pub(super) fn after(&self, row: usize) -> f64 {
        self.totals[(row - self.first).min(self.totals.len() - 1)]
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Member {
    pub(super) point: Point,
    pub(super) runs: Vec<Run>,
}

impl Member {
    /// One whose filters have seen nothing. The series' names keep their runs apart.
    pub(super) fn new(point: Point, series: usize, seed: u64) -> Self {
        Self { point, runs: vec![Run { seed, first: 0, totals: vec![0.0] }; series] }
    }

    fn after(&self, row: usize) -> f64 {
        self.runs.iter().map(|run| run.after(row)).sum()
    }

    /// The log-likelihood of one row, given those before.
    pub(super) fn increment(&self, row: usize) -> f64 {
        let after = self.after(row);
        if after == f64::NEG_INFINITY { after } else { after - self.after(row - 1) }
    }

    /// The log density of the sampler's present target, but for a constant.
    pub(super) fn height(&self, Arrived { row, share }: Arrived) -> f64 {
        self.point.log_prior + self.after(row - 1) + share * self.increment(row)
    }

    /// Runs the same filters again, up to row `last`.
    pub(super) fn extend(&mut self, runner: &Runner, row: usize, last: usize) -> Result {
        for (series, run) in self.runs.iter_mut().enumerate() {
            if run.after(row - 1) > f64::NEG_INFINITY
                && row <= runner.problem.data()[series].series.len()
            {
                *run = runner.run(&self.point, series, run.seed, row, last)?;
            }
        }
        Ok(())
    }

    /// A copy that knows only `row` and the one before.
    pub(super) fn offspring(&self, row: usize) -> Self {
        let short = |run: &Run| Run {
            seed: run.seed,
            first: row - 1,
            totals: vec![run.after(row - 1), run.after(row)],
        };
        Self { point: self.point.clone(), runs: self.runs.iter().map(short).collect() }
    }
}
