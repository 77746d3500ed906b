//! A model, its data and a method give results and warnings, as values. Nothing here prints, exits
//! or touches a file.
//!
//! This crate serves the fronts of smc-bench. It is not public API, and may change in any release.
//!
//! ```
//! use smc_analysis::{Analysis, Definition, FilterKind, Horizon, Method, Model, NamedSeries};
//!
//! let equations = smc_models::Equations::new(
//!     "x ~ normal(0, 1)",
//!     "x ~ normal(phi * x[t-1], 1)",
//!     "y ~ normal(x, 1)",
//! );
//! let model = Model::compile(Definition::Equations(equations.parameter("phi", 0.5))).unwrap();
//! let data = [NamedSeries::new("north", smc_core::Series::scalar(&[0.5, -0.3, 1.2, 0.8, -1.0]))];
//!
//! let persistent = model.bind(&[("phi", 0.9)])?;
//! let analysis = Analysis::new(&persistent, &Method::of_kind(FilterKind::Exact), Horizon::FILTERED)?;
//! let traces = analysis.trace_all(&data, 1, 1.into());
//! assert!((traces[0].log_likelihood() + 7.747174).abs() < 1e-6);
//! # Ok::<(), smc_analysis::Error>(())
//! ```
#![doc(hidden)]

mod analysis;
mod auto;
mod cost;
mod error;
pub mod fit;
mod method;
mod methods;
mod model;
mod pulse;
mod quantity;
mod run;
mod series;
mod variables;

pub use analysis::Analysis;
pub use auto::{
    FilterChoice, ParticleChoice, Reason, Trial, Wish, choose_filter, choose_particles,
};
pub use cost::Cost;
pub use error::{Error, ErrorKind, Place, Result};
pub use method::{
    Algorithm, FilterKind, Horizon, Learned, Likelihood, Method, Proposals, Sampling, Smoothing,
};
pub use methods::{PARALLEL_FROM, Start};
pub use model::{Definition, Model};
pub use pulse::Pulse;
pub use quantity::{Description, Quantity};
pub use run::{Cure, Live, Prediction, Spelling, Trace, Warning, is_degenerate};
pub use series::NamedSeries;
pub use variables::{Beyond, Variables};
