//! Whether a published value comes out again, and whether a claim holds.

use crate::aggregate::{Estimate, Row, Summary, Units};
use crate::error::Result;
use crate::manifest::{ClaimSpec, Other, PublishedSpec, shape};
use crate::number::{plain, with_error};
use crate::plan::{Choice, PARTICLES, Study};

/// The chance, on each side, that a right value is said to differ: three standard errors.
const VALUE_TAIL: f64 = 0.00135;

/// The chance that a false claim is said to hold, or a true one to fail.
const CLAIM_TAIL: f64 = 0.025;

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
    pub(crate) const OF_VALUES: [Self; 3] = [Self::Matches, Self::Differs, Self::NotComparable];
    pub(crate) const OF_CLAIMS: [Self; 3] = [Self::Holds, Self::Fails, Self::Inconclusive];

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
}

#[derive(Clone, Debug)]
pub(crate) struct Verdict {
    /// Where the value is printed, or what the claim says.
    pub(crate) subject: String,
    /// Of the row that was judged. For a claim, of the row least in its favour.
    pub(crate) keys: Vec<String>,
    /// With its decimals. A claim has none.
    pub(crate) published: Option<(f64, usize)>,
    /// Our value, or for a claim the difference between its sides.
    pub(crate) ours: Estimate,
    pub(crate) outcome: Outcome,
    pub(crate) reason: String,
}

fn blank_keys(study: &Study, metric: &str) -> Vec<String> {
    [vec![String::new(); study.keys().len() - 1], vec![metric.into()]].concat()
}

/// An override that makes this another experiment than the manifest's. More or fewer runs do not.
fn departure(study: &Study) -> Option<&String> {
    study.source.overrides.iter().find(|given| {
        let key = given.split('=').next().unwrap_or_default().trim();
        let sized = [".particles", ".runs", ".series"].iter().any(|end| key.ends_with(end));
        !sized
            && ["model", "data", "filters", "estimate", "reference"]
                .contains(&key.split('.').next().unwrap_or_default())
    })
}

fn judge_value(study: &Study, spec: &PublishedSpec, value: f64, row: &Row) -> (Outcome, String) {
    let ours = &row.estimate;
    let obstacle = match (&spec.not_comparable, departure(study)) {
        (Some(reason), _) => reason.trim().to_owned(),
        (_, Some(given)) => format!("--set {given} changes the experiment"),
        _ if row.failed > 0 => format!("{} of our {} runs failed", row.failed, row.runs),
        _ if !(ours.value + ours.se()).is_finite() => {
            "there are too few runs to tell our Monte Carlo error".into()
        }
        _ => {
            // The paper's variance is taken to be ours, scaled to its number of replicates.
            let theirs = ours
                .units()
                .zip(spec.replicates)
                .map_or(1.0, |((_, ours), theirs)| ours as f64 / theirs as f64);
            let error = ours.se() * (1.0 + theirs).sqrt();
            let gap =
                ((ours.value - value).abs() - 0.5 * 0.1f64.powi(spec.decimals as i32) - 1e-12)
                    .max(0.0);
            let outcome = if gap <= ours.critical(VALUE_TAIL) * error {
                Outcome::Matches
            } else {
                Outcome::Differs
            };
            let reason = match () {
                () if gap == 0.0 => "equal within the paper's rounding".into(),
                () if error == 0.0 => "ours is exact, and beyond the paper's rounding".into(),
                () => format!(
                    "{:.1} standard errors apart, allowing for rounding and both Monte Carlo \
                     errors",
                    gap / error
                ),
            };
            return (outcome, reason);
        }
    };
    (Outcome::NotComparable, obstacle)
}

