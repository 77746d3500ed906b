//! How dates become the numbers of a model's clock, and back.

use chrono::{DateTime, Datelike, NaiveDate};
use serde::{Deserialize, Serialize};

use super::{DAY, DateOrder, Grain, Reading, Time, parse, seconds_at};

/// Months and years are the calendar's, so that the first of each is a whole number.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Unit {
    Seconds,
    Minutes,
    Hours,
    Days,
    Weeks,
    Months,
    Years,
}

enum Length {
    Seconds(f64),
    Months(i32),
}

/// The seconds since 1970 at which a month starts, if months are counted from the year 0.
fn start_of(month: i32) -> f64 {
    let first = NaiveDate::from_ymd_opt(month.div_euclid(12), month.rem_euclid(12) as u32 + 1, 1);
    first.map_or(f64::NAN, seconds_at)
}

/// How many periods of so many `months` have passed at `position`, since the year 0.
fn periods(position: f64, months: i32) -> f64 {
    let whole = Time { grain: Grain::Day, local: position, offset: 0 }.month().div_euclid(months);
    let (from, to) = (start_of(whole * months), start_of((whole + 1) * months));
    f64::from(whole) + (position - from) / (to - from)
}

/// The seconds since 1970 of a date that starts with its year, or spells out its month.
pub(crate) fn position_of(date: &str) -> Option<f64> {
    let read =
        |order| parse(date, Reading::Dates(order)).filter(|time| time.grain != Grain::Number);
    let mut all = [DateOrder::Ymd, DateOrder::Dmy, DateOrder::Mdy].into_iter().filter_map(read);
    let first = all.next()?;
    all.all(|other| other == first).then(|| first.position())
}

/// A position as ISO 8601 writes it in UTC, to the millisecond.
pub(crate) fn date_at(position: f64, with_time: bool) -> String {
    let moment = DateTime::from_timestamp_millis((1e3 * position).round() as i64);
    match moment.map(|moment| moment.naive_utc()).filter(|moment| moment.year() <= 9999) {
        Some(moment) if with_time => moment.to_string(),
        Some(moment) => moment.date().to_string(),
        None => String::new(),
    }
}

/// Whether a position is midnight in UTC.
pub(crate) fn is_midnight(position: f64) -> bool {
    (1e3 * position).round() % (1e3 * DAY) == 0.0
}

impl Unit {
    pub(crate) const WORDS: [&str; 7] =
        ["seconds", "minutes", "hours", "days", "weeks", "months", "years"];

    fn length(self) -> Length {
        match self {
            Self::Seconds => Length::Seconds(1.0),
            Self::Minutes => Length::Seconds(60.0),
            Self::Hours => Length::Seconds(3600.0),
            Self::Days => Length::Seconds(DAY),
            Self::Weeks => Length::Seconds(7.0 * DAY),
            Self::Months => Length::Months(1),
            Self::Years => Length::Months(12),
        }
    }

    /// Nothing for months and years, whose lengths vary.
    pub(crate) fn seconds(self) -> Option<f64> {
        match self.length() {
            Length::Seconds(length) => Some(length),
            Length::Months(_) => None,
        }
    }

    /// The time from one position to another.
    pub(crate) fn between(self, origin: f64, position: f64) -> f64 {
        match self.length() {
            Length::Seconds(length) => (position - origin) / length,
            Length::Months(months) => periods(position, months) - periods(origin, months),
        }
    }

    /// The position at `time` after `origin`.
    pub(crate) fn after(self, origin: f64, time: f64) -> f64 {
        match self.length() {
            Length::Seconds(length) => origin + time * length,
            Length::Months(months) => {
                let count = (periods(origin, months) + time).clamp(-1e5, 1e6);
                let whole = count.floor() as i32;
                let (from, to) = (start_of(whole * months), start_of((whole + 1) * months));
                from + (count - count.floor()) * (to - from)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn months_and_years_are_the_calendars() {
        let at = |date| position_of(date).unwrap();
        let origin = at("2023-12-01");
        assert_eq!(Unit::Months.between(origin, at("2024-03-01")), 3.0);
        assert_eq!(Unit::Days.between(origin, at("2024-03-01")), 91.0);
        assert_eq!(Unit::Years.between(at("2024-01-01"), at("2024-07-02")), 0.5);
        assert_eq!(date_at(Unit::Months.after(origin, 2.5), true), "2024-02-15 12:00:00");
        assert_eq!(position_of("01/02/2024"), None);
        assert_eq!(position_of("1 Feb 2024"), Some(at("2024-02-01")));
    }
}
