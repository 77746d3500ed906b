//! Maximum likelihood against maxima and profiles that are known exactly. The Nile's figures are from
//! a Kalman filter in Python, maximised and solved with SciPy.

use smc_analysis::fit::*;
use smc_analysis::{Definition, ErrorKind, FilterKind, NamedSeries};
use smc_core::Series;
use smc_models::Equations;

use crate::Y;
use crate::fitting::*;

const Z: f64 = 1.959_963_984_540_054;

fn maximised(problem: &Problem, options: Options) -> (Fit, Point, Vec<Interval>) {
    let options = Options { method: FitMethod::Mle, ..options };
    let fit = fit(problem, &options, None, &mut Unwatched).unwrap().unwrap();
    let Answer::Maximum { point, intervals, .. } = fit.answer.clone() else { panic!("{fit:?}") };
    (fit, point, intervals)
}

fn exact_at(problem: &Problem, point: &Point) -> f64 {
    let exact = Estimator { filter: FilterKind::Exact, particles: 1 };
    problem.log_likelihood(point, &exact, 0.into()).unwrap()
}

/// To a thousandth of the standard error.
#[track_caller]
fn assert_exact(found: &Interval, expected: [f64; 4]) {
    let ours = [found.estimate, found.se, found.lower, found.upper];
    let agrees = |(ours, theirs): (&f64, f64)| (ours - theirs).abs() < 1e-3 * expected[1];
    assert!(ours.iter().zip(expected).all(agrees), "{found:?} against {expected:?}");
    assert_eq!(found.is_open, [false; 2]);
}

/// The estimate's error is meant to be a thirtieth of the standard error, and that one's 5%; with the
/// bias of wide differences, a fifth of each is allowed. The interval must hold the exact one, and lie
/// within that of a fall of 2.3, which is the cutoff and three errors more.
#[track_caller]
fn assert_close(found: &Interval, [estimate, se, lower, upper]: [f64; 4], widest: [f64; 2]) {
    assert!((found.estimate - estimate).abs() < 0.2 * se, "{found:?} against {estimate}");
    assert!((found.se / se - 1.0).abs() < 0.2, "{found:?} against {se}");
    assert!((widest[0]..lower).contains(&found.lower), "{found:?} against {lower}");
    assert!((upper..widest[1]).contains(&found.upper), "{found:?} against {upper}");
}

#[test]
fn an_exact_likelihood_gives_the_niles_maximum_and_profiles_even_of_what_is_derived() {
    let level = Equations::new(
        "x ~ normal(0, sqrt(1e7))",
        "x ~ normal(x[t-1], sqrt(Q))",
        "y ~ normal(x, h)",
    );
    // The maximum is some twenty sds from where the prior of Q would have it.
    let priors =
        "H ~ uniform(0, 1e6); Q ~ lognormal(1, 0.3); ratio = Q / H; h = sqrt(H); minus = -H";
    let (fit, _, intervals) =
        maximised(&problem(level, priors, &[], &[&nile_flow()]), Options::default());
    assert!(fit.estimator.is_exact() && fit.warnings.is_empty(), "{:?}", fit.warnings);
    let Estimate { value, se, .. } = fit.log_likelihood.unwrap();
    assert!((value + 641.585_578_346).abs() < 1e-7 && se == 0.0, "{value}");
    assert_exact(&intervals[0], [15099.687, 3146.0, 9619.436, 22125.479]);
    assert_exact(&intervals[1], [1468.5006, 1280.24, 252.2155, 5983.857]);
    assert_exact(&intervals[2], [0.097_253_7, 0.098_467, 0.013_664_4, 0.556_991]);
    assert_exact(&intervals[3], [122.8808, 12.801, 98.0787, 148.7464]);
    assert_exact(&intervals[4], [-15099.687, 3146.0, -22125.479, -9619.436]);
}

