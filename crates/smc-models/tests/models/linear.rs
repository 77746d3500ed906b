//! Linear Gaussian models: the Kalman filter and smoother, and the filters for partial observation.

use nalgebra::{DMatrix, DVector, dmatrix};
use serde_json::json;
use smc_core::smoothing::{Smoother, Stacked};
use smc_core::{
    Moments, ParticleFilter, PriorTiming, Quadrature, Series, Settings, Signature, Threshold,
    collect, each,
};
use smc_kalman::{Kalman, KalmanSmoother, Latent, LinearGaussian, Link, System};

use crate::builtin::no_states;
use crate::*;

fn linear(params: Value) -> Kit {
    kit("linear-gaussian", params)
}

fn rows(rows: &[&[f64]]) -> Series {
    let mut series = Series::default();
    rows.iter().for_each(|y| series.push(y, &[]));
    series
}

#[test]
fn the_kalman_filter_gives_known_likelihoods() {
    let nan = f64::NAN;
    assert_close(exact(&ar(), &Series::scalar(&AR_DATA)).1, AR_LOG_LIKELIHOOD, 1e-10);
    assert_close(
        exact(&ar(), &Series::scalar(&[nan, -0.3, nan, 0.8, -1.0])).1,
        -4.9003064459,
        1e-10,
    );
    assert_eq!(exact(&ar(), &Series::scalar(&[nan; 5])).1, 0.0);
    let moving = linear(json!({"transition": [[1, 1], [0, 1]], "state_cov": [[0, 0], [0, 1]]}));
    assert_close(exact(&moving, &Series::scalar(&AR_DATA)).1, -8.5538356420, 1e-10);
    assert_close(
        exact(&linear(json!({"observation": [[1, 0], [0, 1]]})), &rows(&[&[0.0, 0.0]])).1,
        -2.5310242470,
        1e-10,
    );
}

#[test]
fn the_prior_holds_when_it_is_said_to() {
    let params = json!({"initial_mean": 10, "transition": 0.5, "state_cov": 4});
    for (prior, log_likelihood, mean) in [
        (PriorTiming::AtFirstObservation, -1.2655121235, 10.0),
        (PriorTiming::BeforeFirstObservation, -4.1290049525, 5.0),
    ] {
        let (kit, series) = (
            kit_with("linear-gaussian", params.clone(), Some(prior)).unwrap(),
            Series::scalar(&[10.0]),
        );
        let truth = exact(&kit, &series);
        assert_close(truth.1, log_likelihood, 1e-10);
        assert_close(
            finish(Box::new(Quadrature::new(kit.model().unwrap()).unwrap()), &series).1,
            log_likelihood,
            1e-8,
        );
        assert_mean((0..4000).map(|seed| simulate(&kit, 1, seed).step(1).y[0]), mean, "simulator");
        assert_unbiased(
            &*kit.bootstrap().unwrap(),
            Settings::new(100),
            &series,
            &truth,
            "bootstrap",
        );
        assert_unbiased(&*kit.guided(None).unwrap(), Settings::new(10), &series, &truth, "guided");
    }
}

#[test]
fn a_covariance_must_be_one() {
    for cov in [
        json!([[1, 2], [2, 1]]),
        json!([[0, 1], [1, 1]]),
        json!([[1, 0.5], [0, 1]]),
        json!([-1, 1]),
    ] {
        let message =
            kit_with("linear-gaussian", json!({"state_cov": cov}), None).err().unwrap().to_string();
        assert!(message.starts_with("`state_cov` is not positive semi-definite"), "{message}");
    }
}

/// Two states and two observations, with an input, correlated noises and a transition that changes.
fn general() -> (LinearGaussian, impl Fn(usize) -> System + Copy) {
    let at = |t: usize| {
        let mut system = System::new(2, 2, 1);
        system.transition = dmatrix![0.5 + 0.1 * t as f64, 0.3; -0.2, 0.8];
        (system.state_cov, system.obs_cov) =
            (dmatrix![1.0, 0.5; 0.5, 0.25], dmatrix![0.8, 0.2; 0.2, 0.6]);
        (system.observation, system.cross_cov) =
            (dmatrix![1.0, 0.5; -0.4, 1.0], dmatrix![0.4, -0.2; 0.2, -0.1]);
        (system.state_input, system.obs_input) = (dmatrix![0.1; 0.0], dmatrix![0.0; -0.2]);
        system
    };
    let signature = Signature::new(["a", "b"], ["y1", "y2"])
        .with_inputs(["u"])
        .with_prior(PriorTiming::BeforeFirstObservation);
    (
        LinearGaussian::new(signature, at(0))
            .unwrap()
            .varying(move |step, system| *system = at(step.t)),
        at,
    )
}

