//! What a step can tell of its own soundness, beyond its ESS. [`crate::trust`] judges it.

use super::FeynmanKac;
use crate::math::{exp, ln};
use crate::vector::{Indices, gather, sum};
use crate::{BLOCK, Cloud, Result, Scratch, Step, Stream, each};

/// The measurements of one step that a [`Monitor`](crate::trust::Monitor) reads.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Signs {
    /// How many particles were weighed.
    pub particles: usize,
    /// The Pareto shape of the largest weights, if few particles hold most of the weight.
    pub tail_shape: Option<f64>,
    /// The log-likelihood that lay with parents whom the look-ahead gave no real chance.
    pub missed: f64,
    /// The share of a state's variance that distant ancestors explain, if it was measured.
    pub inheritance: Option<f64>,
    /// Whether the particles carry fixed parameters, whose lost values never come back.
    pub learns: bool,
    /// The sum of the squared standardised innovations, and their number, for a Kalman filter.
    pub innovations: Option<(f64, usize)>,
}

impl Signs {
    /// Nothing was measured.
    pub const NONE: Self = Self {
        particles: 0,
        tail_shape: None,
        missed: 0.0,
        inheritance: None,
        learns: false,
        innovations: None,
    };
}

/// Hill's estimate of the shape of the weights' tail. It is near zero if they have a bound that
/// some particles reach, and above one if their mean lies with particles that were never drawn.
pub(super) fn tail_shape(cloud: &Cloud) -> Option<f64> {
    const TAIL: usize = 16;
    if cloud.ess() > 32.0 || cloud.ess() > cloud.len() as f64 / 20.0 {
        return None;
    }
    let mut largest = [f64::MIN_POSITIVE; TAIL + 1];
    for &weight in cloud.weights() {
        if weight > largest[0] {
            let place = largest.partition_point(|&other| other < weight) - 1;
            largest.copy_within(1..=place, 0);
            largest[place] = weight;
        }
    }
    Some(largest[1..].iter().map(|&weight| ln(weight / largest[0])).sum::<f64>() / TAIL as f64)
}

/// One offspring each of a few evenly spaced parents, whatever their look-ahead. They are then
/// thrown away.
pub(super) struct Scouts {
    /// The logarithm of the factor that the move brought to each one's weight.
    log_factors: Scratch,
    look_ahead: Scratch,
    /// The logarithm of the share of the cloud's own weight that each one stands for.
    log_shares: Scratch,
}

impl Scouts {
    /// `log_total` is that of the cloud's own weights, without the look-ahead.
    pub(super) fn send(
        filter: &dyn FeynmanKac,
        step: &Step,
        (cloud, log_total): (&Cloud, f64),
        look_ahead: &[f64],
        rng: &mut Stream,
    ) -> Result<Self> {
        let count = (cloud.len() / 16).clamp(16, BLOCK);
        let spacing = cloud.len() as f64 / count as f64;
        let offset = rng.uniform();
        let mut parents = Indices::new(count);
        for (scout, parent) in (0u32..).zip(parents.iter_mut()) {
            *parent = (((f64::from(scout) + offset) * spacing) as u32).min(cloud.len() as u32 - 1);
        }
        let [mut log_factors, mut expected, mut log_shares] = [count; 3].map(Scratch::new);
        gather(look_ahead, &parents, 0, &mut expected);
        let (log_weights, gap) = cloud.spaced_column(cloud.layout.width);
        gather(log_weights, &parents, gap, &mut log_shares);
        let shift = libm::log(spacing) - log_total;
        each!([][log_shares] => log_shares += shift);

        let mut particles = Scratch::columns(filter.width(), count);
        cloud.gather(&parents, &mut particles.block_mut());
        filter.advance(step, &mut particles.block_mut(), &mut log_factors, rng)?;
        Ok(Self { log_factors, look_ahead: expected, log_shares })
    }

    /// By how much the step's `log_increment` would grow with the scouts that the filter could not
    /// have stood for: those whose second-stage weight exceeds that of all its offspring together.
    pub(super) fn missed(self, log_increment: f64, offspring: &Cloud) -> f64 {
        let Self { log_factors, look_ahead, log_shares: mut gains } = self;
        let all = offspring.log_total();
        each!([log_factors, look_ahead][gains] => {
            let gain = exp(gains + log_factors - log_increment);
            gains = if log_factors - look_ahead > all { gain } else { 0.0 };
        });
        libm::log1p(sum(&gains).min(f64::MAX))
    }
}
