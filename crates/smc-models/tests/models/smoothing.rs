//! Backward sampling against the exact smoothers, and rows without an observation.

use serde_json::json;
use smc_core::smoothing::{Backward, BackwardSampler, Smoother};
use smc_core::*;
use smc_kalman::KalmanSmoother;

use crate::samples::{equations, series};
use crate::*;

/// The smoothed moments of the first state, from the last step to the first.
fn smoothed(mut smoother: impl Smoother, series: &Series) -> Vec<Moments> {
    collect::run(&mut smoother, series, &mut []).unwrap();
    let mut path = Vec::new();
    smoother.look_back(&mut |_, posterior| path.push(posterior.moments(0))).unwrap();
    path
}

fn sampler(
    kit: &Kit,
    filter: Box<dyn FeynmanKac>,
    settings: Settings,
    seed: u64,
) -> BackwardSampler {
    let filter = ParticleFilter::new(filter, settings, seed).unwrap();
    BackwardSampler::new(filter, kit.model().unwrap(), Seed::new(seed).named("back")).unwrap()
}

#[test]
fn backward_sampling_agrees_with_the_exact_smoothers() {
    let series = Series::scalar(&[0.5, -0.3, f64::NAN, f64::NAN, 0.8, -1.0]);
    let pair = kit("linear-gaussian", json!({"transition": [[0.9, 0.5], [0, 0.5]]}));
    let squared = equations("x ~ normal(1, 1)", "x ~ normal(x[t-1] / 2, 1)", "y ~ normal(x^2, 1)");
    let chain = equations("x ~ poisson(1)", "x ~ poisson(0.5 + x[t-1] / 2)", "y ~ normal(x, 1)");
    let truths = [
        smoothed(KalmanSmoother::new(pair.extended_kalman().unwrap()), &series),
        smoothed(Backward::quadrature(Quadrature::new(squared.model().unwrap()).unwrap()), &series),
        smoothed(Backward::discrete(Forward::new(chain.model().unwrap()).unwrap()), &series),
    ];
    let base = Settings::new(2000);
    for (kit, truth) in [&pair, &squared, &chain].into_iter().zip(truths) {
        let mut cases = vec![
            (kit.bootstrap(), base),
            (kit.bootstrap(), base.scheme(Scheme::Multinomial).proposals(2500)),
            (kit.bootstrap(), base.sampler(Sampler::Mcmc(1))),
        ];
        cases.extend(std::ptr::eq(kit, &pair).then(|| (kit.guided(None), base)));
        for (filter, settings) in cases {
            let run =
                |seed| smoothed(sampler(kit, filter.clone().unwrap(), settings, seed), &series);
            let runs: Vec<_> = (0..40).map(run).collect();
            for back in [1, 3, 5] {
                let what = format!("{back} back, {settings:?}");
                assert_mean(runs.iter().map(|run| run[back].mean), truth[back].mean, &what);
                assert_mean(runs.iter().map(|run| run[back].var), truth[back].var, &what);
            }
        }
    }
}

/// Following parents alone would leave one or two particles at the start, and an error of one sd.
#[test]
fn backward_sampling_does_not_degenerate_on_a_long_series() {
    let series = simulate(&ar(), 1000, 1);
    let truth = smoothed(KalmanSmoother::new(ar().extended_kalman().unwrap()), &series);
    let found =
        smoothed(sampler(&ar(), ar().bootstrap().unwrap(), Settings::new(1000), 1), &series);
    let errors = found.iter().zip(&truth).map(|(a, b)| (a.mean - b.mean).powi(2) / b.var);
    let effective = 500.0 / errors.skip(500).sum::<f64>();
    assert!(effective > 100.0, "the early steps are worth {effective} independent draws");
}

/// Given one late observation, a random walk's steps are independent but for a known small share.
#[test]
fn sampled_paths_have_the_joint_law() {
    let (walk, nothing) = (kit("linear-gaussian", json!({})), f64::NAN);
    let step_squared = |seed| {
        let mut sampler = sampler(&walk, walk.bootstrap().unwrap(), Settings::new(2000), seed);
        collect::run(&mut sampler, &Series::scalar(&[nothing, nothing, 2.0]), &mut []).unwrap();
        let paths = sampler.paths(700).unwrap();
        assert_eq!((paths.count(), paths.steps()), (700, 3));
        let pairs = paths.values(1, 0).iter().zip(paths.values(2, 0));
        pairs.map(|(first, second)| (second - first).powi(2)).sum::<f64>() / 700.0
    };
    // The observation is a sum of four standard normals, so each has mean 1/2 and variance 3/4.
    assert_mean((0..50).map(step_squared), 1.0, "the mean square of a step");
}

#[test]
fn backward_sampling_says_what_a_model_lacks() {
    let kit = samples::epidemic();
    let filter = ParticleFilter::new(kit.bootstrap().unwrap(), Settings::new(10), 1).unwrap();
    let why = BackwardSampler::new(filter, kit.model().unwrap(), 1).err().unwrap();
    assert!(why.to_string().contains("needs a transition density"), "{why}");
}

#[test]
fn rows_without_an_observation_do_not_stop_resampling() {
    let kit = equations("x ~ normal(0, 1)", "x ~ normal(x[t-1], sqrt(0.1))", "y ~ normal(x, 0.05)");
    let series = series("padded");
    let truth = exact(&kit, &series).1;
    assert_close(truth, -37.495910, 1e-6);
    let base = Settings::new(4000);
    for settings in [base, base.threshold(Threshold::Fraction(1.0)), base.proposals(5000)] {
        let ratio = |seed| {
            let filter = ParticleFilter::new(kit.bootstrap().unwrap(), settings, seed).unwrap();
            (finish(Box::new(filter), &series).1 - truth).exp()
        };
        assert!(assert_mean((0..30).map(ratio), 1.0, "padded") < 0.15);
    }
}

#[test]
fn a_forecast_resamples_once_and_stays_right() {
    let series = Series::scalar(&[0.5, 3.0, f64::NAN, f64::NAN, f64::NAN]);
    let settings = Settings::new(100).threshold(Threshold::Fraction(1.0));
    assert_unbiased(
        &*ar().bootstrap().unwrap(),
        settings,
        &series,
        &exact(&ar(), &series),
        "ahead",
    );
    let mut filter = ParticleFilter::new(ar().bootstrap().unwrap(), settings, 1).unwrap();
    let mut reports = Vec::new();
    collect::run(&mut filter, &series, &mut [&mut reports]).unwrap();
    let resampled: Vec<bool> = reports.iter().map(|report| report.resampled).collect();
    assert_eq!(resampled, [false, true, true, false, false]);
}
