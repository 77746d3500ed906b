//! Finding which running sum each point falls under, without a branch for each point.

use std::cell::Cell;
use std::ops::Range;

use crate::math::{ROUNDER, clamp};
use crate::vector::{Indices, LARGE, dispatch, gather, prefetch, running_max, skip_past};
use crate::{BLOCK, each};

/// How many sums are scaled at a time. With even weights, two chunks just cover a block.
const CHUNK: usize = BLOCK / 2 + 16;

thread_local! {
    /// Where this thread's last search ended, which is mostly where its next begins. It is checked
    /// before use, and never changes a result.
    static LAST_PARENT: Cell<usize> = const { Cell::new(0) };
}

/// Where in its stratum each point lies.
#[derive(Clone, Copy)]
pub(super) enum Offsets<'a> {
    Same(f64),
    Each(&'a [f64]),
}

/// Sets `out` to `whole` of the two columns, rounded to the nearest whole number, which must fit.
#[inline(always)]
fn to_whole([a, b]: [&[f64]; 2], out: &mut [u32], whole: impl Fn(f64, f64) -> f64 + Copy) {
    dispatch(
        #[inline(always)]
        move || {
            // With `zip` the compiler would leave the last 32 values to a scalar loop.
            let (a, b) = (&a[..out.len()], &b[..out.len()]);
            for index in 0..out.len() {
                out[index] = (whole(a[index], b[index]) + ROUNDER).to_bits() as u32;
            }
        },
    );
}

/// A place from which to look for the first sum above `limit`: at most seven before it. Unlike the
/// halving of a binary search, the loads of a round do not wait for one another.
fn shortly_before(sums: &[f64], limit: f64) -> usize {
    let guess = LAST_PARENT.get().saturating_sub(1);
    if sums.get(guess..guess + 8).is_some_and(|near| near[0] <= limit && limit < near[7]) {
        return guess;
    }
    let mut start = 0;
    let mut stride = 1usize << ((sums.len() - 1).max(1).ilog2() / 3 * 3);
    while stride > 1 {
        let passed =
            (1..8).filter(|step| sums[(start + step * stride).min(sums.len() - 1)] <= limit);
        (start, stride) = (start + passed.count() * stride, stride / 8);
    }
    start
}

/// Fills `out` given, for each parent, how many of its slots lie at or before that parent, which is
/// none if its sum is at most `limit`. Each parent writes its successor's number where its own
/// slots end, later ones over earlier ones, and a running maximum fills the gaps.
#[inline(always)]
fn fill(sums: &[f64], limit: f64, out: &mut [u32], mut ends_of: impl FnMut(&[f64], &mut [u32])) {
    let start = if limit > 0.0 { shortly_before(sums, limit) } else { 0 };
    let mut ends = Indices::new(CHUNK);
    let mut next = start as u32;
    out.fill(0);
    out[0] = next;
    // A parent whose slots end with the block has no successor in it.
    let mut mark = |&end: &u32| {
        next += 1;
        out.get_mut(end as usize).map(|slot| *slot = next)
    };
    sums[start..].chunks(CHUNK).try_for_each(|chunk| {
        let ends = &mut ends[..chunk.len()];
        ends_of(chunk, ends);
        let (groups, rest) = ends.as_chunks::<8>();
        groups.iter().try_for_each(|group| group.iter().try_for_each(&mut mark))?;
        rest.iter().try_for_each(&mut mark)
    });
    if sums.len() >= LARGE {
        prefetch(
            sums.get(next as usize + CHUNK..next as usize + CHUNK + BLOCK).unwrap_or_default(),
        );
    }
    running_max(out);
    LAST_PARENT.set(next as usize - 1);
}

/// Sets `out[k]` to the first index whose scaled sum exceeds `first + k + offset(k)`.
pub(super) fn spaced(sums: &[f64], scale: f64, first: usize, offsets: Offsets, out: &mut [u32]) {
    let origin = first as f64;
    let len = out.len() as f64;
    let position = move |sum: f64| clamp(sum * scale - origin, 0.0, len);
    let end = move |sum: f64, offset: f64| {
        let whole = position(sum).floor();
        if offset < position(sum) - whole { whole + 1.0 } else { whole }
    };
    // A little short, so that rounding cannot pass over a parent.
    let limit = origin / scale * (1.0 - 1e-15);
    match offsets {
        Offsets::Same(offset) => {
            // Rounding to the nearest then counts the points below a sum. The margin, of a few
            // roundings, keeps the first and last points from falling outside all sums.
            let margin = (origin + len) * 1e-15;
            let shift = 0.5 - clamp(offset, margin, 1.0 - margin) - origin;
            // An end beyond the block stops the search, so it needs no upper limit.
            let end = move |sum: f64, _| clamp(sum.mul_add(scale, shift), 0.0, f64::INFINITY);
            fill(sums, limit, out, |sums, ends| to_whole([sums; 2], ends, end))
        }
        Offsets::Each(offsets) => {
            let mut own = [0.0; CHUNK];
            fill(sums, limit, out, |sums, ends| {
                to_whole([sums; 2], ends, move |sum, _| {
                    clamp(position(sum).floor(), 0.0, len - 1.0)
                });
                gather(offsets, ends, 0, &mut own[..sums.len()]);
                to_whole([sums, &own], ends, end);
            });
        }
    }
}

/// Places each uniform draw in `stretch`, and sets `out` to the first index whose sum exceeds it.
///
/// A table with as many cells as draws gives a start at or before the answer, and from there one
/// vector comparison nearly always finds it.
pub(super) fn locate(
    sums: &[f64],
    total: f64,
    stretch: Range<f64>,
    points: &mut [f64],
    out: &mut [u32],
) {
    let low = stretch.start.min(total - 1.0);
    let width = (stretch.end - stretch.start).max(1.0);
    let (cells, scale) = (out.len() as f64, out.len() as f64 / width);
    let cell = move |value: f64| clamp((value - low) * scale, 0.0, cells - 1.0).floor();
    let table = &mut [0; BLOCK][..out.len()];
    fill(sums, low, table, |sums, ends| {
        to_whole([sums; 2], ends, move |sum, _| if sum <= low { 0.0 } else { cell(sum) + 1.0 })
    });
    each!([][points] => points = clamp(points.mul_add(width, low), low, total - 1.0));
    to_whole([points; 2], out, move |point, _| cell(point));
    skip_past(sums, points, table, out);
}
