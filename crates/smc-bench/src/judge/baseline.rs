//! What `bless` stores of a study: its design, and each metric on a few dozen groups of runs.

use std::collections::HashMap;
use std::path::Path;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256};

use crate::aggregate::{Estimate, Runs, Sample};
use crate::error::Result;
use crate::files;
use crate::manifest::without_comments;
use crate::metrics::{Metric, Needs};
use crate::plan::{Cell, Study, Target};
use crate::run::{Record, Results};

/// Version 1 held the log-likelihood only if it was among the metrics, and its simulated series may
/// differ from today's in their last bits.
const VERSION: u64 = 2;

/// Stored for every cell, since a fault in it need not move any estimate of a state.
pub(super) const LIKELIHOOD: &str = "loglik_mean";

pub(crate) const FILE: &str = "baseline.json";

pub(super) const MIN_GROUPS: usize = 4;
const MAX_GROUPS: usize = 32;

/// The keys of a manifest that decide its numbers.
const DESIGN: [&str; 13] = [
    "version",
    "seed",
    "model",
    "data",
    "runs",
    "particles",
    "filters",
    "fits",
    "sweep",
    "estimate",
    "reference",
    "states",
    "metrics",
];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Baseline {
    pub(super) version: u64,
    pub(crate) card: Card,
    /// A manifest, so that a later release can fill in the defaults of its new keys.
    pub(super) design: Value,
    /// A hash of all series.
    pub(super) series: String,
    pub(super) cells: Vec<CellEntry>,
    pub(super) rows: Vec<Entry>,
}

/// What the scoreboard shows of a study.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Card {
    pub(crate) title: String,
    pub(crate) source: String,
    pub(crate) reproduces: String,
    /// The tallies of the three kinds of verdict.
    pub(crate) values: String,
    pub(crate) claims: String,
    pub(crate) checks: String,
    /// What was found of the source.
    pub(crate) findings: Vec<String>,
    /// What the study's own checks found.
    pub(crate) checked: Vec<String>,
    /// The names and captions of the figures that are stored beside the baseline.
    pub(crate) figures: Vec<(String, String)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct CellEntry {
    pub(super) cell: String,
    pub(super) runs: usize,
    pub(super) failed: usize,
    /// Known only for fresh results. The design holds it too.
    #[serde(skip)]
    pub(super) may_fail: bool,
    /// Of every bit of every run.
    pub(super) hash: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    pub(super) cell: String,
    pub(super) metric: String,
    pub(super) state: String,
    /// A metric by time is averaged over time.
    pub(super) value: Option<f64>,
    /// The same on each group. There are none if chance plays no part.
    pub(super) groups: Vec<Option<f64>>,
}

impl Entry {
    pub(super) fn name(&self) -> String {
        let of = if self.state.is_empty() { "" } else { " of " };
        format!("{}: {}{of}{}", self.cell, self.metric, self.state)
    }
}

fn design(study: &Study) -> Value {
    let mut design: Value = DESIGN
        .iter()
        .filter_map(|&key| Some((key.to_owned(), study.resolved.get(key)?.clone())))
        .collect::<Map<_, _>>()
        .into();
    let mut metrics = study.metrics.clone();
    metrics.sort();
    design["metrics"] = metrics.into();
    // The values are hashed, so it does not matter where they are kept.
    if let Value::Object(data) = &mut design["data"] {
        data.retain(|key, _| key == "simulate" || key == "derive");
    }
    for section in ["initial", "transition", "observation", "priors"] {
        if let Some(Value::String(text)) = design["model"].get_mut(section) {
            *text = without_comments(text);
        }
    }
    design
}

fn hash(records: &[Record]) -> String {
    let mut hasher = Sha256::new();
    for record in records {
        let failed_at = record.failure.as_ref().map_or(0.0, |failure| failure.step as f64);
        let states = record.states.iter().flat_map(|state| {
            [state.last_mean, state.last_posterior_sd, state.se]
                .into_iter()
                .chain(state.path.iter().copied())
        });
        hasher.update(files::fingerprint(
            [failed_at, record.loglik, record.resampled_percent, record.ess_mean]
                .into_iter()
                .chain(states),
        ));
    }
    files::hex(&hasher.finalize()[..8])
}

