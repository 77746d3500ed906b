//! The logarithm of the gamma function, and the parts of it that keep a density accurate when its
//! arguments are huge (Loader 2000).

use super::{HALF_LN_2PI, ln, ln_1p_minus, polynomial};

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
    let series = stirling_series(z);
    (z - 0.5).mul_add(ln(z), HALF_LN_2PI - z) + series - ln(if small { rising } else { 1.0 })
}

/// [`stirling_error`] for `x >= 10`.
#[inline(always)]
pub fn stirling_series(x: f64) -> f64 {
    let inverse = 1.0 / x;
    inverse * polynomial(inverse * inverse, &STIRLING)
}

/// `ln Gamma(x) - ((x - 1/2) ln x - x + ln(2 pi) / 2)` for `x > 0`, within `3e-14 max(1, |result|)`.
#[inline(always)]
pub fn stirling_error(x: f64) -> f64 {
    let direct = ln_gamma(x) - (x - 0.5).mul_add(ln(x), HALF_LN_2PI - x);
    if x < 10.0 { direct } else { stirling_series(x) }
}

/// `k ln(k / m) + m - k` for `k > 0`, from `ln m` and `gap = m - k`. Nothing cancels near `m = k`.
#[inline(always)]
pub fn deviance(k: f64, ln_m: f64, gap: f64) -> f64 {
    if gap.abs() < 0.25 * k { -k * ln_1p_minus(gap / k) } else { k * (ln(k) - ln_m) + gap }
}
