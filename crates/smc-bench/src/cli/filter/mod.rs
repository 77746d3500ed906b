//! `filter`: one model on one series of the user's.

mod output;

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::{Value, json};
use smc_core::{Seed, Series, Signature};
use smc_models::{Kit, suggest};

use super::Threads;
use crate::Harness;
use crate::data::{Decimal, Reader, Request, Row};
use crate::error::{Error, Result};
use crate::manifest::{self, FilterSpec, ModelSpec, Problems, Source, grammar, paths, shape};
use crate::plan::{
    self, Context, Horizon, Quantity, Recipe, RunSize, Start, impossible, variables,
};
use crate::run::{Trace, describe};
use output::Output;

#[derive(Args)]
pub(super) struct Filter {
    /// What a manifest has under `model`, or a whole manifest
    #[arg(value_name = "MODEL.yaml")]
    model: PathBuf,
    /// The series. With `-`, each row of standard input is answered as it arrives
    #[arg(value_name = "DATA.csv")]
    data: PathBuf,
    /// One of the kinds that `list filters` shows [default: bootstrap]
    #[arg(long, value_name = "KIND")]
    filter: Option<String>,
    /// The number of particles
    #[arg(long, value_name = "N", default_value = "10000", value_parser = particles)]
    particles: usize,
    /// The same seed gives the same output
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
    /// The column that holds a variable of the model, as in y=flow
    #[arg(long = "column", value_name = "VARIABLE=COLUMN")]
    columns: Vec<String>,
    /// The column of dates or times [default: the first that looks like one]
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// The decimal mark, where it cannot be told
    #[arg(long)]
    decimal: Option<Decimal>,
    /// Change the model, as in params.phi=0.9, or the filter, as in filter.resampling=stratified
    #[arg(long = "set", value_name = "KEY.PATH=VALUE")]
    overrides: Vec<String>,
    /// Add estimates from the whole series. The time grows with the square of the particles
    #[arg(long)]
    smooth: bool,
    /// Add estimates from this many later observations
    #[arg(long, value_name = "STEPS", conflicts_with = "smooth", value_parser = clap::value_parser!(u32).range(1..))]
    lag: Option<u32>,
    /// Add rows for this many steps after the last observation
    #[arg(long, value_name = "STEPS", default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=1_000_000))]
    forecast: u32,
    /// Also write the output here, with figures of the states and diagnostics
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
}

fn particles(text: &str) -> Result<usize, &'static str> {
    let whole =
        shape::number(&text.into()).filter(|number| *number >= 1.0 && number.fract() == 0.0);
    whole.map(|number| number as usize).ok_or("give a whole number of at least 1")
}

/// The model's file, checked.
struct Setup {
    source: Source,
    model: ModelSpec,
    kit: Kit,
    spec: FilterSpec,
}

/// The rows of the data, and then those of the forecast.
struct Rows<'a> {
    reader: Reader<'a>,
    signature: &'a Signature,
    forecast: u32,
    ended: bool,
}

impl Rows<'_> {
    fn next(&mut self) -> Result<Option<Row>> {
        if !self.ended
            && let Some(row) = self.reader.next()?
        {
            return match impossible(self.signature, &row.values) {
                Some((column, why)) => {
                    Err(Error::Input(format!("{}: {why}", self.reader.place(row.line, column))))
                }
                None => Ok(Some(row)),
            };
        }
        self.ended = true;
        let Some(left) = self.forecast.checked_sub(1) else { return Ok(None) };
        self.forecast = left;
        Ok(Some(Row {
            line: 0,
            time: None,
            values: vec![f64::NAN; self.signature.observations.len()],
        }))
    }
}

