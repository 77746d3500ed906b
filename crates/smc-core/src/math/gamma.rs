//! The logarithm of the gamma function.

use super::{HALF_LN_2PI, ln, polynomial};

/// `B(2k) / (2k (2k - 1))`, the terms of Stirling's series.
const STIRLING: [f64; 7] = [
    1.0 / 12.0,
    -1.0 / 360.0,
    1.0 / 1260.0,
    -1.0 / 1680.0,
    1.0 / 1188.0,
    -691.0 / 360_360.0,
    1.0 / 156.0,
];

/// `ln Gamma(x)` for finite `x > 0`, within `2e-14 max(1, |result|)`.
#[inline(always)]
pub fn ln_gamma(x: f64) -> f64 {
    // The series needs an argument of ten or more, so small ones climb ten steps first.
    let small = x < 10.0;
    let ends = x * (x + 9.0);
    let rising = ends * (ends + 8.0) * (ends + 14.0) * (ends + 18.0) * (ends + 20.0);
    let z = if small { x + 10.0 } else { x };
    let inverse = 1.0 / z;
    let series = inverse * polynomial(inverse * inverse, &STIRLING);
    (z - 0.5).mul_add(ln(z), HALF_LN_2PI - z) + series - ln(if small { rising } else { 1.0 })
}
