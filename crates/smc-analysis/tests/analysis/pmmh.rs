//! PMMH against posteriors that are known exactly.

use smc_analysis::fit::*;
use smc_analysis::{Definition, ErrorKind, NamedSeries};
use smc_core::Series;
use smc_models::Equations;

use crate::Y;
use crate::fitting::*;

#[test]
fn the_niles_exact_posterior_is_met_with_and_without_particles() {
    let problem = nile();
    for options in [Options::default(), bootstrap()] {
        let (fit, _, summaries) = fitted(&problem, &options);
        assert_eq!(fit.estimator.is_exact(), options.filter.is_none());
        assert_matches(&summaries[0], 122.03, 12.855);
        assert_matches(&summaries[1], 44.794, 16.515);
        assert!(fit.is_complete && fit.warnings.is_empty(), "{:?}", fit.warnings);
    }
}

#[test]
fn without_observations_the_draws_follow_the_priors() {
    let priors = "a ~ uniform(0.40, 0.45); b ~ gamma(4, 2); c ~ beta(20, 1.5); k = 3";
    let problem = problem(noise_about("a + b + c"), priors, &[], &[&[f64::NAN; 3]]);
    let summaries = fitted(&problem, &bootstrap()).2;
    assert_matches(&summaries[0], 0.425, 0.05 / 12f64.sqrt());
    assert_matches(&summaries[1], 2.0, 1.0);
    assert_matches(&summaries[2], 20.0 / 21.5, (30.0 / 22.5f64).sqrt() / 21.5);
}

#[test]
fn a_very_noisy_estimate_leaves_the_posterior_exact() {
    let problem = problem(noise_about("a"), "a ~ normal(0, 1)", &[], &[&Y]);
    let options = Options { particles: Some(2), ess: 4000.0, ..bootstrap() };
    let (fit, _, summaries) = fitted(&problem, &options);
    assert!(fact(&fit, "loglik_variance") > 1.0, "{:?}", fit.facts);
    assert_matches(&summaries[0], 0.6 / 3.5, 3.5f64.sqrt().recip());
}

#[test]
fn series_have_their_own_values_about_a_shared_one() {
    let data = [-3.0, 0.0, 1.0, 6.0].map(|shift| Y.map(|y| y + shift));
    let data: Vec<&[f64]> = data.iter().map(|series| &series[..]).collect();
    // A series' mean is normal about m, with a variance of 4 + 2/5.
    let variance = 1.0 / (1.0 / 25.0 + 4.0 / 4.4);
    let mean = variance * (4.0 + 4.0 * 0.24) / 4.4;
    let pull = 0.4 / 4.4;
    for (priors, own) in [
        ("m ~ normal(0, 5); a ~ normal(m, 2)", "a"),
        ("m ~ normal(0, 5); z ~ normal(0, 1); a = m + 2 * z", "z"),
    ] {
        let problem = problem(noise_about("a"), priors, &[own], &data);
        let summaries = fitted(&problem, &bootstrap()).2;
        assert_matches(&summaries[0], mean, variance.sqrt());
        let sd = (4.0 * pull + pull * pull * variance).sqrt();
        assert_matches(summaries.last().unwrap(), pull * mean + (1.0 - pull) * 6.24, sd);
    }
}

#[test]
fn two_distant_modes_get_their_shares() {
    let problem = problem(noise_about("abs(a)"), "a ~ normal(1, 5)", &[], &[&Y.map(|y| y + 10.0)]);
    let (_, draws, summaries) = fitted(&problem, &Options::default());
    let share = 1.0 / (1.0 + (-2.0 * 10.24 / 25.4f64).exp());
    let above = draws.points().filter(|point| point.values[0] > 0.0).count() as f64;
    let se = (share * (1.0 - share) / summaries[0].ess_bulk).sqrt();
    assert!((above / draws.points().count() as f64 - share).abs() < 4.0 * se, "{summaries:?}");
}

