//! Working columns that are aligned to a cache line and cost no allocation once a thread is warm.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

use crate::block::{BLOCK, Block, BlockMut};

#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
struct Line([f64; 8]);

/// A growable array of `f64` that starts on a cache line.
#[derive(Clone, Debug, Default)]
pub(crate) struct Aligned {
    lines: Vec<Line>,
    len: usize,
}

impl Aligned {
    /// Sets the length. Memory is never given back, and old values stay in it.
    #[inline]
    pub(crate) fn resize(&mut self, len: usize) {
        if len > self.lines.len() * 8 {
            self.grow(len);
        }
        self.len = len;
    }

    #[cold]
    fn grow(&mut self, len: usize) {
        self.lines.reserve_exact(len.div_ceil(8) - self.lines.len());
        super::memory::prefer_huge_pages(self.lines.spare_capacity_mut());
        self.lines.resize(len.div_ceil(8), Line([0.0; 8]));
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        // SAFETY: a `Line` is eight `f64` without padding, and `len <= 8 * lines.len()`.
        unsafe { std::slice::from_raw_parts(self.lines.as_ptr().cast(), self.len) }
    }
}

impl DerefMut for Aligned {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        // SAFETY: as in `deref`.
        unsafe { std::slice::from_raw_parts_mut(self.lines.as_mut_ptr().cast(), self.len) }
    }
}

/// Working memory, and while it lies in a pool, the next in that pool.
#[derive(Debug, Default)]
struct Buffer {
    values: Aligned,
    next: Option<Box<Buffer>>,
}

struct Pool(Cell<Option<Box<Buffer>>>);

impl Drop for Pool {
    fn drop(&mut self) {
        // One by one, since a long chain would otherwise be dropped by recursion.
        while let Some(buffer) = self.0.take() {
            self.0.set(buffer.next);
        }
    }
}

thread_local! {
    /// Buffers change roles. Those for one column are kept apart, so that they never need to grow.
    static POOLS: [Pool; 2] = const { [Pool(Cell::new(None)), Pool(Cell::new(None))] };
}

/// A working column, borrowed from the thread's pool and returned when dropped.
#[derive(Debug)]
pub struct Scratch {
    buffer: ManuallyDrop<Box<Buffer>>,
    rows: usize,
    width: usize,
}

impl Scratch {
    /// A column of `len` arbitrary values, to be written before it is read.
    #[inline]
    pub fn new(len: usize) -> Self {
        Self::take(len, len, 1)
    }

    /// A column of `len` copies of `value`.
    #[inline]
    pub fn filled(len: usize, value: f64) -> Self {
        let mut column = Self::new(len);
        column.fill(value);
        column
    }

    /// A copy of `values`.
    #[inline]
    pub fn copy_of(values: &[f64]) -> Self {
        let mut column = Self::new(values.len());
        column.copy_from_slice(values);
        column
    }

    /// `width` columns of `len` arbitrary values; see [`Scratch::block_mut`].
    #[inline]
    pub fn columns(width: usize, len: usize) -> Self {
        Self::take(width * len.next_multiple_of(8), len, width)
    }

    /// A copy of every column of `block`.
    pub fn copy_of_block(block: Block<'_>) -> Self {
        let mut copy = Self::columns(block.width(), block.len());
        copy.block_mut().copy_from(block);
        copy
    }

    /// The columns, for reading.
    #[inline]
    pub fn block(&self) -> Block<'_> {
        Block::strided(self, self.width, self.rows, self.rows.next_multiple_of(8))
    }

    /// The columns, for writing.
    #[inline]
    pub fn block_mut(&mut self) -> BlockMut<'_> {
        BlockMut::strided(
            &mut self.buffer.values,
            self.width,
            self.rows,
            self.rows.next_multiple_of(8),
        )
    }

    #[inline(always)]
    fn take(len: usize, rows: usize, width: usize) -> Self {
        let pop = |pools: &[Pool; 2]| {
            let Pool(first) = &pools[usize::from(len > BLOCK)];
            let mut buffer = first.take()?;
            // Here and in `drop`, what is replaced is empty, which the compiler cannot see.
            std::mem::forget(first.replace(buffer.next.take()));
            Some(buffer)
        };
        let mut buffer = POOLS.try_with(pop).ok().flatten().unwrap_or_else(Self::allocate);
        buffer.values.resize(len);
        if cfg!(debug_assertions) {
            buffer.values.fill(f64::NAN);
        }
        Self { buffer: ManuallyDrop::new(buffer), rows, width }
    }

    #[cold]
    fn allocate() -> Box<Buffer> {
        let mut buffer = Box::<Buffer>::default();
        buffer.values.resize(BLOCK);
        buffer
    }
}

impl Drop for Scratch {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the field is never used again.
        let mut buffer = unsafe { ManuallyDrop::take(&mut self.buffer) };
        // The pools are gone only while their thread ends, and then the buffer is simply freed.
        let _ = POOLS.try_with(move |pools| {
            let Pool(first) = &pools[usize::from(buffer.values.len > BLOCK)];
            std::mem::forget(std::mem::replace(&mut buffer.next, first.take()));
            std::mem::forget(first.replace(Some(buffer)));
        });
    }
}

impl Deref for Scratch {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.buffer.values
    }
}

impl DerefMut for Scratch {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.buffer.values
    }
}

/// A working column of row numbers, which is cheaper than an array that must first be cleared.
#[derive(Debug)]
pub(crate) struct Indices {
    memory: Scratch,
    len: usize,
}

impl Indices {
    /// A column of `len` arbitrary numbers, to be written before it is read.
    #[inline]
    pub(crate) fn new(len: usize) -> Self {
        Self { memory: Scratch::new(len.div_ceil(2)), len }
    }
}

impl Deref for Indices {
    type Target = [u32];

    #[inline]
    fn deref(&self) -> &[u32] {
        // SAFETY: the memory is initialised and large enough, and any bits are a `u32`.
        unsafe { std::slice::from_raw_parts(self.memory.as_ptr().cast(), self.len) }
    }
}

impl DerefMut for Indices {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u32] {
        // SAFETY: as in `deref`, and any bits are an `f64`.
        unsafe { std::slice::from_raw_parts_mut(self.memory.as_mut_ptr().cast(), self.len) }
    }
}
