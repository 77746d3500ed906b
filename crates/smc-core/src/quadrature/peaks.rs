//! Narrow peaks of a likelihood, which a lattice may have stepped over.
//!
//! A lattice follows the peaks that its first scan saw. If those prove far narrower than that scan's
//! spacing, there may be more between its nodes. The likelihood alone is cheap, so it is scanned far
//! more finely, and each of its peaks is then closed in on.

use super::Scale;
use super::lattice::too_hard;
use crate::math::clamp;
use crate::{BLOCK, Block, Model, Result, Step};

/// The most points of the first scan.
const POINTS: i64 = 1 << 14;

/// How much finer each later scan is, and how many of the last one's points it reaches to each side.
const ZOOM: i64 = 32;
const REACH: i64 = 2;

const MAX_PEAKS: usize = 4000;

/// A peak must rise by more than rounding.
const RISE: f64 = 1e-6;

/// The indices, among the multiples of `spacing` within `range`, at which the likelihood has a peak.
pub(super) fn of_likelihood(
    model: &dyn Model,
    step: &Step,
    scale: Scale,
    range: (f64, f64),
    spacing: f64,
) -> Result<Vec<i64>> {
    let (least, most) = scale.reach();
    let peaks_among = |indices: Vec<i64>| {
        let state = |&index: &i64| scale.state(clamp(index as f64 * spacing, least, most));
        let states = Vec::from_iter(indices.iter().map(state));
        let mut logs = vec![0.0; indices.len()];
        for (states, logs) in states.chunks(BLOCK).zip(logs.chunks_mut(BLOCK)) {
            // The model may refuse states that cannot arise.
            if model.log_likelihood(step, Block::new(states, 1), logs).is_err() {
                logs.fill(f64::NAN);
            }
        }
        let is_peak = |at: &usize| {
            let [left, own, right] = [logs[at - 1], logs[*at], logs[at + 1]];
            own > left && own >= right && own > left.min(right) + RISE
        };
        Vec::from_iter((1..indices.len() - 1).filter(is_peak).map(|at| indices[at]))
    };
    let [low, high] = [range.0, range.1].map(|end| clamp(end / spacing, -1e15, 1e15) as i64);
    let mut stride = (high - low) / POINTS + 1;
    let mut peaks = peaks_among((low - stride..=high + stride).step_by(stride as usize).collect());
    while stride > 1 && peaks.len() <= MAX_PEAKS {
        let finer = (stride / ZOOM).max(1);
        let around = |peak: i64| {
            let window = peak - REACH * stride..=peak + REACH * stride;
            peaks_among(window.step_by(finer as usize).collect())
        };
        peaks = peaks.into_iter().flat_map(around).collect();
        peaks.sort_unstable();
        peaks.dedup_by(|later, earlier| *later - *earlier < finer);
        stride = finer;
    }
    if peaks.len() > MAX_PEAKS { Err(too_hard(step.t)) } else { Ok(peaks) }
}
