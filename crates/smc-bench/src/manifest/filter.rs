//! What stands under a filter's label, and the [`Method`] that it means.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize, Serializer};
use smc_analysis::{
    Algorithm, FilterKind, Horizon, Learned, Likelihood, Method, Proposals, Sampling, Smoothing,
};
use smc_core::filters::Kernel;
use smc_core::{Prior, Quadrature, Sampler, Scheme, Threshold};

use super::Problems;
use super::words::{Words, words};

words!(Resampling {
    Systematic = "systematic",
    Stratified = "stratified",
    Multinomial = "multinomial",
    Residual = "residual",
});
words!(SamplerWord { Importance = "importance", Rejection = "rejection", Mcmc = "mcmc" });
words!(LikelihoodWord { Weights = "weights", Predictive = "predictive", Optimal = "optimal" });
words!(SmootherWord { Marginal = "marginal", Sampled = "backward-sampling" });
words!(KernelWord { Normal = "normal", Gamma = "gamma", Beta = "beta" });
words!(EstimateWord { Filtered = "filtered", Smoothed = "smoothed" });

fn word_or_empty<S: Serializer>(word: &Option<impl Words>, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(word.map_or("", Words::word))
}

/// The settings of any kind of filter. Those that its kind does not take are empty.
///
/// Its serialised form is part of the key of stored runs. A new field must be skipped while it is
/// empty, or the shards of earlier releases could not be merged.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub(crate) struct FilterSpec {
    pub(crate) kind: FilterKind,
    pub(crate) estimate: Option<EstimateSpec>,
    // These three do not affect a run, so they stay out of its key.
    #[serde(skip_serializing)]
    pub(crate) particles: Option<Vec<usize>>,
    #[serde(skip_serializing)]
    pub(crate) runs: Option<usize>,
    #[serde(skip_serializing)]
    pub(crate) may_fail: bool,
    #[serde(serialize_with = "word_or_empty")]
    resampling: Option<Resampling>,
    ess_fraction: Option<f64>,
    ess_count: Option<f64>,
    proposals: Option<usize>,
    proposals_per_particle: Option<f64>,
    proposal: Option<String>,
    look_ahead: Option<bool>,
    #[serde(serialize_with = "word_or_empty")]
    sampler: Option<SamplerWord>,
    tries: usize,
    moves: usize,
    #[serde(serialize_with = "word_or_empty")]
    likelihood: Option<LikelihoodWord>,
    mean: Vec<f64>,
    sd: Vec<f64>,
    rejuvenate: usize,
    priors: IndexMap<String, PriorSpec>,
    shrinkage: f64,
    cells: usize,
    tolerance: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    smoother: Option<SmootherWord>,
    #[serde(skip_serializing_if = "Option::is_none")]
    estimate_after_resampling: Option<bool>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
struct PriorSpec {
    kernel: KernelWord,
    #[serde(flatten)]
    family: IndexMap<String, Vec<f64>>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged)]
pub(crate) enum EstimateSpec {
    Word(EstimateWord),
    Steps { predict: Option<usize>, lag: Option<usize> },
}

impl EstimateSpec {
    /// For series of at most `steps`.
    pub(crate) fn horizon(&self, steps: usize) -> Result<Horizon, &'static str> {
        match *self {
            Self::Word(EstimateWord::Smoothed) => Ok(Horizon::All),
            Self::Word(EstimateWord::Filtered) | Self::Steps { predict: None, lag: Some(0) } => {
                Ok(Horizon::FILTERED)
            }
            Self::Steps { predict: Some(ahead), lag: None } => {
                Ok(Horizon::Before(ahead.min(steps)))
            }
            Self::Steps { predict: None, lag: Some(lag) } => Ok(Horizon::Lag(lag.min(steps))),
            Self::Steps { .. } => Err("give one of `predict` and `lag`"),
        }
    }
}

