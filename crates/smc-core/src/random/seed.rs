//! Seeds derived from names.

use sha2::{Digest, Sha256};

/// The key from which a generator starts. Different paths of names give unrelated keys.
///
/// ```
/// use smc_core::Seed;
///
/// let run = Seed::new(1).named("bootstrap").numbered(7);
/// assert_eq!(run, Seed::new(1).named("bootstrap").numbered(7));
/// assert_ne!(run, Seed::new(1).named("guided").numbered(7));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seed([u8; 32]);

impl Seed {
    /// The root of a family of seeds.
    pub fn new(seed: u64) -> Self {
        Self([0; 32]).numbered(seed)
    }

    /// The seed under this one that is called `name`.
    #[must_use]
    pub fn named(self, name: &str) -> Self {
        self.child(b'n', name.as_bytes())
    }

    /// The seed under this one that has the number `index`.
    #[must_use]
    pub fn numbered(self, index: u64) -> Self {
        self.child(b'i', &index.to_le_bytes())
    }

    fn child(self, tag: u8, name: &[u8]) -> Self {
        let hash = Sha256::new().chain_update(self.0).chain_update([tag]).chain_update(name);
        Self(hash.finalize().into())
    }

    /// The 128 bits that start a generator.
    pub(super) fn state(self) -> u128 {
        u128::from_le_bytes(std::array::from_fn(|index| self.0[index]))
    }
}

impl From<u64> for Seed {
    fn from(seed: u64) -> Self {
        Self::new(seed)
    }
}
