//! Groups of coordinates that move together.
//!
//! Given what they share, series are independent. So a move of one series' own coordinates runs the
//! filter on that series alone, and the others keep their estimates.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use smc_core::Seed;

use super::{Estimator, Point, Problem};
use crate::Result;

/// The counted seconds that a proposal takes besides its filters.
const OVERHEAD: f64 = 4e-6;

/// A point, with the estimate of each series' log-likelihood that was made there.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Position {
    pub(super) point: Point,
    pub(super) log_likelihoods: Vec<f64>,
}

impl Position {
    pub(super) fn new(
        problem: &Problem,
        point: Point,
        estimator: &Estimator,
        seed: Seed,
    ) -> Result<Self> {
        Ok(Self { log_likelihoods: problem.log_likelihoods(&point, estimator, seed)?, point })
    }

    /// The position at `point`, with new estimates for the series that are `reached`.
    pub(super) fn renewed(
        &self,
        problem: &Problem,
        point: Point,
        reached: Range<usize>,
        estimator: &Estimator,
        seed: Seed,
    ) -> Result<Self> {
        let mut log_likelihoods = self.log_likelihoods.clone();
        for series in reached {
            log_likelihoods[series] =
                problem.series_log_likelihood(&point, series, estimator, seed)?;
        }
        Ok(Self { point, log_likelihoods })
    }

    /// The log posterior, but for a constant.
    pub(super) fn height(&self) -> f64 {
        self.tempered_height(1.0)
    }

    /// The same, with the likelihood raised to `power`.
    pub(super) fn tempered_height(&self, power: f64) -> f64 {
        self.point.log_prior + power * self.log_likelihoods.iter().sum::<f64>()
    }
}

/// The likelihoods that a block's coordinates change.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub(super) enum Reach {
    All,
    Series(usize),
    /// They enter only other priors.
    Nothing,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Block {
    pub(super) coordinates: Vec<usize>,
    pub(super) reach: Reach,
}

impl Block {
    /// Each series' own coordinates, then those that only their priors read, then all shared ones.
    pub(super) fn all(problem: &Problem) -> Vec<Self> {
        let block = |reach, is_member: &dyn Fn(usize) -> bool| Self {
            coordinates: (0..problem.dimension()).filter(|&at| is_member(at)).collect(),
            reach,
        };
        let is_shared = |at| problem.owner(at).is_none();
        let series = problem.data().len();
        if series == 1 || (0..problem.dimension()).all(is_shared) {
            return vec![block(Reach::All, &|_| true)];
        }
        let own = |series| block(Reach::Series(series), &|at| problem.owner(at) == Some(series));
        let mut blocks: Vec<Self> = (0..series).map(own).collect();
        blocks.push(block(Reach::Nothing, &|at| is_shared(at) && !problem.reaches_model(at)));
        blocks.push(block(Reach::All, &is_shared));
        blocks.retain(|block| !block.coordinates.is_empty());
        blocks
    }

    pub(super) fn read(&self, point: &Point) -> Vec<f64> {
        self.coordinates.iter().map(|&at| point.coordinates[at]).collect()
    }

    /// All of `point`'s coordinates, with `own` in the place of this block's.
    pub(super) fn written(&self, point: &Point, own: &[f64]) -> Vec<f64> {
        let mut all = point.coordinates.clone();
        self.coordinates.iter().zip(own).for_each(|(&at, &value)| all[at] = value);
        all
    }

    /// The point at `coordinates`, which differ from `from` only within this block's reach, if the
    /// priors have any density there; and the series whose likelihoods that changes.
    pub(super) fn moved(
        &self,
        problem: &Problem,
        from: &Point,
        coordinates: &[f64],
    ) -> Result<(Option<Point>, Range<usize>)> {
        Ok(match self.reach {
            Reach::All => (problem.point(coordinates)?, 0..problem.data().len()),
            Reach::Series(series) => {
                (problem.moved(from, series, coordinates)?, series..series + 1)
            }
            Reach::Nothing => (problem.point(coordinates)?, 0..0),
        })
    }

    /// The same point, with new estimates for those series.
    pub(super) fn evaluate(
        &self,
        problem: &Problem,
        from: &Position,
        coordinates: &[f64],
        estimator: &Estimator,
        seed: Seed,
    ) -> Result<Option<Position>> {
        let (point, reached) = self.moved(problem, &from.point, coordinates)?;
        point.map(|point| from.renewed(problem, point, reached, estimator, seed)).transpose()
    }

    /// The counted cost of one evaluation, given that of each series.
    pub(super) fn seconds(&self, costs: &[f64]) -> f64 {
        match self.reach {
            Reach::All => costs.iter().map(|cost| cost + OVERHEAD).sum(),
            Reach::Series(series) => costs[series] + OVERHEAD,
            Reach::Nothing => 0.25 * OVERHEAD * costs.len() as f64,
        }
    }
}
