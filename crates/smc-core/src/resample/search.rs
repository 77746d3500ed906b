//! Finding which running sum each point falls under, without a branch for each point.

use std::ops::Range;

use crate::math::{ROUNDER, clamp};
use crate::vector::{dispatch, running_max};
use crate::{BLOCK, each};

/// How many infinities follow the running sums, so that a search may read past the last.
pub(super) const PADDING: usize = 8;

/// How many sums are scaled at a time.
const CHUNK: usize = 128;

/// Where in its stratum each point lies.
#[derive(Clone, Copy)]
pub(super) enum Offsets<'a> {
    Same(f64),
    Each(&'a [f64]),
}

/// The low bits of a whole number that has had [`ROUNDER`] added.
#[inline(always)]
fn low_bits(shifted: f64) -> usize {
    shifted.to_bits() as usize % (2 * BLOCK)
}

/// Fills `out` given, for each parent from `start` on, how many of its slots lie at or before that
/// parent. Each parent writes its successor's number where its own slots end, later ones over
/// earlier ones, and a running maximum fills the gaps.
#[inline(always)]
fn fill(sums: &[f64], start: usize, out: &mut [u32], ends_of: impl Fn(&[f64], &mut [f64])) {
    let mut marks = [0; 2 * BLOCK];
    let mut ends = [0.0; CHUNK];
    let mut next = start as u32;
    marks[0] = next;
    for chunk in sums[start..].chunks(CHUNK) {
        let ends = &mut ends[..chunk.len()];
        ends_of(chunk, ends);
        for &end in ends.iter() {
            next += 1;
            marks[low_bits(end)] = next;
        }
        if low_bits(ends[ends.len() - 1]) == out.len() {
            break;
        }
    }
    out.copy_from_slice(&marks[..out.len()]);
    running_max(out);
}

/// Sets `out[k]` to the first index whose scaled sum exceeds `first + k + offset(k)`.
pub(super) fn spaced(sums: &[f64], scale: f64, first: usize, offsets: Offsets, out: &mut [u32]) {
    let (origin, len) = (first as f64, out.len() as f64);
    let position = move |sum: f64| clamp(sum * scale - origin, 0.0, len);
    let end = |position: f64, offset: f64| {
        let whole = position.floor();
        whole + if offset < position - whole { ROUNDER + 1.0 } else { ROUNDER }
    };
    let start = if first == 0 { 0 } else { sums.partition_point(|&sum| position(sum) <= 0.0) };
    match offsets {
        Offsets::Same(offset) => fill(sums, start, out, |sums, ends| {
            each!([sums][ends] => ends = end(position(sums), offset));
        }),
        Offsets::Each(offsets) => fill(sums, start, out, |sums, ends| {
            each!([sums][ends] => ends = position(sums).floor() + ROUNDER);
            for end in ends.iter_mut() {
                *end = offsets[low_bits(*end).min(offsets.len() - 1)];
            }
            each!([sums][ends] => ends = end(position(sums), ends));
        }),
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
    let (low, width) = (stretch.start.min(total - 1.0), (stretch.end - stretch.start).max(1.0));
    let (cells, scale) = (out.len() as f64, out.len() as f64 / width);
    let cell = move |value: f64| clamp((value - low) * scale, 0.0, cells - 1.0).floor() + ROUNDER;
    let mut table = [0; 2 * BLOCK];
    let start = sums.partition_point(|&sum| sum <= low);
    fill(sums, start, &mut table[..out.len()], |sums, ends| {
        each!([sums][ends] => ends = cell(sums) + 1.0);
    });
    let mut places = crate::Scratch::new(points.len());
    each!([][points, places] => {
        points = clamp(points.mul_add(width, low), low, total - 1.0);
        places = cell(points);
    });
    dispatch(
        #[inline(always)]
        || {
            for ((&point, &place), out) in points.iter().zip(places.iter()).zip(out) {
                let mut index = table[low_bits(place)] as usize;
                loop {
                    let window = sums[index..].first_chunk::<PADDING>().expect("sums are padded");
                    let passed = window.iter().map(|&sum| u8::from(sum <= point)).sum::<u8>();
                    index += usize::from(passed);
                    if usize::from(passed) < PADDING {
                        break;
                    }
                }
                *out = index as u32;
            }
        },
    );
}
