//! The samplers' distributions, and the independence of streams.

use smc_core::{ScalarRng, Seed, Stream};
use statrs::distribution::{Beta, ContinuousCDF, Gamma};

use crate::assert_mean;

const N: usize = 200_000;

/// Kolmogorov and Smirnov's test, at a level of 1e-4.
#[track_caller]
fn assert_law(draws: &[f64], cdf: impl Fn(f64) -> f64, what: &str) {
    let (mut draws, n) = (draws.to_vec(), draws.len() as f64);
    draws.sort_by(f64::total_cmp);
    let gap = draws
        .iter()
        .enumerate()
        .map(|(rank, &x)| (cdf(x) - (rank as f64 + 0.5) / n).abs())
        .fold(0.0, f64::max);
    assert!(
        draws.iter().all(|x| x.is_finite()) && gap < (-(0.5e-4f64).ln() / (2.0 * n)).sqrt(),
        "{what}: gap {gap}"
    );
}

fn phi(x: f64) -> f64 {
    xsf::log_ndtr(x).exp()
}

#[test]
fn uniforms_and_normals() {
    let mut rng = Stream::new(1);
    assert_law(&rng.uniforms(N), |u| u, "uniform");
    assert_law(&rng.normals(N), phi, "normal");
    assert_law(
        &(0..N / 7).flat_map(|_| rng.normals(7).to_vec()).collect::<Vec<_>>(),
        phi,
        "short columns",
    );
    let z = rng.normals(20 * N);
    assert_mean(z.iter().map(|z| z.powi(4)), 3.0, "kurtosis");
    assert_mean(z.iter().map(|&z| f64::from(z.abs() > 4.0)), 2.0 * phi(-4.0), "tails");
    let (first, second) = z.split_at(10 * N);
    assert_mean(
        first.iter().zip(second).map(|(a, b)| a * a * b * b),
        1.0,
        "the two halves of a pair",
    );
}

#[test]
fn streams_lanes_and_steps_are_uncorrelated() {
    let draws = |seed: Seed| Stream::new(seed).normals(N).to_vec();
    let base = draws(Seed::new(1).numbered(0));
    let others =
        [Seed::new(1).numbered(1), Seed::new(2).numbered(0), Seed::new(1).named("0")].map(draws);
    for (index, other) in others
        .iter()
        .map(|other| &other[..])
        .chain([1, 2, 15, 16, 17, 32].map(|lag| &base[lag..]))
        .enumerate()
    {
        assert_mean(base.iter().zip(other).map(|(a, b)| a * b), 0.0, &format!("product {index}"));
        assert_mean(
            base.iter().zip(other).map(|(a, b)| (a * a - 1.0) * (b * b - 1.0)),
            0.0,
            &format!("squares {index}"),
        );
    }
}

#[test]
fn truncated_normals_anywhere() {
    let (mut rng, mut log_mass) = (Stream::new(2), vec![0.0; N]);
    for (lower, upper, mean) in
        [(10.0, 11.0, 10.098068), (-11.0, -10.0, -10.098068), (40.0, f64::INFINITY, 40.024969)]
    {
        let draws = rng.normals_between(&vec![lower; N], &vec![upper; N], &mut log_mass);
        assert!(draws.iter().all(|z| z.is_finite() && (lower..=upper).contains(z)));
        assert_mean(draws.iter().copied(), mean, "far interval");
    }
    let draws = rng.normals_between(&vec![-0.5; N], &vec![2.0; N], &mut log_mass);
    assert_law(&draws, |z| (phi(z) - phi(-0.5)) / (phi(2.0) - phi(-0.5)), "interval");
    for upper in [-300.0, -40.0, -11.0, -2.0, 0.0, 1.0, 50.0] {
        let draws = rng.normals_below(&vec![upper; N], &mut log_mass);
        assert_law(
            &draws,
            |z| (xsf::log_ndtr(z) - xsf::log_ndtr(upper)).exp(),
            &format!("below {upper}"),
        );
        assert!((log_mass[0] - xsf::log_ndtr(upper)).abs() < 1e-14 * log_mass[0].abs().max(1.0));
    }
}

#[test]
fn truncated_draws_invert_their_uniforms() {
    let upper: Vec<f64> = (0..N).map(|row| -60.0 + 65.0 * row as f64 / N as f64).collect();
    let (uniforms, draws) =
        (Stream::new(3).uniforms(N), Stream::new(3).normals_below(&upper, &mut vec![0.0; N]));
    for ((u, z), upper) in uniforms.iter().zip(draws.iter()).zip(upper) {
        let exact = xsf::ndtri_exp(u.ln() + xsf::log_ndtr(upper));
        assert!((z - exact).abs() < 2e-14 * exact.abs().max(1.0), "{z}, not {exact}");
    }
}

/// The bound is twice that above, as the mass is rounded again on its way through the logarithm.
#[test]
fn draws_from_a_known_log_mass_invert_their_uniforms_too() {
    let upper: Vec<f64> = (0..N).map(|row| -60.0 + 100.0 * row as f64 / N as f64).collect();
    let mut log_mass = upper.clone();
    smc_core::math::to_log_normal_cdf(&mut log_mass);
    let mut draws = vec![0.0; N];
    Stream::new(3).fill_normal_below(&upper, &log_mass, &mut draws);
    for (row, u) in Stream::new(3).uniforms(N).iter().enumerate() {
        assert_eq!(log_mass[row].to_bits(), smc_core::math::log_normal_cdf(upper[row]).to_bits());
        let exact = xsf::ndtri_exp(u.ln() + xsf::log_ndtr(upper[row]));
        assert!((draws[row] - exact).abs() < 4e-14 * exact.abs().max(1.0), "row {row}");
    }
}

#[test]
fn gammas_and_betas() {
    let mut rng = Stream::new(4);
    for shape in [0.1, 0.4, 1.0, 2.5, 513.0] {
        let law = Gamma::new(shape, 1.0).unwrap();
        assert_law(&rng.gammas(&vec![shape; N]), |x| law.cdf(x), &format!("gamma {shape}"));
    }
    assert_eq!(rng.gammas(&[0.0; 3])[..], [0.0; 3]);
    assert_mean(
        rng.log_gammas(&vec![1e-3; N]).iter().copied(),
        statrs::function::gamma::digamma(1e-3),
        "log gamma",
    );
    let law = Beta::new(0.5, 3.0).unwrap();
    assert_law(&rng.betas(&vec![0.5; N], &vec![3.0; N]), |x| law.cdf(x), "beta");
}

#[test]
fn the_scalar_generator_is_normal_too() {
    let mut rng = ScalarRng::new(6);
    assert_law(&(0..N).map(|_| rng.normal()).collect::<Vec<_>>(), phi, "scalar normal");
}
