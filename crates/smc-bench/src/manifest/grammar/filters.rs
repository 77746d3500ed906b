//! The keys of a filter.

use smc_analysis::{FilterKind, Method};
use smc_core::Domain;

use super::{COUNT, POSITIVE, REAL, SHARE, STEPS};
use crate::manifest::filter::{
    EstimateWord, KernelWord, LikelihoodWord, Resampling, SamplerWord, SmootherWord,
};
use crate::manifest::shape::Shape::{self, Flag, Line, Number, Record};
use crate::manifest::shape::{Field, Variant, field};

pub(crate) fn about(kind: FilterKind) -> &'static str {
    match kind {
        FilterKind::Bootstrap => "Proposes from the transition.",
        FilterKind::Guided => "Proposes with an eye on the observation.",
        FilterKind::Auxiliary => {
            "Picks parents by the likelihood at their predicted mean, or by the look-ahead of a \
             named `proposal`."
        }
        FilterKind::RaoBlackwell => {
            "Integrates part of the state out, by a Kalman or a finite-state filter."
        }
        FilterKind::LiuWest => {
            "Learns parameters along with the state. It is approximate, however many the particles."
        }
        FilterKind::Fixed => "Proposes from one normal distribution, whatever the past.",
        FilterKind::ExtendedKalman => "The Kalman filter of the model linearised at each step.",
        FilterKind::Exact => {
            "A closed form, or else quadrature for a scalar state. With `priors`, one on each node \
             of a grid."
        }
    }
}

/// The settings that a kind takes.
pub(crate) fn keys(kind: FilterKind) -> Vec<&'static str> {
    const PARTICLES: &[&str] = &[
        "particles",
        "runs",
        "resampling",
        "ess_fraction",
        "ess_count",
        "proposals",
        "proposals_per_particle",
        "may_fail",
        "estimate",
        "smoother",
        "estimate_after_resampling",
    ];
    const SAMPLERS: &[&str] = &["sampler", "tries", "moves", "likelihood"];
    match kind {
        FilterKind::Bootstrap => [SAMPLERS, PARTICLES].concat(),
        FilterKind::Guided => [&["proposal", "look_ahead"], SAMPLERS, PARTICLES].concat(),
        FilterKind::Auxiliary => [&["proposal"], SAMPLERS, PARTICLES].concat(),
        FilterKind::RaoBlackwell => [&["proposal", "look_ahead", "rejuvenate"], PARTICLES].concat(),
        FilterKind::LiuWest => [&["priors", "shrinkage", "look_ahead"], PARTICLES].concat(),
        FilterKind::Fixed => [&["mean", "sd"], PARTICLES].concat(),
        FilterKind::ExtendedKalman => vec!["estimate"],
        FilterKind::Exact => vec!["tolerance", "priors", "cells", "estimate"],
    }
}

pub(super) fn estimate() -> Shape {
    Shape::one_of::<EstimateWord>().or_map(Record(vec![
        field(
            "predict",
            STEPS,
            "Estimate the state at t from the observations up to t minus this.",
        ),
        field("lag", STEPS, "Estimate the state at t from the observations up to t plus this."),
    ]))
}