fn value(estimates: &[Estimate]) -> Option<f64> {
    let total: f64 = estimates.iter().map(|estimate| estimate.value).sum();
    Some(total / estimates.len() as f64).filter(|value| value.is_finite())
}

/// Cuts a sample into groups that are independent given the series. Runs that share a random
/// reference are not, so those stay together if there are series enough.
fn groups<'a>(sample: Sample<'a>, metric: &Metric, shared_noise: bool) -> Vec<Sample<'a>> {
    let series = sample.series();
    let cut = |len: usize, parts: usize| {
        (0..parts).map(move |part| (part * len / parts, (part + 1) * len / parts))
    };
    // On one series the runs that are left are shared out, since few groups may be without a failure.
    let counts = |run: &usize| series > 1 || metric.counts(sample.records[*run].failure.is_some());
    let left: Vec<usize> = (0..sample.runs).filter(counts).collect();
    let left = if left.is_empty() { (0..sample.runs).collect() } else { left };
    let parts = (MAX_GROUPS / series).min(left.len() / (1 + usize::from(metric.is_spread())));
    if parts <= 1 || (shared_noise && series >= 8) {
        let parts = (series / (1 + usize::from(sample.across_series))).clamp(1, MAX_GROUPS);
        return cut(series, parts)
            .map(|(from, to)| sample.part(from * sample.runs..to * sample.runs))
            .collect();
    }
    let within = |start: usize| {
        let left = &left;
        cut(left.len(), parts)
            .map(move |(from, to)| sample.part(start + left[from]..start + left[to - 1] + 1))
    };
    (0..series).flat_map(|index| within(index * sample.runs)).collect()
}

/// One metric's entries, with the indices of their cells.
fn entries(study: &Study, runs: &Runs, metric: &Metric) -> Result<Vec<(usize, Entry)>> {
    let samples = runs.samples(metric)?;
    let groups = samples.iter().map(|&sample| {
        let cell = &study.cells[sample.cell];
        let random_reference =
            matches!(cell.target, Target::Reference(index) if study.cells[index].particles.is_some());
        let shared_noise = random_reference && metric.needs != Needs::Nothing;
        let is_random = cell.is_random() || shared_noise;
        if is_random { groups(sample, metric, shared_noise) } else { Vec::new() }
    });
    let groups: Vec<_> = groups.collect();
    let measured = runs.measure(metric, &[samples.clone(), groups.concat()].concat(), false)?;
    let (wholes, parts) = measured.split_at(samples.len());
    let rounded = |value: f64| format!("{value:.6e}").parse().ok();
    let mut parts = parts.iter().map(|part| value(part).and_then(rounded));
    let entry = |((sample, whole), groups): ((&Sample, &Vec<Estimate>), Vec<Sample>)| {
        let entry = Entry {
            cell: study.cells[sample.cell].name.clone(),
            metric: metric.name.into(),
            state: runs.state_name(metric, sample).into(),
            value: value(whole),
            groups: parts.by_ref().take(groups.len()).collect(),
        };
        (sample.cell, entry)
    };
    Ok(samples.iter().zip(wholes).zip(groups).map(entry).collect())
}

impl Baseline {
    /// Whether the study fits parameters, and does not only filter.
    pub(crate) fn has_fits(&self) -> bool {
        self.design["fits"].as_object().is_some_and(|fits| !fits.is_empty())
    }

    pub(super) fn by_name(&self) -> HashMap<String, &Entry> {
        self.rows.iter().map(|entry| (entry.name(), entry)).collect()
    }

    /// This baseline with the numbers of an `old` one that it is consistent with, where that has them.
    pub(crate) fn keeping(mut self, old: &Self) -> Self {
        let stored = old.by_name();
        for entry in &mut self.rows {
            if let Some(&kept) = stored.get(&entry.name()) {
                entry.clone_from(kept);
            }
        }
        Self { cells: old.cells.clone(), ..self }
    }

