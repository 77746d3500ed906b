//! A study as its user wrote it.
//!
//! A [`Source`] gives the file as a plain tree, with its model's file and its overrides put in.
//! `grammar` describes every key as a [`Shape`], by which [`read`] checks the tree and fills in its
//! defaults. Only then is it deserialised into the types here. A mistake does not end the reading,
//! but joins the [`Problems`] under its key's path, so that the user hears of all of them at once.

mod clock;
mod covariates;
pub(crate) mod describe;
mod filter;
mod fit;
pub(crate) mod grammar;
mod model;
mod model_file;
mod outputs;
pub(crate) mod paths;
mod problems;
pub(crate) mod shape;
mod source;
mod words;
mod yaml;

use indexmap::IndexMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub(crate) use clock::{Calendar, constant};
pub(crate) use filter::{EstimateSpec, FilterSpec};
pub(crate) use fit::{FitFilter, FitSpec};
pub(crate) use model::{ModelSpec, without_comments};
pub(crate) use outputs::*;
pub(crate) use problems::Problems;
use shape::Shape;
pub(crate) use source::{FindFile, MAX_MEGABYTES, Source};
pub(crate) use words::Words;
use words::words;

/// Checks `tree`, which stands at `path`. Gives its typed and its normal form, if enough of it is
/// right.
pub(crate) fn read<T: DeserializeOwned>(
    shape: &Shape,
    tree: &Value,
    path: &[&str],
    problems: &mut Problems,
) -> Option<(T, Value)> {
    let normal = shape.check(tree, &mut path.iter().map(|&key| key.into()).collect(), problems)?;
    let typed = T::deserialize(&normal).map_err(|error| problems.add(path, error)).ok()?;
    Some((typed, normal))
}

/// The `filter` under which a pair of `differences` is reported.
pub(crate) fn difference_label(pair: &[String]) -> String {
    pair.join(" - ")
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Manifest {
    pub(crate) title: Option<String>,
    pub(crate) source: Option<String>,
    pub(crate) reproduces: Option<String>,
    pub(crate) about: Option<String>,
    #[serde(default)]
    pub(crate) notes: Vec<String>,
    #[serde(default)]
    pub(crate) slow: bool,
    pub(crate) seed: u64,
    pub(crate) model: ModelSpec,
    pub(crate) data: DataSpec,
    pub(crate) runs: usize,
    pub(crate) particles: Vec<usize>,
    #[serde(default)]
    pub(crate) filters: IndexMap<String, FilterSpec>,
    #[serde(default)]
    pub(crate) fits: IndexMap<String, FitSpec>,
    #[serde(default)]
    pub(crate) sweep: IndexMap<String, Vec<Value>>,
    pub(crate) estimate: EstimateSpec,
    pub(crate) reference: Option<ReferenceSpec>,
    #[serde(default)]
    pub(crate) states: Vec<String>,
    #[serde(default)]
    pub(crate) metrics: Vec<String>,
    #[serde(default)]
    pub(crate) differences: Vec<Vec<String>>,
    pub(crate) tables: Option<IndexMap<String, TableSpec>>,
    pub(crate) figures: Option<IndexMap<String, FigureSpec>>,
    #[serde(default)]
    pub(crate) published: Vec<PublishedSpec>,
    #[serde(default)]
    pub(crate) claims: Vec<ClaimSpec>,
    #[serde(default)]
    pub(crate) checks: Vec<ClaimSpec>,
    pub(crate) spread: Option<SpreadSpec>,
}

impl Manifest {
    /// Those of the filters, and then of the fits.
    pub(crate) fn labels(&self) -> Vec<String> {
        self.filters.keys().chain(self.fits.keys()).cloned().collect()
    }
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub(crate) struct DataSpec {
    pub(crate) simulate: Option<SimulateSpec>,
    pub(crate) file: Option<String>,
    pub(crate) values: Option<IndexMap<String, Vec<Value>>>,
    pub(crate) columns: IndexMap<String, String>,
    pub(crate) time: Option<String>,
    pub(crate) decimal: Option<crate::data::Decimal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) by: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) missing: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) date_order: Option<crate::data::DateOrder>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sheet: Option<String>,
    pub(crate) derive: IndexMap<String, String>,
    pub(crate) outside: Option<OutsideSpec>,
}

impl DataSpec {
    /// Those of its keys that are given and only say how to read a file.
    pub(crate) fn file_keys(&self) -> impl Iterator<Item = &'static str> {
        let keys = [
            ("columns", !self.columns.is_empty()),
            ("time", self.time.is_some()),
            ("decimal", self.decimal.is_some()),
            ("by", self.by.is_some()),
            ("missing", !self.missing.is_empty()),
            ("date_order", self.date_order.is_some()),
            ("sheet", self.sheet.is_some()),
            ("outside", self.outside.is_some()),
        ];
        keys.into_iter().filter_map(|(key, is_given)| is_given.then_some(key))
    }
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub(crate) struct SimulateSpec {
    pub(crate) steps: usize,
    pub(crate) series: usize,
    pub(crate) params: Map<String, Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) pick: Option<PickSpec>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct PickSpec {
    pub(crate) value: RunValue,
    pub(crate) near: f64,
    pub(crate) within_percent: f64,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct OutsideSpec {
    pub(crate) fingerprint: String,
    pub(crate) obtain: String,
}

impl OutsideSpec {
    /// What to say of a file whose values have the fingerprint `found`.
    pub(crate) fn mismatch(&self, file: &str, found: &str) -> String {
        let Self { fingerprint, obtain } = self;
        format!("the values in {file} have the fingerprint {found}, not {fingerprint}. {obtain}")
    }

    /// The error for a file that is not here.
    pub(crate) fn absence(&self, why: &str) -> crate::error::Error {
        crate::error::Error::NoData(format!(
            "{why}. It is outside data; put it in `data/` or give --data-dir. {}",
            self.obtain.trim()
        ))
    }
}

words!(ReferenceWord { Truth = "truth", Exact = "exact" });

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
pub(crate) enum ReferenceSpec {
    Word(ReferenceWord),
    Filter(Box<FilterSpec>),
}
