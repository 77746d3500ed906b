//! The bearings-only tracking model of Pitt and Shephard (1999), section 4.1.

mod aimed;

use std::f64::consts::{PI, TAU};

use smc_core::filters::Guided;
use smc_core::math::ln;
use smc_core::{
    Block, BlockMut, Domain, Error, Model, Result, ScalarRng, Signature, Simulator, Step, Stream,
    TransitionMean, each,
};

use super::matrices::vector;
use crate::{Kit, ModelKind, Params};

pub(super) fn kind() -> ModelKind {
    let about = "A ship at (x, z) with velocity (vx, vz), whose bearing is seen in wrapped Cauchy \
                 noise (Pitt and Shephard 1999).";
    ModelKind::new("bearings", about, build)
        .number(
            "sigma",
            0.001,
            Domain::NON_NEGATIVE,
            "Standard deviation of a step's change in velocity.",
        )
        .number(
            "rho",
            1.0 - 0.005 * 0.005,
            Domain::open(0.0, 1.0),
            "Mean resultant length of the noise.",
        )
        .other(
            "initial_mean",
            "Mean of the prior, and the start of every simulated ship. Default: [-0.05, 0.001, \
             0.2, -0.055].",
        )
        .other(
            "initial_sd",
            "Standard deviations of the prior. Default: [0.05, 0.0005, 0.03, 0.001].",
        )
}

fn build(params: &Params) -> Result<Kit> {
    let four = |name, default| {
        Ok(vector(name, params.get(name), 4)?
            .map_or(default, |values| std::array::from_fn(|index| values[index])))
    };
    let model = Bearings {
        signature: params.signature(Signature::new(["x", "vx", "z", "vz"], ["y"]))?,
        values: params.numbers(),
        initial_mean: four("initial_mean", [-0.05, 0.001, 0.2, -0.055])?,
        initial_sd: four("initial_sd", [0.05, 0.0005, 0.03, 0.001])?,
        direction: (0.0, 0.0),
    };
    model
        .initial_sd
        .iter()
        .try_for_each(|&sd| Domain::NON_NEGATIVE.check("initial_sd", sd).map(drop))?;
    let aimed = Guided::new(model.clone(), aimed::Aimed);
    let kit = Kit::new(model.clone()).with_simulator(model);
    Ok(kit.with_proposal("aimed", move || Ok(aimed.clone().into())))
}

#[derive(Clone, Debug)]
struct Bearings {
    signature: Signature,
    values: [f64; 2],
    initial_mean: [f64; 4],
    initial_sd: [f64; 4],
    /// The sine and cosine of the prepared step's bearing.
    direction: (f64, f64),
}

/// The wrapped Cauchy log density, from the squared chord between two directions. The chord is
/// `2 sin(d / 2)` for an angle `d`, so nothing cancels when `rho` is near one.
#[inline(always)]
fn log_density(chord_squared: f64, rho: f64) -> f64 {
    ln((1.0 - rho) * (1.0 + rho) / TAU) - ln(rho.mul_add(chord_squared, (1.0 - rho) * (1.0 - rho)))
}

impl Model for Bearings {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn prepare(&mut self, step: &Step) -> Result {
        self.direction = libm::sincos(step.y[0]);
        Ok(())
    }

    fn draw_initial(&self, _: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        for ((x, mean), sd) in
            x.columns::<4>().into_iter().zip(self.initial_mean).zip(self.initial_sd)
        {
            rng.fill_normal(x);
            each!([][x] => x = x.mul_add(sd, mean));
        }
        Ok(())
    }

    fn draw_transition(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        for axis in [0, 2] {
            let noise = rng.normals(x.len());
            let [position, velocity] = x.pick([axis, axis + 1]);
            each!(step.parameters(self.values) => [sigma, _]; [noise][position, velocity] => {
                position += noise.mul_add(0.5 * sigma, velocity);
                velocity = noise.mul_add(sigma, velocity);
            });
        }
        Ok(())
    }

    fn log_likelihood(&self, step: &Step, x: Block, out: &mut [f64]) -> Result {
        let [x, _, z] = x.columns();
        let (sin, cos) = self.direction;
        each!([x, z][out] => {
            let scale = 1.0 / x.mul_add(x, z * z).sqrt();
            let across = x.mul_add(scale, -cos);
            let up = z.mul_add(scale, -sin);
            out = across.mul_add(across, up * up);
        });
        each!(step.parameters(self.values) => [_, rho]; [][out] => out = log_density(out, rho));
        Ok(())
    }

    fn peak_log_likelihood(&self, step: &Step) -> Option<f64> {
        step.varying_parameters().is_none().then(|| log_density(0.0, self.values[1]))
    }

    fn transition_mean(&self) -> Option<&dyn TransitionMean> {
        Some(self)
    }

    fn densities(&self) -> Result<&dyn smc_core::Densities> {
        Err(Error::Unsupported(
            "the state noise is singular, so the transition has no density".into(),
        ))
    }
}

impl TransitionMean for Bearings {
    fn move_to_mean(&self, _: &Step, x: &mut BlockMut) -> Result {
        let [x, vx, z, vz] = x.columns();
        each!([vx, vz][x, z] => (x, z) = (x + vx, z + vz));
        Ok(())
    }
}

impl Simulator for Bearings {
    fn simulate_initial(&self, _: &Step, x: &mut [f64], _: &mut ScalarRng) -> Result {
        x.copy_from_slice(&self.initial_mean);
        Ok(())
    }

    fn simulate_transition(&self, _: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        for axis in [0, 2] {
            let change = self.values[0] * rng.normal();
            x[axis] += x[axis + 1] + 0.5 * change;
            x[axis + 1] += change;
        }
        Ok(())
    }

    fn simulate_observation(
        &self,
        _: &Step,
        x: &[f64],
        y: &mut [f64],
        rng: &mut ScalarRng,
    ) -> Result {
        let noise = -libm::log(self.values[1]) * libm::tan(PI * (rng.uniform() - 0.5));
        y[0] = libm::remainder(libm::atan2(x[2], x[0]) + noise, TAU);
        Ok(())
    }
}
