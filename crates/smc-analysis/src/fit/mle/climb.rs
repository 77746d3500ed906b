//! Newton's method on a likelihood that may be noisy.
//!
//! Slopes and curvatures are differences along axes on which the likelihood is about standard
//! normal. Each step corrects the axes by what it found, so no scale has to be given. An exact
//! likelihood is probed closely. A noisy one is probed about a standard error away, where the
//! differences stand out from the noise, and with as many runs as the noise asks for.

use serde::{Deserialize, Serialize};

use super::surface::{NOWHERE, Probe, Surface, Task};
use crate::fit::Estimate;
use crate::fit::axes::{combined, diagonal, eigen, moved, projected, scaled};
use crate::fit::linear::{Matrix, dot};
use crate::{Error, ErrorKind, Result};

/// What a climb is for, which sets how precise it must be.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub(super) enum Purpose {
    /// To compare starts.
    Search,
    /// To give the estimate and its standard errors.
    Summit,
    Profile,
}

/// By how much a noisy profile's points are expected to fall short of their maxima.
pub(super) const SHORTFALL: f64 = 0.05;

/// The Monte Carlo variance of each height in the last climb. It makes the estimate's error about a
/// thirtieth of its standard error.
pub(super) const SUMMIT_VARIANCE: f64 = 0.0015;

/// Minus the second derivatives of the log-likelihood along some axes.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Curvature {
    pub(super) axes: Matrix,
    pub(super) matrix: Matrix,
    /// The Monte Carlo error of a diagonal entry.
    pub(super) se: f64,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Climb {
    pub(super) centre: Vec<f64>,
    pub(super) axes: Matrix,
    /// At or near the centre. A noisy one has been selected, and is too high to report.
    pub(super) height: Estimate,
    /// The variance of one run's log-likelihood.
    pub(super) noise: f64,
    pub(super) curvature: Option<Curvature>,
    pub(super) has_converged: bool,
    purpose: Purpose,
    steps: usize,
    /// The steps since the curvature between axes was measured.
    uncrossed: usize,
    failures: usize,
    is_done: bool,
}

/// What the differences around the centre show.
struct Survey {
    slopes: Vec<f64>,
    slope_variance: f64,
    curvature: Curvature,
}

/// `value`, drawn towards `expected` unless it differs by well over its `se`.
fn shrunken(value: f64, expected: f64, se: f64) -> f64 {
    let gap = value - expected;
    if gap.abs() <= 1.5 * se { expected } else { value - 2.25 * se * se / gap }
}

impl Climb {
    pub(super) fn new(centre: Vec<f64>, axes: Matrix, noise: f64, purpose: Purpose) -> Self {
        Self {
            is_done: axes.is_empty(),
            has_converged: axes.is_empty(),
            centre,
            axes,
            height: NOWHERE,
            noise,
            curvature: None,
            purpose,
            steps: 0,
            uncrossed: 0,
            failures: 0,
        }
    }

    /// A climb from another centre, with all that this one has learned.
    pub(super) fn resumed(&self, centre: Vec<f64>, purpose: Purpose) -> Self {
        Self {
            uncrossed: self.uncrossed,
            ..Self::new(centre, self.axes.clone(), self.noise, purpose)
        }
    }

    /// How far along the axes the differences are taken.
    fn reach(&self, surface: &Surface) -> f64 {
        match self.purpose {
            _ if surface.is_exact() => 0.003,
            Purpose::Summit => 0.8,
            Purpose::Search | Purpose::Profile => 1.0,
        }
    }

    fn runs(&self, surface: &Surface) -> usize {
        let variance = match self.purpose {
            Purpose::Summit => SUMMIT_VARIANCE,
            Purpose::Search | Purpose::Profile => 4.0 * SHORTFALL / self.axes.len().max(4) as f64,
        };
        surface.runs(self.noise, variance)
    }

    /// The pairs of axes between which the next step measures the curvature.
    fn pairs(&self) -> Vec<(usize, usize)> {
        let count = self.axes.len();
        let crosses = self.purpose != Purpose::Profile || count <= 3 || self.uncrossed >= 2;
        (0..if crosses { count } else { 0 }).flat_map(|j| (0..j).map(move |i| (i, j))).collect()
    }

