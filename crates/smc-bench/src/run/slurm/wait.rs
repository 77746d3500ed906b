//! Following submitted jobs to their end.

use std::collections::HashSet;
use std::path::Path;
use std::time::{Duration, Instant};

use super::queue::{Ledger, PATIENT_TRIES, pause};
use super::{MERGED, Submission};
use crate::error::{Error, Result};
use crate::files;
use crate::plan::Shard;
use crate::run::progress::Progress;

/// How long files from other nodes may take to show, when Slurm no longer says how the jobs ended.
const GRACE: Duration = Duration::from_secs(30);

const MAX_NAMED: usize = 20;

/// The numbers of the tasks, out of `of`, whose shards are not there.
fn missing_tasks(Submission { study, out, .. }: &Submission, of: usize) -> Vec<usize> {
    let there: HashSet<_> =
        files::fresh_entries(out).iter().map(|path| files::name(path)).collect();
    (1..=of)
        .filter(|&number| !there.contains(&Shard { number, of }.file_name(&study.name)))
        .collect()
}

pub(super) fn wait(submission: &Submission, folder: &Path, ledger: &Ledger) -> Result {
    let Submission { study, out, .. } = submission;
    let missing = || missing_tasks(submission, ledger.tasks);
    let is_marked = || files::fresh_entries(folder).contains(&folder.join(MERGED));
    let mut progress = Progress::new(&study.name);
    let mut interval = Duration::from_millis(500);
    loop {
        match ledger.live(&study.host, PATIENT_TRIES) {
            Ok(live) if live.is_empty() => break,
            Ok(_) => progress.show(1.0 - missing().len() as f64 / ledger.tasks as f64),
            Err(Error::Failed(_)) if is_marked() => break,
            Err(error) => return Err(error),
        }
        pause(&study.host, interval)?;
        // Slurm's manual asks that its controller be polled sparingly.
        interval = interval.mul_f64(1.1).min(Duration::from_secs(60));
    }
    progress.clear();

    let known = if is_marked() { Vec::new() } else { ledger.list(true)?.unwrap_or_default() };
    let merge = known.iter().find(|job| Some(&job.job) == ledger.jobs.last());
    let mut states: Vec<_> =
        known.iter().filter(|job| job.has_ended()).map(|job| job.state.as_str()).collect();
    states.retain(|state| *state != "COMPLETED");
    states.sort_unstable();
    states.dedup();
    let start = Instant::now();
    loop {
        if merge.is_some_and(|job| job.state == "COMPLETED") || is_marked() {
            note!("{}: merged into {}", study.name, out.join(&study.name).display());
            return Ok(());
        } else if !states.is_empty() || start.elapsed() > GRACE {
            break;
        }
        pause(&study.host, Duration::from_millis(500))?;
    }
    Err(failure(&study.name, folder, &missing(), &states))
}

/// What went wrong, from the `missing` tasks and the `states` in which jobs failed.
fn failure(study: &str, folder: &Path, missing: &[usize], states: &[&str]) -> Error {
    let said = if states.is_empty() {
        String::new()
    } else {
        format!(" (Slurm says {})", states.join(", "))
    };
    if missing.is_empty() {
        return Error::Failed(format!(
            "{study}: the merge failed{said}; see {}. The same command submits only the merge, and \
             --merge-mem and --merge-time give it more",
            folder.join("merge.log").display()
        ));
    }
    let mut named: Vec<_> = missing.iter().take(MAX_NAMED).map(usize::to_string).collect();
    if missing.len() > MAX_NAMED {
        named.push(format!("{} more", missing.len() - MAX_NAMED));
    }
    Error::Failed(format!(
        "{study}: these tasks did not finish: {}{said}. See the logs in {}; the same command \
         submits only what is missing",
        named.join(", "),
        folder.display()
    ))
}
