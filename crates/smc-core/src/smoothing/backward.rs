//! The fixed-interval smoother of Doucet, Godsill and Andrieu (2000), equation (57).
//!
//! It keeps each step's weighted points and reweights them from last to first, in O(N^2) time a
//! step and O(T N) memory. On the nodes of the quadrature filter the same recursion is exact.

use std::collections::VecDeque;

use super::Smoother;
use crate::math::{exp_negative, ln};
use crate::model::StoredStep;
use crate::quadrature::Scale;
use crate::vector::{dot, max};
use crate::{
    Block, Cloud, Densities, Error, Filter, Law, Model, Moments, ParticleFilter, Posterior,
};
use crate::{Forward, Quadrature, Report, Result, Scratch, Signature, Spread, Step, each};

/// Weighted points: particles, or the nodes of a grid with the given scale and spacing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Support {
    pub(crate) cloud: Cloud,
    grid: Option<(Scale, f64)>,
}

impl Support {
    pub(crate) fn points(cloud: Cloud) -> Self {
        Self { cloud, grid: None }
    }

    pub(crate) fn on_grid(cloud: Cloud, scale: Scale, spacing: f64) -> Self {
        Self { cloud, grid: Some((scale, spacing)) }
    }
}

impl Posterior for Support {
    fn moments(&self, state: usize) -> Moments {
        self.cloud.moments(state, Spread::Point)
    }

    fn law(&self, state: usize) -> Law {
        let Some((scale, spacing)) = self.grid else { return self.cloud.law(state, Spread::Point) };
        let log_density: Vec<f64> = self.cloud.weights().iter().map(|&weight| ln(weight)).collect();
        let mut nodes = self.cloud.column(state);
        nodes.iter_mut().for_each(|node| *node = scale.coordinate(*node));
        let law = Law::grid(&nodes, &log_density, spacing);
        if scale == Scale::Plain { law } else { law.mapped(|u| scale.state(u)) }
    }
}

/// A filter whose posterior is a set of weighted points.
pub(crate) trait Supported: Filter {
    fn support(&self) -> Support;

    /// The points of the steps just before the last, in order, if the last has improved them.
    fn revised_supports(&self) -> &[Support] {
        &[]
    }
}

dyn_clone::clone_trait_object!(Supported);

impl Supported for ParticleFilter {
    fn support(&self) -> Support {
        Support::points(self.cloud().clone())
    }
}

/// Refuses a filter whose particles cannot be linked backwards by the model's transition density.
pub(super) fn check_smoothable(filter: &ParticleFilter, model: &dyn Model) -> Result {
    model.densities().map_err(|why| {
        Error::Unsupported(format!("this smoother needs a transition density, and {why}"))
    })?;
    if !filter.holds_points() || filter.signature().states != model.signature().states {
        return Err(Error::Unsupported(
            "this smoother needs particles that are the model's bare states".into(),
        ));
    }
    Ok(())
}

/// Runs a filter and keeps its history for smoothing.
#[derive(Clone)]
pub struct Backward {
    filter: Box<dyn Supported>,
    model: Box<dyn Model>,
    lag: usize,
    history: VecDeque<(StoredStep, Support)>,
}

impl Backward {
    fn new(model: Box<dyn Model>, filter: impl Supported + 'static) -> Self {
        Self { filter: Box::new(filter), model, lag: usize::MAX, history: VecDeque::new() }
    }

    /// Smooths a particle filter for `model` that has seen nothing. The model needs a transition
    /// density.
    pub fn particles(filter: ParticleFilter, model: impl Into<Box<dyn Model>>) -> Result<Self> {
        let model = model.into();
        check_smoothable(&filter, &*model)?;
        Ok(Self::new(model, filter))
    }

    /// The exact smoother for a scalar state.
    pub fn quadrature(filter: Quadrature) -> Self {
        let (filter, model) = filter.for_smoothing();
        Self::new(model, filter)
    }

    /// The exact smoother for a discrete state.
    pub fn discrete(filter: Forward) -> Self {
        Self::new(filter.model(), filter)
    }

    /// Forgets all but the last `lag` steps before the current one.
    #[must_use]
    pub fn lag(self, lag: usize) -> Self {
        Self { lag, ..self }
    }
}

