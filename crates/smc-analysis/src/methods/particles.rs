//! The particle filters, and the smoothers that are built on them.

use std::sync::Arc;

use smc_core::filters::{
    Auxiliary, Bootstrap, FixedProposal, Lagged, LiuWest, PredictedLikelihood,
};
use smc_core::smoothing::{Backward, BackwardSampler, Stacked};
use smc_core::{FeynmanKac, Foresight, ParticleFilter, Sampler, Seed, Settings};
use smc_kalman::Latent;
use smc_models::Kit;

use super::{Estimator, Recipe, Start};
use crate::cost::Effort;
use crate::{
    Algorithm, Error, Horizon, Learned, Likelihood, Place, Proposals, Result, Sampling, Smoothing,
};

/// Fewer particles are not worth sharing among threads.
const PARALLEL_FROM: usize = 50_000;

type Moves = Box<dyn FeynmanKac>;

impl Algorithm {
    /// Whether parents are picked by a first-stage weight.
    pub(crate) fn looks_ahead(&self) -> bool {
        match *self {
            Self::Bootstrap | Self::Fixed { .. } => false,
            Self::Auxiliary { .. } => true,
            Self::Guided { look_ahead, .. }
            | Self::RaoBlackwell { look_ahead, .. }
            | Self::LiuWest { look_ahead, .. }
            | Self::Own { look_ahead, .. } => look_ahead,
        }
    }
}

fn liu_west(kit: &Kit, learned: &[Learned], shrinkage: f64) -> Result<Moves> {
    let model = kit.model()?;
    if learned.is_empty() {
        return Err(Error::invalid(
            Place::Setting("priors"),
            "`priors` must name a parameter to learn, as in priors: {obs_var: {uniform: [0, 10]}}",
        ));
    }
    let priors: Vec<_> =
        learned.iter().map(|one| (one.name.as_str(), one.prior, one.kernel)).collect();
    Ok(LiuWest::new(model, &priors, shrinkage).map_err(Error::blame("priors"))?.into())
}

/// A Kalman filter carries its own past for a lag, so that only its latent values are sampled.
fn rao_blackwell(
    kit: &Kit,
    proposal: Option<&str>,
    rejuvenate: usize,
    lag: Option<usize>,
) -> Result<Moves> {
    let Some(linear) = kit.rao_blackwell_linear(proposal) else {
        let filter = kit.rao_blackwell_lagged(proposal, lag).map_err(Error::blame("proposal"))?;
        if rejuvenate > 0 {
            let message =
                "`rejuvenate` needs a linear Gaussian state in a built-in model; remove it";
            return Err(Error::invalid(Place::Setting("rejuvenate"), message));
        }
        return Ok(filter);
    };
    let filter = Latent::rao_blackwell(match lag {
        Some(lag) => linear.stacked(lag)?,
        None => linear.clone(),
    });
    Ok(match rejuvenate {
        0 => filter.into(),
        window => filter.rejuvenated(window).map_err(Error::blame("rejuvenate"))?.into(),
    })
}

fn lagged(filter: Moves, lag: Option<usize>) -> Result<Moves> {
    Ok(match lag {
        Some(lag) => Lagged::new(filter, lag)?.into(),
        None => filter,
    })
}

/// With a lag, the states are stacked with their past.
fn moves(kit: &Kit, algorithm: &Algorithm, sampler: Sampler, lag: Option<usize>) -> Result<Moves> {
    let guided = |proposal: &Option<String>| {
        kit.guided(proposal.as_deref()).map_err(Error::blame("proposal"))
    };
    let filter = match algorithm {
        Algorithm::Bootstrap if matches!(sampler, Sampler::Rejection(_)) => {
            Bootstrap::bounded(kit.model()?)?.into()
        }
        Algorithm::Bootstrap => kit.bootstrap()?,
        Algorithm::Auxiliary { proposal: None } => Auxiliary::new(kit.model()?)?.into(),
        Algorithm::Guided { proposal, .. } | Algorithm::Auxiliary { proposal } => guided(proposal)?,
        Algorithm::RaoBlackwell { proposal, rejuvenate, .. } => {
            return rao_blackwell(kit, proposal.as_deref(), *rejuvenate, lag);
        }
        Algorithm::LiuWest { priors, shrinkage, .. } => liu_west(kit, priors, *shrinkage)?,
        Algorithm::Fixed { mean, sd } => {
            FixedProposal::new(kit.model()?, mean, sd).map_err(Error::blame("mean"))?.into()
        }
        Algorithm::Own { filter, .. } => filter.clone(),
    };
    lagged(filter, lag)
}

