//! The model with Z sampled: in full, for simulation and the general filters, and with X left to a
//! Kalman filter in each particle (section 3.1).

use smc_core::math::log_normal_pdf;
use smc_core::{
    Block, BlockMut, Model, Result, ScalarRng, Scratch, Signature, Simulator, Step, Stream,
    TransitionMean, each,
};
use smc_kalman::{Conditional, Systems};

use super::{Gig, GigModel, increment};

/// The mean and variance of X given `alpha`, the last X and Z, and the new Z: equation (1).
#[inline(always)]
fn next_x(alpha: f64, beta: f64, x: f64, z: f64, new_z: f64) -> (f64, f64) {
    (alpha * x + beta * (new_z - 0.5 * alpha * z), new_z - 0.5 * alpha * alpha * z)
}

impl GigModel {
    fn draw_first_z(&self, step: &Step, z: &mut [f64], rng: &mut Stream) -> Result {
        let mut rng = rng.scalar();
        let [lambda, delta, gamma, ..] = self.values;
        let shared = Gig::new(lambda, delta, gamma)?;
        for (row, z) in z.iter_mut().enumerate() {
            let own = step.varying_parameters().map(|own| own.columns().map(|column| column[row]));
            *z = own
                .map_or(Ok(shared), |[lambda, delta, gamma]| Gig::new(lambda, delta, gamma))?
                .draw(&mut rng);
        }
        Ok(())
    }

    /// Draws of the next Z, or without `rng` their means.
    fn next_z(&self, step: &Step, z: &[f64], rng: Option<&mut Stream>) -> Scratch {
        let t = step.t;
        let mut shapes = Scratch::new(z.len());
        each!(step.parameters(self.values) => p; [][shapes] => shapes = increment(p, t).0);
        let mut new_z = match rng {
            Some(rng) => rng.gammas(&shapes),
            None => shapes,
        };
        each!(step.parameters(self.values) => p; [z][new_z] => new_z = new_z.mul_add(2.0 / increment(p, t).1, z));
        new_z
    }

    /// Each particle's alpha: its third state, which is first moved if `rng` is given, or the
    /// parameter.
    fn alphas(&self, step: &Step, x: &mut BlockMut, rng: Option<&mut Stream>) -> Scratch {
        let mut alphas = Scratch::new(x.len());
        let Some((chain, high)) = &self.jump else {
            each!(step.parameters(self.values) => [.., alpha]; [][alphas] => alphas = alpha);
            return alphas;
        };
        let state = x.column(2);
        let low = self.values[5];
        let high = *high;
        if let Some(rng) = rng {
            each!([][state] => state = f64::from(state == high));
            if step.t == 1 {
                chain.draw_initial(state, rng)
            } else {
                chain.draw_next(state, rng)
            }
            each!([][state] => state = if state == 0.0 { low } else { high });
        }
        alphas.copy_from_slice(state);
        alphas
    }

    fn advance(&self, step: &Step, x: &mut BlockMut, mut rng: Option<&mut Stream>) {
        let alphas = self.alphas(step, x, rng.as_deref_mut());
        let [x, z] = x.columns();
        let new_z = self.next_z(step, z, rng.as_deref_mut());
        let noise = rng.map_or_else(|| Scratch::filled(z.len(), 0.0), |rng| rng.normals(z.len()));
        each!(step.parameters(self.values) => [.., beta, _]; [alphas, new_z, noise][x, z] => {
            let (mean, var) = next_x(alphas, beta, x, z, new_z);
            (x, z) = (noise.mul_add(var.sqrt(), mean), new_z);
        });
    }

    fn simulate_alpha(&self, first: bool, x: &mut [f64], rng: &mut ScalarRng) -> f64 {
        let Some((chain, high)) = &self.jump else { return self.values[5] };
        let probabilities =
            if first { chain.initial() } else { chain.row(usize::from(x[2] == *high)) };
        x[2] = [self.values[5], *high][rng.category(probabilities)];
        x[2]
    }
}

