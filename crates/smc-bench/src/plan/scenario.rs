//! A model together with its series: simulated, read from a file, or given in the manifest.

use indexmap::IndexMap;
use serde_json::{Map, Value, json};
use smc_analysis::{Model, NamedSeries, Place, Quantity, Variables};
use smc_core::{Seed, Series};
use smc_models::{ModelKind, suggest};

use super::rows::{self, Rows};
use crate::console::excerpt;
use crate::data;
use crate::files::{fingerprint, hash};
use crate::manifest::{DataSpec, Manifest, ModelSpec, Problems, SimulateSpec, shape};
use crate::project::DataFile;

pub(crate) struct Scenario {
    pub(crate) model_spec: ModelSpec,
    pub(crate) model: Model,
    /// The model that the series come from.
    origin: Model,
    pub(crate) variables: Variables,
    /// Of the longest series.
    pub(crate) steps: usize,
    pub(crate) count: usize,
    /// Simulated series are drawn only once the study's size is known to fit.
    pub(crate) series: Vec<NamedSeries>,
    /// The name of the data's time column, and its cells.
    pub(crate) times: Option<(String, Vec<String>)>,
    /// All that determines each series, given its number.
    pub(crate) data_identity: Value,
}

impl Scenario {
    pub(super) fn new(
        kinds: &[ModelKind],
        model: Model,
        manifest: &Manifest,
        file: Option<&DataFile>,
        problems: &mut Problems,
    ) -> Self {
        let data = &manifest.data;
        let mut scenario = Self {
            model_spec: manifest.model.clone(),
            variables: rows::variables(&model, data, problems),
            origin: model.clone(),
            model,
            steps: 1,
            count: 1,
            series: Vec::new(),
            times: None,
            data_identity: Value::Null,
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
        let (path, outcome): (&[&str], _) = match (&data.simulate, &data.file, &data.values) {
            _ if problems.under("data") => return scenario,
            (Some(spec), None, None) => {
                (&["data", "simulate"], scenario.plan_simulation(kinds, spec, data))
            }
            // Whoever looked for a file that is not there reports it.
            (None, Some(_), None) => {
                (&["data", "file"], file.map_or(Ok(()), |file| scenario.read(data, file)))
            }
            (None, None, Some(values)) => (&["data", "values"], scenario.take_values(values, data)),
            _ => (&["data"], Err("give exactly one of `simulate`, `file` and `values`".into())),
        };
        outcome.unwrap_or_else(|why| problems.add(path, why));
        scenario
    }

    /// The model with other values of some parameters, which need not be numbers.
    fn changed(&self, kinds: &[ModelKind], changes: &Map<String, Value>) -> Result<Model, String> {
        let mut spec = self.model_spec.clone();
        for (name, value) in changes {
            if spec.kind.is_none() && !spec.params.contains_key(name) {
                let hint = suggest(name, spec.params.keys());
                return Err(format!("`{name}` is not a parameter; {hint}"));
            }
            spec.params.insert(name.clone(), value.clone());
        }
        if let Some(numbers) = spec.changes_from(&self.model_spec) {
            return self.model.bind(&numbers).map_err(|error| error.message);
        }
        Model::compile(spec.definition(kinds)).map_err(|errors| {
            errors.into_iter().map(|error| error.message).collect::<Vec<_>>().join("\n")
        })
    }

    fn plan_simulation(
        &mut self,
        kinds: &[ModelKind],
        spec: &SimulateSpec,
        data: &DataSpec,
    ) -> Result<(), String> {
        (self.steps, self.count) = (spec.steps, spec.series);
        self.data_identity = json!([spec.steps, spec.params, data.derive]);
        if !spec.params.is_empty() {
            self.origin = self.changed(kinds, &spec.params)?;
        }
        if self.model.signature().states != self.origin.signature().states
            || self.variables.names() != Variables::new(&self.origin).names()
        {
            return Err(
                "`params` must leave the states, observations and inputs as they are".into()
            );
        }
        self.origin
            .kit()
            .simulator()
            .map_err(|error| format!("{error}; give it data in a file"))?;
        match self.variables.unknown_inputs().first() {
            Some(name) => Err(format!(
                "the input `{name}` is not simulated; give it a formula in `t` under `data.derive`"
            )),
            None => Ok(()),
        }
    }

    fn read(&mut self, data: &DataSpec, file: &DataFile) -> Result<(), String> {
        let mut rows = Rows::open(file.bytes.as_slice(), &file.path, false, data, &self.variables)
            .map_err(|error| error.to_string())?;
        let (mut series, mut times, mut raw) = (Series::default(), Vec::new(), Vec::new());
        while let Some((row, values)) = rows.next().map_err(|error| error.to_string())? {
            let (y, inputs) = self.variables.split(&values);
            series.push(y, inputs);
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
        self.times = rows.time_name().map(|name| (name.into(), times));
        self.data_identity = json!([hash(&file.bytes), found, data.derive]);
        self.steps = series.len();
        self.series = vec![NamedSeries::new("", series)];
        Ok(())
    }

    fn take_values(
        &mut self,
        values: &IndexMap<String, Vec<Value>>,
        data: &DataSpec,
    ) -> Result<(), String> {
        let names = self.variables.names();
        let steps = values.values().map(Vec::len).max().filter(|&steps| steps > 0);
        let steps = steps.ok_or("there are none; write them as in y: [0.5, -0.3]")?;
        let mut series = Series::default();
        for t in 1..=steps {
            let read = |name: &String| match values.get(name).and_then(|list| list.get(t - 1)) {
                None => Err(format!("`{name}` must have {steps} values")),
                Some(value) if data::is_missing(&shape::text(value)) => Ok(f64::NAN),
                Some(value) => shape::number(value).ok_or_else(|| {
                    let found = excerpt(&shape::text(value));
                    format!("value {t} of `{name}` is `{found}`; write a number, or null")
                }),
            };
            let given = self.variables.given().iter().map(|&index| read(&names[index]));
            let given = given.collect::<Result<Vec<_>, _>>()?;
            self.variables.push(&mut series, &given).map_err(|error| match error.place {
                Place::Variable(index) => format!("value {t} of `{}`: {error}", names[index]),
                _ => error.message,
            })?;
        }
        self.data_identity = json!([values, data.derive]);
        self.steps = steps;
        self.series = vec![NamedSeries::new("", series)];
        Ok(())
    }

    /// Draws the series, unless they were given.
    pub(super) fn simulate(&mut self, seed: u64) -> Result<(), String> {
        for index in self.series.len()..self.count {
            let seed = Seed::new(seed).named("series").numbered(index as u64);
            let series = self.variables.simulate(&self.origin, self.steps, seed);
            let series = series.map_err(|error| format!("series {}: {error}", index + 1))?;
            self.series.push(NamedSeries::new("", series));
        }
        Ok(())
    }

    /// The true value of a quantity at each time of a series, if that was simulated and has one.
    pub(crate) fn truth(&self, series: usize, name: &str) -> Option<Vec<f64>> {
        Quantity::truth(self.origin.signature(), &self.series[series].series, name)
    }

    /// A hash of every value in every series.
    pub(crate) fn fingerprint(&self) -> String {
        let steps = self.series.iter().flat_map(|NamedSeries { series, .. }| {
            series.steps().map(move |step| (step, series.true_state(step.t).unwrap_or_default()))
        });
        fingerprint(
            steps.flat_map(|(step, state)| step.y.iter().chain(step.inputs).chain(state).copied()),
        )
    }
}
