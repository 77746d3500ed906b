//! How to make a filter for one run, whatever its kind and whatever it estimates.

use std::sync::Arc;

use serde::Serialize;
use smc_core::filters::{Lagged, PredictedLikelihood};
use smc_core::smoothing::{Backward, Smoother, Stacked};
use smc_core::{
    Error, FeynmanKac, Filter, ParticleFilter, Result, Sampler, Scheme, Seed, Settings, Signature,
    Threshold,
};
use smc_models::Kit;

use crate::Harness;
use crate::manifest::{EstimateSpec, FilterSpec, ModelSpec};

/// Which observations the estimate of the state at time t uses.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) enum Horizon {
    /// Those up to t minus this. Zero is filtering.
    Before(usize),
    /// Those up to t plus this.
    Lag(usize),
    All,
}

impl Horizon {
    pub(crate) const FILTERED: Self = Self::Before(0);

    pub(crate) fn new(spec: Option<&EstimateSpec>, steps: usize) -> Result<Self, &'static str> {
        match spec {
            Some(EstimateSpec::Word(word)) if word == "smoothed" => Ok(Self::All),
            None
            | Some(EstimateSpec::Word(_) | EstimateSpec::Steps { predict: None, lag: Some(0) }) => {
                Ok(Self::FILTERED)
            }
            Some(&EstimateSpec::Steps { predict: Some(ahead), lag: None }) => {
                Ok(Self::Before(ahead.min(steps)))
            }
            Some(&EstimateSpec::Steps { predict: None, lag: Some(lag) }) => {
                Ok(Self::Lag(lag.min(steps)))
            }
            Some(_) => Err("give one of `predict` and `lag`"),
        }
    }
}

pub(crate) enum Estimator {
    Filter(Box<dyn Filter>),
    Smoother(Box<dyn Smoother>),
}

impl Estimator {
    pub(crate) fn filter(&mut self) -> &mut dyn Filter {
        match self {
            Self::Filter(filter) => &mut **filter,
            Self::Smoother(smoother) => &mut **smoother,
        }
    }
}

/// What differs between the runs of one recipe.
#[derive(Clone, Copy)]
pub(crate) struct Start {
    pub(crate) particles: usize,
    pub(crate) seed: Seed,
    /// Whether the run may share its blocks among threads.
    pub(crate) parallel: bool,
}

#[derive(Clone)]
pub(crate) struct Recipe {
    pub(crate) signature: Signature,
    pub(crate) effort: Effort,
    pub(crate) make: Arc<dyn Fn(Start) -> Result<Estimator> + Send + Sync>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Effort {
    /// A particle has this many columns.
    Particles(usize),
    /// There are no particles and no chance. A step takes about this many nanoseconds.
    Fixed(f64),
}

/// All that a kind of filter may use to make its recipe.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) harness: &'a Harness,
    pub(crate) model: &'a ModelSpec,
    pub(crate) kit: &'a Kit,
    pub(crate) spec: &'a FilterSpec,
    pub(crate) horizon: Horizon,
}

impl FilterSpec {
    /// A filter for which the manifest gives no settings.
    pub(super) fn of_kind(kind: &str) -> Self {
        Self { kind: kind.into(), tolerance: smc_core::Quadrature::TOLERANCE, ..Self::default() }
    }

    /// How many particles move at a step, if each step draws proposals from them.
    pub(crate) fn proposals(&self, particles: usize) -> Option<usize> {
        self.proposals.or(self
            .proposals_per_particle
            .map(|share| ((share * particles as f64).round() as usize).max(1)))
    }

