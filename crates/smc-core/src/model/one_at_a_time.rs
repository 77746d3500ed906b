//! Models written for a single particle, at the price of scalar speed.

use std::sync::Arc;

use crate::{Block, BlockMut, Error, Model, Result, ScalarRng, Scratch};
use crate::{Signature, Simulator, Step, Stream};

/// A model written for one particle. [`OneAtATime`] makes it a [`Model`].
pub trait ParticleModel: Send + Sync {
    /// The names of the states, observations and inputs.
    fn signature(&self) -> Signature;

    /// Draws `x` from the prior.
    fn initial(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng);

    /// Replaces `x` by a draw of the next state.
    fn transition(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng);

    /// The log density of `step.y` given `x`, with all constants.
    fn log_likelihood(&self, step: &Step, x: &[f64]) -> f64;

    /// Draws `y` given `x`. Only simulation needs it.
    fn observe(&self, _step: &Step, _x: &[f64], _y: &mut [f64], _rng: &mut ScalarRng) -> Result {
        Err(Error::Unsupported("the model cannot be simulated: it has no `observe`".into()))
    }
}

/// Runs a [`ParticleModel`] over blocks.
#[derive(Debug)]
pub struct OneAtATime<M> {
    model: Arc<M>,
    signature: Signature,
}

impl<M> Clone for OneAtATime<M> {
    fn clone(&self) -> Self {
        Self { model: Arc::clone(&self.model), signature: self.signature.clone() }
    }
}

impl<M: ParticleModel> OneAtATime<M> {
    /// Wraps `model`.
    pub fn new(model: M) -> Self {
        let mut signature = model.signature();
        // A particle model cannot read varying parameters, so it must not seem to offer any.
        signature.parameters.clear();
        Self { signature, model: Arc::new(model) }
    }
}

fn read(block: Block, row: usize, state: &mut [f64]) {
    state.iter_mut().zip(block.particle(row)).for_each(|(slot, value)| *slot = value);
}

fn update_rows(block: &mut BlockMut, mut update: impl FnMut(&mut [f64])) {
    let mut state = Scratch::new(block.width());
    for row in 0..block.len() {
        read(block.view(), row, &mut state);
        update(&mut state);
        for (column, &value) in state.iter().enumerate() {
            block.column(column)[row] = value;
        }
    }
}

impl<M: ParticleModel> Model for OneAtATime<M> {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn draw_initial(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        let mut rng = rng.scalar();
        update_rows(x, |state| {
            state.fill(0.0);
            self.model.initial(step, state, &mut rng);
        });
        Ok(())
    }

    fn draw_transition(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        let mut rng = rng.scalar();
        update_rows(x, |state| self.model.transition(step, state, &mut rng));
        Ok(())
    }

    fn log_likelihood(&self, step: &Step, x: Block, out: &mut [f64]) -> Result {
        let mut state = Scratch::new(x.width());
        for (row, out) in out.iter_mut().enumerate() {
            read(x, row, &mut state);
            *out = self.model.log_likelihood(step, &state);
        }
        Ok(())
    }
}

impl<M: ParticleModel> Simulator for OneAtATime<M> {
    fn simulate_initial(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        self.model.initial(step, x, rng);
        Ok(())
    }

    fn simulate_transition(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        self.model.transition(step, x, rng);
        Ok(())
    }

    fn simulate_observation(
        &self,
        step: &Step,
        x: &[f64],
        y: &mut [f64],
        rng: &mut ScalarRng,
    ) -> Result {
        self.model.observe(step, x, y, rng)
    }
}
