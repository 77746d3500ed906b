//! Every kernel against the accuracy that it states, over its whole range.

use smc_core::math::*;
use smc_core::vector::{Level, dot, sum};
use smc_core::{ScalarRng, Scratch, Stream, each};

/// Points spread evenly over an interval.
fn linear(low: f64, high: f64) -> Vec<f64> {
    let mut rng = ScalarRng::new(1);
    (0..50_000).map(|_| low + (high - low) * rng.uniform()).chain([low, high]).collect()
}

/// Points spread evenly in the logarithm.
fn geometric(low: f64, high: f64) -> Vec<f64> {
    linear(low.ln(), high.ln()).into_iter().map(f64::exp).collect()
}

fn both_signs(points: Vec<f64>) -> Vec<f64> {
    points.into_iter().flat_map(|x| [x, -x]).collect()
}

fn ulps(count: f64) -> impl Fn(f64) -> f64 {
    move |value| count * (value.abs().next_up() - value.abs())
}

/// Holds a kernel, run on the vector path, within `bound(true value)` of a reference.
macro_rules! accurate {
    ($kernel:expr, $reference:expr, $points:expr, $bound:expr) => {
        let x: Vec<f64> = $points;
        let mut out = vec![0.0; x.len()];
        each!([x][out] => out = $kernel(x));
        for (&x, got) in x.iter().zip(out) {
            let expected: f64 = $reference(x);
            let close = got == expected || (got - expected).abs() <= $bound(expected);
            assert!(close, "{}({x:e}) is {got:e}, not {expected:e}", stringify!($kernel));
        }
    };
}

#[test]
fn exponentials_and_logarithms() {
    accurate!(
        exp,
        f64::exp,
        [linear(-750.0, 712.0), both_signs(geometric(1e-300, 2.0))].concat(),
        ulps(1.0)
    );
    accurate!(ln, f64::ln, [geometric(5e-324, 1.7e308), linear(0.5, 2.0)].concat(), ulps(2.0));
    accurate!(
        ln_1p,
        f64::ln_1p,
        [both_signs(geometric(1e-300, 0.999_999)), geometric(0.1, 1e300)].concat(),
        ulps(3.0)
    );
    accurate!(logistic, |x: f64| 1.0 / (1.0 + (-x).exp()), linear(-700.0, 40.0), ulps(3.0));
    accurate!(
        softplus,
        |x: f64| (-x.abs()).exp().ln_1p() + x.max(0.0),
        both_signs(geometric(1e-9, 800.0)),
        ulps(4.0)
    );
    accurate!(
        ln_gamma,
        libm::lgamma,
        [geometric(1e-300, 1e300), linear(0.01, 30.0)].concat(),
        |y: f64| 2e-14 * y.abs().max(1.0)
    );
}

#[test]
fn angles() {
    let angles = || both_signs([geometric(1e-300, 1e12), linear(0.0, 20.0)].concat());
    accurate!(|x| sin_cos(x).0, f64::sin, angles(), |_| 3e-16);
    accurate!(|x| sin_cos(x).1, f64::cos, angles(), |_| 3e-16);
    for x in [1.0, -1.0, 3e-200, -7e200] {
        accurate!(
            |y| atan2(y, x),
            |y: f64| y.atan2(x),
            both_signs([geometric(1e-299, 1e299), linear(0.0, 4.0)].concat()),
            ulps(3.0)
        );
    }
}

/// `Phi(x)`, corrected to first order for the rounding of `x / sqrt(2)`.
fn reference_cdf(x: f64) -> f64 {
    let (high, low) = (std::f64::consts::FRAC_1_SQRT_2, -4.833_646_656_726_457e-17);
    let lost = x.mul_add(high, -(x * high)) + x * low;
    0.5 * libm::erfc(-x * high) + lost * (-0.5 * x * x).exp() / std::f64::consts::PI.sqrt()
}

#[test]
fn the_normal_distribution_function() {
    let relative = |y: f64| 2e-15 * y.abs();
    accurate!(normal_cdf, reference_cdf, linear(-37.0, 9.0), relative);
    accurate!(log_normal_cdf, |x| reference_cdf(x).ln(), linear(-37.0, 0.0), relative);
    accurate!(log_normal_cdf, |x: f64| (-reference_cdf(-x)).ln_1p(), linear(0.0, 37.0), relative);
    accurate!(
        log_normal_cdf,
        xsf::log_ndtr,
        geometric(30.0, 1e150).into_iter().map(|x| -x).collect(),
        relative
    );
    let mass = |x: f64| {
        (reference_cdf(-(x + 0.25).abs() + 0.25) - reference_cdf(-(x + 0.25).abs() - 0.25)).ln()
    };
    accurate!(|x| log_normal_mass(x, x + 0.5), mass, linear(-35.0, 35.0), |y: f64| 2e-14
        * y.abs().max(1.0));
}

#[test]
fn special_values() {
    let infinity = f64::INFINITY;
    assert_eq!(
        [exp(-infinity), exp(infinity), ln(0.0), ln(infinity)],
        [0.0, infinity, -infinity, infinity]
    );
    assert_eq!(
        [log_normal_cdf(-infinity), log_normal_cdf(infinity), normal_cdf(infinity)],
        [-infinity, 0.0, 1.0]
    );
    assert!(
        [exp(f64::NAN), ln(f64::NAN), ln(-1.0), log_normal_cdf(f64::NAN), sin_cos(infinity).0]
            .iter()
            .all(|x| x.is_nan())
    );
}

#[test]
fn every_level_gives_the_same_bits() {
    let bits_at = |level: Level| {
        level.cap();
        let mut rng = Stream::new(5);
        let (x, mut out, mut mass) = (rng.normals(1003), Scratch::new(1003), Scratch::new(1003));
        each!([x][out] => out = exp(x) + ln(x.abs()) + log_normal_cdf(9.0 * x) + atan2(x, sin_cos(x).0) + ln_gamma(x * x));
        let (gammas, cut) = (rng.gammas(&vec![0.3; 1003]), rng.normals_below(&x, &mut mass));
        let (mut sizes, mut chances) = (Scratch::new(1003), rng.uniforms(1003));
        let (mut poissons, mut binomials) = (Scratch::new(1003), Scratch::new(1003));
        each!([x][sizes, chances] => (sizes, chances) = (exp(4.0 + 5.0 * x).floor(), chances * chances));
        rng.fill_poisson(&sizes, &mut poissons);
        rng.fill_binomial(&sizes, &chances, &mut binomials);
        let all = [
            &out[..],
            &rng.normals(20_001),
            &poissons,
            &binomials,
            &gammas,
            &cut,
            &mass,
            &[sum(&out), dot(&out, &x)],
        ]
        .concat();
        all.into_iter().map(f64::to_bits).collect::<Vec<_>>()
    };
    let [scalar, avx2, avx512] = [Level::Scalar, Level::Avx2, Level::Avx512].map(bits_at);
    assert!(scalar == avx2 && scalar == avx512);
}
