//! What went wrong in a study's runs: failures, warnings, and weights that fell on one particle.

use indexmap::IndexMap;
use smc_analysis::{Spelling, Warning, is_degenerate};

use crate::console::count;
use crate::error::{Error, Result};
use crate::plan::{Cell, Study};
use crate::run::{Record, Results};

fn run_name(cell: &Cell, index: usize) -> String {
    format!("series {}, run {}", index / cell.runs + 1, index % cell.runs + 1)
}

fn failures(cell: &Cell, records: &[Record]) -> Option<String> {
    let mut failed = records
        .iter()
        .enumerate()
        .filter_map(|(index, record)| Some((index, record.failure.as_ref()?)));
    let (index, first) = failed.next()?;
    Some(format!(
        "{}: {} of {} failed and are left out. In {}, {}.",
        cell.name,
        1 + failed.count(),
        count(records.len(), "run"),
        run_name(cell, index),
        first.message
    ))
}

/// An error if runs failed in a cell that does not expect it.
pub(crate) fn check_failures(study: &Study, results: &Results) -> Result {
    let mut lines = study
        .shown()
        .filter(|(_, cell)| !cell.spec.may_fail)
        .filter_map(|(index, cell)| failures(cell, &results[index]));
    lines.next().map_or(Ok(()), |first| {
        let more = match lines.count() {
            0 => String::new(),
            more => format!(" Runs also failed in {}.", count(more, "more cell")),
        };
        Err(Error::Failed(format!(
            "{}: {first}{more} `replay` shows a run step by step; `may_fail: true` lets a filter \
             fail",
            study.name
        )))
    })
}

/// A cell in which a warning is the rule, and not the odd false alarm.
struct Doubted<'a> {
    cell: &'a Cell,
    warned: usize,
    watched: usize,
    /// The first run with a warning, and that warning.
    example: (usize, &'a Warning),
}

/// Half of the watched runs must have a warning. On real data each series counts by itself: it is
/// enough that half of those on the first series have one, or the one that is watched on another.
fn doubted<'a>(study: &Study, cell: &'a Cell, records: &'a [Record]) -> Option<Doubted<'a>> {
    let watched: Vec<_> = (0..records.len()).filter(|&index| study.watches(cell, index)).collect();
    let warning = |&index: &usize| Some((index, records[index].warning.as_deref()?));
    let warned: Vec<_> = watched.iter().filter_map(warning).collect();
    let is_real = study.manifest.data.simulate.is_none();
    let on_first = warned.iter().filter(|(index, _)| *index < cell.runs).count();
    let watched_on_first = watched.iter().filter(|&&index| index < cell.runs).count();
    let is_rule = 2 * warned.len() >= watched.len()
        || (is_real && (on_first < warned.len() || 2 * on_first >= watched_on_first));
    let example = *warned.first().filter(|_| is_rule)?;
    Some(Doubted { cell, warned: warned.len(), watched: watched.len(), example })
}

/// A line for each filter with doubted cells, about its largest.
fn doubts(study: &Study, results: &Results) -> Vec<String> {
    let mut by_filter: IndexMap<&str, Vec<Doubted>> = IndexMap::new();
    for (cell, records) in study.cells.iter().zip(results) {
        by_filter.entry(&cell.label).or_default().extend(doubted(study, cell, records));
    }
    let line = |cells: &Vec<Doubted>| {
        let Doubted { cell, warned, watched, example: (index, warning) } =
            cells.iter().rev().max_by_key(|doubted| doubted.cell.particles)?;
        let others = match cells.len() - 1 {
            0 => String::new(),
            others => format!(", nor can {} of that filter", count(others, "more cell")),
        };
        Some(format!(
            "{} cannot be trusted{others}: {warned} of {} warned. In {}, at step {}, {}.",
            cell.name,
            count(*watched, "watched run"),
            run_name(cell, *index),
            warning.step.unwrap_or(1),
            warning.describe(Spelling::Manifest)
        ))
    };
    by_filter.values().filter_map(line).collect()
}

/// A line for a fit whose runs gave warnings, with those of the first.
fn fit_warnings(cell: &Cell, records: &[Record]) -> Option<String> {
    let fits =
        records.iter().enumerate().filter_map(|(index, run)| Some((index, run.fit.as_ref()?)));
    let mut warned = fits.filter(|(_, fit)| !fit.warnings.is_empty());
    let (index, first) = warned.next()?;
    Some(format!(
        "{}: {} of {} warned. In {}: {}.",
        cell.name,
        1 + warned.count(),
        count(records.len(), "fit"),
        run_name(cell, index),
        first.warnings.join(". Also, ")
    ))
}

/// One line for all runs whose weights fell on one particle, with the first as an example.
fn degeneracy(study: &Study, results: &Results) -> Option<String> {
    let mut example = None;
    let (mut runs, mut cells) = (0, 0);
    for (place, cell) in study.shown() {
        let records = results[place].iter().enumerate();
        let mut degenerate =
            records.filter(|(_, run)| is_degenerate(run.ess_min, cell.particles.unwrap_or(0)));
        if let Some((index, run)) = degenerate.next() {
            example.get_or_insert((cell, index, run));
            runs += 1 + degenerate.count();
            cells += 1;
        }
    }
    let (cell, index, run) = example?;
    Some(format!(
        "The ESS fell below 2 in {} of {}, so those estimates rest on one or two particles. For {}, \
         {}, it fell to {:.1} at step {}.",
        count(runs, "run"),
        count(cells, "cell"),
        cell.name,
        run_name(cell, index),
        run.ess_min,
        run.ess_min_at
    ))
}

/// What a reader must be warned of: failed runs, cells in doubt, and weights that fell on one particle.
pub(crate) fn troubles(study: &Study, results: &Results) -> Vec<String> {
    let mut lines: Vec<String> =
        study.shown().filter_map(|(index, cell)| failures(cell, &results[index])).collect();
    lines.extend(doubts(study, results));
    lines.extend(study.shown().filter_map(|(index, cell)| fit_warnings(cell, &results[index])));
    lines.extend(degeneracy(study, results));
    lines
}
