//! What stands under a fit's label.

use serde::{Deserialize, Serialize};
use smc_analysis::FilterKind;
use smc_analysis::fit::{FitMethod, Options};

use super::FilterSpec;

/// As with a [`FilterSpec`], its serialised form is part of the key of stored runs.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct FitSpec {
    pub(crate) method: FitMethod,
    pub(crate) filter: Option<FitFilter>,
    chains: usize,
    ess: f64,
    draws: Option<usize>,
    budget: f64,
    // These three do not affect a run, so they stay out of its key.
    #[serde(skip_serializing)]
    pub(crate) particles: Option<Vec<usize>>,
    #[serde(skip_serializing)]
    pub(crate) runs: Option<usize>,
    #[serde(skip_serializing)]
    pub(crate) may_fail: bool,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged)]
pub(crate) enum FitFilter {
    Kind(FilterKind),
    WithSettings(Box<FilterSpec>),
}

impl FitSpec {
    /// All but the seed.
    pub(crate) fn options(&self, particles: Option<usize>) -> Options {
        let filter = self.filter.as_ref().map(|filter| match filter {
            FitFilter::Kind(kind) => *kind,
            FitFilter::WithSettings(spec) => spec.kind,
        });
        let Self { method, chains, ess, draws, budget, .. } = *self;
        Options { method, filter, particles, chains, ess, draws, budget, ..Options::default() }
    }
}
