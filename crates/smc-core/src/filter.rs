//! What every filter offers, exact or not.

use dyn_clone::DynClone;

use crate::{Cloud, Error, Law, Result, Seed, Signature, Signs, Stream};

/// The mean and variance of one quantity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moments {
    /// The mean.
    pub mean: f64,
    /// The variance.
    pub var: f64,
}

impl Moments {
    /// The moments of nothing, as before the first step.
    pub const UNKNOWN: Self = Self { mean: f64::NAN, var: f64::NAN };

    /// The standard deviation.
    pub fn sd(&self) -> f64 {
        self.var.sqrt()
    }
}

/// What one step found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The number of the step, from 1.
    pub t: usize,
    /// The log-likelihood of all observations so far, with all constants.
    pub log_likelihood: f64,
    /// The effective sample size after weighting, for a particle filter.
    pub ess: Option<f64>,
    /// Whether the step resampled.
    pub resampled: bool,
    /// The Monte Carlo error of `log_likelihood`, if a particle filter was asked for it.
    #[doc(hidden)]
    pub log_likelihood_se: Option<f64>,
    /// What a [`Monitor`](crate::trust::Monitor) reads.
    #[doc(hidden)]
    pub signs: Signs,
}

impl Report {
    /// The state of a filter that has seen nothing.
    pub const START: Self = Self {
        t: 0,
        log_likelihood: 0.0,
        ess: None,
        resampled: false,
        log_likelihood_se: None,
        signs: Signs::NONE,
    };

    /// The report of the next step of a filter without particles.
    #[must_use]
    pub fn advanced(self, log_increment: f64) -> Self {
        Self { t: self.t + 1, log_likelihood: self.log_likelihood + log_increment, ..Self::START }
    }
}

/// A distribution of the state, read one component at a time.
pub trait Posterior {
    /// The mean and variance of a component. This allocates nothing.
    fn moments(&self, state: usize) -> Moments;

    /// The whole marginal distribution of a component.
    fn law(&self, state: usize) -> Law;
}

/// A filter that takes observations one at a time. As a [`Posterior`] it describes the state at
/// its last step.
///
/// To predict, clone it and step the clone with missing observations.
pub trait Filter: Posterior + DynClone + Send + Sync {
    /// The names of what it reads and estimates.
    fn signature(&self) -> &Signature;

    /// Takes the next observation, in which NaN marks a missing value.
    ///
    /// A step that is refused for its values changes nothing. After any other error the filter
    /// must not be used again.
    fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<Report>;

    /// Makes it a filter that has seen nothing, even after an error, and keeps its memory.
    ///
    /// `parameters` has a value for each of the model's, or is empty to leave them. An impossible
    /// value is an error of the first step that uses it. If the result is
    /// [`Error::Unsupported`], make a new filter.
    #[doc(hidden)]
    fn restart(&mut self, _parameters: &[f64], _seed: Seed) -> Result {
        Err(Error::Unsupported("the filter cannot start again".into()))
    }

    /// The posterior as weighted points whose first columns are the model's states, if it has that
    /// form and the model's parameters are fixed.
    #[doc(hidden)]
    fn points(&self) -> Option<&Cloud> {
        None
    }

    /// `count` equally likely draws of all the states together, as a column for each, if the filter
    /// knows their joint law.
    #[doc(hidden)]
    fn draws(&self, count: usize, rng: &mut Stream) -> Option<Vec<Vec<f64>>> {
        Some(self.points()?.sample(self.signature().states.len(), count, rng))
    }

    /// The moments of one of the last step's observations given the steps before, if the filter
    /// takes it to be normal.
    #[doc(hidden)]
    fn predicted(&self, _observation: usize) -> Option<Moments> {
        None
    }
}

dyn_clone::clone_trait_object!(Filter);
