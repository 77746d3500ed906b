//! Parameters from data.
//!
//! A [`PriorModel`] is a model with priors, and a [`Problem`] joins it to series. [`fit`] then chooses
//! a method and a filter, and runs in rounds. Between rounds a [`Watcher`] sees the progress, may
//! keep what is [`Saved`], and may cancel. Every seed comes from a name and a counter, and every
//! decision from counted cost, so neither threads nor interruptions change a bit of the result.
#![cfg_attr(not(test), deny(clippy::disallowed_methods))]

mod axes;
mod blocks;
mod choose;
mod climb;
pub mod diagnostics;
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
mod shelf;
mod smc2;
mod start;
mod watch;

pub use choose::fit;
pub use diagnostics::Summary;
pub use ensemble::{Ensemble, surprises};
pub use options::{Estimator, FitMethod, Options};
pub use prior_model::PriorModel;
pub use problem::{Point, Problem, side_by_side};
pub use result::{Answer, Arrival, Draws, Estimate, Fit, Glimpse, Interval, Profile};
use watch::{Checkpoint, Job};
pub use watch::{Progress, Saved, Unwatched, Watcher};
