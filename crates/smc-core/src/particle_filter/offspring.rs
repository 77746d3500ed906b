//! Making one block of offspring from resampled parents.

use super::{FeynmanKac, Lane, Sampler};
use crate::cloud::log_sum_exp;
use crate::math::{exp, ln};
use crate::resample::Resampler;
use crate::vector::{Indices, gather, max};
use crate::{BLOCK, Block, BlockMut, Cloud, Error, Result, Scratch, Step, Stream, each};

/// What the offspring of one step descend from.
pub(super) struct Parents<'a> {
    pub(super) filter: &'a dyn FeynmanKac,
    pub(super) step: &'a Step<'a>,
    pub(super) cloud: &'a Cloud,
    pub(super) resampler: &'a Resampler,
    /// The first-stage log weights by which the parents are chosen, if any.
    pub(super) look_ahead: Option<&'a [f64]>,
    /// Whether to record the [`Births`].
    pub(super) recorded: bool,
}

/// Where one block of offspring came from.
#[derive(Clone, Debug, Default)]
pub(super) struct Births {
    pub(super) parents: Vec<u32>,
    /// Under rejection and MCMC sampling: the parent and log weight of each first proposal.
    pub(super) trials: Vec<(u32, f64)>,
}

/// Independent proposals.
struct Candidates {
    ancestors: [u32; BLOCK],
    particles: Scratch,
    log_weights: Scratch,
    /// The logarithm of a uniform draw for each.
    log_uniforms: Scratch,
}

fn copy_row(from: Block, source: usize, to: &mut BlockMut, target: usize) {
    for column in 0..from.width() {
        to.column(column)[target] = from.column(column)[source];
    }
}

impl Parents<'_> {
    /// Fills `block` with offspring and their log weights, whose mean weight estimates the
    /// likelihood without bias under every sampler.
    pub(super) fn breed(
        &self,
        sampler: Sampler,
        block: usize,
        (particles, log_weights): (&mut BlockMut, &mut [f64]),
        Lane { rng, births }: &mut Lane,
    ) -> Result {
        let ancestors = &mut *Indices::new(particles.len());
        self.resampler.ancestors(block, ancestors, rng);
        self.propose(ancestors, particles, log_weights, rng)?;
        if sampler != Sampler::Importance {
            if self.recorded {
                births.trials.clear();
                births.trials.extend(ancestors.iter().copied().zip(log_weights.iter().copied()));
            }
            let log_mean = log_sum_exp(log_weights) - ln(particles.len() as f64);
            match sampler {
                _ if log_mean.is_nan() => return Ok(()), // the loop reports the particle at fault
                Sampler::Rejection(tries) => self.reject(tries, ancestors, particles, rng)?,
                Sampler::Mcmc(moves) if log_mean.is_finite() => {
                    self.walk(moves, ancestors, particles, log_weights, rng)?
                }
                _ => {}
            }
            log_weights.fill(log_mean);
        }
        self.record(ancestors, births);
        Ok(())
    }

    /// Fills `block` with unmoved copies of equal weight.
    pub(super) fn copy(
        &self,
        block: usize,
        (particles, log_weights): (&mut BlockMut, &mut [f64]),
        Lane { rng, births }: &mut Lane,
    ) {
        let ancestors = &mut *Indices::new(particles.len());
        self.resampler.ancestors(block, ancestors, rng);
        self.cloud.gather(ancestors, particles);
        log_weights.fill(0.0);
        self.record(ancestors, births);
    }

    fn record(&self, ancestors: &[u32], births: &mut Births) {
        if self.recorded {
            births.parents.clear();
            births.parents.extend_from_slice(ancestors);
        }
    }

    /// Moves copies of `ancestors`, and writes their second-stage log weights.
    #[inline(always)]
    fn propose(
        &self,
        ancestors: &[u32],
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        self.cloud.gather(ancestors, particles);
        self.filter.advance(self.step, particles, log_weights, rng)?;
        if let Some(look_ahead) = self.look_ahead {
            let mut expected = Scratch::new(ancestors.len());
            gather(look_ahead, ancestors, 0, &mut expected);
            each!([expected][log_weights] => log_weights -= expected);
        }
        Ok(())
    }

    fn candidates(&self, like: Block, rng: &mut Stream) -> Result<Candidates> {
        let mut all_ancestors = [0; BLOCK];
        let ancestors = &mut all_ancestors[..like.len()];
        self.resampler.independent_ancestors(ancestors, rng);
        let (mut particles, mut log_weights) =
            (Scratch::columns(like.width(), like.len()), Scratch::new(like.len()));
        self.propose(ancestors, &mut particles.block_mut(), &mut log_weights, rng)?;
        if let Some(row) = log_weights.iter().position(|weight| weight.is_nan()) {
            return Err(super::bad_weight(
                self.filter,
                self.step,
                particles.block(),
                row,
                f64::NAN,
            ));
        }
        let mut log_uniforms = rng.uniforms(like.len());
        each!([][log_uniforms] => log_uniforms = ln(log_uniforms));
        Ok(Candidates { ancestors: all_ancestors, particles, log_weights, log_uniforms })
    }

    /// Replaces the particles by accepted proposals. They owe nothing to the round that gave the
    /// likelihood estimate, which is what keeps that unbiased.
    #[inline(never)]
    fn reject(
        &self,
        tries: usize,
        parents: &mut [u32],
        particles: &mut BlockMut,
        rng: &mut Stream,
    ) -> Result {
        let mut filled = 0;
        for _ in 0..tries {
            let Candidates { ancestors, particles: candidates, log_weights, log_uniforms } =
                self.candidates(particles.view(), rng)?;
            if max(&log_weights) > 1e-6 {
                return Err(Error::model(self.step.t, "a weight exceeds its look-ahead bound"));
            }
            for row in (0..particles.len()).filter(|&row| log_uniforms[row] < log_weights[row]) {
                copy_row(candidates.block(), row, particles, filled);
                parents[filled] = ancestors[row];
                filled += 1;
                if filled == particles.len() {
                    return Ok(());
                }
            }
        }
        Err(Error::Stalled { step: self.step.t, tries })
    }

    /// Resamples within the block, so that every chain starts in its target and needs no burn-in,
    /// and then runs the chains.
    #[inline(never)]
    fn walk(
        &self,
        moves: usize,
        parents: &mut [u32],
        particles: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let (starts, start_weights) =
            (Scratch::copy_of_block(particles.view()), Scratch::copy_of(log_weights));
        let top = max(log_weights);
        let mut sums = Scratch::new(log_weights.len());
        each!([log_weights][sums] => sums = exp(log_weights - top));
        let mut total = 0.0;
        for sum in sums.iter_mut() {
            total += *sum;
            *sum = total;
        }
        let mut start_parents = [0; BLOCK];
        start_parents[..parents.len()].copy_from_slice(parents);
        for (row, u) in rng.uniforms(sums.len()).iter().enumerate() {
            let source = sums.partition_point(|&sum| sum < u * total);
            copy_row(starts.block(), source, particles, row);
            (log_weights[row], parents[row]) = (start_weights[source], start_parents[source]);
        }
        for _ in 0..moves {
            let Candidates { ancestors, particles: candidates, log_weights: offered, log_uniforms } =
                self.candidates(particles.view(), rng)?;
            for (row, current) in log_weights.iter_mut().enumerate() {
                if log_uniforms[row] < offered[row] - *current {
                    copy_row(candidates.block(), row, particles, row);
                    (*current, parents[row]) = (offered[row], ancestors[row]);
                }
            }
        }
        Ok(())
    }
}
