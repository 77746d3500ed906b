//! Finding the column, or the columns, that hold the time.

use std::collections::HashSet;

use super::duration::{MARK, is_duration};
use super::{DateOrder, Grain, Reading, is_date, is_time, month_of, parse};
use crate::data::cells::{Record, plain_name};
use crate::data::layout::Layout;
use crate::data::message::Fault;
use crate::data::numbers::{is_missing, is_number};
use crate::data::request::Request;

/// What a column adds to the time.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Part {
    /// A time by itself.
    Whole,
    Year,
    Quarter,
    Month,
    /// M01 or Q01, as the US Bureau of Labor Statistics writes them, or a whole year's average.
    Period,
    Week,
    DayOfYear,
    Day,
    TimeOfDay,
    /// The date again, with its time of day. A spreadsheet may show only the latter.
    Stamp,
    Hour,
    Minute,
    Second,
}

impl Part {
    fn names(self) -> &'static [&'static str] {
        match self {
            Self::Whole => {
                &["date", "time", "datetime", "timestamp", "t", "timeperiod", "datum", "fecha"]
            }
            Self::Year => &[
                "year", "yr", "yyyy", "yy", "jahr", "année", "annee", "año", "isoyear", "mmwryear",
                "epiyear",
            ],
            Self::Quarter => &["quarter", "qtr", "quartal", "trimestre"],
            Self::Month => &["month", "mon", "mo", "mm", "monat", "mois", "mes"],
            Self::Period => &["period"],
            Self::Week => &["week", "wk", "isoweek", "mmwrweek", "epiweek"],
            Self::DayOfYear => &["doy", "dayofyear", "yday", "jday", "day"],
            Self::Day => &["day", "dd", "dy", "da", "tag", "jour"],
            Self::TimeOfDay => &[],
            Self::Stamp => &["time", "datetime", "timestamp"],
            Self::Hour => &["hour", "hr", "hh"],
            Self::Minute => &["minute", "min", "mm", "mn"],
            Self::Second => &["second", "sec", "ss"],
        }
    }

    /// The parts that can make this one finer, the likeliest first.
    fn finer(self) -> &'static [Self] {
        match self {
            Self::Year => &[Self::Month, Self::Period, Self::DayOfYear, Self::Week, Self::Quarter],
            Self::Month => &[Self::Day],
            Self::Whole => &[Self::TimeOfDay, Self::Hour, Self::Stamp],
            Self::Day | Self::DayOfYear => &[Self::TimeOfDay, Self::Hour],
            Self::Hour => &[Self::Minute],
            Self::Minute => &[Self::Second],
            Self::Quarter
            | Self::Period
            | Self::Week
            | Self::TimeOfDay
            | Self::Stamp
            | Self::Second => &[],
        }
    }

    /// Adds `cell` to `text`, which then is a time in ISO 8601's manner. `false` means that the
    /// cell is no such part.
    fn write(self, cell: &str, text: &mut String) -> bool {
        let (before, digits, most) = match self {
            Self::Whole => {
                text.push_str(cell);
                return true;
            }
            Self::Stamp => {
                let rest = cell.strip_prefix(text.as_str());
                return rest.map(|rest| text.push_str(rest)).is_some();
            }
            Self::TimeOfDay => {
                let cell = cell.strip_suffix(MARK).or(cell.strip_prefix("0 days ")).unwrap_or(cell);
                text.push(' ');
                text.push_str(cell);
                return is_time_of_day(cell);
            }
            Self::Period if is_annual_average(cell) => return true,
            Self::Period if cell.starts_with('M') => return Self::Month.write(cell, text),
            Self::Period => return cell.starts_with('Q') && Self::Quarter.write(cell, text),
            Self::Year => ("", 4, 9999),
            Self::Quarter => ("-Q", 1, 4),
            Self::Month => ("-", 2, 12),
            Self::Week => ("-W", 2, 53),
            Self::DayOfYear => ("-", 3, 366),
            Self::Day => ("-", 2, 31),
            Self::Hour => (" ", 2, 24),
            Self::Minute | Self::Second => (":", 2, 60),
        };
        let number = cell.parse::<u32>().ok().or_else(|| {
            let bare = cell.trim_start_matches(['M', 'Q', 'W', 'q']);
            let number = bare.strip_suffix(".0").unwrap_or(bare).parse().ok();
            number.or_else(|| month_of(cell.trim_end_matches('.')).filter(|_| self == Self::Month))
        });
        let Some(number) = number.filter(|&number| number <= most) else { return false };
        text.push_str(before);
        for place in [1000, 100, 10, 1].into_iter().skip(4 - digits) {
            text.push(char::from(b'0' + (number / place % 10) as u8));
        }
        true
    }
}

