//! Seeing that a file holds several series, which must not be joined into one.
//!
//! It plainly does when its times repeat or start again, and some column accounts for that. The
//! file is read once more to find the column, so a file in good order pays nothing.

use std::collections::{HashMap, HashSet};

use super::cells::{Record, plain_name};
use super::message::{Fault, Notes, some_of};
use super::numbers::{is_missing, is_number};
use super::preamble::Form;
use super::request::Request;
use super::rows::Rows;
use super::time::{Step, Time, is_date, is_time_name, runs_backwards};

/// How many columns are considered.
const MAX_CANDIDATES: usize = 24;

const SERIES_NAMES: [&str; 28] = [
    "series",
    "id",
    "unique",
    "group",
    "site",
    "station",
    "place",
    "location",
    "country",
    "entity",
    "geo",
    "refarea",
    "region",
    "city",
    "town",
    "ticker",
    "symbol",
    "subject",
    "patient",
    "individual",
    "sensor",
    "replicate",
    "rep",
    "sim",
    "panel",
    "firm",
    "variable",
    "name",
];

fn is_series_name(name: &str) -> bool {
    let name = plain_name(name);
    let stem = ["id", "name", "code"].iter().find_map(|end| name.strip_suffix(end));
    SERIES_NAMES.contains(&name.as_str()) || stem.is_some_and(|stem| SERIES_NAMES.contains(&stem))
}

/// The columns that could tell series apart, the likeliest first.
fn candidates(form: &Form) -> Vec<usize> {
    let layout = &form.layout;
    let is_wanted = layout.mask(&layout.columns);
    let is_free = |column: &usize| {
        !is_wanted[*column]
            && !form.grouping.columns().contains(column)
            && !form.time.as_ref().is_some_and(|time| time.contains(*column))
            && !is_time_name(&layout.names[*column])
    };
    let mut columns: Vec<_> = (0..layout.names.len()).filter(is_free).collect();
    columns.sort_by_key(|&column| !is_series_name(&layout.names[column]));
    columns.truncate(MAX_CANDIDATES);
    columns
}

pub(super) fn named_like_series(form: &Form) -> Vec<usize> {
    candidates(form)
        .into_iter()
        .filter(|&column| is_series_name(&form.layout.names[column]))
        .collect()
}

/// Whether `cell` could be the name of a series, as a measurement or a date could not.
fn is_label(cell: &str) -> bool {
    cell.parse::<f64>().map_or_else(
        |_| !is_number(cell) && !is_date(cell),
        |number| number.fract() == 0.0 || number.is_nan(),
    )
}

/// The refusal of a file in which `columns` tell apart the series `names`.
fn refusal(form: &Form, columns: &[usize], names: &[String], request: &Request) -> String {
    let listed = |columns: &[usize]| {
        columns.iter().map(|&column| form.layout.name(column)).collect::<Vec<_>>()
    };
    format!(
        "the column `{}` tells several series apart ({}); give {} to take each by itself, or {} if they are one series",
        listed(columns).join("` with `"),
        some_of(names, 3),
        request.option("by", &listed(&[form.grouping.columns(), columns].concat()).join(",")),
        request.option("by", "none")
    )
}

/// For a stream, in which only two rows can be compared: refuses them if the time does not advance
/// from one to the other, and a column that is named like one of series changes.
pub(super) fn check_pair(
    form: &Form,
    [before, now]: [&Record; 2],
    request: &Request,
) -> Result<(), String> {
    let changes = |&column: &usize| {
        let is_text = |cell: &str| cell.contains(char::is_alphabetic) && is_label(cell);
        before.cell(column) != now.cell(column)
            && (is_series_name(&form.layout.names[column])
                || is_text(before.cell(column)) && is_text(now.cell(column)))
    };
    match candidates(form).into_iter().find(changes).filter(|_| request.by.is_none()) {
        Some(column) => Err(refusal(
            form,
            &[column],
            &[before, now].map(|row| row.cell(column).into()),
            request,
        )),
        None => Ok(()),
    }
}

/// A column, with each cell as the index of its name.
struct Labels {
    column: usize,
    names: Vec<String>,
    cells: Vec<u32>,
}

/// The file's rows in their own order.
struct Survey {
    form: Form,
    /// The series of each row as the request has it, and its time.
    rows: Vec<(u32, Option<Time>)>,
    labels: Vec<Labels>,
}

impl Survey {
    fn new(
        text: &[u8],
        request: &Request,
        times: Option<&[Vec<Option<Time>>]>,
    ) -> Result<Self, Fault> {
        let mut reader = Rows::open(text, request, false, Notes::new(""))?;
        let start =
            |column| (Labels { column, names: Vec::new(), cells: Vec::new() }, HashMap::new());
        let mut labels: Vec<_> = candidates(&reader.form).into_iter().map(start).collect();
        let mut rows = Vec::new();
        // For each series, its index and its number of rows so far.
        let mut groups: HashMap<String, (usize, usize)> = HashMap::new();
        while !labels.is_empty() && reader.advance()? {
            let next = (groups.len(), 0);
            let (group, row) = groups.entry(reader.group.clone()).or_insert(next);
            rows.push((*group as u32, times.and_then(|times| times[*group][*row])));
            *row += 1;
            labels.retain_mut(|(labels, indices): &mut (Labels, HashMap<String, u32>)| {
                let cell = reader.record.cell(labels.column);
                let known = indices.get(cell).copied();
                labels.cells.push(known.unwrap_or(labels.names.len() as u32));
                if known.is_none() {
                    indices.insert(cell.into(), labels.names.len() as u32);
                    labels.names.push(cell.into());
                }
                known.is_some() || is_label(cell)
            });
        }
        let is_useful =
            |labels: &Labels| labels.names.len() >= 2 && 3 * labels.names.len() <= 2 * rows.len();
        let labels = labels.into_iter().map(|(labels, _)| labels).filter(is_useful).collect();
        Ok(Self { form: reader.form, rows, labels })
    }

