//! What several adapters have in common.

use crate::{Block, BlockMut, Error, Model, Result, Scratch, Signature, Step, Stream};

/// The methods of [`FeynmanKac`](crate::FeynmanKac) that an adapter passes straight to its field
/// `model`. It suits one whose particles are the model's states, drawn at first from the prior.
macro_rules! delegate_to_model {
    () => {
        fn signature(&self) -> &$crate::Signature {
            self.model.signature()
        }

        fn prepare(&mut self, step: &$crate::Step, _: &$crate::Cloud) -> $crate::Result {
            self.model.prepare(step)
        }

        fn set_parameters(&mut self, values: &[f64]) -> $crate::Result {
            self.model.set_parameters(values)
        }

        fn draw_initial(
            &self,
            step: &$crate::Step,
            particles: &mut $crate::BlockMut,
            rng: &mut $crate::Stream,
        ) -> $crate::Result {
            self.model.draw_initial(step, particles, rng)
        }
    };
}

pub(super) use delegate_to_model;

/// Moves by the transition and weighs by the likelihood.
pub(super) fn advance_blindly(
    model: &dyn Model,
    step: &Step,
    particles: &mut BlockMut,
    log_weights: &mut [f64],
    rng: &mut Stream,
) -> Result {
    if model.signature().moves_at(step.t) {
        model.draw_transition(step, particles, rng)?;
    }
    if step.is_missing() {
        log_weights.fill(0.0);
        return Ok(());
    }
    model.log_likelihood(step, particles.view(), log_weights)
}

/// Writes the likelihood at the mean of each particle's next state.
pub(super) fn likelihood_at_mean(
    model: &dyn Model,
    step: &Step,
    particles: Block,
    out: &mut [f64],
) -> Result {
    let mut means = Scratch::copy_of_block(particles);
    model.transition_mean().ok_or_else(no_mean)?.move_to_mean(step, &mut means.block_mut())?;
    model.log_likelihood(step, means.block(), out)
}

pub(super) fn no_mean() -> Error {
    Error::Unsupported("the model does not give the mean of its next state".into())
}

/// A column of `len` rows for each of the model's parameters, filled with its fixed value.
pub(super) fn parameter_columns(signature: &Signature, len: usize) -> Scratch {
    let mut all = Scratch::columns(signature.parameters.len(), len);
    let mut columns = all.block_mut();
    for (index, parameter) in signature.parameters.iter().enumerate() {
        columns.column(index).fill(parameter.value);
    }
    all
}