fn is_annual_average(period: &str) -> bool {
    matches!(period, "M13" | "Q05")
}

/// The names that alone make a column the time.
fn is_axis_name(name: &str) -> bool {
    let name = plain_name(name);
    Part::Whole.names().contains(&name.as_str())
        || ["year", "yr", "jahr", "quarter", "month", "week", "day", "hour", "period"]
            .contains(&name.as_str())
}

/// Whether a column of this name tells when a row is, and not of which series.
pub(in crate::data) fn is_time_name(name: &str) -> bool {
    let parts = [
        Part::Year,
        Part::Quarter,
        Part::Month,
        Part::Week,
        Part::DayOfYear,
        Part::Day,
        Part::Hour,
        Part::Minute,
    ];
    let plain = plain_name(name);
    is_axis_name(name)
        || ["season", "seas", "weekday", "half", "semester"].contains(&plain.as_str())
        || parts.iter().any(|part| part.names().contains(&plain.as_str()))
}

fn is_time_of_day(cell: &str) -> bool {
    parse(cell, Reading::Dates(DateOrder::Ymd)).is_some_and(|time| time.grain == Grain::TimeOfDay)
}

/// The columns of the time, from the coarsest.
#[derive(Clone, Debug)]
pub(in crate::data) struct TimeColumns(Vec<(usize, Part)>);

/// The header and the first rows.
struct Sample<'a> {
    layout: &'a Layout,
    rows: &'a [Record],
    /// For each column, whether it holds a variable.
    is_wanted: Vec<bool>,
}

