//! Reading one cell as a time.
//!
//! No format is given, and a column may change its own (1/9/2024, 1/10/2024 6:00), so the cell is
//! cut into tokens and each is given a role. The roles also serve to write later times alike.

use chrono::{Datelike, Days, NaiveDate};

use super::duration::{is_duration, seconds_in};
use super::tokens::{Role, Tokens};
use super::words::{is_weekday, is_zone, month_of, zone_offset};
use super::{DateOrder, Grain, Reading, Time, seconds_at};
use crate::data::numbers::{Decimal, is_number};

/// What a cell left to its reading to decide.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Doubt {
    #[default]
    None,
    /// 01/02/2024.
    DayOrMonth,
    /// 01/02/03.
    AnyOrder,
    /// Jan-24.
    DayOrYear,
    /// 2001-02.
    MonthOrSpan,
    /// 2014-W53.
    FirstWeekday,
}

pub(super) struct Parser<'a> {
    text: &'a str,
    reading: Reading,
    pub(super) tokens: Tokens,
    pub(super) doubt: Doubt,
    /// The tokens that are numbers of the date, with no role yet.
    loose: [usize; 3],
    loose_count: usize,
    /// A period that the text marks as such, as in Jan, Q1, M01 or W05.
    period: Option<(Grain, u32)>,
    time_of_day: Option<f64>,
    offset: i32,
    /// A zone whose offset is not known, and which counts as UTC.
    unknown_zone: Option<&'a str>,
}

pub(in crate::data) fn parse(text: &str, reading: Reading) -> Option<Time> {
    Parser::new(text, reading).time()
}

/// The zone that `text` names without an offset, if that is not known.
pub(in crate::data) fn unknown_zone(text: &str, reading: Reading) -> Option<&str> {
    // Most times have no zone, and need not be parsed again.
    if text.bytes().filter(u8::is_ascii_uppercase).count() < 3 {
        return None;
    }
    let mut parser = Parser::new(text, reading);
    parser.time().and(parser.unknown_zone)
}

/// Whether `text` is a date, a time of day or a duration in some reading, and no mere number.
pub(in crate::data) fn is_date(text: &str) -> bool {
    let orders = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd].map(Reading::Dates);
    let mut readings = orders.into_iter().chain([Reading::YearSpans, Reading::SundayWeeks]);
    !is_number(text)
        && (readings.any(|reading| parse(text, reading).is_some()) || is_duration(text))
}

pub(in crate::data) fn is_time(text: &str) -> bool {
    is_number(text) || is_date(text)
}

/// The first day of the first week of `year`, which is the week of 4 January.
pub(super) fn first_week(year: i32, reading: Reading) -> Option<NaiveDate> {
    let fourth = NaiveDate::from_ymd_opt(year, 1, 4)?;
    let back = if reading == Reading::SundayWeeks {
        fourth.weekday().num_days_from_sunday()
    } else {
        fourth.weekday().num_days_from_monday()
    };
    fourth.checked_sub_days(Days::new(back.into()))
}

impl<'a> Parser<'a> {
    pub(super) fn new(text: &'a str, reading: Reading) -> Self {
        Self {
            text,
            reading,
            tokens: Tokens::EMPTY,
            doubt: Doubt::None,
            loose: [0; 3],
            loose_count: 0,
            period: None,
            time_of_day: None,
            offset: 0,
            unknown_zone: None,
        }
    }

    pub(super) fn time(&mut self) -> Option<Time> {
        if self.reading == Reading::Numbers {
            let local =
                Decimal::Point.read(self.text).or_else(|| Decimal::Comma.read(self.text))?;
            return Some(Time { grain: Grain::Number, local, offset: 0 });
        }
        if self.reading == Reading::Durations {
            return Some(Time { grain: Grain::Duration, local: seconds_in(self.text)?, offset: 0 });
        }
        // Pandas writes a week as 2024-01-01/2024-01-07.
        if self.text.len() == 21 && self.text.as_bytes()[10] == b'/' {
            self.text = &self.text[..10];
        }
        self.tokens.fill(self.text)?;
        let mut index = 0;
        while index < self.tokens.count {
            index = if self.tokens.all[index].number.is_none() {
                self.take_word(index)?
            } else if self.is_hour(index) {
                self.take_time_of_day(index)?
            } else {
                *self.loose.get_mut(self.loose_count)? = index;
                self.loose_count += 1;
                index + 1
            };
        }
        let (grain, start) = match (self.loose_count, self.period, self.time_of_day) {
            (0, None, Some(_)) => (Grain::TimeOfDay, 0.0),
            _ => self.date().map(|(grain, date)| (grain, seconds_at(date)))?,
        };
        if self.time_of_day.is_some() && !matches!(grain, Grain::Day | Grain::TimeOfDay) {
            return None;
        }
        Some(Time { grain, local: start + self.time_of_day.unwrap_or(0.0), offset: self.offset })
    }