    /// The centre, both ends of each axis, and the corners of each pair, with their runs.
    fn design(&self, surface: &Surface) -> Vec<(Vec<f64>, usize)> {
        let reach = self.reach(surface);
        let runs = self.runs(surface);
        let (at_centre, at_corner) =
            if surface.is_exact() { (1, 1) } else { (2 * runs, runs.div_ceil(4).max(2)) };
        let mut places = vec![(self.centre.clone(), at_centre)];
        for axis in &self.axes {
            places.extend([reach, -reach].map(|far| (moved(&self.centre, axis, far), runs)));
        }
        let corners = [(1.0, 1.0), (-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0)];
        for (i, j) in self.pairs() {
            for (first, second) in &corners[..if surface.is_exact() { 2 } else { 4 }] {
                let edge = moved(&self.centre, &self.axes[i], first * reach);
                places.push((moved(&edge, &self.axes[j], second * reach), at_corner));
            }
        }
        places
    }

    fn survey(&mut self, probe: &mut Probe) -> Result<Option<Survey>> {
        let places = self.design(&probe.surface);
        let reach = self.reach(&probe.surface);
        let heights = probe.heights(&places)?;
        self.height = heights[0];
        if self.height == NOWHERE {
            return Ok(None);
        }
        let count = self.axes.len();
        let square = reach * reach;
        let near = heights.iter().zip(&places).take(1 + 2 * count);
        let noises = near.map(|(height, place)| height.se * height.se * place.1 as f64);
        self.noise = noises.sum::<f64>() / (1 + 2 * count) as f64;
        // An impossible neighbour counts as a steep fall, which shortens the axis.
        let rise = |height: &Estimate| match *height == NOWHERE {
            true => -8.0 * square,
            false => height.value - self.height.value,
        };
        let rises: Vec<f64> = heights[1..].iter().map(rise).collect();
        let (ends, corners) = rises.split_at(2 * count);
        let bends: Vec<f64> = ends.chunks(2).map(|end| -(end[0] + end[1]) / square).collect();
        let mut matrix = diagonal(&bends);
        let pairs = self.pairs();
        let each = if probe.surface.is_exact() { 2 } else { 4 };
        for (&(i, j), corners) in pairs.iter().zip(corners.chunks(each)) {
            let along = -(corners[0] + corners[1]) / square;
            matrix[i][j] = match corners {
                [_, _, third, fourth] => (along + (third + fourth) / square) / 4.0,
                _ => (along - bends[i] - bends[j]) / 2.0,
            };
            matrix[j][i] = matrix[i][j];
        }
        self.uncrossed = if pairs.is_empty() { self.uncrossed + 1 } else { 0 };
        let variance = self.noise / places[1].1 as f64;
        Ok(Some(Survey {
            slopes: ends.chunks(2).map(|end| (end[0] - end[1]) / (2.0 * reach)).collect(),
            slope_variance: variance / (2.0 * square),
            curvature: Curvature {
                axes: self.axes.clone(),
                matrix,
                se: 2.0 * variance.sqrt() / square,
            },
        }))
    }

    /// The curvature to act on: without what may be noise, and with enough added that no axis
    /// outgrows [`Surface::widest`].
    fn damped(&self, surface: &Surface, Curvature { matrix, se, .. }: &Curvature) -> Matrix {
        let relative = |axis: &Vec<f64>| -> Vec<f64> {
            axis.iter().enumerate().map(|(at, entry)| entry / surface.widest(at)).collect()
        };
        let relative: Matrix = self.axes.iter().map(relative).collect();
        let entry = |i: usize, j: usize| {
            let damped = matrix[i][j] + dot(&relative[i], &relative[j]);
            if i == j { shrunken(damped, 1.0, *se) } else { shrunken(damped, 0.0, se / 2.0) }
        };
        (0..matrix.len()).map(|i| (0..matrix.len()).map(|j| entry(i, j)).collect()).collect()
    }

