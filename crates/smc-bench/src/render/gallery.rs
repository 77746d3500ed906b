//! What is committed beside the baselines for people to browse: reports, figures and the
//! scoreboard.

use std::path::Path;

use super::escape::markdown;
use super::report::tally;
use super::{Findings, figures};
use crate::error::{Error, Result};
use crate::judge::Outcome;
use crate::judge::baseline::{Baseline, Card};
use crate::{Harness, files};

const MARK: &str = "<!-- Written by `bless`. Edits will be lost. -->\n";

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
        let brief = |line: String| {
            line.split(". ").next().unwrap_or_default().trim_end_matches('.').to_owned() + "."
        };
        Ok(Card {
            title: self.study.title().into(),
            source: manifest.source.clone().unwrap_or_default(),
            values: tally(self.verdicts.iter(), Outcome::OF_VALUES),
            claims: tally(self.verdicts.iter(), Outcome::OF_CLAIMS),
            findings: if self.verdicts.is_empty() {
                self.headlines()?
            } else {
                self.judgements().into_iter().map(brief).collect()
            },
            figures: figures.into_iter().map(|figure| (figure.name, figure.title)).collect(),
        })
    }
}

fn link(path: &str) -> String {
    path.bytes()
        .map(|byte| {
            if byte.is_ascii_alphanumeric() || b"-_./".contains(&byte) {
                char::from(byte).into()
            } else {
                format!("%{byte:02X}")
            }
        })
        .collect()
}

/// Writes the page at `path` from every baseline in `baselines`, which it reaches through `prefix`.
pub(crate) fn write_scoreboard(path: &Path, baselines: &Path, prefix: &str) -> Result {
    if std::fs::read(path).is_ok_and(|page| !page.starts_with(MARK.trim_end().as_bytes())) {
        note!("{} is not a scoreboard, so it is left alone", path.display());
        return Ok(());
    }
    let mut table =
        "| Study | Source | Published values | Claims |\n| --- | --- | --- | --- |\n".to_owned();
    let mut sections = String::new();
    for folder in files::entries(baselines) {
        let (Ok(Baseline { card, .. }), name) = (Baseline::read(&folder), files::name(&folder))
        else {
            continue;
        };
        let base = link(&format!("{prefix}{name}"));
        let report = format!("[{}]({base}/report.md)", markdown(&name));
        table += &format!(
            "| {report} | {} | {} | {} |\n",
            markdown(&card.source),
            markdown(&card.values),
            markdown(&card.claims)
        );
        sections += &format!("\n## {report}: {}\n\n", markdown(&card.title));
        sections.extend(card.findings.iter().map(|finding| format!("- {}\n", markdown(finding))));
        sections.extend(card.figures.first().map(|(figure, title)| {
            format!("\n![{}]({base}/figures/{}.svg)\n", markdown(title), link(figure))
        }));
    }
    files::write(
        path,
        format!(
            "{MARK}# Results\n\nEvery verdict is computed from the runs, allowing for Monte Carlo \
             error. A study's name leads to its report.\n\n{table}{sections}"
        ),
    )
}
