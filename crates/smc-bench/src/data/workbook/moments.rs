//! Dates, times of day and durations, which a workbook all stores as numbers of days.

use chrono::{Days, NaiveDate};

use crate::data::time::{DAY, clock_text, duration_text};

/// A number of days below this is no date, if its column has times of day.
const FEW_DAYS: f64 = 1000.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Moment {
    pub(super) days: f64,
    /// Whether its format lets the hours go on beyond 24.
    pub(super) is_duration: bool,
}

impl Moment {
    /// From ISO 8601, as in `PT36H00M00S` or `-P1DT12H`.
    pub(super) fn of_period(text: &str, is_duration: bool) -> Option<Self> {
        let (sign, text) = text.strip_prefix('-').map_or((1.0, text), |rest| (-1.0, rest));
        let (days, clock) = text.strip_prefix('P')?.split_once('T').unwrap_or((&text[1..], ""));
        let mut seconds = 0.0;
        let units = [('H', 3600.0), ('M', 60.0), ('S', 1.0)];
        for (mut rest, units) in [(days, &[('D', DAY)][..]), (clock, &units)] {
            for &(letter, length) in units {
                if let Some((number, after)) = rest.split_once(letter) {
                    seconds += length * number.parse::<f64>().ok()?;
                    rest = after;
                }
            }
            rest.is_empty().then_some(())?;
        }
        Some(Self { days: sign * seconds / DAY, is_duration })
    }

    pub(super) fn is_date(self) -> bool {
        !self.is_duration && self.days.abs() >= FEW_DAYS
    }
}

/// What the moments of one column show about each other.
#[derive(Clone, Copy, Default)]
pub(super) struct Column {
    has_times_of_day: bool,
    /// Whether one that is no date is a duration, or lies outside the first day.
    overflows: bool,
    has_durations: bool,
    /// Whether one that is no date has a date in its row.
    is_beside_dates: bool,
    /// Excel has no such dates, so they come from a program that has no 29 February 1900 either.
    has_dates_before_1900: bool,
}

impl Column {
    pub(super) fn take(&mut self, moment: Moment, row_has_date: bool) {
        let Moment { days, is_duration } = moment;
        self.has_durations |= is_duration;
        self.has_dates_before_1900 |= !is_duration && days < -1.0;
        if !moment.is_date() {
            self.has_times_of_day |= days.abs() < 1.0;
            self.overflows |= !(0.0..1.0).contains(&days);
            self.is_beside_dates |= row_has_date;
        }
    }

    /// Nothing, for a date that no spreadsheet has.
    pub(super) fn text(self, moment: Moment, counts_from_1904: bool) -> Option<String> {
        // Sums of hours fall a little short of midnight.
        let seconds = (moment.days * DAY * 1e3).round() / 1e3;
        let (days, of_day) = (seconds.div_euclid(DAY), seconds.rem_euclid(DAY));
        let is_clock = (self.has_times_of_day || self.has_durations)
            && !self.has_dates_before_1900
            && !moment.is_date();
        // Hours that were added up past midnight still show a time of day. Beside a date that is all
        // they mean, and alone they mean the time that has passed.
        let has_passed = self.has_durations || self.overflows && !self.is_beside_dates;
        if moment.is_duration || is_clock && has_passed {
            return (seconds.abs() < 1e15).then(|| duration_text(seconds));
        } else if is_clock {
            return Some(clock_text(of_day));
        }
        let origin = match counts_from_1904 {
            true => (1904, 1, 1),
            false if days < 61.0 && !self.has_dates_before_1900 => (1899, 12, 31),
            false => (1899, 12, 30),
        };
        let origin = NaiveDate::from_ymd_opt(origin.0, origin.1, origin.2)?;
        let distance = Days::new(days.abs() as u64);
        let date = match days < 0.0 {
            true => origin.checked_sub_days(distance),
            false => origin.checked_add_days(distance),
        };
        let date = date.filter(|date| (1..=9999).contains(&chrono::Datelike::year(date)))?;
        Some(if of_day == 0.0 {
            date.to_string()
        } else {
            format!("{date} {}", clock_text(of_day))
        })
    }
}
