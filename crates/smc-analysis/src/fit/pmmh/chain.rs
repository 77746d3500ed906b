//! Several chains that move side by side, each through all blocks in turn.

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use smc_core::Seed;

use super::kernel::{Kernel, Tally, Target};
use crate::Result;
use crate::fit::blocks::Position;
use crate::fit::{Draws, Point, Problem, side_by_side};

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Chain {
    pub(super) position: Position,
    /// For each kernel.
    pub(super) tallies: Vec<Tally>,
    /// The sum of the log posterior over the window.
    pub(super) heights: f64,
}

/// The chains, with the kernels that move them and the draws of the present window.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Chains {
    pub(super) kernels: Vec<Kernel>,
    pub(super) each: Vec<Chain>,
    pub(super) draws: Draws,
}

impl Chains {
    pub(super) fn new(kernels: Vec<Kernel>, positions: impl Iterator<Item = Position>) -> Self {
        let tallies = vec![Tally::default(); kernels.len()];
        let each: Vec<Chain> = positions
            .map(|position| Chain { position, tallies: tallies.clone(), heights: 0.0 })
            .collect();
        let draws = Draws { chains: vec![Vec::new(); each.len()] };
        Self { kernels, each, draws }
    }

    pub(super) fn positions(&self) -> impl Iterator<Item = Position> {
        self.each.iter().map(|chain| chain.position.clone())
    }

    /// The iterations of the shortest window from which anything can be learned.
    pub(super) fn first_window(&self) -> usize {
        let sizes = self.kernels.iter().map(|kernel| kernel.block.coordinates.len());
        50 + 15 * sizes.max().unwrap_or(1)
    }

    /// The counted cost of one iteration of all chains.
    pub(super) fn iteration_seconds(&self, target: &Target) -> Result<f64> {
        let costs = target.problem.costs(target.estimator)?;
        let sweep: f64 = self.kernels.iter().map(|kernel| kernel.block.seconds(&costs)).sum();
        Ok(sweep * self.each.len() as f64)
    }

    /// Makes the iterations with these numbers, and keeps the draws of those that are `is_kept`.
    pub(super) fn iterate(
        &mut self,
        target: &Target,
        seed: Seed,
        iterations: Range<usize>,
        is_kept: impl Fn(usize) -> bool + Sync,
    ) -> Result {
        let kernels = &self.kernels;
        let run = |(index, (chain, draws)): (usize, (&mut Chain, &mut Vec<Point>))| {
            let seed = seed.numbered(index as u64);
            for iteration in iterations.clone() {
                for (at, (kernel, tally)) in kernels.iter().zip(&mut chain.tallies).enumerate() {
                    let seed = seed.numbered((iteration * kernels.len() + at) as u64);
                    kernel.step(target, &mut chain.position, tally, seed)?;
                }
                chain.heights += chain.position.height();
                if is_kept(iteration) {
                    draws.push(chain.position.point.clone());
                }
            }
            Ok(())
        };
        let chains = self.each.par_iter_mut().zip(&mut self.draws.chains).enumerate();
        chains.map(run).collect::<Vec<Result>>().into_iter().collect()
    }

    /// Fits the kernels to the window's draws.
    pub(super) fn learn(&mut self, problem: &Problem, is_last: bool) -> Result {
        self.kernels = side_by_side(self.kernels.len(), |at| {
            let tallies: Vec<Tally> = self.each.iter().map(|chain| chain.tallies[at]).collect();
            Ok(self.kernels[at].learn(problem, &self.draws, &tallies, is_last))
        })?;
        Ok(())
    }

    /// Forgets the window's draws and tallies.
    pub(super) fn open_window(&mut self) {
        *self = Self::new(self.kernels.clone(), self.positions());
    }
}
