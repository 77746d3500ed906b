//! What a study will cost in time and memory, known before any work.

use std::fs;

use smc_core::Settings;

use super::Study;
use super::cell::{Cell, Keep};
use super::recipe::{Effort, Horizon, Recipe};
use crate::console::{bytes, count, duration};
use crate::error::{Error, Result};
use crate::manifest::FilterSpec;

/// The most work that a study may ask for, in seconds of one core: about a century.
const MAX_WORK: f64 = 3e9;

/// The bytes that this process may still use: the least that the system, its control group, its own
/// limit and `SMC_MEMORY_MB` allow. Where none is known, 16 GB is assumed.
pub(crate) fn available_memory() -> f64 {
    let number = |file: &str, label: &str| -> Option<f64> {
        fs::read_to_string(file)
            .ok()?
            .lines()
            .find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok())
    };
    let group = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = std::path::Path::new(
        group.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/"),
    );
    let limits = [
        number("/proc/meminfo", "MemAvailable:").map(|kilobytes| 1024.0 * kilobytes),
        number("/proc/self/limits", "Max address space"),
        number("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
        std::env::var("SMC_MEMORY_MB")
            .ok()
            .and_then(|text| text.trim().parse().ok())
            .map(|megabytes: f64| 1e6 * megabytes),
    ];
    let groups = group
        .ancestors()
        .map(|folder| number(&format!("/sys/fs/cgroup{}/memory.max", folder.display()), ""));
    limits.into_iter().chain(groups).flatten().reduce(f64::min).unwrap_or(16e9)
}

/// One run of a recipe.
pub(crate) struct RunSize<'a> {
    pub(crate) recipe: &'a Recipe,
    pub(crate) spec: &'a FilterSpec,
    pub(crate) horizon: Horizon,
    pub(crate) particles: usize,
    pub(crate) steps: usize,
}

impl RunSize<'_> {
    fn moved(&self) -> f64 {
        self.spec.proposals(self.particles).unwrap_or(0).max(self.particles) as f64
    }

    /// A rough guess, the same on every machine, because shards are cut by it.
    pub(crate) fn seconds(&self) -> f64 {
        let step = match self.recipe.effort {
            Effort::Fixed(nanoseconds) => nanoseconds,
            Effort::Particles(width) => {
                300.0
                    + self.moved() * (4.0 + 3.0 * width as f64) * (1 + self.spec.rejuvenate) as f64
            }
        };
        let step = match self.horizon {
            Horizon::Before(ahead) => step * (1 + ahead) as f64,
            Horizon::All if self.recipe.is_random() => step + 1.5 * self.moved().powi(2),
            _ => step,
        };
        1e-9 * (5e3 + step * self.steps as f64)
    }

    /// The bytes that it needs while it runs.
    fn memory(&self) -> f64 {
        let (steps, states) = (self.steps as f64, self.recipe.signature.states.len() as f64);
        match (self.recipe.effort, self.horizon) {
            (Effort::Fixed(nanoseconds), Horizon::All) => {
                steps * (400.0 + 32.0 * states * states + nanoseconds / 100.0)
            }
            (Effort::Fixed(_), _) => 100.0 * steps,
            (Effort::Particles(width), horizon) => {
                let cloud = 8.0 * self.moved() * (2.0 * width as f64 + 5.0);
                match horizon {
                    Horizon::Before(1..) => 2.0 * cloud,
                    Horizon::All => cloud + 8.0 * self.moved() * (states + 2.0) * steps,
                    _ => cloud,
                }
            }
        }
    }

    /// Refuses a run that needs more than `free` bytes.
    pub(crate) fn check(&self, free: f64) -> Result<f64, String> {
        let (needed, history) = (self.memory(), self.horizon == Horizon::All);
        if needed > free || self.moved() > Settings::MAX_PARTICLES as f64 {
            let cure = if history {
                "A smoother keeps every step: lower `particles` or the steps, or use a fixed lag"
            } else {
                "Lower `particles` or `proposals`"
            };
            return Err(format!(
                "one run needs about {} of memory, and {} is free; a filter can also number at \
                 most {} particles. {cure}",
                bytes(needed),
                bytes(free),
                Settings::MAX_PARTICLES
            ));
        }
        Ok(needed)
    }
}

impl Study {
    fn run_size<'a>(&self, cell: &'a Cell) -> RunSize<'a> {
        let steps = self.scenarios[cell.scenario].steps;
        RunSize {
            recipe: &cell.recipe,
            spec: &cell.spec,
            horizon: cell.horizon,
            particles: cell.particles.unwrap_or(0),
            steps,
        }
    }

    /// The estimated seconds of one run.
    pub(crate) fn cost(&self, cell: &Cell) -> f64 {
        self.run_size(cell).seconds()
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
            let signature = scenario.kit.signature();
            let width =
                signature.states.len() + signature.observations.len() + signature.inputs.len();
            scenario.count as f64 * (150.0 + 12.0 * scenario.steps as f64 * width as f64)
        });
        let path = |cell: &Cell| {
            if matches!(cell.keep, Keep::Errors | Keep::Means) {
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
            largest = largest.max(
                self.run_size(cell)
                    .check(memory - held)
                    .map_err(|why| refuse(format!("{}: {why}", cell.name)))?,
            );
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
        let run = self.cells.iter().map(|cell| self.run_size(cell).memory()).fold(0.0, f64::max);
        format!(
            "{}, {}, {:.1e} particle-steps; roughly {} on one core, {} of memory and {} more for \
             each thread",
            count(self.shown().count(), "cell"),
            count(self.total(|_| 1.0) as usize, "run"),
            self.total(
                |cell| self.run_size(cell).moved() * self.scenarios[cell.scenario].steps as f64
            ),
            duration(self.work()),
            bytes(self.held_memory()),
            bytes(run),
        )
    }
}
