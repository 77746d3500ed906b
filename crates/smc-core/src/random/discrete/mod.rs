//! Binomial and Poisson draws, with other arguments in every row.
//!
//! Rows are sorted by their mean. Small ones walk up the distribution function together, and large
//! ones take Hörmann's transformed rejection. Both are exact to rounding. A negative binomial draw
//! is a Poisson draw with a gamma rate, and a multinomial one is a chain of binomial draws.

mod hats;

use super::Stream;
use crate::math::{ROUNDER, exp_negative, ln_1p};
use crate::vector::{Rows, dispatch};
use crate::{BLOCK, Scratch, each};
use hats::{Binomial, Hat, Poisson};

/// Below this mean, the walk is quicker than rejection.
const SWITCH: f64 = 40.0;

/// How many rows walk together, and how many steps they take between looks at who has arrived.
const WALKERS: usize = 16;
const STRIDE: usize = 4;

/// No walk gets this far: the chance is below 1e-30.
const MAX_STEPS: usize = 144;

/// Fewer than one try in three is rejected, so no row needs this many.
const MAX_TRIES: usize = 100;

static RECIPROCALS: [f64; MAX_STEPS] = {
    let (mut table, mut k) = ([0.0; MAX_STEPS], 0);
    while k < MAX_STEPS {
        table[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    table
};

/// Replaces each uniform draw by the count at which the running total of the probabilities reaches
/// it. These start at `first`, and the one after `k` is `(top - k slope) / (k + 1)` times as large.
fn walk(first: &[f64], top: &[f64], slope: &[f64], draws: &mut [f64]) {
    let [first, top, slope] = [first, top, slope].map(|column| column.as_chunks::<WALKERS>().0);
    dispatch(
        #[inline(always)]
        move || {
            for (group, draws) in draws.as_chunks_mut::<WALKERS>().0.iter_mut().enumerate() {
                let (mut mass, mut top, slope) = (first[group], top[group], slope[group]);
                let (mut left, mut counts) = (*draws, [0u64; WALKERS]);
                for (stride, reciprocals) in RECIPROCALS.as_chunks::<STRIDE>().0.iter().enumerate()
                {
                    for reciprocal in reciprocals {
                        for row in 0..WALKERS {
                            left[row] -= mass[row];
                            counts[row] += u64::from(left[row] > 0.0);
                            mass[row] *= top[row] * reciprocal;
                            top[row] -= slope[row];
                        }
                    }
                    // Rounding may leave the total a little short of one. A walk then ends where
                    // the probabilities have fallen too low to count.
                    let (steps, mut going) = ((stride * STRIDE) as f64, false);
                    for row in 0..WALKERS {
                        let spent = (mass[row] < 1e-17) & (top[row] < steps);
                        left[row] = if spent { 0.0 } else { left[row] };
                        mass[row] = if spent { 0.0 } else { mass[row] };
                        going |= left[row] > 0.0;
                    }
                    if !going {
                        break;
                    }
                }
                *draws = counts.map(|count| f64::from_bits(count | ROUNDER.to_bits()) - ROUNDER);
            }
        },
    );
}

impl Stream {
    /// Poisson draws. A rate that is negative or not finite gives NaN.
    #[doc(hidden)]
    pub fn fill_poisson(&mut self, rates: &[f64], out: &mut [f64]) {
        let mut rows = Rows::new();
        for (rates, out) in rates.chunks(BLOCK).zip(out.chunks_mut(BLOCK)) {
            out.fill(f64::NAN);
            rows.choose(rates, |rate| (0.0..SWITCH).contains(&rate));
            if rows.len() > 0 {
                let rates = rows.pack(rates);
                let (mut first, mut draws) =
                    (Scratch::new(rates.len()), self.uniforms(rates.len()));
                each!([rates][first] => first = exp_negative(-rates));
                walk(&first, &rates, &Scratch::filled(rates.len(), 0.0), &mut draws);
                rows.unpack(&draws, out);
            }
            if rows.len() < rates.len() {
                rows.choose(rates, |rate| (SWITCH..f64::INFINITY).contains(&rate));
                self.reject::<Poisson>(&mut rows, [rates; 2], out);
            }
        }
    }

    /// Binomial draws. Trials that are not a count, or a chance outside `[0, 1]`, give NaN.
    #[doc(hidden)]
    pub fn fill_binomial(&mut self, trials: &[f64], chances: &[f64], out: &mut [f64]) {
        let mut rows = Rows::new();
        let blocks = trials.chunks(BLOCK).zip(chances.chunks(BLOCK));
        for ((trials, chances), out) in blocks.zip(out.chunks_mut(BLOCK)) {
            // The rarer outcome is the one that is counted.
            let (mut rarer, mut means) = (Scratch::new(out.len()), Scratch::new(out.len()));
            each!([trials, chances][rarer, means, out] => {
                rarer = if chances > 0.5 { 1.0 - chances } else { chances };
                let valid = (trials >= 0.0) & (trials - trials.floor() == 0.0) & (rarer >= 0.0);
                means = if valid { trials * rarer } else { f64::NAN };
                out = means;
            });
            rows.choose(&means, |mean| (mean > 0.0) & (mean < SWITCH));
            if rows.len() > 0 {
                let (mut top, mut slope) = (rows.pack(trials), rows.pack(&rarer));
                let (mut first, mut draws) = (Scratch::new(top.len()), self.uniforms(top.len()));
                each!([top, slope][first] => first = top * ln_1p(-slope));
                each!([][first, top, slope] => {
                    first = exp_negative(first);
                    slope /= 1.0 - slope;
                    top *= slope;
                });
                walk(&first, &top, &slope, &mut draws);
                rows.unpack(&draws, out);
            }
            if rows.len() < out.len() {
                rows.choose(&means, |mean| mean >= SWITCH);
                self.reject::<Binomial>(&mut rows, [trials, &rarer], out);
            }
            each!([trials, chances][out] => {
                let count = if out > trials { trials } else { out };
                out = if chances > 0.5 { trials - count } else { count };
            });
        }
    }

    /// Draws for `rows`, and tries again with those that are rejected until none is left.
    fn reject<H: Hat>(&mut self, rows: &mut Rows, arguments: [&[f64]; 2], out: &mut [f64]) {
        if rows.len() == 0 {
            return;
        }
        let (mut doubtful, mut rejected) = (Rows::new(), Rows::new());
        for _ in 0..MAX_TRIES {
            let [a, b] = arguments.map(|column| rows.pack(column));
            let (mut places, mut heights) = (self.uniforms(a.len()), self.uniforms(a.len()));
            each!([a, b][places, heights] => (places, heights) = H::propose([a, b], places, heights));
            rows.unpack(&places, out);
            doubtful.choose(&heights[..rows.len()], |height| height > 0.0);
            if doubtful.len() == 0 {
                return;
            }
            let [a, b, counts, mut heights] =
                [a, b, places, heights].map(|all| doubtful.pack(&all));
            H::judge([&a, &b], &counts, &mut heights);
            rejected.choose(&heights[..doubtful.len()], |excess| excess > 0.0);
            if rejected.len() == 0 {
                return;
            }
            doubtful.keep(&rejected);
            rows.keep(&doubtful);
        }
        rows.unpack(&[f64::NAN; BLOCK], out);
    }
}
