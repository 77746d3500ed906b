//! The optimal proposal for a scalar state that is observed in normal noise, or in a mixture of two
//! such noises (Pitt and Shephard 1999, sections 3.3.2 and 3.3.6).

use smc_core::filters::{Guided, Proposal};
use smc_core::math::{exp, ln, log_normal_pdf, softplus};
use smc_core::{Block, BlockMut, Foresight, Result, Step, Stream, each};

use super::scalar::{Scalar, ScalarModel};
use crate::Kit;

/// A model whose observation is its state plus such a noise. It must have no
/// [`Scalar::forcing`], which the proposal does not add.
pub(super) trait NormalNoise<const K: usize>: Scalar<K> {
    /// The variance of the noise; and the probability and variance of a second noise that may
    /// replace it. Mark it `#[inline(always)]`.
    fn noise(parameters: [f64; K]) -> (f64, Option<(f64, f64)>);
}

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

/// The log density of `y`, from the state's prior mean and standard deviation; and the chance, given
/// `y`, that the noise was the second.
#[inline(always)]
fn predict(y: f64, (mean, sd): (f64, f64), (var, other): (f64, Option<(f64, f64)>)) -> (f64, f64) {
    match other {
        None => (log_normal_pdf(y - mean, sd.mul_add(sd, var)), 0.0),
        Some((share, other_var)) => mixture(y - mean, sd * sd + var, (share, sd * sd + other_var)),
    }
}

#[derive(Clone, Copy, Debug)]
struct Optimal;

impl<S: NormalNoise<K>, const K: usize> ScalarModel<S, K> {
    /// The kit of the model, with this proposal.
    pub(super) fn kit_with_optimal_proposal(&self) -> Kit {
        let guided = Guided::new(self.clone(), Optimal);
        self.kit().with_proposal("optimal", move || Ok(guided.clone().into()))
    }

    /// Replaces `x`, given the law that `prior` derives from it.
    #[inline(always)]
    fn draw_given(
        &self,
        step: &Step,
        prior: impl Fn([f64; K], f64) -> (f64, f64) + Copy,
        x: &mut [f64],
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) {
        let y = step.y[0];
        let z = rng.normals(x.len());
        let parameters = step.parameters(self.values);
        if S::noise(self.values).1.is_none() {
            return each!(parameters => p; [z][x, log_weights] => {
                let law = prior(p, x);
                let noise = S::noise(p);
                log_weights = predict(y, law, noise).0;
                x = posterior(y, law, noise.0, z);
            });
        }
        let u = rng.uniforms(x.len());
        each!(parameters => p; [z, u][x, log_weights] => {
            let law = prior(p, x);
            let noise = S::noise(p);
            let (total, chance) = predict(y, law, noise);
            let var = match noise.1 {
                Some((_, other_var)) if u < chance => other_var,
                _ => noise.0,
            };
            log_weights = total;
            x = posterior(y, law, var, z);
        });
    }
}

impl<S: NormalNoise<K>, const K: usize> Proposal<ScalarModel<S, K>> for Optimal {
    fn propose(
        &self,
        model: &ScalarModel<S, K>,
        step: &Step,
        x: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        model.draw_given(step, S::next, x.column(0), log_weights, rng);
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
        model.draw_given(step, |p, _| S::initial(p), x.column(0), log_weights, rng);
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
        let x = x.column(0);
        let y = step.y[0];
        each!(step.parameters(model.values) => p; [x][log_weights] => {
            log_weights = predict(y, S::next(p, x), S::noise(p)).0;
        });
        Ok(())
    }
}
