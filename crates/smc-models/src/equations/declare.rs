//! The names that come from outside the equations: parameters, inputs and covariates.

use std::collections::{HashMap, HashSet};

use smc_core::Domain;

use super::arrays::{Shape, places};
use super::flat::{element, parts};
use super::known::Covariate;
use super::mistake::{Mistake, fail_on_any};
use super::text::Equations;
use super::tokens::is_name;

/// The words that cannot be names. Others, such as `for`, `dt` and `time`, give way to a model's
/// own.
pub(super) const RESERVED: [&str; 6] = ["t", "pi", "and", "or", "not", "censored"];

#[derive(Clone, Debug, Default)]
pub(super) struct Declared {
    /// By the name without indices.
    pub(super) shapes: HashMap<String, Shape>,
    /// The parameters, by the name of each element.
    pub(super) values: HashMap<String, f64>,
    /// The inputs that were named without indices. One that is read with indices is an array.
    pub(super) open_inputs: HashSet<String>,
}

/// Widens `shape` to hold `place`, unless their dimensions differ.
pub(super) fn widen(shape: &mut Shape, place: &[usize]) -> bool {
    shape.iter_mut().zip(place).for_each(|(len, &index)| *len = index.max(*len));
    shape.len() == place.len()
}

fn check_covariate(Covariate { name, times, values, .. }: &Covariate) -> Result<(), String> {
    if times.is_empty() || times.len() != values.len() {
        return Err(format!("`{name}` needs a value at each of one or more times"));
    }
    if let Some(row) =
        times.iter().zip(values).position(|(time, value)| !(time.is_finite() && value.is_finite()))
    {
        return Err(format!(
            "`{name}` has no finite time or value in its row {}; leave that row out",
            row + 1
        ));
    }
    match times.windows(2).find(|pair| pair[0] >= pair[1]) {
        Some(pair) => {
            Err(format!("the times of `{name}` must increase, but {} follows {}", pair[1], pair[0]))
        }
        None => Ok(()),
    }
}

fn check_clock(equations: &Equations) -> Vec<Mistake> {
    let mut problems = Vec::new();
    if let Some(clock) = &equations.clock {
        let settings =
            [("start", clock.start, Domain::REAL), ("max_step", clock.max_step, Domain::POSITIVE)];
        let refused = settings
            .into_iter()
            .filter_map(|(name, value, domain)| domain.check(name, value?).err());
        problems.extend(refused.map(|why| Mistake::under("clock", why.to_string())));
    } else if !equations.covariates.is_empty() {
        let message = "covariates have times of their own, so the model needs a `clock`";
        problems.push(Mistake::under("covariates", message.into()));
    }
    let refused =
        equations.covariates.iter().filter_map(|covariate| check_covariate(covariate).err());
    problems.into_iter().chain(refused.map(|why| Mistake::under("covariates", why))).collect()
}

/// What a name is declared as.
#[derive(Clone, Copy)]
enum Role {
    Parameter(f64),
    Input,
    Covariate,
}

impl Role {
    /// The key under which a model lists such names.
    fn key(self) -> &'static str {
        match self {
            Self::Parameter(_) => "params",
            Self::Input => "inputs",
            Self::Covariate => "covariates",
        }
    }
}

/// The declarations so far.
#[derive(Default)]
struct Declarations<'a> {
    declared: Declared,
    /// The name of each element.
    elements: HashSet<&'a str>,
    /// The key under which each name without indices first stood.
    keys: HashMap<&'a str, &'static str>,
    /// The arrays among those names, in order.
    arrays: Vec<&'a str>,
}

impl<'a> Declarations<'a> {
    fn add(&mut self, name: &'a str, role: Role) -> Result<(), String> {
        let (base, place) = parts(name);
        if !self.keys.contains_key(base) && !place.is_empty() {
            self.arrays.push(base);
        }
        let fits = *self.keys.entry(base).or_insert(role.key()) == role.key()
            && widen(self.declared.shapes.entry(base.into()).or_insert(place.clone()), &place);
        if !is_name(base) || place.iter().any(|&index| index > 1_000_000) {
            return Err(format!(
                "`{name}` is not a name: use letters, digits and _, and start with a letter"
            ));
        }
        if RESERVED.contains(&base) || !self.elements.insert(name) || !fits {
            return Err(format!(
                "`{name}` is already a parameter, an input or a word of the equations; choose \
                 another name"
            ));
        }
        match role {
            Role::Parameter(value) => {
                Domain::REAL.check(name, value).map_err(|why| why.to_string())?;
                self.declared.values.insert(name.into(), value);
            }
            Role::Input if place.is_empty() => {
                self.declared.open_inputs.insert(name.into());
            }
            Role::Input | Role::Covariate => {}
        }
        Ok(())
    }

    /// The first element that each array lacks.
    fn missing_elements(&self) -> Vec<Mistake> {
        let missing = |&base: &&str| {
            let mut names = places(&self.declared.shapes[base]).map(|place| element(base, &place));
            let name = names.find(|name| !self.elements.contains(name.as_str()))?;
            let message = format!("`{name}` is missing; give every element of `{base}`");
            Some(Mistake::under(self.keys[base], message))
        };
        self.arrays.iter().filter_map(missing).collect()
    }
}

impl Declared {
    pub(super) fn new(equations: &Equations) -> Result<Self, Vec<Mistake>> {
        let Equations { parameters, inputs, covariates, .. } = equations;
        let parameters = parameters.iter().map(|(name, value)| (name, Role::Parameter(*value)));
        let inputs = inputs.iter().map(|name| (name, Role::Input));
        let covariates = covariates.iter().map(|covariate| (&covariate.name, Role::Covariate));
        let mut declarations = Declarations::default();
        let mut mistakes = equations.mistakes.clone();
        for (name, role) in parameters.chain(inputs).chain(covariates) {
            if let Err(message) = declarations.add(name, role) {
                mistakes.push(Mistake::under(role.key(), message));
            }
        }
        if mistakes.is_empty() {
            mistakes = declarations.missing_elements();
        }
        mistakes.extend(check_clock(equations));
        fail_on_any(mistakes)?;
        Ok(declarations.declared)
    }

    pub(super) fn is_taken(&self, name: &str) -> bool {
        let base = parts(name).0;
        RESERVED.contains(&base) || self.shapes.contains_key(base)
    }

    /// Whether `base` is a vector or matrix of parameters.
    pub(super) fn is_table(&self, base: &str) -> bool {
        let first = |shape: &Shape| element(base, &vec![1; shape.len()]);
        self.shapes
            .get(base)
            .is_some_and(|shape| !shape.is_empty() && self.values.contains_key(&first(shape)))
    }
}
