//! The Gaussian and generalised inverse Gaussian model of Ferrante and Frigo (2009), equations (1)
//! to (7).
//!
//! The increment of Z is gamma with *rate* `gamma_t^2 / 2`. Assumption (A.1) prints "scale", but
//! only a rate gives the paper's own mean of Z and its closed-form filter.

mod closed_form;
mod distribution;
mod sampled;

use std::f64::consts::SQRT_2;
use std::ops::Bound::{Excluded, Included};

use nalgebra::DMatrix;
use smc_core::filters::{AllPaths, OverBranches};
use smc_core::{Domain, Error, PriorTiming, Result, Signature};
use smc_kalman::{ConditionallyGaussian, MarkovChain};

use crate::{Kit, ModelKind, Params};
pub use distribution::Gig;

const ALPHAS: Domain = Domain::open(-SQRT_2, SQRT_2);

#[derive(Clone, Debug)]
struct GigModel {
    signature: Signature,
    /// lambda, delta, gamma, mu, beta, and alpha or its low value.
    values: [f64; 6],
    /// If alpha jumps: its chain and its high value. Alpha is then the third state.
    jump: Option<(MarkovChain, f64)>,
}

/// `|lambda_(t-1)|` and `gamma_(t-1)^2` in the paper's time, which starts at 0: the shape of the
/// increment that leads to step `t`, twice its rate, and the index and `gamma^2` of Z's predictive
/// law.
#[inline(always)]
fn increment([lambda, _, gamma, _, beta, _]: [f64; 6], t: usize) -> (f64, f64) {
    (
        if t.is_multiple_of(2) { 0.5 - lambda } else { lambda },
        gamma * gamma + 0.5 * (t - 1) as f64 * beta * beta,
    )
}

fn with_common(kind: ModelKind) -> ModelKind {
    kind.number(
        "lambda",
        0.4,
        Domain::between(Included(0.0), Excluded(0.5)),
        "Index of the prior of z.",
    )
    .number("delta", 1.0, Domain::POSITIVE, "Its weight against small values.")
    .number("gamma", 4.0, Domain::POSITIVE, "Its weight against large values.")
    .number("mu", 0.0, Domain::REAL, "The prior of x is N(mu + beta z, z).")
    .number("beta", 3.0, Domain::REAL, "Drift of x with z.")
}

fn model(
    params: &Params,
    signature: Signature,
    jump: Option<(MarkovChain, f64)>,
) -> Result<(GigModel, Kit)> {
    if params.prior() != PriorTiming::AtFirstObservation {
        return Err(Error::Invalid(
            "`prior` must be at-first-observation: this model's transitions are defined from there"
                .into(),
        ));
    }
    let model = GigModel { signature, values: params.numbers(), jump };
    let exact = AllPaths::new(model.clone());
    let kit = Kit::new(model.clone())
        .with_simulator(model.clone())
        .with_exact(move || Ok(Box::new(exact.clone())));
    Ok((model, kit))
}

pub(super) fn kind() -> ModelKind {
    let about = "y ~ N(x, z), where z grows by gamma increments and x drifts with it (Ferrante \
                 and Frigo 2009).";
    let kind = ModelKind::new("gig", about, |params| {
        let (model, kit) =
            model(params, params.signature(Signature::new(["x", "z"], ["y"]))?, None)?;
        Ok(kit.with_rao_blackwell("prior", move || {
            Ok(ConditionallyGaussian::new(model.clone()).into())
        }))
    });
    with_common(kind).number("alpha", 0.5, ALPHAS, "Autoregressive coefficient of x.")
}

pub(super) fn jump_kind() -> ModelKind {
    let about = "The gig model with a Markov chain for alpha; the state `alpha` is the value that \
                 led to the current step. Its exact filter sums over all paths, so it takes at \
                 most 20 steps.";
    let kind = ModelKind::new("gig-jump", about, |params| {
        let [.., low, high, p_high, keep] = params.numbers::<9>();
        if low >= high {
            return Err(Error::Invalid("`alpha_low` must be below `alpha_high`".into()));
        }
        let fresh = [1.0 - p_high, p_high];
        let chain = MarkovChain::new(
            &fresh,
            &DMatrix::from_fn(2, 2, |from, to| {
                (1.0 - keep) * fresh[to] + keep * f64::from(from == to)
            }),
        )?;
        let (model, kit) =
            model(params, Signature::new(["x", "z", "alpha"], ["y"]), Some((chain, high)))?;
        let (optimal, prior) = (OverBranches::optimal(model.clone()), OverBranches::prior(model));
        Ok(kit
            .with_rao_blackwell("optimal", move || Ok(optimal.clone().into()))
            .with_rao_blackwell("prior", move || Ok(prior.clone().into())))
    });
    with_common(kind)
        .number("alpha_low", 0.5, ALPHAS, "The low value of alpha.")
        .number("alpha_high", 1.0, ALPHAS, "The high value.")
        .number(
            "p_high",
            0.5,
            Domain::PROBABILITY,
            "Probability that a fresh alpha is the high one.",
        )
        .number(
            "keep",
            0.0,
            Domain::PROBABILITY,
            "Probability that alpha is kept, and not drawn afresh.",
        )
}