#[test]
fn iterated_filtering_meets_the_niles_maximum_and_reports_a_fresh_likelihood() {
    let (fit, point, intervals) = maximised(&nile(), bootstrap());
    assert!(fit.warnings.is_empty() && fact(&fit, "agreeing_starts") >= 8.0, "{fit:?}");
    assert!(fit.notes[0].starts_with("iterated filtering from 10 starts"), "{:?}", fit.notes);
    let (Estimate { value, se, .. }, exact) =
        (fit.log_likelihood.unwrap(), exact_at(&nile(), &point));
    assert!((value - exact).abs() < 4.0 * se && (0.01..0.05).contains(&se), "{value} {se} {exact}");
    assert!(exact > -639.711_707 - se, "{exact}");
    assert_close(&intervals[0], [122.904, 12.805, 98.095, 148.772], [95.723, 151.360]);
    assert_close(&intervals[1], [38.261, 16.703, 15.848, 77.300], [14.693, 81.568]);
}

#[test]
fn a_rough_fit_does_not_take_its_noise_for_a_ridge() {
    let problem = problem(noise_about("a"), "a ~ normal(0, 3)", &["a"], &[&Y, &Y, &Y]);
    for seed in 1..=4 {
        let (fit, _, intervals) = maximised(&problem, Options { ess: 100.0, seed, ..bootstrap() });
        // A quarter of the runs doubles the error that is allowed.
        assert!(intervals.iter().all(|it| (it.se / 0.4f64.sqrt() - 1.0).abs() < 0.4), "{fit:?}");
        assert!(fit.warnings.iter().all(|text| !text.contains("ridge")), "{:?}", fit.warnings);
    }
}

#[test]
fn a_name_that_turns_back_has_its_whole_range() {
    let problem = problem(noise_about("a"), "a ~ normal(0, 3); q = a^2; c = cos(a)", &[], &[&Y]);
    let (found, far) = (maximised(&problem, Options::default()).2, 0.24 + Z * 0.4f64.sqrt());
    assert!(found[1].lower < 1e-9 && (found[1].upper - far * far).abs() < 1e-3, "{found:?}");
    assert!(found[2].upper > 1.0 - 1e-9 && (found[2].lower - far.cos()).abs() < 1e-3, "{found:?}");
}

#[test]
fn each_series_has_its_own_maximum() {
    let (north, south) = ([Y, Y].concat(), Y.map(|y| y + 3.0));
    let problem = problem(noise_about("a"), "a ~ normal(0, 3)", &["a"], &[&north, &south]);
    let [exact, noisy] =
        [Options::default(), bootstrap()].map(|options| maximised(&problem, options).2);
    for (series, (mean, rows)) in [(0.24, 10.0), (3.24, 5.0_f64)].into_iter().enumerate() {
        let se = (2.0 / rows).sqrt();
        let (expected, far) = ([mean, se, mean - Z * se, mean + Z * se], 4.6f64.sqrt() * se);
        assert_exact(&exact[series], expected);
        assert_close(&noisy[series], expected, [mean - far, mean + far]);
    }
}

#[test]
fn a_maximum_at_the_end_of_a_range_has_an_open_interval() {
    // The rows' mean square is 0.684, so any noise besides the state's makes them less likely.
    let model = Equations::new("x ~ normal(0, s)", "x ~ normal(0, s)", "y ~ normal(x, 1)");
    let problem = problem(model, "s ~ exponential(1)", &[], &[&Y]);
    let fall = |s: f64| 2.5 * ((1.0 + s * s).ln() + 0.684 / (1.0 + s * s) - 0.684);
    for (options, falls) in [(Options::default(), 1.9206..1.9208), (bootstrap(), 1.9207..2.3)] {
        let (fit, _, intervals) = maximised(&problem, options);
        let Interval { estimate, lower, upper, is_open, .. } = intervals[0];
        assert!(fall(estimate) < 0.05 && falls.contains(&fall(upper)), "{intervals:?}");
        assert_eq!((lower, is_open), (0.0, [true, false]));
        assert!(fit.warnings.iter().any(|text| text.contains("`s` is open below")), "{fit:?}");
    }
}

