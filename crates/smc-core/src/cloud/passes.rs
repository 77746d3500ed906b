//! Passes over all of a cloud's blocks, on one thread or on many, with the same result.

use std::ops::Range;

use crate::{BLOCK, Result};

/// The fewest blocks that are worth handing to another thread.
const GRAIN: usize = 16;

/// Visits blocks and joins their results along one fixed tree, so that the result is the same
/// whether or not the branches run in parallel. The first error in block order wins.
#[inline(always)]
pub(crate) fn over_blocks<T: Send, R: Send>(
    blocks: Range<usize>,
    (values, per_block): (&mut [f64], usize),
    extras: &mut [T],
    parallel: bool,
    visit: &(impl Fn(usize, &mut [f64], &mut T) -> Result<R> + Sync),
    join: &(impl Fn(R, R) -> R + Sync),
) -> Result<R> {
    match blocks.len() {
        1 => visit(blocks.start, values, &mut extras[0]),
        _ => over_halves(blocks, (values, per_block), extras, parallel, visit, join),
    }
}

#[inline(never)]
fn over_halves<T: Send, R: Send>(
    blocks: Range<usize>,
    (values, per_block): (&mut [f64], usize),
    extras: &mut [T],
    parallel: bool,
    visit: &(impl Fn(usize, &mut [f64], &mut T) -> Result<R> + Sync),
    join: &(impl Fn(R, R) -> R + Sync),
) -> Result<R> {
    let half = blocks.len() / 2;
    let values = values.split_at_mut((half * per_block).min(values.len()));
    let extras = extras.split_at_mut(half);
    let middle = blocks.start + half;
    let mut left = || {
        over_blocks(blocks.start..middle, (values.0, per_block), extras.0, parallel, visit, join)
    };
    let mut right =
        || over_blocks(middle..blocks.end, (values.1, per_block), extras.1, parallel, visit, join);
    if parallel && half >= GRAIN {
        let (left, right) = rayon::join(left, right);
        Ok(join(left?, right?))
    } else {
        Ok(join(left()?, right()?))
    }
}

/// [`over_blocks`] for a pass that cannot fail and needs nothing but `values`, a column of all
/// particles or an empty slice.
pub(crate) fn over_column<R: Send>(
    blocks: usize,
    values: &mut [f64],
    parallel: bool,
    visit: impl Fn(usize, &mut [f64]) -> R + Sync,
    join: impl Fn(R, R) -> R + Sync,
) -> R {
    if blocks == 1 {
        return visit(0, values);
    }
    let visit = |block, values: &mut [f64], _: &mut ()| Ok(visit(block, values));
    // A vector of units allocates nothing.
    over_blocks(0..blocks, (values, BLOCK), &mut vec![(); blocks], parallel, &visit, &join)
        .expect("the pass cannot fail")
}