impl Filter {
    fn setup(&self, harness: &Harness) -> Result<Setup> {
        let (source, mut problems) =
            (Source::read(&self.model, &self.overrides)?, Problems::default());
        let mut tree = source.tree(&mut problems)?;
        paths::apply_overrides(harness, &mut tree, &self.overrides)?;
        let mut filter = tree
            .as_object_mut()
            .and_then(|tree| tree.shift_remove("filter"))
            .filter(Value::is_object)
            .unwrap_or(json!({}));
        let (tree, path) = tree.get("model").map_or((&tree, &[][..]), |model| (model, &["model"]));
        let model =
            manifest::read::<ModelSpec>(&grammar::model(harness), tree, path, &mut problems)
                .filter(|_| problems.0.is_empty());
        let loaded = model.and_then(|(model, _)| {
            Some((plan::model::load(harness, &model, path, &mut problems)?, model))
        });
        let (kit, model) = loaded.ok_or_else(|| source.refusal(&problems))?;
        let supported = plan::supported_kinds(harness, &kit);
        if let Some(kind) = self
            .filter
            .as_ref()
            .filter(|kind| harness.filters.iter().all(|known| known.name != *kind))
        {
            return Err(Error::Input(format!(
                "--filter: there is no kind `{kind}`; {}",
                suggest(kind, &supported)
            )));
        }
        filter["kind"] = self
            .filter
            .as_deref()
            .or(filter["kind"].as_str())
            .or(supported.first().copied())
            .into();
        for key in
            ["particles", "runs", "estimate"].into_iter().filter(|&key| filter.get(key).is_some())
        {
            problems.add(
                &["filter", key],
                "this is for studies; here, use --particles, --smooth, --lag or --forecast",
            );
        }
        let spec = manifest::read(&grammar::filter(harness), &filter, &["filter"], &mut problems)
            .filter(|_| problems.0.is_empty());
        Ok(Setup { spec: spec.ok_or_else(|| source.refusal(&problems))?.0, source, model, kit })
    }

    fn recipe(
        &self,
        harness: &Harness,
        setup: &Setup,
        horizon: Horizon,
        steps: usize,
    ) -> Result<Recipe> {
        let (Setup { source, model, kit, spec }, mut problems) = (setup, Problems::default());
        let recipe = plan::prepare(
            &Context { harness, model, kit, spec, horizon },
            &["filter"],
            &mut problems,
        )
        .ok_or_else(|| source.refusal(&problems))?;
        let particles = if recipe.is_random() { self.particles } else { 0 };
        let size = RunSize { recipe: &recipe, spec, horizon, particles, steps };
        size.check(plan::available_memory())
            .map_err(|why| Error::Input(format!("--particles {particles}: {why}")))?;
        if size.seconds() > 20.0 {
            note!(
                "this may take {} on one core; fewer --particles make it shorter",
                crate::console::duration(size.seconds())
            );
        }
        Ok(recipe)
    }

    fn start(&self) -> Start {
        Start {
            particles: self.particles,
            seed: Seed::new(self.seed),
            parallel: self.particles >= plan::PARALLEL_FROM,
        }
    }

