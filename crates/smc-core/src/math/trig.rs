//! Sine, cosine and the arctangent.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, PI, SQRT_2};

use super::coefficients::{ATAN, COS, SIN};
use super::{ROUNDER, polynomial};

/// `pi / 2` less its nearest double.
const FRAC_PI_2_REST: f64 = 6.123_233_995_736_766e-17;

/// The sine and cosine of an angle of at most `pi / 4`.
#[inline(always)]
fn sin_cos_small(r: f64) -> (f64, f64) {
    let square = r * r;
    (
        (r * square).mul_add(polynomial(square, &SIN), r),
        square.mul_add(polynomial(square, &COS), 1.0),
    )
}

/// The sine and cosine, within `3e-16` for `|x| <= 1e12`, and NaN beyond.
#[inline(always)]
pub fn sin_cos(x: f64) -> (f64, f64) {
    let shifted = x.mul_add(FRAC_2_PI, ROUNDER);
    let quarters = shifted - ROUNDER;
    let bits = shifted.to_bits();
    let r = quarters.mul_add(-FRAC_PI_2_REST, quarters.mul_add(-FRAC_PI_2, x));
    let (sin, cos) = sin_cos_small(if x.abs() <= 1e12 { r } else { f64::NAN });
    let (sin, cos) = if bits & 1 == 0 { (sin, cos) } else { (cos, -sin) };
    let sign = (bits & 2) << 62;
    (f64::from_bits(sin.to_bits() ^ sign), f64::from_bits(cos.to_bits() ^ sign))
}

/// The angle of the point `(x, y)`, within 3 ulp when both are below `1e300` in size.
#[inline(always)]
pub fn atan2(y: f64, x: f64) -> f64 {
    let steep = y.abs() > x.abs();
    let (low, high) = if steep { (x.abs(), y.abs()) } else { (y.abs(), x.abs()) };
    let wide = low > (SQRT_2 - 1.0) * high;
    let (over, under) = if wide { (low - high, low + high) } else { (low, high) };
    let r = if under == 0.0 { over } else { over / under };
    let square = r * r;
    let angle = (r * square).mul_add(polynomial(square, &ATAN), r);
    let angle = if wide { FRAC_PI_4 + angle } else { angle };
    let angle = if steep { FRAC_PI_2 - angle } else { angle };
    (if x.is_sign_negative() { PI - angle } else { angle }).copysign(y)
}
