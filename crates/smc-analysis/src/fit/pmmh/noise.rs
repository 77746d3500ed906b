//! How many particles a chain should have.
//!
//! Noise in the log-likelihood makes a chain stick, and particles cost time. The best trade has a
//! variance near 0.85 for a perfect proposal, and near 3.3 for a random walk in many dimensions
//! (Sherlock, Thiery, Roberts and Rosenthal 2015).

use smc_core::Seed;
use smc_core::math::exp;

use crate::Result;
use crate::fit::diagnostics::mean_and_variance;
use crate::fit::{Estimator, Point, Problem, side_by_side};

/// A measurement makes so many runs at each of so many points.
const RUNS: usize = 3;
pub(super) const POINTS: usize = 12;
pub(super) const EVALUATIONS: f64 = (RUNS * POINTS) as f64;

const FEWEST: usize = 16;
const MOST: usize = 1_000_000;
/// The counted seconds beyond which a likelihood gets no more than a thousand particles.
const MOST_SECONDS: f64 = 0.25;

/// The variance of some runs' log-likelihoods. One that collapsed counts as 3 below the lowest other,
/// since it does a chain no more harm than that.
fn variance(runs: &[f64]) -> f64 {
    let lowest = runs.iter().copied().filter(|run| run.is_finite()).reduce(f64::min);
    lowest.map_or(10.0, |lowest| {
        mean_and_variance(&Vec::from_iter(runs.iter().map(|run| run.max(lowest - 3.0)))).1
    })
}

/// The variance of each series' log-likelihood, averaged over some of `points`.
pub(super) fn measure(
    problem: &Problem,
    points: &[&Point],
    estimator: &Estimator,
    seed: Seed,
) -> Result<Vec<f64>> {
    let runs = side_by_side(RUNS * POINTS, |run| {
        let point = points[(2 * (run / RUNS) + 1) * points.len() / (2 * POINTS)];
        problem.log_likelihoods(point, estimator, seed.numbered(run as u64))
    })?;
    let of_series = |series: usize| {
        let at_point =
            |runs: &[Vec<f64>]| variance(&Vec::from_iter(runs.iter().map(|run| run[series])));
        runs.chunks(RUNS).map(at_point).sum::<f64>() / POINTS as f64
    };
    Ok((0..problem.data().len()).map(of_series).collect())
}

/// The particles that give the most for their cost, if those of `estimator` gave this `variance`.
/// `fresh_share` is the share of proposals that do not come from a random walk. The variance falls as
/// one over the particles only roughly, so the answer stays within a factor of eight.
pub(super) fn best_particles(
    problem: &Problem,
    estimator: &Estimator,
    variance: f64,
    fresh_share: f64,
) -> usize {
    let seconds = |particles: usize| problem.seconds(&Estimator { particles, ..*estimator });
    let now = estimator.particles;
    // An effective draw takes about exp(harm × variance) times the iterations that it would without noise.
    let harm = 0.55 + 0.75 * fresh_share;
    let price = |&particles: &usize| {
        seconds(particles) * exp((harm * variance * now as f64 / particles as f64).min(600.0))
    };
    // Whole vectors of lanes, about a fifth apart.
    let sizes =
        std::iter::successors(Some(FEWEST), |size| Some((size + size / 5).next_multiple_of(16)));
    let mut sizes: Vec<usize> = sizes
        .take_while(|&size| size <= MOST.min(8 * now))
        .filter(|&size| 4 * size >= now && (size <= 1000 || seconds(size) <= MOST_SECONDS))
        .collect();
    sizes.reverse();
    let best = sizes.iter().copied().min_by(|a, b| price(a).total_cmp(&price(b))).unwrap_or(now);
    if variance > 100.0 { sizes.first().copied().unwrap_or(now) } else { best }
}
