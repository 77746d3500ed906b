//! The Monte Carlo error of the log-likelihood, from the one run.
//!
//! The particles are split into families, and offspring stay in their parent's. Each family is then
//! nearly a filter of its own, so the spread of the families' gains in weight measures the variance
//! of the whole (Chan and Lai 2013; Lee and Whiteley 2018). In the end one family takes over, so
//! the split is renewed (Olsson and Douc 2019). Two overlap, and the older is read, which keeps the
//! covariance of each step with those before it.

use super::{FeynmanKac, Lane};
use crate::math::ROUNDER;
use crate::vector::{dispatch, sums_between};
use crate::{Cloud, Moments, Scratch, each};

const FAMILIES: usize = 32;

/// A split is succeeded once fewer than this many of its families effectively remain.
const AGED: f64 = 8.0;

/// With fewer than this many it can measure nothing more.
const SPENT: f64 = 2.0;

/// A number for each family.
type Shares = [f64; FAMILIES];

/// One division of the particles into families.
#[derive(Clone, Copy, Debug, Default)]
struct Split {
    /// Where each family ends, if the families lie in order.
    ends: [usize; FAMILIES],
    /// Each family's share of the weight.
    shares: Shares,
    /// How much of that it owes to weighting, and not to the luck of resampling.
    gains: Shares,
    /// Whether [`Lineage::inheritance`] has been measured on it.
    examined: bool,
}

fn squares(values: &Shares) -> f64 {
    crate::vector::dot(values, values)
}

impl Split {
    fn even(particles: usize) -> Self {
        let mut split = Self::default();
        split.end_at(std::array::from_fn(|family| (family + 1) * particles / FAMILIES));
        split
    }

    /// Sets the ends, and the shares that follow from equal weights.
    #[inline(always)]
    fn end_at(&mut self, ends: [usize; FAMILIES]) {
        let whole = |count: usize| f64::from_bits(count as u64 | ROUNDER.to_bits()) - ROUNDER;
        let each = 1.0 / whole(ends[FAMILIES - 1]);
        self.shares[0] = whole(ends[0]) * each;
        for family in 1..FAMILIES {
            self.shares[family] = whole(ends[family] - ends[family - 1]) * each;
        }
        self.ends = ends;
    }

    /// The effective number of families.
    fn remaining(&self) -> f64 {
        1.0 / squares(&self.shares)
    }

    fn reweigh(&mut self, shares: &Shares) {
        for ((gain, old), new) in self.gains.iter_mut().zip(&mut self.shares).zip(shares) {
            *gain += new - std::mem::replace(old, *new);
        }
    }
}

/// The families of a cloud, and the variance that they have shown so far.
#[derive(Clone, Debug, Default)]
pub(super) struct Lineage {
    /// The older split, and the younger.
    splits: [Split; 2],
    /// Each particle's family in each split. It is empty while resampling keeps the particles in
    /// order, since a family is then a stretch of them.
    labels: Vec<[u8; 2]>,
    spare_labels: Vec<[u8; 2]>,
    variance: f64,
    /// The largest that `variance` has been.
    peak: f64,
}

impl Lineage {
    /// Starts again from equally weighted particles.
    pub(super) fn start(&mut self, particles: usize, in_order: bool) {
        self.labels.resize(if in_order { 0 } else { particles }, [0; 2]);
        (self.variance, self.peak) = (0.0, 0.0);
        self.split_anew(particles);
        self.split_anew(particles);
    }

    pub(super) fn standard_error(&self) -> f64 {
        // A later step may undo some of an earlier one's error. But when few families remain, the
        // noise of the estimate could undo it all.
        self.variance.max(0.5 * self.peak).sqrt()
    }

    fn split_anew(&mut self, particles: usize) {
        self.splits = [self.splits[1], Split::even(particles)];
        if self.labels.is_empty() {
            return;
        }
        let mut start = 0;
        for (family, end) in self.splits[1].ends.into_iter().enumerate() {
            let members = &mut self.labels[std::mem::replace(&mut start, end)..end];
            members.iter_mut().for_each(|label| *label = [label[1], family as u8]);
        }
    }

    /// Replaces the splits that have aged. The particles must have equal weights.
    fn renew(&mut self, particles: usize) {
        let [older, younger] = self.splits.each_ref().map(Split::remaining);
        if younger < SPENT {
            self.split_anew(particles);
        }
        if younger < AGED || older < SPENT {
            self.split_anew(particles);
        }
    }

    fn sums_by_label(weighted: impl Iterator<Item = ([u8; 2], f64)>) -> [Shares; 2] {
        let mut sums = [[0.0; FAMILIES]; 2];
        weighted.for_each(|([older, younger], weight)| {
            sums[0][usize::from(older) % FAMILIES] += weight;
            sums[1][usize::from(younger) % FAMILIES] += weight;
        });
        sums
    }

    /// The families' shares of weights that are given with their labels.
    fn tally(weighted: impl Iterator<Item = ([u8; 2], f64)>) -> [Shares; 2] {
        let sums = Self::sums_by_label(weighted);
        let scale = 1.0 / sums[0].iter().sum::<f64>();
        sums.map(|sums| sums.map(|sum| sum * scale))
    }

