//! The filters that move particles blindly, by the model's own transition.

use super::common::{advance_blindly, delegate_to_model, likelihood_at_mean, no_mean};
use crate::{Block, BlockMut, Error, FeynmanKac, Foresight, Model, Result};
use crate::{Signature, Step, Stream};

/// The bootstrap filter of Gordon, Salmond and Smith (1993).
#[derive(Clone)]
pub struct Bootstrap {
    model: Box<dyn Model>,
    bounded: bool,
}

impl Bootstrap {
    /// The filter for `model`.
    pub fn new(model: impl Into<Box<dyn Model>>) -> Self {
        Self { model: model.into(), bounded: false }
    }

    /// The same with the peak of the likelihood as its look-ahead, for rejection sampling
    /// (Pitt and Shephard 1999, section 2.2.3).
    pub fn bounded(model: impl Into<Box<dyn Model>>) -> Result<Self> {
        let model = model.into();
        let Signature { observations, inputs, .. } = model.signature();
        let (y, inputs) = (vec![1.0; observations.len()], vec![1.0; inputs.len()]);
        match model.peak_log_likelihood(&Step::new(1, &y, &inputs)) {
            Some(_) => Ok(Self { model, bounded: true }),
            None => Err(Error::Unsupported("the model gives no bound on its likelihood".into())),
        }
    }
}

impl FeynmanKac for Bootstrap {
    delegate_to_model!();

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        advance_blindly(&*self.model, step, particles, log_weights, rng)
    }

    fn foresight(&self) -> Foresight {
        if self.bounded { Foresight::Bound } else { Foresight::None }
    }

    fn look_ahead(&self, step: &Step, _: Block, log_weights: &mut [f64]) -> Result {
        log_weights.fill(self.model.peak_log_likelihood(step).unwrap_or(f64::INFINITY));
        Ok(())
    }
}

/// The generic auxiliary filter (Pitt and Shephard 1999, section 3.2): parents are chosen by the
/// likelihood at the mean of their next state.
#[derive(Clone)]
pub struct Auxiliary {
    model: Box<dyn Model>,
}

impl Auxiliary {
    /// The filter for `model`, which must give its transition's mean.
    pub fn new(model: impl Into<Box<dyn Model>>) -> Result<Self> {
        let model = model.into();
        model.transition_mean().ok_or_else(no_mean)?;
        Ok(Self { model })
    }
}

impl FeynmanKac for Auxiliary {
    delegate_to_model!();

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        advance_blindly(&*self.model, step, particles, log_weights, rng)
    }

    fn foresight(&self) -> Foresight {
        Foresight::Approximate
    }

    fn look_ahead(&self, step: &Step, particles: Block, log_weights: &mut [f64]) -> Result {
        likelihood_at_mean(&*self.model, step, particles, log_weights)
    }
}
