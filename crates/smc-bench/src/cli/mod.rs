//! The command line. Each command's arguments stand with its code.

mod author;
pub mod calls;
mod check;
mod data;
mod filter;
mod fit;
mod replay;
mod reproduce;
mod terminal;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory, FromArgMatches, Parser};
use rayon::ThreadPool;
use smc_core::vector::Level;

use crate::Harness;
use crate::console::print;
use crate::error::{Error, Result};
use crate::manifest::describe;
use crate::plan::{Options, Study};

const EXAMPLES: &str = "\
Examples:
  PROGRAM list                                  the studies that can be run
  PROGRAM reproduce tobit                       a paper's tables and figures
  PROGRAM reproduce tobit --set runs=10         the same, smaller
  PROGRAM new mine                              a manifest to start from
  PROGRAM filter model.yaml data.csv            filter your own series
  PROGRAM fit model.yaml data.csv --out fit     estimate its parameters, with a report
  PROGRAM bless mine && PROGRAM check mine      store a baseline, and compare with it

Exit status: 0 done, 1 a check or a run failed, 2 bad input.
Environment: SMC_SIMD=scalar|avx2|avx512 caps the vector instructions, SMC_MEMORY_MB the memory.
NO_COLOR is heeded.";

/// Reproducible particle-filter experiments from YAML manifests
#[derive(Parser)]
#[command(name = "smc-bench", version, arg_required_else_help = true)]
enum Command {
    /// Show the studies, or what a manifest can name
    List(author::List),
    /// Run studies, and write their tables, figures and reports
    Reproduce(reproduce::Reproduce),
    /// Run studies afresh, and compare them with their baselines
    Check(check::Check),
    /// Run studies afresh, and store them as the baselines
    Bless(check::Bless),
    /// Filter a series of your own, and print CSV
    Filter(filter::Filter),
    /// Estimate a model's parameters from a series of your own, and print CSV
    Fit(fit::Fit),
    /// Say what can be integrated out of a model, and which filters it can take
    Explain(filter::Explain),
    /// Draw series from a model, and print them as CSV with their true states
    Simulate(filter::Simulate),
    /// Write a manifest to start from
    New(author::New),
    /// Report all that is wrong with manifests, or else the size of each job
    Validate(author::Validate),
    /// Print a JSON Schema of manifests, for editors
    Schema,
    /// Make one run of runs.csv again, and print each step as CSV
    Replay(replay::Replay),
    /// Join shards to the results of one whole run
    Merge(reproduce::Merge),
    /// Delete the stored runs from which `reproduce` resumes. Results stay
    Clean(reproduce::Clean),
    /// Time the filters and kernels, beside plain Rust
    Bench(crate::bench::Bench),
    /// Print a shell's completions
    Completions { shell: clap_complete::Shell },
}

/// How studies are read.
#[derive(Args)]
struct Reading {
    /// Change a key of the manifest, as in --set runs=10 --set 'particles=[100, 500]'
    #[arg(long = "set", value_name = "KEY.PATH=VALUE")]
    overrides: Vec<String>,
    /// Also look here for data files
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
}

#[derive(Args)]
struct Threads {
    /// The number of threads, which never changes a result [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl Threads {
    fn pool(&self) -> Result<ThreadPool> {
        let pool = crate::run::thread_pool(self.threads)?;
        crate::aggregate::limit_threads(pool.current_num_threads());
        Ok(pool)
    }
}

/// Studies that are ready to run, and those that lack their outside data.
struct Loaded {
    studies: Vec<Study>,
    skipped: Vec<String>,
}

impl Reading {
    fn options(&self) -> Options<'_> {
        Options {
            overrides: &self.overrides,
            data_dir: self.data_dir.as_deref(),
            ..Options::default()
        }
    }
}

/// Loads every study before any runs. One without its data is an error only if it is the only one
/// named.
fn load(harness: &Harness, names: &[String], options: Options) -> Result<Loaded> {
    let mut loaded = Loaded { studies: Vec::new(), skipped: Vec::new() };
    let mut errors = Vec::new();
    for listed in harness.find_studies(names)? {
        match Study::load(harness, &listed, options) {
            Ok(study) => {
                study.data_notes().iter().for_each(|note| note!("{note}"));
                loaded.studies.push(study);
            }
            Err(Error::NoData(why)) if names.len() == 1 => {
                errors.push(Error::NoData(format!("{}: skipped: {why}", listed.name)))
            }
            Err(Error::NoData(why)) => {
                note!("{}: skipped: {why}", listed.name);
                loaded.skipped.push(listed.name);
            }
            Err(error) => errors.push(error),
        }
    }
    last_error(errors).map(|()| loaded)
}

/// Shows all errors but the last, which is returned.
fn last_error(mut errors: Vec<Error>) -> Result {
    let last = errors.pop();
    errors.iter().for_each(Error::show);
    last.map_or(Ok(()), Err)
}

fn run(harness: &Harness, arguments: Vec<OsString>) -> Result {
    let name = &harness.command_name;
    let examples = EXAMPLES.lines().map(|line| match line.rsplit_once("   ") {
        Some((command, what)) => {
            format!("  # {what}\n{}\n", command.trim_end().replace("PROGRAM", name))
        }
        None => format!("{line}\n"),
    });
    let mut definition = Command::command().bin_name(name).after_help(examples.collect::<String>());
    let command = match definition
        .try_get_matches_from_mut(arguments)
        .and_then(|matches| Command::from_arg_matches(&matches))
    {
        Ok(command) => command,
        Err(error) => {
            // If even this cannot be shown, the exit status still tells.
            let _ = error.print();
            return if error.use_stderr() { Err(Error::Usage) } else { Ok(()) };
        }
    };
    Level::requested().map_err(|error| Error::Input(error.to_string()))?;
    match command {
        Command::List(command) => command.run(harness),
        Command::Reproduce(command) => command.run(harness),
        Command::Check(command) => command.run(harness),
        Command::Bless(command) => command.run(harness),
        Command::Filter(command) => command.run(harness),
        Command::Fit(command) => command.run(harness),
        Command::Explain(command) => command.run(harness),
        Command::Simulate(command) => command.run(harness),
        Command::New(command) => command.run(harness),
        Command::Validate(command) => command.run(harness),
        Command::Schema => print(format!("{:#}\n", describe::json_schema(&harness.models))),
        Command::Replay(command) => command.run(harness),
        Command::Merge(command) => command.run(harness),
        Command::Clean(command) => command.run(harness),
        Command::Bench(command) => command.run(harness),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "smc-bench", &mut script);
            print(script)
        }
    }
}

impl Harness {
    /// Runs one command, whose first argument is the program's name. The status is 0 when it is
    /// done, 1 when a check or a run failed, and 2 for bad input.
    ///
    /// While a study runs, SIGINT, SIGTERM and SIGHUP store what is finished and then end the process.
    pub fn run(&self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
        ExitCode::from(self.run_for_status(arguments))
    }

    /// The same, with the status as a number.
    #[doc(hidden)]
    pub fn run_for_status(&self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
        let outcome = run(self, arguments.into_iter().map(Into::into).collect());
        let Err(error) = outcome.and_then(|()| crate::files::sync_standard_output()) else {
            return 0;
        };
        error.show();
        error.status()
    }
}
