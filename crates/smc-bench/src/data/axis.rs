//! What is said of a series' times, whether they come from a whole file or a stream.

use super::message::{Fault, Notes};
use super::numbers::is_missing;
use super::request::Request;
use super::time::{self, Reading, Step, Time};
use crate::console::excerpt;

/// A time of a series, and where the file has it.
#[derive(Clone, Copy)]
pub(super) struct Place<'a> {
    pub(super) line: usize,
    pub(super) text: &'a str,
}

/// Warns of a step that is not regular, or refuses it if a clock cannot take it. `series` is empty
/// if there is only one.
pub(super) fn report_step(
    step: Step,
    [from, to]: [Place; 2],
    series: &str,
    request: &Request,
    notes: &mut Notes,
) -> Result<(), Fault> {
    let fault = |verb: &str, rest: &str| {
        let of =
            if series.is_empty() { String::new() } else { format!(" of `{}`", excerpt(series)) };
        let (before, now) = (excerpt(from.text), excerpt(to.text));
        let what = match step {
            Step::Repeat => format!("{now} {verb} line {}", from.line),
            _ => format!("{verb} from {before} to {now}"),
        };
        Fault::on_line(to.line, format!("the time{of} {what}{rest}"))
    };
    match step {
        Step::Back if request.clock => return Err(fault("goes back", "; sort the rows by time, or mend it")),
        Step::Regular => {}
        _ if request.clock => {}
        Step::Back => notes.warn_of("steps back", || {
            fault("goes back", ". The rows are taken in this order; sort them by time, or mend it")
        }),
        Step::Repeat => notes.warn_of("repeated times", || {
            fault("repeats", ". Each row is one step; delete one of the two, or give the model a `clock`")
        }),
        Step::Skips(count) => notes.warn_of("gaps", || {
            let rest = format!(
                ", a gap of {count} {}. Each row is one step; give each skipped time a row without values, or the model a `clock`",
                if count == 1 { "row" } else { "rows" }
            );
            fault("goes", &rest)
        }),
        Step::Uneven => notes.warn_of("uneven steps", || {
            fault("goes", ", unlike the other steps. Each row is one step; for uneven times, give the model a `clock`")
        }),
    }
    Ok(())
}

/// Warns of a row whose time cannot be read, or refuses it if a clock needs that.
pub(super) fn report_no_time(
    place: Place,
    row: usize,
    column: &str,
    request: &Request,
    notes: &mut Notes,
) -> Result<(), Fault> {
    let fault = |rest: &str| {
        let what = if is_missing(place.text) {
            "the time is missing".into()
        } else {
            format!("`{}` cannot be read as a time like the others", excerpt(place.text))
        };
        Fault::in_cell(place.line, row, column, what + rest)
    };
    if request.clock {
        return Err(fault(
            ", and the model's `clock` needs it; write a number, or a date such as 2024-01-16",
        ));
    }
    notes.warn_of("rows without a time", || {
        fault(". The row counts as one step; mend it, or delete it if it is no step")
    });
    Ok(())
}

/// Refuses a series that has, say, both years and months.
pub(super) fn check_grain(
    before: Time,
    now: Time,
    place: Place,
    request: &Request,
) -> Result<(), Fault> {
    if before.grain == now.grain {
        return Ok(());
    }
    Err(Fault::on_line(
        place.line,
        format!(
            "with `{}` the times change from {} to {}; keep the rows of one kind, or take each kind as a series with {}",
            excerpt(place.text),
            before.grain.plural(),
            now.grain.plural(),
            request.option("by", "frequency")
        ),
    ))
}

/// Says once that a clock takes an unknown zone for UTC. That keeps the distances between its times,
/// but not those to another zone, as when summer time starts.
pub(super) fn check_zone(
    before: Option<Place>,
    now: Place,
    reading: Reading,
    notes: &mut Notes,
) -> Result<(), Fault> {
    let zone = time::unknown_zone(now.text, reading);
    if zone.is_some() {
        let text = "the offset of this time's zone is not known, so it counts as UTC; beside a \
                    `start` or covariates in another zone, write the offset, as in +10:00";
        notes.tell_once(now.line, text);
    }
    let Some(before) = before else { return Ok(()) };
    let earlier = time::unknown_zone(before.text, reading);
    let Some(unknown) = zone.or(earlier).filter(|_| zone != earlier) else { return Ok(()) };
    let why = format!(
        "the zone changes from `{}` to `{}`, and the offset of {unknown} is not known; write the \
         offsets, as in 2024-10-06 03:00+11:00",
        excerpt(before.text),
        excerpt(now.text)
    );
    Err(Fault::on_line(now.line, why))
}

/// A time after the last row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Later {
    pub(crate) text: String,
    /// The number itself, or for a date the seconds since 1970 in UTC.
    pub(crate) position: f64,
}

/// Why the times do not go on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NoLater {
    /// There are no times, or too few to show a pace.
    NoPace,
    /// They would differ with the order of day and month.
    DayOrMonth,
}

/// The `count` times after `cells`, which each of `readings` explains.
pub(super) fn later(
    cells: &[String],
    readings: &[Reading],
    count: usize,
) -> Result<Vec<Later>, NoLater> {
    let mut all = readings.iter().map(|&reading| time::later(cells, reading, count));
    let first = all.next().flatten().ok_or(NoLater::NoPace)?;
    let agrees =
        |other: Vec<(String, f64)>| other.iter().zip(&first).all(|(one, other)| one.0 == other.0);
    if !all.flatten().all(agrees) {
        return Err(NoLater::DayOrMonth);
    }
    Ok(first.into_iter().map(|(text, position)| Later { text, position }).collect())
}
