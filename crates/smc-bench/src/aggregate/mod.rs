//! From runs to the summary: a row for each cell, metric, state and time, with its Monte Carlo
//! error.

mod estimate;
mod frame;
mod jackknife;
mod metrics;

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};
use rayon::prelude::*;

use crate::error::Result;
use crate::manifest::{Selector, difference_label, shape};
use crate::plan::{Cell, Study};
use crate::run::{Record, Results};
pub(crate) use estimate::{Estimate, Units, t_tail};
pub(crate) use frame::group;
pub(crate) use jackknife::Sample;
pub(crate) use metrics::{METRICS, Metric, Needs};

/// The places of the first two of [`Study::keys`]. The last three are the state, the time and the
/// metric.
pub(crate) const FILTER: usize = 0;
pub(crate) const PARTICLES: usize = 1;

#[derive(Clone, Debug)]
pub(crate) struct Row {
    /// Empty where a key does not apply. Such a row stands for every value of that key.
    pub(crate) keys: Vec<String>,
    pub(crate) estimate: Estimate,
    pub(crate) runs: usize,
    /// How many of those failed, and are left out.
    pub(crate) failed: usize,
}

impl Row {
    pub(crate) fn metric(&self) -> &str {
        &self.keys[self.keys.len() - 1]
    }

    fn from_rows(keys: Vec<String>, estimate: Estimate, rows: &[&Self]) -> Self {
        Self {
            keys,
            estimate,
            runs: rows.iter().map(|row| row.runs).sum(),
            failed: rows.iter().map(|row| row.failed).sum(),
        }
    }
}

/// A [`Selector`] whose keys are resolved.
pub(crate) struct Choice(pub(crate) Vec<(usize, Vec<String>)>);

impl Choice {
    pub(crate) fn new(study: &Study, selector: &Selector) -> Self {
        let resolve = |(name, values): (&String, &Vec<_>)| {
            let key = study.key_index(name)?;
            let text = |value| {
                shape::number(value)
                    .filter(|_| key == PARTICLES)
                    .map_or_else(|| shape::text(value), |number| number.to_string())
            };
            Some((key, values.iter().map(text).collect()))
        };
        Self(selector.iter().filter_map(resolve).collect())
    }

    pub(crate) fn admits(&self, keys: &[String]) -> bool {
        let same = |a: &String, b: &String| a.parse::<f64>().is_ok_and(|a| b.parse() == Ok(a));
        self.0.iter().all(|(key, values)| {
            keys.get(*key).is_none_or(|value| {
                value.is_empty()
                    || values
                        .iter()
                        .any(|other| other == value || (*key != FILTER && same(other, value)))
            })
        })
    }

    /// Where `keys` comes in the order in which the filters were listed.
    pub(crate) fn rank(&self, keys: &[String]) -> Option<usize> {
        self.0
            .iter()
            .find(|(key, _)| *key == FILTER)?
            .1
            .iter()
            .position(|label| *label == keys[FILTER])
    }
}

/// Finds a row by its keys, or else one that stands for it.
pub(crate) struct Lookup<'a> {
    rows: HashMap<&'a [String], &'a Row>,
    /// The patterns of empty keys that occur.
    gaps: IndexSet<Vec<bool>>,
}

impl<'a> Lookup<'a> {
    pub(crate) fn new(rows: impl IntoIterator<Item = &'a Row>) -> Self {
        let rows: Vec<&Row> = rows.into_iter().collect();
        let gaps = rows.iter().map(|row| row.keys.iter().map(String::is_empty).collect()).collect();
        Self { rows: rows.into_iter().map(|row| (row.keys.as_slice(), row)).collect(), gaps }
    }

    pub(crate) fn find(&self, keys: &[String]) -> Option<&'a Row> {
        self.gaps.iter().find_map(|gaps| {
            let wanted: Vec<String> = keys
                .iter()
                .zip(gaps)
                .map(|(key, &gap)| if gap { String::new() } else { key.clone() })
                .collect();
            self.rows.get(wanted.as_slice()).copied()
        })
    }
}

/// Each metric and state that applies to a cell, with the state's name.
pub(crate) fn samples<'a>(
    study: &Study,
    cell: &'a Cell,
    records: &'a [Record],
) -> Vec<(&'a str, Sample<'a>)> {
    let metrics: IndexMap<_, _> = study.measured().map(|metric| (metric.name, metric)).collect();
    let mut samples = Vec::new();
    for metric in metrics.into_values() {
        for state in 0..if metric.by_state() { cell.quantities.len() } else { 1 } {
            samples.push((
                if metric.by_state() { cell.quantities[state].name.as_str() } else { "" },
                Sample::new(study, cell, records, metric, state),
            ));
        }
    }
    samples.retain(|(_, sample)| sample.applies());
    samples
}