fn published(study: &Study, summary: &Summary, spec: &PublishedSpec) -> Result<Vec<Verdict>> {
    let rows = summary.select(std::slice::from_ref(&spec.metric), &spec.of)?.rows();
    let by_particles = spec.values.iter().map(|(count, &value)| {
        (shape::number(&count.as_str().into()).map(|count| count.to_string()), value)
    });
    let judge = |(particles, value): (Option<String>, f64)| {
        let rows: Vec<_> = rows
            .iter()
            .filter(|row| particles.as_ref().is_none_or(|count| row.keys[PARTICLES] == *count))
            .collect();
        let (keys, ours, (outcome, reason)) = match rows[..] {
            [row] => (row.keys.clone(), row.estimate.clone(), judge_value(study, spec, value, row)),
            _ => {
                let mut keys = blank_keys(study, &spec.metric);
                Choice::new(study, &spec.of)
                    .0
                    .into_iter()
                    .for_each(|(key, values)| keys[key] = values.join(" "));
                particles.into_iter().for_each(|count| keys[PARTICLES] = count);
                let reason = if rows.is_empty() {
                    "that cell was not run"
                } else {
                    "`of` picks more than one row of the summary"
                };
                (keys, Estimate::exact(f64::NAN), (Outcome::NotComparable, reason.into()))
            }
        };
        Verdict {
            subject: spec.source.clone(),
            keys,
            published: Some((value, spec.decimals)),
            ours,
            outcome,
            reason,
        }
    };
    Ok(by_particles.chain(spec.value.map(|value| (None, value))).map(judge).collect())
}

/// One difference that a claim speaks of.
struct Test {
    keys: Vec<String>,
    difference: Estimate,
    /// The size of the other side, of which `within_percent` is a share.
    base: f64,
}

impl Test {
    /// By how many standard errors the difference lies on the claim's side of its limit.
    fn support(&self, claim: &ClaimSpec) -> f64 {
        let value = self.difference.value;
        let slack = match claim
            .within
            .or(claim.within_percent.map(|percent| percent / 100.0 * self.base))
        {
            Some(margin) => margin - value.abs(),
            None if claim.below.is_some() => -value,
            None => value,
        };
        if slack == 0.0 && self.difference.se() == 0.0 {
            f64::NEG_INFINITY
        } else {
            slack / self.difference.se()
        }
    }
}

/// Each row that a claim speaks of, and the row that it is compared with, if that was run.
type Pairs<'a> = Vec<(&'a Row, Option<&'a Row>)>;

fn pairs<'a>(study: &Study, summary: &'a Summary, claim: &ClaimSpec) -> Result<Pairs<'a>> {
    let rows = summary.select(std::slice::from_ref(&claim.metric), &claim.of)?;
    let Some(Other::Row(selector)) = claim.other() else {
        return Ok(rows.rows().into_iter().map(|row| (row, None)).collect());
    };
    let changes = Choice::new(study, selector).0.into_iter();
    let changes: Vec<_> = changes.map(|(key, values)| (key, values.concat())).collect();
    rows.paired(&summary.all()?, &changes)
}

fn tests(study: &Study, pairs: Pairs, claim: &ClaimSpec) -> Result<Vec<Test>, &'static str> {
    let mut tests = Vec::new();
    for (row, other) in pairs {
        let (other, failed) = match claim.other() {
            Some(Other::Row(selector)) => {
                let why = if row.keys[PARTICLES].is_empty() && !selector.contains_key("particles") {
                    "a filter without particles needs `particles` on the other side; or leave it \
                     out with `of`"
                } else {
                    "a cell that it compares with was not run"
                };
                let other = other.ok_or(why)?;
                if other.keys == row.keys {
                    continue;
                }
                (other.estimate.clone(), other.failed)
            }
            Some(&Other::Number(value)) => (Estimate::exact(value), 0),
            None => continue,
        };
        if row.failed + failed > 0 {
            return Err("some of its runs failed, and those that are left may flatter the filter");
        }
        tests.push(Test {
            keys: row.keys.clone(),
            difference: row.estimate.minus(&other),
            base: other.value.abs(),
        });
    }
    if claim.on_average && tests.len() > 1 {
        let share = 1.0 / tests.len() as f64;
        let difference = Estimate::combine(tests.iter().map(|test| (share, &test.difference)));
        tests = vec![Test {
            keys: blank_keys(study, &claim.metric),
            difference,
            base: tests.iter().map(|test| share * test.base).sum(),
        }];
    }
    match tests.as_slice() {
        [] => Err("its cells were not run"),
        _ if tests.iter().any(|test| test.support(claim).is_nan()) => {
            Err("there are too few runs to tell the Monte Carlo error; raise `runs` or `series`")
        }
        _ => Ok(tests),
    }
}

