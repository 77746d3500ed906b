//! The kinds of filter that a manifest can name. A new one is a function and a line in
//! [`filter_kinds`].

use std::sync::Arc;

use smc_core::filters::{Auxiliary, Bootstrap, FixedProposal, Kernel, LiuWest};
use smc_core::smoothing::Backward;
use smc_core::{
    Densities, Error, FeynmanKac, Filter, Foresight, Forward, ParameterGrid, Prior, Quadrature,
    Result,
};
use smc_kalman::{Kalman, KalmanSmoother, Latent};
use smc_models::Kit;

use super::model;
use super::recipe::{Context, Estimator, Horizon, Recipe};
use crate::Harness;
use crate::manifest::{FilterSpec, Problems};

type Prepare = dyn Fn(&Context) -> Result<Recipe> + Send + Sync;

#[derive(Clone)]
pub(crate) struct FilterKind {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    /// The settings that it takes, which the grammar describes.
    pub(crate) keys: Vec<&'static str>,
    /// Whether a model supports it, given suitable settings.
    supported: fn(&Kit) -> bool,
    pub(crate) prepare: Arc<Prepare>,
}

pub(crate) fn filter_kinds() -> Vec<FilterKind> {
    let particles = |own: &[&'static str]| {
        let common = [
            "particles",
            "runs",
            "resampling",
            "ess_fraction",
            "ess_count",
            "proposals",
            "proposals_per_particle",
            "may_fail",
            "estimate",
        ];
        [own, &common].concat()
    };
    let sampled = |own: &[&'static str]| {
        particles(&[own, &["sampler", "tries", "moves", "likelihood"]].concat())
    };
    let kind = |name, about, keys, supported, prepare: fn(&Context) -> Result<Recipe>| FilterKind {
        name,
        about,
        keys,
        supported,
        prepare: Arc::new(prepare),
    };
    vec![
        kind(
            "bootstrap",
            "Proposes from the transition.",
            sampled(&[]),
            |kit| kit.bootstrap().is_ok(),
            bootstrap,
        ),
        kind(
            "guided",
            "Proposes with an eye on the observation.",
            sampled(&["proposal", "look_ahead"]),
            |kit| kit.guided(None).is_ok(),
            guided,
        ),
        kind(
            "auxiliary",
            "Picks parents by the likelihood at their predicted mean, or by the look-ahead of a \
             named `proposal`.",
            sampled(&["proposal"]),
            |kit| kit.model().and_then(Auxiliary::new).is_ok(),
            auxiliary,
        ),
        kind(
            "rao-blackwell",
            "Integrates part of the state out, by a Kalman or a finite-state filter.",
            particles(&["proposal", "look_ahead", "rejuvenate"]),
            |kit| kit.rao_blackwell(None).is_ok(),
            rao_blackwell,
        ),
        kind(
            "liu-west",
            "Learns parameters along with the state. It is approximate, however many the \
             particles.",
            particles(&["priors", "shrinkage", "look_ahead"]),
            |kit| kit.model().is_ok() && !kit.signature().parameters.is_empty(),
            liu_west,
        ),
        kind(
            "fixed",
            "Proposes from one normal distribution, whatever the past.",
            particles(&["mean", "sd"]),
            |kit| {
                kit.model().is_ok_and(|model| {
                    model.densities().is_ok_and(|densities| !densities.is_discrete())
                })
            },
            fixed,
        ),
        kind(
            "extended-kalman",
            "The Kalman filter of the model linearised at each step.",
            vec!["estimate"],
            |kit| kit.extended_kalman().is_ok(),
            |context| Ok(kalman(context, context.kit.extended_kalman()?)),
        ),
        kind(
            "exact",
            "A closed form, or else quadrature for a scalar state. With `priors`, one on each \
             node of a grid.",
            vec!["tolerance", "priors", "cells", "estimate"],
            |kit| kit.exact().is_ok(),
            exact,
        ),
    ]
}

pub(crate) fn supported_kinds(harness: &Harness, kit: &Kit) -> Vec<&'static str> {
    harness.filters.iter().filter(|kind| (kind.supported)(kit)).map(|kind| kind.name).collect()
}

