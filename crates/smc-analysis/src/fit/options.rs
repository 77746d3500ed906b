//! What a fit is asked to do. Whatever is left open, it works out.

use serde::{Deserialize, Serialize};

use super::Summary;
use crate::{Error, FilterKind, Method, Place, Result};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum FitMethod {
    #[default]
    Auto,
    /// Particle marginal Metropolis-Hastings; with an exact likelihood, plain Metropolis-Hastings.
    Pmmh,
    /// Particle Gibbs with ancestor sampling.
    Gibbs,
    Smc2,
    /// Maximum likelihood.
    Mle,
}

impl FitMethod {
    pub const ALL: [Self; 5] = [Self::Auto, Self::Pmmh, Self::Gibbs, Self::Smc2, Self::Mle];

    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Pmmh => "pmmh",
            Self::Gibbs => "gibbs",
            Self::Smc2 => "smc2",
            Self::Mle => "mle",
        }
    }
}

/// Where a likelihood comes from.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub struct Estimator {
    pub filter: FilterKind,
    /// For each series. A filter without particles ignores it.
    pub particles: usize,
}

impl Estimator {
    /// Whether every run gives the same number.
    pub fn is_exact(&self) -> bool {
        !matches!(self.method(), Method::Particles(..))
    }

    pub fn method(&self) -> Method {
        Method::of_kind(self.filter)
    }
}

/// How to fit. The default chooses the method too.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Options {
    #[doc(hidden)]
    pub method: FitMethod,
    #[doc(hidden)]
    pub filter: Option<FilterKind>,
    #[doc(hidden)]
    pub particles: Option<usize>,
    #[doc(hidden)]
    pub chains: usize,
    #[doc(hidden)]
    pub seed: u64,
    /// The effective sample size, in the bulk and in the tails, at which to stop.
    #[doc(hidden)]
    pub ess: f64,
    /// The counted CPU seconds after which to stop in any case.
    #[doc(hidden)]
    pub budget: f64,
    /// A fixed number of draws from each chain, in place of the stopping rule.
    #[doc(hidden)]
    pub draws: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: FitMethod::Auto,
            filter: None,
            particles: None,
            chains: 4,
            seed: 1,
            ess: Summary::MIN_ESS,
            budget: 1800.0,
            draws: None,
        }
    }
}

impl Options {
    /// Refuses the first setting that is out of range.
    #[doc(hidden)]
    pub fn check(&self) -> Result {
        let settings = [
            ("chains", self.chains as f64, 1.0, 1e3),
            ("particles", self.particles.unwrap_or(2) as f64, 1.0, 1e8),
            ("draws", self.draws.unwrap_or(4) as f64, 4.0, 1e7),
            ("ess", self.ess, 10.0, 1e6),
            ("budget", self.budget, 1e-3, 1e9),
        ];
        match settings.into_iter().find(|&(_, value, low, high)| !(low..=high).contains(&value)) {
            Some((name, value, low, high)) => Err(Error::invalid(
                Place::Setting(name),
                format!("`{name}` is {value}, but must be from {low} to {high}"),
            )),
            None => Ok(()),
        }
    }
}
