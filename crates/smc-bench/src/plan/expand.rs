//! From a checked manifest to its cells, one for each filter or fit, number of particles and point of the
//! sweep.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::{Value, json};
use smc_analysis::{Analysis, Model, Quantity};
use smc_core::Seed;
use smc_models::{ModelKind, suggest};

use super::cell::{Cell, Kept, Target, cell_name, key_from};
use super::sweep::{Point, Sweep};
use super::{Fitting, Scenario, Study};
use crate::manifest::{
    FilterSpec, Manifest, ModelSpec, Problems, ReferenceSpec, ReferenceWord, grammar, paths,
};
use crate::metrics::Needs;

struct Expander<'a> {
    kinds: &'a [ModelKind],
    study: &'a mut Study,
    problems: &'a mut Problems,
    reseed: Option<u64>,
    /// By their descriptions: the scenarios and references that were tried, and their indices.
    known: HashMap<String, Option<usize>>,
}

/// What a cell is for.
#[derive(Clone, Copy)]
enum Role<'a> {
    Shown { label: &'a str, target: Target, kept: Kept },
    Reference,
}

/// Fills in the study's scenarios and cells. `tree` is the manifest before its defaults.
pub(super) fn expand(
    kinds: &[ModelKind],
    study: &mut Study,
    tree: &Value,
    reseed: Option<u64>,
    problems: &mut Problems,
) {
    let sweep = Sweep::new(&study.manifest, tree, grammar::manifest(kinds), problems);
    let labels = study.manifest.labels();
    let mut expander = Expander { kinds, study, problems, reseed, known: HashMap::new() };
    for label in &labels {
        for choice in sweep.choices(label) {
            if let Some(mut point) = sweep.point(&choice, expander.problems) {
                expander.study.source.attach_covariates(&mut point.manifest.model);
                match point.manifest.filters.contains_key(label) {
                    true => expander.add_filter(&point, label),
                    false => expander.add_fit(&point, label),
                };
            }
        }
    }
}

