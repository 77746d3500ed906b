//! Runs a study as a Slurm job array of shards, followed by a job that merges them.
//!
//! Users' settings reach `sbatch` as arguments, never as `#SBATCH` lines, which have no safe
//! quoting.

mod options;
mod queue;
mod wait;

use std::fs;
use std::path::{Path, PathBuf};

use super::{Store, shard};
use crate::console::{count, print, shell_word};
use crate::error::{Error, Result};
use crate::files;
use crate::plan::Study;
pub(crate) use options::Slurm;
use queue::{Ledger, MERGE_SCRIPT, MERGE_SUFFIX, PATIENT_TRIES, QUICK_TRIES};

/// The file that a merge leaves when it has succeeded.
const MERGED: &str = "merged";

/// The seconds of work that a task gets by default.
const TASK_SECONDS: f64 = 600.0;

/// One study on its way to the cluster.
pub(crate) struct Submission<'a> {
    pub(crate) study: &'a Study,
    pub(crate) out: &'a Path,
    /// The study's name or path, and the flags that say how to read it.
    pub(crate) named: &'a str,
    pub(crate) flags: Vec<String>,
    pub(crate) threads: u16,
    pub(crate) fresh: bool,
}

/// What is handed to `sbatch`.
struct Batch {
    name: String,
    file: &'static str,
    script: String,
    log: &'static str,
    /// The user's options, which override the name, the log and the processors.
    options: Vec<String>,
    /// Those that override the user's.
    fixed: Vec<String>,
}

fn utf8(path: &Path) -> Result<String> {
    path.to_str().map(Into::into).ok_or_else(|| {
        Error::Input(format!(
            "{} is not UTF-8, which a job script needs; rename it",
            path.display()
        ))
    })
}

fn absolute(path: &Path) -> Result<String> {
    utf8(&std::path::absolute(path).map_err(|error| Error::reading(path, error))?)
}

/// Numbers as `--array` takes them.
fn ranges(numbers: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

impl Submission<'_> {
    fn folder(&self) -> PathBuf {
        Store::folder(self.out, &self.study.name).join("slurm")
    }

    /// The study's name, with a mark that tells it from one in another folder.
    fn job_name(&self) -> Result<String> {
        let name = self.study.name.replace(|c: char| !c.is_ascii_alphanumeric(), "-");
        Ok(format!("{name}-{}", &files::hash(absolute(&self.folder())?)[..6]))
    }

    /// A script that runs this program in this folder. `head` and `tail` are not quoted.
    fn script(&self, head: &str, verb: &str, arguments: &[String], tail: &str) -> Result<String> {
        let program = self.study.host.command()?;
        let mut words =
            program.iter().map(|word| utf8(word.as_ref())).collect::<Result<Vec<_>>>()?;
        words.extend([verb.into(), format!("--out={}", absolute(self.out)?)]);
        words.push(format!("--threads={}", self.threads));
        let words: Vec<_> = words.iter().chain(arguments).map(|word| shell_word(word)).collect();
        let folder = shell_word(&absolute(Path::new("."))?);
        Ok(format!("#!/bin/sh\ncd {folder} || exit 1\n{head}{}{tail}\n", words.join(" ")))
    }
}

impl Slurm {
    pub(crate) fn run(&self, submission: &Submission) -> Result {
        let Submission { study, out, .. } = submission;
        let folder = submission.folder();
        let stored = Ledger::read(&folder)?;
        let mut ledger = stored.clone();
        if self.dry_run {
            return self.submit(submission, &mut ledger);
        }
        // The last attempt may have been refused for a misspelt cluster, which squeue refuses too.
        if ledger.jobs.is_empty() && ledger.cluster != options::clusters(&self.task_options()) {
            ledger.cluster = None;
        }
        // Only asking claims nothing, so it never stands in a job's way.
        let live = ledger.live(&study.host, if self.wait { PATIENT_TRIES } else { QUICK_TRIES })?;
        ledger.confirm(&live)?;
        if live.is_empty() || ledger.lacks_merge {
            let _claim = Store::claim_submission(&study.host, out, &study.name)?;
            if Ledger::read(&folder)? != stored {
                return Err(Error::Failed(format!(
                    "{}: another process has just submitted it; run the same command to follow it",
                    study.name
                )));
            } else if live.is_empty() {
                self.submit(submission, &mut ledger)?;
            } else {
                let array = ledger.jobs.last().cloned();
                self.submit_merge(submission, &mut ledger, array)?;
                note!(
                    "{}: submitted the merge, so the jobs are {}",
                    study.name,
                    ledger.jobs.join(", ")
                );
            }
        } else {
            note!(
                "{}: jobs {} are still in the queue, so nothing is submitted. Cancel them with \
                 scancel to start anew",
                study.name,
                ledger.jobs.join(", ")
            );
        }
        if self.wait { wait::wait(submission, &folder, &ledger) } else { Ok(()) }
    }

    /// Refuses memory that is sure to be too little.
    fn check_memory(&self, submission: &Submission, tasks: usize) -> Result {
        let Submission { study, threads, .. } = *submission;
        if let Some(memory) = options::memory(&self.task_options(), threads) {
            study.check_shards_fit(tasks, memory).map_err(|error| {
                Error::Input(format!("{error}. What is free is what --mem gives a task"))
            })?;
        }
        let memory = options::memory(&self.merge_options(study, threads), threads);
        study.check_merge_fits(memory.unwrap_or(f64::INFINITY))
    }

