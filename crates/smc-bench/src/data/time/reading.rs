//! Choosing how to read a column of times, from all its cells.
//!
//! The reading that explains the most cells wins, then the one with the fewest steps back, then the
//! one with far fewer gaps. If several are left, the choice is refused where it would change the
//! result: when they put the rows in different orders, or a clock needs the distances.

use super::duration::{is_duration, seconds_in};
use super::parse::{Doubt, Parser};
use super::{DateOrder, Grain, Pace, Reading, Step, Time, runs_backwards};
use crate::console::excerpt;
use crate::data::message::Fault;
use crate::data::numbers::{is_missing, is_number};
use crate::data::request::Request;

/// Fewer rows than this can be evenly spaced by chance, when their times need not be.
const ROWS_TO_TRUST_A_PACE: usize = 13;

pub(in crate::data) struct Choice {
    /// The readings that fit equally well. The first is used.
    pub(in crate::data) readings: Vec<Reading>,
    /// For each series, the time of each row that has one.
    pub(in crate::data) times: Vec<Vec<Option<Time>>>,
    /// Whether another order of day and month explains as many cells. It may give the same dates, as
    /// it does for 01/01/2024.
    pub(in crate::data) is_open_to_doubt: bool,
    /// What the user should know of the choice.
    pub(in crate::data) note: Option<String>,
}

struct Attempt {
    reading: Reading,
    times: Vec<Vec<Option<Time>>>,
    /// How many cells it explains.
    read: usize,
    doubt: Doubt,
}

impl Attempt {
    fn new(series: &[&[String]], reading: Reading) -> Self {
        let mut attempt = Self { reading, times: Vec::new(), read: 0, doubt: Doubt::None };
        for cells in series {
            let mut times = Vec::with_capacity(cells.len());
            for cell in *cells {
                let mut parser = Parser::new(cell, reading);
                let time = parser.time();
                attempt.read += usize::from(time.is_some());
                if attempt.doubt == Doubt::None {
                    attempt.doubt = parser.doubt;
                }
                times.push(time);
            }
            attempt.times.push(times);
        }
        attempt
    }

    /// The steps back and the gaps, once each series is turned the right way.
    fn faults(&self) -> (usize, usize) {
        let (mut back, mut gaps) = (0, 0);
        for times in &self.times {
            let mut times = times.clone();
            if runs_backwards(&times) {
                times.reverse();
            }
            let Some(pace) = Pace::of(&times) else { continue };
            for (from, to) in times.windows(2).filter_map(|pair| pair[0].zip(pair[1])) {
                match pace.judge(from, to) {
                    Step::Regular | Step::Repeat => {}
                    Step::Back => back += 1,
                    Step::Skips(_) | Step::Uneven => gaps += 1,
                }
            }
        }
        (back, gaps)
    }

    fn directions(&self) -> Vec<bool> {
        self.times.iter().map(|times| runs_backwards(times)).collect()
    }

    /// Whether every time is a date of our era, as 20240116 is and a count of 100001 is not.
    fn is_recent(&self) -> bool {
        let is_recent = |time: &Time| (12 * 1600..12 * 2400).contains(&time.month());
        self.times
            .iter()
            .flatten()
            .flatten()
            .all(|time| time.grain != Grain::Year && is_recent(time))
    }
}

