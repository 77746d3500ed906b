//! What stands under `model`, and the model that it means.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use smc_analysis::fit::PriorModel;
use smc_analysis::{Definition, Model};
use smc_core::PriorTiming;
use smc_models::{Equations, ModelKind};

use super::clock::{Calendar, ClockSpec};
use super::covariates::CovariateSpec;
use super::words::words;
use super::{Problems, shape};

words!(Timing { At = "at-first-observation", Before = "before-first-observation" });

impl From<PriorTiming> for Timing {
    fn from(prior: PriorTiming) -> Self {
        if prior == PriorTiming::BeforeFirstObservation { Self::Before } else { Self::At }
    }
}

/// Equations without what cannot change their meaning.
pub(crate) fn without_comments(equations: &str) -> String {
    let lines = equations.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
    lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join("\n")
}

fn serialize_equations<S: serde::Serializer>(
    equations: &str,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&without_comments(equations))
}

/// As with a [`FilterSpec`](super::FilterSpec), a new field must not be serialised while it is empty.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct ModelSpec {
    pub(crate) kind: Option<String>,
    #[serde(default)]
    pub(crate) params: Map<String, Value>,
    pub(crate) prior: Timing,
    #[serde(default)]
    pub(crate) inputs: Vec<String>,
    #[serde(default, serialize_with = "serialize_equations")]
    pub(crate) initial: String,
    #[serde(default, serialize_with = "serialize_equations")]
    pub(crate) transition: String,
    #[serde(default, serialize_with = "serialize_equations")]
    pub(crate) observation: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    clock: Option<ClockSpec>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    reset: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) covariates: Vec<CovariateSpec>,
    #[serde(
        default,
        serialize_with = "serialize_equations",
        skip_serializing_if = "String::is_empty"
    )]
    pub(crate) priors: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    own: Vec<String>,
}

/// The shape and the numbers of a vector or a matrix.
fn array(rows: &[Value]) -> (Vec<usize>, Vec<f64>) {
    let numbers = |row: &[Value]| row.iter().filter_map(Value::as_f64).collect::<Vec<_>>();
    match rows.first().and_then(Value::as_array) {
        None => (vec![rows.len()], numbers(rows)),
        Some(first) => (
            vec![rows.len(), first.len()],
            rows.iter().filter_map(Value::as_array).flat_map(|row| numbers(row)).collect(),
        ),
    }
}

impl ModelSpec {
    pub(crate) fn calendar(&self) -> Calendar {
        self.clock.as_ref().map(ClockSpec::calendar).unwrap_or_default()
    }

    /// The model to compile, or the keys at fault and why.
    fn definition(&self, kinds: &[ModelKind]) -> Result<Definition, (Vec<&'static str>, String)> {
        let prior = match self.prior {
            Timing::At => PriorTiming::AtFirstObservation,
            Timing::Before => PriorTiming::BeforeFirstObservation,
        };
        if let Some(kind) = kinds.iter().find(|kind| Some(kind.name()) == self.kind.as_deref()) {
            return Ok(Definition::Kind { kind: kind.clone(), params: self.params.clone(), prior });
        }
        let mut equations =
            Equations::new(&self.initial, &self.transition, &self.observation).prior(prior);
        for (name, value) in &self.params {
            equations = match value.as_array().map(|rows| array(rows)) {
                Some((shape, values)) => equations.array(name, &shape, &values),
                None => equations.parameter(name, shape::number(value).unwrap_or(f64::NAN)),
            };
        }
        equations = self.inputs.iter().fold(equations, |all, name| all.input(name));
        equations = self.reset.iter().fold(equations, |all, name| all.reset(name));
        if let Some(clock) = &self.clock {
            let [start, max_step] =
                clock.numbers().map_err(|(key, why)| (vec!["clock", key], why))?;
            equations = equations.clock(start, max_step);
        }
        for covariates in &self.covariates {
            equations = covariates
                .add_to(equations, self.calendar())
                .map_err(|why| (vec!["covariates"], why))?;
        }
        Ok(Definition::Equations(equations))
    }

    /// What `make` makes of the definition, or else its problems under `path`.
    fn compile_by<T>(
        &self,
        kinds: &[ModelKind],
        path: &[&str],
        problems: &mut Problems,
        make: impl FnOnce(Definition) -> Result<T, Vec<smc_analysis::Error>>,
    ) -> Option<T> {
        let definition = self
            .definition(kinds)
            .map_err(|(keys, why)| problems.add(&[path, &keys].concat(), why))
            .ok()?;
        let report =
            |errors: Vec<_>| errors.iter().for_each(|error| problems.add_error(path, error));
        make(definition).map_err(report).ok()
    }

    /// The model at the values under `params`, or its problems under `path`.
    pub(crate) fn compile(
        &self,
        kinds: &[ModelKind],
        path: &[&str],
        problems: &mut Problems,
    ) -> Option<Model> {
        let mut found = Problems::default();
        let model = self.compile_by(kinds, path, &mut found, Model::compile);
        // If it compiles with its priors, all that it lacks are values of what they draw.
        if model.is_none()
            && let Some(fitted) = self.compile_with_priors(kinds, path, &mut Problems::default())
            && !fitted.lacking().is_empty()
        {
            let names = fitted.lacking().join(", ");
            let why =
                format!("only `fit` does without values of {names}; give them under `params`");
            problems.add(&[path, &["priors"]].concat(), why);
            return None;
        }
        for problem in found.0 {
            problems.add_at(&problem.path, problem.anchor, problem.message);
        }
        model
    }

    /// The model with its priors, or the problems of both under `path`.
    pub(crate) fn compile_with_priors(
        &self,
        kinds: &[ModelKind],
        path: &[&str],
        problems: &mut Problems,
    ) -> Option<PriorModel> {
        if without_comments(&self.priors).is_empty() {
            let name = self.params.keys().next().map_or("sigma", String::as_str);
            let cure = format!(
                "a fit needs `priors`, which say what to learn, as in `priors: {name} ~ uniform(0, 10)`"
            );
            problems.add(path, cure);
            return None;
        }
        self.compile_by(kinds, path, problems, |definition| {
            PriorModel::compile(definition, &self.priors, &self.own)
        })
    }

    /// The values to bind, if this is the model `other` but for some numbers under `params`.
    pub(crate) fn changes_from<'a>(&'a self, other: &Self) -> Option<Vec<(&'a str, f64)>> {
        let form = |spec: &Self| serde_json::json!(Self { params: Map::new(), ..spec.clone() });
        if form(self) != form(other) || !self.params.keys().eq(other.params.keys()) {
            return None;
        }
        let changed = self.params.iter().filter(|(name, value)| other.params[*name] != **value);
        let number = |(name, value): (&'a String, &Value)| {
            other.params[name].as_f64().and(Some((name.as_str(), value.as_f64()?)))
        };
        changed.map(number).collect()
    }
}