impl Model for GigModel {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn draw_initial(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        x.column(x.width() - 1).fill(0.0);
        self.alphas(step, x, Some(rng));
        let [x, z] = x.columns();
        self.draw_first_z(step, z, rng)?;
        rng.fill_normal(x);
        each!(step.parameters(self.values) => [.., mu, beta, _]; [z][x] => x = mu + beta * z + z.sqrt() * x);
        Ok(())
    }

    fn draw_transition(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        self.advance(step, x, Some(rng));
        Ok(())
    }

    fn log_likelihood(&self, step: &Step, x: Block, out: &mut [f64]) -> Result {
        let [x, z] = x.columns();
        let y = step.y[0];
        each!([x, z][out] => out = log_normal_pdf(y - x, z));
        Ok(())
    }

    fn transition_mean(&self) -> Option<&dyn TransitionMean> {
        Some(self)
    }
}

impl TransitionMean for GigModel {
    fn move_to_mean(&self, step: &Step, x: &mut BlockMut) -> Result {
        self.advance(step, x, None);
        Ok(())
    }
}

impl Conditional for GigModel {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn linear_states(&self) -> usize {
        1
    }

    fn draw_initial(
        &self,
        step: &Step,
        z: &mut BlockMut,
        systems: &mut Systems,
        rng: &mut Stream,
    ) -> Result {
        let z = z.column(0);
        self.draw_first_z(step, z, rng)?;
        systems.state_cov(0, 0).copy_from_slice(z);
        let mean = systems.state_offset(0);
        each!(step.parameters(self.values) => [.., mu, beta, _]; [z][mean] => mean = mu + beta * z);
        Ok(())
    }

    fn draw_transition(
        &self,
        step: &Step,
        z: &mut BlockMut,
        systems: &mut Systems,
        rng: &mut Stream,
    ) -> Result {
        let z = z.column(0);
        let parameters = step.parameters(self.values);
        let new_z = self.next_z(step, z, Some(rng));
        let transition = systems.transition(0, 0);
        each!(parameters => [.., alpha]; [][transition] => transition = alpha);
        let offset = systems.state_offset(0);
        each!(parameters => [.., beta, alpha]; [z, new_z][offset] => offset = next_x(alpha, beta, 0.0, z, new_z).0);
        let var = systems.state_cov(0, 0);
        each!(parameters => [.., beta, alpha]; [new_z][z, var] => (var, z) = (next_x(alpha, beta, 0.0, z, new_z).1, new_z));
        Ok(())
    }

    fn observation(&self, _: &Step, z: Block, systems: &mut Systems) {
        systems.observation(0, 0).fill(1.0);
        systems.obs_var(0).copy_from_slice(z.column(0));
    }
}

impl Simulator for GigModel {
    fn simulate_initial(&self, _: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        let [lambda, delta, gamma, mu, beta, _] = self.values;
        self.simulate_alpha(true, x, rng);
        x[1] = Gig::new(lambda, delta, gamma)?.draw(rng);
        x[0] = mu + beta * x[1] + x[1].sqrt() * rng.normal();
        Ok(())
    }

    fn simulate_transition(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        let alpha = self.simulate_alpha(false, x, rng);
        let (shape, twice_rate) = increment(self.values, step.t);
        let new_z = x[1] + rng.gamma(shape, 2.0 / twice_rate);
        let (mean, var) = next_x(alpha, self.values[4], x[0], x[1], new_z);
        (x[0], x[1]) = (mean + var.sqrt() * rng.normal(), new_z);
        Ok(())
    }

    fn simulate_observation(
        &self,
        _: &Step,
        x: &[f64],
        y: &mut [f64],
        rng: &mut ScalarRng,
    ) -> Result {
        y[0] = x[0] + x[1].sqrt() * rng.normal();
        Ok(())
    }
}
