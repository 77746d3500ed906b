//! The points of a sweep: a manifest for each combination of the values that bear on a filter.

use std::collections::HashSet;

use serde_json::Value;

use crate::manifest::shape::{Shape, text};
use crate::manifest::{self, Manifest, Problems, paths};

const MAX_CELLS: f64 = 100_000.0;

/// Whether the swept setting `key` changes the filter or fit `label`.
fn bears_on(tree: &Value, key: &str, label: &str) -> bool {
    let Some((section @ ("filters" | "fits"), rest)) = key.split_once('.') else {
        return !key.starts_with("estimate") || tree["fits"].get(label).is_none();
    };
    tree[section].get(label).is_some_and(|own| match rest.strip_prefix("*.") {
        Some(setting) => paths::takes(own, setting),
        None => rest.strip_prefix(label).is_some_and(|rest| rest.starts_with('.')),
    })
}

fn can_be_swept(key: &str) -> bool {
    let sections = ["model.", "filters.", "fits.", "data.simulate.", "data.derive.", "estimate."];
    let sizes = [".particles", ".runs", "simulate.series"];
    (key == "estimate" || sections.iter().any(|start| key.starts_with(start)))
        && !sizes.iter().any(|end| key.ends_with(end))
}

fn check(manifest: &Manifest, tree: &Value, problems: &mut Problems) {
    let Manifest { sweep, particles, .. } = manifest;
    let labels = manifest.labels();
    for (key, values) in sweep {
        let texts: HashSet<String> = values.iter().map(text).collect();
        if !can_be_swept(key) {
            problems.add(
                &["sweep", key],
                "only settings under `model`, `filters`, `fits`, `data.simulate`, `data.derive` and \
                 `estimate` can be swept, as in model.params.phi, and not `particles`, `runs` or \
                 `series`",
            );
        } else if !labels.iter().any(|label| bears_on(tree, key, label)) {
            problems.add(
                &["sweep", key],
                format!(
                    "this setting belongs to none of the filters, which are {}",
                    labels.join(", ")
                ),
            );
        } else if values.is_empty() || texts.len() < values.len() || texts.contains("") {
            problems.add(&["sweep", key], "give at least one value, and each only once");
        }
    }
    let cells = |label: &String| {
        let points = sweep
            .iter()
            .filter(|(key, _)| bears_on(tree, key, label))
            .map(|(_, values)| values.len() as f64);
        let counts = match manifest.filters.get(label) {
            Some(filter) => filter.particles.as_ref().unwrap_or(particles).len(),
            None => manifest.fits[label].particles.as_ref().map_or(1, Vec::len),
        };
        points.product::<f64>() * counts as f64
    };
    let cells: f64 = labels.iter().map(cells).sum();
    if cells > MAX_CELLS {
        problems.add(
            &["sweep"],
            format!(
                "the study has {cells} cells, and the limit is {MAX_CELLS}; lower the number of \
                 values under `sweep` or `particles`"
            ),
        );
    }
}

pub(super) struct Point {
    pub(super) manifest: Manifest,
    /// The value of each swept setting, or nothing where it does not bear on the filter.
    pub(super) values: Vec<String>,
}

pub(super) struct Sweep {
    base: Manifest,
    /// The manifest before its defaults, and without what plays no part in a run.
    tree: Value,
    shape: Shape,
}

impl Sweep {
    /// A sweep that has problems is left out, so that the rest can still be checked.
    pub(super) fn new(
        base: &Manifest,
        tree: &Value,
        shape: Shape,
        problems: &mut Problems,
    ) -> Self {
        check(base, tree, problems);
        let mut sweep = Self { base: base.clone(), tree: tree.clone(), shape };
        if problems.under("sweep") {
            sweep.base.sweep.clear();
        }
        for key in ["sweep", "tables", "figures", "published", "claims", "checks"] {
            sweep.tree[key] = Value::Null;
        }
        sweep
    }

    /// For each point of the filter `label`, the value of each setting that bears on it. The last
    /// setting changes fastest.
    pub(super) fn choices(&self, label: &str) -> Vec<Vec<Option<&Value>>> {
        let mut choices = vec![Vec::new()];
        for (key, values) in &self.base.sweep {
            let values: Vec<_> = match bears_on(&self.tree, key, label) {
                true => values.iter().map(Some).collect(),
                false => vec![None],
            };
            let longer = |before: &Vec<_>| {
                values.iter().map(|&value| [&before[..], &[value]].concat()).collect::<Vec<_>>()
            };
            choices = choices.iter().flat_map(longer).collect();
        }
        choices
    }

    pub(super) fn point(
        &self,
        choice: &[Option<&Value>],
        problems: &mut Problems,
    ) -> Option<Point> {
        let keys = self.base.sweep.keys();
        let settings: Vec<_> =
            keys.zip(choice).filter_map(|(key, value)| Some((key, (*value)?))).collect();
        let manifest =
            if settings.is_empty() { self.base.clone() } else { self.vary(&settings, problems)? };
        let values = choice.iter().map(|value| value.map_or(String::new(), text)).collect();
        Some(Point { manifest, values })
    }

    fn vary(&self, settings: &[(&String, &Value)], problems: &mut Problems) -> Option<Manifest> {
        let mut tree = self.tree.clone();
        for (key, value) in settings {
            paths::set(&mut tree, key, value)
                .map_err(|why| problems.add(&["sweep", key], why))
                .ok()?;
        }
        let mut found = Problems::default();
        let manifest = manifest::read(&self.shape, &tree, &[], &mut found);
        let clean = found.0.is_empty();
        for problem in found.0 {
            let is_cause = |key: &&String| {
                key.split('.').zip(&problem.path).all(|(key, other)| key == "*" || key == other)
            };
            match settings.iter().map(|(key, _)| *key).find(is_cause) {
                Some(key) => problems.add(&["sweep", key], problem.message),
                None => problems.add_at(&problem.path, problem.anchor, problem.message),
            }
        }
        manifest.map(|(manifest, _)| manifest).filter(|_| clean)
    }
}
