//! What is wrong with a manifest, by the path of the key at fault.

use smc_analysis::{Error, Place};

/// How many problems are searched for one that is the same as the next.
const MAX_COMPARED: usize = 400;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Problem {
    pub(crate) path: Vec<String>,
    pub(crate) message: String,
    pub(crate) anchor: Anchor,
}

/// Where a problem is shown, given its key.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Anchor {
    Key,
    /// Where the key stands for the second time.
    Repetition,
    /// This line of the key's text, from 1.
    Line(usize),
}

#[derive(Debug, Default)]
pub(crate) struct Problems(pub(crate) Vec<Problem>);

impl Problems {
    pub(crate) fn add<S: ToString>(&mut self, path: &[S], message: impl ToString) {
        self.add_at(path, Anchor::Key, message);
    }

    pub(crate) fn add_at<S: ToString>(&mut self, path: &[S], anchor: Anchor, text: impl ToString) {
        let path = path.iter().map(S::to_string).collect();
        let problem = Problem { path, message: text.to_string(), anchor };
        // A sweep meets the same problem in each of its cells.
        if !self.0.iter().take(MAX_COMPARED).any(|known| *known == problem) {
            self.0.push(problem);
        }
    }

    /// Adds an error of the model or the filter at `path`, under the key that its place names.
    pub(crate) fn add_error(&mut self, path: &[&str], error: &Error) {
        let (keys, anchor) = match &error.place {
            Place::Setting(name) => (vec![*name], Anchor::Key),
            Place::Parameter(name) => (vec!["params", name], Anchor::Key),
            Place::Equation { section, line } => (vec![*section], Anchor::Line(*line)),
            Place::Whole | Place::Variable(_) | Place::Step(_) => (vec![], Anchor::Key),
        };
        self.add_at(&[path, &keys].concat(), anchor, error);
    }

    pub(crate) fn under(&self, key: &str) -> bool {
        self.0.iter().any(|problem| problem.path.first().is_some_and(|first| first == key))
    }
}
