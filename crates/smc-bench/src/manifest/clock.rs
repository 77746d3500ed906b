//! A model's `clock`: when it starts, how finely it steps, and what it makes of dates.

use serde::{Deserialize, Serialize};
use smc_models::Formula;

use crate::console::excerpt;
use crate::data::{Scale, Unit, position_of};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub(crate) struct ClockSpec {
    start: Option<String>,
    max_step: Option<String>,
    unit: Option<Unit>,
}

/// How a file's times become the clock's.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Calendar {
    pub(crate) unit: Option<Unit>,
    /// The position of a `start` that is a date.
    pub(crate) origin: Option<f64>,
}

/// The value of a number, or of arithmetic such as `1/7`.
pub(crate) fn constant(text: &str) -> Option<f64> {
    let formula = Formula::new(text, &[]).ok()?;
    Some(formula.evaluate(1, &[]))
        .filter(|&value| value.is_finite() && value == formula.evaluate(2, &[]))
}

impl ClockSpec {
    /// A `start` such as 2024-01-16 is a date, and no subtraction.
    fn origin(&self) -> Option<f64> {
        let start = self.start.as_deref().filter(|start| start.parse::<f64>().is_err())?;
        let is_arithmetic = start.matches(['-', '/', '.']).count() < 2 && start.contains('/');
        position_of(start).filter(|_| !is_arithmetic)
    }

    pub(crate) fn calendar(&self) -> Calendar {
        Calendar { unit: self.unit, origin: self.origin() }
    }

    /// `start` and `max_step` as numbers, or the key at fault and why.
    pub(super) fn numbers(&self) -> Result<[Option<f64>; 2], (&'static str, String)> {
        let read = |key, text: &str, wanted: &str, value: Option<f64>| {
            value.ok_or_else(|| (key, format!("must be {wanted}, not `{}`", excerpt(text))))
        };
        let start = self.start.as_deref().map(|text| match (self.origin(), self.unit) {
            (Some(_), Some(_)) => Ok(0.0),
            (Some(_), None) => Err(("start", NO_UNIT.into())),
            (None, _) => {
                let value = constant(text).filter(|_| !looks_like_a_date(text));
                read("start", text, "a number, or a date such as 2024-01-16", value)
            }
        });
        let max_step = self
            .max_step
            .as_deref()
            .map(|text| read("max_step", text, "a number, such as 0.1 or 1/7", constant(text)));
        Ok([start.transpose()?, max_step.transpose()?])
    }
}

/// Such as 01/02/2024 and 2024-02-30, which name no one day and must not pass for arithmetic.
fn looks_like_a_date(text: &str) -> bool {
    let numbers = text.split(['-', '/']).filter(|part| part.parse::<u32>().is_ok());
    let has_both_marks = text.contains('-') && text.contains('/');
    numbers.count() == 3 && !text.contains(' ') && !has_both_marks
}

const NO_UNIT: &str =
    "dates need a unit for `time` and `dt`; give the `clock` one, as in `unit: days`";

const NO_FIXED_UNIT: &str = "the times are durations, so the `clock` needs a unit of fixed length, \
                             from seconds to weeks, as in `unit: hours`";

impl Calendar {
    /// The clock's time at a `position` of a file. Without a `start` that is a date, dates are counted
    /// from the `first` of their series.
    pub(crate) fn time(&self, position: f64, scale: Scale, first: f64) -> Result<f64, String> {
        match (scale, self.unit, self.origin) {
            (Scale::Dates, Some(unit), origin) => Ok(unit.between(origin.unwrap_or(first), position)),
            (Scale::Dates, None, _) => Err(NO_UNIT.into()),
            (Scale::Durations, unit, _) => match unit.and_then(Unit::seconds) {
                Some(length) => Ok(position / length),
                None => Err(NO_FIXED_UNIT.into()),
            },
            (Scale::Numbers, _, None) => Ok(position),
            (Scale::Numbers, _, Some(_)) => Err(
                "the times are plain numbers, but the clock's `start` is a date; make it a number too".into(),
            ),
        }
    }
}
