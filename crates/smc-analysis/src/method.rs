//! Which filter to run, with which settings, and what it is to estimate.

use serde::{Deserialize, Serialize};
use smc_core::filters::{Auxiliary, Kernel};
use smc_core::{FeynmanKac, Prior, Quadrature, Sampler, Scheme, Threshold};

use crate::Model;

/// Which observations the estimate of the state at time t uses.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Horizon {
    /// Those up to t minus this. Zero is filtering.
    #[doc(hidden)]
    Before(usize),
    /// Those up to t plus this.
    #[doc(hidden)]
    Lag(usize),
    #[doc(hidden)]
    All,
}

impl Horizon {
    /// Those up to t.
    pub const FILTERED: Self = Self::Before(0);
    /// All of them.
    pub const SMOOTHED: Self = Self::All;

    /// Those up to t plus `steps`.
    pub fn lag(steps: usize) -> Self {
        if steps == 0 { Self::FILTERED } else { Self::Lag(steps) }
    }
}

/// A [`Method`] without its settings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum FilterKind {
    #[default]
    Bootstrap,
    Guided,
    Auxiliary,
    RaoBlackwell,
    LiuWest,
    Fixed,
    ExtendedKalman,
    Exact,
}

impl FilterKind {
    pub const ALL: [Self; 8] = [
        Self::Bootstrap,
        Self::Guided,
        Self::Auxiliary,
        Self::RaoBlackwell,
        Self::LiuWest,
        Self::Fixed,
        Self::ExtendedKalman,
        Self::Exact,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Bootstrap => "bootstrap",
            Self::Guided => "guided",
            Self::Auxiliary => "auxiliary",
            Self::RaoBlackwell => "rao-blackwell",
            Self::LiuWest => "liu-west",
            Self::Fixed => "fixed",
            Self::ExtendedKalman => "extended-kalman",
            Self::Exact => "exact",
        }
    }

    /// Whether the model can take this kind, given suitable settings.
    pub fn suits(self, model: &Model) -> bool {
        self.obstacle(model).is_none()
    }

    /// Why it cannot, if so.
    pub fn obstacle(self, model: &Model) -> Option<String> {
        let kit = model.kit();
        let unless = |holds: bool, why: &str| match holds {
            true => Ok(()),
            false => Err(smc_core::Error::Unsupported(why.into())),
        };
        let outcome = match self {
            Self::Bootstrap => kit.bootstrap().map(drop),
            Self::Guided => kit.guided(None).map(drop),
            Self::Auxiliary => kit.model().and_then(Auxiliary::new).map(drop),
            Self::RaoBlackwell => kit.rao_blackwell(None).map(drop),
            Self::LiuWest => kit.model().and_then(|_| {
                unless(
                    !kit.signature().parameters.is_empty(),
                    "the model has no parameter to learn",
                )
            }),
            Self::Fixed => kit.model().and_then(|model| {
                let is_discrete = model.densities()?.is_discrete()
                    || !model.signature().discrete_in_transition.is_empty();
                unless(!is_discrete, "a state is a whole number")
            }),
            Self::ExtendedKalman => kit.extended_kalman().map(drop),
            Self::Exact => kit.exact().map(drop),
        };
        outcome.err().map(|error| crate::Error::from(error).message)
    }

    /// All kinds that suit the model.
    pub fn suiting(model: &Model) -> Vec<Self> {
        Self::ALL.into_iter().filter(|kind| kind.suits(model)).collect()
    }
}

/// A filter with its settings.
#[derive(Clone)]
pub enum Method {
    #[doc(hidden)]
    Particles(Algorithm, Sampling),
    #[doc(hidden)]
    ExtendedKalman,
    /// A closed form, or else quadrature. With priors, one on each node of a grid.
    #[doc(hidden)]
    Exact { tolerance: f64, priors: Vec<Learned>, cells: usize },
}

/// How a particle filter moves and weighs. A proposal that is not named is the model's best.
#[derive(Clone)]
pub enum Algorithm {
    Bootstrap,
    Guided {
        proposal: Option<String>,
        look_ahead: bool,
    },
    Auxiliary {
        proposal: Option<String>,
    },
    RaoBlackwell {
        proposal: Option<String>,
        look_ahead: bool,
        rejuvenate: usize,
    },
    LiuWest {
        priors: Vec<Learned>,
        shrinkage: f64,
        look_ahead: bool,
    },
    Fixed {
        mean: Vec<f64>,
        sd: Vec<f64>,
    },
    /// A filter that the caller has made for the model. It counts as a guided one.
    Own {
        filter: Box<dyn FeynmanKac>,
        look_ahead: bool,
    },
}

