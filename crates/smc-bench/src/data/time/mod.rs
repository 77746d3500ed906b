//! The time axis: which columns hold it, what their cells mean, at what pace they go, and how they
//! go on after the last row.

mod columns;
mod duration;
mod pace;
mod parse;
mod reading;
mod spelling;
mod tokens;
mod unit;
mod words;

use chrono::{Datelike, NaiveDate};
use serde::{Deserialize, Serialize};

pub(super) use columns::{TimeColumns, is_time_name};
pub(crate) use duration::duration_text;
pub(super) use duration::{clock_text, is_duration};
pub(super) use pace::{Pace, Step, runs_backwards};
pub(super) use parse::{is_date, is_time, parse, unknown_zone};
pub(super) use reading::{Choice, choose};
pub(super) use spelling::later;
pub(crate) use unit::{Unit, date_at, is_midnight, position_of};
pub(super) use words::month_of;

pub(super) const DAY: f64 = 86_400.0;

/// Chrono counts days from the year 1, and we from 1970.
const DAYS_TO_1970: i32 = 719_163;

/// The order of the day, the month and the year in a date such as 01/02/03.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

/// One way to understand a column whose cells, taken singly, have several meanings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reading {
    /// Plain numbers, even if they look like 20240116.
    Numbers,
    /// Dates, with ISO 8601's weeks.
    Dates(DateOrder),
    /// Epidemiological weeks, which start on Sunday and so have their 53rd in other years.
    SundayWeeks,
    /// 2001-02 is the fiscal year or season that starts in 2001.
    YearSpans,
    /// 12:00:00 is the time since some zero, and no time of day.
    Durations,
}

/// What the positions of a file's times count.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Scale {
    /// Whatever the file's numbers do.
    #[default]
    Numbers,
    /// The seconds since 1970 in UTC.
    Dates,
    /// The seconds since zero.
    Durations,
}

/// The length of the period that a cell names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Grain {
    Number,
    Year,
    Half,
    Quarter,
    Month,
    Week,
    /// A date, with or without a time of day.
    Day,
    TimeOfDay,
    Duration,
}

impl Grain {
    pub(super) fn plural(self) -> &'static str {
        match self {
            Self::Number => "numbers",
            Self::Year => "years",
            Self::Half => "half-years",
            Self::Quarter => "quarters",
            Self::Month => "months",
            Self::Week => "weeks",
            Self::Day => "days",
            Self::TimeOfDay => "times of day",
            Self::Duration => "durations",
        }
    }

    fn months(self) -> Option<i32> {
        match self {
            Self::Year => Some(12),
            Self::Half => Some(6),
            Self::Quarter => Some(3),
            Self::Month => Some(1),
            Self::Number | Self::Week | Self::Day | Self::TimeOfDay | Self::Duration => None,
        }
    }
}

/// A number, or the moment at which a period starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Time {
    pub(super) grain: Grain,
    /// The number itself, or the seconds since 1970 by the local clock.
    local: f64,
    /// By how many seconds the local clock is ahead of UTC.
    offset: i32,
}

impl Time {
    pub(super) fn scale(self) -> Scale {
        match self.grain {
            Grain::Number => Scale::Numbers,
            Grain::Duration => Scale::Durations,
            _ => Scale::Dates,
        }
    }

    /// The number itself, or the seconds since 1970 in UTC.
    pub(super) fn position(self) -> f64 {
        self.local - f64::from(self.offset)
    }

    /// The days since 1970.
    fn day(self) -> i32 {
        (self.local / DAY).floor() as i32
    }

    fn seconds_of_day(self) -> f64 {
        self.local - f64::from(self.day()) * DAY
    }

    fn date(self) -> NaiveDate {
        NaiveDate::from_num_days_from_ce_opt(self.day().saturating_add(DAYS_TO_1970))
            .unwrap_or(NaiveDate::MAX)
    }

    /// The months since the year 0.
    fn month(self) -> i32 {
        let date = self.date();
        12 * date.year() + date.month0() as i32
    }
}

/// The seconds from 1970 to the start of `date`.
fn seconds_at(date: NaiveDate) -> f64 {
    f64::from(date.num_days_from_ce() - DAYS_TO_1970) * DAY
}
