//! The built-in models: their exact values, their simulators, and every filter that they offer.

use serde_json::json;
use smc_core::{
    Filter, Foresight, ParticleFilter, Posterior, Quadrature, ScalarRng, Scheme, Series, Settings,
    Threshold,
};
use smc_models::{Gig, builtins};

use crate::*;

#[test]
fn exact_values_of_tobit_and_gig() {
    let (tobit, log_likelihood) =
        exact(&kit("tobit", json!({})), &Series::scalar(&[0.4, 0.0, 0.0, 1.1, 0.0, 0.0, 0.0, 0.2]));
    assert_close(log_likelihood, -8.851439, 1e-6);
    assert_close(tobit.moments(0).mean, -0.135597, 1e-6);
    assert_close(tobit.moments(0).var, 0.114369, 1e-6);
    let (gig, log_likelihood) =
        exact(&kit("gig", json!({})), &Series::scalar(&[1.2, 2.0, 1.1, 2.9, 1.7, 2.4]));
    assert_close(log_likelihood, -7.443160, 1e-6);
    for (state, mean) in [2.179509, 0.442199].into_iter().enumerate() {
        assert_close(gig.moments(state).mean, mean, 1e-6);
        assert_close(gig.law(state).moments_of(|_| {}).mean, mean, 1e-5);
        assert_close(gig.law(state).moments_of(|_| {}).var, gig.moments(state).var, 1e-5);
    }
}

#[test]
fn exact_values_on_real_series() {
    let nile = |mean, var| {
        kit(
            "local-level",
            json!({"state_var": 1469.1, "obs_var": 15099, "initial_mean": mean, "initial_var": var}),
        )
    };
    let flows = data("nile.csv", &[1]);
    for filter in [
        nile(1000, 9e4).exact().unwrap(),
        Box::new(Quadrature::new(nile(1000, 9e4).model().unwrap()).unwrap()),
    ] {
        let (filter, log_likelihood) = finish(filter, &flows);
        assert_close(log_likelihood, -639.2566, 1e-4);
        assert_close(filter.moments(0).mean, 798.370, 1e-3);
    }
    assert_close(exact(&nile(0, 1e7), &flows).1, -641.5856, 1e-4);
    let (filter, log_likelihood) =
        exact(&kit("volatility", json!({})), &data("gbp_usd_1997_returns.csv", &[1]));
    assert_close(log_likelihood, -158.3313, 1e-4);
    assert_close(filter.moments(0).mean, -0.81605, 1e-5);
}

#[test]
fn every_filter_of_a_model_with_an_exact_one_is_unbiased() {
    for kind in builtins() {
        let kit = kind.with_defaults().unwrap();
        // These have tests of their own below.
        if !["probit", "bearings", "minimum"].contains(&kind.name()) {
            let series = simulate(&kit, 5, 1);
            // The generic look-ahead is so poor for these that no feasible number of runs could test it.
            let peaked = ["growth", "arch"].contains(&kind.name());
            let kit = if peaked {
                self::kit(
                    kind.name(),
                    json!({"obs_var": if kind.name() == "arch" { 2 } else { 30 }}),
                )
            } else {
                kit
            };
            let particles = if kind.name() == "gig-jump" { 2000 } else { 200 };
            assert_all_unbiased(&kit, &series, &exact(&kit, &series), particles, kind.name());
        }
    }
}

/// The proposal all but misses a far mode of the other sign. That holds a ten-thousandth of the
/// probability but some of the variance, whose estimates are thus too skewed for their standard error
/// to mean anything. Probabilities are bounded, so those are compared.
#[test]
fn the_linearised_proposal_is_unbiased_at_the_papers_values() {
    let growth = kit("growth", json!({}));
    let (series, settings) = (simulate(&growth, 5, 1), Settings::new(1000).look_ahead(false));
    let (truth, log_likelihood) = exact(&growth, &series);
    let run = |seed| {
        let filter = ParticleFilter::new(growth.guided(None).unwrap(), settings, seed).unwrap();
        finish(Box::new(filter), &series)
    };
    let runs: Vec<_> = (0..2000).map(run).collect();
    let shares = [0.02, 0.25, 0.5, 0.75, 0.98];
    let quantiles = truth.law(0).quantiles(&shares);
    for (share, limit) in shares.into_iter().zip(quantiles).chain([(1.0, f64::INFINITY)]) {
        let below = runs.iter().map(|(filter, estimate)| {
            let cloud = filter.points().unwrap();
            let weighted = cloud.column(0).into_iter().zip(cloud.weights());
            let part: f64 = weighted.filter(|(x, _)| *x <= limit).map(|(_, weight)| weight).sum();
            (estimate - log_likelihood).exp() * part / cloud.weights().iter().sum::<f64>()
        });
        assert!(assert_mean(below, share, "growth") < 0.03);
    }
}

