//! A family of models that a manifest can name, and its parameters.

use std::sync::Arc;

use serde_json::{Map, Value};
use smc_core::{Domain, Error, PriorTiming, Result, Signature};

use crate::{Kit, suggest};

/// One entry under a model's `params`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setting {
    /// Its key.
    pub name: String,
    /// What it means, and its default if it is not a number.
    pub about: String,
    /// For a number: its default, and the values that it may take.
    pub number: Option<(f64, Domain)>,
}

type Build = dyn Fn(&Params) -> Result<Kit> + Send + Sync;

/// A named way to build a [`Kit`] from parameters.
///
/// An error whose message starts with a parameter's name in backticks is shown at that parameter.
#[derive(Clone)]
pub struct ModelKind {
    name: String,
    about: String,
    settings: Vec<Setting>,
    prior: PriorTiming,
    build: Arc<Build>,
}

impl ModelKind {
    /// A kind without parameters, whose prior is by default at the first observation.
    pub fn new(
        name: &str,
        about: &str,
        build: impl Fn(&Params) -> Result<Kit> + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            about: about.into(),
            settings: Vec::new(),
            prior: PriorTiming::default(),
            build: Arc::new(build),
        }
    }

    /// Adds a parameter that is a number.
    #[must_use]
    pub fn number(mut self, name: &str, default: f64, domain: Domain, about: &str) -> Self {
        self.settings.push(Setting {
            name: name.into(),
            about: about.into(),
            number: Some((default, domain)),
        });
        self
    }

    /// Adds an optional parameter of any other shape, which the model checks for itself.
    #[must_use]
    pub fn other(mut self, name: &str, about: &str) -> Self {
        self.settings.push(Setting { name: name.into(), about: about.into(), number: None });
        self
    }

    /// Makes a transition precede the first observation by default.
    #[must_use]
    pub fn prior_before(self) -> Self {
        Self { prior: PriorTiming::BeforeFirstObservation, ..self }
    }

    /// The name that a manifest gives as `kind`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What the model is.
    pub fn about(&self) -> &str {
        &self.about
    }

    /// Its parameters.
    pub fn settings(&self) -> &[Setting] {
        &self.settings
    }

    /// When its prior holds by default.
    pub fn prior(&self) -> PriorTiming {
        self.prior
    }

    /// The model with every default.
    pub fn with_defaults(&self) -> Result<Kit> {
        self.build(&Map::new(), None)
    }

    /// The model with these parameters, and the defaults of the others.
    pub fn build(&self, values: &Map<String, Value>, prior: Option<PriorTiming>) -> Result<Kit> {
        if let Some(name) =
            values.keys().find(|name| self.settings.iter().all(|setting| setting.name != **name))
        {
            let hint = suggest(name, self.settings.iter().map(|setting| &setting.name));
            return Err(Error::Invalid(format!(
                "`{name}` is not a parameter of {}; {hint}",
                self.name
            )));
        }
        let mut numbers = Vec::new();
        for Setting { name, number, .. } in &self.settings {
            if let &Some((default, domain)) = number {
                let value =
                    values.get(name).map_or(default, |value| value.as_f64().unwrap_or(f64::NAN));
                numbers.push(Number {
                    name: name.clone(),
                    value: domain.check(name, value)?,
                    domain,
                });
            }
        }
        let params = Params { numbers, values: values.clone(), prior: prior.unwrap_or(self.prior) };
        let kit = (self.build)(&params)?;
        let kind = self.clone();
        Ok(kit.with_binder(move |changes| kind.rebuild(&params, changes)))
    }

    fn rebuild(&self, params: &Params, changes: &[(&str, f64)]) -> Result<Kit> {
        let mut values = params.values.clone();
        for &(name, value) in changes {
            // JSON has no number that is not finite.
            let number = params.numbers.iter().find(|number| number.name == name);
            number.map_or(Domain::REAL, |number| number.domain).check(name, value)?;
            values.insert(name.into(), value.into());
        }
        self.build(&values, Some(params.prior))
    }
}

/// A parameter that is a number.
#[derive(Clone, Debug)]
struct Number {
    name: String,
    value: f64,
    domain: Domain,
}

/// The checked parameters of one model.
#[derive(Clone, Debug)]
pub struct Params {
    numbers: Vec<Number>,
    values: Map<String, Value>,
    prior: PriorTiming,
}

impl Params {
    /// The first `K` parameters that are numbers, in the order in which they were added.
    ///
    /// # Panics
    /// If there are fewer.
    pub fn numbers<const K: usize>(&self) -> [f64; K] {
        std::array::from_fn(|index| self.numbers[index].value)
    }

    /// Any parameter, as it was given.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.values.get(name)
    }

    /// When the prior holds.
    pub fn prior(&self) -> PriorTiming {
        self.prior
    }

    /// `signature` with that timing, and with the numbers as parameters that a filter may learn.
    pub fn signature(&self, signature: Signature) -> Result<Signature> {
        let add = |signature: Signature, Number { name, value, domain }: &Number| {
            signature.with_parameter(name, *value, *domain)
        };
        self.numbers.iter().try_fold(signature.with_prior(self.prior), add)
    }
}
