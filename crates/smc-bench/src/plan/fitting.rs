//! What makes a cell a fit: each of its runs estimates the parameters from one series.

use std::ops::ControlFlow;

use serde_json::Value;
use smc_analysis::fit::{
    self, Fit, FitMethod, Options, PriorModel, Problem, Progress, Saved, Watcher,
};
use smc_analysis::{Analysis, Cost, ErrorKind, FilterKind, Horizon, Method, Quantity};
use smc_core::{ScalarRng, Series};
use smc_models::suggest;

use super::{Cell, Scenario, Study};
use crate::manifest::{FitFilter, FitSpec, Manifest, Problems};

/// The bytes of the most draws that a fit keeps, with their summaries.
const DRAW_BYTES: f64 = 2e8;

/// A rough number of likelihoods for each effective draw and parameter.
const LIKELIHOODS_PER_DRAW: f64 = 15.0;

pub(crate) struct Fitting {
    pub(crate) spec: FitSpec,
    /// False only for the maximum of an exact likelihood.
    pub(super) is_random: bool,
    model: PriorModel,
    /// The filter, if it has settings.
    method: Option<Method>,
    /// All that the priors name.
    pub(super) quantities: Vec<Quantity>,
    /// The values that the series were simulated with, by name.
    truth: Value,
}

/// Cancels a fit once its function says so.
struct Until<'a>(&'a (dyn Fn() -> bool + Sync));

impl Watcher for Until<'_> {
    fn pause(&mut self, _: &Progress, _: &dyn Fn() -> Saved) -> ControlFlow<()> {
        if self.0() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

impl Fitting {
    /// Also gives a filter like the one that it will run, at central values of the priors.
    pub(super) fn new(
        manifest: &Manifest,
        label: &str,
        model: PriorModel,
        problems: &mut Problems,
    ) -> Option<(Self, Analysis)> {
        let spec = manifest.fits.get(label)?;
        let path = ["fits", label, "filter"];
        if model.has_own() {
            let why = "a study fits each series by itself; remove `own`, or use the `fit` command";
            problems.add(&["model", "own"], why);
            return None;
        }
        // With the extra number, the other options are checked even if no particles are given.
        for &particles in spec.particles.iter().flatten().chain([&1]) {
            let checked = spec.options(Some(particles)).check();
            checked.map_err(|error| problems.add_error(&path[..2], &error)).ok()?;
        }
        let method = match &spec.filter {
            Some(FitFilter::WithSettings(filter)) => Some(filter.method(&path, problems)?),
            Some(FitFilter::Kind(_)) | None => None,
        };
        let kind = spec.options(None).filter.unwrap_or_else(|| {
            let usual = [FilterKind::Bootstrap, FilterKind::RaoBlackwell, FilterKind::Guided];
            let kind = usual.into_iter().find(|kind| kind.suits(model.model()));
            kind.filter(|_| !model.model().kit().has_closed_form()).unwrap_or(FilterKind::Exact)
        });
        let like = method.clone().unwrap_or_else(|| Method::of_kind(kind));
        let analysis = Analysis::new(model.model(), &like, Horizon::FILTERED);
        let analysis = analysis.map_err(|error| problems.add_error(&path, &error)).ok()?;

        let mut signature = model.model().signature().clone();
        (signature.states, signature.derived) = (model.names(), Vec::new());
        let truth = manifest.data.simulate.as_ref().map_or(Value::Null, |simulate| {
            manifest.model.params.clone().into_iter().chain(simulate.params.clone()).collect()
        });
        let quantities = Quantity::all(&signature);
        let is_random = spec.method != FitMethod::Mle || analysis.is_random();
        Some((Self { spec: spec.clone(), is_random, model, method, quantities, truth }, analysis))
    }

    /// Those of the manifest's `states` that it estimates.
    pub(super) fn chosen(
        &self,
        states: &[String],
        label: &str,
        problems: &mut Problems,
    ) -> Vec<Quantity> {
        let find = |name: &String| self.quantities.iter().find(|one| one.name == *name).cloned();
        let found: Vec<_> = if states.is_empty() {
            self.quantities.clone()
        } else {
            states.iter().filter_map(find).collect()
        };
        if found.is_empty() {
            let hint = suggest(&states[0], self.model.names());
            problems.add(&["states"], format!("`{label}` estimates none of these; {hint}"));
        }
        found
    }

    /// The simulated value of a parameter such as `phi` or `F[1,2]`, if it has one.
    pub(crate) fn truth(&self, name: &str) -> Option<f64> {
        let mut parts = name.trim_end_matches(']').split(['[', ',']);
        let whole = self.truth.get(parts.next()?)?;
        let element = |value, index: &str| Value::get(value, index.parse::<usize>().ok()? - 1);
        parts.try_fold(whole, element)?.as_f64()
    }

    /// Only the work tells what a fit costs, so this is rougher than a filter's.
    pub(super) fn cost(&self, cell: &Cell, series: Option<&Series>, steps: usize) -> Cost {
        let options = self.spec.options(cell.particles);
        let particles = cell.particles.unwrap_or(steps.max(100));
        let mut cost = cell.analysis.cost_on(series, particles, steps);
        let by_rule = LIKELIHOODS_PER_DRAW * options.ess * self.quantities.len() as f64;
        let likelihoods =
            options.draws.map_or(by_rule, |draws| 2.0 * (draws * options.chains) as f64);
        cost.seconds = (cost.seconds * likelihoods).min(options.budget);
        cost.bytes = cost.bytes * options.chains as f64 + DRAW_BYTES;
        cost
    }

    /// The `--seed` with which the `fit` command makes the same run.
    pub(crate) fn seed(cell: &Cell, scenario: &Scenario, index: usize) -> u64 {
        let start = cell.start(scenario, index / cell.runs, index % cell.runs, false);
        (ScalarRng::new(start.seed).uniform() * 1e15) as u64
    }

    /// The run with this index among all of the cell's. There is none if `is_cancelled` ends it.
    pub(crate) fn run(
        &self,
        cell: &Cell,
        scenario: &Scenario,
        index: usize,
        is_cancelled: &(dyn Fn() -> bool + Sync),
    ) -> smc_analysis::Result<Option<Fit>> {
        let mut problem =
            Problem::new(&self.model, vec![scenario.numbered(index / cell.runs).clone()])?;
        if let Some(method) = &self.method {
            problem = problem.with_method(method.clone());
        }
        let options = Options {
            seed: Self::seed(cell, scenario, index),
            ..self.spec.options(cell.particles)
        };
        fit::fit(&problem, &options, None, &mut Until(is_cancelled))
    }
}

/// Starts each fit and cancels it at once, to meet its refusals before any work.
pub(super) fn try_each(study: &Study, problems: &mut Problems) {
    for cell in &study.cells {
        let scenario = &study.scenarios[cell.scenario];
        if let Some((fitting, first)) = cell.fit.as_ref().zip(scenario.first_held())
            && let Err(error) = fitting.run(cell, scenario, first * cell.runs, &|| true)
            && matches!(error.kind, ErrorKind::Invalid | ErrorKind::Unsupported)
        {
            problems.add(&["fits", &cell.label], error);
        }
    }
}