impl Sample<'_> {
    /// Whether at least half of the column's filled cells pass `test`.
    fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let cells = self.rows.iter().map(|row| row.cell(column)).filter(|cell| !is_missing(cell));
        let (passed, failed): (Vec<_>, Vec<_>) = cells.partition(|cell| test(cell));
        !passed.is_empty() && passed.len() >= failed.len()
    }

    fn varies(&self, column: usize) -> bool {
        self.rows.iter().any(|row| row.cell(column) != self.rows[0].cell(column))
    }

    /// The column that is likeliest to lead the time.
    fn leading(&self, taken: &[usize]) -> Option<usize> {
        let names = &self.layout.names;
        let is_free = |column: &usize| !self.is_wanted[*column] && !taken.contains(column);
        let free = || (0..names.len()).filter(is_free);
        let has = |column: usize, words: &[&str]| {
            words.iter().any(|word| plain_name(&names[column]).contains(word))
        };
        let is_dated = |column: usize| {
            let may_be_compact =
                names[column].is_empty() || has(column, &["date", "time", "month", "yyyy"]);
            self.mostly(column, |cell| {
                let is_compact = may_be_compact
                    && cell.len() >= 6
                    && cell.bytes().all(|byte| byte.is_ascii_digit());
                let is_recent = ["18", "19", "20"].iter().any(|century| cell.starts_with(century));
                is_date(cell) && !is_time_of_day(cell) && !is_duration(cell)
                    || is_compact
                        && is_recent
                        && parse(cell, Reading::Dates(DateOrder::Ymd)).is_some()
            })
        };
        let is_axis = |&column: &usize| {
            is_dated(column)
                && !has(column, &["update", "realtime", "release", "vintage"])
                && (self.varies(column)
                    || self.rows.len() == 1
                    || has(column, &["date", "time"]) && is_axis_name(&names[column]))
        };
        let is_year = |&column: &usize| {
            Part::Year.names().contains(&plain_name(&names[column]).as_str())
                && !taken.contains(&column)
                && self.mostly(column, is_number)
        };
        let named =
            free().find(|&column| is_axis_name(&names[column]) && self.mostly(column, is_time));
        // A count of steps is an axis by itself. A month or an hour needs its year.
        let counter = named.filter(|&column| {
            Part::Whole.names().contains(&plain_name(&names[column]).as_str())
                && !self.mostly(column, is_time_of_day)
        });
        let year = || {
            free().find(is_year).filter(|&column| {
                named.is_some()
                    || names[column].len() > 2
                    || self.finer(column, Part::Year, &[]).is_some()
            })
        };
        free()
            .find(is_axis)
            .or(counter.filter(|&column| year().is_none_or(|year| column < year)))
            .or_else(year)
            .or(named)
            .or_else(|| free().find(|&column| self.mostly(column, is_date)))
            .or_else(|| (0..names.len()).filter(is_year).find(|&column| names[column].len() > 2))
            .or_else(|| free().find(|&column| self.mostly(column, looks_like_a_date)))
            .or_else(|| free().find(|&column| is_axis_name(&names[column])))
    }

    /// Whether `column` adds a time of day to the dates in the column `dates`, which repeat.
    fn is_stamp_of(&self, column: usize, dates: usize) -> bool {
        self.mostly(column, is_date)
            && self.rows.iter().all(|row| row.cell(column).starts_with(row.cell(dates)))
            && self.repeats(&TimeColumns(vec![(dates, Part::Whole)]))
    }

    /// A column that makes `part`, which the column `coarse` holds, finer.
    fn finer(&self, coarse: usize, part: Part, taken: &[usize]) -> Option<(usize, Part)> {
        let names = &self.layout.names;
        let is_taken = self.layout.mask(taken);
        part.finer().iter().find_map(|&finer| {
            let has_name = |column: usize, part: Part| {
                part.names().contains(&plain_name(&names[column]).as_str())
            };
            let is_named = |column: usize| match finer {
                // A duration beside a date is more often something that was measured.
                Part::TimeOfDay if self.mostly(column, is_duration) => {
                    has_name(column, Part::Stamp) || has_name(column, Part::Hour)
                }
                Part::TimeOfDay => !self.is_wanted[column],
                Part::Stamp => has_name(column, finer) && self.is_stamp_of(column, coarse),
                _ => has_name(column, finer),
            };
            let fits = |column: usize| {
                let misfits = self
                    .rows
                    .iter()
                    .filter(|row| !finer.write(row.cell(column), &mut String::new()));
                // A `min` away from the hour is a minimum.
                (!matches!(finer, Part::Minute | Part::Second) || column == coarse + 1)
                    && 10 * misfits.count() <= self.rows.len()
            };
            let free = |column: &usize| *column != coarse && !is_taken[*column];
            let column =
                (0..names.len()).filter(free).find(|&column| is_named(column) && fits(column));
            column.map(|column| (column, finer))
        })
    }

    /// Adds finer columns to `column` for as long as the rows need them to differ.
    fn complete(&self, column: usize, mut taken: Vec<usize>, always: bool) -> TimeColumns {
        let is_year = Part::Year.names().contains(&plain_name(&self.layout.names[column]).as_str())
            && self.mostly(column, |cell| Part::Year.write(cell, &mut String::new()));
        let is_day = |cell: &str| {
            let readings = [DateOrder::Dmy, DateOrder::Mdy].map(Reading::Dates);
            let mut times = readings.iter().filter_map(|&reading| parse(cell, reading));
            !cell.contains(':') && times.any(|time| time.grain == Grain::Day)
        };
        let mut time = TimeColumns(vec![(column, if is_year { Part::Year } else { Part::Whole })]);
        if is_year || self.mostly(column, is_day) {
            while always || self.rows.len() == 1 || self.repeats(&time) {
                let (coarse, part) = time.0[time.0.len() - 1];
                taken.push(coarse);
                let Some(finer) = self.finer(coarse, part, &taken) else { break };
                time.0.push(finer);
            }
        }
        time
    }

    fn repeats(&self, time: &TimeColumns) -> bool {
        let mut seen = HashSet::new();
        !self.rows.iter().all(|row| seen.insert(time.text(row)))
    }
}

