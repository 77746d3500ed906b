//! The rule by which Markov chains stop, and what is said if they have not met it.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Draws, Estimate, Estimator, Job, Problem, Summary};
use crate::Result;

/// The worst of each diagnostic over all names.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(super) struct Mixing {
    pub(super) rhat: f64,
    pub(super) ess_bulk: f64,
    ess_tail: f64,
    /// The name with the least ESS in the bulk.
    slowest: usize,
}

/// One for each name.
pub(super) fn summaries(problem: &Problem, draws: &Draws) -> Vec<Summary> {
    let summary = |name| Summary::of(&Vec::from_iter(draws.of(name).iter().map(Vec::as_slice)));
    (0..problem.names().len()).into_par_iter().map(summary).collect()
}

/// A fresh estimate at the posterior mean, if that is a possible point.
pub(super) fn central_log_likelihood(
    job: &Job,
    estimator: Estimator,
    summaries: &[Summary],
) -> Result<Option<Estimate>> {
    let means: Vec<f64> = job.problem.drawn().iter().map(|&at| summaries[at].mean).collect();
    let Some(point) = job.problem.point_of(&means)? else { return Ok(None) };
    let estimator = Estimator { particles: 4 * estimator.particles, ..estimator };
    let found = job.problem.fresh_log_likelihood(&point, &estimator, 20, job.seed.named("centre"));
    Ok(found.ok().filter(|estimate| estimate.value.is_finite()))
}

/// What to do about a log-likelihood that is too noisy.
pub(super) fn cure_for_noise(job: &Job) -> &'static str {
    match job.options.particles {
        Some(_) => "Give more particles, or leave their number open",
        None => "Look for rows that the model cannot explain, or try another filter",
    }
}

impl Mixing {
    pub(super) fn of(problem: &Problem, summaries: &[Summary]) -> Self {
        let mut worst = Self { rhat: 0.0, ess_bulk: f64::MAX, ess_tail: f64::MAX, slowest: 0 };
        for (name, summary) in summaries.iter().enumerate() {
            let [rhat, ess_bulk, ess_tail] = match summary.rhat.is_nan() {
                false => [summary.rhat, summary.ess_bulk, summary.ess_tail],
                true if problem.drawn().contains(&name) => [f64::INFINITY, 0.0, 0.0],
                // What is derived may well be constant.
                true => continue,
            };
            worst = Self {
                rhat: worst.rhat.max(rhat),
                ess_bulk: worst.ess_bulk.min(ess_bulk),
                ess_tail: worst.ess_tail.min(ess_tail),
                slowest: if ess_bulk < worst.ess_bulk { name } else { worst.slowest },
            };
        }
        worst
    }

    fn ess(&self) -> f64 {
        self.ess_bulk.min(self.ess_tail)
    }

    pub(super) fn meets(&self, ess: f64) -> bool {
        self.rhat < Summary::MAX_RHAT && self.ess() > ess
    }

    /// A guess at the share of the needed draws that has been made. R-hat's excess over 1 falls as one
    /// over their number.
    pub(super) fn share_done(&self, ess: f64) -> f64 {
        let by_rhat = (Summary::MAX_RHAT - 1.0) / (self.rhat - 1.0).max(1e-9);
        (self.ess() / ess).min(by_rhat).min(1.0)
    }

    /// The iterations at which to look again, for chains that have `made` so many.
    pub(super) fn next_goal(&self, made: usize, ess: f64) -> usize {
        let growth = (1.0 / self.share_done(ess)).clamp(1.15, 2.0);
        (growth * made as f64) as usize
    }

    /// For a line of progress.
    pub(super) fn describe(&self) -> String {
        format!("R-hat {:.3}, ESS {:.0}", self.rhat, self.ess())
    }

    /// What to say of chains that stopped here. If the budget stopped them, `ended` says at what stage.
    pub(super) fn warning(&self, job: &Job, ended: Option<&str>) -> Option<String> {
        let ess = job.options.ess;
        let budget = job.options.budget;
        let state = format!(
            "R-hat is up to {:.3} and the ESS down to {:.0}, where under {} and over {ess} are \
             wanted. `{}` mixes worst",
            self.rhat,
            self.ess(),
            Summary::MAX_RHAT,
            job.problem.names()[self.slowest]
        );
        match ended {
            Some(when) => Some(format!(
                "NOT CONVERGED: the budget of {budget} counted CPU seconds ended {when}, so do not \
                 rely on these numbers. {state}. Raise the budget, or narrow the priors of what \
                 the data cannot tell"
            )),
            None if self.meets(ess) => None,
            None => Some(format!(
                "NOT CONVERGED: {state}. Ask for more draws, or leave their number open"
            )),
        }
    }
}
