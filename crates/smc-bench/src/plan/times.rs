//! The times of one series, as a model's clock counts them.

use super::dataset::{Intake, Place};
use crate::data::{Fault, Heading, Note, Scale, Unit, date_at, duration_text, is_midnight};
use crate::number::exact;

/// Takes the rows of a series in their order.
#[derive(Clone, Default)]
pub(super) struct Times {
    scale: Scale,
    first: Option<f64>,
    last: f64,
    /// The latest gaps between rows that are not at the same time.
    gaps: Vec<f64>,
}

/// How many gaps show the usual one.
const REMEMBERED: usize = 1001;

impl Times {
    /// The clock's time at a row.
    pub(super) fn next(
        &mut self,
        intake: &Intake,
        place: &Place,
        scale: Scale,
    ) -> Result<f64, Fault> {
        if place.position.is_nan() {
            let option = intake.unchecked_request().option("time", "COLUMN");
            return Err(Fault::new(format!(
                "the model has a `clock`, but no column was found to hold the times; name it with {option}"
            )));
        }
        let first = self.first.unwrap_or(place.position);
        let time = intake.calendar.time(place.position, scale, first).map_err(Fault::new)?;
        if self.first.is_some() && time > self.last {
            if self.gaps.len() == 2 * REMEMBERED {
                self.gaps.drain(..REMEMBERED);
            }
            self.gaps.push(time - self.last);
        }
        self.scale = scale;
        self.first = Some(first);
        self.last = time;
        Ok(time)
    }

    /// The median gap.
    pub(super) fn usual_gap(&self) -> Option<f64> {
        let middle = self.gaps.len().checked_sub(1)? / 2;
        Some(*self.gaps.clone().select_nth_unstable_by(middle, f64::total_cmp).1)
    }

    /// The gap before the last row that had one.
    pub(super) fn last_gap(&self) -> Option<f64> {
        self.gaps.last().copied()
    }

    /// The clock's time at each of the `places` of a forecast. Those without a position get one, at the
    /// usual gap, and a note says so.
    pub(super) fn forecast(
        &self,
        intake: &Intake,
        places: &mut [Place],
        notes: &mut Vec<Note>,
    ) -> Result<Vec<f64>, Fault> {
        let calendar = intake.calendar;
        let first = self.first.unwrap_or(f64::NAN);
        if places.iter().all(|place| !place.position.is_nan()) {
            let time = |place: &Place| calendar.time(place.position, self.scale, first);
            let times: Vec<f64> =
                places.iter().map(time).collect::<Result<_, _>>().map_err(Fault::new)?;
            let gaps = || {
                [self.last].into_iter().chain(times.clone()).zip(&times).map(|(from, to)| to - from)
            };
            if gaps().fold(0.0, f64::max) > 1.5 * gaps().fold(f64::INFINITY, f64::min) {
                let text = "the forecast passes over weekends or nights, as the file does. For other \
                            times, add rows with those, and NA for the observations";
                notes.push(Fault::new(text).note_in(intake.label));
            }
            return Ok(times);
        }
        let cure = "add rows with those times, and NA for the observations";
        let gap = self.usual_gap().ok_or_else(|| {
            Fault::new(format!("one time does not show when to forecast; {cure}"))
        })?;
        let text = format!(
            "the times are uneven, so the forecast steps by their median gap, {gap:.6}. For other times, {cure}"
        );
        notes.push(Fault::new(text).note_in(intake.label));
        let times: Vec<f64> =
            (1..=places.len()).map(|step| self.last + gap * step as f64).collect();
        for (place, &time) in places.iter_mut().zip(&times) {
            (place.position, place.time) = match (self.scale, calendar.unit) {
                (Scale::Dates, Some(unit)) => {
                    let at = unit.after(calendar.origin.unwrap_or(first), time);
                    (at, date_at(at, !is_midnight(at)))
                }
                (Scale::Durations, Some(unit)) => {
                    let seconds = unit.after(0.0, time);
                    (seconds, duration_text(seconds))
                }
                _ => (time, exact(time)),
            };
        }
        Ok(times)
    }
}

impl Intake<'_> {
    /// A warning, if the clock has a unit, and the times are numbers whose column suggests another.
    pub(super) fn warn_of_unit(&self, heading: &Heading, scale: Scale) -> Option<Note> {
        let (unit, column) =
            self.calendar.unit.zip(heading.time.as_ref()).filter(|_| scale == Scale::Numbers)?;
        let unit = Unit::WORDS[unit as usize];
        let name = column.to_lowercase();
        let suits =
            ["t", "time"].contains(&name.as_str()) || name.contains(unit.trim_end_matches('s'));
        let text = format!(
            "`{column}` holds numbers and not dates, so they are taken as {unit} as they stand. If \
             they count something else, convert them or write them as dates"
        );
        (!suits).then(|| Fault::new(text).warning_in(self.label))
    }

    /// A warning, if states that are reset at each row have added up over a `gap` far longer than the
    /// `usual` one.
    pub(super) fn warn_of_gap(&self, place: &Place, gap: f64, usual: f64) -> Option<Note> {
        let name = self.variables.resets().first().filter(|_| gap > 1.5 * usual)?;
        let text = format!(
            "`{name}` adds up over the whole gap before {}, which is {:.1} times the usual one. If the \
             row reports only the usual period, add a row with NA where that period starts",
            place.time,
            gap / usual
        );
        Some(place.fault(text).warning_in(self.label))
    }
}
