//! The exact filters on hard inputs: wide priors, positive states, heavy tails and two modes.

use serde_json::json;
use smc_core::smoothing::{Backward, Smoother};
use smc_core::*;
use smc_kalman::KalmanSmoother;
use statrs::distribution::{Beta, ContinuousCDF, Gamma};

use crate::samples::{equations, seasonal, series};
use crate::*;

/// The smoothed moments and median of `state` at step `t`.
fn smoothed(
    mut smoother: impl Smoother,
    series: &Series,
    t: usize,
    state: usize,
) -> (Moments, f64) {
    collect::run(&mut smoother, series, &mut []).unwrap();
    let mut found = None;
    let mut visit = |back, posterior: &dyn Posterior| {
        if back + t == series.len() {
            found = Some((posterior.moments(state), posterior.law(state).quantiles(&[0.5])[0]));
        }
    };
    smoother.look_back(&mut visit).unwrap();
    found.unwrap()
}

fn kalman(kit: &Kit) -> KalmanSmoother {
    KalmanSmoother::new(kit.extended_kalman().unwrap())
}

fn quadrature(kit: &Kit) -> Backward {
    Backward::quadrature(Quadrature::new(kit.model().unwrap()).unwrap())
}

#[test]
fn the_kalman_smoother_survives_wide_priors() {
    for sd in [1e3, 1e6, 1e10] {
        let trend = equations(
            &format!("level ~ normal(0, {sd}); slope ~ normal(0, {sd})"),
            "level ~ normal(level[t-1] + slope[t-1], sqrt(0.001)); slope ~ normal(slope[t-1], 0.01)",
            "y ~ normal(level, 0.1)",
        );
        assert_close(
            smoothed(kalman(&trend), &series("wide-prior"), 1, 1).0.sd(),
            0.02415317,
            1e-8,
        );
    }
    let mut params = seasonal(4, [1e-4, 1e-6, 1e-4]);
    (params["obs_cov"], params["initial_cov"]) = (json!(4e-4), json!(1e7));
    let quarterly = kalman(&kit("linear-gaussian", params));
    assert_close(smoothed(quarterly, &series("wide-seasonal"), 2, 1).0.sd(), 0.00325421, 1e-8);
}

#[test]
fn a_narrow_prior_around_a_wide_one_keeps_its_spread() {
    let kit = equations(
        "a ~ normal(0, 1e8); b ~ normal(a, 0.003)",
        "a = a[t-1]; b = b[t-1]",
        "y ~ normal(a, 0.004)",
    );
    assert_close(exact(&kit, &Series::scalar(&[1.0])).0.moments(1).sd(), 0.005, 1e-10);
}

/// The same model for the logarithm has a state on the whole line.
#[test]
fn quadrature_takes_a_lognormal_state() {
    let series = series("lognormal");
    let model = |initial, transition, observation| {
        let equations = smc_models::Equations::new(initial, transition, observation);
        equations.prior(PriorTiming::BeforeFirstObservation).compile().unwrap()
    };
    let positive = model("x = 1", "x ~ lognormal(exp(-0.1) * log(x[t-1]), 0.95)", "y ~ poisson(x)");
    let logs = model("x = 0", "x ~ normal(exp(-0.1) * x[t-1], 0.95)", "y ~ poisson(exp(x))");
    assert_close(exact(&positive, &series).1, -18.4558, 1e-4);
    assert_close(exact(&positive, &series).1, exact(&logs, &series).1, 1e-8);
    let medians = [&positive, &logs].map(|kit| smoothed(quadrature(kit), &series, 3, 0).1);
    assert_close(medians[0].ln(), medians[1], 1e-4);
}

/// Each state is drawn afresh from a conjugate prior whose density is infinite at zero.
#[test]
fn quadrature_takes_gamma_and_beta_states() {
    let rate = equations("x ~ gamma(0.3, 2)", "x ~ gamma(0.3, 2)", "y ~ poisson(x)");
    let share = equations("x ~ beta(0.5, 0.8)", "x ~ beta(0.5, 0.8)", "y ~ bernoulli(x)");
    let (gamma, beta) = (Gamma::new(0.3, 3.0).unwrap(), Beta::new(0.5, 1.8).unwrap());
    type Case<'a> = (Kit, f64, &'a dyn Fn(f64) -> f64);
    let cases: [Case; 2] =
        [(rate, (2.0f64 / 3.0).powf(0.3), &|x| gamma.cdf(x)), (share, 0.8 / 1.3, &|x| beta.cdf(x))];
    for (kit, chance_of_zero, cdf) in cases {
        let (filter, log_likelihood) = exact(&kit, &Series::scalar(&[0.0; 3]));
        assert_close(log_likelihood, 3.0 * chance_of_zero.ln(), 1e-7);
        for p in [0.05, 0.5, 0.95] {
            assert_close(cdf(filter.law(0).quantiles(&[p])[0]), p, 1e-3);
        }
    }
}

