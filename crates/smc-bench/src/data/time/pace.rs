//! The pace of a series, and which of its steps break it.

use chrono::{Datelike, NaiveDate};

use super::{DAY, Grain, Time, seconds_at};

/// By what share a step between dates may differ from the regular one. This lets pass summer time,
/// and reports on the 1st and 15th of each month.
const DATE_SLACK: f64 = 0.22;

/// How one time follows another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::data) enum Step {
    Regular,
    Repeat,
    Back,
    /// So many times are left out between them.
    Skips(usize),
    Uneven,
}

impl Step {
    /// The step, if its direction alone makes it a fault.
    pub(in crate::data) fn disorder(from: Time, to: Time) -> Option<Self> {
        let length = to.position() - from.position();
        (length <= 0.0).then_some(if length == 0.0 { Self::Repeat } else { Self::Back })
    }

    /// A step that is `ratio` times as long as a regular one, give or take `slack`.
    fn of_length(ratio: f64, slack: f64) -> Self {
        match ratio.round() {
            whole if whole < 1.0 || (ratio - whole).abs() > slack => Self::Uneven,
            1.0 => Self::Regular,
            whole => Self::Skips((whole - 1.0) as usize),
        }
    }
}

/// The day of the month on which a monthly series falls.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::data) enum Anchor {
    /// This day, or the last of a shorter month.
    Day(u32),
    FirstWeekday,
    LastWeekday,
}

impl Anchor {
    /// The day in `month`, which counts from the year 0.
    fn within(self, month: i32) -> Option<NaiveDate> {
        let on = |day| NaiveDate::from_ymd_opt(month / 12, month as u32 % 12 + 1, day);
        let is_weekday = |date: &NaiveDate| date.weekday().num_days_from_monday() < 5;
        match self {
            Self::Day(day) => (1..=day).rev().find_map(on),
            Self::FirstWeekday => (1..=3).filter_map(on).find(is_weekday),
            Self::LastWeekday => (1..=31).rev().filter_map(on).find(is_weekday),
        }
    }
}

/// The days on which a market is open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::data) struct Week {
    /// From Monday.
    open: [bool; 7],
    /// How many open days in a row may pass for holidays.
    holidays: usize,
}

impl Week {
    const ALWAYS_OPEN: Self = Self { open: [true; 7], holidays: 0 };

    /// The week of `times`, if they pass over a weekend and never fall in one.
    fn of(times: &[Time]) -> Option<Self> {
        let mut seen = [false; 7];
        times.iter().for_each(|time| seen[weekday(time.day())] = true);
        let (first, last) = (times.first()?.day(), times.last()?.day());
        let is_long = times.len() >= 12 && last - first >= 16;
        let open = match seen {
            [.., false, false] => [true, true, true, true, true, false, false],
            // Some markets close on Friday and Saturday, and some on one day only.
            [true, true, true, true, ..] if is_long => seen,
            _ => return None,
        };
        let week = Self { open, holidays: if is_long { 4 } else { 2 } };
        (first..last).any(|day| !week.is_open(day)).then_some(week)
    }

    fn is_open(self, day: i32) -> bool {
        self.open[weekday(day)]
    }

    /// How many open days lie between two days.
    fn between(self, from: i32, to: i32) -> usize {
        let weeks = (to - from - 1).max(0) / 7;
        let rest = (from + 1 + 7 * weeks..to).filter(|&day| self.is_open(day)).count();
        weeks as usize * self.open.iter().filter(|&&open| open).count() + rest
    }
}

/// From Monday. The first day of 1970 was a Thursday.
fn weekday(day: i32) -> usize {
    (day + 3).rem_euclid(7) as usize
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::data) enum Pace {
    /// Steps of one length, give or take the share `slack` of it.
    Even {
        step: f64,
        slack: f64,
    },
    Months {
        step: i32,
        anchor: Anchor,
    },
    TradingDays(Week),
    /// Even steps from the same first to the same last time of each day.
    Sessions {
        step: f64,
        first: f64,
        last: f64,
        week: Week,
    },
}

