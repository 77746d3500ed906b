//! A particle-filter engine that works on blocks of particles with vector instructions, and gives
//! the same bits on every CPU and any number of threads.
//!
//! A [`Model`] says how states move and how they are observed. An adapter from [`filters`] turns
//! it into a [`FeynmanKac`]: an initial draw, a move and a weight. [`ParticleFilter`] runs any of
//! those, an observation at a time.
//!
//! ```
//! use smc_core::filters::Bootstrap;
//! use smc_core::math::log_normal_pdf;
//! use smc_core::{Filter, OneAtATime, ParticleFilter, ParticleModel, Posterior};
//! use smc_core::{ScalarRng, Settings, Signature, Step};
//!
//! struct RandomWalk;
//!
//! impl ParticleModel for RandomWalk {
//!     fn signature(&self) -> Signature {
//!         Signature::new(["x"], ["y"])
//!     }
//!     fn initial(&self, _: &Step, x: &mut [f64], rng: &mut ScalarRng) {
//!         x[0] = rng.normal();
//!     }
//!     fn transition(&self, _: &Step, x: &mut [f64], rng: &mut ScalarRng) {
//!         x[0] += rng.normal();
//!     }
//!     fn log_likelihood(&self, step: &Step, x: &[f64]) -> f64 {
//!         log_normal_pdf(step.y[0] - x[0], 1.0)
//!     }
//! }
//!
//! let bootstrap = Bootstrap::new(OneAtATime::new(RandomWalk));
//! let mut filter = ParticleFilter::new(bootstrap, Settings::new(10_000), 1)?;
//! filter.step(&[1.0], &[])?;
//! assert!((filter.moments(0).mean - 0.5).abs() < 0.05);
//! # Ok::<(), smc_core::Error>(())
//! ```
#![cfg_attr(not(test), deny(clippy::disallowed_methods))]

mod block;
mod cloud;
pub mod collect;
mod error;
mod filter;
pub mod filters;
mod forward;
mod law;
pub mod math;
mod model;
mod parameter_grid;
mod particle_filter;
mod prior;
mod quadrature;
mod random;
mod resample;
mod series;
pub mod smoothing;
#[doc(hidden)]
pub mod trust;
pub mod vector;

pub use block::{BLOCK, Block, BlockMut};
pub use cloud::Cloud;
pub use error::{Error, Result};
pub use filter::{Filter, Moments, Posterior, Report};
pub use forward::Forward;
pub use law::Law;
#[doc(hidden)]
pub use model::{Clock, Coverage, Timeline};
pub use model::{
    Densities, Derived, Domain, Model, OneAtATime, Parameter, ParticleModel, PriorTiming,
    Signature, Simulator, Step, TransitionMean,
};
pub use parameter_grid::ParameterGrid;
#[doc(hidden)]
pub use particle_filter::Signs;
pub use particle_filter::{
    FeynmanKac, Foresight, ParticleFilter, Sampler, Settings, Spread, Threshold,
};
pub use prior::Prior;
pub use quadrature::Quadrature;
pub use random::{ScalarRng, Seed, Stream};
pub use resample::Scheme;
pub use series::Series;
pub use vector::Scratch;
