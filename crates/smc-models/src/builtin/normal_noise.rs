//! The optimal proposal for a scalar state that is observed in normal noise, or in a mixture of two
//! such noises (Pitt and Shephard 1999, sections 3.3.2 and 3.3.6).

use smc_core::filters::{Guided, Proposal};
use smc_core::math::{exp, ln, log_normal_pdf, softplus};
use smc_core::{Block, BlockMut, Foresight, Result, Step, Stream, each};

use super::scalar::{Scalar, ScalarModel};
use crate::Kit;

/// The variance of the noise; and the probability and variance of a second noise that may replace
/// it.
#[derive(Clone, Copy, Debug)]
pub(super) struct NormalNoise(pub(super) f64, pub(super) Option<(f64, f64)>);

/// The log density of `residual` under the mixture, and the share of the second part in it.
#[inline(always)]
pub(super) fn mixture(residual: f64, var: f64, (share, other_var): (f64, f64)) -> (f64, f64) {
    let usual = log_normal_pdf(residual, var) + ln(1.0 - share);
    let other = log_normal_pdf(residual, other_var) + ln(share);
    let total = if usual > other { usual } else { other } + softplus(-(usual - other).abs());
    (total, exp(other - total))
}

/// Draws the state given `y`, from its prior mean and standard deviation and one normal draw.
#[inline(always)]
fn posterior(y: f64, (mean, sd): (f64, f64), noise_var: f64, z: f64) -> f64 {
    let gain = sd * sd / sd.mul_add(sd, noise_var);
    z.mul_add((gain * noise_var).sqrt(), gain.mul_add(y - mean, mean))
}

impl NormalNoise {
    /// The kit of `model`, with this proposal.
    pub(super) fn kit<S: Scalar<K>, const K: usize>(self, model: &ScalarModel<S, K>) -> Kit {
        let guided = Guided::new(model.clone(), self);
        model.kit().with_proposal("optimal", move || Ok(guided.clone().into()))
    }

    /// Replaces `x`, given the law that `prior` derives from it.
    #[inline(always)]
    fn draw(
        self,
        y: f64,
        prior: impl Fn(f64) -> (f64, f64) + Copy,
        x: &mut [f64],
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) {
        let (Self(var, other), z) = (self, rng.normals(x.len()));
        let Some((share, other_var)) = other else {
            return each!([z][x, log_weights] => {
                let (mean, sd) = prior(x);
                (x, log_weights) = (posterior(y, (mean, sd), var, z), log_normal_pdf(y - mean, sd.mul_add(sd, var)));
            });
        };
        let u = rng.uniforms(x.len());
        each!([z, u][x, log_weights] => {
            let (mean, sd) = prior(x);
            let (total, chance) = mixture(y - mean, sd * sd + var, (share, sd * sd + other_var));
            (x, log_weights) = (posterior(y, (mean, sd), if u < chance { other_var } else { var }, z), total);
        });
    }
}

impl<S: Scalar<K>, const K: usize> Proposal<ScalarModel<S, K>> for NormalNoise {
    fn propose(
        &self,
        model: &ScalarModel<S, K>,
        step: &Step,
        x: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let values = model.values;
        self.draw(
            step.y[0],
            #[inline(always)]
            move |x| S::next(values, x),
            x.column(0),
            log_weights,
            rng,
        );
        Ok(())
    }

    fn propose_first(
        &self,
        model: &ScalarModel<S, K>,
        step: &Step,
        x: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let prior = S::initial(model.values);
        self.draw(step.y[0], move |_| prior, x.column(0), log_weights, rng);
        Ok(())
    }

    fn foresight(&self) -> Foresight {
        Foresight::Exact
    }

    fn look_ahead(
        &self,
        model: &ScalarModel<S, K>,
        step: &Step,
        x: Block,
        log_weights: &mut [f64],
    ) -> Result {
        let (x, y, values, var) = (x.column(0), step.y[0], model.values, self.0);
        match self.1 {
            None => each!([x][log_weights] => {
                let (mean, sd) = S::next(values, x);
                log_weights = log_normal_pdf(y - mean, sd.mul_add(sd, var));
            }),
            Some((share, other_var)) => each!([x][log_weights] => {
                let (mean, sd) = S::next(values, x);
                log_weights = mixture(y - mean, sd * sd + var, (share, sd * sd + other_var)).0;
            }),
        }
        Ok(())
    }
}
