//! Parameters from data.
//!
//! A [`PriorModel`] is a model with priors, and a [`Problem`] joins it to series. [`fit`] then chooses
//! a method and a filter, and runs in rounds. Between rounds a [`Watcher`] sees the progress, may
//! keep a [`Checkpoint`], and may cancel. Every seed comes from a name and a counter, and every
//! decision from counted cost, so neither threads nor interruptions change a bit of the result.
#![cfg_attr(not(test), deny(clippy::disallowed_methods))]

pub mod diagnostics;
mod options;
mod prior_model;
mod problem;
mod result;
mod watch;

pub use diagnostics::Summary;
pub use options::{Estimator, FitMethod, Options};
pub use prior_model::PriorModel;
pub use problem::{Point, Problem, side_by_side};
pub use result::{Answer, Draws, Estimate, Fit, Interval, Profile};
pub use watch::{Checkpoint, Job, Progress, Unwatched, Watcher};
