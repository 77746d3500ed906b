//! The hats of transformed rejection: BTRS and PTRS (Hörmann 1993).
//!
//! A uniform draw is bent into a count whose law lies just above the wanted one. Most counts fall
//! under a squeeze and are taken at once. The tests for the others are written around the mean, so
//! that nothing of the size of a count cancels.

use std::f64::consts::TAU;

use crate::each;
use crate::math::{ln_1p, ln_normal};

pub(super) trait Hat {
    /// Turns two uniform draws into a count and a height under the hat. A height of zero accepts
    /// the count.
    fn propose(arguments: [f64; 2], u: f64, v: f64) -> (f64, f64);

    /// Replaces each height by the logarithm of its ratio to the count's probability.
    fn judge(arguments: [&[f64]; 2], counts: &[f64], heights: &mut [f64]);
}

/// The count that `u` is bent to around `centre`, the hat's density there, and whether it lies
/// where the squeeze holds.
#[inline(always)]
fn bend(u: f64, a: f64, b: f64, centre: f64) -> (f64, f64, bool) {
    let (u, whole) = (u - 0.5, centre.floor());
    let (margin, fraction) = (0.5 - u.abs(), centre - whole);
    let inverse = 1.0 / margin;
    let offset = (2.0 * a).mul_add(inverse, b).mul_add(u, fraction).floor();
    (whole + offset, (a * inverse).mul_add(inverse, b), margin >= 0.07)
}

/// The error of Stirling's formula for `ln Gamma(x)`. What it leaves out changes no probability by
/// 1e-18, since small counts are so rare where these hats are used.
#[inline(always)]
fn correction(inverse: f64) -> f64 {
    let square = inverse * inverse;
    inverse
        * square.mul_add(
            square.mul_add(square.mul_add(-1.0 / 1680.0, 1.0 / 1260.0), -1.0 / 360.0),
            1.0 / 12.0,
        )
}

/// Its arguments are the trials, and a chance of at most one half.
pub(super) struct Binomial;

impl Hat for Binomial {
    #[inline(always)]
    fn propose([n, p]: [f64; 2], u: f64, v: f64) -> (f64, f64) {
        let sd = (n * p * (1.0 - p)).sqrt();
        let b = sd.mul_add(2.53, 1.15);
        let a = b.mul_add(0.0248, p.mul_add(0.01, -0.0873));
        let (count, slope, central) = bend(u, a, b, n.mul_add(p, 0.5));
        let squeezed = central & (v * b <= b.mul_add(0.92, -4.2));
        (count, if squeezed { 0.0 } else { v * sd * b.mul_add(2.83, 5.1) / (b * slope) })
    }

    /// The probability is relative to that of the mode.
    fn judge([n, p]: [&[f64]; 2], counts: &[f64], heights: &mut [f64]) {
        // Short passes let the CPU overlap their iterations.
        each!([n, p, counts][heights] => {
            let (gap, up, down) = (counts - ((n + 1.0) * p).floor(), counts + 1.0, n - counts + 1.0);
            heights = ln_normal(heights) - gap * ln_normal(down * p / (up * (1.0 - p)));
        });
        let side = |mode: f64, count: f64| {
            let both = 1.0 / ((mode + 1.0) * (count + 1.0));
            let (over_mode, over_count) = (both * (count + 1.0), both * (mode + 1.0));
            (mode + 0.5).mul_add(
                ln_1p((count - mode) * over_mode),
                correction(over_count) - correction(over_mode),
            )
        };
        each!([n, p, counts][heights] => heights += side(((n + 1.0) * p).floor(), counts));
        each!([n, p, counts][heights] => {
            let excess = heights + side(n - ((n + 1.0) * p).floor(), n - counts);
            heights = if (counts >= 0.0) & (counts <= n) { excess } else { f64::INFINITY };
        });
    }
}

/// Its first argument is the rate.
pub(super) struct Poisson;

impl Hat for Poisson {
    #[inline(always)]
    fn propose([rate, _]: [f64; 2], u: f64, v: f64) -> (f64, f64) {
        let b = rate.sqrt().mul_add(2.53, 0.931);
        let (count, slope, central) = bend(u, b.mul_add(0.02483, -0.059), b, rate + 0.43);
        let squeezed = central & (v * (b - 2.0) <= (b - 2.0).mul_add(0.9277, -3.6224));
        let height = v * (b - 3.4).mul_add(1.1239, 1.1328) / ((b - 3.4) * slope);
        (count, if squeezed { 0.0 } else { height })
    }

    fn judge([rate, _]: [&[f64]; 2], counts: &[f64], heights: &mut [f64]) {
        each!([counts][heights] => {
            heights = ln_normal(heights * (TAU * (counts + 1.0)).sqrt()) + correction(1.0 / (counts + 1.0));
        });
        each!([rate, counts][heights] => {
            let gap = counts - rate + 1.0;
            let excess = heights + counts.mul_add(ln_1p(gap / rate), -gap);
            heights = if counts >= 0.0 { excess } else { f64::INFINITY };
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rejection is exact if the hat lies above the probabilities, and the squeeze below them.
    fn assert_encloses<H: Hat>(arguments: [f64; 2]) {
        const POINTS: usize = 20_000;
        let columns = arguments.map(|argument| vec![argument; POINTS]);
        let u = |point: usize| (point as f64 + 0.5) / POINTS as f64;
        let (counts, mut tops): (Vec<f64>, Vec<f64>) =
            (0..POINTS).map(|point| H::propose(arguments, u(point), 1.0)).unzip();
        H::judge([&columns[0], &columns[1]], &counts, &mut tops);
        for (point, &top) in tops.iter().enumerate() {
            assert!(top >= 0.0, "{arguments:?}: the hat is {top} short at {}", counts[point]);
            let just_rejected = (libm::exp(-top) * (1.0 + 1e-9)).max(1e-300);
            let (count, height) = H::propose(arguments, u(point), just_rejected);
            assert!(height > 0.0, "{arguments:?}: the squeeze is too high at {count}");
        }
    }

    #[test]
    fn the_hats_and_squeezes_enclose_the_probabilities() {
        let near = (0..200).map(|step| super::super::SWITCH + 0.37 * f64::from(step));
        for mean in near.chain((0..50).map(|step| 100.0 * libm::pow(1.6, f64::from(step)))) {
            assert_encloses::<Poisson>([mean; 2]);
            for p in [0.5, 0.3, 0.01] {
                assert_encloses::<Binomial>([(mean / p).ceil(), p]);
            }
        }
    }
}
