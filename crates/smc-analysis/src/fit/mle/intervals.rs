//! From the maximum and the sides of its profiles to each name's standard error and interval.

use super::climb::Curvature;
use super::profile::{End, Node, Side, root};
use super::surface::{Held, Surface};
use crate::fit::axes::{combined, eigen};
use crate::fit::linear::{Matrix, dot};
use crate::fit::prior_model::listed;
use crate::fit::{Interval, Point, Profile};

/// How one name follows the coordinates near the maximum.
pub(super) struct Dependence {
    pub(super) gradient: Vec<f64>,
    /// The profile that gives its interval, unless it is a constant.
    pub(super) held: Option<Held>,
}

fn with_coordinate(surface: &Surface, point: &Point, at: usize, z: f64) -> Option<Point> {
    let mut coordinates = point.coordinates.clone();
    coordinates[at] = z;
    surface.problem.point(&coordinates).ok().flatten()
}

impl Dependence {
    pub(super) fn all(surface: &Surface, point: &Point, axes: &Matrix) -> Vec<Self> {
        let widths: Vec<f64> = (0..point.coordinates.len())
            .map(|at| axes.iter().map(|axis| axis[at] * axis[at]).sum::<f64>().sqrt())
            .zip(surface.ranges)
            .map(|(width, range)| width.min(range.spread))
            .collect();
        // For each coordinate, the slope of every name over this many widths to either side.
        let slopes = |reach: f64| -> Matrix {
            let across = |(at, width): (usize, &f64)| {
                let [low, high] = [-reach, reach].map(|far| {
                    let z = point.coordinates[at] + far * width;
                    with_coordinate(surface, point, at, z).unwrap_or_else(|| point.clone())
                });
                let slope = |(low, high): (&f64, &f64)| (high - low) / (2.0 * reach * width);
                low.values.iter().zip(&high.values).map(slope).collect()
            };
            widths.iter().enumerate().map(across).collect()
        };
        // A rounded name has a slope only over a long way.
        let (near, far) = (slopes(1e-3), slopes(2.0));
        let dependence = |name: usize| {
            let slope =
                |at: usize| if near[at][name] == 0.0 { far[at][name] } else { near[at][name] };
            let gradient: Vec<f64> = (0..widths.len()).map(slope).collect();
            let followed: Vec<usize> =
                (0..widths.len()).filter(|&at| gradient[at] != 0.0).collect();
            let sway = |at: &&usize| (gradient[**at] * widths[**at]).abs();
            let pivot = followed.iter().max_by(|a, b| sway(a).total_cmp(&sway(b)));
            let held =
                pivot.map(|&pivot| Held { pivot, name: (followed.len() > 1).then_some(name) });
            Self { gradient, held }
        };
        (0..point.values.len()).map(dependence).collect()
    }

    /// By the delta method. It is NaN if the name moves along a direction without curvature.
    fn standard_error(&self, directions: &[(Vec<f64>, Option<f64>)]) -> f64 {
        let (mut variance, mut flat) = (0.0, 0.0);
        for (direction, bend) in directions {
            let loading = dot(direction, &self.gradient);
            match bend {
                Some(bend) => variance += loading * loading / bend,
                None => flat += loading * loading,
            }
        }
        if flat > 0.1 * variance { f64::NAN } else { variance.sqrt() }
    }
}

/// The principal directions, each with its curvature if that is clearly above zero.
fn directions(curvature: &Curvature) -> Vec<(Vec<f64>, Option<f64>)> {
    let (values, vectors) = eigen(curvature.matrix.clone());
    let least = (2.0 * curvature.se).clamp(0.2, 0.5);
    let direction = |(value, vector): (f64, Vec<f64>)| {
        (combined(&curvature.axes, &vector), (value > least).then_some(value))
    };
    values.into_iter().zip(vectors).map(direction).collect()
}

/// One name along its profile.
struct View<'a> {
    surface: &'a Surface<'a>,
    point: &'a Point,
    name: usize,
    held: Held,
}

