//! The exact filter where it is cheap, and otherwise the least variance for the cost.

use std::fmt;

use smc_core::{Cloud, Seed};

use super::pilot::{Pilot, Scatter};
use super::{Wish, roughly};
use crate::{Algorithm, Analysis, FilterKind, Horizon, Method, Model, NamedSeries, Result, Start};

const RUNS: usize = 8;
const MOST_ROWS: usize = 1000;
/// The particles of the cheapest filter. The others have fewer, for the same cost.
const MOST_PARTICLES: f64 = 1000.0;
const FEWEST_PARTICLES: f64 = 100.0;
/// The counted seconds beyond which a run of the pilot has fewer particles.
const RUN_SECONDS: f64 = 0.1;
/// The counted seconds after which the exact filter is given up, however dear particles are.
const MOST_EXACT_SECONDS: f64 = 60.0;

#[derive(Clone)]
#[non_exhaustive]
pub struct FilterChoice {
    pub method: Method,
    pub reason: Reason,
    /// The particle filters that were tried, the best first.
    pub trials: Vec<Trial>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    /// The model is linear and Gaussian.
    Kalman,
    /// Another exact filter ran, within the cost that was allowed.
    CheapAndExact,
    /// Its variance times its cost was the least in the pilot.
    LeastVariance,
    /// No other particle filter can do what is asked.
    OnlyOne,
    /// Every filter failed in the pilot, so this is the one that usually does best.
    NoneFinished,
}

/// One particle filter in the pilot.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trial {
    pub kind: FilterKind,
    pub proposal: Option<String>,
    pub particles: usize,
    /// The counted seconds of one run.
    pub seconds: f64,
    /// Of the log-likelihood. It is infinite if a run failed.
    pub variance: f64,
}

impl Trial {
    /// Variances that are nothing but rounding leave the cost to decide.
    fn variance_times_cost(&self) -> f64 {
        self.variance.max(1e-12) * self.seconds
    }

    fn name(&self) -> String {
        let kind = self.kind.name();
        self.proposal.as_ref().map_or(kind.into(), |proposal| format!("{kind} ({proposal})"))
    }
}

impl fmt::Display for FilterChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.trials.first().map_or(self.method.kind().name().into(), Trial::name);
        match self.reason {
            Reason::Kalman => write!(f, "chose the exact filter: the model is linear and Gaussian"),
            Reason::CheapAndExact => write!(f, "chose the exact filter, which is cheap here"),
            Reason::OnlyOne => write!(f, "chose {name}, the only particle filter that applies"),
            Reason::NoneFinished => write!(f, "chose {name}, though no filter finished the pilot"),
            Reason::LeastVariance => {
                let other = |trial: &Trial| match trial.variance_times_cost()
                    / self.trials[0].variance_times_cost()
                {
                    ratio if ratio > 1e8 && ratio.is_finite() => {
                        format!("{} far more", trial.name())
                    }
                    ratio if ratio.is_finite() => {
                        format!("{} {} times as much", trial.name(), roughly(ratio))
                    }
                    _ => format!("{} a failed run", trial.name()),
                };
                let others = self.trials[1..].iter().map(other).collect::<Vec<_>>().join(", ");
                write!(f, "chose {name}, with the least variance for its cost in a pilot: {others}")
            }
        }
    }
}

fn reaches(model: &Model, method: &Method, wish: &Wish) -> Result {
    let mut horizons = [Horizon::FILTERED].into_iter().chain(wish.horizons.iter().copied());
    horizons.try_for_each(|horizon| Analysis::new(model, method, horizon).map(drop))
}

/// Whether the exact filter gets through all the data in so many counted seconds. A sum over points
/// costs the square of their number, which shows only as it runs.
fn exact_is_within(analysis: &Analysis, data: &[NamedSeries], seconds: f64) -> bool {
    let rows = data.iter().map(|named| named.series.len()).sum();
    let mut spent = analysis.cost(1, rows).seconds;
    let start = Start { particles: 1, seed: Seed::new(0), parallel: false };
    data.iter().all(|named| {
        let Ok(mut estimator) = (analysis.recipe.make)(start, false) else { return false };
        named.series.steps().all(|step| {
            let filter = estimator.filter();
            let points = filter.points().map_or(0, Cloud::len) as f64;
            spent += 1e-9 * points * points;
            spent <= seconds
                && analysis.beat().is_ok()
                && filter.step(step.y, step.inputs).is_ok_and(|r| r.log_likelihood.is_finite())
        })
    })
}

/// The particle filters that need no tuning, those that usually do best first.
fn candidates(model: &Model, wish: &Wish) -> Vec<(Option<String>, Method)> {
    let kit = model.kit();
    let marginal = kit.rao_blackwell_proposals().map(|name| {
        let proposal = Some(name.to_owned());
        (proposal.clone(), Algorithm::RaoBlackwell { proposal, look_ahead: false, rejuvenate: 0 })
    });
    // Where the optimal proposal exists, the others come to the same at a higher cost.
    let has_optimal = kit.proposals().next() == Some("optimal");
    let guided = kit.proposals().take(if has_optimal { 1 } else { usize::MAX }).map(|name| {
        let proposal = Some(name.to_owned());
        (proposal.clone(), Algorithm::Guided { proposal, look_ahead: false })
    });
    let all = marginal.chain(guided).chain([(None, Algorithm::Bootstrap)]);
    all.map(|(proposal, algorithm)| (proposal, Method::Particles(algorithm, wish.sampling)))
        .filter(|(_, method)| reaches(model, method, wish).is_ok())
        .collect()
}

