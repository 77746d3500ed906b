//! Talking to `sbatch` and `squeue`, and remembering what was submitted.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::files;
use crate::host::Host;

const LEDGER: &str = "jobs.json";

/// How the name of a merge differs from that of its array.
pub(super) const MERGE_SUFFIX: &str = "-merge";

/// With growing pauses, so many failures of `squeue` in a row take a few seconds, and half an hour.
pub(super) const QUICK_TRIES: u32 = 4;
pub(super) const PATIENT_TRIES: u32 = 40;

/// The states that a job never leaves. Any other counts as live.
const ENDED: [&str; 9] = [
    "COMPLETED",
    "BOOT_FAIL",
    "CANCELLED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
];

/// The jobs that were last submitted for a study.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Ledger {
    pub(super) version: u32,
    pub(super) tasks: usize,
    /// The array, if any task was missing, and then the merge.
    pub(super) jobs: Vec<String>,
    /// Whether `jobs` ends with the array.
    pub(super) lacks_merge: bool,
    pub(super) cluster: Option<String>,
    pub(super) user: Option<String>,
    /// The name of a job that `sbatch` may have queued without giving its number.
    pub(super) unconfirmed: Option<String>,
}

/// A line of `squeue`.
pub(super) struct Listed {
    pub(super) job: String,
    pub(super) state: String,
    pub(super) name: String,
}

impl Listed {
    pub(super) fn has_ended(&self) -> bool {
        ENDED.contains(&self.state.as_str())
    }
}

pub(super) fn user() -> Option<String> {
    std::env::var("USER").ok().filter(|name| !name.is_empty())
}

/// Sleeps, unless a stop is asked for.
pub(super) fn pause(host: &Host, length: Duration) -> Result {
    let start = Instant::now();
    while start.elapsed() < length {
        host.check_stop()?;
        std::thread::sleep(Duration::from_millis(50));
    }
    Ok(())
}

/// What the program printed, or else what it complained of.
fn call(program: &str, arguments: &[String]) -> Result<Result<String, String>> {
    let mut command = Command::new(program);
    // These would hide live jobs, make an array of the merge, or keep sbatch from returning.
    let is_harmful = |name: &str| {
        name.starts_with("SQUEUE_") || ["SBATCH_ARRAY_INX", "SBATCH_WAIT"].contains(&name)
    };
    for (name, _) in std::env::vars_os().filter(|(name, _)| is_harmful(&name.to_string_lossy())) {
        command.env_remove(name);
    }
    let output = command.args(arguments).stdin(Stdio::null()).output().map_err(|error| {
        Error::Failed(format!(
            "cannot run {program}: {error}; use --slurm on a machine that has Slurm, or add \
             --dry-run"
        ))
    })?;
    let [out, err] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).trim().into());
    Ok(match output.status.success() {
        true => Ok(out),
        false => Err(format!("{err} {out}").trim().into()),
    })
}

/// The job's number and its cluster, if a line of `sbatch` gives them.
fn job_in(line: &str) -> Option<(String, Option<String>)> {
    let line = line.trim();
    let (line, separator) = line
        .strip_prefix("Submitted batch job ")
        .map_or((line, ";"), |rest| (rest, " on cluster "));
    let (job, cluster) =
        line.split_once(separator).map_or((line, None), |(job, cluster)| (job, Some(cluster)));
    (job.parse::<u64>().is_ok() && cluster.is_none_or(|name| !name.contains(' ')))
        .then(|| (job.into(), cluster.map(Into::into)))
}

