//! What comes before any method: the choice of one, of a filter, and of where to start.

use serde::{Deserialize, Serialize};
use smc_core::{Sampler, Seed};

use super::start::{Search, Starts};
use super::{Checkpoint, Estimator, Fit, FitMethod, Job, Options, Point, Problem, Saved, Watcher};
use super::{gibbs, mle, pmmh, smc2};
use crate::{Error, FilterKind, Likelihood, Method, Place, Result, Wish, choose_filter};

/// All that was settled before the method began.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Plan {
    filter: FilterKind,
    /// Where it is not the filter's first.
    proposal: Option<String>,
    pub(super) starts: Option<Starts>,
    notes: Vec<String>,
    warnings: Vec<String>,
    pub(super) seconds: f64,
}

/// Refuses a filter whose estimate of the likelihood is biased.
fn check_filter(problem: &Problem, filter: FilterKind) -> Result {
    let estimator = Estimator { filter, particles: 1 };
    let (setting, fault) = match problem.method(&estimator) {
        _ if filter == FilterKind::LiuWest => ("kind", "`liu-west` learns parameters itself"),
        Method::Exact { priors, .. } if !priors.is_empty() => {
            ("priors", "a grid learns parameters itself")
        }
        Method::Particles(_, sampling) if sampling.sampler != Sampler::Importance => {
            ("sampler", "only importance sampling is unbiased")
        }
        Method::Particles(_, sampling) if sampling.likelihood != Likelihood::Weights => {
            ("likelihood", "only the weights give an unbiased one")
        }
        _ => return problem.costs(&estimator).map(drop),
    };
    let message = format!("a fit needs the likelihood at given parameters, and {fault}; remove it");
    Err(Error::invalid(Place::Setting(setting), message))
}

impl Plan {
    /// A plan with a filter, and whether that is settled. If not it only serves the search for a
    /// start, where a pilot then chooses.
    fn first(problem: &Problem, options: &Options) -> Result<(Self, bool)> {
        let model = problem.model();
        let mut notes = Vec::new();
        let mut warnings = Vec::new();
        let is_exact = model.kit().has_closed_form()
            && (options.method != FitMethod::Gibbs || options.particles.is_none());
        let usual = [FilterKind::RaoBlackwell, FilterKind::Bootstrap, FilterKind::Guided];
        let (filter, is_settled) = match options.filter {
            Some(filter) => (filter, true),
            None if is_exact => {
                let unused = options.particles.map_or("", |_| "; name a filter to have them");
                notes.push(format!("the likelihood is exact, so there are no particles{unused}"));
                (FilterKind::Exact, true)
            }
            None if options.method == FitMethod::Gibbs => (FilterKind::Bootstrap, true),
            None => match usual.into_iter().find(|kind| kind.suits(model)) {
                Some(kind) => (kind, false),
                None => (FilterKind::Exact, true),
            },
        };
        check_filter(problem, filter)?;
        if options.method == FitMethod::Gibbs {
            gibbs::check(
                problem,
                &Estimator { filter, particles: options.particles.unwrap_or(2) },
            )?;
        }
        if filter == FilterKind::ExtendedKalman && model.kit().exact_kalman().is_none() {
            warnings.push(
                "the extended Kalman filter only approximates the likelihood, by an error that \
                 nothing here measures; leave the filter open for an unbiased one"
                    .into(),
            );
        }
        if problem.data().iter().all(|named| named.series.steps().all(|step| step.is_missing())) {
            notes
                .push("every observation is missing, so the data add nothing to the priors".into());
        }
        warnings.extend_from_slice(model.kit().caveats());
        let plan = Self { filter, proposal: None, starts: None, notes, warnings, seconds: 0.0 };
        Ok((plan, is_settled))
    }

    /// Takes the particle filter with the least variance for its cost at `point`. Quadrature is left
    /// out, since it may refuse a point that a sampler has to visit.
    fn choose_filter(&mut self, problem: &Problem, point: &Point, seed: Seed) -> Result {
        // With values of their own, the other series would need other models.
        let has_own = (0..problem.dimension()).any(|at| problem.owner(at).is_some());
        let data = &problem.data()[..if has_own { 1 } else { problem.data().len() }];
        let wish = Wish { error: 1e6, patience: 0.0, ..Wish::default() };
        let choice = choose_filter(&problem.model_at(point, 0)?, data, &wish, seed)?;
        if let Some(best) = choice.trials.first() {
            (self.filter, self.proposal) = (best.kind, best.proposal.clone());
            self.notes.push(choice.to_string());
        }
        Ok(())
    }