/// The supported kinds that can also reach the context's horizon.
fn able_kinds(context: &Context) -> Vec<&'static str> {
    let is_able = |kind: &&FilterKind| {
        let spec = FilterSpec::of_kind(kind.name);
        match (kind.prepare)(&Context { spec: &spec, ..*context }) {
            Err(Error::Unsupported(_)) => false,
            // Some kinds have settings without a default, and are only known to filter.
            outcome => outcome.is_ok() || matches!(context.horizon, Horizon::Before(_)),
        }
    };
    let supported = context.harness.filters.iter().filter(|kind| (kind.supported)(context.kit));
    supported.filter(is_able).map(|kind| kind.name).collect()
}

/// The recipe, or why there is none, under `path`.
pub(crate) fn prepare(context: &Context, path: &[&str], problems: &mut Problems) -> Option<Recipe> {
    let kind = context.harness.filters.iter().find(|kind| kind.name == context.spec.kind)?;
    match (kind.prepare)(context) {
        Ok(recipe) => return Some(recipe),
        Err(Error::Unsupported(why)) => {
            let (task, hint) = match context.horizon {
                Horizon::Before(_) => ("run", ""),
                Horizon::Lag(_) => ("smooth", ""),
                Horizon::All => ("smooth", ". A fixed lag asks less of a model"),
            };
            let others = Some(able_kinds(context).join(", ")).filter(|names| !names.is_empty());
            let others = others.map_or("No filter can".into(), |names| {
                format!("With their default settings these can: {names}")
            });
            problems
                .add(path, format!("`{}` cannot {task} here: {why}. {others}{hint}", kind.name));
        }
        Err(error) => problems.add_engine(path, &error),
    }
    None
}

fn bootstrap(context: &Context) -> Result<Recipe> {
    let filter = match context.spec.sampler.as_str() {
        "rejection" => Bootstrap::bounded(context.kit.model()?)?.into(),
        _ => context.kit.bootstrap()?,
    };
    context.particles(filter, false)
}

fn looking_ahead(filter: Box<dyn FeynmanKac>, wanted: bool) -> Result<Box<dyn FeynmanKac>> {
    if wanted && filter.foresight() == Foresight::None {
        return Err(Error::Unsupported("this proposal cannot look ahead".into()));
    }
    Ok(filter)
}

fn guided(context: &Context) -> Result<Recipe> {
    let (proposal, look_ahead) = (&context.spec.proposal, context.spec.look_ahead == Some(true));
    context
        .particles(looking_ahead(context.kit.guided(proposal.as_deref())?, look_ahead)?, look_ahead)
}

fn auxiliary(context: &Context) -> Result<Recipe> {
    let filter = match &context.spec.proposal {
        Some(proposal) => looking_ahead(context.kit.guided(Some(proposal))?, true)?,
        None => Auxiliary::new(context.kit.model()?)?.into(),
    };
    context.particles(filter, true)
}

fn rao_blackwell(context: &Context) -> Result<Recipe> {
    let FilterSpec { proposal, rejuvenate, .. } = context.spec;
    let look_ahead = context.spec.look_ahead == Some(true);
    let filter = looking_ahead(context.kit.rao_blackwell(proposal.as_deref())?, look_ahead)?;
    let linear = match (context.kit.linear(), context.horizon) {
        (Some(linear), Horizon::Lag(lag)) => linear.stacked(lag)?,
        (Some(linear), _) => linear.clone(),
        (None, _) if *rejuvenate > 0 => {
            return Err(Error::Invalid(
                "`rejuvenate` needs a linear Gaussian state; remove it".into(),
            ));
        }
        (None, _) => return context.particles(filter, look_ahead),
    };
    let filter = Latent::rao_blackwell(linear);
    let filter = if *rejuvenate > 0 { filter.rejuvenated(*rejuvenate)? } else { filter };
    context.stacked_particles(filter.into(), look_ahead)
}

