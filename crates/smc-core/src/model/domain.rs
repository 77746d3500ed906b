//! The values that a parameter or an observation may take.

use std::fmt;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use crate::{Error, Result};

/// An interval of finite numbers, or of whole numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Domain {
    low: Bound<f64>,
    high: Bound<f64>,
    whole: bool,
}

/// For a finite value. On the plain target, rounding would be a call.
#[inline]
fn is_whole(value: f64) -> bool {
    value.abs() >= 1e18 || value as i64 as f64 == value
}

impl Domain {
    /// Every finite number.
    pub const REAL: Self = Self::between(Unbounded, Unbounded);
    /// The numbers above zero.
    pub const POSITIVE: Self = Self::between(Excluded(0.0), Unbounded);
    /// Zero and above.
    pub const NON_NEGATIVE: Self = Self::between(Included(0.0), Unbounded);
    /// From zero to one, both included.
    pub const PROBABILITY: Self = Self::closed(0.0, 1.0);
    /// 0, 1, 2 and so on.
    pub const COUNT: Self = Self::NON_NEGATIVE.whole();

    /// The numbers between two bounds.
    pub const fn between(low: Bound<f64>, high: Bound<f64>) -> Self {
        Self { low, high, whole: false }
    }

    /// From `low` to `high`, both excluded.
    pub const fn open(low: f64, high: f64) -> Self {
        Self::between(Excluded(low), Excluded(high))
    }

    /// From `low` to `high`, both included.
    pub const fn closed(low: f64, high: f64) -> Self {
        Self::between(Included(low), Included(high))
    }

    /// The whole numbers of this domain.
    #[must_use]
    pub const fn whole(self) -> Self {
        Self { whole: true, ..self }
    }

    /// Whether only whole numbers belong.
    pub fn is_whole(&self) -> bool {
        self.whole
    }

    /// The lower and the upper bound.
    pub fn bounds(&self) -> (Bound<f64>, Bound<f64>) {
        (self.low, self.high)
    }

    /// The two ends, infinite where there is no bound.
    pub fn ends(&self) -> (f64, f64) {
        let end = |bound, none| match bound {
            Included(end) | Excluded(end) => end,
            Unbounded => none,
        };
        (end(self.low, f64::NEG_INFINITY), end(self.high, f64::INFINITY))
    }

    /// Whether `value` belongs.
    #[inline]
    pub fn contains(&self, value: f64) -> bool {
        value.is_finite() && self.bounds().contains(&value) && (!self.whole || is_whole(value))
    }

    /// Returns `value` if it belongs, and otherwise an error that calls it `name`.
    pub fn check(&self, name: &str, value: f64) -> Result<f64> {
        if self.contains(value) {
            Ok(value)
        } else {
            Err(Error::Invalid(format!("`{name}` is {value}, but must be {self}")))
        }
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let noun = if self.whole { "a whole number" } else { "a number" };
        match self.bounds() {
            (Unbounded, Unbounded) if !self.whole => f.write_str("a finite number"),
            (Included(low), Included(high)) => write!(f, "{noun} from {low} to {high}"),
            (low, high) => {
                f.write_str(noun)?;
                match low {
                    Included(low) => write!(f, " of at least {low}")?,
                    Excluded(low) => write!(f, " above {low}")?,
                    Unbounded => {}
                }
                let and = if low == Unbounded { "" } else { " and" };
                match high {
                    Included(high) => write!(f, "{and} at most {high}"),
                    Excluded(high) => write!(f, "{and} below {high}"),
                    Unbounded => Ok(()),
                }
            }
        }
    }
}
