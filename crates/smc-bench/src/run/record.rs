//! What is kept of one run.
//!
//! Pieces store these fields in their order and without names, so any change is a new version there.

use std::time::Instant;

use serde::{Deserialize, Serialize};
use smc_analysis::{Error, ErrorKind, Warning};
use smc_core::{Posterior, Report};

use super::fitted::FitRecord;
use super::results::Job;
use crate::plan::{Cell, Kept, Study};

/// NaN marks what does not apply.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Record {
    pub(crate) failure: Option<Box<Failure>>,
    pub(crate) seconds: f64,
    pub(crate) loglik: f64,
    /// The log-likelihood minus the reference's.
    pub(crate) loglik_error: f64,
    pub(crate) resampled_percent: f64,
    pub(crate) ess_mean: f64,
    pub(crate) ess_min: f64,
    pub(crate) ess_min_at: usize,
    /// One for each of the cell's quantities.
    pub(crate) states: Vec<StateRecord>,
    /// The first of the run's warnings, if it was watched. A piece stores it after the record.
    #[serde(skip)]
    pub(crate) warning: Option<Box<Warning>>,
    /// A piece stores this after that.
    #[serde(skip)]
    pub(crate) fit: Option<Box<FitRecord>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Failure {
    /// `collapsed`, `stalled`, `failed`, or for a fit `unfinished`.
    pub(crate) status: String,
    pub(crate) step: usize,
    pub(crate) message: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StateRecord {
    pub(crate) last_mean: f64,
    pub(crate) last_posterior_sd: f64,
    pub(crate) last_error: f64,
    /// The sum of squared errors over time.
    pub(crate) se: f64,
    /// By time: the means, and once the target is subtracted, the errors.
    pub(crate) path: Vec<f64>,
}

impl StateRecord {
    const UNKNOWN: Self = Self {
        last_mean: f64::NAN,
        last_posterior_sd: f64::NAN,
        last_error: f64::NAN,
        se: f64::NAN,
        path: Vec::new(),
    };

    /// Turns the means into errors. Without a target there are none.
    pub(super) fn subtract(&mut self, target: Option<&[f64]>, keep_errors: bool) {
        if let Some(target) = target
            && !self.path.is_empty()
        {
            self.path.iter_mut().zip(target).for_each(|(mean, target)| *mean -= target);
            self.se = self.path.iter().map(|error| error * error).sum();
            self.last_error = self.path[self.path.len() - 1];
        }
        if target.is_none() || !keep_errors {
            self.path = Vec::new();
        }
    }
}

impl Record {
    /// Makes the run with this index among all of a filter's.
    pub(crate) fn run(study: &Study, cell: &Cell, index: usize, parallel: bool) -> Self {
        Self::timed(cell, |steps| Self::attempt(study, cell, index, parallel, false, steps))
    }

    /// The same for any cell, with its warning if it is among the runs that the study watches. A fit
    /// ends early once `is_unwanted`, and its record then means nothing.
    pub(super) fn for_study(
        study: &Study,
        Job { cell, index }: Job,
        parallel: bool,
        is_unwanted: &(dyn Fn() -> bool + Sync),
    ) -> Self {
        let cell = &study.cells[cell];
        Self::timed(cell, |steps| match &cell.fit {
            Some(fitting) => {
                let fit = fitting.run(cell, &study.scenarios[cell.scenario], index, is_unwanted)?;
                Ok(fit.map_or_else(|| Self::unknown(cell), |fit| Self::of_fit(cell, fitting, fit)))
            }
            None => Self::attempt(study, cell, index, parallel, study.watches(cell, index), steps),
        })
    }

    /// `attempt` counts the steps that it has made.
    fn timed(cell: &Cell, attempt: impl FnOnce(&mut usize) -> Result<Self, Error>) -> Self {
        let start = Instant::now();
        let mut steps = 0;
        let record = attempt(&mut steps).unwrap_or_else(|error| {
            let status = match error.kind {
                ErrorKind::Collapsed => "collapsed",
                ErrorKind::Stalled => "stalled",
                ErrorKind::Invalid | ErrorKind::Unsupported | ErrorKind::Failed => "failed",
            };
            let step = error.step().unwrap_or(if cell.fit.is_some() { 0 } else { steps + 1 });
            let failure = Failure { status: status.into(), step, message: error.to_string() };
            Self { failure: Some(Box::new(failure)), ..Self::unknown(cell) }
        });
        Self { seconds: start.elapsed().as_secs_f64(), ..record }
    }

    pub(super) fn unknown(cell: &Cell) -> Self {
        Self {
            loglik: f64::NAN,
            loglik_error: f64::NAN,
            resampled_percent: f64::NAN,
            ess_mean: f64::NAN,
            ess_min: f64::NAN,
            states: vec![StateRecord::UNKNOWN; cell.quantities.len()],
            ..Self::default()
        }
    }

    fn attempt(
        study: &Study,
        cell: &Cell,
        index: usize,
        parallel: bool,
        watched: bool,
        steps: &mut usize,
    ) -> Result<Self, Error> {
        let scenario = &study.scenarios[cell.scenario];
        let number = index / cell.runs;
        let series = &scenario.numbered(number).series;
        let len = series.len();
        let mut record = Self::unknown(cell);
        if cell.kept != Kept::Last {
            record.states.iter_mut().for_each(|state| state.path = vec![f64::NAN; len]);
        }
        let mut resampled = 0usize;
        let mut ess_total = 0.0;
        let mut first_not_finite = None;
        let stepped: &mut dyn FnMut(&Report) = &mut |report| {
            *steps = report.t;
            record.loglik = report.log_likelihood;
            resampled += usize::from(report.resampled && report.t > 1);
            let ess = report.ess.unwrap_or(f64::NAN);
            ess_total += ess;
            if ess < record.ess_min || report.t == 1 {
                (record.ess_min, record.ess_min_at) = (ess, report.t);
            }
        };
        let estimated: &mut dyn FnMut(usize, &dyn Posterior) = &mut |t, posterior| {
            if t < len && cell.kept == Kept::Last {
                return;
            }
            for (quantity, state) in cell.quantities.iter().zip(&mut record.states) {
                let moments = quantity.moments(posterior);
                if !moments.mean.is_finite() && first_not_finite.is_none() {
                    let message = format!("the mean of `{}` is {}", quantity.name, moments.mean);
                    first_not_finite = Some(smc_core::Error::model(t, message));
                }
                if let Some(mean) = state.path.get_mut(t - 1) {
                    *mean = moments.mean;
                }
                if t == len {
                    (state.last_mean, state.last_posterior_sd) = (moments.mean, moments.sd());
                }
            }
        };
        let start = cell.start(scenario, number, index % cell.runs, parallel);
        if watched {
            let (outcome, warnings) = cell.analysis.watch(series, start, stepped, estimated);
            record.warning = outcome.map(|()| warnings.into_iter().next().map(Box::new))?;
        } else {
            cell.analysis.follow(series, start, stepped, estimated)?;
        }
        if cell.particles.is_some() {
            record.resampled_percent = 100.0 * resampled as f64 / (len - 1).max(1) as f64;
            record.ess_mean = ess_total / len as f64;
        }
        if matches!(cell.kept, Kept::TotalError | Kept::Errors) {
            for (quantity, state) in cell.quantities.iter().zip(&mut record.states) {
                state.subtract(
                    scenario.truth(number, &quantity.name).as_deref(),
                    cell.kept == Kept::Errors,
                );
            }
        }
        first_not_finite.map_or(Ok(record), |error| Err(error.into()))
    }
}
