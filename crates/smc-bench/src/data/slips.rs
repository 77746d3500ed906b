//! What can be read, but is likely to be a slip.

use std::collections::HashMap;

use super::cells::plain_name;
use super::message::{Fault, Notes};
use super::numbers::{is_missing, is_number};
use super::request::Request;
use super::rows::{Heading, names_summary, no_series};
use super::table::Group;
use crate::console::excerpt;

/// Numbers that agencies write for a missing value.
const USUAL_CODES: [f64; 14] = [
    -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, 999.0, 999.9,
    9999.0, 9999.9, 99999.0,
];

/// Warns of a value such as -99.99 that lies far from all the others of its column.
pub(super) fn warn_of_codes(
    groups: &[Group],
    heading: &Heading,
    request: &Request,
    notes: &mut Notes,
) {
    let width = heading.columns.len();
    for (column, name) in heading.columns.iter().enumerate() {
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        // Each code, with the line and the row that first has it.
        let mut suspects: Vec<(f64, usize, usize)> = Vec::new();
        for group in groups {
            for row in 0..group.lines.len() {
                let value = group.values[row * width + column];
                if value.abs() < 99.0 || !USUAL_CODES.contains(&value) {
                    (low, high) = (low.min(value), high.max(value));
                } else if suspects.iter().all(|&(other, ..)| other != value) {
                    suspects.push((value, group.lines[row], row + 1));
                }
            }
        }
        for (value, line, row) in suspects {
            let distance = (low - value).max(value - high);
            if low <= high && distance > (high - low).max(0.5 * value.abs()) {
                let option = request.option("missing", &value.to_string());
                let why = format!(
                    "{value} is far from all the other values; if it marks a missing one, give {option}"
                );
                notes.warn(Fault::in_cell(line, row, name, why));
            }
        }
    }
}

/// Refuses a series of one row among longer ones, if it lacks the time that they have, or if there
/// are no times and it is named like a total.
pub(super) fn refuse_totals(groups: &[Group]) -> Result<(), Fault> {
    let has_time = |group: &Group| group.times.first().map(|time| !is_missing(time));
    let Some(longer) = groups.iter().find(|group| group.lines.len() > 1) else { return Ok(()) };
    let is_total = |group: &&Group| match (has_time(longer), has_time(group)) {
        (Some(true), Some(has_time)) => !has_time,
        _ => names_summary(&group.name),
    };
    let total = groups.iter().filter(|group| group.lines.len() == 1).find(is_total);
    total.map_or(Ok(()), |total| Err(no_series(total.lines[0], &total.name)))
}

/// Refuses the last row of a file, which is of `group`, if it has no time and shows two of three
/// signs of a total: it `is_labelled` as one, the row above has a time, and it holds a column's sum.
pub(super) fn refuse_last_total(group: &Group, is_labelled: bool) -> Result<(), Fault> {
    let lacks_time =
        matches!(&group.times[..], [.., above, last] if is_missing(last) && !is_missing(above));
    let is_labelled = is_labelled && group.times.last().is_none_or(|time| is_missing(time));
    let Some((&line, [_, _, ..])) = group.lines.split_last() else { return Ok(()) };
    let holds_sum = || {
        let mut rows = group.rows();
        let last = rows.next_back().unwrap_or_default();
        last.iter().enumerate().any(|(column, &value)| {
            let above = rows.clone().map(|row| row[column]).filter(|value| !value.is_nan());
            (above.sum::<f64>() - value).abs() < 1e-9 * value.abs()
        })
    };
    if is_labelled && lacks_time || (is_labelled || lacks_time) && holds_sum() {
        let why = "this row seems to be a total; delete it, or if it is a step, give it a time";
        return Err(Fault::on_line(line, why));
    }
    Ok(())
}

/// Warns of a series that may be a misspelling of another: its name is nearly the same, or it has
/// one row where most have more.
pub(super) fn warn_of_names(groups: &[Group], notes: &mut Notes) {
    let longer = groups.iter().filter(|group| group.lines.len() > 1).count();
    let mut seen = HashMap::new();
    for group in groups {
        let (line, name) = (group.lines[0], &group.name);
        let key = if is_number(name) { name.clone() } else { plain_name(name) };
        if let Some(other) = seen.insert(key, name) {
            notes.warn_of("names that are nearly the same", || {
                let (name, other) = (excerpt(name), excerpt(other));
                Fault::on_line(line, format!("`{name}` and `{other}` are taken as two series; if they are one, spell it alike"))
            });
        } else if group.lines.len() == 1 && 2 * longer > groups.len() {
            notes.warn_of("series of one row", || {
                Fault::on_line(
                    line,
                    format!("this is the only row of `{}`; check that name", excerpt(name)),
                )
            });
        }
    }
}