/// How many more units would settle a test, four times in five, if the difference is as it seems.
fn more_needed(test: &Test, support: f64) -> String {
    let (units, count) = test.difference.units().unwrap_or((Units::Series, 1));
    let (noun, factor) =
        (if units == Units::Series { "series" } else { "runs" }, (2.8 / support).powi(2).max(1.2));
    if factor > 1e3 {
        return format!("more than {} {noun} would be needed to settle it", 1000 * count);
    }
    let more = count as f64 * (factor - 1.0);
    let digit = 10f64.powf((more.log10().floor() - 1.0).max(0.0));
    format!("about {} more {noun} would settle it", plain((more / digit).ceil() * digit))
}

fn claim(study: &Study, pairs: Pairs, claim: &ClaimSpec) -> Verdict {
    let verdict = |keys, ours, outcome, reason| Verdict {
        subject: claim.says.clone(),
        keys,
        published: None,
        ours,
        outcome,
        reason,
    };
    let tests = match tests(study, pairs, claim) {
        Ok(tests) => tests,
        Err(why) => {
            return verdict(
                blank_keys(study, &claim.metric),
                Estimate::exact(f64::NAN),
                Outcome::Inconclusive,
                why.into(),
            );
        }
    };
    // To hold, it must pass every test, so chance needs no correction. To fail, one is enough, so
    // it does.
    let passed = tests
        .iter()
        .filter(|test| test.support(claim) > test.difference.critical(CLAIM_TAIL))
        .count();
    let refuted = tests.iter().any(|test| {
        -test.support(claim) > test.difference.critical(CLAIM_TAIL / tests.len() as f64)
    });
    let worst = tests.iter().fold(&tests[0], |worst, test| {
        if test.support(claim) < worst.support(claim) { test } else { worst }
    });
    let difference = with_error(worst.difference.value, worst.difference.se());
    let mut reason = match tests.len() {
        1 => {
            format!("the {}difference is {difference}", if claim.on_average { "mean " } else { "" })
        }
        all => format!(
            "shown in {passed} of {all} comparisons; the least favourable difference is \
             {difference} ({})",
            study.describe(&worst.keys, 0..worst.keys.len() - 1)
        ),
    };
    let outcome = match () {
        () if passed == tests.len() => Outcome::Holds,
        () if refuted => Outcome::Fails,
        () => Outcome::Inconclusive,
    };
    if outcome == Outcome::Inconclusive {
        reason = format!("{reason}; {}", more_needed(worst, worst.support(claim)));
    }
    verdict(worst.keys.clone(), worst.difference.clone(), outcome, reason)
}

impl ClaimSpec {
    fn other(&self) -> Option<&Other> {
        self.below.as_ref().or(self.above.as_ref()).or(self.near.as_ref())
    }
}

pub(crate) fn verdicts(study: &Study, summary: &Summary) -> Result<Vec<Verdict>> {
    let mut verdicts = Vec::new();
    for spec in &study.manifest.published {
        verdicts.extend(published(study, summary, spec)?);
    }
    for spec in &study.manifest.claims {
        verdicts.push(claim(study, pairs(study, summary, spec)?, spec));
    }
    Ok(verdicts)
}
