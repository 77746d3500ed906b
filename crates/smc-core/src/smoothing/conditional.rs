//! Conditional SMC with ancestor sampling (Lindsten, Jordan and Schön 2014).
//!
//! One particle of a bootstrap filter is held to a given path. At each step it draws a parent by
//! the filter's weight times the density of moving from there to the path. A path picked from the
//! end has the smoothing law if the given one had, whatever the number of particles. That needs the
//! other particles to pick their parents independently, so resampling is multinomial.

use crate::math::exp;
use crate::vector::{max, sum};
use crate::{BLOCK, Block, BlockMut, Domain, Error, Model, Result, Scratch, Seed, Series, Step};
use crate::{Stream, each};

/// Draws and weighs whole paths of a model. A path holds the state at each step in turn, after the
/// one that precedes the first step, if the prior is there.
pub struct Conditional {
    model: Box<dyn Model>,
    states: usize,
    /// How many states of a path come before the first step.
    lead: usize,
    /// The first state, if the prior is a point. It follows the parameters, and is no part of what
    /// is drawn.
    known_start: Option<Vec<f64>>,
}

/// The particles of all steps.
struct History {
    particles: usize,
    states: usize,
    /// By place in the path, then block, then state, then particle.
    values: Vec<f64>,
    /// By place in the path, then particle.
    parents: Vec<u32>,
}

impl History {
    /// Where a particle's state lies among those of its step.
    fn at(&self, particle: usize, state: usize) -> usize {
        let first = particle - particle % BLOCK;
        first * self.states + state * BLOCK.min(self.particles - first) + particle % BLOCK
    }

    fn step(&self, place: usize) -> &[f64] {
        &self.values[place * self.particles * self.states..][..self.particles * self.states]
    }

    fn step_mut(&mut self, place: usize) -> &mut [f64] {
        &mut self.values[place * self.particles * self.states..][..self.particles * self.states]
    }

    /// Copies each particle's parent from the step before.
    fn inherit(&mut self, place: usize) {
        let len = self.particles * self.states;
        for particle in 0..self.particles {
            let parent = self.parents[place * self.particles + particle] as usize;
            for state in 0..self.states {
                let (from, to) = (self.at(parent, state), self.at(particle, state));
                self.values[place * len + to] = self.values[(place - 1) * len + from];
            }
        }
    }

    /// Makes the first particle `state`.
    fn hold(&mut self, place: usize, state: &[f64]) {
        for (index, &value) in state.iter().enumerate() {
            let at = self.at(0, index);
            self.step_mut(place)[at] = value;
        }
    }

    fn path(&self, mut particle: usize) -> Vec<f64> {
        let mut path = vec![0.0; self.values.len() / self.particles];
        for (place, state) in path.chunks_mut(self.states).enumerate().rev() {
            for (index, value) in state.iter_mut().enumerate() {
                *value = self.step(place)[self.at(particle, index)];
            }
            particle = self.parents[place * self.particles + particle] as usize;
        }
        path
    }
}

/// Independent draws by the weights, whose logarithms it overwrites.
fn pick(t: usize, weights: &mut [f64], picks: &mut [u32], rng: &mut Stream) -> Result {
    let top = max(weights);
    if sum(weights).is_nan() || top == f64::INFINITY {
        return Err(Error::model(t, "a log density is not a number"));
    }
    if top == f64::NEG_INFINITY {
        return Err(Error::Collapse { step: t });
    }
    each!([][weights] => weights = exp(weights - top));
    let mut total = 0.0;
    for weight in weights.iter_mut() {
        total += *weight;
        *weight = total;
    }
    let uniforms = rng.uniforms(picks.len());
    for (pick, uniform) in picks.iter_mut().zip(&*uniforms) {
        *pick = weights.partition_point(|&reached| reached < uniform * total) as u32;
    }
    Ok(())
}

impl Conditional {
    /// For a model with a transition density, on a series that begins with `first`.
    pub fn new(mut model: Box<dyn Model>, first: &Step) -> Result<Self> {
        model.prepare(first)?;
        let states = model.signature().states.len();
        let mut draws = Scratch::columns(states, 16);
        model.draw_initial(first, &mut draws.block_mut(), &mut Stream::new(0))?;
        let draws = draws.block();
        let known_start = match model.densities()?.log_initial(first, draws, &mut [0.0; 16]) {
            Ok(()) => None,
            Err(_) if draws.particle(0).eq(draws.particle(15)) => Some(draws.particle(0).collect()),
            Err(error) => return Err(error),
        };
        Ok(Self { lead: usize::from(model.signature().moves_at(1)), states, known_start, model })
    }

    /// Takes a new value for each of the model's parameters, if the model can.
    pub fn set_parameters(&mut self, values: &[f64], first: &Step) -> Result {
        self.model.set_parameters(values)?;
        let Some(start) = &mut self.known_start else { return Ok(()) };
        self.model.prepare(first)?;
        self.model.draw_initial(first, &mut BlockMut::new(start, self.states), &mut Stream::new(0))
    }

    /// The state at a `place` in `path`.
    fn state<'a>(&'a self, path: &'a [f64], place: usize) -> &'a [f64] {
        match &self.known_start {
            Some(start) if place == 0 => start,
            _ => &path[place * self.states..][..self.states],
        }
    }

