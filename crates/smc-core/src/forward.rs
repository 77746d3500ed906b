//! The exact filter for one state that takes the values 0, 1, 2 and so on.
//!
//! The forward algorithm keeps the probability of every value. A step sums over all moves to
//! predict them, and multiplies by the likelihood; the total is that step's factor of the
//! likelihood (Doucet, Godsill and Andrieu 2000, example 7).

use crate::math::{exp, ln};
use crate::model::{known_start, weigh_possible};
use crate::smoothing::{Support, Supported};
use crate::vector::{max, sum};
use crate::{
    Block, Cloud, Error, Filter, Law, Model, Moments, Posterior, Report, Result, Signature, Spread,
    Step, each,
};

/// The most values that the state may take.
const MAX_VALUES: usize = 4096;

/// The predicted probability that may lie beyond the values that are kept.
const LOST_MASS: f64 = 1e-12;

/// How far below the likeliest value, in log probability, the highest one must lie.
const DEPTH: f64 = 30.0;

/// The forward algorithm. The model's densities must be probabilities of whole numbers.
///
/// It widens its range of values until they hold all but 1e-12 of the probability.
#[derive(Clone)]
pub struct Forward {
    model: Box<dyn Model>,
    posterior: Cloud,
    report: Report,
}

impl Forward {
    /// A filter that has seen nothing.
    pub fn new(model: impl Into<Box<dyn Model>>) -> Result<Self> {
        let model = model.into();
        if model.signature().states.len() != 1 {
            return Err(Error::Unsupported("the forward filter needs a single state".into()));
        }
        model.densities()?;
        Ok(Self { model, posterior: Cloud::default(), report: Report::START })
    }

    pub(crate) fn model(&self) -> Box<dyn Model> {
        self.model.clone()
    }

    /// The probabilities of `values` before the observation: by a move from `source`, or else by
    /// the prior.
    fn predict(&self, step: &Step, source: Option<&Cloud>, values: Block) -> Result<Vec<f64>> {
        let densities = self.model.densities()?;
        let mut logs = vec![0.0; values.len()];
        let mut masses = vec![0.0; values.len()];
        let Some(source) = source else {
            densities.log_initial(step, values, &mut logs)?;
            each!([logs][masses] => masses = exp(logs));
            return Ok(masses);
        };
        let total = sum(source.weights());
        for (from, &weight) in source.column(0).into_iter().zip(source.weights()) {
            if weight > 0.0 {
                densities.log_transition(step, &[from], values, &mut logs)?;
                each!([logs][masses] => masses += weight / total * exp(logs));
            }
        }
        Ok(masses)
    }

    /// The law of the state at `step`: from the prior or from `source`, and given the observation
    /// if `observed`.
    fn next(&self, step: &Step, source: Option<&Cloud>, observed: bool) -> Result<Cloud> {
        let mut count = self.posterior.len().max(4);
        while count <= MAX_VALUES {
            let values: Vec<f64> = (0..count).map(|value| value as f64).collect();
            let masses = self.predict(step, source, Block::new(&values, 1))?;
            let mut logs = vec![0.0; count];
            each!([masses][logs] => logs = if masses > 0.0 { ln(masses) } else { f64::NEG_INFINITY });
            if observed {
                weigh_possible(&*self.model, step, &values, &mut logs)?;
            }
            if sum(&masses) > 1.0 - LOST_MASS {
                if sum(&logs).is_nan() || max(&logs) == f64::NEG_INFINITY {
                    let message = format!("no state can produce the observation {:?}", step.y);
                    return Err(Error::model(step.t, message));
                }
                if logs[count - 1] < max(&logs) - DEPTH {
                    return Ok(Cloud::from_columns(Block::new(&values, 1), &logs));
                }
            }
            count *= 2;
        }
        let message =
            format!("the state takes more than {MAX_VALUES} values; use a particle filter");
        Err(Error::inaccurate(step.t, message))
    }

    /// The posterior after the first step.
    fn first(&self, step: &Step) -> Result<Cloud> {
        match (known_start(&*self.model, step)?, self.signature().moves_at(1)) {
            (Some(point), false) => Ok(point),
            (Some(point), true) => self.next(step, Some(&point), true),
            (None, false) => self.next(step, None, true),
            (None, true) => {
                let prior = self.next(step, None, false)?;
                self.next(step, Some(&prior), true)
            }
        }
    }
}

impl Posterior for Forward {
    fn moments(&self, state: usize) -> Moments {
        self.posterior.moments(state, Spread::Point)
    }

    fn law(&self, state: usize) -> Law {
        self.posterior.law(state, Spread::Point)
    }
}

impl Filter for Forward {
    fn signature(&self) -> &Signature {
        self.model.signature()
    }

    fn points(&self) -> Option<&Cloud> {
        Some(&self.posterior)
    }

    fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<Report> {
        let step = Step::new(self.report.t + 1, y, inputs);
        self.signature().check(&step)?;
        self.model.prepare(&step)?;
        self.posterior = match step.t {
            1 => self.first(&step)?,
            _ => self.next(&step, Some(&self.posterior), true)?,
        };
        self.report =
            self.report.advanced(if step.is_missing() { 0.0 } else { self.posterior.log_total() });
        Ok(self.report)
    }
}

impl Supported for Forward {
    fn support(&self) -> Support {
        Support::points(self.posterior.clone())
    }
}
