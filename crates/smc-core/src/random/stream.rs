//! Sixteen PCG generators that step together, and the uniform and normal columns made from them.

use rand::Rng;

use super::{ScalarRng, Seed, normal};
use crate::vector::{Scratch, dispatch};

const LANES: usize = 16;
const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
const MIXER: u64 = 12_605_985_483_714_917_081;

/// A generator that fills columns.
///
/// Each lane is O'Neill's PCG RXS-M-XS with 64 bits of state and of output, and has its own start
/// and increment. Element `i` of a column comes from lane `i % 16` at every vector level.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub struct Stream {
    states: [u64; LANES],
    increments: [u64; LANES],
}

/// The top 52 bits of `word` as the middle of one of 2^52 equal cells of (0, 1).
#[inline(always)]
fn open_unit(word: u64) -> f64 {
    f64::from_bits((word >> 12) | 1f64.to_bits()) - (1.0 - f64::EPSILON / 2.0)
}

impl Stream {
    /// The stream that `seed` names.
    pub fn new(seed: impl Into<Seed>) -> Self {
        let mut source = ScalarRng::new(seed);
        Self {
            states: std::array::from_fn(|_| source.next_u64()),
            increments: std::array::from_fn(|_| source.next_u64() | 1),
        }
    }

    #[inline(always)]
    fn next_word(&mut self, lane: usize) -> u64 {
        let state = self.states[lane];
        self.states[lane] = state.wrapping_mul(MULTIPLIER).wrapping_add(self.increments[lane]);
        let word = ((state >> ((state >> 59) + 5)) ^ state).wrapping_mul(MIXER);
        (word >> 43) ^ word
    }

    /// Fills `out` with `convert` of the next words.
    #[inline(always)]
    fn fill(&mut self, out: &mut [f64], convert: impl Fn(u64) -> f64 + Copy) {
        #[inline(always)]
        fn next_row(stream: &mut Stream, row: &mut [f64; LANES], convert: impl Fn(u64) -> f64) {
            for (lane, out) in row.iter_mut().enumerate() {
                *out = convert(stream.next_word(lane));
            }
        }
        dispatch(
            #[inline(always)]
            move || {
                let mut local = self.clone();
                let (rows, rest) = out.as_chunks_mut::<LANES>();
                for row in rows {
                    next_row(&mut local, row, convert);
                }
                self.states = local.states;
                for (lane, out) in rest.iter_mut().enumerate() {
                    *out = convert(self.next_word(lane));
                }
            },
        );
    }

    /// Fills `out` with uniform draws from the open interval (0, 1), on a grid of spacing 2^-52.
    pub fn fill_uniform(&mut self, out: &mut [f64]) {
        self.fill(out, open_unit);
    }

    /// Fills `out` with standard normal draws.
    pub fn fill_normal(&mut self, out: &mut [f64]) {
        self.fill(out, f64::from_bits);
        normal::from_words(out);
    }

    /// A working column of `len` uniform draws.
    pub fn uniforms(&mut self, len: usize) -> Scratch {
        let mut column = Scratch::new(len);
        self.fill_uniform(&mut column);
        column
    }

    /// A working column of `len` standard normal draws.
    pub fn normals(&mut self, len: usize) -> Scratch {
        let mut column = Scratch::new(len);
        self.fill_normal(&mut column);
        column
    }

    /// One uniform draw, which steps the first lane alone.
    #[inline(always)]
    pub(crate) fn uniform(&mut self) -> f64 {
        open_unit(self.next_word(0))
    }

    /// A scalar generator that starts from this stream's next words.
    pub fn scalar(&mut self) -> ScalarRng {
        let mut words = [0.0; LANES];
        self.fill(&mut words, f64::from_bits);
        ScalarRng::from_state(u128::from(words[0].to_bits()) << 64 | u128::from(words[1].to_bits()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The generator as O'Neill describes it, one lane at a time.
    fn scalar_pcg(state: &mut u64, increment: u64) -> u64 {
        let old = *state;
        *state = (u128::from(old) * 6364136223846793005 + u128::from(increment)) as u64;
        let shift = 5 + (old >> 59);
        let word = (u128::from(old ^ (old >> shift)) * 12605985483714917081) as u64;
        word ^ (word >> 43)
    }

    #[test]
    fn every_lane_is_a_scalar_pcg() {
        let mut stream = Stream::new(3);
        let Stream { mut states, increments } = stream.clone();
        for len in [16, 5, 512, 37] {
            let mut out = vec![0.0; len];
            stream.fill(&mut out, f64::from_bits);
            for (index, word) in out.iter().enumerate() {
                let expected = scalar_pcg(&mut states[index % LANES], increments[index % LANES]);
                assert_eq!(word.to_bits(), expected, "word {index} of {len}");
            }
        }
    }

    #[test]
    fn the_extreme_words_stay_inside_the_unit_interval() {
        assert_eq!(open_unit(0), f64::EPSILON / 2.0);
        assert_eq!(open_unit(u64::MAX), 1.0 - f64::EPSILON / 2.0);
    }
}
