//! Backward sampling in time linear in the particles (Bunch and Godsill 2013; Dau and Chopin 2023).
//!
//! A path starts at a particle of the last step and works backwards. The particle's own parent is
//! already a draw of the state before it, but parents soon coincide. So a few Metropolis-Hastings
//! moves offer other particles of that step, by their weights, and accept them by the transition
//! density. Each move leaves the right law unchanged, so their number affects only the variance.

use super::Smoother;
use super::backward::{Support, check_smoothable};
use crate::math::ln;
use crate::model::StoredStep;
use crate::resample::Resampler;
use crate::vector::Aligned;
use crate::{BLOCK, Block, Cloud, Densities, Error, Filter, Law, Model, Moments, ParticleFilter};
use crate::{Domain, each};
use crate::{Posterior, Report, Result, Scheme, Scratch, Seed, Settings, Signature, Step, Stream};

/// How many other parents each path is offered at each step.
const MOVES: usize = 2;

/// What is kept of one step.
#[derive(Clone)]
struct Generation {
    step: StoredStep,
    cloud: Cloud,
    /// Each particle's parent in the generation before; empty if that has the same number.
    parents: Vec<u32>,
}

/// Runs a particle filter, and samples whole paths of the state given all its observations.
#[doc(hidden)]
#[derive(Clone)]
pub struct BackwardSampler {
    filter: ParticleFilter,
    model: Box<dyn Model>,
    seed: Seed,
    history: Vec<Generation>,
}

/// Equally weighted paths of the state.
#[derive(Clone, Debug)]
pub struct Paths {
    count: usize,
    states: usize,
    /// By step, then state, then path.
    values: Vec<f64>,
}

impl Paths {
    /// The number of paths.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The length of each.
    pub fn steps(&self) -> usize {
        self.values.len() / (self.count * self.states)
    }

    /// Each path's value of `state` at step `t`, which counts from 1.
    pub fn values(&self, t: usize, state: usize) -> &[f64] {
        &self.values[((t - 1) * self.states + state) * self.count..][..self.count]
    }
}

/// Draws particles by their weights.
#[derive(Default)]
struct Urn {
    resampler: Resampler,
    weights: Aligned,
    /// A systematic sample, in which each particle appears as often as it should on average.
    tickets: Vec<u32>,
}

impl Urn {
    fn fill(&mut self, cloud: &Cloud, rng: &mut Stream) {
        self.weights.resize(cloud.len());
        self.weights.copy_from_slice(cloud.weights());
        let total = cloud.tally.total;
        let count = cloud.len();
        self.resampler.prepare(Scheme::Systematic, &mut self.weights, total, count, false, rng);
        self.tickets.resize(count, 0);
        for (block, tickets) in self.tickets.chunks_mut(BLOCK).enumerate() {
            self.resampler.ancestors(block, tickets, rng);
        }
        self.resampler.release(&mut self.weights);
    }

    /// Goes round the tickets from a random place, in strides of the golden ratio. So each is a
    /// draw by the weights, and any run of them is spread evenly.
    fn draw(&self, rows: &mut [u32], rng: &mut Stream) {
        const STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;
        let mut turn = (rng.uniforms(1)[0] * u64::MAX as f64) as u64;
        for row in rows {
            *row = self.tickets[((u128::from(turn) * self.tickets.len() as u128) >> 64) as usize];
            turn = turn.wrapping_add(STRIDE);
        }
    }
}

/// The link between the particles of two steps.
struct Link<'a> {
    densities: &'a dyn Densities,
    step: Step<'a>,
    sources: &'a Cloud,
    urn: &'a Urn,
}

impl Link<'_> {
    fn log_densities(&self, rows: &[u32], targets: Block) -> Result<Scratch> {
        let mut from = Scratch::columns(self.sources.layout.width, rows.len());
        self.sources.gather(rows, &mut from.block_mut());
        let mut out = Scratch::new(rows.len());
        let from = from.block().select(0..targets.width());
        self.densities.log_transition_pairs(&self.step, from, targets, &mut out)?;
        Ok(out)
    }

    /// Moves `rows`, which are parents of `targets`, to other likely ones.
    fn reconsider(&self, rows: &mut [u32], targets: Block, rng: &mut Stream) -> Result {
        let mut current = self.log_densities(rows, targets)?;
        if current.iter().any(|density| density.is_nan()) {
            return Err(Error::model(self.step.t, "the transition density is not a number"));
        }
        for _ in 0..MOVES {
            let others = &mut [0; BLOCK][..rows.len()];
            self.urn.draw(others, rng);
            let offered = self.log_densities(others, targets)?;
            let mut accepted = rng.uniforms(rows.len());
            each!([offered][current, accepted] => {
                let better = ln(accepted) < offered - current;
                current = if better { offered } else { current };
                accepted = if better { 1.0 } else { 0.0 };
            });
            for ((row, &other), &accepted) in rows.iter_mut().zip(&*others).zip(&*accepted) {
                *row = std::hint::select_unpredictable(accepted > 0.0, other, *row);
            }
        }
        Ok(())
    }
}

