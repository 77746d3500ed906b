//! Models that are linear and Gaussian given a sampled process, with a Kalman filter in each
//! particle (Doucet, Godsill and Andrieu 2000, example 6).

mod factors;
mod switching;
mod systems;

use smc_core::{BlockMut, Cloud, FeynmanKac, Result, Signature, Spread, Step, Stream};

pub use switching::Switching;
pub use systems::Systems;

/// A model whose first states are linear and Gaussian given the rest, which are sampled.
pub trait Conditional: Clone + Send + Sync {
    /// The names of the states, observations and inputs.
    fn signature(&self) -> &Signature;

    /// How many states are linear.
    fn linear_states(&self) -> usize;

    /// Does the work that is the same for all particles.
    fn prepare(&mut self, _step: &Step) -> Result {
        Ok(())
    }

    /// Draws the sampled states from their prior. It gives the linear states' prior mean and
    /// covariance as `state_offset` and `state_cov`.
    fn draw_initial(
        &self,
        step: &Step,
        sampled: &mut BlockMut,
        systems: &mut Systems,
        rng: &mut Stream,
    ) -> Result;

    /// Moves the sampled states, and sets the transition of the linear ones.
    fn draw_transition(
        &self,
        step: &Step,
        sampled: &mut BlockMut,
        systems: &mut Systems,
        rng: &mut Stream,
    ) -> Result;

    /// Sets the observation's part of `systems`.
    fn observation(&self, step: &Step, sampled: smc_core::Block, systems: &mut Systems);
}

/// The Rao-Blackwellised filter that draws the sampled states from their own transition.
///
/// A particle holds the linear states' means, the sampled states, and then the covariance, in factors.
#[derive(Clone, Debug)]
pub struct ConditionallyGaussian<M>(M);

impl<M: Conditional> ConditionallyGaussian<M> {
    /// The filter for `model`.
    pub fn new(model: M) -> Self {
        Self(model)
    }
}

/// The spread of `state` in a particle with `linear` means among `states` states.
fn spread(state: usize, linear: usize, states: usize) -> Spread {
    if state < linear {
        Spread::Column(states + factors::variance_place(state, linear))
    } else {
        Spread::Point
    }
}

impl<M: Conditional> FeynmanKac for ConditionallyGaussian<M> {
    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn width(&self) -> usize {
        self.signature().states.len() + factors::width(self.0.linear_states())
    }

    fn prepare(&mut self, step: &Step, _: &Cloud) -> Result {
        self.0.prepare(step)
    }

    fn draw_initial(&self, step: &Step, particles: &mut BlockMut, rng: &mut Stream) -> Result {
        let n = self.0.linear_states();
        let mut systems = Systems::new(n, step.y.len(), particles.len());
        let (mut states, mut cov) = particles.split(self.signature().states.len());
        let (mut means, mut sampled) = states.split(n);
        self.0.draw_initial(step, &mut sampled, &mut systems, rng)?;
        systems.start(&mut means, &mut cov);
        Ok(())
    }

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let n = self.0.linear_states();
        let mut systems = Systems::new(n, step.y.len(), particles.len());
        let (mut states, mut cov) = particles.split(self.signature().states.len());
        let (mut means, mut sampled) = states.split(n);
        if self.signature().moves_at(step.t) {
            self.0.draw_transition(step, &mut sampled, &mut systems, rng)?;
            systems.predict(&mut means, &mut cov);
        }
        self.0.observation(step, sampled.view(), &mut systems);
        systems.update(step.y, &mut means, &mut cov, log_weights);
        Ok(())
    }

    fn draw_states(&self, particles: &mut BlockMut, rng: &mut Stream) -> bool {
        factors::draw(self.0.linear_states(), self.signature().states.len(), particles, rng);
        true
    }

    fn spread(&self, state: usize) -> Spread {
        spread(state, self.0.linear_states(), self.signature().states.len())
    }
}
