//! From a finished study to what people read: CSV files, tables, figures and reports.
//!
//! [`Findings`] holds the summary and the verdicts. Each output is first made as plain data (a
//! `Table`, a `Chart`, a `Document`), which then gives each of its formats.

pub(crate) mod chart;
pub(crate) mod document;
pub(crate) mod escape;
pub(crate) mod figures;
mod folder;
mod gallery;
mod judgements;
mod latex;
mod pivot;
mod provenance;
mod report;
mod scoreboard;
mod set_up;
mod sheet;
mod sheets;
mod table;
mod wording;

use crate::aggregate::{Runs, Spread, Summary};
use crate::error::Result;
use crate::judge::{Verdict, troubles, verdicts};
use crate::plan::Study;
use crate::run::{Results, Retraced};
pub(crate) use folder::open_folder;
pub(crate) use gallery::{check_gallery, claim_gallery};
pub(crate) use provenance::cpu;
pub(crate) use scoreboard::write_scoreboard;
pub(crate) use sheet::Sheet;
pub(crate) use table::Table;
pub(crate) use wording::capitalised;

/// All that is known of a finished study.
pub(crate) struct Findings<'a> {
    study: &'a Study,
    results: &'a Results,
    runs: Runs<'a>,
    retraced: &'a Retraced,
    summary: Summary<'a>,
    spread: Spread,
    verdicts: Vec<Verdict>,
    /// With their names.
    tables: Vec<(String, Table)>,
}

impl<'a> Findings<'a> {
    pub(crate) fn new(
        study: &'a Study,
        results: &'a Results,
        retraced: &'a Retraced,
    ) -> Result<Self> {
        let runs = Runs::new(study, results);
        let summary = Summary::new(&runs)?;
        let spread = Spread::new(&runs)?;
        let verdicts = verdicts(study, &summary, &spread)?;
        let mut findings =
            Self { study, results, runs, retraced, summary, spread, verdicts, tables: Vec::new() };
        for (name, spec) in study.manifest.tables.iter().flatten() {
            match findings.pivot(spec)? {
                Some(table) => findings.tables.push((name.clone(), table)),
                None => note!("{}: the table `{name}` has no rows, and is left out", study.name),
            }
        }
        Ok(findings)
    }

    pub(crate) fn troubles(&self) -> Vec<String> {
        troubles(self.study, self.results)
    }

    pub(crate) fn terminal(&self) -> String {
        let mut parts = vec![format!("{}\n", self.study.title())];
        parts.extend(self.on_picking().map(|line| line + "\n"));
        parts.extend(self.tables.iter().map(|(_, table)| table.terminal()));
        for (opening, lines) in self.judgements() {
            let mut list = opening.map_or(String::new(), |opening| format!("{opening}\n"));
            list.extend(lines.iter().map(|line| format!("- {line}\n")));
            parts.push(list);
        }
        parts.join("\n") + "\n"
    }
}
