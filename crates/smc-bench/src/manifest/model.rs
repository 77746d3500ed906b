//! What stands under `model`, and the model that it means.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use smc_analysis::{Definition, Model};
use smc_core::PriorTiming;
use smc_models::{Equations, ModelKind};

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

fn bare<S: serde::Serializer>(equations: &str, serializer: S) -> Result<S::Ok, S::Error> {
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
    #[serde(default, serialize_with = "bare")]
    pub(crate) initial: String,
    #[serde(default, serialize_with = "bare")]
    pub(crate) transition: String,
    #[serde(default, serialize_with = "bare")]
    pub(crate) observation: String,
}

impl ModelSpec {
    pub(crate) fn definition(&self, kinds: &[ModelKind]) -> Definition {
        let prior = match self.prior {
            Timing::At => PriorTiming::AtFirstObservation,
            Timing::Before => PriorTiming::BeforeFirstObservation,
        };
        if let Some(kind) = kinds.iter().find(|kind| Some(kind.name()) == self.kind.as_deref()) {
            return Definition::Kind { kind: kind.clone(), params: self.params.clone(), prior };
        }
        let mut equations =
            Equations::new(&self.initial, &self.transition, &self.observation).prior(prior);
        for (name, value) in &self.params {
            equations = equations.parameter(name, shape::number(value).unwrap_or(f64::NAN));
        }
        Definition::Equations(self.inputs.iter().fold(equations, |all, name| all.input(name)))
    }

    /// The model, or its problems under `path`.
    pub(crate) fn compile(
        &self,
        kinds: &[ModelKind],
        path: &[&str],
        problems: &mut Problems,
    ) -> Option<Model> {
        let report =
            |errors: Vec<_>| errors.iter().for_each(|error| problems.add_error(path, error));
        Model::compile(self.definition(kinds)).map_err(report).ok()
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
