//! Estimating earlier states from later observations.
//!
//! A filter's own ancestry is a poor record of the past, since resampling soon leaves all particles
//! with one ancestor. [`Stacked`] trusts it for a fixed lag only. [`Backward`] goes back through
//! the steps, and reweights each one's particles by the transition density.

mod backward;
mod conditional;
mod sampler;

pub use backward::Backward;
pub(crate) use backward::{Support, Supported};
#[doc(hidden)]
pub use conditional::Conditional;
#[doc(hidden)]
pub use sampler::{BackwardSampler, Paths};

use crate::{Cloud, Filter, Law, Moments, Posterior, Report, Result, Signature};

/// A filter that can also say what its observations imply about earlier states.
pub trait Smoother: Filter {
    /// Shows `visit` the posterior of the state 0, 1, 2, ... steps ago, as far back as the smoother
    /// remembers and no further than the first step.
    fn look_back(&self, visit: &mut dyn FnMut(usize, &dyn Posterior)) -> Result;
}

dyn_clone::clone_trait_object!(Smoother);

/// A fixed-lag smoother made from a filter whose states are stacked with their recent past, as by
/// [`stack_signature`](crate::filters::stack_signature).
#[derive(Clone)]
pub struct Stacked {
    filter: Box<dyn Filter>,
    signature: Signature,
    lag: usize,
    t: usize,
}

impl Stacked {
    /// Wraps a filter that has seen nothing and carries `lag` earlier copies of its states.
    pub fn new(filter: Box<dyn Filter>, lag: usize) -> Self {
        let mut signature = filter.signature().clone();
        signature.states.truncate(signature.states.len() / (lag + 1));
        Self { filter, signature, lag, t: 0 }
    }
}

/// The states of a posterior from `first` on.
struct Shifted<'a> {
    posterior: &'a dyn Posterior,
    first: usize,
}

impl Posterior for Shifted<'_> {
    fn moments(&self, state: usize) -> Moments {
        self.posterior.moments(self.first + state)
    }

    fn law(&self, state: usize) -> Law {
        self.posterior.law(self.first + state)
    }
}

impl Posterior for Stacked {
    fn moments(&self, state: usize) -> Moments {
        self.filter.moments(state)
    }

    fn law(&self, state: usize) -> Law {
        self.filter.law(state)
    }
}

impl Filter for Stacked {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn points(&self) -> Option<&Cloud> {
        self.filter.points()
    }

    fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<Report> {
        self.filter.step(y, inputs).inspect(|report| self.t = report.t)
    }
}

impl Smoother for Stacked {
    fn look_back(&self, visit: &mut dyn FnMut(usize, &dyn Posterior)) -> Result {
        for back in 0..self.t.min(self.lag + 1) {
            visit(
                back,
                &Shifted { posterior: &*self.filter, first: back * self.signature.states.len() },
            );
        }
        Ok(())
    }
}