    /// The log density of `path` and the observations together.
    pub fn log_density(&mut self, series: &Series, path: &[f64]) -> Result<f64> {
        let mut total = 0.0;
        let mut term = [0.0];
        // Adds a term, and says whether the path has proved impossible.
        let mut add = |t: usize, term: [f64; 1]| {
            total += term[0];
            if total.is_nan() || total == f64::INFINITY {
                Err(Error::model(t, format!("the log density of the path is {total}")))
            } else {
                Ok(total == f64::NEG_INFINITY)
            }
        };
        // The model may refuse a state that cannot arise, so nothing is asked after the first.
        for step in series.steps() {
            self.model.prepare(&step)?;
            let place = step.t - 1 + self.lead;
            let densities = self.model.densities()?;
            let state = |place| Block::new(self.state(path, place), self.states);
            if step.t == 1 && self.known_start.is_none() {
                densities.log_initial(&step, state(0), &mut term)?;
                if add(step.t, term)? {
                    break;
                }
            }
            if place > 0 {
                densities.log_transition_pairs(&step, state(place - 1), state(place), &mut term)?;
                if add(step.t, term)? {
                    break;
                }
            }
            if !step.is_missing() {
                self.model.log_likelihood(&step, state(place), &mut term)?;
                if add(step.t, term)? {
                    break;
                }
            }
        }
        Ok(total)
    }

    /// A new path given the `reference`. Without one, it is a path of the ordinary filter.
    pub fn sweep(
        &mut self,
        series: &Series,
        reference: Option<&[f64]>,
        particles: usize,
        seed: Seed,
    ) -> Result<Vec<f64>> {
        Domain::closed(2.0, u32::MAX.into()).check("particles", particles as f64)?;
        let states = self.states;
        let places = series.len() + self.lead;
        let rng = &mut Stream::new(seed);
        let mut history = History {
            particles,
            states,
            values: vec![0.0; places * particles * states],
            parents: vec![0; places * particles],
        };
        let mut log_weights = Scratch::filled(particles, 0.0);
        for step in series.steps() {
            self.model.signature().check(&step)?;
            self.model.prepare(&step)?;
            if step.t == 1 {
                for block in history.step_mut(0).chunks_mut(BLOCK * states) {
                    self.model.draw_initial(&step, &mut BlockMut::new(block, states), rng)?;
                }
                if let Some(path) = reference {
                    history.hold(0, self.state(path, 0));
                }
            }
            let place = step.t - 1 + self.lead;
            if place > 0 {
                let held = reference.map(|path| self.state(path, place));
                self.draw_place(&step, place, held, &mut log_weights, &mut history, rng)?;
            }
            log_weights.fill(0.0);
            if !step.is_missing() {
                let blocks = history.step(place).chunks(BLOCK * states);
                for (block, out) in blocks.zip(log_weights.chunks_mut(BLOCK)) {
                    self.model.log_likelihood(&step, Block::new(block, states), out)?;
                }
            }
            if max(&log_weights) == f64::NEG_INFINITY {
                return Err(Error::Collapse { step: step.t });
            }
        }
        let mut last = [0];
        pick(series.len(), &mut log_weights, &mut last, rng)?;
        Ok(history.path(last[0] as usize))
    }

    /// Resamples by `log_weights`, which it overwrites, and moves the particles to `place`. The
    /// first becomes `held`, if that is given, and draws its parent by ancestor sampling.
    fn draw_place(
        &self,
        step: &Step,
        place: usize,
        held: Option<&[f64]>,
        log_weights: &mut [f64],
        history: &mut History,
        rng: &mut Stream,
    ) -> Result {
        let particles = history.particles;
        let mut ancestor = [0];
        if let Some(held) = held {
            let mut links = Scratch::new(particles);
            self.link(step, history.step(place - 1), held, &mut links)?;
            each!([log_weights][links] => links += log_weights);
            pick(step.t, &mut links, &mut ancestor, rng)?;
        }
        let parents = &mut history.parents[place * particles..][..particles];
        // The weights are those of the step before, so an error in them belongs there.
        pick(step.t.max(2) - 1, log_weights, parents, rng)?;
        if held.is_some() {
            parents[0] = ancestor[0];
        }
        history.inherit(place);
        for block in history.step_mut(place).chunks_mut(BLOCK * self.states) {
            self.model.draw_transition(step, &mut BlockMut::new(block, self.states), rng)?;
        }
        if let Some(held) = held {
            history.hold(place, held);
        }
        Ok(())
    }

    /// Writes the log density of moving from each of the `sources` to the one state `to`.
    fn link(&self, step: &Step, sources: &[f64], to: &[f64], out: &mut [f64]) -> Result {
        for (block, out) in sources.chunks(BLOCK * self.states).zip(out.chunks_mut(BLOCK)) {
            let mut copies = Scratch::columns(self.states, out.len());
            for (state, &value) in to.iter().enumerate() {
                copies.block_mut().column(state).fill(value);
            }
            let from = Block::new(block, self.states);
            self.model.densities()?.log_transition_pairs(step, from, copies.block(), out)?;
        }
        Ok(())
    }

    /// Whether the states are whole numbers, so that a fresh one may equal the old.
    pub fn is_discrete(&self) -> bool {
        self.model.densities().is_ok_and(|densities| densities.is_discrete())
    }
}
