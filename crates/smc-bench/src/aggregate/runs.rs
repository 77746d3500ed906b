//! The runs of a study as a frame, and the samples of it that metrics are measured on.

use std::ops::Range;

use indexmap::IndexMap;
use polars::prelude::{Column, DataFrame, Expr, col};

use super::columns::{evaluate, numbers};
use crate::error::Result;
use crate::metrics::{Metric, Take};
use crate::plan::Study;
use crate::run::{Record, Results};

/// The frame has a row for each cell, state, series and run, in that order. NaN marks what does not
/// apply. Only the columns that a query reads are made, as a million runs would fill much memory.
pub(crate) struct Runs<'a> {
    pub(super) study: &'a Study,
    results: &'a Results,
    /// The first row of each cell.
    starts: Vec<usize>,
}

/// Runs of one cell, by series and then by run, seen through one state.
#[derive(Clone, Copy)]
pub(crate) struct Sample<'a> {
    pub(crate) cell: usize,
    pub(super) state: usize,
    pub(crate) records: &'a [Record],
    /// Where they start in the frame.
    first_row: usize,
    /// On each series.
    pub(crate) runs: usize,
    /// Whether a spread is taken across series, for want of several runs on each.
    pub(crate) across_series: bool,
    pub(super) random: bool,
    /// Whether its series were observed, so that their differences are no Monte Carlo error.
    observed: bool,
}

impl Sample<'_> {
    /// Some of its runs: either whole series, or a part of one.
    pub(crate) fn part(self, range: Range<usize>) -> Self {
        Self {
            runs: self.runs.min(range.len()),
            first_row: self.first_row + range.start,
            records: &self.records[range],
            ..self
        }
    }

    pub(super) fn rows(&self) -> Range<usize> {
        self.first_row..self.first_row + self.records.len()
    }

    pub(crate) fn series(&self) -> usize {
        self.records.len() / self.runs
    }

    pub(super) fn each_series(self) -> impl Iterator<Item = Self> {
        (0..self.series())
            .map(move |series| self.part(series * self.runs..(series + 1) * self.runs))
    }

    /// Whether it has several series that were observed.
    pub(super) fn has_strata(&self) -> bool {
        self.observed && self.series() > 1
    }

    /// How many runs the metric leaves out.
    pub(crate) fn left_out(&self, metric: &Metric) -> usize {
        self.records.iter().filter(|record| !metric.counts(record.failure.is_some())).count()
    }
}

/// From a run and the index of a state.
type Number = fn(&Record, usize) -> f64;

const COLUMNS: [(&str, Number); 12] = [
    ("loglik", |run, _| run.loglik),
    ("loglik_error", |run, _| run.loglik_error),
    ("resampled_percent", |run, _| run.resampled_percent),
    ("ess_mean", |run, _| run.ess_mean),
    ("ess_min", |run, _| run.ess_min),
    ("last_mean", |run, state| run.states[state].last_mean),
    ("last_posterior_sd", |run, state| run.states[state].last_posterior_sd),
    ("last_error", |run, state| run.states[state].last_error),
    ("se", |run, state| run.states[state].se),
    ("lower", |run, state| run.parameter(state).lower),
    ("upper", |run, state| run.parameter(state).upper),
    ("ess_bulk", |run, state| run.parameter(state).ess_bulk),
];

impl<'a> Runs<'a> {
    pub(crate) fn new(study: &'a Study, results: &'a Results) -> Self {
        let mut starts = vec![0];
        for (cell, records) in study.cells.iter().zip(results) {
            starts.push(starts[starts.len() - 1] + cell.quantities.len() * records.len());
        }
        Self { study, results, starts }
    }

    /// Each row's run, its state, and the length of its series.
    fn rows(&self, cells: Range<usize>) -> impl Iterator<Item = (&Record, usize, usize)> {
        cells.flat_map(move |index| {
            let cell = &self.study.cells[index];
            let records = &self.results[index];
            let series = &self.study.scenarios[cell.scenario].series;
            (0..cell.quantities.len()).flat_map(move |state| {
                let runs = records.iter().enumerate();
                runs.map(move |(run, record)| (record, state, series[run / cell.runs].series.len()))
            })
        })
    }

