//! A model with priors, and the series that it is to explain: a density over coordinates without
//! limits, and a likelihood at each point.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use smc_core::{Filter, ScalarRng, Seed};

use super::cache::Cache;
use super::prior_model::{listed, unsuited};
use super::{Estimate, Estimator, PriorModel};
use crate::run::checked_step;
use crate::{
    Algorithm, Error, ErrorKind, FilterKind, Method, Model, NamedSeries, Place, Result, Start,
};

/// One set of values for all that is unknown.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub struct Point {
    pub coordinates: Vec<f64>,
    /// By the problem's names.
    pub values: Vec<f64>,
    /// The log density of the coordinates, so with the Jacobian.
    pub log_prior: f64,
}

/// Where one series finds the priors' coordinates and names among the problem's.
#[derive(Clone, Debug, Default)]
struct Places {
    coordinates: Vec<usize>,
    names: Vec<usize>,
}

#[derive(Clone)]
pub struct Problem {
    source: PriorModel,
    data: Vec<NamedSeries>,
    names: Vec<String>,
    drawn: Vec<usize>,
    owners: Vec<Option<usize>>,
    /// One for each series, or one for all if they share everything.
    places: Vec<Places>,
    /// The settings of one kind of filter. Other kinds have their defaults.
    method: Option<Method>,
    pub(super) cache: Cache,
}

/// The name of a series' own value: `mu[north]`, or `b[2,north]`.
fn own_name(name: &str, series: &str) -> String {
    match name.strip_suffix(']') {
        _ if series.is_empty() => name.into(),
        Some(open) => format!("{open},{series}]"),
        None => format!("{name}[{series}]"),
    }
}

impl Problem {
    pub fn new(source: &PriorModel, data: Vec<NamedSeries>) -> Result<Self> {
        if data.is_empty() || data.iter().any(|named| named.series.is_empty()) {
            return Err(Error::invalid(Place::Whole, "a fit needs one or more rows of data"));
        }
        let mut places = vec![Places::default(); if source.has_own() { data.len() } else { 1 }];
        let mut names = Vec::new();
        let mut drawn = Vec::new();
        let mut owners = Vec::new();
        for name in source.priors.names() {
            let is_own = name.follows.iter().any(|&coordinate| source.is_own[coordinate]);
            for (series, places) in places.iter_mut().enumerate() {
                if is_own || series == 0 {
                    names.push(own_name(&name.name, if is_own { &data[series].name } else { "" }));
                    if name.coordinate.is_some() {
                        drawn.push(names.len() - 1);
                        owners.push(is_own.then_some(series));
                    }
                }
                places.names.push(names.len() - 1);
                places.coordinates.extend(name.coordinate.map(|_| drawn.len() - 1));
            }
        }
        Ok(Self {
            source: source.clone(),
            data,
            names,
            drawn,
            owners,
            places,
            method: None,
            cache: Cache::default(),
        })
    }

    /// The same, with these settings whenever the filter is of their kind.
    pub fn with_method(self, method: Method) -> Self {
        Self { method: Some(method), cache: Cache::default(), ..self }
    }

    /// The same, with a proposal that a pilot has chosen for this kind of filter.
    pub(super) fn with_proposal(&self, filter: FilterKind, chosen: Option<&str>) -> Self {
        let mut method = self.method(&Estimator { filter, particles: 1 });
        if let Method::Particles(
            Algorithm::Guided { proposal, .. } | Algorithm::RaoBlackwell { proposal, .. },
            _,
        ) = &mut method
        {
            *proposal = chosen.map(Into::into).or(proposal.take());
        }
        self.clone().with_method(method)
    }

    pub fn method(&self, estimator: &Estimator) -> Method {
        let own = self.method.as_ref().filter(|method| method.kind() == estimator.filter);
        own.cloned().unwrap_or_else(|| estimator.method())
    }

    /// The model at values of no importance.
    pub fn model(&self) -> &Model {
        self.source.model()
    }

    pub fn data(&self) -> &[NamedSeries] {
        &self.data
    }

    /// How many numbers are drawn.
    pub fn dimension(&self) -> usize {
        self.drawn.len()
    }

    /// All that is reported, whether drawn or derived.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// For each coordinate, its place among the names.
    pub fn drawn(&self) -> &[usize] {
        &self.drawn
    }

    /// The series that has this coordinate to itself.
    pub fn owner(&self, coordinate: usize) -> Option<usize> {
        self.owners[coordinate]
    }

    fn places(&self, series: usize) -> &Places {
        &self.places[series.min(self.places.len() - 1)]
    }

    /// The coordinates that one series reads, in the priors' order.
    pub(super) fn coordinates_of(&self, series: usize) -> &[usize] {
        &self.places(series).coordinates
    }

    pub(super) fn source(&self) -> &PriorModel {
        &self.source
    }

    /// Whether a coordinate moves any parameter of the model, and not only other priors.
    pub fn reaches_model(&self, coordinate: usize) -> bool {
        let places = self.places(self.owners[coordinate].unwrap_or(0));
        let names = self.source.priors.names().iter().zip(&self.source.is_parameter);
        let mut followed = names.filter(|name| *name.1).flat_map(|name| &name.0.follows);
        followed.any(|&other| places.coordinates[other] == coordinate)
    }