#[test]
fn a_bent_ridge_leaves_its_parameters_open_and_their_product_closed() {
    let priors = "a ~ uniform(0.2, 1); b ~ uniform(0, 100); product = a * b";
    let problem = problem(noise_about("a * b"), priors, &[], &[&Y.map(|y| y + 10.0)]);
    let (se, far) = (0.4f64.sqrt(), 1.84f64.sqrt());
    let expected = [10.24, se, 10.24 - Z * se, 10.24 + Z * se];
    for options in [Options::default(), bootstrap()] {
        let (fit, _, intervals) = maximised(&problem, options);
        let [a, b, product] = intervals[..] else { panic!() };
        assert_eq!((a.lower, a.upper, a.is_open), (0.2, 1.0, [true; 2]), "{fit:?}");
        let is_of_ridge = |text: &String| text.contains("describe `a`") && text.contains("ridge");
        assert!(a.se.is_nan() && fit.warnings.iter().any(is_of_ridge), "{intervals:?}");
        // Only the limits of a hold b.
        assert!((b.lower / expected[2] - 1.0).abs() < 0.03, "{b:?}");
        assert!((b.upper / expected[3] - 5.0).abs() < 0.15, "{b:?}");
        match fit.estimator.is_exact() {
            true => assert_exact(&product, expected),
            false => assert_close(&product, expected, [10.24 - far, 10.24 + far]),
        }
    }
}

#[test]
fn the_higher_of_two_maxima_is_found() {
    // The mean comes nearest to the data's at a = 2, and has a lower peak near -2.
    let mean = "3 * exp(-(a - 2)^2) + 2.5 * exp(-(a + 2)^2 / 4) * (a < 0)";
    let problem = problem(noise_about(mean), "a ~ uniform(-5, 5)", &[], &[&Y.map(|y| y + 4.0)]);
    for options in [Options::default(), bootstrap()] {
        let found = maximised(&problem, options).2[0];
        assert!((found.estimate - 2.0).abs() < 0.2 * found.se, "{found:?}");
    }
}

#[test]
fn a_second_peak_that_the_interval_leaves_out_is_told() {
    let problem = problem(noise_about("abs(a)"), "a ~ normal(0, 9)", &[], &[&Y.map(|y| y + 9.0)]);
    for options in [Options::default(), bootstrap()] {
        let (fit, _, intervals) = maximised(&problem, options);
        assert!((intervals[0].estimate.abs() - 9.24).abs() < 0.2 * intervals[0].se);
        assert!(fit.warnings.iter().any(|text| text.contains("only the highest peak")), "{fit:?}");
    }
}

#[test]
fn a_built_in_model_is_maximised_with_each_of_its_filters() {
    let kind = smc_models::builtin("local-level");
    let (params, prior) = Default::default();
    let definition = Definition::Kind { kind: kind.unwrap(), params, prior };
    let model = PriorModel::compile(definition, "obs_var ~ lognormal(0, 1)", &[]).unwrap();
    let series = Series::scalar(&[Y, Y].concat().iter().map(|y| 3.0 * y).collect::<Vec<_>>());
    let problem = Problem::new(&model, vec![NamedSeries::new("", series)]).unwrap();
    let top = maximised(&problem, Options::default()).0.log_likelihood.unwrap().value;
    for filter in [FilterKind::Bootstrap, FilterKind::Guided] {
        let point = maximised(&problem, Options { filter: Some(filter), ..Options::default() }).1;
        assert!((-1e-9..0.03).contains(&(top - exact_at(&problem, &point))), "{filter:?}");
    }
}

#[test]
fn what_has_no_maximum_is_refused() {
    let options = Options { method: FitMethod::Mle, ..bootstrap() };
    let error = |problem: Problem| fit(&problem, &options, None, &mut Unwatched).unwrap_err();
    let priors = "m ~ normal(0, 5); a ~ normal(m, 2)";
    let layered = error(problem(noise_about("a"), priors, &["a"], &[&Y, &Y]));
    assert!(layered.message.starts_with("`m` only shapes other priors"), "{layered}");
    let bounded = Equations::new("x ~ normal(0, 1)", "x ~ normal(0, 1)", "y ~ uniform(0, top)");
    let hopeless = error(problem(bounded, "top ~ uniform(0, 0.95)", &[], &[&[0.5, 1.0, 0.2]]));
    assert_eq!((hopeless.kind, hopeless.step()), (ErrorKind::Collapsed, Some(2)), "{hopeless}");
}
