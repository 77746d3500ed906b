//! Lays rows of the summary out as a table, with the published values beside ours.

use indexmap::IndexSet;

use super::Findings;
use super::table::Table;
use crate::aggregate::Row;
use crate::error::Result;
use crate::judge::{Outcome, Verdict};
use crate::manifest::TableSpec;
use crate::metrics::Metric;
use crate::number::with_error;
use crate::plan::{FILTER, PARTICLES};

pub(crate) fn capitalised(text: &str) -> String {
    text.chars().take(1).flat_map(char::to_uppercase).chain(text.chars().skip(1)).collect()
}

impl Findings<'_> {
    /// The verdict on the value that a paper gives for `row`.
    pub(super) fn published(&self, row: &Row) -> Option<&Verdict> {
        self.verdicts.iter().find(|verdict| verdict.published.is_some() && verdict.keys == row.keys)
    }

    /// Nothing, if the table has no rows.
    pub(super) fn pivot(&self, spec: &TableSpec) -> Result<Option<Table>> {
        let (study, rows) = (self.study, self.summary.select(&spec.metric, &spec.only)?);
        let across: IndexSet<usize> =
            spec.columns.iter().filter_map(|name| study.key_index(name)).collect();
        let across = Vec::from_iter(across);
        let (mut down, mut setting) = (Vec::new(), vec![String::new(); study.keys().len()]);
        for key in (0..setting.len()).filter(|key| !across.contains(key)) {
            match rows.values(key)?.as_slice() {
                [] => {}
                [only] if key != FILTER && key != PARTICLES => setting[key].clone_from(only),
                _ => down.push(key),
            }
        }
        let pivot = rows.pivot(&down, &across)?;
        if pivot.lines.is_empty() {
            return Ok(None);
        }
        let mut table = Table {
            labels: down.len(),
            header: down.iter().map(|&key| study.key_name(key)).collect(),
            ..Table::default()
        };
        table.rows = pivot
            .lines
            .iter()
            .map(|line| down.iter().map(|&key| line[key].clone()).collect())
            .collect();
        let mut notes = IndexSet::new();
        for (column, cells) in pivot.columns {
            let (mut ours, mut theirs, mut ranks) = (Vec::new(), Vec::new(), Vec::new());
            for row in cells {
                let verdict = row.and_then(|row| self.published(row));
                ours.push(row.map_or(String::new(), |row| our_cell(row, spec.scale, &mut notes)));
                theirs.push(
                    verdict.map_or(String::new(), |one| their_cell(one, spec.scale, &mut notes)),
                );
                let standing = verdict.and_then(|verdict| verdict.standing);
                ranks.push(standing.map_or(String::new(), |one| format!("{:.1}", one.percentile)));
            }
            let name = Some(study.describe(column, across.iter().copied()))
                .filter(|name| !name.is_empty())
                .unwrap_or("value".into());
            for (name, cells) in
                [(name, ours), ("paper".into(), theirs), ("percentile".into(), ranks)]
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
            let (scale, setting) = (spec.scale, study.describe(&setting, 0..setting.len() - 1));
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

fn their_cell(verdict: &Verdict, scale: f64, notes: &mut IndexSet<&str>) -> String {
    let (value, decimals) = verdict.published.unwrap_or_default();
    notes.extend(verdict.standing.map(|_| {
        "The paper's series is unpublished, so its value is judged by its percentile among many \
         series, and not by ours beside it."
    }));
    let text = format!(
        "{:.*}",
        (decimals as f64 - scale.log10().round()).max(0.0) as usize,
        scale * value
    );
    let (text, note) = match verdict.outcome {
        Outcome::Differs if verdict.standing.is_some() => {
            (format!("≠ {text}"), Some("≠ marks one in the outer 1% on either side."))
        }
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
