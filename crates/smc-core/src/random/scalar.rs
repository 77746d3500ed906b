//! The plain generator, for simulated series and for models written a particle at a time.

use std::convert::Infallible;

use rand::{Rng, TryRng};
use rand_distr::{Distribution, Open01, StandardNormal};
use rand_pcg::Pcg64Mcg;

use super::Seed;

/// A scalar PCG generator. It implements `rand`'s `Rng`, so every `rand_distr` sampler takes it.
#[derive(Clone, Debug)]
pub struct ScalarRng(Pcg64Mcg);

impl ScalarRng {
    /// The generator that `seed` names.
    pub fn new(seed: impl Into<Seed>) -> Self {
        Self::from_state(seed.into().state())
    }

    pub(super) fn from_state(state: u128) -> Self {
        Self(Pcg64Mcg::new(state))
    }

    /// A uniform draw from the open interval (0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        Open01.sample(&mut self.0)
    }

    /// A standard normal draw.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        StandardNormal.sample(&mut self.0)
    }

    /// An index drawn with the given probabilities, which must sum to one.
    pub fn category(&mut self, probabilities: &[f64]) -> usize {
        let mut left = self.uniform();
        let reached = probabilities.iter().position(|&p| {
            left -= p;
            left < 0.0
        });
        reached.or_else(|| probabilities.iter().rposition(|&p| p > 0.0)).unwrap_or(0)
    }
}

impl TryRng for ScalarRng {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(self.0.next_u32())
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.0.next_u64())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.fill_bytes(bytes);
        Ok(())
    }
}
