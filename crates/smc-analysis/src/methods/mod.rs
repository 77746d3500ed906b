//! From a [`Method`] to the engine's filters and smoothers.

mod exact;
mod particles;

use std::sync::Arc;

use smc_core::smoothing::{BackwardSampler, Smoother};
use smc_core::{Filter, Seed, Signature};

use crate::cost::Effort;
use crate::{Horizon, Method, Model, Result};

/// What differs between the runs of one analysis.
#[derive(Clone, Copy)]
pub struct Start {
    pub particles: usize,
    pub seed: Seed,
    /// Whether a large filter may share its blocks among threads. No result depends on it.
    pub parallel: bool,
}

#[derive(Clone)]
pub(crate) enum Estimator {
    Filter(Box<dyn Filter>),
    Smoother(Box<dyn Smoother>),
    /// A smoother that can also give whole paths.
    Sampler(Box<BackwardSampler>),
}

impl Estimator {
    pub(crate) fn filter(&mut self) -> &mut dyn Filter {
        match self {
            Self::Filter(filter) => &mut **filter,
            Self::Smoother(smoother) => &mut **smoother,
            Self::Sampler(sampler) => &mut **sampler,
        }
    }

    pub(crate) fn smoother(&self) -> Option<&dyn Smoother> {
        match self {
            Self::Filter(_) => None,
            Self::Smoother(smoother) => Some(&**smoother),
            Self::Sampler(sampler) => Some(&**sampler),
        }
    }
}

/// How to make the estimator of one run.
#[derive(Clone)]
pub(crate) struct Recipe {
    pub(crate) signature: Signature,
    pub(crate) effort: Effort,
    /// It is told whether a monitor will watch the run.
    pub(crate) make: Arc<dyn Fn(Start, bool) -> Result<Estimator> + Send + Sync>,
}

pub(crate) fn recipe(model: &Model, method: &Method, horizon: Horizon) -> Result<Recipe> {
    match method {
        Method::Particles(algorithm, sampling) => {
            particles::recipe(model.kit(), algorithm, *sampling, horizon)
        }
        Method::ExtendedKalman => Ok(exact::kalman(model.kit().extended_kalman()?, horizon)),
        Method::Exact { tolerance, priors, .. } if priors.is_empty() => {
            exact::recipe(model.kit(), *tolerance, horizon)
        }
        Method::Exact { tolerance, priors, cells } => {
            exact::on_grid(model.kit(), *tolerance, priors, *cells, horizon)
        }
    }
}

/// A filter for the caller to step.
pub(crate) fn filter(model: &Model, method: &Method, start: Start) -> Result<Box<dyn Filter>> {
    Ok(match (recipe(model, method, Horizon::FILTERED)?.make)(start, false)? {
        Estimator::Filter(filter) => filter,
        Estimator::Smoother(smoother) => smoother,
        Estimator::Sampler(sampler) => sampler,
    })
}
