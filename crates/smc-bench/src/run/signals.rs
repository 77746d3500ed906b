//! Lets SIGINT and SIGTERM wait a moment, while there is something to put away.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

struct Flags {
    /// While this is set, a signal has its usual effect.
    idle: Arc<AtomicBool>,
    received: Arc<AtomicUsize>,
}

static FLAGS: LazyLock<Flags> = LazyLock::new(|| {
    let flags = Flags { idle: Arc::new(AtomicBool::new(true)), received: Arc::default() };
    for signal in [SIGINT, SIGTERM] {
        // If this fails the signal ends the process at once, which loses only the last moments'
        // runs.
        let _ =
            flag::register_conditional_default(signal, Arc::clone(&flags.idle)).and_then(|_| {
                flag::register_usize(signal, Arc::clone(&flags.received), signal as usize)
            });
    }
    flags
});

/// Holds signals back while it lives. When dropped, it ends the process if one has come.
pub(crate) struct Deferred(());

impl Deferred {
    pub(crate) fn new() -> Self {
        FLAGS.idle.store(false, SeqCst);
        Self(())
    }

    pub(crate) fn is_pending(&self) -> bool {
        FLAGS.received.load(SeqCst) != 0
    }
}

impl Drop for Deferred {
    fn drop(&mut self) {
        FLAGS.idle.store(true, SeqCst);
        if self.is_pending() {
            std::process::exit(128 + FLAGS.received.load(SeqCst) as i32);
        }
    }
}
