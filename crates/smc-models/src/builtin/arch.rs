//! ARCH observed in normal noise (Pitt and Shephard 1999, section 3.3.2).

use smc_core::math::log_normal_pdf;
use smc_core::vector::Parameters;
use smc_core::{Domain, ScalarRng, each};

use super::normal_noise::NormalNoise;
use super::scalar::{Scalar, ScalarModel};
use crate::ModelKind;

pub(super) fn kind() -> ModelKind {
    let below_one = Domain::between(std::ops::Bound::Included(0.0), std::ops::Bound::Excluded(1.0));
    ModelKind::new(
        "arch",
        "x ~ N(0, base + weight x[t-1]^2) in normal noise, from a normal prior with the \
         stationary variance.",
        |params| Ok(ScalarModel::<Arch, 3>::new(params)?.kit_with_optimal_proposal()),
    )
    .number("base", 0.5, Domain::POSITIVE, "Variance of the state after a state of zero.")
    .number("weight", 0.5, below_one, "Weight of the last state's square in that variance.")
    .number("obs_var", 0.1, Domain::POSITIVE, "Variance of the observation noise.")
}

#[derive(Clone, Copy, Debug)]
struct Arch;

impl Scalar<3> for Arch {
    #[inline(always)]
    fn initial([base, weight, _]: [f64; 3]) -> (f64, f64) {
        (0.0, (base / (1.0 - weight)).sqrt())
    }

    #[inline(always)]
    fn next([base, weight, _]: [f64; 3], x: f64) -> (f64, f64) {
        (0.0, (base + weight * x * x).sqrt())
    }

    fn log_likelihood(parameters: Parameters<3>, y: f64, x: &[f64], out: &mut [f64]) {
        each!(parameters => [.., obs_var]; [x][out] => out = log_normal_pdf(y - x, obs_var));
    }

    fn peak([.., obs_var]: [f64; 3], _: f64) -> f64 {
        log_normal_pdf(0.0, obs_var)
    }

    fn observe([.., obs_var]: [f64; 3], x: f64, rng: &mut ScalarRng) -> f64 {
        x + obs_var.sqrt() * rng.normal()
    }
}

impl NormalNoise<3> for Arch {
    #[inline(always)]
    fn noise([.., obs_var]: [f64; 3]) -> (f64, Option<(f64, f64)>) {
        (obs_var, None)
    }
}
