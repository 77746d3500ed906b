//! What a fit finds.

use serde::{Deserialize, Serialize};
use smc_core::math::{exp, ln};

use super::{Estimator, FitMethod, Point, Problem, Summary};

/// The most draws of a chain, and numbers of all chains, that are kept. Beyond, every other one goes.
const MOST_DRAWS: usize = 20_000;
const MOST_NUMBERS: usize = 4_000_000;

/// A number with its Monte Carlo error.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    pub value: f64,
    /// Its standard error.
    pub se: f64,
}

impl Estimate {
    /// The logarithm of the mean of unbiased estimates, from their logarithms.
    #[doc(hidden)]
    pub fn log_mean(logs: &[f64]) -> Self {
        let top = logs.iter().copied().fold(f64::MIN, f64::max);
        let count = logs.len() as f64;
        let mean = logs.iter().map(|log| exp(log - top)).sum::<f64>() / count;
        let deviations = logs.iter().map(|log| exp(log - top) / mean - 1.0);
        let squares: f64 = deviations.map(|deviation| deviation * deviation).sum();
        Self { value: top + ln(mean), se: (squares / (count * (count - 1.0))).sqrt() }
    }
}

/// Equally weighted draws, in chains of one length.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
pub struct Draws {
    pub chains: Vec<Vec<Point>>,
}

impl Draws {
    pub fn points(&self) -> impl Iterator<Item = &Point> + Clone {
        self.chains.iter().flatten()
    }

    /// Drops every other draw if there are too many, even for this `ess`. Says whether it did.
    pub(super) fn thin_if_long(&mut self, ess: f64) -> bool {
        let names = self.points().next().map_or(1, |point| point.values.len());
        let most = (MOST_NUMBERS / (self.chains.len() * names)).clamp(2000, MOST_DRAWS);
        let is_long = self.chains[0].len() > most.max(2 * ess as usize);
        for chain in self.chains.iter_mut().filter(|_| is_long) {
            *chain = std::mem::take(chain).into_iter().skip(1).step_by(2).collect();
        }
        is_long
    }

    /// Each chain's values of one of the problem's names.
    pub fn of(&self, name: usize) -> Vec<Vec<f64>> {
        let values = |chain: &Vec<Point>| chain.iter().map(|point| point.values[name]).collect();
        self.chains.iter().map(values).collect()
    }
}

/// One parameter's estimate by maximum likelihood, with a 95% interval.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Interval {
    /// Where the likelihood is highest.
    pub estimate: f64,
    /// NaN where the likelihood has no curvature.
    pub se: f64,
    /// Where the profile likelihood falls too low, below.
    pub lower: f64,
    /// The same, above.
    pub upper: f64,
    /// Whether the profile stayed high below, and above. That end is then the limit of the range.
    pub is_open: [bool; 2],
}

/// The highest log-likelihood at each value of one parameter.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub struct Profile {
    /// The parameter's place among the names.
    pub name: usize,
    pub points: Vec<(f64, Estimate)>,
    /// A smooth curve through them.
    pub curve: Vec<(f64, f64)>,
    /// The log-likelihood above which a value is in the interval.
    pub cutoff: f64,
}

/// One name's posterior given some of the rows.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub struct Marginal {
    pub mean: f64,
    pub sd: f64,
    pub q05: f64,
    pub q50: f64,
    pub q95: f64,
}

/// What is known once a row of each series has arrived.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub struct Arrival {
    pub log_evidence: Estimate,
    /// By the names.
    pub posterior: Vec<Marginal>,
}

/// Summaries and intervals follow the names.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub enum Answer {
    Posterior { draws: Draws, summaries: Vec<Summary> },
    Maximum { point: Point, intervals: Vec<Interval>, profiles: Vec<Profile> },
}

/// What a fit found.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// The one that ran, so never `Auto`.
    #[doc(hidden)]
    pub method: FitMethod,
    #[doc(hidden)]
    pub estimator: Estimator,
    /// The filter's, where a pilot chose it.
    #[doc(hidden)]
    pub proposal: Option<String>,
    /// The parameters, and what else the priors name.
    pub names: Vec<String>,
    #[doc(hidden)]
    pub answer: Answer,
    /// At the maximum, or at the posterior's centre.
    pub log_likelihood: Option<Estimate>,
    /// From SMC².
    pub log_evidence: Option<Estimate>,
    /// One for each row, from a method that takes them in turn.
    #[doc(hidden)]
    pub arrivals: Vec<Arrival>,
    /// Whether it met its stopping rule before its budget ended.
    pub is_complete: bool,
    /// Figures of the method's own, such as its rate of acceptance.
    #[doc(hidden)]
    pub facts: Vec<(String, f64)>,
    /// What was chosen, and why.
    pub notes: Vec<String>,
    /// Why it may be wrong.
    pub warnings: Vec<String>,
    /// The counted cost.
    #[doc(hidden)]
    pub seconds: f64,
}

impl Fit {
    /// A complete fit with nothing more to say.
    pub(super) fn new(
        method: FitMethod,
        estimator: Estimator,
        problem: &Problem,
        answer: Answer,
    ) -> Self {
        Self {
            method,
            estimator,
            proposal: None,
            names: problem.names().to_vec(),
            answer,
            log_likelihood: None,
            log_evidence: None,
            arrivals: Vec::new(),
            is_complete: true,
            facts: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
            seconds: 0.0,
        }
    }
}
