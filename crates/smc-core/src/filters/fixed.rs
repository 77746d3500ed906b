//! A proposal that ignores both the past and the observation (Doucet, Godsill and Andrieu 2000,
//! equation 33).

use super::common::{advance_blindly, delegate_to_model};
use crate::math::{HALF_LN_2PI, ln};
use crate::{BlockMut, Domain, Error, FeynmanKac, Model, Result, Scratch, Step, Stream, each};

/// Draws every state from the same independent normal distributions at every step.
#[derive(Clone)]
pub struct FixedProposal {
    model: Box<dyn Model>,
    means: Vec<f64>,
    sds: Vec<f64>,
}

impl FixedProposal {
    /// The filter for `model`, with a mean and a standard deviation for each state.
    pub fn new(model: impl Into<Box<dyn Model>>, means: &[f64], sds: &[f64]) -> Result<Self> {
        let model = model.into();
        if model.densities()?.is_discrete() || !model.signature().discrete_in_transition.is_empty()
        {
            return Err(Error::Unsupported("a normal proposal cannot hit a discrete state".into()));
        }
        let states = model.signature().states.len();
        if means.len() != states || sds.len() != states {
            return Err(Error::Invalid(format!(
                "a fixed proposal needs a `mean` and an `sd` for each of the {states} states"
            )));
        }
        means.iter().try_for_each(|&mean| Domain::REAL.check("mean", mean).map(drop))?;
        sds.iter().try_for_each(|&sd| Domain::POSITIVE.check("sd", sd).map(drop))?;
        Ok(Self { model, means: means.to_vec(), sds: sds.to_vec() })
    }
}

impl FeynmanKac for FixedProposal {
    delegate_to_model!();

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        if step.is_missing() || !self.signature().moves_at(step.t) {
            return advance_blindly(&*self.model, step, particles, log_weights, rng);
        }
        let previous = Scratch::copy_of_block(particles.view());
        let mut log_proposal = Scratch::filled(particles.len(), 0.0);
        for (state, (&mean, &sd)) in self.means.iter().zip(&self.sds).enumerate() {
            let x = particles.column(state);
            let constant = HALF_LN_2PI + ln(sd);
            rng.fill_normal(x);
            each!([][x, log_proposal] => {
                log_proposal -= 0.5 * x * x + constant;
                x = mean + sd * x;
            });
        }
        let mut log_transition = Scratch::new(particles.len());
        self.model.densities()?.log_transition_pairs(
            step,
            previous.block(),
            particles.view(),
            &mut log_transition,
        )?;
        // The model may refuse a state that cannot arise. Its weight is zero, so its parent stands in.
        for state in 0..particles.width() {
            let x = particles.column(state);
            let parent = previous.block().column(state);
            each!([log_transition, parent][x] => x = if log_transition == f64::NEG_INFINITY { parent } else { x });
        }
        self.model.log_likelihood(step, particles.view(), log_weights)?;
        each!([log_transition, log_proposal][log_weights] => log_weights += log_transition - log_proposal);
        Ok(())
    }
}
