//! The scalar generator's draws, which make every simulated series.

use rand::Rng;
use rand_distr::{Binomial, Distribution, Gamma, Poisson, StandardNormal};
use smc_core::ScalarRng;

use crate::assert_mean;

/// Stored series came from `rand_distr`. Ours must take the same random numbers to the same values,
/// but for the last bits of a logarithm or a power.
#[track_caller]
fn assert_same(ours: impl Fn(&mut ScalarRng) -> f64, theirs: impl Fn(&mut ScalarRng) -> f64) {
    let (mut a, mut b) = (ScalarRng::new(1), ScalarRng::new(1));
    for draw in 0..100_000 {
        let (ours, theirs) = (ours(&mut a), theirs(&mut b));
        assert!((ours - theirs).abs() <= 1e-15 * theirs.abs(), "draw {draw}: {ours}, not {theirs}");
    }
    assert_eq!(a.next_u64(), b.next_u64());
}

#[test]
fn draws_are_those_of_stored_series() {
    assert_same(ScalarRng::normal, |rng| StandardNormal.sample(rng));
    for shape in [0.1, 0.4, 1.0, 1.5, 300.0] {
        assert_same(|rng| rng.gamma(shape, 0.3), |rng| Gamma::new(shape, 0.3).unwrap().sample(rng));
    }
    for mean in [1e-3, 2.0, 11.9, 12.0, 40.5, 1e7] {
        assert_same(|rng| rng.poisson(mean), |rng| Poisson::new(mean).unwrap().sample(rng));
    }
    for (n, p) in [
        (0, 0.3),
        (6, 0.3),
        (9, 1.0),
        (20, 0.5),
        (99, 0.1),
        (101, 0.9),
        (400, 0.4),
        (1 << 30, 0.01),
    ] {
        let theirs = Binomial::new(n, p).unwrap();
        assert_same(|rng| rng.binomial(n as f64, p), |rng| theirs.sample(rng) as f64);
    }
}

#[test]
fn draws_keep_their_law_at_the_ends_of_their_domain() {
    type Draw = fn(&mut ScalarRng) -> f64;
    let cases: [(&str, Draw, f64, f64); 7] = [
        ("huge shape", |rng| rng.gamma(1e18, 1.0), 1e18, 1e18),
        ("huge mean", |rng| rng.poisson(1e15), 1e15, 1e15),
        ("mean beyond whole numbers", |rng| rng.poisson(1e22), 1e22, 1e22),
        ("many trials", |rng| rng.binomial(4e15, 0.25), 1e15, 7.5e14),
        ("trials beyond whole numbers", |rng| rng.binomial(4e24, 0.25), 1e24, 7.5e23),
        ("rare successes", |rng| rng.binomial(1e16, 1.5e-16), 1.5, 1.5),
        ("rarer successes", |rng| rng.binomial(1e30, 2e-30), 2.0, 2.0),
    ];
    for (what, draw, mean, var) in cases {
        let mut rng = ScalarRng::new(2);
        let z: Vec<f64> = (0..200_000).map(|_| (draw(&mut rng) - mean) / var.sqrt()).collect();
        assert_mean(z.iter().copied(), 0.0, what);
        assert_mean(z.iter().map(|z| z * z), 1.0, what);
    }
    let rng = &mut ScalarRng::new(3);
    assert_eq!([rng.gamma(0.0, 1.0), rng.poisson(0.0), rng.binomial(5.0, 0.0)], [0.0; 3]);
    let impossible = [rng.gamma(-1.0, 1.0), rng.poisson(f64::NAN), rng.binomial(29.7, 0.5)];
    assert!(impossible.iter().all(|draw| draw.is_nan()));
}
