//! What is kept of one run of a fit.
//!
//! A parameter is recorded like a state at the last step, so that a fit can stand beside a filter
//! that learns parameters. Likewise `loglik` is the log evidence for a posterior, and the maximum
//! for maximum likelihood.

use serde::{Deserialize, Serialize};
use smc_analysis::fit::{Answer, Fit};
use statrs::statistics::{Data, OrderStatistics};

use super::record::{Failure, Record};
use crate::plan::{Cell, Fitting, Target};

/// What a filter's run has no place for. NaN marks what does not apply.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FitRecord {
    /// The method, the filter and the particles that ran.
    pub(crate) method: String,
    pub(crate) filter: String,
    pub(crate) particles: Option<usize>,
    pub(crate) loglik_se: f64,
    pub(crate) counted_seconds: f64,
    pub(crate) warnings: Vec<String>,
    /// One for each of the cell's quantities.
    pub(crate) parameters: Vec<ParameterRecord>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct ParameterRecord {
    /// The ends of the central 95% of the posterior, or of the 95% profile interval.
    pub(crate) lower: f64,
    pub(crate) upper: f64,
    pub(crate) mc_se: f64,
    pub(crate) ess_bulk: f64,
    pub(crate) ess_tail: f64,
    pub(crate) rhat: f64,
}

impl ParameterRecord {
    const UNKNOWN: Self = Self {
        lower: f64::NAN,
        upper: f64::NAN,
        mc_se: f64::NAN,
        ess_bulk: f64::NAN,
        ess_tail: f64::NAN,
        rhat: f64::NAN,
    };
}

/// The estimate of the name with this index, its uncertainty, and the rest.
fn parameter(answer: &Answer, name: usize) -> (f64, f64, ParameterRecord) {
    match answer {
        Answer::Posterior { draws, summaries } => {
            let summary = summaries[name];
            let mut values = Data::new(draws.of(name).concat());
            let rest = ParameterRecord {
                lower: values.quantile(0.025),
                upper: values.quantile(0.975),
                mc_se: summary.mc_se,
                ess_bulk: summary.ess_bulk,
                ess_tail: summary.ess_tail,
                rhat: summary.rhat,
            };
            (summary.mean, summary.sd, rest)
        }
        Answer::Maximum { intervals, .. } => {
            let found = intervals[name];
            let rest = ParameterRecord {
                lower: found.lower,
                upper: found.upper,
                ..ParameterRecord::UNKNOWN
            };
            (found.estimate, found.se, rest)
        }
    }
}

impl Record {
    pub(super) fn of_fit(cell: &Cell, fitting: &Fitting, fit: Fit) -> Self {
        let mut record = Self::unknown(cell);
        if !fit.is_complete {
            let message = format!(
                "it did not meet its stopping rule in {:.0} counted CPU seconds; raise `budget`, or \
                 lower `ess`",
                fit.seconds
            );
            record.failure =
                Some(Box::new(Failure { status: "unfinished".into(), step: 0, message }));
            return record;
        }
        let mut parameters = Vec::new();
        for (quantity, state) in cell.quantities.iter().zip(&mut record.states) {
            let place = fit.names.iter().position(|name| *name == quantity.name);
            let place = place.expect("a cell's quantities are the priors' names");
            let (estimate, uncertainty, rest) = parameter(&fit.answer, place);
            state.last_mean = estimate;
            state.last_posterior_sd = uncertainty;
            parameters.push(rest);
            if let Some(truth) =
                fitting.truth(&quantity.name).filter(|_| cell.target == Target::Truth)
            {
                state.last_error = state.last_mean - truth;
            }
        }
        let loglik = match fit.answer {
            Answer::Posterior { .. } => fit.log_evidence,
            Answer::Maximum { .. } => fit.log_likelihood,
        };
        record.loglik = loglik.map_or(f64::NAN, |found| found.value);
        record.fit = Some(Box::new(FitRecord {
            method: fit.method.name().into(),
            filter: fit.estimator.filter.name().into(),
            particles: (!fit.estimator.is_exact()).then_some(fit.estimator.particles),
            loglik_se: loglik.map_or(f64::NAN, |found| found.se),
            counted_seconds: fit.seconds,
            warnings: fit.warnings,
            parameters,
        }));
        record
    }

    /// What a fit adds about the cell's quantity with this index.
    pub(crate) fn parameter(&self, index: usize) -> &ParameterRecord {
        self.fit.as_ref().map_or(&ParameterRecord::UNKNOWN, |fit| &fit.parameters[index])
    }
}
