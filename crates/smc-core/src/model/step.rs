//! What is known at one time.

use crate::vector::Parameters;
use crate::{Block, Error, Result};

/// The time, the observation and the inputs of one step.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    /// Counts observations from 1.
    pub t: usize,
    /// The observed values. NaN marks a missing one.
    pub y: &'a [f64],
    /// The known inputs.
    pub inputs: &'a [f64],
    varying: Option<Block<'a>>,
}

impl<'a> Step<'a> {
    /// Step number `t`.
    #[inline]
    pub fn new(t: usize, y: &'a [f64], inputs: &'a [f64]) -> Self {
        Self { t, y, inputs, varying: None }
    }

    /// Whether nothing at all was observed.
    #[inline]
    pub fn is_missing(&self) -> bool {
        self.y.iter().all(|y| y.is_nan())
    }

    /// The model's parameters for [`each!`](crate::each): `fixed`, unless a filter is learning
    /// them.
    #[inline]
    pub fn parameters<const K: usize>(&self, fixed: [f64; K]) -> Parameters<'a, K> {
        match self.varying {
            None => Parameters::Shared(fixed),
            Some(columns) => Parameters::Varying(columns.columns()),
        }
    }

    /// A column for each of the model's parameters, if a filter is learning any of them.
    #[inline]
    pub fn varying_parameters(&self) -> Option<Block<'a>> {
        self.varying
    }

    /// Refuses parameters that differ by particle, on behalf of `who`, which cannot honour them.
    #[doc(hidden)]
    pub fn require_shared_parameters(&self, who: &str) -> Result {
        match self.varying {
            None => Ok(()),
            Some(_) => Err(Error::Unsupported(format!(
                "{who} cannot take parameters that differ by particle; use the bootstrap filter"
            ))),
        }
    }

    /// The same step, with a column for each parameter of the model's signature.
    #[doc(hidden)]
    #[must_use]
    pub fn with_parameters(self, columns: Block<'a>) -> Self {
        Self { varying: Some(columns), ..self }
    }
}

/// A [`Step`] that owns its values.
#[derive(Clone, Debug)]
pub(crate) struct StoredStep {
    t: usize,
    y: Vec<f64>,
    inputs: Vec<f64>,
}

impl StoredStep {
    pub(crate) fn new(step: &Step) -> Self {
        Self { t: step.t, y: step.y.to_vec(), inputs: step.inputs.to_vec() }
    }

    pub(crate) fn get(&self) -> Step<'_> {
        Step::new(self.t, &self.y, &self.inputs)
    }
}
