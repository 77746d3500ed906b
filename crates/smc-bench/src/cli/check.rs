//! `check` and `bless`.

use std::path::{Path, PathBuf};

use clap::Args;
use rayon::ThreadPool;

use super::{Loaded, Reading, Threads, last_error, load};
use crate::console::{count, print_if_read};
use crate::error::{Error, Result};
use crate::judge::baseline::{self, Baseline};
use crate::judge::check_failures;
use crate::judge::compare::{Comparison, Move, Status};
use crate::number::plain;
use crate::plan::{Options, Study};
use crate::render::{Findings, Table, check_gallery, claim_gallery, write_scoreboard};
use crate::run::{Retraced, afresh};
use crate::{Harness, files};

/// The most lines about one study.
const MAX_DETAILS: usize = 20;

#[derive(Args)]
struct Studies {
    /// Studies by name, or manifests by path [default: all]
    #[arg(value_name = "NAME | FILE.yaml")]
    names: Vec<String>,
    /// Where the baselines are [default: results/baselines]
    #[arg(long, value_name = "DIR")]
    baselines: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Args)]
pub(super) struct Bless {
    #[command(flatten)]
    common: Studies,
    /// Renew the reports and add what an older baseline lacks, but keep its numbers. They must pass `check`
    #[arg(long)]
    keep: bool,
}

#[derive(Args)]
pub(super) struct Check {
    #[command(flatten)]
    common: Studies,
    /// Accept only identical results
    #[arg(long)]
    exact: bool,
    /// Change the filters' random streams, and keep the series
    #[arg(long, value_name = "K")]
    reseed: Option<u64>,
    /// Also write a summary for a pull request
    #[arg(long, value_name = "FILE")]
    markdown: Option<PathBuf>,
}

const SLOW: &str = "it is slow, and runs only when it is named";

/// Takes out the slow studies, unless studies were named, and gives their names.
fn take_slow(loaded: &mut Loaded, names: &[String]) -> Vec<String> {
    let slow = loaded.studies.extract_if(.., |study| names.is_empty() && study.manifest.slow);
    slow.map(|study| study.name).collect()
}

fn describe(moved: &Move) -> String {
    let size = if moved.size.is_finite() {
        format!("{:+.1} standard errors", moved.size)
    } else {
        "beyond round-off".into()
    };
    format!("{} was {} and is {} ({size})", moved.what, plain(moved.old), plain(moved.new))
}

/// The status in a word, and what lies behind it.
fn account(comparison: &Comparison, tests: usize) -> (&'static str, Vec<String>) {
    let (word, mut lines): (_, Vec<String>) = match comparison.status(tests) {
        Status::Identical => ("identical", Vec::new()),
        Status::Consistent => {
            let head = format!(
                "{} moved, all within Monte Carlo error",
                count(comparison.moves.len(), "value")
            );
            (
                "consistent",
                [head].into_iter().chain(comparison.moves.iter().take(3).map(describe)).collect(),
            )
        }
        Status::Regressed => (
            "regressed",
            comparison
                .faults
                .iter()
                .cloned()
                .chain(comparison.regressions(tests).iter().map(describe))
                .collect(),
        ),
    };
    if lines.len() > MAX_DETAILS {
        lines[MAX_DETAILS - 1] = format!("and {} more", lines.len() + 1 - MAX_DETAILS);
        lines.truncate(MAX_DETAILS);
    }
    if comparison.series_moved {
        lines.push(
            "the series have another hash, which in a baseline this old may be their last bits, so \
             its values were tested against them"
                .into(),
        );
    }
    (word, lines)
}

fn show(name: &str, word: &str, lines: &[String]) -> Result {
    print_if_read(format!(
        "{name}: {word}\n{}",
        lines.iter().map(|line| format!("  {line}\n")).collect::<String>()
    ))
}

/// The accounts of all studies, as a table for a pull request.
fn markdown(accounts: &[(&String, (&str, Vec<String>))]) -> String {
    let mut table =
        Table::new("Results against their baselines", &["study", "status", "details"], 3);
    for (name, (word, lines)) in accounts {
        table.rows.push(vec![name.to_string(), word.to_string(), lines.join("; ")]);
    }
    table.markdown()
}

impl Studies {
    fn folder(&self, harness: &Harness) -> PathBuf {
        self.baselines.clone().unwrap_or_else(|| harness.root.join("results/baselines"))
    }
}

impl Bless {
    fn store(
        &self,
        harness: &Harness,
        mut study: Study,
        folder: &Path,
        pool: &ThreadPool,
    ) -> Result {
        let old = match Baseline::read(folder) {
            Err(why) if self.keep => return Err(Error::Failed(format!("{}: {why}", study.name))),
            old => old.ok(),
        };
        let mut folder = claim_gallery(&study, folder)?;
        let results = afresh(&study, pool)?;
        check_failures(&study, &results)?;
        let mut new = Baseline::new(&study, &results)?;
        let compare = |old| Comparison::settled(harness, old, &new, &mut study, pool);
        let comparison = old.as_ref().map(compare).transpose()?;
        let found = comparison.as_ref().map(|found| account(found, found.moves.len()));
        if let Some((old, comparison)) = old.as_ref().zip(comparison).filter(|_| self.keep) {
            if comparison.status(comparison.moves.len()) == Status::Regressed {
                found.iter().try_for_each(|(word, lines)| show(&study.name, word, lines))?;
                let cure = "bless it without --keep if the change is meant";
                return Err(Error::Failed(format!("{}: nothing was stored; {cure}", study.name)));
            }
            new = new.keeping(old);
        }
        new.card = pool.install(|| {
            let retraced = Retraced::new(&study);
            Findings::new(&study, &results, &retraced)?.write_gallery(harness, &mut folder)
        })?;
        folder.commit(&harness.host, new.text())?;
        if let Some(cell) = new.untestable().first() {
            note!(
                "warning: {}: {cell} has too few runs to tell a move from chance, so only identical \
                 results will pass; raise `runs` to 8 or more",
                study.name
            );
        }
        let Some((word, lines)) = found else {
            return show(&study.name, "stored a new baseline", &[]);
        };
        let done = if self.keep { "kept" } else { "stored" };
        show(&study.name, &format!("{done}; set against the old baseline: {word}"), &lines)
    }

