//! A model with priors, before it meets any data.

use std::sync::Arc;

use smc_core::filters::ToParameters;
use smc_core::{Parameter, ScalarRng, Seed};
use smc_models::{PriorName, Priors, suggest};

use crate::{Definition, Error, Model, Place, Result};

/// How many draws from the priors must suit the model.
const TRIALS: u64 = 201;

/// A model with priors.
#[derive(Clone)]
pub struct PriorModel {
    pub(super) model: Model,
    pub(super) priors: Priors,
    /// For each of the priors' names, whether it is a parameter of the model.
    pub(super) is_parameter: Vec<bool>,
    /// For each coordinate, whether each series has its own.
    pub(super) is_own: Vec<bool>,
    lacking: Vec<String>,
    overridden: Vec<String>,
}

fn base(name: &str) -> &str {
    name.split('[').next().unwrap_or(name)
}

fn given_values(definition: &Definition) -> Vec<(String, f64)> {
    match definition {
        Definition::Equations(equations) => equations.parameters().to_vec(),
        Definition::Kind { kind, params, .. } => {
            let numbers = kind.settings().iter().filter_map(|setting| {
                let given = params.get(&setting.name).and_then(|value| value.as_f64());
                Some((setting.name.clone(), given.unwrap_or(setting.number?.0)))
            });
            numbers.collect()
        }
    }
}

/// The names that the priors set although the user gave them a value. An array is left out, since it
/// may have been given only for its shape.
fn overridden(definition: &Definition, priors: &Priors) -> Vec<String> {
    let has_value = |name: &String| match definition {
        Definition::Equations(equations) => {
            equations.parameters().iter().any(|given| given.0 == *name)
        }
        Definition::Kind { params, .. } => params.contains_key(name),
    };
    let names = priors.names().iter().map(|name| &name.name);
    names.filter(|name| base(name) == *name && has_value(name)).cloned().collect()
}

/// The values of all names at some draws, of which the first is each coordinate's median.
fn trial_values(priors: &Priors) -> Result<Vec<Vec<f64>>> {
    let draw = |index| {
        let mut rng = ScalarRng::new(Seed::new(index).named("trial"));
        priors.complete(&mut vec![f64::NAN; priors.dimension()], &mut rng)
    };
    let in_priors = |error| Error { place: Place::Setting("priors"), ..Error::from(error) };
    let mut draws = (0..TRIALS).map(draw).collect::<Result<Vec<_>, _>>().map_err(in_priors)?;
    let median = |coordinate: usize| {
        let mut values: Vec<f64> = draws.iter().map(|draw| draw[coordinate]).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    };
    draws.insert(0, (0..priors.dimension()).map(median).collect());
    let values = draws.iter().filter_map(|draw| priors.at(draw).transpose());
    values.collect::<Result<_, _>>().map_err(in_priors)
}

/// The model with a value for each parameter that only the priors give.
fn completed(definition: &Definition, priors: &Priors, values: &[f64]) -> Definition {
    let Definition::Equations(equations) = definition else { return definition.clone() };
    let lacking = priors.names().iter().zip(values).filter(|(name, _)| equations.lacks(&name.name));
    Definition::Equations(
        lacking.fold(equations.clone(), |all, (name, &value)| all.parameter(&name.name, value)),
    )
}

impl PriorModel {
    /// The model with these priors, or all that is wrong with them. Each series has its `own` values
    /// of those drawn names, and of whatever follows from them.
    #[doc(hidden)]
    pub fn compile(
        definition: Definition,
        priors: &str,
        own: &[String],
    ) -> Result<Self, Vec<Error>> {
        let priors = Priors::compile(priors, &given_values(&definition))
            .map_err(|mistakes| mistakes.into_iter().map(Error::from).collect::<Vec<_>>())?;
        let trials = trial_values(&priors).map_err(|error| vec![error])?;
        // If the median does not suit the model, a draw that does lets the priors take the blame.
        let mut attempts = trials.iter().take(6).map(|values| {
            let definition = completed(&definition, &priors, values);
            Ok::<_, Vec<Error>>((given_values(&definition), Model::compile(definition)?))
        });
        let Some(first) = attempts.next() else {
            let message = "every draw from the priors is rounded to a limit; widen them";
            return Err(vec![Error::invalid(Place::Setting("priors"), message)]);
        };
        let (parameters, model) =
            first.or_else(|errors| attempts.flatten().next().ok_or(errors))?;
        let is_parameter = |name: &PriorName| parameters.iter().any(|given| given.0 == name.name);
        let given = given_values(&definition);
        let lacking = parameters.iter().filter(|one| given.iter().all(|other| other.0 != one.0));
        let this = Self {
            lacking: lacking.map(|one| one.0.clone()).collect(),
            overridden: overridden(&definition, &priors),
            is_parameter: priors.names().iter().map(is_parameter).collect(),
            is_own: own_coordinates(&priors, own).map_err(|error| vec![error])?,
            model,
            priors,
        };
        let mut errors = this.idle_names(&parameters);
        if errors.is_empty() {
            errors.extend(trials.iter().find_map(|values| this.check_values(values).err()));
        }
        if errors.is_empty() { Ok(this) } else { Err(errors) }
    }

    /// The model with the values that it was given, and otherwise with central ones of the priors.
    #[doc(hidden)]
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The parameters that have no value but for the priors.
    #[doc(hidden)]
    pub fn lacking(&self) -> &[String] {
        &self.lacking
    }

