//! `filter`: one model on the user's series.
//!
//! A [`Job`] either answers each row as it arrives, or takes the whole file. Only then can it choose
//! its filter, smooth, or draw figures. Both ways give the same rows.

mod auto;
pub(super) mod checks;
mod figures;
mod folder;
mod options;
mod pulse;
pub(super) mod table;

use std::collections::hash_map::{Entry, HashMap};
use std::sync::Arc;

use rayon::prelude::*;
use smc_analysis::{Analysis, Horizon, Method, NamedSeries, Prediction, Pulse, Start, Trace};
use smc_core::Seed;

use super::{Frame, Listener};
use crate::console::{count, duration};
use crate::error::{Error, Result};
use crate::folder::{Folder, Inputs};
use crate::host::Host;
use crate::memory::available_memory;
use crate::plan::{Dataset, Feed, Place, Single, Step, check_fits};
use options::Particles;
pub(crate) use options::{Options, whole_number};
use table::{Remarks, Table};

/// All that was made of one series.
struct Run<'a> {
    named: &'a NamedSeries,
    places: &'a [Place],
    /// The filter's, and then any smoother's.
    traces: Vec<Trace>,
    /// By step and observation. Empty unless they were asked for.
    predictions: Vec<Vec<Prediction>>,
}

/// The rows of all series, as far as their runs came.
pub(crate) struct Filtered {
    pub(crate) frame: Frame,
    /// Of the first series that failed.
    pub(crate) failure: Option<Error>,
}

/// A model and a method that are known to go together.
#[derive(Clone)]
pub(crate) struct Job<'a> {
    options: &'a Options,
    single: &'a Single,
    host: &'a Host,
    listener: &'a dyn Listener,
    /// While the filter is still to be chosen, it holds the settings that all filters share.
    method: Method,
    chooses_filter: bool,
    particles: usize,
}

impl<'a> Job<'a> {
    pub(crate) fn new(
        options: &'a Options,
        single: &'a Single,
        host: &'a Host,
        listener: &'a dyn Listener,
    ) -> Result<Self> {
        let chooses_filter = single.asks_for_auto(options.filter.as_deref());
        let method = single.method(options.filter.as_deref())?;
        let particles = match options.particles {
            Particles::Auto => 1,
            Particles::Count(_) if options.loglik_se.is_some() => {
                return Err(Error::Input("--loglik-se needs --particles auto; add that".into()));
            }
            Particles::Count(count) => count,
        };
        let job = Self { options, single, host, listener, method, chooses_filter, particles };
        if !chooses_filter {
            job.warn_of_caveats()?;
        }
        Ok(job)
    }

    fn warn_of_caveats(&self) -> Result {
        for caveat in self.analysis(Horizon::FILTERED, &[1])?.caveats() {
            let caveat = caveat.describe(self.listener.spelling());
            self.listener.warning(&format!("{}: {caveat}", self.single.label()));
        }
        Ok(())
    }

    /// Whether a row can be answered before the next is read. A choice needs them all.
    pub(crate) fn can_stream(&self) -> bool {
        let chooses = self.chooses_filter || self.options.particles == Particles::Auto;
        self.options.out.is_none() && !self.options.is_smoothed() && !chooses
    }

    /// Refuses a run that would not fit in memory, and announces a long one.
    fn analysis(&self, horizon: Horizon, lengths: &[usize]) -> Result<Analysis> {
        let analysis = self.single.analysis(&self.method, horizon)?;
        let particles = self.particles;
        let cost = analysis.cost(particles, lengths.iter().copied().max().unwrap_or(1));
        check_fits(&analysis, cost, available_memory())
            .map_err(|why| Error::Input(format!("--particles {particles}: {why}")))?;
        let seconds = analysis.cost(particles, lengths.iter().sum()).seconds;
        if seconds > 20.0 {
            let time = duration(seconds);
            self.listener.note(&format!(
                "this may take {time} on one core; fewer --particles make it shorter"
            ));
        }
        Ok(analysis)
    }

