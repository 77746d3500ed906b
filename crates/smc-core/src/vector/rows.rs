//! A choice of a block's rows, for work that only some of them need.

use super::{Indices, Scratch, dispatch, gather};
use crate::BLOCK;

/// Packed columns are padded to a multiple of this, so that no kernel ends in a scalar loop.
const GROUP: usize = 16;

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
}

impl Rows {
    pub(crate) fn new() -> Self {
        Self { rows: Indices::new(BLOCK + GROUP), len: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Chooses the rows of `values` that pass `test`.
    #[inline(always)]
    pub(crate) fn choose(&mut self, values: &[f64], test: impl Fn(f64) -> bool + Copy) {
        let rows = &mut *self.rows;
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
        self.pad();
    }

    /// Keeps the rows whose places in this list are in `places`.
    pub(crate) fn keep(&mut self, places: &Self) {
        for (to, &from) in places.rows[..places.len].iter().enumerate() {
            self.rows[to] = self.rows[from as usize];
        }
        self.len = places.len;
        self.pad();
    }

    fn pad(&mut self) {
        let last = self.rows[self.len.saturating_sub(1)];
        self.rows[self.len..self.len + GROUP].fill(last);
    }

    /// The values of these rows, and then some copies of the last.
    pub(crate) fn pack(&self, values: &[f64]) -> Scratch {
        let mut packed = Scratch::new(self.len.next_multiple_of(GROUP));
        gather(values, &self.rows[..packed.len()], 0, &mut packed);
        packed
    }

    /// Writes packed values back to these rows.
    pub(crate) fn unpack(&self, packed: &[f64], values: &mut [f64]) {
        if self.len == values.len() {
            return values.copy_from_slice(&packed[..self.len]);
        }
        for (&row, &value) in self.rows[..self.len].iter().zip(packed) {
            values[row as usize] = value;
        }
    }
}
