//! Talking to `sbatch` and `squeue`, and remembering what was submitted.

use std::collections::HashMap;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::options;
use crate::error::{Error, Result};
use crate::files;
use crate::host::Host;

const LEDGER: &str = "jobs.json";

/// How the name of a merge differs from that of its array, unless the user names them.
pub(super) const MERGE_SUFFIX: &str = "-merge";
pub(super) const MERGE_SCRIPT: &str = "merge.sh";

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
    /// The unconfirmed job's script, which tells it from others if the user has chosen its name.
    pub(super) script: Option<String>,
}

/// A line of `squeue`.
pub(super) struct Listed {
    pub(super) job: String,
    pub(super) state: String,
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

/// Whether a variable would hide live jobs, make an array of the merge, keep `sbatch` from
/// returning, or pass the limits of the job that submits on to the jobs that it submits.
fn is_harmful(name: &str) -> bool {
    ["SQUEUE_", "SLURM_MEM_PER_"].iter().any(|start| name.starts_with(start))
        || ["SBATCH_ARRAY_INX", "SBATCH_WAIT", "SLURM_CPUS_ON_NODE"].contains(&name)
}

/// What the program printed, or else what it complained of.
fn call(program: &str, arguments: &[String]) -> Result<Result<String, String>> {
    let mut command = Command::new(program);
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

    /// The lines that `squeue` prints in `format`. The inner error is its complaint.
    fn ask(&self, format: &str, ended: bool) -> Result<Result<String, String>> {
        // Asked for a job by number, squeue fails once that is forgotten. So it is asked for all of
        // the user's, and `--all` adds those on hidden partitions.
        let other = self.user.as_ref().filter(|_| self.user != user());
        let mut arguments = vec![other.map_or("--me".into(), |user| format!("--user={user}"))];
        arguments.extend(["--all".into(), "--noheader".into(), format!("--format={format}")]);
        arguments.extend(ended.then(|| "--states=all".into()));
        arguments.extend(self.cluster.iter().map(|cluster| format!("--clusters={cluster}")));
        call("squeue", &arguments)
    }

    /// The ledger's jobs and tasks that are live, or with `ended` all that Slurm remembers. The
    /// inner error is a complaint of `squeue`.
    pub(super) fn list(&self, ended: bool) -> Result<Result<Vec<Listed>, String>> {
        if self.jobs.is_empty() && self.unconfirmed.is_none() {
            return Ok(Ok(Vec::new()));
        }
        let scripts = match self.script.as_ref().map(|_| self.ask("%F %o", ended)).transpose()? {
            Some(Err(why)) => return Ok(Err(why)),
            answer => answer.and_then(Result::ok).unwrap_or_default(),
        };
        // A job whose script is not shown is known by its name.
        let scripts: HashMap<&str, &str> = (scripts.lines())
            .filter_map(|line| line.trim().split_once(' '))
            .filter(|(_, script)| script.starts_with('/'))
            .collect();
        let ours = |line: &str| {
            let mut words = line.trim().splitn(3, ' ');
            let [job, state, name] = std::array::from_fn(|_| words.next().unwrap_or("").to_owned());
            let is_unconfirmed = match scripts.get(job.as_str()) {
                Some(&script) => self.script.as_deref() == Some(script),
                None => self.unconfirmed == Some(name),
            };
            let is_ours = is_unconfirmed || self.jobs.contains(&job);
            Some(Listed { job, state }).filter(|listed| is_ours && (ended || !listed.has_ended()))
        };
        Ok(self.ask("%F %T %j", ended)?.map(|text| text.lines().filter_map(ours).collect()))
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

    /// Takes in the unconfirmed job, if it is among `live`.
    pub(super) fn confirm(&mut self, live: &[Listed]) -> Result {
        let Some(found) = live.iter().find(|listed| !self.jobs.contains(&listed.job)) else {
            return Ok(());
        };
        // Of several clusters that sbatch could choose from, one has taken it.
        let asked = self.cluster.clone().filter(|asked| asked.contains(','));
        for cluster in asked.iter().flat_map(|asked| asked.split(',')) {
            let only = Self { cluster: Some(cluster.into()), ..self.clone() };
            if only.list(false)?.is_ok_and(|there| there.iter().any(|it| it.job == found.job)) {
                self.cluster = only.cluster;
            }
        }
        self.add(found.job.clone());
        Ok(())
    }

    fn add(&mut self, job: String) {
        let is_merge = match (self.script.take(), self.unconfirmed.take()) {
            (Some(script), _) => script.ends_with(MERGE_SCRIPT),
            (None, name) => name.is_none_or(|name| name.ends_with(MERGE_SUFFIX)),
        };
        self.lacks_merge = !is_merge;
        self.jobs.push(job);
    }

    /// Submits a job, whose script is the last of the `arguments`, and notes it in `folder`. The inner
    /// error is a complaint of `sbatch`.
    pub(super) fn submit(
        &mut self,
        folder: &Path,
        arguments: &[String],
    ) -> Result<Result<(), String>> {
        // If the answer is lost, these still tell the next attempt that the job is there.
        self.unconfirmed = options::job_name(arguments).map(Into::into);
        self.script = arguments.last().cloned();
        self.cluster = self.cluster.take().or(options::clusters(arguments));
        self.write(folder)?;
        let answer = match call("sbatch", arguments) {
            Ok(Ok(answer)) => answer,
            Ok(Err(why)) => return Ok(Err(why)),
            Err(error) => {
                (self.unconfirmed, self.script) = (None, None);
                return self.write(folder).and(Err(error));
            }
        };
        // Some sites print a banner too, which may hold numbers of its own.
        let mut found: Vec<_> = answer.lines().filter_map(job_in).collect();
        let cluster = found.iter().rev().find_map(|(_, cluster)| cluster.clone());
        self.cluster = cluster.or(self.cluster.take());
        if found.len() != 1 {
            self.confirm(&self.list(false)?.unwrap_or_default())?;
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
