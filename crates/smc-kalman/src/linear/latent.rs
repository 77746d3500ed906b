//! Particle filters that draw the latent values of a partly observed linear Gaussian model.

use nalgebra::DMatrix;
use smc_core::{Block, BlockMut, Cloud, Error, FeynmanKac, Foresight, Result, Scratch};
use smc_core::{Signature, Spread, Step, Stream};

use super::window::Window;
use super::{Joint, LinearGaussian, Link};
use crate::columns::{add_noise, affine};

/// What an error calls these filters.
const NAME: &str = "a filter of the linear Gaussian form";

/// When the state is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Draw {
    BeforeLatent,
    AfterLatent,
    Never,
}

/// The filters of Andrieu and Doucet (2002), in any dimension.
///
/// Each latent value is drawn given its observation and the values before it: from a truncated
/// normal if it is censored or classed, and from the normal that fits at the mode if it is counted.
#[derive(Clone)]
pub struct Latent {
    model: LinearGaussian,
    draw: Draw,
    joint: Joint,
    /// The square root of the state's covariance given a particle, which all particles share.
    state_root: DMatrix<f64>,
    window: Option<Window>,
}

impl Latent {
    fn new(model: LinearGaussian, draw: Draw) -> Self {
        let n = model.states();
        Self {
            joint: Joint::new(&model),
            state_root: DMatrix::zeros(n, n),
            window: None,
            model,
            draw,
        }
    }

    /// Draws only the latent values, and carries a Kalman mean for each particle (section 2.2.2).
    pub fn rao_blackwell(model: LinearGaussian) -> Self {
        Self::new(model, Draw::Never)
    }

    /// Draws the latent values and then the state: the optimal proposal, and the paper's standard
    /// filter.
    pub fn guided(model: LinearGaussian) -> Self {
        Self::new(model, Draw::AfterLatent)
    }

    /// Draws the state blindly, and then the latent values.
    pub fn bootstrap(model: LinearGaussian) -> Result<Self> {
        model.check_noisy()?;
        Ok(Self::new(model, Draw::BeforeLatent))
    }

    /// Ends each step with a Gibbs sweep over the latent values of the last `steps` steps (section
    /// 2.3.2).
    pub fn rejuvenated(self, steps: usize) -> Result<Self> {
        if self.draw != Draw::Never || self.model.feedback.is_some() {
            return Err(Error::Unsupported(
                "the MCMC move needs the Rao-Blackwellised filter of a model without feedback"
                    .into(),
            ));
        }
        Ok(Self { window: (steps > 0).then(|| Window::new(&self.model, steps)), ..self })
    }

    /// Whether the prior is handled exactly, so that no particle is drawn from it.
    fn integrates_prior(&self) -> bool {
        self.draw == Draw::Never
            || (self.draw == Draw::AfterLatent && !self.model.signature.moves_at(1))
    }

    /// The means of this step's state and latent values, given each particle.
    fn predict(&self, step: &Step, particles: Block) -> Scratch {
        let model = &self.model;
        let n = self.model.states();
        let mut all = Scratch::columns(n + model.links.len(), particles.len());
        let mut columns = all.block_mut();
        let (mut x, mut y) = columns.split(n);
        if model.signature.moves_at(step.t) {
            affine(&model.system.transition, &model.state_shift, particles, &mut x);
        } else {
            x.copy_from(particles.select(0..n));
        }
        affine(&model.system.observation, &model.obs_shift, x.view(), &mut y);
        if let Some((_, add)) = &model.feedback {
            add(step, particles.select(n..n + model.memory()), &mut y);
        }
        all
    }
}

impl FeynmanKac for Latent {
    fn signature(&self) -> &Signature {
        &self.model.signature
    }

    fn width(&self) -> usize {
        self.model.states() + self.model.memory() + self.window.as_ref().map_or(0, Window::width)
    }

    fn prepare(&mut self, step: &Step, _: &Cloud) -> Result {
        self.model.prepare(step)?;
        if step.t == 1 && self.integrates_prior() {
            self.state_root.copy_from(&self.model.initial_root);
        }
        let n = self.model.states();
        let moves = self.model.signature.moves_at(step.t);
        self.joint.begin(&self.model, &self.state_root, moves);
        self.state_root.fill(0.0);
        if self.draw == Draw::BeforeLatent {
            self.joint.draw_states(n);
        }
        self.joint.observe(&self.model, step)?;
        match self.draw {
            Draw::BeforeLatent => {}
            Draw::AfterLatent => self.joint.draw_states(n),
            Draw::Never => self.joint.take_state_root(&mut self.state_root),
        }
        if let Some(window) = &mut self.window {
            window.slide(&self.model, &self.joint, step.t);
        }
        self.joint.check_densities(step)
    }

    fn draw_initial(&self, step: &Step, particles: &mut BlockMut, rng: &mut Stream) -> Result {
        step.require_shared_parameters(NAME)?;
        for column in 0..particles.width() {
            particles
                .column(column)
                .fill(self.model.initial_mean.get(column).copied().unwrap_or(0.0));
        }
        if !self.integrates_prior() {
            add_noise(&self.model.initial_root, &mut particles.split(self.model.states()).0, rng);
        }
        Ok(())
    }

    fn advance(
        &self,
        step: &Step,
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        step.require_shared_parameters(NAME)?;
        let (n, m) = (self.model.states(), self.model.links.len());
        let mut means = self.predict(step, particles.view());
        let (mut x, mut carried) = particles.split(n);
        self.joint.apply(&mut means.block_mut(), log_weights, Some(rng), |pivot, innovations| {
            if let Some(window) = &self.window {
                window.keep_innovations(pivot, innovations, &mut carried);
            }
        });
        x.copy_from(means.block().select(0..n));
        let latent = means.block().select(n..n + m);
        if let Some(window) = &self.window {
            window.sweep(latent, &mut x, &mut carried, rng);
        } else if self.model.feedback.is_some() {
            for column in (m..carried.width()).rev() {
                let [newer, older] = carried.pick([column - m, column]);
                older.copy_from_slice(newer);
            }
            carried.copy_from(latent);
        }
        Ok(())
    }

    fn foresight(&self) -> Foresight {
        let hidden = self.model.links.iter().filter(|link| **link != Link::Direct);
        // The weight is known in advance unless a value that is drawn enters it.
        let weight_is_random = hidden.clone().count() > 1
            || hidden.clone().any(Link::is_count)
            || (self.model.feedback.is_some() && self.model.links.len() > 1);
        if self.draw == Draw::BeforeLatent {
            Foresight::None
        } else if weight_is_random {
            Foresight::Approximate
        } else {
            Foresight::Exact
        }
    }

    fn look_ahead(&self, step: &Step, particles: Block, log_weights: &mut [f64]) -> Result {
        step.require_shared_parameters(NAME)?;
        let mut means = self.predict(step, particles);
        self.joint.apply(&mut means.block_mut(), log_weights, None, |_, _| {});
        Ok(())
    }

    fn draw_states(&self, particles: &mut BlockMut, rng: &mut Stream) -> bool {
        add_noise(&self.state_root, &mut particles.split(self.model.states()).0, rng);
        true
    }

    fn spread(&self, state: usize) -> Spread {
        if self.draw == Draw::Never {
            Spread::Shared(self.state_root.column(state).norm_squared())
        } else {
            Spread::Point
        }
    }
}
