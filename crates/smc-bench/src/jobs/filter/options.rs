//! The flags of `filter`.

use std::path::PathBuf;

use clap::Args;

use crate::manifest::shape;

#[derive(Args)]
pub(crate) struct Options {
    /// One of the kinds that `list filters` shows, or auto for the best on these data [default: bootstrap]
    #[arg(long, value_name = "KIND")]
    pub(super) filter: Option<String>,
    /// The number of particles, or auto for as many as --loglik-se takes
    #[arg(long, value_name = "N", default_value = "10000", value_parser = particles)]
    pub(super) particles: Particles,
    /// The Monte Carlo sd of the log-likelihood at which `auto` aims [default: 0.1]
    #[arg(long, value_name = "SD", value_parser = positive_number)]
    pub(super) loglik_se: Option<f64>,
    /// The same seed gives the same output
    #[arg(long, value_name = "S", default_value_t = 1)]
    pub(super) seed: u64,
    /// Add estimates from the whole series
    #[arg(long)]
    pub(super) smooth: bool,
    /// Add estimates from this many later observations
    #[arg(long, value_name = "STEPS", conflicts_with = "smooth", value_parser = clap::value_parser!(u32).range(1..))]
    pub(super) lag: Option<u32>,
    /// Add rows for this many steps after the last observation
    #[arg(long, value_name = "STEPS", default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=1_000_000))]
    pub(crate) forecast: u32,
    /// Add what was expected of each observation given the rows before, and its PIT value
    #[arg(long)]
    pub(super) predict: bool,
    /// Also write the output here, with figures of the states and diagnostics
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
    /// Also write paths.csv, with this many whole paths of the states drawn given all the data
    #[arg(long, value_name = "K", requires = "out", value_parser = whole_number)]
    pub(super) paths: Option<usize>,
}

pub(crate) fn whole_number(text: &str) -> Result<usize, &'static str> {
    let whole =
        shape::number(&text.into()).filter(|number| *number >= 1.0 && number.fract() == 0.0);
    whole.map(|number| number as usize).ok_or("give a whole number of at least 1")
}

impl Options {
    pub(super) fn is_smoothed(&self) -> bool {
        self.smooth || self.lag.is_some()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Particles {
    Count(usize),
    /// As many as the log-likelihood's stated error takes.
    Auto,
}

fn particles(text: &str) -> Result<Particles, &'static str> {
    match text {
        "auto" => Ok(Particles::Auto),
        _ => whole_number(text)
            .map(Particles::Count)
            .or(Err("give a whole number of at least 1, or auto")),
    }
}

fn positive_number(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number: &f64| *number > 0.0 && number.is_finite())
        .ok_or("give a number above 0")
}
