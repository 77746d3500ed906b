//! Steps any filter or smoother through a series, and shows each estimate once it is final.

use smc_core::{Filter, Posterior, Report, Series};

use crate::methods::Estimator;
use crate::{Analysis, Horizon, Result, Start};

/// One step, after which the log-likelihood must still be a number.
pub(super) fn checked_step(filter: &mut dyn Filter, y: &[f64], inputs: &[f64]) -> Result<Report> {
    let report = filter.step(y, inputs)?;
    if !report.log_likelihood.is_finite() {
        let message = format!("the log-likelihood is {}", report.log_likelihood);
        return Err(smc_core::Error::model(report.t, message).into());
    }
    Ok(report)
}

impl Analysis {
    /// Makes one run. It calls `stepped` after each step, and `estimated` once for each time, though
    /// not always in order.
    pub fn follow(
        &self,
        series: &Series,
        start: Start,
        stepped: &mut dyn FnMut(&Report),
        estimated: &mut dyn FnMut(usize, &dyn Posterior),
    ) -> Result {
        let (mut estimator, steps) = ((self.recipe.make)(start)?, series.len());
        for step in series.steps() {
            if let (Estimator::Filter(filter), Horizon::Before(ahead @ 1..)) =
                (&estimator, self.horizon)
            {
                // The filter has seen t - 1 observations. The earliest times are predicted from none.
                let (mut future, unseen) = (filter.clone(), vec![f64::NAN; step.y.len()]);
                let goal = step.t - 1 + ahead;
                for t in (step.t..=goal).take_while(|_| goal <= steps) {
                    future.step(&unseen, series.step(t).inputs)?;
                    if t == goal || step.t == 1 {
                        estimated(t, &*future);
                    }
                }
            }
            stepped(&checked_step(estimator.filter(), step.y, step.inputs)?);
            match (&estimator, self.horizon) {
                (Estimator::Filter(filter), Horizon::FILTERED) => estimated(step.t, &**filter),
                (Estimator::Smoother(smoother), _) if step.t == steps => {
                    smoother.look_back(&mut |back, posterior| estimated(steps - back, posterior))?
                }
                (Estimator::Smoother(smoother), Horizon::Lag(lag)) if step.t > lag => smoother
                    .look_back(&mut |back, posterior| {
                        if back == lag {
                            estimated(step.t - lag, posterior);
                        }
                    })?,
                _ => {}
            }
        }
        Ok(())
    }
}