fn cell_rows(study: &Study, index: usize, records: &[Record]) -> Vec<Row> {
    let (cell, mut rows) = (&study.cells[index], Vec::new());
    for (state, sample) in samples(study, cell, records) {
        let estimates = sample.estimates(index);
        let by_time = sample.metric.by_time && estimates.is_some();
        for (t, estimate) in (1..).zip(estimates.unwrap_or_else(|| vec![Estimate::exact(f64::NAN)]))
        {
            let own = [
                state.into(),
                if by_time { format!("{t}") } else { String::new() },
                sample.metric.name.into(),
            ];
            rows.push(Row {
                keys: [cell.keys(), own.into()].concat(),
                estimate,
                runs: records.len(),
                failed: sample.left_out(),
            });
        }
    }
    rows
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
    let mut keys = rows[0].keys.clone();
    keys[PARTICLES].clear();
    keys.last_mut().into_iter().for_each(|metric| *metric += "_slope");
    Row::from_rows(
        keys,
        Estimate::combine(logs.iter().map(|log| (log - mean) / spread).zip(&terms)),
        rows,
    )
}

pub(crate) struct Summary {
    pub(crate) rows: Vec<Row>,
}

impl Summary {
    pub(crate) fn new(study: &Study, results: &Results) -> Result<Self> {
        let cells: Vec<usize> = study.shown().map(|(index, _)| index).collect();
        let mut rows: Vec<Row> = cells
            .into_par_iter()
            .flat_map_iter(|index| cell_rows(study, index, &results[index]))
            .collect();

        let fitted: Vec<&Row> = rows
            .iter()
            .filter(|row| study.metrics.contains(&format!("{}_slope", row.metric())))
            .collect();
        let others: Vec<usize> = (0..study.keys().len()).filter(|&key| key != PARTICLES).collect();
        let slopes: Vec<Row> = group(&fitted, &others)?
            .iter()
            .filter(|rows| rows.len() > 1)
            .map(|rows| slope(rows))
            .collect();
        rows.extend(slopes);

        let (lookup, mut differences) = (Lookup::new(&rows), Vec::new());
        for pair in &study.manifest.differences {
            for first in rows.iter().filter(|row| row.keys[FILTER] == pair[0]) {
                let with = |label: String| [&[label], &first.keys[1..]].concat();
                if let Some(second) = lookup.find(&with(pair[1].clone())) {
                    differences.push(Row::from_rows(
                        with(difference_label(pair)),
                        first.estimate.minus(&second.estimate),
                        &[first, second],
                    ));
                }
            }
        }
        rows.extend(differences);
        Ok(Self { rows })
    }

    /// The chosen rows of some metrics. Differences come only when they are asked for by name.
    pub(crate) fn select(
        &self,
        study: &Study,
        metrics: &[String],
        selector: &Selector,
    ) -> Vec<&Row> {
        let choice = Choice::new(study, selector);
        let shown = |row: &&Row| {
            selector.contains_key("filter")
                || study.manifest.filters.contains_key(&row.keys[FILTER])
        };
        let mut rows: Vec<_> = self
            .rows
            .iter()
            .filter(|row| {
                metrics.iter().any(|name| name == row.metric()) && choice.admits(&row.keys)
            })
            .filter(shown)
            .collect();
        rows.sort_by_key(|row| choice.rank(&row.keys));
        rows
    }
}

/// Which of `keys` take more than one value among `rows`. Empty ones do not count.
pub(crate) fn varying(rows: &[&Row], keys: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let varies = |&key: &usize| {
        let mut values = rows.iter().map(|row| &row.keys[key]).filter(|value| !value.is_empty());
        values.next().is_some_and(|first| values.any(|value| value != first))
    };
    keys.into_iter().filter(varies).collect()
}

impl Study {
    /// Some of a row's keys in words, such as "rb, N = 100, x".
    pub(crate) fn describe(
        &self,
        values: &[String],
        keys: impl IntoIterator<Item = usize>,
    ) -> String {
        let describe = |key: usize| match self.key_name(key).as_str() {
            "filter" | "state" | "metric" => values[key].clone(),
            "particles" => format!("N = {}", values[key]),
            name => format!("{name} = {}", values[key]),
        };
        keys.into_iter()
            .filter(|&key| !values[key].is_empty())
            .map(describe)
            .collect::<Vec<_>>()
            .join(", ")
    }
}