    /// Writes the values that one series reads, and gives the log density of the shared coordinates
    /// and of its own.
    fn fill(
        &self,
        series: usize,
        coordinates: &[f64],
        values: &mut [f64],
    ) -> Result<Option<[f64; 2]>> {
        let places = &self.places[series];
        let own: Vec<f64> = places.coordinates.iter().map(|&at| coordinates[at]).collect();
        let Some(outputs) = self.source.priors.at(&own)? else { return Ok(None) };
        let (named, densities) = outputs.split_at(places.names.len());
        places.names.iter().zip(named).for_each(|(&at, &value)| values[at] = value);
        let terms = || densities.iter().zip(&self.source.is_own);
        Ok(Some([false, true].map(|is_own| terms().filter(|t| *t.1 == is_own).map(|t| t.0).sum())))
    }

    /// The point with these coordinates, if it has any density.
    pub fn point(&self, coordinates: &[f64]) -> Result<Option<Point>> {
        let mut values = vec![0.0; self.names.len()];
        let mut log_prior = 0.0;
        for series in 0..self.places.len() {
            let Some([shared, own]) = self.fill(series, coordinates, &mut values)? else {
                return Ok(None);
            };
            log_prior += own + if series == 0 { shared } else { 0.0 };
        }
        self.checked(coordinates, values, log_prior)
    }

    /// The same, where only the own coordinates of one series differ from those of `from`.
    pub(super) fn moved(&self, from: &Point, series: usize, to: &[f64]) -> Result<Option<Point>> {
        let mut values = from.values.clone();
        let old = self.fill(series, &from.coordinates, &mut values)?;
        let Some((old, new)) = old.zip(self.fill(series, to, &mut values)?) else {
            return Ok(None);
        };
        // After a leap from far out, a difference would keep the rounding of the larger number.
        if old[1].abs() > 1e6 {
            return self.point(to);
        }
        self.checked(to, values, from.log_prior + (new[1] - old[1]))
    }

    fn checked(
        &self,
        coordinates: &[f64],
        values: Vec<f64>,
        log_prior: f64,
    ) -> Result<Option<Point>> {
        if log_prior == f64::NEG_INFINITY || values.iter().any(|value| value.is_infinite()) {
            return Ok(None);
        }
        if !log_prior.is_finite() || values.iter().any(|value| value.is_nan()) {
            let named: Vec<_> = self.names.iter().map(String::as_str).zip(values).collect();
            let message = format!("the priors give no number at {}", listed(&named));
            return Err(Error::invalid(Place::Setting("priors"), message));
        }
        Ok(Some(Point { coordinates: coordinates.to_vec(), values, log_prior }))
    }

    /// The point with these drawn values, of which those that are NaN come from the priors.
    fn completed(&self, mut values: Vec<f64>, rng: &mut ScalarRng) -> Result<Option<Point>> {
        let mut coordinates = vec![0.0; self.dimension()];
        for places in &self.places {
            let mut own: Vec<f64> = places.coordinates.iter().map(|&at| values[at]).collect();
            let found = self.source.priors.complete(&mut own, rng)?;
            for ((&at, value), coordinate) in places.coordinates.iter().zip(own).zip(found) {
                (values[at], coordinates[at]) = (value, coordinate);
            }
        }
        self.point(&coordinates)
    }

    /// The point at which the drawn names have these values, if they are possible.
    pub fn point_of(&self, drawn_values: &[f64]) -> Result<Option<Point>> {
        self.completed(drawn_values.to_vec(), &mut ScalarRng::new(0))
    }

    /// A draw from the priors. One that overflows is made again.
    pub fn draw(&self, seed: Seed) -> Result<Point> {
        let mut rng = ScalarRng::new(seed);
        for _ in 0..1000 {
            if let Some(point) = self.completed(vec![f64::NAN; self.dimension()], &mut rng)? {
                return Ok(point);
            }
        }
        let message = "nearly every draw from the priors overflows; narrow them";
        Err(Error::invalid(Place::Setting("priors"), message))
    }

    /// The model's parameters that the priors set, with their values for one series.
    pub fn parameters(&self, point: &Point, series: usize) -> Vec<(&str, f64)> {
        let names = self.source.priors.names().iter().zip(&self.places(series).names);
        let bound = names.zip(&self.source.is_parameter).filter(|name| *name.1);
        bound.map(|((name, &at), _)| (name.name.as_str(), point.values[at])).collect()
    }

    pub(super) fn model_at(&self, point: &Point, series: usize) -> Result<Model> {
        let values = self.parameters(point, series);
        self.model().bind(&values).map_err(|error| unsuited(&values, &error))
    }

