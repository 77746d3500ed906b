//! Densities, tails and draws over their whole domains.

use smc_core::{Block, Step};

use crate::samples::equations;
use crate::*;

/// Of `observation`, in a model whose states `a[i]` hold `states`.
fn log_density(observation: &str, states: &[f64], y: &[f64]) -> f64 {
    let initial = format!("a ~ normal(rep_vector(0, {}), 1)", states.len());
    let kit = equations(&initial, "a ~ normal(a[t-1], 1)", observation);
    let (model, mut out) = (kit.model().unwrap(), [0.0]);
    let done =
        model.log_likelihood(&Step::new(1, y, &[]), Block::new(states, states.len()), &mut out);
    done.unwrap_or_else(|why| panic!("{observation} at {y:?}: {why}"));
    out[0]
}

fn draws(law: &str) -> [Vec<Vec<f64>>; 2] {
    let observed = equations("x = 0", "x = x[t-1]", &format!("y ~ {law}"));
    let width = observed.signature().observations.len();
    let series = simulate(&observed, 20_000, 1);
    let hidden = equations(&format!("s ~ {law}"), "s = s[t-1]", "y ~ normal(sum(s), 1)");
    let settings = Settings::new(20_000);
    let mut filter = ParticleFilter::new(hidden.bootstrap().unwrap(), settings, 1).unwrap();
    filter.step(&[f64::NAN], &[]).unwrap();
    [
        (0..width).map(|column| series.steps().map(|step| step.y[column]).collect()).collect(),
        (0..width).map(|column| filter.cloud().column(column)).collect(),
    ]
}

