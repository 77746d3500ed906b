//! Priors, their coordinates, and the problem that joins them to series.

use serde_json::Map;
use smc_analysis::fit::{Estimator, PriorModel, Problem};
use smc_analysis::{Definition, ErrorKind, FilterKind, NamedSeries, Place};
use smc_core::{Seed, Series};
use smc_models::Equations;

use crate::Y;

fn shifted(mean: &str) -> Equations {
    let observation = format!("y ~ normal(x + {mean}, 1)");
    Equations::new("x ~ normal(0, 1)", "x ~ normal(0.9 * x[t-1], 1)", &observation)
}

fn problem(equations: Equations, priors: &str, own: &[&str], series: &[&str]) -> Problem {
    let own: Vec<String> = own.iter().map(|&name| name.into()).collect();
    let model = PriorModel::compile(Definition::Equations(equations), priors, &own).unwrap();
    let data = series.iter().map(|&name| NamedSeries::new(name, Series::scalar(&Y)));
    Problem::new(&model, data.collect()).unwrap()
}

fn refusal(equations: Equations, priors: &str, own: &[&str]) -> String {
    let own: Vec<String> = own.iter().map(|&name| name.into()).collect();
    let errors = PriorModel::compile(Definition::Equations(equations), priors, &own).err();
    errors.unwrap_or_else(|| panic!("`{priors}` was taken"))[0].message.clone()
}

#[test]
fn each_coordinate_has_a_density_that_its_draws_follow() {
    for law in [
        "normal(1, 2)",
        "uniform(0.40, 0.45)",
        "lognormal(1, 0.5)",
        "gamma(2, 3)",
        "inv_gamma(2.5, 0.025)",
        "beta(20, 1.5)",
        "exponential(4)",
        "von_mises(3, 1)",
        "cauchy(0, 2) truncated(lower = 0)",
        "normal(0, 1) truncated(upper = -1)",
        "gamma(2, 1) truncated(lower = -3, upper = 1.5)",
    ] {
        let problem = problem(shifted("a"), &format!("a ~ {law}"), &[], &[""]);
        let (mut mass, mut mean, mut square, width) = (0.0, 0.0, 0.0, 0.02);
        for z in (-1500..1500).map(|node| f64::from(node) * width) {
            let point = problem.point(&[z]).unwrap();
            let share = point.map_or(0.0, |point| point.log_prior.exp() * width);
            (mass, mean, square) = (mass + share, mean + share * z, square + share * z * z);
        }
        assert!((mass - 1.0).abs() < 1e-8, "{law} has the mass {mass}");
        let count = 2000;
        let draws = (0..count).map(|index| problem.draw(Seed::new(index)).unwrap());
        let drawn = draws.map(|point| point.coordinates[0]).sum::<f64>() / count as f64;
        let se = ((square - mean * mean) / count as f64).sqrt();
        assert!((drawn - mean).abs() < 4.0 * se, "{law}: {drawn} against {mean}");
        let point = problem.point(&[0.7]).unwrap().unwrap();
        let back = problem.point_of(&point.values).unwrap().unwrap();
        assert!((back.coordinates[0] - 0.7).abs() < 1e-10, "{law}");
    }
}

#[test]
fn names_are_derived_spread_over_arrays_and_limited_by_earlier_ones() {
    let equations = shifted("rho + sum(b) + c[1] + c[2] + d[2] + low")
        .array("b", &[2], &[0.0; 2])
        .array("c", &[2], &[5.0, 6.0])
        .parameter("wide", 2.0);
    let priors = "odds ~ normal(-3, wide); rho = inv_logit(odds)\nb ~ normal(0, 1)\n\
                  c[2] ~ normal(c[1], 1)\nd ~ multi_normal([0, 1], [[1, 0.5], [0.5, 1]])\n\
                  low ~ uniform(0, rho)";
    let problem = problem(equations, priors, &[], &[""]);
    assert_eq!(problem.names(), ["odds", "rho", "b[1]", "b[2]", "c[2]", "d[1]", "d[2]", "low"]);
    let point = problem.point(&[0.0, 0.0, 0.0, 5.0, 0.0, 1.0, 0.0]).unwrap().unwrap();
    assert_eq!(point.values[7], 0.25);
    let normals = -3.0 * std::f64::consts::TAU.ln() - 9.0 / 8.0 - 2f64.ln() - 0.5 * 0.75f64.ln();
    assert!((point.log_prior - normals - 0.25f64.ln()).abs() < 1e-12);
    assert_eq!(problem.parameters(&point, 0)[0], ("rho", 0.5));
    assert!(problem.draw(Seed::new(1)).unwrap().log_prior.is_finite());
}

