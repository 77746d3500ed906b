//! A model together with its series: simulated, read from a file, or given in the manifest.

use serde_json::{Value, json};
use smc_core::{Seed, Series, Signature};
use smc_models::{Formula, Kit, suggest};

use super::model;
use crate::Harness;
use crate::console::excerpt;
use crate::data::{self, Reader, Request};
use crate::files::{fingerprint, hash};
use crate::manifest::{DataSpec, Manifest, ModelSpec, Problems, shape};
use crate::project::DataFile;

pub(crate) struct Scenario {
    pub(crate) model: ModelSpec,
    pub(crate) kit: Kit,
    /// The model that the series come from.
    pub(crate) truth: Kit,
    pub(crate) steps: usize,
    pub(crate) count: usize,
    /// Simulated series are drawn only once the study's size is known to fit.
    pub(crate) series: Vec<Series>,
    /// The name of the data's time column, and its cells.
    pub(crate) times: Option<(String, Vec<String>)>,
    /// All that determines each series, given its number.
    pub(crate) data_identity: Value,
    formulas: Vec<Option<Formula>>,
}

/// The observations and then the inputs.
pub(crate) fn variables(signature: &Signature) -> Vec<String> {
    [signature.observations.as_slice(), &signature.inputs].concat()
}

/// The first of `values` that the model cannot take: its place among the [`variables`], and why.
pub(crate) fn impossible(signature: &Signature, values: &[f64]) -> Option<(usize, String)> {
    let (y, inputs) = values.split_at(signature.observations.len());
    values.iter().enumerate().find_map(|(index, &value)| {
        match (index < y.len()).then(|| signature.domain(index, inputs)) {
            Some(domain) if !value.is_nan() && !domain.contains(value) => Some((
                index,
                format!("the model cannot produce {value}; the value must be {domain}, or missing"),
            )),
            None if !value.is_finite() => {
                Some((index, "an input cannot be missing; fill it in".into()))
            }
            _ => None,
        }
    })
}

impl Scenario {
    pub(super) fn new(
        harness: &Harness,
        manifest: &Manifest,
        file: Option<&DataFile>,
        problems: &mut Problems,
    ) -> Option<Self> {
        let (kit, data) =
            (model::load(harness, &manifest.model, &["model"], problems)?, &manifest.data);
        let names = variables(kit.signature());
        let given =
            data.values.iter().flat_map(|values| values.keys().map(|name| ("values", name)));
        let keys = given
            .chain(data.columns.keys().map(|name| ("columns", name)))
            .chain(data.derive.keys().map(|name| ("derive", name)));
        for (section, name) in keys.filter(|(_, name)| !names.contains(name)) {
            problems.add(
                &["data", section, name],
                format!("the model has no variable `{name}`; {}", suggest(name, &names)),
            );
        }
        let formula = |name: &String| {
            Formula::new(data.derive.get(name)?, &names)
                .map_err(|mistake| problems.add(&["data", "derive", name], mistake))
                .ok()
        };
        let formulas = names.iter().map(formula).collect();
        let mut scenario = Self {
            model: manifest.model.clone(),
            truth: kit.clone(),
            kit,
            steps: 1,
            count: 1,
            series: Vec::new(),
            times: None,
            data_identity: Value::Null,
            formulas,
        };
        if data.file.is_none()
            && (!data.columns.is_empty()
                || data.time.is_some()
                || data.decimal.is_some()
                || data.outside.is_some())
        {
            problems.add(
                &["data"],
                "`columns`, `time`, `decimal` and `outside` go with `file`; remove them",
            );
        }
        let outcome = match (&data.simulate, &data.file, &data.values, file) {
            _ if problems.under("data") => Ok(()),
            (Some(_), None, None, _) => {
                scenario.plan_simulation(harness, data).map_err(|why| ("simulate", why))
            }
            (None, Some(_), None, Some(file)) => {
                scenario.read(data, file).map_err(|why| ("file", why))
            }
            (None, Some(_), None, None) => Ok(()), // whoever looked for the file reports it
            (None, None, Some(_), _) => scenario.take_values(data).map_err(|why| ("values", why)),
            _ => Err(("", "give exactly one of `simulate`, `file` and `values`".into())),
        };
        if let Err((key, why)) = outcome {
            problems.add(&["data", key][..1 + usize::from(!key.is_empty())], why);
        }
        Some(scenario)
    }