/// Every setting that some kind of filter takes.
pub(crate) fn settings() -> Vec<Field> {
    let two = |name, about| field(name, REAL.list(), about);
    let prior = Record(vec![
        two("uniform", "[lower, upper]"),
        two("normal", "[mean, sd]"),
        two("lognormal", "[mean, sd] of the logarithm"),
        two("gamma", "[shape, rate]"),
        two("inverse_gamma", "[shape, scale]"),
        two("beta", "[a, b]"),
        field(
            "kernel",
            Shape::one_of::<KernelWord>(),
            "For `liu-west`: how the parameter is refreshed. `normal` works on a log or logit \
             scale where the prior is bounded.",
        )
        .or("normal"),
    ]);
    vec![
        field(
            "estimate",
            estimate(),
            "Replaces the study's `estimate` for this filter. The reference keeps the study's.",
        ),
        field(
            "smoother",
            Shape::one_of::<SmootherWord>(),
            "For estimates from the whole series. `marginal` takes time in the square of the \
             particles, and is the default in studies. `backward-sampling` takes linear time, and \
             is the default of `filter --smooth`.",
        ),
        field("particles", COUNT.list(), "Replaces the study's `particles` for this filter."),
        field("runs", COUNT, "Replaces the study's `runs` for this filter."),
        field("resampling", Shape::one_of::<Resampling>(), "The resampling scheme.")
            .or("systematic"),
        field(
            "ess_fraction",
            SHARE,
            "Resample when the ESS is below this share of the particles: 1 means every step, 0 \
             never. The default is 0.5.",
        ),
        field(
            "ess_count",
            Number(Domain::NON_NEGATIVE),
            "Resample when the ESS is below this number, in place of `ess_fraction`.",
        ),
        field(
            "estimate_after_resampling",
            Flag,
            "Takes each estimate from the resampled particles, as some papers do. That adds noise.",
        ),
        field(
            "proposals",
            COUNT,
            "At every step draw this many proposals (R) from the particles (M), weight them, and \
             resample M.",
        ),
        field("proposals_per_particle", POSITIVE, "The same, as R / M."),
        field(
            "may_fail",
            Flag,
            "Collapses are part of the study: they are counted as always, but the exit status \
             stays 0.",
        )
        .or(false),
        field(
            "proposal",
            Line,
            "One of the model's proposals, which `list models` shows. The default is its best.",
        ),
        field(
            "look_ahead",
            Flag,
            "Resample first, by the weight that each particle is expected to get. With an optimal \
             proposal this is full adaption. The default is true for `liu-west` only, where false \
             is safer if the observation noise is small.",
        ),
        field(
            "sampler",
            Shape::one_of::<SamplerWord>(),
            "How each step's particles are drawn. All but `importance` resample at every step.",
        )
        .or("importance"),
        field(
            "tries",
            COUNT,
            "For `rejection`: the tries for each particle after which a run has stalled.",
        )
        .or(1000),
        field(
            "moves",
            Number(Domain::closed(1.0, 1e6).whole()),
            "For `mcmc`: the Metropolis-Hastings moves of each particle.",
        )
        .or(1),
        field(
            "likelihood",
            Shape::one_of::<LikelihoodWord>(),
            "Where the likelihood comes from: the weights (unbiased), or a second move by the \
             transition or by the best proposal.",
        )
        .or("weights"),
        field("mean", REAL.list(), "The mean of the proposal, for each state.").required(),
        field("sd", POSITIVE.list(), "Its standard deviation, for each state.").required(),
        field(
            "rejuvenate",
            Number(Domain::closed(0.0, 1000.0).whole()),
            "End each step with a Gibbs sweep over this many of the last latent values.",
        )
        .or(0),
        field(
            "priors",
            prior.map(),
            "The parameters to learn, each with one prior. They are then reported as states. These are not the model's `priors`, which serve `fit`.",
        ),
        field("shrinkage", SHARE, "Liu and West's a.").or(Method::SHRINKAGE),
        field("cells", COUNT, "With `priors`: the cells of the grid along each parameter.")
            .or(Method::CELLS),
        field(
            "tolerance",
            Number(Domain::closed(1e-12, 0.1)),
            "For quadrature: by what share a step may change on a coarser grid. For smooth \
             densities the true error is far smaller.",
        )
        .or(smc_core::Quadrature::TOLERANCE),
    ]
}

pub(crate) fn filter() -> Shape {
    let settings = settings();
    let variant = |kind: FilterKind| {
        let keys = keys(kind);
        let fields = settings.iter().filter(|setting| keys.contains(&setting.name.as_str()));
        Variant {
            name: kind.name().into(),
            about: about(kind).into(),
            fields: fields.cloned().collect(),
        }
    };
    Shape::Kinds(FilterKind::ALL.map(variant).into())
}