impl Expander<'_> {
    /// The index of what has this `description`. It is made, or fails with its problems, only once.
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

    /// A sweep over numbers binds the model that is already compiled. Values that it refuses are
    /// compiled after all, for the place of the fault.
    fn model(&mut self, spec: &ModelSpec) -> Option<Model> {
        let bound = self
            .study
            .scenarios
            .last()
            .and_then(|last| last.model.bind(&spec.changes_from(&last.model_spec)?).ok());
        bound.or_else(|| spec.compile(self.kinds, &["model"], self.problems))
    }

    /// A fit may give `standing_in` for the manifest's model, whose parameters then need no values.
    fn scenario(&mut self, manifest: &Manifest, standing_in: Option<Model>) -> Option<usize> {
        self.once(json!([manifest.model, manifest.data]), |this| {
            let model = standing_in.or_else(|| this.model(&manifest.model))?;
            let file = this.study.data_file.as_ref();
            let scenario = Scenario::new(this.kinds, model, manifest, file, this.problems);
            this.study.scenarios.push(scenario);
            Some(this.study.scenarios.len() - 1)
        })
    }

    fn needs(&self) -> Needs {
        self.study.measured().map(|metric| metric.needs).max().unwrap_or(Needs::Nothing)
    }

    fn add_filter(&mut self, point: &Point, label: &str) -> Option<()> {
        let scenario = self.scenario(&point.manifest, None)?;
        let needs = self.needs();
        let spec = point.manifest.filters.get(label)?;
        let target = self.target(point, scenario, needs)?;
        let kept = match target {
            Target::Reference(_) if needs >= Needs::TotalError => Kept::Means,
            Target::Truth if needs == Needs::Errors => Kept::Errors,
            Target::Truth => Kept::TotalError,
            Target::Reference(_) | Target::None => Kept::Last,
        };
        self.add_cells(point, scenario, spec, Role::Shown { label, target, kept })
    }

    /// Adds a cell for each number of particles, or one that chooses them.
    fn add_fit(&mut self, point: &Point, label: &str) -> Option<()> {
        let manifest = &point.manifest;
        let needs = self.needs();
        let model = manifest.model.compile_with_priors(self.kinds, &["model"], self.problems)?;
        // A simulation and a reference read the values under `params`.
        let reads_values = manifest.data.simulate.is_some()
            || manifest.reference.is_some()
            || needs > Needs::Nothing;
        let index = self.scenario(manifest, (!reads_values).then(|| model.model().clone()))?;
        let target = self.target(point, index, needs)?;
        let (fitting, analysis) = Fitting::new(manifest, label, model, self.problems)?;
        let quantities = fitting.chosen(&manifest.states, label, self.problems);
        let states: Vec<_> = quantities.iter().map(|quantity| &quantity.name).collect();
        let sweep: Vec<_> = self.study.manifest.sweep.keys().zip(point.values.clone()).collect();
        let fitting = Arc::new(fitting);
        let scenario = &self.study.scenarios[index];
        let counts = match fitting.spec.particles.as_ref().filter(|_| analysis.is_random()) {
            Some(counts) => counts.iter().copied().map(Some).collect(),
            None => vec![None],
        };
        for particles in counts {
            let name = cell_name(label, particles, &sweep);
            // An exact maximum is sought from the same starts, whatever its name or the reseeding.
            let mut streams = Seed::new(manifest.seed).named("fits");
            let mut runs = 1;
            if fitting.is_random {
                streams =
                    self.reseed.map_or(streams, |reseed| streams.numbered(reseed)).named(&name);
                runs = fitting.spec.runs.unwrap_or(manifest.runs);
            }
            let identity = json!([
                manifest.seed,
                fitting.is_random.then(|| json!(["fits", name, self.reseed])),
                scenario.model_spec,
                scenario.data_identity,
                fitting.spec,
                states,
                target == Target::Truth
            ]);
            let mut spec = FilterSpec::default();
            spec.may_fail = fitting.spec.may_fail;
            self.study.cells.push(Cell {
                label: label.into(),
                particles,
                sweep: point.values.clone(),
                streams,
                name,
                scenario: index,
                spec,
                analysis: analysis.clone(),
                fit: Some(Arc::clone(&fitting)),
                runs,
                quantities: quantities.clone(),
                target,
                kept: Kept::Last,
                is_reference: false,
                key: key_from(&identity),
            });
        }
        Some(())
    }

    /// What errors are measured from. A reference that is new gets its cell here.
    fn target(&mut self, point: &Point, scenario: usize, needs: Needs) -> Option<Target> {
        let simulated = point.manifest.data.simulate.is_some();
        let exact = FilterSpec::exact();
        let reference = match &point.manifest.reference {
            Some(ReferenceSpec::Filter(spec)) => spec,
            Some(ReferenceSpec::Word(ReferenceWord::Exact)) => &exact,
            Some(ReferenceSpec::Word(ReferenceWord::Truth)) if !simulated => {
                let why =
                    "the true state is known only for simulated data; use `exact` or a filter";
                self.problems.add(&["reference"], why);
                return Some(Target::None);
            }
            _ if needs == Needs::Nothing => return Some(Target::None),
            None if !simulated => &exact,
            None | Some(ReferenceSpec::Word(ReferenceWord::Truth)) => {
                let mut metrics = self.study.measured();
                if let Some(metric) = metrics.find(|metric| metric.needs == Needs::Reference) {
                    let need = "needs a log-likelihood to compare with; add `reference: exact`";
                    self.problems.add(&["metrics"], format!("`{}` {need}", metric.name));
                }
                return Some(Target::Truth);
            }
        };
        let index = self.once(json!([scenario, point.manifest.estimate]), |this| {
            this.add_cells(point, scenario, reference, Role::Reference)?;
            Some(this.study.cells.len() - 1)
        });
        index.map(Target::Reference)
    }

    fn analysis(
        &mut self,
        point: &Point,
        scenario: usize,
        spec: &FilterSpec,
        path: &[&str],
    ) -> Option<Analysis> {
        let scenario = &self.study.scenarios[scenario];
        let (estimate, place) = match &spec.estimate {
            Some(own) => (own, [path, &["estimate"]].concat()),
            None => (&point.manifest.estimate, vec!["estimate"]),
        };
        let horizon =
            estimate.horizon(scenario.steps).map_err(|why| self.problems.add(&place, why)).ok()?;
        let analysis = Analysis::new(&scenario.model, &spec.method(path, self.problems)?, horizon);
        analysis.map_err(|error| self.problems.add_error(path, &error)).ok()
    }

    /// Those of the manifest's `states` that the filter `label` estimates.
    fn quantities(&mut self, states: &[String], analysis: &Analysis, label: &str) -> Vec<Quantity> {
        let signature = analysis.signature();
        let names = if states.is_empty() { &signature.states } else { states };
        let found: Vec<_> =
            names.iter().filter_map(|name| Quantity::find(signature, name)).collect();
        if found.is_empty() {
            let offered = analysis.quantities().into_iter().map(|quantity| quantity.name);
            let hint = suggest(&names[0], offered);
            self.problems.add(&["states"], format!("`{label}` estimates none of these; {hint}"));
        }
        found
    }

    /// Adds a cell for each number of particles.
    fn add_cells(
        &mut self,
        point: &Point,
        index: usize,
        spec: &FilterSpec,
        role: Role,
    ) -> Option<()> {
        let manifest = &point.manifest;
        let is_reference = matches!(role, Role::Reference);
        let (path, target, kept) = match role {
            Role::Shown { label, target, kept } => (vec!["filters", label], target, kept),
            Role::Reference => (vec!["reference"], Target::None, Kept::Means),
        };
        let label = path[path.len() - 1];
        let analysis = self.analysis(point, index, spec, &path)?;
        let counts = match spec.particles.as_ref().unwrap_or(&manifest.particles) {
            _ if !analysis.is_random() => vec![None],
            counts if is_reference && (spec.particles.is_none() || counts.len() != 1) => {
                let why = "a reference with particles needs one number under its own `particles`";
                self.problems.add(&path, why);
                return None;
            }
            counts => counts.iter().copied().map(Some).collect(),
        };
        let quantities = self.quantities(&manifest.states, &analysis, label);
        let states: Vec<_> = quantities.iter().map(|quantity| &quantity.name).collect();
        let mut sweep: Vec<(&String, String)> =
            self.study.manifest.sweep.keys().zip(point.values.clone()).collect();
        // One reference serves all filters and fits, whatever their own settings.
        for (key, value) in &mut sweep {
            if is_reference && matches!(paths::head(key), "filters" | "fits") {
                value.clear();
            }
        }
        let root = Seed::new(manifest.seed).named(path[0]);
        let root = self.reseed.map_or(root, |reseed| root.numbered(reseed));
        let scenario = &self.study.scenarios[index];
        for particles in counts {
            let name = cell_name(label, particles, &sweep);
            // Without particles the name does not matter, so such filters share their runs.
            let streams = particles.map(|_| json!([path[0], name, self.reseed]));
            let identity = json!([
                manifest.seed,
                streams,
                scenario.model_spec,
                scenario.data_identity,
                spec,
                analysis.horizon(),
                states,
                kept
            ]);
            let repeats = !is_reference && particles.is_some();
            self.study.cells.push(Cell {
                label: label.into(),
                particles,
                sweep: sweep.iter().map(|(_, value)| value.clone()).collect(),
                streams: root.named(&name),
                name,
                scenario: index,
                spec: spec.clone(),
                analysis: analysis.clone(),
                fit: None,
                runs: if repeats { spec.runs.unwrap_or(manifest.runs) } else { 1 },
                quantities: quantities.clone(),
                target,
                kept,
                is_reference,
                key: key_from(&identity),
            });
        }
        Some(())
    }
}
