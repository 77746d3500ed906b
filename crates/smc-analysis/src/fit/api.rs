//! The public way to a fit, from priors to numbers.

use smc_models::Equations;

use super::{Answer, Fit, FitMethod, Interval, Options, PriorModel, Problem, Summary, Unwatched};
use crate::{Definition, Error, Method, NamedSeries, Result};

impl PriorModel {
    /// Equations with `priors`, which are written as in a model's file. The error names every mistake.
    pub fn new(equations: Equations, priors: &str) -> Result<Self> {
        Self::compile(Definition::Equations(equations), priors, &[]).map_err(|errors| {
            let messages: Vec<_> = errors.iter().map(Error::to_string).collect();
            Error { message: messages.join("\n"), ..errors[0].clone() }
        })
    }

    /// Estimates the parameters, which all the series share. It works on rayon's threads.
    pub fn fit(&self, data: &[NamedSeries], options: &Options) -> Result<Fit> {
        let fit = super::fit(&Problem::new(self, data.to_vec())?, options, None, &mut Unwatched)?;
        Ok(fit.expect("only a watcher can cancel"))
    }
}

impl Options {
    /// Particle marginal Metropolis-Hastings.
    pub fn pmmh() -> Self {
        Self { method: FitMethod::Pmmh, ..Self::default() }
    }

    /// Particle Gibbs with ancestor sampling.
    pub fn gibbs() -> Self {
        Self { method: FitMethod::Gibbs, ..Self::default() }
    }

    /// SMC², which also gives the evidence.
    pub fn smc2() -> Self {
        Self { method: FitMethod::Smc2, ..Self::default() }
    }

    /// Maximum likelihood.
    pub fn mle() -> Self {
        Self { method: FitMethod::Mle, ..Self::default() }
    }

    /// The same seed gives the same bits.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Uses this kind of filter, even where the likelihood is exact.
    #[must_use]
    pub fn filter(self, method: &Method) -> Self {
        Self { filter: Some(method.kind()), ..self }
    }

    /// Uses so many particles for each series.
    #[must_use]
    pub fn particles(self, count: usize) -> Self {
        Self { particles: Some(count), ..self }
    }

    /// Runs so many chains.
    #[must_use]
    pub fn chains(self, chains: usize) -> Self {
        Self { chains, ..self }
    }

    /// Stops once the effective sample sizes pass this.
    #[must_use]
    pub fn ess(self, ess: f64) -> Self {
        Self { ess, ..self }
    }

    /// Stops in any case after so many counted CPU seconds.
    #[must_use]
    pub fn budget(self, seconds: f64) -> Self {
        Self { budget: seconds, ..self }
    }
}

impl Fit {
    fn place(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name)
    }

    /// A parameter's posterior. Maximum likelihood gives none.
    pub fn summary(&self, name: &str) -> Option<Summary> {
        let Answer::Posterior { summaries, .. } = &self.answer else { return None };
        Some(summaries[self.place(name)?])
    }

    /// A parameter's draws, chain by chain. Maximum likelihood gives none.
    pub fn draws(&self, name: &str) -> Option<Vec<Vec<f64>>> {
        let Answer::Posterior { draws, .. } = &self.answer else { return None };
        Some(draws.of(self.place(name)?))
    }

    /// A parameter's estimate by maximum likelihood. Other methods give none.
    pub fn interval(&self, name: &str) -> Option<Interval> {
        let Answer::Maximum { intervals, .. } = &self.answer else { return None };
        Some(intervals[self.place(name)?])
    }
}
