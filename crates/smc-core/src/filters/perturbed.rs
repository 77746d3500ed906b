//! One pass of iterated filtering (IF2: Ionides, Nguyen, Atchadé, Stoev and King 2015).
//!
//! Each particle carries its own parameters, which take a random walk. Resampling favours those
//! that explain the data, so pass after pass, as the walk slows, the swarm gathers at a maximum of
//! the likelihood. The filter's own likelihood is that of another model, and is never given out.

use std::sync::Arc;

use super::common::{advance_blindly, parameter_columns};
use crate::math::clamp;
use crate::{BLOCK, Block, BlockMut, Cloud, FeynmanKac, Model, ParticleFilter, Result};
use crate::{Scratch, Seed, Series, Settings, Signature, Step, Stream, each};

/// How one coordinate of the swarm moves.
#[derive(Clone, Debug)]
pub struct Walk {
    /// Each particle's value before the pass.
    pub values: Vec<f64>,
    /// The sd of the move before the first state is drawn.
    pub first_sd: f64,
    /// That of the move at each later step.
    pub sd: f64,
    /// The least and the greatest value.
    pub bounds: (f64, f64),
}

/// Overwrites those of the model's parameters that follow from the coordinates.
pub type ToParameters = dyn Fn(Block, &mut BlockMut) -> Result + Send + Sync;

/// A bootstrap filter whose particles hold the coordinates after the states.
#[derive(Clone)]
struct Perturbed {
    model: Box<dyn Model>,
    walks: Arc<[Walk]>,
    to_parameters: Arc<ToParameters>,
}

impl Perturbed {
    fn perturb(&self, coordinates: &mut BlockMut, sd: fn(&Walk) -> f64, rng: &mut Stream) {
        for (index, walk) in self.walks.iter().enumerate() {
            let noise = rng.normals(coordinates.len());
            let z = coordinates.column(index);
            let sd = sd(walk);
            let (low, high) = walk.bounds;
            each!([noise][z] => z = clamp(z + sd * noise, low, high));
        }
    }

    fn parameters(&self, coordinates: Block) -> Result<Scratch> {
        let mut all = parameter_columns(self.signature(), coordinates.len());
        (self.to_parameters)(coordinates, &mut all.block_mut())?;
        Ok(all)
    }
}

impl FeynmanKac for Perturbed {
    fn signature(&self) -> &Signature {
        self.model.signature()
    }

    fn width(&self) -> usize {
        self.signature().states.len() + self.walks.len()
    }

    fn prepare(&mut self, step: &Step, _: &Cloud) -> Result {
        self.model.prepare(step)
    }

    fn draw_initial(&self, step: &Step, particles: &mut BlockMut, rng: &mut Stream) -> Result {
        let (mut states, mut coordinates) = particles.split(self.signature().states.len());
        let picks = rng.uniforms(states.len());
        for (index, Walk { values, .. }) in self.walks.iter().enumerate() {
            for (z, pick) in coordinates.column(index).iter_mut().zip(&*picks) {
                *z = values[((pick * values.len() as f64) as usize).min(values.len() - 1)];
            }
        }
        self.perturb(&mut coordinates, |walk| walk.first_sd, rng);
        let parameters = self.parameters(coordinates.view())?;
        self.model.draw_initial(&step.with_parameters(parameters.block()), &mut states, rng)
    }

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let (mut states, mut coordinates) = particles.split(self.signature().states.len());
        if step.t > 1 && !step.is_missing() {
            self.perturb(&mut coordinates, |walk| walk.sd, rng);
        }
        let parameters = self.parameters(coordinates.view())?;
        let step = step.with_parameters(parameters.block());
        advance_blindly(&*self.model, &step, &mut states, log_weights, rng)
    }

    fn learns(&self) -> bool {
        true
    }
}

/// Filters `series` with as many particles as the walks have values. Gives each walk's values after
/// the last step, equally weighted.
pub fn perturbed_pass(
    model: Box<dyn Model>,
    walks: Vec<Walk>,
    to_parameters: Arc<ToParameters>,
    series: &Series,
    seed: Seed,
) -> Result<Vec<Vec<f64>>> {
    let states = model.signature().states.len();
    let count = walks[0].values.len();
    let columns = states..states + walks.len();
    let perturbed = Perturbed { model, walks: walks.into(), to_parameters };
    let settings = Settings::new(count).parallel(count >= 100 * BLOCK);
    let mut filter = ParticleFilter::new(perturbed, settings, seed)?;
    crate::collect::run(&mut filter, series, &mut [])?;
    let mut rows = vec![0; count];
    filter.cloud().pick_evenly(Stream::new(seed.named("swarm")).uniforms(1)[0], &mut rows);
    let picked = |column| {
        let values = filter.cloud().column(column);
        rows.iter().map(|&row| values[row as usize]).collect()
    };
    Ok(columns.map(picked).collect())
}