    /// Each family's sum of `values`, over the total weight of `cloud`.
    fn sums(&self, values: &[f64], cloud: &Cloud) -> [Shares; 2] {
        let mut sums = [[0.0; FAMILIES]; 2];
        let scale = 1.0 / cloud.tally.total;
        if self.labels.is_empty() {
            for (sums, split) in sums.iter_mut().zip(&self.splits) {
                sums_between(values, &split.ends, sums);
            }
        } else {
            sums = Self::sums_by_label(self.labels.iter().copied().zip(values.iter().copied()));
        }
        sums.as_flattened_mut().iter_mut().for_each(|sum| *sum *= scale);
        sums
    }

    fn shares(&self, cloud: &Cloud) -> [Shares; 2] {
        self.sums(cloud.weights(), cloud)
    }

    /// The largest share of a state's variance that lies between families, beyond what chance
    /// would put there. It is measured once for each split, when few of its families remain.
    ///
    /// If that is large, the state remembers for longer than families last. Resampling then takes
    /// away variety that the model does not put back, and the error is larger than it seems.
    pub(super) fn inheritance(&mut self, filter: &dyn FeynmanKac, cloud: &Cloud) -> Option<f64> {
        let older = &self.splits[0];
        let remaining = older.remaining();
        let chance = (remaining - 1.0) / (cloud.ess() - 1.0);
        if older.examined || remaining > AGED || chance > 0.5 {
            return None;
        }
        if remaining < SPENT {
            // If many particles matter and all are of one family, descent is what counts.
            self.splits[0].examined = true;
            return (cloud.ess() > FAMILIES as f64).then_some(1.0);
        }
        let mut largest = 0.0;
        let mut deviations = Scratch::new(cloud.len());
        for state in 0..filter.signature().states.len() {
            let Moments { mean, var } = cloud.moments(state, filter.spread(state));
            for ((block, weights), out) in cloud.blocks().zip(deviations.chunks_mut(crate::BLOCK)) {
                let x = block.column(state);
                each!([x, weights][out] => out = if weights > 0.0 { weights * (x - mean) } else { 0.0 });
            }
            let families = self.sums(&deviations, cloud)[0].into_iter().zip(older.shares);
            let between: f64 = families.map(|(sum, share)| sum * sum / share.max(1e-300)).sum();
            if var > 1e-24 * mean * mean {
                largest = f64::max(largest, between / var);
            }
        }
        self.splits[0].examined = true;
        Some((largest - chance) / (1.0 - chance))
    }

    /// Takes account of new weights for the same particles.
    pub(super) fn reweigh(&mut self, cloud: &Cloud) {
        self.count(self.shares(cloud));
    }

    fn count(&mut self, shares: [Shares; 2]) {
        // Shares sum to one, which hides this much of their variance.
        let hidden = squares(&self.splits[0].shares);
        let before = squares(&self.splits[0].gains);
        self.splits.iter_mut().zip(&shares).for_each(|(split, shares)| split.reweigh(shares));
        let growth = squares(&self.splits[0].gains) - before;
        self.variance += if hidden < 1.0 - 1e-9 { growth / (1.0 - hidden) } else { 1.0 };
        self.peak = self.peak.max(self.variance);
    }

    /// Follows a resampling whose `count` offspring lie in their parents' order, at `offset` within
    /// their strata.
    pub(super) fn descend_in_order(&mut self, count: usize, offset: f64) {
        let splits = &mut self.splits;
        dispatch(
            #[inline(always)]
            move || {
                for split in splits {
                    let mut reached = 0.0;
                    let mut ends = [0; FAMILIES];
                    for (end, share) in ends.iter_mut().zip(&split.shares) {
                        reached += share;
                        // Rounded to the nearest, from half a place before.
                        let place = reached.mul_add(count as f64, 0.5 - offset) + ROUNDER;
                        *end = (place.to_bits() as u32 as usize).min(count);
                    }
                    ends[FAMILIES - 1] = count;
                    split.end_at(ends);
                }
            },
        );
        self.renew(count);
    }

    /// Follows any resampling, whose parents the `lanes` of the new cloud have kept.
    pub(super) fn descend(&mut self, lanes: &[Lane]) {
        self.spare_labels.clear();
        for Lane { births, .. } in lanes {
            let labels = births.parents.iter().map(|&parent| self.labels[parent as usize]);
            self.spare_labels.extend(labels);
        }
        std::mem::swap(&mut self.labels, &mut self.spare_labels);
        self.set_shares(Self::tally(self.labels.iter().map(|&label| (label, 1.0))));
        self.renew(self.labels.len());
    }

    /// Follows a step of rejection or MCMC sampling to `cloud`. Its likelihood comes from a round
    /// of trial offspring, and its particles from others.
    pub(super) fn descend_after_trials(&mut self, lanes: &[Lane], cloud: &Cloud) {
        let trials = || lanes.iter().flat_map(|lane| &lane.births.trials);
        let top = trials().map(|trial| trial.1).fold(f64::MIN, f64::max);
        let label = |parent: u32| self.labels[parent as usize];
        let drawn = Self::tally(trials().map(|&(parent, _)| (label(parent), 1.0)));
        let weighted = Self::tally(
            trials().map(|&(parent, log_weight)| (label(parent), libm::exp(log_weight - top))),
        );
        self.set_shares(drawn);
        self.count(weighted);
        self.descend(lanes);
        self.set_shares(self.shares(cloud));
    }

    fn set_shares(&mut self, shares: [Shares; 2]) {
        self.splits.iter_mut().zip(shares).for_each(|(split, shares)| split.shares = shares);
    }
}
