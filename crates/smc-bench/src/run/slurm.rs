//! Runs a study as a Slurm job array of shards, followed by a job that merges them.
//!
//! Users' settings reach `sbatch` as arguments, never as `#SBATCH` lines, which have no safe
//! quoting.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Store;
use super::progress::Progress;
use super::shard::{self, Shard};
use crate::console::{count, print, shell_word};
use crate::error::{Error, Result};
use crate::files;
use crate::plan::Study;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Slurm")]
pub(crate) struct Slurm {
    /// Submit a job array and a merge through sbatch. Run it again to submit only what is missing
    #[arg(long, conflicts_with = "shard")]
    pub(crate) slurm: bool,
    /// The tasks in the array [default: one for ten minutes of work, from 2 to 1000]
    #[arg(long, requires = "slurm", value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    tasks: Option<u32>,
    /// Passed to sbatch
    #[arg(long, requires = "slurm")]
    partition: Option<String>,
    /// Passed to sbatch: the limit for each task
    #[arg(long, requires = "slurm")]
    time: Option<String>,
    /// Passed to sbatch: the memory of each task, such as 4G
    #[arg(long, requires = "slurm", alias = "memory")]
    mem: Option<String>,
    /// Passed to sbatch
    #[arg(long, requires = "slurm")]
    account: Option<String>,
    /// Wait for the jobs, and show their progress
    #[arg(long, requires = "slurm")]
    wait: bool,
    /// Print the scripts and the sbatch commands, and submit nothing
    #[arg(long, requires = "slurm")]
    dry_run: bool,
}

/// The jobs that were last submitted for a study.
#[derive(Default, Serialize, Deserialize)]
struct Submitted {
    version: u32,
    tasks: usize,
    jobs: Vec<String>,
}

