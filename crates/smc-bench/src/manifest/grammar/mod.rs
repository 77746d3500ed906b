//! Every key of a manifest: its shape, its default and its meaning.

pub(crate) mod filters;
mod fits;
mod outputs;
mod timing;

use serde_json::json;
use smc_core::{Domain, PriorTiming};
use smc_models::ModelKind;

use super::model::Timing;
use super::shape::Shape::{self, Any, Line, Number, Record, Text};
use super::shape::{Variant, field};
use super::{ReferenceWord, RunValue, Words};
use filters::{estimate, filter};
use outputs::{claim, figure, metric, published, spread, table};

/// The version of the manifest format that this program writes, and the newest that it reads.
pub(crate) const VERSION: u64 = 1;

const REAL: Shape = Number(Domain::REAL);
const POSITIVE: Shape = Number(Domain::POSITIVE);
const SHARE: Shape = Number(Domain::PROBABILITY);

/// Counts may be far beyond what fits, so that the plan can refuse them with the size of the job.
const COUNT: Shape = Number(Domain::closed(1.0, 1e15).whole());
const STEPS: Shape = Number(Domain::closed(0.0, 1e9).whole());

/// Each built-in kind, and then equations.
pub(crate) fn model_forms(kinds: &[ModelKind]) -> Vec<Variant> {
    let prior = |default: PriorTiming| {
        let about = "Whether a transition precedes the first observation.";
        field("prior", Shape::one_of::<Timing>(), about).or(Timing::from(default).word())
    };
    let priors = || {
        let about = "For `fit`, equations that draw the parameters to learn, and may derive others. A built-in model takes this and `own` too.";
        field("priors", Text, about)
    };
    let own = || {
        field(
            "own",
            Line.list(),
            "Names drawn in `priors` of which each series has its own value. The rest are shared.",
        )
    };
    let builtin = |kind: &ModelKind| {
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
            fields: vec![params.or(json!({})), prior(kind.prior()), priors(), own()],
        }
    };
    let equations = Variant {
        name: String::new(),
        about: "A model written as equations has `initial`, `transition` and `observation`.".into(),
        fields: vec![
            field("params", Shape::Array.map(), "Named numbers that the equations use. A vector is a list, and a matrix a list of its rows.").or(json!({})),
            field("inputs", Line.list(), "Columns of the data that are known, not modelled.")
                .or(json!([])),
            field("initial", Text, "The prior of each state.").required(),
            field("transition", Text, "Each state, given the states at `[t-1]`.").required(),
            field("observation", Text, "Each observation, given the states.").required(),
            prior(PriorTiming::default()),
            field("clock", timing::clock(), "Lets the data's times set the pace. `{}` takes the defaults."),
            field("reset", Line.list(), "States that go back to 0 after every row, observed or not."),
            field("covariates", timing::covariates().list(), "Known functions of `time`, each from a file with times of its own. They need a `clock`."),
            priors(),
            own(),
        ],
    };
    kinds.iter().map(builtin).chain([equations]).collect()
}

/// The form with `file` is there for editors' schemas alone: a file's model has taken its place by the
/// time that a manifest is checked.
fn model(kinds: &[ModelKind]) -> Shape {
    let fields = vec![
        field("file", Line, "The model's file.").required(),
        field("params", Any.map(), "Values that replace the file's."),
    ];
    let in_file = Variant { name: String::new(), about: String::new(), fields };
    Line.or_map(Shape::Kinds([model_forms(kinds), vec![in_file]].concat()))
}

fn date_order() -> Shape {
    Shape::choice(["dmy", "mdy", "ymd"])
}

fn decimal() -> Shape {
    Shape::choice(["point", "comma"])
}

fn outside() -> Shape {
    Record(vec![
        field(
            "fingerprint",
            Line,
            "A hash of the values, as they are read. An error shows the right one.",
        )
        .required(),
        field("obtain", Text, "How to get the file.").required(),
    ])
}

