//! Counts with a large mean, by Hörmann's (1993) transformed rejection, BTRS.
//!
//! A uniform draw is bent into a count whose law lies just above the binomial one. A Poisson law is
//! the limit in which the chance is zero, and takes the same hat. (The hat that Hörmann gives for
//! it, PTRS, is slightly too low: by 0.04% at a count of 51 when the rate is 40.)
//!
//! In place of his squeeze, which leaves up to half of the tries to four logarithms, a series with a
//! bound on its error settles nearly all of them.

use std::f64::consts::LN_2;

use crate::math::{ROUNDER, clamp, ln_1p, ln_normal, stirling_error, stirling_series};
use crate::vector::{Rows, dispatch};
use crate::{Scratch, Stream, each};

/// Fewer than one try in three is rejected, so no row needs this many.
const MAX_TRIES: usize = 100;

/// So few rows are quicker one at a time.
const FEW: usize = 6;

/// The series is used this many variances from the mean at most.
const REACH: f64 = 0.75;

/// The verdicts on a try. One that is still in doubt keeps its height, which is positive.
const ACCEPTED: f64 = -1.0;
const REJECTED: f64 = 0.0;

/// Turns two uniform draws into a count, and a height under the hat. The probability of the mode
/// has the height one. The chance `p` is at most one half.
#[inline(always)]
fn propose(mean: f64, p: f64, u: f64, v: f64) -> (f64, f64) {
    let sd = (mean * (1.0 - p)).sqrt();
    let b = sd.mul_add(2.53, 1.15);
    let a = b.mul_add(0.0248, p.mul_add(0.01, -0.0873));
    let u = u - 0.5;
    let whole = mean.floor();
    let margin = 0.5 - u.abs();
    let offset = (2.0 * a / margin + b).mul_add(u, mean - whole + 0.5).floor();
    let square = margin * margin;
    (whole + offset, v * square * sd * b.mul_add(2.83, 5.1) / (b * b.mul_add(square, a)))
}

/// The logarithm of a positive number, within `6e-4`.
#[inline(always)]
fn rough_ln(x: f64) -> f64 {
    let power = f64::from_bits(x.to_bits() >> 52 | ROUNDER.to_bits()) - (ROUNDER + 1023.0);
    let m = f64::from_bits(x.to_bits() & ((1 << 52) - 1) | 1f64.to_bits());
    let cubic = m.mul_add(m.mul_add(0.105_843_77, -0.711_726_93), 2.087_178_56);
    m.mul_add(cubic, power.mul_add(LN_2, -1.480_723_23))
}

/// Judges a try by the Taylor series of the log probability about the mean. Beyond [`REACH`] the
/// series goes on as a straight line, which lies above the truth because that is concave.
#[inline(always)]
fn screen(mean: f64, p: f64, count: f64, height: f64) -> f64 {
    let q = 1.0 - p;
    let gap = count - mean + (0.5 - p);
    let precision = 1.0 / ((mean + p) * q);
    let skew = q - p;
    let pq = p * q;
    let s = clamp(gap * precision, -REACH, REACH);
    let square = s * s;
    let leading = gap * s;
    let odd = square.mul_add(pq.mul_add(-0.1, 0.05), 1.0 / 6.0) * (skew * s);
    let even = square.mul_add(pq.mul_add(-0.25, 1.0 / 12.0), 0.5);
    let excess = leading.mul_add(even - odd, precision.mul_add(-0.0625, rough_ln(height)));
    let error = (leading * square).mul_add(square, precision).mul_add(0.1, 6e-4);
    let doubted = if (excess < -error) & (s.abs() < REACH) { ACCEPTED } else { height };
    if excess > error { REJECTED } else { doubted }
}

/// `ln(count! / mode!) - (count - mode) ln(count + 1)`, in which nothing large cancels.
#[inline(always)]
fn factorials(mode: f64, count: f64) -> f64 {
    let error = |x: f64| if x < 10.0 { stirling_error(x) } else { stirling_series(x) };
    let gap = count - mode;
    (mode + 0.5).mul_add(ln_1p(gap / (mode + 1.0)), -gap) + error(count + 1.0) - error(mode + 1.0)
}

/// The log probability of `count`, less that of the mode. A Poisson law has infinitely many trials.
#[inline(never)]
fn log_ratio(trials: f64, mean: f64, p: f64, count: f64) -> f64 {
    if count < 0.0 || count > trials {
        return f64::NEG_INFINITY;
    }
    dispatch(
        #[inline(always)]
        move || {
            let mode = (mean + p).floor();
            let (rise, failures) = match trials.is_finite() {
                true => (
                    (trials - count + 1.0) * p / (1.0 - p),
                    factorials(trials - mode, trials - count),
                ),
                false => (mean, 0.0),
            };
            (count - mode) * ln_normal(rise / (count + 1.0)) - factorials(mode, count) - failures
        },
    )
}

