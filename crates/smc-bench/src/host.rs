//! The process that the harness runs in: which program it is, how a job starts it, and what stops it.
//!
//! By default that is the running executable, stopped by signals. Inside an interpreter
//! the executable is not ours and neither are the signals, so such a front supplies all three.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

use crate::error::{Error, Result};
use crate::files;

type BuildId = LazyLock<io::Result<String>, Box<dyn FnOnce() -> io::Result<String> + Send>>;

/// The hash is taken when it is first wanted.
fn build_id_of(open: impl FnOnce() -> io::Result<File> + Send + 'static) -> Arc<BuildId> {
    Arc::new(LazyLock::new(Box::new(move || {
        files::hash_all(open()?).map(|hash| hash[..16].into())
    })))
}

/// On Linux this is the running program even if its file has since been replaced.
static EXECUTABLE: LazyLock<Arc<BuildId>> = LazyLock::new(|| {
    build_id_of(|| File::open("/proc/self/exe").or_else(|_| File::open(std::env::current_exe()?)))
});

/// A front's own way of saying that it wants a stop.
type WantsStop = dyn Fn() -> bool + Send + Sync;

#[derive(Clone)]
pub(crate) struct Host {
    build_id: Arc<BuildId>,
    command: Option<Vec<OsString>>,
    wants_stop: Option<Arc<WantsStop>>,
}

impl Default for Host {
    fn default() -> Self {
        Self { build_id: Arc::clone(&EXECUTABLE), command: None, wants_stop: None }
    }
}

impl Host {
    pub(crate) fn with_program(self, file: &Path, command: Vec<OsString>) -> Self {
        // Opened now, it stays the program that is loaded, even if an upgrade replaces the file.
        let file = File::open(file);
        Self { build_id: build_id_of(|| file), command: Some(command), ..self }
    }

    pub(crate) fn with_stop(self, wants_stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { wants_stop: Some(Arc::new(wants_stop)), ..self }
    }

    /// A hash of the program, which marks whatever it stores to go on from.
    pub(crate) fn build_id(&self) -> Result<&str> {
        self.build_id.as_deref().map_err(|error| {
            Error::Failed(format!(
                "cannot read the program's own file, whose hash marks stored runs: {error}"
            ))
        })
    }

    /// The words that start this program.
    pub(crate) fn command(&self) -> Result<Vec<OsString>> {
        let executable = || std::env::current_exe().map(|path| vec![path.into()]);
        self.command
            .clone()
            .map_or_else(executable, Ok)
            .map_err(|error| Error::Failed(format!("cannot find the program's own file: {error}")))
    }

    /// Fails with [`Error::Stopped`] once a stop has been asked for. Long work calls this often.
    pub(crate) fn check_stop(&self) -> Result {
        let stop = match &self.wants_stop {
            Some(wants_stop) => wants_stop(),
            None => RECEIVED.load(SeqCst) != 0,
        };
        if stop { Err(Error::Stopped) } else { Ok(()) }
    }

    /// While the result lives, a signal shows in [`check_stop`](Self::check_stop) and does not yet
    /// end the process, so that there is time to put things away.
    pub(crate) fn defer_signals(&self) -> Deferred {
        let holds = self.wants_stop.is_none();
        if holds {
            HOLDERS.fetch_add(1, SeqCst);
            IDLE.store(false, SeqCst);
        }
        Deferred { holds }
    }
}

static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
static HOLDERS: AtomicUsize = AtomicUsize::new(0);

/// SIGHUP, if the system shows that it is not ignored, as it is under `nohup`.
fn hang_up() -> Option<i32> {
    const SIGHUP: i32 = 1;
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    (u128::from_str_radix(ignored.trim(), 16).ok()? & 1 << (SIGHUP - 1) == 0).then_some(SIGHUP)
}

/// While this is set, a signal has its usual effect. Its first use installs the handlers.
static IDLE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let idle = Arc::new(AtomicBool::new(true));
    for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up()) {
        // If this fails the signal ends the process at once, which loses only the last moments' work.
        let _ = flag::register_conditional_default(signal, Arc::clone(&idle))
            .and_then(|_| flag::register_usize(signal, Arc::clone(&RECEIVED), signal as usize));
    }
    idle
});

/// Holds signals back. When the last of these is dropped, a signal that has come ends the process.
pub(crate) struct Deferred {
    holds: bool,
}

impl Drop for Deferred {
    fn drop(&mut self) {
        if !self.holds || HOLDERS.fetch_sub(1, SeqCst) > 1 {
            return;
        }
        IDLE.store(true, SeqCst);
        let signal = RECEIVED.load(SeqCst) as i32;
        if signal == 0 {
            return;
        }
        // A shell leaves its loop only if the program dies of the signal itself. The first process
        // of a container cannot.
        if std::process::id() != 1 {
            let _ = low_level::emulate_default_handler(signal);
        }
        std::process::exit(128 + signal);
    }
}
