//! The finite-dimensional filter of proposition 4, for each path of alpha.
//!
//! Given the observations, Z is generalised inverse Gaussian and X is `N(mu_t + beta Z / 2, Z /
//! 2)`. After its states' means a particle holds their variances, `mu_t`, `delta_t` and the number
//! of steps.

use std::f64::consts::PI;

use smc_core::filters::Branching;
use smc_core::math::ln;
use smc_core::{
    Block, BlockMut, Cloud, Error, Law, Result, Scratch, Signature, Spread, Step, Stream, each,
};

use super::distribution::scaled_bessel_k;
use super::{Gig, GigModel, increment};

/// How many paths, and how many values of Z, a [`Law`] is built from.
const LAW_PATHS: usize = 64;
const LAW_NODES: usize = 200;

impl GigModel {
    /// The index and `gamma` of Z's law after step `t`: equations (4) and (5).
    fn filtered(&self, t: usize) -> (f64, f64) {
        (increment(self.values, t).0 - 0.5, increment(self.values, t + 1).1.sqrt())
    }
}

impl Branching for GigModel {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn width(&self) -> usize {
        self.signature.states.len() + 5
    }

    fn branches(&self) -> usize {
        1 + usize::from(self.jump.is_some())
    }

    fn start(&self, particles: &mut BlockMut) {
        let first = self.signature.states.len();
        (0..self.width()).for_each(|column| particles.column(column).fill(0.0));
        particles.column(first + 2).fill(self.values[3]);
        particles.column(first + 3).fill(self.values[1]);
    }

    fn log_prior(&self, step: &Step, branch: usize, particles: Block, out: &mut [f64]) {
        let Some((chain, high)) = &self.jump else { return out.fill(0.0) };
        let [after_low, after_high] = [0, 1]
            .map(|from| ln(if step.t == 1 { chain.initial() } else { chain.row(from) }[branch]));
        let alpha = particles.column(2);
        let high = *high;
        each!([alpha][out] => out = if alpha == high { after_high } else { after_low });
    }

    /// The density of the observation is the generalised hyperbolic one of section 2.1.
    fn follow(
        &self,
        step: &Step,
        branches: &[f64],
        particles: &mut BlockMut,
        log_density: &mut [f64],
    ) -> Result {
        step.require_shared_parameters("the closed form")?;
        if step.is_missing() {
            return Err(Error::inaccurate(
                step.t,
                "the closed form needs every observation; use the bootstrap filter",
            ));
        }
        let [.., beta, low] = self.values;
        let y = step.y[0];
        let first = self.signature.states.len();
        let high = self.jump.as_ref().map_or(low, |jump| jump.1);
        let moves = step.t > 1;
        if self.jump.is_some() {
            let alpha = particles.column(2);
            each!([branches][alpha] => alpha = if branches == 0.0 { low } else { high });
        }
        let [x, z, x_var, z_var, mu, delta, steps] =
            particles.pick([0, 1, first, first + 1, first + 2, first + 3, first + 4]);
        steps.fill(step.t as f64);
        let (index, squared) = increment(self.values, step.t);
        let (new_index, new_gamma) = self.filtered(step.t);
        let gamma = squared.sqrt();
        let mut product = Scratch::new(x.len());
        each!([delta][product] => product = delta * gamma);
        let [before] = scaled_bessel_k([index], &product);
        each!([branches, before][mu, delta, product, log_density] => {
            let centre = mu * if !moves { 1.0 } else if branches == 0.0 { low } else { high };
            let new_delta = (delta * delta + 0.5 * (y - centre) * (y - centre)).sqrt();
            log_density = 0.5 * beta * (y - centre) + index * ln(gamma / delta) + product - ln(before * (4.0 * PI).sqrt());
            (mu, delta, product) = (0.5 * (y + centre), new_delta, new_delta * new_gamma);
        });
        let [k_0, k_1, k_2] =
            scaled_bessel_k([new_index, new_index + 1.0, new_index + 2.0], &product);
        each!([mu, delta, product, k_0, k_1, k_2][x, z, x_var, z_var, log_density] => {
            let scale = delta / new_gamma;
            log_density += new_index * ln(scale) + ln(k_0) - product;
            z = scale * k_1 / k_0;
            z_var = scale * scale * k_2 / k_0 - z * z;
            (x, x_var) = (mu + 0.5 * beta * z, 0.5 * z + 0.25 * beta * beta * z_var);
        });
        Ok(())
    }

    fn draw_states(&self, particles: &mut BlockMut, rng: &mut Stream) -> bool {
        let first = self.signature.states.len();
        let mut rng = rng.scalar();
        let [x, z, mu, delta, steps] = particles.pick([0, 1, first + 2, first + 3, first + 4]);
        (0..x.len()).all(|row| {
            let (index, gamma) = self.filtered(steps[row] as usize);
            let Ok(law) = Gig::new(index, delta[row], gamma) else { return false };
            z[row] = law.draw(&mut rng);
            x[row] = mu[row] + 0.5 * self.values[4] * z[row] + (0.5 * z[row]).sqrt() * rng.normal();
            true
        })
    }

    fn spread(&self, state: usize) -> Spread {
        if state < 2 { Spread::Column(self.signature.states.len() + state) } else { Spread::Point }
    }

    /// With more than [`LAW_PATHS`] paths it takes that many, evenly spaced by weight.
    fn law(&self, state: usize, cloud: &Cloud) -> Law {
        let first = self.signature.states.len();
        let [mu, delta, steps] = [2, 3, 4].map(|column| cloud.column(first + column));
        if state >= 2 || steps.first().is_none_or(|&steps| steps == 0.0) {
            return cloud.law(state, Spread::Point);
        }
        let (index, gamma) = self.filtered(steps[0] as usize);
        let (total, mut reached): (f64, f64) = (cloud.weights().iter().sum(), 0.5);
        let thinned = cloud.weights().iter().map(|weight| {
            let before = reached.floor();
            reached += weight / total * LAW_PATHS as f64;
            if cloud.len() > LAW_PATHS { reached.floor() - before } else { *weight }
        });
        let chosen = thinned.enumerate().filter(|&(_, weight)| weight > 0.0);
        let paths: Vec<_> = chosen
            .filter_map(|(row, weight)| {
                Some((weight, mu[row], Gig::new(index, delta[row], gamma).ok()?))
            })
            .collect();
        let (low, high) = paths
            .iter()
            .map(|path| path.2.log_range())
            .fold((f64::MAX, f64::MIN), |a, b| (a.0.min(b.0), a.1.max(b.1)));
        let spacing = (high - low) / LAW_NODES as f64;
        let nodes: Vec<f64> = (0..=LAW_NODES).map(|node| low + spacing * node as f64).collect();
        let mut means = Vec::new();
        let mut sds = Vec::new();
        let mut weights = Vec::new();
        let mut masses = vec![0.0; nodes.len()];
        for (weight, mu, law) in paths {
            let area: f64 = nodes.iter().map(|&node| law.relative_density(node)).sum();
            for (&node, mass) in nodes.iter().zip(&mut masses) {
                let z = libm::exp(node);
                let share = weight * law.relative_density(node) / area;
                means.push(mu + 0.5 * self.values[4] * z);
                sds.push((0.5 * z).sqrt());
                weights.push(share);
                *mass += share;
            }
        }
        let log_masses: Vec<f64> = masses.iter().map(|&mass| ln(mass.max(1e-300))).collect();
        if state == 0 {
            Law::normals(means, sds, weights)
        } else {
            Law::grid(&nodes, &log_masses, spacing).exponentiated()
        }
    }
}
