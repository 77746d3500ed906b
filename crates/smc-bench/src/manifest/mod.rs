//! A study as its user wrote it. `grammar` says what each key means; the types here hold the
//! checked values.

pub(crate) mod describe;
pub(crate) mod grammar;
pub(crate) mod paths;
pub(crate) mod shape;
mod source;
mod yaml;

use indexmap::IndexMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use shape::Shape;
pub(crate) use source::{Problems, Source, Spot};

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

/// Equations without what cannot change their meaning.
pub(crate) fn without_comments(equations: &str) -> String {
    let lines = equations.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
    lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join("\n")
}

/// The `filter` under which a pair of `differences` is reported.
pub(crate) fn difference_label(pair: &[String]) -> String {
    pair.join(" - ")
}

fn bare<S: serde::Serializer>(equations: &str, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&without_comments(equations))
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct Manifest {
    pub(crate) title: Option<String>,
    pub(crate) source: Option<String>,
    pub(crate) about: Option<String>,
    pub(crate) notes: Vec<String>,
    pub(crate) seed: u64,
    pub(crate) model: ModelSpec,
    pub(crate) data: DataSpec,
    pub(crate) runs: usize,
    pub(crate) particles: Vec<usize>,
    pub(crate) filters: IndexMap<String, FilterSpec>,
    pub(crate) sweep: IndexMap<String, Vec<Value>>,
    pub(crate) estimate: Option<EstimateSpec>,
    pub(crate) reference: Option<ReferenceSpec>,
    pub(crate) states: Vec<String>,
    pub(crate) metrics: Vec<String>,
    pub(crate) differences: Vec<Vec<String>>,
    pub(crate) tables: Option<IndexMap<String, TableSpec>>,
    pub(crate) figures: Option<IndexMap<String, FigureSpec>>,
    pub(crate) published: Vec<PublishedSpec>,
    pub(crate) claims: Vec<ClaimSpec>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub(crate) struct ModelSpec {
    pub(crate) kind: Option<String>,
    pub(crate) params: Map<String, Value>,
    pub(crate) prior: String,
    pub(crate) inputs: Vec<String>,
    #[serde(serialize_with = "bare")]
    pub(crate) initial: String,
    #[serde(serialize_with = "bare")]
    pub(crate) transition: String,
    #[serde(serialize_with = "bare")]
    pub(crate) observation: String,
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
    pub(crate) derive: IndexMap<String, String>,
    pub(crate) outside: Option<OutsideSpec>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub(crate) struct SimulateSpec {
    pub(crate) steps: usize,
    pub(crate) series: usize,
    pub(crate) params: Map<String, Value>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct OutsideSpec {
    pub(crate) fingerprint: String,
    pub(crate) obtain: String,
}

/// The settings of any kind of filter. Those that its kind does not take are empty.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub(crate) struct FilterSpec {
    pub(crate) kind: String,
    pub(crate) estimate: Option<EstimateSpec>,
    // These three do not affect a run, so they stay out of its key.
    #[serde(skip_serializing)]
    pub(crate) particles: Option<Vec<usize>>,
    #[serde(skip_serializing)]
    pub(crate) runs: Option<usize>,
    #[serde(skip_serializing)]
    pub(crate) may_fail: bool,
    pub(crate) resampling: String,
    pub(crate) ess_fraction: Option<f64>,
    pub(crate) ess_count: Option<f64>,
    pub(crate) proposals: Option<usize>,
    pub(crate) proposals_per_particle: Option<f64>,
    pub(crate) proposal: Option<String>,
    pub(crate) look_ahead: Option<bool>,
    pub(crate) sampler: String,
    pub(crate) tries: usize,
    pub(crate) moves: usize,
    pub(crate) likelihood: String,
    pub(crate) mean: Vec<f64>,
    pub(crate) sd: Vec<f64>,
    pub(crate) rejuvenate: usize,
    pub(crate) priors: IndexMap<String, PriorSpec>,
    pub(crate) shrinkage: f64,
    pub(crate) cells: usize,
    pub(crate) tolerance: f64,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct PriorSpec {
    pub(crate) kernel: String,
    #[serde(flatten)]
    pub(crate) family: IndexMap<String, Vec<f64>>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged)]
pub(crate) enum EstimateSpec {
    Word(String),
    Steps { predict: Option<usize>, lag: Option<usize> },
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
pub(crate) enum ReferenceSpec {
    Word(String),
    Filter(Box<FilterSpec>),
}

/// For some keys of the summary, the values to keep.
pub(crate) type Selector = IndexMap<String, Vec<Value>>;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct TableSpec {
    pub(crate) title: Option<String>,
    pub(crate) metric: Vec<String>,
    #[serde(rename = "where")]
    pub(crate) only: Selector,
    pub(crate) columns: Vec<String>,
    pub(crate) scale: f64,
}

/// The settings of any kind of figure. Those that its kind does not take are empty.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct FigureSpec {
    pub(crate) kind: String,
    pub(crate) title: Option<String>,
    #[serde(rename = "where")]
    pub(crate) only: Selector,
    pub(crate) metric: Option<String>,
    pub(crate) x: Option<String>,
    pub(crate) y: Option<String>,
    pub(crate) panels: Vec<String>,
    pub(crate) log_x: Option<bool>,
    pub(crate) log_y: Option<bool>,
    pub(crate) show: Vec<String>,
    pub(crate) band: String,
    pub(crate) with_observations: bool,
    pub(crate) censored_at: Vec<f64>,
    pub(crate) series: usize,
    pub(crate) value: String,
    pub(crate) marks: IndexMap<String, f64>,
    /// Leaves out the cells that are slow to run again, as in a figure that nobody asked for.
    #[serde(skip)]
    pub(crate) quick: bool,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct PublishedSpec {
    pub(crate) source: String,
    pub(crate) metric: String,
    pub(crate) of: Selector,
    pub(crate) values: IndexMap<String, f64>,
    pub(crate) value: Option<f64>,
    pub(crate) decimals: usize,
    pub(crate) replicates: Option<usize>,
    pub(crate) not_comparable: Option<String>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct ClaimSpec {
    pub(crate) says: String,
    pub(crate) metric: String,
    pub(crate) of: Selector,
    pub(crate) below: Option<Other>,
    pub(crate) above: Option<Other>,
    pub(crate) near: Option<Other>,
    pub(crate) within: Option<f64>,
    pub(crate) within_percent: Option<f64>,
    pub(crate) on_average: bool,
}

/// What a claim compares its rows with.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
pub(crate) enum Other {
    Number(f64),
    Row(Selector),
}
