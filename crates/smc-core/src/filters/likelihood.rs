//! The likelihood estimates (65) and (66) of Doucet, Godsill and Andrieu (2000).

use crate::{Cloud, Scratch, Seed, Signature, Step, Stream};
use crate::{Error, FeynmanKac, Filter, Law, Moments, ParticleFilter, Posterior, Report, Result};

/// Runs a particle filter unchanged, but takes each factor of the likelihood from a second move of
/// its particles, which is then thrown away.
///
/// With the bootstrap move this is estimate (65), and with the optimal one it is (66). Both are
/// consistent. Neither is exactly unbiased, unless that move is the filter's own.
#[derive(Clone)]
pub struct PredictedLikelihood {
    filter: ParticleFilter,
    predictor: Box<dyn FeynmanKac>,
    rng: Stream,
    log_likelihood: f64,
    t: usize,
}

impl PredictedLikelihood {
    /// Wraps a filter that has seen nothing. Both must have the bare states as their particles.
    pub fn new(
        filter: ParticleFilter,
        predictor: impl Into<Box<dyn FeynmanKac>>,
        seed: impl Into<Seed>,
    ) -> Result<Self> {
        let predictor = predictor.into();
        if !filter.holds_points() || predictor.width() != filter.signature().states.len() {
            return Err(Error::Unsupported("its particles are not the model's bare states".into()));
        }
        Ok(Self { filter, predictor, rng: Stream::new(seed), log_likelihood: 0.0, t: 0 })
    }
}

impl Posterior for PredictedLikelihood {
    fn moments(&self, state: usize) -> Moments {
        self.filter.moments(state)
    }

    fn law(&self, state: usize) -> Law {
        self.filter.law(state)
    }
}

impl Filter for PredictedLikelihood {
    fn signature(&self) -> &Signature {
        self.filter.signature()
    }

    fn points(&self) -> Option<&Cloud> {
        self.filter.points()
    }

    fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<Report> {
        let step = Step::new(self.t + 1, y, inputs);
        self.signature().check(&step)?;
        let cloud = self.filter.cloud();
        self.predictor.prepare(&step, cloud)?;
        if step.t > 1 && !step.is_missing() {
            self.log_likelihood += cloud.log_mean(|particles, log_weights| {
                let mut moved = Scratch::copy_of_block(particles.select(0..self.predictor.width()));
                self.predictor.advance(&step, &mut moved.block_mut(), log_weights, &mut self.rng)
            })?;
        }
        let report = self.filter.step(y, inputs)?;
        if step.t == 1 {
            self.log_likelihood = report.log_likelihood; // there were no particles to predict from
        }
        if !self.log_likelihood.is_finite() {
            return Err(Error::Collapse { step: step.t });
        }
        self.t = step.t;
        Ok(Report { log_likelihood: self.log_likelihood, ..report })
    }
}
