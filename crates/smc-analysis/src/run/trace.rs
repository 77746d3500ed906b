//! One run in full.

use rayon::prelude::*;
use smc_core::smoothing::Paths;
use smc_core::{Report, Seed, Series};

use super::follow::checked_step;
use crate::methods::Estimator;
use crate::{Analysis, Description, Error, NamedSeries, Quantity, Result, Start, Warning};

/// One run on one series.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// One for each step that was made.
    pub reports: Vec<Report>,
    /// By quantity and time. What the run did not reach is unknown.
    pub estimates: Vec<Vec<Description>>,
    /// Why it may be far off.
    pub warnings: Vec<Warning>,
    /// Why the run stopped early. What came before is kept.
    pub failure: Option<Error>,
}

impl Trace {
    /// NaN if the run failed.
    pub fn log_likelihood(&self) -> f64 {
        let last = self.reports.last().filter(|_| self.failure.is_none());
        last.map_or(f64::NAN, |report| report.log_likelihood)
    }

    /// Each quantity's estimate at step `t`.
    #[doc(hidden)]
    pub fn at(&self, t: usize) -> impl Iterator<Item = Description> {
        self.estimates.iter().map(move |path| path[t - 1])
    }
}

impl Analysis {
    #[doc(hidden)]
    pub fn trace(
        &self,
        series: &Series,
        start: Start,
        quantities: &[Quantity],
        with_quantiles: bool,
    ) -> Trace {
        let mut reports = Vec::new();
        let mut estimates = vec![vec![Description::UNKNOWN; series.len()]; quantities.len()];
        let (outcome, warnings) =
            self.watch(series, start, &mut |report| reports.push(*report), &mut |t, posterior| {
                for (quantity, path) in quantities.iter().zip(&mut estimates) {
                    path[t - 1] = quantity.describe(posterior, with_quantiles);
                }
            });
        Trace { reports, estimates, warnings, failure: outcome.err() }
    }

    /// `count` whole paths of the states given all of `series`, from the run that smooths it.
    #[doc(hidden)]
    pub fn paths(&self, series: &Series, start: Start, count: usize) -> Result<Paths> {
        let Estimator::Sampler(mut sampler) = (self.recipe.make)(start, false)? else {
            return Err(Error::unsupported(
                "only backward sampling gives paths. It needs a filter with particles and its \
                 default `smoother`, and a transition that draws each state with a density",
            ));
        };
        for step in series.steps() {
            self.beat()?;
            checked_step(&mut *sampler, step.y, step.inputs)?;
        }
        Ok(sampler.paths(count)?)
    }

    /// One run on each series, side by side on rayon's threads, with all quantities. A method without
    /// particles ignores their number.
    pub fn trace_all(&self, data: &[NamedSeries], particles: usize, seed: Seed) -> Vec<Trace> {
        let quantities = self.quantities();
        let trace = |named: &NamedSeries| {
            let start = Start { particles, seed: named.seed(seed), parallel: true };
            self.trace(&named.series, start, &quantities, true)
        };
        data.par_iter().map(trace).collect()
    }
}
