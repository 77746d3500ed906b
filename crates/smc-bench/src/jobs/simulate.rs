//! `simulate`: series from a model, with their true states, in a form that `filter` reads.

use std::path::{Path, PathBuf};

use clap::Args;
use smc_analysis::Variables;
use smc_core::{Seed, Series, Signature};

use super::filter::whole_number;
use super::{Frame, Listener};
use crate::data::{Front, date_at, is_midnight};
use crate::error::{Error, Result};
use crate::manifest::constant;
use crate::memory::available_memory;
use crate::number::exact;
use crate::plan::{Intake, Single};
use crate::project::MAX_DATA;

#[derive(Args)]
#[group(id = "simulation")]
pub(crate) struct Options {
    /// The length of a series
    #[arg(long, value_name = "N", value_parser = whole_number, required_unless_present = "like")]
    steps: Option<usize>,
    /// How many series, which the column `series` then tells apart [default: 1]
    #[arg(long, value_name = "K", value_parser = whole_number)]
    series: Option<usize>,
    /// The same seed gives the same series, which are those of a study with that seed
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
    /// For a model with a clock, the time between rows, such as 7 or 1/52 [default: 1]
    #[arg(long, value_name = "GAP", value_parser = gap)]
    every: Option<f64>,
    /// Take the rows' times and inputs from this file
    #[arg(long, value_name = "DATA.csv", conflicts_with_all = ["steps", "every"])]
    like: Option<PathBuf>,
}

fn gap(text: &str) -> Result<f64, &'static str> {
    constant(text).filter(|&gap| gap > 0.0).ok_or("give a number above 0, such as 7 or 1/52")
}

/// The rows of a file that simulated series are to have.
struct Pattern {
    inputs: Vec<f64>,
    steps: usize,
    times: Option<TimeColumn>,
}

/// Its name and its cells.
type TimeColumn = (String, Vec<String>);

fn pattern(single: &Single, path: &Path, listener: &dyn Listener) -> Result<Pattern> {
    let mut variables = single.variables.clone();
    let signature = single.model.signature();
    // The file need not hold the observations, unless nothing else would mark its rows.
    if !variables.unknown_inputs().is_empty() {
        signature.observations.iter().try_for_each(|name| variables.derive(name, "missing"))?;
    }
    let label = &path.display().to_string();
    let calendar = single.calendar;
    let intake = Intake {
        label,
        spec: &single.data,
        variables: &variables,
        calendar,
        front: Front::Manifest,
        forecast: 0,
    };
    let data = intake.read(&super::read(listener, path, MAX_DATA)?)?;
    listener.notes(&data.notes);
    let ([named], [places]) = (&data.series[..], &data.places[..]) else {
        return Err(Error::Input(format!("--like {label}: it holds several series; keep one")));
    };
    if let Some(place) = places.iter().find(|place| !place.is_predictable) {
        let line = place.line.unwrap_or_default();
        return Err(Error::Input(format!(
            "{label}: line {line}: an input is missing, and simulating reads it; fill it in"
        )));
    }
    Ok(Pattern {
        inputs: named.series.steps().flat_map(|step| step.inputs).copied().collect(),
        steps: places.len(),
        times: data
            .heading
            .time
            .map(|name| (name, places.iter().map(|place| place.time.clone()).collect())),
    })
}

/// The clock's time at each row, as a date if the clock starts at one.
fn clock_times(single: &Single, series: &Series) -> Option<TimeColumn> {
    let input = single.variables.clock()? - single.model.signature().observations.len();
    let times = series.steps().map(|step| step.inputs[input]);
    let cells = match single.calendar.unit.zip(single.calendar.origin) {
        None => times.map(exact).collect(),
        Some((unit, origin)) => {
            let positions: Vec<_> = times.map(|time| unit.after(origin, time)).collect();
            let with_time = !positions.iter().copied().all(is_midnight);
            positions.into_iter().map(|position| date_at(position, with_time)).collect()
        }
    };
    Some(("time".into(), cells))
}

