//! Following submitted jobs to their end.

use std::collections::HashSet;
use std::path::Path;
use std::time::{Duration, Instant};

use super::queue::{Ledger, pause};
use super::{MERGED, Submission};
use crate::error::{Error, Result};
use crate::files;
use crate::plan::Shard;
use crate::run::progress::Progress;

/// With growing pauses, this many failures of `squeue` in a row take about half an hour.
pub(super) const PATIENT_TRIES: u32 = 40;

/// How long files from other nodes may take to show, when Slurm no longer says how the jobs ended.
const GRACE: Duration = Duration::from_secs(30);

const MAX_NAMED: usize = 20;

pub(super) fn wait(submission: &Submission, folder: &Path, ledger: &Ledger) -> Result {
    let (Submission { study, out, .. }, of) = (submission, ledger.tasks);
    let missing = || -> Vec<usize> {
        let there: HashSet<_> =
            files::fresh_entries(out).iter().map(|path| files::name(path)).collect();
        (1..=of)
            .filter(|&number| !there.contains(&Shard { number, of }.file_name(&study.name)))
            .collect()
    };
    let is_marked = || files::fresh_entries(folder).contains(&folder.join(MERGED));
    let (mut progress, mut interval) = (Progress::new(&study.name), Duration::from_millis(500));
    loop {
        match ledger.live(&study.host, PATIENT_TRIES) {
            Ok(live) if live.is_empty() => break,
            Ok(_) => progress.show(1.0 - missing().len() as f64 / of as f64),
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

    let said = match states.is_empty() {
        true => String::new(),
        false => format!(" (Slurm says {})", states.join(", ")),
    };
    let failed = missing();
    if failed.is_empty() {
        return Err(Error::Failed(format!(
            "{}: the merge failed{said}; see {}. The same command submits only the merge, and \
             --merge-mem and --merge-time give it more",
            study.name,
            folder.join("merge.log").display()
        )));
    }
    let mut named: Vec<_> = failed.iter().take(MAX_NAMED).map(usize::to_string).collect();
    named.extend((failed.len() > MAX_NAMED).then(|| format!("{} more", failed.len() - MAX_NAMED)));
    Err(Error::Failed(format!(
        "{}: these tasks did not finish: {}{said}. See the logs in {}; the same command submits \
         only what is missing",
        study.name,
        named.join(", "),
        folder.display()
    )))
}
