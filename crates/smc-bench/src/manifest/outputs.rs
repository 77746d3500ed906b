//! What a manifest asks to be made of the runs: tables, figures, published values and claims.

use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::Value;

use super::words::words;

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

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct FigureSpec {
    pub(crate) title: Option<String>,
    #[serde(default, rename = "where")]
    pub(crate) only: Selector,
    #[serde(flatten)]
    pub(crate) kind: FigureKind,
    /// Leaves out the cells that are slow to run again, as in a figure that nobody asked for.
    #[serde(skip)]
    pub(crate) quick: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum FigureKind {
    Metric(MetricFigure),
    Path(PathFigure),
    Track { x: String, y: String, series: usize },
    Density { series: usize },
    Histogram(HistogramFigure),
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct MetricFigure {
    pub(crate) metric: String,
    pub(crate) x: Option<String>,
    pub(crate) panels: Vec<String>,
    pub(crate) log_x: Option<bool>,
    pub(crate) log_y: Option<bool>,
}

words!(Show { Mean = "mean", Sd = "sd", Ess = "ess", Observations = "observations" });
words!(Band { Quantiles = "quantiles", Sd = "sd", None = "none" });

#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub(crate) struct PathFigure {
    pub(crate) show: Vec<Show>,
    pub(crate) band: Band,
    pub(crate) with_observations: bool,
    pub(crate) censored_at: Vec<f64>,
    pub(crate) series: usize,
    pub(crate) log_y: bool,
}

impl Default for PathFigure {
    fn default() -> Self {
        Self {
            show: vec![Show::Mean],
            band: Band::Quantiles,
            with_observations: false,
            censored_at: Vec::new(),
            series: 1,
            log_y: false,
        }
    }
}

words!(
    /// A column of runs.csv.
    RunValue { Se = "se", Loglik = "loglik", LastMean = "last_mean" }
);

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct HistogramFigure {
    pub(crate) value: RunValue,
    #[serde(default)]
    pub(crate) marks: IndexMap<String, f64>,
    #[serde(default)]
    pub(crate) log_x: bool,
}

impl FigureSpec {
    pub(crate) fn of_kind(kind: FigureKind) -> Self {
        Self { title: None, only: Selector::new(), kind, quick: false }
    }

    /// The series, from 1, on which the figure shows single runs, if it does.
    pub(crate) fn series(&self) -> Option<usize> {
        match self.kind {
            FigureKind::Path(PathFigure { series, .. })
            | FigureKind::Track { series, .. }
            | FigureKind::Density { series } => Some(series),
            FigureKind::Metric(_) | FigureKind::Histogram(_) => None,
        }
    }

    pub(crate) fn shows_state(&self, name: &str) -> bool {
        let is_named = |names: &Vec<Value>| names.iter().any(|one| super::shape::text(one) == name);
        self.only.get("state").is_none_or(is_named)
    }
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
    pub(crate) alternative: bool,
    pub(crate) rate: Option<f64>,
    pub(crate) given: Option<GivenSpec>,
}

/// What else is known of a paper's unpublished series.
#[derive(Clone, Debug, Deserialize)]
pub(crate) struct GivenSpec {
    pub(crate) metric: String,
    pub(crate) value: f64,
    pub(crate) series: usize,
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct SpreadSpec {
    pub(crate) series: usize,
    pub(crate) runs: usize,
    pub(crate) particles: Option<usize>,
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
    pub(crate) percent_of: Option<Selector>,
    pub(crate) percent_of_gap_to: Option<Selector>,
    pub(crate) on_average: bool,
}

/// What a claim compares its rows with.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
pub(crate) enum Other {
    Number(f64),
    Row(Selector),
}
