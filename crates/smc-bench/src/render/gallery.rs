//! What is committed beside the baselines for people to browse: a report, its figures, and a
//! card for the scoreboard.

use std::path::Path;

use super::judgements::tally;
use super::{Findings, figures};
use crate::error::{Error, Result};
use crate::judge::Kind;
use crate::judge::baseline::Card;
use crate::{Harness, files};

impl Findings<'_> {
    /// Writes the report and figures into `folder`, in place of those of the `old` card.
    pub(crate) fn write_gallery(
        &self,
        harness: &Harness,
        folder: &Path,
        old: Option<&Card>,
    ) -> Result<Card> {
        let manifest = &self.study.manifest;
        // A figure would pass on outside data in another form.
        let figures = if manifest.data.outside.is_some() {
            Vec::new()
        } else {
            figures::draw_all(self, false)?
        };
        for figure in &figures {
            files::write(&folder.join(format!("figures/{}.svg", figure.name)), &figure.svg)?;
        }
        for (name, _) in old
            .iter()
            .flat_map(|card| &card.figures)
            .filter(|(name, _)| figures.iter().all(|figure| figure.name != *name))
        {
            let path = folder.join("figures").join(files::name(format!("{name}.svg").as_ref()));
            if path.exists() {
                std::fs::remove_file(&path).map_err(|error| Error::writing(&path, error))?;
            }
        }
        files::write(&folder.join("report.md"), self.report(harness, &figures)?.markdown())?;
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
