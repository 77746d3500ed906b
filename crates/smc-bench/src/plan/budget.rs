//! What a study will cost in time and memory, known before any work.

use smc_analysis::{Analysis, Cost, Horizon};
use smc_core::Settings;

use super::Study;
use super::cell::{Cell, Kept};
use crate::console::{bytes, count, duration};
use crate::error::{Error, Result};

/// The most work that a study may ask for, in seconds of one core: about a century.
const MAX_WORK: f64 = 3e9;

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
        cell.analysis.cost(cell.particles.unwrap_or(0), self.scenarios[cell.scenario].steps)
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

    /// The bytes of all series and all results.
    fn held_memory(&self) -> f64 {
        let series = self.scenarios.iter().map(|scenario| {
            let signature = scenario.model.signature();
            let width =
                signature.states.len() + signature.observations.len() + signature.inputs.len();
            scenario.count as f64 * (150.0 + 12.0 * scenario.steps as f64 * width as f64)
        });
        let path = |cell: &Cell| {
            if matches!(cell.kept, Kept::Errors | Kept::Means) {
                12.0 * self.scenarios[cell.scenario].steps as f64
            } else {
                0.0
            }
        };
        series.sum::<f64>()
            + self.total(|cell| 300.0 + cell.quantities.len() as f64 * (100.0 + path(cell)))
    }

    /// How many runs fit in `memory` bytes at once.
    pub(crate) fn runs_at_once(&self, memory: f64) -> Result<usize> {
        let refuse = |why: String| Error::Input(format!("{}: {why}", self.source.label));
        let held = self.held_memory();
        if held > memory {
            return Err(refuse(format!(
                "its series and the results of its {:.0} runs need about {} of memory, and {} is \
                 free. Lower `runs`, `series` or `steps`",
                self.total(|_| 1.0),
                bytes(held),
                bytes(memory)
            )));
        }
        let mut largest = 1.0_f64;
        for cell in &self.cells {
            let cost = self.run_cost(cell);
            check_fits(&cell.analysis, cost, memory - held)
                .map_err(|why| refuse(format!("{}: {why}", cell.name)))?;
            largest = largest.max(cost.bytes);
        }
        if self.work() > MAX_WORK {
            return Err(refuse(format!(
                "it would take about {} on one core. Lower `particles`, `runs`, `series` or \
                 `steps`",
                duration(self.work())
            )));
        }
        Ok(((memory - held) / largest) as usize)
    }

    pub(crate) fn describe_size(&self) -> String {
        let run = self.cells.iter().map(|cell| self.run_cost(cell).bytes).fold(0.0, f64::max);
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
            bytes(run),
        )
    }
}
