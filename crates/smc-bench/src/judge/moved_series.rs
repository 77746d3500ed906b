//! Whether a version-1 baseline's simulated series are the fresh ones, when their hashes differ.
//!
//! The program that stored it drew some series with the platform's maths, which moves last bits, and
//! kept only a hash. So its stored values must vouch for the series. Exact filters do so by being held
//! to round-off. Particle filters do so by lying no further from the fresh run than a second fresh run
//! does. On the same series those two distances are exchangeable; on others the stored one also holds
//! the variation between series, to which the test of a shift is blind.

use super::baseline::{Baseline, Entry, MIN_GROUPS};
use super::compare::{Move, NO_SPREAD, score};
use crate::aggregate::t_tail;

/// The rounding of a stored group, as a share of its value.
const ROUNDING: f64 = 1e-6;

fn misfit(old: &Entry, new: &Entry, again: &Entry) -> Option<Move> {
    let groups = old.groups.iter().zip(&new.groups).zip(&again.groups);
    let log_ratios = groups.filter_map(|((old, new), again)| {
        let new = (*new)?;
        let distance = |other: f64| (other - new).abs() + ROUNDING * new.abs() + f64::MIN_POSITIVE;
        Some(distance((*old)?).ln() - distance((*again)?).ln())
    });
    let log_ratios: Vec<f64> = log_ratios.collect();
    let size = Some(score(&log_ratios)).filter(|&size| size > 0.0)?;
    (log_ratios.len() >= MIN_GROUPS).then(|| Move {
        what: format!("the series have changed, as {} does not fit them: it", old.name()),
        old: old.value.unwrap_or(f64::NAN),
        new: new.value.unwrap_or(f64::NAN),
        size,
        // Counts can all lie equally far. That is then only a run of equal signs.
        chance: if size > NO_SPREAD {
            0.5f64.powf(log_ratios.len() as f64)
        } else {
            t_tail(size, log_ratios.len() as f64 - 1.0)
        },
    })
}

/// The rows of `old` that lie further from `new` than those of `again`, a run with other streams.
pub(super) fn misfits(old: &Baseline, new: &Baseline, again: &Baseline) -> Vec<Move> {
    let (new, again) = (new.by_name(), again.by_name());
    let test = |old: &Entry| misfit(old, new.get(&old.name())?, again.get(&old.name())?);
    old.rows.iter().filter_map(test).collect()
}
