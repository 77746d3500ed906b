//! Whether fresh results are a baseline's, up to Monte Carlo error.
//!
//! If only the streams have changed, a group's old and new values are two draws from one law, given
//! the series. Their difference is then symmetric about zero whatever the metric and however heavy
//! its tails, and Student's test on such differences errs on the safe side (Efron 1969, JASA 64).

use std::collections::HashMap;

use indexmap::IndexMap;
use rayon::ThreadPool;
use serde_json::Value;
use statrs::distribution::{DiscreteCDF, Hypergeometric};

use super::baseline::{Baseline, CellEntry, Entry, LIKELIHOOD, MIN_GROUPS};
use super::moved_series::misfits;
use super::within_round_off;
use crate::Harness;
use crate::aggregate::t_tail;
use crate::console::excerpt;
use crate::error::Result;
use crate::manifest::{Problems, grammar};
use crate::metrics::Metric;
use crate::plan::Study;
use crate::run::afresh;

/// The chance of any false alarm in one check, over all its studies.
const FALSE_ALARMS: f64 = 0.005;

/// A [`score`] beyond this comes from values that are equal but for rounding.
pub(super) const NO_SPREAD: f64 = 1e5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Status {
    Identical,
    Consistent,
    Regressed,
}

/// A value that is not the baseline's.
#[derive(Clone, Debug)]
pub(crate) struct Move {
    pub(crate) what: String,
    pub(crate) old: f64,
    pub(crate) new: f64,
    /// In standard errors. Infinite where chance plays no part.
    pub(crate) size: f64,
    /// The chance of a move as large.
    pub(super) chance: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Comparison {
    /// What fails the check without any test.
    pub(crate) faults: Vec<String>,
    /// The least likely first.
    pub(crate) moves: Vec<Move>,
    bits_differ: bool,
    /// Whether the series have another hash, which an old baseline cannot tell from other last bits.
    pub(crate) series_moved: bool,
    /// Whether the baseline is too old to hold some cell's log-likelihood.
    pub(crate) lacks_likelihood: bool,
}

/// The first place at which two trees differ.
fn first_change(old: &Value, new: &Value, path: &str) -> Option<String> {
    match (old, new) {
        (Value::Object(a), Value::Object(b)) => a
            .keys()
            .chain(b.keys())
            .find_map(|key| first_change(&old[key], &new[key], &format!("{path}.{key}"))),
        _ if old == new => None,
        _ => Some(format!(
            "`{}` was {} and is {}",
            path.trim_start_matches('.'),
            excerpt(&old.to_string()),
            excerpt(&new.to_string())
        )),
    }
}

/// The mean of `values` in standard errors.
pub(super) fn score(values: &[f64]) -> f64 {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    if mean == 0.0 { 0.0 } else { mean / (squares / (count - 1.0) / count).sqrt() }
}

/// The size of a move in standard errors and its chance, if there are groups enough to tell.
fn test(old: &Entry, new: &Entry) -> Option<(f64, f64)> {
    let pairs: Vec<(f64, f64)> =
        old.groups.iter().zip(&new.groups).filter_map(|(old, new)| old.zip(*new)).collect();
    if pairs.len() < MIN_GROUPS {
        return None;
    }
    // Sizes of errors are skewed, and their logarithms show a change far sooner.
    let log = Metric::find(&old.metric).is_some_and(|metric| metric.is_size)
        && pairs.iter().all(|&(old, new)| old > 0.0 && new > 0.0);
    let difference = |&(old, new): &(f64, f64)| {
        if within_round_off(old, new) {
            0.0
        } else if log {
            (new / old).ln()
        } else {
            new - old
        }
    };
    let differences: Vec<f64> = pairs.iter().map(difference).collect();
    let count = pairs.len() as f64;
    Some(match score(&differences) {
        0.0 => (0.0, 1.0),
        // Counts can all move by the same step. That is then only a run of equal signs.
        size if size.abs() > NO_SPREAD && pairs.iter().any(|pair| pair.0 != pairs[0].0) => {
            (size.signum() * count.sqrt(), 0.5f64.powf(count - 1.0))
        }
        size if size.abs() > NO_SPREAD => (size * f64::INFINITY, 0.0),
        size => (size, 2.0 * t_tail(size.abs(), count - 1.0)),
    })
}

/// Where failures are expected, their number may move by chance, even from none: Fisher's exact test.
fn moved_failures(old: &CellEntry, new: &CellEntry) -> Option<Move> {
    let runs = new.runs as u64;
    let both = (old.failed + new.failed) as u64;
    let law =
        Hypergeometric::new(2 * runs, both, runs).ok().filter(|_| old.failed != new.failed)?;
    let (before, now) = (old.failed as f64, new.failed as f64);
    Some(Move {
        what: format!("{}: the number of failed runs", new.cell),
        old: before,
        new: now,
        size: (now - before) / (both as f64 * (1.0 - 0.5 * both as f64 / runs as f64)).sqrt(),
        chance: 2.0 * law.cdf(old.failed.min(new.failed) as u64),
    })
}

impl Comparison {
    pub(crate) fn fault(why: String) -> Self {
        Self { faults: vec![why], ..Self::default() }
    }