/// Shows `visit` each source of positive weight: its number, its log weight, and the log densities
/// of its moves to `targets`.
fn each_source(
    densities: &dyn Densities,
    step: &Step,
    sources: &Cloud,
    targets: Block,
    mut visit: impl FnMut(usize, f64, &mut [f64]),
) -> Result {
    let mut from = Scratch::new(targets.width());
    let mut log_densities = Scratch::new(targets.len());
    for block in 0..sources.layout.blocks() {
        let (particles, log_weights) = sources.block(block);
        for (row, source) in sources.layout.rows(block).enumerate() {
            if !log_weights[row].is_finite() {
                continue;
            }
            from.iter_mut().zip(particles.particle(row)).for_each(|(slot, value)| *slot = value);
            densities.log_transition(step, &from, targets, &mut log_densities)?;
            visit(source, log_weights[row] - sources.tally.top, &mut log_densities);
        }
    }
    Ok(())
}

/// Gives the filtered points of one step their smoothed weights, from the smoothed points of the
/// next.
fn reweight(
    densities: &dyn Densities,
    step: &Step,
    filtered: &Cloud,
    next: &Cloud,
) -> Result<Cloud> {
    /// Targets are taken this many at a time, so that their table of densities stays in cache.
    const TILE: usize = 128;
    let width = filtered.layout.width;
    let mut weights = vec![0.0; filtered.len()];
    let mut table = Scratch::columns(filtered.len(), TILE);
    let tiles = next.blocks().flat_map(|(block, weights)| {
        weights
            .chunks(TILE)
            .enumerate()
            .map(move |(tile, weights)| (block.rows(tile * TILE, weights.len()), weights))
    });
    for (targets, smoothed) in tiles {
        let len = targets.len();
        let mut columns = table.block_mut();
        let mut top = Scratch::filled(len, f64::MIN);
        let mut shares = Scratch::filled(len, 0.0);
        let mut live = Vec::with_capacity(filtered.len());
        let keep = |source, log_weight: f64, log_densities: &mut [f64]| {
            let terms = &mut columns.column(source)[..len];
            each!([log_densities][terms, top] => {
                terms = log_densities + log_weight;
                top = if terms > top { terms } else { top };
            });
            live.push(source);
        };
        each_source(densities, step, filtered, targets.select(0..width), keep)?;
        for &source in &live {
            let terms = &mut columns.column(source)[..len];
            each!([top][terms, shares] => {
                terms = exp_negative(terms - top);
                shares += terms;
            });
        }
        each!([smoothed][shares] => shares = if smoothed > 0.0 { smoothed / shares } else { 0.0 });
        for &source in live.iter() {
            weights[source] += dot(&columns.column(source)[..len], &shares);
        }
    }
    if !crate::vector::sum(&weights).is_finite() {
        return Err(Error::model(
            step.t,
            "the transition density rules out a move that the model made",
        ));
    }
    each!([][weights] => weights = ln(weights));
    let mut smoothed = filtered.clone();
    for block in 0..smoothed.layout.blocks() {
        smoothed.block_mut(block).1.copy_from_slice(&weights[filtered.layout.rows(block)]);
    }
    smoothed.weigh(max(&weights), None);
    Ok(smoothed)
}

impl Posterior for Backward {
    fn moments(&self, state: usize) -> Moments {
        self.filter.moments(state)
    }

    fn law(&self, state: usize) -> Law {
        self.filter.law(state)
    }
}

impl Filter for Backward {
    fn signature(&self) -> &Signature {
        self.filter.signature()
    }

    fn points(&self) -> Option<&Cloud> {
        self.filter.points()
    }

    fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<Report> {
        let report = self.filter.step(y, inputs)?;
        let revised = self.filter.revised_supports().iter().rev();
        for ((_, support), revised) in self.history.iter_mut().rev().zip(revised) {
            support.clone_from(revised);
        }
        self.history
            .push_back((StoredStep::new(&Step::new(report.t, y, inputs)), self.filter.support()));
        if self.history.len() - 1 > self.lag {
            self.history.pop_front();
        }
        Ok(report)
    }
}

impl Smoother for Backward {
    fn look_back(&self, visit: &mut dyn FnMut(usize, &dyn Posterior)) -> Result {
        let mut earlier = self.history.iter().rev();
        let Some((last_step, last_support)) = earlier.next() else { return Ok(()) };
        let mut step = last_step;
        let mut smoothed = last_support.clone();
        visit(0, &smoothed);
        let mut model = self.model.clone();
        for (back, (earlier_step, filtered)) in earlier.enumerate() {
            model.prepare(&step.get())?;
            let cloud =
                reweight(model.densities()?, &step.get(), &filtered.cloud, &smoothed.cloud)?;
            step = earlier_step;
            smoothed = Support { cloud, grid: filtered.grid };
            visit(back + 1, &smoothed);
        }
        Ok(())
    }
}
