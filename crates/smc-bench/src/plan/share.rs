//! Which of a study's runs fall to one process.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::ops::Range;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Study;

pub(crate) const MAX_SHARDS: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shard {
    /// From 1.
    pub(crate) number: usize,
    pub(crate) of: usize,
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.split_once('/').and_then(|(number, of)| {
            Some(Self { number: number.parse().ok()?, of: of.parse().ok()? })
        });
        let valid = numbers
            .filter(|shard| (1..=shard.of).contains(&shard.number) && shard.of <= MAX_SHARDS);
        valid.ok_or_else(|| {
            format!("write I/N, such as 2/8, with I from 1 to N and N at most {MAX_SHARDS}")
        })
    }
}

/// What a process does of a study. It draws the series and holds the results of that alone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Part {
    #[default]
    Whole,
    Shard(Shard),
    /// It only hands the study on.
    Nothing,
}

/// For each cell, a range of its runs, counted by series and then by run.
pub(crate) type Share = Vec<Range<usize>>;

impl Study {
    /// The indices of the cells, the costliest first. Of those with one key only the first is
    /// given, since the others share its runs.
    pub(crate) fn cells_by_cost(&self) -> Vec<usize> {
        let mut keys = HashSet::new();
        let mut cells: Vec<(usize, f64)> = (self.cells.iter().enumerate())
            .filter(|(_, cell)| keys.insert(cell.key))
            .map(|(index, cell)| (index, self.cost(cell)))
            .collect();
        cells.sort_by(|a, b| b.1.total_cmp(&a.1));
        cells.into_iter().map(|(index, _)| index).collect()
    }

    /// Deals each cell's runs among `of` shards, always to the one that has least so far, and calls
    /// `give` with the cell, the shard's number and the number of runs. The lots shrink to single
    /// runs as a cell nears its end, so the loads come out even without a step for every run.
    pub(super) fn deal(&self, of: usize, mut give: impl FnMut(usize, usize, usize)) {
        let mut loads: BinaryHeap<_> = (1..=of).map(|number| Reverse((0u128, number))).collect();
        for index in self.cells_by_cost() {
            let cell = &self.cells[index];
            let nanoseconds = ((1e9 * self.cost(cell)) as u128).max(1);
            let mut left = self.runs(cell);
            while let Some(mut least) = loads.peek_mut().filter(|_| left > 0) {
                let Reverse((load, number)) = &mut *least;
                let lot = (left / (2 * of)).max(1);
                *load += nanoseconds * lot as u128;
                left -= lot;
                give(index, *number, lot);
            }
        }
    }

    /// A shard's runs of a cell are neighbours, so that it needs few series.
    pub(super) fn share_of(&self, part: Part) -> Share {
        let mut share = vec![0..0; self.cells.len()];
        match part {
            Part::Whole => {
                for index in self.cells_by_cost() {
                    share[index].end = self.runs(&self.cells[index]);
                }
            }
            Part::Shard(shard) => self.deal(shard.of, |cell, number, runs| {
                share[cell].start += if number < shard.number { runs } else { 0 };
                share[cell].end += if number <= shard.number { runs } else { 0 };
            }),
            Part::Nothing => {}
        }
        share
    }

    /// For each scenario, the series that `share` runs on, as ranges in order and apart.
    pub(super) fn series_of(&self, share: &Share) -> Vec<Vec<Range<usize>>> {
        let mut all = vec![Vec::new(); self.scenarios.len()];
        for (cell, runs) in self.cells.iter().zip(share).filter(|(_, runs)| !runs.is_empty()) {
            all[cell.scenario].push(runs.start / cell.runs..runs.end.div_ceil(cell.runs));
        }
        for ranges in &mut all {
            ranges.sort_by_key(|range| range.start);
            ranges.dedup_by(|next, kept| {
                let joins = next.start <= kept.end;
                if joins {
                    kept.end = kept.end.max(next.end);
                }
                joins
            });
        }
        all
    }
}