/// The likelihood of a few binary values is an orthant probability, which for three has a closed form.
#[test]
fn probit_matches_an_orthant_probability() {
    let probit = kit("probit", json!({"state_var": 0.5}));
    let loadings = |t: usize| {
        [t as f64 + 1.0, -(t as f64)]
            .into_iter()
            .chain((1..=3).map(move |s| 0.5f64.sqrt() * (t + 1).saturating_sub(s) as f64))
    };
    let cov =
        |s, t| loadings(s).zip(loadings(t)).map(|(a, b)| a * b).sum::<f64>() + f64::from(s == t);
    let angle = |s, t| (cov(s, t) / (cov(s, s) * cov(t, t)).sqrt()).asin();
    let probability =
        0.125 + (-angle(1, 2) - angle(1, 3) + angle(2, 3)) / (4.0 * std::f64::consts::PI);
    assert_all_unbiased(
        &probit,
        &Series::scalar(&[0.0, 1.0, 1.0]),
        &(no_states(), probability.ln()),
        200,
        "probit",
    );
}

/// A filter that shares no state's name with any other.
pub fn no_states() -> Box<dyn Filter> {
    kit("linear-gaussian", json!({"states": ["none"]})).exact().unwrap()
}

/// With a prior that is round about the origin, the first bearing is uniform whatever the noise. With
/// no motion, the second differs from it by two noises, which are wrapped Cauchy with `rho` squared.
#[test]
fn bearings_match_a_closed_form() {
    let ship = kit(
        "bearings",
        json!({"sigma": 0, "rho": 0.7, "initial_mean": 0, "initial_sd": [1, 0, 1, 0]}),
    );
    let (tau, rho) = (std::f64::consts::TAU, 0.49f64);
    let density =
        (1.0 - rho * rho) / (1.0 + rho * rho - 2.0 * rho * (3.0f64 + 2.9).cos()) / (tau * tau);
    assert_all_unbiased(
        &ship,
        &Series::scalar(&[3.0, -2.9]),
        &(no_states(), density.ln()),
        50,
        "bearings",
    );
}

/// There is no closed form with motion, so a large bootstrap run stands in for one.
#[test]
fn the_aimed_proposal_is_unbiased_for_a_moving_ship() {
    let ship = kit("bearings", json!({"sigma": 0.01, "rho": 0.98}));
    let series = simulate(&ship, 3, 1);
    let large =
        ParticleFilter::new(ship.bootstrap().unwrap(), Settings::new(4_000_000), 1).unwrap();
    let (truth, aimed) = (finish(Box::new(large), &series), ship.guided(None).unwrap());
    assert_unbiased(&*aimed, Settings::new(20), &series, &truth, "aimed");
}

#[test]
fn estimates_after_resampling_are_unbiased_and_noisier() {
    let (kit, series) = (ar(), Series::scalar(&AR_DATA));
    let (filter, truth) = (kit.bootstrap().unwrap(), exact(&kit, &series));
    let before = Settings::new(20).scheme(smc_core::Scheme::Multinomial);
    let always = before.threshold(smc_core::Threshold::Fraction(1.0));
    for settings in [before, always] {
        assert_unbiased(
            &*filter,
            settings.estimate_after_resampling(true),
            &series,
            &truth,
            "after",
        );
    }
    // Given the weighted particles, a multinomial draw of 20 adds a twentieth of their variance.
    let first = |settings, seed| {
        let filter = ParticleFilter::new(filter.clone(), settings, seed).unwrap();
        finish(Box::new(filter), &Series::scalar(&AR_DATA[..1])).0.moments(0)
    };
    let added = |seed| {
        let (weighted, drawn) =
            (first(always, seed), first(always.estimate_after_resampling(true), seed));
        20.0 * (drawn.mean - weighted.mean).powi(2) / weighted.var
    };
    assert_mean((0..2000).map(added), 1.0, "the added variance");
}

#[test]
fn the_minimum_matches_a_double_integral() {
    let (y, normal) = ([0.3, -0.4], |x: f64, var: f64| {
        (-0.5 * x * x / var).exp() / (std::f64::consts::TAU * var).sqrt()
    });
    let pair = |[a, b]: [f64; 2], var: f64| normal(a, var) * normal(b - 0.5 * a, 0.75 * var);
    let edge = |y: f64| {
        (0..1500).flat_map(move |cell| {
            [[y, y + 0.01 * (f64::from(cell) + 0.5)], [y + 0.01 * (f64::from(cell) + 0.5), y]]
        })
    };
    let onward = |[a, b]: [f64; 2]| {
        edge(y[1])
            .map(|[c, d]| 0.01 * pair([c - 0.9 * a, d - 0.5 - 0.9 * (b - 0.5)], 1.0))
            .sum::<f64>()
    };
    let density: f64 =
        edge(y[0]).map(|[a, b]| 0.01 * pair([a, b - 0.5], 1.0 / 0.19) * onward([a, b])).sum();
    assert_all_unbiased(
        &kit("minimum", json!({})),
        &Series::scalar(&y),
        &(no_states(), density.ln()),
        5,
        "minimum",
    );
}

