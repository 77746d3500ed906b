//! From rows as they are given or simulated to the rows that a model reads.
//!
//! A file need not hold what a model reads: a formula may derive a variable from the others, and a
//! cell may give only a limit. Every row passes through here, so each is checked in the same way.

mod censored;
mod simulate;

use smc_core::{Series, Signature, Step};
use smc_models::{Formula, suggest};

use crate::{Error, Model, Place, Result};
pub use censored::Beyond;

/// A model's observations, its inputs and then its clock's `time`, each either given or derived by a
/// formula.
#[derive(Clone)]
pub struct Variables {
    model: Model,
    names: Vec<String>,
    formulas: Vec<Option<Formula>>,
    given: Vec<usize>,
}

impl Variables {
    pub fn new(model: &Model) -> Self {
        let signature = model.signature();
        let mut names = [signature.observations.as_slice(), signature.named_inputs()].concat();
        names.extend(signature.has_clock().then(|| "time".into()));
        let given = (0..names.len()).collect();
        Self { formulas: vec![None; names.len()], model: model.clone(), names, given }
    }

    fn signature(&self) -> &Signature {
        self.model.signature()
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The position of the clock's time, if the model has a clock.
    pub fn clock(&self) -> Option<usize> {
        self.signature().has_clock().then(|| self.names.len() - 1)
    }

    /// Whether the clock's time must be given. It is then the last of the [given](Self::given).
    pub fn needs_times(&self) -> bool {
        self.clock().is_some_and(|clock| self.given.contains(&clock))
    }

    /// The states that go back to zero after every row.
    pub fn resets(&self) -> &[String] {
        self.model.kit().resets()
    }

    fn reads_input(&self, input: usize, t: usize, y: &[f64]) -> bool {
        self.clock() == Some(y.len() + input) || self.model.kit().reads_input(input, t == 1, y)
    }

    /// Whether a row has all the inputs that the law of its observations needs, seen or not.
    pub fn can_predict(&self, t: usize, row: &[f64]) -> bool {
        let (y, inputs) = self.split(row);
        let is_lacking = |input: usize| {
            inputs[input].is_nan() && self.reads_input(input, t, &vec![0.0; y.len()])
        };
        !(0..inputs.len()).any(is_lacking)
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

    /// Refuses the first value that the model cannot take at step `t`.
    fn check(&self, t: usize, row: &[f64]) -> Result {
        let (y, inputs) = self.split(row);
        let is_faulty = |&input: &usize| {
            let value = inputs[input];
            value.is_infinite() || value.is_nan() && self.reads_input(input, t, y)
        };
        if let Some(input) = (0..inputs.len()).find(is_faulty) {
            let why = "the model reads this input here, so it needs a finite value; fill it in";
            return Err(Error::invalid(Place::Variable(y.len() + input), why));
        }
        for (index, &value) in y.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            let domain = self.signature().domain(index, inputs);
            if !domain.contains(value) {
                return Err(Error::invalid(
                    Place::Variable(index),
                    format!(
                        "the model cannot produce {value}; the value must be {domain}, or missing"
                    ),
                ));
            }
        }
        Ok(())
    }

    /// The `given` values in their places in a row, with NaN for the others.
    fn in_places(&self, given: &[f64]) -> Vec<f64> {
        let mut raw = vec![f64::NAN; self.names.len()];
        self.given.iter().zip(given).for_each(|(&index, &value)| raw[index] = value);
        raw
    }

    /// All variables at step `t`, from the values of the [given](Self::given) ones. An input that
    /// nothing reads there may be missing; see [`Self::series`] and [`Self::fill_unread`].
    pub fn row(&self, t: usize, given: &[f64]) -> Result<Vec<f64>> {
        self.censored_row(t, given, &[])
    }

    fn without_data(&self, t: usize, time: f64) -> Vec<f64> {
        let mut raw = vec![f64::NAN; self.names.len()];
        self.clock().into_iter().for_each(|clock| raw[clock] = time);
        self.evaluate(t, &raw)
    }

    /// All variables at a step `t` without data. There must be no
    /// [`Self::unknown_future_inputs`]. Only a clock reads `time`.
    pub fn unseen(&self, t: usize, time: f64) -> Result<Vec<f64>> {
        let mut row = self.without_data(t, time);
        row[..self.signature().observations.len()].fill(f64::NAN);
        self.check(t, &row).map(|()| row)
    }

    /// A row's observations and its inputs.
    pub fn split<'a>(&self, row: &'a [f64]) -> (&'a [f64], &'a [f64]) {
        row.split_at(self.signature().observations.len())
    }

