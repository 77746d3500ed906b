//! A number with its Monte Carlo error, in a form that can be added and subtracted.
//!
//! An estimate keeps each unit's deviation, and not only their sum of squares. In a sum of estimates,
//! deviations of the same units add before they are squared. So a difference on shared series is
//! paired, and one between separate runs is not, without any covariance being stored.

use std::sync::Arc;

use indexmap::IndexMap;
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::share::Share;

/// The independent units that an error comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Units {
    /// The series, which all cells share. That is what pairs a difference.
    Series,
    /// The runs of this cell on the only series.
    Runs(usize),
    /// The runs of this cell on this one of several observed series.
    RunsOn(usize, usize),
    /// The series, where they all gave this cell the same, and so pair it with no other.
    SeriesOf(usize),
}

impl Units {
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Series | Self::SeriesOf(_) => "series",
            Self::Runs(_) | Self::RunsOn(..) => "runs",
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    pub(crate) value: f64,
    /// Each unit's share in the error. Their squares sum to the variance. An exact value has none.
    deviations: Vec<(Units, Arc<[f64]>)>,
    bias: f64,
    /// If it is a sum of percentages of runs: each, with its factor.
    shares: Vec<(f64, Share)>,
}

fn square_sum(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum()
}

/// The degrees of freedom of a variance. Where a few units make most of it, it is itself uncertain, and
/// they are those of the chi-squared law that is as uncertain.
fn degrees_of_freedom(deviations: &[f64]) -> f64 {
    let count = deviations.len() as f64;
    let variance = square_sum(deviations);
    let kurtosis: f64 = deviations.iter().map(|one| count * (one * one / variance).powi(2)).sum();
    (2.0 * count / (kurtosis - 1.0).max(1.0)).min(count - 1.0)
}

/// The probability that Student's t exceeds `t`.
pub(crate) fn t_tail(t: f64, df: f64) -> f64 {
    StudentsT::new(0.0, 1.0, df).ok().filter(|_| !t.is_nan()).map_or(f64::NAN, |law| law.sf(t))
}

impl Estimate {
    pub(crate) fn exact(value: f64) -> Self {
        Self { value, deviations: Vec::new(), bias: 0.0, shares: Vec::new() }
    }

    pub(super) fn new(value: f64, units: Units, deviations: Vec<f64>) -> Self {
        Self { deviations: vec![(units, deviations.into())], ..Self::exact(value) }
    }

    pub(super) fn biased_by(self, bias: f64) -> Self {
        Self { bias, ..self }
    }

    /// By how much it exceeds, on average, its value with very many units. It falls as one over their
    /// number.
    pub(crate) fn bias(&self) -> f64 {
        self.bias
    }

    /// The same, known to be a percentage of the `runs` of `cell`.
    pub(super) fn into_share(self, cell: usize, runs: usize) -> Self {
        let Some((units, count)) = self.units().filter(|_| self.se().is_finite()) else {
            return self;
        };
        let mut share = Share { percent: self.value, trials: runs as f64 };
        if !share.is_none_or_all() {
            // Runs on one series may go together, and then count for fewer (Korn and Graubard 1998).
            if units == Units::Series {
                share.trials =
                    share.trials.min(self.value * (100.0 - self.value) / self.se().powi(2));
            }
            return Self { shares: vec![(1.0, share)], ..self };
        }
        let (units, count) = if units == Units::Series {
            (Units::SeriesOf(cell), count)
        } else {
            (Units::Runs(cell), runs)
        };
        share.trials = count as f64;
        // No event is no proof of none. The error is the reach of Wilson's interval at one sigma.
        let deviation = 100.0 / (share.trials + 1.0) / share.trials.sqrt();
        Self { shares: vec![(1.0, share)], ..Self::new(self.value, units, vec![deviation; count]) }
    }

    /// Whether its only error is that of something that happened in no run, or in all.
    pub(crate) fn is_none_or_all(&self) -> bool {
        matches!(self.shares[..], [(_, share)] if share.is_none_or_all())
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

    /// The distances to a lower and an upper bound, each of which is wrong with the chance `tail`.
    pub(crate) fn reach(&self, tail: f64) -> (f64, f64) {
        if self.shares.is_empty() {
            let reach = self.critical(tail) * self.se();
            return (reach, reach);
        }
        // The distances add in squares, as in Newcombe (1998).
        self.shares.iter().fold((0.0, 0.0), |(down, up): (f64, f64), &(factor, share)| {
            let (below, above) = share.reach(tail);
            let (below, above) = if factor < 0.0 { (above, below) } else { (below, above) };
            (down.hypot(factor * below), up.hypot(factor * above))
        })
    }

    /// How many standard errors are exceeded with probability `tail`, on one side.
    fn critical(&self, tail: f64) -> f64 {
        // Satterthwaite's degrees of freedom.
        let parts = self
            .deviations
            .iter()
            .map(|(_, values)| square_sum(values).powi(2) / degrees_of_freedom(values));
        let df = self.se().powi(4) / parts.sum::<f64>();
        let law = StudentsT::new(0.0, 1.0, if df >= 1.0 { df.min(1e4) } else { 1.0 });
        law.map_or(f64::NAN, |law| -law.inverse_cdf(tail))
    }

    /// The sum of the terms, each times its factor.
    pub(crate) fn combine<'a>(terms: impl IntoIterator<Item = (f64, &'a Self)>) -> Self {
        let mut value = 0.0;
        let mut bias = 0.0;
        let mut shares = Vec::new();
        let mut sums = IndexMap::<Units, Vec<f64>>::new();
        for (factor, term) in terms {
            value += factor * term.value;
            bias += factor * term.bias;
            shares.extend(term.shares.iter().map(|&(own, share)| (factor * own, share)));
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
            bias,
            shares,
        }
    }

    pub(crate) fn minus(&self, other: &Self) -> Self {
        Self::combine([(1.0, self), (-1.0, other)])
    }

    pub(crate) fn abs(&self) -> Self {
        Self::combine([(self.value.signum(), self)])
    }

    /// The same, with its error put down to `units`.
    pub(super) fn resting_on(mut self, units: Units) -> Self {
        self.deviations.iter_mut().for_each(|(own, _)| *own = units);
        self
    }

    /// The same, with an error of at least `least` if it comes from runs that no other cell shares.
    pub(super) fn with_error_of_at_least(self, least: f64) -> Self {
        let factor = least / self.se();
        if self.units().is_none_or(|(units, _)| units == Units::Series)
            || !(factor.is_finite() && factor > 1.0)
        {
            return self;
        }
        Self { value: self.value, bias: self.bias, ..Self::combine([(factor, &self)]) }
    }

    /// A smooth `function` of it, with the error to first order.
    pub(super) fn map(&self, function: fn(f64) -> f64) -> Self {
        let value = function(self.value);
        let nearby = self.value + (1e-7 * self.value.abs()).max(1e-100);
        let slope = (function(nearby) - value) / (nearby - self.value);
        Self { value, ..Self::combine([(slope, self)]) }
    }

    /// Its logarithm, with the error to first order.
    pub(super) fn ln(&self) -> Self {
        Self { value: smc_core::math::ln(self.value), ..Self::combine([(1.0 / self.value, self)]) }
    }
}
