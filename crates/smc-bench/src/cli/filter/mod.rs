//! `filter`: one model on one series of the user's.

mod figures;
mod input;
mod table;

use std::path::PathBuf;

use clap::Args;
use smc_analysis::{Analysis, Horizon, Method, Start};
use smc_core::Seed;

use super::Threads;
use crate::Harness;
use crate::console::{duration, print, print_if_read};
use crate::error::{Error, Result};
use crate::manifest::{Source, shape};
use crate::memory::available_memory;
use crate::plan::{Single, check_fits};
use input::{DataOptions, Steps};
use table::Table;

#[derive(Args)]
pub(super) struct Filter {
    /// What a manifest has under `model`, or a whole manifest
    #[arg(value_name = "MODEL.yaml")]
    model: PathBuf,
    #[command(flatten)]
    data: DataOptions,
    /// One of the kinds that `list filters` shows [default: bootstrap]
    #[arg(long, value_name = "KIND")]
    filter: Option<String>,
    /// The number of particles
    #[arg(long, value_name = "N", default_value = "10000", value_parser = particles)]
    particles: usize,
    /// The same seed gives the same output
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
    /// Change the model, as in params.phi=0.9, or the filter, as in filter.resampling=stratified
    #[arg(long = "set", value_name = "KEY.PATH=VALUE")]
    overrides: Vec<String>,
    /// Add estimates from the whole series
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

impl Filter {
    /// Refuses a run that would not fit in memory, and announces a long one.
    fn analysis(
        &self,
        single: &Single,
        method: &Method,
        horizon: Horizon,
        steps: usize,
    ) -> Result<Analysis> {
        let analysis = single.analysis(method, horizon)?;
        let cost = analysis.cost(self.particles, steps);
        check_fits(&analysis, cost, available_memory())
            .map_err(|why| Error::Input(format!("--particles {}: {why}", self.particles)))?;
        if cost.seconds > 20.0 {
            let time = duration(cost.seconds);
            note!("this may take {time} on one core; fewer --particles make it shorter");
        }
        Ok(analysis)
    }

    pub(super) fn run(&self, harness: &Harness) -> Result {
        self.threads.pool()?.install(|| {
            let single = Single::new(&harness.models, Source::read(&self.model, &self.overrides)?)?;
            let method = single.method(self.filter.as_deref())?;
            let analysis = self.analysis(&single, &method, Horizon::FILTERED, 1)?;
            let steps = self.data.open(&single, self.forecast)?;
            let smoothed = self.smooth || self.lag.is_some();
            let table =
                Table::new(self.data.label(), analysis.quantities(), steps.time_name(), smoothed);
            if self.data.is_live() && self.out.is_none() && !smoothed {
                self.stream(&analysis, steps, table)
            } else {
                self.whole(&single, &method, steps, table)
            }
        })
    }

    /// Answers each row before the next is read.
    fn stream(&self, analysis: &Analysis, mut steps: Steps, table: Table) -> Result {
        let start = Start { particles: self.particles, seed: Seed::new(self.seed), parallel: true };
        let mut live = analysis.live(start)?;
        while let Some(step) = steps.next()? {
            let (report, estimates) = live
                .step(&step.y, &step.inputs)
                .map_err(|error| table.failure(&step.place, &error))?;
            live.take_warnings().iter().for_each(|warning| table.warn(&step.place, warning));
            print(table.line(&step.place, &report, estimates, Vec::new()))?;
        }
        Ok(())
    }

    /// Reads every row first, so that a bad file gives no output.
    fn whole(&self, single: &Single, method: &Method, steps: Steps, table: Table) -> Result {
        let (data, places) = steps.collect()?;
        let lag = self.lag.map(|lag| Horizon::Lag(places.len().min(lag as usize)));
        let horizons =
            [Horizon::FILTERED].into_iter().chain(lag).chain(self.smooth.then_some(Horizon::All));
        let analyses = horizons.map(|horizon| self.analysis(single, method, horizon, places.len()));
        let run = |analysis: &Analysis| {
            analysis.trace_all(std::slice::from_ref(&data), self.particles, Seed::new(self.seed))
        };
        let traces: Vec<_> = analyses.collect::<Result<Vec<_>>>()?.iter().flat_map(run).collect();
        let (filtered, smoothed) = (&traces[0], traces.get(1));
        filtered
            .warnings
            .iter()
            .for_each(|warning| table.warn(&places[warning.step.unwrap_or(1) - 1], warning));
        let mut text = Vec::new();
        for (place, report) in places.iter().zip(&filtered.reports) {
            let later = smoothed.into_iter().flat_map(|trace| trace.at(report.t)).collect();
            text.extend(table.line(place, report, filtered.at(report.t).collect(), later));
        }
        let failure = traces.iter().find_map(|trace| {
            let place = &places[trace.reports.len().min(places.len() - 1)];
            trace.failure.as_ref().map(|error| table.failure(place, error))
        });
        if let (Some(out), None) = (&self.out, &failure) {
            crate::files::write(&out.join("filtered.csv"), &text)?;
            figures::write(out, &table, single.model.signature(), &data.series, &places, &traces)?;
            note!(
                "wrote filtered.csv and figures of the states and diagnostics to {}",
                out.display()
            );
        }
        print_if_read(&text)?;
        failure.map_or(Ok(()), Err)
    }
}
