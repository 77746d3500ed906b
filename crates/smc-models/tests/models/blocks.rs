//! Equations run on blocks of particles, against the same run on single numbers or a closed form.

use smc_core::{Block, BlockMut, ScalarRng, Step, Stream};
use smc_models::Equations;
use statrs::distribution::{Binomial, ChiSquared, ContinuousCDF, DiscreteCDF, NegativeBinomial};

use crate::samples::equations;
use crate::*;

const STATES: [&str; 3] = ["a", "b", "c"];

fn expression(depth: usize, rng: &mut ScalarRng) -> String {
    let choice = (rng.uniform() * if depth == 0 { 6.0 } else { 14.0 }) as usize;
    let mut part = || expression(depth - 1, rng);
    match choice {
        0..3 => format!("{}[t-1]", STATES[choice]),
        3 => "p".into(),
        4 => "u".into(),
        5 => "1.5".into(),
        6..9 => format!("({} + {})", part(), part()),
        9 | 10 => format!("({} * {})", part(), part()),
        11 => format!("({} / (2 + {}^2))", part(), part()),
        12 => format!("if(u > p, {}, {})", part(), part()),
        _ => format!("if(t % 3 == 0, {}, -{})", part(), part()),
    }
}

/// Plans are kept from step to step, passes are merged, and states are overwritten where they lie.
/// None of it may show, however the states read one another and the shared numbers turn.
#[test]
fn generated_transitions_move_a_block_as_they_move_one_state() {
    const ROWS: usize = 21;
    let mut rng = ScalarRng::new(1);
    for case in 0..400 {
        let lines = STATES.map(|state| format!("{state} = {}", expression(1 + case % 3, &mut rng)));
        let transition = lines.join("\n");
        let model = Equations::new("a = p; b = u; c = 0", &transition, "y ~ normal(a + b + c, 1)");
        let kit = model.parameter("p", 0.5).input("u").compile().unwrap();
        let mut model = kit.model().unwrap();
        for t in 2..14 {
            let (p, u) = ([0.5, 0.0, -1.25][t / 5], [(2.0 * rng.normal()).round()]);
            let (bound, step) = (kit.bind(&[("p", p)]).unwrap(), Step::new(t, &[0.0], &u));
            let before = Stream::new(t as u64).normals(3 * ROWS);
            let mut after = before.to_vec();
            model.set_parameters(&[p]).unwrap();
            model
                .draw_transition(&step, &mut BlockMut::new(&mut after, 3), &mut Stream::new(0))
                .unwrap();
            for row in 0..ROWS {
                let mut x: Vec<f64> = Block::new(&before, 3).particle(row).collect();
                bound.simulator().unwrap().simulate_transition(&step, &mut x, &mut rng).unwrap();
                for (found, exact) in Block::new(&after, 3).particle(row).zip(x) {
                    let is_close = (found - exact).abs() < 1e-11 * (1.0 + exact.abs());
                    assert!(is_close, "{transition}\nstep {t}: {found}, not {exact}");
                }
            }
        }
    }
}

#[test]
fn a_kept_plan_still_refuses_what_a_later_row_makes_impossible() {
    let model = Equations::new("x ~ normal(0, 1)", "x ~ normal(x[t-1], 1)", "y ~ normal(x, u)");
    let model = model.input("u").compile().unwrap().model().unwrap();
    let weigh = |u: f64| {
        let mut out = [0.0];
        model
            .log_likelihood(&Step::new(1, &[1.0], &[u]), Block::new(&[0.0], 1), &mut out)
            .map(|()| out[0])
    };
    for sd in [1.0f64, 2.0, 0.5] {
        assert_close(
            weigh(sd).unwrap(),
            -0.5 / (sd * sd) - (sd * std::f64::consts::TAU.sqrt()).ln(),
            1e-14,
        );
        assert!(weigh(-sd).unwrap_err().to_string().contains("negative"));
    }
}

/// The density about a point's bearing is computed without that angle.
#[test]
fn a_bearing_has_the_density_of_its_angle() {
    let kit = |centre: &str| {
        let transition = "x = x[t-1]; z = z[t-1]; angle = angle[t-1]";
        equations(
            "x = 0; z = 0; angle = 0",
            transition,
            &format!("y ~ wrapped_cauchy({centre}, 0.999975)"),
        )
    };
    let models = ["atan2(z, x)", "angle"].map(|centre| kit(centre).model().unwrap());
    let points =
        [(1.0, 2.0), (-3.0, 1e-3), (0.0, 0.0), (0.0, -1.0), (1e200, -2e200), (1e-200, 1e-201f64)];
    for (x, z) in points {
        for gap in [0.0, 1e-7, -3e-5, 0.1, 2.0, std::f64::consts::PI] {
            let (state, y) = ([x, z, z.atan2(x)], [z.atan2(x) + gap]);
            let [found, exact] = models.each_ref().map(|model| {
                let mut out = [0.0];
                model
                    .log_likelihood(&Step::new(1, &y, &[]), Block::new(&state, 3), &mut out)
                    .unwrap();
                out[0]
            });
            assert_close(found, exact, 1e-9);
        }
    }
}