/// The arguments of a block's rows.
#[derive(Clone, Copy)]
pub(super) struct Laws<'a> {
    /// Empty for Poisson laws.
    pub(super) trials: &'a [f64],
    pub(super) means: &'a [f64],
    pub(super) chances: &'a [f64],
}

impl Laws<'_> {
    #[inline(always)]
    fn rejects(&self, row: usize, count: f64, verdict: f64) -> bool {
        if verdict > 0.0 {
            let trials = self.trials.get(row).copied().unwrap_or(f64::INFINITY);
            return ln_normal(verdict)
                > log_ratio(trials, self.means[row], self.chances[row], count);
        }
        verdict == REJECTED
    }

    /// Draws for `rows`, and tries again with those that are rejected until none is left.
    pub(super) fn draw(&self, rows: &mut Rows, rng: &mut Stream, out: &mut [f64]) {
        let mut unsettled = Rows::new();
        for _ in 0..MAX_TRIES {
            match rows.len() {
                0 => return,
                1..=FEW => self.try_singly(rows, rng, out),
                _ => self.try_together(rows, &mut unsettled, rng, out),
            }
        }
        rows.unpack(&Scratch::filled(rows.len(), f64::NAN), out);
    }

    fn try_together(
        &self,
        rows: &mut Rows,
        unsettled: &mut Rows,
        rng: &mut Stream,
        out: &mut [f64],
    ) {
        let (means, chances) = (rows.pack(self.means), rows.pack(self.chances));
        let (mut counts, mut heights) = (rng.uniforms(means.len()), rng.uniforms(means.len()));
        each!([means, chances][counts, heights] => {
            (counts, heights) = propose(means, chances, counts, heights);
        });
        each!([means, chances, counts][heights] => heights = screen(means, chances, counts, heights));
        rows.unpack(&counts, out);
        unsettled.choose(&heights[..rows.len()], REJECTED..f64::INFINITY);
        let counts = &*counts;
        let verdicts = &*heights;
        dispatch(
            #[inline(always)]
            move || {
                rows.keep(
                    unsettled,
                    #[inline(always)]
                    |place, row| self.rejects(row, counts[place], verdicts[place]),
                )
            },
        );
    }

    fn try_singly(&self, rows: &mut Rows, rng: &mut Stream, out: &mut [f64]) {
        dispatch(
            #[inline(always)]
            move || {
                rows.retain(
                    #[inline(always)]
                    |row| {
                        let mean = self.means[row];
                        let p = self.chances[row];
                        let (count, height) = propose(mean, p, rng.uniform(), rng.uniform());
                        out[row] = count;
                        self.rejects(row, count, screen(mean, p, count, height))
                    },
                )
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Binomial, Discrete, Poisson};

    use super::super::SWITCH;
    use super::*;

    /// Trials, means and chances, from the switch up to a mean of 1e12.
    fn laws() -> impl Iterator<Item = [f64; 3]> {
        let near = (0..100).map(|step| SWITCH + 0.37 * f64::from(step));
        let means = near.chain((0..52).map(|step| 50.0 * libm::pow(1.6, f64::from(step))));
        means.flat_map(|mean| {
            let binomial = move |p: f64| [(mean / p).ceil(), (mean / p).ceil() * p, p];
            [0.5, 0.41, 0.2, 0.01].map(binomial).into_iter().chain([[f64::INFINITY, mean, 0.0]])
        })
    }

    /// Rejection is exact if the hat lies above the probabilities, and the screen is never wrong.
    #[test]
    fn the_hat_covers_the_law_and_the_screen_agrees_with_it() {
        for law @ [trials, mean, p] in laws() {
            for point in 0..3000 {
                let (count, top) = propose(mean, p, (f64::from(point) + 0.5) / 3000.0, 1.0);
                let edge = libm::exp(log_ratio(trials, mean, p, count)).max(1e-100);
                assert!(top > edge, "{law:?}: the hat is too low at {count}");
                let verdict = |factor: f64| screen(mean, p, count, edge * factor);
                assert!(verdict(1.0 + 1e-9) != ACCEPTED, "{law:?}: {count} is wrongly accepted");
                let is_rejected = edge > 1e-100 && verdict(1.0 - 1e-9) == REJECTED;
                assert!(!is_rejected, "{law:?}: {count} is wrongly rejected");
            }
        }
    }

    #[test]
    fn the_full_test_has_the_probabilities_out_to_the_ends() {
        for law @ [trials, mean, p] in laws().filter(|law| law[1] < 300.0) {
            let log_mass = |count: f64| match trials.is_finite() {
                true => Binomial::new(p, trials as u64).unwrap().ln_pmf(count as u64),
                false => Poisson::new(mean).unwrap().ln_pmf(count as u64),
            };
            for count in (0..=trials.min(4.0 * mean) as u32).map(f64::from) {
                let exact = log_mass(count) - log_mass((mean + p).floor());
                assert!(
                    (log_ratio(trials, mean, p, count) - exact).abs() < 1e-9,
                    "{law:?}, {count}"
                );
            }
        }
    }
}
