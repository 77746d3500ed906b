//! The metrics. Each takes some numbers from every run, reduces them within each series, averages
//! over the series, and finishes with a function of that average. A new one is an entry in
//! [`METRICS`].

use polars::prelude::{Expr, col, lit, when};
use smc_core::math::ln;

/// What a metric needs of the runs, from the cheapest on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Needs {
    Nothing,
    /// The log-likelihood of a reference.
    Reference,
    TotalError,
    /// The error at each time.
    Errors,
}

/// The numbers that a metric takes from one run, as an expression in the columns of runs.csv,
/// `failed`, `steps`, `root_cost`, and the `lower`, `upper` and `ess_bulk` of fits.csv.
#[derive(Clone, Copy)]
pub(crate) enum Take {
    Run(fn() -> Expr),
    /// The same, from the failed runs too.
    AnyRun(fn() -> Expr),
    /// One for each state.
    State(fn() -> Expr),
    /// One for each state and time, in the column `error` alone.
    Errors(fn() -> Expr),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Within {
    Mean,
    Variance,
    /// The largest absolute value among the means.
    LargestMean,
    /// Not within series at all: this quantile of all the runs.
    Quantile(f64),
}

pub(crate) struct Metric {
    pub(crate) name: &'static str,
    /// For axes and captions.
    pub(crate) label: &'static str,
    pub(crate) about: &'static str,
    pub(crate) needs: Needs,
    pub(crate) by_time: bool,
    /// Whether it is the size of an error: positive, better when lower, and best seen on a log
    /// scale.
    pub(crate) is_size: bool,
    /// Whether it is the percentage of runs in which something happened.
    pub(crate) is_share: bool,
    pub(crate) take: Take,
    pub(crate) within: Within,
    /// Applied to each average. The results are averaged over time, unless the metric is by time.
    pub(crate) finish: fn(f64) -> f64,
}

const fn metric(
    name: &'static str,
    label: &'static str,
    about: &'static str,
    take: Take,
    needs: Needs,
) -> Metric {
    Metric {
        name,
        label,
        about,
        needs,
        by_time: false,
        is_size: false,
        is_share: false,
        take,
        within: Within::Mean,
        finish: |value| value,
    }
}

impl Metric {
    const fn size(self) -> Self {
        Self { is_size: true, ..self }
    }

    const fn share(self) -> Self {
        Self { is_share: true, ..self }
    }

    const fn at_each_time(self) -> Self {
        Self { by_time: true, ..self }
    }

    const fn within(self, within: Within) -> Self {
        Self { within, ..self }
    }

    const fn then(self, finish: fn(f64) -> f64) -> Self {
        Self { finish, ..self }
    }

    const fn sd(self) -> Self {
        self.within(Within::Variance).then(f64::sqrt).size()
    }

    /// The metric with this name, or whose slope has it.
    pub(crate) fn find(name: &str) -> Option<&'static Self> {
        METRICS.iter().find(|metric| metric.name == name.strip_suffix("_slope").unwrap_or(name))
    }

    pub(crate) fn label_of(name: &str) -> String {
        match Self::find(name) {
            Some(metric) if metric.name == name => metric.label.into(),
            Some(metric) => format!("log-log slope of {}", metric.label),
            None => name.into(),
        }
    }

    pub(crate) fn has_slope(&self) -> bool {
        self.is_size && !self.by_time
    }

    pub(crate) fn by_state(&self) -> bool {
        matches!(self.take, Take::State(_) | Take::Errors(_))
    }

    /// Whether it takes anything from a run that has or has not `failed`.
    pub(crate) fn counts(&self, failed: bool) -> bool {
        !failed || matches!(self.take, Take::AnyRun(_))
    }

    /// Whether its typical value on one series depends on the number of runs.
    pub(crate) fn moves_with_runs(&self) -> bool {
        matches!(self.take, Take::Errors(_))
            || matches!(self.within, Within::LargestMean | Within::Quantile(_))
    }

    /// Whether it takes two runs to have a value.
    pub(crate) fn is_spread(&self) -> bool {
        self.within == Within::Variance
    }
}

