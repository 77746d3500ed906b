//! How far the rows have come, and what is said of the members in the end.

use smc_core::ScalarRng;

use super::{State, rows};
use crate::Result;
use crate::fit::diagnostics::mean_and_variance;
use crate::fit::mixing::{Mixing, central_log_likelihood, cure_for_noise, summaries};
use crate::fit::{Answer, Draws, Fit, FitMethod, Job, Progress, Summary};

impl State {
    pub(super) fn progress(&self, job: &Job) -> Progress {
        let mut detail = format!("row {} of {}", self.arrived.row, rows(job));
        if !self.estimator.is_exact() {
            detail += &format!(", {} particles", self.estimator.particles);
        }
        // The last moves take about a third of the time.
        let done = 0.7 * self.arrivals.len() as f64 / rows(job) as f64;
        Progress { stage: "taking in the rows", done, detail }
    }

    /// The equally weighted members. Copies of one lie side by side, so the ESS allows for them.
    fn draws(&self, job: &Job) -> Draws {
        let members = &self.population.members;
        let chain = |members: &[super::Member]| {
            let count = job.options.draws.unwrap_or(members.len());
            (0..count).map(|draw| members[draw * members.len() / count].point.clone()).collect()
        };
        Draws { chains: members.chunks(members.len() / job.options.chains).map(chain).collect() }
    }

    pub(super) fn meets_rule(&self, job: &Job) -> bool {
        Mixing::of(job.problem, &summaries(job.problem, &self.draws(job))).meets(job.options.ess)
    }

    /// Members of one island share their past, so a mean's error is at least that between islands.
    fn summaries(&self, job: &Job, draws: &Draws) -> Vec<Summary> {
        let mut all = summaries(job.problem, draws);
        let size = self.population.island_size();
        for (name, summary) in all.iter_mut().enumerate() {
            let mean = |island: &[super::Member]| {
                island.iter().map(|member| member.point.values[name]).sum::<f64>() / size as f64
            };
            let means: Vec<f64> = self.population.members.chunks(size).map(mean).collect();
            let between = (mean_and_variance(&means).1 / means.len() as f64).sqrt();
            summary.mc_se = if between > summary.mc_se { between } else { summary.mc_se };
        }
        all
    }

    fn warnings(&self, job: &Job, mixing: Mixing, is_complete: bool) -> Vec<String> {
        let options = job.options;
        let mut warnings = Vec::new();
        if !is_complete {
            warnings.push(format!(
                "NOT CONVERGED: the budget of {} counted CPU seconds ended after {} of {} rows, so do \
                 not rely on these numbers. Raise the budget",
                options.budget,
                self.arrivals.len(),
                rows(job)
            ));
            return warnings;
        }
        warnings.extend(mixing.warning(job, None));
        let error = self.arrivals.last().map_or(0.0, |last| last.log_evidence.se);
        if error > 0.4 || self.unmixed > 0 {
            let why = match self.unmixed {
                0 => "a few islands carry nearly all of it".into(),
                times => format!(
                    "{times} of {} resamplings left members that hardly moved",
                    self.resamplings
                ),
            };
            warnings.push(format!(
                "the log evidence may be further off than its error says, as {why}. Ask for a \
                 larger ESS, which brings more members, and compare another seed"
            ));
        }
        if self.noise > 4.0 {
            let cure = cure_for_noise(job);
            warnings.push(format!(
                "with {} particles the log-likelihood has a variance of {:.1} or more, so members \
                 stick and the evidence tends to be low. {cure}",
                self.estimator.particles, self.noise
            ));
        }
        warnings
    }

    pub(super) fn into_fit(mut self, job: &Job, is_complete: bool) -> Result<Fit> {
        if matches!(self.stage, super::Stage::Weighing | super::Stage::Filtering { .. })
            && !is_complete
        {
            let mut rng = ScalarRng::new(job.seed.named("unfinished"));
            self.population.resample(self.arrived.row.max(1), &mut rng);
        }
        let draws = self.draws(job);
        let summaries = self.summaries(job, &draws);
        let mixing = Mixing::of(job.problem, &summaries);
        let mut facts = vec![
            ("members", self.population.members.len() as f64),
            ("islands", self.population.log_evidences.len() as f64),
            ("resamplings", self.resamplings as f64),
            ("sweeps", self.sweeps as f64),
            ("acceptance", self.acceptance),
        ];
        if !self.estimator.is_exact() {
            facts.extend([("loglik_variance", self.noise), ("growths", self.growths.len() as f64)]);
        }
        let growth = |(row, particles): &(usize, usize)| format!("to {particles} at row {row}");
        let notes = (!self.growths.is_empty()).then(|| {
            let growths: Vec<String> = self.growths.iter().map(growth).collect();
            format!("the particles grew {}", growths.join(", and "))
        });
        let last = self.arrivals.last().filter(|_| self.has_all_rows(job));
        Ok(Fit {
            log_likelihood: central_log_likelihood(job, self.estimator, &summaries)?,
            log_evidence: last.map(|last| last.log_evidence),
            is_complete,
            facts: facts.into_iter().map(|(name, value)| (name.into(), value)).collect(),
            notes: notes.into_iter().collect(),
            warnings: self.warnings(job, mixing, is_complete),
            seconds: self.seconds - job.spent(),
            arrivals: self.arrivals,
            ..Fit::new(
                FitMethod::Smc2,
                self.estimator,
                job.problem,
                Answer::Posterior { draws, summaries },
            )
        })
    }
}
