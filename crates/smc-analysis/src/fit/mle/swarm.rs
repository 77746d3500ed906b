//! Iterated filtering from one start, with nothing to tune: IF2 of Ionides, Nguyen, Atchadé, Stoev and
//! King (2015).
//!
//! A swarm that is perturbed with sd τ in each pass, where the likelihood has width s, settles at a
//! spread of √(τ s). Setting τ from the spread therefore finds each coordinate's own scale. Several
//! series are filtered in turn, and each resamples only the coordinates that it reads (Bretó,
//! Ionides and King 2020).

use serde::{Deserialize, Serialize};
use smc_core::filters::{Walk, perturbed_pass};

use super::surface::{Probe, Surface, Task};
use crate::fit::diagnostics::mean_and_variance;
use crate::{Error, Result};

pub(super) const PASSES: usize = 30;
/// The factor by which the ceiling of the perturbations falls in each pass.
const COOLING: f64 = 0.93;
/// A pass leaves each perturbation at least this share of its sd.
const FASTEST_COOLING: f64 = 0.8;
/// Log odds beyond this would be rounded to a limit.
const FURTHEST: f64 = 30.0;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Swarm {
    /// For each coordinate, every particle's value.
    values: Vec<Vec<f64>>,
    /// Each coordinate's sd over a whole pass.
    sds: Vec<f64>,
    /// The share of the priors' spread that `sds` may still have.
    heat: f64,
    pub(super) passes: usize,
}

impl Swarm {
    pub(super) fn new(surface: &Surface, start: &[f64], particles: usize) -> Self {
        Self {
            values: start.iter().map(|&z| vec![z; particles]).collect(),
            sds: surface.ranges.iter().map(|range| range.spread).collect(),
            heat: 1.0,
            passes: 0,
        }
    }

    pub(super) fn mean(&self) -> Vec<f64> {
        self.values.iter().map(|values| mean_and_variance(values).0).collect()
    }

    /// A guess at the likelihood's width along each coordinate.
    pub(super) fn widths(&self) -> Vec<f64> {
        let width = |(values, &sd): (&Vec<f64>, &f64)| {
            (mean_and_variance(values).1 / sd).max(sd).min(5.0 * sd)
        };
        self.values.iter().zip(&self.sds).map(width).collect()
    }

    /// Filters one series. A pass in which every particle is impossible changes nothing.
    fn filter(&mut self, probe: &mut Probe, series: usize) -> Result {
        let Surface { problem, ranges, .. } = probe.surface;
        let data = problem.data();
        let coordinates = problem.coordinates_of(series);
        let rows = data[series].series.len() as f64;
        let all_rows: f64 = data.iter().map(|named| named.series.len() as f64).sum();
        let walk = |&coordinate: &usize| {
            let shared_by = if problem.owner(coordinate).is_some() { rows } else { all_rows };
            let range = ranges[coordinate];
            let sd = self.sds[coordinate] / shared_by.sqrt();
            let (low, high) = (range.median.min(0.0) - FURTHEST, range.median.max(0.0) + FURTHEST);
            Walk {
                values: self.values[coordinate].clone(),
                // A parameter of the first state learns only from this move.
                first_sd: 0.5 * sd * rows.sqrt(),
                sd,
                bounds: if range.is_limited { (low, high) } else { (f64::MIN, f64::MAX) },
            }
        };
        let walks = coordinates.iter().map(walk).collect();
        let (model, to_parameters) = problem.source().varying()?;
        let seed = data[series].seed(probe.next_seed());
        match perturbed_pass(model, walks, to_parameters, &data[series].series, seed) {
            Ok(columns) => {
                coordinates.iter().zip(columns).for_each(|(&at, values)| self.values[at] = values);
                Ok(())
            }
            Err(smc_core::Error::Collapse { .. }) => Ok(()),
            Err(error) => Err(match problem.point(&self.mean())? {
                Some(point) => problem.located(&point, series, error.into()),
                None => Error::from(error),
            }),
        }
    }
}

impl Task for Swarm {
    fn is_done(&self) -> bool {
        self.passes >= PASSES
    }

    fn advance(&mut self, probe: &mut Probe) -> Result {
        let surface = probe.surface;
        (0..surface.problem.data().len()).try_for_each(|series| self.filter(probe, series))?;
        // Perturbing and transforming a coordinate costs about as much as moving a state.
        let read = surface.problem.coordinates_of(0).len() as f64;
        let states = surface.problem.model().signature().states.len() as f64;
        probe.seconds += surface.cost * (1.0 + read / (states + 1.0));
        self.passes += 1;
        self.heat *= COOLING;
        let boldness = 0.3 + 1.5 * self.heat;
        for ((sd, values), range) in self.sds.iter_mut().zip(&self.values).zip(surface.ranges) {
            let wanted = boldness * mean_and_variance(values).1.sqrt();
            *sd = wanted.max(FASTEST_COOLING * *sd).min(self.heat * range.spread);
        }
        Ok(())
    }
}
