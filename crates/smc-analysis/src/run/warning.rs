//! Reasons not to trust a run, each with the cures that the model can take.

use std::fmt;

use serde::{Deserialize, Serialize};
use smc_core::trust::{Concern, Finding};

use crate::analysis::able_kinds;
use crate::{Analysis, FilterKind};

/// A reason not to trust a run. It shows with its cures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// A name for its kind, such as `surprise`.
    pub kind: String,
    /// From 1. A warning about the model and the method has none.
    pub step: Option<usize>,
    /// What is wrong.
    pub message: String,
    /// The most promising first.
    #[doc(hidden)]
    pub cures: Vec<Cure>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Cure {
    Filter(FilterKind),
    Particles(usize),
    NoLookAhead,
    /// Something that no setting does, as an instruction.
    Other(String),
}

/// How a front's users write settings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spelling {
    Flags,
    Manifest,
    Python,
}

impl Cure {
    fn describe(&self, spelling: Spelling) -> String {
        match (self, spelling) {
            (Self::Filter(kind), Spelling::Flags) => format!("try --filter {}", kind.name()),
            (Self::Filter(kind), Spelling::Manifest) => format!("try `kind: {}`", kind.name()),
            (Self::Filter(kind), Spelling::Python) => format!("try filter=\"{}\"", kind.name()),
            (Self::Particles(count), Spelling::Flags) => format!("use --particles {count} or more"),
            (Self::Particles(count), _) => format!("use {count} particles or more"),
            (Self::NoLookAhead, Spelling::Flags) => "use --set filter.look_ahead=false".into(),
            (Self::NoLookAhead, Spelling::Manifest) => "use `look_ahead: false`".into(),
            (Self::NoLookAhead, Spelling::Python) => {
                "use set={\"filter.look_ahead\": False}".into()
            }
            (Self::Other(advice), _) => advice.clone(),
        }
    }
}

impl Warning {
    /// What is wrong, and then what to do.
    #[doc(hidden)]
    pub fn describe(&self, spelling: Spelling) -> String {
        let cures: Vec<_> = self.cures.iter().map(|cure| cure.describe(spelling)).collect();
        match cures.join("; or ") {
            none if none.is_empty() => self.message.clone(),
            cures => format!("{}. {}{}", self.message, cures[..1].to_uppercase(), &cures[1..]),
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.describe(Spelling::Manifest))
    }
}

/// Whether an effective sample size says that one or two particles carry all the weight.
pub fn is_degenerate(ess: f64, particles: usize) -> bool {
    ess < 2.0 && ess < 0.2 * particles as f64
}

/// `count` rounded up to one digit.
fn round_up(count: f64) -> usize {
    let power = 10usize.pow((count.clamp(1.0, 1e15) as usize).ilog10());
    (count.min(1e15) as usize).div_ceil(power) * power
}

impl Analysis {
    /// What the equations alone show to be risky under this method.
    pub fn caveats(&self) -> Vec<Warning> {
        let kit = self.model.kit();
        let caveat = |message: &String, cures| Warning {
            kind: "model".into(),
            step: None,
            message: message.clone(),
            cures,
        };
        let unlearnt =
            (self.kind == FilterKind::ExtendedKalman).then(|| kit.extended_kalman_caveat());
        let cure = || self.better_filter().unwrap_or(Cure::Filter(FilterKind::Bootstrap));
        let unlearnt = unlearnt.flatten().map(|message| caveat(&message, vec![cure()]));
        kit.caveats().iter().map(|message| caveat(message, Vec::new())).chain(unlearnt).collect()
    }