impl Ledger {
    pub(super) fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(LEDGER);
        if !files::fresh_entries(folder).contains(&path) {
            return Ok(Self::default());
        }
        serde_json::from_slice(&files::read(&path, 1)?).map_err(|error| {
            Error::Failed(format!(
                "cannot tell from {} which jobs were submitted: {error}; see with squeue that none \
                 is left, and delete the file",
                path.display()
            ))
        })
    }

    fn write(&self, folder: &Path) -> Result {
        files::write(&folder.join(LEDGER), serde_json::json!(self).to_string())
    }

    /// Its jobs and tasks that are live, or with `ended` all that Slurm remembers. The inner error
    /// is a complaint of `squeue`.
    pub(super) fn list(&self, ended: bool) -> Result<Result<Vec<Listed>, String>> {
        if self.jobs.is_empty() && self.unconfirmed.is_none() {
            return Ok(Ok(Vec::new()));
        }
        // Asked for a job by number, squeue fails once that is forgotten. So it is asked for all of
        // the user's, and `--all` adds those on hidden partitions.
        let other = self.user.as_ref().filter(|_| self.user != user());
        let mut arguments = vec![other.map_or("--me".into(), |user| format!("--user={user}"))];
        arguments.extend(["--all", "--noheader", "--format=%F %T %j"].map(Into::into));
        arguments.extend(ended.then(|| "--states=all".into()));
        arguments.extend(self.cluster.iter().map(|cluster| format!("--clusters={cluster}")));
        let ours = |line: &str| {
            let mut words = line.trim().splitn(3, ' ');
            let [job, state, name] = std::array::from_fn(|_| words.next().unwrap_or("").to_owned());
            let is_ours = self.jobs.contains(&job) || self.unconfirmed.as_ref() == Some(&name);
            Some(Listed { job, state, name })
                .filter(|listed| is_ours && (ended || !listed.has_ended()))
        };
        Ok(call("squeue", &arguments)?.map(|text| text.lines().filter_map(ours).collect()))
    }

    /// Its live jobs. A busy controller often times out, so this asks up to `tries` times.
    pub(super) fn live(&self, host: &Host, tries: u32) -> Result<Vec<Listed>> {
        let mut tried = 0;
        loop {
            let why = match self.list(false)? {
                Ok(listed) => return Ok(listed),
                Err(why) => why,
            };
            tried += 1;
            if tried == tries {
                return Err(Error::Failed(format!(
                    "squeue failed {tries} times: {why}. The jobs may still be running; run the \
                     same command again when it answers"
                )));
            } else if tried == 1 {
                note!("warning: squeue failed, and is asked again: {why}");
            }
            pause(host, Duration::from_secs_f64((0.3 * 1.5f64.powf(tried.into())).min(60.0)))?;
        }
    }

    /// Takes in the job of the unconfirmed name, if it is among `live`.
    pub(super) fn confirm(&mut self, live: &[Listed]) {
        if let Some(found) = live.iter().find(|job| self.unconfirmed.as_ref() == Some(&job.name)) {
            self.add(found.job.clone());
        }
    }

    fn add(&mut self, job: String) {
        self.lacks_merge =
            self.unconfirmed.take().is_some_and(|name| !name.ends_with(MERGE_SUFFIX));
        self.jobs.push(job);
    }

    /// Submits the job that `arguments` call `name`, and notes it in `folder`. The inner error is a
    /// complaint of `sbatch`.
    pub(super) fn submit(
        &mut self,
        folder: &Path,
        name: &str,
        arguments: &[String],
    ) -> Result<Result<(), String>> {
        // If the answer is lost, the name still tells the next attempt that the job is there.
        self.unconfirmed = Some(name.into());
        self.write(folder)?;
        let answer = match call("sbatch", arguments) {
            Ok(Ok(answer)) => answer,
            Ok(Err(why)) => return Ok(Err(why)),
            Err(error) => {
                self.unconfirmed = None;
                return self.write(folder).and(Err(error));
            }
        };
        // Some sites print a banner too, which may hold numbers of its own.
        let mut found: Vec<_> = answer.lines().filter_map(job_in).collect();
        let cluster = found.iter().rev().find_map(|(_, cluster)| cluster.clone());
        self.cluster = cluster.or(self.cluster.take());
        if found.len() != 1 {
            self.confirm(&self.list(false)?.unwrap_or_default());
        }
        if self.unconfirmed.is_some() {
            let Some((job, _)) = found.pop() else {
                return Ok(Err(format!("its answer has no job number: {answer}")));
            };
            self.add(job);
        }
        self.write(folder).map(Ok)
    }
}
