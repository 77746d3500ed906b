//! A value from a paper's one unpublished series, set against the same value on many series of ours.
//!
//! If the paper ran what it says, its series is one more draw, and its value is as likely to have any
//! rank among ours as any other. That holds whatever the shape of the spread.

use statrs::statistics::{Data, OrderStatistics};

use super::values::{Judged, Printed};
use super::verdicts::{Outcome, Standing};
use crate::aggregate::{Row, Spread};
use crate::console::count;
use crate::manifest::GivenSpec;
use crate::metrics::Metric;
use crate::number::{plain, rough};
use crate::plan::{PARTICLES, Study};

/// A right value is said to differ once in this many times, on each side.
const ODDS: usize = 100;

/// With fewer runs than this, a standard deviation is mostly noise.
const MIN_RUNS_FOR_SD: usize = 10;

/// The series that are nearest in rank to the paper's, in the metric that is `given`. Its series is as
/// much a draw from those, and they tell more where the two metrics go together.
fn most_alike(
    study: &Study,
    spread: &Spread,
    given: &GivenSpec,
    row: &Row,
) -> Result<(Vec<usize>, String), String> {
    let keys = [&row.keys[..row.keys.len() - 1], std::slice::from_ref(&given.metric)].concat();
    let found = spread.of(study, &keys).map(|found| &found.values);
    let values = found.filter(|values| values.iter().all(|value| value.is_finite()));
    let values = values.ok_or_else(|| format!("`{}` has no spread for that row", given.metric))?;
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let place = order.partition_point(|&series| values[series] < given.value);
    let kept = given.series.min(order.len());
    if place == 0 || place == order.len() {
        return Err(format!(
            "no series is like the paper's, whose `{}` is beyond all",
            given.metric
        ));
    }
    let first = place.saturating_sub(kept / 2).min(order.len() - kept);
    let [low, high] = [first, first + kept - 1].map(|place| rough(values[order[place]]));
    let remark = format!("; on those `{}` is {low} to {high}", given.metric);
    Ok((order[first..first + kept].into(), remark))
}

/// Our values at the paper's number of particles, and remarks on how they were found.
fn ours(
    study: &Study,
    spread: &Spread,
    printed: Printed,
    their_runs: usize,
    row: &Row,
) -> Result<(Vec<f64>, String), String> {
    let (Some(found), Some(metric)) =
        (spread.of(study, &row.keys), Metric::find(&printed.spec.metric))
    else {
        return Err("a slope or a difference of filters has no spread over series".into());
    };
    let twin = &study.cells[found.twin];
    let mut remarks = String::new();
    if found.failed > 0 {
        return Err(format!("{} of the spread failed", count(found.failed, "run")));
    }
    if twin.is_random() && twin.runs < their_runs {
        let least = if metric.is_spread() { MIN_RUNS_FOR_SD } else { 1 };
        let needed = if metric.moves_with_runs() { their_runs } else { least.min(their_runs) };
        if twin.runs < needed {
            return Err(format!(
                "`{}` needs {needed} runs on each series of the spread, which has {}",
                metric.name, twin.runs
            ));
        }
        remarks += &format!("; {} for the paper's {their_runs} widen it", count(twin.runs, "run"));
    }
    let mut factor = 1.0;
    if let Some((run, wanted)) = twin.particles.zip(row.keys[PARTICLES].parse::<usize>().ok())
        && run < wanted
    {
        let rate = printed.spec.rate.ok_or_else(|| {
            format!("the spread stops at {run} particles; give a `rate`, or raise its `particles`")
        })?;
        factor = smc_core::math::exp(rate * smc_core::math::ln(wanted as f64 / run as f64));
        remarks += &format!("; carried from N = {run} as N to the power {}", plain(rate));
    }
    if !found.values.iter().all(|value| value.is_finite()) {
        return Err("on some series of the spread it has no finite value".into());
    }
    let (kept, remark) = match &printed.spec.given {
        Some(given) => most_alike(study, spread, given, row)?,
        None => ((0..found.values.len()).collect(), String::new()),
    };
    Ok((kept.iter().map(|&series| factor * found.values[series]).collect(), remark + &remarks))
}

/// `their_runs` is the paper's number of runs on its series.
pub(super) fn judge(
    study: &Study,
    spread: &Spread,
    printed: Printed,
    their_runs: usize,
    row: &Row,
) -> (Option<Standing>, Judged) {
    let (values, remarks) = match ours(study, spread, printed, their_runs, row) {
        Ok(found) => found,
        Err(why) => return (None, Err(why)),
    };
    // What rounds to the printed value lies on both sides of it.
    let rounding = printed.rounding();
    let series = values.len();
    let below = values.iter().filter(|&&value| value <= printed.value + rounding).count();
    let above = values.iter().filter(|&&value| value >= printed.value - rounding).count();
    let percentile = 50.0 * (series + below - above) as f64 / series as f64;
    let mut values = Data::new(values);
    let quantiles = [0.05, 0.5, 0.95].map(|share| values.quantile(share));
    let judged = if series + 1 < ODDS {
        Err(format!("a verdict takes {} series in the spread, which has {series}", ODDS - 1))
    } else {
        let is_outside = ODDS * (below.min(above) + 1) <= series + 1;
        let reason = format!(
            "at percentile {percentile:.1} among {series} series, whose central 90% is {} to {}{remarks}",
            rough(quantiles[0]),
            rough(quantiles[2])
        );
        Ok((if is_outside { Outcome::Differs } else { Outcome::Matches }, reason))
    };
    (
        Some(Standing { percentile, series, quantiles, is_narrowed: printed.spec.given.is_some() }),
        judged,
    )
}
