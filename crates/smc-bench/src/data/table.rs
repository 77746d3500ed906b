//! A whole file: its series, each with the oldest row first.

use std::collections::HashMap;

use super::axis::{self, Later, NoLater, Place};
use super::cells::Record;
use super::message::{Fault, Message, Note, Notes, some_of};
use super::numbers::{Side, is_missing};
use super::request::Request;
use super::rows::{Empty, Heading, Rows};
use super::time::{Choice, Pace, Reading, Scale, Step, Time, choose, runs_backwards};
use super::workbook::Merged;
use super::{several, slips, unpack};
use crate::console::excerpt;

pub(crate) struct Table {
    /// What messages call the file.
    pub(crate) label: String,
    pub(crate) heading: Heading,
    pub(crate) scale: Scale,
    /// At least one, in the order of their names.
    pub(crate) groups: Vec<Group>,
    pub(crate) notes: Vec<Note>,
}

/// A cell such as `<0.05`, whose value is only a limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Censored {
    pub(crate) row: usize,
    /// Among the wanted columns.
    pub(crate) column: usize,
    pub(crate) side: Side,
}

/// One series. It has at least one row.
#[derive(Clone, Debug, Default)]
pub(crate) struct Group {
    /// Empty, if the file is one series.
    pub(crate) name: String,
    /// The line of each row.
    pub(crate) lines: Vec<usize>,
    /// The time of each row as text, if the file has times.
    pub(crate) times: Vec<String>,
    /// Those times as numbers, if they are more than labels: dates as seconds since 1970 in UTC.
    /// One may be NaN, unless the model has a clock.
    pub(crate) positions: Vec<f64>,
    /// The wanted columns, row after row. NaN marks a missing value.
    pub(crate) values: Vec<f64>,
    pub(crate) censored: Vec<Censored>,
    readings: Vec<Reading>,
    /// Empty lines that are not yet judged, each with the index of the row after them.
    empty: Vec<(usize, Empty)>,
}

