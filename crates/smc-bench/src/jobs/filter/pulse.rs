//! Tells a listener how far runs have come, and stops them if it asks.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use smc_analysis::Pulse;
use smc_analysis::fit::Progress;

use crate::error::{Error, Result};
use crate::jobs::Listener;

/// Does `work`, whose runs make so many `steps` on `pulse`.
pub(super) fn follow<T>(
    pulse: &Pulse,
    steps: usize,
    listener: &dyn Listener,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let (working, end) = mpsc::channel::<()>();
    let outcome = std::thread::scope(|scope| {
        scope.spawn(move || {
            while end.recv_timeout(Duration::from_millis(200)) == Err(RecvTimeoutError::Timeout) {
                let done = (pulse.steps() as f64 / steps as f64).min(1.0);
                listener.progress(Some(&Progress {
                    stage: "filtering",
                    done,
                    detail: String::new(),
                }));
                if listener.wants_stop() {
                    pulse.stop();
                }
            }
        });
        let _working = working;
        work()
    });
    listener.progress(None);
    if listener.wants_stop() { Err(Error::Stopped) } else { outcome }
}
