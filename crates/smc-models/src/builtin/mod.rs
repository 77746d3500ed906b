//! The built-in models. Each is one file, and one line of [`builtins`].

mod arch;
mod bearings;
mod censored_chain;
mod gig;
mod growth;
mod linear_gaussian;
mod local_level;
mod matrices;
mod minimum;
mod mixture_noise;
mod normal_noise;
mod probit;
mod scalar;
mod switching;
mod tobit;
mod volatility;

use smc_core::Domain;

use crate::ModelKind;
pub use gig::Gig;

/// The coefficients of an autoregression that has a stationary law to start from.
const STATIONARY: Domain = Domain::open(-1.0, 1.0);

/// Every built-in model.
pub fn builtins() -> Vec<ModelKind> {
    vec![
        local_level::kind(),
        growth::kind(),
        tobit::kind(),
        probit::kind(),
        volatility::kind(),
        bearings::kind(),
        gig::kind(),
        gig::jump_kind(),
        linear_gaussian::kind(),
        switching::kind(),
        censored_chain::kind(),
        arch::kind(),
        mixture_noise::kind(),
        minimum::kind(),
    ]
}

/// The built-in model called `name`.
pub fn builtin(name: &str) -> Option<ModelKind> {
    builtins().into_iter().find(|kind| kind.name() == name)
}
