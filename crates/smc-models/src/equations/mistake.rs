//! A fault in the equations, shown under its line.

use std::fmt;
use std::sync::Arc;

/// What is wrong, and where.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mistake {
    /// `initial`, `transition` or `observation`; or the key of another part of the model, such as
    /// `params` or `inputs`.
    pub section: &'static str,
    /// The line within that section, from 1.
    pub line: usize,
    /// What is wrong, and how to mend it.
    pub message: String,
    /// The line, and a caret under the place.
    excerpt: String,
}

/// A place in the text of a section, in bytes, and what is wrong there.
pub(super) type Fault = (usize, String);

impl Mistake {
    /// One in a part of the model that has no text.
    pub(super) fn under(section: &'static str, message: String) -> Self {
        Self::new(section, "", (0, message))
    }

    pub(super) fn new(section: &'static str, text: &str, (offset, message): Fault) -> Self {
        let (before, after) = text.split_at(offset);
        let left: Vec<char> = before.rsplit('\n').next().unwrap_or_default().chars().collect();
        let left = &left[left.len().saturating_sub(80)..];
        let right = after.lines().next().unwrap_or_default().chars().take(80);
        let line: String = left
            .iter()
            .copied()
            .chain(right)
            .map(|c| if c.is_control() { ' ' } else { c })
            .collect();
        let excerpt = if line.trim().is_empty() {
            String::new()
        } else {
            format!("\n    {line}\n    {}^", " ".repeat(left.len()))
        };
        Self { section, line: before.matches('\n').count() + 1, message, excerpt }
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.message, self.excerpt)
    }
}

impl std::error::Error for Mistake {}

/// The text of one section. A [`Mistake`] is cut from it only when it is to be shown.
#[derive(Clone, Debug)]
pub(super) struct Text {
    pub(super) section: &'static str,
    pub(super) text: Arc<str>,
}

impl Text {
    pub(super) fn mistake(&self, fault: Fault) -> Mistake {
        Mistake::new(self.section, &self.text, fault)
    }

    /// The first faults. One that a loop repeats is shown once.
    pub(super) fn mistakes(&self, faults: Vec<Fault>) -> Vec<Mistake> {
        let mut places = std::collections::HashSet::new();
        let distinct = faults.into_iter().filter(|fault| places.insert(fault.0));
        distinct.take(20).map(|fault| self.mistake(fault)).collect()
    }
}

pub(super) fn fail_on_any(mistakes: Vec<Mistake>) -> Result<(), Vec<Mistake>> {
    if mistakes.is_empty() { Ok(()) } else { Err(mistakes) }
}
