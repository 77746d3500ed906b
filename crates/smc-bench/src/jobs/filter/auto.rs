//! `--filter auto` and `--particles auto`.

use smc_analysis::{Horizon, Method, NamedSeries, Wish, choose_filter, choose_particles};
use smc_core::Seed;

use super::options::Particles;
use super::{Job, pulse};
use crate::error::{Error, Result};

impl Job<'_> {
    /// The job with all its choices made on these data. It says what they were.
    pub(super) fn chosen(&self, data: &[NamedSeries], horizons: &[Horizon]) -> Result<Self> {
        let Self { options, single, listener, .. } = self;
        let mut job = self.clone();
        let mut wish = Wish {
            error: options.loglik_se.unwrap_or(Wish::ERROR),
            needs_particles: options.paths.is_some(),
            horizons: horizons.iter().copied().chain(options.paths.map(|_| Horizon::All)).collect(),
            ..Wish::default()
        };
        let seed = Seed::new(options.seed);
        let failure = |flag: &str, error: smc_analysis::Error| {
            let message = format!("{}: {flag} auto: {error}", single.label());
            if error.step().is_some() { Error::Failed(message) } else { Error::Input(message) }
        };
        if let (true, Method::Particles(_, sampling)) = (self.chooses_filter, &self.method) {
            wish.sampling = *sampling;
            let choice =
                pulse::follow(&wish.pulse, "choosing the filter", None, *listener, || {
                    choose_filter(&single.model, data, &wish, seed)
                        .map_err(|error| failure("filter", error))
                })?;
            listener.note(&choice.to_string());
            job.method = choice.method;
            job.warn_of_caveats()?;
        }
        if options.particles == Particles::Auto {
            let choice =
                pulse::follow(&wish.pulse, "choosing the particles", None, *listener, || {
                    choose_particles(&single.model, &job.method, data, &wish, seed)
                        .map_err(|error| failure("particles", error))
                })?;
            match choice.reached {
                true => listener.note(&choice.to_string()),
                false => listener.warning(&choice.to_string()),
            }
            job.particles = choice.particles;
        }
        Ok(job)
    }
}
