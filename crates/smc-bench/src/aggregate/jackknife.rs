//! A metric's value on samples, and its error by leaving out one unit at a time.
//!
//! Every metric is a function of means and variances, from which leaving one out is a subtraction.
//! Let d(i) be the whole value less that without unit i, of n. The variance is then (n - 1) / n times
//! the sum of squares of d about its mean, and the bias is 1 - n times that mean.

use polars::prelude::{ChunkQuantile, Float64Chunked, QuantileMethod};

use super::estimate::{Estimate, Units};
use super::observed;
use super::reduce::{BATCH, Item, Layout, Reduced};
use super::runs::{Runs, Sample};
use crate::error::Result;
use crate::metrics::{Metric, Within};

/// A metric on one sample.
struct Measure<'a> {
    metric: &'a Metric,
    sample: &'a Sample<'a>,
    items: Vec<Item<'a>>,
    /// Whether the runs are the units, so that the metric's own reduction is over those.
    by_run: bool,
}

impl Measure<'_> {
    fn finish(&self, mean: f64, variance: f64) -> f64 {
        (self.metric.finish)(match self.metric.within {
            Within::Variance if self.by_run => variance,
            Within::LargestMean => mean.abs(),
            Within::Variance | Within::Mean | Within::Quantile(_) => mean,
        })
    }

    fn value(&self, item: &Item) -> Option<f64> {
        let is_steady = !self.sample.random && !self.sample.across_series;
        match item.units.len() {
            1 if self.by_run && self.metric.is_spread() => is_steady.then(|| self.finish(0.0, 0.0)),
            _ => Some(self.finish(item.mean, item.variance)),
        }
    }

    /// The item's value without the unit whose value is `x`. NaN if too few are left.
    fn without(&self, item: &Item, x: f64) -> f64 {
        let count = item.units.len() as f64;
        let distance = x - item.mean;
        let squares = item.variance * (count - 1.0) - distance * distance * count / (count - 1.0);
        let variance = if count > 2.0 { squares.max(0.0) / (count - 2.0) } else { f64::NAN };
        self.finish(item.mean - distance / (count - 1.0), variance)
    }

    /// Takes the number at one more time into `total`, which starts at zero.
    fn accumulate(&self, total: f64, number: f64) -> f64 {
        match self.metric.within {
            Within::LargestMean if number.is_nan() || number > total => number,
            Within::LargestMean => total,
            _ if self.metric.by_time => number,
            _ => total + number / self.items.len() as f64,
        }
    }

    /// One estimate from `items`: all times together, or one alone.
    fn estimate(&self, items: &[Item], units: Option<Units>) -> Option<Estimate> {
        let values = items.iter().map(|item| self.value(item)).collect::<Option<Vec<_>>>()?;
        let value = values.iter().fold(0.0, |total, &value| self.accumulate(total, value));
        let Some(units) = units else { return Some(Estimate::exact(value)) };
        let count = if self.by_run { self.sample.records.len() } else { self.sample.series() };
        // For each unit, the metric without it, and whether it has a value at any time.
        let mut totals = vec![0.0; count];
        let mut present = vec![false; count];
        for (item, whole) in items.iter().zip(values) {
            let mut numbers = vec![whole; count];
            for (&unit, &x) in item.units.iter().zip(item.values) {
                numbers[unit as usize] = self.without(item, x);
                present[unit as usize] = true;
            }
            totals
                .iter_mut()
                .zip(numbers)
                .for_each(|(total, x)| *total = self.accumulate(*total, x));
        }
        let shifts = || totals.iter().zip(&present).map(|(total, &is)| is.then_some(value - total));
        let count = shifts().flatten().count() as f64;
        let mean = shifts().flatten().sum::<f64>() / count;
        let scale = ((count - 1.0) / count).sqrt();
        let deviations = shifts().map(|shift| shift.map_or(0.0, |shift| (shift - mean) * scale));
        Some(Estimate::new(value, units, deviations.collect()).biased_by((1.0 - count) * mean))
    }

    fn estimates(&self, units: Option<Units>) -> Vec<Estimate> {
        let times = if self.metric.by_time { 1 } else { self.items.len().max(1) };
        self.items.chunks(times).filter_map(|items| self.estimate(items, units)).collect()
    }
}

