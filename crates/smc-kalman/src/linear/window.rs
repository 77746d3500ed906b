//! The MCMC move over the last few latent values (Andrieu and Doucet 2002, section 2.3.2).
//!
//! Under the model the standardised innovations are independent standard normals. Changing one
//! latent value, with the others held, changes the later innovations and the Kalman mean in
//! proportion, by slopes that all particles share. That gives its normal conditional law, and so a
//! Gibbs step. A sweep over M values costs O(M^2).

use nalgebra::DMatrix;
use smc_core::math::ln;
use smc_core::{Block, BlockMut, Scratch, Stream, each};

use super::joint::Pivot;
use super::{Evidence, Joint, LinearGaussian};
use crate::columns::add_multiple;

/// A ring of slots, one for each latent value of each step in the window. A particle carries two
/// columns for a slot: its innovation, and its value.
#[derive(Clone, Debug)]
pub(super) struct Window {
    states: usize,
    evidence: Vec<Evidence>,
    /// The first slot of the current step.
    newest: usize,
    /// Column `j` is the slope of each component's mean in the value of slot `j`.
    mean_slopes: DMatrix<f64>,
    /// Column `j` is the slope of each slot's innovation in that value.
    innovation_slopes: DMatrix<f64>,
}

impl Window {
    pub(super) fn new(model: &LinearGaussian, steps: usize) -> Self {
        let states = model.states();
        let slots = steps * model.links.len();
        Self {
            states,
            evidence: vec![Evidence::Nothing; slots],
            newest: 0,
            mean_slopes: DMatrix::zeros(states + model.links.len(), slots),
            innovation_slopes: DMatrix::zeros(slots, slots),
        }
    }

    pub(super) fn width(&self) -> usize {
        2 * self.evidence.len()
    }

    /// Gives the oldest slots to step `t`, and carries the slopes through that step.
    pub(super) fn slide(&mut self, model: &LinearGaussian, joint: &Joint, t: usize) {
        let n = self.states;
        let m = model.links.len();
        let slots = self.evidence.len();
        self.newest = (t - 1) * m % slots;
        self.evidence[self.newest..][..m].fill(Evidence::Nothing);
        self.mean_slopes.columns_mut(self.newest, m).fill(0.0);
        self.innovation_slopes.columns_mut(self.newest, m).fill(0.0);
        self.innovation_slopes.rows_mut(self.newest, m).fill(0.0);
        for mut slopes in self.mean_slopes.column_iter_mut() {
            let before = Scratch::copy_of(&slopes.as_slice()[..n]);
            for j in 0..n {
                slopes[j] = (0..n).map(|k| model.system.transition[(j, k)] * before[k]).sum();
            }
            for i in 0..m {
                slopes[n + i] = (0..n).map(|k| model.system.observation[(i, k)] * slopes[k]).sum();
            }
        }
        for (pivot, gains) in
            joint.pivots.iter().zip(joint.gains.column_iter()).filter(|(pivot, _)| pivot.sd > 0.0)
        {
            let slot = self.slot(pivot);
            self.evidence[slot] = pivot.evidence;
            for (j, mut slopes) in self.mean_slopes.column_iter_mut().enumerate() {
                let slope = (f64::from(j == slot) - slopes[pivot.component]) / pivot.sd;
                self.innovation_slopes[(slot, j)] = slope;
                slopes.axpy(slope, &gains, 1.0);
            }
        }
    }

    fn slot(&self, pivot: &Pivot) -> usize {
        self.newest + pivot.component - self.states
    }

    pub(super) fn keep_innovations(
        &self,
        pivot: &Pivot,
        innovations: &[f64],
        carried: &mut BlockMut,
    ) {
        carried.column(self.slot(pivot)).copy_from_slice(innovations);
    }

    /// Stores this step's `latent` values, and then redraws every value that was not observed
    /// exactly.
    pub(super) fn sweep(
        &self,
        latent: Block,
        x: &mut BlockMut,
        carried: &mut BlockMut,
        rng: &mut Stream,
    ) {
        let slots = self.evidence.len();
        let len = x.len();
        let (mut innovations, mut all_values) = carried.split(slots);
        all_values.split(self.newest).1.copy_from(latent);
        let oldest = self.newest + latent.width();
        for slot in (oldest..oldest + slots).map(|place| place % slots) {
            let evidence = self.evidence[slot];
            let slopes = self.innovation_slopes.column(slot);
            if matches!(evidence, Evidence::Nothing | Evidence::Value(_)) {
                continue;
            }
            let values = all_values.column(slot);
            let var = 1.0 / slopes.norm_squared();
            let mut fresh = Scratch::copy_of(values);
            for (k, slope) in slopes.iter().enumerate() {
                add_multiple(&mut fresh, -var * slope, innovations.view().column(k));
            }
            // A count's value is offered from its conditional prior, and accepted by its
            // likelihood.
            let offered =
                if let Evidence::Count(_) = evidence { Evidence::Nothing } else { evidence };
            let pivot = Pivot { component: 0, sd: var.sqrt(), evidence: offered };
            let mut log_ratio = Scratch::filled(len, 0.0);
            if let Some(z) = pivot.innovations(&fresh, &mut log_ratio, Some(rng)) {
                add_multiple(&mut fresh, pivot.sd, &z);
            }
            if let Evidence::Count(count) = evidence {
                count.add_log_mass(1.0, &fresh, &mut log_ratio);
                count.add_log_mass(-1.0, values, &mut log_ratio);
                let u = rng.uniforms(len);
                each!([u, log_ratio, values][fresh] => fresh = if ln(u) < log_ratio { fresh } else { values });
            }
            // From here on, `fresh` holds the change in the value.
            each!([][values, fresh] => (values, fresh) = (fresh, fresh - values));
            for (k, &slope) in slopes.iter().enumerate() {
                add_multiple(innovations.column(k), slope, &fresh);
            }
            for j in 0..self.states {
                add_multiple(x.column(j), self.mean_slopes[(j, slot)], &fresh);
            }
        }
    }
}
