//! Verdicts in words: those on the source, apart from the study's own checks.

use indexmap::IndexMap;

use super::Findings;
use super::wording::capitalised;
use crate::console::count;
use crate::judge::{Kind, Outcome, Verdict};

/// "3 match, 1 differs", for the outcomes that occur.
pub(super) fn tally<'a>(verdicts: impl Iterator<Item = &'a Verdict> + Clone) -> String {
    let describe = |outcome: Outcome| {
        let number = verdicts.clone().filter(|verdict| verdict.outcome == outcome).count();
        let word = if number == 1 { outcome.word() } else { outcome.plural() };
        (number > 0).then(|| format!("{number} {word}"))
    };
    Outcome::ALL.into_iter().filter_map(describe).collect::<Vec<_>>().join(", ")
}

/// A sentence on the values that are printed in one place.
fn on_values(kind: Kind, source: &str, verdicts: &[&Verdict]) -> String {
    let values = count(verdicts.len(), "published value");
    let again = if kind == Kind::Alternative { " again, not counted" } else { "" };
    let mut remarks = Vec::new();
    let standings: Vec<_> = verdicts.iter().filter_map(|verdict| verdict.standing).collect();
    if let Some(first) = standings.first() {
        let percentiles = || standings.iter().map(|standing| standing.percentile);
        let (low, high) = (percentiles().fold(100.0, f64::min), percentiles().fold(0.0, f64::max));
        let range = if low == high {
            format!("percentile {low:.1}")
        } else {
            format!("percentiles {low:.1} to {high:.1}")
        };
        let like = if first.is_narrowed { " like the paper's" } else { "" };
        remarks.push(format!("at {range} among {} series{like}", first.series));
    }
    let obstacle = verdicts.iter().find(|verdict| verdict.outcome == Outcome::NotComparable);
    remarks.extend(obstacle.map(|verdict| verdict.reason.trim_end_matches('.').to_owned()));
    let remarks =
        if remarks.is_empty() { String::new() } else { format!(" ({})", remarks.join("; ")) };
    format!("{source}, {values}{again}: {}{remarks}.", tally(verdicts.iter().copied()))
}

impl Findings<'_> {
    pub(super) fn of_kind(&self, kind: Kind) -> impl Iterator<Item = &Verdict> + Clone {
        self.verdicts.iter().filter(move |verdict| verdict.kind == kind)
    }

    /// A sentence for each claim or check, and if asked another with its reason.
    pub(super) fn on_claims(&self, kind: Kind, with_reasons: bool) -> Vec<String> {
        let describe = |claim: &Verdict| {
            let outcome = capitalised(claim.outcome.word());
            let says = claim.subject.trim_end_matches('.');
            if with_reasons {
                format!("{outcome}: {says}. {}.", capitalised(&claim.reason))
            } else {
                format!("{outcome}: {says}.")
            }
        };
        self.of_kind(kind).map(describe).collect()
    }

    /// What was found of the source's values and claims.
    pub(super) fn on_source(&self, with_reasons: bool) -> Vec<String> {
        let mut places: IndexMap<(Kind, &str), Vec<&Verdict>> = IndexMap::new();
        for verdict in self.verdicts.iter().filter(|verdict| verdict.published.is_some()) {
            places.entry((verdict.kind, &verdict.subject)).or_default().push(verdict);
        }
        let values = places.iter().map(|((kind, source), all)| on_values(*kind, source, all));
        values.chain(self.on_claims(Kind::Claim, with_reasons)).collect()
    }

    /// The lists of verdicts that are not empty, each with what introduces it.
    pub(super) fn judgements(&self) -> Vec<(Option<&'static str>, Vec<String>)> {
        let has_source = self.study.manifest.source.is_some();
        let lists = [
            (has_source.then_some("What the source prints and claims:"), self.on_source(true)),
            (Some("Our own checks:"), self.on_claims(Kind::Check, true)),
        ];
        lists.into_iter().filter(|(_, lines)| !lines.is_empty()).collect()
    }

    /// What a reader must know of series that were picked.
    pub(super) fn on_picking(&self) -> Option<String> {
        let picked = self.study.scenarios[0].picked()?;
        Some(format!(
            "{picked}. No particle filter enters that rule. Agreement with that number is by \
             choice, so it is no finding, and no published value is judged by it."
        ))
    }
}