    /// How many rows have the time of an earlier one with the same key.
    fn repeats(&self, keys: &[u64]) -> usize {
        let timed = keys
            .iter()
            .zip(&self.rows)
            .filter_map(|(key, row)| Some((*key, row.1?.position().to_bits())));
        let mut seen = HashSet::with_capacity(keys.len());
        timed.filter(|pair| !seen.insert(*pair)).count()
    }

    /// The columns that do away with nearly all the repeated times, if there are many.
    fn overlapping(&self) -> Option<Vec<&Labels>> {
        let mut keys: Vec<u64> = self.rows.iter().map(|row| row.0.into()).collect();
        let all = self.repeats(&keys);
        if all < 2 || 5 * all < keys.len() {
            return None;
        }
        let mut chosen = Vec::new();
        let mut left = all;
        while 10 * left > all {
            let with = |labels: &Labels| -> Vec<u64> {
                let joined = |(key, &cell): (&u64, &u32)| {
                    key.wrapping_mul(labels.names.len() as u64).wrapping_add(cell.into())
                };
                keys.iter().zip(&labels.cells).map(joined).collect()
            };
            // Counts that vary from row to row would part the rows too, so they come last.
            let tried = self.labels.iter().map(|labels| (self.repeats(&with(labels)), labels));
            let (repeats, labels) = tried
                .filter(|&(repeats, labels)| {
                    10 * repeats < 9 * left && (self.is_text(labels) || 10 * repeats <= all)
                })
                .min_by_key(|&(repeats, labels)| (!self.is_text(labels), repeats))?;
            keys = with(labels);
            left = repeats;
            chosen.push(labels);
        }
        Some(chosen)
    }

    fn is_text(&self, labels: &Labels) -> bool {
        is_series_name(&self.form.layout.names[labels.column])
            || labels.names.iter().any(|name| !is_number(name) && !is_missing(name))
    }

    /// A column whose values come in blocks, with nearly all the disorder where it changes.
    fn stacked(&self) -> Option<&Labels> {
        let times: Vec<_> = self.rows.iter().map(|row| row.1).collect();
        let backwards = runs_backwards(&times);
        let is_break = |&row: &usize| match (self.rows[row - 1], self.rows[row]) {
            ((before, Some(from)), (now, Some(to))) if before == now => {
                if backwards { Step::disorder(to, from) } else { Step::disorder(from, to) }
                    .is_some()
            }
            _ => false,
        };
        let breaks: Vec<_> = (1..self.rows.len()).filter(is_break).collect();
        self.labels.iter().find(|labels| {
            let explained =
                breaks.iter().filter(|&&row| labels.cells[row - 1] != labels.cells[row]);
            labels.cells.is_sorted()
                && !breaks.is_empty()
                && 2 * breaks.len() >= labels.names.len() - 1
                && 10 * explained.count() >= 9 * breaks.len()
        })
    }

    /// A column that is named like one of series.
    fn named(&self) -> Option<&Labels> {
        self.labels.iter().find(|labels| is_series_name(&self.form.layout.names[labels.column]))
    }
}

/// Refuses a file that plainly holds more series than the request tells apart, and warns of one
/// that may. `times` are those of each series, in the order in which they first come.
pub(super) fn check(
    text: &[u8],
    request: &Request,
    times: Option<&[Vec<Option<Time>>]>,
    labels_vary: bool,
    notes: &mut Notes,
) -> Result<(), Fault> {
    let is_ordered = |times: &Vec<Option<Time>>| {
        let positions = || times.iter().flatten().map(|time| time.position());
        positions().is_sorted_by(|a, b| a < b) || positions().is_sorted_by(|a, b| a > b)
    };
    let in_order = times.is_none_or(|times| times.iter().all(is_ordered));
    let is_suspect = labels_vary && request.by.is_none();
    if request.by == Some("none") || in_order && !is_suspect {
        return Ok(());
    }
    let survey = Survey::new(text, request, times)?;
    let say = |labels: &[&Labels]| {
        let columns: Vec<_> = labels.iter().map(|labels| labels.column).collect();
        refusal(&survey.form, &columns, &labels[0].names, request)
    };
    if !in_order
        && let Some(labels) = survey.overlapping().or_else(|| Some(vec![survey.stacked()?]))
    {
        return Err(Fault::new(say(&labels)));
    }
    match survey.named().filter(|_| is_suspect) {
        // Times in good order speak for one series, which may have moved from place to place.
        Some(labels) if times.is_some() && in_order => {
            notes.warn(Fault::new(format!("perhaps {}", say(&[labels]))))
        }
        Some(labels) => return Err(Fault::new(say(&[labels]))),
        None => {}
    }
    Ok(())
}
