//! From rows as they are given or simulated to the rows that a model reads.

use smc_core::{Seed, Series, Signature};
use smc_models::{Formula, suggest};

use crate::{Error, Model, Place, Result};

/// A model's observations and then its inputs, each either given or derived by a formula.
#[derive(Clone, Debug)]
pub struct Variables {
    signature: Signature,
    names: Vec<String>,
    formulas: Vec<Option<Formula>>,
    given: Vec<usize>,
}

impl Variables {
    pub fn new(model: &Model) -> Self {
        let signature = model.signature().clone();
        let names = [signature.observations.as_slice(), &signature.inputs].concat();
        let given = (0..names.len()).collect();
        Self { formulas: vec![None; names.len()], signature, names, given }
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn position(&self, name: &str) -> Result<usize> {
        self.names.iter().position(|known| known == name).ok_or_else(|| {
            let hint = suggest(name, &self.names);
            Error::invalid(Place::Whole, format!("the model has no variable `{name}`; {hint}"))
        })
    }

    /// Makes a variable a formula in `t` and in the variables as they were given.
    pub fn derive(&mut self, name: &str, formula: &str) -> Result {
        let position = self.position(name)?;
        self.formulas[position] = Some(Formula::new(formula, &self.names)?);
        let formulas = &self.formulas;
        let is_read = |index| {
            formulas.iter().flatten().any(|formula| formula.reads().any(|read| read == index))
        };
        self.given = (0..formulas.len())
            .filter(|&index| formulas[index].is_none() || is_read(index))
            .collect();
        Ok(())
    }

    /// The positions of those that must be given, because they have no formula or one reads them.
    pub fn given(&self) -> &[usize] {
        &self.given
    }

    fn evaluate(&self, t: usize, raw: &[f64]) -> Vec<f64> {
        let value = |(formula, &raw_value): (&Option<Formula>, &f64)| {
            formula.as_ref().map_or(raw_value, |formula| formula.evaluate(t, raw))
        };
        self.formulas.iter().zip(raw).map(value).collect()
    }

    /// Refuses the first value that the model cannot take.
    fn check(&self, row: &[f64]) -> Result {
        let (y, inputs) = self.split(row);
        for (index, &value) in y.iter().enumerate() {
            let domain = self.signature.domain(index, inputs);
            if !value.is_nan() && !domain.contains(value) {
                return Err(Error::invalid(
                    Place::Variable(index),
                    format!(
                        "the model cannot produce {value}; the value must be {domain}, or missing"
                    ),
                ));
            }
        }
        match inputs.iter().position(|value| !value.is_finite()) {
            Some(index) => Err(Error::invalid(
                Place::Variable(y.len() + index),
                "an input cannot be missing; fill it in",
            )),
            None => Ok(()),
        }
    }

    /// All variables at step `t`, from the values of the [given](Self::given) ones.
    pub fn row(&self, t: usize, given: &[f64]) -> Result<Vec<f64>> {
        let mut raw = vec![f64::NAN; self.names.len()];
        self.given.iter().zip(given).for_each(|(&index, &value)| raw[index] = value);
        let row = self.evaluate(t, &raw);
        self.check(&row).map(|()| row)
    }

    /// All variables at a step `t` without data. There must be no [`Self::unknown_inputs`].
    pub fn unseen(&self, t: usize) -> Result<Vec<f64>> {
        let mut row = self.evaluate(t, &vec![f64::NAN; self.names.len()]);
        row[..self.signature.observations.len()].fill(f64::NAN);
        self.check(&row).map(|()| row)
    }

    /// A row's observations and its inputs.
    pub fn split<'a>(&self, row: &'a [f64]) -> (&'a [f64], &'a [f64]) {
        row.split_at(self.signature.observations.len())
    }

    /// Appends the next [row](Self::row) to `series`.
    pub fn push(&self, series: &mut Series, given: &[f64]) -> Result {
        let row = self.row(series.len() + 1, given)?;
        let (y, inputs) = self.split(&row);
        series.push(y, inputs);
        Ok(())
    }

    /// The inputs that cannot be known for a step without data, as in a forecast or a simulation.
    pub fn unknown_inputs(&self) -> Vec<&str> {
        let is_known = |index: usize| {
            self.formulas[index].as_ref().is_some_and(|formula| formula.reads().next().is_none())
        };
        let inputs = self.signature.observations.len()..self.names.len();
        inputs.filter(|&index| !is_known(index)).map(|index| self.names[index].as_str()).collect()
    }

    /// A series from `model`, with the formulas applied. Each input needs one.
    pub fn simulate(&self, model: &Model, steps: usize, seed: Seed) -> Result<Series> {
        let (signature, unknown) = (model.signature(), vec![f64::NAN; self.names.len()]);
        let mut inputs = Vec::new();
        if !signature.inputs.is_empty() {
            (1..=steps).for_each(|t| inputs.extend(self.split(&self.evaluate(t, &unknown)).1));
        }
        let mut series =
            Series::simulate(model.kit().simulator()?, signature, steps, &inputs, seed)?;
        if self.formulas.iter().all(Option::is_none) {
            return Ok(series);
        }
        for t in 1..=steps {
            let row = self.evaluate(t, &[series.step(t).y, series.step(t).inputs].concat());
            if let Err(Error { place: Place::Variable(index), message, .. }) = self.check(&row) {
                let name = &self.names[index];
                let message = format!("step {t}, the formula for `{name}`: {message}");
                return Err(Error::invalid(Place::Step(t), message));
            }
            series.observations_mut(t).copy_from_slice(self.split(&row).0);
        }
        Ok(series)
    }
}
