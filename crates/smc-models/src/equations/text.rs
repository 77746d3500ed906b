//! A model as its author wrote it.

use smc_core::PriorTiming;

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
    pub(super) sections: [String; 3],
    pub(super) parameters: Vec<(String, f64)>,
    pub(super) inputs: Vec<String>,
    pub(super) prior: PriorTiming,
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
}