    /// The token at `index`, if it is a word, and else nothing.
    fn word(&self, index: usize) -> &'a str {
        match self.tokens.as_slice().get(index) {
            Some(token) if token.number.is_none() => &self.text[token.start..token.end],
            _ => "",
        }
    }

    /// Whether the token at `index` is a number that follows the punctuation `after`.
    fn is_number_after(&self, index: usize, after: u8) -> bool {
        index < self.tokens.count
            && self.tokens.all[index].after == after
            && self.tokens.all[index].number.is_some()
    }

    /// Gives the number at `index` its role.
    fn take(&mut self, index: usize, role: Role) -> Option<u32> {
        let token = self.tokens.all[..self.tokens.count].get_mut(index)?;
        token.role = role;
        u32::try_from(token.number?).ok()
    }

    fn take_year(&mut self, index: usize) -> Option<i32> {
        match (self.take(index, Role::Year)? as i32, self.tokens.all[index].len()) {
            (year, 4) => Some(year),
            (year @ ..50, 2) => Some(2000 + year),
            (year, 2) => Some(1900 + year),
            _ => None,
        }
    }

    /// Takes the word at `index` with what belongs to it, and gives the index after those.
    fn take_word(&mut self, index: usize) -> Option<usize> {
        let word = self.word(index);
        let is = |names: &[&str]| names.iter().any(|name| word.eq_ignore_ascii_case(name));
        if self.loose_count == 3 && word == "T" {
            return Some(index + 1);
        }
        if let Some(month) = month_of(word) {
            self.tokens.all[index].role = Role::Month;
            return self.period.replace((Grain::Month, month)).is_none().then_some(index + 1);
        }
        let (grain, role) = if is(&["q", "qtr", "quarter", "t"]) {
            (Grain::Quarter, Role::Period)
        } else if is(&["m"]) {
            (Grain::Month, Role::Month)
        } else if is(&["w", "wk", "week", "kw"]) {
            (Grain::Week, Role::Period)
        } else if is(&["h", "s"]) {
            (Grain::Half, Role::Period)
        } else {
            self.tokens.all[index].role = if is_weekday(word) {
                Role::Weekday
            } else if is(&["st", "nd", "rd", "th"]) {
                Role::Ordinal
            } else {
                is(&["of", "de", "at", "年", "月", "日"]).then_some(Role::Fixed)?
            };
            return Some(index + 1);
        };
        // The number comes first in 1Q24.
        let leads = index == 1 && self.loose_count == 1 && self.tokens.all[0].len() == 1;
        self.loose_count -= usize::from(leads);
        let number = self.take(if leads { 0 } else { index + 1 }, role)?;
        self.period.replace((grain, number)).is_none().then_some(index + 2 - usize::from(leads))
    }

    fn meridiem(&self, index: usize) -> Option<u32> {
        let word = self.word(index);
        [("am", 0), ("pm", 12)]
            .into_iter()
            .find_map(|(name, hours)| word.eq_ignore_ascii_case(name).then_some(hours))
    }

    fn is_hour(&self, index: usize) -> bool {
        let has_date = self.loose_count == 3;
        self.time_of_day.is_none()
            && self.tokens.all[index].len() <= 2
            && (has_date
                || self.is_number_after(index + 1, b':') && !self.is_sas_year(index)
                || !self.word(index + 1).is_empty() && self.meridiem(index + 1).is_some())
    }

    /// In SAS's 01JAN24:10:30, the year too comes before a colon.
    fn is_sas_year(&self, index: usize) -> bool {
        index == 2 && self.tokens.all[index].after == 0 && self.period.is_some()
    }

    /// Takes the hour at `index` with all that belongs to it, and gives the index after those.
    fn take_time_of_day(&mut self, mut index: usize) -> Option<usize> {
        let mut hour = self.take(index, Role::Hour)?;
        let mut seconds = 0.0;
        index += 1;
        for (role, size) in [(Role::Minute, 60.0), (Role::Second, 1.0)] {
            if self.is_number_after(index, b':') {
                seconds += size * f64::from(self.take(index, role).filter(|&count| count <= 60)?);
                index += 1;
            }
        }
        if self.is_number_after(index, b'.') || self.is_number_after(index, b',') {
            if self.tokens.all[index - 1].role != Role::Second {
                return None;
            }
            let token = &mut self.tokens.all[index];
            token.role = Role::Fraction;
            seconds += token.number? as f64 / 10u64.pow(token.len() as u32) as f64;
            index += 1;
        }
        if index < self.tokens.count {
            if let Some(hours) = self.meridiem(index) {
                self.tokens.all[index].role = Role::Meridiem;
                hour = (hour <= 12).then_some(hour % 12 + hours)?;
                index += 1;
            }
            index = self.take_zone(index)?;
        }
        self.time_of_day = Some(3600.0 * f64::from(hour) + seconds);
        (hour <= 24).then_some(index)
    }

    fn take_zone(&mut self, mut index: usize) -> Option<usize> {
        let word = self.word(index);
        if is_zone(word) {
            let offset = zone_offset(word);
            self.offset = offset.unwrap_or(0);
            self.unknown_zone = offset.is_none().then_some(word);
            index += 1;
        }
        for (sign, factor) in [(b'+', 60), (b'-', -60)] {
            if self.is_number_after(index, sign) {
                let number = self.take(index, Role::Fixed).filter(|&number| number <= 2400)?;
                let joined = self.tokens.all[index].len() > 2;
                let mut minutes =
                    if joined { number / 100 * 60 + number % 100 } else { number * 60 };
                index += 1;
                if self.is_number_after(index, b':') {
                    minutes += self.take(index, Role::Fixed).filter(|&minutes| minutes < 60)?;
                    index += 1;
                }
                self.offset = factor * minutes as i32;
                self.unknown_zone = None;
                return Some(index + usize::from(is_zone(self.word(index))));
            }
        }
        Some(index)
    }

    fn order(&self) -> DateOrder {
        match self.reading {
            Reading::Dates(order) => order,
            _ => DateOrder::Ymd,
        }
    }

    /// Gives the loose numbers their roles.
    fn date(&mut self) -> Option<(Grain, NaiveDate)> {
        let [first, second, third] = self.loose;
        let long = |index: usize| self.tokens.all[index].len() == 4;
        let (first_long, second_long, third_long) = (long(first), long(second), long(third));
        match (self.period, self.loose_count) {
            (None, 3) => {
                if !first_long {
                    self.doubt = if third_long { Doubt::DayOrMonth } else { Doubt::AnyOrder };
                }
                let (year, month, day) =
                    match if first_long { DateOrder::Ymd } else { self.order() } {
                        DateOrder::Ymd => (first, second, third),
                        DateOrder::Dmy => (third, second, first),
                        DateOrder::Mdy => (third, first, second),
                    };
                let month = self.take(month, Role::Month)?;
                self.day(year, month, day)
            }
            (None, 2) if first_long => self.year_and_number(first, second),
            (None, 2) if second_long && self.tokens.all[first].len() <= 2 => {
                let month = self.take(first, Role::Month)?;
                self.period_start(second, Grain::Month, month)
            }
            (None, 1) if first_long => self.period_start(first, Grain::Year, 1),
            (Some((Grain::Month, month)), 2) if first_long => self.day(first, month, second),
            (Some((Grain::Month, month)), 2) => self.day(second, month, first),
            (Some((Grain::Month, month)), 1) if !first_long => {
                self.doubt = Doubt::DayOrYear;
                if self.order() == DateOrder::Ymd {
                    return self.period_start(first, Grain::Month, month);
                }
                // Without a year, only a leap year has room for every day.
                let day = self.take(first, Role::Day)?;
                Some((Grain::Day, NaiveDate::from_ymd_opt(2000, month, day)?))
            }
            (Some((grain, number)), 1) => self.period_start(first, grain, number),
            _ => None,
        }
    }

    /// `year` and `day` are tokens.
    fn day(&mut self, year: usize, month: u32, day: usize) -> Option<(Grain, NaiveDate)> {
        let (year, day) = (self.take_year(year)?, self.take(day, Role::Day)?);
        Some((Grain::Day, NaiveDate::from_ymd_opt(year, month, day)?))
    }

    /// 2001-02, 2001-032 or 2001/2002. Both arguments are tokens.
    fn year_and_number(&mut self, first: usize, second: usize) -> Option<(Grain, NaiveDate)> {
        let year = self.take_year(first)?;
        let length = self.tokens.all[second].len();
        if length == 3 {
            let day = self.take(second, Role::DayOfYear)?;
            return Some((Grain::Day, NaiveDate::from_yo_opt(year, day)?));
        }
        if length == 2 {
            self.doubt = Doubt::MonthOrSpan;
        }
        if length == 4 || self.reading == Reading::YearSpans {
            let next = if length == 4 { year + 1 } else { (year + 1) % 100 };
            self.take(second, Role::NextYear).filter(|&number| number == next as u32)?;
            return self.period_start(first, Grain::Year, 1);
        }
        let month = self.take(second, Role::Month)?;
        self.period_start(first, Grain::Month, month)
    }

    /// The first day of the period with this `number` in the year that the token `year` holds.
    fn period_start(
        &mut self,
        year: usize,
        grain: Grain,
        number: u32,
    ) -> Option<(Grain, NaiveDate)> {
        let year = self.take_year(year)?;
        let before = number.checked_sub(1).filter(|&before| before < 53)?;
        let Some(months) = grain.months() else {
            self.doubt = Doubt::FirstWeekday;
            let start = first_week(year, self.reading)? + Days::new(7 * u64::from(before));
            return (start < first_week(year + 1, self.reading)?).then_some((grain, start));
        };
        Some((grain, NaiveDate::from_ymd_opt(year, 1 + before * months as u32, 1)?))
    }
}
