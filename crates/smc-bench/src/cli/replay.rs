//! `replay`: one run of a study, step by step.

use clap::Args;
use smc_analysis::Trace;

use super::{Reading, load};
use crate::Harness;
use crate::console::{count, print};
use crate::error::{Error, Result};
use crate::manifest::Selector;
use crate::plan::{Cell, Choice, FILTER, PARTICLES, Scenario, Study};
use crate::render::Sheet;
use crate::run::trace;

#[derive(Args)]
pub(super) struct Replay {
    /// The study
    #[arg(value_name = "NAME | FILE.yaml")]
    name: String,
    /// The `filter` in runs.csv
    #[arg(long, value_name = "LABEL")]
    filter: Option<String>,
    /// The `particles` in runs.csv
    #[arg(long, value_name = "N")]
    particles: Option<String>,
    /// The value of a swept setting in runs.csv
    #[arg(long = "where", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// The `series` in runs.csv
    #[arg(long, value_name = "S", default_value = "1")]
    series: String,
    /// The `run` in runs.csv
    #[arg(long, value_name = "R", default_value_t = 1)]
    run: usize,
    #[command(flatten)]
    reading: Reading,
}

impl Replay {
    fn cell<'a>(&self, study: &'a Study) -> Result<(usize, &'a Cell)> {
        let keys = study.cell_keys();
        let given = [(FILTER, &self.filter), (PARTICLES, &self.particles)];
        let mut selector: Selector = given
            .iter()
            .filter_map(|(key, value)| Some((keys[*key].clone(), vec![value.as_deref()?.into()])))
            .collect();
        for given in &self.settings {
            let known = given
                .split_once('=')
                .filter(|(key, _)| study.key_index(key).is_some_and(|key| key < keys.len()));
            let (key, value) = known.ok_or_else(|| {
                Error::Input(format!(
                    "--where {given}: write KEY=VALUE, with one of the keys {}",
                    keys.join(", ")
                ))
            })?;
            selector.insert(key.into(), vec![value.into()]);
        }
        let choice = Choice::new(study, &selector);
        let admitted: Vec<_> =
            study.shown().filter(|(_, cell)| choice.admits(&cell.keys())).collect();
        let (fault, cells) = match admitted[..] {
            [only] => return Ok(only),
            [] => ("no cell fits".into(), study.shown().collect()),
            _ => (format!("{} fit", count(admitted.len(), "cell")), admitted),
        };
        let names: String =
            cells.iter().take(30).map(|(_, cell)| format!("\n  {}", cell.name)).collect();
        Err(Error::Input(format!(
            "{}: {fault}; pick one with --filter, --particles and --where:{names}",
            study.name
        )))
    }

    /// The index of the series that `--series` gives by its name or its number.
    fn series_index(&self, scenario: &Scenario, cell: &Cell) -> Result<usize> {
        if let Some(index) = scenario.series.iter().position(|named| named.name == self.series) {
            return Ok(index);
        }
        match self.series.parse::<usize>() {
            Ok(number) if (1..=scenario.count).contains(&number) => Ok(number - 1),
            _ => Err(Error::Input(format!(
                "--series is {}, but must be {}from 1 to {} for {}",
                self.series,
                if scenario.series[0].name.is_empty() { "" } else { "a series' name, or " },
                scenario.count,
                cell.name
            ))),
        }
    }

    pub(super) fn run(&self, harness: &Harness) -> Result {
        let study =
            &load(harness, std::slice::from_ref(&self.name), self.reading.options())?.studies[0];
        let (cell_index, cell) = self.cell(study)?;
        let scenario = &study.scenarios[cell.scenario];
        let series_index = self.series_index(scenario, cell)?;
        if !(1..=cell.runs).contains(&self.run) {
            return Err(Error::Input(format!(
                "--run is {}, but must be from 1 to {} for {}",
                self.run, cell.runs, cell.name
            )));
        }
        if let Some(fitting) = &cell.fit {
            let index = series_index * cell.runs + self.run - 1;
            let fit = fitting.run(cell, scenario, index, &|| harness.host.check_stop().is_err())?;
            let fit = fit.ok_or(Error::Stopped)?;
            fit.notes.iter().for_each(|note| note!("{note}"));
            fit.warnings.iter().for_each(|warning| note!("warning: {warning}"));
            return print(crate::jobs::fit::draws(&fit).csv(true));
        }
        let trace = trace(study, (cell_index, series_index), self.run - 1, true);
        print(steps_as_csv(scenario, series_index, cell, &trace))?;
        trace.failure.map_or(Ok(()), |error| {
            Err(Error::Failed(format!(
                "{}, series {}, run {}: {error}",
                cell.name, self.series, self.run
            )))
        })
    }
}

/// Each step's data, any true values, and what the filter made of them.
fn steps_as_csv(scenario: &Scenario, series_index: usize, cell: &Cell, trace: &Trace) -> Vec<u8> {
    let known = cell.quantities.iter().filter_map(|quantity| {
        Some((format!("{}_true", quantity.name), scenario.truth(series_index, &quantity.name)?))
    });
    let (true_names, true_paths): (Vec<_>, Vec<_>) = known.unzip();
    let variables = scenario.variables.names();
    Sheet::bytes(|sheet| {
        sheet.text(["t"])?.text(variables)?.text(true_names)?;
        sheet.description_names(&cell.quantities, "")?;
        sheet.text(["ess", "loglik", "resampled"])?.end()?;
        for (step, report) in scenario.series[series_index].series.steps().zip(&trace.reports) {
            // After the variables, a step's inputs hold what the model reads of the row before.
            let values = step.y.iter().chain(step.inputs).take(variables.len());
            sheet.numbers([step.t as f64])?.numbers(values.copied())?;
            sheet.numbers(true_paths.iter().map(|path| path[step.t - 1]))?;
            sheet.step(trace.at(step.t), report)?.numbers([f64::from(report.resampled)])?.end()?;
        }
        Ok(())
    })
}
