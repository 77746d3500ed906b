//! Every scheme gives each particle its due, and none to a particle without weight.

use smc_core::{Scheme, Stream};

use crate::assert_mean;

pub const SCHEMES: [Scheme; 4] =
    [Scheme::Multinomial, Scheme::Stratified, Scheme::Systematic, Scheme::Residual];

/// For each of many rounds, how many offspring each particle got.
fn offspring(scheme: Scheme, weights: &[f64], count: usize, rounds: usize) -> Vec<Vec<f64>> {
    let (log_weights, mut rng): (Vec<f64>, _) =
        (weights.iter().map(|weight| weight.ln()).collect(), Stream::new(1));
    let round = |_| {
        let (ancestors, mut counts) =
            (scheme.resample(&log_weights, count, &mut rng).unwrap(), vec![0.0; weights.len()]);
        assert_eq!(ancestors.len(), count);
        ancestors.iter().for_each(|&parent| counts[parent as usize] += 1.0);
        counts
    };
    (0..rounds).map(round).collect()
}

#[test]
fn offspring_follow_the_weights() {
    let cases: [&[f64]; 5] = [
        &[0.0, 0.5, 0.0, 0.5],
        &[0.5, 0.0, 1e-300, 0.0, 0.5],
        &[0.25; 4],
        &[1.0],
        &[0.03, 0.6, 0.37],
    ];
    for (scheme, weights) in
        SCHEMES.into_iter().flat_map(|scheme| cases.map(|weights| (scheme, weights)))
    {
        for count in [weights.len(), 7, 1301] {
            let rounds = offspring(scheme, weights, count, 2000);
            for (parent, weight) in weights.iter().enumerate() {
                assert_mean(
                    rounds.iter().map(|counts| counts[parent]),
                    count as f64 * weight,
                    &format!("{scheme:?} {weights:?}"),
                );
                assert!(*weight > 0.0 || rounds.iter().all(|counts| counts[parent] == 0.0));
            }
        }
    }
}

#[test]
fn each_scheme_has_its_own_variance() {
    let raw: Vec<f64> = Stream::new(2).normals(1500).iter().map(|z| (2.0 * z).exp()).collect();
    let weights: Vec<f64> = raw.iter().map(|weight| weight / raw.iter().sum::<f64>()).collect();
    let (n, share) = (1700.0, weights[..600].iter().sum::<f64>());
    let squared_gaps = |scheme| {
        offspring(scheme, &weights, 1700, 3000)
            .into_iter()
            .map(move |counts| (counts[..600].iter().sum::<f64>() - n * share).powi(2))
    };
    let part = (n * share).fract();
    assert_mean(squared_gaps(Scheme::Multinomial), n * share * (1.0 - share), "multinomial");
    assert_mean(squared_gaps(Scheme::Stratified), part * (1.0 - part), "stratified");
    assert_mean(squared_gaps(Scheme::Systematic), part * (1.0 - part), "systematic");
    let rests = |weights: &[f64]| weights.iter().map(|weight| (n * weight).fract()).sum::<f64>();
    assert_mean(
        squared_gaps(Scheme::Residual),
        rests(&weights[..600]) * rests(&weights[600..]) / rests(&weights),
        "residual",
    );
    for counts in offspring(Scheme::Systematic, &weights, 1700, 20) {
        assert!(
            counts.iter().zip(&weights).all(|(count, weight)| (count - n * weight).abs() < 1.0)
        );
    }
}
