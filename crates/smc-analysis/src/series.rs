//! Series with names. Those of one analysis may differ in length.

use smc_core::{Seed, Series};

/// A series, whose name seeds its runs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NamedSeries {
    /// Empty for a series that stands alone.
    pub name: String,
    /// The observations and inputs.
    pub series: Series,
}

impl NamedSeries {
    /// The series of one analysis need different names.
    pub fn new(name: impl Into<String>, series: Series) -> Self {
        Self { name: name.into(), series }
    }

    /// The seed of a run on this series. It follows the name, so the order of series is of no
    /// account.
    #[doc(hidden)]
    pub fn seed(&self, root: Seed) -> Seed {
        if self.name.is_empty() { root } else { root.named(&self.name) }
    }
}