    /// The best filter that the model can take and that ranks above the one in use, if there is one.
    fn better_filter(&self) -> Option<Cure> {
        let better = self.better.get_or_init(|| {
            // No other filter would learn the parameters.
            if self.signature().states.len() > self.model.signature().states.len() {
                return None;
            }
            let able = able_kinds(&self.model, self.horizon);
            let closed_form = self.model.kit().has_closed_form().then_some(FilterKind::Exact);
            // Quadrature may refuse a series, so it comes after what always runs.
            let others = [FilterKind::RaoBlackwell, FilterKind::Exact, FilterKind::Guided];
            let ranked = closed_form.into_iter().chain(others);
            ranked.take_while(|&kind| kind != self.kind).find(|kind| able.contains(kind))
        });
        better.map(Cure::Filter)
    }

    fn surprise(&self, rows: usize, sds: Option<f64>) -> (String, Vec<Cure>) {
        let what = match (rows, sds) {
            (1, Some(sds)) => {
                format!("this row lies {sds:.0} predictive sds from what the model expects")
            }
            (1, None) => "this row is very improbable under the model".into(),
            _ => format!("the {rows} rows from here on are very improbable under the model"),
        };
        let advice = "check the values there, and give the model more noise or heavier tails if they are right";
        let mut cures = vec![Cure::Other(advice.into())];
        if self.kind == FilterKind::Exact {
            return (what, cures);
        }
        cures.extend(self.better_filter());
        (format!("{what}, so the filter may have lost the state, and be far off"), cures)
    }

    /// `all` is what the run has raised so far.
    pub(super) fn warning(&self, finding: &Finding, all: &[Finding], particles: usize) -> Warning {
        let may_be_lost = all.iter().any(|other| matches!(other.concern, Concern::Surprise { .. }));
        let more = |factor: f64| {
            // Once the state is lost, a few more particles silence this warning and mend nothing.
            let cure = match may_be_lost {
                true => Cure::Other("see to the improbable rows first".into()),
                false => Cure::Particles(round_up(factor * particles as f64)),
            };
            Vec::from_iter(self.better_filter().into_iter().chain([cure]))
        };
        let others = match finding.steps {
            0 | 1 => String::new(),
            steps => format!(" (the worst of {steps} such steps)"),
        };
        let (message, cures) = match finding.concern {
            Concern::Surprise { rows, sds, .. } => self.surprise(rows, sds),
            Concern::LookAhead { missed } => (
                format!(
                    "the look-ahead passed over particles that explain the data, which cost at \
                     least {missed:.1} in log-likelihood; more particles will hardly help"
                ),
                match self.kind {
                    FilterKind::Auxiliary => self
                        .better_filter()
                        .into_iter()
                        .chain([Cure::Filter(FilterKind::Bootstrap)])
                        .collect(),
                    _ => vec![Cure::NoLookAhead],
                },
            ),
            Concern::FewParameterValues { ess } => (
                format!(
                    "the parameters came to rest on an ESS of {ess:.1}{others}, so their sds are too small"
                ),
                (self.looks_ahead.then_some(Cure::NoLookAhead).into_iter())
                    .chain(more(10.0))
                    .chain([Cure::Other("estimate them with `fit`".into())])
                    .collect(),
            ),
            Concern::FewAncestors { .. } => (
                "from here on a state that changes slowly descends from a few particles, so the \
                 log-likelihood is too low and its error too small"
                    .into(),
                more(30.0),
            ),
            Concern::LowEss { ess } => (
                format!(
                    "the ESS fell to {ess:.1} of {particles}{others}, so the estimates there are poor"
                ),
                more(10.0),
            ),
            Concern::HeavyTails { .. } => (
                format!(
                    "a few particles hold most of the weight{others}, and those that matter most \
                     may not have been drawn"
                ),
                more(10.0),
            ),
            Concern::LargeError { se } => (
                format!(
                    "the log-likelihood's error passes 1 here and reaches {se:.1}; it is then \
                     likely too low, by more than that"
                ),
                more(2.0 * se * se),
            ),
            other => (format!("the run is in doubt ({})", other.name()), more(10.0)),
        };
        Warning { kind: finding.concern.name().into(), step: Some(finding.step), message, cures }
    }
}
