//! The Metropolis-Hastings move of one block, and what it learns from a window of the warm-up.
//!
//! A proposal is a fresh draw from a mixture that was fitted to earlier draws, or else a step of a
//! random walk. Each kind gets a share that follows how far it has moved the chains.

use serde::{Deserialize, Serialize};
use smc_core::math::{exp, ln, normal_cdf};
use smc_core::{ScalarRng, Seed};

use crate::Result;
use crate::fit::blocks::{Block, Position, Reach};
use crate::fit::diagnostics::{effective_size, mean_and_variance};
use crate::fit::linear::{Matrix, Normal, dot, moments, square};
use crate::fit::mixture::{Mixture, STRIDE, Sample};
use crate::fit::start::negligible;
use crate::fit::{Draws, Estimator, Point, Problem};

/// About how many draws a mixture is fitted to.
const SAMPLE: usize = 800;

/// What a chain samples, and how.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub(super) problem: &'a Problem,
    pub(super) estimator: &'a Estimator,
    /// The likelihood is raised to this, which is 1 for the posterior.
    pub(super) power: f64,
    /// Those of each series' log-likelihood, as long as the walk's steps may still adapt.
    pub(super) variances: Option<&'a [f64]>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
struct Mixtures {
    /// To the last window. Its parts shape the walk's steps.
    fitted: Mixture,
    /// The same with wider tails, from which proposals are drawn afresh.
    fresh: Mixture,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Kernel {
    pub(super) block: Block,
    /// It has the posterior's local covariance, and gives the steps until there is a mixture.
    walk: Normal,
    mixtures: Option<Mixtures>,
    /// Of the factor by which steps in the shape of a mixture's part are stretched.
    log_stretch: f64,
    /// The share of proposals that come from the mixture.
    pub(super) fresh_share: f64,
    /// Series' own coordinates that move with the shared ones, each with its slopes on the whitened
    /// step. The shear keeps volumes, so it leaves the acceptance ratio as it is.
    followers: Vec<(usize, Vec<f64>)>,
    /// That of the block's coordinates as a whole, by which steps are whitened and measured.
    whole: Normal,
}

/// What one chain's moves of one block have done. Pairs are for the walk and the mixture.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub(super) struct Tally {
    pub(super) proposed: [f64; 2],
    pub(super) accepted: f64,
    /// Those at which every particle was impossible.
    pub(super) impossible: f64,
    /// The expected squared jumps, summed.
    jumped: [f64; 2],
    /// Of the factor by which the walk's steps are stretched.
    log_stretch: f64,
}

impl Kernel {
    pub(super) fn new(block: Block, covariance: &Matrix) -> Self {
        let walk = Normal::new(Vec::new(), covariance);
        let whole = walk.clone();
        Self {
            block,
            walk,
            mixtures: None,
            log_stretch: 0.0,
            fresh_share: 0.0,
            followers: Vec::new(),
            whole,
        }
    }

    /// The rate at which a walk with the best stride accepts, if the log-likelihood has this variance
    /// (Sherlock, Thiery, Roberts and Rosenthal 2015). Aiming at the 23% of an exact likelihood would
    /// shrink the steps for ever, since noise rejects even the smallest.
    fn best_rate(&self, variance: f64) -> f64 {
        let stride = STRIDE * (1.0 - 0.33 / self.block.coordinates.len() as f64);
        2.0 * normal_cdf(-0.5 * (stride * stride + 2.0 * variance.min(4.0)).sqrt())
    }

    /// One proposal. The current point keeps the estimate with which it was accepted, which is what
    /// makes the chain exact.
    pub(super) fn step(
        &self,
        target: &Target,
        position: &mut Position,
        tally: &mut Tally,
        seed: Seed,
    ) -> Result {
        let Target { problem, estimator, power, variances } = *target;
        let rng = &mut ScalarRng::new(seed);
        let from = self.block.read(&position.point);
        let is_fresh = rng.uniform() < self.fresh_share;
        let scale = exp(self.log_stretch + tally.log_stretch) * STRIDE / (from.len() as f64).sqrt();
        let (to, log_correction) = match &self.mixtures {
            Some(mixtures) if is_fresh => mixtures.fresh.propose(&from, rng),
            Some(mixtures) => mixtures.fitted.walk(&from, scale, rng),
            None => (self.walk.draw_about(&from, scale, rng), 0.0),
        };
        let jump = self.whole.whitened(to.iter().zip(&from).map(|(to, from)| to - from));
        let mut coordinates = self.block.written(&position.point, &to);
        self.followers.iter().for_each(|(at, slopes)| coordinates[*at] += dot(slopes, &jump));
        // A leap between points whose priors differ this much is refused both ways, which keeps the
        // balance. The model is then not run at wild values, where it might overflow.
        let (point, reached) = self.block.moved(problem, &position.point, &coordinates)?;
        let leap = 3.0 * negligible(problem);
        let point = point.filter(|point| (point.log_prior - position.point.log_prior).abs() < leap);
        let seed = seed.named("filter");
        let proposal =
            point.map(|point| position.renewed(problem, point, reached, estimator, seed));
        let proposal = match proposal.transpose() {
            // Scouts stray far, to where a model may overflow. None of their draws is kept.
            Err(_) if power < 1.0 => None,
            outcome => outcome?,
        };

        let height = proposal.as_ref().map(|proposal| proposal.tempered_height(power));
        tally.impossible += f64::from(height == Some(f64::NEG_INFINITY));
        let chance = height.filter(|height| height.is_finite()).map_or(0.0, |height| {
            exp((height - position.tempered_height(power) + log_correction).min(0.0))
        });
        let kind = usize::from(is_fresh);
        tally.proposed[kind] += 1.0;
        tally.jumped[kind] += chance * dot(&jump, &jump);
        if let (Some(variances), false) = (variances, is_fresh) {
            let variance = match self.block.reach {
                Reach::All => variances.iter().sum(),
                Reach::Series(series) => variances[series],
                Reach::Nothing => 0.0,
            };
            let best_rate = self.best_rate(power * power * variance);
            let change = (chance - best_rate) / (1.0 + 0.25 * tally.proposed[0]).sqrt();
            tally.log_stretch = (tally.log_stretch + change).clamp(-5.0, 5.0);
        }
        if let Some(proposal) = proposal.filter(|_| rng.uniform() < chance) {
            *position = proposal;
            tally.accepted += 1.0;
        }
        Ok(())
    }