    /// For each row of a cell, the root of its run's counted seconds.
    fn root_costs(&self, index: usize) -> Vec<f64> {
        let cell = &self.study.cells[index];
        let series = self.study.scenarios[cell.scenario].series.iter().map(|named| &named.series);
        let costs = series.flat_map(|series| {
            let moved = cell.analysis.cost(cell.particles.unwrap_or(1), 1).moved;
            let seconds = 1e-9 * cell.analysis.work(series) * moved * series.len() as f64;
            // A fit costs far more than the one filter that this counts.
            let root = if cell.fit.is_some() { f64::NAN } else { seconds.sqrt() };
            std::iter::repeat_n(root, cell.runs)
        });
        costs.take(self.results[index].len()).collect::<Vec<_>>().repeat(cell.quantities.len())
    }

    /// The values of an expression on the rows of some cells.
    fn evaluate(&self, cells: Range<usize>, expression: Expr) -> Result<Vec<f64>> {
        let reads = |name: &str| expression.into_iter().any(|part| *part == col(name));
        let rows = || self.rows(cells.clone());
        let mut columns = Vec::new();
        for (name, number) in COLUMNS.into_iter().filter(|(name, _)| reads(name)) {
            columns.push(numbers(name, rows().map(|(run, state, _)| number(run, state)).collect()));
        }
        if reads("steps") {
            columns.push(numbers("steps", rows().map(|(.., steps)| steps as f64).collect()));
        }
        if reads("root_cost") {
            let costs = cells.clone().flat_map(|index| self.root_costs(index));
            columns.push(numbers("root_cost", costs.collect()));
        }
        if reads("failed") {
            let failed: Vec<bool> = rows().map(|(run, ..)| run.failure.is_some()).collect();
            columns.push(Column::new("failed".into(), failed));
        }
        let height = self.starts[cells.end] - self.starts[cells.start];
        evaluate(&DataFrame::new(height, columns)?, expression)
    }

    /// The number that a metric takes from each row. One that goes by time has none here.
    pub(super) fn numbers(&self, metric: &Metric) -> Result<Vec<f64>> {
        match metric.take {
            Take::Run(take) | Take::AnyRun(take) | Take::State(take) => {
                self.evaluate(0..self.results.len(), take())
            }
            Take::Errors(_) => Ok(Vec::new()),
        }
    }

    /// A column of runs.csv, for one cell and state.
    pub(crate) fn column(&self, name: &str, cell: usize, state: usize) -> Result<Vec<f64>> {
        let runs = self.results[cell].len();
        Ok(self.evaluate(cell..cell + 1, col(name))?[state * runs..][..runs].into())
    }

    /// The study's metrics, each once.
    pub(crate) fn metrics(&self) -> Vec<&'static Metric> {
        let named = self.study.measured().map(|metric| (metric.name, metric));
        named.collect::<IndexMap<_, _>>().into_values().collect()
    }

    /// The name of a sample's state, if the metric goes by state.
    pub(crate) fn state_name(&self, metric: &Metric, sample: &Sample) -> &'a str {
        let quantities = &self.study.cells[sample.cell].quantities;
        if metric.by_state() { &quantities[sample.state].name } else { "" }
    }

    /// Each reported cell and state for which the metric means anything, as `ess_mean` does not for
    /// an exact filter.
    pub(crate) fn samples(&self, metric: &Metric) -> Result<Vec<Sample<'a>>> {
        self.samples_of(metric, self.study.shown().map(|(index, _)| index))
    }

    /// The same among any cells.
    pub(super) fn samples_of(
        &self,
        metric: &Metric,
        cells: impl Iterator<Item = usize>,
    ) -> Result<Vec<Sample<'a>>> {
        let study = self.study;
        let numbers = self.numbers(metric)?;
        let mut samples = Vec::new();
        for (index, cell) in cells.map(|index| (index, &study.cells[index])) {
            let records = self.results[index].as_slice();
            let random = cell.is_random();
            let single = if random { cell.runs == 1 } else { study.manifest.runs == 1 };
            let observed = study.scenarios[cell.scenario].is_observed;
            let across_series =
                metric.is_spread() && !observed && single && records.len() > cell.runs;
            // The first run that counts shows whether the metric applies. If all failed, it may.
            let first = records.iter().position(|record| metric.counts(record.failure.is_some()));
            for state in 0..if metric.by_state() { cell.quantities.len() } else { 1 } {
                let first_row = self.starts[index] + state * records.len();
                let number = |run: usize| match metric.take {
                    Take::Errors(_) => records[run].states[state].path.first().copied(),
                    _ => Some(numbers[first_row + run]),
                };
                if first.is_none_or(|run| number(run).is_some_and(|number| !number.is_nan())) {
                    samples.push(Sample {
                        cell: index,
                        state,
                        records,
                        first_row,
                        runs: cell.runs,
                        across_series,
                        random,
                        observed,
                    });
                }
            }
        }
        Ok(samples)
    }
}
