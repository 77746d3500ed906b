//! Continuing a column of times, at its pace and in its spelling.

use chrono::{Datelike, Days, NaiveDate};

use super::parse::{Parser, first_week};
use super::tokens::Role;
use super::words::{WEEKDAYS, month_name, month_of};
use super::{DAY, Grain, Pace, Reading, Time, duration_text, parse};

/// How many of the last cells show the spelling.
const EXAMPLES: usize = 400;

/// The `count` times after `cells`, as text and as positions, if the cells have a pace.
pub(in crate::data) fn later(
    cells: &[String],
    reading: Reading,
    count: usize,
) -> Option<Vec<(String, f64)>> {
    let times: Vec<_> = cells.iter().map(|cell| parse(cell, reading)).collect();
    let mut time = (*times.last()?)?;
    let pace = Pace::of(&times)?;
    let examples = &cells[cells.len().saturating_sub(EXAMPLES)..];
    if reading == Reading::Numbers {
        return later_numbers(examples, &times, pace, count);
    }
    if reading == Reading::Durations {
        let next = |_| {
            time = pace.after(time)?;
            Some((duration_text(time.position()), time.position()))
        };
        return (0..count).map(next).collect();
    }
    let spelling = Spelling::of(examples, reading)?;
    let next = |_| {
        time = pace.after(time).filter(|time| time.date().year() <= 9999)?;
        Some((spelling.write(time)?, time.position()))
    };
    (0..count).map(next).collect()
}

fn later_numbers(
    examples: &[String],
    times: &[Option<Time>],
    pace: Pace,
    count: usize,
) -> Option<Vec<(String, f64)>> {
    // The mean of the regular steps is free of the rounding in 1949.083, 1949.167.
    let steps = times.windows(2).filter_map(|pair| pair[0].zip(pair[1]));
    let regular: Vec<f64> = steps
        .filter(|&(from, to)| pace.judge(from, to) == super::Step::Regular)
        .map(|(from, to)| to.local - from.local)
        .collect();
    let step = regular.iter().sum::<f64>() / regular.len() as f64;
    let decimals = |cell: &String| cell.rfind(['.', ',']).map_or(0, |mark| cell.len() - mark - 1);
    let has = |marks: &[char]| examples.iter().any(|cell| cell.contains(marks));
    let places = examples.iter().map(decimals).max()?.min(12);
    let has_comma = has(&[',']);
    let has_exponent = has(&['e', 'E']);
    let last = (*times.last()?)?.local;
    let next = |index: usize| {
        let value = last + index as f64 * step;
        let text = if has_exponent { format!("{value:.12e}") } else { format!("{value:.places$}") };
        let position = text.parse().ok().filter(|position: &f64| position.is_finite())?;
        Some((if has_comma { text.replace('.', ",") } else { text }, position))
    };
    (1..=count).map(next).collect()
}

/// A part of the pattern: the text before a token, the token's role, and the token as it was.
struct Field<'a> {
    before: &'a str,
    role: Role,
    example: &'a str,
}

struct Spelling<'a> {
    reading: Reading,
    fields: Vec<Field<'a>>,
    end: &'a str,
    /// The roles that were seen with one digit, and those seen with a leading zero.
    short: Vec<Role>,
    padded: Vec<Role>,
    /// The name of each month that was seen.
    months: [Option<&'a str>; 12],
}

impl<'a> Spelling<'a> {
    fn of(examples: &'a [String], reading: Reading) -> Option<Self> {
        let mut spelling = Self {
            reading,
            fields: Vec::new(),
            end: "",
            short: Vec::new(),
            padded: Vec::new(),
            months: [None; 12],
        };
        for cell in examples {
            let mut parser = Parser::new(cell, reading);
            if parser.time().is_none() {
                continue;
            }
            let mut fields = Vec::new();
            let mut at = 0;
            for token in parser.tokens.as_slice() {
                let example = &cell[token.start..token.end];
                match (token.number, month_of(example)) {
                    (Some(_), _) if example.len() == 1 => spelling.short.push(token.role),
                    (Some(_), _) if example.starts_with('0') => spelling.padded.push(token.role),
                    (None, Some(month)) => spelling.months[month as usize - 1] = Some(example),
                    _ => {}
                }
                fields.push(Field { before: &cell[at..token.start], role: token.role, example });
                at = token.end;
            }
            // Some programs leave out a time of midnight, so the fullest cell is the pattern.
            if fields.len() >= spelling.fields.len() {
                (spelling.fields, spelling.end) = (fields, &cell[at..]);
            }
        }
        spelling.short.dedup();
        spelling.padded.dedup();
        // The end of an interval would stay behind.
        if spelling.end.contains(|c: char| c.is_ascii_digit()) {
            spelling.end = "";
        }
        (!spelling.fields.is_empty()).then_some(spelling)
    }

