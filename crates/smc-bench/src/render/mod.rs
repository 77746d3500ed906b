//! From a finished study to what people read: CSV files, tables, figures and reports.

pub(crate) mod chart;
pub(crate) mod document;
pub(crate) mod escape;
pub(crate) mod figures;
mod fits;
mod folder;
mod gallery;
mod judgements;
mod latex;
mod pivot;
mod provenance;
mod report;
mod scoreboard;
mod sheets;
mod table;

use std::path::Path;

use crate::Harness;
use crate::aggregate::{Runs, Spread, Summary};
use crate::error::Result;
use crate::judge::{Verdict, troubles, verdicts};
use crate::plan::Study;
use crate::run::{Results, Retraced};
use folder::Folder;
pub(crate) use folder::check_is_ours;
pub(crate) use pivot::capitalised;
pub(crate) use provenance::cpu;
pub(crate) use scoreboard::write_scoreboard;
pub(crate) use sheets::Sheet;
pub(crate) use table::Table;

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
        let list = |(opening, lines): (Option<&str>, Vec<String>)| {
            let opening = opening.map(|opening| format!("{opening}\n"));
            opening.into_iter().chain(lines.iter().map(|line| format!("- {line}\n"))).collect()
        };
        let parts = [format!("{}\n", self.study.title())]
            .into_iter()
            .chain(self.on_picking().map(|line| line + "\n"))
            .chain(self.tables.iter().map(|(_, table)| table.terminal()))
            .chain(self.judgements().into_iter().map(list));
        parts.filter(|part| !part.is_empty()).map(|part| part + "\n").collect()
    }

    /// `build` is the program that made the runs.
    pub(crate) fn write(&self, harness: &Harness, target: &Path, build: &str) -> Result {
        let mut folder = Folder::new(target)?;
        let sheets = |folder: &mut Folder| {
            folder.add_with("runs.csv", |out| self.write_runs(out))?;
            if self.error_steps() > 0 {
                folder.add_with("errors.csv", |out| self.write_errors(out))?;
            }
            if !self.study.manifest.fits.is_empty() {
                folder.add_with("fits.csv", |out| self.write_fits(out))?;
            }
            folder.add_with("summary.csv", |out| self.write_summary(out))?;
            if !self.spread.rows.is_empty() {
                folder.add_with("spread.csv", |out| self.write_spread(out))?;
            }
            folder.add_with("verdicts.csv", |out| self.write_verdicts(out))?;
            folder.add_with("timings.csv", |out| self.write_timings(out))
        };
        let (written, figures) =
            rayon::join(|| sheets(&mut folder), || figures::draw_all(self, true));
        let figures = written.and(figures)?;
        for (name, table) in &self.tables {
            folder.add(&format!("tables/{name}.md"), table.markdown())?;
            folder.add(&format!("tables/{name}.tex"), table.latex())?;
        }
        for figure in &figures {
            folder.add(&format!("figures/{}.svg", figure.name), &figure.svg)?;
            folder.add(&format!("figures/{}.png", figure.name), &figure.png)?;
        }
        let report = self.report(harness, &figures)?;
        folder.add("report.md", report.markdown())?;
        folder.add("report.html", report.html())?;
        let _signals = harness.host.defer_signals();
        folder.commit(provenance::provenance(harness, self.study, build))
    }
}
