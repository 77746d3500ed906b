//! SMC² against posteriors and evidence that are known exactly.

use std::f64::consts::TAU;

use smc_analysis::ErrorKind;
use smc_analysis::fit::*;
use smc_core::ScalarRng;
use smc_models::Equations;

use crate::Y;
use crate::fitting::*;

fn smc2(options: Options) -> Options {
    Options { method: FitMethod::Smc2, ..options }
}

/// The log evidence, and the posterior's mean and sd, when `y` is normal with this `variance` about a
/// number that is normal about zero.
fn conjugate(y: &[f64], variance: f64, prior_sd: f64) -> [f64; 3] {
    let (mut log_evidence, mut mean, mut spread) = (0.0, 0.0, prior_sd * prior_sd);
    for y in y {
        let total = spread + variance;
        log_evidence -= 0.5 * ((TAU * total).ln() + (y - mean).powi(2) / total);
        (mean, spread) = (mean + spread / total * (y - mean), spread * variance / total);
    }
    [log_evidence, mean, spread.sqrt()]
}

#[track_caller]
fn assert_evidence(found: Option<Estimate>, exact: f64) {
    let Estimate { value, se, .. } = found.unwrap();
    assert!((value - exact).abs() < 4.0 * se && se < 0.2, "{value} ± {se} against {exact}");
}

#[test]
fn the_niles_exact_posterior_and_evidence_are_met() {
    let (fit, _, summaries) = fitted(&nile(), &smc2(Options::default()));
    assert!(fit.estimator.is_exact() && fit.warnings.is_empty(), "{:?}", fit.warnings);
    assert_matches(&summaries[0], 122.03, 12.855);
    assert_matches(&summaries[1], 44.794, 16.515);
    assert_evidence(fit.log_evidence, -644.2844);
}

#[test]
fn one_observation_has_its_exact_evidence_even_under_a_vague_prior() {
    for (options, sd) in [(bootstrap(), 1.0), (bootstrap(), 100.0), (Options::default(), 1e6)] {
        let problem = problem(noise_about("a"), &format!("a ~ normal(0, {sd})"), &[], &[&[1.5]]);
        let ((fit, _, summaries), exact) =
            (fitted(&problem, &smc2(options)), conjugate(&[1.5], 2.0, sd));
        assert_evidence(fit.log_evidence, exact[0]);
        assert_matches(&summaries[0], exact[1], exact[2]);
    }
}

#[test]
fn every_row_has_its_exact_posterior_and_evidence_across_a_growth_in_particles() {
    let sharp = Equations::new("x ~ normal(0, 1)", "x ~ normal(0, 1)", "y ~ normal(x + a, 0.1)");
    let mut rng = ScalarRng::new(1);
    let y: Vec<f64> = (0..20).map(|_| 0.5 + rng.normal()).collect();
    let (fit, _, summaries) =
        fitted(&problem(sharp, "a ~ normal(0, 1)", &[], &[&y]), &smc2(bootstrap()));
    assert!(fact(&fit, "growths") > 0.0 && fit.estimator.particles > 64, "{:?}", fit.facts);
    assert_eq!(fit.arrivals.len(), y.len());
    // The weights are worth a third of the members at least, and their copies halve that.
    let error = 4.0 / (fact(&fit, "members") / 6.0).sqrt();
    for (row, Arrival { log_evidence, posterior }) in (1..).zip(&fit.arrivals) {
        let ([exact, mean, sd], found) = (conjugate(&y[..row], 1.01, 1.0), posterior[0]);
        assert_evidence(Some(*log_evidence), exact);
        assert!((found.mean - mean).abs() < error * sd && (found.sd / sd - 1.0).abs() < error);
        assert!((found.q95 - mean - 1.645 * sd).abs() < 2.1 * error * sd, "{row}: {found:?}");
    }
    let [exact, mean, sd] = conjugate(&y, 1.01, 1.0);
    assert_evidence(fit.log_evidence, exact);
    assert_matches(&summaries[0], mean, sd);
}

