//! A number with its Monte Carlo error, in a form that can be added and subtracted.

use std::sync::Arc;

use indexmap::IndexMap;
use statrs::distribution::{ContinuousCDF, StudentsT};

/// The independent units that an error comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Units {
    /// The series, which all cells share. That is what pairs a difference.
    Series,
    /// The runs of this cell on the only series.
    Runs(usize),
    /// The runs of this cell on this one of several observed series.
    RunsOn(usize, usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    pub(crate) value: f64,
    /// Each unit's share in the error. Their squares sum to the variance. An exact value has none.
    deviations: Vec<(Units, Arc<[f64]>)>,
}

fn square_sum(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum()
}

/// The probability that Student's t exceeds `t`.
pub(crate) fn t_tail(t: f64, df: f64) -> f64 {
    StudentsT::new(0.0, 1.0, df).ok().filter(|_| !t.is_nan()).map_or(f64::NAN, |law| law.sf(t))
}

impl Estimate {
    pub(crate) fn exact(value: f64) -> Self {
        Self { value, deviations: Vec::new() }
    }

    pub(super) fn new(value: f64, units: Units, deviations: Vec<f64>) -> Self {
        Self { value, deviations: vec![(units, deviations.into())] }
    }

    /// NaN where it cannot be told, as from a single run.
    pub(crate) fn se(&self) -> f64 {
        self.deviations.iter().fold(0.0, |sum, (_, values)| sum + square_sum(values)).sqrt()
    }

    /// The kind and number of the fewest units that it rests on.
    pub(crate) fn units(&self) -> Option<(Units, usize)> {
        self.deviations
            .iter()
            .map(|(units, values)| (*units, values.len()))
            .min_by_key(|(_, count)| *count)
    }

    /// How many standard errors are exceeded with probability `tail`, on one side.
    pub(crate) fn critical(&self, tail: f64) -> f64 {
        // Satterthwaite's degrees of freedom.
        let parts = self
            .deviations
            .iter()
            .map(|(_, values)| square_sum(values).powi(2) / (values.len() as f64 - 1.0));
        let df = self.se().powi(4) / parts.sum::<f64>();
        let law = StudentsT::new(0.0, 1.0, if df >= 1.0 { df.min(1e4) } else { 1.0 });
        law.map_or(f64::NAN, |law| -law.inverse_cdf(tail))
    }

    /// The sum of the terms, each times its factor.
    pub(crate) fn combine<'a>(terms: impl IntoIterator<Item = (f64, &'a Self)>) -> Self {
        let (mut value, mut sums) = (0.0, IndexMap::<Units, Vec<f64>>::new());
        for (factor, term) in terms {
            value += factor * term.value;
            for (units, deviations) in &term.deviations {
                let sums = sums.entry(*units).or_insert_with(|| vec![0.0; deviations.len()]);
                sums.iter_mut()
                    .zip(deviations.iter())
                    .for_each(|(sum, deviation)| *sum += factor * deviation);
            }
        }
        Self {
            value,
            deviations: sums.into_iter().map(|(units, values)| (units, values.into())).collect(),
        }
    }

    pub(crate) fn minus(&self, other: &Self) -> Self {
        Self::combine([(1.0, self), (-1.0, other)])
    }

    /// The same, with its error put down to `units`.
    pub(super) fn resting_on(mut self, units: Units) -> Self {
        self.deviations.iter_mut().for_each(|(own, _)| *own = units);
        self
    }

    /// A smooth `function` of it, with the error to first order.
    pub(super) fn map(&self, function: fn(f64) -> f64) -> Self {
        let (value, nearby) =
            (function(self.value), self.value + (1e-7 * self.value.abs()).max(1e-100));
        let slope = (function(nearby) - value) / (nearby - self.value);
        Self { value, ..Self::combine([(slope, self)]) }
    }

    /// Its logarithm, with the error to first order.
    pub(super) fn ln(&self) -> Self {
        Self { value: smc_core::math::ln(self.value), ..Self::combine([(1.0 / self.value, self)]) }
    }
}
