//! Binomial and Poisson draws, with other arguments in every row.
//!
//! Rows are sorted by their mean. Small ones walk up the distribution function together, and large
//! ones take transformed rejection. Both are exact to rounding, and their time has a bound. A negative
//! binomial draw is a Poisson draw with a gamma rate, and a multinomial one is a chain of binomial
//! draws.

mod reject;
mod walk;

use super::Stream;
use crate::math::{exp_negative, ln_normal};
use crate::vector::{Rows, all, dispatch};
use crate::{BLOCK, Scratch, each};
use reject::Laws;
use walk::walk;

/// Below this mean, the walk is quicker than rejection.
const SWITCH: f64 = 20.0;

/// If all the means of a block are below this, it pays to set the certain zeros aside.
const RARE: f64 = 0.5;

static ZEROS: [f64; BLOCK] = [0.0; BLOCK];

/// `ln(1 - p)` and `p / (1 - p)`, for a chance of at most one half.
#[inline(always)]
fn log_failure_and_odds(p: f64) -> (f64, f64) {
    let q = 1.0 - p;
    let lost = (1.0 - q) - p;
    (lost.mul_add(2.0 - q, ln_normal(q)), p / q)
}

impl Stream {
    /// Chooses the rows that walk, and returns their uniform draws. Others with small means are zero.
    fn walkers(&mut self, means: &[f64], rows: &mut Rows) -> Option<Scratch> {
        if means[0] < RARE && all(means, |mean| mean < RARE) {
            // The probability of zero is at least one less the mean.
            let uniforms = self.uniforms(means.len());
            let mut margins = Scratch::new(means.len());
            each!([uniforms, means][margins] => margins = uniforms + means);
            rows.choose(&margins, 1.0..f64::INFINITY);
            return (rows.len() > 0).then(|| rows.pack(&uniforms));
        }
        rows.choose(means, f64::MIN_POSITIVE..SWITCH);
        (rows.len() > 0).then(|| self.uniforms(rows.padded_len()))
    }

    /// Draws for the rows with large means, once the walkers in `rows` are done.
    fn reject(&mut self, laws: Laws, rows: &mut Rows, out: &mut [f64]) {
        if rows.len() < out.len() {
            rows.choose(laws.means, SWITCH..f64::INFINITY);
            laws.draw(rows, self, out);
        }
    }

    /// Poisson draws. A rate that is negative or not finite gives NaN.
    #[doc(hidden)]
    pub fn fill_poisson(&mut self, rates: &[f64], out: &mut [f64]) {
        let mut rows = Rows::new();
        for (means, out) in rates.chunks(BLOCK).zip(out.chunks_mut(BLOCK)) {
            each!([means][out] => out = if (0.0..SWITCH).contains(&means) { 0.0 } else { f64::NAN });
            if let Some(mut draws) = self.walkers(means, &mut rows) {
                let means = rows.pack(means);
                let mut first = Scratch::new(draws.len());
                each!([means][first] => first = exp_negative(-means));
                walk(&first, &means, &ZEROS, &mut draws);
                rows.unpack(&draws, out);
            }
            self.reject(Laws { trials: &[], means, chances: &ZEROS }, &mut rows, out);
        }
    }

    /// Binomial draws. Trials that are not a count, or a chance outside `[0, 1]`, give NaN.
    #[doc(hidden)]
    pub fn fill_binomial(&mut self, trials: &[f64], chances: &[f64], out: &mut [f64]) {
        let blocks = trials.chunks(BLOCK).zip(chances.chunks(BLOCK));
        for ((trials, chances), out) in blocks.zip(out.chunks_mut(BLOCK)) {
            if all(chances, |p| p <= 0.5) {
                self.fill_rarer(trials, chances, out);
                continue;
            }
            let mut rarer = Scratch::new(out.len());
            each!([chances][rarer] => rarer = if chances > 0.5 { 1.0 - chances } else { chances });
            self.fill_rarer(trials, &rarer, out);
            each!([trials, chances][out] => out = if chances > 0.5 { trials - out } else { out });
        }
    }

    /// One block of binomial draws whose chances are at most one half.
    fn fill_rarer(&mut self, trials: &[f64], chances: &[f64], out: &mut [f64]) {
        let mut rows = Rows::new();
        let mut means = Scratch::new(out.len());
        each!([trials, chances][means, out] => {
            let valid = (trials >= 0.0) & (trials - trials.floor() == 0.0) & (chances >= 0.0);
            (means, out) = if valid { (trials * chances, 0.0) } else { (f64::NAN, f64::NAN) };
        });
        if let Some(mut draws) = self.walkers(&means, &mut rows) {
            let mut top = rows.pack(trials);
            let mut first = Scratch::new(draws.len());
            let p = chances[0];
            let odds = if chances[out.len() - 1] == p && all(chances, move |other| other == p) {
                let (log_failure, odds) = dispatch(
                    #[inline(always)]
                    move || log_failure_and_odds(p),
                );
                each!([][first, top] => {
                    (first, top) = (exp_negative(top * log_failure), top.mul_add(odds, odds));
                });
                Scratch::filled(draws.len(), odds)
            } else {
                let mut odds = rows.pack(chances);
                each!([][first, top, odds] => {
                    (first, odds) = log_failure_and_odds(odds);
                    (first, top) = (top * first, top.mul_add(odds, odds));
                });
                each!([][first] => first = exp_negative(first));
                odds
            };
            walk(&first, &top, &odds, &mut draws);
            rows.unpack(&draws, out);
        }
        self.reject(Laws { trials, means: &means, chances }, &mut rows, out);
    }
}
