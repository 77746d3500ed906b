//! Keeps an unfinished fit, so that the same command goes on with it.
//!
//! The file is a line of JSON and then the state, packed by postcard. It is named after all that the
//! draws depend on, and only the program that wrote it reads the state.

use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::json;
use smc_analysis::fit::{self, Problem, Progress, Saved, Watcher};

use super::Job;
use crate::error::{Error, Result};
use crate::files;
use crate::host::Deferred;

const VERSION: u64 = 1;
/// Where it is kept under `--out`.
const FOLDER: &str = ".fit";
const ENDING: &str = ".checkpoint";
/// The time before the first save, and the least between two. Larger states are saved so seldom that
/// the work between takes this many times as long.
const FIRST: Duration = Duration::from_secs(1);
const INTERVAL: Duration = Duration::from_secs(2);
const WORK_PER_SAVE: u32 = 40;
/// How long a fit that nobody takes up is kept.
const SHELF_LIFE: Duration = Duration::from_secs(30 * 86400);

#[derive(Deserialize, Serialize)]
struct Header {
    version: u64,
    build: String,
    budget: f64,
    sha256: String,
}

pub(super) struct Store<'a> {
    job: &'a Job<'a>,
    path: PathBuf,
    budget: f64,
    due: Instant,
    /// When the present round began.
    round: Option<Instant>,
    signals: Option<Deferred>,
    has_failed: bool,
    is_exhausted: bool,
}

fn cache() -> PathBuf {
    let named = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let home = || named("HOME").map(|home| home.join(".cache"));
    let root = named("XDG_CACHE_HOME").or_else(|| named("LOCALAPPDATA")).or_else(home);
    root.unwrap_or_else(|| ".cache".into()).join("smc-bench")
}

fn remove_old(folder: &Path) {
    for path in
        files::entries(folder).into_iter().filter(|path| files::name(path).ends_with(ENDING))
    {
        let age = fs::metadata(&path).and_then(|found| found.modified()).ok();
        if age.and_then(|time| time.elapsed().ok()).is_some_and(|age| age > SHELF_LIFE) {
            // One that stays does no harm.
            let _ = fs::remove_file(path);
        }
    }
}

impl<'a> Store<'a> {
    pub(super) fn new(job: &'a Job<'a>, problem: &Problem, settings: &fit::Options) -> Self {
        let series = problem.data().iter().map(|named| {
            let values = named.series.steps().flat_map(|step| step.y.iter().chain(step.inputs));
            (&named.name, files::fingerprint(values.copied()))
        });
        // No method plans its work by the budget, so a larger one finds the same file.
        let settings_but_budget = fit::Options { budget: 0.0, ..settings.clone() };
        let all = json!([job.model.identity, Vec::from_iter(series), settings_but_budget]);
        let name = format!("{}{ENDING}", &files::hash(all.to_string())[..16]);
        let folder = job.options.out.as_ref().map_or_else(cache, |out| out.join(FOLDER));
        files::clear_abandoned(&folder);
        Self {
            job,
            path: folder.join(name),
            budget: settings.budget,
            due: Instant::now() + FIRST,
            round: None,
            signals: None,
            has_failed: false,
            is_exhausted: false,
        }
    }

    fn open(&self, bytes: &[u8]) -> Result<Saved, String> {
        let damaged = || "it is damaged".to_owned();
        let end = bytes.iter().position(|&byte| byte == b'\n').ok_or_else(damaged)?;
        let (first, body) = (&bytes[..end], &bytes[end + 1..]);
        let header: serde_json::Value = serde_json::from_slice(first).map_err(|_| damaged())?;
        if header["version"].as_u64().is_some_and(|version| version > VERSION) {
            return Err("a later version of the program wrote it".into());
        }
        let header = Header::deserialize(header).map_err(|_| damaged())?;
        if header.sha256 != files::hash(body) {
            return Err(damaged());
        }
        if header.build != self.job.host.build_id().map_err(|error| error.to_string())? {
            return Err("another build of the program wrote it".into());
        }
        if header.budget > self.budget {
            return Err("it had a larger budget".into());
        }
        postcard::from_bytes(body).map_err(|_| damaged())
    }

    /// What an earlier run of the same fit has left.
    pub(super) fn load(&self) -> Option<Saved> {
        let saved = self.open(&fs::read(&self.path).ok()?);
        let path = self.path.display();
        self.job.listener.note(&match &saved {
            Ok(_) => format!("resuming from {path}"),
            Err(why) => format!("starting afresh: {path} is passed over, because {why}"),
        });
        saved.ok()
    }

    fn write(&self, saved: &Saved) -> Result {
        let failed = |error| Error::writing(&self.path, error);
        let body = postcard::to_stdvec(saved).map_err(failed)?;
        let build = self.job.host.build_id()?.into();
        let sha256 = files::hash(&body);
        let header = json!(Header { version: VERSION, build, budget: self.budget, sha256 });
        files::write_with(&self.path, |file| {
            writeln!(file, "{header}").and_then(|()| file.write_all(&body))
        })
    }

    /// A fit that cannot be kept still runs.
    fn save(&mut self, saved: &dyn Fn() -> Saved) -> bool {
        // Only the first hash of the program takes a while, so it is not timed. `write` tells its error.
        let _ = self.job.host.build_id();
        let start = Instant::now();
        let outcome = self.write(&saved());
        self.due = Instant::now() + INTERVAL.max(WORK_PER_SAVE * start.elapsed());
        if let Err(error) = &outcome
            && !std::mem::replace(&mut self.has_failed, true)
        {
            self.job
                .listener
                .warning(&format!("if this fit is stopped it cannot be resumed: {error}"));
        }
        outcome.is_ok()
    }

    /// The results are safe, so only a fit that a larger budget would take further is kept.
    pub(super) fn finish(self) {
        if !self.is_exhausted {
            // Most fits end before there is one.
            let _ = fs::remove_file(&self.path);
        }
        self.path.parent().into_iter().for_each(remove_old);
    }

    /// From here on a signal need not wait.
    pub(super) fn release_signals(&mut self) {
        self.signals = None;
    }
}

impl Watcher for Store<'_> {
    fn pause(&mut self, progress: &Progress, saved: &dyn Fn() -> Saved) -> ControlFlow<()> {
        let listener = self.job.listener;
        if listener.wants_stop() {
            listener.progress(None);
            if self.save(saved) {
                listener.note("stopped; the same fit will go on from here");
            }
            return ControlFlow::Break(());
        }
        listener.progress(Some(progress));
        let is_slow = self.round.is_none_or(|start| start.elapsed() > INTERVAL);
        let is_kept = self.round.is_none() || (Instant::now() >= self.due && self.save(saved));
        // Where rounds are long and all before this one is kept, a signal may as well act at once.
        self.signals = (!(is_slow && is_kept)).then(|| self.job.host.defer_signals());
        self.round = Some(Instant::now());
        ControlFlow::Continue(())
    }

    fn exhausted(&mut self, saved: &dyn Fn() -> Saved) {
        self.is_exhausted = self.save(saved);
        if self.is_exhausted {
            self.job.listener.note("with a larger budget, the same fit will go on from here");
        }
    }
}
