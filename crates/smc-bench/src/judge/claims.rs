//! Whether a claim holds: each of its comparisons is a one-sided test.
//!
//! Every kind of claim is brought to one form: a *slack*, which is positive if the claim is true. A
//! comparison is shown if its slack is surely above zero, and refuted if it is surely not.

use statrs::distribution::{ContinuousCDF, Normal};

use super::verdicts::{Kind, Outcome, Verdict, blank_keys};
use crate::aggregate::{Estimate, Row, Summary, Units};
use crate::error::Result;
use crate::manifest::{ClaimSpec, Other, Selector};
use crate::number::{plain, rough, with_error};
use crate::plan::{Choice, PARTICLES, Study};

/// The chance that a false claim is said to hold, or a true one to fail.
const CLAIM_TAIL: f64 = 0.025;

/// The chance that the runs which are advised leave a claim unsettled.
const UNSETTLED: f64 = 0.2;

/// One difference that a claim speaks of.
struct Comparison {
    keys: Vec<String>,
    difference: Estimate,
    /// That of which `within_percent` is a share.
    unit: Estimate,
}

/// A row that a claim speaks of, and for each of its selectors the row that it leads to, if that was
/// run.
struct Related<'a> {
    row: &'a Row,
    other: Option<&'a Row>,
    unit: Option<&'a Row>,
}

impl ClaimSpec {
    fn other(&self) -> Option<&Other> {
        self.below.as_ref().or(self.above.as_ref()).or(self.near.as_ref())
    }

    fn unit(&self) -> Option<&Selector> {
        self.percent_of.as_ref().or(self.percent_of_gap_to.as_ref())
    }

    /// By how much the comparison lies on the claim's side of its limit.
    fn slack(&self, Comparison { difference, unit, .. }: &Comparison) -> Estimate {
        let times = |factor| Estimate::combine([(factor, difference)]);
        match (self.within, self.within_percent) {
            (Some(margin), _) => Estimate::exact(margin).minus(&difference.abs()),
            (_, Some(percent)) => {
                Estimate::combine([(percent / 100.0, unit), (-1.0, &difference.abs())])
            }
            (None, None) if self.below.is_some() => times(-1.0),
            (None, None) => times(1.0),
        }
    }
}

fn related<'a>(study: &Study, summary: &'a Summary, claim: &ClaimSpec) -> Result<Vec<Related<'a>>> {
    let chosen = summary.select(std::slice::from_ref(&claim.metric), &claim.of)?;
    let all = summary.all()?;
    let rows = chosen.rows();
    let follow = |selector: Option<&Selector>| -> Result<Vec<Option<&Row>>> {
        let Some(selector) = selector else { return Ok(vec![None; rows.len()]) };
        let changes = Choice::new(study, selector).0.into_iter();
        let changes: Vec<_> = changes.map(|(key, values)| (key, values.concat())).collect();
        Ok(chosen.paired(&all, &changes)?.into_iter().map(|(_, other)| other).collect())
    };
    let others = follow(match claim.other() {
        Some(Other::Row(selector)) => Some(selector),
        Some(Other::Number(_)) | None => None,
    })?;
    let sides = others.into_iter().zip(follow(claim.unit())?);
    Ok(rows.iter().zip(sides).map(|(row, (other, unit))| Related { row, other, unit }).collect())
}

/// Nothing, if the row would be compared with itself.
fn compare(related: Related, claim: &ClaimSpec) -> Result<Option<Comparison>, &'static str> {
    const NOT_RUN: &str = "a cell that it compares with was not run";
    let Related { row, other, unit } = related;
    if other.is_some_and(|other| other.keys == row.keys) {
        return Ok(None);
    }
    let limit = match (claim.other(), other) {
        (_, Some(other)) => other.estimate.clone(),
        (Some(&Other::Number(value)), None) => Estimate::exact(value),
        (Some(Other::Row(selector)), None)
            if row.keys[PARTICLES].is_empty() && !selector.contains_key("particles") =>
        {
            return Err(
                "a filter without particles needs `particles` on the other side; or leave \
                        it out with `of`",
            );
        }
        (Some(Other::Row(_)) | None, None) => return Err(NOT_RUN),
    };
    if [Some(row), other, unit].into_iter().flatten().any(|row| row.failed > 0) {
        return Err("some of its runs failed, and those that are left may flatter the filter");
    }
    let unit = match (claim.unit(), unit) {
        (None, _) => limit.abs(),
        (Some(_), None) => return Err(NOT_RUN),
        (Some(_), Some(unit)) if claim.percent_of.is_some() => unit.estimate.abs(),
        (Some(_), Some(unit)) => row.estimate.minus(&unit.estimate).abs(),
    };
    Ok(Some(Comparison { keys: row.keys.clone(), difference: row.estimate.minus(&limit), unit }))
}

struct Test {
    comparison: Comparison,
    slack: Estimate,
}

impl Test {
    /// The slack in standard errors. An exact tie is against the claim.
    fn support(&self) -> f64 {
        let (value, se) = (self.slack.value, self.slack.se());
        if value == 0.0 && se == 0.0 { f64::NEG_INFINITY } else { value / se }
    }

    fn is_shown(&self) -> bool {
        self.slack.value > self.slack.reach(CLAIM_TAIL).0
    }

    /// Any one of a claim's `tests` is enough to refute it, so they share the chance of error.
    fn is_refuted(&self, tests: usize) -> bool {
        -self.slack.value >= self.slack.reach(CLAIM_TAIL / tests as f64).1
    }
}

