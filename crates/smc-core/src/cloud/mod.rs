//! A weighted set of particles, stored block after block.

mod passes;
mod sample;

pub(crate) use passes::{over_blocks, over_column};

use std::ops::Range;

use crate::math::{exp_negative, ln};
use crate::vector::{Aligned, LARGE, fold_pair, gather, max, prefetch, sum, sum_and_squares};
use crate::{BLOCK, Block, BlockMut, Law, Moments, Result, Scratch, Spread, each};

/// The sums of a set of weights, each of which is `exp(log weight - top)`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub(crate) top: f64,
    log_total: f64,
    pub(crate) total: f64,
    squares: f64,
}

impl Tally {
    pub(crate) fn ess(&self) -> f64 {
        self.total * self.total / self.squares
    }
}

/// Where the columns of each block lie in a cloud's memory. The last holds the log weights.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Layout {
    pub(crate) len: usize,
    pub(crate) width: usize,
    stride: usize,
}

impl Layout {
    fn new(len: usize, width: usize) -> Self {
        // A spare cache line keeps full columns from falling into the same cache sets.
        Self { len, width, stride: if len < BLOCK { len.next_multiple_of(8) } else { BLOCK + 8 } }
    }

    pub(crate) fn blocks(&self) -> usize {
        self.len.div_ceil(BLOCK)
    }

    pub(crate) fn per_block(&self) -> usize {
        (self.width + 1) * self.stride
    }

    /// The particles of a block, by their numbers in the cloud.
    pub(crate) fn rows(&self, block: usize) -> Range<usize> {
        block * BLOCK..self.len.min((block + 1) * BLOCK)
    }

    /// One block's log weights, in the `memory` of the whole cloud.
    fn log_weights<'a>(&self, block: usize, memory: &'a [f64]) -> &'a [f64] {
        &memory[block * self.per_block() + self.width * self.stride..][..self.rows(block).len()]
    }

    /// Reads one block's memory as its particles and their log weights.
    pub(crate) fn open<'a>(
        &self,
        block: usize,
        memory: &'a mut [f64],
    ) -> (BlockMut<'a>, &'a mut [f64]) {
        let len = self.rows(block).len();
        let (particles, log_weights) = memory.split_at_mut(self.width * self.stride);
        (BlockMut::strided(particles, self.width, len, self.stride), &mut log_weights[..len])
    }
}

/// Particles and their weights.
#[derive(Clone, Debug, Default)]
pub struct Cloud {
    pub(crate) layout: Layout,
    pub(crate) memory: Aligned,
    /// The weights, scaled so that the largest is one.
    pub(crate) weights: Aligned,
    pub(crate) tally: Tally,
    pub(crate) parallel: bool,
}

impl Cloud {
    /// Makes room for `len` particles of arbitrary content, without room for their weights.
    pub(crate) fn reshape(&mut self, len: usize, width: usize) {
        self.layout = Layout::new(len, width);
        self.memory.resize(self.layout.blocks() * self.layout.per_block());
    }

    /// Drops the particles, and keeps their memory.
    pub(crate) fn clear(&mut self) {
        (self.layout, self.tally) = Default::default();
        self.weights.resize(0);
    }

    /// A cloud of these particles, which may be more than a block holds.
    pub fn from_columns(particles: Block, log_weights: &[f64]) -> Self {
        let mut cloud = Self::default();
        cloud.reshape(particles.len(), particles.width());
        for block in 0..cloud.layout.blocks() {
            let rows = cloud.layout.rows(block);
            let (mut columns, own_log_weights) = cloud.block_mut(block);
            own_log_weights.copy_from_slice(&log_weights[rows.clone()]);
            for column in 0..particles.width() {
                columns.column(column).copy_from_slice(&particles.column(column)[rows.clone()]);
            }
        }
        cloud.weigh(max(log_weights), None);
        cloud
    }

    /// The number of particles.
    pub fn len(&self) -> usize {
        self.layout.len
    }

    /// Whether there are no particles, as before the first step.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The effective sample size.
    pub fn ess(&self) -> f64 {
        self.tally.ess()
    }

    /// The logarithm of the sum of the weights.
    pub fn log_total(&self) -> f64 {
        self.tally.log_total
    }

    /// The weights of all particles, scaled so that the largest is one.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// Each block of particles, with its part of [`Cloud::weights`].
    pub fn blocks(&self) -> impl Iterator<Item = (Block<'_>, &[f64])> {
        (0..self.layout.blocks())
            .map(|block| (self.block(block).0, &self.weights[self.layout.rows(block)]))
    }