/// Draws of the state `k` from `law`, where neighbouring rows take turns among the values of `n`.
fn draws_by_row(law: &str, values: &[f64]) -> Vec<Vec<f64>> {
    let kit = equations("n = 0; k = 0", &format!("n = n[t-1]\n{law}"), "y ~ normal(k + n, 1)");
    let (model, mut rng) = (kit.model().unwrap(), Stream::new(1));
    let mut draws = vec![Vec::new(); values.len()];
    for _ in 0..300 * values.len() {
        let mut x: Vec<f64> = (0..1000).map(|row| values[row % 500 % values.len()]).collect();
        model
            .draw_transition(&Step::new(2, &[0.0], &[]), &mut BlockMut::new(&mut x, 2), &mut rng)
            .unwrap();
        x[500..].iter().enumerate().for_each(|(row, &k)| draws[row % values.len()].push(k));
    }
    draws
}

/// A chi-square test on cells whose edges reach to 1e-4 from each end.
fn assert_law(draws: &[f64], what: &str, cdf: impl Fn(f64) -> f64) {
    let quantile = |share: f64| {
        (0..46).rev().fold(-1.0, |below, bit| {
            let next = below + (1u64 << bit) as f64;
            if cdf(next) < share { next } else { below }
        })
    };
    let mut edges =
        [1e-4, 1e-3, 0.02, 0.2, 0.4, 0.6, 0.8, 0.98, 0.999, 0.9999].map(quantile).to_vec();
    edges.retain(|&edge| edge >= 0.0 && cdf(edge) > 5e-5);
    edges.dedup();
    let (mut last, mut statistic) = ((0.0, 0.0), 0.0);
    for (edge, share) in edges.iter().map(|&edge| (edge, cdf(edge))).chain([(f64::MAX, 1.0)]) {
        let seen = draws.iter().filter(|&&draw| draw <= edge).count() as f64;
        let expected = share * draws.len() as f64;
        statistic += (seen - last.0 - (expected - last.1)).powi(2) / (expected - last.1);
        last = (seen, expected);
    }
    let chance = ChiSquared::new(edges.len() as f64).unwrap().sf(statistic);
    assert!(chance > 1e-4, "{what}: a chance of {chance}");
}

#[test]
fn compound_counts_follow_their_laws_with_other_arguments_in_every_row() {
    let sizes = [3.0, 55.0, 70.0, 5000.0, 1e12];
    let binomial = |p: f64| {
        move |n: f64, k: f64| match n < 1e9 {
            true => Binomial::new(p, n as u64).unwrap().cdf(k as u64),
            false => smc_core::math::normal_cdf((k + 0.5 - n * p) / (n * p * (1.0 - p)).sqrt()),
        }
    };
    let negative = |shape: f64| {
        move |mean: f64, k: f64| match mean < 1e9 {
            true => NegativeBinomial::new(shape, shape / (shape + mean)).unwrap().cdf(k as u64),
            false => statrs::distribution::Gamma::new(shape, shape / mean).unwrap().cdf(k),
        }
    };
    let classes = |n: f64, k: f64| [0.0, 0.5 * n / (n + 50.0), 0.5, 1.0][k.min(3.0) as usize];
    type Cdf<'a> = &'a dyn Fn(f64, f64) -> f64;
    let cases: [(&str, Cdf); 5] = [
        ("m ~ multinomial(n[t-1], [0.6, 0.3, 0.1]); k = m[2]", &binomial(0.3)),
        ("m ~ euler_multinomial(n[t-1], [1, 2], log(2) / 3); k = m[2]", &binomial(1.0 / 3.0)),
        ("k ~ neg_binomial_2(n[t-1], 0.7)", &negative(0.7)),
        ("k ~ neg_binomial_2(n[t-1], 12)", &negative(12.0)),
        ("k ~ categorical([0.5 * n[t-1] / (n[t-1] + 50), 25 / (n[t-1] + 50), 0.5])", &classes),
    ];
    for (law, cdf) in cases {
        let sizes = if law.contains("categorical") { &sizes[..4] } else { &sizes[..] };
        for (draws, &n) in draws_by_row(law, sizes).iter().zip(sizes) {
            assert_law(draws, &format!("{law}, n = {n}"), |k| cdf(n, k));
        }
    }
}