    /// The cells that depend on chance, but have too few runs to test any of their metrics.
    pub(crate) fn untestable(&self) -> IndexSet<&str> {
        let cells = |least: usize| {
            self.rows
                .iter()
                .filter(move |row| row.groups.iter().flatten().count() >= least)
                .map(|row| row.cell.as_str())
        };
        let testable: IndexSet<&str> = cells(MIN_GROUPS).collect();
        cells(1).filter(|cell| !testable.contains(cell)).collect()
    }

    pub(crate) fn new(study: &Study, results: &Results) -> Result<Self> {
        let runs = Runs::new(study, results);
        let mut rows = Vec::new();
        let mut metrics = runs.metrics();
        if metrics.iter().all(|metric| metric.name != LIKELIHOOD) {
            metrics.extend(Metric::find(LIKELIHOOD));
        }
        for metric in metrics {
            rows.extend(entries(study, &runs, metric)?);
        }
        rows.sort_by_key(|(cell, _)| *cell);
        let cell = |(index, cell): (usize, &Cell)| {
            let records = &results[index];
            CellEntry {
                cell: cell.name.clone(),
                runs: records.len(),
                failed: records.iter().filter(|record| record.failure.is_some()).count(),
                may_fail: cell.spec.may_fail,
                hash: hash(records),
            }
        };
        let scenarios = study.scenarios.iter().filter(|scenario| !scenario.is_spread);
        let mut series: Vec<String> = scenarios.map(|scenario| scenario.fingerprint()).collect();
        series.sort();
        Ok(Self {
            version: VERSION,
            card: Card::default(),
            design: design(study),
            series: files::hash(series.concat())[..16].into(),
            cells: study.shown().map(cell).collect(),
            rows: rows.into_iter().map(|(_, entry)| entry).collect(),
        })
    }

    /// JSON with a line for each cell and row, so that a diff shows what moved.
    pub(crate) fn text(&self) -> String {
        let mut tree = json!(self);
        tree["checksum"] = files::hash(tree.to_string()).into();
        let section = |(key, value): (&String, &Value)| {
            let lines: Vec<String> = match value {
                Value::Array(items) => items.iter().map(Value::to_string).collect(),
                Value::Object(map) => {
                    map.iter().map(|(key, value)| format!("{}: {value}", json!(key))).collect()
                }
                _ => return format!("\"{key}\": {value}"),
            };
            let (open, close) = if value.is_array() { ('[', ']') } else { ('{', '}') };
            format!("\"{key}\": {open}\n  {}\n{close}", lines.join(",\n  "))
        };
        let sections: Vec<String> = tree.as_object().into_iter().flatten().map(section).collect();
        format!("{{\n{}\n}}\n", sections.join(",\n"))
    }

    /// The error says what is wrong, and the cure.
    pub(crate) fn read(folder: &Path) -> Result<Self, String> {
        let path = folder.join(FILE);
        let damaged = |why: String| {
            format!(
                "the baseline {} is damaged ({why}); restore it from version control, or bless \
                 the study again",
                path.display()
            )
        };
        let bytes = std::fs::read(&path).map_err(|error| {
            format!("the baseline {} is missing ({error}); store one with `bless`", path.display())
        })?;
        let mut tree: Map<String, Value> =
            serde_json::from_str(&crate::data::decode(&bytes).map_err(damaged)?)
                .map_err(|error| damaged(error.to_string()))?;
        if let Some(version) =
            tree.get("version").and_then(Value::as_u64).filter(|&version| version > VERSION)
        {
            return Err(format!(
                "the baseline {} has version {version}, and this program reads up to {VERSION}; \
                 upgrade it",
                path.display()
            ));
        }
        let checksum = tree.shift_remove("checksum");
        let tree = Value::from(tree);
        if checksum != Some(files::hash(tree.to_string()).into()) {
            return Err(damaged("its checksum does not fit".into()));
        }
        Self::deserialize(tree).map_err(|error| damaged(error.to_string()))
    }
}
