//! Whether a published value comes out again, allowing for rounding and for both Monte Carlo errors.

use serde_json::Value;

use super::standing;
use super::verdicts::{Kind, Outcome, Standing, Verdict, blank_keys};
use crate::aggregate::{Estimate, Row, Spread, Summary, Units};
use crate::error::Result;
use crate::manifest::{Problems, PublishedSpec, shape};
use crate::metrics::{Metric, Within};
use crate::number::rough;
use crate::plan::{Choice, FILTER, PARTICLES, Study};

/// The chance, on each side, that a right value is said to differ: three standard errors.
const VALUE_TAIL: f64 = 0.00135;

/// An outcome with its reason, or why there can be none.
pub(super) type Judged = Result<(Outcome, String), String>;

/// One printed number.
#[derive(Clone, Copy)]
pub(super) struct Printed<'a> {
    pub(super) spec: &'a PublishedSpec,
    pub(super) value: f64,
}

impl Printed<'_> {
    /// How far it may be from what the paper computed.
    pub(super) fn rounding(self) -> f64 {
        0.5 * 0.1f64.powi(self.spec.decimals as i32) + 1e-12
    }
}

struct Judge<'a> {
    study: &'a Study,
    spread: &'a Spread,
    /// The manifest without its overrides. It stands for the paper's design, which no override changes.
    written: Value,
}

fn whole(value: &Value) -> Option<usize> {
    shape::number(value).map(|number| number as usize)
}

/// Our value as it would be on average with the paper's number of units, where that number matters.
fn at_their_size(ours: &Estimate, metric: &str, theirs: usize) -> Result<f64, String> {
    let Some((units, count)) = ours.units().filter(|&(_, count)| count != theirs) else {
        return Ok(ours.value);
    };
    let noun = units.noun();
    let ratio = count as f64 / theirs as f64;
    let is_largest = Metric::find(metric).is_some_and(|one| one.within == Within::LargestMean);
    if is_largest && units != Units::Series {
        let is_noise = ours.value < 5.0 * ours.se() * ratio.sqrt().max(1.0);
        let why = format!(
            "`{metric}` falls with the runs, and ours are {count} for the paper's {theirs}"
        );
        return if is_noise { Err(why) } else { Ok(ours.value) };
    }
    let shift = ours.bias() * (1.0 - ratio);
    if count < theirs && shift.abs() > ours.se() {
        return Err(format!(
            "`{metric}` on {count} {noun} is about {} {} than on the paper's {theirs}; use as many",
            rough(shift.abs()),
            if shift < 0.0 { "lower" } else { "higher" }
        ));
    }
    Ok(ours.value - shift)
}

