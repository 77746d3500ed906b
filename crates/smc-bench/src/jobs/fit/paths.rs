//! The states and the predictions under a fit, as tables and as panels.

use smc_analysis::fit::{Ensemble, Progress};
use smc_analysis::{Description, Horizon, Prediction, Quantity};
use smc_core::Seed;

use super::Outcome;
use super::checks::Check;
use crate::error::{Error, Result};
use crate::jobs::Frame;
use crate::jobs::filter::table::{Placing, description_names};
use crate::plan::Place;
use crate::render::chart::{Axis, Ink, Layer, Panel, Point, Shape};
use crate::render::figures::path::settled_range;

/// A forecast's figure shows so many earlier rows for each row of the forecast.
const ROWS_BEFORE_EACH: usize = 3;
const FEWEST_ROWS_BEFORE: usize = 36;

/// What is made of one series. A part that the model cannot give is empty.
pub(super) struct Paths<'a> {
    pub(super) name: &'a str,
    places: &'a [Place],
    /// By observation and step.
    seen: Vec<Vec<f64>>,
    /// By quantity and step.
    states: Vec<Vec<Description>>,
    /// By step and observation.
    predictions: Vec<Vec<Prediction>>,
    /// How many rows come before those at the end that have no observations.
    known: usize,
}

pub(super) struct AllPaths<'a> {
    pub(super) series: Vec<Paths<'a>>,
    pub(super) horizon: Horizon,
    pub(super) runs: usize,
    /// Why a part is left out.
    pub(super) gaps: Vec<String>,
    quantities: Vec<Quantity>,
    pub(super) observations: &'a [String],
    placing: Placing,
}

impl<'a> Outcome<'a> {
    pub(super) fn paths(&self) -> Result<AllPaths<'a>> {
        let data = self.data;
        let signature = self.problem.model().signature();
        let listener = self.job.listener;
        let quantities = Quantity::all(signature);
        let stems = quantities.iter().map(|quantity| &quantity.name).chain(&signature.observations);
        let mut all = AllPaths {
            series: Vec::new(),
            horizon: Horizon::All,
            runs: 0,
            gaps: Vec::new(),
            placing: Placing::new(&data.heading, &Vec::from_iter(stems)),
            quantities,
            observations: &signature.observations,
        };
        for (index, (named, places)) in data.series.iter().zip(&data.places).enumerate() {
            let seed = Seed::new(self.settings.seed);
            let ensemble = Ensemble::new(self.problem, self.fit, index, &named.series, seed);
            let go_on = |half: usize, share: f64| {
                let done = ((2 * index + half) as f64 + share) / (2 * data.series.len()) as f64;
                let detail = named.name.clone();
                listener.progress(Some(&Progress {
                    stage: "smoothing and predicting",
                    done,
                    detail,
                }));
                !listener.wants_stop()
            };
            let states = all.part("states", ensemble.states(&|share| go_on(0, share)))?;
            let mut predictions =
                all.part("predictions", ensemble.predictions(&|share| go_on(1, share)))?;
            for (row, _) in predictions.iter_mut().zip(places).filter(|row| !row.1.is_predictable) {
                row.fill(Prediction::UNKNOWN);
            }
            let column = |at: usize| named.series.steps().map(|step| step.y[at]).collect();
            let last = named.series.steps().filter(|step| !step.is_missing()).last();
            all.series.push(Paths {
                name: &named.name,
                places,
                seen: (0..signature.observations.len()).map(column).collect(),
                states,
                predictions,
                known: last.map_or(0, |step| step.t),
            });
            (all.horizon, all.runs) = (ensemble.smoother().1, ensemble.runs());
        }
        let mut ahead = all.series.iter().flat_map(|paths| &paths.places[paths.known..]);
        if ahead.any(|place| !place.is_predictable) {
            all.gaps.push(
                "rows without the inputs that `observation` reads get no forecast; give those in \
                 the file, with NA for the observations"
                    .into(),
            );
        }
        Ok(all)
    }
}

fn band(descriptions: impl Iterator<Item = Description> + Clone) -> Vec<Layer> {
    let point = |(at, t): (Description, u32)| Point {
        x: t.into(),
        y: at.quantiles[1],
        range: (at.quantiles[0], at.quantiles[2]),
    };
    let medians = descriptions.clone().map(|at| at.quantiles[1]);
    vec![
        Layer::new("5% to 95%", Ink::Numbered(0), Shape::Band, descriptions.zip(1..).map(point)),
        Layer::over_time("median", Ink::Numbered(0), Shape::Line, medians),
    ]
}

