//! `replay`: one run of a study, step by step.

use clap::Args;

use super::{Reading, load};
use crate::Harness;
use crate::console::{count, print};
use crate::error::{Error, Result};
use crate::manifest::Selector;
use crate::plan::{Cell, Choice, FILTER, PARTICLES, Study};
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
        let (choice, all) = (Choice::new(study, &selector), || study.shown());
        let (fault, cells) =
            match all().filter(|(_, cell)| choice.admits(&cell.keys())).collect::<Vec<_>>() {
                cells if cells.len() == 1 => return Ok(cells[0]),
                cells if cells.is_empty() => ("no cell fits".into(), all().collect()),
                cells => (format!("{} fit", count(cells.len(), "cell")), cells),
            };
        let names: String =
            cells.iter().take(30).map(|(_, cell)| format!("\n  {}", cell.name)).collect();
        Err(Error::Input(format!(
            "{}: {fault}; pick one with --filter, --particles and --where:{names}",
            study.name
        )))
    }

    pub(super) fn run(&self, harness: &Harness) -> Result {
        let study =
            &load(harness, std::slice::from_ref(&self.name), self.reading.options())?.studies[0];
        let (index, cell) = self.cell(study)?;
        let scenario = &study.scenarios[cell.scenario];
        let named = scenario.series.iter().position(|named| named.name == self.series);
        let numbered = self
            .series
            .parse::<usize>()
            .ok()
            .filter(|number| (1..=scenario.count).contains(number));
        let refuse = |flag: &str, given: &dyn std::fmt::Display, most: usize, or: &str| {
            Error::Input(format!(
                "--{flag} is {given}, but must be {or}from 1 to {most} for {}",
                cell.name
            ))
        };
        let or = if scenario.series[0].name.is_empty() { "" } else { "a series' name, or " };
        let number = named.or(numbered.map(|number| number - 1));
        let number = number.ok_or_else(|| refuse("series", &self.series, scenario.count, or))?;
        if !(1..=cell.runs).contains(&self.run) {
            return Err(refuse("run", &self.run, cell.runs, ""));
        }
        if let Some(fitting) = &cell.fit {
            let index = number * cell.runs + self.run - 1;
            let fit = fitting.run(cell, scenario, index, &|| harness.host.check_stop().is_err())?;
            let fit = fit.ok_or(Error::Stopped)?;
            fit.notes.iter().for_each(|note| note!("{note}"));
            fit.warnings.iter().for_each(|warning| note!("warning: {warning}"));
            return print(crate::jobs::fit::draws(&fit).csv(true));
        }
        let (series, trace) =
            (&scenario.series[number].series, trace(study, (index, number), self.run - 1, true));
        let known = cell.quantities.iter().filter_map(|quantity| {
            Some((format!("{}_true", quantity.name), scenario.truth(number, &quantity.name)?))
        });
        let (names, paths): (Vec<_>, Vec<_>) = known.unzip();
        print(Sheet::bytes(|sheet| {
            sheet.text(["t"])?.text(scenario.variables.names())?.text(names)?;
            sheet
                .description_names(&cell.quantities, "")?
                .text(["ess", "loglik", "resampled"])?
                .end()?;
            for (index, (step, report)) in series.steps().zip(&trace.reports).enumerate() {
                sheet
                    .numbers([step.t as f64].iter().chain(step.y).chain(step.inputs).copied())?
                    .numbers(paths.iter().map(|path| path[index]))?;
                sheet
                    .step(trace.at(step.t), report)?
                    .numbers([f64::from(report.resampled)])?
                    .end()?;
            }
            Ok(())
        }))?;
        trace.failure.map_or(Ok(()), |error| {
            Err(Error::Failed(format!(
                "{}, series {}, run {}: {error}",
                cell.name, self.series, self.run
            )))
        })
    }
}
