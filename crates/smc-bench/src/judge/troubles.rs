//! What went wrong in a study's runs: failures, and weights that fell on one particle.

use smc_analysis::is_degenerate;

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
        let more = Some(lines.count()).filter(|&more| more > 0).map_or(String::new(), |more| {
            format!(" Runs also failed in {}.", count(more, "more cell"))
        });
        Err(Error::Failed(format!(
            "{}: {first}{more} `replay` shows a run step by step; `may_fail: true` lets a filter \
             fail",
            study.name
        )))
    })
}

/// What a reader must be warned of: failed runs, and weights that fell on one particle.
pub(crate) fn troubles(study: &Study, results: &Results) -> Vec<String> {
    let mut lines: Vec<String> =
        study.shown().filter_map(|(index, cell)| failures(cell, &results[index])).collect();
    let degenerate = study.shown().filter_map(|(index, cell)| {
        let mut runs = results[index]
            .iter()
            .enumerate()
            .filter(|(_, run)| is_degenerate(run.ess_min, cell.particles.unwrap_or(0)));
        runs.next().map(|first| (cell, first, 1 + runs.count()))
    });
    let degenerate: Vec<_> = degenerate.collect();
    if let Some((cell, (index, run), _)) = degenerate.first() {
        let runs = count(degenerate.iter().map(|(.., runs)| runs).sum(), "run");
        lines.push(format!(
            "The ESS fell below 2 in {runs} of {}, so those estimates rest on one or two \
                 particles. For {}, {}, it fell to {:.1} at step {}.",
            count(degenerate.len(), "cell"),
            cell.name,
            run_name(cell, *index),
            run.ess_min,
            run.ess_min_at
        ));
    }
    lines
}
