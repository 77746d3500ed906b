//! A choice of a block's rows, for work that only some of them need.

use std::ops::Range;

#[cfg(target_arch = "x86_64")]
use super::Level;
use super::lookup::pick;
use super::{Indices, Scratch};
use crate::BLOCK;

/// Packed columns are padded to a multiple of this, so that no kernel ends in a scalar loop.
pub(crate) const GROUP: usize = 16;

/// Row numbers in increasing order.
pub(crate) struct Rows {
    rows: Indices,
    len: usize,
    /// The length of the column that they were chosen from. Every row lies below it.
    range: usize,
}

impl Rows {
    pub(crate) fn new() -> Self {
        Self { rows: Indices::new(BLOCK), len: 0, range: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Chooses the rows whose values lie in `range`.
    pub(crate) fn choose(&mut self, values: &[f64], range: Range<f64>) {
        let rows = &mut self.rows[..values.len()];
        let (done, mut len) = match () {
            // SAFETY: `Level::current` never exceeds what the CPU reported.
            #[cfg(target_arch = "x86_64")]
            () if Level::current() >= Level::Avx2 => unsafe { x86::choose(values, &range, rows) },
            () => (0, 0),
        };
        for (value, row) in values[done..].iter().zip(done as u32..) {
            rows[len] = row;
            len += usize::from((range.start <= *value) & (*value < range.end));
        }
        (self.len, self.range) = (len, values.len());
    }

    /// Keeps the rows whose places in this list are among `places`, and that pass `test` with their
    /// place and number.
    #[inline(always)]
    pub(crate) fn keep(&mut self, places: &Self, mut test: impl FnMut(usize, usize) -> bool) {
        let rows = &mut self.rows[..std::mem::take(&mut self.len)];
        let mut kept = 0;
        for &place in &places.rows[..places.len] {
            rows[kept] = rows[place as usize];
            kept += usize::from(test(place as usize, rows[kept] as usize));
        }
        self.len = kept;
    }

    /// Keeps the rows that pass `test`.
    #[inline(always)]
    pub(crate) fn retain(&mut self, mut test: impl FnMut(usize) -> bool) {
        let rows = &mut self.rows[..std::mem::take(&mut self.len)];
        let mut kept = 0;
        for place in 0..rows.len() {
            rows[kept] = rows[place];
            kept += usize::from(test(rows[kept] as usize));
        }
        self.len = kept;
    }

    /// The length of a packed column.
    pub(crate) fn padded_len(&self) -> usize {
        self.len.next_multiple_of(GROUP)
    }

    /// The values of these rows, and then some copies of the last.
    pub(crate) fn pack(&self, values: &[f64]) -> Scratch {
        let mut packed = Scratch::new(self.padded_len());
        let Some(&last) = self.rows[..self.len].last() else { return packed };
        packed[self.padded_len() - GROUP..][..GROUP].fill(values[last as usize]);
        if self.len == self.range {
            packed[..self.len].copy_from_slice(&values[..self.len]);
        } else {
            pick(values, &self.rows[..self.len], &mut packed);
        }
        packed
    }

    /// Writes packed values back to these rows.
    pub(crate) fn unpack(&self, packed: &[f64], values: &mut [f64]) {
        let packed = &packed[..self.len];
        let values = &mut values[..self.range];
        if self.len == self.range {
            return values.copy_from_slice(packed);
        }
        for (&row, &value) in self.rows[..self.len].iter().zip(packed) {
            // SAFETY: every row lies below `range`.
            unsafe { *values.get_unchecked_mut(row as usize) = value };
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;
    use std::ops::Range;

    /// For each byte, the places of its set bits.
    static PLACES: [[u8; 8]; 256] = {
        let mut table = [[0; 8]; 256];
        let mut byte = 0;
        while byte < 256 {
            let mut bits = byte;
            let mut count = 0;
            while bits != 0 {
                table[byte][count] = usize::trailing_zeros(bits) as u8;
                (bits, count) = (bits & (bits - 1), count + 1);
            }
            byte += 1;
        }
        table
    };

    /// Does whole groups of eight, and returns how many values that came to and how many it chose.
    #[target_feature(enable = "avx2,popcnt")]
    pub(super) fn choose(values: &[f64], range: &Range<f64>, rows: &mut [u32]) -> (usize, usize) {
        assert!(rows.len() >= values.len());
        let (start, end) = (_mm256_set1_pd(range.start), _mm256_set1_pd(range.end));
        let groups = values.as_chunks::<8>().0;
        let mut first = _mm256_setzero_si256();
        let mut len = 0;
        for group in groups {
            let passed = |half: &[f64]| {
                // SAFETY: each half holds at least four values.
                let x = unsafe { _mm256_loadu_pd(half.as_ptr()) };
                let above = _mm256_cmp_pd::<_CMP_LE_OQ>(start, x);
                _mm256_movemask_pd(_mm256_and_pd(above, _mm256_cmp_pd::<_CMP_LT_OQ>(x, end))) as u8
            };
            let passed = passed(group) | passed(&group[4..]) << 4;
            let places = _mm_cvtsi64_si128(i64::from_le_bytes(PLACES[usize::from(passed)]));
            let chosen = _mm256_add_epi32(first, _mm256_cvtepu8_epi32(places));
            // SAFETY: no more rows were chosen than lie before this group.
            unsafe { _mm256_storeu_si256(rows.as_mut_ptr().add(len).cast(), chosen) };
            first = _mm256_add_epi32(first, _mm256_set1_epi32(8));
            len += passed.count_ones() as usize;
        }
        (8 * groups.len(), len)
    }
}
