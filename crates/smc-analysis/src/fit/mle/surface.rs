//! The log-likelihood as a landscape over the coordinates, to be probed at a counted cost.

use serde::{Deserialize, Serialize};
use smc_core::Seed;

use crate::fit::diagnostics::quantile;
use crate::fit::{Estimate, Estimator, Point, Problem, side_by_side};
use crate::{ErrorKind, Result};

/// The height of a point that is impossible.
pub(super) const NOWHERE: Estimate = Estimate { value: f64::NEG_INFINITY, se: 0.0 };

/// What the priors say of one coordinate, which is only where to look.
#[derive(Clone, Copy, Debug)]
pub(super) struct Range {
    pub(super) median: f64,
    /// A robust sd.
    pub(super) spread: f64,
    /// Whether the coordinate is a logarithm or log odds, so that it has a natural unit.
    pub(super) is_limited: bool,
}

impl Range {
    pub(super) fn all(problem: &Problem, draws: &[Point]) -> Vec<Self> {
        let range = |(coordinate, &name): (usize, &usize)| {
            let mut sorted: Vec<f64> = draws.iter().map(|at| at.coordinates[coordinate]).collect();
            sorted.sort_by(f64::total_cmp);
            let [low, median, high] = [0.25, 0.5, 0.75].map(|p| quantile(&sorted, p));
            let is_limited = draws.iter().any(|at| at.values[name] != at.coordinates[coordinate]);
            let spread = ((high - low) / 1.349).max(1e-9 * median.abs());
            Self {
                median,
                spread: if is_limited { spread.clamp(0.1, 1.0) } else { spread },
                is_limited,
            }
        };
        problem.drawn().iter().enumerate().map(range).collect()
    }

    /// The longest move from `z` that is safe to try.
    pub(super) fn stride(&self, z: f64) -> f64 {
        if self.is_limited { 3.0 } else { (3.0 * self.spread).max((z - self.median).abs()) }
    }
}

/// What a profile holds fixed.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub(super) struct Held {
    /// The coordinate that is not free.
    pub(super) pivot: usize,
    /// If it is a name that follows from several coordinates, the pivot moves to keep it fixed.
    pub(super) name: Option<usize>,
}

impl Held {
    pub(super) fn at(self, point: &Point) -> f64 {
        self.name.map_or(point.coordinates[self.pivot], |name| point.values[name])
    }
}

#[derive(Clone, Copy)]
pub(super) struct Surface<'a> {
    pub(super) problem: &'a Problem,
    pub(super) ranges: &'a [Range],
    pub(super) estimator: Estimator,
    /// The counted cost of one likelihood.
    pub(super) cost: f64,
    /// The factor on every Monte Carlo variance that is aimed at.
    pub(super) variance_factor: f64,
}

impl Surface<'_> {
    pub(super) fn is_exact(&self) -> bool {
        self.estimator.is_exact()
    }

    /// How many runs, each with the variance `noise`, have a mean with about this `variance`.
    pub(super) fn runs(&self, noise: f64, variance: f64) -> usize {
        let wanted = variance * self.variance_factor;
        let most = 2.0 / (variance * self.variance_factor);
        if self.is_exact() { 1 } else { (noise / wanted).min(most).ceil().max(2.0) as usize }
    }

    /// The widest that an axis may be along a coordinate. It keeps flat directions finite.
    pub(super) fn widest(&self, coordinate: usize) -> f64 {
        let Range { spread, is_limited, .. } = self.ranges[coordinate];
        match (is_limited, self.is_exact()) {
            (true, true) => 50.0,
            (true, false) => 1.5,
            (false, true) => 1000.0 * spread,
            (false, false) => 10.0 * spread,
        }
    }

    /// The point at `z`, with its pivot moved so that what is held has its value.
    pub(super) fn point(&self, z: &[f64], held: Option<(Held, f64)>) -> Result<Option<Point>> {
        let Some((held, goal)) = held else { return self.problem.point(z) };
        let at = |pivot: f64| {
            let mut z = z.to_vec();
            z[held.pivot] = pivot;
            self.problem.point(&z)
        };
        if held.name.is_none() {
            return at(goal);
        }
        let range = self.ranges[held.pivot];
        let mut pivot = z[held.pivot];
        let nudge = 1e-6 * range.spread;
        for _ in 0..40 {
            let (Some(here), Some(near)) = (at(pivot)?, at(pivot + nudge)?) else { break };
            let change = nudge * (goal - held.at(&here)) / (held.at(&near) - held.at(&here));
            if !change.is_finite() {
                break;
            }
            pivot += change.clamp(-range.stride(pivot), range.stride(pivot));
            if change.abs() < 1e-3 * nudge {
                return at(pivot);
            }
        }
        Ok(None)
    }
}

/// One piece of work on a surface, with a seed of its own.
pub(super) struct Probe<'a> {
    pub(super) surface: Surface<'a>,
    pub(super) held: Option<(Held, f64)>,
    pub(super) seconds: f64,
    seed: Seed,
    calls: u64,
}

impl<'a> Probe<'a> {
    pub(super) fn new(surface: Surface<'a>, seed: Seed) -> Self {
        Self { surface, held: None, seconds: 0.0, seed, calls: 0 }
    }

    pub(super) fn next_seed(&mut self) -> Seed {
        self.calls += 1;
        self.seed.numbered(self.calls)
    }

    /// The fresh log-likelihood at each place, from its number of runs.
    pub(super) fn heights(&mut self, places: &[(Vec<f64>, usize)]) -> Result<Vec<Estimate>> {
        let surface = self.surface;
        let held = self.held;
        let seed = self.next_seed();
        self.seconds += surface.cost * places.iter().map(|place| place.1 as f64).sum::<f64>();
        side_by_side(places.len(), |index| {
            let (z, runs) = &places[index];
            let Some(point) = surface.point(z, held)? else { return Ok(NOWHERE) };
            let problem = surface.problem;
            let seed = seed.numbered(index as u64);
            let height = problem.fresh_log_likelihood(&point, &surface.estimator, *runs, seed)?;
            Ok(if height.value.is_finite() { height } else { NOWHERE })
        })
    }

    pub(super) fn height(&mut self, z: &[f64], runs: usize) -> Result<Estimate> {
        Ok(self.heights(&[(z.to_vec(), runs)])?[0])
    }

    /// The same for a bold guess, which is passed over if an exact filter cannot vouch for it.
    pub(super) fn guess(&mut self, z: &[f64], runs: usize) -> Result<Estimate> {
        match self.height(z, runs) {
            Err(error) if error.kind == ErrorKind::Failed && self.surface.is_exact() => Ok(NOWHERE),
            outcome => outcome,
        }
    }
}

/// Work that goes on in small pieces, between which it can be stored.
pub(super) trait Task: Send {
    fn is_done(&self) -> bool;

    fn advance(&mut self, probe: &mut Probe) -> Result;
}
