//! Panels of the parameters: their laws, their pairs, their chains and their profiles.

use smc_analysis::fit::{Draws, Fit, Marginal, Point as Values, Problem, Profile};
use smc_core::Seed;

use crate::render::chart::{Axis, Ink, Layer, Panel, Point, Shape};

/// The most parameters that get a panel each, and the most pairs.
pub(super) const MOST_PANELS: usize = 12;
const MOST_PAIRS: usize = 6;
const PRIOR_DRAWS: u64 = 20_000;
const BINS: usize = 30;
/// About how many draws a scatter shows, and a chain's trace.
const DOTS: usize = 700;
const TRACED: usize = 400;

/// The names that get panels: those that vary, and the shared before each series' own.
pub(super) fn shown(problem: &Problem, draws: &Draws) -> Vec<usize> {
    let first = &draws.chains[0][0].values;
    let varies = |&name: &usize| {
        problem.drawn().contains(&name)
            || draws.points().any(|point| point.values[name] != first[name])
    };
    let mut names: Vec<usize> = (0..first.len()).filter(varies).collect();
    let coordinate = |name: &usize| problem.drawn().iter().position(|drawn| drawn == name);
    if names.len() > MOST_PANELS {
        names.sort_by_key(|name| {
            coordinate(name).map_or(2, |at| usize::from(problem.owner(at).is_some()))
        });
    }
    names
}

/// The density in each bin between `ends`, at the bin's left edge and then at the last edge.
fn histogram(values: &[f64], [low, high]: [f64; 2], bins: usize) -> Vec<Point> {
    let width = (high - low) / bins as f64;
    let mut counts = vec![0.0; bins];
    for value in values.iter().filter(|value| (low..=high).contains(*value)) {
        counts[(((value - low) / width) as usize).min(bins - 1)] += 1.0;
    }
    let density = |bin: usize| counts[bin.min(bins - 1)] / (width * values.len() as f64);
    (0..=bins).map(|bin| Point::new(low + bin as f64 * width, density(bin))).collect()
}

/// Each name's posterior as a histogram, with its prior as a curve.
pub(super) fn densities(problem: &Problem, draws: &Draws, names: &[usize]) -> Vec<Panel> {
    let count = PRIOR_DRAWS.min(2_000_000 / problem.names().len() as u64);
    let prior: Vec<Values> =
        (0..count).filter_map(|index| problem.draw(Seed::new(index)).ok()).collect();
    let panel = |&name: &usize| {
        let mut values = draws.of(name).concat();
        values.sort_by(f64::total_cmp);
        let trimmed = values.len() / 400;
        let ends = [values[trimmed], values[values.len() - 1 - trimmed]];
        // The prior is drawn a little further out, as far as it goes, and from fewer draws in fewer bins.
        let before: Vec<f64> = prior.iter().map(|point| point.values[name]).collect();
        let room = 0.25 * (ends[1] - ends[0]);
        let near = before
            .iter()
            .copied()
            .filter(|value| (ends[0] - room..=ends[1] + room).contains(value));
        let wider = near.clone().fold(ends, |[low, high], value| [low.min(value), high.max(value)]);
        let mut curve = histogram(&before, wider, (near.count() / 400).clamp(2, 20));
        let half = (curve[1].x - curve[0].x) / 2.0;
        let last = curve.len() - 1;
        curve.insert(0, curve[0]);
        curve[1..=last].iter_mut().for_each(|point| point.x += half);
        Panel {
            x: Axis::new(&problem.names()[name]),
            y: Axis { covers: vec![0.0], ..Axis::new("density") },
            layers: vec![
                Layer::new(
                    "posterior",
                    Ink::Numbered(0),
                    Shape::Bars,
                    histogram(&values, ends, BINS),
                ),
                Layer::new("prior", Ink::Numbered(1), Shape::Dashed, curve),
            ],
            ..Panel::default()
        }
    };
    names.iter().map(panel).collect()
}

