//! What is found of a published value, of a source's claim, or of a check of our own.

use super::{claims, values};
use crate::aggregate::{Estimate, Spread, Summary};
use crate::error::Result;
use crate::plan::Study;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outcome {
    Matches,
    Differs,
    NotComparable,
    Holds,
    Fails,
    Inconclusive,
}

impl Outcome {
    pub(crate) const ALL: [Self; 6] = [
        Self::Matches,
        Self::Differs,
        Self::NotComparable,
        Self::Holds,
        Self::Fails,
        Self::Inconclusive,
    ];

    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Matches => "matches",
            Self::Differs => "differs",
            Self::NotComparable => "not comparable",
            Self::Holds => "holds",
            Self::Fails => "fails",
            Self::Inconclusive => "inconclusive",
        }
    }

    /// The word for several.
    pub(crate) fn plural(self) -> &'static str {
        match self {
            Self::Matches => "match",
            Self::Differs => "differ",
            Self::Holds => "hold",
            Self::Fails => "fail",
            Self::NotComparable | Self::Inconclusive => self.word(),
        }
    }
}

/// What was judged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Value,
    /// A published value again, under a set-up that its source does not state. It is not counted.
    Alternative,
    /// What the source says.
    Claim,
    /// What the study's author expects.
    Check,
}

impl Kind {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Value => "value",
            Self::Alternative => "alternative",
            Self::Claim => "claim",
            Self::Check => "check",
        }
    }
}

/// Where a published value lies among those of many series.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Standing {
    pub(crate) percentile: f64,
    pub(crate) series: usize,
    /// Whether those are only the series most like the paper's.
    pub(crate) is_narrowed: bool,
    /// At 5%, 50% and 95%.
    pub(crate) quantiles: [f64; 3],
}

#[derive(Clone, Debug)]
pub(crate) struct Verdict {
    pub(crate) kind: Kind,
    /// Where the value is printed, or what the claim says.
    pub(crate) subject: String,
    /// Of the row that was judged. For a claim, of the row least in its favour.
    pub(crate) keys: Vec<String>,
    /// With its decimals. A claim has none.
    pub(crate) published: Option<(f64, usize)>,
    pub(crate) standing: Option<Standing>,
    /// Our value, or for a claim the difference between its sides.
    pub(crate) ours: Estimate,
    pub(crate) outcome: Outcome,
    pub(crate) reason: String,
}

pub(super) fn blank_keys(study: &Study, metric: &str) -> Vec<String> {
    [vec![String::new(); study.keys().len() - 1], vec![metric.into()]].concat()
}

pub(crate) fn verdicts(study: &Study, summary: &Summary, spread: &Spread) -> Result<Vec<Verdict>> {
    let mut verdicts = values::verdicts(study, summary, spread)?;
    let lists = [(Kind::Claim, &study.manifest.claims), (Kind::Check, &study.manifest.checks)];
    for (kind, specs) in lists {
        for spec in specs {
            verdicts.push(claims::verdict(study, summary, kind, spec)?);
        }
    }
    Ok(verdicts)
}