#[test]
fn a_fully_adapted_filter_has_equal_weights() {
    let mut adapted = 0;
    for kit in builtins().iter().map(|kind| kind.with_defaults().unwrap()) {
        for (name, filter) in
            filters(&kit).into_iter().filter(|(_, filter)| filter.foresight() == Foresight::Exact)
        {
            let mut filter = ParticleFilter::new(
                filter,
                Settings::new(300).threshold(Threshold::Fraction(1.0)),
                1,
            )
            .unwrap();
            for step in simulate(&kit, 12, 2).steps() {
                assert!(
                    filter.step(step.y, step.inputs).unwrap().ess.unwrap() > 300.0 - 1e-9,
                    "{name} at step {}",
                    step.t
                );
            }
            adapted += 1;
        }
    }
    assert!(adapted >= 12);
}

/// If the simulator and the filter describe one model, the true state's rank in the filter's law is uniform.
#[test]
fn simulators_agree_with_exact_filters() {
    for kind in builtins().iter().filter(|kind| kind.name() != "censored-chain") {
        let kit = kind.with_defaults().unwrap();
        if kit.exact().is_ok() {
            let rank = |seed| {
                let series = simulate(&kit, 3, seed);
                exact(&kit, &series).0.law(0).cdf(series.true_state(3).unwrap()[0]) - 0.5
            };
            let ranks: Vec<f64> = (0..600).map(rank).collect();
            assert_mean(ranks.iter().copied(), 0.0, kind.name());
            assert_mean(ranks.iter().map(|rank| rank * rank), 1.0 / 12.0, kind.name());
        }
    }
}

/// Baselines depend on these. A change here breaks every stored result, and is never to be accepted.
#[test]
fn simulated_series_never_change() {
    let last = |kit: &Kit| {
        let series = simulate(kit, 20, 1);
        series.steps().map(|step| step.y[0] + series.true_state(step.t).unwrap()[0]).sum::<f64>()
    };
    let kits =
        builtins().into_iter().map(|kind| (kind.name().to_owned(), kind.with_defaults().unwrap()));
    let sums: Vec<String> = kits
        .chain([("equations".into(), crate::equations::every_draw())])
        .map(|(name, kit)| format!("{name} {:?}\n", last(&kit)))
        .collect();
    assert_eq!(sums.concat(), include_str!("series.txt"));
}

#[test]
fn gig_draws_follow_their_law_over_the_whole_domain() {
    let mut rng = ScalarRng::new(1);
    for (lambda, delta, gamma) in [
        (0.4, 1.0, 4.0),
        (0.0, 1e-4, 1e-3),
        (-0.5, 2.0, 0.1),
        (-30.0, 1.0, 1.0),
        (12.0, 1e-6, 3.0),
        (0.1, 300.0, 500.0),
    ] {
        let law = Gig::new(lambda, delta, gamma).unwrap();
        let draws: Vec<f64> = (0..100_000).map(|_| law.draw(&mut rng)).collect();
        for power in [-0.25, 0.1, 0.25] {
            let moment = f64::powf(delta / gamma, power)
                * xsf::bessel_ke(lambda + power, delta * gamma)
                / xsf::bessel_ke(lambda, delta * gamma);
            assert_mean(
                draws.iter().map(|z| z.powf(power)),
                moment,
                &format!("GIG({lambda}, {delta}, {gamma})"),
            );
        }
    }
    let [gamma, inverse] = [Gig::new(0.3, 0.0, 2.0).unwrap(), Gig::new(-0.3, 2.0, 0.0).unwrap()];
    assert_mean((0..100_000).map(|_| gamma.draw(&mut rng)), 0.15, "gamma");
    assert_mean((0..100_000).map(|_| 1.0 / inverse.draw(&mut rng)), 0.15, "inverse gamma");
    assert!(
        [(0.0, 0.0, 1.0), (-1.0, 0.0, 1.0), (1.0, 1.0, 0.0), (1.0, -1.0, 1.0)]
            .iter()
            .all(|&(l, d, g)| Gig::new(l, d, g).is_err())
    );
}

#[test]
fn a_warm_step_allocates_nothing() {
    for kit in builtins()
        .iter()
        .map(|kind| kind.with_defaults().unwrap())
        .chain([crate::equations::twin("tobit")])
    {
        let series = simulate(&kit, 60, 1);
        for ((name, filter), scheme) in filters(&kit)
            .into_iter()
            .zip([Scheme::Systematic, Scheme::Stratified].into_iter().cycle())
        {
            let settings = Settings::new(700).scheme(scheme).threshold(Threshold::Fraction(1.0));
            let mut filter = ParticleFilter::new(filter, settings, 1).unwrap();
            let mut run = |steps: std::ops::Range<usize>| {
                steps.for_each(|t| {
                    filter.step(series.step(t).y, &[]).unwrap();
                    assert!(filter.moments(0).mean.is_finite());
                })
            };
            run(1..50);
            assert_eq!(
                allocation_counter::measure(|| run(50..60)).count_total,
                0,
                "{name} for {:?}",
                kit.signature().states
            );
        }
    }
}
