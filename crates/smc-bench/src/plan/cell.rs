//! One filter or fit with one number of particles at one point of the sweep.

use std::sync::Arc;

use serde_json::Value;
use sha2::{Digest, Sha256};
use smc_analysis::{Analysis, Quantity, Start};
use smc_core::Seed;

use super::{Fitting, Scenario};
use crate::manifest::FilterSpec;

/// What a cell's errors are measured from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Target {
    None,
    Truth,
    /// The cell with this index.
    Reference(usize),
}

/// How much of a run's estimates must be kept.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub(crate) enum Kept {
    Last,
    /// The sum of squared errors from the truth.
    TotalError,
    /// The error from the truth at each time.
    Errors,
    /// The mean at each time. The reference is subtracted later, so that no run has to wait for it.
    Means,
}

/// Identifies all that determines a cell's runs, but for the program.
pub(crate) type Key = [u8; 16];

/// Stored runs are found by their keys, so an `identity` must keep its form from release to release.
pub(super) fn key_from(identity: &Value) -> Key {
    let digest = Sha256::digest(identity.to_string());
    std::array::from_fn(|index| digest[index])
}

/// The settings are sorted, since the name seeds the runs and their order in the manifest must not.
pub(super) fn cell_name(
    label: &str,
    particles: Option<usize>,
    sweep: &[(&String, String)],
) -> String {
    let mut settings: Vec<_> = sweep.iter().filter(|(_, value)| !value.is_empty()).collect();
    settings.sort();
    let mut parts = vec![label.to_owned()];
    parts.extend(particles.map(|particles| format!("N = {particles}")));
    parts.extend(settings.iter().map(|(key, value)| format!("{key} = {value}")));
    parts.join(", ")
}

#[derive(Clone)]
pub(crate) struct Cell {
    pub(crate) label: String,
    /// None for a filter without particles, and for a fit that chooses them.
    pub(crate) particles: Option<usize>,
    /// The value of each swept setting, or nothing where it does not bear on this cell.
    pub(crate) sweep: Vec<String>,
    /// The label with the particles and the swept settings, for messages and for naming streams.
    pub(crate) name: String,
    pub(crate) scenario: usize,
    /// Of a fit, these two only describe a filter like the one that it runs.
    pub(crate) spec: FilterSpec,
    pub(crate) analysis: Analysis,
    pub(crate) fit: Option<Arc<Fitting>>,
    /// On each series.
    pub(crate) runs: usize,
    pub(crate) quantities: Vec<Quantity>,
    pub(crate) target: Target,
    pub(crate) kept: Kept,
    pub(crate) is_reference: bool,
    pub(crate) streams: Seed,
    pub(crate) key: Key,
}

impl Cell {
    /// Whether its runs on one series differ.
    pub(crate) fn is_random(&self) -> bool {
        self.fit.as_ref().map_or(self.particles.is_some(), |fit| fit.is_random)
    }

    /// What sets one run apart. Both numbers count from zero.
    pub(crate) fn start(
        &self,
        scenario: &Scenario,
        series: usize,
        run: usize,
        parallel: bool,
    ) -> Start {
        let streams = match scenario.numbered(series).name.as_str() {
            "" => self.streams.numbered(series as u64),
            name => self.streams.named(name),
        };
        Start {
            particles: self.particles.unwrap_or(1),
            seed: streams.numbered(run as u64),
            parallel,
        }
    }

    /// Its values of [`Study::cell_keys`](super::Study::cell_keys).
    pub(crate) fn keys(&self) -> Vec<String> {
        let particles = self.particles.map_or(String::new(), |particles| particles.to_string());
        [&[self.label.clone(), particles], self.sweep.as_slice()].concat()
    }
}
