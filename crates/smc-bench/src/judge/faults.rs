//! Faults that the calibration plants in particle filters.

use serde_json::json;
use smc_analysis::{Algorithm, Analysis, Method};
use smc_core::filters::Auxiliary;
use smc_core::{
    Block, BlockMut, Cloud, FeynmanKac, Foresight, Result, Scratch, Signature, Step, Stream,
    Threshold,
};

use crate::Harness;
use crate::manifest::{ModelSpec, Problems};
use crate::plan::{Cell, Scenario};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    /// This parameter is multiplied, in the particle filters only.
    Scaled(&'static str, f64),
    TransitionBeforeFirstObservation,
    WeightsNotCarried,
    NoSecondStageWeight,
    /// Parents are picked by their weights to the power 0.8.
    BiasedResampler,
    /// The mean of the first-stage weights is left out of the likelihood. No estimate of a state moves.
    NoFirstStageTerm,
}

/// A filter with a fault in its weights. Each particle has one more column, for its last log weight.
#[derive(Clone)]
struct Faulty {
    filter: Box<dyn FeynmanKac>,
    fault: Fault,
    /// The ESS below which the loop resamples, as a share of the particles.
    threshold: f64,
    /// Whether the loop resamples before this step.
    resamples: bool,
    /// The log of the mean of this step's first-stage weights, if the fault needs it.
    first_stage_term: f64,
}

impl Faulty {
    fn log_mean_look_ahead(&self, step: &Step, previous: &Cloud) -> Result<f64> {
        let mut total = 0.0;
        for (particles, weights) in previous.blocks() {
            let mut ahead = Scratch::filled(weights.len(), 0.0);
            self.look_ahead(step, particles, &mut ahead)?;
            total += weights.iter().zip(ahead.iter()).map(|(w, a)| w * a.exp()).sum::<f64>();
        }
        Ok((total / previous.weights().iter().sum::<f64>()).ln())
    }
}

impl FeynmanKac for Faulty {
    fn signature(&self) -> &Signature {
        self.filter.signature()
    }

    fn width(&self) -> usize {
        self.filter.width() + 1
    }

    fn prepare(&mut self, step: &Step, previous: &Cloud) -> Result {
        self.filter.prepare(step, previous)?;
        self.resamples = previous.ess() < self.threshold * previous.len() as f64;
        if self.fault == Fault::NoFirstStageTerm && step.t > 1 {
            self.first_stage_term = self.log_mean_look_ahead(step, previous)?;
        }
        Ok(())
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
        let moves = self.signature().moves_at(step.t);
        let mut ahead = Scratch::filled(log_weights.len(), 0.0);
        if moves && matches!(self.fault, Fault::NoSecondStageWeight | Fault::BiasedResampler) {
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
                Fault::NoFirstStageTerm => *weight -= self.first_stage_term,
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
        let width = self.filter.width();
        if self.fault != Fault::BiasedResampler {
            return self.filter.look_ahead(step, particles.select(0..width), log_weights);
        }
        for (weight, last) in log_weights.iter_mut().zip(particles.column(width)) {
            *weight = -0.2 * last;
        }
        Ok(())
    }

    fn spread(&self, state: usize) -> smc_core::Spread {
        self.filter.spread(state)
    }
}

/// Leaves a cell as it is if its filter cannot have the fault.
pub(super) fn plant(fault: Fault, scenario: &Scenario, cell: &mut Cell) {
    let mut method = cell.spec.method(&[], &mut Problems::default()).unwrap();
    let Method::Particles(algorithm, sampling) = &mut method else { return };
    let threshold = if let Threshold::Fraction(share) = sampling.threshold { share } else { 0.0 };
    let faulty = |filter| Algorithm::Own {
        filter: Faulty { filter, fault, threshold, resamples: false, first_stage_term: 0.0 }.into(),
        look_ahead: fault != Fault::WeightsNotCarried,
    };
    let mut spec = json!(scenario.model_spec);
    let kit = scenario.model.kit();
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
            *algorithm = faulty(kit.bootstrap().unwrap());
        }
        (Fault::BiasedResampler, Algorithm::Bootstrap)
            if always && !sampling.estimate_after_resampling =>
        {
            *algorithm = faulty(kit.bootstrap().unwrap());
        }
        (Fault::NoSecondStageWeight, Algorithm::Auxiliary { proposal: None }) => {
            *algorithm = faulty(Auxiliary::new(kit.model().unwrap()).unwrap().into());
        }
        (
            Fault::NoFirstStageTerm,
            Algorithm::Auxiliary { proposal: Some(_) } | Algorithm::Guided { look_ahead: true, .. },
        ) if !cell.is_reference => *algorithm = faulty(kit.guided(None).unwrap()),
        (
            Fault::NoFirstStageTerm,
            Algorithm::RaoBlackwell { look_ahead: true, rejuvenate: 0, .. },
        ) => {
            *algorithm = faulty(kit.rao_blackwell(None).unwrap());
        }
        _ => {}
    }
    let spec: ModelSpec = serde_json::from_value(spec).unwrap();
    let model = spec.compile(&Harness::new().models, &[], &mut Problems::default()).unwrap();
    cell.analysis = Analysis::new(&model, &method, cell.analysis.horizon()).unwrap();
}
