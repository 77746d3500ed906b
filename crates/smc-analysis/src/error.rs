//! What went wrong, and where. A front turns the place into a file's line, or into an argument.

use std::fmt;

use smc_models::Mistake;

/// With this crate's error.
pub type Result<T = (), E = Error> = std::result::Result<T, E>;

/// Why there is no result. It shows as a message with the place and the cure.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Error {
    #[doc(hidden)]
    pub kind: ErrorKind,
    #[doc(hidden)]
    pub place: Place,
    #[doc(hidden)]
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// A setting, a parameter, an equation or a value is wrong.
    Invalid,
    /// The method needs something that the model does not have.
    Unsupported,
    /// No particle could have produced an observation. Another run may well succeed.
    Collapsed,
    /// Rejection sampling used up its tries. Another run may well succeed.
    Stalled,
    /// The model met an impossible value, or an exact method cannot vouch for its answer.
    Failed,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Place {
    /// All of what was asked for.
    Whole,
    /// The method's setting of this name.
    Setting(&'static str),
    Parameter(String),
    /// A line of a section of the equations, from 1.
    Equation {
        section: &'static str,
        line: usize,
    },
    /// One of the [`Variables`](crate::Variables) of a row, by its position.
    Variable(usize),
    /// A step of the series, from 1.
    Step(usize),
}

impl Error {
    pub(crate) fn invalid(place: Place, message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Invalid, place, message: message.into() }
    }

    pub(crate) fn unsupported(why: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Unsupported, place: Place::Whole, message: why.into() }
    }

    /// For `map_err`: what the engine finds invalid is the fault of this setting.
    pub(crate) fn blame(setting: &'static str) -> impl Fn(smc_core::Error) -> Self {
        move |error| match Self::from(error) {
            error if error.kind == ErrorKind::Invalid => {
                Self { place: Place::Setting(setting), ..error }
            }
            error => error,
        }
    }

    /// The step at which a run stopped, if that is known.
    pub fn step(&self) -> Option<usize> {
        if let Place::Step(step) = self.place { Some(step) } else { None }
    }
}

impl From<smc_core::Error> for Error {
    fn from(error: smc_core::Error) -> Self {
        use smc_core::Error::{Collapse, Inaccurate, Invalid, Model, Stalled, Unsupported};
        let (kind, place) = match error {
            Invalid(_) => (ErrorKind::Invalid, Place::Whole),
            Unsupported(_) => (ErrorKind::Unsupported, Place::Whole),
            Collapse { step } => (ErrorKind::Collapsed, Place::Step(step)),
            Stalled { step, .. } => (ErrorKind::Stalled, Place::Step(step)),
            Model { step, .. } | Inaccurate { step, .. } => (ErrorKind::Failed, Place::Step(step)),
            _ => (ErrorKind::Failed, Place::Whole),
        };
        Self { kind, place, message: error.to_string() }
    }
}

impl From<Mistake> for Error {
    fn from(mistake: Mistake) -> Self {
        let place = Place::Equation { section: mistake.section, line: mistake.line };
        Self::invalid(place, mistake.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
