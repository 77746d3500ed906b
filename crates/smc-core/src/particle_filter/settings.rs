//! How many particles to run, and when and how to resample them.

use crate::{Domain, Error, Foresight, Result, Scheme};

/// When to resample.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Threshold {
    /// When the ESS is below this share of the particles. One means always, and zero never.
    Fraction(f64),
    /// When the ESS is below this many particles.
    Count(f64),
}

/// How the particles of a step are drawn (Pitt and Shephard 1999, section 2.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampler {
    /// Propose once, and weight.
    #[default]
    Importance,
    /// Propose until enough are accepted, giving up after this many tries for each particle.
    Rejection(usize),
    /// Propose, resample, and then make this many independence Metropolis-Hastings moves.
    Mcmc(usize),
}

/// The settings of a [`ParticleFilter`](crate::ParticleFilter).
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub(super) particles: usize,
    pub(super) proposals: Option<usize>,
    pub(super) scheme: Scheme,
    threshold: Threshold,
    pub(super) look_ahead: bool,
    pub(super) sampler: Sampler,
    pub(super) resamples_last: bool,
    pub(super) parallel: bool,
    pub(super) error: bool,
    pub(super) diagnosed: bool,
}

impl Settings {
    /// The most particles that a filter can number.
    pub const MAX_PARTICLES: usize = 4_000_000_000;

    /// `particles` particles, resampled systematically when the ESS is below half of that.
    pub fn new(particles: usize) -> Self {
        Self {
            particles,
            proposals: None,
            scheme: Scheme::default(),
            threshold: Threshold::Fraction(0.5),
            look_ahead: true,
            sampler: Sampler::default(),
            resamples_last: false,
            parallel: false,
            error: false,
            diagnosed: false,
        }
    }

    /// Sets the resampling scheme.
    #[must_use]
    pub fn scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
    }

    /// Sets when to resample.
    #[must_use]
    pub fn threshold(self, threshold: Threshold) -> Self {
        Self { threshold, ..self }
    }

    /// Makes every step draw this many proposals from the particles, weight them, and resample the
    /// particles from those, as in Pitt and Shephard (1999). The threshold then plays no part.
    #[must_use]
    pub fn proposals(self, proposals: usize) -> Self {
        Self { proposals: Some(proposals), ..self }
    }

    /// Sets whether to resample by the filter's look-ahead weight, if it has one. The default is
    /// to.
    #[must_use]
    pub fn look_ahead(self, look_ahead: bool) -> Self {
        Self { look_ahead, ..self }
    }

    /// Sets how particles are drawn. All but importance sampling resample at every step.
    #[must_use]
    pub fn sampler(self, sampler: Sampler) -> Self {
        Self { sampler, ..self }
    }

    /// Resamples at the end of a step, and not at the start of the next, so that estimates come from the
    /// resampled particles, as in Ferrante and Frigo (2009). That makes them noisier.
    #[must_use]
    pub fn estimate_after_resampling(self, after: bool) -> Self {
        Self { resamples_last: after, ..self }
    }

    /// Shares the blocks of a large filter among rayon's threads. The results stay the same.
    #[must_use]
    pub fn parallel(self, parallel: bool) -> Self {
        Self { parallel, ..self }
    }

    /// Makes each report give the Monte Carlo error of its log-likelihood. No other result changes.
    #[doc(hidden)]
    #[must_use]
    pub fn with_error(self, error: bool) -> Self {
        Self { error, ..self }
    }

    /// The same, with the signs that a [`Monitor`](crate::trust::Monitor) reads.
    #[doc(hidden)]
    #[must_use]
    pub fn diagnosed(self, diagnosed: bool) -> Self {
        Self { diagnosed, error: diagnosed, ..self }
    }

    /// Whether offspring always lie in the order of their parents.
    pub(super) fn keeps_order(&self) -> bool {
        self.sampler == Sampler::Importance
            && matches!(self.scheme, Scheme::Systematic | Scheme::Stratified)
    }

    /// The number of particles that move at each step.
    pub(super) fn moved(&self) -> usize {
        self.proposals.unwrap_or(self.particles)
    }

    pub(super) fn resamples_at(&self, ess: f64) -> bool {
        self.proposals.is_some()
            || self.sampler != Sampler::Importance
            || match self.threshold {
                Threshold::Fraction(share) => share >= 1.0 || ess < share * self.particles as f64,
                Threshold::Count(count) => ess < count,
            }
    }

    pub(super) fn check(&self, foresight: Foresight) -> Result {
        let counts = Domain::closed(1.0, Self::MAX_PARTICLES as f64).whole();
        counts.check("particles", self.particles as f64)?;
        counts.check("proposals", self.moved() as f64)?;
        match self.threshold {
            Threshold::Fraction(share) => Domain::PROBABILITY.check("ess_fraction", share)?,
            Threshold::Count(count) => Domain::NON_NEGATIVE.check("ess_count", count)?,
        };
        let looks_ahead = self.look_ahead && foresight > Foresight::None;
        if self.resamples_last
            && (looks_ahead || self.proposals.is_some() || self.sampler != Sampler::Importance)
        {
            return Err(Error::Invalid(
                "`estimate_after_resampling` cannot go with a look-ahead, `proposals` or another \
                 `sampler`, which resample as a step starts; remove one"
                    .into(),
            ));
        }
        if self.sampler != Sampler::Importance && self.scheme == Scheme::Residual {
            return Err(Error::Invalid(
                "rejection and MCMC sampling cannot use residual resampling".into(),
            ));
        }
        if matches!(self.sampler, Sampler::Rejection(_))
            && (foresight < Foresight::Bound || !self.look_ahead)
        {
            return Err(Error::Unsupported(
                "rejection sampling needs a look-ahead weight that bounds the true one".into(),
            ));
        }
        Ok(())
    }
}
