//! A model, its data and a method give results and warnings, as values. Nothing here prints, exits
//! or touches a file.
//!
//! The command line and the Python package both work through this crate. What is hidden from this
//! documentation serves them alone, and may change in any release. So may what serde makes of these
//! types.
//!
//! ```
//! use smc_analysis::fit::{Options, PriorModel};
//! use smc_analysis::{Analysis, Horizon, Method, Model, NamedSeries};
//!
//! let equations = smc_models::Equations::new(
//!     "x ~ normal(0, 1)",
//!     "x ~ normal(phi * x[t-1], 1)",
//!     "y ~ normal(x, 1)",
//! );
//! let data = [NamedSeries::new("north", smc_core::Series::scalar(&[0.5, -0.3, 1.2, 0.8, -1.0]))];
//!
//! // Compile once, and bind other values in microseconds.
//! let model = Model::from(equations.clone().parameter("phi", 0.5).compile().unwrap());
//! let smoother = Analysis::new(&model.bind(&[("phi", 0.9)])?, &Method::exact(), Horizon::SMOOTHED)?;
//! let trace = &smoother.trace_all(&data, 1, 1.into())[0];
//! assert!((trace.log_likelihood() + 7.747174).abs() < 1e-6);
//! let first_x = trace.estimates[0][0];
//! assert!(first_x.quantiles[0] < first_x.mean && trace.warnings.is_empty());
//!
//! // Or estimate them.
//! let fit = PriorModel::new(equations, "phi ~ uniform(-1, 1)")?.fit(&data, &Options::pmmh().seed(3))?;
//! let phi = fit.summary("phi").unwrap();
//! assert!(fit.is_complete && phi.ess_bulk > 400.0);
//! # Ok::<(), smc_analysis::Error>(())
//! ```
// The lint cannot tell what is hidden by its re-export. `.ci/api.py` holds the rest to it.
#![allow(missing_docs)]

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
pub use error::{Error, Result};
pub use method::{Horizon, Method};
pub use model::Model;
pub use quantity::{Description, Quantity};
pub use run::{Trace, Warning};
pub use series::NamedSeries;

#[doc(hidden)]
pub use {
    auto::{FilterChoice, ParticleChoice, Reason, Trial, Wish, choose_filter, choose_particles},
    cost::Cost,
    error::{ErrorKind, Place},
    method::{Algorithm, FilterKind, Learned, Likelihood, Proposals, Sampling, Smoothing},
    methods::Start,
    model::Definition,
    pulse::Pulse,
    run::{Cure, Live, Prediction, Spelling, is_degenerate},
    variables::{Beyond, Variables},
};
