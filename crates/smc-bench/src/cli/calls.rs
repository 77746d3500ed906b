//! Commands as function calls, for the Python package: nothing is printed, and files may be in memory.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Parser;
use smc_analysis::Spelling;
use smc_analysis::fit::Progress;
use smc_core::vector::Level;

use super::Command;
use crate::Harness;
use crate::error::{Error, Result};
use crate::jobs::Listener;
pub use crate::jobs::Values;

/// A command, without the program's name.
pub struct Call {
    /// As on the command line.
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

struct Caller<'a> {
    harness: &'a Harness,
    files: &'a [(PathBuf, Vec<u8>)],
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
}

fn answer(arguments: Vec<OsString>, caller: &Caller) -> Result<Answer> {
    let command = Command::try_parse_from(["smc-bench".into()].into_iter().chain(arguments));
    let command = command.map_err(|error| {
        // The rest is the command line's usage.
        let text = error.to_string();
        Error::Input(text.split("\n\n").next().unwrap_or_default().replacen("error: ", "", 1))
    })?;
    Level::requested().map_err(|error| Error::Input(error.to_string()))?;
    let (harness, mut answer) = (caller.harness, Answer::default());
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
        _ => return Err(Error::Input("this command has no answer as a value; run it".into())),
    };
    answer.tables.extend(tables.into_iter().map(|(name, frame)| (name, frame.columns)));
    Ok(answer)
}

impl Harness {
    /// Runs `filter`, `fit`, `simulate` or `explain`. An error comes with its exit status.
    #[doc(hidden)]
    pub fn call(&self, call: Call, tell: &(dyn Fn(Event) + Sync)) -> Result<Answer, (u8, String)> {
        let caller = Caller { harness: self, files: &call.files, tell };
        answer(call.arguments, &caller).map_err(|error| (error.status(), error.to_string()))
    }
}