    fn start(&self, named: &NamedSeries) -> Start {
        Start {
            particles: self.particles,
            seed: named.seed(Seed::new(self.options.seed)),
            parallel: true,
        }
    }

    /// Hands each row to `answer` before the next is read, and says whether it is the first.
    pub(crate) fn stream(
        &self,
        label: String,
        mut feed: Feed,
        answer: &dyn Fn(Frame, bool) -> Result,
    ) -> Result {
        let analysis = self.analysis(Horizon::FILTERED, &[1])?;
        let table = Table::new(&analysis, feed.heading(), self.options);
        let mut runs = HashMap::new();
        let mut remarks = Remarks::new(label, self.listener);
        loop {
            let step = feed.next();
            self.listener.notes(&feed.take_notes());
            let Some(Step { group, place, row }) = step? else { break };
            let is_first = runs.is_empty();
            let live = match runs.entry(group.clone()) {
                Entry::Occupied(run) => run.into_mut(),
                Entry::Vacant(entry) => entry.insert(
                    analysis.live(self.start(&NamedSeries::new(&group, Default::default())))?,
                ),
            };
            let (y, inputs) = self.single.variables.split(&row);
            let failure = |error| remarks.failure(&group, &place, &error);
            let mut predictions = match self.options.predict {
                true => live.predict(place.t, y, inputs).map_err(failure)?,
                false => Vec::new(),
            };
            let (report, estimates) = live.step(y, inputs).map_err(failure)?;
            remarks.withhold(&group, &place, &mut predictions);
            live.take_warnings().iter().for_each(|warning| remarks.warn(&group, &place, warning));
            let mut frame = table.frame();
            table.row(&mut frame, (&group, &place), &report, [estimates, Vec::new()], &predictions);
            answer(frame, is_first)?;
        }
        remarks.finish();
        Ok(())
    }

    fn horizons(&self, data: &Dataset) -> Vec<Horizon> {
        let longest = data.places.iter().map(Vec::len).max().unwrap_or(1);
        let lag = self.options.lag.map(|lag| Horizon::Lag(longest.min(lag as usize)));
        let all = self.options.smooth.then_some(Horizon::All);
        [Horizon::FILTERED].into_iter().chain(lag).chain(all).collect()
    }

