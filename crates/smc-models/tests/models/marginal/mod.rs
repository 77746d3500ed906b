//! Rao-Blackwellised filters that are found from equations.
//!
//! The exact answers come from twins that the Kalman filter or quadrature can take: with a term's
//! disguise removed, or with what is sampled given as an input and summed over.

mod gaussian;
mod partial;
mod twins;

use serde_json::json;
use smc_core::smoothing::Smoother;
use smc_core::{Foresight, Moments, ScalarRng, Seed, Spread, Stream};
use smc_kalman::KalmanSmoother;
use smc_models::Equations;

use crate::*;

/// The log-likelihood, and the last moments of some states.
struct Truth(f64, Vec<(String, Moments)>);

fn truth(kit: &Kit, series: &Series) -> Truth {
    let (filter, log_likelihood) = exact(kit, series);
    let names = filter.signature().states.iter().cloned().enumerate();
    Truth(log_likelihood, names.map(|(state, name)| (name, filter.moments(state))).collect())
}

/// From truths with their prior probabilities.
fn mixture(parts: impl Iterator<Item = (f64, Truth)>) -> Truth {
    let parts: Vec<_> = parts.map(|(prior, truth)| (prior * truth.0.exp(), truth.1)).collect();
    let total: f64 = parts.iter().map(|part| part.0).sum();
    let state = |state: usize| {
        let average = |of: &dyn Fn(Moments) -> f64| {
            parts.iter().map(|part| part.0 * of(part.1[state].1)).sum::<f64>() / total
        };
        let mean = average(&|own| own.mean);
        (
            parts[0].1[state].0.clone(),
            Moments { mean, var: average(&|own| own.var + (own.mean - mean).powi(2)) },
        )
    };
    Truth(total.ln(), (0..parts[0].1.len()).map(state).collect())
}

fn run(
    filter: &(dyn FeynmanKac + 'static),
    settings: Settings,
    series: &Series,
    seed: u64,
) -> (Box<dyn Filter>, f64) {
    finish(
        Box::new(ParticleFilter::new(dyn_clone::clone_box(filter), settings, seed).unwrap()),
        series,
    )
}

/// The likelihood is unbiased, and so is its product with each state's mean and second moment.
#[track_caller]
fn assert_agrees(filter: &(dyn FeynmanKac + 'static), series: &Series, truth: &Truth, what: &str) {
    for look_ahead in
        [false, true].into_iter().take(1 + usize::from(filter.foresight() > Foresight::None))
    {
        let settings = Settings::new(300).look_ahead(look_ahead);
        let runs: Vec<_> = (0..200).map(|seed| run(filter, settings, series, seed)).collect();
        let ratios = || runs.iter().map(|run| (run.1 - truth.0).exp());
        let error = assert_mean(ratios(), 1.0, what);
        assert!(error < 0.05, "{what}: a standard error of {error} could hide a fault");
        for (name, exact) in &truth.1 {
            let state = filter.signature().states.iter().position(|own| own == name).unwrap();
            let gaps = || {
                runs.iter()
                    .map(|run| run.0.moments(state))
                    .zip(ratios())
                    .map(|(own, ratio)| (ratio, own.mean - exact.mean, own.var))
            };
            assert_mean(
                gaps().map(|(ratio, gap, _)| ratio * gap),
                0.0,
                &format!("{what}, mean of {name}"),
            );
            let excess = gaps().map(|(ratio, gap, var)| ratio * (gap * gap + var - exact.var));
            assert_mean(excess, 0.0, &format!("{what}, variance of {name}"));
        }
    }
}

#[track_caller]
fn assert_all_agree(kit: &Kit, proposals: &str, series: &Series, truth: &Truth, what: &str) {
    assert_eq!(kit.rao_blackwell_proposals().collect::<Vec<_>>().join(" "), proposals, "{what}");
    for name in kit.rao_blackwell_proposals() {
        assert_agrees(
            &*kit.rao_blackwell(Some(name)).unwrap(),
            series,
            truth,
            &format!("{what}, {name}"),
        );
    }
}

fn compile([initial, transition, observation]: [&str; 3]) -> Kit {
    Equations::new(initial, transition, observation).compile().unwrap()
}

fn linear(kit: &Kit) -> String {
    let mut names = kit.division().unwrap().linear.clone();
    names.sort();
    names.join(" ")
}

const CHAIN: [&str; 2] = ["s ~ bernoulli(0.3)", "s ~ bernoulli(if(s[t-1] == 1, 0.6, 0.2))"];