    fn write(&self, time: Time) -> Option<String> {
        let field = |role| self.fields.iter().find(|field| field.role == role);
        let places = field(Role::Fraction).map_or(0, |field| field.example.len());
        let scale = 10u64.pow(places as u32);
        let ticks = (time.seconds_of_day() * scale as f64).round() as u64;
        let date = time.date().checked_add_days(Days::new(ticks / scale / DAY as u64))?;
        let seconds = (ticks / scale % DAY as u64) as u32;
        let (year, period) = self.year_and_period(date, time.grain)?;

        let mut text = String::new();
        for &Field { before, role, example } in &self.fields {
            let number = |number: u32| format!("{number:0width$}", width = self.width(role));
            let as_year = |year: i32| match example.len() {
                2 => format!("{:02}", year % 100),
                _ => format!("{year:04}"),
            };
            text += before;
            text += &match role {
                Role::Fixed => example.into(),
                Role::Year => as_year(year),
                Role::NextYear => as_year(year + 1),
                Role::Period => number(period),
                Role::Month if month_of(example).is_some() => self.month(date.month(), example),
                Role::Month => number(date.month()),
                Role::Day => number(date.day()),
                Role::DayOfYear => format!("{:03}", date.ordinal()),
                Role::Ordinal => ordinal(date.day()).into(),
                Role::Weekday => {
                    let name = WEEKDAYS[date.weekday().num_days_from_monday() as usize];
                    cased_like(if example.len() > 4 { name } else { &name[..3] }, example)
                }
                Role::Hour if field(Role::Meridiem).is_some() => {
                    number((seconds / 3600 + 11) % 12 + 1)
                }
                Role::Hour => number(seconds / 3600),
                Role::Minute => number(seconds / 60 % 60),
                Role::Second => number(seconds % 60),
                Role::Fraction => format!("{:0places$}", ticks % scale),
                Role::Meridiem => {
                    cased_like(if seconds < 12 * 3600 { "am" } else { "pm" }, example)
                }
            };
        }
        Some(text + self.end)
    }

    /// A week may start in the year before its own.
    fn year_and_period(&self, date: NaiveDate, grain: Grain) -> Option<(i32, u32)> {
        if grain != Grain::Week {
            return Some((date.year(), date.month0() / grain.months().unwrap_or(1) as u32 + 1));
        }
        let year = date.checked_add_days(Days::new(3))?.year();
        Some((year, (date - first_week(year, self.reading)?).num_weeks() as u32 + 1))
    }

    /// The day and the month are padded alike, unless the cells show otherwise.
    fn width(&self, role: Role) -> usize {
        let is_short = |role| self.short.contains(&role);
        let follows = matches!(role, Role::Day | Role::Month | Role::Hour)
            && !self.padded.contains(&role)
            && (is_short(Role::Day) || is_short(Role::Month));
        if is_short(role) || follows { 1 } else { 2 }
    }

    fn month(&self, month: u32, example: &str) -> String {
        let is_full = self.months.iter().flatten().any(|name| name.len() > 5)
            || matches!(example.to_lowercase().as_str(), "march" | "april" | "june" | "july");
        let name = month_name(month);
        let seen = self.months[month as usize - 1].map(String::from);
        seen.unwrap_or_else(|| cased_like(if is_full { name } else { &name[..3] }, example))
    }
}

/// The lower-case `word` in the case of `example`.
fn cased_like(word: &str, example: &str) -> String {
    if !example.contains(char::is_lowercase) {
        word.to_uppercase()
    } else if example.starts_with(char::is_uppercase) {
        word[..1].to_uppercase() + &word[1..]
    } else {
        word.into()
    }
}

fn ordinal(day: u32) -> &'static str {
    match day {
        1 | 21 | 31 => "st",
        2 | 22 => "nd",
        3 | 23 => "rd",
        _ => "th",
    }
}
