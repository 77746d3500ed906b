//! The folder that `filter --out` writes.

use std::path::Path;

use serde_json::json;

use super::{Job, Options};
use crate::error::Result;
use crate::files;
use crate::folder::{Folder, Inputs, Kind, Listed, listed_in};
use crate::host::Host;
use crate::render::chart::Chart;

const KIND: Kind = Kind { command: "filter", record: ".filter.json", flag: "--out", written };

/// The version of the record.
const VERSION: u64 = 1;

pub(super) const FILTERED: &str = "filtered.csv";
pub(super) const PATHS: &str = "paths.csv";

const FIGURES: [&str; 4] = ["states", "diagnostics", "predictions", "pit"];

fn both_formats(page: String) -> [String; 2] {
    ["png", "svg"].map(|ending| format!("{page}.{ending}"))
}

/// The files of a `figure` in `folder`. A PNG file is known by its SVG file, and a page by the one
/// before, so each is listed before that.
fn pages(folder: &Path, figure: &str) -> Vec<String> {
    let mut pages = Vec::new();
    for page in Chart::page_names(figure) {
        let path = folder.join(format!("{page}.svg"));
        pages.extend(Chart::drew(&path).then_some(page));
        if !Chart::filled_page(&path) {
            break;
        }
    }
    pages.into_iter().rev().flat_map(both_formats).collect()
}

/// In a folder without a record, as from an earlier release, files are known by how they start.
fn written(folder: &Path) -> Vec<Listed> {
    let listed = listed_in(folder, KIND.record, &["version", "program", "sha256"], |_| false);
    if !listed.is_empty() {
        return listed;
    }
    let has_columns = |name: &str, columns: &[&str]| {
        let header = format!(",{},", files::first_line(&folder.join(name)));
        columns.iter().all(|part| header.contains(part))
    };
    let tables = [(FILTERED, &[",t,", "_q95", ",ess,loglik,"][..]), (PATHS, &[",t,", ",.path,"])];
    let tables = tables.into_iter().filter(|(name, columns)| has_columns(name, columns));
    let figures = FIGURES.iter().flat_map(|figure| pages(folder, figure));
    tables.map(|(name, _)| name.to_owned()).chain(figures).map(Listed::by_name).collect()
}

impl Job<'_> {
    /// Takes the folder of `--out`, if there is one, before any work.
    pub(super) fn claim_folder(&self, inputs: Inputs) -> Result<Option<Folder>> {
        let Options { out: Some(out), predict, paths, .. } = self.options else { return Ok(None) };
        let signature = self.single.model.signature();
        let (states, observations) = (signature.states.len(), signature.observations.len());
        let predicted = if *predict { observations } else { 0 };
        let panels = [states + observations, 2, predicted, 2 * predicted];
        let pages = FIGURES.into_iter().zip(panels).flat_map(|(figure, panels)| {
            Chart::page_names(figure).take(panels.div_ceil(Chart::PAGE))
        });
        let mut names = Vec::from_iter(pages.flat_map(both_formats));
        names.extend(paths.map(|_| PATHS.into()));
        names.push(FILTERED.into());
        Folder::claim(self.host, &KIND, out, &names, inputs).map(Some)
    }
}

pub(super) fn commit(host: &Host, folder: &mut Folder) -> Result {
    folder
        .commit_listed(host, &mut json!({"version": VERSION, "program": env!("CARGO_PKG_VERSION")}))
}
