//! A filter and a number of particles, chosen for the user.
//!
//! Each choice rests on a few short runs with seeds of their own, and on costs that are counted and
//! never timed. So the same seed gives the same choice on every machine.

mod filter;
mod particles;
mod pilot;

use std::sync::Arc;

pub use filter::{FilterChoice, Reason, Trial, choose_filter};
pub use particles::{ParticleChoice, choose_particles};

use crate::{Horizon, Pulse, Sampling};

/// What is asked of the choice.
#[derive(Clone, Debug)]
pub struct Wish {
    /// The standard deviation of the log-likelihood of all series together.
    pub error: f64,
    /// An exact run of at most this many counted seconds is taken even if particles cost less.
    pub patience: f64,
    /// The least number of particles, however small their error.
    pub fewest: usize,
    /// Whether an exact filter will not do, as for sampling paths.
    pub needs_particles: bool,
    /// What the filter must be able to estimate, besides the filtered states.
    pub horizons: Vec<Horizon>,
    /// The settings of whichever particle filter is chosen.
    pub sampling: Sampling,
    /// The pilots count their steps here. If it stops them, the choice fails.
    pub pulse: Arc<Pulse>,
}

impl Wish {
    /// The error, unless another is given.
    pub const ERROR: f64 = 0.1;
}

impl Default for Wish {
    /// For one run whose states are wanted too, which needs particles enough for their quantiles.
    fn default() -> Self {
        Self {
            error: Self::ERROR,
            patience: 1.0,
            fewest: 1000,
            needs_particles: false,
            horizons: Vec::new(),
            sampling: Sampling::default(),
            pulse: Arc::default(),
        }
    }
}

/// `value` to two digits, for a message.
fn roughly(value: f64) -> String {
    format!("{value:.1e}").parse::<f64>().map_or(String::new(), |rounded| {
        if (1e-4..1e9).contains(&rounded) { rounded.to_string() } else { format!("{rounded:e}") }
    })
}
