//! The keys for what is made of the runs: tables, figures, published values and claims.

use smc_core::Domain;

use super::{COUNT, POSITIVE, REAL};
use crate::manifest::shape::Shape::{self, Any, Flag, Line, Number, Record, Text};
use crate::manifest::shape::{Field, Variant, field};
use crate::manifest::{Band, RunValue, Show};
use crate::metrics::METRICS;

pub(super) fn metric() -> Shape {
    let slopes = METRICS
        .iter()
        .filter(|metric| metric.has_slope())
        .map(|metric| format!("{}_slope", metric.name));
    Shape::choice(METRICS.iter().map(|metric| metric.name.to_owned()).chain(slopes))
}

fn selector(name: &str, about: &str) -> Field {
    field(name, Any.list().map(), about)
}

fn only() -> Field {
    selector(
        "where",
        "Keeps these values of `filter`, `particles`, `state`, `t` or a swept setting.",
    )
}

pub(super) fn table() -> Shape {
    Record(vec![
        field("title", Line, "The caption."),
        field("metric", metric().list(), "The metrics to show.").required(),
        only(),
        field("columns", Line.list(), "The keys that go across. All others go down.").or("filter"),
        field("scale", POSITIVE, "Multiplies every value.").or(1),
    ])
}

pub(super) fn figure() -> Shape {
    let variant = |name: &str, about: &str, own: Vec<Field>| {
        let common = [field("title", Line, "The caption."), only()];
        Variant {
            name: name.into(),
            about: about.into(),
            fields: common.into_iter().chain(own).collect(),
        }
    };
    let series = || field("series", COUNT, "Which series. The run is always the first.").or(1);
    let log = |name| field(name, Flag, "Makes the axis logarithmic.");
    Shape::Kinds(vec![
        variant(
            "metric",
            "A metric with error bars, and any published values.",
            vec![
                field("metric", metric(), "The metric on the vertical axis.").required(),
                field(
                    "x",
                    Line,
                    "The key on the horizontal axis. The default is `t` for a metric by time, \
                     else `particles`.",
                ),
                field(
                    "panels",
                    Line.list(),
                    "The keys that get a panel for each value. The others get a line.",
                )
                .or("state"),
                log("log_x"),
                log("log_y"),
            ],
        ),
        variant(
            "path",
            "One run of each filter over time, with its largest number of particles.",
            vec![
                field("show", Shape::one_of::<Show>().list(), "A panel for each.").or("mean"),
                field(
                    "band",
                    Shape::one_of::<Band>(),
                    "Around the first filter's mean: 5% to 95%, or one standard deviation.",
                )
                .or("quantiles"),
                field("with_observations", Flag, "Draws the observations with the first state.")
                    .or(false),
                field(
                    "censored_at",
                    REAL.list(),
                    "Marks the observations that have these values as censored.",
                ),
                series(),
                log("log_y"),
            ],
        ),
        variant(
            "track",
            "One run of each filter in the plane of two states.",
            vec![
                field("x", Line, "The state on the horizontal axis.").required(),
                field("y", Line, "The state on the vertical axis.").required(),
                series(),
            ],
        ),
        variant(
            "density",
            "At the last step, a histogram of each particle filter under the density of each \
             exact one.",
            vec![series()],
        ),
        variant(
            "histogram",
            "The spread of a column of runs.csv over all runs, with a panel for each cell.",
            vec![
                field("value", Shape::one_of::<RunValue>(), "The column.").required(),
                field("marks", REAL.map(), "Labelled vertical lines."),
                log("log_x"),
            ],
        ),
    ])
}

pub(super) fn published() -> Shape {
    let given = Record(vec![
        field("metric", metric(), "The other metric, of the same cell and state.").required(),
        field("value", REAL, "What the paper has for it.").required(),
        field("series", COUNT, "How many series to keep, the nearest in rank.").or(100),
    ]);
    Record(vec![
        field("source", Line, "Where the values are printed.").required(),
        field("metric", metric(), "What they are values of.").required(),
        selector("of", "Picks the cell, apart from its number of particles."),
        field("values", REAL.map(), "The value at each number of particles."),
        field("value", REAL, "The value, where there is one only."),
        field(
            "decimals",
            Number(Domain::closed(0.0, 15.0).whole()),
            "The decimals to which the paper rounds.",
        )
        .required(),
        field(
            "replicates",
            COUNT,
            "The paper's number of series, or of runs if it has one series. This sets its Monte \
             Carlo error. The default is the manifest's number before any `--set`, so give it if you \
             may raise that.",
        ),
        field("not_comparable", Text, "Why the values cannot be compared with ours, if so."),
        field(
            "alternative",
            Flag,
            "Marks values that another entry has too, here set against a set-up that the paper does \
             not state. They are judged, but not counted again.",
        )
        .or(false),
        field(
            "rate",
            REAL,
            "Beyond `spread.particles`, the spread is carried on as the particles to this power: \
             -0.5 for a Monte Carlo sd, 0 for a mean.",
        ),
        field(
            "given",
            given,
            "Narrows the `spread` to the series that are most like the paper's in another metric.",
        ),
    ])
}

pub(super) fn spread() -> Shape {
    Record(vec![
        field("series", COUNT, "How many series. A verdict takes 99.").or(200),
        field(
            "runs",
            COUNT,
            "On each series, if the study has as many. Fewer than the paper's widen the spread, which \
             favours the paper.",
        )
        .required(),
        field("particles", COUNT, "The most particles to run. Values at more need a `rate`."),
    ])
}

pub(super) fn claim() -> Shape {
    let other = |name, about| field(name, REAL.or_map(Any.list().map()), about);
    Record(vec![
        field("says", Line, "The claim in words.").required(),
        field("metric", metric(), "What it is about.").required(),
        selector("of", "Picks the rows of the summary. The claim must hold in each."),
        other(
            "below",
            "A number, or the keys in which the other row differs: `{filter: standard}`.",
        ),
        other("above", "The same, the other way."),
        other("near", "The same, for equality up to `within` or `within_percent`."),
        field("within", POSITIVE, "The largest difference that counts as near."),
        field("within_percent", POSITIVE, "The same, as a share of the other value."),
        selector(
            "percent_of",
            "Makes it a share of the row that differs in these keys: `{metric: last_posterior_sd}`.",
        ),
        selector(
            "percent_of_gap_to",
            "Makes it a share of the distance to such a row. Within 100% is then nearer to the one \
             than to the other.",
        ),
        field("on_average", Flag, "Judge the mean difference over the rows, and not each.")
            .or(false),
    ])
}
