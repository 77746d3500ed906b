//! The general methods, on the autoregression whose answers the Kalman filter gives.

use serde_json::json;
use smc_core::filters::{
    Auxiliary, Bootstrap, FixedProposal, Kernel, Lagged, LiuWest, PredictedLikelihood,
};
use smc_core::smoothing::{Backward, Smoother, Stacked};
use smc_core::*;
use smc_kalman::{KalmanSmoother, Latent};

use crate::*;

#[test]
fn every_scheme_and_threshold_is_unbiased() {
    let series = Series::scalar(&AR_DATA);
    let truth = exact(&ar(), &series);
    let fixed = FixedProposal::new(ar().model().unwrap(), &[0.0], &[1.5]).unwrap();
    for (name, filter) in filters(&ar()).into_iter().chain([("fixed".into(), fixed.into())]) {
        for scheme in
            [Scheme::Multinomial, Scheme::Stratified, Scheme::Systematic, Scheme::Residual]
        {
            let base = Settings::new(30).scheme(scheme);
            let thresholds =
                [0.0, 0.5, 1.0].map(|share| base.threshold(Threshold::Fraction(share)));
            for settings in thresholds.into_iter().chain([base.proposals(17), base.proposals(70)]) {
                assert_unbiased(
                    &*filter,
                    settings,
                    &series,
                    &truth,
                    &format!("{name}, {settings:?}"),
                );
            }
        }
    }
}

#[test]
fn rejection_and_mcmc_sampling_are_unbiased() {
    let volatility = kit("volatility", json!({}));
    let series = Series::scalar(&AR_DATA);
    for (kit, filter) in [
        (ar(), Bootstrap::bounded(ar().model().unwrap()).unwrap().into()),
        (volatility.clone(), volatility.guided(Some("tangent-at-mean")).unwrap()),
        (volatility.clone(), volatility.guided(Some("tangent-at-mode")).unwrap()),
    ] {
        for sampler in [Sampler::Rejection(1000), Sampler::Mcmc(2)] {
            assert_unbiased(
                &*filter,
                Settings::new(30).sampler(sampler),
                &series,
                &exact(&kit, &series),
                &format!("{sampler:?}"),
            );
        }
    }
    let mut filter = ParticleFilter::new(
        Bootstrap::bounded(ar().model().unwrap()).unwrap(),
        Settings::new(30).sampler(Sampler::Rejection(50)),
        1,
    )
    .unwrap();
    assert_eq!(
        collect::run(&mut filter, &Series::scalar(&[0.0, 40.0]), &mut []),
        Err(Error::Stalled { step: 2, tries: 50 })
    );
    assert!(
        ParticleFilter::new(
            Auxiliary::new(ar().model().unwrap()).unwrap(),
            Settings::new(9).sampler(Sampler::Rejection(9)),
            1
        )
        .is_err()
    );
}

#[test]
fn both_predictive_likelihoods_converge() {
    for predictor in [ar().bootstrap().unwrap(), ar().guided(None).unwrap()] {
        let estimate = |seed: u64| {
            let filter =
                ParticleFilter::new(ar().guided(None).unwrap(), Settings::new(5000), seed).unwrap();
            let filter = PredictedLikelihood::new(
                filter,
                predictor.clone(),
                Seed::new(seed).named("second"),
            )
            .unwrap();
            finish(Box::new(filter), &Series::scalar(&AR_DATA)).1
        };
        assert_mean((0..100).map(estimate), AR_LOG_LIKELIHOOD, "predicted likelihood");
    }
}

/// The mean and variance of the state `back` steps before the last.
fn smoothed(mut smoother: impl Smoother, series: &Series, back: usize) -> Moments {
    collect::run(&mut smoother, series, &mut []).unwrap();
    let mut found = Moments::UNKNOWN;
    smoother
        .look_back(&mut |steps, posterior| {
            found = if steps == back { posterior.moments(0) } else { found }
        })
        .unwrap();
    found
}

#[test]
fn smoothers_agree_with_the_exact_ones() {
    let (series, model) =
        (Series::scalar(&[0.5, -0.3, f64::NAN, 0.8, -1.0]), ar().model().unwrap());
    let particles = |filter: Box<dyn FeynmanKac>, seed: u64| {
        ParticleFilter::new(filter, Settings::new(700), seed).unwrap()
    };
    for back in [1, 4] {
        let truth = smoothed(KalmanSmoother::new(ar().extended_kalman().unwrap()), &series, back);
        let grid =
            smoothed(Backward::quadrature(Quadrature::new(model.clone()).unwrap()), &series, back);
        assert_close(grid.mean, truth.mean, 1e-8);
        assert_close(grid.var, truth.var, 1e-8);
        let backward = |seed| {
            smoothed(
                Backward::particles(particles(ar().bootstrap().unwrap(), seed), model.clone())
                    .unwrap(),
                &series,
                back,
            )
        };
        let lagged = |seed| {
            smoothed(
                Stacked::new(
                    Box::new(particles(
                        Lagged::new(ar().guided(None).unwrap(), 4).unwrap().into(),
                        seed,
                    )),
                    4,
                ),
                &series,
                back,
            )
        };
        for runs in [(0..60).map(backward).collect::<Vec<_>>(), (0..60).map(lagged).collect()] {
            assert_mean(runs.iter().map(|run| run.mean), truth.mean, "smoothed mean");
            assert_mean(runs.iter().map(|run| run.var), truth.var, "smoothed variance");
        }
    }
    let (tobit, series) = (kit("tobit", json!({})), Series::scalar(&[0.4, 0.0, 0.0, 1.1, 0.0]));
    let marginal = |seed| {
        smoothed(
            Stacked::new(
                Box::new(particles(
                    Latent::rao_blackwell(tobit.linear().unwrap().stacked(3).unwrap()).into(),
                    seed,
                )),
                3,
            ),
            &series,
            3,
        )
        .mean
    };
    assert_mean(
        (0..100).map(marginal),
        smoothed(
            Backward::quadrature(Quadrature::new(tobit.model().unwrap()).unwrap()),
            &series,
            3,
        )
        .mean,
        "tobit",
    );
}

