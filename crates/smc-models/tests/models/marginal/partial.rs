//! Observations that are seen in part, and finite chains.

use super::*;

#[test]
fn latent_values_are_drawn_for_censored_and_thresholded_observations() {
    let model =
        |observation| compile(["x ~ normal(0, 1)", "x ~ normal(0.8 * x[t-1], 0.6)", observation]);
    let probit = "y ~ bernoulli(Phi(2 * x - 0.5))";
    for (observation, y) in [
        ("y ~ normal(x, 0.5) censored(lower = -0.5, upper = 0.7)", [-0.5, 0.2, 0.7, 0.9, -0.5]),
        ("y ~ normal(x, 0.5) censored(upper = 0.1 * t)", [0.1, -0.4, f64::NAN, 0.4, 0.5]),
        ("y ~ normal(x + 1, 0.5) rounded censored(upper = 2)", [0.0, 1.0, 2.0, 2.0, 0.0]),
        ("y ~ lognormal(x, 0.5)", [0.3, 1.0, 2.0, 2.5, 0.8]),
        (probit, [1.0, 0.0, 0.0, f64::NAN, 1.0]),
        ("y ~ bernoulli(1 - Phi(x))", [1.0, 0.0, 0.0, 1.0, 1.0]),
        (
            "y ~ categorical([Phi(-1 - x), Phi(0.5 - x) - Phi(-1 - x), 1 - Phi(0.5 - x)])",
            [1.0, 2.0, 3.0, 3.0, 2.0],
        ),
    ] {
        let (kit, series) = (model(observation), Series::scalar(&y));
        assert_eq!(kit.rao_blackwell(None).unwrap().foresight(), Foresight::Exact);
        assert_all_agree(&kit, "optimal", &series, &truth(&kit, &series), observation);
    }
    let latent = "z ~ normal(2 * x - 0.5, 1)";
    let kit = compile([
        &format!("x ~ normal(0, 1); {latent}"),
        &format!("x ~ normal(0.8 * x[t-1], 0.6); {latent}"),
        "y ~ bernoulli(z > 0)",
    ]);
    let series = Series::scalar(&[1.0, 0.0, 0.0, 1.0]);
    assert_all_agree(&kit, "optimal", &series, &truth(&model(probit), &series), "a threshold");
}

#[test]
fn a_count_draws_only_the_sum_that_it_depends_on() {
    let kit = compile([
        "a ~ normal(0, 0.6); b ~ normal(0, 0.8)",
        "a ~ normal(0.8 * a[t-1], 0.3); b ~ normal(0.8 * b[t-1], 0.4)",
        "y ~ poisson_log(a + b + 3)",
    ]);
    let sum =
        compile(["x ~ normal(0, 1)", "x ~ normal(0.8 * x[t-1], 0.5)", "y ~ poisson_log(x + 3)"]);
    let series = Series::scalar(&[31.0, 60.0, f64::NAN, 12.0, 20.0]);
    assert_eq!(linear(&kit), "a b");
    assert_all_agree(
        &kit,
        "mode prior",
        &series,
        &Truth(exact(&sum, &series).1, Vec::new()),
        "counts",
    );
    let [mode, prior] = ["mode", "prior"].map(|name| {
        let mut filter =
            ParticleFilter::new(kit.rao_blackwell(Some(name)).unwrap(), Settings::new(1000), 1)
                .unwrap();
        filter.step(&[31.0], &[]).unwrap().ess.unwrap()
    });
    // A tenth of the draws at the mode come from the prior, and the rest are all but exact.
    assert!(mode > 850.0 && prior < 300.0, "{mode} and {prior}");
}

/// The sum over all paths of [`CHAIN`], with the chain's moments now and two steps ago.
fn over_paths([initial, transition, observation]: [&str; 3], y: &[f64]) -> Truth {
    let given = Equations::new(initial, transition, observation).input("s").compile().unwrap();
    mixture((0..1 << y.len()).map(|bits: usize| {
        let (path, mut series, mut prior) =
            (|t: usize| f64::from(bits >> t & 1 == 1), Series::default(), 1.0);
        for (t, &y) in y.iter().enumerate() {
            let p = if t == 0 { 0.3 } else { 0.2 + 0.4 * path(t - 1) };
            prior *= if path(t) == 1.0 { p } else { 1.0 - p };
            series.push(&[y], &[path(t)]);
        }
        let mut truth = truth(&given, &series);
        let point = |name: &str, back: usize| {
            (name.to_owned(), Moments { mean: path(y.len() - 1 - back), var: 0.0 })
        };
        truth.1.extend([point("s", 0), point("s[t-2]", 2)]);
        (prior, truth)
    }))
}

#[test]
fn chains_switch_the_linear_part_or_are_summed_out() {
    let (prior, y) = ("x ~ normal(s, 1)", [0.0, 1.4, f64::NAN, 0.0, 0.6]);
    for (transition, observation, proposals) in [
        ("x ~ normal(0.9 * x[t-1], 0.5)", "y ~ normal(x - s, 0.5 + s)", "optimal prior sum-chain"),
        (
            "x ~ normal(0.9 * x[t-1], 0.3 + s)",
            "y ~ normal(x, 0.6) censored(lower = 0)",
            "optimal prior sum-chain",
        ),
        ("e ~ normal(0, 0.5); x = 0.9 * x[t-1] + s + e", "y ~ normal(x, 1)", "optimal prior"),
        ("x ~ normal(0.5 * x[t-1] - s, 0.5)", "y ~ normal(0.3, exp(x / 4))", "sum-chain"),
    ] {
        let kit = compile([
            &format!("{}; {prior}", CHAIN[0]),
            &format!("{}; {transition}", CHAIN[1]),
            observation,
        ]);
        let (mut truth, series) =
            (over_paths([prior, transition, observation], &y), Series::scalar(&y));
        for name in kit.rao_blackwell_proposals() {
            let lagged = kit.rao_blackwell_lagged(Some(name), Some(2)).unwrap();
            assert_agrees(&*lagged, &series, &truth, &format!("{transition}, {name} with a lag"));
        }
        truth.1.pop();
        assert_all_agree(&kit, proposals, &series, &truth, transition);
    }
}