    /// Compares `new`, which comes from `study`, with `old`. If the series may have moved, that takes a
    /// second run, with other streams.
    pub(crate) fn settled(
        harness: &Harness,
        old: &Baseline,
        new: &Baseline,
        study: &mut Study,
        pool: &ThreadPool,
    ) -> Result<Self> {
        let mut comparison = Self::new(harness, old, new);
        if comparison.series_moved && comparison.faults.is_empty() {
            let cells = study.cells.clone();
            study.cells.iter_mut().for_each(|cell| cell.streams = cell.streams.named("again"));
            let results = afresh(study, pool);
            study.cells = cells;
            let again = Baseline::new(study, &results?)?;
            comparison.moves.extend(misfits(old, new, &again));
            comparison.moves.sort_by(|a, b| a.chance.total_cmp(&b.chance));
        }
        Ok(comparison)
    }

    pub(super) fn new(harness: &Harness, old: &Baseline, new: &Baseline) -> Self {
        let shape = grammar::manifest(&harness.models);
        let [before, now] = [old, new].map(|baseline| {
            shape
                .check(&baseline.design, &mut Vec::new(), &mut Problems::default())
                .unwrap_or_default()
        });
        if let Some(change) = first_change(&before, &now, "") {
            return Self::fault(format!(
                "the design has changed: {change}; bless the study if that is meant"
            ));
        }
        let series_moved = old.series != new.series;
        if series_moved && (old.version > 1 || now["data"]["simulate"].is_null()) {
            return Self::fault(
                "the series have changed, so the data or the simulator has; bless the study if \
                 that is meant"
                    .into(),
            );
        }
        let mut comparison = Self { series_moved, ..Self::default() };
        let same_bits = comparison.add_cells(old, new);
        comparison.bits_differ = series_moved || same_bits.values().any(|same| !same);
        comparison.add_rows(old, new, &same_bits);
        comparison.moves.sort_by(|a, b| a.chance.total_cmp(&b.chance));
        comparison
    }