impl BackwardSampler {
    /// Smooths a particle filter for `model` that has seen nothing. The model needs a transition
    /// density.
    pub fn new(
        mut filter: ParticleFilter,
        model: impl Into<Box<dyn Model>>,
        seed: impl Into<Seed>,
    ) -> Result<Self> {
        let model = model.into();
        check_smoothable(&filter, &*model)?;
        filter.keep_parents();
        Ok(Self { filter, model, seed: seed.into(), history: Vec::new() })
    }

    /// Draws `count` paths from the first step to the last.
    pub fn paths(&self, count: usize) -> Result<Paths> {
        Domain::closed(1.0, Settings::MAX_PARTICLES as f64).check("paths", count as f64)?;
        let states = self.signature().states.len();
        let mut values = vec![0.0; self.history.len() * states * count];
        let mut steps = values.chunks_mut(states * count).rev();
        self.sample(count, &mut |Support { cloud, .. }| {
            let step = steps.next().expect("there is room for every step");
            for (state, values) in step.chunks_mut(count).enumerate() {
                values.copy_from_slice(&cloud.column(state));
            }
        })?;
        Ok(Paths { count, states, values })
    }

    /// Shows `visit` the points of `count` paths at each step, from the last to the first.
    fn sample(&self, count: usize, visit: &mut dyn FnMut(&Support)) -> Result {
        let Some(last) = self.history.last() else { return Ok(()) };
        let mut model = self.model.clone();
        let mut rng = Stream::new(self.seed);
        let mut urn = Urn::default();
        let mut rows = vec![0; count];
        last.cloud.pick_evenly(rng.uniforms(1)[0], &mut rows);
        let states = self.signature().states.len();
        let mut points = Support::default();
        points.cloud.reshape(count, last.cloud.layout.width);
        points.cloud.equalise();
        for (index, Generation { step, cloud, parents }) in self.history.iter().enumerate().rev() {
            for (block, rows) in rows.chunks(BLOCK).enumerate() {
                cloud.gather(rows, &mut points.cloud.block_mut(block).0);
            }
            visit(&points);
            let Some(earlier) = self.history[..index].last() else { break };
            if !parents.is_empty() {
                rows.iter_mut().for_each(|row| *row = parents[*row as usize]);
            }
            let step = step.get();
            model.prepare(&step)?;
            urn.fill(&earlier.cloud, &mut rng);
            let link =
                Link { densities: model.densities()?, step, sources: &earlier.cloud, urn: &urn };
            for (block, rows) in rows.chunks_mut(BLOCK).enumerate() {
                link.reconsider(rows, points.cloud.block(block).0.select(0..states), &mut rng)?;
            }
        }
        Ok(())
    }
}

impl Posterior for BackwardSampler {
    fn moments(&self, state: usize) -> Moments {
        self.filter.moments(state)
    }

    fn law(&self, state: usize) -> Law {
        self.filter.law(state)
    }
}

impl Filter for BackwardSampler {
    fn signature(&self) -> &Signature {
        self.filter.signature()
    }

    fn points(&self) -> Option<&Cloud> {
        self.filter.points()
    }

    fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<Report> {
        let report = self.filter.step(y, inputs)?;
        self.history.push(Generation {
            step: StoredStep::new(&Step::new(report.t, y, inputs)),
            cloud: self.filter.cloud().clone(),
            parents: self.filter.parents().to_vec(),
        });
        Ok(report)
    }
}

impl Smoother for BackwardSampler {
    fn look_back(&self, visit: &mut dyn FnMut(usize, &dyn Posterior)) -> Result {
        let mut back = 0;
        self.sample(self.filter.cloud().len(), &mut |points| {
            // At the last step the weighted particles are better than a sample of them.
            visit(back, if back == 0 { &self.filter } else { points });
            back += 1;
        })
    }
}