/// The readings worth comparing, the likeliest first.
fn attempts(series: &[&[String]], filled: usize, order: Option<DateOrder>) -> Vec<Attempt> {
    use DateOrder::{Dmy, Mdy, Ymd};
    let attempt = |reading| Attempt::new(series, reading);
    let mut cells = series.iter().flat_map(|cells| cells.iter());
    let first = cells.find(|cell| !is_missing(cell)).map_or("", String::as_str);
    if seconds_in(first).is_some()
        && (is_duration(first) || cells.clone().any(|it| is_duration(it)))
    {
        return vec![attempt(Reading::Durations)];
    }
    let mut attempts = Vec::new();
    if is_number(first) {
        let numbers = attempt(Reading::Numbers);
        if numbers.read == filled {
            let may_be_date =
                super::parse(first, Reading::Dates(Ymd)).is_some() && first.len() >= 6;
            let dates = may_be_date && first.bytes().all(|byte| byte.is_ascii_digit());
            let dates = dates.then(|| attempt(Reading::Dates(Ymd)));
            let dates = dates.filter(|dates| dates.read == filled && dates.is_recent());
            return vec![dates.unwrap_or(numbers)];
        }
        attempts.push(numbers);
    }
    let dates = attempt(Reading::Dates(order.unwrap_or(Dmy)));
    let (before, after): (&[_], &[_]) = match (dates.doubt, order) {
        (Doubt::DayOrMonth, None) => (&[], &[Reading::Dates(Mdy)]),
        (Doubt::AnyOrder, None) => (&[], &[Reading::Dates(Mdy), Reading::Dates(Ymd)]),
        (Doubt::DayOrYear, None) => (&[Reading::Dates(Ymd)], &[]),
        (Doubt::MonthOrSpan, _) if dates.read < filled => (&[], &[Reading::YearSpans]),
        // 2008-09 and 2009-10 are hardly months.
        (Doubt::MonthOrSpan, _) if cells.any(|cell| cell != first) => (&[Reading::YearSpans], &[]),
        (Doubt::FirstWeekday, _) => (&[], &[Reading::SundayWeeks]),
        _ => (&[], &[]),
    };
    attempts.extend(before.iter().copied().map(attempt));
    attempts.push(dates);
    attempts.extend(after.iter().copied().map(attempt));
    if attempts.iter().all(|attempt| 2 * attempt.read <= filled) && !is_number(first) {
        attempts.push(attempt(Reading::Numbers));
    }
    attempts
}

/// How to read the cells of all `series`, or nothing if most are not times at all.
pub(in crate::data) fn choose(
    series: &[&[String]],
    request: &Request,
) -> Result<Option<Choice>, Fault> {
    let cells = || series.iter().flat_map(|cells| cells.iter());
    let filled = cells().filter(|cell| !is_missing(cell)).count();
    let mut attempts = attempts(series, filled, request.date_order);
    let most = attempts.iter().map(|attempt| attempt.read).max().unwrap_or(0);
    if most == 0 || 2 * most < filled {
        return Ok(None);
    }
    attempts.retain(|attempt| attempt.read == most);
    let is_order = matches!(attempts[0].doubt, Doubt::DayOrMonth | Doubt::AnyOrder);
    let is_open_to_doubt = is_order && attempts.len() > 1;
    attempts.dedup_by(|later, earlier| later.times == earlier.times);

    let mut note = None;
    if let [first, second, ..] = &attempts[..] {
        let differs = |(cell, (one, other)): (&String, (&Option<Time>, &Option<Time>))| {
            (one != other).then(|| excerpt(cell))
        };
        let pairs = first.times.iter().flatten().zip(second.times.iter().flatten());
        let example = cells().zip(pairs).find_map(differs).unwrap_or_default();
        let matters = |attempts: &[Attempt]| {
            let directions = attempts[0].directions();
            is_order
                && attempts[1..]
                    .iter()
                    .any(|other| request.clock || other.directions() != directions)
        };
        let mattered = matters(&attempts);
        attempts = keep_regular(attempts, !request.clock || most >= ROWS_TO_TRUST_A_PACE);
        if matters(&attempts) {
            return Err(Fault::new(format!(
                "nothing shows whether `{example}` has the day or the month first, and the result \
                 depends on it; give {}",
                request.date_order_options()
            )));
        }
        note = mattered.then(|| {
            let first = match attempts[0].reading {
                Reading::Dates(DateOrder::Dmy) => "day",
                Reading::Dates(DateOrder::Mdy) => "month",
                _ => "year",
            };
            format!(
                "dates such as `{example}` are read with the {first} first, which makes them more \
                 regular; to be sure, give {}",
                request.date_order_options()
            )
        });
        if !is_order {
            attempts.truncate(1);
        }
    }
    let readings = attempts.iter().map(|attempt| attempt.reading).collect();
    Ok(Some(Choice { readings, times: attempts.swap_remove(0).times, is_open_to_doubt, note }))
}

/// The attempts with the fewest steps back, and without far more gaps than another has.
fn keep_regular(attempts: Vec<Attempt>, count_gaps: bool) -> Vec<Attempt> {
    let faults: Vec<_> = attempts.iter().map(Attempt::faults).collect();
    let (least_back, least_gaps) = faults.iter().copied().min().unwrap_or_default();
    let is_kept = |(back, gaps)| back == least_back && (!count_gaps || gaps <= 4 * least_gaps);
    let judged = attempts.into_iter().zip(faults);
    judged.filter_map(|(attempt, faults)| is_kept(faults).then_some(attempt)).collect()
}
