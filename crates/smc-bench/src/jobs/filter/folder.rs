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

/// The last two come with `--predict`.
const FIGURES: [&str; 4] = ["states", "diagnostics", "predictions", "pit"];

/// The files in `folder` that are named like a page of one of the `figures`. Each PNG file comes
/// before its SVG file.
fn pages(folder: &Path, figures: &[&str]) -> Vec<String> {
    let is_page = |name: &String| {
        let stem = name.strip_suffix(".svg").or(name.strip_suffix(".png")).unwrap_or_default();
        let (figure, page) = stem.split_once('-').unwrap_or((stem, "2"));
        figures.contains(&figure) && page.parse::<u16>().is_ok_and(|page| (2..1000).contains(&page))
    };
    files::entries(folder).iter().map(|path| files::name(path)).filter(is_page).collect()
}

/// In a folder without a record, as from an earlier release, files are known by how they start.
fn written(folder: &Path) -> Vec<Listed> {
    let listed = listed_in(folder, KIND.record, &["version", "program", "sha256"], |_| false);
    if !listed.is_empty() {
        return listed;
    }
    let has_columns = |name: &str, columns: &[&str]| {
        let header = files::first_line(&folder.join(name));
        columns.iter().all(|column| header.split(',').any(|found| found == *column))
    };
    let tables = [(FILTERED, &["t", "ess", "loglik"][..]), (PATHS, &["t", ".path"])];
    let tables = tables.into_iter().filter(|(name, columns)| has_columns(name, columns));
    let figures = pages(folder, &FIGURES).into_iter();
    let figures = figures.filter(|name| Chart::drew(&folder.join(name).with_extension("svg")));
    tables.map(|(name, _)| name.to_owned()).chain(figures).map(Listed::by_name).collect()
}

impl Job<'_> {
    /// Takes the folder of `--out`, if there is one, before any work.
    pub(super) fn claim_folder(&self, inputs: Inputs) -> Result<Option<Folder>> {
        let Options { out: Some(out), predict, paths, .. } = self.options else { return Ok(None) };
        let figures = &FIGURES[..if *predict { 4 } else { 2 }];
        let mut names = vec![FILTERED.to_owned()];
        names.extend(paths.map(|_| PATHS.into()));
        names.extend(
            figures.iter().flat_map(|name| ["png", "svg"].map(|to| format!("{name}.{to}"))),
        );
        names.extend(pages(out, figures));
        Folder::claim(self.host, &KIND, out, &names, inputs).map(Some)
    }
}

pub(super) fn commit(host: &Host, folder: &mut Folder) -> Result {
    folder
        .commit_listed(host, &mut json!({"version": VERSION, "program": env!("CARGO_PKG_VERSION")}))
}
