//! The summary: each metric on each cell, then its slopes, then the paired differences.

use polars::prelude::DataFrame;

use super::selection::{Row, Selection, key_frame};
use super::{Estimate, Runs};
use crate::error::Result;
use crate::manifest::{Selector, difference_label};
use crate::plan::{Choice, FILTER, PARTICLES, Study};

pub(crate) struct Summary<'a> {
    study: &'a Study,
    pub(crate) rows: Vec<Row>,
    /// The rows' keys.
    keys: DataFrame,
}

fn measured(runs: &Runs) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for metric in runs.metrics() {
        let samples = runs.samples(metric)?;
        for (sample, mut estimates) in samples.iter().zip(runs.measure(metric, &samples, true)?) {
            let by_time = metric.by_time && !estimates.is_empty();
            // A cell without a value still gets a row, which counts its failed runs.
            if estimates.is_empty() {
                estimates.push(Estimate::exact(f64::NAN));
            }
            let keys = runs.study.cells[sample.cell].keys();
            let failed = sample.left_out(metric);
            for (t, estimate) in (1..).zip(estimates) {
                let estimate = if metric.is_share {
                    estimate.into_share(sample.cell, sample.records.len())
                } else {
                    estimate
                };
                let t = if by_time { format!("{t}") } else { String::new() };
                let own = [runs.state_name(metric, sample).into(), t, metric.name.into()];
                let keys = [&keys[..], &own].concat();
                rows.push((
                    sample.cell,
                    Row { keys, estimate, runs: sample.records.len(), failed },
                ));
            }
        }
    }
    rows.sort_by_key(|(cell, _)| *cell);
    Ok(rows.into_iter().map(|(_, row)| row).collect())
}

fn combined(keys: Vec<String>, estimate: Estimate, rows: &[&Row]) -> Row {
    let runs = rows.iter().map(|row| row.runs).sum();
    let failed = rows.iter().map(|row| row.failed).sum();
    Row { keys, estimate, runs, failed }
}

/// The least-squares slope of the log metric against the log number of particles.
fn slope(rows: &[&Row]) -> Row {
    let logs: Vec<f64> = rows
        .iter()
        .map(|row| smc_core::math::ln(row.keys[PARTICLES].parse().unwrap_or(f64::NAN)))
        .collect();
    let mean = logs.iter().sum::<f64>() / logs.len() as f64;
    let spread: f64 = logs.iter().map(|log| (log - mean) * (log - mean)).sum();
    let terms: Vec<Estimate> = rows.iter().map(|row| row.estimate.ln()).collect();
    // A cell that met none of its rare large errors has too low a value, and too low an error to show
    // it. The other cells of the line tell how heavy the tail can be.
    let largest = terms.iter().map(Estimate::se).fold(0.0, f64::max);
    let terms: Vec<_> =
        terms.into_iter().map(|term| term.with_error_of_at_least(largest)).collect();
    let mut keys = rows[0].keys.clone();
    keys[PARTICLES].clear();
    if let Some(metric) = keys.last_mut() {
        *metric += "_slope";
    }
    combined(
        keys,
        Estimate::combine(logs.iter().map(|log| (log - mean) / spread).zip(&terms)),
        rows,
    )
}

impl<'a> Summary<'a> {
    pub(crate) fn new(runs: &Runs<'a>) -> Result<Self> {
        let keys = key_frame(runs.study.keys().len(), &[])?;
        let mut summary = Self { study: runs.study, rows: Vec::new(), keys };
        summary.extend(measured(runs)?)?;
        summary.extend(summary.slopes()?)?;
        summary.extend(summary.differences()?)?;
        Ok(summary)
    }

    fn extend(&mut self, rows: Vec<Row>) -> Result {
        let keys: Vec<_> = rows.iter().map(|row| row.keys.as_slice()).collect();
        self.keys.vstack_mut(&key_frame(self.keys.width(), &keys)?)?;
        self.rows.extend(rows);
        Ok(())
    }

    fn metric_key(&self) -> usize {
        self.keys.width() - 1
    }

    fn slopes(&self) -> Result<Vec<Row>> {
        let fitted = self.study.metrics.iter().filter_map(|name| name.strip_suffix("_slope"));
        let fitted = self.of_metrics(&Vec::from_iter(fitted.map(String::from)))?;
        let others: Vec<usize> = (0..self.keys.width()).filter(|&key| key != PARTICLES).collect();
        let lines = fitted.groups(&others)?.into_iter().map(|line| line.rows());
        Ok(lines.filter(|rows| rows.len() > 1).map(|rows| slope(&rows)).collect())
    }

    fn differences(&self) -> Result<Vec<Row>> {
        let all = self.all()?;
        let mut differences = Vec::new();
        for pair in &self.study.manifest.differences {
            let firsts = all.with(FILTER, &pair[..1])?;
            for (first, second) in firsts.paired(&all, &[(FILTER, pair[1].clone())])? {
                let Some(second) = second else { continue };
                let keys = [&[difference_label(pair)], &first.keys[1..]].concat();
                let estimate = first.estimate.minus(&second.estimate);
                differences.push(combined(keys, estimate, &[first, second]));
            }
        }
        Ok(differences)
    }

    pub(crate) fn all(&self) -> Result<Selection<'_>> {
        Selection::new(&self.keys, &self.rows)
    }

    fn of_metrics(&self, metrics: &[String]) -> Result<Selection<'_>> {
        self.all()?.with(self.metric_key(), metrics)
    }

    /// The chosen rows of some metrics. Differences come only when they are asked for by name.
    pub(crate) fn select(&self, metrics: &[String], selector: &Selector) -> Result<Selection<'_>> {
        let mut rows = self.of_metrics(metrics)?;
        if !selector.contains_key("filter") {
            rows = rows.with(FILTER, &self.study.manifest.labels())?;
        }
        rows.chosen(&Choice::new(self.study, selector))
    }
}
