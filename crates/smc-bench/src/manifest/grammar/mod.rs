//! Every key of a manifest: its shape, its default and its meaning.

mod outputs;

use serde_json::json;
use smc_core::{Domain, PriorTiming};

use super::shape::Shape::{self, Any, Flag, Line, Number, Record, Text};
use super::shape::{Field, Variant, field};
use crate::Harness;
use outputs::{claim, figure, metric, published, table};

/// The version of the manifest format that this program writes, and the newest that it reads.
pub(crate) const VERSION: u64 = 1;

const REAL: Shape = Number(Domain::REAL);
const POSITIVE: Shape = Number(Domain::POSITIVE);
const SHARE: Shape = Number(Domain::PROBABILITY);

/// Counts may be far beyond what fits, so that the plan can refuse them with the size of the job.
const COUNT: Shape = Number(Domain::closed(1.0, 1e15).whole());
const STEPS: Shape = Number(Domain::closed(0.0, 1e9).whole());

pub(crate) const TIMINGS: [(&str, PriorTiming); 2] = [
    ("at-first-observation", PriorTiming::AtFirstObservation),
    ("before-first-observation", PriorTiming::BeforeFirstObservation),
];

pub(crate) fn model(harness: &Harness) -> Shape {
    let prior = |default: PriorTiming| {
        let name = TIMINGS.iter().find(|timing| timing.1 == default).unwrap_or(&TIMINGS[0]).0;
        field(
            "prior",
            Shape::choice(TIMINGS.map(|timing| timing.0)),
            "Whether a transition precedes the first observation.",
        )
        .or(name)
    };
    let builtin = |kind: &smc_models::ModelKind| {
        let param = |setting: &smc_models::Setting| match setting.number {
            Some((default, domain)) => {
                field(&setting.name, Number(domain), &setting.about).or(default)
            }
            None => field(&setting.name, Any, &setting.about),
        };
        let params = field(
            "params",
            Record(kind.settings().iter().map(param).collect()),
            "The model's parameters.",
        );
        Variant {
            name: kind.name().into(),
            about: kind.about().into(),
            fields: vec![params.or(json!({})), prior(kind.prior())],
        }
    };
    let equations = Variant {
        name: String::new(),
        about: "A model written as equations has `initial`, `transition` and `observation`.".into(),
        fields: vec![
            field("params", REAL.map(), "Named numbers that the equations use.").or(json!({})),
            field("inputs", Line.list(), "Columns of the data that are known, not modelled.")
                .or(json!([])),
            field("initial", Text, "The prior of each state.").required(),
            field("transition", Text, "Each state, given the states at `[t-1]`.").required(),
            field("observation", Text, "Each observation, given the states.").required(),
            prior(PriorTiming::default()),
        ],
    };
    Shape::Kinds(harness.models.iter().map(builtin).chain([equations]).collect())
}

fn estimate() -> Shape {
    Shape::choice(["filtered", "smoothed"]).or_map(Record(vec![
        field(
            "predict",
            STEPS,
            "Estimate the state at t from the observations up to t minus this.",
        ),
        field("lag", STEPS, "Estimate the state at t from the observations up to t plus this."),
    ]))
}

/// Every setting that some kind of filter takes.
pub(crate) fn filter_settings() -> Vec<Field> {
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
            Shape::choice(["normal", "gamma", "beta"]),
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
        field("particles", COUNT.list(), "Replaces the study's `particles` for this filter."),
        field("runs", COUNT, "Replaces the study's `runs` for this filter."),
        field(
            "resampling",
            Shape::choice(["systematic", "stratified", "multinomial", "residual"]),
            "The resampling scheme.",
        )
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
            Shape::choice(["importance", "rejection", "mcmc"]),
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
            Shape::choice(["weights", "predictive", "optimal"]),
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
            "The parameters to learn, each with one prior. They are then reported as states.",
        ),
        field("shrinkage", SHARE, "Liu and West's a.").or(0.975),
        field("cells", COUNT, "With `priors`: the cells of the grid along each parameter.").or(50),
        field(
            "tolerance",
            Number(Domain::closed(1e-12, 0.1)),
            "For quadrature: by what share a step may change on a coarser grid. For smooth \
             densities the true error is far smaller.",
        )
        .or(smc_core::Quadrature::TOLERANCE),
    ]
}

