//! States that do not range over the whole line, under methods that integrate along it.

use smc_core::filters::FixedProposal;
use smc_core::{Error, Quadrature};

use crate::samples::equations;
use crate::*;

#[test]
fn quadrature_refuses_a_state_that_is_ever_a_whole_number() {
    for (initial, transition) in [
        ("x ~ bernoulli(0.3)", "x ~ normal(x[t-1], 1)"),
        ("x ~ normal(0, 1)", "x ~ bernoulli_logit(x[t-1])"),
        ("x ~ normal(0, 1)", "x ~ normal(x[t-1], 1) rounded"),
    ] {
        let kit = equations(initial, transition, "y ~ normal(x, 1)");
        assert!(matches!(kit.exact(), Err(Error::Unsupported(_))), "{initial}; {transition}");
    }
    let chain = kit("censored-chain", serde_json::json!({})).model().unwrap();
    assert!(matches!(Quadrature::new(chain), Err(Error::Unsupported(_))));
}

#[test]
fn a_fixed_proposal_refuses_a_discrete_state_among_continuous_ones() {
    let fixed = |transition: &str, mean: f64| {
        let kit =
            equations("x ~ normal(0, 1); s ~ bernoulli(0.5)", transition, "y ~ normal(x + s, 1)");
        FixedProposal::new(kit.model().unwrap(), &[mean; 2], &[2.0; 2])
    };
    let discrete = "s ~ bernoulli(0.3); x ~ normal(x[t-1], 1)";
    assert!(matches!(fixed(discrete, 0.0), Err(Error::Unsupported(_))));
    // The first state is drawn from the prior itself.
    let continuous = "s ~ normal(s[t-1], 1); x ~ normal(x[t-1], 1)";
    assert!(fixed(continuous, 0.0).is_ok());
    assert!(matches!(fixed(continuous, f64::NAN), Err(Error::Invalid(_))));
}

/// Each angle is drawn afresh. A wrapped normal one in wrapped normal noise is wrapped normal, and
/// one this narrow is normal to twelve digits.
#[test]
fn an_angle_has_its_density_on_one_turn_alone() {
    let law = "x ~ wrapped_normal(0, 0.4)";
    let angle = equations(law, law, "y ~ wrapped_normal(x, 0.6)");
    let series = Series::scalar(&[0.3, -0.5]);
    let line = equations("x ~ normal(0, 0.4)", "x ~ normal(0, 0.4)", "y ~ normal(x, 0.6)");
    let truth = exact(&line, &series);
    assert_close(exact(&angle, &series).1, truth.1, 1e-8);
    let wide = FixedProposal::new(angle.model().unwrap(), &[0.0], &[4.0]).unwrap();
    assert_unbiased(&wide, Settings::new(100), &series, &truth, "a fixed proposal for an angle");
}
