//! The folder that `reproduce` and `merge` write for a study.

use std::path::Path;

use super::document::figures_of_report;
use super::report::LAST_HEADING;
use super::{Findings, figures, provenance};
use crate::error::Result;
use crate::folder::{Folder, Kind, Listed, is_lost, listed_in};
use crate::judge::baseline;
use crate::metrics::Needs;
use crate::plan::Study;
use crate::{Harness, files};

const KIND: Kind = Kind { command: "reproduce", record: "provenance.json", flag: "--out", written };

const ALWAYS: [&str; 6] =
    ["runs.csv", "summary.csv", "verdicts.csv", "timings.csv", "report.md", "report.html"];
const AT_TIMES: [&str; 3] = ["errors.csv", "fits.csv", "spread.csv"];

fn table_files(name: &str) -> [String; 2] {
    ["md", "tex"].map(|ending| format!("tables/{name}.{ending}"))
}

fn figure_files(name: &str) -> [String; 2] {
    ["svg", "png"].map(|ending| format!("figures/{name}.{ending}"))
}

fn written(folder: &Path) -> Vec<Listed> {
    let could_be_result = |name: &str| match name.split_once('/') {
        Some(("tables", name)) => name.ends_with(".md") || name.ends_with(".tex"),
        Some(("figures", name)) => name.ends_with(".svg") || name.ends_with(".png"),
        _ => ALWAYS.contains(&name) || AT_TIMES.contains(&name),
    };
    if !is_lost(&folder.join(KIND.record)) {
        let keys = ["format", "build", "simd", "manifest"];
        return listed_in(folder, KIND.record, &keys, could_be_result);
    }
    // Make and Snakemake delete a job's target before they run it again. The report still tells,
    // unless it is a baseline's.
    let figures = figures_of_report(folder, LAST_HEADING);
    let Some(figures) = figures.filter(|_| !folder.join(baseline::FILE).exists()) else {
        return Vec::new();
    };
    let has_keys =
        |name: &&str| files::first_line(&folder.join(name)).starts_with("filter,particles,");
    let sheets = ALWAYS.into_iter().chain(AT_TIMES.into_iter().filter(has_keys));
    let mut names = Vec::from_iter(sheets.map(String::from));
    names.extend(figures.iter().flat_map(|name| figure_files(name)));
    let text = |path: &Path| String::from_utf8(files::read_if_there(path)).unwrap_or_default();
    let report = text(&folder.join("report.md"));
    let is_shown = |table: String| !table.is_empty() && report.contains(&table);
    for path in files::entries(&folder.join("tables")) {
        if let Some(name) = files::name(&path).strip_suffix(".md")
            && is_shown(text(&path))
        {
            names.extend(table_files(name));
        }
    }
    names.into_iter().chain([KIND.record.into()]).map(Listed::by_name).collect()
}

/// Checks that the study's results can go under `out`, before any work is spent on it.
pub(crate) fn open_folder(study: &Study, out: &Path) -> Result<Folder> {
    let manifest = &study.manifest;
    let has_errors = study.measured().any(|metric| metric.needs == Needs::Errors);
    let is_due = [has_errors, !manifest.fits.is_empty(), !study.twins.is_empty()];
    let due = AT_TIMES.into_iter().zip(is_due).filter_map(|(name, is_due)| is_due.then_some(name));
    let mut names = Vec::from_iter(ALWAYS.into_iter().chain(due).map(String::from));
    names.extend(manifest.tables.iter().flatten().flat_map(|(name, _)| table_files(name)));
    names.extend(manifest.figures.iter().flatten().flat_map(|(name, _)| figure_files(name)));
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
