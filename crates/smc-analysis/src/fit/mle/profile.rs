//! One side of a profile: from the maximum outwards, until the likelihood has fallen far enough or
//! the range has ended.
//!
//! Steps are sized, and the crossing is found, by the root of twice the fall, which is linear where
//! the likelihood is normal. A step that falls much further than planned may only have lost a
//! ridge, so it is tried again, shorter.

use serde::{Deserialize, Serialize};

use super::climb::{Climb, Purpose, SHORTFALL};
use super::surface::{Held, Probe, Surface, Task};
use crate::fit::axes::{combined, eigen, moved, projected, scaled};
use crate::fit::linear::{Matrix, dot};
use crate::fit::{Estimate, Point};
use crate::{ErrorKind, Result};

/// Half the 95% quantile of chi-squared with one degree of freedom.
const FALL: f64 = 1.920_729_410_347_062;
/// The Monte Carlo variance of each point's height.
pub(super) const POINT_VARIANCE: f64 = 0.004;
/// The rise in the root that a step aims at.
const PACE: f64 = 0.75;
const MOST_TRIALS: usize = 60;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Node {
    /// The value of what is held.
    pub(super) at: f64,
    pub(super) coordinates: Vec<f64>,
    pub(super) height: Estimate,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(super) enum End {
    Closed(f64),
    /// The likelihood is still high at the end of the range, or very far out.
    Open,
    /// It could not be followed further, for this reason.
    Lost(String),
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Side {
    pub(super) held: Held,
    /// The maximum, and then the points within the interval, going outwards.
    pub(super) inside: Vec<Node>,
    /// The points beyond it, going inwards.
    pub(super) outside: Vec<Node>,
    pub(super) cutoff: f64,
    pub(super) end: Option<End>,
    /// The climb over the other coordinates, one `step` from the last point inside.
    climb: Climb,
    /// The climb that found that point.
    last_climb: Climb,
    step: f64,
    /// How the coordinates change with what is held.
    slope: Vec<f64>,
    /// The pivot's value at which the side counts as open.
    furthest: f64,
    trials: usize,
    shortenings: usize,
}

/// The root of twice the fall from `top`.
pub(super) fn root(top: f64, height: f64) -> f64 {
    (2.0 * (top - height)).max(0.0).sqrt()
}

/// The cutoff for a maximum of this height. With noise it is lower by twice the error of a
/// difference and by the climbs' shortfall, so that chance seldom makes an interval too short.
fn cutoff(surface: &Surface, top: Estimate) -> f64 {
    let error = (top.se * top.se + POINT_VARIANCE * surface.variance_factor).sqrt();
    let allowance = 2.0 * error + SHORTFALL * surface.variance_factor;
    top.value - FALL - if surface.is_exact() { 0.0 } else { allowance }
}

/// The combinations of `axes` along which a quantity with these `loadings` on them stays fixed.
fn level_axes(axes: &Matrix, loadings: &[f64]) -> Matrix {
    let unit = scaled(loadings, dot(loadings, loadings).sqrt().recip());
    let (values, vectors) = eigen(unit.iter().map(|&entry| scaled(&unit, entry)).collect());
    let level = values.iter().zip(&vectors).filter(|(value, _)| **value < 0.5);
    level.map(|(_, vector)| combined(axes, vector)).collect()
}

impl Side {
    /// The side below the maximum, and that above. `gradient` is that of what is held.
    pub(super) fn both(
        surface: &Surface,
        summit: &Climb,
        point: &Point,
        height: Estimate,
        held: Held,
        gradient: &[f64],
    ) -> Result<[Self; 2]> {
        let loadings = projected(&summit.axes, gradient);
        let variance = dot(&loadings, &loadings);
        let slope = scaled(&combined(&summit.axes, &loadings), 1.0 / variance);
        let z = &point.coordinates;
        let axes = level_axes(&summit.axes, &loadings);
        let climb = Climb::new(z.clone(), axes, summit.noise, Purpose::Profile);
        let range = surface.ranges[held.pivot];
        let pivot = z[held.pivot];
        let side = |sign: f64| -> Result<Self> {
            let outwards = (sign * gradient[held.pivot]).signum();
            let width = (variance.sqrt() * slope[held.pivot].abs()).min(30.0 * range.spread);
            let margin = if range.is_limited { 10.0 } else { 20.0 * range.spread.max(width) };
            let mut side = Self {
                held,
                inside: vec![Node { at: held.at(point), coordinates: z.clone(), height }],
                outside: Vec::new(),
                cutoff: cutoff(surface, height),
                end: None,
                climb: climb.clone(),
                last_climb: climb.clone(),
                step: sign * PACE * variance.sqrt(),
                slope: slope.clone(),
                furthest: outwards * ((outwards * pivot).max(outwards * range.median) + margin),
                trials: 0,
                shortenings: 0,
            };
            side.aim(surface)?;
            Ok(side)
        };
        Ok([side(-1.0)?, side(1.0)?])
    }

    fn last(&self) -> &Node {
        &self.inside[self.inside.len() - 1]
    }

    /// A guess, from how far the likelihood has fallen and how many points that took.
    pub(super) fn share_done(&self) -> f64 {
        let top = self.inside[0].height.value;
        let fallen = root(top, self.last().height.value) / root(top, self.cutoff);
        let by_trials = self.trials as f64 / (self.trials as f64 + 4.0);
        if self.is_done() { 1.0 } else { (0.8 * fallen).max(by_trials).min(0.95) }
    }

    fn goal(&self) -> (Held, f64) {
        (self.held, self.last().at + self.step)
    }

    /// Starts the climb for the next point, where the last ones lead.
    fn aim(&mut self, surface: &Surface) -> Result {
        let from = self.last().coordinates.clone();
        let pivot = self.held.pivot;
        let stride = |at: usize| surface.ranges[at].stride(from[at]);
        let longest = stride(pivot) / self.slope[pivot].abs();
        self.step = self.step.abs().min(longest).copysign(self.step);
        let along =
            |at: usize| from[at] + (self.step * self.slope[at]).clamp(-stride(at), stride(at));
        let guess: Vec<f64> = (0..from.len()).map(along).collect();
        let mut beside = from.clone();
        beside[pivot] = guess[pivot];
        let goal = Some(self.goal());
        match surface.point(&guess, goal)?.or(surface.point(&beside, goal)?) {
            Some(point) => {
                self.climb = self.last_climb.resumed(point.coordinates, Purpose::Profile)
            }
            None if self.held.name.is_some() && self.shortenings < 20 => {
                self.shortenings += 1;
                self.step /= 2.0;
                return self.aim(surface);
            }
            None => self.end = Some(End::Open),
        }
        Ok(())
    }

    /// The root at a node. One that is noisier than planned gets the benefit of the doubt.
    fn root_at(&self, surface: &Surface, node: &Node) -> f64 {
        let excess = (node.height.se - (POINT_VARIANCE * surface.variance_factor).sqrt()).max(0.0);
        root(self.inside[0].height.value, node.height.value + 2.0 * excess)
    }

    /// Takes in the node that the climb has found, and sets the next step or the end.
    fn record(&mut self, surface: &Surface, node: Node) {
        let reached = self.root_at(surface, &node);
        let wanted = root(self.inside[0].height.value, self.cutoff);
        let rise = reached - self.root_at(surface, self.last());
        self.trials += 1;
        if rise > 1.7 * PACE && self.shortenings < 8 {
            self.shortenings += 1;
            self.step *= (PACE / rise).clamp(0.2, 0.5);
            return;
        }
        self.shortenings = 0;
        if reached <= wanted {
            let change = moved(&node.coordinates, &self.last().coordinates, -1.0);
            let news = moved(&scaled(&change, 1.0 / self.step), &self.slope, -1.0);
            self.slope = moved(&self.slope, &news, if surface.is_exact() { 1.0 } else { 0.7 });
            self.step *= (PACE / rise.max(1e-9)).clamp(0.5, 2.0);
            self.last_climb = self.climb.clone();
            self.inside.push(node);
        } else {
            self.outside.push(node);
        }
        let pivot = |node: &Node| node.coordinates[self.held.pivot] - self.furthest;
        if let Some(beyond) = self.outside.last() {
            let (near, far) = (self.root_at(surface, self.last()), self.root_at(surface, beyond));
            let share = if far.is_finite() { (wanted - near) / (far - near) } else { 0.5 };
            let step = share * (beyond.at - self.last().at);
            let tolerance = if surface.is_exact() { 1e-5 } else { 0.2 };
            let is_close = (wanted - near).min(far - wanted) < tolerance;
            if is_close || self.outside.len() >= 12 || self.trials >= MOST_TRIALS {
                self.end = Some(End::Closed(self.last().at + step));
            }
            self.step = step;
        } else if pivot(self.last()) * pivot(&self.inside[0]) <= 0.0 {
            self.end = Some(End::Open);
        }
    }

    fn try_to_advance(&mut self, probe: &mut Probe) -> Result {
        let surface = probe.surface;
        probe.held = Some(self.goal());
        if !self.climb.is_done() {
            return self.climb.advance(probe);
        }
        let coordinates = self.climb.centre.clone();
        let height = probe.height(&coordinates, surface.runs(self.climb.noise, POINT_VARIANCE))?;
        self.record(&surface, Node { at: self.goal().1, coordinates, height });
        match self.end {
            Some(_) => {}
            None if self.trials >= MOST_TRIALS => {
                self.end = Some(End::Lost(format!("it has taken {MOST_TRIALS} points")));
            }
            None => self.aim(&surface)?,
        }
        Ok(())
    }
}

impl Task for Side {
    fn is_done(&self) -> bool {
        self.end.is_some()
    }

    /// A profile goes far beyond what the priors make likely. A fault of the model out there leaves
    /// the interval open, and is reported with it.
    fn advance(&mut self, probe: &mut Probe) -> Result {
        match self.try_to_advance(probe) {
            Err(error) if matches!(error.kind, ErrorKind::Failed | ErrorKind::Invalid) => {
                self.end = Some(End::Lost(error.message));
                Ok(())
            }
            outcome => outcome,
        }
    }
}
