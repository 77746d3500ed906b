//! Kalman filters, and the particle filters that leave part of the state to an exact one.
//!
//! A [`LinearGaussian`] model is filtered exactly by [`Kalman`] when it is observed directly, and
//! by [`Latent`] when it is seen through a [`Link`] such as censoring. [`ConditionallyGaussian`]
//! and [`Switching`] give each particle a Kalman filter of its own, and [`ChainIntegrated`] the
//! probabilities of a finite chain.
//!
//! ```
//! use smc_core::{Filter, Posterior, Signature};
//! use smc_kalman::{Kalman, LinearGaussian, System};
//!
//! // A random walk in noise, with all variances one.
//! let model = LinearGaussian::new(Signature::new(["x"], ["y"]), System::scalar(1.0, 1.0, 1.0))?;
//! let mut filter = Kalman::new(model)?;
//! filter.step(&[1.0], &[])?;
//! assert!((filter.moments(0).mean - 0.5).abs() < 1e-15);
//! # Ok::<(), smc_core::Error>(())
//! ```
#![cfg_attr(not(test), deny(clippy::disallowed_methods))]

mod chain;
mod columns;
mod conditional;
mod kalman;
mod linear;
mod smoother;

pub use chain::{ChainIntegrated, HiddenChain, MarkovChain};
pub use conditional::{Conditional, ConditionallyGaussian, Switching, Systems};
pub use kalman::{Kalman, Linearised};
pub use linear::{Latent, LinearGaussian, Link, System, Trials};
pub use nalgebra;
pub use smoother::KalmanSmoother;
