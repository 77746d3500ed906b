//! Finds the posterior's tails before any draw is kept.
//!
//! A long tail that bends may hold too little mass to be met in the warm-up, and yet move a mean. The
//! proposals then leave it out. Most runs never go there and a few stay long, so most runs state too
//! small an error. Scouts are copies of the chains for which the likelihood is raised to a power below
//! one, as in tempering (Geyer 1991), which gives such a tail far more mass. Their draws only shape
//! the proposals.

use serde::{Deserialize, Serialize};
use smc_core::Seed;

use super::chain::Chains;
use super::kernel::Target;
use crate::Result;
use crate::fit::Job;

/// It doubles the sds of a normal likelihood, and lifts a tail that lay 8 below the top to 2 below.
const POWER: f64 = 0.25;
/// The share of the chains' fresh proposals that come from what the scouts found.
const SHARE: f64 = 0.3;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Scouts {
    chains: Chains,
    /// The iterations of each so far.
    made: usize,
}

impl Scouts {
    pub(super) fn new(chains: &Chains) -> Self {
        let kernels = chains.kernels.iter().map(|kernel| kernel.widened(POWER)).collect();
        Self { chains: Chains::new(kernels, chains.positions()), made: 0 }
    }

    /// The iterations after which the first window ends, and the second.
    fn ends(&self) -> [usize; 2] {
        let first = self.chains.first_window();
        [first, 4 * first]
    }

    pub(super) fn are_done(&self) -> bool {
        self.made == self.ends()[1]
    }

    /// Adds what they have learned to the proposals of `chains`.
    pub(super) fn inform(&self, chains: &mut Chains) {
        for (kernel, own) in chains.kernels.iter_mut().zip(&self.chains.kernels) {
            kernel.borrow_from(own, SHARE);
        }
    }

    /// One round for chains that have this `posterior` as their target. Gives its counted cost.
    pub(super) fn advance(&mut self, posterior: &Target, seed: Seed) -> Result<f64> {
        let target = Target { power: POWER, ..*posterior };
        let [first, second] = self.ends();
        let end = if self.made < first { first } else { second };
        let seconds = self.chains.iteration_seconds(&target)?;
        let count = Job::round_of(seconds).clamp(1, end - self.made);
        self.chains.iterate(&target, seed, self.made..self.made + count, |_| true)?;
        self.made += count;
        if self.made == end {
            self.chains.learn(target.problem, false)?;
            self.chains.open_window();
        }
        Ok(count as f64 * seconds)
    }
}