fn call(program: &str, arguments: &[String]) -> Result<String> {
    let output = Command::new(program).args(arguments).output();
    let output = output.map_err(|error| {
        Error::Failed(format!(
            "cannot run {program}: {error}; use --slurm on a machine that has Slurm, or add \
             --dry-run"
        ))
    })?;
    if !output.status.success() {
        return Err(Error::Failed(format!(
            "{program} refused: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        )));
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}

impl Submitted {
    /// How many of its jobs and tasks are waiting or running.
    fn active(&self) -> Result<usize> {
        if self.jobs.is_empty() {
            return Ok(0);
        }
        // Asked for one job by number, squeue fails once that is forgotten. So it is asked for all
        // of the user's.
        let listed =
            call("squeue", &["--me", "--noheader", "--array", "--format=%F"].map(Into::into))?;
        Ok(listed.lines().filter(|line| self.jobs.iter().any(|job| job == line.trim())).count())
    }
}

fn text(path: &Path) -> Result<String> {
    let absolute = std::path::absolute(path).map_err(|error| Error::reading(path, error))?;
    absolute.to_str().map(Into::into).ok_or_else(|| {
        Error::Input(format!(
            "{} is not UTF-8, which a job script needs; rename it",
            path.display()
        ))
    })
}

/// A script that runs this program in this folder. `head` and `tail` are not quoted.
fn script(study: &Study, head: &str, arguments: &[String], tail: &str) -> Result<String> {
    let program: Vec<String> =
        study.host.command()?.iter().map(|word| word.to_string_lossy().into()).collect();
    let words: Vec<String> = program.iter().chain(arguments).map(|word| shell_word(word)).collect();
    Ok(format!(
        "#!/bin/sh\ncd {} || exit 1\n{head}{}{tail}\n",
        shell_word(&text(Path::new("."))?),
        words.join(" ")
    ))
}

/// One study on its way to the cluster.
pub(crate) struct Submission<'a> {
    pub(crate) study: &'a Study,
    pub(crate) out: &'a Path,
    /// What follows `reproduce` to name the study and its data. The study comes last.
    pub(crate) arguments: Vec<String>,
    pub(crate) threads: u16,
    pub(crate) fresh: bool,
}

impl Slurm {
    /// The bytes that `--mem` asks for. Without a unit it is in megabytes, and zero means a whole
    /// node.
    pub(crate) fn memory(&self) -> Option<f64> {
        let mem = self.mem.as_ref()?.to_uppercase();
        let (number, unit) =
            mem.split_at(mem.find(|c: char| !c.is_ascii_digit()).unwrap_or(mem.len()));
        let power = "KMGT".find(unit.chars().next().unwrap_or('M'))? as i32 + 1;
        Some(number.parse::<f64>().ok()? * 1024f64.powi(power)).filter(|&bytes| bytes > 0.0)
    }

    fn sbatch(&self, script: (PathBuf, String), log: &str, own: Vec<String>) -> Result<String> {
        let (path, contents) = script;
        let folder = text(path.parent().unwrap_or(Path::new(".")))?;
        if folder.contains('\\') {
            return Err(Error::Input(format!(
                "Slurm cannot write logs to {folder}, which has a backslash; choose another --out"
            )));
        }
        let passed = [
            ("partition", &self.partition),
            ("time", &self.time),
            ("mem", &self.mem),
            ("account", &self.account),
        ];
        let mut arguments =
            vec!["--parsable".to_owned(), format!("--output={}/{log}", folder.replace('%', "%%"))];
        arguments.extend(
            passed.iter().filter_map(|(flag, value)| Some(format!("--{flag}={}", value.as_ref()?))),
        );
        arguments.extend(own.into_iter().chain([text(&path)?]));
        if self.dry_run {
            let words: Vec<_> = arguments.iter().map(|word| shell_word(word)).collect();
            return print(format!("{contents}\nsbatch {}\n\n", words.join(" ")))
                .map(|()| "ARRAY_JOB_ID".into());
        }
        files::write(&path, contents)?;
        // The answer is the job's number, and on a federation `;` and the cluster.
        Ok(call("sbatch", &arguments)?.split(';').next().unwrap_or_default().into())
    }

    pub(crate) fn run(&self, submission: &Submission) -> Result {
        let Submission { study, out, .. } = *submission;
        let folder = Store::folder(out, &study.name).join("slurm");
        let store =
            (!self.dry_run).then(|| Store::open(out, &study.name, Some("submit"))).transpose()?;
        let ledger = fs::read(folder.join("jobs.json")).ok();
        let mut submitted: Submitted =
            ledger.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
        if !self.dry_run && submitted.active()? > 0 {
            note!(
                "{}: jobs {} are still in the queue, so nothing is submitted. Cancel them with \
                 scancel to start anew",
                study.name,
                submitted.jobs.join(", ")
            );
        } else {
            let by_work =
                (study.work() / 600.0 / f64::from(submission.threads)).clamp(2.0, 1000.0) as usize;
            let tasks = self
                .tasks
                .map(|tasks| tasks as usize)
                .or((submitted.tasks > 0).then_some(submitted.tasks))
                .unwrap_or(by_work);
            submitted = Submitted { version: 1, tasks, jobs: Vec::new() };
            self.submit(submission, &folder, &mut submitted)?;
        }
        drop(store);
        if self.wait && !self.dry_run { wait(submission, &folder, &submitted) } else { Ok(()) }
    }

    fn submit(&self, submission: &Submission, folder: &Path, submitted: &mut Submitted) -> Result {
        let (Submission { study, out, threads, fresh, .. }, of) = (submission, submitted.tasks);
        let (mut missing, mut kept) = (Vec::new(), std::collections::HashSet::new());
        for shard in (1..=of).map(|number| Shard { number, of }) {
            if !fresh && shard.is_done(out, study)? {
                kept.insert(out.join(shard.file_name(&study.name)));
            } else {
                missing.push(shard.number);
            }
        }
        // Shards of an earlier plan would spoil the merge. Their runs are still in the store.
        let stale = files::entries(out).into_iter().filter(|path| {
            shard::study_of(path).as_ref() == Some(&study.name) && !kept.contains(path)
        });
        for path in stale.filter(|_| !self.dry_run) {
            fs::remove_file(&path).map_err(|error| Error::writing(&path, error))?;
        }
        let (out, name) =
            (text(out)?, study.name.replace(|c: char| !c.is_ascii_alphanumeric(), "-"));
        let common = [format!("--out={out}"), format!("--threads={threads}")];
        let cpus = format!("--cpus-per-task={threads}");
        let mut after = vec![format!("--job-name={name}-merge"), cpus.clone()];
        let mut note_job = |job: String| {
            submitted.jobs.push(job);
            if self.dry_run {
                Ok(())
            } else {
                files::write(&folder.join("jobs.json"), serde_json::json!(submitted).to_string())
            }
        };
        if !missing.is_empty() {
            let start = ["reproduce".to_owned()]
                .into_iter()
                .chain(common.clone())
                .chain(fresh.then(|| "--fresh".into()));
            let (study_word, flags) = submission
                .arguments
                .split_last()
                .map_or(("", &[][..]), |(last, flags)| (last, flags));
            let task = script(
                study,
                "exec ",
                &start.chain(flags.iter().cloned()).collect::<Vec<_>>(),
                &format!(" --shard \"$SLURM_ARRAY_TASK_ID/{of}\" -- {}", shell_word(study_word)),
            )?;
            let ranges: Vec<_> = missing
                .chunk_by(|a, b| a + 1 == *b)
                .map(|run| {
                    if let [first, .., last] = run {
                        format!("{first}-{last}")
                    } else {
                        run[0].to_string()
                    }
                })
                .collect();
            let own =
                vec![format!("--job-name={name}"), cpus, format!("--array={}", ranges.join(","))];
            let job = self.sbatch((folder.join("task.sh"), task), "task-%a.log", own)?;
            // Without the second flag, the merge would wait for ever after a failed task.
            after.extend([
                format!("--dependency=afterok:{job}"),
                "--kill-on-invalid-dep=yes".into(),
            ]);
            note_job(job)?;
        }
        let merge = script(
            study,
            "",
            &[&["merge".to_owned(), out.clone(), format!("--only={}", study.name)], &common[..]]
                .concat(),
            &format!(" && touch {}", shell_word(&text(&folder.join("merged"))?)),
        )?;
        if !self.dry_run && folder.join("merged").exists() {
            fs::remove_file(folder.join("merged"))
                .map_err(|error| Error::writing(folder, error))?;
        }
        note_job(self.sbatch((folder.join("merge.sh"), merge), "merge.log", after)?)?;
        if !self.dry_run {
            note!(
                "{}: submitted {} of {} and a merge, as jobs {}. Their logs go to {}",
                study.name,
                missing.len(),
                count(of, "task"),
                submitted.jobs.join(", "),
                folder.display()
            );
        }
        Ok(())
    }
}

fn wait(submission: &Submission, folder: &Path, submitted: &Submitted) -> Result {
    let (Submission { study, out, .. }, of) = (submission, submitted.tasks);
    let missing = || {
        (1..=of).filter(|&number| !out.join(Shard { number, of }.file_name(&study.name)).exists())
    };
    let (mut progress, mut pause) = (Progress::new(&study.name), Duration::from_millis(500));
    while submitted.active()? > 0 {
        progress.show(1.0 - missing().count() as f64 / of as f64);
        std::thread::sleep(pause);
        // Slurm's manual asks that its controller be polled sparingly.
        pause = pause.mul_f64(1.1).min(Duration::from_secs(60));
    }
    progress.clear();
    let failed: Vec<String> = missing().map(|number| number.to_string()).collect();
    match failed.as_slice() {
        [] if folder.join("merged").exists() => {
            note!("{}: merged into {}", study.name, out.join(&study.name).display());
            Ok(())
        }
        [] => Err(Error::Failed(format!(
            "{}: the merge failed; see {}",
            study.name,
            folder.join("merge.log").display()
        ))),
        _ => Err(Error::Failed(format!(
            "{}: these tasks did not finish: {}. See the logs in {}; the same command submits \
             only what is missing",
            study.name,
            failed.join(", "),
            folder.display()
        ))),
    }
}
