//! An autoregression observed in a mixture of two normal noises (Pitt and Shephard 1999, section
//! 3.3.6).

use smc_core::vector::Parameters;
use smc_core::{Domain, ScalarRng, each};

use super::STATIONARY;
use super::normal_noise::{NormalNoise, mixture};
use super::scalar::{Scalar, ScalarModel, stationary_sd};
use crate::ModelKind;

pub(super) fn kind() -> ModelKind {
    ModelKind::new(
        "mixture-noise",
        "A stationary autoregression in normal noise that is sometimes much wider.",
        |params| Ok(ScalarModel::<MixtureNoise, 5>::new(params)?.kit_with_optimal_proposal()),
    )
    .number("phi", 0.9, STATIONARY, "Autoregressive coefficient.")
    .number("state_var", 1.0, Domain::POSITIVE, "Variance of the state noise.")
    .number("obs_var", 0.1, Domain::POSITIVE, "Variance of the usual observation noise.")
    .number("outlier_share", 0.1, Domain::open(0.0, 1.0), "Probability of the other noise.")
    .number("outlier_var", 10.0, Domain::POSITIVE, "Variance of the other noise.")
}

#[derive(Clone, Copy, Debug)]
struct MixtureNoise;

impl Scalar<5> for MixtureNoise {
    #[inline(always)]
    fn initial([phi, state_var, ..]: [f64; 5]) -> (f64, f64) {
        (0.0, stationary_sd(phi, state_var))
    }

    #[inline(always)]
    fn next([phi, state_var, ..]: [f64; 5], x: f64) -> (f64, f64) {
        (phi * x, state_var.sqrt())
    }

    fn log_likelihood(parameters: Parameters<5>, y: f64, x: &[f64], out: &mut [f64]) {
        each!(parameters => [.., var, share, other]; [x][out] => out = mixture(y - x, var, (share, other)).0);
    }

    fn peak([.., var, share, other]: [f64; 5], _: f64) -> f64 {
        mixture(0.0, var, (share, other)).0
    }

    fn observe([.., var, share, other]: [f64; 5], x: f64, rng: &mut ScalarRng) -> f64 {
        x + (if rng.uniform() < share { other } else { var }).sqrt() * rng.normal()
    }
}

impl NormalNoise<5> for MixtureNoise {
    #[inline(always)]
    fn noise([.., var, share, other]: [f64; 5]) -> (f64, Option<(f64, f64)>) {
        (var, Some((share, other)))
    }
}