fn look_back(smoother: &mut dyn Smoother, series: &Series) -> Vec<Vec<Moments>> {
    collect::run(smoother, series, &mut []).unwrap();
    let (mut all, states) = (Vec::new(), smoother.signature().states.len());
    smoother
        .look_back(&mut |_, posterior| {
            all.push((0..states).map(|state| posterior.moments(state)).collect())
        })
        .unwrap();
    all
}

#[test]
fn filter_and_smoothers_match_the_joint_normal_law() {
    let ((model, at), mut series) = (general(), Series::default());
    let y = [[0.3, -1.0], [f64::NAN, 0.4], [f64::NAN, f64::NAN], [1.5, 0.2]];
    y.iter().zip(1..).for_each(|(y, t)| series.push(y, &[f64::from(t)]));
    // Every state and observation as a mean plus a map of (x_0, v_1, w_1, ..., v_4, w_4).
    let (mut cov, mut mean, mut map) =
        (DMatrix::identity(18, 18), DVector::zeros(2), DMatrix::identity(2, 18));
    let (mut states, mut seen) = (Vec::new(), Vec::new());
    for t in 1..=4 {
        let (s, first) = (at(t), 4 * t - 2);
        for (row, column, block) in [
            (0, 0, s.state_cov),
            (0, 2, s.cross_cov.clone()),
            (2, 0, s.cross_cov.transpose()),
            (2, 2, s.obs_cov),
        ] {
            cov.view_mut((first + row, first + column), (2, 2)).copy_from(&block);
        }
        let noise =
            |start: usize| DMatrix::from_fn(2, 18, |row, column| f64::from(column == start + row));
        (mean, map) = (
            &s.transition * mean + s.state_input.column(0) * t as f64,
            &s.transition * map + noise(first),
        );
        let (y_mean, y_map) = (
            &s.observation * &mean + s.obs_input.column(0) * t as f64,
            &s.observation * &map + noise(first + 2),
        );
        seen.extend(
            (0..2)
                .filter(|&i| !y[t - 1][i].is_nan())
                .map(|i| (y[t - 1][i] - y_mean[i], y_map.row(i).into_owned())),
        );
        states.push((mean.clone(), map.clone()));
    }
    let (residuals, maps): (Vec<f64>, Vec<_>) = seen.into_iter().unzip();
    let (residuals, maps) = (DVector::from_vec(residuals), DMatrix::from_rows(&maps));
    let precision = (&maps * &cov * maps.transpose()).try_inverse().unwrap();
    let log_likelihood = 0.5
        * (precision.determinant().ln()
            - residuals.dot(&(&precision * &residuals))
            - 5.0 * std::f64::consts::TAU.ln());
    assert_close(
        finish(Box::new(Kalman::new(model.clone()).unwrap()), &series).1,
        log_likelihood,
        1e-12,
    );
    let backward =
        look_back(&mut KalmanSmoother::new(Kalman::new(model.clone()).unwrap()), &series);
    let stacked = look_back(
        &mut Stacked::new(Box::new(Kalman::new(model.stacked(3).unwrap()).unwrap()), 3),
        &series,
    );
    for (back, (mean, map)) in states.iter().rev().enumerate() {
        let with_y = map * &cov * maps.transpose();
        let (mean, var) = (
            mean + &with_y * &precision * &residuals,
            map * &cov * map.transpose() - &with_y * &precision * with_y.transpose(),
        );
        for (state, smoothed) in
            (0..2).flat_map(|state| [(state, backward[back][state]), (state, stacked[back][state])])
        {
            assert_close(smoothed.mean, mean[state], 1e-12);
            assert_close(smoothed.var, var[(state, state)], 1e-12);
        }
    }
    let kit = Kit::from_linear(model);
    assert_all_unbiased(&kit, &series, &exact(&kit, &series), 200, "general");
}

#[test]
fn every_link_matches_quadrature() {
    for observed in [
        json!({"censored": {"lower": -0.5, "upper": 0.7}}),
        json!("binary"),
        json!({"ordered": [-1, 0, 1]}),
        json!("poisson"),
        json!({"binomial": 7}),
        json!({"binomial": "n"}),
    ] {
        let kit = linear(
            json!({"transition": 0.8, "state_cov": 0.2, "inputs": ["n"], "observed": observed}),
        );
        let series = simulate(&kit, 6, 3);
        let truth = exact(&kit, &series);
        assert_all_unbiased(&kit, &series, &truth, 100, &observed.to_string());
        let moved = Latent::rao_blackwell(kit.linear().unwrap().clone()).rejuvenated(3).unwrap();
        assert_unbiased(
            &moved,
            Settings::new(4).threshold(Threshold::Fraction(1.0)),
            &series,
            &truth,
            &format!("{observed}, with the MCMC move"),
        );
    }
}

