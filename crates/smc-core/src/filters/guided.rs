//! Filters that move particles with the observation in view (Doucet, Godsill and Andrieu 2000,
//! section II.D).

use super::common::{advance_blindly, delegate_to_model};
use crate::{Block, BlockMut, Error, FeynmanKac, Foresight, Model, Result, Step, Stream};

/// A way to draw the next state of a model `M` given the observation.
pub trait Proposal<M>: Clone + Send + Sync {
    /// Replaces each state by a draw of the next, and writes `ln(f g / q)`: transition density
    /// times likelihood over proposal density.
    fn propose(
        &self,
        model: &M,
        step: &Step,
        x: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result;

    /// The same for a prior at the first observation. `x` holds draws from that prior, which by
    /// default are kept.
    fn propose_first(
        &self,
        model: &M,
        step: &Step,
        x: &mut BlockMut,
        log_weights: &mut [f64],
        _rng: &mut Stream,
    ) -> Result
    where
        M: Model,
    {
        model.log_likelihood(step, x.view(), log_weights)
    }

    /// The quality of [`Proposal::look_ahead`].
    fn foresight(&self) -> Foresight {
        Foresight::None
    }

    /// Writes an estimate of the log density of the observation given each previous state.
    fn look_ahead(&self, _model: &M, _step: &Step, _x: Block, _log_weights: &mut [f64]) -> Result {
        Err(Error::Unsupported("the proposal has no look-ahead weight".into()))
    }
}

/// A model with a proposal. With the loop's look-ahead on, it is an adapted auxiliary filter.
#[derive(Clone, Debug)]
pub struct Guided<M, P> {
    model: M,
    proposal: P,
}

impl<M: Model + Clone, P: Proposal<M>> Guided<M, P> {
    /// The filter that moves `model`'s particles by `proposal`.
    pub fn new(model: M, proposal: P) -> Self {
        Self { model, proposal }
    }
}

impl<M: Model + Clone, P: Proposal<M>> FeynmanKac for Guided<M, P> {
    delegate_to_model!();

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        if step.is_missing() {
            advance_blindly(&self.model, step, particles, log_weights, rng)
        } else if self.signature().moves_at(step.t) {
            self.proposal.propose(&self.model, step, particles, log_weights, rng)
        } else {
            self.proposal.propose_first(&self.model, step, particles, log_weights, rng)
        }
    }

    fn foresight(&self) -> Foresight {
        self.proposal.foresight()
    }

    fn look_ahead(&self, step: &Step, particles: Block, log_weights: &mut [f64]) -> Result {
        self.proposal.look_ahead(&self.model, step, particles, log_weights)
    }
}