fn tests(study: &Study, rows: Vec<Related>, claim: &ClaimSpec) -> Result<Vec<Test>, &'static str> {
    let compared = rows.into_iter().filter_map(|related| compare(related, claim).transpose());
    let mut comparisons = compared.collect::<Result<Vec<_>, _>>()?;
    if claim.on_average && comparisons.len() > 1 {
        let mean = |part: fn(&Comparison) -> &Estimate| {
            let share = 1.0 / comparisons.len() as f64;
            Estimate::combine(comparisons.iter().map(|one| (share, part(one))))
        };
        let (difference, unit) = (mean(|one| &one.difference), mean(|one| &one.unit));
        comparisons = vec![Comparison { keys: blank_keys(study, &claim.metric), difference, unit }];
    }
    let test = |comparison| Test { slack: claim.slack(&comparison), comparison };
    match comparisons.into_iter().map(test).collect::<Vec<_>>() {
        tests if tests.is_empty() => Err("its cells were not run"),
        tests if tests.iter().any(|test| test.support().is_nan()) => {
            Err("there are too few runs to tell the Monte Carlo error; raise `runs` or `series`")
        }
        tests => Ok(tests),
    }
}

/// A number of units, rounded up to two digits.
fn rounded_up(count: f64) -> String {
    let digit = 10f64.powf((count.log10().floor() - 1.0).max(0.0));
    plain((count / digit).ceil() * digit)
}

/// By what factor the units must grow to settle a claim whose least favourable test lies `support`
/// standard errors from its limit. Of its `tests`, `open` are not yet shown.
fn growth(support: f64, tests: usize, open: usize) -> f64 {
    let score = |tail: f64| -Normal::standard().inverse_cdf(tail);
    let needed = if support < 0.0 {
        score(CLAIM_TAIL / tests as f64) + score(UNSETTLED)
    } else {
        score(CLAIM_TAIL) + score(UNSETTLED / open as f64)
    };
    // A gap below one standard error is noise, and says nothing of how small the true one is.
    (needed / support.abs().max(1.0)).powi(2).max(1.2)
}

/// How many more units would settle a claim, and on what condition.
fn advice(worst: &Test, tests: usize, open: usize) -> String {
    let (units, count) = worst.slack.units().unwrap_or((Units::Series, 1));
    let noun = units.noun();
    let gap = worst.slack.value.abs();
    let se = worst.slack.se();
    if worst.slack.is_none_or_all() && worst.slack.value > 0.0 {
        let needed = CLAIM_TAIL.ln() / (-gap / 100.0).ln_1p();
        let more = rounded_up((needed - count as f64).max(1.0));
        return format!("about {more} more {noun} would settle it, if all end alike");
    }
    let more = rounded_up(count as f64 * (growth(worst.support(), tests, open) - 1.0));
    let caveat = if gap < 0.999 * se { ", and it may be too small for any number to" } else { "" };
    format!(
        "about {more} more {noun} would settle it if the true gap from its limit is at least {}{caveat}",
        rough(gap.max(se))
    )
}

pub(super) fn verdict(
    study: &Study,
    summary: &Summary,
    kind: Kind,
    claim: &ClaimSpec,
) -> Result<Verdict> {
    let verdict = |keys, ours, outcome, reason| Verdict {
        kind,
        subject: claim.says.clone(),
        keys,
        published: None,
        standing: None,
        ours,
        outcome,
        reason,
    };
    let tests = match tests(study, related(study, summary, claim)?, claim) {
        Ok(tests) => tests,
        Err(why) => {
            let keys = blank_keys(study, &claim.metric);
            return Ok(verdict(keys, Estimate::exact(f64::NAN), Outcome::Inconclusive, why.into()));
        }
    };
    // To hold, it must pass every test, so chance needs no correction.
    let passed = tests.iter().filter(|test| test.is_shown()).count();
    let worst = tests.iter().fold(&tests[0], |worst, test| {
        if (test.is_shown(), test.support()) < (worst.is_shown(), worst.support()) {
            test
        } else {
            worst
        }
    });
    let Comparison { keys, difference, unit } = &worst.comparison;
    let mut shown = with_error(difference.value, difference.se());
    if let (Some(percent), Some(_)) = (claim.within_percent, claim.unit()) {
        shown += &format!(", for a limit of {}", rough(percent / 100.0 * unit.value));
    }
    let mut reason = match tests.len() {
        1 => format!("the {}difference is {shown}", if claim.on_average { "mean " } else { "" }),
        all => format!(
            "shown in {passed} of {all} comparisons; the least favourable difference is {shown} ({})",
            study.describe(keys, 0..keys.len() - 1)
        ),
    };
    let outcome = if passed == tests.len() {
        Outcome::Holds
    } else if tests.iter().any(|test| test.is_refuted(tests.len())) {
        Outcome::Fails
    } else {
        reason += &format!("; {}", advice(worst, tests.len(), tests.len() - passed));
        Outcome::Inconclusive
    };
    Ok(verdict(keys.clone(), difference.clone(), outcome, reason))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With the advised units and the gap that the advice names, a test's score is normal about this.
    #[test]
    fn the_advised_runs_settle_four_claims_in_five() {
        let beyond = |score: f64| Normal::standard().sf(score);
        for support in [0.01, 0.5, 1.0, 1.7f64] {
            let mean = |open| support.max(1.0) * growth(support, 8, open).sqrt();
            assert!((beyond(1.959_964 - mean(1)) - 0.8).abs() < 1e-6);
            assert!(beyond(1.959_964 - mean(6)).powi(6) >= 0.8);
            // Refuting one of eight takes a score of 2.734.
            let against = support.max(1.0) * growth(-support, 8, 6).sqrt();
            assert!((beyond(2.734_369 - against) - 0.8).abs() < 1e-6);
        }
    }
}
