//! Timing several things by turns, so that a busy spell on the machine slows them alike.

use std::time::Instant;

use super::Trial;

/// The least turns. On a shared machine, it takes some to meet a quiet moment.
const TURNS: usize = 10;

/// The least seconds for each rival that a contender has, and for one that has none.
const SECONDS: [f64; 2] = [2.0, 0.3];

pub(super) struct Contender<'a> {
    /// The particle-steps, or values, of one call.
    pub(super) units: f64,
    /// Takes the number of the call, and gives a log-likelihood.
    pub(super) call: Box<dyn FnMut(usize) -> f64 + 'a>,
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
}

impl Trial<'_> {
    pub(super) fn race(&self, mut contenders: Vec<Contender>) -> Vec<Timing> {
        let mut tallies = vec![(f64::INFINITY, 0.0, 0); contenders.len()];
        let seconds = (SECONDS[0] * (contenders.len() - 1) as f64).max(SECONDS[1]);
        let (start, mut turns) = (Instant::now(), 0);
        while turns == 0
            || (!self.quick && (turns < TURNS || start.elapsed().as_secs_f64() < seconds))
        {
            for (contender, (best, total, calls)) in contenders.iter_mut().zip(&mut tallies) {
                let (turn, repeats) =
                    (Instant::now(), if self.quick { 1.0 } else { (1e6 / contender.units).ceil() });
                for _ in 0..repeats as usize {
                    *total += (contender.call)(*calls);
                    *calls += 1;
                }
                *best = best.min(1e9 * turn.elapsed().as_secs_f64() / (repeats * contender.units));
            }
            turns += 1;
        }
        tallies
            .into_iter()
            .map(|(nanoseconds, total, calls)| Timing { nanoseconds, loglik: total / calls as f64 })
            .collect()
    }
}