    fn runs<'d>(&self, data: &'d Dataset) -> Result<Vec<Run<'d>>> {
        let options = self.options;
        let lengths = Vec::from_iter(data.places.iter().map(Vec::len));
        let horizons = self.horizons(data).into_iter();
        let analyses =
            horizons.map(|horizon| self.analysis(horizon, &lengths)).collect::<Result<Vec<_>>>()?;
        let quantities = analyses[0].quantities();
        let pulse = Arc::<Pulse>::default();
        let analyses =
            Vec::from_iter(analyses.into_iter().map(|each| each.with_pulse(pulse.clone())));
        let run = |(named, places): (&'d NamedSeries, &'d Vec<Place>)| {
            let series = &named.series;
            let start = self.start(named);
            let predictions = match options.predict {
                true => analyses[0]
                    .predictions(series, start)
                    .map_err(|error| Error::Input(format!("--predict: {error}")))?,
                false => Vec::new(),
            };
            let traces =
                analyses.iter().map(|analysis| analysis.trace(series, start, &quantities, true));
            Ok(Run { named, places, traces: traces.collect(), predictions })
        };
        let steps = lengths.iter().sum::<usize>() * (analyses.len() + usize::from(options.predict));
        pulse::follow(&pulse, "filtering", Some(steps), self.listener, || {
            data.series.par_iter().zip(&data.places).map(run).collect()
        })
    }

    fn paths(&self, table: &Table, data: &Dataset, count: usize) -> Result<Frame> {
        let lengths: Vec<_> = data.places.iter().map(Vec::len).collect();
        let pulse = Arc::<Pulse>::default();
        let analysis = self.analysis(Horizon::All, &lengths)?.with_pulse(pulse.clone());
        let states = &self.single.model.signature().states;
        let steps: usize = lengths.iter().sum();
        let cells = count as f64 * steps as f64 * (states.len() + 8) as f64;
        if 32.0 * cells > available_memory() {
            return Err(Error::Input(format!(
                "--paths {count}: they would not fit in memory; ask for fewer"
            )));
        }
        let mut frame = table.placing.frame().with_numbers([".path"]).with_numbers(states);
        pulse::follow(&pulse, "sampling paths", Some(steps), self.listener, || {
            for (named, places) in data.series.iter().zip(&data.places) {
                let paths = analysis.paths(&named.series, self.start(named), count);
                let paths = paths.map_err(|error| Error::Input(format!("--paths: {error}")))?;
                for path in 0..count {
                    for place in places {
                        let value = |state| paths.values(place.t, state)[path];
                        table.placing.place(&mut frame, (&named.name, place));
                        frame.numbers([path as f64 + 1.0]).numbers((0..states.len()).map(value));
                    }
                }
            }
            Ok(frame)
        })
    }

    /// Every row has been read, so that a bad file gives no output.
    pub(crate) fn whole(&self, data: &Dataset, inputs: Inputs) -> Result<Filtered> {
        let folder = self.claim_folder(inputs)?;
        self.chosen(&data.series, &self.horizons(data))?.tabulate(data, folder)
    }

    /// The files of `--out`. The figures show only the `first` series.
    fn write(
        &self,
        out: &mut Folder,
        table: &Table,
        data: &Dataset,
        frame: &Frame,
        first: &Run,
    ) -> Result {
        if let Some(count) = self.options.paths {
            out.add(folder::PATHS, self.paths(table, data, count)?.csv(true))?;
        }
        figures::write(out, table, self.single.model.signature(), first)?;
        // The table arrives last, so whoever finds it has the others too.
        out.add(folder::FILTERED, frame.csv(true))?;
        folder::commit(self.host, out)?;
        let name = &first.named.name;
        let of = if name.is_empty() { String::new() } else { format!(" of `{name}`") };
        self.listener.note(&format!(
            "wrote filtered.csv and figures of the states and diagnostics{of} to {}",
            out.path().display()
        ));
        Ok(())
    }

    fn tabulate(&self, data: &Dataset, mut folder: Option<Folder>) -> Result<Filtered> {
        let table =
            Table::new(&self.analysis(Horizon::FILTERED, &[1])?, &data.heading, self.options);
        let mut runs = self.runs(data)?;
        let mut remarks = Remarks::new(data.label.clone(), self.listener);
        let mut frame = table.frame();
        let mut failures = Vec::new();
        for Run { named, places, traces, predictions } in &mut runs {
            let group = named.name.as_str();
            for warning in &traces[0].warnings {
                remarks.warn(group, &places[warning.step.unwrap_or(1) - 1], warning);
            }
            failures.extend(traces.iter().find_map(|trace| {
                let place = &places[trace.reports.len().min(places.len() - 1)];
                trace.failure.as_ref().map(|error| remarks.failure(group, place, error))
            }));
            for (place, report) in places.iter().zip(&traces[0].reports) {
                let predicted =
                    predictions.get_mut(place.t - 1).map_or(&mut [][..], Vec::as_mut_slice);
                remarks.withhold(group, place, predicted);
                let later = traces[1..].iter().flat_map(|trace| trace.at(place.t)).collect();
                table.row(
                    &mut frame,
                    (group, place),
                    report,
                    [traces[0].at(place.t).collect(), later],
                    predicted,
                );
            }
        }
        remarks.finish();
        if let (Some(out), []) = (&mut folder, &failures[..]) {
            self.write(out, &table, data, &frame, &runs[0])?;
        }
        if failures.len() > 1 {
            let all = count(runs.len(), "series");
            self.listener
                .note(&format!("{} of {all} failed, and their rows stop there", failures.len()));
        }
        Ok(Filtered { frame, failure: failures.into_iter().next() })
    }
}
