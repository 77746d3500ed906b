//! The analysis layer as a front uses it.

mod auto;
mod calibration;
mod diagnostics;
mod fitting;
mod gibbs;
mod methods;
mod mle;
mod pmmh;
mod priors;
mod smc2;

use smc_analysis::{
    Algorithm, Analysis, Definition, FilterKind, Horizon, Method, Model, NamedSeries, Sampling,
    Trace,
};
use smc_core::Series;
use smc_models::Equations;

const Y: [f64; 5] = [0.5, -0.3, 1.2, 0.8, -1.0];

fn equations(initial: &str, transition: &str, observation: &str) -> Model {
    Model::compile(Definition::Equations(Equations::new(initial, transition, observation))).unwrap()
}

fn autoregression() -> Model {
    equations("x ~ normal(0, 1)", "x ~ normal(0.9 * x[t-1], 1)", "y ~ normal(x, 1)")
}

fn run(model: &Model, method: &Method, horizon: Horizon, y: &[f64]) -> Trace {
    let data = [NamedSeries::new("", Series::scalar(y))];
    Analysis::new(model, method, horizon).unwrap().trace_all(&data, 200, 1.into()).remove(0)
}
