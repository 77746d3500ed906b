//! Lays rows of the summary out as a table, with the published values beside ours.

use indexmap::IndexSet;

use super::Findings;
use super::table::Table;
use super::wording::{describe, heading, key_value};
use crate::aggregate::Row;
use crate::error::Result;
use crate::judge::{Outcome, Verdict};
use crate::manifest::TableSpec;
use crate::metrics::Metric;
use crate::number::with_error;
use crate::plan::{FILTER, PARTICLES, Study};

impl Findings<'_> {
    /// The verdict on the value that a paper gives for `row`.
    pub(super) fn published(&self, row: &Row) -> Option<&Verdict> {
        self.verdicts.iter().find(|verdict| verdict.published.is_some() && verdict.keys == row.keys)
    }

    /// Nothing, if the table has no rows.
    pub(super) fn pivot(&self, spec: &TableSpec) -> Result<Option<Table>> {
        let study = self.study;
        let rows = self.summary.select(&spec.metric, &spec.only)?;
        let across: IndexSet<usize> =
            spec.columns.iter().filter_map(|name| study.key_index(name)).collect();
        let across = Vec::from_iter(across);
        // A key with one value goes into the title, and any other makes lines.
        let mut setting = vec![String::new(); study.keys().len()];
        let mut down = Vec::new();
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
            .map(|line| down.iter().map(|&key| key_value(&line[key])).collect())
            .collect();
        let mut notes = IndexSet::new();
        for (column, cells) in pivot.columns {
            let name = describe(study, column, across.iter().copied());
            let name = if name.is_empty() { "value" } else { &name };
            let texts: Vec<_> =
                cells.iter().map(|&row| self.texts(row, spec, &mut notes)).collect();
            for (part, name) in [name, "paper", "percentile"].into_iter().enumerate() {
                if texts.iter().any(|texts| !texts[part].is_empty()) {
                    table.header.push(name.into());
                    for (row, texts) in table.rows.iter_mut().zip(&texts) {
                        row.push(texts[part].clone());
                    }
                }
            }
        }
        table.note = notes.into_iter().collect::<Vec<_>>().join(" ");
        table.title = spec.title.clone().unwrap_or_else(|| default_title(study, spec, &setting));
        Ok(Some(table))
    }

    /// Our value, the paper's and its percentile, each empty if there is none. `notes` gets what
    /// explains their marks.
    fn texts(
        &self,
        row: Option<&Row>,
        spec: &TableSpec,
        notes: &mut IndexSet<&str>,
    ) -> [String; 3] {
        let verdict = row.and_then(|row| self.published(row));
        let standing = verdict.and_then(|verdict| verdict.standing);
        [
            row.map(|row| our_cell(row, spec.scale, notes)),
            verdict.map(|verdict| their_cell(verdict, spec.scale, notes)),
            standing.map(|standing| format!("{:.1}", standing.percentile)),
        ]
        .map(Option::unwrap_or_default)
    }
}

/// `setting` has the value of each key that all rows share.
fn default_title(study: &Study, spec: &TableSpec, setting: &[String]) -> String {
    let label = |(order, name): (usize, &String)| {
        if order == 0 { heading(name) } else { Metric::label_of(name) }
    };
    let mut title = Vec::from_iter(spec.metric.iter().enumerate().map(label)).join(" and ");
    if spec.scale != 1.0 {
        title += &format!(", times {}", spec.scale);
    }
    let setting = describe(study, setting, 0..setting.len() - 1);
    if !setting.is_empty() {
        title += &format!(" ({setting})");
    }
    title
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
