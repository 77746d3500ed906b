//! From a checked manifest to its cells, one for each filter, number of particles and point of the
//! sweep.

use std::collections::HashMap;

use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use smc_core::Seed;
use smc_models::suggest;

use super::cell::{Cell, Keep, Quantity, Target};
use super::recipe::{Context, Horizon};
use super::{Scenario, Study, filters};
use crate::Harness;
use crate::aggregate::Needs;
use crate::manifest::shape::{Shape, text};
use crate::manifest::{self, FilterSpec, Manifest, Problems, ReferenceSpec, grammar, paths};

const MAX_CELLS: f64 = 100_000.0;

struct Expander<'a> {
    harness: &'a Harness,
    study: &'a mut Study,
    problems: &'a mut Problems,
    reseed: Option<u64>,
    /// By their descriptions: the scenarios and references that were tried, and their indices.
    known: HashMap<String, Option<usize>>,
}

/// Where in the sweep a cell lies.
struct Point<'a> {
    manifest: &'a Manifest,
    scenario: usize,
    sweep: Vec<String>,
}

/// Whether the swept setting `key` changes the filter `label`.
fn bears_on(harness: &Harness, tree: &Value, key: &str, label: &str) -> bool {
    key.strip_prefix("filters.").is_none_or(|rest| match rest.strip_prefix("*.") {
        Some(setting) => paths::takes(harness, &tree["filters"][label], setting),
        None => rest.strip_prefix(label).is_some_and(|rest| rest.starts_with('.')),
    })
}

