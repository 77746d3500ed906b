//! The exponential, the logarithm, and their forms that stay accurate near zero.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use super::coefficients::{EXP, LN};
use super::{ROUNDER, clamp, polynomial};

/// `ln(2)` less its nearest double.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;

/// `e^x`, within 1 ulp for every `x`.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    const BIASED: f64 = ROUNDER + 2046.0;
    let x = clamp(x, -746.0, 710.0);
    let shifted = x.mul_add(LOG2_E, BIASED);
    let k = shifted - BIASED;
    let r = k.mul_add(-LN_2_REST, k.mul_add(-LN_2, x));
    // Two factors, because 2^k itself may overflow or be subnormal.
    let half = shifted.to_bits() >> 1;
    let (a, b) = (f64::from_bits(half << 52), f64::from_bits((shifted.to_bits() - half) << 52));
    (r * r).mul_add(polynomial(r, &EXP), r).mul_add(a, a) * b
}

/// [`exp`] for `x <= 0`, giving zero below `e^-700` so that no slow subnormal weight arises. It is
/// quicker by leaving out a term that is smaller than the rounding of `x` itself.
#[inline(always)]
pub(crate) fn exp_negative(x: f64) -> f64 {
    const BIASED: f64 = ROUNDER + 1023.0;
    let shifted = x.mul_add(LOG2_E, BIASED);
    let r = (shifted - BIASED).mul_add(-LN_2, x);
    let power = f64::from_bits(shifted.to_bits() << 52);
    let value = (r * r).mul_add(polynomial(r, &EXP), r).mul_add(power, power);
    if x < -700.0 { 0.0 } else { value }
}

/// `ln(x * 2^shift)` for a positive, finite, normal `x`.
#[inline(always)]
fn ln_shifted(x: f64, shift: f64) -> f64 {
    // Split x into m * 2^k with m between the square roots of 1/2 and 2.
    let moved = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let k = f64::from_bits((moved >> 52) | ROUNDER.to_bits()) - (ROUNDER + 1023.0 - shift);
    let f = f64::from_bits((moved & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()) - 1.0;
    // ln(m) = 2 atanh(s), and 2 s = f - s f keeps the leading term exact.
    let s = f / (2.0 + f);
    let square = s * s;
    let ln_m = s.mul_add(square.mul_add(polynomial(square, &LN), -f), f);
    k.mul_add(LN_2, k.mul_add(LN_2_REST, ln_m))
}

/// [`ln`] for a positive, finite, normal `x`.
#[inline(always)]
pub(crate) fn ln_normal(x: f64) -> f64 {
    ln_shifted(x, 0.0)
}

/// The natural logarithm, within 2 ulp for every `x`.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    let tiny = x < f64::MIN_POSITIVE;
    let scaled = if tiny { x * (1u64 << 54) as f64 } else { x };
    let value = ln_shifted(scaled, if tiny { -54.0 } else { 0.0 });
    let value = if x < f64::INFINITY { value } else { x };
    let special = if x == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    if x > 0.0 { value } else { special }
}

/// `ln(1 + x)`, within 3 ulp for every `x`.
#[inline(always)]
pub fn ln_1p(x: f64) -> f64 {
    let rounded = 1.0 + x;
    // What rounding lost, over `rounded`. It matters only near one, where 2 - r is 1 / r.
    let lost = (x - (rounded - 1.0)) * (2.0 - rounded);
    ln(rounded) + if x.abs() < 0.5 { lost } else { 0.0 }
}

/// `e^x - 1`, within 5 ulp for every `x`.
#[inline(always)]
pub fn exp_m1(x: f64) -> f64 {
    let near = (x * x).mul_add(polynomial(x, &EXP), x);
    let far = exp(x) - 1.0;
    if x.abs() < 0.34 { near } else { far }
}

/// `ln(1 + x) - x`, within 5 ulp for `|x| <= 1/4`.
#[inline(always)]
pub fn ln_1p_minus(x: f64) -> f64 {
    let s = x / (2.0 + x);
    s * (s * s).mul_add(polynomial(s * s, &LN), -x)
}

/// `1 / (1 + e^-x)`, within 3 ulp for `x > -700`.
#[inline(always)]
pub fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + exp(-x))
}

/// `ln(1 + e^x)`, within 4 ulp for every `x`.
#[inline(always)]
pub fn softplus(x: f64) -> f64 {
    ln_1p(exp(-x.abs())) + if x > 0.0 { x } else { 0.0 }
}
