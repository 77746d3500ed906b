//! A linear Gaussian model as an ordinary [`Model`], with its latent values integrated out.

use nalgebra::DMatrix;
use smc_core::math::{HALF_LN_2PI, ln};
use smc_core::{
    Block, BlockMut, Densities, Error, Model, Result, Scratch, Signature, Step, Stream,
    TransitionMean, each,
};

use super::{Evidence, Joint, LinearGaussian, Link};
use crate::columns::{add_multiple, add_noise, affine, log_noise_density};

#[derive(Clone)]
pub(crate) struct Plain {
    model: LinearGaussian,
    /// The law of the latent values given the state, whose own square root is zero.
    joint: Joint,
    no_spread: DMatrix<f64>,
}

impl LinearGaussian {
    /// This model in the form that the general filters and smoothers take, if its likelihood given
    /// the state has a closed form.
    pub fn model(&self) -> Result<Box<dyn Model>> {
        Ok(Box::new(Plain::new(self.clone())?))
    }

    /// Refuses a value that is observed exactly, without noise.
    pub(super) fn check_noisy(&self) -> Result {
        let n = self.states();
        let exact = |(i, link): (usize, &Link)| {
            matches!(link, Link::Direct | Link::Censored(..))
                && self.noise_root[(n + i, n + i)] == 0.0
        };
        if self.links.iter().enumerate().any(exact) {
            Err(Error::Unsupported(
                "the observation has no noise of its own, so a blind draw of the state cannot \
                 match it"
                    .into(),
            ))
        } else {
            Ok(())
        }
    }

    fn check_closed_form(&self) -> Result {
        let cov = &self.system.obs_cov;
        let hidden = self.links.iter().filter(|link| **link != Link::Direct).count();
        let correlated = (0..cov.nrows()).any(|i| (0..i).any(|j| cov[(i, j)] != 0.0));
        let reads_more =
            self.feedback.is_some() || self.system.cross_cov.iter().any(|&cov| cov != 0.0);
        let is_noisy_count = |(i, link): (usize, &Link)| link.is_count() && cov[(i, i)] > 0.0;
        let obstacle = if reads_more {
            "the observation depends on more than the current state"
        } else if hidden > 1 && correlated {
            "correlated latent values have no likelihood in closed form"
        } else if self.links.iter().enumerate().any(is_noisy_count) {
            "a count with latent noise has no likelihood in closed form"
        } else {
            return self.check_noisy();
        };
        Err(Error::Unsupported(obstacle.into()))
    }
}

impl Plain {
    pub(crate) fn new(model: LinearGaussian) -> Result<Self> {
        model.check_closed_form()?;
        Ok(Self {
            joint: Joint::new(&model),
            no_spread: DMatrix::zeros(model.states(), model.states()),
            model,
        })
    }

    fn means(&self, x: Block) -> Scratch {
        let mut means = Scratch::columns(x.width(), x.len());
        affine(&self.model.system.transition, &self.model.state_shift, x, &mut means.block_mut());
        means
    }

    /// Writes the log density of `x` under a normal law with this square root and these means.
    fn log_density(root: &DMatrix<f64>, mean: impl Fn(usize) -> f64, x: Block, out: &mut [f64]) {
        let mut residuals = Scratch::columns(x.width(), x.len());
        let mut residuals = residuals.block_mut();
        for state in 0..x.width() {
            let values = x.column(state);
            let residual = residuals.column(state);
            let mean = mean(state);
            each!([values][residual] => residual = values - mean);
        }
        log_noise_density(root, &mut residuals, out);
    }

    fn is_full_rank(&self, root: &DMatrix<f64>) -> bool {
        (0..self.model.states()).all(|state| root[(state, state)] > 0.0)
    }
}

impl Model for Plain {
    fn signature(&self) -> &Signature {
        &self.model.signature
    }

    fn prepare(&mut self, step: &Step) -> Result {
        self.model.prepare(step)?;
        if !self.model.is_constant() {
            self.model.check_closed_form().map_err(|why| Error::model(step.t, why.to_string()))?;
        }
        self.joint.begin(&self.model, &self.no_spread, false);
        self.joint.observe(&self.model, step)
    }

    fn draw_initial(&self, _: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        for (state, &mean) in self.model.initial_mean.iter().enumerate() {
            x.column(state).fill(mean);
        }
        add_noise(&self.model.initial_root, x, rng);
        Ok(())
    }

    fn draw_transition(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        self.move_to_mean(step, x)?;
        add_noise(&self.model.noise_root, x, rng);
        Ok(())
    }

    fn log_likelihood(&self, _: &Step, x: Block, out: &mut [f64]) -> Result {
        // No gain reaches the states' columns, so they need no values.
        let mut means = Scratch::columns(self.model.noise_root.nrows(), x.len());
        let mut means = means.block_mut();
        affine(
            &self.model.system.observation,
            &self.model.obs_shift,
            x,
            &mut means.split(x.width()).1,
        );
        self.joint.apply(&mut means, out, None, |_, _| {});
        Ok(())
    }

    fn peak_log_likelihood(&self, _: &Step) -> Option<f64> {
        let exact =
            self.joint.pivots.iter().filter(|pivot| matches!(pivot.evidence, Evidence::Value(_)));
        Some(exact.map(|pivot| -HALF_LN_2PI - ln(pivot.sd)).sum())
    }

    fn transition_mean(&self) -> Option<&dyn TransitionMean> {
        Some(self)
    }

    fn densities(&self) -> Result<&dyn Densities> {
        if self.is_full_rank(&self.model.noise_root) {
            Ok(self)
        } else {
            Err(Error::Unsupported(
                "`state_cov` is singular, so the transition has no density".into(),
            ))
        }
    }
}

impl TransitionMean for Plain {
    fn move_to_mean(&self, _: &Step, x: &mut BlockMut) -> Result {
        let means = self.means(x.view());
        x.copy_from(means.block());
        Ok(())
    }
}

impl Densities for Plain {
    fn log_initial(&self, _: &Step, x: Block, out: &mut [f64]) -> Result {
        if !self.is_full_rank(&self.model.initial_root) {
            return Err(Error::Unsupported(
                "`initial_cov` is singular, so the prior has no density".into(),
            ));
        }
        Self::log_density(&self.model.initial_root, |state| self.model.initial_mean[state], x, out);
        Ok(())
    }

    fn log_transition(&self, _: &Step, from: &[f64], to: Block, out: &mut [f64]) -> Result {
        let transition = &self.model.system.transition;
        let mean = |j: usize| {
            self.model.state_shift[j]
                + from.iter().enumerate().map(|(k, x)| transition[(j, k)] * x).sum::<f64>()
        };
        Self::log_density(&self.model.noise_root, mean, to, out);
        Ok(())
    }

    fn log_transition_pairs(&self, _: &Step, from: Block, to: Block, out: &mut [f64]) -> Result {
        let mut residuals = self.means(from);
        let mut residuals = residuals.block_mut();
        for state in 0..to.width() {
            add_multiple(residuals.column(state), -1.0, to.column(state));
        }
        log_noise_density(&self.model.noise_root, &mut residuals, out);
        Ok(())
    }
}
