//! Steps any filter or smoother through a series, and shows each estimate once it is final.

use smc_core::collect::Collector;
use smc_core::trust::Monitor;
use smc_core::{Filter, Posterior, Report, Series};

use crate::methods::Estimator;
use crate::{Analysis, Horizon, Result, Start, Warning};

/// One step, after which the log-likelihood must still be a number.
pub(crate) fn checked_step(filter: &mut dyn Filter, y: &[f64], inputs: &[f64]) -> Result<Report> {
    let report = filter.step(y, inputs)?;
    if !report.log_likelihood.is_finite() {
        let message = format!("the log-likelihood is {}", report.log_likelihood);
        return Err(smc_core::Error::model(report.t, message).into());
    }
    Ok(report)
}

/// Shows the states `ahead` steps after the last that `filter` has seen, which is `next - 1`. Before
/// the first step, it also shows the earlier times, which no observation precedes by so much.
fn predict_states(
    filter: &dyn Filter,
    series: &Series,
    next: usize,
    ahead: usize,
    estimated: &mut dyn FnMut(usize, &dyn Posterior),
) -> Result {
    let goal = next - 1 + ahead;
    if goal > series.len() {
        return Ok(());
    }
    let mut future = dyn_clone::clone_box(filter);
    let unseen = vec![f64::NAN; series.step(next).y.len()];
    for t in next..=goal {
        future.step(&unseen, series.step(t).inputs)?;
        if t == goal || next == 1 {
            estimated(t, &*future);
        }
    }
    Ok(())
}

impl Analysis {
    /// Makes one run. It calls `stepped` after each step, and `estimated` once for each time, though
    /// not always in order.
    #[doc(hidden)]
    pub fn follow(
        &self,
        series: &Series,
        start: Start,
        stepped: &mut dyn FnMut(&Report),
        estimated: &mut dyn FnMut(usize, &dyn Posterior),
    ) -> Result {
        self.drive(series, start, None, stepped, estimated)
    }

    /// The same run, with the error of its log-likelihood and with warnings. That costs about a tenth
    /// more. A run that fails still has the warnings of the steps before.
    #[doc(hidden)]
    pub fn watch(
        &self,
        series: &Series,
        start: Start,
        stepped: &mut dyn FnMut(&Report),
        estimated: &mut dyn FnMut(usize, &dyn Posterior),
    ) -> (Result, Vec<Warning>) {
        let mut monitor = self.monitor();
        let outcome = self.drive(series, start, Some(&mut monitor), stepped, estimated);
        let findings = monitor.findings();
        (
            outcome,
            findings
                .iter()
                .map(|finding| self.warning(finding, &findings, start.particles))
                .collect(),
        )
    }

    pub(super) fn monitor(&self) -> Monitor<'_> {
        Monitor::new(self.model.kit().model().ok(), self.model.kit().simulator().ok())
    }

    fn drive(
        &self,
        series: &Series,
        start: Start,
        mut monitor: Option<&mut Monitor>,
        stepped: &mut dyn FnMut(&Report),
        estimated: &mut dyn FnMut(usize, &dyn Posterior),
    ) -> Result {
        let mut estimator = (self.recipe.make)(start, monitor.is_some())?;
        let steps = series.len();
        for step in series.steps() {
            self.beat()?;
            if let (Estimator::Filter(filter), Horizon::Before(ahead @ 1..)) =
                (&estimator, self.horizon)
            {
                predict_states(&**filter, series, step.t, ahead, estimated)?;
            }
            let report = checked_step(estimator.filter(), step.y, step.inputs)?;
            stepped(&report);
            if let Some(monitor) = &mut monitor {
                monitor.collect(&step, &report, estimator.filter())?;
            }
            if self.horizon == Horizon::FILTERED {
                estimated(step.t, estimator.filter());
            }
            match (estimator.smoother(), self.horizon) {
                (Some(smoother), _) if step.t == steps => {
                    smoother.look_back(&mut |back, posterior| estimated(steps - back, posterior))?
                }
                (Some(smoother), Horizon::Lag(lag)) if step.t > lag => {
                    smoother.look_back(&mut |back, posterior| {
                        if back == lag {
                            estimated(step.t - lag, posterior);
                        }
                    })?
                }
                _ => {}
            }
        }
        Ok(())
    }
}
