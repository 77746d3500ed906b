//! The scale on which a lattice is even.
//!
//! A positive state's density often has a corner at zero and a long tail, which an even grid cannot
//! resolve. Its logarithm has neither.

use crate::math::{exp, ln, logistic, softplus};
use crate::{Block, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scale {
    Plain,
    /// For a positive state.
    Log,
    /// For one between zero and one.
    Logit,
}

impl Scale {
    /// The scale for a density, by whether it ends just at zero, and just at one.
    pub(super) fn of(log_density: impl FnOnce(Block, &mut [f64]) -> Result) -> Self {
        let probes = [-1e-30, 1e-30, 1.0 - 1e-9, 1.0 + 1e-9];
        let mut logs = [0.0; 4];
        if log_density(Block::new(&probes, 1), &mut logs).is_err() {
            return Self::Plain;
        }
        match logs.map(|log| log > f64::NEG_INFINITY) {
            [false, true, true, false] => Self::Logit,
            [false, true, ..] => Self::Log,
            _ => Self::Plain,
        }
    }

    /// The state at the coordinate `u`.
    pub(crate) fn state(self, u: f64) -> f64 {
        match self {
            Self::Plain => u,
            Self::Log => exp(u),
            Self::Logit => logistic(u),
        }
    }

    pub(crate) fn coordinate(self, x: f64) -> f64 {
        match self {
            Self::Plain => x,
            Self::Log => ln(x),
            Self::Logit => ln(x / (1.0 - x)),
        }
    }

    /// The logarithm of the state's slope in `u`.
    pub(super) fn log_slope(self, u: f64) -> f64 {
        match self {
            Self::Plain => 0.0,
            Self::Log => u,
            Self::Logit => -softplus(u) - softplus(-u),
        }
    }

    /// The coordinates beyond which a state cannot be told from its limit, or overflows.
    pub(super) fn reach(self) -> (f64, f64) {
        match self {
            Self::Plain => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Log => (-690.0, 300.0),
            Self::Logit => (-690.0, 36.0),
        }
    }
}
