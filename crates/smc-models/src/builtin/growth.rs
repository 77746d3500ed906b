//! The nonlinear series of Doucet, Godsill and Andrieu (2000), section VI.B.

use nalgebra::{DMatrix, DVector};
use smc_core::filters::{Guided, Proposal};
use smc_core::math::{ln, log_normal_pdf};
use smc_core::vector::Parameters;
use smc_core::{
    Block, BlockMut, Domain, Foresight, Result, ScalarRng, Signature, Step, Stream, each,
};
use smc_kalman::{Linearised, System};

use super::scalar::{Scalar, ScalarModel};
use crate::ModelKind;

pub(super) fn kind() -> ModelKind {
    let about = "x = x/2 + 25x/(1 + x^2) + 8cos(1.2(t - 1)) + noise, observed as x^2/20 + noise \
                 (Doucet, Godsill and Andrieu 2000).";
    ModelKind::new("growth", about, |params| {
        let model = Model::new(params)?;
        let guided = Guided::new(model.clone(), Tangent);
        Ok(model
            .kit()
            .with_proposal("linearised", move || Ok(guided.clone().into()))
            .with_linearised(model))
    })
    .number("state_var", 10.0, Domain::POSITIVE, "Variance of the state noise.")
    .number("obs_var", 1.0, Domain::POSITIVE, "Variance of the observation noise.")
    .number(
        "initial_var",
        5.0,
        Domain::POSITIVE,
        "Variance of the prior, whose mean is zero.",
    )
}

#[derive(Clone, Copy, Debug)]
struct Growth;

type Model = ScalarModel<Growth, 3>;

impl Scalar<3> for Growth {
    #[inline(always)]
    fn initial([.., initial_var]: [f64; 3]) -> (f64, f64) {
        (0.0, initial_var.sqrt())
    }

    #[inline(always)]
    fn next([state_var, ..]: [f64; 3], x: f64) -> (f64, f64) {
        (0.5 * x + 25.0 * x / (1.0 + x * x), state_var.sqrt())
    }

    /// The paper counts the first observation as time 0.
    fn forcing(t: usize) -> f64 {
        8.0 * libm::cos(1.2 * (t - 1) as f64)
    }

    fn log_likelihood(parameters: Parameters<3>, y: f64, x: &[f64], out: &mut [f64]) {
        each!(parameters => [_, obs_var, _]; [x][out] => out = log_normal_pdf(y - 0.05 * x * x, obs_var));
    }

    fn peak([_, obs_var, _]: [f64; 3], y: f64) -> f64 {
        log_normal_pdf(y.min(0.0), obs_var)
    }

    fn observe([_, obs_var, _]: [f64; 3], x: f64, rng: &mut ScalarRng) -> f64 {
        0.05 * x * x + obs_var.sqrt() * rng.normal()
    }
}

/// The proposal that replaces `x^2 / 20` by its tangent at the mean of the next state.
#[derive(Clone, Copy, Debug)]
struct Tangent;

impl Proposal<Model> for Tangent {
    fn propose(
        &self,
        model: &Model,
        step: &Step,
        x: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let z = rng.normals(x.len());
        let x = x.column(0);
        let y = step.y[0];
        let forcing = model.forcing;
        each!(step.parameters(model.values) => values; [z][x, log_weights] => {
            let [state_var, obs_var, _] = values;
            let f = Growth::next(values, x).0 + forcing;
            // The proposal's variance, as a share of the transition's.
            let share = 1.0 / (0.01 * state_var / obs_var * f).mul_add(f, 1.0);
            let pull = 0.1 * state_var / obs_var * share * f * (y - 0.05 * f * f);
            let shift = z.mul_add((share * state_var).sqrt(), pull);
            x = f + shift;
            let log_ratio = 0.5 * (z * z - shift * shift * (1.0 / state_var) + ln(share));
            log_weights = log_normal_pdf(y - 0.05 * x * x, obs_var) + log_ratio;
        });
        Ok(())
    }

    fn foresight(&self) -> Foresight {
        Foresight::Approximate
    }

    fn look_ahead(&self, model: &Model, step: &Step, x: Block, log_weights: &mut [f64]) -> Result {
        let x = x.column(0);
        let y = step.y[0];
        let forcing = model.forcing;
        each!(step.parameters(model.values) => values; [x][log_weights] => {
            let [state_var, obs_var, _] = values;
            let f = Growth::next(values, x).0 + forcing;
            log_weights = log_normal_pdf(y - 0.05 * f * f, obs_var + 0.01 * f * f * state_var);
        });
        Ok(())
    }
}

impl Linearised for Model {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn initial(&mut self, _: &Step) -> Result<(DVector<f64>, DMatrix<f64>)> {
        Ok(self.prior())
    }

    fn transition(&mut self, step: &Step, at: &[f64], system: &mut System) -> Result {
        let x = at[0];
        let rise = 1.0 + at[0] * at[0];
        system.transition[0] = 0.5 + 25.0 * (1.0 - x * x) / (rise * rise);
        system.state_offset[0] =
            Growth::next(self.values, x).0 + Growth::forcing(step.t) - system.transition[0] * x;
        system.state_cov[0] = self.values[0];
        Ok(())
    }

    fn observation(&mut self, _: &Step, at: &[f64], system: &mut System) -> Result {
        system.observation[0] = 0.1 * at[0];
        system.obs_offset[0] = -0.05 * at[0] * at[0];
        system.obs_cov[0] = self.values[1];
        Ok(())
    }
}
