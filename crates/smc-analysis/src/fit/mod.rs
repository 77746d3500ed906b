//! Parameters from data.
//!
//! [`PriorModel::fit`] chooses a method and a filter, unless its [`Options`] name them, and runs in
//! rounds. Every seed comes from a name and a counter, and every decision from counted cost, so
//! neither threads nor interruptions change a bit of the result.
#![cfg_attr(not(test), deny(clippy::disallowed_methods))]

mod api;
mod axes;
mod blocks;
mod cache;
mod choose;
mod climb;
pub(crate) mod diagnostics;
mod ensemble;
mod gibbs;
mod linear;
mod mixing;
mod mixture;
mod mle;
mod options;
mod pmmh;
mod prior_model;
mod problem;
mod result;
mod smc2;
mod start;
mod watch;

use problem::side_by_side;
use watch::{Checkpoint, Job};

pub use diagnostics::Summary;
pub use options::Options;
pub use prior_model::PriorModel;
pub use result::{Estimate, Fit, Interval};

#[doc(hidden)]
pub use {
    choose::fit,
    diagnostics::effective_size,
    ensemble::{Ensemble, surprises},
    options::{Estimator, FitMethod},
    problem::{Point, Problem},
    result::{Answer, Arrival, Draws, Marginal, Profile},
    watch::{Progress, Saved, Unwatched, Watcher},
};
