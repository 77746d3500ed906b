//! The filters beside the built-in ones, and what all of them offer.

use super::*;

/// Each built-in model with a Rao-Blackwellised filter that equations can express.
fn twins() -> [(Kit, Kit); 4] {
    let probit = Equations::new(
        "x ~ normal(0, 1); x_before ~ normal(0, 1)",
        "x ~ normal(2 * x[t-1] - x_before[t-1], 0.1); x_before = x[t-1]",
        "y ~ bernoulli(Phi(x))",
    );
    let chain = ["regime ~ bernoulli(0.5)", "regime ~ bernoulli(if(regime[t-1] == 1, 0.9, 0.1))"];
    let switching = compile([
        &format!("x ~ normal(0, 1); {}", chain[0]),
        &format!("x ~ normal(x[t-1], 1); {}", chain[1]),
        "y ~ normal(x, if(regime == 1, 5, 1))",
    ]);
    let censored = compile([
        chain[0],
        chain[1],
        "y ~ normal(if(regime == 1, 0.5, -1), 1) censored(lower = 0)",
    ]);
    [
        ("tobit", equations::twin("tobit")),
        ("probit", probit.prior(PriorTiming::BeforeFirstObservation).compile().unwrap()),
        ("switching", switching),
        ("censored-chain", censored),
    ]
    .map(|(name, twin)| (kit(name, json!({})), twin))
}

#[test]
fn twins_have_the_likelihood_and_variance_of_the_built_in_filters() {
    const RUNS: u64 = 400;
    let [drawing @ .., (built_in, twin)] = twins();
    // The equations name no latent value, so summing out their chain leaves nothing to draw.
    let series = simulate(&built_in, 30, 3);
    let estimate = run(&*twin.rao_blackwell(None).unwrap(), Settings::new(1), &series, 1).1;
    assert_close(estimate, exact(&built_in, &series).1, 1e-10);
    for (built_in, twin) in drawing {
        let series = simulate(&built_in, 30, 3);
        for name in twin.rao_blackwell_proposals() {
            let [ours, theirs] = [(&twin, Some(name), 0), (&built_in, Some(name), RUNS)].map(
                |(kit, name, first)| {
                    let filter = kit.rao_blackwell(name).unwrap();
                    Vec::from_iter(
                        (first..first + RUNS)
                            .map(|seed| run(&*filter, Settings::new(200), &series, seed).1),
                    )
                },
            );
            let mean = |values: &[f64]| values.iter().sum::<f64>() / RUNS as f64;
            let (centres, pairs) = ([mean(&ours), mean(&theirs)], || ours.iter().zip(&theirs));
            assert_mean(
                pairs().map(|(a, b)| (a - centres[1]).exp() - (b - centres[1]).exp()),
                0.0,
                name,
            );
            assert_mean(
                pairs().map(|(a, b)| (a - centres[0]).powi(2) - (b - centres[1]).powi(2)),
                0.0,
                name,
            );
        }
    }
}

#[test]
fn draws_and_quantiles_are_the_mixtures() {
    const DRAWS: usize = 20_000;
    let written = twins().into_iter().flat_map(|(built_in, twin)| [built_in, twin]);
    for kit in written.chain(["gig", "gig-jump"].map(|name| kit(name, json!({})))) {
        for name in kit.rao_blackwell_proposals() {
            let (filter, _) = run(
                &*kit.rao_blackwell(Some(name)).unwrap(),
                Settings::new(50),
                &simulate(&kit, 4, 1),
                1,
            );
            let draws = filter.draws(DRAWS, &mut Stream::new(2)).unwrap();
            for (state, draws) in draws.iter().enumerate() {
                let (Moments { mean, var }, law) = (filter.moments(state), filter.law(state));
                let what = format!("{name}, {}", filter.signature().states[state]);
                assert_mean(draws.iter().copied(), mean, &what);
                assert_mean(draws.iter().map(|draw| (draw - mean).powi(2)), var, &what);
                let quantile = law.quantiles(&[0.2])[0];
                assert_mean(
                    draws.iter().map(|&draw| f64::from(draw <= quantile)),
                    law.cdf(quantile),
                    &what,
                );
            }
        }
    }
}

#[test]
fn draws_keep_the_states_correlation() {
    // Only the sum is seen, so its variance is far below either state's.
    let kit = compile([
        "a ~ normal(0, 3); b ~ normal(0, 4)",
        "a = a[t-1]; b = b[t-1]",
        "y ~ normal(a + b, 1)",
    ]);
    let (filter, _) =
        run(&*kit.rao_blackwell(None).unwrap(), Settings::new(3), &Series::scalar(&[0.0]), 1);
    let draws = filter.draws(5000, &mut Stream::new(1)).unwrap();
    assert_mean(
        draws[0].iter().zip(&draws[1]).map(|(a, b)| (a + b).powi(2)),
        25.0 / 26.0,
        "the sum",
    );
}

#[test]
fn a_restarted_filter_takes_new_parameters_and_allocates_nothing() {
    let equations = Equations::new(
        &format!("{}; x ~ normal(0, sd)", CHAIN[0]),
        &format!("{}; x ~ normal(x[t-1], sd)", CHAIN[1]),
        "y ~ normal(x + s, 1) censored(lower = 0)",
    );
    let (kit, series) =
        (equations.parameter("sd", 3.0).compile().unwrap(), Series::scalar(&AR_DATA));
    for name in kit.rao_blackwell_proposals() {
        let new = |kit: &Kit, seed| {
            run(&*kit.rao_blackwell(Some(name)).unwrap(), Settings::new(100), &series, seed)
        };
        let (mut warm, expected) = (new(&kit, 1).0, new(&kit.bind(&[("sd", 0.5)]).unwrap(), 2).1);
        let mut again = |sd: f64| {
            warm.restart(&[sd], Seed::new(2))?;
            collect::run(&mut *warm, &series, &mut []).map(|report| report.log_likelihood)
        };
        assert!(again(-1.0).is_err());
        assert_eq!(again(0.5).unwrap(), expected);
        assert_eq!(
            allocation_counter::measure(|| assert_ne!(again(0.6).unwrap(), expected)).count_total,
            0
        );
    }
}