pub(crate) fn filter(harness: &Harness) -> Shape {
    let settings = filter_settings();
    let variant = |kind: &crate::plan::FilterKind| Variant {
        name: kind.name.into(),
        about: kind.about.into(),
        fields: settings
            .iter()
            .filter(|setting| kind.keys.contains(&setting.name.as_str()))
            .cloned()
            .collect(),
    };
    Shape::Kinds(harness.filters.iter().map(variant).collect())
}

fn data() -> Shape {
    let simulate = Record(vec![
        field("steps", COUNT, "The length of a series.").required(),
        field("series", COUNT, "How many series.").or(1),
        field(
            "params",
            Any.map(),
            "Parameters that differ in the simulation from those that the filters assume.",
        ),
    ]);
    let outside = Record(vec![
        field(
            "fingerprint",
            Line,
            "A hash of the values, as they are read. An error shows the right one.",
        )
        .required(),
        field("obtain", Text, "How to get the file.").required(),
    ]);
    Record(vec![
        field("simulate", simulate, "Draw series from the model."),
        field(
            "file",
            Line,
            "Read one series from this file. The path is relative to the manifest.",
        ),
        field(
            "values",
            Any.list().map(),
            "Give one series here, as a list for each variable. `null` is a missing value.",
        ),
        field(
            "columns",
            Line.map(),
            "For a variable of the model, the file's column, if the names differ.",
        ),
        field(
            "time",
            Line,
            "The file's column of dates or times. The default is the first that looks like one.",
        ),
        field(
            "decimal",
            Shape::choice(["point", "comma"]),
            "The file's decimal mark, where it cannot be told.",
        ),
        field(
            "derive",
            Line.map(),
            "A formula for a variable, in `t` and the variables as they were read or simulated: \
             `y: y > 0`. Simulated inputs need one.",
        ),
        field(
            "outside",
            outside,
            "Marks a file that may not be passed on. Without it the study is skipped, and its \
             figures stay out of the baselines.",
        ),
    ])
}

pub(crate) fn manifest(harness: &Harness) -> Shape {
    let reference = Shape::choice(["truth", "exact"]).or_map(filter(harness));
    Record(vec![
        field(
            "version",
            Number(Domain::closed(1.0, VERSION as f64).whole()),
            "The version of this format: 1.",
        )
        .required(),
        field("title", Line, "The default is the study's name, which is its file's stem."),
        field("source", Line, "The paper that the study comes from."),
        field("about", Text, "A paragraph for the report."),
        field("notes", Text.list(), "Paragraphs on where the study departs from its source."),
        field("seed", Shape::Seed, "All series and runs follow from it.").or(1),
        field("model", model(harness), "A built-in `kind` with its `params`, or equations.")
            .required(),
        field("data", data(), "One of `simulate`, `file` and `values`.").required(),
        field(
            "runs",
            COUNT,
            "The runs of each filter on each series. A filter without particles runs once.",
        )
        .or(1),
        field("particles", COUNT.list(), "The numbers of particles to try.").or(1000),
        field("filters", filter(harness).map(), "The filters, under labels of your choice.")
            .required(),
        field(
            "sweep",
            Any.list().map(),
            "Values to try, in all combinations, for keys under `model`, `filters`, \
             `data.simulate`, `data.derive` or `estimate`. `filters.*.KEY` sets every filter that \
             takes it.",
        ),
        field("estimate", estimate(), "What the filters estimate.").or("filtered"),
        field(
            "reference",
            reference,
            "What errors are measured from: the true state, the exact filter, or a filter with \
             `particles` that runs once on each series. The default is the truth if it is known, \
             else `exact`.",
        ),
        field(
            "states",
            Line.list(),
            "The states and derived quantities to report. The default is all states.",
        ),
        field(
            "metrics",
            metric().list(),
            "What to measure. `NAME_slope` is the fitted slope of log NAME against log particles. \
             The default is the log-likelihood and, for simulated data, `rmse`.",
        ),
        field(
            "differences",
            Line.list().list(),
            "Pairs of filters `[a, b]`. Each adds the paired differences of all metrics, as the \
             filter `a - b`.",
        ),
        field(
            "tables",
            table().map(),
            "Tables, under their file names. The default is one for each metric.",
        ),
        field(
            "figures",
            figure().map(),
            "Figures, under their file names. The default is one run's path, and each metric \
             against the particles.",
        ),
        field("published", published().list(), "Values from a paper, to be judged against ours."),
        field("claims", claim().list(), "Statements to be judged."),
    ])
}