impl Group {
    pub(crate) fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(self.values.len() / self.lines.len())
    }

    /// The `count` times after the last row, at the same pace and in the same spelling.
    pub(crate) fn later(&self, count: usize) -> Result<Vec<Later>, NoLater> {
        axis::later(&self.times, &self.readings, count)
    }

    fn place(&self, row: usize) -> Place<'_> {
        Place { line: self.lines[row], text: &self.times[row] }
    }

    fn reverse(&mut self) {
        let count = self.lines.len();
        self.values = self.rows().rev().flatten().copied().collect();
        self.lines.reverse();
        self.times.reverse();
        self.censored.iter_mut().for_each(|cell| cell.row = count - 1 - cell.row);
        self.censored.reverse();
        self.empty.iter_mut().for_each(|(row, _)| *row = count - *row);
        self.empty.reverse();
    }

    /// Turns the lines round if the newest is first and each holds several times in their order, as
    /// in a table of years and months.
    fn turn_lines(&mut self, times: &mut Vec<Option<Time>>) -> bool {
        let rows = Vec::from_iter(0..self.lines.len());
        let lines = || rows.chunk_by(|&a, &b| self.lines[a] == self.lines[b]);
        let order = Vec::from_iter(lines().rev().flatten().copied());
        let position = |&row: &usize| times[row].map(Time::position);
        if !(2..rows.len()).contains(&lines().count()) || !order.iter().map(position).is_sorted() {
            return false;
        }
        let values = Vec::from_iter(self.rows());
        self.values = order.iter().flat_map(|&row| values[row]).copied().collect();
        self.lines = order.iter().map(|&row| self.lines[row]).collect();
        self.times = order.iter().map(|&row| std::mem::take(&mut self.times[row])).collect();
        *times = order.iter().map(|&row| times[row]).collect();
        let mut places = rows;
        order.iter().enumerate().for_each(|(place, &row)| places[row] = place);
        self.censored.iter_mut().for_each(|cell| cell.row = places[cell.row]);
        self.censored.sort_by_key(|cell| cell.row);
        true
    }

    /// Checks the steps from each time to the next, and settles what the empty lines stand for.
    fn check(
        &mut self,
        times: &[Option<Time>],
        column: &str,
        request: &Request,
        notes: &mut Notes,
    ) -> Result<(), Fault> {
        let pace = if request.clock { None } else { Pace::of(times) };
        let mut empty = std::mem::take(&mut self.empty).into_iter().peekable();
        let mut added = Vec::new();
        let mut last: Option<(usize, Time)> = None;
        for (row, &time) in times.iter().enumerate() {
            if request.clock && time.is_some() {
                let before = last.map(|(before, _)| self.place(before));
                axis::check_zone(before, self.place(row), self.readings[0], notes)?;
            }
            let mut step = Step::Regular;
            match (last, time) {
                (_, None) => {
                    axis::report_no_time(self.place(row), row + 1, column, request, notes)?
                }
                (Some((before, from)), Some(to)) => {
                    axis::check_grain(from, to, self.place(row), request)?;
                    let pace = pace.filter(|_| before + 1 == row);
                    step = pace
                        .map(|pace| pace.judge(from, to))
                        .or(Step::disorder(from, to))
                        .unwrap_or(step);
                }
                (None, Some(_)) => {}
            }
            if let Some((_, lines)) = empty.next_if(|(after, _)| *after == row)
                && lines.rows(Some(step))? > 0
            {
                added.push((row, lines));
            } else if let Some((before, _)) = last.filter(|_| step != Step::Regular) {
                axis::report_step(
                    step,
                    [self.place(before), self.place(row)],
                    &self.name,
                    request,
                    notes,
                )?;
            }
            last = time.map(|time| (row, time)).or(last);
        }
        self.positions = times.iter().map(|time| time.map_or(f64::NAN, Time::position)).collect();
        self.insert(&added);
        Ok(())
    }

    /// Gives each of the `empty` lines a row without values, before the row with the given index.
    fn insert(&mut self, empty: &[(usize, Empty)]) {
        fn insert_into<T>(
            items: &mut Vec<T>,
            width: usize,
            empty: &[(usize, Empty)],
            fill: impl Fn(usize) -> T,
        ) {
            let mut old = std::mem::take(items).into_iter();
            let mut done = 0;
            for &(row, lines) in empty.iter().filter(|_| width > 0) {
                items.extend(old.by_ref().take((row - done) * width));
                items.extend((0..lines.count * width).map(|index| fill(lines.line + index)));
                done = row;
            }
            items.extend(old);
        }
        if empty.is_empty() {
            return;
        }
        let count = self.lines.len();
        let [values, times, positions] =
            [self.values.len(), self.times.len(), self.positions.len()]
                .map(|length| length / count);
        insert_into(&mut self.lines, 1, empty, |line| line);
        insert_into(&mut self.values, values, empty, |_| f64::NAN);
        insert_into(&mut self.times, times, empty, |_| String::new());
        insert_into(&mut self.positions, positions, empty, |_| f64::NAN);
        let mut pending = empty.iter().peekable();
        let mut shift = 0;
        for cell in &mut self.censored {
            while let Some((_, lines)) = pending.next_if(|(row, _)| *row <= cell.row) {
                shift += lines.count;
            }
            cell.row += shift;
        }
    }
}

impl Table {
    /// Reads a file of text, a workbook, or either of them packed.
    pub(crate) fn read(bytes: &[u8], request: &Request) -> Result<Self, Message> {
        let content = unpack::open(bytes, request).map_err(|fault| fault.in_file(request.label))?;
        let label = content.label;
        let request = Request { label: &label, ..request.clone() };
        Self::from_text(&content.text, &content.merged, &request)
            .map_err(|fault| fault.in_file(&label))
    }

    fn from_text(text: &[u8], merged: &[Merged], request: &Request) -> Result<Self, Fault> {
        let mut rows = Rows::open(text, request, false, Notes::new(request.label))?;
        rows.check_merged(merged)?;
        let heading = rows.heading();
        let (mut groups, labels_vary) = gather(&mut rows)?;
        slips::refuse_totals(&groups)?;
        let notes = &mut rows.notes;
        let cells: Vec<_> = groups.iter().map(|group| group.times.as_slice()).collect();
        let choice = choose(&cells, request)?;
        several::check(
            text,
            request,
            choice.as_ref().map(|choice| &choice.times[..]),
            labels_vary,
            notes,
        )?;

        let column = heading.time_column().unwrap_or_default();
        let first = choice.iter().flat_map(|choice| choice.times.iter().flatten().flatten()).next();
        let scale = first.map_or(Scale::Numbers, |time| time.scale());
        match choice {
            Some(choice) => order_by_time(&mut groups, choice, column, request, notes)?,
            None => keep_order(&mut groups, column, request, notes)?,
        }
        slips::warn_of_codes(&groups, &heading, request, notes);
        slips::warn_of_names(&groups, notes);
        notes.finish();
        groups.sort_by_cached_key(|group| natural(&group.name));
        Ok(Self { label: request.label.into(), heading, scale, groups, notes: notes.take() })
    }
}

