//! Whether Markov chains have mixed, and how much their draws are worth (Vehtari, Gelman, Simpson,
//! Carpenter and Bürkner 2021).
//!
//! Each chain is cut in two, so that a drift shows as a disagreement between chains. R-hat and the
//! bulk ESS read the normal scores of the draws' ranks, and so need no finite variance.

use std::f64::consts::{LN_10, PI};

use serde::{Deserialize, Serialize};
use smc_core::math::{HALF_LN_2PI, exp, ln, normal_cdf, sin_cos};
use smc_core::vector::{dot, sum};

/// What the draws of one quantity say. The last four are NaN if the chains are shorter than four
/// draws, or all draws are equal.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// The 5% quantile.
    pub q05: f64,
    /// The median.
    pub q50: f64,
    /// The 95% quantile.
    pub q95: f64,
    /// The Monte Carlo error of the mean.
    pub mc_se: f64,
    /// The effective sample size of the ranks.
    pub ess_bulk: f64,
    /// The lesser effective sample size of the 5% and 95% quantiles.
    pub ess_tail: f64,
    /// The greater R-hat of the draws and of their distances from the median.
    pub rhat: f64,
}

#[doc(hidden)]
impl Summary {
    pub const MAX_RHAT: f64 = 1.01;
    pub const MIN_ESS: f64 = 400.0;

    /// Longer chains are cut to the length of the shortest.
    pub fn of(chains: &[&[f64]]) -> Self {
        let len = shortest(chains);
        let mut all: Vec<f64> = chains.iter().flat_map(|chain| &chain[..len]).copied().collect();
        let (mean, var) = mean_and_variance(&all);
        all.sort_unstable_by(f64::total_cmp);
        let [q05, q50, q95] = [0.05, 0.5, 0.95].map(|p| quantile(&all, p));
        let [mc_se, ess_bulk, ess_tail, rhat] =
            Halves::of(chains).map_or([f64::NAN; 4], |halves| {
                let scores = halves.normal_scores();
                let below = |limit: f64| halves.map(|x| f64::from(x <= limit)).effective_size();
                let folded = halves.map(|x| (x - q50).abs()).normal_scores();
                [
                    (var / halves.effective_size()).sqrt(),
                    scores.effective_size(),
                    below(q05).min(below(q95)),
                    scores.rhat().max(folded.rhat()),
                ]
            });
        Self { mean, sd: var.sqrt(), q05, q50, q95, mc_se, ess_bulk, ess_tail, rhat }
    }

    /// Whether the draws meet the paper's rule.
    pub fn has_converged(&self) -> bool {
        self.rhat < Self::MAX_RHAT && self.ess_bulk > Self::MIN_ESS && self.ess_tail > Self::MIN_ESS
    }
}

/// How many independent draws would give the mean as precisely as these chains do.
pub fn effective_size(chains: &[&[f64]]) -> f64 {
    Halves::of(chains).map_or(f64::NAN, |halves| halves.effective_size())
}

/// Interpolates between order statistics, as R and NumPy do by default.
pub(crate) fn quantile(sorted: &[f64], p: f64) -> f64 {
    let Some(last) = sorted.len().checked_sub(1) else { return f64::NAN };
    let place = p * last as f64;
    let (low, high) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    if low == high { low } else { low + (high - low) * place.fract() }
}

pub(crate) fn mean_and_variance(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = sum(values) / count;
    let gaps: Vec<f64> = values.iter().map(|value| value - mean).collect();
    (mean, dot(&gaps, &gaps) / (count - 1.0))
}

/// The inverse of the standard normal distribution function: Hastings' estimate, within 0.003, and
/// two steps of Halley's method.
pub(crate) fn normal_quantile(p: f64) -> f64 {
    let tail = p.min(1.0 - p);
    let r = (-2.0 * ln(tail)).sqrt();
    let mut x = (2.30753 + 0.27061 * r) / (1.0 + r * (0.99229 + 0.04481 * r)) - r;
    for _ in 0..2 {
        let newton = (normal_cdf(x) - tail) * exp(0.5 * x * x + HALF_LN_2PI);
        x -= newton / (1.0 + 0.5 * x * newton);
    }
    if p < 0.5 { x } else { -x }
}

fn shortest(chains: &[&[f64]]) -> usize {
    chains.iter().map(|chain| chain.len()).min().unwrap_or(0)
}

/// The halves of all chains, one after another.
struct Halves {
    values: Vec<f64>,
    len: usize,
}

impl Halves {
    /// The middle draw of an odd number is left out.
    fn of(chains: &[&[f64]]) -> Option<Self> {
        let whole = shortest(chains);
        let len = whole / 2;
        let halves = chains.iter().flat_map(|chain| [&chain[..len], &chain[whole - len..whole]]);
        let halves = Self { values: halves.flatten().copied().collect(), len };
        let is_finite = halves.values.iter().all(|value| value.is_finite());
        (len >= 2 && is_finite && !halves.is_constant()).then_some(halves)
    }

    fn is_constant(&self) -> bool {
        self.values.iter().all(|&value| value == self.values[0])
    }