impl AllPaths<'_> {
    /// A fit is worth more than its figures, so a part that fails is only left out.
    fn part<T>(
        &mut self,
        name: &str,
        made: smc_analysis::Result<Option<Vec<T>>>,
    ) -> Result<Vec<T>> {
        let start = format!("the {name} are left out");
        match made {
            Ok(made) => made.ok_or(Error::Stopped),
            Err(error) => {
                if !self.gaps.iter().any(|gap| gap.starts_with(&start)) {
                    self.gaps.push(format!("{start}: {error}"));
                }
                Ok(Vec::new())
            }
        }
    }

    pub(super) fn states(&self) -> Frame {
        let names =
            self.quantities.iter().flat_map(|quantity| description_names(&quantity.name, ""));
        let mut frame = self.placing.frame().with_numbers(names);
        for paths in self.series.iter().filter(|paths| !paths.states.is_empty()) {
            for place in paths.places {
                let numbers = paths.states.iter().flat_map(|path| path[place.t - 1].numbers());
                self.placing.place(&mut frame, (paths.name, place)).numbers(numbers);
            }
        }
        frame
    }

    /// The rows up to each series' last observation, or those after it.
    pub(super) fn predictions(&self, is_forecast: bool) -> Frame {
        let names = |name: &String| {
            let pit = (!is_forecast).then(|| format!("{name}_pit"));
            description_names(name, "predicted_").into_iter().chain(pit)
        };
        let mut frame = self.placing.frame().with_numbers(self.observations.iter().flat_map(names));
        for paths in &self.series {
            let rows = paths.places.iter().zip(&paths.predictions);
            for (place, row) in rows.filter(|row| (row.0.t > paths.known) == is_forecast) {
                self.placing.place(&mut frame, (paths.name, place));
                for it in row {
                    frame
                        .numbers(it.description.numbers())
                        .numbers((!is_forecast).then_some(it.pit));
                }
            }
        }
        frame
    }

    /// One observation's PIT values, with a gap between series that no tested lag spans.
    pub(super) fn pits(&self, observation: usize) -> Vec<f64> {
        let own = |paths: &Paths| {
            Vec::from_iter(paths.predictions.iter().map(|row| row[observation].pit))
        };
        Vec::from_iter(self.series.iter().map(own)).join(&[f64::NAN; 2 * Check::LAGS][..])
    }

    /// A panel of the steps after the `first` so many.
    fn panel(&self, paths: &Paths, name: &str, mut layers: Vec<Layer>, first: usize) -> Panel {
        let times = paths.places.iter().map(|place| place.time.clone());
        let mut x =
            Axis::time(self.placing.time.clone().map(|name| (name, times.collect())).as_ref());
        x.names.drain(..first.min(x.names.len()));
        layers.iter_mut().for_each(|layer| drop(layer.points.drain(..first)));
        let y = Axis { within: settled_range(&layers), ..Axis::new(name) };
        if paths.known < paths.places.len() {
            let at = [Point::new(paths.known as f64, f64::NAN)];
            layers.push(Layer::new("last observation", Ink::Grey, Shape::Upright, at));
        }
        Panel { title: paths.name.into(), x, y, layers }
    }

    pub(super) fn state_panels(&self) -> impl Iterator<Item = Panel> {
        self.series.iter().flat_map(move |paths| {
            let each = self.quantities.iter().zip(&paths.states);
            each.map(move |(quantity, path)| {
                self.panel(paths, &quantity.name, band(path.iter().copied()), 0)
            })
        })
    }

    /// Of all rows, or of the forecast and the rows just before it.
    pub(super) fn prediction_panels(&self, is_forecast: bool) -> impl Iterator<Item = Panel> {
        let is_shown = move |paths: &&Paths| {
            !paths.predictions.is_empty() && (!is_forecast || paths.known < paths.places.len())
        };
        self.series.iter().filter(is_shown).flat_map(move |paths| {
            let before =
                (ROWS_BEFORE_EACH * (paths.places.len() - paths.known)).max(FEWEST_ROWS_BEFORE);
            let first = if is_forecast { paths.known.saturating_sub(before) } else { 0 };
            self.observations.iter().zip(&paths.seen).enumerate().map(move |(at, (name, seen))| {
                let mut layers = band(paths.predictions.iter().map(|row| row[at].description));
                layers
                    .insert(1, Layer::over_time("observed", Ink::Black, Shape::Dots, seen.clone()));
                self.panel(paths, name, layers, first)
            })
        })
    }
}
