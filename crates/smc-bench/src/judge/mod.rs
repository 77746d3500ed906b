//! Sets results against a paper's values and claims, and against stored baselines. docs/checking.md
//! gives the methods.

pub(crate) mod baseline;
#[cfg(test)]
mod calibration;
mod claims;
pub(crate) mod compare;
#[cfg(test)]
mod faults;
mod moved_series;
mod standing;
mod troubles;
mod values;
mod verdicts;

pub(crate) use troubles::{check_failures, troubles};
pub(crate) use verdicts::{Kind, Outcome, Verdict, verdicts};

/// Whether two values differ by no more than rounding in their computation could explain.
fn within_round_off(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-9 * a.abs().max(b.abs()) + 1e-12
}
