//! The weighted members, on islands of one size.
//!
//! Each island is resampled by itself, and so has its own unbiased estimate of the evidence. Their
//! spread is the error of their mean.

use serde::{Deserialize, Serialize};
use smc_core::ScalarRng;
use smc_core::math::{exp, ln};

use super::member::Member;
use crate::fit::{Arrival, Estimate, Marginal};

/// The share of the members that the ESS may fall to before they are resampled and moved.
pub(super) const RESAMPLE_BELOW: f64 = 0.5;
/// A row that would leave less than this is taken in parts.
const SPLIT_BELOW: f64 = 0.35;

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(super) struct Population {
    /// Island after island.
    pub(super) members: Vec<Member>,
    /// Those of each island sum to one, unless all its members have died.
    weights: Vec<f64>,
    pub(super) log_evidences: Vec<f64>,
}

/// The effective share of the members that have these weights.
fn ess_share(weights: &[f64]) -> f64 {
    let (total, squares) = weights.iter().fold((0.0, 0.0), |(a, b), w| (a + w, b + w * w));
    if total > 0.0 { total * total / squares / weights.len() as f64 } else { 0.0 }
}

impl Population {
    pub(super) fn new(members: Vec<Member>, islands: usize) -> Self {
        let weights = vec![islands as f64 / members.len() as f64; members.len()];
        Self { members, weights, log_evidences: vec![0.0; islands] }
    }

    pub(super) fn island_size(&self) -> usize {
        self.members.len() / self.log_evidences.len()
    }

    pub(super) fn ess_share(&self) -> f64 {
        ess_share(&self.weights)
    }

    pub(super) fn dead_islands(&self) -> usize {
        self.weights.chunks(self.island_size()).filter(|own| ess_share(own) == 0.0).count()
    }

    /// The weights after a `share` of the `increments`, and the log of each island's mean factor.
    fn reweighed(&self, increments: &[f64], share: f64) -> (Vec<f64>, Vec<f64>) {
        let mut weights = self.weights.clone();
        let size = self.island_size();
        let island = |(weights, increments): (&mut [f64], &[f64])| {
            let living = weights.iter().zip(increments).filter(|member| *member.0 > 0.0);
            let top = living.map(|member| share * member.1).fold(f64::MIN, f64::max);
            for (weight, increment) in weights.iter_mut().zip(increments) {
                *weight *= exp((share * increment - top).min(0.0));
            }
            let total: f64 = weights.iter().sum();
            weights.iter_mut().filter(|weight| **weight > 0.0).for_each(|weight| *weight /= total);
            top + ln(total)
        };
        let gains = weights.chunks_mut(size).zip(increments.chunks(size)).map(island).collect();
        (weights, gains)
    }

    /// Weighs the members by as much of `row`'s log-likelihood as they can bear, up to the share
    /// that is `left` (Duan and Fulop 2015). Gives the share that was taken.
    pub(super) fn take_in(&mut self, row: usize, left: f64) -> f64 {
        let increments: Vec<f64> = self.members.iter().map(|one| one.increment(row)).collect();
        let mut share = left;
        let mut outcome = self.reweighed(&increments, left);
        if ess_share(&outcome.0) < SPLIT_BELOW {
            // Under a vague prior the share may be tiny, so it is its logarithm that is bisected.
            let (mut low, mut high) = (-600.0, 0.0);
            for _ in 0..16 {
                let middle = 0.5 * (low + high);
                let weights = self.reweighed(&increments, left * exp(middle)).0;
                if ess_share(&weights) < 0.9 * RESAMPLE_BELOW {
                    high = middle;
                } else {
                    low = middle;
                }
            }
            share = left * exp(high);
            outcome = self.reweighed(&increments, share);
        }
        self.weights = outcome.0;
        self.log_evidences.iter_mut().zip(outcome.1).for_each(|(total, gain)| *total += gain);
        share
    }

    /// Systematic resampling within each island, of which one at least must be alive. A dead one is
    /// settled from the next; its evidence stays zero.
    pub(super) fn resample(&mut self, row: usize, rng: &mut ScalarRng) {
        let size = self.island_size();
        let islands = self.log_evidences.len();
        let weights = |island: usize| &self.weights[island * size..][..size];
        let mut offspring = Vec::with_capacity(self.members.len());
        for island in 0..islands {
            let mut round = (island..island + islands).map(|other| other % islands);
            let source = round.find(|&other| ess_share(weights(other)) > 0.0).unwrap_or(island);
            let weights = weights(source);
            let offset = rng.uniform();
            let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
            let mut parent = 0;
            let mut reached = weights[0];
            for child in 0..size {
                while reached <= (child as f64 + offset) / size as f64 && parent < last {
                    parent += 1;
                    reached += weights[parent];
                }
                offspring.push(self.members[source * size + parent].offspring(row));
            }
        }
        self.members = offspring;
        self.weights.fill(1.0 / size as f64);
    }

    /// For each name, the members' values in rising order, each with its member.
    pub(super) fn sorted_values(&self) -> Vec<Vec<(f64, usize)>> {
        let sorted = |name: usize| {
            let mut all: Vec<_> =
                self.members.iter().map(|one| one.point.values[name]).zip(0..).collect();
            all.sort_by(|a, b| a.0.total_cmp(&b.0));
            all
        };
        (0..self.members[0].point.values.len()).map(sorted).collect()
    }

    /// The evidence and the posterior as they stand.
    pub(super) fn arrival(&self, sorted_values: &[Vec<(f64, usize)>]) -> Arrival {
        let total: f64 = self.weights.iter().sum();
        let marginal = |values: &Vec<(f64, usize)>| {
            let (mut mean, mut below, mut quantiles) = (0.0, 0.0, [f64::NAN; 3]);
            for &(value, member) in values {
                let weight = self.weights[member] / total;
                for (quantile, p) in quantiles.iter_mut().zip([0.05, 0.5, 0.95]) {
                    *quantile = if below < p { value } else { *quantile };
                }
                (mean, below) = (mean + weight * value, below + weight);
            }
            let square = |&(value, member): &(f64, usize)| {
                self.weights[member] * (value - mean) * (value - mean)
            };
            let [q05, q50, q95] = quantiles;
            Marginal {
                mean,
                sd: (values.iter().map(square).sum::<f64>() / total).sqrt(),
                q05,
                q50,
                q95,
            }
        };
        Arrival {
            log_evidence: Estimate::log_mean(&self.log_evidences),
            posterior: sorted_values.iter().map(marginal).collect(),
        }
    }
}
