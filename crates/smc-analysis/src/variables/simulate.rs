//! Simulated series, to which the formulas apply as they do to a file's rows.

use smc_core::{Seed, Series};

use super::Variables;
use crate::{Error, Model, Place, Result};

impl Variables {
    /// A series from `model`, with the formulas applied. Each input needs one. A clock's rows come
    /// `every` so often, unless its time has a formula too.
    pub fn simulate(&self, model: &Model, steps: usize, every: f64, seed: Seed) -> Result<Series> {
        let clock = model.signature().timeline.as_ref().and_then(|line| line.clock.as_ref());
        let start = clock.and_then(|clock| clock.start).unwrap_or(0.0);
        let mut inputs = Vec::new();
        if !model.signature().inputs.is_empty() {
            for t in 1..=steps {
                inputs.extend(self.split(&self.without_data(t, start + every * t as f64)).1);
            }
        }
        self.simulate_on(model, steps, &inputs, seed)
    }

    /// The same, given a row of `inputs` for each step.
    pub fn simulate_on(
        &self,
        model: &Model,
        steps: usize,
        inputs: &[f64],
        seed: Seed,
    ) -> Result<Series> {
        let mut series =
            Series::simulate(model.kit().simulator()?, model.signature(), steps, inputs, seed)?;
        if self.formulas.iter().all(Option::is_none) {
            return Ok(series);
        }
        for t in 1..=steps {
            let step = series.step(t);
            let row = self.evaluate(t, &[step.y, step.inputs].concat()[..self.names.len()]);
            if let Err(Error { place: Place::Variable(index), message, .. }) = self.check(t, &row) {
                let name = &self.names[index];
                let message = format!("step {t}, the formula for `{name}`: {message}");
                return Err(Error::invalid(Place::Step(t), message));
            }
            series.observations_mut(t).copy_from_slice(self.split(&row).0);
        }
        self.completed(series)
    }
}
