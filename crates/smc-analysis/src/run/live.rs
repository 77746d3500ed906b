//! A run that takes its rows as they arrive, in constant memory.

use smc_core::collect::Collector;
use smc_core::trust::{Concern, Finding, Monitor};
use smc_core::{Report, Step};

use super::follow::checked_step;
use crate::methods::Estimator;
use crate::{Analysis, Description, Prediction, Quantity, Result, Start, Warning};

pub struct Live<'a> {
    analysis: &'a Analysis,
    estimator: Estimator,
    monitor: Monitor<'a>,
    quantities: Vec<Quantity>,
    start: Start,
    /// The findings of which the caller has been warned.
    told: Vec<Finding>,
}

impl Analysis {
    /// Whatever the horizon, the run's estimates are the filtered ones.
    #[doc(hidden)]
    pub fn live(&self, start: Start) -> Result<Live<'_>> {
        Ok(Live {
            analysis: self,
            estimator: (self.recipe.make)(start, true)?,
            monitor: self.monitor(),
            quantities: self.quantities(),
            start,
            told: Vec::new(),
        })
    }
}

impl Live<'_> {
    /// The step's report, and the estimate of each quantity.
    pub fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<(Report, Vec<Description>)> {
        let filter = self.estimator.filter();
        let report = checked_step(filter, y, inputs)?;
        self.monitor.collect(&Step::new(report.t, y, inputs), &report, filter)?;
        let describe = |quantity: &Quantity| quantity.describe(filter, true);
        Ok((report, self.quantities.iter().map(describe).collect()))
    }

    /// What is expected of the row that [`Self::step`] is about to get.
    pub fn predict(&mut self, t: usize, y: &[f64], inputs: &[f64]) -> Result<Vec<Prediction>> {
        self.analysis.predict(self.estimator.filter(), &Step::new(t, y, inputs), self.start)
    }

    /// The warnings since the last call. Each kind comes once, but for ever larger surprises.
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        let mut findings = self.monitor.findings();
        findings.retain(|new| {
            let recurs = matches!(new.concern, Concern::Surprise { .. });
            let is_same = |old: &Finding| {
                old.concern.name() == new.concern.name() && (!recurs || old.step == new.step)
            };
            !self.told.iter().any(is_same)
        });
        self.told.extend(&findings);
        findings
            .iter()
            .map(|finding| self.analysis.warning(finding, &self.told, self.start.particles))
            .collect()
    }
}
