//! What a study will cost in time and memory, known before any work.

use smc_analysis::{Analysis, Cost, Horizon};
use smc_core::Settings;

use super::cell::{Cell, Kept};
use super::share::{Part, Shard, Share};
use super::{Scenario, Study};
use crate::console::{bytes, count, duration};
use crate::error::{Error, Result};

/// The most work that a study may ask for, in seconds of one core: about a century.
const MAX_WORK: f64 = 3e9;

/// The most runs of a study. No merge could hold more.
const MAX_RUNS: f64 = 1e12;

/// The bytes that the program takes before it holds any study.
const PROGRAM_BYTES: f64 = 1e8;

/// What to ask of a scheduler, with room for the estimates' errors.
pub(crate) struct Needs {
    pub(crate) bytes: f64,
    pub(crate) seconds: f64,
}

fn series_bytes(scenario: &Scenario) -> f64 {
    let signature = scenario.model.signature();
    let width = signature.states.len() + signature.observations.len() + signature.inputs.len();
    150.0 + 12.0 * scenario.steps as f64 * width as f64
}

/// Refuses a run that needs more than `free` bytes.
pub(crate) fn check_fits(analysis: &Analysis, cost: Cost, free: f64) -> Result<(), String> {
    if cost.bytes <= free && cost.moved <= Settings::MAX_PARTICLES as f64 {
        return Ok(());
    }
    let cure = if analysis.horizon() == Horizon::All {
        "A smoother keeps every step: lower `particles` or the steps, or use a fixed lag"
    } else {
        "Lower `particles` or `proposals`"
    };
    Err(format!(
        "one run needs about {} of memory, and {} is free; a filter can also number at most {} \
         particles. {cure}",
        bytes(cost.bytes),
        bytes(free),
        Settings::MAX_PARTICLES
    ))
}

impl Study {
    /// Of one run on the longest series.
    fn run_cost(&self, cell: &Cell) -> Cost {
        let steps = self.scenarios[cell.scenario].steps;
        let series = self.scenarios[cell.scenario].first_observed();
        match &cell.fit {
            Some(fitting) => fitting.cost(cell, series, steps),
            None => cell.analysis.cost_on(series, cell.particles.unwrap_or(0), steps),
        }
    }

    /// The estimated seconds of one run.
    pub(crate) fn cost(&self, cell: &Cell) -> f64 {
        self.run_cost(cell).seconds
    }

    fn total(&self, of_run: impl Fn(&Cell) -> f64) -> f64 {
        self.cells
            .iter()
            .map(|cell| {
                self.scenarios[cell.scenario].count as f64 * cell.runs as f64 * of_run(cell)
            })
            .sum()
    }

    /// The estimated seconds of one core for all runs.
    pub(crate) fn work(&self) -> f64 {
        self.total(|cell| self.cost(cell))
    }

    /// The bytes that the result of one run takes.
    pub(crate) fn record_bytes(&self, cell: &Cell) -> f64 {
        let has_path = matches!(cell.kept, Kept::Errors | Kept::Means);
        let path = if has_path { 12.0 * self.scenarios[cell.scenario].steps as f64 } else { 0.0 };
        300.0 + cell.quantities.len() as f64 * (100.0 + path)
    }

    /// The bytes of all series and all results.
    fn held_memory(&self) -> f64 {
        let series = |scenario: &Scenario| scenario.count as f64 * series_bytes(scenario);
        self.scenarios.iter().map(series).sum::<f64>() + self.total(|cell| self.record_bytes(cell))
    }

    /// The same for a shard.
    fn held_by(&self, share: &Share) -> f64 {
        let series = self.scenarios.iter().zip(self.series_of(share)).map(|(scenario, ranges)| {
            let drawn = ranges.iter().map(ExactSizeIterator::len).sum();
            series_bytes(scenario)
                * if scenario.is_observed { scenario.count } else { drawn } as f64
        });
        let records = self.cells.iter().zip(share);
        series.chain(records.map(|(cell, runs)| runs.len() as f64 * self.record_bytes(cell))).sum()
    }

    fn refusal(&self, why: String) -> Error {
        Error::Input(format!("{}: {why}", self.source.label))
    }

    pub(super) fn check_work(&self) -> Result {
        let why = match self.work() {
            work if work > MAX_WORK => {
                format!("it would take about {} on one core", duration(work))
            }
            _ if self.total(|_| 1.0) > MAX_RUNS => format!("it has over {MAX_RUNS:e} runs"),
            _ => return Ok(()),
        };
        Err(self.refusal(format!("{why}. Lower `particles`, `runs`, `series` or `steps`")))
    }