    pub(super) fn run(&self, harness: &Harness) -> Result {
        let Studies { names, threads, reading, .. } = &self.common;
        let mut loaded = load(harness, names, reading.options())?;
        for name in take_slow(&mut loaded, names) {
            note!("{name}: skipped: {SLOW}");
        }
        let pool = threads.pool()?;
        let baselines = self.common.folder(harness);
        let check = |study: &Study| check_gallery(study, &baselines.join(&study.name)).err();
        last_error(loaded.studies.iter().filter_map(check).collect())?;
        let bless = |study: Study| {
            let folder = baselines.join(&study.name);
            self.store(harness, study, &folder, &pool)
        };
        let errors = loaded.studies.into_iter().map(bless).filter_map(Result::err).collect();
        match &self.common.baselines {
            _ if !baselines.is_dir() => {}
            Some(folder) => write_scoreboard(&folder.join("README.md"), folder, "")?,
            None => {
                write_scoreboard(&harness.root.join("results/README.md"), &baselines, "baselines/")?
            }
        }
        last_error(errors)
    }
}

impl Check {
    pub(super) fn run(&self, harness: &Harness) -> Result {
        let Studies { names, threads, reading, .. } = &self.common;
        let options = Options { reseed: self.reseed, without_spread: true, ..reading.options() };
        let mut loaded = load(harness, names, options)?;
        let baselines = self.common.folder(harness);
        self.check_markdown(&loaded.studies, &baselines)?;
        let slow = take_slow(&mut loaded, names);
        let pool = threads.pool()?;
        let compare = |mut study: Study| {
            let outcome = Baseline::read(&baselines.join(&study.name)).and_then(|old| {
                note!("{}: running", study.name);
                let new = afresh(&study, &pool).and_then(|results| Baseline::new(&study, &results));
                new.and_then(|new| Comparison::settled(harness, &old, &new, &mut study, &pool))
                    .map_err(|error| error.to_string())
            });
            (study.name, outcome.unwrap_or_else(Comparison::fault))
        };
        let comparisons: Vec<_> = loaded.studies.into_iter().map(compare).collect();
        harness.host.check_stop()?;
        let tests = comparisons.iter().map(|(_, comparison)| comparison.moves.len()).sum();

        for (name, _) in comparisons.iter().filter(|(_, comparison)| comparison.lacks_likelihood) {
            note!(
                "warning: {name}: the baseline is too old to hold the log-likelihoods, so those were \
                 not compared; `bless --keep` adds them"
            );
        }

        let absent = "its outside data is not here, so nothing was checked";
        let skipped = (loaded.skipped.iter().map(|name| (name, absent)))
            .chain(slow.iter().map(|name| (name, SLOW)))
            .map(|(name, why)| (name, ("skipped", vec![why.to_owned()])));
        let accounts: Vec<_> = comparisons
            .iter()
            .map(|(name, comparison)| (name, account(comparison, tests)))
            .chain(skipped)
            .collect();
        accounts.iter().try_for_each(|(name, (word, lines))| show(name, word, lines))?;
        if let Some(path) = &self.markdown {
            files::write(path, markdown(&accounts))?;
        }

        self.conclude(&comparisons, tests)
    }

    /// Refuses a summary that would take the place of a file that the check reads.
    fn check_markdown(&self, studies: &[Study], baselines: &Path) -> Result {
        let Some(path) = &self.markdown else { return Ok(()) };
        let baseline = |study: &Study| baselines.join(&study.name).join(baseline::FILE);
        let input = studies.iter().find_map(|it| it.inputs().with([baseline(it)]).find(path));
        input.map_or(Ok(()), |input| {
            Err(Error::Input(format!(
                "{} {input}, and the summary would replace it; choose another --markdown",
                path.display()
            )))
        })
    }

    /// Fails unless some study was checked, and all passed.
    fn conclude(&self, comparisons: &[(String, Comparison)], tests: usize) -> Result {
        let fails =
            |status| status == Status::Regressed || (self.exact && status == Status::Consistent);
        let failed: Vec<&str> = comparisons
            .iter()
            .filter(|(_, comparison)| fails(comparison.status(tests)))
            .map(|(name, _)| name.as_str())
            .collect();
        match failed[..] {
            [] if comparisons.is_empty() => Err(Error::Failed("no study could be checked".into())),
            [] => Ok(()),
            _ => Err(Error::Failed(format!(
                "the check{} failed for {}",
                if self.exact { ", with --exact," } else { "" },
                failed.join(", ")
            ))),
        }
    }
}
