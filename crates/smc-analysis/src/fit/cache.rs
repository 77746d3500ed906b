//! What a problem keeps between runs, so that a run neither builds a filter nor counts its cost anew.
//! No result depends on what happens to be here.

use std::sync::{Mutex, MutexGuard, PoisonError};

use smc_core::{Filter, Seed};

use super::{Estimator, Point, Problem};
use crate::{Analysis, FilterKind, Horizon, Result, Start, methods};

/// The seconds that a step of a particle filter takes whatever its model.
const STEP: f64 = 4e-7;
/// Dispatching a model's operations takes as long as running them on so many particles.
const IDLE_PARTICLES: f64 = 24.0;

/// The counted seconds of one row.
#[derive(Clone, Copy)]
pub(super) struct Rate {
    pub(super) fixed: f64,
    pub(super) for_each_particle: f64,
}

#[derive(Default)]
pub(super) struct Cache {
    filters: Mutex<Vec<(Estimator, Box<dyn Filter>)>>,
    rates: Mutex<Vec<(FilterKind, Rate)>>,
}

/// A copy may get other settings, so it starts empty.
impl Clone for Cache {
    fn clone(&self) -> Self {
        Self::default()
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A filter that goes back into the cache when it is dropped.
pub(super) struct Borrowed<'a> {
    cache: &'a Cache,
    kept: Option<(Estimator, Box<dyn Filter>)>,
}

impl Borrowed<'_> {
    pub(super) fn get(&mut self) -> &mut dyn Filter {
        &mut *self.kept.as_mut().expect("it is taken only when dropped").1
    }
}

impl Drop for Borrowed<'_> {
    fn drop(&mut self) {
        locked(&self.cache.filters).extend(self.kept.take());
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
        let last = locked(&self.cache.filters).pop();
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
        Ok(Borrowed { cache: &self.cache, kept: Some((*estimator, filter)) })
    }

    pub(super) fn rate(&self, estimator: &Estimator) -> Result<Rate> {
        let mut rates = locked(&self.cache.rates);
        if let Some(known) = rates.iter().find(|known| known.0 == estimator.filter) {
            return Ok(known.1);
        }
        let model = self.model();
        let method = self.method(estimator);
        let analysis = Analysis::new(model, &method, Horizon::FILTERED)?;
        let size = (model.signature().states.len() + model.signature().observations.len()) as f64;
        let rate = match analysis.is_random() {
            true => {
                let each = 1e-9 * analysis.work(&self.data()[0].series);
                Rate { fixed: STEP + IDLE_PARTICLES * each, for_each_particle: each }
            }
            false => {
                // Over so many rows the cost of setting out is lost.
                let row = 1e-6 * analysis.cost(1, 1_000_000).seconds;
                Rate { fixed: row + 5e-9 * size * size * size, for_each_particle: 0.0 }
            }
        };
        rates.push((estimator.filter, rate));
        Ok(rate)
    }
}