fn check_sweep(harness: &Harness, study: &Study, tree: &Value, problems: &mut Problems) {
    let Manifest { sweep, filters, particles, .. } = &study.manifest;
    for (key, values) in sweep {
        let fixed = [".particles", ".runs", "simulate.series"].iter().any(|end| key.ends_with(end));
        let texts: std::collections::HashSet<String> = values.iter().map(text).collect();
        if fixed
            || !(key == "estimate"
                || ["model.", "filters.", "data.simulate.", "data.derive.", "estimate."]
                    .iter()
                    .any(|start| key.starts_with(start)))
        {
            problems.add(
                &["sweep", key],
                "only settings under `model`, `filters`, `data.simulate`, `data.derive` and \
                 `estimate` can be swept, as in model.params.phi, and not `particles`, `runs` or \
                 `series`",
            );
        } else if !filters.keys().any(|label| bears_on(harness, tree, key, label)) {
            problems.add(
                &["sweep", key],
                format!(
                    "this setting belongs to none of the filters, which are {}",
                    filters.keys().cloned().collect::<Vec<_>>().join(", ")
                ),
            );
        } else if values.is_empty() || texts.len() < values.len() || texts.contains("") {
            problems.add(&["sweep", key], "give at least one value, and each only once");
        }
    }
    let cells = |(label, spec): (&String, &FilterSpec)| {
        let points = sweep
            .iter()
            .filter(|(key, _)| bears_on(harness, tree, key, label))
            .map(|(_, values)| values.len() as f64);
        points.product::<f64>() * spec.particles.as_ref().unwrap_or(particles).len() as f64
    };
    let cells: f64 = filters.iter().map(cells).sum();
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

/// Fills in the study's scenarios and cells. `tree` is the manifest before its defaults.
pub(super) fn expand(
    harness: &Harness,
    study: &mut Study,
    tree: &Value,
    reseed: Option<u64>,
    problems: &mut Problems,
) {
    check_sweep(harness, study, tree, problems);
    let (base, shape) = (study.manifest.clone(), grammar::manifest(harness));
    let sweep = if problems.under("sweep") { Default::default() } else { base.sweep.clone() };
    let mut expander = Expander { harness, study, problems, reseed, known: HashMap::new() };
    let mut tree = tree.clone();
    for key in ["sweep", "tables", "figures", "published", "claims"] {
        tree[key] = Value::Null;
    }
    for label in base.filters.keys() {
        let sizes: Vec<usize> = sweep
            .iter()
            .map(
                |(key, values)| if bears_on(harness, &tree, key, label) { values.len() } else { 0 },
            )
            .collect();
        for mut number in 0..sizes.iter().map(|size| size.max(&1)).product::<usize>() {
            let mut chosen = vec![None; sizes.len()];
            for axis in (0..sizes.len()).rev().filter(|&axis| sizes[axis] > 0) {
                chosen[axis] = Some(&sweep[axis][number % sizes[axis]]);
                number /= sizes[axis];
            }
            let settings: Vec<_> = sweep
                .keys()
                .zip(&chosen)
                .filter_map(|(key, value)| Some((key, (*value)?)))
                .collect();
            let variant = if settings.is_empty() {
                Some(base.clone())
            } else {
                expander.vary(&shape, &tree, &settings)
            };
            if let Some(manifest) = variant {
                expander.add_filter(
                    &manifest,
                    label,
                    chosen.iter().map(|value| value.map_or(String::new(), text)).collect(),
                );
            }
        }
    }
}

impl Expander<'_> {
    fn vary(
        &mut self,
        shape: &Shape,
        tree: &Value,
        settings: &[(&String, &Value)],
    ) -> Option<Manifest> {
        let (mut tree, mut found) = (tree.clone(), Problems::default());
        for (key, value) in settings {
            paths::set(self.harness, &mut tree, key, value)
                .map_err(|why| self.problems.add(&["sweep", key], why))
                .ok()?;
        }
        let manifest = manifest::read(shape, &tree, &[], &mut found).map(|(manifest, _)| manifest);
        let clean = found.0.is_empty();
        for problem in found.0 {
            let is_cause = |key: &&String| {
                key.split('.').zip(&problem.path).all(|(key, other)| key == "*" || key == other)
            };
            match settings.iter().map(|(key, _)| *key).find(is_cause) {
                Some(key) => self.problems.add(&["sweep", key], problem.message),
                None => self.problems.add_at(&problem.path, problem.spot, problem.message),
            }
        }
        manifest.filter(|_| clean)
    }

    fn once(
        &mut self,
        description: Value,
        make: impl FnOnce(&mut Self) -> Option<usize>,
    ) -> Option<usize> {
        let description = description.to_string();
        if !self.known.contains_key(&description) {
            let index = make(self);
            self.known.insert(description.clone(), index);
        }
        self.known[&description]
    }

    fn add_filter(&mut self, manifest: &Manifest, label: &str, sweep: Vec<String>) -> Option<()> {
        let scenario = self.once(json!([manifest.model, manifest.data]), |this| {
            this.study.scenarios.push(Scenario::new(
                this.harness,
                manifest,
                this.study.data_file.as_ref(),
                this.problems,
            )?);
            Some(this.study.scenarios.len() - 1)
        })?;
        let (point, spec) = (Point { manifest, scenario, sweep }, manifest.filters.get(label)?);
        let needs =
            self.study.measured().map(|metric| metric.needs).max().unwrap_or(Needs::Nothing);
        let wants_reference = self.study.measured().find(|metric| metric.needs == Needs::Reference);
        let simulated = manifest.data.simulate.is_some();
        let exact = FilterSpec::of_kind("exact");
        let target = match &manifest.reference {
            Some(ReferenceSpec::Filter(spec)) => Target::Reference(self.reference(&point, spec)?),
            Some(ReferenceSpec::Word(word)) if word == "exact" => {
                Target::Reference(self.reference(&point, &exact)?)
            }
            Some(_) if !simulated => {
                self.problems.add(
                    &["reference"],
                    "the true state is known only for simulated data; use `exact` or a filter",
                );
                Target::None
            }
            _ if needs == Needs::Nothing => Target::None,
            _ if simulated => Target::Truth,
            _ => Target::Reference(self.reference(&point, &exact)?),
        };
        if let (Some(metric), Target::Truth) = (wants_reference, target) {
            self.problems.add(
                &["metrics"],
                format!(
                    "`{}` needs a log-likelihood to compare with; add `reference: exact`",
                    metric.name
                ),
            );
        }
        let keep = match target {
            Target::Reference(_) if needs >= Needs::TotalError => Keep::Means,
            Target::Truth if needs == Needs::Errors => Keep::Errors,
            Target::Truth => Keep::TotalError,
            _ => Keep::Last,
        };
        self.add_cells(&point, Some(label), spec, (target, keep))
    }

    fn reference(&mut self, point: &Point, spec: &FilterSpec) -> Option<usize> {
        self.once(json!([point.scenario, point.manifest.estimate]), |this| {
            let keys = this.study.manifest.sweep.keys();
            let sweep = keys
                .zip(&point.sweep)
                .map(
                    |(key, value)| {
                        if key.starts_with("filters.") { String::new() } else { value.clone() }
                    },
                )
                .collect();
            this.add_cells(&Point { sweep, ..*point }, None, spec, (Target::None, Keep::Means))?;
            Some(this.study.cells.len() - 1)
        })
    }

    /// Adds a cell for each number of particles. The reference has no label.
    fn add_cells(
        &mut self,
        point: &Point,
        label: Option<&str>,
        spec: &FilterSpec,
        (target, keep): (Target, Keep),
    ) -> Option<()> {
        let (manifest, scenario) = (point.manifest, &self.study.scenarios[point.scenario]);
        let path = label.map_or(vec!["reference"], |label| vec!["filters", label]);
        let place = if spec.estimate.is_some() {
            [&path[..], &["estimate"]].concat()
        } else {
            vec!["estimate"]
        };
        let horizon =
            Horizon::new(spec.estimate.as_ref().or(manifest.estimate.as_ref()), scenario.steps)
                .map_err(|why| self.problems.add(&place, why))
                .ok()?;
        let context = Context {
            harness: self.harness,
            model: &scenario.model,
            kit: &scenario.kit,
            spec,
            horizon,
        };
        let recipe = filters::prepare(&context, &path, self.problems)?;
        let counts = match spec.particles.as_ref().unwrap_or(&manifest.particles) {
            _ if !recipe.is_random() => vec![None],
            counts if label.is_none() && (spec.particles.is_none() || counts.len() != 1) => {
                self.problems.add(
                    &path,
                    "a reference with particles needs one number under its own `particles`",
                );
                return None;
            }
            counts => counts.iter().copied().map(Some).collect(),
        };
        let names =
            if manifest.states.is_empty() { &recipe.signature.states } else { &manifest.states };
        let quantities: Vec<_> =
            names.iter().filter_map(|name| Quantity::find(&recipe.signature, name)).collect();
        if quantities.is_empty() {
            let offered =
                Quantity::all(&recipe.signature).into_iter().map(|quantity| quantity.name);
            self.problems.add(
                &["states"],
                format!(
                    "`{}` estimates none of these; {}",
                    path[path.len() - 1],
                    suggest(&names[0], offered)
                ),
            );
        }
        let root = Seed::new(manifest.seed).named(path[0]);
        let root = self.reseed.map_or(root, |reseed| root.numbered(reseed));
        for particles in counts {
            let mut parts = vec![path[path.len() - 1].to_owned()];
            parts.extend(particles.map(|particles| format!("N = {particles}")));
            let mut settings: Vec<_> = self
                .study
                .manifest
                .sweep
                .keys()
                .zip(&point.sweep)
                .filter(|(_, value)| !value.is_empty())
                .collect();
            settings.sort();
            parts.extend(settings.iter().map(|(key, value)| format!("{key} = {value}")));
            let name = parts.join(", ");
            // Without particles the name does not matter, so an exact filter that is also the
            // reference runs once.
            let streams = particles.map(|_| json!([path[0], name, self.reseed]));
            let states: Vec<_> = quantities.iter().map(|quantity| &quantity.name).collect();
            let identity = json!([
                manifest.seed,
                streams,
                scenario.model,
                scenario.data_identity,
                spec,
                horizon,
                states,
                keep
            ]);
            let digest = Sha256::digest(identity.to_string());
            self.study.cells.push(Cell {
                label: parts.swap_remove(0),
                particles,
                sweep: point.sweep.clone(),
                streams: root.named(&name),
                name,
                scenario: point.scenario,
                spec: spec.clone(),
                horizon,
                recipe: recipe.clone(),
                runs: if label.is_some() && particles.is_some() {
                    spec.runs.unwrap_or(manifest.runs)
                } else {
                    1
                },
                quantities: quantities.clone(),
                target,
                keep,
                is_reference: label.is_none(),
                key: std::array::from_fn(|index| digest[index]),
            });
        }
        Some(())
    }
}
