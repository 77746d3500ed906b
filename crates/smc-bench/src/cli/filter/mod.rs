//! `filter`: one model on the user's series.

mod figures;
mod table;

use std::collections::hash_map::{Entry, HashMap};
use std::path::PathBuf;

use clap::Args;
use smc_analysis::{Analysis, Horizon, Method, NamedSeries, Start, Trace};
use smc_core::Seed;

use super::Threads;
use super::data::{DataOptions, show};
use crate::Harness;
use crate::console::{count, duration, print, print_if_read};
use crate::error::{Error, Result};
use crate::manifest::{Source, shape};
use crate::memory::available_memory;
use crate::plan::{Dataset, Feed, Single, Step, check_fits};
use crate::render::Sheet;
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
        lengths: &[usize],
    ) -> Result<Analysis> {
        let analysis = single.analysis(method, horizon)?;
        let cost = analysis.cost(self.particles, lengths.iter().copied().max().unwrap_or(1));
        check_fits(&analysis, cost, available_memory())
            .map_err(|why| Error::Input(format!("--particles {}: {why}", self.particles)))?;
        let seconds = analysis.cost(self.particles, lengths.iter().sum()).seconds;
        if seconds > 20.0 {
            let time = duration(seconds);
            note!("this may take {time} on one core; fewer --particles make it shorter");
        }
        Ok(analysis)
    }

    pub(super) fn run(&self, harness: &Harness) -> Result {
        self.threads.pool()?.install(|| {
            let single = Single::new(&harness.models, Source::read(&self.model, &self.overrides)?)?;
            let method = single.method(self.filter.as_deref())?;
            let analysis = self.analysis(&single, &method, Horizon::FILTERED, &[1])?;
            let (forecast, smoothed) = (self.forecast as usize, self.smooth || self.lag.is_some());
            if self.data.is_live() && self.out.is_none() && !smoothed {
                return self
                    .data
                    .follow(&single, forecast, |feed| self.stream(&single, &analysis, feed));
            }
            let data = self.data.read(&single, forecast)?;
            let table =
                Table::new(data.label.clone(), analysis.quantities(), &data.heading, smoothed);
            self.whole(&single, &method, &data, table)
        })
    }

    /// Answers each row before the next is read.
    fn stream(&self, single: &Single, analysis: &Analysis, mut feed: Feed) -> Result {
        let mut table = Table::new(self.data.label(), analysis.quantities(), feed.heading(), false);
        let mut runs = HashMap::new();
        loop {
            let step = feed.next();
            show(&feed.take_notes());
            let Some(Step { group, place, row }) = step? else { break };
            let is_first = runs.is_empty();
            let live = match runs.entry(group.clone()) {
                Entry::Occupied(run) => run.into_mut(),
                Entry::Vacant(room) => {
                    let seed =
                        NamedSeries::new(&group, Default::default()).seed(Seed::new(self.seed));
                    room.insert(analysis.live(Start {
                        particles: self.particles,
                        seed,
                        parallel: true,
                    })?)
                }
            };
            let (y, inputs) = single.variables.split(&row);
            let (report, estimates) =
                live.step(y, inputs).map_err(|error| table.failure(&group, &place, &error))?;
            live.take_warnings().iter().for_each(|warning| table.warn(&group, &place, warning));
            print(Sheet::bytes(|sheet| {
                if is_first {
                    table.header(sheet)?;
                }
                table.row(sheet, &group, &place, &report, estimates.into_iter(), std::iter::empty())
            }))?;
        }
        table.finish();
        Ok(())
    }

    /// For each series, the filter's run and then any smoother's.
    fn traces(&self, single: &Single, method: &Method, data: &Dataset) -> Result<Vec<Vec<Trace>>> {
        let lengths: Vec<_> = data.places.iter().map(Vec::len).collect();
        let longest = lengths.iter().copied().max().unwrap_or(1);
        let lag = self.lag.map(|lag| Horizon::Lag(longest.min(lag as usize)));
        let horizons =
            [Horizon::FILTERED].into_iter().chain(lag).chain(self.smooth.then_some(Horizon::All));
        let analyses = horizons.map(|horizon| self.analysis(single, method, horizon, &lengths));
        let mut traces = vec![Vec::new(); lengths.len()];
        for analysis in analyses.collect::<Result<Vec<_>>>()? {
            let runs = analysis.trace_all(&data.series, self.particles, Seed::new(self.seed));
            traces.iter_mut().zip(runs).for_each(|(own, run)| own.push(run));
        }
        Ok(traces)
    }

    /// Every row has been read, so that a bad file gives no output.
    fn whole(&self, single: &Single, method: &Method, data: &Dataset, mut table: Table) -> Result {
        let traces = self.traces(single, method, data)?;
        let runs =
            || data.series.iter().map(|named| named.name.as_str()).zip(&data.places).zip(&traces);
        let mut failures = Vec::new();
        for ((group, places), traces) in runs() {
            for warning in &traces[0].warnings {
                table.warn(group, &places[warning.step.unwrap_or(1) - 1], warning);
            }
            failures.extend(traces.iter().find_map(|trace| {
                let place = &places[trace.reports.len().min(places.len() - 1)];
                trace.failure.as_ref().map(|error| table.failure(group, place, error))
            }));
        }
        table.finish();
        let text = Sheet::bytes(|sheet| {
            if traces.iter().any(|traces| !traces[0].reports.is_empty()) {
                table.header(sheet)?;
            }
            for ((group, places), traces) in runs() {
                for (place, report) in places.iter().zip(&traces[0].reports) {
                    let later = traces[1..].iter().flat_map(|trace| trace.at(report.t));
                    table.row(sheet, group, place, report, traces[0].at(report.t), later)?;
                }
            }
            Ok(())
        });
        if let (Some(out), []) = (&self.out, &failures[..]) {
            crate::files::write(&out.join("filtered.csv"), &text)?;
            let (first, signature) = (&data.series[0], single.model.signature());
            figures::write(out, &table, signature, &first.series, &data.places[0], &traces[0])?;
            let of =
                if first.name.is_empty() { String::new() } else { format!(" of `{}`", first.name) };
            note!(
                "wrote filtered.csv and figures of the states and diagnostics{of} to {}",
                out.display()
            );
        }
        print_if_read(&text)?;
        if failures.len() > 1 {
            note!(
                "{} of {} failed, and their rows stop there",
                failures.len(),
                count(traces.len(), "series")
            );
        }
        failures.into_iter().next().map_or(Ok(()), Err)
    }
}
