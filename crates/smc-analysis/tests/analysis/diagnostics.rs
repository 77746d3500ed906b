//! R-hat and effective sample sizes, against the values that diagnostics.py gets from ArviZ.

use smc_analysis::fit::{Summary, effective_size};

/// Autoregressions driven by a congruential generator. `shape` is told the chain and the draw.
fn summary(count: usize, len: usize, phi: f64, shape: fn(f64, usize, usize) -> f64) -> Summary {
    let mut word = 1_u64;
    let chain = |chain| {
        let mut x = 0.0;
        let draw = |draw| {
            word = word * 48271 % 2_147_483_647;
            x = phi * x + word as f64 / 2_147_483_647.0 - 0.5;
            shape(x, chain, draw)
        };
        (0..len).map(draw).collect()
    };
    let chains: Vec<Vec<f64>> = (0..count).map(chain).collect();
    Summary::of(&chains.iter().map(Vec::as_slice).collect::<Vec<_>>())
}

fn case(name: &str) -> Summary {
    match name {
        "independent" => summary(4, 500, 0.0, |x, _, _| x),
        "persistent" => summary(4, 1000, 0.95, |x, _, _| x),
        "antithetic" => summary(4, 300, -0.8, |x, _, _| x),
        "odd length" => summary(3, 101, 0.5, |x, _, _| x),
        "heavy tails" => summary(4, 400, 0.3, |x, _, _| 1.0 / x),
        "ties" => summary(4, 400, 0.9, |x, _, _| (3.0 * x).floor()),
        "one chain apart" => summary(4, 5000, 0.5, |x, chain, _| x + f64::from(chain == 0)),
        "one chain wider" => {
            summary(4, 400, 0.5, |x, chain, _| if chain == 0 { 3.0 * x } else { x })
        }
        "drift" => summary(2, 600, 0.5, |x, _, draw| x + draw as f64 / 600.0),
        "short" => summary(2, 9, 0.5, |x, _, _| x),
        _ => panic!("no case is called {name}"),
    }
}

#[test]
fn summaries_agree_with_arviz() {
    for line in include_str!("diagnostics.csv").lines() {
        let (name, expected) = line.split_once(',').unwrap();
        let Summary { mean, sd, q05, q50, q95, mc_se, ess_bulk, ess_tail, rhat, .. } = case(name);
        let ours = [mean, sd, q05, q50, q95, mc_se, ess_bulk, ess_tail, rhat];
        for (column, (ours, theirs)) in ours.iter().zip(expected.split(',')).enumerate() {
            let theirs: f64 = theirs.parse().unwrap();
            assert!(
                (ours - theirs).abs() <= 1e-8 * theirs.abs(),
                "{name} {column}: {ours}, {theirs}"
            );
        }
    }
}

#[test]
fn the_rule_passes_only_chains_that_agree_and_are_long_enough() {
    assert!(case("independent").has_converged());
    for name in ["persistent", "one chain apart", "one chain wider", "drift", "short"] {
        assert!(!case(name).has_converged(), "{name}");
    }
}

#[test]
fn chains_that_never_moved_or_have_hardly_begun_have_not_converged() {
    let stuck = Summary::of(&[&[2.0; 1000], &[2.0; 1000]]);
    assert!(stuck.mean == 2.0 && stuck.rhat.is_nan() && !stuck.has_converged());
    assert!(!Summary::of(&[&[2.0; 1000], &[3.0; 1000]]).has_converged());
    assert!(Summary::of(&[&[1.0, 2.0, 3.0]]).ess_bulk.is_nan());
    assert!(Summary::of(&[]).mean.is_nan() && effective_size(&[&[]]).is_nan());
}
