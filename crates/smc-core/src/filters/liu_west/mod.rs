//! Liu and West's filter, which learns fixed parameters along with the state (Petris, Petrone and
//! Campagnoli 2009, algorithms 5.3 and 5.4).
//!
//! Each particle carries its own parameters. At every step they are shrunk towards their mean and
//! then scattered, by just enough to keep their mean and variance. The method is approximate: its
//! error does not vanish as the particles grow in number.

mod kernel;

pub use kernel::Kernel;

use super::common::{advance_blindly, likelihood_at_mean, parameter_columns};
use crate::prior::with_learned;
use crate::vector::dot;
use crate::{Block, BlockMut, Cloud, Domain, FeynmanKac, Foresight, Model, Prior, Result, Scratch};
use crate::{Signature, Step, Stream, each};
use kernel::Learned;

/// The filter. The learned parameters follow the model's states, under their own names.
#[derive(Clone)]
pub struct LiuWest {
    model: Box<dyn Model>,
    signature: Signature,
    learned: Vec<Learned>,
    shrinkage: f64,
    /// On the working scales: the parameters' means, and the lower triangular root of the kernel's
    /// covariance, by rows.
    means: Vec<f64>,
    root: Vec<f64>,
}

impl LiuWest {
    /// Learns the named parameters of `model`. `shrinkage` is the paper's `a`, often 0.975.
    pub fn new(
        model: impl Into<Box<dyn Model>>,
        priors: &[(&str, Prior, Kernel)],
        shrinkage: f64,
    ) -> Result<Self> {
        let model = model.into();
        let learn = |&(name, prior, kernel): &(&str, Prior, Kernel)| {
            Learned::new(prior.place(name, model.signature())?, prior, kernel)
        };
        Ok(Self {
            learned: priors.iter().map(learn).collect::<Result<_>>()?,
            signature: with_learned(model.signature(), priors.iter().map(|prior| prior.0))?,
            shrinkage: Domain::PROBABILITY.check("shrinkage", shrinkage)?,
            means: vec![0.0; priors.len()],
            root: vec![0.0; priors.len() * priors.len()],
            model,
        })
    }

    fn states(&self) -> usize {
        self.model.signature().states.len()
    }

    /// The learned columns of `particles`, on their working scales.
    fn working(&self, particles: Block) -> Scratch {
        let mut values = Scratch::copy_of_block(particles.select(self.states()..self.width()));
        for (column, learned) in self.learned.iter().enumerate() {
            learned.to_working(values.block_mut().column(column));
        }
        values
    }

    fn shrunken(&self, particles: Block) -> Scratch {
        let mut all = self.working(particles);
        let a = self.shrinkage;
        for (column, &mean) in self.means.iter().enumerate() {
            let mut columns = all.block_mut();
            let values = columns.column(column);
            each!([][values] => values = a * values + (1.0 - a) * mean);
        }
        all
    }

    fn restore_scales(&self, values: &mut BlockMut) {
        for (column, learned) in self.learned.iter().enumerate() {
            learned.to_natural(values.column(column));
        }
    }

    /// A column for each of the model's parameters, learned or not.
    fn all_parameters(&self, learned: Block) -> Scratch {
        let mut all = parameter_columns(self.model.signature(), learned.len());
        let mut columns = all.block_mut();
        for (column, Learned { index, .. }) in self.learned.iter().enumerate() {
            columns.column(*index).copy_from_slice(learned.column(column));
        }
        all
    }

    /// Sets `means` and `root` from the weighted particles.
    fn fit_kernel(&mut self, cloud: &Cloud) {
        let count = self.learned.len();
        self.means.fill(0.0);
        for (particles, weights) in cloud.blocks() {
            let values = self.working(particles);
            for i in 0..count {
                self.means[i] += dot(weights, values.block().column(i)) / cloud.tally.total;
            }
        }
        let cov = self.kernel_cov(cloud);
        write_root(&cov, count, &mut self.root);
    }