pub(crate) fn data() -> Shape {
    let pick = Record(vec![
        field(
            "value",
            Shape::one_of::<RunValue>(),
            "A column of runs.csv, as the exact filter gives it for the first reported state.",
        )
        .required(),
        field("near", REAL, "What it must be near.").required(),
        field("within_percent", POSITIVE, "How near.").required(),
    ]);
    let simulate = Record(vec![
        field("steps", COUNT, "The length of a series.").required(),
        field("series", COUNT, "How many series.").or(1),
        field(
            "params",
            Any.map(),
            "Parameters that differ in the simulation from those that the filters assume.",
        ),
        field(
            "pick",
            pick,
            "Keeps only the draws that meet this rule. A `--set` of the model or the data lifts it.",
        ),
    ]);
    Record(vec![
        field("simulate", simulate, "Draw series from the model."),
        field(
            "file",
            Line,
            "Read the series from this file. The path is relative to the manifest.",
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
            "The file's column of dates or times; several, as in `year,month`; or `none`, to take \
             the rows as they stand. The default is the first that looks like one.",
        ),
        field(
            "by",
            Line,
            "The file's column that tells its series apart; several, as in `geo,sex`; or `none`.",
        ),
        field(
            "missing",
            Line.list(),
            "What else stands for a missing value in the file, such as -99.99.",
        ),
        field(
            "date_order",
            date_order(),
            "The order in a date such as 01/02/03, where it cannot be told.",
        ),
        field(
            "sheet",
            Line,
            "The workbook's sheet, by name or number, if several have the columns.",
        ),
        field("decimal", decimal(), "The file's decimal mark, where it cannot be told."),
        field(
            "derive",
            Line.map(),
            "A formula for a variable, in `t` and the variables as they were read or simulated: \
             `y: y > 0`. Simulated inputs need one. A clock's `time` may have one too.",
        ),
        field(
            "outside",
            outside(),
            "Marks a file that may not be passed on. Without it the study is skipped, and its \
             figures stay out of the baselines.",
        ),
    ])
}

pub(crate) fn manifest(kinds: &[ModelKind]) -> Shape {
    let reference = Shape::one_of::<ReferenceWord>().or_map(filter());
    Record(vec![
        field(
            "version",
            Number(Domain::closed(1.0, VERSION as f64).whole()),
            "The version of this format: 1.",
        )
        .required(),
        field("title", Line, "The default is the study's name, which is its file's stem."),
        field("source", Line, "The paper that the study comes from."),
        field(
            "reproduces",
            Line,
            "The source's own tables or figures that the study remakes. The scoreboard lists such \
             studies first.",
        ),
        field("about", Text, "A paragraph for the report."),
        field("notes", Text.list(), "Paragraphs on where the study departs from its source."),
        field("slow", Shape::Flag, "`check` and `bless` leave the study out unless it is named."),
        field("seed", Shape::Seed, "All series and runs follow from it.").or(1),
        field("model", model(kinds), "A built-in `kind` with its `params`, or equations, or the path of a file that holds \
             either, relative to the manifest. `{file: PATH, params: {phi: 0.5}}` changes some of its \
             values.")
            .required(),
        field("data", data(), "One of `simulate`, `file` and `values`.").required(),
        field(
            "runs",
            COUNT,
            "The runs of each filter on each series. A filter without particles runs once.",
        )
        .or(1),
        field("particles", COUNT.list(), "The numbers of particles to try.").or(1000),
        field(
            "filters",
            filter().map(),
            "The filters, under labels of your choice. A study needs a filter or a fit.",
        ),
        field(
            "fits",
            fits::fit().map(),
            "Fits of the model's `priors`, under labels of your choice. Each run fits one series. \
             In results and selectors a label is a `filter`, and a parameter is a `state`.",
        ),
        field(
            "sweep",
            Any.list().map(),
            "Values to try, in all combinations, for keys under `model`, `filters`, `fits`, \
             `data.simulate`, `data.derive` or `estimate`. `filters.*.KEY` sets every filter that \
             takes it, and `fits.*.KEY` every fit.",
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
            "The states, derived quantities and fitted parameters to report. The default is all \
             states, and for a fit all that the priors name.",
        ),
        field(
            "metrics",
            metric().list(),
            "What to measure. `NAME_slope` is the fitted slope of log NAME against log particles. \
             The default is the log-likelihood and, for simulated data, `rmse`; fits add their \
             estimates.",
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
        field(
            "spread",
            spread(),
            "For a paper with one unpublished series. Each published value is then judged by its \
             percentile among those that many series give.",
        ),
        field("claims", claim().list(), "What the source says, to be judged."),
        field("checks", claim().list(), "Statements of your own, judged alike and reported apart."),
    ])
}
