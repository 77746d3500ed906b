//! The particles that bring the log-likelihood's error down to a stated size.
//!
//! Its variance falls as one over the particles, but only once it is small. So the pilot grows until
//! its own variance is below one and it lies within a few doublings of the answer.

use std::fmt;

use smc_core::{Domain, Seed};

use super::pilot::Pilot;
use super::{Wish, roughly};
use crate::{Error, ErrorKind, Method, Model, NamedSeries, Place, Result};

const RUNS: usize = 24;
const FIRST_PARTICLES: f64 = 128.0;
/// How many times the pilot's particles the answer may be.
const REACH: f64 = 24.0;
/// The variance is measured to within about this factor, so the answer has as many more particles.
const MARGIN: f64 = 1.25;
/// The most counted seconds of one round of the pilot, and of the run that is chosen.
const ROUND_SECONDS: f64 = 10.0;
const RUN_SECONDS: f64 = 60.0;
/// The most numbers that the chosen cloud may hold.
const MOST_NUMBERS: f64 = 2e7;

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ParticleChoice {
    /// One for a method without particles.
    pub particles: usize,
    /// The standard deviation of the log-likelihood that is expected with them.
    pub error: f64,
    /// The one that was wished.
    pub wished: f64,
    /// Whether the pilot bears out that the wish is met. If not, time or memory stood in the way,
    /// and `error` may well be too small.
    pub reached: bool,
    /// The particles of the pilot's last round. Zero if the method needed none.
    pub pilot_particles: usize,
}

impl fmt::Display for ParticleChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { particles, wished, pilot_particles, .. } = self;
        let error = roughly(self.error);
        if *pilot_particles == 0 {
            return write!(f, "the filter needs no particles");
        }
        write!(f, "chose {particles} particles, ")?;
        match self.reached {
            true if self.error < 1e-9 => write!(f, "as the log-likelihood is exact with any"),
            true => write!(f, "for an error of about {error} in the log-likelihood"),
            false if self.error.is_finite() => write!(
                f,
                "which may miss the error of {wished} in the log-likelihood: a pilot with \
                 {pilot_particles} suggests {error} or more. Give more particles yourself, or \
                 allow a larger error"
            ),
            false => write!(f, "though a pilot with {pilot_particles} lost all of them"),
        }
    }
}

/// `count` rounded up to two digits.
fn round_up(count: f64) -> usize {
    let count = count.ceil().max(1.0) as usize;
    count.next_multiple_of(10usize.pow(count.ilog10().saturating_sub(1)))
}

/// The particles with which `method` meets the wish on these data. It fails if the model does.
pub fn choose_particles(
    model: &Model,
    method: &Method,
    data: &[NamedSeries],
    wish: &Wish,
    seed: Seed,
) -> Result<ParticleChoice> {
    if !Domain::POSITIVE.contains(wish.error) {
        let message = format!("the log-likelihood's error must be positive, not {}", wish.error);
        return Err(Error::invalid(Place::Whole, message));
    }
    let wished = wish.error;
    if !matches!(method, Method::Particles(..)) {
        return Ok(ParticleChoice {
            particles: 1,
            error: 0.0,
            wished,
            reached: true,
            pilot_particles: 0,
        });
    }
    let pilot = Pilot::new(model, method, data, usize::MAX, wish)?;
    let fewest = wish.fewest as f64;
    let most = (RUN_SECONDS / pilot.seconds(1.0)).min(MOST_NUMBERS / pilot.width()).max(fewest);
    let largest_pilot = most.min(ROUND_SECONDS / pilot.seconds(RUNS as f64));
    let mut particles = FIRST_PARTICLES;
    loop {
        let seed = seed.named("choice of particles").numbered(particles as u64);
        let variance = match pilot.scatter(particles as usize, RUNS, seed) {
            Ok(scatter) => scatter.in_parts.max(0.5 * (scatter.in_parts + scatter.whole)),
            Err(error) if matches!(error.kind, ErrorKind::Collapsed | ErrorKind::Stalled) => {
                f64::INFINITY
            }
            Err(error) => return Err(error),
        };
        let needed = MARGIN * particles * variance / (wished * wished);
        let small = f64::max(1.0, wished * wished);
        let is_small = variance <= small;
        let is_settled = is_small && needed <= REACH * particles;
        let enough_to_settle = f64::max(needed / REACH, particles * variance / small);
        let next = (1.5 * enough_to_settle).clamp(2.0 * particles, 16.0 * particles);
        let next = next.min(largest_pilot).floor();
        if is_settled || next < 1.5 * particles {
            // Far below the pilot's particles, the variance grows faster than their number falls.
            let chosen = round_up(needed.max(0.25 * particles).min(most).max(fewest));
            return Ok(ParticleChoice {
                particles: chosen,
                error: (variance * particles / chosen as f64).sqrt(),
                wished,
                reached: is_small && needed <= MARGIN * chosen as f64,
                pilot_particles: particles as usize,
            });
        }
        particles = next;
    }
}
