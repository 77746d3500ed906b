//! Timing several things by turns, so that a busy spell on the machine slows them alike.

use std::time::Instant;

use smc_core::vector::timed::cpu_seconds;

use super::Trial;
use crate::error::Result;

/// A turn lasts at least this many seconds. Were the faster contender's turns shorter, they would
/// more often fit into a quiet moment.
const TURN: f64 = 0.04;

/// A race ends after this many turns, or after the lesser number once it has taken [`PATIENCE`].
const TURNS: [usize; 2] = [3, 12];
const PATIENCE: f64 = 15.0;

pub(super) struct Contender<'a> {
    /// The particle-steps, or values, of one call.
    pub(super) units: f64,
    /// Takes the number of the call, and gives a log-likelihood.
    pub(super) call: Box<dyn FnMut(usize) -> Result<f64> + 'a>,
    pub(super) clock: Box<dyn Fn() -> f64 + 'a>,
}

impl<'a> Contender<'a> {
    /// One that is timed in CPU time.
    pub(super) fn new(units: f64, call: impl FnMut(usize) -> Result<f64> + 'a) -> Self {
        Self { units, call: Box::new(call), clock: Box::new(cpu_seconds) }
    }

    pub(super) fn by_the_wall_clock(self) -> Self {
        let start = Instant::now();
        Self { clock: Box::new(move || start.elapsed().as_secs_f64()), ..self }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Timing {
    /// For one unit, in the fastest turn.
    pub(super) nanoseconds: f64,
    /// The mean over all calls.
    pub(super) loglik: f64,
}

impl Timing {
    pub(super) fn cells(&self) -> [String; 2] {
        [format!("{:.2}", self.nanoseconds), format!("{:.2}", self.loglik)]
    }

    /// How many times as long as `other` it takes.
    pub(super) fn over(&self, other: &Self) -> f64 {
        self.nanoseconds / other.nanoseconds
    }
}

impl Trial<'_> {
    pub(super) fn race(&self, mut contenders: Vec<Contender>) -> Result<Vec<Timing>> {
        let mut tallies = vec![(f64::INFINITY, 0.0, 0); contenders.len()];
        let (turns, least) = match contenders.len() {
            _ if self.options.quick => (1, 0.0),
            1 => (TURNS[0], TURN),
            _ => (TURNS[1], TURN),
        };
        let mut spent = 0.0;
        for turn in 0..turns {
            if turn >= TURNS[0] && spent > PATIENCE {
                break;
            }
            for (contender, (best, total, calls)) in contenders.iter_mut().zip(&mut tallies) {
                // Reading the clock takes as long as the smallest calls.
                let repeats = if least > 0.0 { (1e5 / contender.units).ceil() as usize } else { 1 };
                let start = (contender.clock)();
                let first = *calls;
                let mut seconds = -1.0;
                while seconds < least {
                    for _ in 0..repeats {
                        *total += (contender.call)(*calls)?;
                        *calls += 1;
                    }
                    seconds = ((contender.clock)() - start).max(0.0);
                }
                *best = best.min(1e9 * seconds / ((*calls - first) as f64 * contender.units));
                spent += seconds;
            }
        }
        let timing =
            |(nanoseconds, total, calls)| Timing { nanoseconds, loglik: total / calls as f64 };
        Ok(tallies.into_iter().map(timing).collect())
    }
}