impl Judge<'_> {
    fn written_series(&self) -> Option<usize> {
        self.written.pointer("/data/simulate").map(|spec| whole(&spec["series"]).unwrap_or(1))
    }

    fn written_runs(&self, row: &Row) -> Option<usize> {
        let own = |section| whole(&self.written[section][&row.keys[FILTER]]["runs"]);
        own("filters").or(own("fits")).or(whole(&self.written["runs"]))
    }

    /// Sets the value against ours on the study's own series.
    fn directly(&self, printed: Printed, row: &Row) -> Judged {
        let ours = &row.estimate;
        let simulate = self.study.manifest.data.simulate.as_ref();
        if simulate.is_some_and(|spec| spec.pick.is_some()) {
            return Err("the series was picked, so agreement shows nothing; add a `spread`".into());
        }
        if let Some((now, written)) = simulate.map(|spec| spec.series).zip(self.written_series())
            && (now == 1) != (written == 1)
        {
            return Err(format!("the paper's design has {written} series, and this run {now}"));
        }
        if row.failed > 0 {
            return Err(format!("{} of our {} runs failed", row.failed, row.runs));
        }
        if !(ours.value + ours.se()).is_finite() {
            return Err("there are too few runs to tell our Monte Carlo error".into());
        }
        let (units, count) = ours.units().unwrap_or((Units::Series, 1));
        let written =
            if units == Units::Series { self.written_series() } else { self.written_runs(row) };
        let theirs = printed.spec.replicates.or(written).unwrap_or(count);
        let value = at_their_size(ours, &printed.spec.metric, theirs)?;
        // The paper's variance is taken to be ours, scaled to its number of replicates.
        let widening = (1.0 + count as f64 / theirs as f64).sqrt();
        let gap = ((value - printed.value).abs() - printed.rounding()).max(0.0);
        let (below, above) = ours.reach(VALUE_TAIL);
        let reach = widening * if printed.value < value { below } else { above };
        let reason = if gap == 0.0 {
            "equal within the paper's rounding".into()
        } else if ours.se() == 0.0 {
            "ours is exact, and beyond the paper's rounding".into()
        } else {
            format!(
                "{:.1} standard errors apart, allowing for rounding and both Monte Carlo errors",
                gap / (widening * ours.se())
            )
        };
        Ok((if gap <= reach { Outcome::Matches } else { Outcome::Differs }, reason))
    }

    fn judge(&self, printed: Printed, row: &Row) -> (Option<Standing>, Judged) {
        match (&printed.spec.not_comparable, self.study.departure()) {
            (Some(reason), _) => (None, Err(reason.trim().into())),
            (_, Some(given)) => (None, Err(format!("--set {given} changes the experiment"))),
            _ if self.study.manifest.spread.is_some() => {
                let runs = printed.spec.replicates.or(self.written_runs(row)).unwrap_or(1);
                standing::judge(self.study, self.spread, printed, runs, row)
            }
            _ => (None, self.directly(printed, row)),
        }
    }

    /// `rows` are those that the value's `of` picks.
    fn verdict(&self, printed: Printed, particles: Option<String>, rows: &[&Row]) -> Verdict {
        let spec = printed.spec;
        let rows: Vec<_> = rows
            .iter()
            .filter(|row| particles.as_ref().is_none_or(|count| row.keys[PARTICLES] == *count))
            .collect();
        let (keys, ours, (standing, judged)) = if let [row] = rows[..] {
            (row.keys.clone(), row.estimate.clone(), self.judge(printed, row))
        } else {
            let mut keys = blank_keys(self.study, &spec.metric);
            for (key, values) in Choice::new(self.study, &spec.of).0 {
                keys[key] = values.join(" ");
            }
            if let Some(count) = particles {
                keys[PARTICLES] = count;
            }
            let why = if rows.is_empty() {
                "that cell was not run"
            } else {
                "`of` picks more than one row of the summary"
            };
            (keys, Estimate::exact(f64::NAN), (None, Err(why.into())))
        };
        let (outcome, reason) = judged.unwrap_or_else(|why| (Outcome::NotComparable, why));
        Verdict {
            kind: if spec.alternative { Kind::Alternative } else { Kind::Value },
            subject: spec.source.clone(),
            keys,
            published: Some((printed.value, spec.decimals)),
            standing,
            ours,
            outcome,
            reason,
        }
    }
}

pub(super) fn verdicts(study: &Study, summary: &Summary, spread: &Spread) -> Result<Vec<Verdict>> {
    let judge = Judge { study, spread, written: study.source.tree(&mut Problems::default())? };
    let mut verdicts = Vec::new();
    for spec in &study.manifest.published {
        let rows = summary.select(std::slice::from_ref(&spec.metric), &spec.of)?.rows();
        let by_particles = spec.values.iter().map(|(count, &value)| {
            (shape::number(&count.as_str().into()).map(|count| count.to_string()), value)
        });
        for (particles, value) in by_particles.chain(spec.value.map(|value| (None, value))) {
            verdicts.push(judge.verdict(Printed { spec, value }, particles, &rows));
        }
    }
    Ok(verdicts)
}
