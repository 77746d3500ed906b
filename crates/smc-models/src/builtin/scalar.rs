//! What the models with one state and a normal transition have in common.

use std::marker::PhantomData;

use nalgebra::{DMatrix, DVector};
use smc_core::math::{HALF_LN_2PI, ln};
use smc_core::vector::Parameters;
use smc_core::{
    Block, BlockMut, Densities, Error, Model, Result, ScalarRng, Signature, Simulator, Step, Stream,
};
use smc_core::{TransitionMean, each};
use smc_kalman::{LinearGaussian, System};

use crate::{Kit, Params};

/// The equations of a model with `K` parameters. Mark the functions `#[inline(always)]`.
pub(super) trait Scalar<const K: usize>: Copy + Send + Sync + 'static {
    /// The mean and standard deviation of the prior.
    fn initial(parameters: [f64; K]) -> (f64, f64);

    /// The mean and standard deviation of the state after `x`, apart from [`Scalar::forcing`].
    fn next(parameters: [f64; K], x: f64) -> (f64, f64);

    /// What is added to the state at step `t`.
    fn forcing(_t: usize) -> f64 {
        0.0
    }

    fn log_likelihood(parameters: Parameters<K>, y: f64, x: &[f64], out: &mut [f64]);

    /// A bound on [`Scalar::log_likelihood`].
    fn peak(parameters: [f64; K], y: f64) -> f64;

    fn observe(parameters: [f64; K], x: f64, rng: &mut ScalarRng) -> f64;
}

#[derive(Clone, Debug)]
pub(super) struct ScalarModel<S, const K: usize> {
    pub(super) signature: Signature,
    pub(super) values: [f64; K],
    /// That of the prepared step.
    pub(super) forcing: f64,
    equations: PhantomData<S>,
}

/// The standard deviation of an autoregression's stationary law.
#[inline(always)]
pub(super) fn stationary_sd(phi: f64, state_var: f64) -> f64 {
    (state_var / ((1.0 - phi) * (1.0 + phi))).sqrt()
}

#[inline(always)]
fn log_density(x: f64, (mean, sd): (f64, f64)) -> f64 {
    let z = (x - mean) * (1.0 / sd);
    z.mul_add(-0.5 * z, -HALF_LN_2PI - ln(sd))
}

impl<S: Scalar<K>, const K: usize> ScalarModel<S, K> {
    pub(super) fn new(params: &Params) -> Result<Self> {
        let signature = params.signature(Signature::new(["x"], ["y"]))?;
        Ok(Self { signature, values: params.numbers(), forcing: 0.0, equations: PhantomData })
    }

    pub(super) fn kit(&self) -> Kit {
        Kit::new(self.clone()).with_simulator(self.clone())
    }

    /// The model with this one's prior and the given matrices.
    pub(super) fn linear(&self, system: System) -> Result<LinearGaussian> {
        let (mean, cov) = self.prior();
        LinearGaussian::new(self.signature.clone(), system)?.with_initial(mean, &cov)
    }

    pub(super) fn prior(&self) -> (DVector<f64>, DMatrix<f64>) {
        let (mean, sd) = S::initial(self.values);
        (DVector::from_element(1, mean), DMatrix::from_element(1, 1, sd * sd))
    }
}

impl<S: Scalar<K>, const K: usize> Model for ScalarModel<S, K> {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn prepare(&mut self, step: &Step) -> Result {
        self.forcing = S::forcing(step.t);
        Ok(())
    }

    fn draw_initial(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        let x = x.column(0);
        rng.fill_normal(x);
        each!(step.parameters(self.values) => p; [][x] => x = x.mul_add(S::initial(p).1, S::initial(p).0));
        Ok(())
    }

    fn draw_transition(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        let noise = rng.normals(x.len());
        let x = x.column(0);
        let forcing = self.forcing;
        each!(step.parameters(self.values) => p; [noise][x] => {
            let (mean, sd) = S::next(p, x);
            x = noise.mul_add(sd, mean + forcing);
        });
        Ok(())
    }

    fn log_likelihood(&self, step: &Step, x: Block, out: &mut [f64]) -> Result {
        S::log_likelihood(step.parameters(self.values), step.y[0], x.column(0), out);
        Ok(())
    }

    fn peak_log_likelihood(&self, step: &Step) -> Option<f64> {
        step.varying_parameters().is_none().then(|| S::peak(self.values, step.y[0]))
    }

    fn transition_mean(&self) -> Option<&dyn TransitionMean> {
        Some(self)
    }

    fn densities(&self) -> Result<&dyn Densities> {
        if S::next(self.values, 0.0).1 > 0.0 {
            Ok(self)
        } else {
            Err(Error::Unsupported(
                "the state has no noise, so its transition has no density".into(),
            ))
        }
    }
}

impl<S: Scalar<K>, const K: usize> TransitionMean for ScalarModel<S, K> {
    fn move_to_mean(&self, step: &Step, x: &mut BlockMut) -> Result {
        let x = x.column(0);
        let forcing = self.forcing;
        each!(step.parameters(self.values) => p; [][x] => x = S::next(p, x).0 + forcing);
        Ok(())
    }
}

impl<S: Scalar<K>, const K: usize> Densities for ScalarModel<S, K> {
    fn log_initial(&self, step: &Step, x: Block, out: &mut [f64]) -> Result {
        let x = x.column(0);
        each!(step.parameters(self.values) => p; [x][out] => out = log_density(x, S::initial(p)));
        Ok(())
    }

    fn log_transition(&self, step: &Step, from: &[f64], to: Block, out: &mut [f64]) -> Result {
        let from = from[0];
        let to = to.column(0);
        let forcing = self.forcing;
        each!(step.parameters(self.values) => p; [to][out] => {
            let (mean, sd) = S::next(p, from);
            out = log_density(to, (mean + forcing, sd));
        });
        Ok(())
    }

    fn log_transition_pairs(&self, step: &Step, from: Block, to: Block, out: &mut [f64]) -> Result {
        let from = from.column(0);
        let to = to.column(0);
        let forcing = self.forcing;
        each!(step.parameters(self.values) => p; [from, to][out] => {
            out = log_density(to - forcing, S::next(p, from));
        });
        Ok(())
    }
}

impl<S: Scalar<K>, const K: usize> Simulator for ScalarModel<S, K> {
    fn simulate_initial(&self, _: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        let (mean, sd) = S::initial(self.values);
        x[0] = mean + sd * rng.normal();
        Ok(())
    }

    fn simulate_transition(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        let (mean, sd) = S::next(self.values, x[0]);
        x[0] = mean + S::forcing(step.t) + sd * rng.normal();
        Ok(())
    }

    fn simulate_observation(
        &self,
        _: &Step,
        x: &[f64],
        y: &mut [f64],
        rng: &mut ScalarRng,
    ) -> Result {
        y[0] = S::observe(self.values, x[0], rng);
        Ok(())
    }
}
