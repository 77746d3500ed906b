//! A mixture of normal laws fitted to draws, from which proposals are made afresh.
//!
//! One run of the filter can then move a chain right across the posterior, or to another mode, where
//! a random walk needs dozens.

use serde::{Deserialize, Serialize};
use smc_core::ScalarRng;
use smc_core::math::{exp, ln};

use crate::fit::linear::{Matrix, Normal, moments, square};

/// Each part is proposed from at these multiples of its sds, with these probabilities. A proposal
/// with lighter tails than the posterior's would leave a chain stuck in them.
const SCALES: [f64; 2] = [1.05, 2.0];
const SHARES: [f64; 2] = [0.85, 0.15];
const EM_STEPS: usize = 10;

/// A random walk does best with steps of this many posterior sds, over the root of the dimension
/// (Roberts, Gelman and Gilks 1997).
pub(super) const STRIDE: f64 = 2.38;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Mixture {
    weights: Vec<f64>,
    parts: Vec<Normal>,
}

/// Draws to learn from.
pub(super) struct Sample<'a> {
    /// Chain after chain, all of one length.
    pub(super) points: &'a [Vec<f64>],
    pub(super) chains: usize,
    /// How many independent draws they are worth, each chain about its own mean.
    pub(super) worth: f64,
    /// The covariance to lean on where they are few.
    pub(super) fallback: &'a Matrix,
}

impl Sample<'_> {
    /// The mixture whose parts have these shares of each point.
    fn mixture(&self, shares: &[Vec<f64>]) -> Mixture {
        let mut weights = Vec::new();
        let mut parts = Vec::new();
        let size = self.fallback.len();
        for shares in shares {
            let weight = shares.iter().sum::<f64>() / shares.len() as f64;
            if weight > 0.01 {
                let (mean, own) = moments(self.points, shares);
                let trust = weight * self.worth / (weight * self.worth + 1.0 + 0.25 * size as f64);
                let blend = |row: usize, column: usize| {
                    trust * own[row][column] + (1.0 - trust) * self.fallback[row][column]
                };
                weights.push(weight);
                parts.push(Normal::new(mean, &square(size, blend)));
            }
        }
        let total: f64 = weights.iter().sum();
        Mixture { weights: weights.iter().map(|weight| weight / total).collect(), parts }
    }

    /// Expectation and maximisation from a `label` for each point, and Akaike's score of the result.
    fn fitted(&self, count: usize, label: &dyn Fn(usize) -> usize) -> (f64, Mixture) {
        let indicator =
            |part| (0..self.points.len()).map(|at| f64::from(label(at) == part)).collect();
        let mut shares: Vec<Vec<f64>> = (0..count).map(indicator).collect();
        let mut mixture = self.mixture(&shares);
        let mut total = 0.0;
        for step in 0..if count == 1 { 1 } else { EM_STEPS } {
            if step > 0 {
                mixture = self.mixture(&shares[..mixture.parts.len()]);
            }
            total = 0.0;
            for (at, point) in self.points.iter().enumerate() {
                let terms = mixture.log_terms(point, &[(1.0, 1.0)]);
                let whole = log_sum(&terms);
                shares.iter_mut().zip(terms).for_each(|(part, term)| part[at] = exp(term - whole));
                total += whole;
            }
        }
        let numbers = mixture.parts.len() as f64 * self.numbers_in_a_part();
        (self.worth * total / self.points.len() as f64 - numbers, mixture)
    }

    fn numbers_in_a_part(&self) -> f64 {
        let size = self.fallback.len() as f64;
        1.0 + size * (size + 3.0) / 2.0
    }

    /// Each point's rank along the most skewed coordinate.
    fn ranks(&self, whole: &Normal) -> Vec<usize> {
        let variances = whole.covariance();
        let skew = |&at: &usize| {
            let scores =
                self.points.iter().map(|x| (x[at] - whole.mean[at]) / variances[at][at].sqrt());
            scores.map(|score| score * score * score).sum::<f64>().abs()
        };
        let along = (0..variances.len()).max_by(|a, b| skew(a).total_cmp(&skew(b))).unwrap_or(0);
        let mut order: Vec<usize> = (0..self.points.len()).collect();
        order.sort_by(|&a, &b| self.points[a][along].total_cmp(&self.points[b][along]));
        let mut ranks = order.clone();
        order.into_iter().enumerate().for_each(|(rank, at)| ranks[at] = rank);
        ranks
    }

    /// The best of one part, each number of `slices` for a skewed or bent posterior, and a part for
    /// each chain in case they are in different modes.
    pub(super) fn best_mixture(&self, slices: &[usize]) -> Mixture {
        let len = self.points.len();
        let mut best = self.fitted(1, &|_| 0);
        let ranks = self.ranks(&best.1.parts[0]);
        let mut others = Vec::new();
        for &count in slices {
            if self.worth > count as f64 * self.numbers_in_a_part() {
                others.push(self.fitted(count, &|at| ranks[at] * count / len));
            }
        }
        if self.chains > 1 && self.worth > self.numbers_in_a_part() {
            let count = self.chains.min(8);
            others.push(self.fitted(count, &|at| (at * self.chains / len) % count));
        }
        for other in others {
            if other.0 > best.0 {
                best = other;
            }
        }
        best.1
    }
}

