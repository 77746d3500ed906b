//! The records of a study, as they are gathered and once they are complete.

use std::collections::HashMap;

use super::record::Record;
use crate::error::{Error, Result};
use crate::metrics::Needs;
use crate::plan::{Key, Study, Target};

/// A run: its cell, and its index among that cell's runs, by series and then by run.
pub(crate) type Job = (usize, usize);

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
        let of_cell = |cell: usize| self.study.share[cell].clone().map(move |index| (cell, index));
        self.study.cells_by_cost().into_iter().flat_map(of_cell).collect()
    }

    pub(crate) fn get(&self, (cell, index): Job) -> Option<&Record> {
        self.records[cell][index - self.study.share[cell].start].as_ref()
    }

    pub(super) fn set(&mut self, (cell, index): Job, record: Record) {
        self.records[cell][index - self.study.share[cell].start] = Some(record);
    }

    /// The job that a stored record belongs to, if the share has it.
    pub(super) fn job(&self, key: &Key, series: usize, run: usize) -> Option<Job> {
        let cell = *self.owners.get(key)?;
        let runs = self.study.cells[cell].runs;
        let index = series.checked_mul(runs)?.checked_add(run)?;
        (run < runs && self.study.share[cell].contains(&index)).then_some((cell, index))
    }

    /// Whether the share may have runs of `key` from `first` to `last`, each a series and a run.
    pub(super) fn reaches(&self, key: &Key, first: (usize, usize), last: (usize, usize)) -> bool {
        self.owners.get(key).is_some_and(|&cell| {
            let (share, runs) = (&self.study.share[cell], self.study.cells[cell].runs);
            let place = |index: usize| (index / runs, index % runs);
            !share.is_empty() && place(share.start) <= last && first < place(share.end)
        })
    }

    pub(crate) fn finish(self) -> Result<Results> {
        let (study, mut results) = (self.study, Results::new());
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
        let keep_errors = study.measured().any(|metric| metric.needs == Needs::Errors);
        for (index, cell) in study.cells.iter().enumerate() {
            let Target::Reference(reference) = cell.target else { continue };
            // A reference always comes before the cells that use it.
            let (earlier, later) = results.split_at_mut(index);
            let theirs = &study.cells[reference].quantities;
            let places: Vec<_> = cell
                .quantities
                .iter()
                .map(|ours| theirs.iter().position(|theirs| theirs.name == ours.name))
                .collect();
            for (series, (records, target)) in
                later[0].chunks_mut(cell.runs).zip(&earlier[reference]).enumerate()
            {
                if let Some(failure) = &target.failure {
                    return Err(Error::Failed(format!(
                        "{}: the reference failed on series {}, so no error can be measured: {}",
                        study.name,
                        series + 1,
                        failure.message
                    )));
                }
                for record in records {
                    record.loglik_error = record.loglik - target.loglik;
                    for (state, place) in record.states.iter_mut().zip(&places) {
                        state.subtract(
                            place.map(|place| target.states[place].path.as_slice()),
                            keep_errors,
                        );
                        state.last_error = place.map_or(f64::NAN, |place| {
                            state.last_mean - target.states[place].last_mean
                        });
                    }
                }
            }
        }
        Ok(results)
    }
}
