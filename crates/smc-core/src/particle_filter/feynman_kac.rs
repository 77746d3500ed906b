//! The three things that define a particle filter: an initial draw, a move and a weight.

use dyn_clone::DynClone;

use crate::{Block, BlockMut, Cloud, Error, Law, Result, Signature, Step, Stream};

/// How uncertain a state is, given one particle.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Spread {
    /// The particle holds its value.
    Point,
    /// The particle holds its mean, and this variance is common to all.
    Shared(f64),
    /// The particle holds its mean, and its variance in this column.
    Column(usize),
}

/// How well a filter can judge a particle by the next observation before it moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Foresight {
    /// Not at all.
    None,
    /// By an estimate of the weight that the move will bring.
    Approximate,
    /// By a number that this weight cannot exceed, which allows rejection sampling.
    Bound,
    /// By that very weight: the filter is fully adapted.
    Exact,
}

/// A particle filter in the Feynman-Kac form that [`ParticleFilter`](crate::ParticleFilter) runs.
///
/// A particle's first columns are the states of the signature. Further columns are the filter's
/// own, for instance a Kalman variance; they are resampled with the rest.
pub trait FeynmanKac: DynClone + Send + Sync {
    /// The names of what the filter reads and estimates.
    fn signature(&self) -> &Signature;

    /// The number of columns in a particle.
    fn width(&self) -> usize {
        self.signature().states.len()
    }

    /// Does the work that is the same for all particles. `previous` is empty at the first step.
    fn prepare(&mut self, _step: &Step, _previous: &Cloud) -> Result {
        Ok(())
    }

    /// Fills in equally weighted particles, before the first [`FeynmanKac::advance`].
    fn draw_initial(&self, step: &Step, particles: &mut BlockMut, rng: &mut Stream) -> Result;

    /// Moves the particles to `step`, and writes the logarithm of the factor on each weight.
    ///
    /// If the prior is at the first observation, the first step has no transition.
    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result;

    /// The quality of [`FeynmanKac::look_ahead`].
    fn foresight(&self) -> Foresight {
        Foresight::None
    }

    /// Writes the first-stage log weight of particles that have not yet moved to `step`.
    fn look_ahead(&self, _step: &Step, _particles: Block, _log_weights: &mut [f64]) -> Result {
        Err(Error::Unsupported("the filter has no look-ahead weight".into()))
    }

    /// How uncertain `state` is given a particle, after the last move.
    fn spread(&self, _state: usize) -> Spread {
        Spread::Point
    }

    /// Takes a new value for each of the model's parameters, without allocating.
    #[doc(hidden)]
    fn set_parameters(&mut self, _values: &[f64]) -> Result {
        Err(Error::Unsupported("the model cannot change its parameters".into()))
    }

    /// Whether some of its states are fixed parameters of the model.
    #[doc(hidden)]
    fn learns(&self) -> bool {
        false
    }

    /// Replaces the first columns of each particle by a draw of the states given that particle.
    /// Returns whether it could. It is not asked if every state is a [`Spread::Point`].
    #[doc(hidden)]
    fn draw_states(&self, _particles: &mut BlockMut, _rng: &mut Stream) -> bool {
        false
    }

    /// The law of `state`. By default a state with a spread is normal given a particle.
    fn law(&self, state: usize, cloud: &Cloud) -> Law {
        cloud.law(state, self.spread(state))
    }
}

dyn_clone::clone_trait_object!(FeynmanKac);

impl<F: FeynmanKac + 'static> From<F> for Box<dyn FeynmanKac> {
    fn from(filter: F) -> Self {
        Box::new(filter)
    }
}