#[test]
fn the_stated_errors_are_those_that_seeds_show() {
    const SEEDS: u64 = 60;
    let y = [Y, Y.map(|y| y + 2.0)].concat();
    let problem = problem(noise_about("a"), "a ~ normal(0, 10)", &[], &[&y]);
    let [exact, mean, _] = conjugate(&y, 2.0, 10.0);
    let scores = (1..=SEEDS).map(|seed| {
        let options = Options { seed, ess: 100.0, particles: Some(8), ..smc2(bootstrap()) };
        let (fit, _, summaries) = fitted(&problem, &options);
        let Estimate { value, se, .. } = fit.log_evidence.unwrap();
        [(value - exact) / se, (summaries[0].mean - mean) / summaries[0].mc_se]
    });
    let (scores, count) = (scores.collect::<Vec<_>>(), SEEDS as f64);
    for which in 0..2 {
        let moment = |power| scores.iter().map(|both| both[which].powi(power)).sum::<f64>() / count;
        // Student's t with 15 degrees of freedom has an sd of 1.07, and a sample's errs by 0.8/√n.
        assert!(moment(1).abs() < 4.0 * 1.07 / count.sqrt(), "{which}: {}", moment(1));
        assert!(
            (moment(2).sqrt() / 1.07 - 1.0).abs() < 3.2 / count.sqrt(),
            "{which}: {}",
            moment(2)
        );
    }
}

#[test]
fn series_of_different_lengths_share_one_evidence() {
    let (north, south) = (Y.map(|y| y + 3.0), &Y[..2]);
    let shared = problem(noise_about("a"), "a ~ normal(0, 2)", &[], &[&north, south]);
    let (fit, _, summaries) = fitted(&shared, &smc2(bootstrap()));
    let [exact, mean, sd] = conjugate(&[&north[..], south].concat(), 2.0, 2.0);
    assert_evidence(fit.log_evidence, exact);
    assert_matches(&summaries[0], mean, sd);

    let apart = problem(noise_about("a"), "a ~ normal(0, 2)", &["a"], &[&north, south]);
    let (fit, _, summaries) = fitted(&apart, &smc2(bootstrap()));
    let exact = [&north[..], south].map(|y| conjugate(y, 2.0, 2.0));
    assert_evidence(fit.log_evidence, exact[0][0] + exact[1][0]);
    (0..2)
        .for_each(|series| assert_matches(&summaries[series], exact[series][1], exact[series][2]));
}

#[test]
fn filters_that_often_collapse_leave_the_evidence_exact() {
    // Three particles all miss a row with a chance of up to a half, which depends on p.
    let seen = Equations::new("x ~ bernoulli(p)", "x ~ bernoulli(p)", "y ~ bernoulli(x)");
    let problem = problem(seen, "p ~ uniform(0, 1)", &[], &[&[1.0, 0.0, 1.0, 1.0, 0.0, 1.0]]);
    let (fit, _, summaries) =
        fitted(&problem, &Options { particles: Some(3), ..smc2(bootstrap()) });
    assert_evidence(fit.log_evidence, -105f64.ln());
    assert_matches(&summaries[0], 5.0 / 8.0, (15.0 / 576f64).sqrt());
}

#[test]
fn without_observations_the_evidence_is_one_and_the_draws_follow_the_priors() {
    let problem = problem(noise_about("a"), "a ~ uniform(0.40, 0.45)", &[], &[&[f64::NAN; 3]]);
    let (fit, _, summaries) = fitted(&problem, &smc2(bootstrap()));
    assert!(fit.log_evidence.unwrap().value.abs() < 1e-12);
    assert_matches(&summaries[0], 0.425, 0.05 / 12f64.sqrt());
}

#[test]
fn a_row_that_nothing_can_produce_is_named() {
    let bounded = Equations::new("x ~ normal(0, 1)", "x ~ normal(0, 1)", "y ~ uniform(0, top)");
    let problem = problem(bounded, "top ~ uniform(0, 0.95)", &[], &[&[0.5, 1.0, 0.2]]);
    let options = Options { ess: 50.0, ..smc2(bootstrap()) };
    let error = fit(&problem, &options, None, &mut Unwatched).unwrap_err();
    assert_eq!((error.kind, error.step()), (ErrorKind::Collapsed, Some(2)), "{error}");
}