    /// The lower triangle, by rows, of `1 - a^2` times the parameters' covariance: what shrinking
    /// takes away. Only parameters with normal kernels move together.
    fn kernel_cov(&self, cloud: &Cloud) -> Scratch {
        let count = self.learned.len();
        let is_normal = |index: usize| self.learned[index].kernel == Kernel::Normal;
        let share = (1.0 - self.shrinkage * self.shrinkage) / cloud.tally.total;
        let mut cov = Scratch::filled(count * count, 0.0);
        for (particles, weights) in cloud.blocks() {
            let values = self.working(particles);
            let mut products = Scratch::new(weights.len());
            for i in 0..count {
                for j in (0..=i).filter(|&j| i == j || (is_normal(i) && is_normal(j))) {
                    let [a, b] = [i, j].map(|index| values.block().column(index));
                    let [mean_a, mean_b] = [i, j].map(|index| self.means[index]);
                    each!([a, b][products] => products = (a - mean_a) * (b - mean_b));
                    cov[i * count + j] += share * dot(weights, &products);
                }
            }
        }
        cov
    }

    /// Shrinks each particle's parameters, and scatters them by the kernel.
    fn refresh(&self, particles: &mut BlockMut, rng: &mut Stream) {
        let count = self.learned.len();
        let mut fresh = self.shrunken(particles.view());
        let mut values = fresh.block_mut();
        for (j, learned) in self.learned.iter().enumerate() {
            if learned.kernel != Kernel::Normal {
                let sd = self.root[j * count + j];
                learned.scatter(values.column(j), sd * sd, rng);
                continue;
            }
            let noise = rng.normals(values.len());
            for i in j..count {
                let column = values.column(i);
                let loading = self.root[i * count + j];
                each!([noise][column] => column += loading * noise);
            }
        }
        self.restore_scales(&mut values);
        particles.split(self.states()).1.copy_from(values.view());
    }
}

/// Cholesky's method on `count` rows, with a zero column wherever no variance is left.
fn write_root(cov: &[f64], count: usize, root: &mut [f64]) {
    for i in 0..count {
        for j in 0..=i {
            let entry = cov[i * count + j];
            let rest = entry - dot(&root[i * count..][..j], &root[j * count..][..j]);
            let pivot = root[j * count + j];
            root[i * count + j] = if i == j && rest > 1e-12 * entry {
                rest.sqrt()
            } else if i != j && pivot > 0.0 {
                rest / pivot
            } else {
                0.0
            };
        }
    }
}

impl FeynmanKac for LiuWest {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn prepare(&mut self, step: &Step, previous: &Cloud) -> Result {
        if !previous.is_empty() {
            self.fit_kernel(previous);
        }
        self.model.prepare(step)
    }

    fn draw_initial(&self, step: &Step, particles: &mut BlockMut, rng: &mut Stream) -> Result {
        let (mut states, mut values) = particles.split(self.states());
        for (column, learned) in self.learned.iter().enumerate() {
            learned.draw_prior(values.column(column), rng);
        }
        let parameters = self.all_parameters(values.view());
        self.model.draw_initial(&step.with_parameters(parameters.block()), &mut states, rng)
    }

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        // Fresh draws from the prior need no refreshing, and nor do values that nothing will weigh.
        if step.t > 1 && !step.is_missing() {
            self.refresh(particles, rng);
        }
        let (mut states, values) = particles.split(self.states());
        let parameters = self.all_parameters(values.view());
        advance_blindly(
            &*self.model,
            &step.with_parameters(parameters.block()),
            &mut states,
            log_weights,
            rng,
        )
    }

    fn learns(&self) -> bool {
        true
    }

    fn foresight(&self) -> Foresight {
        if self.model.transition_mean().is_some() {
            Foresight::Approximate
        } else {
            Foresight::None
        }
    }

    fn look_ahead(&self, step: &Step, particles: Block, log_weights: &mut [f64]) -> Result {
        let mut centres =
            if step.t > 1 { self.shrunken(particles) } else { self.working(particles) };
        self.restore_scales(&mut centres.block_mut());
        let parameters = self.all_parameters(centres.block());
        let step = step.with_parameters(parameters.block());
        likelihood_at_mean(&*self.model, &step, particles.select(0..self.states()), log_weights)
    }
}
