//! From a finished study to what people read: CSV files, tables, figures and reports.

pub(crate) mod chart;
mod document;
pub(crate) mod escape;
pub(crate) mod figures;
mod folder;
mod gallery;
pub(crate) mod number;
mod pivot;
mod provenance;
mod report;
mod sheets;
mod table;

use std::path::Path;

use crate::Harness;
use crate::aggregate::Summary;
use crate::console::count;
use crate::error::{Error, Result};
use crate::judge::{Verdict, verdicts};
use crate::plan::{Cell, Study};
use crate::run::{Record, Results};
use folder::Folder;
pub(crate) use folder::check_is_ours;
pub(crate) use gallery::write_scoreboard;
pub(crate) use provenance::cpu;
pub(crate) use sheets::Sheet;
pub(crate) use table::Table;

/// Whether an effective sample size says that one or two particles carry all the weight.
pub(crate) fn is_degenerate(ess: f64, particles: usize) -> bool {
    ess < 2.0 && ess < 0.2 * particles as f64
}

/// All that is known of a finished study.
pub(crate) struct Findings<'a> {
    study: &'a Study,
    results: &'a Results,
    summary: Summary,
    verdicts: Vec<Verdict>,
    /// With their names.
    tables: Vec<(String, Table)>,
}

fn run_name(cell: &Cell, index: usize) -> String {
    format!("series {}, run {}", index / cell.runs + 1, index % cell.runs + 1)
}

fn failures(cell: &Cell, records: &[Record]) -> Option<String> {
    let mut failed = records
        .iter()
        .enumerate()
        .filter_map(|(index, record)| Some((index, record.failure.as_ref()?)));
    let (index, first) = failed.next()?;
    Some(format!(
        "{}: {} of {} failed and are left out. In {}, {}.",
        cell.name,
        1 + failed.count(),
        count(records.len(), "run"),
        run_name(cell, index),
        first.message
    ))
}

/// An error if runs failed in a cell that does not expect it.
pub(crate) fn check_failures(study: &Study, results: &Results) -> Result {
    let mut lines = study
        .shown()
        .filter(|(_, cell)| !cell.spec.may_fail)
        .filter_map(|(index, cell)| failures(cell, &results[index]));
    lines.next().map_or(Ok(()), |first| {
        let more = Some(lines.count()).filter(|&more| more > 0).map_or(String::new(), |more| {
            format!(" Runs also failed in {}.", count(more, "more cell"))
        });
        Err(Error::Failed(format!(
            "{}: {first}{more} `replay` shows a run step by step; `may_fail: true` lets a filter \
             fail",
            study.name
        )))
    })
}

impl<'a> Findings<'a> {
    pub(crate) fn new(study: &'a Study, results: &'a Results) -> Result<Self> {
        let summary = Summary::new(study, results)?;
        let mut findings = Self {
            study,
            results,
            verdicts: verdicts(study, &summary),
            summary,
            tables: Vec::new(),
        };
        for (name, spec) in study.manifest.tables.iter().flatten() {
            match findings.pivot(spec)? {
                Some(table) => findings.tables.push((name.clone(), table)),
                None => note!("{}: the table `{name}` has no rows, and is left out", study.name),
            }
        }
        Ok(findings)
    }

    /// What a reader must be warned of: failed runs, and weights that fell on one particle.
    pub(crate) fn troubles(&self) -> Vec<String> {
        let mut lines: Vec<String> = self
            .study
            .shown()
            .filter_map(|(index, cell)| failures(cell, &self.results[index]))
            .collect();
        let degenerate = self.study.shown().filter_map(|(index, cell)| {
            let mut runs = self.results[index]
                .iter()
                .enumerate()
                .filter(|(_, run)| is_degenerate(run.ess_min, cell.particles.unwrap_or(0)));
            runs.next().map(|first| (cell, first, 1 + runs.count()))
        });
        let degenerate: Vec<_> = degenerate.collect();
        if let Some((cell, (index, run), _)) = degenerate.first() {
            let runs = count(degenerate.iter().map(|(.., runs)| runs).sum(), "run");
            lines.push(format!(
                "The ESS fell below 2 in {runs} of {}, so those estimates rest on one or two \
                 particles. For {}, {}, it fell to {:.1} at step {}.",
                count(degenerate.len(), "cell"),
                cell.name,
                run_name(cell, *index),
                run.ess_min,
                run.ess_min_at
            ));
        }
        lines
    }

    pub(crate) fn terminal(&self) -> String {
        let judgements: String =
            self.judgements().iter().map(|line| format!("- {line}\n")).collect();
        let parts = [format!("{}\n", self.study.title())]
            .into_iter()
            .chain(self.tables.iter().map(|(_, table)| table.terminal()))
            .chain([judgements]);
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
            folder.add_with("summary.csv", |out| self.write_summary(out))?;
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
        let report = self.report(harness, &figures);
        folder.add("report.md", report.markdown())?;
        folder.add("report.html", report.html())?;
        folder.commit(provenance::provenance(harness, self.study, build))
    }
}