    fn plan_simulation(&mut self, harness: &Harness, data: &DataSpec) -> Result<(), String> {
        let spec = data.simulate.clone().unwrap_or_default();
        (self.steps, self.count) = (spec.steps, spec.series);
        self.data_identity = json!([spec.steps, spec.params, data.derive]);
        if !spec.params.is_empty() {
            self.truth = model::vary(harness, &self.model, &spec.params)
                .map_err(|error| error.to_string())?;
        }
        let (ours, theirs) = (self.kit.signature(), self.truth.signature());
        if (&ours.states, variables(ours)) != (&theirs.states, variables(theirs)) {
            return Err(
                "`params` must leave the states, observations and inputs as they are".into()
            );
        }
        self.truth.simulator().map_err(|error| format!("{error}; give it data in a file"))?;
        match ours.inputs.iter().find(|name| !data.derive.contains_key(*name)) {
            Some(name) => Err(format!(
                "the input `{name}` is not simulated; give it a formula in `t` under `data.derive`"
            )),
            None => Ok(()),
        }
    }

    fn derive(&self, t: usize, raw: &[f64]) -> Vec<f64> {
        self.formulas
            .iter()
            .zip(raw)
            .map(|(formula, &value)| {
                formula.as_ref().map_or(value, |formula| formula.evaluate(t, raw))
            })
            .collect()
    }

    /// The variables that must be given, because they have no formula or a formula reads them.
    fn given(&self) -> Vec<usize> {
        let is_read = |index| {
            self.formulas.iter().flatten().any(|formula| formula.reads().any(|read| read == index))
        };
        (0..self.formulas.len())
            .filter(|&index| self.formulas[index].is_none() || is_read(index))
            .collect()
    }

    /// Appends a row of the `given` variables.
    fn push(
        &self,
        series: &mut Series,
        given: &[usize],
        row: &[f64],
    ) -> Result<(), (usize, String)> {
        let mut raw = vec![f64::NAN; self.formulas.len()];
        given.iter().zip(row).for_each(|(&index, &value)| raw[index] = value);
        let values = self.derive(series.len() + 1, &raw);
        let (y, inputs) = values.split_at(self.kit.signature().observations.len());
        series.push(y, inputs);
        impossible(self.kit.signature(), &values).map_or(Ok(()), Err)
    }

    fn read(&mut self, data: &DataSpec, file: &DataFile) -> Result<(), String> {
        let (names, given) = (variables(self.kit.signature()), self.given());
        if given.is_empty() {
            return Err("every variable has a formula that reads nothing from the file; use \
                        `simulate`"
                .into());
        }
        let request = Request {
            label: &file.path,
            columns: given
                .iter()
                .map(|&index| data.columns.get(&names[index]).unwrap_or(&names[index]).clone())
                .collect(),
            time: data.time.as_deref(),
            decimal: data.decimal,
            live: false,
            cure: "Name the right one under `data.columns`, as in columns: {y: flow}",
        };
        let mut reader =
            Reader::new(file.bytes.as_slice(), &request).map_err(|error| error.to_string())?;
        let (mut series, mut times, mut raw) = (Series::default(), Vec::new(), Vec::new());
        while let Some(row) = reader.next().map_err(|error| error.to_string())? {
            self.push(&mut series, &given, &row.values).map_err(|(index, why)| {
                match given.iter().position(|&other| other == index) {
                    Some(column) => format!("{}: {why}", reader.place(row.line, column)),
                    None => format!(
                        "{}: line {}, the formula for `{}`: {why}",
                        file.path, row.line, names[index]
                    ),
                }
            })?;
            times.extend(row.time);
            raw.extend(row.values);
        }
        let found = fingerprint(raw);
        if let Some(outside) = data.outside.as_ref().filter(|outside| outside.fingerprint != found)
        {
            return Err(format!(
                "the values in {} have the fingerprint {found}, not {}. {}",
                file.path, outside.fingerprint, outside.obtain
            ));
        }
        self.times = reader.time_name().map(|name| (name.into(), times));
        (self.steps, self.data_identity) =
            (series.len(), json!([hash(&file.bytes), found, data.derive]));
        self.series = vec![series];
        Ok(())
    }