#[test]
fn a_smoother_says_why_it_needs_a_density() {
    let moving =
        kit("linear-gaussian", json!({"transition": [[1, 1], [0, 1]], "state_cov": [0, 1]}));
    let filter = ParticleFilter::new(moving.bootstrap().unwrap(), Settings::new(10), 1).unwrap();
    assert!(
        Backward::particles(filter, moving.model().unwrap())
            .err()
            .unwrap()
            .to_string()
            .contains("`state_cov` is singular")
    );
}

#[test]
fn quadrature_follows_a_drift_and_an_outlier_or_says_that_it_cannot() {
    let drifting = kit("linear-gaussian", json!({"state_offset": 1000, "state_cov": 0.01}));
    for (kit, series) in [
        (drifting.clone(), simulate(&drifting, 50, 1)),
        (ar(), Series::scalar(&[0.5, -0.3, 25.0, 0.8, -1.0])),
    ] {
        assert_close(
            finish(Box::new(Quadrature::new(kit.model().unwrap()).unwrap()), &series).1,
            exact(&kit, &series).1,
            1e-7,
        );
    }
    let failure = collect::run(
        &mut Quadrature::new(ar().model().unwrap()).unwrap(),
        &Series::scalar(&[0.5, 1e6]),
        &mut [],
    );
    assert!(matches!(failure, Err(Error::Inaccurate { step: 2, .. })), "{failure:?}");
}

/// Without shrinkage the method is an ordinary filter for a larger state, and so exact.
#[test]
fn liu_west_finds_the_posterior_of_the_variances() {
    let level =
        |values: &[f64]| kit("local-level", json!({"state_var": values[0], "obs_var": values[1]}));
    let (series, prior) = (simulate(&level(&[1.0, 2.0]), 6, 1), Prior::Uniform(0.5, 4.0));
    let grid = ParameterGrid::new(
        level(&[1.0, 1.0]).signature(),
        &[("state_var", prior), ("obs_var", prior)],
        150,
        |values| level(values).exact(),
    );
    let truth = finish(Box::new(grid.unwrap()), &series);
    let filter = |kernels: [Kernel; 2], shrinkage| {
        LiuWest::new(
            level(&[1.0, 1.0]).model().unwrap(),
            &[("state_var", prior, kernels[0]), ("obs_var", prior, kernels[1])],
            shrinkage,
        )
        .unwrap()
    };
    assert_unbiased(
        &filter([Kernel::Normal; 2], 1.0),
        Settings::new(200).look_ahead(false),
        &series,
        &truth,
        "no shrinkage",
    );
    for kernels in [[Kernel::Normal; 2], [Kernel::Gamma; 2], [Kernel::Beta, Kernel::Normal]] {
        let (learned, _) = finish(
            Box::new(
                // With noises of like size, the look-ahead's second-stage weights have infinite variance.
                ParticleFilter::new(
                    filter(kernels, 0.975),
                    Settings::new(50_000).look_ahead(false),
                    1,
                )
                .unwrap(),
            ),
            &series,
        );
        for state in 0..3 {
            // The method is approximate, so this is a share of the posterior's spread and not a standard error.
            assert_close(
                learned.moments(state).mean,
                truth.0.moments(state).mean,
                0.1 * truth.0.moments(state).sd(),
            );
            assert_close(
                learned.moments(state).sd(),
                truth.0.moments(state).sd(),
                0.1 * truth.0.moments(state).sd(),
            );
        }
    }
}

#[test]
fn liu_west_survives_kernels_at_their_limits() {
    let level = kit("local-level", json!({}));
    for (prior, kernel) in
        [(Prior::Gamma(0.01, 0.01), Kernel::Gamma), (Prior::Beta(0.05, 0.05), Kernel::Beta)]
    {
        let filter = LiuWest::new(
            level.model().unwrap(),
            &[("obs_var", prior, kernel), ("state_var", prior, kernel)],
            0.5,
        )
        .unwrap();
        let (learned, log_likelihood) = finish(
            Box::new(ParticleFilter::new(filter, Settings::new(2000), 1).unwrap()),
            &simulate(&level, 30, 1),
        );
        assert!(log_likelihood.is_finite() && learned.moments(1).mean > 0.0);
    }
}
