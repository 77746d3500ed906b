//! Saying which particle and which observation gave a weight that is no number.

use super::FeynmanKac;
use crate::{Block, Error, Step};

/// `value` with an exponent if it would otherwise run to many digits.
fn readable(value: f64) -> String {
    if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:.5e}")
    }
}

pub(super) fn bad_weight(
    filter: &dyn FeynmanKac,
    step: &Step,
    particles: Block,
    row: usize,
    log_weight: f64,
) -> Error {
    let list = |names: &[String], values: &mut dyn Iterator<Item = f64>| {
        const SHOWN: usize = 8;
        names
            .iter()
            .zip(values)
            .take(SHOWN)
            .map(|(name, value)| format!("{name} = {}", readable(value)))
            .chain((names.len() > SHOWN).then(|| "...".into()))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let state = list(&filter.signature().states, &mut particles.particle(row));
    let observation = list(&filter.signature().observations, &mut step.y.iter().copied());
    Error::model(
        step.t,
        format!(
            "a log weight is {log_weight} for the state {state} and the observation {observation}"
        ),
    )
}