fn check(options: &Options, single: &Single, variables: &Variables) -> Result {
    let refuse = |why: String| Err(Error::Input(format!("{}: {why}", single.label())));
    if let Err(error) = single.model.kit().simulator() {
        return refuse(error.to_string());
    }
    if options.every.is_some() && variables.clock().is_none() {
        return refuse("--every needs a model with a `clock`; without one, a row is a step".into());
    }
    match variables.unknown_inputs().first() {
        Some(name) if options.like.is_none() => refuse(format!(
            "the input `{name}` is not simulated; take it from a file with --like DATA.csv, or give it \
             a formula in `t`, as in --set 'data.derive.{name}=t > 50'"
        )),
        _ => Ok(()),
    }
}

pub(crate) fn run(options: &Options, single: &Single, listener: &dyn Listener) -> Result<Frame> {
    let model = &single.model;
    let signature = single.model.signature();
    // A formula for an observation turns a file's values into the model's, and has no place here.
    let mut variables = Variables::new(model);
    for (name, formula) in
        single.data.derive.iter().filter(|(name, _)| !signature.observations.contains(name))
    {
        variables.derive(name, formula)?;
    }
    check(options, single, &variables)?;
    let pattern = options.like.as_ref().map(|path| pattern(single, path, listener)).transpose()?;
    let steps = pattern.as_ref().map(|pattern| pattern.steps).or(options.steps).unwrap_or(1);
    let count = options.series.unwrap_or(1);
    if 48.0 * steps as f64 * count as f64 * (value_names(signature).len() + 4) as f64
        > available_memory()
    {
        return Err(Error::Input(
            "the series would not fit in memory; ask for fewer --steps or --series".into(),
        ));
    }
    let draw = |index: usize| {
        let seed = Seed::new(options.seed).named("series").numbered(index as u64);
        let series = match &pattern {
            Some(pattern) => variables.simulate_on(model, steps, &pattern.inputs, seed),
            None => variables.simulate(model, steps, options.every.unwrap_or(1.0), seed),
        };
        series.map_err(|error| {
            Error::Failed(format!("{}: series {}: {error}", single.label(), index + 1))
        })
    };
    let all = (0..count).map(draw).collect::<Result<Vec<_>>>()?;

    let times = pattern.and_then(|pattern| pattern.times).or_else(|| clock_times(single, &all[0]));
    Ok(tabulate(signature, &all, times, options.series.is_some()))
}

fn value_names(signature: &Signature) -> Vec<String> {
    [&signature.observations[..], signature.named_inputs(), &signature.states].concat()
}

/// A row for each step of `all` the series, with a column of their numbers if they are `numbered`.
fn tabulate(
    signature: &Signature,
    all: &[Series],
    times: Option<TimeColumn>,
    numbered: bool,
) -> Frame {
    let values = value_names(signature);
    // The model's names win, and ours then start with a dot.
    let free = |name: &str| {
        if values.iter().any(|value| value == name) { format!(".{name}") } else { name.into() }
    };
    let by = numbered.then(|| free("series"));
    let counts_rows = times.as_ref().is_none_or(|(name, _)| name != "t");
    let mut frame = (Frame::default().with_numbers(&by))
        .with_text(times.as_ref().map(|(name, _)| free(name)))
        .with_numbers(counts_rows.then(|| free("t")))
        .with_numbers(&values);
    for (series, number) in all.iter().zip(1u32..) {
        for step in series.steps() {
            frame.numbers(by.as_ref().map(|_| number.into()));
            frame.text(times.as_ref().map(|(_, cells)| &cells[step.t - 1]));
            frame.numbers(counts_rows.then_some(step.t as f64));
            let inputs = &step.inputs[..signature.named_inputs().len()];
            frame.numbers([step.y, inputs, series.true_state(step.t).unwrap_or_default()].concat());
        }
    }
    frame
}
