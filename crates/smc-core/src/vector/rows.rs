//! A choice of a block's rows, for work that only some of them need.

use super::lookup::copy_from_places;
use super::{Indices, Scratch, dispatch};
use crate::BLOCK;

/// Packed columns are padded to a multiple of this, so that no kernel ends in a scalar loop.
pub(crate) const GROUP: usize = 16;

/// For each byte, the places of its set bits.
static PLACES: [[u8; 8]; 256] = {
    let (mut table, mut byte) = ([[0; 8]; 256], 0);
    while byte < 256 {
        let (mut bits, mut count) = (byte, 0);
        while bits != 0 {
            table[byte][count] = usize::trailing_zeros(bits) as u8;
            (bits, count) = (bits & (bits - 1), count + 1);
        }
        byte += 1;
    }
    table
};

/// Row numbers in increasing order.
pub(crate) struct Rows {
    rows: Indices,
    len: usize,
    /// The length of the column that they were chosen from. Every row lies below it.
    range: usize,
}

impl Rows {
    pub(crate) fn new() -> Self {
        Self { rows: Indices::new(BLOCK + 8), len: 0, range: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Chooses the rows of `values` that pass `test`.
    #[inline(always)]
    pub(crate) fn choose(&mut self, values: &[f64], test: impl Fn(f64) -> bool + Copy) {
        let rows = &mut *self.rows;
        self.range = values.len();
        self.len = dispatch(
            #[inline(always)]
            move || {
                let ((groups, rest), mut len) = (values.as_chunks::<8>(), 0);
                for (group, first) in groups.iter().zip((0..).step_by(8)) {
                    let passed = (0..8).fold(0, |bits, k| bits | u8::from(test(group[k])) << k);
                    let places = PLACES[usize::from(passed)].map(|place| first + u32::from(place));
                    rows[len..len + 8].copy_from_slice(&places);
                    len += passed.count_ones() as usize;
                }
                for (&value, row) in rest.iter().zip(8 * groups.len() as u32..) {
                    rows[len] = row;
                    len += usize::from(test(value));
                }
                len
            },
        );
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
        assert!(values.len() >= self.range, "the rows are of a longer column");
        let mut packed = Scratch::new(self.padded_len());
        let Some(&last) = self.rows[..self.len].last() else { return packed };
        packed[self.padded_len() - GROUP..][..GROUP].fill(values[last as usize]);
        if self.len == self.range {
            packed[..self.len].copy_from_slice(&values[..self.len]);
        } else {
            // SAFETY: every row lies below `range`.
            unsafe { copy_from_places(values, &self.rows[..self.len], &mut packed) };
        }
        packed
    }

    /// Writes packed values back to these rows.
    pub(crate) fn unpack(&self, packed: &[f64], values: &mut [f64]) {
        let (packed, values) = (&packed[..self.len], &mut values[..self.range]);
        if self.len == self.range {
            return values.copy_from_slice(packed);
        }
        for (&row, &value) in self.rows[..self.len].iter().zip(packed) {
            // SAFETY: every row lies below `range`.
            unsafe { *values.get_unchecked_mut(row as usize) = value };
        }
    }
}
