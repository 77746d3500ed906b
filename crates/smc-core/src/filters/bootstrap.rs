//! The filters that move particles blindly, by the model's own transition.

use crate::{Block, BlockMut, Cloud, Error, FeynmanKac, Foresight, Model, Result, Scratch};
use crate::{Signature, Step, Stream};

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
    fn signature(&self) -> &Signature {
        self.model.signature()
    }

    fn prepare(&mut self, step: &Step, _: &Cloud) -> Result {
        self.model.prepare(step)
    }

    fn set_parameters(&mut self, values: &[f64]) -> Result {
        self.model.set_parameters(values)
    }

    fn draw_initial(&self, step: &Step, particles: &mut BlockMut, rng: &mut Stream) -> Result {
        self.model.draw_initial(step, particles, rng)
    }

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
pub struct Auxiliary(Bootstrap);

impl Auxiliary {
    /// The filter for `model`, which must give its transition's mean.
    pub fn new(model: impl Into<Box<dyn Model>>) -> Result<Self> {
        let bootstrap = Bootstrap::new(model);
        bootstrap.model.transition_mean().ok_or_else(no_mean)?;
        Ok(Self(bootstrap))
    }
}

impl FeynmanKac for Auxiliary {
    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn set_parameters(&mut self, values: &[f64]) -> Result {
        self.0.set_parameters(values)
    }

    fn prepare(&mut self, step: &Step, previous: &Cloud) -> Result {
        self.0.prepare(step, previous)
    }

    fn draw_initial(&self, step: &Step, particles: &mut BlockMut, rng: &mut Stream) -> Result {
        self.0.draw_initial(step, particles, rng)
    }

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        self.0.advance(step, particles, log_weights, rng)
    }

    fn foresight(&self) -> Foresight {
        Foresight::Approximate
    }

    fn look_ahead(&self, step: &Step, particles: Block, log_weights: &mut [f64]) -> Result {
        likelihood_at_mean(&*self.0.model, step, particles, log_weights)
    }
}
