//! What one run will cost, known before any work. It is counted and never timed, so it is the same
//! on every machine.

use crate::{Horizon, Sampling, Smoothing};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Effort {
    /// A particle has `width` columns, and a step ends with this many Gibbs `sweeps`.
    Particles { width: usize, sweeps: usize, sampling: Sampling },
    /// There are no particles and no chance. A step takes about this long.
    Fixed { nanoseconds: f64 },
}

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cost {
    /// A rough guess, for one core.
    pub seconds: f64,
    /// The memory that the run needs while it runs.
    pub bytes: f64,
    /// How many particles move at each step.
    pub moved: f64,
}

impl Effort {
    /// `work` is the counted nanoseconds of one particle and step, where they are known. A particle is
    /// taken to cost at least what one of its width does in a simple model.
    pub(crate) fn cost(
        self,
        horizon: Horizon,
        states: usize,
        particles: usize,
        steps: usize,
        work: Option<f64>,
    ) -> Cost {
        let states = states as f64;
        let steps = steps as f64;
        let (moved, step_time, bytes) = match self {
            Self::Fixed { nanoseconds } => {
                let kept = match horizon {
                    Horizon::All => 400.0 + 32.0 * states * states + nanoseconds / 100.0,
                    Horizon::Before(_) | Horizon::Lag(_) => 100.0,
                };
                (0.0, nanoseconds, steps * kept)
            }
            Self::Particles { width, sweeps, sampling } => {
                let moved = sampling.proposal_count(particles).unwrap_or(0).max(particles) as f64;
                let each = (4.0 + 3.0 * width as f64).max(work.unwrap_or(0.0));
                let time = 300.0 + moved * each * (1 + sweeps) as f64;
                let cloud = 8.0 * moved * (2.0 * width as f64 + 5.0);
                match horizon {
                    Horizon::Before(0) | Horizon::Lag(_) => (moved, time, cloud),
                    Horizon::Before(_) => (moved, time, 2.0 * cloud),
                    Horizon::All => {
                        let history = 8.0 * moved * (states + 2.0) * steps;
                        match sampling.smoothing {
                            Smoothing::Marginal => {
                                (moved, time + 1.5 * moved * moved, cloud + history)
                            }
                            Smoothing::Sampled => (moved, 6.0 * time, cloud + 1.5 * history),
                        }
                    }
                }
            }
        };
        let passes = if let Horizon::Before(ahead) = horizon { 1 + ahead } else { 1 };
        Cost { seconds: 1e-9 * (5e3 + step_time * passes as f64 * steps), bytes, moved }
    }
}
