//! The laws of the binomial and Poisson draws, on both sides of each switch between methods.

use smc_core::Stream;
use smc_core::math::normal_cdf;
use statrs::distribution::{Binomial, ChiSquared, ContinuousCDF, DiscreteCDF, Poisson};

const DRAWS: usize = 400_000;

/// A chi-square test on cells that are half an sd wide, and reach as far out as the draws can.
#[track_caller]
fn assert_law(draws: impl Iterator<Item = f64>, mean: f64, sd: f64, cdf: impl Fn(f64) -> f64) {
    let mut edges: Vec<f64> =
        (-12..=16).map(|k| (mean + 0.5 * f64::from(k) * sd).floor()).collect();
    edges.extend([0.0, 1.0, 2.0]);
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    let rare = 8.0 / DRAWS as f64;
    edges.retain(|&edge| edge >= 0.0 && (rare..1.0 - rare).contains(&cdf(edge)));
    let mut seen = vec![0.0; edges.len() + 1];
    for draw in draws {
        assert!(
            draw >= 0.0 && draw.fract() == 0.0 && (draw - mean).abs() < 7.0 * sd + 6.0,
            "{draw}"
        );
        seen[edges.partition_point(|&edge| edge < draw)] += 1.0;
    }
    let (mut below, mut statistic) = (0.0, 0.0);
    for (seen, share) in seen.iter().zip(edges.iter().map(|&edge| cdf(edge)).chain([1.0])) {
        let expected = (share - std::mem::replace(&mut below, share)) * DRAWS as f64;
        statistic += (seen - expected).powi(2) / expected;
    }
    let chance = ChiSquared::new(edges.len() as f64).unwrap().sf(statistic);
    assert!(chance > 1e-4, "mean {mean}, sd {sd}: a chance of {chance}");
}

/// From this variance on, the normal law is nearer than the draws can tell.
const NORMAL: f64 = 1e7;

/// Neighbouring rows have different rates, so every block takes both methods.
#[test]
fn poisson_draws_follow_their_law() {
    let rates = [1e-3, 0.7, 9.0, 19.99, 20.0, 47.3, 1000.5, 3e5, 1e9, 1e12];
    let column: Vec<f64> = rates.iter().copied().cycle().take(rates.len() * DRAWS).collect();
    let mut draws = vec![0.0; column.len()];
    Stream::new(1).fill_poisson(&column, &mut draws);
    for (first, &rate) in rates.iter().enumerate() {
        let cdf = |k: f64| match rate < NORMAL {
            true => Poisson::new(rate).unwrap().cdf(k as u64),
            false => normal_cdf((k + 0.5 - rate) / rate.sqrt()),
        };
        assert_law(draws[first..].iter().copied().step_by(rates.len()), rate, rate.sqrt(), cdf);
    }
}

#[test]
fn binomial_draws_follow_their_law() {
    let small =
        [(1.0, 0.3), (3.0, 0.5), (20.0, 0.999), (39.0, 0.5), (199.0, 0.9), (1e12, 1.99e-11)];
    let large = [(40.0, 0.5), (201.0, 0.9), (1e12, 2.01e-11), (1e4, 0.37), (1e9, 0.8), (1e12, 0.5)];
    let cases = [small, large].concat();
    let (trials, chances): (Vec<f64>, Vec<f64>) =
        cases.iter().copied().cycle().take(cases.len() * DRAWS).unzip();
    let mut draws = vec![0.0; trials.len()];
    Stream::new(1).fill_binomial(&trials, &chances, &mut draws);
    assert!(draws.iter().zip(&trials).all(|(draw, trials)| draw <= trials));
    for (first, &(n, p)) in cases.iter().enumerate() {
        let (mean, var) = (n * p, n * p * (1.0 - p));
        let cdf = |k: f64| match () {
            () if var > NORMAL => normal_cdf((k + 0.5 - mean) / var.sqrt()),
            () if p < 1e-9 => Poisson::new(mean).unwrap().cdf(k as u64),
            () => Binomial::new(p, n as u64).unwrap().cdf(k as u64),
        };
        assert_law(draws[first..].iter().copied().step_by(cases.len()), mean, var.sqrt(), cdf);
    }
}

/// A block may share its chance, hold only rare events, or be so short that it is drawn row by row.
#[test]
fn blocks_of_one_law_follow_it() {
    let mut rng = Stream::new(2);
    for (n, p) in [(49.0, 0.01), (51.0, 0.01), (2.0, 0.8), (60.0, 0.25), (45.0, 0.45), (900.0, 0.7)]
    {
        for len in [5, 500] {
            let (mut draws, mean) = (vec![0.0; DRAWS], n * p);
            let [trials, chances, rates] = [n, p, mean].map(|value| vec![value; len]);
            draws.chunks_mut(len).for_each(|out| rng.fill_binomial(&trials, &chances, out));
            let cdf = |k: f64| Binomial::new(p, n as u64).unwrap().cdf(k as u64);
            assert_law(draws.iter().copied(), mean, (mean * (1.0 - p)).sqrt(), cdf);
            draws.chunks_mut(len).for_each(|out| rng.fill_poisson(&rates, out));
            let cdf = |k: f64| Poisson::new(mean).unwrap().cdf(k as u64);
            assert_law(draws.iter().copied(), mean, mean.sqrt(), cdf);
        }
    }
}

#[test]
fn certain_and_impossible_arguments_end_at_once() {
    let (nan, infinity, mut rng) = (f64::NAN, f64::INFINITY, Stream::new(1));
    let mut draws = [0.0; 6];
    rng.fill_poisson(&[0.0, 1e-320, 1e300, -1.0, nan, infinity], &mut draws);
    assert_eq!(format!("{draws:?}"), "[0.0, 0.0, 1e300, NaN, NaN, NaN]");
    let trials = [0.0, 7.0, 1e12, 2.5, -1.0, infinity, nan, 5.0, 5.0, 5.0];
    let chances = [0.4, 0.0, 1.0, 0.5, 0.5, 0.5, 0.5, -0.1, 1.1, nan];
    let mut draws = [0.0; 10];
    rng.fill_binomial(&trials, &chances, &mut draws);
    assert_eq!(draws[..3], [0.0, 0.0, 1e12]);
    assert!(draws[3..].iter().all(|draw| draw.is_nan()), "{draws:?}");
}