    /// `error`, with the values and the series at which it arose.
    pub(super) fn located(&self, point: &Point, series: usize, error: Error) -> Error {
        // A filter that is used again meets an impossible parameter only when it steps.
        if error.kind == ErrorKind::Failed
            && let Err(unsuited) = self.model_at(point, series)
        {
            return unsuited;
        }
        let whose = match self.data[series].name.as_str() {
            "" => String::new(),
            name => format!(" in the series `{name}`"),
        };
        let values = listed(&self.parameters(point, series));
        let rows = &self.data[series].series;
        let row = error.step().filter(|t| error.kind == ErrorKind::Collapsed && *t <= rows.len());
        let seen = row.map_or(String::new(), |t| {
            let names = self.model().signature().observations.iter().map(String::as_str);
            format!(", {}", listed(&Vec::from_iter(names.zip(rows.step(t).y.iter().copied()))))
        });
        Error { message: format!("with {values}{whose}: {error}{seen}"), ..error }
    }

    /// A filter for one series that has seen nothing. The series' name enters its seed.
    pub(super) fn filter(
        &self,
        point: &Point,
        series: usize,
        estimator: &Estimator,
        seed: Seed,
    ) -> Result<Box<dyn Filter>> {
        let model = self.model_at(point, series)?;
        let seed = self.data[series].seed(seed);
        let start = Start { particles: estimator.particles, seed, parallel: true };
        crate::methods::filter(&model, &self.method(estimator), start)
            .map_err(|error| self.located(point, series, error))
    }

    /// The same as [`Problem::series_log_likelihood`], but a collapse is an error with its step.
    pub(super) fn run(
        &self,
        point: &Point,
        series: usize,
        estimator: &Estimator,
        seed: Seed,
    ) -> Result<f64> {
        self.run_until(point, series, estimator, seed, usize::MAX, &mut |_, _| {})
    }

    /// The same up to row `last`. It shows `visit` each row's number and the log-likelihood so far.
    pub(super) fn run_until(
        &self,
        point: &Point,
        series: usize,
        estimator: &Estimator,
        seed: Seed,
        last: usize,
        visit: &mut dyn FnMut(usize, f64),
    ) -> Result<f64> {
        let mut filter = self.borrowed(point, series, estimator, seed)?;
        let mut total = 0.0;
        for step in self.data[series].series.steps().take(last) {
            let report = checked_step(filter.get(), step.y, step.inputs);
            total = report.map_err(|error| self.located(point, series, error))?.log_likelihood;
            visit(step.t, total);
        }
        Ok(total)
    }

    /// The logarithm of an unbiased estimate, which is minus infinity if every particle was
    /// impossible. Any other fault is an error, and never a rejection.
    pub(super) fn series_log_likelihood(
        &self,
        point: &Point,
        series: usize,
        estimator: &Estimator,
        seed: Seed,
    ) -> Result<f64> {
        match self.run(point, series, estimator, seed) {
            Err(Error { kind: ErrorKind::Collapsed, .. }) => Ok(f64::NEG_INFINITY),
            outcome => outcome,
        }
    }

    /// That of each series.
    pub fn log_likelihoods(
        &self,
        point: &Point,
        estimator: &Estimator,
        seed: Seed,
    ) -> Result<Vec<f64>> {
        let one = |series| self.series_log_likelihood(point, series, estimator, seed);
        (0..self.data.len()).map(one).collect()
    }

    /// That of all series together.
    pub fn log_likelihood(&self, point: &Point, estimator: &Estimator, seed: Seed) -> Result<f64> {
        Ok(self.log_likelihoods(point, estimator, seed)?.iter().sum())
    }

    /// The mean of several `runs`, series by series, with its error.
    pub fn fresh_log_likelihood(
        &self,
        point: &Point,
        estimator: &Estimator,
        runs: usize,
        seed: Seed,
    ) -> Result<Estimate> {
        if estimator.is_exact() {
            return Ok(Estimate { value: self.log_likelihood(point, estimator, seed)?, se: 0.0 });
        }
        let runs = side_by_side(runs, |run| {
            self.log_likelihoods(point, estimator, seed.numbered(run as u64))
        })?;
        let (mut value, mut variance) = (0.0, 0.0);
        for series in 0..self.data.len() {
            let own = Estimate::log_mean(&runs.iter().map(|run| run[series]).collect::<Vec<_>>());
            value += own.value;
            variance += own.se * own.se;
        }
        Ok(Estimate { value, se: variance.sqrt() })
    }

    /// The counted cost of each series' likelihood, or why the model cannot take the estimator.
    pub fn costs(&self, estimator: &Estimator) -> Result<Vec<f64>> {
        let rate = self.rate(estimator)?;
        let row = rate.fixed + rate.for_each_particle * estimator.particles as f64;
        Ok(self.data.iter().map(|named| 5e-6 + row * named.series.len() as f64).collect())
    }

    /// The counted cost of one [`Problem::log_likelihood`].
    pub fn seconds(&self, estimator: &Estimator) -> f64 {
        self.costs(estimator).map_or(f64::INFINITY, |costs| costs.iter().sum())
    }
}

/// `count` pieces of work on rayon's threads. Of several errors it gives the first in their order.
pub(super) fn side_by_side<T: Send>(
    count: usize,
    work: impl Fn(usize) -> Result<T> + Sync + Send,
) -> Result<Vec<T>> {
    (0..count).into_par_iter().map(work).collect::<Vec<_>>().into_iter().collect()
}
