//! An axis: its range, and the values that get a label.

use crate::number::exact;

#[derive(Clone, Default)]
pub(crate) struct Axis {
    pub(crate) label: String,
    pub(crate) log: bool,
    /// Whether only whole numbers are labelled.
    pub(crate) whole: bool,
    /// Values and their labels, in order, in place of round numbers. As many are shown as fit.
    pub(crate) names: Vec<(f64, String)>,
    /// Whether its names are words, so that none can be guessed from its neighbours.
    pub(crate) categorical: bool,
    /// Values that it must reach, whatever is drawn.
    pub(crate) covers: Vec<f64>,
    /// Values outside these do not widen it. Bands are cut at its edge, and the rest is left out.
    pub(crate) within: Option<(f64, f64)>,
    /// Room beyond the outermost values, in the axis's own units.
    pub(crate) margin: f64,
}

impl Axis {
    pub(crate) fn new(label: &str) -> Self {
        Self { label: label.into(), ..Self::default() }
    }

    /// Steps from 1, or the cells of the data's time column.
    pub(crate) fn time(times: Option<&(String, Vec<String>)>) -> Self {
        let names = times
            .into_iter()
            .flat_map(|(_, cells)| cells.iter().zip(1u32..))
            .map(|(cell, t)| (t.into(), cell.clone()));
        Self {
            whole: true,
            names: names.collect(),
            ..Self::new(times.map_or("t", |(name, _)| name))
        }
    }
}

/// An axis with the range that holds its values.
pub(super) struct Scale<'a> {
    axis: &'a Axis,
    low: f64,
    high: f64,
}

/// The smallest of 1, 2, 5, 10, 20, ... times a power of ten that reaches `least`.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= least).unwrap_or(10.0)
}

fn multiples(low: f64, high: f64, step: f64) -> Vec<f64> {
    let first = (low / step).ceil();
    (0..40)
        .map(|index| (first + f64::from(index)) * step)
        .take_while(|&value| value <= high)
        .collect()
}

/// All in one notation: with exponents if any is very small or large.
fn labelled(values: Vec<f64>) -> Vec<(f64, String)> {
    let rounded = |value: f64| format!("{value:.12e}").parse().unwrap_or(value);
    let is_extreme = |&value: &f64| value != 0.0 && !(1e-4..1e7).contains(&rounded(value).abs());
    let with_exponents = values.iter().any(is_extreme);
    let label = |value: f64| {
        let text = if with_exponents && value != 0.0 {
            format!("{:e}", rounded(value))
        } else {
            exact(rounded(value))
        };
        text.replace('-', "−")
    };
    values.into_iter().map(|value| (value, label(value))).collect()
}

impl<'a> Scale<'a> {
    pub(super) fn new(axis: &'a Axis, values: impl Iterator<Item = f64>) -> Self {
        let mut scale = Self { axis, low: 0.0, high: 1.0 };
        let (least, most) = axis.within.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
        let values = values
            .filter(|value| (least..=most).contains(value))
            .chain(axis.covers.iter().copied())
            .map(|value| scale.transform(value))
            .filter(|value| value.abs() < 1e300);
        let (low, high) = values
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or((0.0, 1.0));
        let flat = high - low <= 1e-10 * high.abs().max(1e-280);
        let margin = if flat {
            (0.05 * high.abs()).max(if axis.log || high == 0.0 { 0.5 } else { 1e-280 })
        } else {
            0.04 * (high - low)
        };
        (scale.low, scale.high) = (low - margin.max(axis.margin), high + margin.max(axis.margin));
        scale
    }

    fn transform(&self, value: f64) -> f64 {
        if self.axis.log { value.log10() } else { value }
    }

    /// From 0 at one end to 1 at the other. Not finite for a value that the axis cannot show.
    pub(super) fn share(&self, value: f64) -> f64 {
        (self.transform(value) - self.low) / (self.high - self.low)
    }

    pub(super) fn cuts_off(&self, value: f64) -> bool {
        self.axis.within.is_some() && (self.share(value) - 0.5).abs() > 0.5
    }

    fn round_values(&self, most: usize) -> Vec<f64> {
        let span = self.high - self.low;
        let most = most as f64;
        if self.axis.log && span > 0.8 {
            let factors: &[f64] = if 3.0 * span <= most + 1.5 {
                &[1.0, 2.0, 5.0]
            } else if 2.0 * span <= most + 1.0 {
                &[1.0, 3.0]
            } else {
                &[1.0]
            };
            let powers = multiples(self.low.floor(), self.high, (span / most).ceil());
            return powers
                .into_iter()
                .flat_map(|power| factors.iter().map(move |factor| factor * 10f64.powf(power)))
                .collect();
        }
        let (low, high) = if self.axis.log {
            (10f64.powf(self.low), 10f64.powf(self.high))
        } else {
            (self.low, self.high)
        };
        multiples(
            low,
            high,
            round_step((high - low) / most).max(if self.axis.whole { 1.0 } else { 0.0 }),
        )
    }

    /// About `most` of the axis's names, evenly spaced.
    fn some_names(&self, most: usize) -> Vec<(f64, String)> {
        let step = self.axis.names.len().div_ceil(most);
        let step = if step > 5 { round_step(step as f64) as usize } else { step };
        let mut shown = Vec::from_iter(self.axis.names.iter().step_by(step).cloned());
        // Uneven times may crowd together.
        let room = 0.8 / most.max(shown.len() + 1) as f64;
        shown.dedup_by(|later, earlier| {
            self.axis.whole && self.share(later.0) - self.share(earlier.0) < room
        });
        shown
    }

    /// About `most` labels, each with its [`Scale::share`].
    pub(super) fn ticks(&self, most: usize) -> Vec<(f64, String)> {
        let mut ticks = if self.axis.names.is_empty() {
            labelled(self.round_values(most))
        } else {
            self.some_names(most)
        };
        for (place, _) in &mut ticks {
            *place = self.share(*place);
        }
        ticks.retain(|(share, _)| (0.0..=1.0).contains(share));
        ticks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_has_one_notation() {
        let labels = |values: &[f64]| -> Vec<String> {
            labelled(values.into()).into_iter().map(|(_, label)| label).collect()
        };
        assert_eq!(labels(&[0.0, 5e-5, 1e-4]), ["0", "5e−5", "1e−4"]);
        assert_eq!(labels(&[-0.1, 0.0, 0.1 + 0.2]), ["−0.1", "0", "0.3"]);
    }
}
