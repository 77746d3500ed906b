//! What a problem keeps between runs, so that a run neither builds a filter nor counts its cost anew.
//! No result depends on what happens to be here.

use std::sync::{Mutex, MutexGuard, PoisonError};

use smc_core::{Filter, Seed};

use super::{Estimator, Point, Problem};
use crate::{Analysis, FilterKind, Horizon, Result, Start, methods};

/// A step of a particle filter takes so many seconds to set out, and as long again as so many
/// particles do, since each operation of the model has to be dispatched.
const STEP: f64 = 4e-7;
const IDLE_PARTICLES: f64 = 24.0;

/// The counted seconds of one row: a fixed part, and a part for each particle.
pub(super) type Rate = [f64; 2];

#[derive(Default)]
pub(super) struct Shelf {
    filters: Mutex<Vec<(Estimator, Box<dyn Filter>)>>,
    rates: Mutex<Vec<(FilterKind, Rate)>>,
}

/// A copy may get other settings, so it starts empty.
impl Clone for Shelf {
    fn clone(&self) -> Self {
        Self::default()
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A filter that goes back on the shelf when it is dropped.
pub(super) struct Borrowed<'a> {
    shelf: &'a Shelf,
    kept: Option<(Estimator, Box<dyn Filter>)>,
}

impl Borrowed<'_> {
    pub(super) fn get(&mut self) -> &mut dyn Filter {
        &mut *self.kept.as_mut().expect("it is taken only when dropped").1
    }
}

impl Drop for Borrowed<'_> {
    fn drop(&mut self) {
        locked(&self.shelf.filters).extend(self.kept.take());
    }
}

impl Problem {
    /// All the model's parameters at `point`, if a filter can be told each of those that differ.
    pub(super) fn all_parameters(&self, point: &Point, series: usize) -> Option<Vec<f64>> {
        let known = &self.model().signature().parameters;
        let mut values: Vec<f64> = known.iter().map(|parameter| parameter.value).collect();
        for (name, value) in self.parameters(point, series) {
            let at = known.iter().position(|parameter| parameter.name == name)?;
            values[at] = known[at].domain.contains(value).then_some(value)?;
        }
        Some(values)
    }

    /// As [`Problem::filter`], but an old one is used again where it can be.
    pub(super) fn borrowed(
        &self,
        point: &Point,
        series: usize,
        estimator: &Estimator,
        seed: Seed,
    ) -> Result<Borrowed<'_>> {
        // One that is of no use is dropped, so that there are never more than ran at once.
        let last = locked(&self.shelf.filters).pop();
        let mut filter = match last.filter(|kept| kept.0 == *estimator) {
            Some(kept) => kept.1,
            None => {
                let start = Start { particles: estimator.particles, seed, parallel: true };
                methods::filter(self.model(), &self.method(estimator), start)?
            }
        };
        let values = self.all_parameters(point, series);
        if values.is_none_or(|it| filter.restart(&it, self.data()[series].seed(seed)).is_err()) {
            filter = self.filter(point, series, estimator, seed)?;
        }
        Ok(Borrowed { shelf: &self.shelf, kept: Some((*estimator, filter)) })
    }

    pub(super) fn rate(&self, estimator: &Estimator) -> Result<Rate> {
        let mut rates = locked(&self.shelf.rates);
        if let Some(known) = rates.iter().find(|known| known.0 == estimator.filter) {
            return Ok(known.1);
        }
        let (model, method) = (self.model(), self.method(estimator));
        let analysis = Analysis::new(model, &method, Horizon::FILTERED)?;
        let size = (model.signature().states.len() + model.signature().observations.len()) as f64;
        let rate = match analysis.is_random() {
            true => {
                let each = 1e-9 * analysis.work(&self.data()[0].series);
                [STEP + IDLE_PARTICLES * each, each]
            }
            false => [1e-6 * analysis.cost(1, 1_000_000).seconds + 5e-9 * size * size * size, 0.0],
        };
        rates.push((estimator.filter, rate));
        Ok(rate)
    }
}
