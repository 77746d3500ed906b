//! The filter and the particles that are chosen for the user.

use smc_analysis::{Reason, Start, Wish, choose_filter, choose_particles};

use crate::*;

fn simulated(model: &Model, steps: usize) -> Vec<NamedSeries> {
    let series =
        Series::simulate(model.kit().simulator().unwrap(), model.signature(), steps, &[], 7);
    vec![NamedSeries::new("", series.unwrap())]
}

/// Two states, of which nothing can be integrated out, and an observation with this noise.
fn tangled(sd: f64) -> Model {
    equations(
        "a ~ normal(0, 1); b ~ normal(0, 1)",
        "a ~ normal(sin(b[t-1]), 1); b ~ normal(cos(a[t-1]), 1)",
        &format!("y ~ normal(a + b, {sd})"),
    )
}

fn volatility() -> Model {
    equations("x ~ normal(0, 1)", "x ~ normal(0.9 * x[t-1], 0.4)", "y ~ normal(0, exp(x / 2))")
}

#[test]
fn the_exact_filter_is_taken_where_it_is_cheap() {
    let reason = |model: &Model, wish: &Wish| {
        let choice = choose_filter(model, &simulated(model, 30), wish, 1.into()).unwrap();
        (choice.method.kind() == FilterKind::Exact, choice.reason)
    };
    let often = Wish { error: 1.2, patience: 0.0, ..Wish::default() };
    assert_eq!(reason(&autoregression(), &often), (true, Reason::Kalman));
    assert_eq!(reason(&volatility(), &Wish::default()), (true, Reason::CheapAndExact));
    assert_eq!(reason(&volatility(), &often), (false, Reason::LeastVariance));
    let precisely = Wish { error: 1e-3, ..often };
    assert_eq!(reason(&volatility(), &precisely), (true, Reason::CheapAndExact));
}

#[test]
fn a_sharp_observation_is_worth_guiding() {
    let model = tangled(0.02);
    let choose = || choose_filter(&model, &simulated(&model, 40), &Wish::default(), 1.into());
    let choice = choose().unwrap();
    assert_eq!(choice.method.kind(), FilterKind::Guided);
    assert!(choice.to_string().starts_with("chose guided (optimal), with the least"), "{choice}");
    assert_eq!(choice.to_string(), choose().unwrap().to_string());
}

#[test]
fn a_wish_that_no_filter_meets_is_refused() {
    let model = equations(
        "a ~ normal(0, 1); b = 0",
        "a ~ normal(sin(b[t-1]), 1); b = a^2",
        "y ~ normal(b, 1)",
    );
    let wish = Wish { horizons: vec![Horizon::All], ..Wish::default() };
    let refusal = choose_filter(&model, &simulated(&model, 5), &wish, 1.into()).err().unwrap();
    assert!(refusal.message.contains("cannot smooth"), "{refusal}");
}

#[test]
fn the_chosen_particles_reach_the_stated_error() {
    let (model, method) = (tangled(0.7), Method::of_kind(FilterKind::Bootstrap));
    let data = simulated(&model, 40);
    let analysis = Analysis::new(&model, &method, Horizon::FILTERED).unwrap();
    for error in [0.15, 0.8] {
        let wish = Wish { error, fewest: 16, ..Wish::default() };
        let choice = choose_particles(&model, &method, &data, &wish, 1.into()).unwrap();
        assert!(choice.reached && choice.error <= error, "{choice}");
        let run = |seed: u64| {
            let start = Start { particles: choice.particles, seed: seed.into(), parallel: false };
            analysis.trace(&data[0].series, start, &[], false).log_likelihood()
        };
        let runs: Vec<f64> = (0..200).map(run).collect();
        let mean = runs.iter().sum::<f64>() / 200.0;
        let sd = (runs.iter().map(|run| (run - mean).powi(2)).sum::<f64>() / 199.0).sqrt();
        // It aims at 0.89 of the error. The pilot knows an sd to 8%, and these runs to 5%.
        assert!((sd / error / 0.89).ln().abs() < 4.0 * 0.095, "{sd} for {choice}");
    }
}

#[test]
fn an_error_out_of_reach_is_owned_up_to() {
    let (model, method) = (volatility(), Method::of_kind(FilterKind::Bootstrap));
    let wish = |error| Wish { error, ..Wish::default() };
    let choose =
        |error| choose_particles(&model, &method, &simulated(&model, 1), &wish(error), 1.into());
    let choice = choose(1e-7).unwrap();
    assert!(!choice.reached && choice.to_string().contains("may miss"), "{choice}");
    assert!(choose(0.0).is_err());
}

#[test]
fn a_stopped_pulse_ends_each_pilot_at_its_first_step() {
    let (model, method) = (volatility(), Method::bootstrap());
    let data = simulated(&model, 100);
    for needs_particles in [false, true] {
        let wish = Wish { needs_particles, ..Wish::default() };
        assert!(choose_filter(&model, &data, &wish, 1.into()).is_ok());
        let before = wish.pulse.steps();
        wish.pulse.stop();
        assert!(choose_filter(&model, &data, &wish, 1.into()).is_err());
        assert!(choose_particles(&model, &method, &data, &wish, 1.into()).is_err());
        assert!(before > 0 && wish.pulse.steps() - before < 100);
    }
}
