//! Choosing parents in proportion to their weights, in O(N).
//!
//! The weights are first rounded to whole numbers with a total near 2^51, so their running sums
//! are exact in any order, and a weight of zero can never be chosen. After that each block of
//! offspring finds its own parents, which keeps the work in cache and lets blocks run in parallel.

mod search;

use std::ops::Range;

use crate::cloud::{over_blocks, over_column};
use crate::vector::{Aligned, WINDOW, fold, rounded, running_total, sum};
use crate::{BLOCK, Error, Result, Scratch, Stream, each};
use search::{Offsets, locate, spaced};

/// A way to resample. Each gives particle `i` `N w_i` offspring on average.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Independent draws.
    Multinomial,
    /// One independent draw from each of N equal strata (Kitagawa 1996).
    Stratified,
    /// One draw, repeated in each of N equal strata.
    #[default]
    Systematic,
    /// The whole part of `N w_i` for certain, and the rest by independent draws.
    Residual,
}

impl Scheme {
    /// Draws `count` parents for particles with these log weights.
    pub fn resample(self, log_weights: &[f64], count: usize, rng: &mut Stream) -> Result<Vec<u32>> {
        let top = crate::vector::max(log_weights);
        let mut weights = Aligned::default();
        weights.resize(log_weights.len());
        each!([log_weights][weights] => weights = crate::math::exp_negative(log_weights - top));
        let total = sum(&weights);
        if !(total > 0.0 && total.is_finite()) {
            return Err(Error::Invalid("the weights must be finite and not all zero".into()));
        }
        let mut resampler = Resampler::default();
        resampler.prepare(self, &mut weights, total, count, false, rng);
        let mut ancestors = vec![0; count];
        for (block, out) in ancestors.chunks_mut(BLOCK).enumerate() {
            resampler.ancestors(block, out, rng);
        }
        Ok(ancestors)
    }
}

/// One round of resampling, ready to be asked for the parents of any block of offspring.
#[derive(Debug, Default)]
pub(crate) struct Resampler {
    scheme: Scheme,
    count: usize,
    cumulative: Cumulative,
    /// The systematic scheme's one draw.
    offset: f64,
    /// The residual scheme's running count of certain offspring, and their number.
    copies: Cumulative,
    certain: usize,
    /// For independent draws: the order statistic at which each block of offspring ends.
    boundaries: Vec<f64>,
}

/// Nothing outlives a round, so a clone starts empty.
impl Clone for Resampler {
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// Exact running sums of whole numbers, followed by [`WINDOW`] infinities.
#[derive(Debug, Default)]
struct Cumulative {
    sums: Aligned,
    total: f64,
    block_starts: Vec<f64>,
}

impl Cumulative {
    /// Turns `sums`, which holds weights, into the running sums of `round(weight * scale)`.
    fn accumulate(&mut self, scale: f64, parallel: bool) {
        let (len, blocks) = (self.sums.len(), self.sums.len().div_ceil(BLOCK));
        let round = move |weight: f64| rounded(weight, scale);
        let scan = |weights: &mut [f64], start: f64| {
            running_total(weights, scale, start);
            weights[weights.len() - 1]
        };
        if parallel {
            self.block_starts.resize(blocks, 0.0);
            let total = |_, weights: &mut [f64], total: &mut f64| {
                *total = fold(weights, round);
                Ok(())
            };
            over_blocks(
                0..blocks,
                (&mut self.sums, BLOCK),
                &mut self.block_starts,
                true,
                &total,
                &|(), ()| (),
            )
            .expect("the pass cannot fail");
            self.block_starts
                .iter_mut()
                .fold(0.0, |before, slot| before + std::mem::replace(slot, before));
            over_column(
                blocks,
                &mut self.sums,
                true,
                |block, weights| scan(weights, self.block_starts[block]),
                f64::max,
            );
        } else {
            scan(&mut self.sums, 0.0);
        }
        self.total = self.sums[len - 1];
        self.sums.resize(len + WINDOW);
        self.sums[len..][..WINDOW].fill(f64::INFINITY);
    }
}

/// The total to which weights are scaled. Rounding ten billion of them stays below 2^51.
const SCALED_TOTAL: f64 = (1u64 << 50) as f64 * 1.99;

impl Resampler {
    /// Prepares to draw `count` offspring. It takes over the memory of `weights`, whose sum is
    /// `total`, until [`Resampler::release`].
    pub(crate) fn prepare(
        &mut self,
        scheme: Scheme,
        weights: &mut Aligned,
        mut total: f64,
        count: usize,
        parallel: bool,
        rng: &mut Stream,
    ) {
        (self.scheme, self.count, self.certain) = (scheme, count, 0);
        std::mem::swap(&mut self.cumulative.sums, weights);
        if scheme == Scheme::Residual {
            let rests = &mut self.cumulative.sums;
            let copies = &mut self.copies.sums;
            let n = count as f64;
            copies.resize(rests.len());
            each!([][rests, copies] => {
                let expected = rests * n / total;
                copies = expected.floor();
                rests = expected - copies;
            });
            self.copies.accumulate(1.0, parallel);
            self.certain = self.copies.total as usize;
            if self.certain >= count {
                return;
            }
            total = sum(&self.cumulative.sums);
        }
        self.cumulative.accumulate(SCALED_TOTAL / total, parallel);
        match scheme {
            Scheme::Systematic => self.offset = rng.uniform(),
            Scheme::Stratified => {}
            Scheme::Multinomial | Scheme::Residual => self.draw_boundaries(rng),
        }
    }

