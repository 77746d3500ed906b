//! Running a filter over a whole series, and keeping only what is asked for.

use crate::{Filter, Moments, Report, Result, Series, Step};

/// Takes what it needs from a filter after each step.
pub trait Collector {
    /// Looks at `filter`, which has just taken `step`.
    fn collect(&mut self, step: &Step, report: &Report, filter: &dyn Filter) -> Result;
}

/// Steps `filter` through `series`, shows it to every collector each time, and returns the last
/// report.
pub fn run(
    filter: &mut dyn Filter,
    series: &Series,
    collectors: &mut [&mut dyn Collector],
) -> Result<Report> {
    let mut report = Report::START;
    for step in series.steps() {
        report = filter.step(step.y, step.inputs)?;
        for collector in collectors.iter_mut() {
            collector.collect(&step, &report, filter)?;
        }
    }
    Ok(report)
}

/// Keeps every report.
impl Collector for Vec<Report> {
    fn collect(&mut self, _: &Step, report: &Report, _: &dyn Filter) -> Result {
        self.push(*report);
        Ok(())
    }
}

/// Keeps the moments of one state at every step.
#[derive(Clone, Debug)]
pub struct MomentPath {
    state: usize,
    path: Vec<Moments>,
}

impl MomentPath {
    /// An empty path for `state`.
    pub fn new(state: usize) -> Self {
        Self { state, path: Vec::new() }
    }

    /// The moments so far.
    pub fn path(&self) -> &[Moments] {
        &self.path
    }
}

impl Collector for MomentPath {
    fn collect(&mut self, _: &Step, _: &Report, filter: &dyn Filter) -> Result {
        self.path.push(filter.moments(self.state));
        Ok(())
    }
}

/// Keeps quantiles of one state at every step.
#[derive(Clone, Debug)]
pub struct QuantilePath {
    state: usize,
    probabilities: Vec<f64>,
    path: Vec<Vec<f64>>,
}

impl QuantilePath {
    /// An empty path for the given quantiles of `state`.
    pub fn new(state: usize, probabilities: &[f64]) -> Self {
        Self { state, probabilities: probabilities.to_vec(), path: Vec::new() }
    }

    /// The quantiles so far, a row for each step.
    pub fn path(&self) -> &[Vec<f64>] {
        &self.path
    }
}

impl Collector for QuantilePath {
    fn collect(&mut self, _: &Step, _: &Report, filter: &dyn Filter) -> Result {
        self.path.push(filter.law(self.state).quantiles(&self.probabilities));
        Ok(())
    }
}
