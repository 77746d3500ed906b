//! The exact filter for one state that takes the values 0, 1, 2 and so on.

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

    /// The law of the state at `step`: from the prior or from `source`, and given the observation
    /// if `observed`.
    fn next(&self, step: &Step, source: Option<&Cloud>, observed: bool) -> Result<Cloud> {
        let (densities, mut count) = (self.model.densities()?, self.posterior.len().max(4));
        while count <= MAX_VALUES {
            let values: Vec<f64> = (0..count).map(|value| value as f64).collect();
            let (x, mut logs, mut masses) =
                (Block::new(&values, 1), vec![0.0; count], vec![0.0; count]);
            if let Some(source) = source {
                let total = sum(source.weights());
                for (from, &weight) in source
                    .column(0)
                    .into_iter()
                    .zip(source.weights())
                    .filter(|(_, weight)| **weight > 0.0)
                {
                    densities.log_transition(step, &[from], x, &mut logs)?;
                    each!([logs][masses] => masses += weight / total * exp(logs));
                }
            } else {
                densities.log_initial(step, x, &mut logs)?;
                each!([logs][masses] => masses = exp(logs));
            }
            each!([masses][logs] => logs = if masses > 0.0 { ln(masses) } else { f64::NEG_INFINITY });
            if observed {
                weigh_possible(&*self.model, step, &values, &mut logs)?;
            }
            if sum(&masses) > 1.0 - 1e-12 {
                if sum(&logs).is_nan() || max(&logs) == f64::NEG_INFINITY {
                    return Err(Error::model(
                        step.t,
                        format!("no state can produce the observation {:?}", step.y),
                    ));
                }
                if logs[count - 1] < max(&logs) - 30.0 {
                    return Ok(Cloud::from_columns(x, &logs));
                }
            }
            count *= 2;
        }
        Err(Error::inaccurate(
            step.t,
            format!("the state takes more than {MAX_VALUES} values; use a particle filter"),
        ))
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
        let moves = self.signature().moves_at(step.t);
        let start = if step.t == 1 { known_start(&*self.model, &step)? } else { None };
        self.posterior = match start {
            Some(start) if moves => self.next(&step, Some(&start), true)?,
            Some(start) => start,
            None if step.t == 1 && moves => {
                self.next(&step, Some(&self.next(&step, None, false)?), true)?
            }
            None => self.next(&step, moves.then_some(&self.posterior), true)?,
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