fn looks_like_a_date(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_ascii_digit())
        && cell.contains(['-', '/', ':', '.'])
        && !is_number(cell)
}

impl TimeColumns {
    /// The columns that the request names, or else those that look like a time in the first `rows`.
    pub(in crate::data) fn find(
        layout: &Layout,
        rows: &[Record],
        by: &[usize],
        request: &Request,
    ) -> Result<Option<Self>, Fault> {
        let sample = Sample { layout, rows, is_wanted: layout.mask(&layout.columns) };
        let asked = match request.time {
            Some(names) => layout.listed(names, "time column")?,
            None => sample.leading(by).into_iter().collect(),
        };
        let parts = [Part::Year, Part::Month, Part::Day, Part::Hour, Part::Minute, Part::Second];
        Ok(match asked[..] {
            [] => None,
            [column] => Some(sample.complete(column, by.to_vec(), request.clock)),
            [first, ..] => {
                let others: Vec<_> =
                    (0..layout.names.len()).filter(|other| !asked.contains(other)).collect();
                let by_name = Some(sample.complete(first, others, true));
                let by_place = || Self(asked.iter().copied().zip(parts).collect());
                Some(by_name.filter(|time| time.0.len() == asked.len()).unwrap_or_else(by_place))
            }
        })
    }

    pub(in crate::data) fn first(&self) -> usize {
        self.0[0].0
    }

    pub(in crate::data) fn contains(&self, column: usize) -> bool {
        self.0.iter().any(|part| part.0 == column)
    }

    /// Whether a column of years and some others make a date together.
    pub(in crate::data) fn is_from_parts(&self) -> bool {
        self.0.len() > 1 && self.0[0].1 == Part::Year
    }

    /// Whether `row` holds the average of a whole year, and not one of its months or quarters.
    pub(in crate::data) fn is_annual_average(&self, row: &Record) -> bool {
        matches!(self.0[..], [_, (column, Part::Period)] if is_annual_average(row.cell(column)))
    }

    /// The time of `row`. Parts that make no time are given as they stand.
    pub(in crate::data) fn text(&self, row: &Record) -> String {
        if let [(column, _)] = self.0[..] {
            return row.cell(column).into();
        }
        let mut text = String::with_capacity(20);
        if self.0.iter().all(|&(column, part)| part.write(row.cell(column), &mut text)) {
            if self.0[self.0.len() - 1].1 == Part::Hour {
                text += ":00";
            }
            return text;
        }
        let cells = self.0.iter().map(|&(column, _)| row.cell(column));
        cells.filter(|cell| !is_missing(cell)).collect::<Vec<_>>().join(" | ")
    }

    /// The time of `row`, if it has a quarter, a month or a week, and leaves its year to the rows
    /// above. It must be given every row in turn, since it keeps their year in `year_above`.
    pub(in crate::data) fn with_year_above(
        &self,
        row: &Record,
        year_above: &mut String,
    ) -> Option<String> {
        let [(year, Part::Year), (column, part)] = self.0[..] else { return None };
        if !row.cell(year).is_empty() {
            row.cell(year).clone_into(year_above);
            return None;
        }
        let mut text = String::new();
        let is_time =
            Part::Year.write(year_above, &mut text) && part.write(row.cell(column), &mut text);
        is_time.then_some(text)
    }
}
