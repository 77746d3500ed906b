//! A model together with its series: simulated, read from a file, or given in the manifest.

use std::ops::Range;

use indexmap::IndexMap;
use serde_json::{Map, Value, json};
use smc_analysis::{Model, NamedSeries, Place, Quantity, Variables};
use smc_core::Seed;
use smc_models::{ModelKind, suggest};

use super::dataset::{self, Intake};
use super::pick::Pick;
use crate::console::excerpt;
use crate::data::{self, Front, Note};
use crate::files::{fingerprint, hash};
use crate::manifest::{DataSpec, Manifest, ModelSpec, Problems, SimulateSpec, shape};
use crate::project::DataFile;

#[derive(Clone)]
pub(crate) struct Scenario {
    pub(crate) model_spec: ModelSpec,
    pub(crate) model: Model,
    /// The model that the series come from.
    simulating_model: Model,
    pub(crate) variables: Variables,
    /// Of the longest series.
    pub(crate) steps: usize,
    pub(crate) count: usize,
    /// Whether the series were observed, and so are no sample of a Monte Carlo experiment.
    pub(crate) is_observed: bool,
    /// Whether it only serves the study's `spread`.
    pub(crate) is_spread: bool,
    pick: Option<Pick>,
    /// The numbers of the draws that `pick` has kept.
    picks: Vec<usize>,
    /// Simulated series are drawn only once the study's size is known to fit. A shard draws only
    /// its own, and finds them with [`Self::numbered`].
    pub(crate) series: Vec<NamedSeries>,
    /// For each range of series that was drawn, its first number and its place in `series`.
    drawn: Vec<(usize, usize)>,
    /// The name of the data's time column, and its cells, for each series that has one.
    times: Vec<(String, Vec<String>)>,
    pub(crate) notes: Vec<Note>,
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
            variables: dataset::variables(&model, data, problems),
            simulating_model: model.clone(),
            model,
            steps: 1,
            count: 1,
            is_observed: data.simulate.is_none(),
            is_spread: false,
            pick: None,
            picks: Vec::new(),
            series: Vec::new(),
            drawn: Vec::new(),
            times: Vec::new(),
            notes: Vec::new(),
            data_identity: Value::Null,
        };
        for key in data.file_keys().filter(|_| data.file.is_none()) {
            problems.add(&["data", key], "this goes with `file`; remove it");
        }
        let (path, outcome): (&[&str], _) = match (&data.simulate, &data.file, &data.values) {
            _ if problems.under("data") => return scenario,
            (Some(spec), None, None) => {
                (&["data", "simulate"], scenario.plan_simulation(kinds, spec, manifest))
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
        let mut problems = Problems::default();
        spec.compile(kinds, &[], &mut problems).ok_or_else(|| {
            problems.0.into_iter().map(|problem| problem.message).collect::<Vec<_>>().join("\n")
        })
    }

    fn plan_simulation(
        &mut self,
        kinds: &[ModelKind],
        spec: &SimulateSpec,
        manifest: &Manifest,
    ) -> Result<(), String> {
        self.steps = spec.steps;
        self.count = spec.series;
        self.data_identity = json!([spec.steps, spec.params, manifest.data.derive]);
        if let Some(pick) = &spec.pick {
            self.data_identity = json!([self.data_identity, pick, manifest.states]);
            self.pick = Some(Pick::new(pick, &self.model, &manifest.states)?);
        }
        if !spec.params.is_empty() {
            self.simulating_model = self.changed(kinds, &spec.params)?;
        }
        if self.model.signature().states != self.simulating_model.signature().states
            || self.variables.names() != Variables::new(&self.simulating_model).names()
        {
            return Err(
                "`params` must leave the states, observations and inputs as they are".into()
            );
        }
        self.simulating_model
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
        let intake = Intake {
            label: &file.path,
            spec: data,
            variables: &self.variables,
            calendar: self.model_spec.calendar(),
            front: Front::Manifest,
            forecast: 0,
        };
        let dataset = intake.read(&file.bytes).map_err(|error| error.to_string())?;
        let found = dataset.fingerprint;
        if let Some(outside) = data.outside.as_ref().filter(|outside| outside.fingerprint != found)
        {
            return Err(outside.mismatch(&file.path, &found));
        }
        let mut identity = vec![json!(hash(&file.bytes)), json!(found), json!(data.derive)];
        // The same values may be cut into other series, or stand at other times.
        if data.by.is_some() || data.date_order.is_some() {
            identity.push(json!([data.by, data.date_order]));
        }
        if self.variables.needs_times() {
            identity.push(json!(data.time));
        }
        self.data_identity = identity.into();
        let times = |places: Vec<dataset::Place>| {
            Some((
                dataset.heading.time.clone()?,
                places.into_iter().map(|place| place.time).collect(),
            ))
        };
        self.times = dataset.places.into_iter().filter_map(times).collect();
        self.steps = dataset.series.iter().map(|named| named.series.len()).max().unwrap_or(1);
        self.count = dataset.series.len();
        self.series = dataset.series;
        self.notes = dataset.notes;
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
        let mut rows = Vec::new();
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
            rows.extend(self.variables.row(t, &given).map_err(|error| match error.place {
                Place::Variable(index) => format!("value {t} of `{}`: {error}", names[index]),
                _ => error.message,
            })?);
        }
        self.data_identity = json!([values, data.derive]);
        self.steps = steps;
        self.series =
            vec![NamedSeries::new("", self.variables.series(rows).map_err(|error| error.message)?)];
        Ok(())
    }

    /// A series to count costs on. Simulated ones will not do, since each shard draws others.
    pub(super) fn first_observed(&self) -> Option<&smc_core::Series> {
        self.series.first().filter(|_| self.is_observed).map(|named| &named.series)
    }

    /// The same model with `count` series, taken as they come. They must not yet be drawn.
    pub(super) fn for_spread(&self, count: usize) -> Self {
        Self { count, is_spread: true, pick: None, ..self.clone() }
    }

    /// Draws the series with these numbers, unless they were given.
    pub(super) fn simulate(&mut self, seed: u64, ranges: Vec<Range<usize>>) -> Result<(), String> {
        if self.is_observed {
            return Ok(());
        }
        let draw = |number: usize| {
            let seed = Seed::new(seed).named("series").numbered(number as u64);
            let series = self.variables.simulate(&self.simulating_model, self.steps, 1.0, seed);
            series.map_err(|error| format!("series {}: {error}", number + 1))
        };
        for range in ranges {
            self.drawn.push((range.start, self.series.len()));
            for index in range {
                while let Some(pick) = self.pick.as_ref().filter(|_| self.picks.len() <= index) {
                    let from = self.picks.last().map_or(0, |last| last + 1);
                    self.picks.push(pick.next(from, draw)?);
                }
                let number = self.picks.get(index).copied().unwrap_or(index);
                self.series.push(NamedSeries::new("", draw(number)?));
            }
        }
        Ok(())
    }

    /// The number of the first series that this process has.
    pub(super) fn first_held(&self) -> Option<usize> {
        (!self.series.is_empty()).then(|| self.drawn.first().map_or(0, |(first, _)| *first))
    }

    /// The series with this number, from zero.
    pub(crate) fn numbered(&self, number: usize) -> &NamedSeries {
        let before = &self.drawn[..self.drawn.partition_point(|(first, _)| *first <= number)];
        &self.series[before.last().map_or(number, |(first, place)| place + number - first)]
    }

    /// How the series were picked, if they were.
    pub(crate) fn picked(&self) -> Option<String> {
        let rule = self.pick.as_ref()?.describe();
        let drawn = self.picks.last()? + 1;
        Some(match self.count {
            1 => format!("The series is draw {drawn}, picked as the first on which {rule}"),
            count => {
                format!("The series are the {count} of the first {drawn} draws on which {rule}")
            }
        })
    }

    /// What results call a series: its name, or else its number from 1.
    pub(crate) fn series_name(&self, series: usize) -> String {
        let name = self.series.get(series).map_or("", |named| &named.name);
        if name.is_empty() { (series + 1).to_string() } else { name.into() }
    }

    /// The name of the data's time column, and its cells in a series.
    pub(crate) fn times(&self, series: usize) -> Option<&(String, Vec<String>)> {
        self.times.get(series)
    }

    /// The times of the longest series, if each of the others has the same as far as it goes.
    pub(crate) fn shared_times(&self) -> Option<&(String, Vec<String>)> {
        let longest = self.times.iter().max_by_key(|(_, cells)| cells.len());
        longest.filter(|longest| self.times.iter().all(|(_, cells)| longest.1.starts_with(cells)))
    }

    /// The mean length of a series.
    pub(crate) fn mean_steps(&self) -> f64 {
        let total: usize = self.series.iter().map(|named| named.series.len()).sum();
        if self.is_observed { total as f64 / self.count as f64 } else { self.steps as f64 }
    }

    /// The true value of a quantity at each time of a series, if that was simulated and has one.
    pub(crate) fn truth(&self, series: usize, name: &str) -> Option<Vec<f64>> {
        Quantity::truth(self.simulating_model.signature(), &self.numbered(series).series, name)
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
