//! Why a command stops, and with which exit status.

use std::fmt;
use std::path::Path;

pub(crate) type Result<T = (), E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Error {
    /// The user's files or arguments are wrong.
    Input(String),
    /// A study needs outside data that is not here. The message says how to get it.
    NoData(String),
    /// A run, a check or a write failed.
    Failed(String),
    /// The arguments are wrong, and their parser has said how.
    Usage,
    /// Whoever read standard output has gone, which is no fault.
    ClosedPipe,
    /// The user asked for a stop.
    Stopped,
}

impl Error {
    pub(crate) fn status(&self) -> u8 {
        match self {
            Self::ClosedPipe => 0,
            Self::Failed(_) => 1,
            Self::Input(_) | Self::NoData(_) | Self::Usage => 2,
            Self::Stopped => 130,
        }
    }

    pub(crate) fn show(&self) {
        if !matches!(self, Self::Usage | Self::ClosedPipe | Self::Stopped) {
            note!("error: {self}");
        }
    }

    pub(crate) fn reading(path: &Path, error: impl fmt::Display) -> Self {
        Self::Input(format!("cannot read {}: {error}; check the path", path.display()))
    }

    pub(crate) fn writing(path: &Path, error: impl fmt::Display) -> Self {
        Self::Failed(format!(
            "cannot write {}: {error}; make the folder writable, free some space, or choose \
             another folder",
            path.display()
        ))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(message) | Self::NoData(message) | Self::Failed(message) => {
                f.write_str(message)
            }
            Self::Usage => f.write_str("the arguments are wrong"),
            Self::ClosedPipe => f.write_str("the output was closed"),
            Self::Stopped => f.write_str("it was stopped"),
        }
    }
}

/// An error of the engine that the plan's checks could not foresee arises while running.
impl From<smc_core::Error> for Error {
    fn from(error: smc_core::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

impl From<smc_analysis::Error> for Error {
    fn from(error: smc_analysis::Error) -> Self {
        Self::Failed(error.message)
    }
}

impl From<polars::error::PolarsError> for Error {
    fn from(error: polars::error::PolarsError) -> Self {
        Self::Failed(format!("cannot aggregate the runs: {error}"))
    }
}
