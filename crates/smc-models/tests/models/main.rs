//! Every model and filter, against an exact answer.

mod blocks;
mod builtin;
mod equations;
mod exact;
mod generated;
mod laws;
mod limits;
mod linear;
mod marginal;
mod methods;
mod modules;
mod parameters;
mod restart;
mod samples;
mod smoothing;
mod supports;
mod trust;

use serde_json::Value;
use smc_core::{FeynmanKac, Filter, ParticleFilter, PriorTiming, Series, Settings, collect};
use smc_models::Kit;

const AR_DATA: [f64; 5] = [0.5, -0.3, 1.2, 0.8, -1.0];
const AR_LOG_LIKELIHOOD: f64 = -7.7471742422;

fn kit_with(name: &str, params: Value, prior: Option<PriorTiming>) -> smc_core::Result<Kit> {
    smc_models::builtin(name).unwrap().build(params.as_object().unwrap(), prior)
}

fn kit(name: &str, params: Value) -> Kit {
    kit_with(name, params, None).unwrap()
}

fn ar() -> Kit {
    kit("linear-gaussian", serde_json::json!({"transition": 0.9}))
}

fn simulate(kit: &Kit, steps: usize, seed: u64) -> Series {
    let inputs: Vec<f64> =
        (0..steps * kit.signature().inputs.len()).map(|index| (index % 3 + 2) as f64).collect();
    Series::simulate(kit.simulator().unwrap(), kit.signature(), steps, &inputs, seed).unwrap()
}

/// The given columns of a file under `data/`: the observation, and then any inputs.
fn data(file: &str, columns: &[usize]) -> Series {
    let (text, mut series) = (
        std::fs::read_to_string(format!("{}/../../data/{file}", env!("CARGO_MANIFEST_DIR")))
            .unwrap(),
        Series::default(),
    );
    for line in text.lines().skip(1) {
        let row: Vec<f64> = columns
            .iter()
            .map(|&column| line.split(',').nth(column).unwrap().parse().unwrap())
            .collect();
        series.push(&row[..1], &row[1..]);
    }
    series
}

/// Runs `filter` to the end, and gives it back with its log-likelihood.
fn finish(mut filter: Box<dyn Filter>, series: &Series) -> (Box<dyn Filter>, f64) {
    let log_likelihood = collect::run(&mut *filter, series, &mut []).unwrap().log_likelihood;
    (filter, log_likelihood)
}

fn exact(kit: &Kit, series: &Series) -> (Box<dyn Filter>, f64) {
    finish(kit.exact().unwrap(), series)
}

#[track_caller]
fn assert_close(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value}, not {expected}");
}

/// Asserts that the mean of `values` is within four standard errors of `expected`, and returns that error.
#[track_caller]
fn assert_mean(values: impl IntoIterator<Item = f64>, expected: f64, what: &str) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    let (n, mean) = (values.len() as f64, values.iter().sum::<f64>() / values.len() as f64);
    let error =
        (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (n - 1.0) / n).sqrt();
    assert!(
        (mean - expected).abs() <= 4.0 * error + 1e-8,
        "{what}: {mean} ± {error}, not {expected}"
    );
    error
}

/// Asserts that the likelihood estimate is unbiased, and so is its product with each state's last mean
/// and second moment, if `truth` has that state.
#[track_caller]
fn assert_unbiased(
    filter: &(dyn FeynmanKac + 'static),
    settings: Settings,
    series: &Series,
    truth: &(Box<dyn Filter>, f64),
    what: &str,
) {
    let run = |seed| {
        finish(
            Box::new(ParticleFilter::new(dyn_clone::clone_box(filter), settings, seed).unwrap()),
            series,
        )
    };
    let weighed = |(filter, estimate): (_, f64)| (filter, (estimate - truth.1).exp());
    let mut runs: Vec<_> = (0..2000).map(run).map(weighed).collect();
    let mut error = assert_mean(runs.iter().map(|run| run.1), 1.0, what);
    // One rare large estimate widens the error, and more runs then give the test its power back.
    if error >= 0.03 {
        runs.extend((2000..8000).map(run).map(weighed));
        error = assert_mean(runs.iter().map(|run| run.1), 1.0, what);
    }
    assert!(error < 0.03, "{what}: a standard error of {error} could hide a fault");
    for (state, name) in filter.signature().states.iter().enumerate() {
        if let Some(exact) = truth
            .0
            .signature()
            .states
            .iter()
            .position(|other| other == name)
            .map(|state| truth.0.moments(state))
        {
            let gaps = || {
                runs.iter().map(|(filter, ratio)| {
                    (ratio, filter.moments(state).mean - exact.mean, filter.moments(state).var)
                })
            };
            assert_mean(
                gaps().map(|(ratio, gap, _)| ratio * gap),
                0.0,
                &format!("{what}, mean of {name}"),
            );
            assert_mean(
                gaps().map(|(ratio, gap, var)| ratio * (gap * gap + var - exact.var)),
                0.0,
                &format!("{what}, variance of {name}"),
            );
        }
    }
}

/// Every particle filter that a kit supports, with its name. Any other failure to build one is a fault.
#[track_caller]
fn filters(kit: &Kit) -> Vec<(String, Box<dyn FeynmanKac>)> {
    let auxiliary = kit.model().and_then(smc_core::filters::Auxiliary::new).map(Into::into);
    let mut all = vec![("bootstrap".into(), kit.bootstrap()), ("auxiliary".into(), auxiliary)];
    all.extend(kit.proposals().map(|name| (format!("guided {name}"), kit.guided(Some(name)))));
    all.extend(
        kit.rao_blackwell_proposals()
            .map(|name| (format!("rao-blackwell {name}"), kit.rao_blackwell(Some(name)))),
    );
    let built = |(name, filter): (String, smc_core::Result<_>)| match filter {
        Ok(filter) => Some((name, filter)),
        Err(smc_core::Error::Unsupported(_)) => None,
        Err(why) => panic!("{name} failed to build: {why}"),
    };
    all.into_iter().filter_map(built).collect()
}

/// The names of a kit's particle filters, and then `exact` if it has that.
fn filter_names(kit: &Kit) -> String {
    let names = filters(kit).into_iter().map(|(name, _)| name);
    names.chain(kit.exact().ok().map(|_| "exact".into())).collect::<Vec<_>>().join(", ")
}

/// Holds every particle filter of `kit`, with and without its look-ahead, to `truth`. They must be
/// those that `filters.txt` lists for `what`, so that none can drop out unseen.
#[track_caller]
fn assert_all_unbiased(
    kit: &Kit,
    series: &Series,
    truth: &(Box<dyn Filter>, f64),
    particles: usize,
    what: &str,
) {
    let expected = include_str!("filters.txt").lines().find_map(|line| {
        line.split_once(": ").filter(|(case, _)| *case == what).map(|(_, names)| names)
    });
    assert_eq!(Some(&*filter_names(kit)), expected, "the filters of {what}, in filters.txt");
    for (name, filter) in filters(kit) {
        for look_ahead in [false, true]
            .into_iter()
            .take(1 + usize::from(filter.foresight() > smc_core::Foresight::None))
        {
            let settings = Settings::new(particles).look_ahead(look_ahead);
            assert_unbiased(
                &*filter,
                settings,
                series,
                truth,
                &format!("{what}, {name}, look-ahead {look_ahead}"),
            );
        }
    }
}
