//! The page that lists every blessed study with its verdicts. Those that remake a paper come first,
//! and among them those on filtering.

use std::path::Path;

use super::escape::markdown;
use crate::error::Result;
use crate::files;
use crate::judge::baseline::{Baseline, Card};

const MARK: &str = "<!-- Written by `bless`. Edits will be lost. -->\n";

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

struct Listed {
    name: String,
    /// The link to its folder.
    base: String,
    has_fits: bool,
    card: Card,
}

impl Listed {
    fn report(&self) -> String {
        format!("[{}]({}/report.md)", markdown(&self.name), self.base)
    }

    fn line(&self, with_remakes: bool) -> String {
        let Card { source, reproduces, values, claims, checks, .. } = &self.card;
        let cells = [source].into_iter().chain(with_remakes.then_some(reproduces));
        let cells = cells.chain([values, claims, checks]).map(|cell| markdown(cell));
        format!("| {} | {} |\n", self.report(), cells.collect::<Vec<_>>().join(" | "))
    }

    fn section(&self) -> String {
        let card = &self.card;
        let list = |lines: &[String]| -> String {
            lines.iter().map(|line| format!("- {}\n", markdown(line))).collect()
        };
        let mut parts = vec![format!("### {}: {}\n", self.report(), markdown(&card.title))];
        parts.extend((!card.findings.is_empty()).then(|| list(&card.findings)));
        if !card.checked.is_empty() {
            parts.extend(["Our own checks:\n".into(), list(&card.checked)]);
        }
        parts.extend(card.figures.first().map(|(figure, title)| {
            format!("![{}]({}/figures/{}.svg)\n", markdown(title), self.base, link(figure))
        }));
        parts.join("\n")
    }
}

fn table(heading: &str, studies: &[Listed], with_remakes: bool) -> Option<String> {
    let (remakes, rule) = if with_remakes { (" Remakes |", " --- |") } else { ("", "") };
    let lines: String = studies.iter().map(|study| study.line(with_remakes)).collect();
    (!studies.is_empty()).then(|| {
        format!(
            "## {heading}\n\n| Study | Source |{remakes} Published values | The source's claims | \
             Our own checks |\n| --- | --- |{rule} --- | --- | --- |\n{lines}"
        )
    })
}

/// Writes the page at `path` from every baseline in `baselines`, which it reaches through `prefix`.
pub(crate) fn write_scoreboard(path: &Path, baselines: &Path, prefix: &str) -> Result {
    if std::fs::read(path).is_ok_and(|page| !page.starts_with(MARK.trim_end().as_bytes())) {
        note!("{} is not a scoreboard, so it is left alone", path.display());
        return Ok(());
    }
    let listed = files::entries(baselines).into_iter().filter_map(|folder| {
        let name = files::name(&folder);
        let base = link(&format!("{prefix}{name}"));
        let baseline = Baseline::read(&folder).ok()?;
        Some(Listed { name, base, has_fits: baseline.has_fits(), card: baseline.card })
    });
    let (mut remade, further): (Vec<_>, Vec<_>) =
        listed.partition(|study| !study.card.reproduces.is_empty());
    remade.sort_by_key(|Listed { has_fits, card, .. }| {
        (*has_fits, card.source.clone(), card.values.is_empty())
    });
    let mut parts = vec![format!(
        "{MARK}# Results\n\nEvery verdict is computed from the runs, allowing for Monte Carlo \
         error, and each published value is counted once. A study's name leads to its report.\n"
    )];
    parts.extend(table("The papers' own studies", &remade, true));
    parts.extend(table(
        if remade.is_empty() { "Studies" } else { "Further studies" },
        &further,
        false,
    ));
    parts.push("## Verdicts\n".into());
    parts.extend(remade.iter().chain(&further).map(Listed::section));
    files::write(path, parts.join("\n"))
}
