//! From what stands under `model` to the engine's model.

use serde_json::{Map, Value};
use smc_core::Error;
use smc_models::{Equations, Kit, Mistake};

use crate::Harness;
use crate::manifest::grammar::TIMINGS;
use crate::manifest::{ModelSpec, Problems, Spot, shape};

enum Fault {
    Engine(Error),
    Equations(Vec<Mistake>),
}

fn build(harness: &Harness, spec: &ModelSpec) -> Result<Kit, Fault> {
    let prior = TIMINGS.iter().find(|timing| timing.0 == spec.prior).map(|timing| timing.1);
    if let Some(kind) = harness.models.iter().find(|kind| Some(kind.name()) == spec.kind.as_deref())
    {
        return kind.build(&spec.params, prior).map_err(Fault::Engine);
    }
    let mut equations = Equations::new(&spec.initial, &spec.transition, &spec.observation)
        .prior(prior.unwrap_or_default());
    for (name, value) in &spec.params {
        equations = equations.parameter(name, shape::number(value).unwrap_or(f64::NAN));
    }
    spec.inputs
        .iter()
        .fold(equations, |equations, name| equations.input(name))
        .compile()
        .map_err(Fault::Equations)
}

/// The model, or its problems under `path`.
pub(crate) fn load(
    harness: &Harness,
    spec: &ModelSpec,
    path: &[&str],
    problems: &mut Problems,
) -> Option<Kit> {
    match build(harness, spec) {
        Ok(kit) => return Some(kit),
        Err(Fault::Engine(error)) => problems.add_engine(&[path, &["params"]].concat(), &error),
        Err(Fault::Equations(mistakes)) => {
            for mistake in mistakes {
                problems.add_at(
                    &[path, &[mistake.section]].concat(),
                    Spot::Line(mistake.line),
                    &mistake,
                );
            }
        }
    }
    None
}

/// The same model with other values of some parameters.
pub(super) fn vary(
    harness: &Harness,
    spec: &ModelSpec,
    changes: &Map<String, Value>,
) -> smc_core::Result<Kit> {
    let mut spec = spec.clone();
    for (name, value) in changes {
        if spec.kind.is_none() && !spec.params.contains_key(name) {
            return Err(Error::Invalid(format!(
                "`{name}` is not a parameter; {}",
                smc_models::suggest(name, spec.params.keys())
            )));
        }
        spec.params.insert(name.clone(), value.clone());
    }
    build(harness, &spec).map_err(|fault| match fault {
        Fault::Engine(error) => error,
        Fault::Equations(mistakes) => {
            Error::Invalid(mistakes.iter().map(Mistake::to_string).collect::<Vec<_>>().join("\n"))
        }
    })
}
