//! A method that is known to work on a model.

use std::sync::{Arc, OnceLock};

use smc_core::{Series, Signature};
use smc_models::Moves;

use crate::cost::Effort;
use crate::methods::{self, Recipe};
use crate::{
    Algorithm, Cost, Error, ErrorKind, FilterKind, Horizon, Method, Model, Pulse, Quantity, Result,
};

/// The nanoseconds that weighing and resampling take for a particle, and for each of its columns.
const LOOP_PER_PARTICLE: f64 = 2.0;
const LOOP_PER_COLUMN: f64 = 0.4;

/// A method that is known to work on a model. It makes any number of runs, on any series.
#[derive(Clone)]
pub struct Analysis {
    pub(crate) recipe: Recipe,
    pub(crate) horizon: Horizon,
    pub(crate) model: Model,
    pub(crate) kind: FilterKind,
    proposal: Option<String>,
    pub(crate) looks_ahead: bool,
    /// The kind that warnings advise. It is sought when the first one needs it.
    pub(crate) better: Arc<OnceLock<Option<FilterKind>>>,
    pulse: Option<Arc<Pulse>>,
}

/// The kinds that suit the model and can also reach the horizon.
pub(crate) fn able_kinds(model: &Model, horizon: Horizon) -> Vec<FilterKind> {
    let is_able = |&kind: &FilterKind| match methods::recipe(model, &Method::of_kind(kind), horizon)
    {
        Ok(_) => true,
        // Some kinds have settings without a default, and are only known to filter.
        Err(error) => error.kind != ErrorKind::Unsupported && matches!(horizon, Horizon::Before(_)),
    };
    FilterKind::suiting(model).into_iter().filter(is_able).collect()
}

fn refusal(model: &Model, kind: FilterKind, horizon: Horizon, why: &str) -> Error {
    let (task, hint) = match horizon {
        Horizon::Before(_) => ("run", ""),
        Horizon::Lag(_) => ("smooth", ""),
        Horizon::All => ("smooth", ". A fixed lag asks less of a model"),
    };
    let with_needs = |kind: FilterKind| match kind {
        FilterKind::LiuWest => "liu-west (given `filter.priors`)",
        FilterKind::Fixed => "fixed (given `filter.mean` and `filter.sd`)",
        kind => kind.name(),
    };
    let able: Vec<_> = able_kinds(model, horizon).into_iter().map(with_needs).collect();
    let others = match able.as_slice() {
        [] => "No filter can".into(),
        names => format!("These can: {}", names.join(", ")),
    };
    Error::unsupported(format!("`{}` cannot {task} here: {why}. {others}{hint}", kind.name()))
}

impl Analysis {
    /// Meets every refusal that does not depend on the data. If the model cannot take the method,
    /// the error says which it can.
    pub fn new(model: &Model, method: &Method, horizon: Horizon) -> Result<Self> {
        match methods::recipe(model, method, horizon) {
            Ok(recipe) => Ok(Self {
                recipe,
                horizon,
                model: model.clone(),
                kind: method.kind(),
                proposal: match method {
                    Method::Particles(
                        Algorithm::Guided { proposal, .. }
                        | Algorithm::RaoBlackwell { proposal, .. },
                        _,
                    ) => proposal.clone(),
                    _ => None,
                },
                looks_ahead: matches!(method, Method::Particles(moves, _) if moves.looks_ahead()),
                better: Arc::default(),
                pulse: None,
            }),
            Err(Error { kind: ErrorKind::Unsupported, message, .. }) => {
                Err(refusal(model, method.kind(), horizon, &message))
            }
            Err(error) => Err(error),
        }
    }

    /// Makes its runs count their steps in `pulse`, and heed that.
    #[doc(hidden)]
    #[must_use]
    pub fn with_pulse(self, pulse: Arc<Pulse>) -> Self {
        Self { pulse: Some(pulse), ..self }
    }

    /// Counts a step of a run, and fails if its pulse is stopped.
    pub(crate) fn beat(&self) -> Result {
        self.pulse.as_deref().map_or(Ok(()), Pulse::beat)
    }

    /// The model's, with any learned parameters after the states.
    pub fn signature(&self) -> &Signature {
        &self.recipe.signature
    }

    /// What it estimates: the states, and then any functions of them.
    pub fn quantities(&self) -> Vec<Quantity> {
        Quantity::all(self.signature())
    }

    #[doc(hidden)]
    pub fn horizon(&self) -> Horizon {
        self.horizon
    }

    /// Whether it has particles, so that its runs differ.
    #[doc(hidden)]
    pub fn is_random(&self) -> bool {
        matches!(self.recipe.effort, Effort::Particles { .. })
    }

    /// The columns of a particle.
    pub(crate) fn width(&self) -> usize {
        if let Effort::Particles { width, .. } = self.recipe.effort { width } else { 0 }
    }

    /// The counted nanoseconds of filtering one particle through one row, on average over a few that
    /// are spread over the series.
    #[doc(hidden)]
    pub fn work(&self, series: &Series) -> f64 {
        // A model in Rust cannot be counted, so its moves have their usual share of a blind one's cost.
        let (moves, factor) = match self.kind {
            FilterKind::Guided => (Moves::Guided(self.proposal.as_deref()), 2.0),
            FilterKind::RaoBlackwell => (Moves::Marginal(self.proposal.as_deref()), 1.5),
            _ => (Moves::Blind, 1.0),
        };
        let steps: Vec<_> = series.steps().skip(1).step_by(series.len() / 16 + 1).collect();
        let width = self.width() as f64;
        let moving = self.model.kit().work(moves, &steps).unwrap_or(factor * (1.0 + 2.0 * width));
        (LOOP_PER_PARTICLE + LOOP_PER_COLUMN * width + moving)
            * if self.looks_ahead { 1.5 } else { 1.0 }
    }

    #[doc(hidden)]
    pub fn cost(&self, particles: usize, steps: usize) -> Cost {
        self.cost_on(None, particles, steps)
    }

    /// The same, but the model's equations are counted too if there is a `series` to count them on.
    #[doc(hidden)]
    pub fn cost_on(&self, series: Option<&Series>, particles: usize, steps: usize) -> Cost {
        let work = series.filter(|_| self.is_random()).map(|series| self.work(series));
        self.recipe.effort.cost(self.horizon, self.signature().states.len(), particles, steps, work)
    }
}
