//! `reproduce`, and the commands for what it stores: `merge` and `clean`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use indexmap::IndexMap;
use rayon::ThreadPool;

use super::{Reading, Threads, last_error, load};
use crate::console::{bytes, count, duration, print_if_read};
use crate::error::{Error, Result};
use crate::folder::Folder;
use crate::judge::check_failures;
use crate::plan::{Options, Part, Shard, Study};
use crate::render::{Findings, open_folder};
use crate::run::shard;
use crate::run::slurm::{Slurm, Submission};
use crate::run::{Gathered, Retraced, Store, resume};
use crate::{Harness, files};

#[derive(Args)]
pub(super) struct Reproduce {
    /// Studies by name, as `list` shows them, or manifests by path
    #[arg(value_name = "NAME | FILE.yaml", required_unless_present = "all")]
    names: Vec<String>,
    /// Every study in experiments/, or if there are none, the bundled ones
    #[arg(long, conflicts_with = "names")]
    all: bool,
    /// Results go to DIR/NAME/ [default: results/runs]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    reading: Reading,
    /// Do every run again, even if it is stored
    #[arg(long)]
    fresh: bool,
    /// Do only part I of N, for `merge` to join. Parts count from 1
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    slurm: Slurm,
}

/// Takes the study's folder under `out`, before any work is spent on it.
fn claim(out: &Path, study: &Study) -> Result<(Store, Folder)> {
    let store = Store::open(out, study)?;
    let folder = open_folder(study, out)?;
    folder.make_room();
    Ok((store, folder))
}

/// Writes the results of a study whose runs are all there, and shows them.
fn publish(
    harness: &Harness,
    gathered: Gathered,
    study: &Study,
    folder: Folder,
    build: &str,
    pool: &ThreadPool,
    start: Instant,
) -> Result {
    let ran = start.elapsed();
    let report = folder.path().join("report.html");
    let results = gathered.finish()?;
    let retraced = pool.install(|| Retraced::new(study));
    let findings = Findings::new(study, &results, &retraced)?;
    pool.install(|| findings.write(harness, folder, build))?;
    print_if_read(findings.terminal())?;
    findings.troubles().iter().for_each(|trouble| note!("warning: {}: {trouble}", study.name));
    let [ran, drew] = [ran, start.elapsed() - ran].map(|time| duration(time.as_secs_f64()));
    note!("{}: ran in {ran} and reported in {drew}. Open {}", study.name, report.display());
    check_failures(study, &results)
}

impl Reproduce {
    pub(super) fn run(&self, harness: &Harness) -> Result {
        let part = match self.shard {
            Some(shard) => Part::Shard(shard),
            None if self.slurm.slurm => Part::Nothing,
            None => Part::Whole,
        };
        let loaded = load(harness, &self.names, Options { part, ..self.reading.options() })?;
        let out = harness.runs_folder(self.out.as_deref());
        if self.shard.is_none() {
            last_error(
                loaded.studies.iter().filter_map(|it| open_folder(it, &out).err()).collect(),
            )?;
        }
        let pool = self.threads.pool()?;
        let outcomes = loaded.studies.into_iter().map(|study| {
            if self.slurm.slurm {
                self.submit(&study, &out)
            } else {
                self.run_here(harness, &study, &out, &pool)
            }
        });
        let errors = outcomes.filter_map(Result::err).collect();
        if !loaded.skipped.is_empty() {
            note!("skipped for want of data: {}", loaded.skipped.join(", "));
        }
        last_error(errors)
    }

    fn run_here(&self, harness: &Harness, study: &Study, out: &Path, pool: &ThreadPool) -> Result {
        let start = Instant::now();
        let mut gathered = Gathered::new(study);
        let build = study.host.build_id()?;
        let jobs = gathered.jobs();
        let Some(shard) = self.shard else {
            let (store, folder) = claim(out, study)?;
            resume(&mut gathered, &jobs, pool, &store, self.fresh)?;
            drop(jobs);
            return publish(harness, gathered, study, folder, build, pool, start);
        };
        let store = Store::open(out, study)?;
        resume(&mut gathered, &jobs, pool, &store, self.fresh)?;
        store.save_shard(build, shard, &gathered, &jobs)?;
        let path = shard.write(out, &gathered, &jobs)?;
        note!("{}: wrote {}; `merge` joins the shards", study.name, path.display());
        Ok(())
    }