    /// There is none if the watcher cancelled.
    fn make(
        problem: &Problem,
        options: &Options,
        resume: Option<Search>,
        watcher: &mut dyn Watcher,
    ) -> Result<Option<Self>> {
        let (mut plan, is_settled) = Self::first(problem, options)?;
        let has_chains = !matches!(options.method, FitMethod::Smc2 | FitMethod::Mle);
        if is_settled && !has_chains {
            return Ok(Some(plan));
        }
        let seed = Seed::new(options.seed).named("start");
        let chains = options.chains;
        let particles = options.particles.filter(|_| options.method != FitMethod::Gibbs);
        let mut search = resume.unwrap_or_else(|| {
            Search::new(problem, plan.filter, particles, if has_chains { chains } else { 1 })
        });
        let starts = loop {
            let saved =
                || Saved { plan: None, state: Checkpoint::Search(Box::new(search.clone())) };
            if watcher.pause(&search.progress(), &saved).is_break() {
                return Ok(None);
            }
            if search.seconds >= options.budget {
                watcher.exhausted(&saved);
                let message = format!(
                    "the budget of {} counted CPU seconds ended before a start was found; raise it",
                    options.budget
                );
                return Err(Error { kind: crate::ErrorKind::Failed, place: Place::Whole, message });
            }
            if let Some(starts) = search.advance(problem, seed, Job::ROUND)? {
                break starts;
            }
        };
        plan.warnings.extend(search.warning(problem, seed));
        if !is_settled {
            plan.choose_filter(problem, &starts.positions[0].point, seed)?;
        }
        plan.starts = Some(starts);
        plan.seconds = search.seconds;
        Ok(Some(plan))
    }
}

/// Estimates the parameters, from the beginning or from what a watcher has `saved`. There is no
/// result if the watcher cancels.
pub fn fit(
    problem: &Problem,
    options: &Options,
    saved: Option<Saved>,
    watcher: &mut dyn Watcher,
) -> Result<Option<Fit>> {
    options.check()?;
    let Saved { plan, state } = saved.unwrap_or(Saved { plan: None, state: Checkpoint::Start });
    let search = if let Checkpoint::Search(search) = &state { Some(*search.clone()) } else { None };
    let plan = if plan.is_some() { plan } else { Plan::make(problem, options, search, watcher)? };
    let Some(plan) = plan else { return Ok(None) };
    let problem = &problem.with_proposal(plan.filter, plan.proposal.as_deref());
    let seed = Seed::new(options.seed);
    let job = &mut Job { problem, options, filter: plan.filter, seed, watcher, plan: &plan };
    let fit = match (options.method, state) {
        (_, Checkpoint::Pmmh(state)) => pmmh::run(job, Some(*state)),
        (_, Checkpoint::Gibbs(state)) => gibbs::run(job, Some(*state)),
        (_, Checkpoint::Smc2(state)) => smc2::run(job, Some(*state)),
        (_, Checkpoint::Mle(state)) => mle::run(job, Some(*state)),
        (FitMethod::Gibbs, _) if plan.filter == FilterKind::Bootstrap => gibbs::run(job, None),
        (FitMethod::Auto | FitMethod::Pmmh | FitMethod::Gibbs, _) => pmmh::run(job, None),
        (FitMethod::Smc2, _) => smc2::run(job, None),
        (FitMethod::Mle, _) => mle::run(job, None),
    }?;
    Ok(fit.map(|mut fit| {
        let picked = (options.method == FitMethod::Auto).then(|| {
            format!("chose {}, which gives the posterior for any model", fit.method.name())
        });
        if options.method == FitMethod::Gibbs && fit.estimator.is_exact() {
            let note = "the states are integrated out, which leaves the Metropolis-Hastings steps of \
                        `pmmh`; the `bootstrap` filter would draw their paths";
            fit.method = FitMethod::Gibbs;
            fit.notes.insert(0, note.into());
        }
        fit.notes.splice(..0, picked.into_iter().chain(plan.notes));
        fit.warnings.splice(..0, plan.warnings);
        Fit { seconds: fit.seconds + plan.seconds, proposal: plan.proposal, ..fit }
    }))
}