    /// Returns the cells that can be compared further, and whether each has kept its bits.
    fn add_cells<'a>(&mut self, old: &Baseline, new: &'a Baseline) -> HashMap<&'a str, bool> {
        let mut unmatched: IndexMap<_, _> =
            old.cells.iter().map(|entry| (&entry.cell, entry)).collect();
        let mut same_bits = HashMap::new();
        for entry in &new.cells {
            let CellEntry { cell, runs, failed, .. } = entry;
            match unmatched.shift_remove(cell) {
                None => self.faults.push(format!("{cell}: the baseline has no such cell")),
                Some(old) if old.runs != *runs => {
                    self.faults
                        .push(format!("{cell}: {runs} runs, where the baseline has {}", old.runs));
                }
                Some(_) if *failed > 0 && !entry.may_fail => self.faults.push(format!(
                    "{cell}: {failed} of {runs} runs collapsed or failed, and none did before"
                )),
                Some(old) => {
                    self.moves.extend(moved_failures(old, entry));
                    same_bits.insert(cell.as_str(), old.hash == entry.hash);
                }
            }
        }
        self.faults.extend(unmatched.keys().map(|cell| format!("{cell}: the cell was not run")));
        same_bits
    }

    /// Compares the rows of the cells in `same_bits`.
    fn add_rows(&mut self, old: &Baseline, new: &Baseline, same_bits: &HashMap<&str, bool>) {
        let untestable = old.untestable();
        let mut unmatched = old.by_name();
        for entry in &new.rows {
            let cell = entry.cell.as_str();
            let Some(&same_bits) = same_bits.get(cell) else { continue };
            match unmatched.remove(&entry.name()) {
                Some(old) => self.add_row(old, entry, same_bits, untestable.contains(cell)),
                None if old.version == 1 && entry.metric == LIKELIHOOD => {
                    self.lacks_likelihood = true
                }
                None => {
                    self.faults.push(format!("{}: the baseline has no such value", entry.name()))
                }
            }
        }
        for entry in &old.rows {
            if unmatched.contains_key(&entry.name()) && same_bits.contains_key(entry.cell.as_str())
            {
                self.faults.push(format!("{}: the value is missing", entry.name()));
            }
        }
    }

    fn add_row(&mut self, old: &Entry, new: &Entry, same_bits: bool, untestable: bool) {
        let (before, now) = (old.value.unwrap_or(f64::NAN), new.value.unwrap_or(f64::NAN));
        if old.value == new.value || within_round_off(before, now) {
            return;
        }
        let what = new.name();
        let (size, chance) = match test(old, new) {
            // With the same runs, the arithmetic of the metric itself has changed.
            _ if old.groups.is_empty() || (same_bits && old.groups == new.groups) => {
                ((now - before) * f64::INFINITY, 0.0)
            }
            Some(outcome) => outcome,
            // Other metrics of the cell have groups enough, and speak for it.
            None if !untestable => return,
            None => {
                return self.faults.push(format!(
                    "{what} moved from {before} to {now}, and there are too few runs to tell that \
                     from chance; raise `runs` to 8 or more, and bless"
                ));
            }
        };
        self.moves.push(Move { what, old: before, new: now, size, chance });
    }

    /// The moves that chance does not explain, in a check that makes `tests` tests in all.
    pub(crate) fn regressions(&self, tests: usize) -> &[Move] {
        &self.moves
            [..self.moves.partition_point(|moved| moved.chance * tests as f64 <= FALSE_ALARMS)]
    }

    pub(crate) fn status(&self, tests: usize) -> Status {
        if !self.faults.is_empty() || !self.regressions(tests).is_empty() {
            Status::Regressed
        } else if self.bits_differ || !self.moves.is_empty() {
            Status::Consistent
        } else {
            Status::Identical
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::manifest::Source;
    use crate::plan::{Options, Study};
    use crate::run::{afresh, thread_pool};

    #[test]
    fn a_new_collapse_fails_unless_it_is_expected_and_within_chance() {
        let harness = Harness::new();
        let text = "{version: 1, model: {kind: tobit}, data: {values: {y: [1]}}, runs: 40, \
                    filters: {a: {kind: bootstrap}}}";
        let source = Source::new("s", text.as_bytes(), &[]).unwrap();
        let study =
            Study::new(&harness, "s", source, &|_, _| unreachable!(), Options::default()).unwrap();
        let old = Baseline::new(&study, &afresh(&study, &thread_pool(Some(1)).unwrap()).unwrap())
            .unwrap();
        let compare = |failed, may_fail| {
            let mut new = old.clone();
            (new.cells[0].failed, new.cells[0].may_fail) = (failed, may_fail);
            Comparison::new(&harness, &old, &new)
        };
        assert_eq!(compare(1, false).status(1), Status::Regressed);
        assert_eq!(compare(3, true).status(1), Status::Consistent);
        assert_eq!(compare(12, true).status(1), Status::Regressed);
        let all_in_one = 2.0 * (40.0 * 39.0 * 38.0) / (80.0 * 79.0 * 78.0);
        assert!((compare(3, true).moves[0].chance - all_in_one).abs() < 1e-10);
    }
}