/// What is put around the particle filter.
enum Wrapping {
    None,
    /// The likelihood comes from a second move, by this filter.
    Predictor(Moves),
    Lag(usize),
    Backward(Box<dyn smc_core::Model>),
}

fn wrapping(kit: &Kit, likelihood: Likelihood, horizon: Horizon) -> Result<Wrapping> {
    Ok(match (horizon, likelihood) {
        (Horizon::Before(_), Likelihood::Weights) => Wrapping::None,
        (Horizon::Before(_), Likelihood::Predictive) => Wrapping::Predictor(kit.bootstrap()?),
        (Horizon::Before(_), Likelihood::Optimal) => Wrapping::Predictor(kit.guided(None)?),
        (Horizon::Lag(lag), Likelihood::Weights) => Wrapping::Lag(lag),
        (Horizon::All, Likelihood::Weights) => Wrapping::Backward(kit.model()?),
        (Horizon::Lag(_) | Horizon::All, Likelihood::Predictive | Likelihood::Optimal) => {
            let message = "`likelihood` must be `weights` for a smoother";
            return Err(Error::invalid(Place::Setting("likelihood"), message));
        }
    })
}

fn settings(sampling: &Sampling, look_ahead: bool, start: Start) -> Settings {
    let settings = Settings::new(start.particles)
        .threshold(sampling.threshold)
        .scheme(sampling.scheme)
        .sampler(sampling.sampler)
        .estimate_after_resampling(sampling.estimate_after_resampling)
        .look_ahead(look_ahead || matches!(sampling.sampler, Sampler::Rejection(_)))
        .parallel(start.parallel && start.particles >= PARALLEL_FROM);
    sampling.proposal_count(start.particles).map_or(settings, |count| settings.proposals(count))
}

pub(super) fn recipe(
    kit: &Kit,
    algorithm: &Algorithm,
    sampling: Sampling,
    horizon: Horizon,
) -> Result<Recipe> {
    if sampling.estimate_after_resampling && horizon == Horizon::All {
        let message = "a smoother needs each step's weights; remove `estimate_after_resampling`";
        return Err(Error::invalid(Place::Setting("estimate_after_resampling"), message));
    }
    let lag = if let Horizon::Lag(lag) = horizon { Some(lag) } else { None };
    let filter = moves(kit, algorithm, sampling.sampler, lag)?;
    let look_ahead = algorithm.looks_ahead();
    // Liu and West's filter looks ahead by default, and does without where the model cannot.
    let is_optional = matches!(algorithm, Algorithm::LiuWest { .. } | Algorithm::Own { .. });
    if look_ahead && !is_optional && filter.foresight() == Foresight::None {
        return Err(Error::unsupported("this proposal cannot look ahead"));
    }
    let sweeps =
        if let Algorithm::RaoBlackwell { rejuvenate, .. } = algorithm { *rejuvenate } else { 0 };
    let effort = Effort::Particles { width: filter.width(), sweeps, sampling };
    let wrapping = wrapping(kit, sampling.likelihood, horizon)?;
    let make = move |sampling: &Sampling, start: Start, watched: bool| -> Result<Estimator> {
        let settings = settings(sampling, look_ahead, start).diagnosed(watched);
        let filter = ParticleFilter::new(filter.clone(), settings, start.seed)?;
        Ok(match &wrapping {
            Wrapping::None => Estimator::Filter(Box::new(filter)),
            Wrapping::Predictor(predictor) => {
                let seed = start.seed.named("likelihood");
                Estimator::Filter(Box::new(PredictedLikelihood::new(
                    filter,
                    predictor.clone(),
                    seed,
                )?))
            }
            Wrapping::Lag(lag) => {
                Estimator::Smoother(Box::new(Stacked::new(Box::new(filter), *lag)))
            }
            Wrapping::Backward(model) => match sampling.smoothing {
                Smoothing::Marginal => {
                    Estimator::Smoother(Box::new(Backward::particles(filter, model.clone())?))
                }
                Smoothing::Sampled => {
                    let seed = start.seed.named("backward");
                    Estimator::Sampler(Box::new(BackwardSampler::new(filter, model.clone(), seed)?))
                }
            },
        })
    };
    // A tiny filter meets every refusal that a real one would, before any work.
    let tiny = Sampling { proposals: sampling.proposals.map(|_| Proposals::Count(1)), ..sampling };
    let mut trial =
        make(&tiny, Start { particles: 1, seed: Seed::new(0), parallel: false }, false)?;
    Ok(Recipe {
        signature: trial.filter().signature().clone(),
        effort,
        make: Arc::new(move |start, watched| make(&sampling, start, watched)),
    })
}