impl View<'_> {
    fn value(&self, at: f64) -> Option<f64> {
        match self.held.name {
            Some(_) => Some(at),
            None => with_coordinate(self.surface, self.point, self.held.pivot, at)
                .map(|point| point.values[self.name]),
        }
    }

    /// The value at the end of the range, from as near to it as can be reached.
    fn limit(&self, sign: f64) -> f64 {
        let tried = [1e120, 700.0, 300.0, 100.0, 35.0, 30.0, 25.0, 20.0];
        let value = tried.iter().find_map(|far| self.value(sign * far)).unwrap_or(sign * f64::MAX);
        match value.abs() {
            ..1e-100 => 0.0,
            1e100.. => value * f64::INFINITY,
            _ => format!("{value:.8e}").parse().unwrap_or(value),
        }
    }

    /// All points of both sides in order, and a curve that is straight between their roots.
    fn profile(&self, sides: &[Side]) -> Profile {
        let top = sides[0].inside[0].height.value;
        let mut nodes: Vec<&Node> =
            sides.iter().flat_map(|side| side.inside.iter().chain(&side.outside)).collect();
        nodes.retain(|node| node.height.value.is_finite());
        nodes.sort_by(|a, b| a.at.total_cmp(&b.at));
        nodes.dedup_by_key(|node| node.at);
        let mut curve = Vec::new();
        for (index, pair) in nodes.windows(2).enumerate() {
            let [from, to] = [pair[0], pair[1]].map(|node| root(top, node.height.value));
            for part in usize::from(index > 0)..=8 {
                let share = part as f64 / 8.0;
                let at = pair[0].at + share * (pair[1].at - pair[0].at);
                let root = from + share * (to - from);
                curve.extend(self.value(at).map(|value| (value, top - 0.5 * root * root)));
            }
        }
        let shown = |node: &&Node| Some((self.value(node.at)?, node.height));
        let mut points: Vec<_> = nodes.iter().filter_map(shown).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        curve.sort_by(|a, b| a.0.total_cmp(&b.0));
        Profile { name: self.name, points, curve, cutoff: sides[0].cutoff }
    }

    /// The standard error from the profile's width a little below its top, if both sides fall so far.
    /// Noise forces wide differences, and straight ones overstate the curvature wherever the
    /// likelihood bends, while a profile follows the bend. Skew widens it, so of the name's own scale
    /// and the coordinate's, that with the lesser width is taken.
    fn standard_error(&self, sides: &[Side], slope: f64) -> Option<f64> {
        const ROOT: f64 = 1.2;
        let crossing = |side: &Side| {
            let nodes: Vec<&Node> = side.inside.iter().chain(side.outside.last()).collect();
            let root_of = |node: &Node| root(nodes[0].height.value, node.height.value);
            let pair = nodes.windows(2).find(|pair| root_of(pair[1]) > ROOT)?;
            let share = (ROOT - root_of(pair[0])) / (root_of(pair[1]) - root_of(pair[0]));
            Some(pair[0].at + share * (pair[1].at - pair[0].at))
        };
        let (low, high) = (crossing(&sides[0])?, crossing(&sides[1])?);
        let own = (self.value(high)? - self.value(low)?).abs();
        let by_coordinate =
            if self.held.name.is_some() { own } else { (slope * (high - low)).abs() };
        Some(own.min(by_coordinate) / (2.0 * ROOT))
    }

    /// The name's greatest value strictly within the sides, or its least if `sign` is negative, from
    /// grids that close in on it.
    fn extreme(&self, sides: &[Side], sign: f64) -> Option<f64> {
        let end = |side: &Side| match side.end {
            Some(End::Closed(at)) => Some(at),
            _ => side.inside.last().map(|node| node.at),
        };
        let (mut low, mut high, mut best) = (end(&sides[0])?, end(&sides[1])?, None);
        for _ in 0..4 {
            let gap = (high - low) / 64.0;
            let places = (1..64).map(|node: i32| low + gap * f64::from(node));
            let values = places.filter_map(|at| self.value(at).map(|value| (at, value)));
            let (at, value) = values.max_by(|a, b| (sign * a.1).total_cmp(&(sign * b.1)))?;
            (low, high, best) = (at - gap, at + gap, Some(value));
        }
        best
    }

    /// The interval from two finished sides, and what the user should know of it.
    fn interval(&self, sides: &[Side], se: f64, warnings: &mut Vec<String>) -> Interval {
        let estimate = self.point.values[self.name];
        let name = &self.surface.problem.names()[self.name];
        let end = |side: &Side, sign: f64| match side.end {
            Some(End::Closed(at)) => (self.value(at).unwrap_or(estimate), false),
            _ => (self.limit(sign), true),
        };
        let mut ends = [(end(&sides[0], -1.0), &sides[0]), (end(&sides[1], 1.0), &sides[1])];
        ends.sort_by(|a, b| a.0.0.total_cmp(&b.0.0));
        for (((limit, is_open), side), direction) in ends.iter().zip(["below", "above"]) {
            let reached = side.inside.last().and_then(|node| self.value(node.at));
            let reached = listed(&[(name, reached.unwrap_or(estimate))]);
            let why = match &side.end {
                Some(End::Lost(why)) => format!("its profile stopped at {reached}, as {why}"),
                _ if limit.is_finite() => format!(
                    "the data do not rule out {limit}, where its range ends. If that end is \
                     only a guess, widen the prior"
                ),
                _ => format!(
                    "the likelihood is still high at {reached}. Fix it under `params`, or bring \
                     more data"
                ),
            };
            if *is_open {
                warnings.push(format!("the interval of `{name}` is open {direction}: {why}"));
            }
        }
        // A name that turns back within the interval takes its extreme on the way.
        let inside =
            sides.iter().flat_map(|side| &side.inside).filter_map(|node| self.value(node.at));
        let inside = inside.chain(self.extreme(sides, -1.0)).chain(self.extreme(sides, 1.0));
        let [(lower, is_open_below), (upper, is_open_above)] = ends.map(|end| end.0);
        let (lower, upper) =
            inside.fold((lower, upper), |(low, high), value| (low.min(value), high.max(value)));
        Interval { estimate, se, lower, upper, is_open: [is_open_below, is_open_above] }
    }
}

