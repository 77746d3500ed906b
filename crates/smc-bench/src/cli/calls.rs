//! Commands as function calls, for the Python package: nothing is printed, and files may be in memory.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Parser, Subcommand};
use smc_analysis::Spelling;
use smc_analysis::fit::Progress;
use smc_core::vector::Level;

use super::{filter, fit};
use crate::Harness;
use crate::error::{Error, Result};
pub use crate::jobs::Values;
use crate::jobs::{self, Listener};
use crate::manifest::Problems;

/// A command, without the program's name.
pub struct Call {
    /// As on the command line, with the additions of `Request`.
    pub arguments: Vec<OsString>,
    /// Paths among the arguments, each with the bytes that stand in for its file.
    pub files: Vec<(PathBuf, Vec<u8>)>,
}

/// What a command says while it runs.
#[allow(missing_docs)]
pub enum Event {
    Note(String),
    Warning(String),
    Progress { stage: String, done: f64 },
}

/// Its results, by name.
#[derive(Default)]
#[allow(missing_docs)]
pub struct Answer {
    pub tables: Vec<(&'static str, Vec<(String, Values)>)>,
    pub texts: Vec<(&'static str, String)>,
}

#[derive(Parser)]
struct Request {
    /// The data end with a row for each step of `--forecast`, which gives its time and nothing else
    #[arg(long)]
    with_forecast_rows: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Filter(filter::Filter),
    Fit(fit::Fit),
    Simulate(filter::Simulate),
    Explain(filter::Explain),
    /// Give the model's `clock` as JSON, so that durations can be counted in its unit
    Clock {
        model: PathBuf,
        #[arg(long = "set")]
        overrides: Vec<String>,
    },
}

struct Caller<'a> {
    harness: &'a Harness,
    files: &'a [(PathBuf, Vec<u8>)],
    with_forecast_rows: bool,
    tell: &'a (dyn Fn(Event) + Sync),
}

impl Listener for Caller<'_> {
    fn note(&self, text: &str) {
        (self.tell)(Event::Note(text.into()));
    }

    fn warning(&self, text: &str) {
        (self.tell)(Event::Warning(text.into()));
    }

    fn spelling(&self) -> Spelling {
        Spelling::Python
    }

    fn progress(&self, progress: Option<&Progress>) {
        if let Some(Progress { stage, done, detail }) = progress {
            let stage = format!("{stage} {detail}");
            (self.tell)(Event::Progress { stage, done: *done });
        }
    }

    fn wants_stop(&self) -> bool {
        self.harness.host.check_stop().is_err()
    }

    fn supplied(&self, path: &Path) -> Option<&[u8]> {
        self.files.iter().find(|(known, _)| known == path).map(|(_, bytes)| bytes.as_slice())
    }

    fn supplies_forecast_rows(&self) -> bool {
        self.with_forecast_rows
    }
}

fn parse(arguments: Vec<OsString>) -> Result<Request> {
    Request::try_parse_from(["smc-bench".into()].into_iter().chain(arguments)).map_err(|error| {
        // The rest is the command line's usage.
        let text = error.to_string();
        Error::Input(text.split("\n\n").next().unwrap_or_default().replacen("error: ", "", 1))
    })
}

fn answer(command: Command, caller: &Caller) -> Result<Answer> {
    Level::requested().map_err(|error| Error::Input(error.to_string()))?;
    let harness = caller.harness;
    let mut answer = Answer::default();
    let tables = match command {
        Command::Filter(command) => {
            let filtered = command.whole(harness, caller)?;
            filtered.failure.map_or(Ok(()), Err)?;
            vec![("filtered", filtered.frame)]
        }
        Command::Fit(command) => {
            let fitted = command.fit(harness, caller, true)?;
            let mut tables = vec![("summary", fitted.summary), ("draws", fitted.draws)];
            answer.texts.push(("info", fitted.record.to_string()));
            if let Some(report) = fitted.report {
                answer.texts.push(("report", report.html));
                tables.extend(report.tables);
            }
            tables
        }
        Command::Simulate(command) => vec![("series", command.series(harness, caller)?)],
        Command::Explain(command) => {
            answer.texts.push(("explanation", command.text(harness, caller)?));
            Vec::new()
        }
        Command::Clock { model, overrides } => {
            // The command that follows reports the model's problems.
            let source = jobs::source(caller, &model, &overrides)?;
            let tree = source.whole_tree(&mut Problems::default())?;
            answer.texts.push(("clock", tree.get("model").unwrap_or(&tree)["clock"].to_string()));
            Vec::new()
        }
    };
    answer.tables.extend(tables.into_iter().map(|(name, frame)| (name, frame.columns)));
    Ok(answer)
}

impl Harness {
    /// Runs `filter`, `fit`, `simulate` or `explain`. An error comes with its exit status.
    #[doc(hidden)]
    pub fn call(&self, call: Call, tell: &(dyn Fn(Event) + Sync)) -> Result<Answer, (u8, String)> {
        let outcome = parse(call.arguments).and_then(|Request { with_forecast_rows, command }| {
            answer(command, &Caller { harness: self, files: &call.files, with_forecast_rows, tell })
        });
        outcome.map_err(|error| (error.status(), error.to_string()))
    }
}
