//! A proposal that aims at the observed bearing.
//!
//! The bearing's noise can be a hundred times narrower than a step's spread of bearings, so blind
//! proposals seldom meet it. The position's noise is split into a part that crosses the observed line
//! and an independent rest. The first is drawn, at even odds, from its prior or from a Cauchy law that
//! follows the likelihood. No weight is then more than twice the bootstrap filter's.

use std::f64::consts::{LN_2, PI};

use smc_core::filters::Proposal;
use smc_core::math::{ln, log_normal_pdf, sin_cos, softplus};
use smc_core::{BlockMut, Model, Result, Scratch, Step, Stream, TransitionMean, each};

use super::Bearings;

#[derive(Clone, Debug)]
pub(super) struct Aimed;

impl Bearings {
    /// Adds noise with the standard deviations `sd` to the expected positions, and weighs them. Returns
    /// the noise on each axis, in those units.
    fn aim(
        &self,
        step: &Step,
        sd: [f64; 2],
        state: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result<[Scratch; 2]> {
        step.require_shared_parameters("the proposal `aimed`")?;
        let len = state.len();
        let (sin, cos) = self.direction;
        let [sd_x, sd_z] = sd;
        let (mut first, mut second) = (rng.normals(len), rng.normals(len));
        let mut factors = Scratch::filled(len, 0.0);
        let [x, z] = state.pick([0, 2]);
        // The standard deviation of the distance from the line, and each axis' part in it.
        let across = libm::hypot(sin * sd_x, cos * sd_z);
        if across > 1e-100 {
            let p = -sin * sd_x / across;
            let q = cos * sd_z / across;
            let pick = rng.uniforms(len);
            let width = -libm::log(self.values[1]) / across;
            each!([x, z, pick][first, second, factors] => {
                let centre = (sin * x - cos * z) / across;
                let rest = second;
                let range = cos * (x + sd_x * (p * centre + q * rest))
                    + sin * (z + sd_z * (q * centre - p * rest));
                let scale = range.abs().mul_add(width, 1e-12);
                let (rise, run) = sin_cos(PI * (2.0 * pick - 0.5));
                let crossing = if pick < 0.5 { centre + scale * rise / run } else { first };
                let off = crossing - centre;
                let log_cauchy = ln(scale / (PI * (scale * scale + off * off)));
                factors = LN_2 - softplus(log_cauchy - log_normal_pdf(crossing, 1.0));
                (first, second) = (p * crossing + q * rest, q * crossing - p * rest);
            });
        }
        each!([first, second][x, z] => (x, z) = (x + sd_x * first, z + sd_z * second));
        self.log_likelihood(step, state.view(), log_weights)?;
        each!([factors][log_weights] => log_weights += factors);
        Ok([first, second])
    }
}

impl Proposal<Bearings> for Aimed {
    fn propose(
        &self,
        model: &Bearings,
        step: &Step,
        state: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let sigma = model.values[0];
        model.move_to_mean(step, state)?;
        let [along_x, along_z] = model.aim(step, [0.5 * sigma; 2], state, log_weights, rng)?;
        let [vx, vz] = state.pick([1, 3]);
        each!([along_x, along_z][vx, vz] => (vx, vz) = (vx + sigma * along_x, vz + sigma * along_z));
        Ok(())
    }

    fn propose_first(
        &self,
        model: &Bearings,
        step: &Step,
        state: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        for axis in [0, 2] {
            state.column(axis).fill(model.initial_mean[axis]);
        }
        let sd = [model.initial_sd[0], model.initial_sd[2]];
        model.aim(step, sd, state, log_weights, rng).map(drop)
    }
}