    fn take_values(&mut self, data: &DataSpec) -> Result<(), String> {
        let (names, given, values) = (
            variables(self.kit.signature()),
            self.given(),
            data.values.clone().unwrap_or_default(),
        );
        let steps = values
            .values()
            .map(Vec::len)
            .max()
            .filter(|&steps| steps > 0)
            .ok_or("there are none; write them as in y: [0.5, -0.3]")?;
        let mut series = Series::default();
        for t in 0..steps {
            let read = |&index: &usize| match values.get(&names[index]).and_then(|list| list.get(t))
            {
                None => Err(format!("`{}` must have {steps} values", names[index])),
                Some(value) if data::is_missing(&shape::text(value)) => Ok(f64::NAN),
                Some(value) => shape::number(value).ok_or_else(|| {
                    format!(
                        "value {} of `{}` is `{}`; write a number, or null",
                        t + 1,
                        names[index],
                        excerpt(&shape::text(value))
                    )
                }),
            };
            let row = given.iter().map(read).collect::<Result<Vec<_>, _>>()?;
            self.push(&mut series, &given, &row)
                .map_err(|(index, why)| format!("value {} of `{}`: {why}", t + 1, names[index]))?;
        }
        (self.steps, self.series, self.data_identity) =
            (steps, vec![series], json!([values, data.derive]));
        Ok(())
    }

    /// Draws the series, unless they were given.
    pub(super) fn simulate(&mut self, seed: u64) -> Result<(), String> {
        let (signature, names) = (self.truth.signature(), variables(self.truth.signature()));
        let width = signature.observations.len();
        let unknown = vec![f64::NAN; names.len()];
        let steps =
            if self.series.is_empty() && !signature.inputs.is_empty() { self.steps } else { 0 };
        let inputs: Vec<f64> =
            (1..=steps).flat_map(|t| self.derive(t, &unknown).split_off(width)).collect();
        let altered = if self.formulas.iter().any(Option::is_some) { self.steps } else { 0 };
        for index in self.series.len()..self.count {
            let seed = Seed::new(seed).named("series").numbered(index as u64);
            let series = self.truth.simulator().and_then(|simulator| {
                Series::simulate(simulator, signature, self.steps, &inputs, seed)
            });
            let mut series = series.map_err(|error| format!("series {}: {error}", index + 1))?;
            for t in 1..=altered {
                let values = self.derive(t, &[series.step(t).y, series.step(t).inputs].concat());
                if let Some((index, why)) = impossible(signature, &values) {
                    return Err(format!("step {t}, the formula for `{}`: {why}", names[index]));
                }
                series.observations_mut(t).copy_from_slice(&values[..width]);
            }
            self.series.push(series);
        }
        Ok(())
    }

    /// A hash of every value in every series.
    pub(crate) fn fingerprint(&self) -> String {
        let steps = self.series.iter().flat_map(|series| {
            series.steps().map(move |step| (step, series.true_state(step.t).unwrap_or_default()))
        });
        fingerprint(
            steps.flat_map(|(step, state)| step.y.iter().chain(step.inputs).chain(state).copied()),
        )
    }
}
