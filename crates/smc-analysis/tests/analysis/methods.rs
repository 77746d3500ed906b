//! Each method runs the filter that it names.

use smc_analysis::{ErrorKind, Place};
use smc_core::filters::Bootstrap;

use crate::*;

#[test]
fn a_named_rao_blackwell_filter_is_run_also_when_the_model_is_linear() {
    let kit = smc_models::builtin("tobit").unwrap().with_defaults().unwrap();
    let plain = kit.model().unwrap();
    let kit = kit.with_rao_blackwell("plain", move || Ok(Bootstrap::new(plain.clone()).into()));
    let (model, y) = (Model::from(kit), [0.4, 0.0, 0.0, 1.1]);
    let named = |name: &str| {
        let proposal = Some(name.to_owned());
        let algorithm = Algorithm::RaoBlackwell { proposal, look_ahead: false, rejuvenate: 0 };
        Method::Particles(algorithm, Sampling::default())
    };
    for horizon in [Horizon::FILTERED, Horizon::Lag(2)] {
        let bootstrap = Algorithm::Own {
            filter: Bootstrap::new(model.kit().model().unwrap()).into(),
            look_ahead: false,
        };
        let expected = run(&model, &Method::Particles(bootstrap, Sampling::default()), horizon, &y);
        assert_eq!(run(&model, &named("plain"), horizon, &y).estimates, expected.estimates);
        assert_ne!(run(&model, &named("optimal"), horizon, &y).estimates, expected.estimates);
    }
    let error = Analysis::new(&model, &named("plane"), Horizon::FILTERED).err().unwrap();
    assert_eq!((error.kind, error.place), (ErrorKind::Invalid, Place::Setting("proposal")));
}

#[test]
fn an_exact_smoother_is_never_a_linearisation() {
    let curved = equations("x ~ normal(0, 1)", "x ~ normal(sin(x[t-1]), 1)", "y ~ normal(x, 1)");
    let closed_form = curved.kit().exact().unwrap();
    let model = Model::from(curved.kit().clone().with_exact(move || Ok(closed_form.clone())));
    assert!(model.kit().extended_kalman().is_ok());
    for horizon in [Horizon::All, Horizon::Lag(1)] {
        let error =
            Analysis::new(&model, &Method::of_kind(FilterKind::Exact), horizon).err().unwrap();
        assert_eq!(error.kind, ErrorKind::Unsupported);
        assert!(error.message.contains("for filtering only"), "{error}");
    }
}

#[test]
fn series_of_any_lengths_are_seeded_by_their_names() {
    let method = Method::of_kind(FilterKind::Bootstrap);
    let analysis = Analysis::new(&autoregression(), &method, Horizon::FILTERED).unwrap();
    let mut data = [("a", 5), ("b", 2), ("c", 5)]
        .map(|(name, steps)| NamedSeries::new(name, Series::scalar(&Y[..steps])));
    let forwards = analysis.trace_all(&data, 100, 1.into());
    data.reverse();
    let backwards = analysis.trace_all(&data, 100, 1.into());
    assert_eq!(Vec::from_iter(forwards.iter().map(|trace| trace.reports.len())), [5, 2, 5]);
    assert_eq!(forwards[0].reports, backwards[2].reports);
    assert_ne!(forwards[0].reports, forwards[2].reports);
}

#[test]
fn errors_have_their_place() {
    let faulty = Equations::new("x ~ normal(0, 1)", "\nx ~ normal(z, 1)", "y ~ normal(x, 1)");
    let errors = Model::compile(Definition::Equations(faulty)).err().unwrap();
    assert_eq!(errors[0].place, Place::Equation { section: "transition", line: 2 });
    let narrow =
        equations("x ~ normal(0, 1)", "x ~ normal(x[t-1], 1)", "y ~ uniform(x - 1, x + 1)");
    let trace =
        run(&narrow, &Method::of_kind(FilterKind::Bootstrap), Horizon::FILTERED, &[0.0, 99.0]);
    let failure = trace.failure.unwrap();
    assert_eq!(
        (failure.kind, failure.place, trace.reports.len()),
        (ErrorKind::Collapsed, Place::Step(2), 1)
    );
}

#[test]
fn the_cost_on_a_series_follows_the_work_of_the_equations() {
    let counts = equations("x ~ normal(0, 1)", "x ~ normal(x[t-1], 1)", "y ~ poisson_log(x)");
    let series = Series::scalar(&[1.0, 0.0, 3.0]);
    let guided = Method::of_kind(FilterKind::Guided);
    let analysis = Analysis::new(&counts, &guided, Horizon::FILTERED).unwrap();
    let seconds = analysis.cost_on(Some(&series), 1_000_000, 1000).seconds;
    assert!((seconds / analysis.work(&series) - 1.0).abs() < 1e-3, "{seconds}");
    assert!(seconds > 3.0 * analysis.cost(1_000_000, 1000).seconds, "{seconds}");
}