    fn submit(&self, study: &Study, out: &Path) -> Result {
        let mut flags: Vec<String> =
            self.reading.overrides.iter().map(|given| format!("--set={given}")).collect();
        flags.extend(
            self.reading.data_dir.iter().map(|folder| format!("--data-dir={}", folder.display())),
        );
        let named = self
            .names
            .iter()
            .find(|name| Path::new(name).file_stem().is_some_and(|stem| *stem == *study.name));
        self.slurm.run(&Submission {
            study,
            out,
            named: named.unwrap_or(&study.name),
            flags,
            threads: self.threads.threads.unwrap_or(1),
            fresh: self.fresh,
        })
    }
}

#[derive(Args)]
pub(super) struct Merge {
    /// The folders that the shards were written to, or the shards' files
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// Results go to DIR/NAME/ [default: results/runs]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Pass over the shards of all other studies
    #[arg(long, value_name = "NAME")]
    only: Option<String>,
    #[command(flatten)]
    threads: Threads,
}

impl Merge {
    pub(super) fn run(&self, harness: &Harness) -> Result {
        let mut shards: IndexMap<String, Vec<PathBuf>> = IndexMap::new();
        for folder in &self.folders {
            let paths =
                if folder.is_file() { vec![folder.clone()] } else { files::fresh_entries(folder) };
            let found = paths.into_iter().filter_map(|path| Some((shard::study_of(&path)?, path)));
            let found: Vec<_> = found
                .filter(|(study, _)| self.only.as_ref().is_none_or(|only| only == study))
                .collect();
            if found.is_empty() {
                return Err(Error::Input(format!(
                    "{} holds no shard; give the --out folder of each `reproduce --shard`",
                    folder.display()
                )));
            }
            found.into_iter().for_each(|(study, path)| shards.entry(study).or_default().push(path));
        }
        let out = harness.runs_folder(self.out.as_deref());
        let pool = self.threads.pool()?;
        let merge = |paths: &Vec<PathBuf>| {
            let start = Instant::now();
            let (study, build) = shard::load_study(harness, &paths[0])?;
            let mut gathered = Gathered::new(&study);
            let joined = shard::join(&mut gathered, paths)?;
            let (store, folder) = claim(&out, &study)?;
            for (shard, jobs) in joined {
                store.save_shard(&build, shard, &gathered, &jobs)?;
            }
            publish(harness, gathered, &study, folder, &build, &pool, start)
        };
        last_error(shards.values().map(merge).filter_map(Result::err).collect())
    }
}

#[derive(Args)]
pub(super) struct Clean {
    /// The studies [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// The folder that `reproduce` wrote to [default: results/runs]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Keep the runs that this build of the program can reuse
    #[arg(long)]
    old: bool,
}

impl Clean {
    pub(super) fn run(&self, harness: &Harness) -> Result {
        let out = harness.runs_folder(self.out.as_deref());
        let mut studies = Store::studies(&out);
        if let Some(name) = self.names.iter().find(|name| !studies.contains(name)) {
            return Err(Error::Input(format!(
                "{} holds no stored runs of `{name}`; check the name and --out",
                out.display()
            )));
        }
        studies.retain(|study| self.names.is_empty() || self.names.contains(study));
        let kept = self.old.then(|| harness.host.build_id()).transpose()?;
        let freed = studies
            .iter()
            .map(|study| Store::open_whole(&harness.host, &out, study)?.clear(kept))
            .sum::<Result<u64>>()?;
        note!("freed {} in {}", bytes(freed as f64), count(studies.len(), "folder"));
        Ok(())
    }
}
