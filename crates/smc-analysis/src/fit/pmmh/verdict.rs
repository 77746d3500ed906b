//! What is said of the chains while they run, and in the end.

use super::kernel::Tally;
use super::{Stage, State};
use crate::Result;
use crate::fit::mixing::{Mixing, central_log_likelihood, cure_for_noise, summaries};
use crate::fit::{Answer, Fit, FitMethod, Job, Progress};

impl State {
    pub(super) fn progress(&self, job: &Job) -> Progress {
        let mut detail = format!(
            "{} iterations",
            self.made + if self.stage == Stage::WarmUp { self.earlier } else { 0 }
        );
        if !self.estimator.is_exact() {
            detail += &format!(", {} particles", self.estimator.particles);
        }
        if let Some(mixing) = self.mixing {
            detail += &format!(", {}", mixing.describe());
        }
        let share = self.made as f64 / self.goal as f64;
        let (stage, done) = match (self.stage, self.mixing) {
            _ if self.scouts.is_some() => ("exploring the tails", f64::NAN),
            (Stage::WarmUp, _) => ("warming up", f64::NAN),
            _ if job.options.draws.is_some() => ("sampling", share),
            (_, Some(mixing)) => ("sampling", mixing.share_done(job.options.ess).min(share)),
            (_, None) => ("sampling", 0.7 * share),
        };
        Progress { stage, done, detail }
    }

    fn warnings(&self, job: &Job, mixing: Mixing, is_complete: bool) -> Vec<String> {
        let when = if self.stage == Stage::WarmUp { "in the warm-up" } else { "too soon" };
        let mut warnings = Vec::from_iter(mixing.warning(job, (!is_complete).then_some(when)));
        if self.variance() > 4.0 {
            let cure = cure_for_noise(job);
            warnings.push(format!(
                "with {} particles the log-likelihood has a variance of {:.1}, so chains stick, and \
                 may miss where it is noisiest. {cure}",
                self.estimator.particles,
                self.variance()
            ));
        }
        warnings
    }

    pub(super) fn into_fit(self, job: &Job, is_complete: bool) -> Result<Fit> {
        let summaries = summaries(job.problem, &self.chains.draws);
        let mixing = Mixing::of(job.problem, &summaries);
        let total = |of: fn(&Tally) -> f64| {
            self.chains.each.iter().flat_map(|chain| &chain.tallies).map(of).sum::<f64>()
        };
        let proposed = total(|tally| tally.proposed[0] + tally.proposed[1]);
        let mut facts = vec![
            ("warm_up", self.earlier as f64),
            ("iterations", self.made as f64),
            ("thinning", self.every as f64),
            ("acceptance", total(|tally| tally.accepted) / proposed),
            ("independent_share", total(|tally| tally.proposed[1]) / proposed),
        ];
        let mut notes = Vec::new();
        if !self.estimator.is_exact() {
            let impossible = total(|tally| tally.impossible);
            facts.extend([("loglik_variance", self.variance()), ("impossible", impossible)]);
            notes.extend(job.options.particles.is_none().then(|| {
                let particles = self.estimator.particles;
let variance = self.variance();
                format!("chose {particles} particles, for a variance of {variance:.2} in the log-likelihood")
            }));
            notes.extend((impossible > 0.0).then(|| {
                format!("{impossible} of {proposed} proposals left no particle possible, and were rejected")
            }));
        }
        let log_likelihood = central_log_likelihood(job, self.estimator, &summaries)?;
        let warnings = self.warnings(job, mixing, is_complete);
        let answer = Answer::Posterior { draws: self.chains.draws, summaries };
        Ok(Fit {
            log_likelihood,
            is_complete,
            facts: facts.into_iter().map(|(name, value)| (name.into(), value)).collect(),
            notes,
            warnings,
            seconds: self.seconds - job.spent(),
            ..Fit::new(FitMethod::Pmmh, self.estimator, job.problem, answer)
        })
    }
}