/// The groups in the order in which they first come, and whether a column that is named like one
/// of series has more than one value.
fn gather(rows: &mut Rows) -> Result<(Vec<Group>, bool), Fault> {
    let mut groups: Vec<Group> = Vec::new();
    let mut index = 0;
    let mut indices = HashMap::new();
    let labels = several::named_like_series(&rows.form);
    let mut first = None;
    let mut labels_vary = false;
    let mut last = Record::default();
    while rows.advance()? {
        let goes_on = groups.get(index).is_some_and(|group| group.name == rows.group);
        if !goes_on {
            index = indices.get(&rows.group).copied().unwrap_or(groups.len());
        }
        if index == groups.len() {
            rows.check_new_series()?;
            indices.insert(rows.group.clone(), index);
            groups.push(Group { name: rows.group.clone(), ..Group::default() });
        }
        let group = &mut groups[index];
        let row = group.lines.len();
        // Empty lines between two series belong to neither.
        if let Some(empty) = rows.empty_before.filter(|_| goes_on || first.is_none()) {
            group.empty.push((row, empty));
        }
        group.lines.push(rows.line);
        group.values.extend_from_slice(&rows.values);
        for &(column, side) in &rows.censored {
            group.censored.push(Censored { row, column, side });
        }
        if rows.form.time.is_some() {
            group.times.push(std::mem::take(&mut rows.time));
        }
        let first = first.get_or_insert_with(|| rows.record.clone());
        labels_vary = labels_vary
            || labels.iter().any(|&column| rows.record.cell(column) != first.cell(column));
        std::mem::swap(&mut last, &mut rows.record);
    }
    slips::refuse_last_total(&groups[index], rows.is_labelled_as_summary(&last))?;
    Ok((groups, labels_vary))
}

fn order_by_time(
    groups: &mut [Group],
    choice: Choice,
    column: &str,
    request: &Request,
    notes: &mut Notes,
) -> Result<(), Fault> {
    if let Some(note) = choice.note {
        notes.tell(Fault::new(note));
    }
    let mut turned = Vec::new();
    for (group, mut times) in groups.iter_mut().zip(choice.times) {
        if runs_backwards(&times) {
            group.reverse();
            times.reverse();
            turned.push(group.name.clone());
        } else if group.lines.first() == group.lines.get(1) && group.turn_lines(&mut times) {
            turned.push(group.name.clone());
        }
        group.readings.clone_from(&choice.readings);
        group.check(&times, column, request, notes)?;
    }
    if !turned.is_empty() {
        let which = if turned.len() == groups.len() {
            String::new()
        } else {
            format!(" in {}", some_of(&turned, 5))
        };
        notes.tell(Fault::new(format!(
            "the newest row is first{which}, so the order is reversed; {} keeps the file's order",
            request.option("time", "none")
        )));
    }
    Ok(())
}

/// For a file that has no times, or only labels.
fn keep_order(
    groups: &mut [Group],
    column: &str,
    request: &Request,
    notes: &mut Notes,
) -> Result<(), Fault> {
    if let Some(text) = groups[0].times.first() {
        if request.clock {
            return axis::report_no_time(groups[0].place(0), 1, column, request, notes);
        }
        if text.starts_with(|c: char| c.is_ascii_digit()) && !is_missing(text) {
            let why = format!(
                "`{}` cannot be read as a time, so nothing checks the order of the rows; the oldest must be first",
                excerpt(text)
            );
            notes.warn(Fault::in_cell(groups[0].lines[0], 1, column, why));
        }
    }
    for group in groups {
        let empty = std::mem::take(&mut group.empty);
        empty.iter().try_for_each(|(_, lines)| lines.rows(None).map(drop))?;
        group.insert(&empty);
    }
    Ok(())
}

/// A key that puts `site 2` before `site 10`.
fn natural(name: &str) -> (String, usize, String) {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    (stem.into(), name.len(), name.into())
}
