//! A metric's value on some runs, and its error by leaving out one unit at a time.
//!
//! The unit is the series if there are several, and else the run. Every metric is a function of
//! sums, so leaving one out is a subtraction and the whole costs as much as one pass.

use super::estimate::{Estimate, Units};
use super::metrics::{Metric, Take, Within};
use crate::plan::{Cell, Study};
use crate::run::Record;

/// Runs of one cell, by series and then by run, seen through one metric and one state.
#[derive(Clone, Copy)]
pub(crate) struct Sample<'a> {
    pub(crate) metric: &'a Metric,
    pub(crate) records: &'a [Record],
    /// On each series.
    pub(crate) runs: usize,
    state: usize,
    steps: usize,
    /// Whether a spread is taken across series, for want of several runs on each.
    pub(crate) across_series: bool,
    random: bool,
}

/// Sums over runs of each number's distance from its first value, and of the squares.
#[derive(Default)]
struct Sums {
    count: f64,
    origin: Vec<f64>,
    plain: Vec<f64>,
    squares: Vec<f64>,
}

impl Sums {
    fn add(&mut self, numbers: &[f64], sign: f64) {
        if self.origin.is_empty() {
            (self.origin, self.plain, self.squares) =
                (numbers.to_vec(), vec![0.0; numbers.len()], vec![0.0; numbers.len()]);
        }
        self.count += sign;
        for (index, number) in numbers.iter().enumerate() {
            let distance = number - self.origin[index];
            self.plain[index] += sign * distance;
            self.squares[index] += sign * distance * distance;
        }
    }

    fn means(&self) -> Vec<f64> {
        self.origin.iter().zip(&self.plain).map(|(origin, sum)| origin + sum / self.count).collect()
    }
}

/// Between neighbouring values of `sorted`, which is not empty.
fn quantile(sorted: &[f64], p: f64) -> f64 {
    let place = p.clamp(0.0, 1.0) * (sorted.len() - 1) as f64;
    sorted[place as usize]
        + place.fract() * (sorted[place.ceil() as usize] - sorted[place as usize])
}

impl<'a> Sample<'a> {
    pub(crate) fn new(
        study: &Study,
        cell: &Cell,
        records: &'a [Record],
        metric: &'a Metric,
        state: usize,
    ) -> Self {
        let (random, scenario) = (cell.particles.is_some(), &study.scenarios[cell.scenario]);
        let single = if random { cell.runs == 1 } else { study.manifest.runs == 1 };
        let across_series = metric.is_spread() && single && scenario.count > 1;
        Self {
            metric,
            records,
            runs: cell.runs,
            state,
            steps: scenario.steps,
            across_series,
            random,
        }
    }

    /// Some of its runs: either whole series, or a part of one.
    pub(crate) fn part(self, range: std::ops::Range<usize>) -> Self {
        Self { runs: self.runs.min(range.len()), records: &self.records[range], ..self }
    }

    /// Other runs, on one series.
    pub(crate) fn with_runs(self, records: &'a [Record]) -> Self {
        Self { runs: records.len(), records, ..self }
    }

    /// A failed run has none, for most metrics.
    fn numbers(&self, record: &Record) -> Option<Vec<f64>> {
        let state = || &record.states[self.state];
        match self.metric.take {
            Take::AnyRun(take) => Some(vec![take(record)]),
            _ if record.failure.is_some() => None,
            Take::Run(take) => Some(vec![take(record)]),
            Take::State(take) => Some(vec![take(state(), self.steps as f64)]),
            Take::Errors(take) => Some(state().path.iter().map(|&error| take(error)).collect()),
        }
    }

    /// Whether the metric means anything here, as `ess_mean` does not for an exact filter.
    pub(crate) fn applies(&self) -> bool {
        let first = self.records.iter().find_map(|record| self.numbers(record));
        first.is_none_or(|numbers| numbers.first().is_some_and(|number| !number.is_nan()))
    }

    /// How many runs the metric leaves out.
    pub(crate) fn left_out(&self) -> usize {
        if let Take::AnyRun(_) = self.metric.take {
            0
        } else {
            self.records.iter().filter(|record| record.failure.is_some()).count()
        }
    }

    fn sums(&self, records: &[Record]) -> Sums {
        let mut sums = Sums::default();
        records
            .iter()
            .filter_map(|record| self.numbers(record))
            .for_each(|numbers| sums.add(&numbers, 1.0));
        sums
    }

    fn within(&self, sums: &Sums) -> Option<Vec<f64>> {
        let Sums { count, plain, squares, .. } = sums;
        match self.metric.within {
            _ if *count == 0.0 => None,
            Within::Variance if *count == 1.0 => {
                (!self.random && !self.across_series).then(|| vec![0.0])
            }
            Within::Variance => Some(
                plain
                    .iter()
                    .zip(squares)
                    .map(|(sum, squares)| (squares - sum * sum / count).max(0.0) / (count - 1.0))
                    .collect(),
            ),
            Within::LargestMean => {
                Some(vec![sums.means().into_iter().map(f64::abs).fold(0.0, f64::max)])
            }
            Within::Mean | Within::Quantile(_) => Some(sums.means()),
        }
    }