    fn settings(&self, start: Start, look_ahead: bool) -> Result<Settings> {
        let threshold = match (self.ess_fraction, self.ess_count) {
            (Some(_), Some(_)) => {
                return Err(Error::Invalid(
                    "`ess_count` and `ess_fraction` are both given; keep one".into(),
                ));
            }
            (None, Some(count)) => Threshold::Count(count),
            (share, None) => Threshold::Fraction(share.unwrap_or(0.5)),
        };
        if self.proposals.is_some() && self.proposals_per_particle.is_some() {
            return Err(Error::Invalid(
                "`proposals` and `proposals_per_particle` are both given; keep one".into(),
            ));
        }
        let scheme = match self.resampling.as_str() {
            "stratified" => Scheme::Stratified,
            "multinomial" => Scheme::Multinomial,
            "residual" => Scheme::Residual,
            _ => Scheme::Systematic,
        };
        let sampler = match self.sampler.as_str() {
            "rejection" => Sampler::Rejection(self.tries),
            "mcmc" => Sampler::Mcmc(self.moves),
            _ => Sampler::Importance,
        };
        let settings = Settings::new(start.particles)
            .threshold(threshold)
            .scheme(scheme)
            .sampler(sampler)
            .parallel(start.parallel);
        let settings = settings.look_ahead(look_ahead || matches!(sampler, Sampler::Rejection(_)));
        Ok(self.proposals(start.particles).map_or(settings, |count| settings.proposals(count)))
    }
}

impl Context<'_> {
    /// The recipe of a particle filter, which for a fixed lag carries its own past.
    pub(crate) fn particles(
        &self,
        filter: Box<dyn FeynmanKac>,
        look_ahead: bool,
    ) -> Result<Recipe> {
        match self.horizon {
            Horizon::Lag(lag) => {
                self.stacked_particles(Lagged::new(filter, lag)?.into(), look_ahead)
            }
            _ => self.stacked_particles(filter, look_ahead),
        }
    }

    /// The same, for a filter whose states are already stacked with their past, if there is a lag.
    pub(super) fn stacked_particles(
        &self,
        filter: Box<dyn FeynmanKac>,
        look_ahead: bool,
    ) -> Result<Recipe> {
        let (spec, horizon, width) = (self.spec.clone(), self.horizon, filter.width());
        let predictor = match spec.likelihood.as_str() {
            "predictive" => Some(self.kit.bootstrap()?),
            "optimal" => Some(self.kit.guided(None)?),
            _ => None,
        };
        if predictor.is_some() && !matches!(horizon, Horizon::Before(_)) {
            return Err(Error::Invalid("`likelihood` must be `weights` for a smoother".into()));
        }
        let model = (horizon == Horizon::All).then(|| self.kit.model()).transpose()?;
        let make = move |spec: &FilterSpec, start: Start| {
            let filter =
                ParticleFilter::new(filter.clone(), spec.settings(start, look_ahead)?, start.seed)?;
            Ok(match (horizon, &model, &predictor) {
                (Horizon::Lag(lag), ..) => {
                    Estimator::Smoother(Box::new(Stacked::new(Box::new(filter), lag)))
                }
                (_, Some(model), _) => {
                    Estimator::Smoother(Box::new(Backward::particles(filter, model.clone())?))
                }
                (.., Some(predictor)) => Estimator::Filter(Box::new(PredictedLikelihood::new(
                    filter,
                    predictor.clone(),
                    start.seed.named("likelihood"),
                )?)),
                _ => Estimator::Filter(Box::new(filter)),
            })
        };
        // A tiny filter meets every refusal that a real one would, before any work.
        let tiny = FilterSpec {
            proposals: spec.proposals.map(|_| 1),
            proposals_per_particle: spec.proposals_per_particle.map(|_| 1.0),
            ..spec.clone()
        };
        let signature = make(&tiny, Start { particles: 1, seed: Seed::new(0), parallel: false })?
            .filter()
            .signature()
            .clone();
        Ok(Recipe {
            signature,
            effort: Effort::Particles(width),
            make: Arc::new(move |start| make(&spec, start)),
        })
    }
}

impl Recipe {
    /// The recipe of a filter without particles.
    pub(super) fn fixed(mut estimator: Estimator, nanoseconds: f64) -> Self {
        let signature = estimator.filter().signature().clone();
        let make = move |_| {
            Ok(match &estimator {
                Estimator::Filter(filter) => Estimator::Filter(filter.clone()),
                Estimator::Smoother(smoother) => Estimator::Smoother(smoother.clone()),
            })
        };
        Self { signature, effort: Effort::Fixed(nanoseconds), make: Arc::new(make) }
    }

    pub(crate) fn is_random(&self) -> bool {
        matches!(self.effort, Effort::Particles(_))
    }
}
