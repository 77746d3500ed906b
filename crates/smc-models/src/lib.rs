//! The models of the particle-filter literature with their exact filters, and models written as
//! [`Equations`].
//!
//! Either way the result is a [`Kit`]: a model together with every filter that it supports.
//!
//! ```
//! use smc_core::{ParticleFilter, Series, Settings, collect};
//!
//! let tobit = smc_models::builtin("tobit").unwrap().with_defaults()?;
//! let series = Series::scalar(&[0.4, 0.0, 0.0, 1.1]);
//! let exact = collect::run(&mut *tobit.exact()?, &series, &mut [])?;
//! let mut filter = ParticleFilter::new(tobit.rao_blackwell(None)?, Settings::new(1000), 1)?;
//! let estimate = collect::run(&mut filter, &series, &mut [])?;
//! assert!((estimate.log_likelihood - exact.log_likelihood).abs() < 0.1);
//! # Ok::<(), smc_core::Error>(())
//! ```
#![cfg_attr(not(test), deny(clippy::disallowed_methods))]

mod builtin;
mod equations;
mod kind;
mod kit;
mod names;
mod predict;
mod written;

pub use builtin::{Gig, builtin, builtins};
#[doc(hidden)]
pub use equations::{Division, Formula, Interpolation, PriorName, Priors};
pub use equations::{Equations, Mistake};
pub use kind::{ModelKind, Params, Setting};
pub use kit::Kit;
#[doc(hidden)]
pub use names::suggest;
#[doc(hidden)]
pub use predict::Predictor;
#[doc(hidden)]
pub use written::Moves;