/// The variance of a log-likelihood, or what its mean implies if that is more. An estimate of the
/// likelihood is unbiased, so its logarithm is too low by about half its variance; a filter that
/// always loses the state in the same way shows only by that.
fn variance(own: &Scatter, highest: &Scatter) -> f64 {
    let chance = (own.whole / own.runs as f64 + highest.whole / highest.runs as f64).sqrt();
    let shortfall = highest.mean - own.mean - 3.0 * chance;
    f64::max(0.75 * own.in_parts + 0.25 * own.whole, 2.0 * shortfall)
}

/// Each candidate with its trial, the best first, and the share of the rows that they ran on.
fn rank(
    model: &Model,
    candidates: Vec<(Option<String>, Method)>,
    data: &[NamedSeries],
    wish: &Wish,
    seed: Seed,
) -> Result<(Vec<(Trial, Method)>, f64)> {
    let pilots =
        candidates.iter().map(|(_, method)| Pilot::new(model, method, data, MOST_ROWS, wish));
    let pilots = pilots.collect::<Result<Vec<_>>>()?;
    let cheapest = pilots.iter().map(|pilot| pilot.seconds(1.0)).fold(f64::INFINITY, f64::min);
    let seconds = RUN_SECONDS.min(MOST_PARTICLES * cheapest);
    let mut trials = Vec::new();
    let mut scatters = Vec::new();
    for ((proposal, method), pilot) in candidates.into_iter().zip(&pilots) {
        let particles = (seconds / pilot.seconds(1.0)).round().max(FEWEST_PARTICLES);
        let trial = Trial {
            kind: method.kind(),
            proposal,
            particles: particles as usize,
            seconds: pilot.seconds(particles),
            variance: f64::INFINITY,
        };
        let scatter = pilot.scatter(trial.particles, RUNS, seed.named(&trial.name()));
        // A run that was stopped says nothing against its filter.
        wish.pulse.check()?;
        scatters.push(scatter.ok().filter(|scatter| scatter.whole.is_finite()));
        trials.push((trial, method));
    }
    let highest = scatters.iter().flatten().max_by(|a, b| a.mean.total_cmp(&b.mean));
    for ((trial, _), scatter) in trials.iter_mut().zip(&scatters) {
        if let Some((own, highest)) = scatter.as_ref().zip(highest) {
            trial.variance = variance(own, highest);
        }
    }
    trials.sort_by(|a, b| a.0.variance_times_cost().total_cmp(&b.0.variance_times_cost()));
    let rows: usize = data.iter().map(|named| named.series.len()).sum();
    Ok((trials, pilots[0].rows as f64 / rows as f64))
}

/// The best filter for this model and these data. It fails only if no filter can do what is wished.
pub fn choose_filter(
    model: &Model,
    data: &[NamedSeries],
    wish: &Wish,
    seed: Seed,
) -> Result<FilterChoice> {
    let method = Method::of_kind(FilterKind::Exact);
    let exact = reaches(model, &method, wish)
        .and_then(|()| Analysis::new(model, &method, Horizon::FILTERED))
        .ok()
        .filter(|_| !wish.needs_particles)
        .map(|analysis| analysis.with_pulse(wish.pulse.clone()));
    let is_within = |seconds| {
        let is_within = exact.as_ref().is_some_and(|exact| exact_is_within(exact, data, seconds));
        wish.pulse.check().map(|()| is_within)
    };
    let exactly = |reason| Ok(FilterChoice { method: method.clone(), reason, trials: Vec::new() });
    if exact.is_some() && model.kit().exact_kalman().is_some() {
        return exactly(Reason::Kalman);
    }
    if is_within(wish.patience)? {
        return exactly(Reason::CheapAndExact);
    }
    let candidates = candidates(model, wish);
    if candidates.is_empty() {
        if exact.is_some() {
            return exactly(Reason::CheapAndExact);
        }
        // Its refusal says what stands in the way.
        let method = Method::Particles(Algorithm::Bootstrap, wish.sampling);
        reaches(model, &method, wish)?;
    }
    let (ranked, share) = rank(model, candidates, data, wish, seed.named("choice of filter"))?;
    // Both the variance and the cost grow with the rows.
    let seconds = ranked[0].0.variance_times_cost() / (share * wish.error).powi(2);
    if seconds > wish.patience && is_within(seconds.min(MOST_EXACT_SECONDS))? {
        return exactly(Reason::CheapAndExact);
    }
    let reason = match ranked.len() {
        1 => Reason::OnlyOne,
        _ if ranked[0].0.variance.is_infinite() => Reason::NoneFinished,
        _ => Reason::LeastVariance,
    };
    let method = ranked[0].1.clone();
    Ok(FilterChoice { method, reason, trials: ranked.into_iter().map(|pair| pair.0).collect() })
}
