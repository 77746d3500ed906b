//! Keeps two processes from the same work, on a disk that several machines may share.
//!
//! `flock` alone will not do, since GPFS and some Lustre mounts keep it to one node. So a process
//! announces its work with a file, then looks for rivals' files, and steps back if a rival lives.
//! On the same machine the system tells that at once. From elsewhere, a file that its owner no
//! longer touches does.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};

use crate::error::{Error, Result};
use crate::files;
use crate::host::Host;
use crate::owner::{self, Owner};

/// How often an owner touches its file, and how long a silence shows that it has ended.
const BEAT: Duration = Duration::from_secs(5);
const SILENCE: Duration = Duration::from_secs(60);

/// Ends when it is dropped, or with its process.
pub(crate) struct Claim {
    path: PathBuf,
    /// The thread that touches the file, which ends once the sender is gone.
    heartbeat: Option<(Sender<()>, JoinHandle<()>)>,
}

/// Writing makes the file server set the time, so the machines' clocks need not agree.
fn touch(mut file: &File) -> io::Result<SystemTime> {
    file.rewind()?;
    file.write_all(format!("process {} on {}", std::process::id(), owner::host_name()).as_bytes())?;
    // A full disk is reported by whatever has results to write.
    let _ = file.sync_data();
    file.metadata()?.modified()
}

/// Whether the owner of the claim at `path` still runs. `now` is the time on the file server.
fn is_alive(host: &Host, path: &Path, now: SystemTime) -> Result<bool> {
    match owner::of(&files::name(path)) {
        Owner::Running => return Ok(true),
        Owner::Ended => return Ok(false),
        Owner::Unknown => {}
    }
    let start = Instant::now();
    let mut first_seen = None;
    loop {
        // Opening it anew makes NFS ask the server.
        let look = File::open(path).and_then(|file| {
            let is_locked = matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
            Ok((is_locked, file.metadata()?.modified()?))
        });
        let (is_locked, touched) = match look {
            Ok(look) => look,
            Err(error) => return Ok(!is_gone(&error)),
        };
        if is_locked || first_seen.is_some_and(|first| first != touched) {
            return Ok(true);
        }
        if now.duration_since(touched).unwrap_or_default() + start.elapsed() > SILENCE {
            return Ok(false);
        }
        if first_seen.replace(touched).is_none() {
            note!("waiting up to a minute, to see whether {} still runs", describe(path));
        }
        host.check_stop()?;
        thread::sleep(Duration::from_millis(250));
    }
}

fn is_gone(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::StaleNetworkFileHandle)
}

fn describe(path: &Path) -> String {
    let text = fs::read_to_string(path).ok().filter(|text| !text.is_empty());
    text.unwrap_or_else(|| "another process".into())
}

impl Claim {
    /// Announces the work `part` in `folder`, unless a live process has announced a part that
    /// `clashes`. The refusal names `what`.
    pub(crate) fn take(
        host: &Host,
        folder: &Path,
        part: &str,
        clashes: impl Fn(&str) -> bool,
        what: &Path,
    ) -> Result<Self> {
        let folder = folder.join("claims");
        let mut rival = String::new();
        files::create_folder(&folder)?;
        // Two that come at the same moment both step back, and then try again at different times.
        for _ in 0..4 {
            let (claim, now) =
                Self::announce(&folder, part).map_err(|error| Error::writing(&folder, error))?;
            let Some(path) = claim.rival(host, &folder, &clashes, now)? else { return Ok(claim) };
            rival = describe(&path);
            // The claim's name is random, and so gives each process its own pause.
            let pause = files::hash(files::name(&claim.path)).bytes().map(u64::from).sum::<u64>();
            drop(claim);
            thread::sleep(Duration::from_millis(pause % 100));
        }
        Err(Error::Failed(format!(
            "another process is working on {} ({rival}); wait for it, or choose another --out",
            what.display()
        )))
    }

    fn announce(folder: &Path, part: &str) -> io::Result<(Self, SystemTime)> {
        let (file, path) = tempfile::Builder::new()
            .prefix(&format!("{}-", owner::mark().unwrap_or_default()))
            .suffix(&format!(".{part}"))
            .make_in(folder, |path| File::create_new(path))?
            .keep()?;
        let mut claim = Self { path, heartbeat: None };
        // Where locks reach other machines, this spares a rival the wait. Windows would keep it
        // from reading the file.
        if cfg!(unix) {
            let _ = file.try_lock();
        }
        let now = touch(&file)?;
        let (sender, ended) = mpsc::channel();
        let beat = move || {
            while ended.recv_timeout(BEAT) == Err(RecvTimeoutError::Timeout) {
                // The next beat may get through.
                let _ = touch(&file);
            }
        };
        claim.heartbeat = Some((sender, thread::Builder::new().spawn(beat)?));
        Ok((claim, now))
    }

    fn rival(
        &self,
        host: &Host,
        folder: &Path,
        clashes: impl Fn(&str) -> bool,
        now: SystemTime,
    ) -> Result<Option<PathBuf>> {
        for path in files::entries(folder) {
            let name = files::name(&path);
            if name == files::name(&self.path)
                || !name.split_once('.').is_some_and(|(_, part)| clashes(part))
            {
                continue;
            }
            if is_alive(host, &path, now)? {
                return Ok(Some(path));
            }
            // Another process may have been quicker.
            let _ = fs::remove_file(&path);
        }
        Ok(None)
    }

    /// For a process that is about to end without dropping anything.
    pub(crate) fn withdraw(&self) {
        // A file that stays behind is known by its silence.
        let _ = fs::remove_file(&self.path);
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.heartbeat.take() {
            drop(sender);
            let _ = thread.join();
        }
        self.withdraw();
    }
}