/// The setting at fault, and what is wrong.
type Refusal = (&'static str, String);

fn both(first: &'static str, second: &str) -> Refusal {
    (first, format!("`{first}` and `{second}` are both given; keep one"))
}

impl PriorSpec {
    fn learned(&self, name: &str) -> Result<Learned, Refusal> {
        let only = self.family.first().filter(|_| self.family.len() == 1);
        let prior = match only.map(|(family, values)| (family.as_str(), values.as_slice())) {
            Some(("uniform", &[a, b])) => Prior::Uniform(a, b),
            Some(("normal", &[a, b])) => Prior::Normal(a, b),
            Some(("lognormal", &[a, b])) => Prior::LogNormal(a, b),
            Some(("gamma", &[a, b])) => Prior::Gamma(a, b),
            Some(("inverse_gamma", &[a, b])) => Prior::InverseGamma(a, b),
            Some(("beta", &[a, b])) => Prior::Beta(a, b),
            _ => {
                let need = "needs one distribution with two numbers, such as {uniform: [0, 10]}";
                return Err(("priors", format!("`priors`: `{name}` {need}")));
            }
        };
        let kernel = match self.kernel {
            KernelWord::Normal => Kernel::Normal,
            KernelWord::Gamma => Kernel::Gamma,
            KernelWord::Beta => Kernel::Beta,
        };
        Ok(Learned { name: name.into(), prior, kernel })
    }
}

impl FilterSpec {
    /// The filter that `reference: exact` means.
    pub(crate) fn exact() -> Self {
        Self { kind: FilterKind::Exact, tolerance: Quadrature::TOLERANCE, ..Self::default() }
    }

    /// Outside studies, smoothing is by backward sampling unless another smoother is named.
    pub(crate) fn outside_a_study(self) -> Self {
        Self { smoother: self.smoother.or(Some(SmootherWord::Sampled)), ..self }
    }

    fn sampling(&self) -> Result<Sampling, Refusal> {
        let default = Sampling::default();
        let threshold = match (self.ess_count, self.ess_fraction) {
            (Some(_), Some(_)) => return Err(both("ess_count", "ess_fraction")),
            (Some(count), None) => Threshold::Count(count),
            (None, Some(share)) => Threshold::Fraction(share),
            (None, None) => default.threshold,
        };
        let proposals = match (self.proposals, self.proposals_per_particle) {
            (Some(_), Some(_)) => return Err(both("proposals", "proposals_per_particle")),
            (count, share) => count.map(Proposals::Count).or(share.map(Proposals::PerParticle)),
        };
        let scheme = self.resampling.map_or(default.scheme, |word| match word {
            Resampling::Systematic => Scheme::Systematic,
            Resampling::Stratified => Scheme::Stratified,
            Resampling::Multinomial => Scheme::Multinomial,
            Resampling::Residual => Scheme::Residual,
        });
        let sampler = self.sampler.map_or(default.sampler, |word| match word {
            SamplerWord::Importance => Sampler::Importance,
            SamplerWord::Rejection => Sampler::Rejection(self.tries),
            SamplerWord::Mcmc => Sampler::Mcmc(self.moves),
        });
        let likelihood = self.likelihood.map_or(default.likelihood, |word| match word {
            LikelihoodWord::Weights => Likelihood::Weights,
            LikelihoodWord::Predictive => Likelihood::Predictive,
            LikelihoodWord::Optimal => Likelihood::Optimal,
        });
        let smoothing = match self.smoother {
            Some(SmootherWord::Marginal) | None => Smoothing::Marginal,
            Some(SmootherWord::Sampled) => Smoothing::Sampled,
        };
        let estimate_after_resampling = self.estimate_after_resampling == Some(true);
        Ok(Sampling {
            scheme,
            threshold,
            proposals,
            sampler,
            likelihood,
            smoothing,
            estimate_after_resampling,
        })
    }

    fn to_method(&self) -> Result<Method, Refusal> {
        let proposal = self.proposal.clone();
        let look_ahead = self.look_ahead.unwrap_or(self.kind == FilterKind::LiuWest);
        let priors = self.priors.iter().map(|(name, prior)| prior.learned(name));
        let priors = priors.collect::<Result<_, _>>()?;
        let algorithm = match self.kind {
            FilterKind::Bootstrap => Algorithm::Bootstrap,
            FilterKind::Guided => Algorithm::Guided { proposal, look_ahead },
            FilterKind::Auxiliary => Algorithm::Auxiliary { proposal },
            FilterKind::RaoBlackwell => {
                Algorithm::RaoBlackwell { proposal, look_ahead, rejuvenate: self.rejuvenate }
            }
            FilterKind::LiuWest => {
                Algorithm::LiuWest { priors, shrinkage: self.shrinkage, look_ahead }
            }
            FilterKind::Fixed => Algorithm::Fixed { mean: self.mean.clone(), sd: self.sd.clone() },
            FilterKind::ExtendedKalman => return Ok(Method::ExtendedKalman),
            FilterKind::Exact => {
                return Ok(Method::Exact { tolerance: self.tolerance, priors, cells: self.cells });
            }
        };
        Ok(Method::Particles(algorithm, self.sampling()?))
    }

    /// The method, or its problem under `path`.
    pub(crate) fn method(&self, path: &[&str], problems: &mut Problems) -> Option<Method> {
        self.to_method().map_err(|(key, why)| problems.add(&[path, &[key]].concat(), why)).ok()
    }
}