    fn map(&self, function: impl Fn(f64) -> f64) -> Self {
        Self { values: self.values.iter().map(|&value| function(value)).collect(), len: self.len }
    }

    /// Equation (14), with equal draws sharing their mean rank.
    fn normal_scores(&self) -> Self {
        let mut order: Vec<(f64, usize)> = self.values.iter().copied().zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut values = vec![0.0; order.len()];
        let mut below = 0;
        for tied in order.chunk_by(|a, b| a.0 == b.0) {
            let rank = below as f64 + (tied.len() + 1) as f64 / 2.0;
            let score = normal_quantile((rank - 0.375) / (order.len() as f64 + 0.25));
            tied.iter().for_each(|&(_, place)| values[place] = score);
            below += tied.len();
        }
        Self { values, len: self.len }
    }

    /// The variance within halves, and its estimate from within and between them: equations (2)
    /// and (3).
    fn variances(&self) -> (f64, f64) {
        let (means, variances): (Vec<f64>, Vec<f64>) =
            self.values.chunks(self.len).map(mean_and_variance).unzip();
        let within = sum(&variances) / variances.len() as f64;
        (within, within * (1.0 - 1.0 / self.len as f64) + mean_and_variance(&means).1)
    }

    fn rhat(&self) -> f64 {
        let (within, pooled) = self.variances();
        (pooled / within).sqrt()
    }

    /// Equations (10) to (13): Geyer's initial monotone sequence, ended as Stan ends it.
    fn effective_size(&self) -> f64 {
        let total = self.values.len() as f64;
        if self.is_constant() {
            return total;
        }
        let (within, pooled) = self.variances();
        let mut covariances = Autocovariances::of(self);
        let mut correlation = |lag| match lag {
            0 => 1.0,
            lag => 1.0 - (within - covariances.at(lag)) / pooled,
        };
        let mut time = -1.0;
        let mut least = f64::INFINITY;
        let mut lag = 0;
        loop {
            let even = correlation(lag);
            let pair = even + correlation(lag + 1);
            if pair <= 0.0 || pair.is_nan() || lag + 4 >= self.len {
                time += if pair >= 0.0 { even } else { even.max(0.0) };
                return total / time.max(LN_10 / ln(total));
            }
            least = least.min(pair);
            time += 2.0 * least;
            lag += 2;
        }
    }
}

/// The mean over halves of the autocovariance. Chains that mix need few lags, which are summed one
/// by one. For those that do not, that would take quadratic time.
struct Autocovariances {
    centred: Vec<Vec<f64>>,
    /// The sums of products at all lags, once a distant one has been asked for.
    all: Option<Vec<f64>>,
}

impl Autocovariances {
    const NEAR_LAGS: usize = 1000;

    fn of(halves: &Halves) -> Self {
        let centre = |half: &[f64]| {
            let mean = sum(half) / half.len() as f64;
            half.iter().map(|value| value - mean).collect()
        };
        Self { centred: halves.values.chunks(halves.len).map(centre).collect(), all: None }
    }

    fn at(&mut self, lag: usize) -> f64 {
        let halves = &self.centred;
        let len = self.centred[0].len();
        let products = if lag < Self::NEAR_LAGS {
            halves.iter().map(|half| dot(&half[..len - lag], &half[lag..])).sum()
        } else {
            self.all.get_or_insert_with(|| lagged_products(halves))[lag]
        };
        products / (len * halves.len()) as f64
    }
}

/// The sums of products at all lags, as the transform of the power spectrum.
fn lagged_products(series: &[Vec<f64>]) -> Vec<f64> {
    let len = (2 * series[0].len()).next_power_of_two();
    let mut power = vec![(0.0, 0.0); len];
    for values in series {
        let mut padded: Vec<_> = values.iter().map(|&value| (value, 0.0)).collect();
        padded.resize(len, (0.0, 0.0));
        fourier(&mut padded);
        power.iter_mut().zip(padded).for_each(|(power, (re, im))| power.0 += re * re + im * im);
    }
    fourier(&mut power);
    power.into_iter().map(|(re, _)| re / len as f64).collect()
}

/// Cooley and Tukey's transform. The crates for it use the platform's sines, and a run's length must
/// not depend on those.
fn fourier(points: &mut [(f64, f64)]) {
    let stages = points.len().ilog2();
    for index in 0..points.len() {
        let mirror = index.reverse_bits() >> (usize::BITS - stages);
        if index < mirror {
            points.swap(index, mirror);
        }
    }
    for half in (0..stages).map(|stage| 1 << stage) {
        let turns: Vec<_> = (0..half).map(|k| sin_cos(-PI * k as f64 / half as f64)).collect();
        for group in points.chunks_mut(2 * half) {
            let (evens, odds) = group.split_at_mut(half);
            for ((even, odd), &(sin, cos)) in evens.iter_mut().zip(odds).zip(&turns) {
                let (re, im) = (odd.0 * cos - odd.1 * sin, odd.0 * sin + odd.1 * cos);
                (*even, *odd) = ((even.0 + re, even.1 + im), (even.0 - re, even.1 - im));
            }
        }
    }
}