/// The lower median, which is the regular step unless most steps are gaps.
fn usual(mut steps: Vec<f64>) -> Option<f64> {
    let middle = steps.len().checked_sub(1)? / 2;
    Some(*steps.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// The positive differences of `measure` along `times`.
fn advances(times: &[Time], measure: impl Fn(Time) -> f64) -> Vec<f64> {
    let mut steps = Vec::with_capacity(times.len());
    for pair in times.windows(2) {
        let step = measure(pair[1]) - measure(pair[0]);
        if step > 0.0 {
            steps.push(step);
        }
    }
    steps
}

/// Whether `times` have the newest first.
pub(in crate::data) fn runs_backwards(times: &[Option<Time>]) -> bool {
    let (mut forward, mut back) = (0, 0);
    let mut last: Option<Time> = None;
    for time in times.iter().flatten() {
        if let Some(last) = last {
            forward += usize::from(time.position() > last.position());
            back += usize::from(time.position() < last.position());
        }
        last = Some(*time);
    }
    // A column of numbers called `time` may be no axis at all, so it needs more evidence.
    let odds = if last.is_some_and(|time| time.grain == Grain::Number) { 9 } else { 2 };
    back > 0 && back >= odds * forward
}

impl Pace {
    /// The pace that most steps of `times` keep. The oldest must be first.
    pub(in crate::data) fn of(times: &[Option<Time>]) -> Option<Self> {
        let times: Vec<Time> = times.iter().flatten().copied().collect();
        let grain = times.first()?.grain;
        let steps = advances(&times, Time::position);
        let step = usual(steps.clone());
        if grain == Grain::Number {
            let step = step?;
            // Small whole numbers count something. Others are rounded, or come from a real clock.
            let counts = step <= 20.0 && steps.iter().all(|step| step.fract() == 0.0);
            return Some(Self::Even { step, slack: if counts { 0.0 } else { 0.15 } });
        }
        if let Some(months) = grain.months() {
            let step = usual(advances(&times, |time| time.month().into()));
            let step = step.map_or(months, |step| step as i32);
            return Some(Self::Months { step, anchor: Anchor::Day(1) });
        }
        let step = step.or((grain == Grain::Week).then_some(7.0 * DAY))?;
        let special = if grain != Grain::Day {
            None
        } else if step >= 27.0 * DAY {
            Self::monthly(&times, steps.iter().filter(|&&other| other != step).count())
        } else if step > 0.9 * DAY {
            // In a few rows, weekends and holidays may be most of the steps.
            let is_daily = step < 4.1 * DAY && steps.iter().any(|&step| step < 1.1 * DAY);
            Week::of(&times).filter(|_| is_daily).map(Self::TradingDays)
        } else {
            Self::sessions(&times, step)
        };
        Some(special.unwrap_or(Self::Even { step, slack: DATE_SLACK }))
    }

    /// The pace in months, unless even steps, of which `uneven` would be faults, fit as well.
    fn monthly(times: &[Time], uneven: usize) -> Option<Self> {
        let step = usual(advances(times, |time| time.month().into()))? as i32;
        let latest = times.iter().map(|time| time.date().day()).max()?;
        let fits = |anchor: &Anchor| {
            times.iter().all(|time| anchor.within(time.month()) == Some(time.date()))
        };
        let anchors =
            [Anchor::Day(31), Anchor::Day(latest), Anchor::FirstWeekday, Anchor::LastWeekday];
        let anchor = anchors.into_iter().find(fits);
        let faults = times.windows(2).filter(|pair| pair[1].month() - pair[0].month() != step);
        let near = Anchor::Day(times.last()?.date().day());
        (anchor.is_some() || faults.count() < uneven)
            .then_some(Self::Months { step, anchor: anchor.unwrap_or(near) })
    }

    fn sessions(times: &[Time], step: f64) -> Option<Self> {
        let (mut first, mut last) = (DAY, 0.0_f64);
        for time in times {
            let seconds = time.seconds_of_day();
            (first, last) = (first.min(seconds), last.max(seconds));
        }
        let has_nights = times.last()?.day() > times[0].day()
            && last - first + 2.0 * step < DAY
            && last - first >= 2.0 * step;
        let week = || Week::of(times).unwrap_or(Week::ALWAYS_OPEN);
        has_nights.then(|| Self::Sessions { step, first, last, week: week() })
    }

    pub(in crate::data) fn judge(&self, from: Time, to: Time) -> Step {
        if let Some(step) = Step::disorder(from, to) {
            return step;
        }
        let length = to.position() - from.position();
        match *self {
            Self::Even { step, .. } if length == step => Step::Regular,
            Self::Even { step, slack } => Step::of_length(length / step, slack),
            Self::Months { step, .. } => {
                Step::of_length(f64::from(to.month() - from.month()) / f64::from(step), 0.0)
            }
            Self::TradingDays(_) if to.day() == from.day() => Step::Uneven,
            Self::TradingDays(week) => match week.between(from.day(), to.day()) {
                skipped if skipped <= week.holidays => Step::Regular,
                skipped => Step::Skips(skipped),
            },
            Self::Sessions { step, first, last, week } => {
                let is_night = from.seconds_of_day() == last
                    && to.seconds_of_day() == first
                    && week.between(from.day(), to.day()) <= week.holidays;
                if is_night { Step::Regular } else { Step::of_length(length / step, DATE_SLACK) }
            }
        }
    }

    /// The time one step after `time`.
    pub(super) fn after(&self, time: Time) -> Option<Time> {
        let next_open = |week: Week| {
            (time.day() + 1..).find(|&day| week.is_open(day)).map(|day| f64::from(day) * DAY)
        };
        let local = match *self {
            Self::Sessions { first, last, week, .. } if time.seconds_of_day() >= last => {
                next_open(week)? + first
            }
            Self::Even { step, .. } | Self::Sessions { step, .. } => time.local + step,
            Self::Months { step, anchor } => {
                seconds_at(anchor.within(time.month() + step)?) + time.seconds_of_day()
            }
            Self::TradingDays(week) => next_open(week)? + time.seconds_of_day(),
        };
        Some(Time { local, ..time })
    }
}
