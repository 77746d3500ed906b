//! How a caller follows a fit, stops it, and takes it up again.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};
use smc_core::Seed;

use super::{Options, Problem};
use crate::FilterKind;

#[derive(Clone, Debug, PartialEq)]
pub struct Progress {
    /// Such as `warming up`.
    pub stage: &'static str,
    /// A guess at the share of that stage that is done.
    pub done: f64,
    pub detail: String,
}

/// All that a method knows between two rounds. It holds only for the same problem and options.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub enum Checkpoint {
    /// Nothing has been done.
    Start,
}

pub trait Watcher {
    /// Called between rounds, on the thread that called the fit. `Break` cancels it. A checkpoint is
    /// a copy of all draws, so it is made only on demand.
    fn pause(&mut self, progress: &Progress, checkpoint: &dyn Fn() -> Checkpoint)
    -> ControlFlow<()>;
}

/// Lets a fit run to its end.
pub struct Unwatched;

impl Watcher for Unwatched {
    fn pause(&mut self, _: &Progress, _: &dyn Fn() -> Checkpoint) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// What a method is given.
pub struct Job<'a> {
    pub problem: &'a Problem,
    pub options: &'a Options,
    /// The one that was asked for, or chosen.
    pub filter: FilterKind,
    pub seed: Seed,
    pub watcher: &'a mut dyn Watcher,
}

impl Job<'_> {
    /// The counted seconds that a round should take.
    pub const ROUND: f64 = 0.2;

    /// Whether to go on.
    pub fn pause(&mut self, progress: Progress, checkpoint: impl Fn() -> Checkpoint) -> bool {
        self.watcher.pause(&progress, &checkpoint).is_continue()
    }
}
