//! The folder that `reproduce` and `merge` write for a study.

use std::path::Path;

use super::{Findings, figures, provenance};
use crate::Harness;
use crate::error::Result;
use crate::folder::{Folder, Kind, Listed, listed_in};
use crate::metrics::Needs;
use crate::plan::Study;

const KIND: Kind = Kind { command: "reproduce", record: "provenance.json", flag: "--out", written };

const ALWAYS: [&str; 6] =
    ["runs.csv", "summary.csv", "verdicts.csv", "timings.csv", "report.md", "report.html"];
const AT_TIMES: [&str; 3] = ["errors.csv", "fits.csv", "spread.csv"];

fn written(folder: &Path) -> Vec<Listed> {
    let could_be_result = |name: &str| match name.split_once('/') {
        Some(("tables", name)) => name.ends_with(".md") || name.ends_with(".tex"),
        Some(("figures", name)) => name.ends_with(".svg") || name.ends_with(".png"),
        _ => ALWAYS.contains(&name) || AT_TIMES.contains(&name),
    };
    listed_in(folder, KIND.record, &["format", "build", "simd", "manifest"], could_be_result)
}

/// Checks that the study's results can go under `out`, before any work is spent on it.
pub(crate) fn open_folder(study: &Study, out: &Path) -> Result<Folder> {
    let manifest = &study.manifest;
    let has_errors = study.measured().any(|metric| metric.needs == Needs::Errors);
    let is_due = [has_errors, !manifest.fits.is_empty(), !study.twins.is_empty()];
    let due = AT_TIMES.into_iter().zip(is_due).filter_map(|(name, is_due)| is_due.then_some(name));
    let mut names = Vec::from_iter(ALWAYS.into_iter().chain(due).map(String::from));
    for (name, _) in manifest.tables.iter().flatten() {
        names.extend(["md", "tex"].map(|ending| format!("tables/{name}.{ending}")));
    }
    for (name, _) in manifest.figures.iter().flatten() {
        names.extend(["svg", "png"].map(|ending| format!("figures/{name}.{ending}")));
    }
    Folder::open(&KIND, &out.join(&study.name), &names, study.inputs())
}

impl Findings<'_> {
    fn add_sheets(&self, folder: &mut Folder) -> Result {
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
    }

    /// `build` is the program that made the runs.
    pub(crate) fn write(&self, harness: &Harness, mut folder: Folder, build: &str) -> Result {
        let (written, figures) =
            rayon::join(|| self.add_sheets(&mut folder), || figures::draw_all(self, true));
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
        folder.commit_listed(&harness.host, &mut provenance::provenance(harness, self.study, build))
    }
}
