//! The standard normal distribution function and its inverse, accurate far into the tails.

use super::coefficients::{QUANTILE, TAIL};
use super::{HALF_LN_2PI, clamp, exp, ln, ln_1p, ln_normal, polynomial};
use crate::{Scratch, each};

/// The smallest probability that [`quantile_size`] can invert.
pub(crate) const QUANTILE_FLOOR: f64 = 1e-31;

/// The log density at `x` of a normal distribution with mean zero and variance `var`.
#[inline(always)]
pub fn log_normal_pdf(x: f64, var: f64) -> f64 {
    (x * x).mul_add(-0.5 / var, ln(var).mul_add(-0.5, -HALF_LN_2PI))
}

/// `Phi(-a) exp(a^2 / 2)` for finite `a >= 0`.
#[inline(always)]
fn scaled_tail(a: f64) -> f64 {
    let inverse = 1.0 / (a + 4.0);
    polynomial((a - 4.0) * inverse, &TAIL) * inverse
}

/// `Phi(-a) / phi(a)` for finite `a >= 0`.
#[inline(always)]
pub(crate) fn mills_ratio(a: f64) -> f64 {
    scaled_tail(a) * std::f64::consts::TAU.sqrt()
}

/// `exp(-a^2 / 2)`, corrected for the rounding of the square.
#[inline(always)]
fn bell(a: f64) -> f64 {
    let square = a * a;
    let value = exp(-0.5 * square);
    (value * -0.5).mul_add(a.mul_add(a, -square), value)
}

/// `Phi(-|x|)`.
#[inline(always)]
pub(crate) fn tail(x: f64) -> f64 {
    let a = clamp(x.abs(), 0.0, 40.0);
    scaled_tail(a) * bell(a)
}

/// `Phi(x)`, with a relative error below `2e-15` until it underflows near `x = -37.5`.
#[inline(always)]
pub fn normal_cdf(x: f64) -> f64 {
    let tail = tail(x);
    if x < 0.0 { tail } else { 1.0 - tail }
}

/// `ln Phi(x)`, with a relative error below `2e-15` until it underflows near `x = 37.5`.
#[inline(always)]
pub fn log_normal_cdf(x: f64) -> f64 {
    let (factor, term) = log_cdf_parts(x, scaled_tail(clamp(x.abs(), 0.0, 1e300)));
    ln_normal(factor) + term
}

/// `ln Phi(x)` as the logarithm of the first number plus the second, given [`scaled_tail`] of `|x|`.
/// One logarithm then serves both sides: that of `scaled` on the left, and `ln_1p(-tail)` on the right.
#[inline(always)]
fn log_cdf_parts(x: f64, scaled: f64) -> (f64, f64) {
    let tail = scaled * bell(clamp(x.abs(), 0.0, 40.0));
    let rest = 1.0 - tail;
    if x < 0.0 { (scaled, -0.5 * x * x) } else { (rest, (1.0 - rest - tail) * (2.0 - rest)) }
}

/// Replaces each value by its [`log_normal_cdf`], to the bit. Short passes let the CPU overlap their
/// iterations, which it cannot do in one long one.
#[doc(hidden)]
pub fn to_log_normal_cdf(values: &mut [f64]) {
    let mut factors = Scratch::new(values.len());
    each!([values][factors] => factors = scaled_tail(clamp(values.abs(), 0.0, 1e300)));
    each!([][values, factors] => (factors, values) = log_cdf_parts(values, factors));
    each!([factors][values] => values += ln_normal(factors));
}

/// `ln(Phi(upper) - Phi(lower))` for `lower < upper`, either of which may be infinite.
///
/// The error is below `1e-14 max(1, |result|) / min(1, upper - lower)`.
#[inline(always)]
pub fn log_normal_mass(lower: f64, upper: f64) -> f64 {
    // Mirror the interval into the left half, where both ends have small probabilities.
    let (lower, upper) = if lower + upper > 0.0 { (-upper, -lower) } else { (lower, upper) };
    let (log_lower, log_upper) = (log_normal_cdf(lower), log_normal_cdf(upper));
    let gap = log_lower - log_upper;
    let share = if gap < -0.7 { ln_1p(-exp(gap)) } else { ln(1.0 - exp(clamp(gap, -1.0, 0.0))) };
    if log_upper == f64::NEG_INFINITY { log_upper } else { log_upper + share }
}

/// `-Phi^-1(p)` from `r = sqrt(-2 ln p)`, for `QUANTILE_FLOOR <= p <= 1/2`, within
/// `2e-14 max(1, |result|)`.
#[inline(always)]
pub(crate) fn quantile_size(r: f64) -> f64 {
    r * polynomial((r - 4.0) / (r + 4.0), &QUANTILE)
}