    /// One column of all particles.
    pub fn column(&self, column: usize) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.len());
        self.blocks().for_each(|(block, _)| values.extend_from_slice(block.column(column)));
        values
    }

    /// A block's particles and log weights.
    #[inline]
    pub(crate) fn block(&self, block: usize) -> (Block<'_>, &[f64]) {
        let Layout { width, stride, .. } = self.layout;
        let memory = &self.memory[block * self.layout.per_block()..];
        let log_weights = self.layout.log_weights(block, &self.memory);
        (Block::strided(memory, width, log_weights.len(), stride), log_weights)
    }

    pub(crate) fn block_mut(&mut self, block: usize) -> (BlockMut<'_>, &mut [f64]) {
        self.layout.open(block, &mut self.memory[block * self.layout.per_block()..])
    }

    /// The memory of a column, and how many other values follow each block of it.
    pub(crate) fn spaced_column(&self, column: usize) -> (&[f64], usize) {
        let gap = if self.len() > BLOCK { self.layout.per_block() - BLOCK } else { 0 };
        (&self.memory[column * self.layout.stride..], gap)
    }

    /// Copies the particles numbered `ancestors` into `out`.
    #[inline]
    pub(crate) fn gather(&self, ancestors: &[u32], out: &mut BlockMut) {
        for column in 0..self.layout.width {
            let (values, gap) = self.spaced_column(column);
            gather(values, ancestors, gap, out.column(column));
        }
        if self.len() < LARGE {
            return;
        }
        let later = ancestors.last().map_or(0, |&last| last as usize / BLOCK + 2);
        if later < self.layout.blocks() {
            (0..self.layout.width).for_each(|column| prefetch(self.block(later).0.column(column)));
        }
    }

    /// Computes the weights from the log weights, plus `extra` if given. `top` is their maximum.
    pub(crate) fn weigh(&mut self, top: f64, extra: Option<&[f64]>) {
        let Self { layout, memory, weights, parallel, .. } = self;
        weights.resize(layout.len);
        let visit = |block, weights: &mut [f64]| {
            let log_weights = layout.log_weights(block, memory);
            if layout.len >= LARGE && block + 1 < layout.blocks() {
                prefetch(layout.log_weights(block + 1, memory));
            }
            if let Some(extra) = extra.map(|extra| &extra[layout.rows(block)]) {
                each!([log_weights, extra][weights] => weights = exp_negative(log_weights + extra - top));
            } else {
                each!([log_weights][weights] => weights = exp_negative(log_weights - top));
            }
            sum_and_squares(weights)
        };
        let join = |a: (f64, f64), b: (f64, f64)| (a.0 + b.0, a.1 + b.1);
        let (total, squares) = over_column(layout.blocks(), weights, *parallel, visit, join);
        self.tally = Tally { top, log_total: top + libm::log(total), total, squares };
    }

    /// Gives every particle the same weight.
    pub(crate) fn equalise(&mut self) {
        (0..self.layout.blocks()).for_each(|block| self.block_mut(block).1.fill(0.0));
        self.weigh(0.0, None);
    }

    /// The moments of a state whose values, or conditional means, are in `column`.
    pub fn moments(&self, column: usize, spread: Spread) -> Moments {
        if self.is_empty() {
            return Moments::UNKNOWN;
        }
        // A particle of weight zero must not count, even if it lies at infinity.
        let weighted = |weight: f64, value: f64| if weight > 0.0 { weight * value } else { 0.0 };
        let visit = |block, _: &mut [f64]| {
            let (particles, weights) =
                (self.block(block).0, &self.weights[self.layout.rows(block)]);
            let values = particles.column(column);
            let total = sum(weights);
            let mean = if total > 0.0 { fold_pair(weights, values, weighted) / total } else { 0.0 };
            let between =
                fold_pair(weights, values, move |w, x| weighted(w, (x - mean) * (x - mean)));
            let within = match spread {
                Spread::Point => 0.0,
                Spread::Shared(var) => total * var,
                Spread::Column(vars) => fold_pair(weights, particles.column(vars), weighted),
            };
            [total, mean, between + within]
        };
        let join = |a: [f64; 3], b: [f64; 3]| {
            if a[0] == 0.0 || b[0] == 0.0 {
                return if a[0] == 0.0 { b } else { a };
            }
            let total = a[0] + b[0];
            let gap = b[1] - a[1];
            let share = b[0] / total;
            [total, a[1] + gap * share, a[2] + b[2] + gap * gap * a[0] * share]
        };
        let [total, mean, squares] =
            over_column(self.layout.blocks(), &mut [], self.parallel, visit, join);
        Moments { mean, var: squares / total }
    }

    /// The law of a state whose values, or conditional means, are in `column`.
    pub fn law(&self, column: usize, spread: Spread) -> Law {
        let (centres, weights) = (self.column(column), self.weights.to_vec());
        let mut sds = match spread {
            Spread::Point => return Law::points(centres, weights),
            Spread::Shared(var) => vec![var; self.len()],
            Spread::Column(vars) => self.column(vars),
        };
        each!([][sds] => sds = sds.max(0.0).sqrt());
        Law::normals(centres, sds, weights)
    }

    /// The logarithm of the weighted mean of `exp(value)`, where `log_values` fills in the values
    /// for each block.
    pub(crate) fn log_mean(
        &self,
        mut log_values: impl FnMut(Block, &mut [f64]) -> Result,
    ) -> Result<f64> {
        let mut terms = Scratch::new(self.len());
        for (block, terms) in terms.chunks_mut(BLOCK).enumerate() {
            let (particles, log_weights) = self.block(block);
            log_values(particles, terms)?;
            each!([log_weights][terms] => terms += log_weights);
        }
        Ok(log_sum_exp(&terms) - self.log_total())
    }
}

/// `ln(sum(exp(values)))`.
pub(crate) fn log_sum_exp(values: &[f64]) -> f64 {
    let top = max(values);
    let shift = if top == f64::NEG_INFINITY { 0.0 } else { top };
    shift
        + ln(crate::vector::fold(
            values,
            #[inline(always)]
            move |value| exp_negative(value - shift),
        ))
}
