//! Linear Gaussian models that may be observed only in part (Andrieu and Doucet 2002).
//!
//! Each observation has a normal *latent value* behind it (`system`), which a `link` may censor,
//! class or turn into a count. Given the latent values the Kalman filter is exact, so a particle
//! filter need draw nothing else (`latent`). Every filter takes its gains from `joint`.

mod joint;
mod latent;
mod link;
mod plain;
mod root;
mod simulate;
mod system;
mod window;

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use smc_core::filters::stack_signature;
use smc_core::{Block, BlockMut, Error, Result, Signature, Step};

pub(crate) use joint::Joint;
pub use latent::Latent;
pub(crate) use link::Evidence;
pub use link::{Link, Trials};
pub(crate) use plain::Plain;
pub(crate) use root::Root;
pub use system::System;
use system::{check_entries, root_of};

type Vary = dyn Fn(&Step, &mut System) + Send + Sync;
type Feedback = dyn Fn(&Step, Block, &mut BlockMut) + Send + Sync;

/// A [`System`] with a prior, and a [`Link`] for each observation.
#[derive(Clone)]
pub struct LinearGaussian {
    pub(crate) signature: Signature,
    pub(crate) system: System,
    pub(crate) initial_mean: DVector<f64>,
    /// Square roots have a column for each component, which loads on independent standard normals.
    pub(crate) initial_root: DMatrix<f64>,
    pub(crate) noise_root: DMatrix<f64>,
    /// The offsets plus the effects of this step's inputs.
    pub(crate) state_shift: DVector<f64>,
    pub(crate) obs_shift: DVector<f64>,
    links: Vec<Link>,
    vary: Option<Arc<Vary>>,
    feedback: Option<(usize, Arc<Feedback>)>,
}

impl LinearGaussian {
    /// A model that is observed directly, with a standard normal prior.
    pub fn new(signature: Signature, system: System) -> Result<Self> {
        let (n, m) = (signature.states.len(), signature.observations.len());
        if n == 0 || m == 0 {
            return Err(Error::Invalid(
                "a model needs at least one state and one observation".into(),
            ));
        }
        let mut model = Self {
            initial_mean: DVector::zeros(n),
            initial_root: DMatrix::identity(n, n),
            noise_root: DMatrix::zeros(n + m, n + m),
            state_shift: DVector::zeros(n),
            obs_shift: DVector::zeros(m),
            links: vec![Link::Direct; m],
            vary: None,
            feedback: None,
            signature,
            system,
        };
        // The matrices hold no named parameters that a filter could learn.
        model.signature.parameters.clear();
        model.factor()?;
        Ok(model)
    }

    /// Sets the prior, whose covariance may be singular.
    pub fn with_initial(self, mean: DVector<f64>, cov: &DMatrix<f64>) -> Result<Self> {
        let n = self.states();
        check_entries("initial_mean", mean.as_slice(), mean.shape(), (n, 1))?;
        check_entries("initial_cov", cov.as_slice(), cov.shape(), (n, n))?;
        Ok(Self { initial_mean: mean, initial_root: root_of("initial_cov", cov)?, ..self })
    }

    /// Sets how the observation with this index is seen.
    pub fn with_link(mut self, observation: usize, link: Link) -> Result<Self> {
        if observation >= self.links.len() {
            return Err(Error::Invalid(format!(
                "`observed` has too many entries for {} observations",
                self.links.len()
            )));
        }
        self.signature.observation_domains[observation] =
            link.domain(self.signature.inputs.len())?;
        self.signature.observation_trials[observation] = match link {
            Link::Binomial(Trials::Input(input)) => Some(input),
            _ => None,
        };
        self.links[observation] = link;
        Ok(self)
    }

    /// Lets `vary` rewrite the matrices before each step. It must not read the observation, and
    /// must set at every step whatever it sets at any.
    #[must_use]
    pub fn varying(self, vary: impl Fn(&Step, &mut System) + Send + Sync + 'static) -> Self {
        Self { vary: Some(Arc::new(vary)), ..self }
    }

    /// Adds any function of the last `lags` latent values to the latent mean (section 2.3.1).
    ///
    /// `add` gets those values, newest first and zero before the first step, and a column for each
    /// latent mean, to which it adds its term.
    #[must_use]
    pub fn with_feedback(
        self,
        lags: usize,
        add: impl Fn(&Step, Block, &mut BlockMut) + Send + Sync + 'static,
    ) -> Self {
        Self { feedback: Some((lags.max(1), Arc::new(add))), ..self }
    }

    /// The model whose states are stacked with their last `lag` values, so that filtering it is
    /// fixed-lag smoothing; see [`Stacked`](smc_core::smoothing::Stacked).
    pub fn stacked(&self, lag: usize) -> Result<Self> {
        let all = self.states() * (lag + 1);
        let stacked = Self::new(stack_signature(&self.signature, lag), self.system.stacked(lag))?;
        let vary = self.vary.clone().map(|vary| {
            let base = self.system.clone();
            Arc::new(move |step: &Step, system: &mut System| {
                let mut plain = base.clone();
                vary(step, &mut plain);
                *system = plain.stacked(lag);
            }) as Arc<Vary>
        });
        Ok(Self {
            initial_mean: self.initial_mean.clone().resize_vertically(all, 0.0),
            initial_root: self.initial_root.clone().resize(all, all, 0.0),
            links: self.links.clone(),
            feedback: self.feedback.clone(),
            vary,
            ..stacked
        })
    }

    /// The names of the states, observations and inputs.
    pub fn signature(&self) -> &Signature {
        &self.signature
    }

    /// Whether the Kalman filter is exact for it.
    pub fn is_direct(&self) -> bool {
        self.feedback.is_none() && self.links.iter().all(|link| *link == Link::Direct)
    }

    /// Whether any observation is a count, for which no proposal is optimal.
    pub fn has_counts(&self) -> bool {
        self.links.iter().any(Link::is_count)
    }

    pub(crate) fn states(&self) -> usize {
        self.initial_mean.len()
    }

    /// How many past latent values a particle must carry.
    fn memory(&self) -> usize {
        self.feedback.as_ref().map_or(0, |(lags, _)| lags * self.links.len())
    }

    pub(crate) fn is_constant(&self) -> bool {
        self.vary.is_none()
    }

    /// Takes account of a change to `system`.
    pub(crate) fn factor(&mut self) -> Result {
        self.system.check(&self.signature)?;
        self.system.factor_noise(&mut self.noise_root)
    }

    /// Sets the matrices and shifts to those of `step`.
    pub(crate) fn prepare(&mut self, step: &Step) -> Result {
        if let Some(vary) = &self.vary {
            vary(step, &mut self.system);
            self.factor().map_err(|why| Error::model(step.t, why.to_string()))?;
        }
        self.state_shift.copy_from(&self.system.state_offset);
        self.obs_shift.copy_from(&self.system.obs_offset);
        for (index, &input) in step.inputs.iter().enumerate() {
            self.state_shift.axpy(input, &self.system.state_input.column(index), 1.0);
            self.obs_shift.axpy(input, &self.system.obs_input.column(index), 1.0);
        }
        Ok(())
    }
}
