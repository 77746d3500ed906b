//! A run that takes its rows as they arrive, in constant memory.

use smc_core::Report;

use super::follow::checked_step;
use crate::methods::Estimator;
use crate::{Analysis, Description, Quantity, Result, Start, Warning};

pub struct Live {
    estimator: Estimator,
    quantities: Vec<Quantity>,
    particles: usize,
    warnings: Vec<Warning>,
}

impl Analysis {
    /// Whatever the horizon, the run's estimates are the filtered ones.
    pub fn live(&self, start: Start) -> Result<Live> {
        Ok(Live {
            estimator: (self.recipe.make)(start)?,
            quantities: self.quantities(),
            particles: start.particles,
            warnings: Vec::new(),
        })
    }
}

impl Live {
    /// The step's report, and the estimate of each quantity.
    pub fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<(Report, Vec<Description>)> {
        let filter = self.estimator.filter();
        let report = checked_step(filter, y, inputs)?;
        self.warnings.extend(Warning::of(&report, self.particles));
        let describe = |quantity: &Quantity| quantity.describe(filter, true);
        Ok((report, self.quantities.iter().map(describe).collect()))
    }

    /// The warnings since the last call.
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        std::mem::take(&mut self.warnings)
    }
}
