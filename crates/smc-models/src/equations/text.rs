//! A model as its author wrote it.

use smc_core::{Clock, PriorTiming};

use super::arrays::places;
use super::flat::element;
use super::known::{Covariate, Interpolation};
use super::mistake::Mistake;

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
    pub(super) clock: Option<Clock>,
    pub(super) resets: Vec<String>,
    pub(super) covariates: Vec<Covariate>,
    /// What was wrong with the arguments of a builder.
    pub(super) mistakes: Vec<Mistake>,
}

impl Equations {
    /// A model with these three sections, and its prior at the first observation.
    pub fn new(initial: &str, transition: &str, observation: &str) -> Self {
        let sections = [initial, transition, observation].map(str::to_owned);
        Self {
            sections,
            parameters: Vec::new(),
            inputs: Vec::new(),
            prior: PriorTiming::default(),
            clock: None,
            resets: Vec::new(),
            covariates: Vec::new(),
            mistakes: Vec::new(),
        }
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

    /// Adds a vector or matrix of parameters, row by row. Its elements are the parameters `name[1]`
    /// or `name[1,1]` and so on.
    #[doc(hidden)]
    #[must_use]
    pub fn array(mut self, name: &str, shape: &[usize], values: &[f64]) -> Self {
        let size = shape.iter().try_fold(1usize, |size, &len| size.checked_mul(len));
        if shape.len() > 2 || values.is_empty() || size != Some(values.len()) {
            let message =
                format!("`{name}` must be a list of numbers, or a list of equally long such lists");
            self.mistakes.push(Mistake::under("params", message));
            return self;
        }
        self.parameters
            .extend(places(shape).map(|place| element(name, &place)).zip(values.iter().copied()));
        self
    }

    /// Lets the rows' times set the pace. The prior holds at `start`, or else at the first row, and
    /// a gap is cut into the fewest equal sub-steps of at most `max_step`.
    #[doc(hidden)]
    #[must_use]
    pub fn clock(self, start: Option<f64>, max_step: Option<f64>) -> Self {
        Self { clock: Some(Clock { start, max_step, covariates: Vec::new() }), ..self }
    }

    /// Puts a state, or all elements of one, back to zero after every row.
    #[doc(hidden)]
    #[must_use]
    pub fn reset(mut self, name: &str) -> Self {
        self.resets.push(name.into());
        self
    }

    /// Adds a known function of time, which needs a clock.
    #[doc(hidden)]
    #[must_use]
    pub fn covariate(
        mut self,
        name: &str,
        times: &[f64],
        values: &[f64],
        interpolation: Interpolation,
    ) -> Self {
        self.covariates.push(Covariate {
            name: name.into(),
            times: times.into(),
            values: values.into(),
            interpolation,
        });
        self
    }
}
