//! Tells a listener how far runs have come, and stops them if it asks.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use smc_analysis::Pulse;
use smc_analysis::fit::Progress;

use crate::error::{Error, Result};
use crate::jobs::Listener;

/// Does the `work` of a `stage`, whose runs make so many `steps` on `pulse`, if that is known.
pub(super) fn follow<T>(
    pulse: &Pulse,
    stage: &'static str,
    steps: Option<usize>,
    listener: &dyn Listener,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let (working, end) = mpsc::channel::<()>();
    let outcome = std::thread::scope(|scope| {
        scope.spawn(move || {
            while end.recv_timeout(Duration::from_millis(200)) == Err(RecvTimeoutError::Timeout) {
                let share = |steps| (pulse.steps() as f64 / steps as f64).min(1.0);
                let done = steps.map_or(f64::NAN, share);
                listener.progress(Some(&Progress { stage, done, detail: String::new() }));
                if listener.wants_stop() {
                    pulse.stop();
                }
            }
        });
        // Dropping it ends the other thread, also after a panic.
        let _working = working;
        work()
    });
    listener.progress(None);
    if listener.wants_stop() { Err(Error::Stopped) } else { outcome }
}
