//! `fit`: a model's parameters from the user's series.

mod checks;
mod figures;
mod folder;
mod paths;
mod report;
mod store;
mod tables;

use std::path::PathBuf;

use clap::Args;
use serde_json::Value;
use smc_analysis::fit::{self, Fit, FitMethod, Problem};
use smc_analysis::{ErrorKind, NamedSeries, Warning};
use smc_core::{Seed, Series};

use super::filter::table::Remarks;
use super::filter::whole_number;
use super::{Frame, Listener};
use crate::error::{Error, Result};
use crate::folder::Inputs;
use crate::host::Host;
use crate::memory::available_memory;
use crate::plan::{Dataset, Place, WithPriors};
pub(crate) use report::Report;
use store::Store;
pub(crate) use tables::draws;

/// Where the arguments leave it open, the analysis layer has the default.
fn usual() -> fit::Options {
    fit::Options::default()
}

fn method(text: &str) -> Result<FitMethod, String> {
    let known = FitMethod::ALL.into_iter().find(|method| method.name() == text);
    known.ok_or_else(|| format!("choose one of {}", FitMethod::ALL.map(FitMethod::name).join(", ")))
}

/// Zero stands for `auto`.
fn particles(text: &str) -> Result<usize, &'static str> {
    if text == "auto" { Ok(0) } else { whole_number(text) }
}

#[derive(Args)]
pub(crate) struct Options {
    /// auto, pmmh, gibbs, smc2 (which also gives the evidence) or mle
    #[arg(long, default_value = "auto", value_parser = method)]
    method: FitMethod,
    /// One of the kinds that `list filters` shows, even where the likelihood is exact [default: auto]
    #[arg(long, value_name = "KIND")]
    filter: Option<String>,
    /// The number of particles for each series
    #[arg(long, value_name = "N", default_value = "auto", value_parser = particles)]
    particles: usize,
    /// The number of chains
    #[arg(long, value_name = "K", default_value_t = usual().chains, value_parser = whole_number)]
    chains: usize,
    /// The same seed gives the same output
    #[arg(long, value_name = "S", default_value_t = usual().seed)]
    seed: u64,
    /// Stop when the effective sample sizes pass this, and R-hat is under 1.01
    #[arg(long, value_name = "N", default_value_t = usual().ess)]
    ess: f64,
    /// Keep this many draws of each chain, in place of that rule
    #[arg(long, value_name = "N", value_parser = whole_number)]
    draws: Option<usize>,
    /// Stop in any case after about this much CPU time. It is counted, never timed
    #[arg(long, value_name = "SECONDS", default_value_t = usual().budget)]
    budget: f64,
    /// Forecast this many steps after the last row, in the report and in forecast.csv
    #[arg(long, value_name = "STEPS", default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=100_000))]
    pub(crate) forecast: u32,
    /// Write the draws, fit.json, states, predictions and a report here
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
}

/// All that a fit gives.
pub(crate) struct Fitted {
    /// What the command prints.
    pub(crate) summary: Frame,
    pub(crate) draws: Frame,
    /// What `fit.json` holds.
    pub(crate) record: Value,
    /// If it was asked for, or written.
    pub(crate) report: Option<Report>,
}

/// A model with priors, and how to fit it.
pub(crate) struct Job<'a> {
    options: &'a Options,
    model: &'a WithPriors,
    host: &'a Host,
    listener: &'a dyn Listener,
}

/// A finished fit with what it was made from.
struct Outcome<'a> {
    job: &'a Job<'a>,
    data: &'a Dataset,
    problem: &'a Problem,
    settings: &'a fit::Options,
    fit: &'a Fit,
}

/// Each series without its forecast, which would only cost time.
fn observed(data: &Dataset) -> Vec<NamedSeries> {
    let cut = |(named, places): (&NamedSeries, &Vec<Place>)| {
        let mut series = Series::default();
        let read = named.series.steps().zip(places).filter(|(_, place)| place.line.is_some());
        read.for_each(|(step, _)| series.push(step.y, step.inputs));
        NamedSeries::new(&named.name, series)
    };
    data.series.iter().zip(&data.places).map(cut).collect()
}

/// Refuses so many particles or draws as would not fit in memory.
fn check_memory(problem: &Problem, settings: &fit::Options) -> Result {
    let width = problem.model().signature().states.len() as f64 + 3.0;
    let particles = settings.particles.unwrap_or(0) * rayon::current_num_threads();
    let draws = (settings.draws.unwrap_or(0) * settings.chains) as f64;
    let values = 64.0 * problem.names().len() as f64;
    let rows = || problem.data().iter().map(|named| named.series.len() as f64);

    let mut for_particles = 64.0 * width * particles as f64;
    if settings.method == FitMethod::Gibbs {
        // It keeps the particles of every row.
        for_particles *= rows().fold(8.0, f64::max) / 8.0;
    }
    let for_draws = if settings.method == FitMethod::Smc2 {
        // Each member keeps its likelihood after many rows.
        let likelihoods: f64 = rows().map(|rows| 200.0 + 8.0 * rows.min(3000.0)).sum();
        draws.max(5.0 * settings.ess) * (likelihoods + values)
    } else {
        draws * (200.0 + values)
    };
    for (name, bytes) in [("particles", for_particles), ("draws", for_draws)] {
        if bytes > available_memory() {
            let size = crate::console::bytes(bytes);
            return Err(Error::Input(format!(
                "so many {name} need {size} of memory; ask for fewer"
            )));
        }
    }
    Ok(())
}

