//! How a front follows runs from another thread, and stops them.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::{Error, ErrorKind, Place, Result};

/// Counts the steps of all the runs that share it.
#[derive(Debug, Default)]
pub struct Pulse {
    steps: AtomicUsize,
    is_stopped: AtomicBool,
}

impl Pulse {
    pub fn steps(&self) -> usize {
        self.steps.load(Relaxed)
    }

    /// Makes each run fail at its next step.
    pub fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
    }

    /// Counts a step, which may be made unless the runs are stopped.
    pub(crate) fn beat(&self) -> Result {
        self.steps.fetch_add(1, Relaxed);
        self.check()
    }

    /// Fails once the runs are stopped.
    pub(crate) fn check(&self) -> Result {
        if self.is_stopped.load(Relaxed) {
            let message = "stopped".into();
            return Err(Error { kind: ErrorKind::Failed, place: Place::Whole, message });
        }
        Ok(())
    }
}