#[test]
fn impossible_proposals_are_rejected_and_counted() {
    let bounded = || Equations::new("x ~ normal(0, 1)", "x ~ normal(0, 1)", "y ~ uniform(0, top)");
    let y: &[f64] = &[0.5, 1.0, 0.2, 0.7, 0.1, 0.9, 0.3];
    let (fit, draws, summaries) =
        fitted(&problem(bounded(), "top ~ uniform(0, 2)", &[], &[y]), &bootstrap());
    assert!(fact(&fit, "impossible") > 0.0 && draws.points().all(|point| point.values[0] >= 1.0));
    let moment = |power: i32| (1.0 - 2f64.powi(power - 6)) / f64::from(6 - power) / (63.0 / 384.0);
    assert_matches(&summaries[0], moment(1), (moment(2) - moment(1).powi(2)).sqrt());

    let hopeless = problem(bounded(), "top ~ uniform(0, 0.95)", &[], &[y]);
    let error = self::fit(&hopeless, &bootstrap(), None, &mut Unwatched).unwrap_err();
    assert_eq!((error.kind, error.step()), (ErrorKind::Collapsed, Some(2)), "{error}");
}

#[test]
fn a_fault_of_the_model_is_an_error_and_never_a_rejection() {
    let counts = |observation| Equations::new("x ~ normal(0, 1)", "x ~ normal(0, 1)", observation);
    for (observation, words) in [
        ("y ~ binomial(30 * a, 0.1)", "must be a whole number"),
        ("y ~ poisson(a - 0.5 + 1e-9 * x)", "step 1"),
    ] {
        let definition = Definition::Equations(counts(observation));
        let model = PriorModel::compile(definition, "a ~ uniform(0.1, 1)", &[]);
        let data = vec![NamedSeries::new("", Series::scalar(&[0.0; 9]))];
        let error = model.map_err(|mut errors| errors.remove(0)).and_then(|model| {
            fit(&Problem::new(&model, data)?, &bootstrap(), None, &mut Unwatched)
        });
        let message = error.unwrap_err().message;
        assert!(message.contains(words) && message.contains(observation), "{message}");
    }
}

#[test]
fn a_fit_that_falls_short_says_so() {
    let problem = problem(noise_about("a"), "a ~ normal(0, 1)", &[], &[&Y]);
    let short = fitted(&problem, &Options { budget: 0.3, ess: 1e6, ..bootstrap() }).0;
    assert!(
        !short.is_complete && short.warnings[0].starts_with("NOT CONVERGED: the budget of 0.3")
    );
    let (counted, draws, _) = fitted(&problem, &Options { draws: Some(30), ..bootstrap() });
    assert_eq!(draws.points().count(), 120);
    assert!(counted.warnings[0].contains("Ask for more draws"));
}

#[test]
fn a_ridge_that_bends_is_followed_to_its_ends() {
    // The data fix a + b² alone. Given b, the rows' mean is normal about b², with a variance of 4.01.
    let y = [3.0; 200];
    let problem =
        problem(noise_about("a + b^2"), "a ~ normal(0, 2); b ~ normal(0.5, 1)", &[], &[&y]);
    let moment = |power: i32| {
        let term = |b: f64| {
            b.powi(power) * (-0.5 * ((b - 0.5).powi(2) + (b * b - 3.0).powi(2) / 4.01)).exp()
        };
        (-600..600).map(|node| term(f64::from(node) / 100.0)).sum::<f64>()
    };
    let mean = moment(1) / moment(0);
    assert_matches(
        &fitted(&problem, &Options::default()).2[1],
        mean,
        (moment(2) / moment(0) - mean * mean).sqrt(),
    );
}

#[test]
fn every_run_finds_a_long_tail_of_little_mass() {
    // Below -2.7 the likelihood is flat, 10.8 under its top. That holds one draw in 400.
    let problem = problem(noise_about("max(a, -2.7)"), "a ~ uniform(-200, 3)", &[], &[&Y]);
    let tail = 197.3 * (-2.94f64.powi(2) / 0.8).exp();
    let exact = tail / (tail + (0.4 * std::f64::consts::TAU).sqrt());
    let shares = [1, 2, 3, 4, 5, 6, 7, 8].map(|seed| {
        let draws = fitted(&problem, &Options { seed, ..Options::default() }).1;
        let in_tail = draws.points().filter(|point| point.values[0] < -2.7);
        in_tail.count() as f64 / draws.points().count() as f64
    });
    let mean = shares.iter().sum::<f64>() / 8.0;
    let se = (shares.iter().map(|share| (share - mean).powi(2)).sum::<f64>() / 56.0).sqrt();
    // Student's t with 7 degrees of freedom passes 5.4 once in a thousand times.
    assert!(!shares.contains(&0.0) && (mean - exact).abs() < 5.4 * se, "{shares:?}, {exact}");
}
