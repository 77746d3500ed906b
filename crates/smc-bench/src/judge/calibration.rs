//! Measures `check` itself on reduced studies: its false alarms, and the planted faults that it
//! finds.
//!
//! `SMC_RESEEDS=1000 cargo test --release -p smc-bench --lib calibration -- --nocapture`

use serde_json::json;
use smc_analysis::{Algorithm, Analysis, Method};
use smc_core::filters::Auxiliary;
use smc_core::{
    Block, BlockMut, Cloud, FeynmanKac, Foresight, Result, Scratch, Signature, Step, Stream,
    Threshold,
};

use super::baseline::Baseline;
use super::compare::{Comparison, Status};
use crate::Harness;
use crate::manifest::{ModelSpec, Problems};
use crate::plan::{Cell, Options, Scenario, Study};
use crate::run::{afresh, thread_pool};

/// One series with many runs, many series with one run, heavy tails with a random reference, maxima
/// and sds, and real data.
const STUDIES: [(&str, &[&str]); 5] = [
    ("tobit", &["particles=[50, 100]", "data.simulate.steps=50", "filters.exact.tolerance=0.1"]),
    ("linear-gaussian", &["particles=100", "data.simulate.steps=100"]),
    (
        "bearings",
        &[
            "particles=200",
            "runs=4",
            "reference.particles=2000",
            "reference.proposals=2400",
            "filters.target.particles=200",
            "filters.target.proposals=240",
        ],
    ),
    ("gig", &["particles=[50, 100]"]),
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

fn baselines(fault: Option<Fault>, reseed: u64) -> Vec<Baseline> {
    let (pool, harness) = (thread_pool(None).unwrap(), Harness::new().with_root("../.."));
    let baseline = |(name, overrides): (&str, &[&str])| {
        let overrides: Vec<String> = overrides.iter().map(|&given| given.into()).collect();
        let options = Options { overrides: &overrides, reseed: Some(reseed), ..Options::default() };
        let listed = &harness.find_studies(&[name.into()]).unwrap()[0];
        let mut study = Study::load(&harness, listed, options).unwrap();
        for cell in study.cells.iter_mut().filter(|cell| cell.particles.is_some()) {
            fault.into_iter().for_each(|fault| plant(fault, &study.scenarios[cell.scenario], cell));
        }
        Baseline::new(&study, &afresh(&study, &pool).unwrap()).unwrap()
    };
    STUDIES.map(baseline).into()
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

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    /// This parameter is multiplied, in the particle filters only.
    Scaled(&'static str, f64),
    TransitionBeforeFirstObservation,
    WeightsNotCarried,
    NoSecondStageWeight,
    /// Parents are picked by their weights to the power 0.8.
    BiasedResampler,
}

/// A filter whose particles remember their last log weight, to spoil the next with it.
#[derive(Clone)]
struct Spoilt {
    filter: Box<dyn FeynmanKac>,
    fault: Fault,
    /// The ESS below which the loop resamples, as a share of the particles.
    threshold: f64,
    resamples: bool,
}

impl FeynmanKac for Spoilt {
    fn signature(&self) -> &Signature {
        self.filter.signature()
    }

    fn width(&self) -> usize {
        self.filter.width() + 1
    }

    fn prepare(&mut self, step: &Step, previous: &Cloud) -> Result {
        self.resamples = previous.ess() < self.threshold * previous.len() as f64;
        self.filter.prepare(step, previous)
    }

    fn draw_initial(&self, step: &Step, particles: &mut BlockMut, rng: &mut Stream) -> Result {
        particles.column(self.filter.width()).fill(0.0);
        self.filter.draw_initial(step, &mut particles.split(self.filter.width()).0, rng)
    }

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let (mut ahead, moves) =
            (Scratch::filled(log_weights.len(), 0.0), self.signature().moves_at(step.t));
        if moves && self.foresight() != Foresight::None {
            self.look_ahead(step, particles.view(), &mut ahead)?;
        }
        let (mut own, mut last) = particles.split(self.filter.width());
        self.filter.advance(step, &mut own, log_weights, rng)?;
        for ((weight, last), ahead) in log_weights.iter_mut().zip(last.column(0)).zip(ahead.iter())
        {
            let before = std::mem::replace(last, *weight);
            match self.fault {
                Fault::WeightsNotCarried if !self.resamples => *weight -= before,
                // The loop takes the look-ahead off again.
                Fault::NoSecondStageWeight if moves => *weight = *ahead,
                Fault::BiasedResampler => *weight += ahead,
                _ => {}
            }
        }
        Ok(())
    }

    fn foresight(&self) -> Foresight {
        if self.fault == Fault::WeightsNotCarried {
            Foresight::None
        } else {
            Foresight::Approximate
        }
    }

    fn look_ahead(&self, step: &Step, particles: Block, log_weights: &mut [f64]) -> Result {
        if self.fault == Fault::NoSecondStageWeight {
            return self.filter.look_ahead(
                step,
                particles.select(0..self.filter.width()),
                log_weights,
            );
        }
        log_weights
            .iter_mut()
            .zip(particles.column(self.filter.width()))
            .for_each(|(weight, last)| *weight = -0.2 * last);
        Ok(())
    }
}

fn plant(fault: Fault, scenario: &Scenario, cell: &mut Cell) {
    let mut method = cell.spec.method(&[], &mut Problems::default()).unwrap();
    let Method::Particles(algorithm, sampling) = &mut method else { return };
    let threshold = if let Threshold::Fraction(share) = sampling.threshold { share } else { 0.0 };
    let spoil = |filter| Algorithm::Own {
        filter: Spoilt { filter, fault, threshold, resamples: false }.into(),
        look_ahead: fault != Fault::WeightsNotCarried,
    };
    let (mut spec, kit) = (json!(scenario.model_spec), scenario.model.kit());
    let always = threshold == 1.0;
    match (fault, &*algorithm) {
        (Fault::Scaled(name, factor), _) => {
            if let Some(value) = spec["params"].get_mut(name) {
                *value = (factor * value.as_f64().unwrap()).into();
            }
        }
        (Fault::TransitionBeforeFirstObservation, _) if spec["kind"] != "gig" => {
            spec["prior"] = "before-first-observation".into();
        }
        (Fault::WeightsNotCarried, Algorithm::Bootstrap)
            if threshold > 0.0 && !always && sampling.proposals.is_none() =>
        {
            *algorithm = spoil(kit.bootstrap().unwrap());
        }
        (Fault::BiasedResampler, Algorithm::Bootstrap) if always => {
            *algorithm = spoil(kit.bootstrap().unwrap());
        }
        (Fault::NoSecondStageWeight, Algorithm::Auxiliary { proposal: None }) => {
            *algorithm = spoil(Auxiliary::new(kit.model().unwrap()).unwrap().into());
        }
        _ => {}
    }
    let spec: ModelSpec = serde_json::from_value(spec).unwrap();
    let model = spec.compile(&Harness::new().models, &[], &mut Problems::default()).unwrap();
    cell.analysis = Analysis::new(&model, &method, cell.analysis.horizon()).unwrap();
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
