//! Measures the judge itself on reduced studies: how often its intervals cover, the false alarms of
//! `check`, and the planted faults that it finds.
//!
//! `SMC_RESEEDS=1000 cargo test --release --lib calibration -- --nocapture`

use super::baseline::Baseline;
use super::compare::{Comparison, Status};
use super::faults::{Fault, plant};
use crate::Harness;
use crate::aggregate::{Runs, Summary};
use crate::plan::{Options, Study};
use crate::run::{afresh, thread_pool};

/// One series with many runs, many series with one run, heavy tails with a random reference, maxima
/// and sds, an auxiliary filter against an exact one, and real data.
const STUDIES: [(&str, &[&str]); 6] = [
    ("tobit", &["particles=[50, 100]", "data.simulate.steps=50", "filters.exact.tolerance=0.1"]),
    ("linear-gaussian", &["particles=100", "data.simulate.steps=100"]),
    (
        "bearings",
        &[
            "particles=200",
            "runs=4",
            "reference.particles=2000",
            "filters.target.particles=200",
            "filters.target.proposals=240",
            "filters.aimed.particles=200",
        ],
    ),
    ("gig", &["particles=[50, 100]"]),
    ("outlier", &["particles=1000", "filters={auxiliary: {kind: auxiliary, ess_fraction: 1}}"]),
    (
        "volatility",
        &[
            "particles=100",
            "filters.rejection.particles=2",
            "filters.rejection.sampler=importance",
            "filters.rejection-mode.sampler=importance",
            "filters.rejection-mode.particles=2",
        ],
    ),
];

fn reseeds() -> u64 {
    std::env::var("SMC_RESEEDS").map_or(100, |text| text.parse().expect("SMC_RESEEDS is a number"))
}

fn study((name, overrides): (&str, &[&str]), reseed: u64) -> Study {
    let harness = Harness::new().with_root("../..");
    let overrides: Vec<String> = overrides.iter().map(|&given| given.into()).collect();
    let options = Options {
        overrides: &overrides,
        reseed: Some(reseed),
        without_spread: true,
        ..Options::default()
    };
    let listed = &harness.find_studies(&[name.into()]).unwrap()[0];
    Study::load(&harness, listed, options).unwrap()
}

fn baseline(reduced: (&str, &[&str]), fault: Option<Fault>, reseed: u64) -> Baseline {
    let mut study = study(reduced, reseed);
    for cell in study.cells.iter_mut().filter(|cell| cell.particles.is_some()) {
        if let Some(fault) = fault {
            plant(fault, &study.scenarios[cell.scenario], cell);
        }
    }
    Baseline::new(&study, &afresh(&study, &thread_pool(None).unwrap()).unwrap()).unwrap()
}

fn baselines(fault: Option<Fault>, reseed: u64) -> Vec<Baseline> {
    STUDIES.map(|study| baseline(study, fault, reseed)).into()
}

/// Whether one check of all the studies fails.
fn alarms(old: &[Baseline], new: &[Baseline]) -> bool {
    let comparisons: Vec<_> =
        old.iter().zip(new).map(|(old, new)| Comparison::new(&Harness::new(), old, new)).collect();
    let tests = comparisons.iter().map(|comparison| comparison.moves.len()).sum();
    assert!(tests > 50, "the streams have not changed");
    comparisons.iter().any(|comparison| comparison.status(tests) == Status::Regressed)
}

#[test]
fn false_alarms_are_rare() {
    let all: Vec<_> = (0..=reseeds()).map(|reseed| baselines(None, reseed)).collect();
    let count = all.windows(2).filter(|pair| alarms(&pair[0], &pair[1])).count();
    println!("false alarms: {count} in {} reseeds", reseeds());
    let expected = 0.005 * reseeds() as f64;
    assert!(count as f64 <= expected + 3.0 * expected.sqrt(), "{count} false alarms");
}

/// The linearised proposal now and then loses the growth series, so its squared errors have a heavy tail.
#[test]
fn intervals_for_a_heavy_tailed_slope_cover() {
    let pool = thread_pool(None).unwrap();
    let reseeds = 2 * reseeds();
    let overrides = ["filters={linearised: {kind: guided}}", "particles=[100, 1000]"];
    let measure = |reseed| {
        let study = study(("proposals", &overrides), reseed);
        let results = afresh(&study, &pool).unwrap();
        let rows = Summary::new(&Runs::new(&study, &results)).unwrap().rows;
        <[_; 3]>::try_from(rows).unwrap().map(|row| row.estimate)
    };
    let all: Vec<_> = (0..reseeds).map(measure).collect();
    let squares = |cell: usize| all.iter().map(|one| one[cell].value.powi(2)).sum::<f64>();
    let truth = 0.5 * (squares(1) / squares(0)).log10();
    let misses =
        all.iter().filter(|[.., slope]| (slope.value - truth).abs() > slope.reach(0.025).0);
    let misses = misses.count();
    let expected = 0.05 * reseeds as f64;
    println!("intervals that miss the slope: {misses} of {reseeds}");
    assert!(misses as f64 <= expected + 3.0 * expected.sqrt(), "{misses} misses");
}

/// How many checks, one against each of the `honest` sets of baselines, find the fault.
fn detections(fault: Fault, honest: &[Vec<Baseline>]) -> usize {
    let found = honest
        .iter()
        .zip(1_000_000..)
        .filter(|(old, reseed)| alarms(old, &baselines(Some(fault), *reseed)))
        .count();
    println!("{fault:?}: found in {found} of {}", honest.len());
    found
}

#[test]
fn planted_faults_are_found() {
    let honest: Vec<_> = (0..reseeds() / 25).map(|reseed| baselines(None, reseed)).collect();
    let faults = [
        Fault::Scaled("obs_var", 1.1),
        Fault::Scaled("state_var", 1.1),
        Fault::TransitionBeforeFirstObservation,
        Fault::WeightsNotCarried,
        Fault::NoSecondStageWeight,
        Fault::BiasedResampler,
    ];
    let found = faults.map(|fault| detections(fault, &honest));
    // This one is only reported: it shows where the check goes blind.
    detections(Fault::Scaled("obs_var", 1.01), &honest);
    // The check is a test with a power, which must be nine in ten even on studies this small.
    assert!(found.iter().all(|&found| 10 * found >= 9 * honest.len()), "{found:?}");
}

#[test]
fn a_fault_in_the_likelihood_alone_fails_every_study_that_it_touches() {
    let small: &[&str] = &["particles=100"];
    let studies = [
        ("adaption", small),
        ("adaption-probit", small),
        ("adaption-minimum", &["particles=100", "reference.particles=10000"]),
        ("latent-moves", small),
        ("outlier", small),
    ];
    for study in studies {
        let (old, new) =
            (baseline(study, None, 0), baseline(study, Some(Fault::NoFirstStageTerm), 1));
        let comparison = Comparison::new(&Harness::new(), &old, &new);
        let found = comparison.regressions(comparison.moves.len());
        assert!(found.iter().any(|moved| moved.what.ends_with("loglik_mean")), "{}", study.0);
        assert!(found.iter().all(|moved| moved.what.contains("loglik")), "{found:?}");
    }
}
