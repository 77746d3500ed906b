//! Metrics on several observed series.
//!
//! Observed series are not drawn by the experiment, and would be the same if it were run again. So
//! they are strata: a metric is averaged over them as over simulated ones, but its Monte Carlo error
//! comes only from the runs within each.

use super::estimate::{Estimate, Units};
use super::runs::{Runs, Sample};
use crate::error::Result;
use crate::metrics::{Metric, Take, Within};

fn mean<'a>(terms: impl Iterator<Item = &'a Estimate>) -> Estimate {
    let terms: Vec<_> = terms.collect();
    Estimate::combine(terms.iter().map(|&term| (1.0 / terms.len() as f64, term)))
}

impl Runs<'_> {
    /// One estimate, or one for each time, of a metric that is no quantile. `taken` has the number
    /// that it takes from each run.
    pub(super) fn measure_strata(
        &self,
        metric: &Metric,
        taken: &[f64],
        sample: &Sample,
    ) -> Result<Vec<Estimate>> {
        let by_time =
            matches!(metric.take, Take::Errors(_)) && metric.within != Within::LargestMean;
        let within = Metric { by_time, finish: |value| value, ..*metric };
        let parts: Vec<_> = sample.each_series().collect();
        let on_series = |(series, estimates): (usize, Vec<Estimate>)| {
            let units = Units::RunsOn(sample.cell, series);
            estimates.into_iter().map(|estimate| estimate.resting_on(units)).collect()
        };
        let strata: Vec<Vec<_>> = self
            .jackknife(&within, taken, &parts, true)?
            .into_iter()
            .enumerate()
            .map(on_series)
            .collect();
        let times = strata.iter().map(Vec::len).max().unwrap_or(0);
        let at =
            |t: usize| mean(strata.iter().filter_map(|stratum| stratum.get(t))).map(metric.finish);
        let estimates: Vec<_> = (0..times).map(at).collect();
        Ok(if metric.by_time || times <= 1 { estimates } else { vec![mean(estimates.iter())] })
    }
}

/// A quantile's `value`, with an error that comes from the share of each series' runs at or below
/// it. `numbers` has nothing for a failed run, and `weight` is what one run moves the quantile by.
pub(super) fn quantile(
    value: f64,
    weight: f64,
    numbers: &[Option<f64>],
    sample: &Sample,
) -> Estimate {
    let stratum = |(series, runs): (usize, &[Option<f64>])| {
        let below = || runs.iter().flatten().map(|&x| f64::from(x <= value));
        let count = below().count() as f64;
        let share = below().sum::<f64>() / count;
        let scale = weight * (count / (count - 1.0)).sqrt();
        let deviation =
            |x: &Option<f64>| x.map_or(0.0, |x| (share - f64::from(x <= value)) * scale);
        Estimate::new(0.0, Units::RunsOn(sample.cell, series), runs.iter().map(deviation).collect())
    };
    let strata: Vec<_> = numbers.chunks(sample.runs).enumerate().map(stratum).collect();
    Estimate::combine(strata.iter().chain([&Estimate::exact(value)]).map(|term| (1.0, term)))
}
