//! A few runs that measure the variance of a filter's log-likelihood, and the count of their cost.

use rayon::prelude::*;
use smc_core::Seed;

use super::Wish;
use crate::{Analysis, Error, Horizon, Method, Model, NamedSeries, Result, Start};

/// The rows are cut into this many stretches, whose errors are nearly independent.
const STRETCHES: usize = 8;

/// A method on the first rows of the data.
pub(super) struct Pilot<'a> {
    analysis: Analysis,
    /// Each series, with the number of its rows that are used.
    data: Vec<(&'a NamedSeries, usize)>,
    pub(super) rows: usize,
    /// The counted nanoseconds of one particle at one row.
    work: f64,
}

/// What some runs showed of the log-likelihood.
pub(super) struct Scatter {
    pub(super) runs: usize,
    pub(super) mean: f64,
    /// The variance of the whole.
    pub(super) whole: f64,
    /// The sum of the stretches' variances, which is steadier but leaves their covariances out.
    pub(super) in_parts: f64,
}

fn mean_and_variance(values: impl ExactSizeIterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (mean, values.map(|value| (value - mean) * (value - mean)).sum::<f64>() / (count - 1.0))
}

impl<'a> Pilot<'a> {
    pub(super) fn new(
        model: &Model,
        method: &Method,
        data: &'a [NamedSeries],
        most_rows: usize,
        wish: &Wish,
    ) -> Result<Self> {
        let analysis =
            Analysis::new(model, method, Horizon::FILTERED)?.with_pulse(wish.pulse.clone());
        let mut rows = 0;
        let mut take = |named: &'a NamedSeries| {
            let own = named.series.len().min(most_rows - rows);
            rows += own;
            (own > 0).then_some((named, own))
        };
        let data: Vec<_> = data.iter().filter_map(&mut take).collect();
        let work = data.first().map_or(1.0, |first| analysis.work(&first.0.series));
        Ok(Self { analysis, data, rows, work })
    }

    /// The columns of a particle, with its weights.
    pub(super) fn width(&self) -> f64 {
        self.analysis.width() as f64 + 2.0
    }

    /// The counted seconds of one run.
    pub(super) fn seconds(&self, particles: f64) -> f64 {
        1e-9 * self.work * particles * self.rows as f64
    }

    /// The log-likelihood of each stretch.
    fn run(&self, particles: usize, seed: Seed) -> Result<[f64; STRETCHES]> {
        let mut parts = [0.0; STRETCHES];
        let mut row = 0;
        for &(named, rows) in &self.data {
            let start = Start { particles, seed: named.seed(seed), parallel: false };
            let mut estimator = (self.analysis.recipe.make)(start, false)?;
            let mut before = 0.0;
            for step in named.series.steps().take(rows) {
                self.analysis.beat()?;
                let total = estimator.filter().step(step.y, step.inputs)?.log_likelihood;
                parts[row * STRETCHES / self.rows] += total - before;
                (before, row) = (total, row + 1);
            }
        }
        Ok(parts)
    }

    /// The scatter of `runs` runs, or the error of the first that failed.
    pub(super) fn scatter(&self, particles: usize, runs: usize, seed: Seed) -> Result<Scatter> {
        let run = |run| self.run(particles, seed.numbered(run as u64));
        let all: Vec<Result<_, Error>> = (0..runs).into_par_iter().map(run).collect();
        let all = all.into_iter().collect::<Result<Vec<_>>>()?;
        let (mean, whole) = mean_and_variance(all.iter().map(|parts| parts.iter().sum()));
        let of_stretch = |stretch| mean_and_variance(all.iter().map(move |parts| parts[stretch])).1;
        Ok(Scatter { runs, mean, whole, in_parts: (0..STRETCHES).map(of_stretch).sum() })
    }
}
