//! The text of a manifest with its `--set` overrides, and the problems found in it.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::yaml;
use crate::console::{count, excerpt};
use crate::error::{Error, Result};
use crate::{data, files};

/// The largest manifest, in megabytes.
const MAX_SIZE: u64 = 2;

const MAX_SHOWN: usize = 40;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Source {
    /// What messages call the file.
    pub(crate) label: String,
    pub(crate) text: String,
    /// Each is `KEY.PATH=VALUE`.
    pub(crate) overrides: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Problem {
    pub(crate) path: Vec<String>,
    pub(crate) message: String,
    pub(crate) spot: Spot,
}

/// Where a problem is shown, given its key.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Spot {
    Key,
    Repetition,
    /// This line of the key's text, from 1.
    Line(usize),
}

#[derive(Debug, Default)]
pub(crate) struct Problems(pub(crate) Vec<Problem>);

impl Problems {
    pub(crate) fn add<S: ToString>(&mut self, path: &[S], message: impl ToString) {
        self.add_at(path, Spot::Key, message);
    }

    pub(crate) fn add_at<S: ToString>(&mut self, path: &[S], spot: Spot, message: impl ToString) {
        let problem = Problem {
            path: path.iter().map(S::to_string).collect(),
            message: message.to_string(),
            spot,
        };
        // A sweep meets the same problem in each of its cells.
        if !self.0.iter().take(10 * MAX_SHOWN).any(|known| *known == problem) {
            self.0.push(problem);
        }
    }

    /// Adds an engine's message under `path`, at the key that it starts with, if it does.
    pub(crate) fn add_engine(&mut self, path: &[&str], error: &smc_core::Error) {
        let message = error.to_string();
        let key = message.strip_prefix('`').and_then(|rest| rest.split('`').next());
        self.add(&[path, key.as_slice()].concat(), &message);
    }

    pub(crate) fn under(&self, key: &str) -> bool {
        self.0.iter().any(|problem| problem.path.first().is_some_and(|first| first == key))
    }
}

impl Source {
    pub(crate) fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        Self::new(&path.display().to_string(), &files::read(path, MAX_SIZE)?, overrides)
    }

    pub(crate) fn new(label: &str, bytes: &[u8], overrides: &[String]) -> Result<Self> {
        let text = data::decode(bytes).map_err(|why| Error::Input(format!("{label}: {why}")))?;
        Ok(Self { label: label.into(), text, overrides: overrides.to_vec() })
    }

    /// The file's own tree, without the overrides.
    pub(crate) fn tree(&self, problems: &mut Problems) -> Result<Value> {
        let parsed = yaml::parse(&self.text).map_err(|(place, message)| {
            let place = place.map_or(String::new(), |(line, column)| format!(":{line}:{column}"));
            Error::Input(format!("{}{place}: {message}", self.label))
        })?;
        for path in &parsed.repeated {
            let message =
                format!("the key `{}` is given twice; remove or rename one", path[path.len() - 1]);
            problems.add_at(path, Spot::Repetition, message);
        }
        match parsed.tree {
            tree @ Value::Object(_) => Ok(tree),
            _ => Err(Error::Input(format!(
                "{}: the file holds no `key: value` lines; the command `new` writes an example",
                self.label
            ))),
        }
    }

    /// Whether an override lies at, above or below `path`.
    pub(crate) fn override_at<S: AsRef<str>>(&self, path: &[S]) -> Option<&String> {
        self.overrides.iter().rev().find(|given| {
            let keys = given.split('=').next().unwrap_or_default().trim().split('.');
            keys.zip(path).all(|(key, other)| key == "*" || key == other.as_ref())
        })
    }

    fn place(&self, problem: &Problem) -> String {
        let within = |given: &&String| {
            given.split('=').next().unwrap_or_default().split('.').count() <= problem.path.len()
        };
        if let Some(given) = self.override_at(&problem.path).filter(within) {
            return format!("{}, with --set {}", self.label, excerpt(given));
        }
        match (
            yaml::locate(&self.text, &problem.path, problem.spot == Spot::Repetition),
            problem.spot,
        ) {
            (None, _) => self.label.clone(),
            (Some((line, _)), Spot::Line(down)) => {
                let key_line = self.text.lines().nth(line - 1).unwrap_or_default();
                let block = key_line
                    .split_once(':')
                    .is_some_and(|(_, rest)| rest.trim_start().starts_with(['|', '>']));
                format!("{}:{}", self.label, if block { line + down } else { line })
            }
            (Some((line, column)), _) => format!("{}:{line}:{column}", self.label),
        }
    }

    pub(crate) fn describe(&self, problem: &Problem) -> String {
        let key = if problem.path.is_empty() {
            String::new()
        } else {
            format!("{}: ", excerpt(&problem.path.join(".")))
        };
        format!("{}: {key}{}", self.place(problem), problem.message)
    }

    /// All the problems as one error.
    pub(crate) fn refusal(&self, Problems(problems): &Problems) -> Error {
        let mut lines: Vec<String> =
            problems.iter().take(MAX_SHOWN).map(|problem| self.describe(problem)).collect();
        if problems.len() > 1 {
            lines.insert(0, format!("{} has {}", self.label, count(problems.len(), "problem")));
        }
        Error::Input(lines.join("\n"))
    }

    pub(crate) fn check(&self, problems: &Problems) -> Result {
        if problems.0.is_empty() { Ok(()) } else { Err(self.refusal(problems)) }
    }
}
