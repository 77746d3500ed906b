//! Times that have passed since some zero, whose hours go on beyond 24.

use super::DAY;

/// What tells a duration from a time of day, even within the first day.
pub(super) const MARK: &str = " h";

/// As in `06:30:00`, with milliseconds if there are any.
pub(in crate::data) fn clock_text(seconds: f64) -> String {
    let millis = (seconds * 1e3).round() as u64;
    let whole = millis / 1000;
    let fraction = if millis > whole * 1000 { format!(".{:03}", millis % 1000) } else { "".into() };
    format!("{:02}:{:02}:{:02}{fraction}", whole / 3600, whole / 60 % 60, whole % 60)
}

pub(crate) fn duration_text(seconds: f64) -> String {
    format!("{}{}{MARK}", if seconds < 0.0 { "-" } else { "" }, clock_text(seconds.abs()))
}

/// The seconds of `36:00:00`, `36:00:00 h`, or pandas's `1 days 12:00:00`.
pub(super) fn seconds_in(text: &str) -> Option<f64> {
    let text = text.strip_suffix(MARK).unwrap_or(text);
    let (days, clock) = match text.split_once(" days") {
        Some((days, "")) => (days.parse::<i32>().ok()?, "0:00:00"),
        Some((days, clock)) => (days.parse().ok()?, clock.trim_start_matches([' ', '+'])),
        None => (0, text),
    };
    let (sign, clock) = clock.strip_prefix('-').map_or((1.0, clock), |rest| (-1.0, rest));
    let (hours, rest) = clock.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':')?;
    let is_plain = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    let hours = hours.parse::<u32>().ok().filter(|_| is_plain(hours))?;
    let minutes = minutes.parse::<u8>().ok().filter(|&it| it < 60 && minutes.len() == 2)?;
    let seconds = seconds.parse::<f64>().ok().filter(|&it| it < 60.0 && is_plain(seconds))?;
    let clock = 3600.0 * f64::from(hours) + 60.0 * f64::from(minutes) + seconds;
    Some(f64::from(days) * DAY + sign * clock)
}

/// Whether `text` is a duration, and can be neither a time of day nor a date such as 2024:01:16.
pub(in crate::data) fn is_duration(text: &str) -> bool {
    seconds_in(text).is_some_and(|seconds| {
        text.contains(' ') || seconds < 0.0 || (DAY + 3600.0..1000.0 * 3600.0).contains(&seconds)
    })
}
