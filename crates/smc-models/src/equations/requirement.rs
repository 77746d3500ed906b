//! What a value in the equations must satisfy, and what is said when it does not.

use smc_core::{Domain, Error, Result};

use super::known::Known;
use super::mistake::{Mistake, Text};
use super::op::Instant;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Need {
    Within(Domain),
    /// Any number, even an infinite one, such as the log odds of a certainty.
    Number,
    /// A test that must give one.
    True,
}

impl Need {
    /// Whether every finite value meets it.
    pub(super) fn is_lenient(self) -> bool {
        self == Self::Number || self == Self::Within(Domain::REAL)
    }

    pub(super) fn is_met_by(self, value: f64) -> bool {
        match self {
            Self::Within(domain) => domain.contains(value),
            Self::Number => !value.is_nan(),
            Self::True => value == 1.0,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Requirement {
    pub(super) need: Need,
    text: Text,
    at: usize,
    /// The name of the value; or for [`Need::True`], the whole message.
    what: String,
    /// Whether a breach would show in the weights anyway, so that no pass need look for one.
    pub(super) shows_in_weights: bool,
    /// Whether only the factor that gives the value its sign is checked.
    pub(super) is_factor: bool,
}

impl Requirement {
    pub(super) fn new(need: Need, text: &Text, at: usize, what: impl Into<String>) -> Self {
        let shows_in_weights = need == Need::Within(Domain::REAL);
        Self { need, text: text.clone(), at, what: what.into(), shows_in_weights, is_factor: false }
    }

    /// That an index which is known only in the run lies from 1 to `count`.
    pub(super) fn of_index(count: usize, text: &Text, at: usize) -> Self {
        Self::new(Need::Within(Domain::closed(1.0, count as f64).whole()), text, at, "the index")
    }

    pub(super) fn broken_by(&self, value: f64) -> Mistake {
        let written = match value.abs() {
            // Adding zero takes the sign off a negative zero.
            0.0 | 1e-5..1e16 => format!("{}", value + 0.0),
            _ => format!("{value:e}"),
        };
        let message = match self.need {
            Need::True => self.what.clone(),
            Need::Number => format!("{} is not a number", self.what),
            Need::Within(domain) => {
                let is_negative = value < 0.0 && domain.ends() == (0.0, f64::INFINITY);
                let found = match value {
                    value if value.is_nan() => "not a number".into(),
                    value if value.is_infinite() => "infinite".into(),
                    _ if is_negative && self.is_factor => "negative".into(),
                    _ if is_negative => format!("negative ({written})"),
                    _ => written,
                };
                format!("{} is {found}, but must be {domain}", self.what)
            }
        };
        self.text.mistake((self.at, message))
    }

    pub(super) fn check(&self, known: Known, value: f64) -> Result {
        if self.need.is_met_by(value) {
            return Ok(());
        }
        let section = self.text.section;
        let instant = if section == "observation" { Instant::Row } else { Instant::SubStep };
        let time = known.sub_step.time(instant);
        let when = if time.is_nan() { String::new() } else { format!(" at time {time}") };
        Err(Error::model(known.step.t, format!("in `{section}`{when}, {}", self.broken_by(value))))
    }
}