fn priors(spec: &FilterSpec) -> Result<Vec<(&str, Prior, Kernel)>> {
    let mut priors = Vec::new();
    for (name, prior) in &spec.priors {
        let families: Vec<_> = prior
            .family
            .iter()
            .map(|(family, values)| (family.as_str(), values.as_slice()))
            .collect();
        let family = match families[..] {
            [("uniform", &[a, b])] => Prior::Uniform(a, b),
            [("normal", &[a, b])] => Prior::Normal(a, b),
            [("lognormal", &[a, b])] => Prior::LogNormal(a, b),
            [("gamma", &[a, b])] => Prior::Gamma(a, b),
            [("inverse_gamma", &[a, b])] => Prior::InverseGamma(a, b),
            [("beta", &[a, b])] => Prior::Beta(a, b),
            _ => {
                return Err(Error::Invalid(format!(
                    "`priors`: `{name}` needs one distribution with two numbers, such as \
                     {{uniform: [0, 10]}}"
                )));
            }
        };
        let kernel = match prior.kernel.as_str() {
            "gamma" => Kernel::Gamma,
            "beta" => Kernel::Beta,
            _ => Kernel::Normal,
        };
        priors.push((name.as_str(), family, kernel));
    }
    Ok(priors)
}

fn liu_west(context: &Context) -> Result<Recipe> {
    let (model, priors) = (context.kit.model()?, priors(context.spec)?);
    if priors.is_empty() {
        return Err(Error::Invalid(
            "`priors` must name a parameter to learn, as in priors: {obs_var: {uniform: [0, 10]}}"
                .into(),
        ));
    }
    context.particles(
        LiuWest::new(model, &priors, context.spec.shrinkage)?.into(),
        context.spec.look_ahead != Some(false),
    )
}

fn fixed(context: &Context) -> Result<Recipe> {
    context.particles(
        FixedProposal::new(context.kit.model()?, &context.spec.mean, &context.spec.sd)?.into(),
        false,
    )
}

/// Rough nanoseconds for one step.
const CLOSED_FORM: f64 = 1e3;
const QUADRATURE: f64 = 2e5;

fn kalman(context: &Context, filter: Kalman) -> Recipe {
    let estimator = match context.horizon {
        Horizon::Before(_) => Estimator::Filter(Box::new(filter)),
        Horizon::Lag(lag) => Estimator::Smoother(Box::new(KalmanSmoother::new(filter).lag(lag))),
        Horizon::All => Estimator::Smoother(Box::new(KalmanSmoother::new(filter))),
    };
    Recipe::fixed(estimator, CLOSED_FORM)
}

fn exact(context: &Context) -> Result<Recipe> {
    let Context { kit, spec, .. } = *context;
    let quadrature = |kit: &Kit| Quadrature::new(kit.model()?)?.tolerance(spec.tolerance);
    let filter = |kit: &Kit| -> Result<Box<dyn Filter>> {
        if kit.has_closed_form() { kit.exact() } else { Ok(Box::new(quadrature(kit)?)) }
    };
    let effort = if kit.has_closed_form() { CLOSED_FORM } else { QUADRATURE };
    let priors: Vec<_> = priors(spec)?.into_iter().map(|(name, prior, _)| (name, prior)).collect();
    match context.horizon {
        Horizon::Before(_) if priors.is_empty() => {
            Ok(Recipe::fixed(Estimator::Filter(filter(kit)?), effort))
        }
        Horizon::Before(_) => {
            let grid = ParameterGrid::new(kit.signature(), &priors, spec.cells, |values| {
                let changes = priors
                    .iter()
                    .zip(values)
                    .map(|(prior, &value)| (prior.0.into(), value.into()))
                    .collect();
                filter(&model::vary(context.harness, context.model, &changes)?)
            })?;
            Ok(Recipe::fixed(
                Estimator::Filter(Box::new(grid)),
                effort * (spec.cells as f64).powi(priors.len() as i32),
            ))
        }
        _ if !priors.is_empty() => {
            Err(Error::Invalid("`priors` cannot be combined with smoothing".into()))
        }
        horizon => match kit.extended_kalman() {
            // With a closed form, the linearisation is the model itself.
            Ok(filter) if kit.has_closed_form() => Ok(kalman(context, filter)),
            _ => {
                let smoother = match kit.model() {
                    Ok(model) if model.densities().is_ok_and(Densities::is_discrete) => {
                        Backward::discrete(Forward::new(model)?)
                    }
                    _ if kit.has_closed_form() => {
                        return Err(Error::Unsupported(
                            "its closed form is for filtering only".into(),
                        ));
                    }
                    _ => Backward::quadrature(quadrature(kit)?),
                };
                let smoother =
                    if let Horizon::Lag(lag) = horizon { smoother.lag(lag) } else { smoother };
                Ok(Recipe::fixed(Estimator::Smoother(Box::new(smoother)), 5.0 * QUADRATURE))
            }
        },
    }
}