#[test]
fn series_share_what_is_not_their_own() {
    let priors = "m ~ normal(0, 1); z ~ normal(m, 1); a = 2 * z";
    let problem = problem(shifted("a"), priors, &["z"], &["north", "south"]);
    assert_eq!(problem.names(), ["m", "z[north]", "z[south]", "a[north]", "a[south]"]);
    assert_eq!([0, 1, 2].map(|at| problem.owner(at)), [None, Some(0), Some(1)]);
    assert_eq!([0, 1, 2].map(|at| problem.reaches_model(at)), [false, true, true]);
    let point = problem.point(&[1.0, 0.0, 3.0]).unwrap().unwrap();
    assert!((point.log_prior + 1.5 * std::f64::consts::TAU.ln() + 3.0).abs() < 1e-12);
    let exact = Estimator { filter: FilterKind::Exact, particles: 1 };
    let each = problem.log_likelihoods(&point, &exact, Seed::new(1)).unwrap();
    assert!((each[0] + 7.747174).abs() < 1e-6 && each[1] < each[0] - 5.0);
    let bootstrap = Estimator { filter: FilterKind::Bootstrap, particles: 2000 };
    let point = problem.point(&[1.0, 0.0, 0.0]).unwrap().unwrap();
    let fresh = problem.fresh_log_likelihood(&point, &bootstrap, 30, Seed::new(1)).unwrap();
    assert!((fresh.value + 2.0 * 7.747174).abs() < 4.0 * fresh.se && fresh.se < 0.03);
}

#[test]
fn a_built_in_model_takes_priors() {
    let kind = smc_models::builtin("local-level").unwrap();
    let definition = Definition::Kind { prior: kind.prior(), kind, params: Map::new() };
    let model = PriorModel::compile(definition.clone(), "s ~ uniform(0, 5); obs_var = s^2", &[]);
    let data = vec![NamedSeries::new("", Series::scalar(&Y))];
    let problem = Problem::new(&model.ok().unwrap(), data).unwrap();
    let point = problem.point_of(&[2.0]).unwrap().unwrap();
    assert!((problem.parameters(&point, 0)[0].1 - 4.0).abs() < 1e-12);
    assert!(problem.point_of(&[6.0]).unwrap().is_none());
    let errors = PriorModel::compile(definition, "obs_var ~ normal(0, 1)", &[]).err().unwrap();
    assert!(errors[0].message.contains("truncated(lower = 0)"), "{}", errors[0]);
}

#[test]
fn faulty_priors_are_refused_with_their_cure() {
    let given = || shifted("sigma").parameter("sigma", 1.0);
    for (priors, own, cure) in [
        ("sigam ~ normal(0, 1)", &[][..], "did you mean `sigma`?"),
        ("sigma ~ poisson(3)", &[], "must be continuous"),
        ("sigma = 3", &[], "needs a parameter to learn"),
        ("sigma ~ normal(m, 1); m ~ normal(0, 1)", &[], "move its equation up"),
        ("sigma ~ normal(0, 1); sigma ~ normal(0, 2)", &[], "set twice"),
        ("sigma ~ uniform(2, 1)", &[], "the width of `uniform`"),
        ("m ~ normal(0, 1); sigma ~ normal(m, 1)", &["m"], "list it under `own` too"),
        ("m ~ normal(0, 1); sigma = m", &["sigma"], "is not drawn"),
    ] {
        let message = refusal(given(), priors, own);
        assert!(message.contains(cure), "{priors}: {message}");
    }
    let noisy = Equations::new("x ~ normal(0, 1)", "x ~ normal(x[t-1], s)", "y ~ normal(x, 1)");
    assert!(refusal(noisy, "s ~ normal(0, 1)", &[]).contains("the priors allow s = -"));
}

#[test]
fn an_error_of_a_filter_names_the_values_and_the_series() {
    let bootstrap = Estimator { filter: FilterKind::Bootstrap, particles: 10 };
    let error = |observation: &str, a: f64| {
        let equations = Equations::new("x ~ normal(0, 1)", "x ~ normal(0, 1)", observation);
        let problem = problem(equations, "a ~ normal(9, 1)", &["a"], &["north", "south"]);
        let point = problem.point_of(&[9.0, a]).unwrap().unwrap();
        problem.log_likelihood(&point, &bootstrap, Seed::new(1)).unwrap_err()
    };
    // Only the particles show that this sd is negative.
    let failed = error("y ~ normal(0, a + 1e-9 * x)", -2.0);
    assert!(failed.message.starts_with("with a = -2 in the series `south`: "), "{failed}");
    assert_eq!((failed.kind, failed.step()), (ErrorKind::Failed, Some(1)));
    // This one is the priors' fault, though too rare for their trial draws to find.
    let unsuited = error("y ~ normal(x, 2 * a)", -2.0);
    assert!(unsuited.message.starts_with("the priors allow a = -2, "), "{unsuited}");
    assert_eq!(unsuited.place, Place::Setting("priors"));
}