fn log_sum(terms: &[f64]) -> f64 {
    let top = terms.iter().copied().fold(f64::MIN, f64::max);
    top + ln(terms.iter().map(|term| exp(term - top)).sum())
}

impl Mixture {
    /// The log density that each part gives to `point`, at each scale with its share.
    fn log_terms(&self, point: &[f64], scales: &[(f64, f64)]) -> Vec<f64> {
        let of_part = |(part, &weight): (&Normal, &f64)| {
            let distance = part.distance(&part.mean, point);
            let term = |&(scale, share)| ln(weight * share) + part.log_density(distance, scale);
            scales.iter().map(term).collect::<Vec<_>>()
        };
        self.parts.iter().zip(&self.weights).flat_map(of_part).collect()
    }

    /// That of [`Mixture::draw`].
    fn log_density(&self, point: &[f64]) -> f64 {
        log_sum(&self.log_terms(point, &[0, 1].map(|at| (SCALES[at], SHARES[at]))))
    }

    fn draw(&self, rng: &mut ScalarRng) -> Vec<f64> {
        let part = &self.parts[rng.category(&self.weights)];
        part.draw_about(&part.mean, SCALES[rng.category(&SHARES)], rng)
    }

    /// A fresh draw in the place of `from`, and the logarithm of Hastings' ratio.
    pub(super) fn propose(&self, from: &[f64], rng: &mut ScalarRng) -> (Vec<f64>, f64) {
        let to = self.draw(rng);
        let log_ratio = self.log_density(from) - self.log_density(&to);
        (to, log_ratio)
    }

    /// All the parts of several mixtures, whose shares sum to one.
    pub(super) fn blend(all: &[(&Self, f64)]) -> Self {
        let mut blend = Self { weights: Vec::new(), parts: Vec::new() };
        for (mixture, share) in all {
            blend.weights.extend(mixture.weights.iter().map(|weight| weight * share));
            blend.parts.extend_from_slice(&mixture.parts);
        }
        blend
    }

    /// A safer proposal for a chain that must go on with it for long. It keeps some of an `earlier`
    /// fit, whose draws may have reached a tail that the last ones missed, and has wider tails.
    pub(super) fn guarded(&self, earlier: Option<&Self>) -> Self {
        let wide = Self {
            parts: self.parts.iter().map(|part| part.scaled(1.6)).collect(),
            ..self.clone()
        };
        Self::blend(&[(self, 0.75), (&wide, 0.15), (earlier.unwrap_or(self), 0.1)])
    }

    /// A step of a random walk with the shape of a part that is likely to have given `from`, so that
    /// it follows a ridge that bends. With it comes the logarithm of Hastings' ratio.
    pub(super) fn walk(&self, from: &[f64], scale: f64, rng: &mut ScalarRng) -> (Vec<f64>, f64) {
        // Every part keeps a chance, or a step into another's region would never be accepted.
        let chances = |point: &[f64]| {
            let terms = self.log_terms(point, &[(1.0, 1.0)]);
            let whole = log_sum(&terms);
            let chance = |term: &f64| 0.8 * exp(term - whole) + 0.2 / terms.len() as f64;
            terms.iter().map(chance).collect::<Vec<f64>>()
        };
        let before = chances(from);
        let part = rng.category(&before);
        let to = self.parts[part].draw_about(from, scale, rng);
        let log_ratio = ln(chances(&to)[part] / before[part]);
        (to, log_ratio)
    }

    /// The mean covariance within a part, which suits a random walk.
    pub(super) fn local_covariance(&self) -> Matrix {
        let each: Vec<Matrix> = self.parts.iter().map(Normal::covariance).collect();
        square(each[0].len(), |row, column| {
            each.iter().zip(&self.weights).map(|(own, weight)| weight * own[row][column]).sum()
        })
    }
}