    /// How many runs of `cells` fit in `memory` bytes at once, of which `held` are taken.
    fn runs_beside<'a>(
        &self,
        held: f64,
        cells: impl Iterator<Item = &'a Cell>,
        memory: f64,
    ) -> Result<usize> {
        let mut largest = 1.0_f64;
        for cell in cells {
            let cost = self.run_cost(cell);
            check_fits(&cell.analysis, cost, memory - held)
                .map_err(|why| self.refusal(format!("{}: {why}", cell.name)))?;
            largest = largest.max(cost.bytes);
        }
        Ok(((memory - held) / largest) as usize)
    }

    /// Refuses to hold more than `memory` bytes.
    fn check_holds(&self, whose: &str, runs: f64, held: f64, memory: f64, cure: &str) -> Result {
        if held <= memory {
            return Ok(());
        }
        Err(self.refusal(format!(
            "{whose} series and the results of its {runs:.0} runs need about {} of memory, and {} \
             is free. {cure}",
            bytes(held),
            bytes(memory)
        )))
    }

    fn shard_runs_at_once(&self, share: &Share, memory: f64) -> Result<usize> {
        let held = self.held_by(share);
        let runs = share.iter().map(|runs| runs.len() as f64).sum();
        let cure = "Cut it into more shards or --tasks, or give each more memory";
        self.check_holds("a shard's", runs, held, memory, cure)?;
        let own = self.cells.iter().zip(share).filter(|(_, runs)| !runs.is_empty());
        self.runs_beside(held, own.map(|(cell, _)| cell), memory)
    }

    /// How many runs of this process's part fit in `memory` bytes at once.
    pub(crate) fn runs_at_once(&self, memory: f64) -> Result<usize> {
        if self.part != Part::Whole {
            return self.shard_runs_at_once(&self.share, memory);
        }
        let held = self.held_memory();
        let cure = "Lower `runs`, `series` or `steps`";
        self.check_holds("its", self.total(|_| 1.0), held, memory, cure)?;
        self.runs_beside(held, self.cells.iter(), memory)
    }

    /// Refuses `memory` bytes for each of `of` shards, if the fullest or some run needs more.
    pub(crate) fn check_shards_fit(&self, of: usize, memory: f64) -> Result {
        self.runs_beside(0.0, self.cells.iter(), memory)?;
        let mut held = vec![0.0_f64; of];
        self.deal(of, |cell, number, runs| {
            let cell = &self.cells[cell];
            let series = series_bytes(&self.scenarios[cell.scenario]) / cell.runs as f64;
            held[number - 1] += runs as f64 * (self.record_bytes(cell) + series);
        });
        let fullest = (0..of).max_by(|&a, &b| held[a].total_cmp(&held[b])).unwrap_or(0);
        let share = self.share_of(Part::Shard(Shard { number: fullest + 1, of }));
        self.shard_runs_at_once(&share, memory).map(drop)
    }

    pub(crate) fn check_merge_fits(&self, memory: f64) -> Result {
        let held = self.held_memory();
        let cure = "Raise --merge-mem, or leave it out";
        self.check_holds("the merge's", self.total(|_| 1.0), held, memory, cure)?;
        self.runs_beside(held, self.cells.iter(), memory).map(drop)
    }

    fn largest_run(&self) -> f64 {
        self.cells.iter().map(|cell| self.run_cost(cell).bytes).fold(0.0, f64::max)
    }

    /// A merge draws every series, holds every result, and makes again the runs that figures show.
    pub(crate) fn merge_needs(&self, threads: u16) -> Needs {
        let figures = self.manifest.figures.iter().flat_map(|figures| figures.values());
        let shown =
            figures.filter(|spec| spec.series().is_some()).flat_map(|spec| self.scenes(spec));
        let again: f64 = shown.flatten().map(|cell| self.cost(&self.cells[cell])).sum();
        let held = self.held_memory();
        Needs {
            bytes: PROGRAM_BYTES + 2.0 * held + f64::from(threads) * self.largest_run(),
            seconds: 2e-7 * held + 10.0 * again,
        }
    }

    pub(crate) fn describe_size(&self) -> String {
        format!(
            "{}, {}, {:.1e} particle-steps; roughly {} on one core, {} of memory and {} more for \
             each thread",
            count(self.shown().count(), "cell"),
            count(self.total(|_| 1.0) as usize, "run"),
            self.total(
                |cell| self.run_cost(cell).moved * self.scenarios[cell.scenario].steps as f64
            ),
            duration(self.work()),
            bytes(self.held_memory()),
            bytes(self.largest_run()),
        )
    }
}