    /// The kernel for after a `window`, in which the chains had these `tallies`.
    pub(super) fn learn(
        &self,
        problem: &Problem,
        window: &Draws,
        tallies: &[Tally],
        is_last: bool,
    ) -> Self {
        let total = |of: &dyn Fn(&Tally) -> f64| tallies.iter().map(of).sum::<f64>();
        let log_stretch = total(&|tally| tally.log_stretch) / tallies.len() as f64;
        let scaled = |matrix: Matrix, log_factor: f64| {
            square(matrix.len(), |row, column| exp(2.0 * log_factor) * matrix[row][column])
        };
        let every = (window.chains[0].len() * window.chains.len()).div_ceil(SAMPLE);
        let kept: Vec<&Point> =
            window.chains.iter().flat_map(|chain| chain.iter().step_by(every)).collect();
        let points: Vec<Vec<f64>> = kept.iter().map(|point| self.block.read(point)).collect();
        let chains = window.chains.len();
        let worth = points.chunks(points.len() / chains).map(worth_of).sum();
        let fallback = &scaled(self.walk.covariance(), log_stretch);
        let mixture = Sample { points: &points, chains, worth, fallback }.best_mixture(&[2, 3, 6]);

        // Until the last window the covariance changes too much for the stretch to carry over.
        let carried = if is_last { log_stretch.clamp(ln(0.3), ln(1.3)) } else { 0.0 };
        let local = mixture.local_covariance();
        let (mean, covariance) = moments(&points, &vec![1.0; points.len()]);
        let floored =
            |row: usize, column: usize| covariance[row][column] + 0.01 * local[row][column];
        let whole = Normal::new(mean, &square(local.len(), floored));
        let speed = |kind: usize| {
            total(&|tally| tally.jumped[kind]) / total(&|tally| tally.proposed[kind]).max(1.0)
        };
        let lead = speed(1) * speed(1) / (speed(0) * speed(0) + speed(1) * speed(1)).max(1e-300);
        let fresh_share = match (&self.mixtures, is_last) {
            (None, _) => 0.5,
            (_, false) => lead.clamp(0.25, 0.75),
            (_, true) => lead.clamp(0.1, 0.85),
        };
        Self {
            block: self.block.clone(),
            walk: Normal::new(Vec::new(), &scaled(local, carried)),
            mixtures: Some(Mixtures {
                fresh: mixture.guarded(self.mixtures.as_ref().map(|earlier| &earlier.fitted)),
                fitted: mixture,
            }),
            log_stretch: carried,
            fresh_share,
            followers: self.followers(problem, &kept, &whole),
            whole,
        }
    }

    /// A first kernel for the likelihood raised to `power`. It mostly walks, since the mixture does
    /// not reach as far as that law does.
    pub(super) fn widened(&self, power: f64) -> Self {
        Self { log_stretch: self.log_stretch - 0.5 * ln(power), fresh_share: 0.1, ..self.clone() }
    }

    /// Takes a `share` of the fresh proposals from what `other` has learned.
    pub(super) fn borrow_from(&mut self, other: &Self, share: f64) {
        if let (Some(own), Some(theirs)) = (&mut self.mixtures, &other.mixtures) {
            own.fresh = Mixture::blend(&[(&own.fresh, 1.0 - share), (&theirs.fitted, share)]);
        }
    }

    /// The coordinates outside the block that follow it closely, each with its slopes on the block.
    fn followers(
        &self,
        problem: &Problem,
        points: &[&Point],
        whole: &Normal,
    ) -> Vec<(usize, Vec<f64>)> {
        if self.block.reach != Reach::All {
            return Vec::new();
        }
        let score = |point: &&Point| {
            whole.whitened(self.block.read(point).iter().zip(&whole.mean).map(|(x, mean)| x - mean))
        };
        let scores: Vec<Vec<f64>> = points.iter().map(score).collect();
        let regression = |at: usize| {
            let values: Vec<f64> = points.iter().map(|point| point.coordinates[at]).collect();
            let (mean, variance) = mean_and_variance(&values);
            let slope = |along: usize| {
                let products =
                    values.iter().zip(&scores).map(|(x, score)| (x - mean) * score[along]);
                products.sum::<f64>() / values.len() as f64
            };
            let slopes: Vec<f64> = (0..whole.mean.len()).map(slope).collect();
            (dot(&slopes, &slopes) > 0.25 * variance).then_some((at, slopes))
        };
        let outside = (0..problem.dimension()).filter(|at| !self.block.coordinates.contains(at));
        outside.filter_map(regression).collect()
    }
}

/// The mean effective sample size of one chain's coordinates.
fn worth_of(chain: &[Vec<f64>]) -> f64 {
    let along = |at: usize| {
        let values: Vec<f64> = chain.iter().map(|point| point[at]).collect();
        effective_size(&[&values]).max(0.1).min(chain.len() as f64)
    };
    (0..chain[0].len()).map(along).sum::<f64>() / chain[0].len() as f64
}
