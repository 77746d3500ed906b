//! Where the search starts, and with how many particles its ends are judged.

use smc_core::{Block, BlockMut, Stream};

use super::surface::{NOWHERE, Probe, Surface};
use crate::fit::diagnostics::mean_and_variance;
use crate::fit::start::{all_impossible, some_failed};
use crate::fit::{Estimate, Estimator, Point, Problem, side_by_side};
use crate::{Error, ErrorKind, FilterKind, Result};

/// How many starts set out.
pub(super) const STARTS: usize = 10;
/// Each is the best of so many draws from the priors, or of more if none of those is possible.
const DRAWS: usize = 6;
const MOST_BATCHES: usize = 20;

/// The variance of one run's log-likelihood that the particles are chosen for. It is low, since a
/// mean of logarithms falls short by half of it, and not by the same everywhere.
const NOISE: f64 = 0.2;
/// The counted seconds beyond which a run gets no more particles.
const MOST_SECONDS: f64 = 1.0;

/// The point at the model's own values, if every drawn name is one of its parameters.
fn given(problem: &Problem) -> Option<Point> {
    let parameters = &problem.model().signature().parameters;
    let value = |&name: &usize| {
        parameters.iter().find(|given| given.name == problem.names()[name]).map(|given| given.value)
    };
    let values: Option<Vec<f64>> = problem.drawn().iter().map(value).collect();
    problem.point_of(&values?).ok().flatten()
}

/// Whether iterated filtering can search for this estimator. It needs a model that takes other
/// parameters for each particle, and is of no use where the bootstrap filter was passed over for one
/// that integrates states out.
pub(super) fn can_iterate(surface: &Surface, start: &[f64]) -> bool {
    let Surface { problem, estimator, .. } = *surface;
    let trial = || -> Result {
        let (mut model, to_parameters) = problem.source().varying()?;
        let own: Vec<f64> = problem.coordinates_of(0).iter().map(|&at| start[at]).collect();
        let mut values: Vec<f64> = model.signature().parameters.iter().map(|p| p.value).collect();
        let width = values.len();
        let states = model.signature().states.len();
        to_parameters(Block::new(&own, own.len()), &mut BlockMut::new(&mut values, width))?;
        let step = problem.data()[0].series.step(1);
        model.prepare(&step)?;
        let step = step.with_parameters(Block::new(&values, width));
        let mut x = vec![0.0; states];
        Ok(model.draw_initial(&step, &mut BlockMut::new(&mut x, states), &mut Stream::new(0))?)
    };
    !estimator.is_exact()
        && estimator.filter != FilterKind::RaoBlackwell
        && !trial().is_err_and(|error| error.kind == ErrorKind::Unsupported)
}

/// The starts, and a warning if the model failed at some of the draws.
pub(super) fn starts(probe: &mut Probe) -> Result<(Vec<Vec<f64>>, Option<String>)> {
    let Surface { problem, estimator, cost, .. } = probe.surface;
    let mut possible = Vec::new();
    let mut faults = Vec::<Error>::new();
    let mut tries = 0;
    while possible.len() < STARTS && tries < MOST_BATCHES * DRAWS * STARTS {
        let seed = probe.next_seed();
        let outcomes = side_by_side(DRAWS * STARTS, |index| {
            let seed = seed.numbered(index as u64);
            let given = if tries + index == 0 { given(problem) } else { None };
            let point = given.map_or_else(|| problem.draw(seed.named("draw")), Ok)?;
            let run = |series| problem.run(&point, series, &estimator, seed);
            let height: Result<f64> = (0..problem.data().len()).map(run).sum();
            Ok(height.map(|height| (height, point.coordinates)))
        })?;
        tries += outcomes.len();
        probe.seconds += cost * outcomes.len() as f64;
        for outcome in outcomes {
            outcome.map_or_else(|fault| faults.push(fault), |found| possible.push(found));
        }
    }
    let mut failures = faults.iter().filter(|fault| fault.kind != ErrorKind::Collapsed);
    let first = failures.next().cloned();
    let failed = 1 + failures.count();
    if possible.is_empty() {
        let furthest = faults.into_iter().max_by_key(Error::step);
        let furthest = furthest.map(|error| all_impossible(tries, error));
        return Err(first.or(furthest).expect("a draw that is not possible has a fault"));
    }
    let best = |draws: &[(f64, Vec<f64>)]| {
        draws.iter().max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1.clone())
    };
    let share = |start: usize| start * possible.len() / STARTS;
    let starts = (0..STARTS).filter_map(|start| best(&possible[share(start)..share(start + 1)]));
    let warning = first.map(|error| some_failed(failed, tries, &error));
    Ok((starts.collect(), warning))
}

/// The places in order of their fresh likelihoods, from the highest.
pub(super) fn ranked(
    probe: &mut Probe,
    places: &[Vec<f64>],
    runs: usize,
) -> Result<Vec<(usize, Estimate)>> {
    let runs = if probe.surface.is_exact() { 1 } else { runs };
    let heights = places.iter().map(|z| probe.guess(z, runs)).collect::<Result<Vec<_>>>()?;
    let mut ranked: Vec<_> = heights.into_iter().enumerate().collect();
    ranked.sort_by(|a, b| b.1.value.total_cmp(&a.1.value));
    ranked.retain(|place| place.1 != NOWHERE);
    Ok(ranked)
}

/// The particles that make runs at `z` quiet enough, unless they `are_fixed`, and those runs' variance.
pub(super) fn tune(probe: &mut Probe, z: &[f64], are_fixed: bool) -> Result<(usize, f64)> {
    const RUNS: usize = 24;
    let Surface { problem, mut estimator, .. } = probe.surface;
    let point = problem.point(z)?.filter(|_| !estimator.is_exact());
    let Some(point) = point else { return Ok((estimator.particles, 0.0)) };
    loop {
        let seed = probe.next_seed();
        let run = |run| problem.log_likelihood(&point, &estimator, seed.numbered(run as u64));
        let noise = mean_and_variance(&side_by_side(RUNS, run)?).1.min(100.0);
        let now = estimator.particles as f64;
        let cost = problem.seconds(&estimator);
        probe.seconds += RUNS as f64 * cost;
        let factor = (noise / NOISE).min(8.0).min((MOST_SECONDS / cost).max(1.0));
        let particles = ((factor * now) as usize).clamp(64, 100_000).next_multiple_of(64);
        if are_fixed {
            return Ok((estimator.particles, noise));
        }
        if (particles as f64) < 4.0 * now {
            return Ok((particles, noise * now / particles as f64));
        }
        estimator = Estimator { particles, ..estimator };
    }
}