    /// As asked, or else as last time, so that finished shards still fit. Never more than the runs.
    fn task_count(&self, submission: &Submission, last: &Ledger) -> usize {
        let Submission { study, threads, .. } = *submission;
        let tasks = match self.tasks {
            Some(tasks) => tasks as usize,
            None if last.tasks > 0 => last.tasks,
            None => (study.work() / TASK_SECONDS / f64::from(threads)).clamp(2.0, 1000.0) as usize,
        };
        let runs = study.cells_by_cost().into_iter().map(|cell| study.runs(&study.cells[cell]));
        tasks.min(runs.sum::<usize>().max(1))
    }

    fn submit(&self, submission: &Submission, ledger: &mut Ledger) -> Result {
        let Submission { study, out, fresh, .. } = *submission;
        let tasks = self.task_count(submission, ledger);
        self.check_memory(submission, tasks)?;
        *ledger = Ledger { version: 1, tasks, user: queue::user(), ..Ledger::default() };

        let (done, stale) = shard::survey(out, study, tasks, fresh)?;
        if !self.dry_run {
            // They would spoil the merge, but may be someone's only copy.
            Store::set_aside(out, &study.name, &stale)?;
            let marker = submission.folder().join(MERGED);
            if files::fresh_entries(&submission.folder()).contains(&marker) {
                fs::remove_file(&marker).map_err(|error| Error::writing(&marker, error))?;
            }
        }
        let missing: Vec<usize> = (1..=tasks).filter(|number| !done.contains(number)).collect();
        let array = (!missing.is_empty())
            .then(|| self.submit_array(submission, ledger, &missing))
            .transpose()?;
        self.submit_merge(submission, ledger, array)?;
        if !self.dry_run {
            note!(
                "{}: submitted {} of {} and a merge, as jobs {}{}. Their logs go to {}",
                study.name,
                missing.len(),
                count(tasks, "task"),
                ledger.jobs.join(", "),
                ledger.cluster.as_ref().map_or(String::new(), |name| format!(" on {name}")),
                submission.folder().display()
            );
        }
        Ok(())
    }

    /// Returns the array's number.
    fn submit_array(
        &self,
        submission: &Submission,
        ledger: &mut Ledger,
        missing: &[usize],
    ) -> Result<String> {
        let mut flags = submission.flags.clone();
        flags.extend(submission.fresh.then(|| "--fresh".into()));
        let named = shell_word(submission.named);
        let tail = format!(" --shard \"$SLURM_ARRAY_TASK_ID/{}\" -- {named}", ledger.tasks);
        let throttle = self.throttle.map_or(String::new(), |most| format!("%{most}"));
        let batch = Batch {
            name: submission.job_name()?,
            file: "task.sh",
            script: submission.script("exec ", "reproduce", &flags, &tail)?,
            log: "task-%a.log",
            options: self.task_options(),
            fixed: vec![format!("--array={}{throttle}", ranges(missing))],
        };
        self.sbatch(submission, ledger, batch)?.map_err(|why| {
            Error::Failed(format!("{}: sbatch refused the tasks: {why}", submission.study.name))
        })?;
        Ok(ledger.jobs.last().map_or("ARRAY_JOB_ID", String::as_str).into())
    }

    fn submit_merge(
        &self,
        submission: &Submission,
        ledger: &mut Ledger,
        array: Option<String>,
    ) -> Result {
        let Submission { study, out, threads, .. } = *submission;
        let arguments = [format!("--only={}", study.name), absolute(out)?];
        let marker = shell_word(&absolute(&submission.folder().join(MERGED))?);
        let mut fixed = Vec::new();
        if let Some(array) = &array {
            // Without the second, the merge would wait for ever after a failed task.
            fixed.extend([
                format!("--dependency=afterok:{array}"),
                "--kill-on-invalid-dep=yes".into(),
            ]);
            // A job can depend only on one of its own cluster.
            fixed.extend(ledger.cluster.iter().map(|cluster| format!("--clusters={cluster}")));
        }
        let batch = Batch {
            name: submission.job_name()? + MERGE_SUFFIX,
            file: MERGE_SCRIPT,
            script: submission.script("", "merge", &arguments, &format!(" && touch {marker}"))?,
            log: "merge.log",
            options: self.merge_options(study, threads),
            fixed,
        };
        self.sbatch(submission, ledger, batch)?.map_err(|why| {
            let tasks = array.map_or("are done".into(), |array| format!("are queued as job {array}"));
            Error::Failed(format!(
                "{}: sbatch refused the merge: {why}. The tasks {tasks}, and the same command \
                 submits only the merge; change it with --merge-mem, --merge-time or --merge-sbatch",
                study.name
            ))
        })
    }

    /// The inner error is a complaint of `sbatch`.
    fn sbatch(
        &self,
        submission: &Submission,
        ledger: &mut Ledger,
        batch: Batch,
    ) -> Result<Result<(), String>> {
        let folder = submission.folder();
        let path = folder.join(batch.file);
        let logs = absolute(&folder)?;
        if logs.contains('\\') {
            return Err(Error::Input(format!(
                "Slurm cannot write logs to {logs}, which has a backslash; choose another --out"
            )));
        }
        let own = [
            format!("--job-name={}", batch.name),
            format!("--output={}/{}", logs.replace('%', "%%"), batch.log),
            // A task that is requeued keeps its log.
            "--open-mode=append".into(),
            format!("--cpus-per-task={}", submission.threads),
        ];
        // If the user's last option lacks its value, it swallows only `--parsable`.
        let arguments =
            [&own[..], &batch.options, &["--parsable".into()], &batch.fixed, &[absolute(&path)?]]
                .concat();
        if self.dry_run {
            let words: Vec<_> = arguments.iter().map(|word| shell_word(word)).collect();
            return print(format!("{}\nsbatch {}\n\n", batch.script, words.join(" "))).map(Ok);
        }
        files::write(&path, batch.script)?;
        ledger.submit(&folder, &arguments)
    }
}
