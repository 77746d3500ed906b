//! Lays rows of the summary out as a table, with the published values beside ours.

use indexmap::IndexSet;

use super::Findings;
use super::number::with_error;
use super::table::Table;
use crate::aggregate::{FILTER, Lookup, Metric, PARTICLES, Row, group, varying};
use crate::error::Result;
use crate::judge::Outcome;
use crate::manifest::TableSpec;

pub(super) fn capitalised(text: &str) -> String {
    text.chars().take(1).flat_map(char::to_uppercase).chain(text.chars().skip(1)).collect()
}

/// The keys of one row from each group. A group that another can stand for gets no place of its
/// own.
fn places<'a>(rows: &[&'a Row], keys: &[usize]) -> Result<Vec<&'a [String]>> {
    let all: Vec<&[String]> =
        group(rows, keys)?.iter().map(|rows| rows[0].keys.as_slice()).collect();
    let covers = |full: &[String], part: &[String]| {
        full != part && keys.iter().all(|&key| part[key].is_empty() || part[key] == full[key])
    };
    let stands_alone = |part: &&[String]| {
        keys.iter().all(|&key| !part[key].is_empty()) || !all.iter().any(|full| covers(full, part))
    };
    Ok(all.iter().copied().filter(stands_alone).collect())
}

impl Findings<'_> {
    /// The value that a paper gives for `row`.
    pub(super) fn published(&self, row: &Row) -> Option<(f64, usize, Outcome)> {
        self.verdicts.iter().filter(|verdict| verdict.keys == row.keys).find_map(|verdict| {
            verdict.published.map(|(value, decimals)| (value, decimals, verdict.outcome))
        })
    }

    /// Nothing, if the table has no rows.
    pub(super) fn pivot(&self, spec: &TableSpec) -> Result<Option<Table>> {
        let (study, rows) = (self.study, self.summary.select(self.study, &spec.metric, &spec.only));
        let across: Vec<usize> =
            spec.columns.iter().filter_map(|name| study.key_index(name)).collect();
        let others = (0..study.keys().len()).filter(|key| !across.contains(key));
        let always = |key: usize| {
            key == FILTER || (key == PARTICLES && rows.iter().any(|row| !row.keys[key].is_empty()))
        };
        let down: Vec<usize> = others
            .clone()
            .filter(|&key| always(key) || !varying(&rows, [key]).is_empty())
            .collect();
        let fixed: Vec<usize> = others.filter(|key| !down.contains(key)).collect();
        let (lookup, lines, columns) =
            (Lookup::new(rows.iter().copied()), places(&rows, &down)?, places(&rows, &across)?);
        let Some(mut keys) = rows.first().map(|row| row.keys.clone()) else { return Ok(None) };
        fixed.iter().for_each(|&key| {
            keys[key] = rows.iter().map(|row| &row.keys[key]).max().cloned().unwrap_or_default()
        });

        let mut table = Table {
            labels: down.len(),
            header: down.iter().map(|&key| study.key_name(key)).collect(),
            ..Table::default()
        };
        table.rows =
            lines.iter().map(|line| down.iter().map(|&key| line[key].clone()).collect()).collect();
        let mut notes = IndexSet::new();
        for column in columns {
            let (mut ours, mut theirs) = (Vec::new(), Vec::new());
            for line in &lines {
                down.iter().for_each(|&key| keys[key].clone_from(&line[key]));
                across.iter().for_each(|&key| keys[key].clone_from(&column[key]));
                let row = lookup.find(&keys);
                ours.push(row.map_or(String::new(), |row| our_cell(row, spec.scale, &mut notes)));
                theirs.push(
                    row.and_then(|row| self.published(row))
                        .map_or(String::new(), |value| their_cell(value, spec.scale, &mut notes)),
                );
            }
            let name = Some(study.describe(column, across.iter().copied()))
                .filter(|name| !name.is_empty())
                .unwrap_or("value".into());
            for (name, cells) in [(name, ours), ("paper".into(), theirs)]
                .into_iter()
                .filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty()))
            {
                table.header.push(name);
                table.rows.iter_mut().zip(cells).for_each(|(row, cell)| row.push(cell));
            }
        }
        table.note = notes.into_iter().collect::<Vec<_>>().join(" ");
        table.title = spec.title.clone().unwrap_or_else(|| {
            let what = spec
                .metric
                .iter()
                .map(|name| Metric::label_of(name))
                .collect::<Vec<_>>()
                .join(" and ");
            let (scale, setting) = (
                spec.scale,
                study.describe(&keys, fixed.iter().copied().filter(|&key| key + 1 < keys.len())),
            );
            capitalised(&what)
                + &if scale == 1.0 { String::new() } else { format!(", times {scale}") }
                + &if setting.is_empty() { setting } else { format!(" ({setting})") }
        });
        Ok(Some(table))
    }
}

fn our_cell(row: &Row, scale: f64, notes: &mut IndexSet<&str>) -> String {
    let text = with_error(scale * row.estimate.value, scale * row.estimate.se());
    notes.extend(text.contains('±').then_some("± is one Monte Carlo standard error."));
    notes.extend(
        (text == "none" && row.failed == 0)
            .then_some("none: there is no finite value, as for the spread of one run."),
    );
    if row.failed == 0 {
        return text;
    }
    notes.insert("† So many runs failed, and are left out.");
    format!("{text} †{}", row.failed)
}

fn their_cell(
    (value, decimals, outcome): (f64, usize, Outcome),
    scale: f64,
    notes: &mut IndexSet<&str>,
) -> String {
    let text = format!(
        "{:.*}",
        (decimals as f64 - scale.log10().round()).max(0.0) as usize,
        scale * value
    );
    let (text, note) = match outcome {
        Outcome::Differs => {
            (format!("≠ {text}"), Some("≠ marks a published value that differs from ours."))
        }
        Outcome::NotComparable => (
            format!("({text})"),
            Some("A published value in brackets is not comparable with ours."),
        ),
        _ => (text, None),
    };
    notes.extend(note);
    text
}