/// The interval and profile of each name. `sides` come in pairs. A name whose pair is not finished
/// gets no ends.
pub(super) fn intervals(
    surface: &Surface,
    point: &Point,
    dependences: &[Dependence],
    curvature: Option<&Curvature>,
    sides: &[Side],
    warnings: &mut Vec<String>,
) -> (Vec<Interval>, Vec<Profile>) {
    let directions = curvature.map(directions);
    let mut intervals = Vec::new();
    let mut profiles = Vec::new();
    let mut flat = Vec::new();
    for (name, dependence) in dependences.iter().enumerate() {
        let estimate = point.values[name];
        let Some(held) = dependence.held else {
            let (lower, upper) = (estimate, estimate);
            intervals.push(Interval { estimate, se: 0.0, lower, upper, is_open: [false; 2] });
            continue;
        };
        let se = directions.as_ref().map_or(f64::NAN, |all| dependence.standard_error(all));
        let is_own =
            |pair: &&[Side]| pair[0].held == held && pair.iter().all(|side| side.end.is_some());
        let Some(pair) = sides.chunks(2).find(is_own) else {
            let (lower, upper) = (f64::NAN, f64::NAN);
            intervals.push(Interval { estimate, se, lower, upper, is_open: [false; 2] });
            continue;
        };
        let view = View { surface, point, name, held };
        let mut interval = view.interval(pair, se, warnings);
        let is_closed = interval.is_open == [false; 2];
        if interval.is_open == [true; 2] {
            // A bent ridge seems to curve along any straight line.
            interval.se = f64::NAN;
        } else if !surface.is_exact() && (is_closed || !se.is_nan()) {
            let from_profile = view.standard_error(pair, dependence.gradient[held.pivot]);
            interval.se = from_profile.unwrap_or(se);
        }
        let (below, above) = (estimate - interval.lower, interval.upper - estimate);
        let is_odd = below + above > 8.0 * interval.se || below.max(above) > 6.0 * below.min(above);
        if interval.se.is_nan() || (is_closed && is_odd) {
            flat.push(format!("`{}`", surface.problem.names()[name]));
        }
        intervals.push(interval);
        profiles.push(view.profile(pair));
    }
    if !flat.is_empty() {
        warnings.push(format!(
            "a standard error does not describe {}, since the profile is far from a parabola, as on \
             a ridge or near the end of a range. Go by the intervals",
            flat.join(", ")
        ));
    }
    (intervals, profiles)
}