    /// Filters take no missing input, so one that nothing reads gets its value in `neighbour`, which
    /// suits the model's checks. Without a neighbour it is 1.
    pub fn fill_unread(&self, row: &mut [f64], neighbour: &[f64]) {
        let inputs = row.iter_mut().enumerate().skip(self.signature().observations.len());
        for (index, input) in inputs.filter(|(_, input)| input.is_nan()) {
            *input = neighbour.get(index).copied().filter(|value| !value.is_nan()).unwrap_or(1.0);
        }
    }

    /// The series whose [rows](Self::row) stand one after another in `rows`. A clock refuses
    /// times that go back, or that its covariates do not reach.
    pub fn series(&self, mut rows: Vec<f64>) -> Result<Series> {
        let width = self.names.len();
        let first_known = |index| {
            rows.iter().skip(index).step_by(width).copied().find(|value: &f64| !value.is_nan())
        };
        let mut neighbour: Vec<_> =
            (0..width).map(|index| first_known(index).unwrap_or(f64::NAN)).collect();
        let mut series = Series::default();
        for row in rows.chunks_exact_mut(width) {
            self.fill_unread(row, &neighbour);
            neighbour.copy_from_slice(row);
            let (y, inputs) = self.split(row);
            series.push(y, inputs);
        }
        self.completed(series)
    }

    fn completed(&self, series: Series) -> Result<Series> {
        match self.signature().timeline {
            Some(_) => Ok(series.completed(self.signature())?),
            None => Ok(series),
        }
    }

    /// All that a filter takes of `row`, if `last` is what this gave for step `t - 1`.
    pub fn complete(&self, t: usize, row: &[f64], last: &[f64]) -> Result<Vec<f64>> {
        let last = (t > 1).then(|| self.split(last)).map(|(y, inputs)| Step::new(t - 1, y, inputs));
        let (y, inputs) = self.split(row);
        Ok([y, &self.signature().complete_inputs(last.as_ref(), inputs)?].concat())
    }

    /// Whether the model reads the number of the step, `t`.
    pub fn reads_step_number(&self) -> bool {
        self.model.kit().reads_step_number()
    }

    /// Those of the [unknown inputs](Self::unknown_inputs) that a step without observations reads.
    pub fn unknown_future_inputs(&self) -> Vec<&str> {
        let unseen = vec![f64::NAN; self.signature().observations.len()];
        let is_read = |name: &&str| {
            let input = self.names[unseen.len()..].iter().position(|known| known == name);
            input.is_some_and(|input| self.reads_input(input, 2, &unseen))
        };
        self.unknown_inputs().into_iter().filter(is_read).collect()
    }

    /// The inputs that cannot be known for a step without data, as in a forecast or a simulation.
    pub fn unknown_inputs(&self) -> Vec<&str> {
        let is_known = |index: usize| match &self.formulas[index] {
            Some(formula) => formula.reads().all(|read| Some(read) == self.clock()),
            None => Some(index) == self.clock(),
        };
        let inputs = self.signature().observations.len()..self.names.len();
        inputs.filter(|&index| !is_known(index)).map(|index| self.names[index].as_str()).collect()
    }
}