/// A parameter that the filter learns.
#[derive(Clone, Debug)]
pub struct Learned {
    pub name: String,
    pub prior: Prior,
    /// How Liu and West's filter refreshes it.
    pub kernel: Kernel,
}

/// The settings that all particle filters share.
#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    pub scheme: Scheme,
    pub threshold: Threshold,
    pub proposals: Option<Proposals>,
    pub sampler: Sampler,
    pub likelihood: Likelihood,
    pub smoothing: Smoothing,
    pub estimate_after_resampling: bool,
}

/// How particles are turned into estimates from the whole series.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Smoothing {
    /// Paths are sampled backwards, in time linear in the particles.
    Sampled,
    /// Each step's particles are weighed anew against all of the next step's (Doucet, Godsill and
    /// Andrieu 2000).
    Marginal,
}

/// How many proposals each step draws from the particles.
#[derive(Clone, Copy, Debug)]
pub enum Proposals {
    Count(usize),
    PerParticle(f64),
}

/// Where the estimate of the likelihood comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Likelihood {
    Weights,
    /// A second move, by the transition.
    Predictive,
    /// A second move, by the model's best proposal.
    Optimal,
}

impl Default for Sampling {
    fn default() -> Self {
        Self {
            scheme: Scheme::Systematic,
            threshold: Threshold::Fraction(0.5),
            proposals: None,
            sampler: Sampler::Importance,
            likelihood: Likelihood::Weights,
            smoothing: Smoothing::Sampled,
            estimate_after_resampling: false,
        }
    }
}

impl Sampling {
    /// How many particles move at a step, if each step draws proposals from them.
    pub(crate) fn proposal_count(&self, particles: usize) -> Option<usize> {
        self.proposals.map(|proposals| match proposals {
            Proposals::Count(count) => count,
            Proposals::PerParticle(share) => ((share * particles as f64).round() as usize).max(1),
        })
    }
}

impl Method {
    /// Liu and West's a, unless another is given.
    #[doc(hidden)]
    pub const SHRINKAGE: f64 = 0.975;
    /// The cells of a grid along each parameter, unless another number is given.
    #[doc(hidden)]
    pub const CELLS: usize = 50;

    /// Particles that move by the transition.
    pub fn bootstrap() -> Self {
        Self::of_kind(FilterKind::Bootstrap)
    }

    /// Particles that move by the model's best proposal.
    pub fn guided() -> Self {
        Self::of_kind(FilterKind::Guided)
    }

    /// Particles for only those states that cannot be integrated out.
    pub fn rao_blackwell() -> Self {
        Self::of_kind(FilterKind::RaoBlackwell)
    }

    /// The Kalman filter of the linearised model.
    pub fn extended_kalman() -> Self {
        Self::ExtendedKalman
    }

    /// A closed form, or else quadrature.
    pub fn exact() -> Self {
        Self::of_kind(FilterKind::Exact)
    }

    /// A kind with its default settings. Those that have no default are empty.
    #[doc(hidden)]
    pub fn of_kind(kind: FilterKind) -> Self {
        let algorithm = match kind {
            FilterKind::Bootstrap => Algorithm::Bootstrap,
            FilterKind::Guided => Algorithm::Guided { proposal: None, look_ahead: false },
            FilterKind::Auxiliary => Algorithm::Auxiliary { proposal: None },
            FilterKind::RaoBlackwell => {
                Algorithm::RaoBlackwell { proposal: None, look_ahead: false, rejuvenate: 0 }
            }
            FilterKind::LiuWest => {
                Algorithm::LiuWest { priors: vec![], shrinkage: Self::SHRINKAGE, look_ahead: true }
            }
            FilterKind::Fixed => Algorithm::Fixed { mean: vec![], sd: vec![] },
            FilterKind::ExtendedKalman => return Self::ExtendedKalman,
            FilterKind::Exact => {
                let (tolerance, cells) = (Quadrature::TOLERANCE, Self::CELLS);
                return Self::Exact { tolerance, priors: vec![], cells };
            }
        };
        Self::Particles(algorithm, Sampling::default())
    }

    #[doc(hidden)]
    pub fn kind(&self) -> FilterKind {
        match self {
            Self::Particles(algorithm, _) => match algorithm {
                Algorithm::Bootstrap => FilterKind::Bootstrap,
                Algorithm::Guided { .. } | Algorithm::Own { .. } => FilterKind::Guided,
                Algorithm::Auxiliary { .. } => FilterKind::Auxiliary,
                Algorithm::RaoBlackwell { .. } => FilterKind::RaoBlackwell,
                Algorithm::LiuWest { .. } => FilterKind::LiuWest,
                Algorithm::Fixed { .. } => FilterKind::Fixed,
            },
            Self::ExtendedKalman => FilterKind::ExtendedKalman,
            Self::Exact { .. } => FilterKind::Exact,
        }
    }
}
