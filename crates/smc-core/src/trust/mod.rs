//! Telling when a run cannot be trusted.
//!
//! A particle filter that has lost the state still prints a number. A [`Monitor`] watches each step
//! for the ways in which that happens, and names them. `docs/trust.md` gives the reasons for its
//! limits, and how often it is right.

mod surprise;

use crate::collect::Collector;
use crate::{Filter, Model, Report, Result, Simulator, Step};
use surprise::Surprises;

/// A log-likelihood with a larger error than this is biased, and the error is too small.
const MAX_ERROR: f64 = 1.0;

/// The limit is this instead if ancestors explain more than [`INHERITED`] of some state's variance.
const MAX_INHERITED_ERROR: f64 = 0.5;
const INHERITED: f64 = 0.4;

/// A step may not rest on fewer particles than this, nor on less than [`LOW_SHARE`] of a small cloud.
const LOW_ESS: f64 = 5.0;
const LOW_SHARE: f64 = 0.015;

/// Above this Pareto shape, importance sampling does not converge in practice (Vehtari, Simpson,
/// Gelman, Yao and Gabry 2024).
const MAX_SHAPE: f64 = 0.7;

/// The tail matters when the ESS is below this number, and below this share of the particles.
const HEAVY_ESS: f64 = 20.0;
const HEAVY_SHARE: f64 = 0.01;

/// The log-likelihood that a look-ahead may be seen to lose.
const MAX_MISSED: f64 = 0.25;

/// Learned parameters keep whatever error one step makes in their spread. With fewer particles
/// than this behind it, that error is above 15%.
const PARAMETER_ESS: f64 = 25.0;

/// A reason to doubt a run.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Concern {
    /// Some rows in a run are improbable under the model, so a particle filter may have lost the
    /// state.
    Surprise {
        /// How many, from the finding's step on.
        rows: usize,
        /// Roughly minus the logarithm of their probability.
        log_odds: f64,
        /// For a Kalman filter: how many predictive standard deviations out the worst lies.
        sds: Option<f64>,
    },
    /// The look-ahead gave no chance to parents that matter.
    LookAhead {
        /// The log-likelihood that was seen to be lost.
        missed: f64,
    },
    /// Learned parameters descend from few particles, so their spread is too small.
    FewParameterValues {
        /// The lowest effective sample size.
        ess: f64,
    },
    /// Some state changes too slowly to make up for what resampling takes away, so its values come
    /// from a few ancestors.
    FewAncestors {
        /// The share of its variance that those explain.
        inherited: f64,
    },
    /// A step rests on a handful of particles.
    LowEss {
        /// The lowest effective sample size.
        ess: f64,
    },
    /// The weights suggest that the particles which matter most were never drawn.
    HeavyTails {
        /// The largest Pareto shape.
        shape: f64,
    },
    /// The log-likelihood's Monte Carlo error is too large to be relied on itself.
    LargeError {
        /// The largest error of any step.
        se: f64,
    },
}

impl Concern {
    /// A name for its kind.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Surprise { .. } => "surprise",
            Self::LookAhead { .. } => "look-ahead",
            Self::FewParameterValues { .. } => "few-parameter-values",
            Self::FewAncestors { .. } => "few-ancestors",
            Self::LowEss { .. } => "low-ess",
            Self::HeavyTails { .. } => "heavy-tails",
            Self::LargeError { .. } => "large-error",
        }
    }
}

/// A concern, and where it arose.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// What is wrong.
    pub concern: Concern,
    /// The step where it was worst, from 1; for few ancestors or a large error, where it began.
    pub step: usize,
    /// How many steps raised it.
    pub steps: usize,
}

/// The most severe of the steps that raised one kind of concern.
#[derive(Clone, Copy, Debug, Default)]
struct Worst(Option<(f64, Finding)>);

impl Worst {
    fn raise(&mut self, step: usize, severity: f64, concern: Concern) {
        let (worst, finding) =
            self.0.get_or_insert((severity, Finding { concern, step, steps: 0 }));
        finding.steps += 1;
        if severity > *worst {
            (*worst, finding.concern, finding.step) = (severity, concern, step);
        }
    }