    /// Moves by the best multiple of `step`, up to `most`, and says whether any was a gain.
    fn search_line(&mut self, probe: &mut Probe, step: &[f64], most: f64) -> Result<bool> {
        let from = self.centre.clone();
        let runs = self.runs(&probe.surface);
        let mut improves = |length: f64| -> Result<bool> {
            let z = moved(&from, step, length);
            let height = probe.guess(&z, runs)?;
            let is_higher = height.value > self.height.value;
            if is_higher {
                (self.centre, self.height) = (z, height);
            }
            Ok(is_higher)
        };
        let mut length = most.min(1.0);
        if improves(length)? {
            while 2.0 * length <= most.min(64.0) && improves(2.0 * length)? {
                length *= 2.0;
            }
            return Ok(true);
        }
        for _ in 0..if runs == 1 { 12 } else { 2 } {
            length /= 3.0;
            if improves(length)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Noise can hide that a profile is far flatter than its axes assume, as on the way to the end of a
    /// range. So this tries a step that would otherwise overshoot, and takes it if it beats `gain`.
    fn leap(&mut self, probe: &mut Probe, step: &[f64], gain: f64, most: f64) -> Result<bool> {
        if probe.surface.is_exact() || self.purpose != Purpose::Profile {
            return Ok(false);
        }
        let z = moved(&self.centre, step, most.min(4.0));
        let height = probe.guess(&z, 2 * self.runs(&probe.surface))?;
        let is_higher = height.value > self.height.value + gain;
        if is_higher {
            (self.centre, self.height) = (z, height);
        }
        Ok(is_higher)
    }

    /// The gain below which the top is reached, and the most steps to take.
    fn limits(&self, surface: &Surface) -> (f64, usize) {
        match (self.purpose, surface.is_exact()) {
            (Purpose::Search, true) => (1e-5, 100),
            (Purpose::Summit, true) => (1e-9, 50),
            (Purpose::Profile, true) => (1e-6, 60),
            (Purpose::Search, false) => (0.2, 25),
            (Purpose::Summit, false) => (0.02, 8),
            (Purpose::Profile, false) => (0.3, 12),
        }
    }
}

impl Task for Climb {
    fn is_done(&self) -> bool {
        self.is_done
    }

    fn advance(&mut self, probe: &mut Probe) -> Result {
        let surface = probe.surface;
        let survey = match self.survey(probe) {
            // One start of many may stray to where an exact filter cannot vouch for its answer.
            Err(Error { kind: ErrorKind::Failed, .. })
                if surface.is_exact() && self.purpose == Purpose::Search =>
            {
                None
            }
            outcome => outcome?,
        };
        let Some(Survey { slopes, slope_variance, curvature }) = survey else {
            self.is_done = true;
            return Ok(());
        };
        // Where the likelihood is not concave, the size of its curvature still gives the scale.
        let (values, vectors) = eigen(self.damped(&surface, &curvature));
        let floor = if surface.is_exact() { 0.01 } else { 0.25 };
        let bends: Vec<f64> = values.iter().map(|value| value.abs().max(floor)).collect();
        let turned: Matrix = vectors.iter().map(|vector| combined(&self.axes, vector)).collect();
        let slopes = projected(&vectors, &slopes);
        let lengths: Vec<f64> = slopes.iter().zip(&bends).map(|(slope, by)| slope / by).collect();
        let step = combined(&turned, &lengths);
        let gain = 0.5 * dot(&slopes, &lengths);
        let by_chance = 0.5 * slope_variance * bends.iter().map(|bend| 1.0 / bend).sum::<f64>();

        let shortest = if surface.is_exact() { 1e-3 } else { 0.2 };
        let rescaled =
            |(axis, bend): (&Vec<f64>, &f64)| scaled(axis, bend.sqrt().recip().max(shortest));
        self.axes = turned.iter().zip(&bends).map(rescaled).collect();
        self.curvature = Some(curvature);
        let room =
            |(at, change): (usize, &f64)| surface.ranges[at].stride(self.centre[at]) / change.abs();
        let most = step.iter().enumerate().map(room).fold(f64::INFINITY, f64::min);

        let (tolerance, most_steps) = self.limits(&surface);
        let seems_near = gain < tolerance + 3.0 * by_chance;
        let has_leapt = seems_near && gain > by_chance && self.leap(probe, &step, gain, most)?;
        let is_near = seems_near && !has_leapt;
        if has_leapt {
            self.axes = self.axes.iter().map(|axis| scaled(axis, 1.5)).collect();
        } else if !surface.is_exact() && (is_near || gain < 0.1) {
            // So small a gain cannot be confirmed. The step shrinks by its share of noise.
            let trust = if gain > by_chance { 1.0 - by_chance / gain } else { 0.0 };
            self.centre = moved(&self.centre, &step, trust.min(most));
        } else if !self.search_line(probe, &step, most)? && !is_near {
            self.failures += 1;
        }
        if let Some(point) = surface.point(&self.centre, probe.held)? {
            self.centre = point.coordinates;
        }
        self.steps += 1;
        self.has_converged = is_near && values.iter().all(|value| (0.3..3.0).contains(value));
        self.is_done = self.has_converged || self.steps >= most_steps || self.failures >= 3;
        Ok(())
    }
}
