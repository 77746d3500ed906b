//! What is committed beside the baselines for people to browse: a report, its figures, and a
//! card for the scoreboard.

use std::path::Path;

use serde_json::Value;

use super::document::figures_of_report;
use super::judgements::tally;
use super::report::LAST_HEADING;
use super::{Findings, figures};
use crate::data::decode;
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
    // A folder of `reproduce` has the same report.
    let figures = figures_of_report(folder, LAST_HEADING);
    let figures = figures.filter(|_| !folder.join("provenance.json").exists());
    let text = decode(&files::read_if_there(&folder.join(FILE))).unwrap_or_default();
    // Blessing is the cure for a damaged baseline, which may be no JSON at all.
    let is_baseline = match serde_json::from_str::<Value>(&text) {
        Ok(tree) => tree.get("card").is_some(),
        Err(error) => error.is_eof() || text.contains("\"card\"") || figures.is_some(),
    };
    let names = figures.iter().flat_map(|figures| gallery_files(figures.iter()));
    names.chain(is_baseline.then(|| FILE.into())).map(Listed::by_name).collect()
}

fn gallery_files<'a>(figures: impl Iterator<Item = &'a String>) -> Vec<String> {
    [REPORT.into()].into_iter().chain(figures.map(|name| format!("figures/{name}.svg"))).collect()
}

fn planned(study: &Study) -> Vec<String> {
    gallery_files(study.manifest.figures.iter().flatten().map(|(name, _)| name))
}

/// Checks that the study's baseline can go in `folder`.
pub(crate) fn check_gallery(study: &Study, folder: &Path) -> Result {
    Folder::open(&KIND, folder, &planned(study), study.inputs()).map(drop)
}

/// Takes that folder, before any work is spent on the study.
pub(crate) fn claim_gallery(study: &Study, folder: &Path) -> Result<Folder> {
    Folder::claim(&study.host, &KIND, folder, &planned(study), study.inputs())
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
