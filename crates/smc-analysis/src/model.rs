//! A model that is compiled once, and then bound to any values of its parameters.

use std::sync::Arc;

use serde_json::{Map, Value};
use smc_core::{PriorTiming, Signature};
use smc_models::{Equations, Kit, ModelKind};

use crate::{Error, Place, Result};

/// A model as its user gave it.
#[derive(Clone)]
pub enum Definition {
    Kind { kind: ModelKind, params: Map<String, Value>, prior: PriorTiming },
    Equations(Equations),
}

/// A compiled model, made from the [`Kit`] of equations or of a built-in model.
#[derive(Clone)]
pub struct Model {
    kit: Arc<Kit>,
}

/// A [`ModelKind`] names the parameter at fault at the start of its message, as its API says.
fn at_parameter(kind: &ModelKind, error: smc_core::Error) -> Error {
    let error = Error::from(error);
    let mut names = kind.settings().iter().map(|setting| &setting.name);
    match names.find(|name| error.message.starts_with(&format!("`{name}`"))) {
        Some(name) => Error { place: Place::Parameter(name.clone()), ..error },
        None => error,
    }
}

impl Model {
    /// The model, or all that is wrong with it.
    #[doc(hidden)]
    pub fn compile(definition: Definition) -> Result<Self, Vec<Error>> {
        let kit = match definition {
            Definition::Kind { kind, params, prior } => kind
                .build(&params, Some(prior))
                .map_err(|error| vec![at_parameter(&kind, error)])?,
            Definition::Equations(equations) => equations
                .compile()
                .map_err(|mistakes| mistakes.into_iter().map(Error::from).collect::<Vec<_>>())?,
        };
        Ok(kit.into())
    }

    /// The same model with other values of some parameters. Nothing is compiled again.
    pub fn bind(&self, values: &[(&str, f64)]) -> Result<Self> {
        Ok(self.kit.bind(values)?.into())
    }

    #[doc(hidden)]
    pub fn kit(&self) -> &Kit {
        &self.kit
    }

    /// Its states, observations, inputs and parameters.
    pub fn signature(&self) -> &Signature {
        self.kit.signature()
    }
}

impl From<Kit> for Model {
    fn from(kit: Kit) -> Self {
        Self { kit: Arc::new(kit) }
    }
}