    /// Where in its stratum an offspring lies, on average.
    pub(crate) fn offset(&self) -> f64 {
        if self.scheme == Scheme::Systematic { self.offset } else { 0.5 }
    }

    /// Gives back the memory that [`Resampler::prepare`] took.
    pub(crate) fn release(&mut self, weights: &mut Aligned) {
        std::mem::swap(&mut self.cumulative.sums, weights);
    }

    /// The offspring of `block` that are drawn independently.
    fn independent(&self, block: usize) -> Range<usize> {
        (block * BLOCK).max(self.certain)..((block + 1) * BLOCK).min(self.count)
    }

    /// The k-th smallest of n uniforms is a sum of k exponentials over a sum of n + 1, so one gamma
    /// draw for each block cuts (0, 1) into stretches that hold exactly that block's draws.
    fn draw_boundaries(&mut self, rng: &mut Stream) {
        let blocks = self.count.div_ceil(BLOCK);
        self.boundaries.clear();
        self.boundaries.resize(self.certain / BLOCK + 1, 0.0);
        let first = self.certain / BLOCK;
        if blocks - first > 1 {
            let mut shapes = Scratch::new(blocks - first);
            for (shape, block) in shapes.iter_mut().zip(first..) {
                *shape = (self.independent(block).len() + usize::from(block + 1 == blocks)) as f64;
            }
            let gaps = rng.gammas(&shapes);
            let scale = self.cumulative.total / sum(&gaps);
            let mut reached = 0.0;
            for gap in &gaps[..gaps.len() - 1] {
                reached += gap;
                self.boundaries.push((reached * scale).min(self.cumulative.total));
            }
        }
        self.boundaries.push(self.cumulative.total);
    }

    /// Writes the parents of the offspring in `block`.
    pub(crate) fn ancestors(&self, block: usize, out: &mut [u32], rng: &mut Stream) {
        let Cumulative { sums, total, .. } = &self.cumulative;
        // Rounded up, so that the last sum cannot fall short of the last offspring.
        let scale = (self.count as f64 / total).next_up();
        let first = block * BLOCK;
        match self.scheme {
            Scheme::Systematic => spaced(sums, scale, first, Offsets::Same(self.offset), out),
            Scheme::Stratified => {
                spaced(sums, scale, first, Offsets::Each(&rng.uniforms(out.len())), out)
            }
            Scheme::Multinomial | Scheme::Residual => {
                let (certain, drawn) = out.split_at_mut(out.len() - self.independent(block).len());
                if !certain.is_empty() {
                    spaced(&self.copies.sums, 1.0, first, Offsets::Same(0.5), certain);
                }
                if !drawn.is_empty() {
                    let mut uniforms = rng.uniforms(drawn.len());
                    if first + BLOCK < self.count {
                        uniforms[0] = 1.0; // the order statistic at the boundary itself
                    }
                    let stretch = self.boundaries[block]..self.boundaries[block + 1];
                    locate(sums, *total, stretch, &mut uniforms, drawn);
                }
            }
        }
    }

    /// Writes parents that are independent of one another and of every block. The scheme must not
    /// be the residual one, whose sums leave out the certain offspring.
    pub(crate) fn independent_ancestors(&self, out: &mut [u32], rng: &mut Stream) {
        let Cumulative { sums, total, .. } = &self.cumulative;
        for (&u, out) in rng.uniforms(out.len()).iter().zip(out) {
            let point = (u * total).min(total - 1.0);
            *out = sums.partition_point(|&sum| sum <= point) as u32;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn prepared(weights: &[f64]) -> Cumulative {
        let mut cumulative = Cumulative::default();
        cumulative.sums.resize(weights.len());
        cumulative.sums.copy_from_slice(weights);
        cumulative.accumulate(SCALED_TOTAL / sum(weights), false);
        cumulative
    }

    #[test]
    fn extreme_draws_never_reach_a_zero_weight() {
        let trailing = [[0.1; 10].as_slice(), &[0.0]].concat();
        let leading = [[0.0].as_slice(), &[0.1; 10]].concat();
        for (weights, u) in [(trailing, 1f64.next_down()), (leading, 0.0)] {
            let Cumulative { sums, total, .. } = prepared(&weights);
            for count in [1, 3, 10, 11, 49, 512] {
                let scale = (count as f64 / total).next_up();
                let mut out = [vec![0; count], vec![0; count], vec![0; count]];
                spaced(&sums, scale, 0, Offsets::Same(u), &mut out[0]);
                spaced(&sums, scale, 0, Offsets::Each(&vec![u; count]), &mut out[1]);
                locate(&sums, total, 0.0..total, &mut vec![u; count], &mut out[2]);
                assert!(
                    out.concat().iter().all(|&parent| weights[parent as usize] > 0.0),
                    "{out:?}"
                );
            }
        }
    }
}
