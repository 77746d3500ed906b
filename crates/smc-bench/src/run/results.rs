//! The records of a study, as they are gathered and once they are complete.

use std::collections::HashMap;

use super::record::Record;
use crate::error::{Error, Result};
use crate::metrics::Needs;
use crate::plan::{Cell, Key, Study, Target};

/// One run to make.
#[derive(Clone, Copy)]
pub(crate) struct Job {
    pub(super) cell: usize,
    /// Among that cell's runs, by series and then by run.
    pub(super) index: usize,
}

/// Records of the study's share, in any number and order.
pub(crate) struct Gathered<'a> {
    pub(super) study: &'a Study,
    /// The first cell with each key. Any other shares its runs.
    owners: HashMap<Key, usize>,
    records: Vec<Vec<Option<Record>>>,
}

/// Every record of every cell, measured from its target.
pub(crate) type Results = Vec<Vec<Record>>;

impl<'a> Gathered<'a> {
    pub(crate) fn new(study: &'a Study) -> Self {
        let owners: HashMap<_, _> =
            study.cells.iter().enumerate().rev().map(|(index, cell)| (cell.key, index)).collect();
        let records = study.share.iter().map(|runs| vec![None; runs.len()]).collect();
        Self { study, owners, records }
    }

    /// All the runs of the share, the costliest first.
    pub(crate) fn jobs(&self) -> Vec<Job> {
        let of_cell =
            |cell: usize| self.study.share[cell].clone().map(move |index| Job { cell, index });
        self.study.cells_by_cost().into_iter().flat_map(of_cell).collect()
    }

    pub(crate) fn get(&self, Job { cell, index }: Job) -> Option<&Record> {
        self.records[cell][index - self.study.share[cell].start].as_ref()
    }

    pub(super) fn set(&mut self, Job { cell, index }: Job, record: Record) {
        self.records[cell][index - self.study.share[cell].start] = Some(record);
    }

    /// The job that a stored record belongs to, if the share has it.
    pub(super) fn job(&self, key: &Key, series: usize, run: usize) -> Option<Job> {
        let cell = *self.owners.get(key)?;
        let runs = self.study.cells[cell].runs;
        let index = series.checked_mul(runs)?.checked_add(run)?;
        (run < runs && self.study.share[cell].contains(&index)).then_some(Job { cell, index })
    }

    /// Whether the share may have runs of `key` from `first` to `last`, each a series and a run.
    pub(super) fn reaches(&self, key: &Key, first: (usize, usize), last: (usize, usize)) -> bool {
        self.owners.get(key).is_some_and(|&cell| {
            let share = &self.study.share[cell];
            let runs = self.study.cells[cell].runs;
            let place = |index: usize| (index / runs, index % runs);
            !share.is_empty() && place(share.start) <= last && first < place(share.end)
        })
    }

    pub(crate) fn finish(self) -> Result<Results> {
        let study = self.study;
        let mut results = Results::new();
        for (cell, records) in study.cells.iter().zip(self.records) {
            let records = match results.get(self.owners[&cell.key]) {
                Some(shared) => Some(shared.clone()),
                None => records.into_iter().collect(),
            };
            results.push(records.ok_or_else(|| {
                Error::Failed(format!(
                    "{}: runs of {} are missing; run it again",
                    study.name, cell.name
                ))
            })?);
        }
        for (index, cell) in study.cells.iter().enumerate() {
            if let Target::Reference(reference) = cell.target {
                // A reference always comes before the cells that use it.
                let (earlier, later) = results.split_at_mut(index);
                let targets = &earlier[reference];
                subtract_reference(study, cell, &mut later[0], &study.cells[reference], targets)?;
            }
        }
        Ok(results)
    }
}

/// Turns the `records` of `cell` into errors from `reference`, whose `targets` are one on each series.
fn subtract_reference(
    study: &Study,
    cell: &Cell,
    records: &mut [Record],
    reference: &Cell,
    targets: &[Record],
) -> Result {
    let keep_errors = study.measured().any(|metric| metric.needs == Needs::Errors);
    let places: Vec<Option<usize>> = cell
        .quantities
        .iter()
        .map(|ours| reference.quantities.iter().position(|theirs| theirs.name == ours.name))
        .collect();
    for (series, (records, target)) in (1..).zip(records.chunks_mut(cell.runs).zip(targets)) {
        if let Some(failure) = &target.failure {
            return Err(Error::Failed(format!(
                "{}: the reference failed on series {series}, so no error can be measured: {}",
                study.name, failure.message
            )));
        }
        for record in records {
            record.loglik_error = record.loglik - target.loglik;
            for (state, place) in record.states.iter_mut().zip(&places) {
                let theirs = place.map(|place| &target.states[place]);
                state.subtract(theirs.map(|theirs| theirs.path.as_slice()), keep_errors);
                state.last_error =
                    theirs.map_or(f64::NAN, |theirs| state.last_mean - theirs.last_mean);
            }
        }
    }
    Ok(())
}