    fn finish(&self, mut averages: Vec<f64>) -> Vec<f64> {
        averages.iter_mut().for_each(|average| *average = (self.metric.finish)(*average));
        if self.metric.by_time {
            averages
        } else {
            vec![averages.iter().sum::<f64>() / averages.len() as f64]
        }
    }

    fn series(&self) -> impl Iterator<Item = Option<Vec<f64>>> {
        self.records
            .chunks(if self.across_series { self.records.len() } else { self.runs })
            .map(|records| self.within(&self.sums(records)))
    }

    fn over_series(&self) -> Sums {
        let mut sums = Sums::default();
        self.series().flatten().for_each(|numbers| sums.add(&numbers, 1.0));
        sums
    }

    fn sorted(&self) -> Vec<f64> {
        let mut values: Vec<f64> =
            self.records.iter().filter_map(|record| self.numbers(record)).flatten().collect();
        values.sort_by(f64::total_cmp);
        values
    }

    /// One value, or one for each time. None if too few runs are left.
    pub(crate) fn values(&self) -> Option<Vec<f64>> {
        match self.metric.within {
            Within::Quantile(p) => Some(self.sorted())
                .filter(|sorted| !sorted.is_empty())
                .map(|sorted| vec![quantile(&sorted, p)]),
            _ => Some(self.over_series())
                .filter(|sums| sums.count > 0.0)
                .map(|sums| self.finish(sums.means())),
        }
    }

    /// Shows `visit` the values without each unit in turn, or nothing for a unit that plays no
    /// part.
    fn leave_out(&self, visit: &mut dyn FnMut(Option<Vec<f64>>)) {
        let by_run = self.across_series || self.runs == self.records.len();
        let mut sums = if by_run { self.sums(self.records) } else { self.over_series() };
        let mut without = |numbers: Vec<f64>| {
            let kept = (sums.plain.clone(), sums.squares.clone());
            sums.add(&numbers, -1.0);
            let averages = if by_run {
                self.within(&sums)
            } else {
                Some(sums.means()).filter(|_| sums.count > 0.0)
            };
            (sums.count, sums.plain, sums.squares) = (sums.count + 1.0, kept.0, kept.1);
            self.finish(averages.unwrap_or_else(|| vec![f64::NAN; numbers.len()]))
        };
        if by_run {
            self.records.iter().for_each(|record| visit(self.numbers(record).map(&mut without)));
        } else {
            self.series().for_each(|numbers| visit(numbers.map(&mut without)));
        }
    }

    /// The jackknife fails for a quantile, so its error is that of the share of runs below it,
    /// times the slope of the quantile function (Woodruff 1952).
    fn quantile_deviations(&self, p: f64, value: f64) -> Vec<f64> {
        let sorted = self.sorted();
        let (count, reach) =
            (sorted.len() as f64, 2.0 * (p * (1.0 - p) / sorted.len() as f64).sqrt());
        let slope = (quantile(&sorted, p + reach) - quantile(&sorted, p - reach))
            / ((p + reach).min(1.0) - (p - reach).max(0.0));
        let unit = if self.runs == self.records.len() { 1 } else { self.runs };
        let share =
            |record| self.numbers(record).map_or(0.0, |numbers| p - f64::from(numbers[0] <= value));
        self.records
            .chunks(unit)
            .map(|records| {
                if count > 1.0 {
                    records.iter().map(share).sum::<f64>() * slope / count
                } else {
                    f64::NAN
                }
            })
            .collect()
    }

    /// [`Sample::values`] with their errors. `cell` is the cell's index.
    pub(super) fn estimates(&self, cell: usize) -> Option<Vec<Estimate>> {
        let values = self.values()?;
        let units = if self.runs == self.records.len() { Units::Runs(cell) } else { Units::Series };
        if !self.random && units != Units::Series {
            return Some(values.into_iter().map(Estimate::exact).collect());
        }
        if let Within::Quantile(p) = self.metric.within {
            return Some(vec![Estimate::new(
                values[0],
                units,
                self.quantile_deviations(p, values[0]),
            )]);
        }
        let (mut shifts, mut present) = (vec![Vec::new(); values.len()], Vec::new());
        self.leave_out(&mut |without| {
            present.push(without.is_some());
            for (index, shifts) in shifts.iter_mut().enumerate() {
                shifts.push(without.as_ref().map_or(0.0, |without| values[index] - without[index]));
            }
        });
        let count = present.iter().filter(|&&present| present).count() as f64;
        let estimate = |(value, mut shifts): (f64, Vec<f64>)| {
            let (mean, scale) =
                (shifts.iter().sum::<f64>() / count, ((count - 1.0) / count).sqrt());
            shifts
                .iter_mut()
                .zip(&present)
                .filter(|(_, present)| **present)
                .for_each(|(shift, _)| *shift = (*shift - mean) * scale);
            Estimate::new(value, units, shifts)
        };
        Some(values.iter().copied().zip(shifts).map(estimate).collect())
    }
}