    /// The parameters whose given values the priors replace.
    #[doc(hidden)]
    pub fn overridden(&self) -> &[String] {
        &self.overridden
    }

    /// All that the priors draw or derive.
    #[doc(hidden)]
    pub fn names(&self) -> Vec<String> {
        self.priors.names().iter().map(|name| name.name.clone()).collect()
    }

    /// Whether the model has parameters that each series keeps to itself.
    #[doc(hidden)]
    pub fn has_own(&self) -> bool {
        self.is_own.contains(&true)
    }

    /// The model for particles with parameters of their own, and what gives those from the
    /// coordinates.
    pub(super) fn varying(&self) -> Result<(Box<dyn smc_core::Model>, Arc<ToParameters>)> {
        let model = self.model.kit().model()?;
        let mut columns = Vec::new();
        let names = self.priors.names().iter().enumerate();
        for (at, name) in names.filter(|name| self.is_parameter[name.0]) {
            let is_it = |own: &Parameter| own.name == name.name;
            let column = model.signature().parameters.iter().position(is_it);
            let why = || Error::unsupported(format!("`{}` cannot differ by particle", name.name));
            columns.push((at, column.ok_or_else(why)?));
        }
        let priors = self.priors.clone();
        Ok((model, Arc::new(move |z, parameters| priors.on_block(z, &columns, parameters))))
    }

    /// A drawn name that nothing depends on is most likely misspelt.
    fn idle_names(&self, parameters: &[(String, f64)]) -> Vec<Error> {
        let names = self.priors.names();
        let mut matters = vec![false; self.priors.dimension()];
        for (name, &is_parameter) in names.iter().zip(&self.is_parameter).rev() {
            if is_parameter || name.coordinate.is_some_and(|coordinate| matters[coordinate]) {
                name.follows.iter().chain(&name.given).for_each(|&other| matters[other] = true);
            }
        }
        let idle = names.iter().filter(|name| name.coordinate.is_some_and(|own| !matters[own]));
        let error = |name: &PriorName| {
            let hint = suggest(&name.name, parameters.iter().take(50).map(|given| &given.0));
            let message = format!(
                "`{}` is not a parameter of the model, and none follows from it; {hint}",
                name.name
            );
            self.priors.mistake(name, message).into()
        };
        idle.take(5).map(error).collect()
    }

    /// Refuses priors that reach values which the model cannot take. Those that have only
    /// overflowed are of no account, since the sampler gives them no density.
    fn check_values(&self, values: &[f64]) -> Result {
        let named = self.priors.names().iter().zip(values).zip(&self.is_parameter);
        let changes: Vec<(&str, f64)> = named
            .filter_map(|((name, &value), &is_bound)| is_bound.then_some((&*name.name, value)))
            .collect();
        let is_extreme = |value: f64| value.abs() > 1e100 || (value != 0.0 && value.abs() < 1e-100);
        if changes.iter().any(|change| is_extreme(change.1)) {
            return Ok(());
        }
        self.model.bind(&changes).map(drop).map_err(|error| unsuited(&changes, &error))
    }
}

/// Such as `a = 0.512, b = 3`.
pub(super) fn listed(values: &[(&str, f64)]) -> String {
    let written = |&(name, value): &(&str, f64)| {
        let short: f64 = format!("{value:.4e}").parse().unwrap_or(value);
        match short.abs() {
            0.0 | 1e-4..1e9 => format!("{name} = {short}"),
            _ => format!("{name} = {short:e}"),
        }
    };
    let more = (values.len() > 12).then(|| "...".into());
    values.iter().take(12).map(written).chain(more).collect::<Vec<_>>().join(", ")
}

/// The fault of priors that reach `values`, at which the model has this `error`.
pub(super) fn unsuited(values: &[(&str, f64)], error: &Error) -> Error {
    let message = format!(
        "the priors allow {}, which the model cannot take. Keep them to possible values, as in \
         `sigma ~ normal(0, 1) truncated(lower = 0)`. There, {error}",
        listed(values)
    );
    Error::invalid(Place::Setting("priors"), message)
}

fn own_coordinates(priors: &Priors, own: &[String]) -> Result<Vec<bool>> {
    let mut is_own = vec![false; priors.dimension()];
    let drawn = || priors.names().iter().filter_map(|name| Some((name, name.coordinate?)));
    for word in own {
        let is_meant = |name: &PriorName| name.name == *word || base(&name.name) == word;
        let meant: Vec<usize> = drawn().filter(|one| is_meant(one.0)).map(|one| one.1).collect();
        if meant.is_empty() {
            let hint = suggest(word, drawn().map(|one| &one.0.name));
            let message = format!("`{word}` is not drawn with `~` in `priors`; {hint}");
            return Err(Error::invalid(Place::Setting("own"), message));
        }
        meant.into_iter().for_each(|coordinate| is_own[coordinate] = true);
    }
    let leans = |name: &PriorName| name.given.iter().any(|&other| is_own[other]);
    match drawn().find(|&(name, coordinate)| !is_own[coordinate] && leans(name)) {
        Some((name, _)) => {
            let message = format!(
                "all series share `{}`, but its prior reads a value that each has of its own; list \
                 it under `own` too",
                name.name
            );
            Err(priors.mistake(name, message).into())
        }
        None => Ok(is_own),
    }
}
