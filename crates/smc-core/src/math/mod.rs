//! Elementary functions without branches, tables or calls, for use inside [`each!`](crate::each).
//!
//! They are built from addition, multiplication, fused multiply-add, division and square root,
//! which every CPU rounds alike, so they give the same bits everywhere. Each states its accuracy,
//! and `tests/engine/kernels.rs` holds it to that over its whole range. An ulp is one unit in the
//! last place of the true result.

mod coefficients;
mod exp_ln;
mod gamma;
mod normal;
mod trig;

pub use exp_ln::{exp, ln, ln_1p, logistic, softplus};
#[doc(hidden)]
pub use exp_ln::{exp_m1, ln_1p_minus};
pub(crate) use exp_ln::{exp_negative, ln_normal};
pub use gamma::ln_gamma;
#[doc(hidden)]
pub use gamma::{deviance, stirling_error, stirling_series};
#[doc(hidden)]
pub use normal::to_log_normal_cdf;
pub(crate) use normal::{QUANTILE_FLOOR, mills_ratio, quantile_size, tail};
pub use normal::{log_normal_cdf, log_normal_mass, log_normal_pdf, normal_cdf};
pub use trig::{atan2, sin_cos};

/// `ln(2 pi) / 2`, the constant of the normal density.
pub const HALF_LN_2PI: f64 = 0.918_938_533_204_672_8;

/// Adding this rounds a number below 2^51 in size to a whole one, held in the low bits of the sum.
pub(crate) const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// Horner's rule on the even and odd powers apart, which halves the chain of dependent steps.
#[inline(always)]
fn polynomial<const N: usize>(x: f64, coefficients: &[f64; N]) -> f64 {
    const { assert!(N <= 28) };
    let square = x * x;
    let mut parts = [coefficients[(N - 1) / 2 * 2], coefficients[N / 2 * 2 - 1]];
    // The compiler does not always unroll a loop here, and the loop around it then stays scalar.
    macro_rules! steps {
        ($($power:literal)*) => {$(
            if $power + 2 < N {
                parts[$power % 2] = parts[$power % 2].mul_add(square, coefficients[$power % N]);
            }
        )*};
    }
    steps!(25 24 23 22 21 20 19 18 17 16 15 14 13 12 11 10 9 8 7 6 5 4 3 2 1 0);
    parts[1].mul_add(x, parts[0])
}

/// Limits `x` to `[low, high]`, and lets NaN through.
#[inline(always)]
pub fn clamp(x: f64, low: f64, high: f64) -> f64 {
    let x = if low > x { low } else { x };
    if high < x { high } else { x }
}
