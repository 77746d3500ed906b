//! One path of a linear Gaussian model. After its states the path carries the observation noise,
//! which is drawn with the state's, and then the past latent values.

use nalgebra::DMatrix;
use smc_core::{Block, BlockMut, Result, ScalarRng, Simulator, Step};

use super::LinearGaussian;

fn noise(root: &DMatrix<f64>, rng: &mut ScalarRng) -> Vec<f64> {
    let z: Vec<f64> = (0..root.nrows()).map(|_| rng.normal()).collect();
    root.column_iter()
        .map(|loadings| loadings.iter().zip(&z).map(|(loading, z)| loading * z).sum())
        .collect()
}

fn row_times(matrix: &DMatrix<f64>, row: usize, x: &[f64]) -> f64 {
    matrix.row(row).iter().zip(x).map(|(entry, x)| entry * x).sum()
}

impl LinearGaussian {
    fn at(&self, step: &Step) -> Result<Self> {
        let mut model = self.clone();
        model.prepare(step)?;
        Ok(model)
    }

    /// The limits at which an observation is censored, which are infinite if it is not.
    #[doc(hidden)]
    pub fn censoring(&self, observation: usize) -> (f64, f64) {
        match self.links[observation] {
            super::Link::Censored(lower, upper) => (lower, upper),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    /// Draws an observation of each state, for a model whose likelihood has a closed form.
    #[doc(hidden)]
    pub fn observe(&self, step: &Step, x: Block, y: &mut BlockMut, rng: &mut ScalarRng) -> Result {
        let model = self.at(step)?;
        let n = self.states();
        for row in 0..x.len() {
            let mut path = noise(&model.noise_root, rng);
            path.iter_mut().zip(x.particle(row).take(n)).for_each(|(slot, state)| *slot = state);
            model.complete(step, &mut path);
            for (index, link) in self.links.iter().enumerate() {
                y.column(index)[row] = link.simulate(step, path[n + index], rng)?;
            }
        }
        Ok(())
    }

    /// Replaces the observation noise in `x` by the latent values, and remembers those for
    /// feedback.
    fn complete(&self, step: &Step, x: &mut [f64]) {
        let (x, rest) = x.split_at_mut(self.states());
        let (latent, past) = rest.split_at_mut(self.links.len());
        for (i, latent) in latent.iter_mut().enumerate() {
            *latent += self.obs_shift[i] + row_times(&self.system.observation, i, x);
        }
        if let Some((_, add)) = &self.feedback {
            add(step, Block::new(past, past.len()), &mut BlockMut::new(latent, self.links.len()));
            past.rotate_right(latent.len());
            past[..latent.len()].copy_from_slice(latent);
        }
    }
}

impl Simulator for LinearGaussian {
    fn simulate_initial(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        let model = self.at(step)?;
        let n = self.states();
        for (state, noise) in noise(&self.initial_root, rng).into_iter().enumerate() {
            x[state] = self.initial_mean[state] + noise;
        }
        if !self.signature.moves_at(1) {
            x[n..n + self.links.len()].copy_from_slice(&noise(&model.noise_root, rng)[n..]);
            model.complete(step, x);
        }
        Ok(())
    }

    fn simulate_transition(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        let model = self.at(step)?;
        let mut next = noise(&model.noise_root, rng);
        for (state, next) in next.iter_mut().enumerate().take(self.states()) {
            *next += model.state_shift[state] + row_times(&model.system.transition, state, x);
        }
        x[..next.len()].copy_from_slice(&next);
        model.complete(step, x);
        Ok(())
    }

    fn simulate_observation(
        &self,
        step: &Step,
        x: &[f64],
        y: &mut [f64],
        rng: &mut ScalarRng,
    ) -> Result {
        for ((y, link), &latent) in y.iter_mut().zip(&self.links).zip(&x[self.states()..]) {
            *y = link.simulate(step, latent, rng)?;
        }
        Ok(())
    }

    fn hidden(&self) -> usize {
        self.links.len() + self.memory()
    }
}
