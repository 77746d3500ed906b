//! A fault in the equations, shown under its line.

use std::fmt;

use smc_core::{Domain, Error, Result};

/// What is wrong, and where.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mistake {
    /// `initial`, `transition` or `observation`; or `params` or `inputs` for a bad name.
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

/// What an argument of a distribution must satisfy. The mistake's message names the argument.
#[derive(Clone, Debug)]
pub(super) struct Requirement {
    pub(super) domain: Domain,
    pub(super) mistake: Mistake,
}

impl Requirement {
    pub(super) fn broken_by(&self, value: f64) -> Mistake {
        let mut mistake = self.mistake.clone();
        let found = match value {
            value if value.is_nan() => "not a number".into(),
            value if value.is_infinite() => "infinite".into(),
            // What is checked may be only the factor that gives the argument its sign.
            value if value < 0.0 && self.domain.ends() == (0.0, f64::INFINITY) => "negative".into(),
            value => value.to_string(),
        };
        mistake.message = format!("{} is {found}, but must be {}", mistake.message, self.domain);
        mistake
    }

    pub(super) fn check(&self, t: usize, value: f64) -> Result {
        if self.domain.contains(value) {
            return Ok(());
        }
        let mistake = self.broken_by(value);
        Err(Error::model(t, format!("in `{}`, {mistake}", mistake.section)))
    }
}