/// The most correlated pairs of drawn names.
pub(super) fn pairs(problem: &Problem, draws: &Draws) -> Vec<Panel> {
    let kept: Vec<&Values> =
        draws.points().step_by(draws.points().count().div_ceil(DOTS)).collect();
    let scores = |&name: &usize| {
        let mean = kept.iter().map(|point| point.values[name]).sum::<f64>() / kept.len() as f64;
        let gaps = kept.iter().map(move |point| point.values[name] - mean);
        let length = gaps.clone().map(|gap| gap * gap).sum::<f64>().sqrt();
        (name, gaps.map(|gap| gap / length).collect::<Vec<f64>>())
    };
    let scores: Vec<_> = problem.drawn().iter().take(100).map(scores).collect();
    let mut pairs = Vec::new();
    for (index, (x, first)) in scores.iter().enumerate() {
        for (y, second) in &scores[index + 1..] {
            pairs.push((first.iter().zip(second).map(|(a, b)| a * b).sum::<f64>(), *x, *y));
        }
    }
    pairs.retain(|pair| pair.0.is_finite());
    pairs.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    let panel = |&(correlation, x, y): &(f64, usize, usize)| {
        let dots = kept.iter().map(|point| Point::new(point.values[x], point.values[y]));
        Panel {
            title: format!("correlation {correlation:.2}").replace('-', "−"),
            x: Axis::new(&problem.names()[x]),
            y: Axis::new(&problem.names()[y]),
            layers: vec![Layer::new("", Ink::Numbered(0), Shape::Dots, dots)],
        }
    };
    pairs.iter().take(MOST_PAIRS).map(panel).collect()
}

pub(super) fn traces(problem: &Problem, draws: &Draws, names: &[usize]) -> Vec<Panel> {
    let panel = |&name: &usize| {
        let line = |(chain, values): (usize, Vec<f64>)| {
            let kept = values.iter().zip(1u32..).step_by(values.len().div_ceil(TRACED));
            let points = kept.map(|(&value, draw)| Point::new(draw.into(), value));
            Layer::new(&format!("chain {}", chain + 1), Ink::Numbered(chain), Shape::Line, points)
        };
        Panel {
            x: Axis { whole: true, ..Axis::new("iteration") },
            y: Axis::new(&problem.names()[name]),
            layers: draws.of(name).into_iter().take(7).enumerate().map(line).collect(),
            ..Panel::default()
        }
    };
    names.iter().map(panel).collect()
}

/// The axis leaves out the first tenth of the rows, where the prior would dwarf the rest.
pub(super) fn arrivals(fit: &Fit, names: &[usize]) -> Vec<Panel> {
    let panel = |&name: &usize| {
        let marginals = || fit.arrivals.iter().map(|arrival| arrival.posterior[name]);
        let point =
            |(at, t): (Marginal, u32)| Point { x: t.into(), y: at.q50, range: (at.q05, at.q95) };
        let later = marginals().skip(fit.arrivals.len() / 10);
        let within = later.map(|at| (at.q05, at.q95)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        Panel {
            x: Axis { whole: true, ..Axis::new("rows") },
            y: Axis { within, ..Axis::new(&fit.names[name]) },
            layers: vec![
                Layer::new(
                    "5% to 95%",
                    Ink::Numbered(0),
                    Shape::Band,
                    marginals().zip(1..).map(point),
                ),
                Layer::over_time(
                    "median",
                    Ink::Numbered(0),
                    Shape::Line,
                    marginals().map(|at| at.q50),
                ),
            ],
            ..Panel::default()
        }
    };
    names.iter().filter(|_| fit.arrivals.len() > 1).map(panel).collect()
}

pub(super) fn profiles(problem: &Problem, profiles: &[Profile]) -> Vec<Panel> {
    let panel = |profile: &Profile| {
        let points =
            profile.points.iter().map(|&(x, at)| Point::with_error(x, at.value, 2.0 * at.se));
        let curve = profile.curve.iter().map(|&(x, y)| Point::new(x, y));
        let level = [Point::new(f64::NAN, profile.cutoff)];
        Panel {
            x: Axis::new(&problem.names()[profile.name]),
            y: Axis {
                within: Some((profile.cutoff - 12.0, f64::INFINITY)),
                ..Axis::new("log-likelihood")
            },
            layers: vec![
                Layer::new("95% interval", Ink::Grey, Shape::Level, level),
                Layer::new("profile", Ink::Numbered(0), Shape::Line, curve),
                Layer::new("estimate ± 2 se", Ink::Numbered(1), Shape::Markers, points),
            ],
            ..Panel::default()
        }
    };
    profiles.iter().map(panel).collect()
}
