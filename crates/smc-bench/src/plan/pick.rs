//! Picking simulated series by a rule. Only the exact filter enters it, so no particle filter can be
//! favoured.

use serde_json::Value;
use smc_analysis::{Analysis, FilterKind, Horizon, Method, Model, Quantity, Start};
use smc_core::{Seed, Series};

use crate::manifest::{PickSpec, RunValue, Source, Words, paths};
use crate::number::plain;

/// After this many draws in a row that miss, the rule is taken to be out of reach.
const MAX_MISSES: usize = 2000;

/// A rule is written for one model and one kind of series, so an override of those lifts it.
pub(super) fn lift_if_overridden(source: &Source, tree: &mut Value) {
    let is_single = tree["data"]["simulate"]["series"] == 1;
    let changes_series =
        |given: &&String| match paths::key_of(given).split('.').collect::<Vec<_>>()[..] {
            ["data"] | ["data", "simulate"] | ["data", "simulate", "pick", ..] => false,
            ["data", "simulate", "series"] => !is_single,
            ["model" | "data" | "sweep", ..] => true,
            _ => false,
        };
    let is_asked_for = source.overrides.iter().any(|given| {
        let key = paths::key_of(given);
        key.starts_with("data.simulate.pick") || matches!(key, "data" | "data.simulate")
    });
    if let Some(given) = source.overrides.iter().find(changes_series).filter(|_| !is_asked_for)
        && let Some(Value::Object(simulate)) = tree.pointer_mut("/data/simulate")
        && simulate.shift_remove("pick").is_some()
    {
        note!(
            "left out after --set {given}: data.simulate.pick, so the series are the first drawn"
        );
    }
}

#[derive(Clone)]
pub(super) struct Pick {
    spec: PickSpec,
    exact: Analysis,
    quantity: Quantity,
}

impl Pick {
    /// The rule reads the first of `states` that the model has, or else its first state.
    pub(super) fn new(spec: &PickSpec, model: &Model, states: &[String]) -> Result<Self, String> {
        let exact = Analysis::new(model, &Method::of_kind(FilterKind::Exact), Horizon::FILTERED)
            .map_err(|error| format!("`pick` needs an exact filter, so remove it: {error}"))?;
        let named = states.iter().find_map(|name| Quantity::find(exact.signature(), name));
        let quantity = named.unwrap_or_else(|| exact.quantities().swap_remove(0));
        Ok(Self { spec: spec.clone(), exact, quantity })
    }

    /// The rule in words.
    pub(super) fn describe(&self) -> String {
        let PickSpec { value, near, within_percent } = self.spec;
        let what = match value {
            RunValue::Se => format!("SE for {}", self.quantity.name),
            RunValue::Loglik => "log-likelihood".into(),
            RunValue::LastMean => format!("last mean of {}", self.quantity.name),
        };
        format!("the exact filter's {what} is within {}% of {}", plain(within_percent), plain(near))
    }

    fn value(&self, series: &Series) -> Result<f64, String> {
        let start = Start { particles: 1, seed: Seed::new(0), parallel: false };
        let mut means = Vec::new();
        let mut loglik = f64::NAN;
        self.exact
            .follow(series, start, &mut |report| loglik = report.log_likelihood, &mut |_, law| {
                means.push(self.quantity.moments(law).mean);
            })
            .map_err(|error| format!("the exact filter of `pick` failed: {error}"))?;
        Ok(match self.spec.value {
            RunValue::Loglik => loglik,
            RunValue::LastMean => means.last().copied().unwrap_or(f64::NAN),
            RunValue::Se => {
                let truth = Quantity::truth(self.exact.signature(), series, &self.quantity.name);
                let errors = means.iter().zip(truth.iter().flatten()).map(|(mean, x)| mean - x);
                errors.map(|error| error * error).sum()
            }
        })
    }

    /// The number of the first draw that meets the rule, among those from `from` on.
    pub(super) fn next(
        &self,
        from: usize,
        draw: impl Fn(usize) -> Result<Series, String>,
    ) -> Result<usize, String> {
        let PickSpec { value, near, within_percent } = self.spec;
        let mut nearest = f64::INFINITY;
        for number in from..from + MAX_MISSES {
            let found = self.value(&draw(number)?)?;
            if (found - near).abs() <= within_percent / 100.0 * near.abs() {
                return Ok(number);
            }
            if (found - near).abs() < (nearest - near).abs() {
                nearest = found;
            }
        }
        Err(format!(
            "`pick`: on none of {MAX_MISSES} series is it so that {}. The nearest `{}` was {}; \
             change `near`, or raise `within_percent`",
            self.describe(),
            value.word(),
            plain(nearest)
        ))
    }
}