/// The jackknife fails for a quantile, so its error is that of the share of runs below it, times
/// the slope of the quantile function (Woodruff 1952).
fn quantile(p: f64, taken: &[f64], sample: &Sample, units: Option<Units>) -> Result<Vec<Estimate>> {
    let runs = sample.records.iter().zip(&taken[sample.rows()]);
    let numbers: Vec<_> = runs.map(|(run, &x)| run.failure.is_none().then_some(x)).collect();
    let column = Float64Chunked::from_vec("x".into(), numbers.iter().flatten().copied().collect());
    let at = |p: f64| column.quantile(p, QuantileMethod::Linear);
    let Some(value) = at(p)? else { return Ok(Vec::new()) };
    let Some(units) = units else { return Ok(vec![Estimate::exact(value)]) };
    let count = column.len() as f64;
    let reach = 2.0 * (p * (1.0 - p) / count).sqrt();
    let (low, high) = ((p - reach).max(0.0), (p + reach).min(1.0));
    let ends = at(low)?.zip(at(high)?).filter(|_| count > 1.0);
    let slope = ends.map_or(f64::NAN, |(bottom, top)| (top - bottom) / (high - low));
    if sample.has_strata() {
        return Ok(vec![observed::quantile(value, slope / count, &numbers, sample)]);
    }
    let deviation = |unit: &[Option<f64>]| {
        unit.iter().flatten().map(|&x| p - f64::from(x <= value)).sum::<f64>() * slope / count
    };
    let unit = if sample.series() == 1 { 1 } else { sample.runs };
    Ok(vec![Estimate::new(value, units, numbers.chunks(unit).map(deviation).collect())])
}

/// The positions of samples that can be reduced together.
fn batches(metric: &Metric, samples: &[Sample]) -> Vec<(Layout, Vec<usize>)> {
    let mut batches: Vec<(Layout, Vec<usize>)> = Vec::new();
    for (layout, random) in Layout::ALL.into_iter().flat_map(|one| [(one, true), (one, false)]) {
        let mut rows = BATCH;
        for (position, sample) in samples.iter().enumerate() {
            if sample.layout(metric) != layout || sample.random != random {
                continue;
            }
            if rows >= BATCH {
                batches.push((layout, Vec::new()));
                rows = 0;
            }
            if let Some((_, batch)) = batches.last_mut() {
                batch.push(position);
            }
            rows += sample.records.len() * sample.times(metric);
        }
    }
    batches
}

impl Sample<'_> {
    /// What its error comes from, if it has one and `errors` are wanted.
    fn units(&self, errors: bool) -> Option<Units> {
        if !errors {
            None
        } else if self.series() == 1 || self.has_strata() {
            self.random.then_some(Units::Runs(self.cell))
        } else {
            Some(Units::Series)
        }
    }
}

impl Runs<'_> {
    /// For each sample, one estimate or one for each time; none if too few runs are left. Without
    /// `errors` they are only values.
    pub(crate) fn measure(
        &self,
        metric: &Metric,
        samples: &[Sample],
        errors: bool,
    ) -> Result<Vec<Vec<Estimate>>> {
        let taken = self.numbers(metric)?;
        if let Within::Quantile(p) = metric.within {
            return samples
                .iter()
                .map(|sample| quantile(p, &taken, sample, sample.units(errors)))
                .collect();
        }
        if errors && samples.iter().any(Sample::has_strata) {
            return samples
                .iter()
                .map(|sample| self.measure_strata(metric, &taken, sample))
                .collect();
        }
        self.jackknife(metric, &taken, samples, errors)
    }

    pub(super) fn jackknife(
        &self,
        metric: &Metric,
        taken: &[f64],
        samples: &[Sample],
        errors: bool,
    ) -> Result<Vec<Vec<Estimate>>> {
        let mut estimates = vec![Vec::new(); samples.len()];
        for (layout, positions) in batches(metric, samples) {
            let batch: Vec<_> = positions.iter().map(|&position| samples[position]).collect();
            let reduced = Reduced::new(metric, taken, &batch, layout)?;
            let by_run = layout == Layout::ByRun;
            for (index, sample) in batch.iter().enumerate() {
                let measure = Measure { metric, sample, items: reduced.items(index), by_run };
                estimates[positions[index]] = measure.estimates(sample.units(errors));
            }
        }
        Ok(estimates)
    }
}