use Needs::{Errors, Nothing, Reference, TotalError};

const SE: Take = Take::State(|| col("se"));
const MSE: Take = Take::State(|| col("se") / col("steps"));
const SQUARES: Take = Take::Errors(|| col("error") * col("error"));
const LOGLIK: Take = Take::Run(|| col("loglik"));

fn percent(condition: Expr) -> Expr {
    when(condition).then(lit(100.0)).otherwise(lit(0.0))
}

/// Not a number where there is no interval, or nothing for it to cover.
fn covered() -> Expr {
    let target = || col("last_mean") - col("last_error");
    let is_within = col("lower").lt_eq(target()).and(target().lt_eq(col("upper")));
    when(col("lower").is_nan().or(target().is_nan()))
        .then(lit(f64::NAN))
        .otherwise(percent(is_within))
}

pub(crate) const METRICS: &[Metric] = &[
    metric(
        "se_mean",
        "mean of SE",
        "The mean of SE, which is a run's sum of squared errors over time.",
        SE,
        TotalError,
    )
    .size(),
    metric(
        "se_sd",
        "sd of SE",
        "The standard deviation of SE among the runs on a series. Like every `sd`, it is pooled \
         over the series, and with one run on each simulated series it is taken across them.",
        SE,
        TotalError,
    )
    .sd(),
    metric("se_q05", "5% quantile of SE", "The 5% quantile of SE over all runs.", SE, TotalError)
        .within(Within::Quantile(0.05)),
    metric("se_median", "median of SE", "Its median.", SE, TotalError)
        .within(Within::Quantile(0.5))
        .size(),
    metric("se_q95", "95% quantile of SE", "Its 95% quantile.", SE, TotalError)
        .within(Within::Quantile(0.95)),
    metric(
        "mse",
        "mean squared error",
        "The squared error, averaged over time and runs.",
        MSE,
        TotalError,
    )
    .size(),
    metric("rmse", "root mean squared error", "Its root.", MSE, TotalError).then(f64::sqrt).size(),
    // The measure of the tables in Doucet, Godsill and Andrieu (2000).
    metric(
        "root_var",
        "root variance",
        "The root of the mean squared error at each time, averaged over time.",
        SQUARES,
        Errors,
    )
    .then(f64::sqrt)
    .size(),
    // The LMSE of Pitt and Shephard (1999).
    metric(
        "lmse",
        "log mean squared error",
        "At each time, the natural logarithm of the mean squared error.",
        SQUARES,
        Errors,
    )
    .then(ln)
    .at_each_time(),
    metric("lmse_mean", "mean LMSE over time", "`lmse`, averaged over time.", SQUARES, Errors)
        .then(ln),
    metric(
        "bias",
        "mean error",
        "At each time, the mean error.",
        Take::Errors(|| col("error")),
        Errors,
    )
    .at_each_time(),
    metric(
        "bias_max",
        "largest absolute bias",
        "The largest absolute mean error over time, on a series. Noise alone keeps it above zero.",
        Take::Errors(|| col("error")),
        Errors,
    )
    .within(Within::LargestMean)
    .size(),
    metric(
        "bias_last",
        "absolute bias at the last step",
        "The absolute mean error at the last step, on a series. Noise alone keeps it above zero.",
        Take::State(|| col("last_error")),
        TotalError,
    )
    .within(Within::LargestMean)
    .size(),
    metric(
        "last_mean",
        "estimate at the last step",
        "The mean of the estimate at the last step.",
        Take::State(|| col("last_mean")),
        Nothing,
    ),
    metric(
        "last_sd",
        "sd of the estimate at the last step",
        "Its standard deviation from run to run.",
        Take::State(|| col("last_mean")),
        Nothing,
    )
    .sd(),
    metric(
        "last_posterior_sd",
        "posterior sd at the last step",
        "The mean of the filter's own standard deviation at the last step.",
        Take::State(|| col("last_posterior_sd")),
        Nothing,
    ),
    metric(
        "estimate",
        "estimate",
        "The mean of a fit's posterior mean or maximum. For a filter it is `last_mean`, so the two \
         can be compared.",
        Take::State(|| col("last_mean")),
        Nothing,
    ),
    metric(
        "uncertainty",
        "uncertainty",
        "The mean of a fit's own posterior sd or standard error. For a filter it is \
         `last_posterior_sd`.",
        Take::State(|| col("last_posterior_sd")),
        Nothing,
    ),
    metric(
        "estimate_bias",
        "mean error of the estimate",
        "The mean of the estimate minus the simulated value of the parameter, or the reference's.",
        Take::State(|| col("last_error")),
        TotalError,
    ),
    metric(
        "estimate_rmse",
        "rms error of the estimate",
        "The root mean square of that difference.",
        Take::State(|| col("last_error") * col("last_error")),
        TotalError,
    )
    .then(f64::sqrt)
    .size(),
    metric(
        "lower",
        "lower 95% limit",
        "The mean of a fit's 2.5% posterior quantile, or of the lower end of its 95% profile interval.",
        Take::State(|| col("lower")),
        Nothing,
    ),
    metric(
        "upper",
        "upper 95% limit",
        "The same for the upper end.",
        Take::State(|| col("upper")),
        Nothing,
    ),
    metric(
        "coverage_percent",
        "intervals that cover (%)",
        "The share of those intervals that hold the simulated value, or the reference's estimate.",
        Take::State(covered),
        TotalError,
    )
    .share(),
    metric(
        "ess_bulk",
        "bulk ESS of the draws",
        "The mean of a fit's effective sample size.",
        Take::State(|| col("ess_bulk")),
        Nothing,
    ),
    metric(
        "resampled_percent",
        "steps that resampled (%)",
        "The share of the steps after the first that resampled.",
        Take::Run(|| col("resampled_percent")),
        Nothing,
    ),
    metric(
        "ess_mean",
        "mean ESS",
        "The effective sample size after weighting, averaged over time.",
        Take::Run(|| col("ess_mean")),
        Nothing,
    ),
    metric(
        "ess_min",
        "lowest ESS",
        "The mean of a run's lowest effective sample size.",
        Take::Run(|| col("ess_min")),
        Nothing,
    ),
    metric(
        "loglik_mean",
        "mean log-likelihood",
        "The mean of the log-likelihood, with all constants. For a fit it is the maximum, or the log \
         evidence if the method gives that.",
        LOGLIK,
        Nothing,
    ),
    metric("loglik_sd", "sd of the log-likelihood", "Its standard deviation.", LOGLIK, Nothing)
        .sd(),
    metric(
        "loglik_var_cost",
        "variance of the log-likelihood times cost (s)",
        "Its variance times the seconds of a run. These are counted from the equations' operations \
         and never timed, so they are rough, and the same on every machine.",
        Take::Run(|| col("loglik") * col("root_cost")),
        Nothing,
    )
    .within(Within::Variance)
    .size(),
    metric(
        "loglik_bias",
        "mean error of the log-likelihood",
        "The mean of the log-likelihood minus the reference's.",
        Take::Run(|| col("loglik_error")),
        Reference,
    ),
    metric(
        "loglik_rmse",
        "rms error of the log-likelihood",
        "The root mean square of that difference.",
        Take::Run(|| col("loglik_error") * col("loglik_error")),
        Reference,
    )
    .then(f64::sqrt)
    .size(),
    metric(
        "breakdown_percent",
        "runs that broke down (%)",
        "The share of runs that failed, or whose log-likelihood is more than 10 from the \
         reference's.",
        Take::AnyRun(|| percent(col("failed").or(col("loglik_error").abs().gt(10.0)))),
        Reference,
    )
    .share(),
    metric(
        "failed_percent",
        "runs that failed (%)",
        "The share of runs that collapsed, stalled or met a model error. Other metrics leave \
         those out, and say so.",
        Take::AnyRun(|| percent(col("failed"))),
        Nothing,
    )
    .share(),
];
