//! What can go wrong in building or running a filter.

/// A result whose error is [`Error`].
pub type Result<T = (), E = Error> = std::result::Result<T, E>;

/// Why a filter could not be built or could not go on. Steps count from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or parameter is out of range.
    #[error("{0}")]
    Invalid(String),
    /// The method needs something that the model does not have.
    #[error("{0}")]
    Unsupported(String),
    /// No particle could have produced the observation. Another run may well succeed.
    #[error("the filter collapsed at step {step}: every weight is zero")]
    Collapse {
        /// Where it happened.
        step: usize,
    },
    /// Rejection sampling used up its tries. Another run may well succeed.
    #[error("rejection sampling stalled at step {step}, after {tries} tries for each particle")]
    Stalled {
        /// Where it happened.
        step: usize,
        /// The limit that was reached.
        tries: usize,
    },
    /// The model met or gave an impossible value.
    #[error("model error at step {step}: {message}")]
    Model {
        /// Where it happened.
        step: usize,
        /// The value, and where it arose.
        message: String,
    },
    /// An exact method cannot vouch for its answer.
    #[error("no exact answer at step {step}: {message}")]
    Inaccurate {
        /// Where it happened.
        step: usize,
        /// Which limit was reached.
        message: String,
    },
}

impl Error {
    /// A [`Error::Model`] at `step`.
    pub fn model(step: usize, message: impl Into<String>) -> Self {
        Self::Model { step, message: message.into() }
    }

    /// An [`Error::Inaccurate`] at `step`.
    pub fn inaccurate(step: usize, message: impl Into<String>) -> Self {
        Self::Inaccurate { step, message: message.into() }
    }
}