    fn finding(&self) -> Option<Finding> {
        self.0.map(|(_, finding)| finding)
    }
}

/// Watches one run. A particle filter must be [`diagnosed`](crate::Settings::diagnosed).
#[derive(Clone)]
pub struct Monitor<'a> {
    surprises: Surprises<'a>,
    look_ahead: Worst,
    missed: f64,
    parameters: Worst,
    ancestors: Worst,
    /// The sum of the shares that `ancestors` has seen.
    inherited: f64,
    low_ess: Worst,
    heavy_tails: Worst,
    large_error: Worst,
    error: f64,
}

impl<'a> Monitor<'a> {
    /// A monitor that has seen nothing. With the model and its simulator it can also tell when the
    /// particles do not explain the observations.
    pub fn new(model: Option<Box<dyn Model>>, simulator: Option<&'a dyn Simulator>) -> Self {
        Self {
            surprises: Surprises::new(model.zip(simulator)),
            look_ahead: Worst::default(),
            missed: 0.0,
            parameters: Worst::default(),
            ancestors: Worst::default(),
            inherited: 0.0,
            low_ess: Worst::default(),
            heavy_tails: Worst::default(),
            large_error: Worst::default(),
            error: 0.0,
        }
    }

    /// At most one finding of each kind, causes before their effects.
    pub fn findings(&self) -> Vec<Finding> {
        let total = |worst: &Worst, concern| Some(Finding { concern, ..worst.finding()? });
        let inherited =
            self.ancestors.finding().map_or(0.0, |all| self.inherited / all.steps as f64);
        [
            self.surprises.finding(),
            total(&self.look_ahead, Concern::LookAhead { missed: self.missed })
                .filter(|_| self.missed > MAX_MISSED),
            self.parameters.finding(),
            total(&self.ancestors, Concern::FewAncestors { inherited })
                .filter(|_| inherited > INHERITED && self.error > MAX_INHERITED_ERROR),
            self.low_ess.finding(),
            self.heavy_tails.finding(),
            total(&self.large_error, Concern::LargeError { se: self.error })
                .filter(|_| self.error > MAX_ERROR),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    fn judge_weights(&mut self, report: &Report, ess: f64) {
        let &Report { t, signs, .. } = report;
        let particles = signs.particles as f64;
        if signs.missed > 0.0 {
            self.missed += signs.missed;
            self.look_ahead.raise(t, signs.missed, Concern::LookAhead { missed: signs.missed });
        }
        if signs.learns && ess < PARAMETER_ESS {
            self.parameters.raise(t, -ess, Concern::FewParameterValues { ess });
        }
        let heavy =
            |&shape: &f64| shape > MAX_SHAPE && ess < HEAVY_ESS.min(HEAVY_SHARE * particles);
        if ess < LOW_ESS.min(LOW_SHARE * particles) {
            self.low_ess.raise(t, -ess, Concern::LowEss { ess });
        } else if let Some(shape) = signs.tail_shape.filter(heavy) {
            self.heavy_tails.raise(t, shape, Concern::HeavyTails { shape });
        }
    }
}

impl Collector for Monitor<'_> {
    fn collect(&mut self, step: &Step, report: &Report, filter: &dyn Filter) -> Result {
        self.surprises.observe(step, report, filter);
        if let Some(ess) = report.ess.filter(|_| !step.is_missing()) {
            self.judge_weights(report, ess);
        }
        if let Some(inherited) = report.signs.inheritance {
            self.inherited += inherited;
            self.ancestors.raise(report.t, 0.0, Concern::FewAncestors { inherited });
        }
        self.error = self.error.max(report.log_likelihood_se.unwrap_or(0.0));
        if self.error > MAX_ERROR {
            self.large_error.raise(report.t, 0.0, Concern::LargeError { se: self.error });
        }
        Ok(())
    }
}