#[test]
fn the_mcmc_move_separates_copies() {
    let model = linear(json!({"observed": {"censored": {"lower": 0}}})).linear().unwrap().clone();
    let distinct = |steps| {
        let settings = Settings::new(500).threshold(Threshold::Fraction(1.0));
        let mut filter = ParticleFilter::new(
            Latent::rao_blackwell(model.clone()).rejuvenated(steps).unwrap(),
            settings,
            1,
        )
        .unwrap();
        collect::run(&mut filter, &Series::scalar(&[0.0, 0.0, 3.0]), &mut []).unwrap();
        filter
            .cloud()
            .column(0)
            .iter()
            .map(|x| x.to_bits())
            .collect::<std::collections::HashSet<_>>()
            .len()
    };
    assert!(distinct(0) < 450 && distinct(2) == 500);
}

/// Two correlated signs at once are an orthant of a bivariate normal.
#[test]
fn correlated_latent_values_are_drawn_in_turn() {
    let kit = linear(
        json!({"observation": [[1, 0], [0.5, 1]], "obs_cov": [[1, 0.6], [0.6, 1]], "observed": "binary"}),
    );
    let probability = 0.25 - (1.1 / (2.0f64 * 2.25).sqrt()).asin() / std::f64::consts::TAU;
    assert!(kit.model().is_err());
    assert_all_unbiased(
        &kit,
        &rows(&[&[1.0, 0.0]]),
        &(no_states(), probability.ln()),
        10,
        "two signs",
    );
}

#[test]
fn a_state_that_is_itself_censored_needs_an_adapted_filter() {
    let kit =
        linear(json!({"transition": 0.9, "obs_cov": 0, "observed": {"censored": {"lower": 0}}}));
    let (density, var) = (smc_core::math::log_normal_pdf, 1.0 / 1.81f64);
    // The likelihood of the two positive values, times the chance that the state between them is negative.
    let log_likelihood = density(0.5, 1.0)
        + density(0.3 - 0.81 * 0.5, 1.81)
        + xsf::log_ndtr(-0.9 * (0.5 + 0.3) * var / var.sqrt());
    assert!(kit.bootstrap().is_err());
    assert_all_unbiased(
        &kit,
        &Series::scalar(&[0.5, 0.0, 0.3]),
        &(no_states(), log_likelihood),
        20,
        "censored state",
    );
}

/// A linear term in the last latent value is also a model with that value as a second state.
#[test]
fn feedback_matches_a_larger_state() {
    let signature = Signature::new(["x"], ["y"]).with_prior(PriorTiming::BeforeFirstObservation);
    let model = LinearGaussian::new(signature, System::scalar(0.9, 1.0, 0.5))
        .unwrap()
        .with_feedback(2, |_, past, means| {
            let (last, means) = (past.column(0), means.column(0));
            each!([last][means] => means += 0.4 * last);
        });
    let params = json!({"states": ["x", "latent"], "transition": [[0.9, 0], [0.9, 0.4]], "state_cov": [[1, 1], [1, 1.5]],
        "initial_cov": [1, 0], "observation": [0, 1], "obs_cov": 0});
    let larger =
        kit_with("linear-gaussian", params, Some(PriorTiming::BeforeFirstObservation)).unwrap();
    let series = Series::scalar(&[0.5, f64::NAN, 1.2, 0.8]);
    let kit = Kit::from_linear(model.with_link(0, Link::Censored(-99.0, 99.0)).unwrap());
    assert_all_unbiased(&kit, &series, &exact(&larger, &series), 200, "feedback");
    let square = |seed| simulate(&kit, 2, seed).step(2).y[0].powi(2);
    assert_mean(
        (0..20_000).map(square),
        exact(&larger, &Series::scalar(&[f64::NAN; 2])).0.moments(1).var,
        "simulator",
    );
}

/// With a chain that never moves, the likelihood is the mean of the regimes' own.
#[test]
fn a_switching_model_is_a_mixture_of_kalman_filters() {
    let shared = json!({"transition": [[0.9, 0.2], [0, 0.5]], "observation": [[1, 0], [1, 1]]});
    let with = |more: Value| {
        Value::Object(
            shared
                .as_object()
                .unwrap()
                .clone()
                .into_iter()
                .chain(more.as_object().unwrap().clone())
                .collect(),
        )
    };
    let other = json!({"state_cov": [[2, 1], [1, 1]], "obs_offset": [1, 0]});
    let series = rows(&[&[0.5, 1.0], &[f64::NAN, -0.3], &[1.2, 0.1], &[0.8, 2.0]]);
    let mixture = 0.5
        * (exact(&linear(shared.clone()), &series).1.exp()
            + exact(&linear(with(other.clone())), &series).1.exp());
    assert_close(
        exact(&kit("switching", with(json!({"regimes": [{}, other], "switch": 1}))), &series).1,
        mixture.ln(),
        1e-12,
    );
    let kit = kit_with(
        "switching",
        with(json!({"regimes": [{}, other], "initial_regime": [0.9, 0.1]})),
        Some(PriorTiming::BeforeFirstObservation),
    )
    .unwrap();
    assert_all_unbiased(&kit, &series, &exact(&kit, &series), 200, "general switching");
}
