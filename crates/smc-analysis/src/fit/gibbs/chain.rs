//! One chain's two halves: new paths given the parameters, and new parameters given the paths.

use serde::{Deserialize, Serialize};
use smc_core::math::{exp, ln};
use smc_core::smoothing::Conditional;
use smc_core::{ScalarRng, Seed};

use crate::fit::axes::{combined, eigen, moved, scaled};
use crate::fit::blocks::{Block, Position, Reach};
use crate::fit::linear::{Matrix, dot};
use crate::fit::{Point, Problem};
use crate::{Error, ErrorKind, Result};

/// The rate of acceptance that the walks adapt to. Their density has no noise.
const ACCEPTANCE: f64 = 0.3;

/// A share, as it is counted up.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub(super) struct Share {
    pub(super) hits: f64,
    pub(super) tries: f64,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Chain {
    /// Its log-likelihoods are the joint densities of each series and its path.
    pub(super) position: Position,
    paths: Vec<Vec<f64>>,
    /// For each block, the axes of its random walk.
    walks: Vec<Matrix>,
    pub(super) accepted: Share,
    /// The states that sweeps replaced, if they are continuous.
    pub(super) renewed: Share,
}

/// The problem, with a sampler that takes new parameters where its model can.
pub(super) struct Samplers<'a> {
    problem: &'a Problem,
    kept: Option<Conditional>,
}

impl<'a> Samplers<'a> {
    pub(super) fn new(problem: &'a Problem) -> Self {
        Self { problem, kept: None }
    }

    fn at(&mut self, point: &Point, series: usize) -> Result<&mut Conditional> {
        let problem = self.problem;
        let first = self.problem.data()[series].series.step(1);
        let old = self.kept.take().zip(problem.all_parameters(point, series));
        let sampler =
            match old.map(|(mut old, values)| old.set_parameters(&values, &first).map(|()| old)) {
                Some(Ok(sampler)) => sampler,
                _ => {
                    let model = problem.model_at(point, series)?.kit().model();
                    let made = model.and_then(|model| Conditional::new(model, &first));
                    made.map_err(|error| problem.located(point, series, error.into()))?
                }
            };
        Ok(self.kept.insert(sampler))
    }
}

/// A block takes more steps the more coordinates it has.
pub(super) fn steps(block: &Block) -> usize {
    1 + block.coordinates.len()
}

impl Chain {
    /// A chain at `point`, with paths from an ordinary filter. That gets more particles while it
    /// collapses.
    pub(super) fn new(
        problem: &Problem,
        point: &Point,
        covariances: &[Matrix],
        seed: Seed,
    ) -> Result<Self> {
        let path = |(series, named): (usize, &crate::NamedSeries)| {
            let mut samplers = Samplers::new(problem);
            let mut particles = 250;
            let sampler = samplers.at(point, series)?;
            loop {
                let seed = named.seed(seed).numbered(particles as u64);
                match sampler.sweep(&named.series, None, particles, seed).map_err(Error::from) {
                    Err(error) if error.kind == ErrorKind::Collapsed && particles < 10_000 => {
                        particles *= 2
                    }
                    outcome => {
                        return outcome.map_err(|error| problem.located(point, series, error));
                    }
                }
            }
        };
        let walk = |covariance: &Matrix| {
            let (values, vectors) = eigen(covariance.clone());
            let least = 1e-12 * values.iter().copied().fold(1e-200, f64::max);
            values
                .iter()
                .zip(vectors)
                .map(|(value, vector)| scaled(&vector, value.max(least).sqrt()))
                .collect()
        };
        Ok(Self {
            position: Position {
                point: point.clone(),
                log_likelihoods: vec![0.0; problem.data().len()],
            },
            paths: problem.data().iter().enumerate().map(path).collect::<Result<_>>()?,
            walks: covariances.iter().map(walk).collect(),
            accepted: Share::default(),
            renewed: Share::default(),
        })
    }

    pub(super) fn draw_paths(
        &mut self,
        samplers: &mut Samplers,
        particles: usize,
        seed: Seed,
    ) -> Result {
        let problem = samplers.problem;
        let Position { point, log_likelihoods } = &mut self.position;
        for (series, (named, path)) in problem.data().iter().zip(&mut self.paths).enumerate() {
            let located = |error: smc_core::Error| problem.located(point, series, error.into());
            let sampler = samplers.at(point, series)?;
            let new = sampler
                .sweep(&named.series, Some(path), particles, named.seed(seed))
                .map_err(located)?;
            if !sampler.is_discrete() {
                self.renewed.hits +=
                    new.iter().zip(&*path).filter(|(new, old)| new != old).count() as f64;
                self.renewed.tries += new.len() as f64;
            }
            log_likelihoods[series] = sampler.log_density(&named.series, &new).map_err(located)?;
            *path = new;
        }
        Ok(())
    }

    /// The position at `own` coordinates of a block, given the paths, if the priors allow it.
    fn proposal(
        &self,
        samplers: &mut Samplers,
        block: &Block,
        own: &[f64],
    ) -> Result<Option<Position>> {
        let problem = samplers.problem;
        let from = &self.position.point;
        let (point, reached) = block.moved(problem, from, &block.written(from, own))?;
        let Some(point) = point else { return Ok(None) };
        let mut log_likelihoods = self.position.log_likelihoods.clone();
        for series in reached {
            log_likelihoods[series] = samplers
                .at(&point, series)?
                .log_density(&problem.data()[series].series, &self.paths[series])
                .map_err(|error| problem.located(&point, series, error.into()))?;
        }
        Ok(Some(Position { point, log_likelihoods }))
    }

    /// Random-walk steps in each block. With a `gain` above zero, each stretches or shrinks the walk
    /// along its own direction by how well it did (Vihola 2012).
    pub(super) fn draw_parameters(
        &mut self,
        samplers: &mut Samplers,
        blocks: &[Block],
        gain: f64,
        seed: Seed,
    ) -> Result {
        let mut rng = ScalarRng::new(seed);
        for (at, block) in blocks.iter().enumerate() {
            // Hyperparameters cost next to nothing.
            for _ in 0..steps(block) * if block.reach == Reach::Nothing { 3 } else { 1 } {
                let noise: Vec<f64> = block.coordinates.iter().map(|_| rng.normal()).collect();
                let step = combined(&self.walks[at], &noise);
                let proposal = self.proposal(
                    samplers,
                    block,
                    &moved(&block.read(&self.position.point), &step, 1.0),
                )?;
                let log_ratio = proposal.as_ref().map_or(f64::NEG_INFINITY, Position::height)
                    - self.position.height();
                if let Some(proposal) = proposal.filter(|_| ln(rng.uniform()) < log_ratio) {
                    self.position = proposal;
                    self.accepted.hits += 1.0;
                }
                self.accepted.tries += 1.0;
                let chance = if log_ratio.is_nan() { 0.0 } else { exp(log_ratio.min(0.0)) };
                let stretch =
                    ((1.0 + gain * (chance - ACCEPTANCE)).sqrt() - 1.0) / dot(&noise, &noise);
                for (axis, along) in self.walks[at].iter_mut().zip(&noise) {
                    *axis = moved(axis, &step, stretch * along);
                }
            }
        }
        Ok(())
    }
}