impl<'a> Job<'a> {
    pub(crate) fn new(
        options: &'a Options,
        model: &'a WithPriors,
        host: &'a Host,
        listener: &'a dyn Listener,
    ) -> Self {
        Self { options, model, host, listener }
    }

    fn problem(&self, data: &Dataset) -> Result<(Problem, fit::Options)> {
        let Options { method, particles, chains, seed, ess, draws, budget, .. } = *self.options;
        let priors = &self.model.priors;
        let filter = self.model.method(self.options.filter.as_deref())?;
        let particles = (particles > 0).then_some(particles);
        let kind = filter.as_ref().map(smc_analysis::Method::kind);
        let settings =
            fit::Options { method, filter: kind, particles, chains, seed, ess, budget, draws };
        settings.check().map_err(|error| Error::Input(error.message))?;
        let problem =
            Problem::new(priors, observed(data)).map_err(|error| self.explained(data, error))?;
        check_memory(&problem, &settings)?;
        Ok((filter.into_iter().fold(problem, Problem::with_method), settings))
    }

    /// `error` with its place in the user's files.
    fn explained(&self, data: &Dataset, error: smc_analysis::Error) -> Error {
        let place = error.step().zip(data.places.first().filter(|_| data.places.len() == 1));
        let line = place.and_then(|(step, places)| places.get(step.checked_sub(1)?)?.line);
        match error.kind {
            ErrorKind::Invalid | ErrorKind::Unsupported => self.model.refusal(&error),
            _ => Error::Failed(match line {
                Some(line) => format!("{}: line {line}: {error}", data.label),
                None => format!("{}: {error}", data.label),
            }),
        }
    }

    /// A value beside a prior is no mistake, since `filter` needs it. But it might be meant to hold.
    fn note_overridden(&self) {
        let names = self.model.priors.overridden();
        if !names.is_empty() {
            self.listener.note(&format!(
                "`priors` overrides `params` for `{}`; to hold a parameter fixed, remove its prior",
                names.join("`, `")
            ));
        }
    }

    /// The first few rows that the fitted model cannot explain.
    fn surprises(&self, data: &Dataset, problem: &Problem, fit: &Fit) -> Vec<String> {
        let remarks = Remarks::new(data.label.clone(), self.listener);
        let of_series = |(index, places): (usize, &Vec<Place>)| {
            let told = |warning: Warning| {
                let place = &places[warning.step.unwrap_or(1) - 1];
                let text = warning.describe(self.listener.spelling());
                format!("{}: {text}", remarks.describe(&data.series[index].name, place))
            };
            let seed = Seed::new(self.options.seed);
            Vec::from_iter(fit::surprises(problem, fit, index, seed).into_iter().map(told))
        };
        data.places.iter().enumerate().flat_map(of_series).take(5).collect()
    }

    /// Fits, or goes on with the same fit where it was stopped. `data` ends with the forecast.
    pub(crate) fn run(&self, data: &Dataset, inputs: Inputs, with_report: bool) -> Result<Fitted> {
        let (problem, settings) = &self.problem(data)?;
        let mut folder = self.claim_folder(data, inputs)?;
        self.note_overridden();
        let mut store = Store::new(self, problem, settings);
        let saved = store.load();
        let fit = fit::fit(problem, settings, saved, &mut store);
        self.listener.progress(None);
        store.release_signals();
        let mut fit = fit.map_err(|error| self.explained(data, error))?.ok_or(Error::Stopped)?;
        fit.warnings.extend(self.surprises(data, problem, &fit));
        let fit = &fit;
        fit.notes.iter().for_each(|note| self.listener.note(note));

        let outcome = Outcome { job: self, data, problem, settings, fit };
        outcome.estimates().for_each(|line| self.listener.note(&line));
        let report = (with_report || folder.is_some()).then(|| outcome.report());
        self.listener.progress(None);
        let report = report.transpose()?;
        let record = outcome.record(report.as_ref());
        let mut fitted =
            Fitted { summary: outcome.summary(), draws: draws(outcome.fit), record, report };
        if let Some(folder) = &mut folder {
            fitted.write(self.host, folder)?;
            self.listener.note(&format!("wrote {}", folder.path().join("report.html").display()));
        }
        fit.warnings.iter().for_each(|warning| self.listener.warning(warning));
        store.finish();
        Ok(fitted)
    }
}
