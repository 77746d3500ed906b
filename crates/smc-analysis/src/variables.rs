//! From rows as they are given or simulated to the rows that a model reads.

use smc_core::{Seed, Series, Signature, Step};
use smc_models::{Formula, suggest};

use crate::{Error, Model, Place, Result};

/// On which side of a limit a value is known to lie, as in `<0.05`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Beyond {
    Below,
    AtMost,
    Above,
    AtLeast,
}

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

    /// Whether some states go back to zero after every row.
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

    fn spread(&self, given: &[f64]) -> Vec<f64> {
        let mut raw = vec![f64::NAN; self.names.len()];
        self.given.iter().zip(given).for_each(|(&index, &value)| raw[index] = value);
        raw
    }

    /// All variables at step `t`, from the values of the [given](Self::given) ones. An input that
    /// nothing reads there may be missing; see [`Self::series`] and [`Self::fill_unread`].
    pub fn row(&self, t: usize, given: &[f64]) -> Result<Vec<f64>> {
        self.censored_row(t, given, &[])
    }

    /// The same, where some of the `given` values, by their positions there, are only limits. The
    /// model must be `censored` at those, for no one number stands for all that lies beyond.
    pub fn censored_row(
        &self,
        t: usize,
        given: &[f64],
        censored: &[(usize, Beyond)],
    ) -> Result<Vec<f64>> {
        let mut raw = self.spread(given);
        for &(position, side) in censored {
            // A count below 5 is at most 4.
            let (source, domains) = (self.given[position], &self.signature().observation_domains);
            let is_count = domains.get(source).is_some_and(|domain| domain.is_whole());
            raw[source] = match side {
                _ if !is_count || self.formulas[source].is_some() => raw[source],
                Beyond::Below => raw[source].ceil() - 1.0,
                Beyond::Above => raw[source].floor() + 1.0,
                Beyond::AtMost | Beyond::AtLeast => raw[source],
            };
        }
        let mut row = self.evaluate(t, &raw);
        for &(position, side) in censored {
            let source = self.given[position];
            // A formula may turn the side round, so see where a value just beyond would go.
            let (mut beyond, nudge) = (raw.clone(), 1e-6 * raw[source].abs().max(1e-6));
            beyond[source] +=
                if matches!(side, Beyond::Below | Beyond::AtMost) { -nudge } else { nudge };
            let beyond = self.evaluate(t, &beyond);
            let reads_it = |&index: &usize| match &self.formulas[index] {
                Some(formula) => formula.reads().any(|read| read == source),
                None => index == source,
            };
            for index in (0..row.len()).filter(reads_it) {
                let limit = self.limit(&row, index, beyond[index]);
                row[index] = limit.map_err(|why| Error::invalid(Place::Variable(source), why))?;
            }
        }
        self.check(t, &row).map(|()| row)
    }

    /// The model's limit that covers all values from that of variable `index` towards `beyond`.
    fn limit(&self, row: &[f64], index: usize, beyond: f64) -> Result<f64, String> {
        let ((y, inputs), name, value) = (self.split(row), &self.names[index], row[index]);
        if index >= y.len() {
            return Err(format!(
                "the cell gives only a limit, but `{name}` is an input, and only an observation can be `censored`; write its value"
            ));
        }
        let (lower, upper) = self.model.kit().censoring(index, inputs);
        let (key, limit, sign) =
            if beyond > value { ("upper", upper, 1.0) } else { ("lower", lower, -1.0) };
        if beyond != value && sign * (value - limit) >= -1e-12 * value.abs() {
            return Ok(limit);
        }
        let now = if limit.is_finite() {
            format!("is censored at {limit} there")
        } else {
            "has no such limit".into()
        };
        Err(format!(
            "the cell gives only a limit, and the model's `{name}` {now}. Write \
             `censored({key} = {value})` after its distribution; if the limit varies, make it an \
             input with a column of its own"
        ))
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

    /// A series from `model`, with the formulas applied. Each input needs one. A clock's rows come
    /// `every` so often, unless its time has a formula too.
    pub fn simulate(&self, model: &Model, steps: usize, every: f64, seed: Seed) -> Result<Series> {
        let clock = model.signature().timeline.as_ref().and_then(|line| line.clock.as_ref());
        let start = clock.and_then(|clock| clock.start).unwrap_or(0.0);
        let mut inputs = Vec::new();
        if !model.signature().inputs.is_empty() {
            for t in 1..=steps {
                inputs.extend(self.split(&self.without_data(t, start + every * t as f64)).1);
            }
        }
        self.simulate_on(model, steps, &inputs, seed)
    }

    /// The same, given a row of `inputs` for each step.
    pub fn simulate_on(
        &self,
        model: &Model,
        steps: usize,
        inputs: &[f64],
        seed: Seed,
    ) -> Result<Series> {
        let mut series =
            Series::simulate(model.kit().simulator()?, model.signature(), steps, inputs, seed)?;
        if self.formulas.iter().all(Option::is_none) {
            return Ok(series);
        }
        for t in 1..=steps {
            let step = series.step(t);
            let row = self.evaluate(t, &[step.y, step.inputs].concat()[..self.names.len()]);
            if let Err(Error { place: Place::Variable(index), message, .. }) = self.check(t, &row) {
                let name = &self.names[index];
                let message = format!("step {t}, the formula for `{name}`: {message}");
                return Err(Error::invalid(Place::Step(t), message));
            }
            series.observations_mut(t).copy_from_slice(self.split(&row).0);
        }
        self.completed(series)
    }
}
