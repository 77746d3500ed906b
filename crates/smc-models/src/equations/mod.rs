//! Models written as equations.
//!
//! The text is parsed (`syntax`), its names are resolved (`source`), and each use of the model
//! becomes a graph of elementary operations (`graph`): one to draw, one for densities, one for the
//! guided proposal. A graph is evaluated on single numbers for simulation (`tape`) and on blocks
//! for filters (`program`).

mod calculus;
mod distributions;
mod formula;
mod functions;
mod graph;
mod guided;
mod kernels;
mod linearised;
mod lower;
mod mistake;
mod model;
mod program;
mod source;
mod syntax;
mod tape;

use std::sync::Arc;

use smc_core::{Forward, PriorTiming};
use smc_kalman::Kalman;

use crate::Kit;
pub use formula::Formula;
use guided::{Curvature, Newton};
use linearised::Tangents;
pub use mistake::Mistake;
use model::Interpreted;
use source::Source;

/// The text of a model, and the names that it may use.
///
/// ```
/// use smc_models::Equations;
///
/// let kit = Equations::new("x ~ normal(0, 1)", "x ~ normal(phi * x[t-1], 1)", "y ~ poisson(exp(x))")
///     .parameter("phi", 0.9)
///     .compile()
///     .unwrap();
/// assert_eq!(kit.proposals().next(), Some("mode"));
/// ```
#[derive(Clone, Debug)]
pub struct Equations {
    sections: [String; 3],
    parameters: Vec<(String, f64)>,
    inputs: Vec<String>,
    prior: PriorTiming,
}

impl Equations {
    /// A model with these three sections, and its prior at the first observation.
    pub fn new(initial: &str, transition: &str, observation: &str) -> Self {
        let sections = [initial, transition, observation].map(str::to_owned);
        Self { sections, parameters: Vec::new(), inputs: Vec::new(), prior: PriorTiming::default() }
    }

    /// Adds a parameter.
    #[must_use]
    pub fn parameter(mut self, name: &str, value: f64) -> Self {
        self.parameters.push((name.into(), value));
        self
    }

    /// Adds a known series.
    #[must_use]
    pub fn input(mut self, name: &str) -> Self {
        self.inputs.push(name.into());
        self
    }

    /// Says when the prior holds.
    #[must_use]
    pub fn prior(self, prior: PriorTiming) -> Self {
        Self { prior, ..self }
    }

    /// The model with all the filters that its equations allow, or every mistake that was found.
    pub fn compile(&self) -> Result<Kit, Vec<Mistake>> {
        let source = Arc::new(Source::new(self)?);
        let model = Interpreted::new(&source)?;
        let mut kit = Kit::new(model.clone()).with_simulator(model.clone());
        for (name, curvature) in Curvature::offered(&source) {
            let (source, model) = (Arc::clone(&source), model.clone());
            kit =
                kit.with_proposal(name, move || Newton::filter(&source, model.clone(), curvature));
        }
        if source.is_discrete()
            && let Ok(exact) = Forward::new(model)
        {
            kit = kit.with_exact(move || Ok(Box::new(exact.clone())));
        }
        Ok(match Tangents::new(&source) {
            Ok(tangents) if tangents.are_exact() => kit
                .with_linearised(tangents.clone())
                .with_exact(move || Ok(Box::new(Kalman::extended(Box::new(tangents.clone()))?))),
            Ok(tangents) => kit.with_linearised(tangents),
            Err(why) => kit.without_linearised(why),
        })
    }
}
