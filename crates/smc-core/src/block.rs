//! Views of a few hundred particles, stored as one column for each component.
//!
//! A block is small enough to stay in the first-level cache, and large enough that a virtual call
//! for each block costs nothing. Models and filters never see more than one at a time.

use std::ops::Range;

/// The largest number of particles in a block.
pub const BLOCK: usize = 512;

/// Equally long columns, for reading.
#[derive(Clone, Copy, Debug)]
pub struct Block<'a> {
    data: &'a [f64],
    width: usize,
    len: usize,
    stride: usize,
}

/// Equally long columns, for writing.
#[derive(Debug)]
pub struct BlockMut<'a> {
    data: &'a mut [f64],
    width: usize,
    len: usize,
    stride: usize,
}

impl<'a> Block<'a> {
    /// Views `data` as `width` columns that follow one another.
    pub fn new(data: &'a [f64], width: usize) -> Self {
        let len = data.len() / width;
        Self::strided(data, width, len, len)
    }

    #[inline]
    pub(crate) fn strided(data: &'a [f64], width: usize, len: usize, stride: usize) -> Self {
        Self { data, width, len, stride }
    }

    /// The number of particles.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no particles.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The number of columns.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// One column.
    #[inline]
    pub fn column(&self, index: usize) -> &'a [f64] {
        assert!(index < self.width, "no such column");
        &self.data[index * self.stride..][..self.len]
    }

    /// The first `N` columns.
    #[inline]
    pub fn columns<const N: usize>(&self) -> [&'a [f64]; N] {
        std::array::from_fn(|index| self.column(index))
    }

    /// A run of neighbouring columns.
    #[inline]
    pub fn select(&self, columns: Range<usize>) -> Self {
        assert!(columns.end <= self.width, "no such column");
        let start = (columns.start * self.stride).min(self.data.len());
        Self { data: &self.data[start..], width: columns.len(), ..*self }
    }

    /// `len` particles, from `first` on.
    pub(crate) fn rows(&self, first: usize, len: usize) -> Self {
        Self { data: &self.data[first..], len, ..*self }
    }

    /// The components of one particle.
    pub fn particle(&self, index: usize) -> impl Iterator<Item = f64> + use<'a> {
        let block = *self;
        (0..self.width).map(move |column| block.column(column)[index])
    }
}

impl<'a> BlockMut<'a> {
    /// Views `data` as `width` columns that follow one another.
    pub fn new(data: &'a mut [f64], width: usize) -> Self {
        let len = data.len() / width;
        Self::strided(data, width, len, len)
    }

    #[inline]
    pub(crate) fn strided(data: &'a mut [f64], width: usize, len: usize, stride: usize) -> Self {
        Self { data, width, len, stride }
    }

    /// The number of particles.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no particles.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The number of columns.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// The same columns, for reading.
    #[inline]
    pub fn view(&self) -> Block<'_> {
        Block::strided(self.data, self.width, self.len, self.stride)
    }

    /// One column.
    #[inline]
    pub fn column(&mut self, index: usize) -> &mut [f64] {
        assert!(index < self.width, "no such column");
        &mut self.data[index * self.stride..][..self.len]
    }

    /// One column, for as long as the block could have lasted.
    #[inline]
    pub fn into_column(self, index: usize) -> &'a mut [f64] {
        assert!(index < self.width, "no such column");
        &mut self.data[index * self.stride..][..self.len]
    }

    /// The first `N` columns.
    #[inline]
    pub fn columns<const N: usize>(&mut self) -> [&mut [f64]; N] {
        self.pick(std::array::from_fn(|index| index))
    }

    /// `N` different columns.
    #[inline]
    pub fn pick<const N: usize>(&mut self, indices: [usize; N]) -> [&mut [f64]; N] {
        assert!(indices.iter().all(|&index| index < self.width), "no such column");
        let ranges = indices.map(|index| index * self.stride..index * self.stride + self.len);
        self.data.get_disjoint_mut(ranges).expect("a column was picked twice")
    }

    /// The columns before `at`, and the rest.
    #[inline]
    pub fn split(&mut self, at: usize) -> (BlockMut<'_>, BlockMut<'_>) {
        assert!(at <= self.width, "no such column");
        let (left, right) = self.data.split_at_mut((at * self.stride).min(self.data.len()));
        (
            BlockMut::strided(left, at, self.len, self.stride),
            BlockMut::strided(right, self.width - at, self.len, self.stride),
        )
    }

    /// One column for writing, and those after it for reading.
    #[doc(hidden)]
    #[inline]
    pub fn column_and_later(&mut self, index: usize) -> (&mut [f64], Block<'_>) {
        assert!(index < self.width, "no such column");
        let rest = &mut self.data[index * self.stride..];
        let (column, later) = rest.split_at_mut(self.stride.min(rest.len()));
        let later = Block::strided(later, self.width - index - 1, self.len, self.stride);
        (&mut column[..self.len], later)
    }

    /// Copies every column of `source` over the first columns.
    pub fn copy_from(&mut self, source: Block<'_>) {
        for index in 0..source.width() {
            self.column(index).copy_from_slice(source.column(index));
        }
    }
}
