//! The dynamic tobit model of Andrieu and Doucet (2002), section 3.1.

use smc_core::math::{log_normal_pdf, to_log_normal_cdf};
use smc_core::vector::Parameters;
use smc_core::{Domain, ScalarRng, each};
use smc_kalman::{Link, System};

use super::STATIONARY;
use super::scalar::{Scalar, ScalarModel, stationary_sd};
use crate::ModelKind;

pub(super) fn kind() -> ModelKind {
    ModelKind::new(
        "tobit",
        "A stationary autoregression in normal noise, censored at zero (Andrieu and Doucet 2002).",
        |params| {
            let model = ScalarModel::<Tobit, 3>::new(params)?;
            let [phi, state_var, obs_var] = model.values;
            let linear = model.linear(System::scalar(phi, state_var, obs_var))?;
            Ok(model.kit().with_linear(linear.with_link(0, Link::Censored(0.0, f64::INFINITY))?))
        },
    )
    .number("phi", 0.99, STATIONARY, "Autoregressive coefficient.")
    .number("state_var", 0.05, Domain::POSITIVE, "Variance of the state noise.")
    .number(
        "obs_var",
        0.3,
        Domain::POSITIVE,
        "Variance of the noise that is added before censoring.",
    )
    .prior_before()
}

#[derive(Clone, Copy, Debug)]
struct Tobit;

impl Scalar<3> for Tobit {
    #[inline(always)]
    fn initial([phi, state_var, _]: [f64; 3]) -> (f64, f64) {
        (0.0, stationary_sd(phi, state_var))
    }

    #[inline(always)]
    fn next([phi, state_var, _]: [f64; 3], x: f64) -> (f64, f64) {
        (phi * x, state_var.sqrt())
    }

    fn log_likelihood(parameters: Parameters<3>, y: f64, x: &[f64], out: &mut [f64]) {
        if y > 0.0 {
            each!(parameters => [.., obs_var]; [x][out] => out = log_normal_pdf(y - x, obs_var));
        } else {
            each!(parameters => [.., obs_var]; [x][out] => out = x * (-1.0 / obs_var.sqrt()));
            to_log_normal_cdf(out);
        }
    }

    fn peak([.., obs_var]: [f64; 3], y: f64) -> f64 {
        if y > 0.0 { log_normal_pdf(0.0, obs_var) } else { 0.0 }
    }

    fn observe([.., obs_var]: [f64; 3], x: f64, rng: &mut ScalarRng) -> f64 {
        (x + obs_var.sqrt() * rng.normal()).max(0.0)
    }
}