    fn rows<'a>(&self, signature: &'a Signature) -> Result<Rows<'a>> {
        if self.forecast > 0 && !signature.inputs.is_empty() {
            return Err(Error::Input(format!(
                "--forecast needs future values of {}; add rows that hold them, with NA for the \
                 observations",
                signature.inputs.join(", ")
            )));
        }
        let (names, mut columns) = (variables(signature), variables(signature));
        for given in &self.columns {
            let refuse = |why: String| Error::Input(format!("--column {given}: {why}"));
            let (name, column) = given.split_once('=').ok_or_else(|| {
                refuse(format!("write VARIABLE=COLUMN, as in {}={given}", names[0]))
            })?;
            let index = names.iter().position(|known| known == name.trim());
            columns[index.ok_or_else(|| {
                refuse(format!("the model has no variable `{name}`; {}", suggest(name, &names)))
            })?] = column.trim().into();
        }
        let live = self.is_live();
        let input: Box<dyn Read> = if live {
            Box::new(std::io::stdin())
        } else {
            Box::new(
                std::fs::File::open(&self.data)
                    .map_err(|error| Error::reading(&self.data, error))?,
            )
        };
        let request = Request {
            label: &self.label(),
            columns,
            time: self.time.as_deref(),
            decimal: self.decimal,
            live,
            cure: "Name the right one with --column, as in --column y=flow",
        };
        Ok(Rows {
            reader: Reader::new(input, &request)?,
            signature,
            forecast: self.forecast,
            ended: false,
        })
    }

    /// Whether the data comes from standard input.
    fn is_live(&self) -> bool {
        self.data == Path::new("-")
    }

    fn label(&self) -> String {
        if self.is_live() { "standard input".into() } else { self.data.display().to_string() }
    }

    pub(super) fn run(&self, harness: &Harness) -> Result {
        self.threads.pool()?.install(|| {
            let setup = self.setup(harness)?;
            let recipe = self.recipe(harness, &setup, Horizon::FILTERED, 1)?;
            let (quantities, rows) =
                (Quantity::all(&recipe.signature), self.rows(setup.kit.signature())?);
            let output = Output::new(
                self.label(),
                &quantities,
                rows.reader.time_name(),
                self.particles,
                self.smooth || self.lag.is_some(),
            );
            if self.is_live() && self.out.is_none() && !output.smoothed {
                self.stream(&recipe, rows, output)
            } else {
                self.whole(harness, &setup, rows, output)
            }
        })
    }

    /// Answers each row before the next is read.
    fn stream(&self, recipe: &Recipe, mut rows: Rows, mut output: Output) -> Result {
        let mut estimator = (recipe.make)(self.start())?;
        let (filter, mut t) = (estimator.filter(), 0);
        while let Some(row) = rows.next()? {
            t += 1;
            let (y, inputs) = row.values.split_at(rows.signature.observations.len());
            let report = crate::run::step(filter, y, inputs)
                .map_err(|error| output.failure(t, &row, &error))?;
            let estimates: Vec<_> =
                output.quantities.iter().map(|quantity| describe(quantity, filter, true)).collect();
            crate::console::print(output.line(&row, &report, &estimates, &[]))?;
        }
        output.finish();
        Ok(())
    }

    /// Reads every row first, so that a bad file gives no output.
    fn whole(
        &self,
        harness: &Harness,
        setup: &Setup,
        mut rows: Rows,
        mut output: Output,
    ) -> Result {
        let (mut series, mut places) = (Series::default(), Vec::new());
        while let Some(row) = rows.next()? {
            let (y, inputs) = row.values.split_at(rows.signature.observations.len());
            series.push(y, inputs);
            places.push(Row { values: Vec::new(), ..row });
        }
        let later = self
            .lag
            .map(|lag| Horizon::Lag(series.len().min(lag as usize)))
            .or(self.smooth.then_some(Horizon::All));
        let horizons = [Horizon::FILTERED].into_iter().chain(later);
        let recipes = horizons
            .map(|horizon| Ok((horizon, self.recipe(harness, setup, horizon, series.len())?)))
            .collect::<Result<Vec<_>>>()?;
        let trace = |(horizon, recipe): &(Horizon, Recipe)| {
            Trace::new((recipe.make)(self.start()), *horizon, &series, output.quantities, true)
        };
        let traces: Vec<Trace> = recipes.iter().map(trace).collect();
        let at = |trace: Option<&Trace>, index: usize| {
            Vec::from_iter(
                trace.into_iter().flat_map(|trace| &trace.estimates).map(|path| path[index]),
            )
        };
        let lines = places.iter().zip(&traces[0].reports).enumerate();
        let text: Vec<u8> = lines
            .flat_map(|(index, (row, report))| {
                output.line(row, report, &at(traces.first(), index), &at(traces.get(1), index))
            })
            .collect();
        output.finish();
        let failure = traces.iter().find_map(|trace| {
            let t = places.len().min(trace.reports.len() + 1);
            trace.failure.as_ref().map(|error| output.failure(t, &places[t - 1], error))
        });
        if let (Some(out), None) = (&self.out, &failure) {
            output.write(out, &text, setup.kit.signature(), &series, &places, traces)?;
        }
        crate::console::print_if_read(&text)?;
        failure.map_or(Ok(()), Err)
    }
}
