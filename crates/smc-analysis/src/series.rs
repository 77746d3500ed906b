//! Series with names. Those of one analysis may differ in length.

use smc_core::{Seed, Series};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct NamedSeries {
    /// Empty for a series that stands alone.
    pub name: String,
    pub series: Series,
}

impl NamedSeries {
    pub fn new(name: impl Into<String>, series: Series) -> Self {
        Self { name: name.into(), series }
    }

    /// The seed of a run on this series. It follows the name, so the order of series is of no
    /// account.
    pub fn seed(&self, root: Seed) -> Seed {
        if self.name.is_empty() { root } else { root.named(&self.name) }
    }
}