#[test]
fn quadrature_takes_heavy_tails_or_refuses() {
    let series = Series::scalar(&[0.5, -0.3, 6.0, 5.5]);
    let walk = |noise: &str, error: &str| {
        equations("x ~ normal(0, 1)", &format!("x ~ {noise}"), &format!("y ~ {error}"))
    };
    let kit = walk("student_t(5, x[t-1], 1)", "student_t(5, x, 1)");
    let truth = finish(Box::new(quadrature(&kit)), &series);
    assert_unbiased(&*kit.bootstrap().unwrap(), Settings::new(300), &series, &truth, "t");
    let kit = walk("student_t(1, x[t-1], 0.1)", "student_t(1, x, 1)");
    let failure = collect::run(&mut quadrature(&kit), &series, &mut []);
    assert!(matches!(failure, Err(Error::Inaccurate { .. })), "{failure:?}");
}

/// The outlier makes the filter redo every grid with longer tails.
#[test]
fn the_quadrature_smoother_follows_an_outlier() {
    let series = Series::scalar(&[0.5, -0.3, 0.1, 35.0, 0.8]);
    for t in 1..=5 {
        let found = smoothed(quadrature(&ar()), &series, t, 0).0;
        let truth = smoothed(kalman(&ar()), &series, t, 0).0;
        assert_close(found.mean, truth.mean, 1e-7);
        assert_close(found.var, truth.var, 1e-7);
    }
}

/// So narrow a prior leaves the quantiles of the filter with the parameter fixed.
#[test]
fn a_parameter_grid_gives_real_quantiles() {
    let two_modes = ["x ~ normal(0, 1)", "x ~ normal(0.9 * x[t-1], s)", "y ~ normal(x^2, 0.5)"];
    let binary = ["x ~ bernoulli(0.5)", "x ~ bernoulli(s)", "y ~ normal(3 + x, 1)"];
    let linear = ["x ~ normal(0, 1)", "x ~ normal(0.9 * x[t-1], s)", "y ~ normal(x, 0.5)"];
    for ([initial, transition, observation], top) in
        [(two_modes, Some(2.02)), (binary, Some(1.0)), (linear, None)]
    {
        let equations = smc_models::Equations::new(initial, transition, observation);
        let model = |s: f64| equations.clone().parameter("s", s).compile().unwrap();
        let (priors, series) = ([("s", Prior::Uniform(0.49, 0.51))], series("two-modes"));
        let grid = ParameterGrid::new(model(0.5).signature(), &priors, 20, |s| model(s[0]).exact());
        let found = finish(Box::new(grid.unwrap()), &series).0.law(0).quantiles(&[0.05, 0.95]);
        let fixed = exact(&model(0.5), &series).0.law(0).quantiles(&[0.05, 0.95]);
        (0..2).for_each(|side| assert_close(found[side], fixed[side], 2e-3));
        assert_close(found[1], top.unwrap_or(fixed[1]), 0.01);
    }
}

#[test]
fn a_mixture_has_quantiles_at_its_atoms_and_within_its_narrow_parts() {
    let law = Law::normals(vec![1.0, 5.0, 0.0], vec![0.0, 1e-6, 1e12], vec![0.4, 0.4, 0.2]);
    let quantiles = law.quantiles(&[0.3, 0.5 + 0.4 * 0.841_344_746]);
    assert_eq!(quantiles[0], 1.0);
    assert_close(quantiles[1], 5.0 + 1e-6, 1e-10);
}

#[test]
fn quadrature_finds_every_narrow_mode_under_a_wide_prior() {
    type Mean = fn(f64) -> f64;
    let cases: [(&str, Mean, f64); 3] = [
        ("(x - 3)^2", |x| (x - 3.0) * (x - 3.0), 1.0),
        ("x^3 - x", |x| x * x * x - x, 0.1),
        ("sin(x)", f64::sin, 0.5),
    ];
    for ((written, mean, y), sd) in
        cases.into_iter().flat_map(|case| [10.0, 30.0, 100.0].map(|sd| (case, sd)))
    {
        let initial = format!("x ~ normal(0, {sd})");
        let observation = format!("y ~ normal({written}, 0.01)");
        let kit = samples::equations(&initial, "x ~ normal(x[t-1], 0.2)", &observation);
        // An even grid that is finer than any peak.
        let (mut mass, mut first, spacing) = (0.0, 0.0, 0.002);
        for x in (-4000 * sd as i32..4000 * sd as i32).map(|index| spacing * f64::from(index)) {
            let squares = (x / sd).powi(2) + ((y - mean(x)) / 0.01).powi(2);
            let density = (-0.5 * squares).exp() / (std::f64::consts::TAU * sd * 0.01);
            (mass, first) = (mass + spacing * density, first + spacing * density * x);
        }
        let steps = if written == "sin(x)" && sd > 10.0 { 1 } else { 2 };
        let (filter, log_likelihood) = exact(&kit, &Series::scalar(&[y, f64::NAN][..steps]));
        assert_close(log_likelihood, mass.ln(), 1e-6);
        assert_close(filter.moments(0).mean, first / mass, 1e-5);
    }
}

#[test]
fn a_parameter_grid_refuses_a_prior_that_passes_the_range_of_numbers() {
    let kit = kit("local-level", json!({}));
    for prior in [Prior::Gamma(0.001, 0.001), Prior::InverseGamma(0.001, 0.001)] {
        let grid = ParameterGrid::new(kit.signature(), &[("obs_var", prior)], 20, |_| kit.exact());
        assert!(matches!(grid, Err(Error::Invalid(why)) if why.contains("too vague")), "{prior:?}");
    }
}
