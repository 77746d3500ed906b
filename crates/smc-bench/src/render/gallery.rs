//! What is committed beside the baselines for people to browse: a report, its figures, and a
//! card for the scoreboard.

use std::path::Path;

use serde_json::Value;

use super::judgements::tally;
use super::{Findings, figures};
use crate::error::Result;
use crate::folder::{self, Folder, Listed};
use crate::judge::Kind;
use crate::judge::baseline::{Card, FILE};
use crate::plan::Study;
use crate::{Harness, files};

const KIND: folder::Kind =
    folder::Kind { command: "bless", record: FILE, flag: "--baselines", written };

const REPORT: &str = "report.md";

/// Version control may rewrite these files, so they are known by their form and not by a hash.
fn written(folder: &Path) -> Vec<Listed> {
    let read = |name| {
        let path = Some(folder.join(name)).filter(|path| path.is_file())?;
        Some(String::from_utf8_lossy(&files::read(&path, 256).ok()?).into_owned())
    };
    // Blessing is the cure for a damaged baseline, which may be no JSON at all.
    let is_baseline = |text: String| {
        serde_json::from_str(&text).map_or(true, |tree: Value| tree.get("card").is_some())
    };
    let mut names = Vec::from_iter(read(FILE).is_some_and(is_baseline).then(|| FILE.to_owned()));
    // A folder of `reproduce` has the same report.
    let report = read(REPORT).filter(|_| !folder.join("provenance.json").exists());
    if let Some(report) = report.filter(|text| text.contains("\n## To remake it")) {
        let images = report.lines().filter(|line| line.starts_with("!["));
        let links = images.filter_map(|line| line.rsplit_once("](figures/")?.1.strip_suffix(')'));
        names.push(REPORT.into());
        names.extend(links.map(|link| format!("figures/{}", files::name(link.as_ref()))));
    }
    names.into_iter().map(Listed::by_name).collect()
}

/// Takes the `folder` of the study's baseline, before any work is spent on it.
pub(crate) fn claim_gallery(study: &Study, folder: &Path) -> Result<Folder> {
    let figures = study.manifest.figures.iter().flatten();
    let figures = figures.map(|(name, _)| format!("figures/{name}.svg"));
    let names = Vec::from_iter([REPORT.into()].into_iter().chain(figures));
    Folder::claim(&study.host, &KIND, folder, &names, study.inputs())
}

impl Findings<'_> {
    /// Adds the report and figures to `folder`.
    pub(crate) fn write_gallery(&self, harness: &Harness, folder: &mut Folder) -> Result<Card> {
        let manifest = &self.study.manifest;
        // A figure would pass on outside data in another form.
        let figures = if manifest.data.outside.is_some() {
            Vec::new()
        } else {
            figures::draw_all(self, false)?
        };
        // The report lists the figures, so it arrives before them.
        folder.add(REPORT, self.report(harness, &figures)?.markdown())?;
        for figure in &figures {
            folder.add(&format!("figures/{}.svg", figure.name), &figure.svg)?;
        }
        Ok(Card {
            title: self.study.title().into(),
            source: manifest.source.clone().unwrap_or_default(),
            reproduces: manifest.reproduces.clone().unwrap_or_default(),
            values: tally(self.of_kind(Kind::Value)),
            claims: tally(self.of_kind(Kind::Claim)),
            checks: tally(self.of_kind(Kind::Check)),
            findings: if self.verdicts.is_empty() {
                self.headlines()?
            } else {
                self.on_source(false)
            },
            checked: self.on_claims(Kind::Check, false),
            figures: figures.into_iter().map(|figure| (figure.name, figure.title)).collect(),
        })
    }
}
