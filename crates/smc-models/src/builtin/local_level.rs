//! A random walk observed in noise.

use smc_core::math::log_normal_pdf;
use smc_core::vector::Parameters;
use smc_core::{Domain, ScalarRng, each};
use smc_kalman::System;

use super::normal_noise::NormalNoise;
use super::scalar::{Scalar, ScalarModel};
use crate::ModelKind;

pub(super) fn kind() -> ModelKind {
    ModelKind::new(
        "local-level",
        "A random walk observed in normal noise (Doucet, Godsill and Andrieu 2000, section VI.A).",
        |params| {
            let model = ScalarModel::<LocalLevel, 4>::new(params)?;
            let [state_var, obs_var, ..] = model.values;
            Ok(model
                .kit_with_optimal_proposal()
                .with_linear(model.linear(System::scalar(1.0, state_var, obs_var))?))
        },
    )
    .number("state_var", 1.0, Domain::NON_NEGATIVE, "Variance of a step of the walk.")
    .number("obs_var", 1.0, Domain::POSITIVE, "Variance of the observation noise.")
    .number("initial_mean", 0.0, Domain::REAL, "Mean of the prior.")
    .number("initial_var", 1.0, Domain::NON_NEGATIVE, "Variance of the prior.")
}

#[derive(Clone, Copy, Debug)]
struct LocalLevel;

impl Scalar<4> for LocalLevel {
    #[inline(always)]
    fn initial([_, _, mean, var]: [f64; 4]) -> (f64, f64) {
        (mean, var.sqrt())
    }

    #[inline(always)]
    fn next([state_var, ..]: [f64; 4], x: f64) -> (f64, f64) {
        (x, state_var.sqrt())
    }

    fn log_likelihood(parameters: Parameters<4>, y: f64, x: &[f64], out: &mut [f64]) {
        each!(parameters => [_, obs_var, ..]; [x][out] => out = log_normal_pdf(y - x, obs_var));
    }

    fn peak([_, obs_var, ..]: [f64; 4], _: f64) -> f64 {
        log_normal_pdf(0.0, obs_var)
    }

    fn observe([_, obs_var, ..]: [f64; 4], x: f64, rng: &mut ScalarRng) -> f64 {
        x + obs_var.sqrt() * rng.normal()
    }
}

impl NormalNoise<4> for LocalLevel {
    #[inline(always)]
    fn noise([_, obs_var, ..]: [f64; 4]) -> (f64, Option<(f64, f64)>) {
        (obs_var, None)
    }
}