/// `densities.py` makes the table. Each argument is tried as a constant and as a state.
#[test]
fn densities_and_tails_have_nine_digits() {
    let mut faults = Vec::new();
    for line in include_str!("densities.csv").lines().skip(1) {
        let cells: Vec<&str> = line.split(',').collect();
        let arguments: Vec<f64> = cells[1].split(' ').map(|text| text.parse().unwrap()).collect();
        let y: f64 = cells[2].parse().unwrap();
        for varying in 0..1 << arguments.len() {
            let written =
                arguments.iter().enumerate().map(|(index, value)| match varying >> index & 1 {
                    1 => format!("a[{}]", index + 1),
                    _ => format!("{value:e}"),
                });
            let law = format!("y ~ {}({})", cells[0], written.collect::<Vec<_>>().join(", "));
            let endings =
                ["".into(), format!("censored(lower = {y:e})"), format!("censored(upper = {y:e})")];
            for (ending, expected) in endings.iter().zip(&cells[3..]) {
                let Ok(expected) = expected.parse::<f64>() else { continue };
                let found = log_density(&format!("{law} {ending}"), &arguments, &[y]);
                if found.is_nan() || (found - expected).abs() > 1e-9 * expected.abs().max(1.0) {
                    faults.push(format!(
                        "{law} {ending} at {y:e}, {arguments:?}: {found}, not {expected}"
                    ));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_law_at_its_limit_is_a_point_mass() {
    for (law, argument, point) in [
        ("poisson(@)", 0.0, 0.0),
        ("neg_binomial_2(@, 5)", 0.0, 0.0),
        ("binomial(@, 0.4)", 0.0, 0.0),
        ("binomial(4, @)", 0.0, 0.0),
        ("binomial(4, @)", 1.0, 4.0),
        ("bernoulli(@)", 1.0, 1.0),
        ("normal(2, @) rounded", 0.0, 2.0),
    ] {
        let constant = law.replace('@', &argument.to_string());
        for law in [&constant, &law.replace('@', "a[1]")] {
            let at = |y: f64| log_density(&format!("y ~ {law}"), &[argument], &[y]);
            assert_close(at(point), 0.0, 1e-12);
            assert_eq!(at((point - 1.0).abs()), f64::NEG_INFINITY, "{law}");
        }
        assert!(draws(&constant).iter().flatten().flatten().all(|&draw| draw == point), "{law}");
    }
    let kit =
        equations("I ~ poisson(2)", "I ~ poisson(1.1 * I[t-1])", "y ~ neg_binomial_2(0.5 * I, 5)");
    let series = Series::scalar(&[1.0, 0.0, 2.0, 1.0]);
    let truth = exact(&kit, &series);
    assert_close(truth.1, -6.071396, 1e-6);
    assert_unbiased(&*kit.bootstrap().unwrap(), Settings::new(100), &series, &truth, "extinction");
}

#[test]
fn a_limit_that_was_saved_with_fewer_digits_is_still_the_limit() {
    let law = "y ~ normal(x, 0.4) censored(lower = log(0.05))";
    let kit = equations("x ~ normal(-2, 1)", "x ~ normal(x[t-1], 1)", law);
    assert_close(exact(&kit, &Series::scalar(&[-2.99573227355399])).1, -1.728169, 1e-6);
}

#[test]
fn changed_and_joint_laws_have_their_closed_forms() {
    let (nan, ln) = (f64::NAN, f64::ln);
    let standard = |z: f64| -0.5 * (z * z + ln(std::f64::consts::TAU));
    let left = -(-1.5_f64).exp_m1();
    let cases: [(&str, &[f64], f64); 12] = [
        ("exponential(a[1]) truncated(lower = 400)", &[401.0], ln(2.0) - 2.0),
        ("normal(0, a[1]) truncated(lower = 0)", &[1.0], standard(0.5)),
        ("poisson(a[1]) truncated(lower = 1, upper = 2)", &[2.0], ln(0.5)),
        ("exponential(a[1]) rounded", &[0.0], ln(-(-1.0_f64).exp_m1())),
        ("exponential(a[1]) rounded", &[300.0], ln(-(-2.0_f64).exp_m1()) - 599.0),
        ("normal(a[1], 0.01) rounded plus(1e-18)", &[9.0], ln(1e-18)),
        ("log_density(-abs(y - a[1]))", &[5.0], -3.0),
        ("multinomial(4, [1 / a[1], 0.3, 0.2])", &[2.0, 1.0, 1.0], ln(12.0 * 0.25 * 0.06)),
        ("multinomial(4, [1 / a[1], 0.3, 0.2])", &[nan, 1.0, nan], ln(4.0 * 0.3 * 0.343)),
        (
            "euler_multinomial(3, [a[1], 1], 0.5)",
            &[1.0, 1.0],
            ln(6.0 * left * left * 2.0 / 9.0) - 1.5,
        ),
        ("multi_normal([0, 0], [[1, 1], [1, a[1]]])", &[1.0, 3.0], standard(1.0) + standard(2.0)),
        ("multi_normal([0, a[1]], [[1, 1], [1, 4]])", &[nan, 3.0], standard(0.5) - ln(2.0)),
    ];
    for (law, y, expected) in cases {
        let found = log_density(&format!("y ~ {law}"), &[2.0], y);
        assert!((found - expected).abs() < 1e-9, "{law}: {found}, not {expected}");
    }
}

#[test]
fn draws_have_their_moments_also_far_out() {
    type Statistic = fn(&[f64]) -> f64;
    let left = -(-1.5_f64).exp_m1();
    let cases: [(&str, Statistic, f64); 17] = [
        // I1(2) / I0(2)
        ("von_mises(3, 2)", |y| (y[0] - 3.0).cos(), 0.697_774_658),
        ("von_mises(0, 1e12)", |y| 1e12 * y[0] * y[0], 1.0),
        ("von_mises(1, 1e-12)", |y| y[0] * y[0], std::f64::consts::PI.powi(2) / 3.0),
        ("wrapped_normal(3, 1)", |y| (y[0] - 3.0).cos(), (-0.5_f64).exp()),
        ("inv_gamma(6, 10)", |y| y[0], 2.0),
        ("gamma(0.01, 1)", |y| f64::from(y[0] < 1e-100), 0.1 / 0.994_325_851),
        ("gamma(1e14, 1e7)", |y| (y[0] - 1e7).powi(2), 1.0),
        ("beta(0.001, 0.003)", |y| y[0], 0.25),
        ("student_t(1e15, 0, 1)", |y| y[0] * y[0], 1.0),
        ("neg_binomial_2(50, 6e16)", |y| (y[0] - 50.0).powi(2), 50.0),
        // 1/a - 2/a^3 + 10/a^5
        ("normal(0, 1) truncated(lower = 50)", |y| y[0] - 50.0, 0.019_984_032),
        ("gamma(1, 2) truncated(lower = 0.5)", |y| y[0], 1.0),
        ("poisson(2) truncated(lower = 1, upper = 2)", |y| y[0], 1.5),
        ("exponential(2) rounded", |y| f64::from(y[0] == 0.0), -(-1.0_f64).exp_m1()),
        ("multinomial(4, [0.5, 0.3, 0.2])", |y| y[1] * y[2], 12.0 * 0.06),
        ("euler_multinomial(3, [2, 1], 0.5)", |y| y[0] * y[1], 6.0 * left * left * 2.0 / 9.0),
        (
            "multi_normal([1, 2], [[1, 2], [2, 4]])",
            |y| y[0] * y[1] + 1e6 * (y[1] - 2.0 * y[0]).abs(),
            4.0,
        ),
    ];
    for (law, statistic, expected) in cases {
        for columns in draws(law) {
            let row = |row: usize| Vec::from_iter(columns.iter().map(|column| column[row]));
            assert_mean((0..20_000).map(|index| statistic(&row(index))), expected, law);
        }
    }
}
