//! How a caller follows a fit, stops it, and takes it up again.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};
use smc_core::Seed;

use super::choose::Plan;
use super::start::{Search, Starts};
use super::{Options, Problem, gibbs, mle, pmmh, smc2};
use crate::FilterKind;

#[derive(Clone, Debug, PartialEq)]
pub struct Progress {
    /// Such as `warming up`.
    pub stage: &'static str,
    /// A guess at the share of that stage that is done, or NaN if there is none.
    pub done: f64,
    pub detail: String,
}

/// All that a method knows between two rounds. It holds only for the same problem and options.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) enum Checkpoint {
    /// Nothing has been done.
    Start,
    Search(Box<Search>),
    Pmmh(Box<pmmh::State>),
    Gibbs(Box<gibbs::State>),
    Smc2(Box<smc2::State>),
    Mle(Box<mle::State>),
}

/// A checkpoint with the choices that led to it. It holds infinities, which JSON cannot.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Saved {
    pub(super) plan: Option<Plan>,
    pub(super) state: Checkpoint,
}

pub trait Watcher: Sync {
    /// Called between rounds, on the thread that called the fit. `Break` cancels it. What is saved
    /// is a copy of all draws, so it is made only on demand.
    fn pause(&mut self, progress: &Progress, saved: &dyn Fn() -> Saved) -> ControlFlow<()>;

    /// The budget has ended. Under a larger one the fit can go on from here, to the bits that it
    /// would have had with that from the start.
    fn exhausted(&mut self, _saved: &dyn Fn() -> Saved) {}
}

/// Lets a fit run to its end.
pub struct Unwatched;

impl Watcher for Unwatched {
    fn pause(&mut self, _: &Progress, _: &dyn Fn() -> Saved) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// What a method is given.
pub(super) struct Job<'a> {
    pub problem: &'a Problem,
    pub options: &'a Options,
    /// The one that was asked for, or chosen.
    pub filter: FilterKind,
    pub seed: Seed,
    pub watcher: &'a mut dyn Watcher,
    pub plan: &'a Plan,
}

impl Job<'_> {
    /// The counted seconds that a round should take.
    pub const ROUND: f64 = 0.2;

    /// How many pieces of work make a round, if each takes so many counted `seconds`.
    pub fn round_of(seconds: f64) -> usize {
        (Self::ROUND / seconds) as usize
    }

    /// Whether to go on.
    pub fn pause(&mut self, progress: Progress, checkpoint: impl Fn() -> Checkpoint) -> bool {
        let saved = || Saved { plan: Some(self.plan.clone()), state: checkpoint() };
        self.watcher.pause(&progress, &saved).is_continue()
    }

    /// For a method none of whose decisions read the budget, when that has ended.
    pub fn exhausted(&mut self, checkpoint: impl Fn() -> Checkpoint) {
        self.watcher.exhausted(&|| Saved { plan: Some(self.plan.clone()), state: checkpoint() });
    }

    /// The counted seconds that went before the method began. [`fit`](super::fit) adds them.
    pub fn spent(&self) -> f64 {
        self.plan.seconds
    }

    /// For the methods that run chains.
    pub fn starts(&self) -> &Starts {
        self.plan.starts.as_ref().expect("a search precedes every method with chains")
    }
}
