//! The keys of a fit.

use smc_analysis::FilterKind;
use smc_analysis::fit::{FitMethod, Options};

use super::filters::filter;
use super::{COUNT, POSITIVE};
use crate::manifest::shape::Shape::{self, Flag, Kinds, Record};
use crate::manifest::shape::field;

/// A filter that gives a likelihood, with the settings that bear on that.
fn likelihood_filter() -> Shape {
    const OF_STUDIES: [&str; 5] = ["particles", "runs", "may_fail", "estimate", "smoother"];
    let mut with_settings = filter();
    if let Kinds(variants) = &mut with_settings {
        for variant in variants {
            variant.fields.retain(|field| !OF_STUDIES.contains(&field.name.as_str()));
        }
    }
    Shape::choice(FilterKind::ALL.map(FilterKind::name)).or_map(with_settings)
}

pub(super) fn fit() -> Shape {
    let usual = Options::default();
    Record(vec![
        field("method", Shape::choice(FitMethod::ALL.map(FitMethod::name)), "As for `fit`.")
            .or(usual.method.name()),
        field(
            "filter",
            likelihood_filter(),
            "Where the likelihood comes from: a kind of filter, or one with its settings. By \
             default the fit chooses.",
        ),
        field(
            "particles",
            COUNT.list(),
            "The numbers of particles to try. By default the fit chooses, whatever the study's \
             `particles`.",
        ),
        field("chains", COUNT, "The number of chains.").or(usual.chains),
        field("ess", POSITIVE, "The effective sample size at which to stop.").or(usual.ess),
        field("draws", COUNT, "A fixed number of draws from each chain, in place of `ess`."),
        field(
            "budget",
            POSITIVE,
            "The counted CPU seconds of one run. A run that needs more is `unfinished`, and counts \
             as failed.",
        )
        .or(usual.budget),
        field("runs", COUNT, "Replaces the study's `runs` for this fit."),
        field("may_fail", Flag, "Failed runs are counted as always, but the exit status stays 0.")
            .or(false),
    ])
}
