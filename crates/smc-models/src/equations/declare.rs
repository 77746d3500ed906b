//! The names that come from outside the equations: parameters, inputs and covariates.

use std::collections::{HashMap, HashSet};

use smc_core::Domain;

use super::arrays::{Shape, places};
use super::flat::{element, parts};
use super::known::Covariate;
use super::mistake::{Mistake, or_all};
use super::text::Equations;
use super::tokens::is_name;

/// Later words, such as `for`, `dt` and `time`, give way to a model's own names.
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

impl Declared {
    pub(super) fn new(equations: &Equations) -> Result<Self, Vec<Mistake>> {
        let (mut declared, mut mistakes) = (Self::default(), equations.mistakes.clone());
        let parameters =
            equations.parameters.iter().map(|(name, value)| ("params", name, Some(*value)));
        let inputs = equations.inputs.iter().map(|name| ("inputs", name, None));
        let covariates =
            equations.covariates.iter().map(|covariate| ("covariates", &covariate.name, None));
        let (mut taken, mut owners, mut arrays) = (HashSet::new(), HashMap::new(), Vec::new());
        for (section, name, value) in parameters.chain(inputs).chain(covariates) {
            let mut refuse = |message| mistakes.push(Mistake::under(section, message));
            let (base, place) = parts(name);
            let is_first = !owners.contains_key(base);
            let fits = *owners.entry(base).or_insert(section) == section
                && widen(declared.shapes.entry(base.into()).or_insert(place.clone()), &place);
            if !is_name(base) || place.iter().any(|&index| index > 1_000_000) {
                refuse(format!(
                    "`{name}` is not a name: use letters, digits and _, and start with a letter"
                ));
            } else if RESERVED.contains(&base) || !taken.insert(name.clone()) || !fits {
                refuse(format!(
                    "`{name}` is already a parameter, an input or a word of the equations; choose \
                     another name"
                ));
            } else if let Some(value) = value {
                match Domain::REAL.check(name, value) {
                    Ok(value) => drop(declared.values.insert(name.clone(), value)),
                    Err(why) => refuse(why.to_string()),
                }
            } else if section == "inputs" && place.is_empty() {
                declared.open_inputs.insert(name.clone());
            }
            arrays.extend((is_first && !place.is_empty()).then_some((section, base)));
        }
        for (section, base) in
            arrays.into_iter().filter(|_| mistakes.is_empty()).collect::<Vec<_>>()
        {
            let mut elements = places(&declared.shapes[base]).map(|place| element(base, &place));
            if let Some(missing) = elements.find(|name| !taken.contains(name)) {
                mistakes.push(Mistake::under(
                    section,
                    format!("`{missing}` is missing; give every element of `{base}`"),
                ));
            }
        }
        mistakes.extend(check_clock(equations));
        or_all(declared, mistakes)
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
