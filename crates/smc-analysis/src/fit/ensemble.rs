//! States and predictions that allow for the parameters' uncertainty: each of many points gets a run
//! of its own, and what the runs say is mixed in equal shares.

use smc_core::{Moments, Posterior, Seed, Series, Stream};

use super::diagnostics::{normal_quantile, quantile};
use super::{Answer, Estimator, Fit, Point, Problem, side_by_side};
use crate::run::checked_step;
use crate::{
    Analysis, Description, ErrorKind, FilterKind, Horizon, Method, Prediction, Result, Start,
    Warning,
};

const FEWEST_RUNS: f64 = 24.0;
const MOST_RUNS: f64 = 200.0;
/// The values that all runs should give together for the quantiles of one number.
const VALUES: usize = 4000;
/// The most values that are held at once.
const MOST_VALUES: usize = 20_000_000;
/// For a model that cannot be smoothed as a whole.
const LAG: usize = 10;

/// What one run says of one number: a component of the mixture over all runs.
#[derive(Clone)]
struct Component {
    moments: Moments,
    values: Vec<f64>,
    /// The probabilities of less than what was observed, and of at most that.
    ranks: [f64; 2],
}

fn mixed<'a>(components: impl Iterator<Item = &'a Component> + Clone) -> (Description, [f64; 2]) {
    let count = components.clone().count() as f64;
    let average = |of: &dyn Fn(&Component) -> f64| components.clone().map(of).sum::<f64>() / count;
    let mean = average(&|component| component.moments.mean);
    let gap = |component: &Component| component.moments.mean - mean;
    let sd = average(&|component| component.moments.var + gap(component) * gap(component)).sqrt();
    let mut values: Vec<f64> =
        components.clone().flat_map(|component| &component.values).copied().collect();
    values.sort_unstable_by(f64::total_cmp);
    let quantiles = Description::PROBABILITIES.map(|p| quantile(&values, p));
    (
        Description { mean, sd, quantiles },
        [0, 1].map(|end| average(&|component| component.ranks[end])),
    )
}

/// The runs on one series.
pub struct Ensemble<'a> {
    problem: &'a Problem,
    index: usize,
    series: &'a Series,
    points: Vec<&'a Point>,
    estimator: Estimator,
    /// How many values each run gives for each number.
    each: usize,
    seed: Seed,
}

/// It is told the share that is done, and says whether to go on.
pub type GoOn<'a> = &'a dyn Fn(f64) -> bool;

impl<'a> Ensemble<'a> {
    /// For the problem's series at `index`, which `series` may carry on without observations.
    pub fn new(
        problem: &'a Problem,
        fit: &'a Fit,
        index: usize,
        series: &'a Series,
        seed: Seed,
    ) -> Self {
        let particles = (2 * fit.estimator.particles).max(256);
        let estimator = Estimator { particles, ..fit.estimator };
        let signature = problem.model().signature();
        let cells = series.len() * signature.states.len().max(signature.observations.len());
        let values = (MOST_VALUES / cells).min(VALUES);
        let affordable = (0.2 * fit.seconds).max(5.0) / (8.0 * problem.seconds(&estimator));
        let runs = affordable.min(values as f64 / 10.0).clamp(FEWEST_RUNS, MOST_RUNS) as usize;
        let all: Vec<&Point> = match &fit.answer {
            Answer::Posterior { draws, .. } => draws.points().collect(),
            Answer::Maximum { point, .. } => vec![point],
        };
        let points = (0..runs).map(|run| all[(2 * run + 1) * all.len() / (2 * runs)]).collect();
        let seed = problem.data()[index].seed(seed.named("ensemble"));
        Self { problem, index, series, points, estimator, each: (values / runs).max(1), seed }
    }

    pub fn runs(&self) -> usize {
        self.points.len()
    }

    /// Evenly spaced probabilities. Each run shifts them by the golden ratio, and so fills the gaps
    /// that the others left.
    fn probabilities(&self, run: usize) -> Vec<f64> {
        let offset = (0.5 + 0.618_033_988_749_895 * run as f64).fract();
        (0..self.each).map(|at| (at as f64 + offset) / self.each as f64).collect()
    }

    /// Each run's components, without the few whose particles all died. There are none if it is stopped.
    fn gather(
        &self,
        method: &Method,
        horizon: Horizon,
        go_on: GoOn,
        work: impl Fn(usize, &Analysis, Start) -> Result<Vec<Component>> + Sync,
    ) -> Result<Option<Vec<Vec<Component>>>> {
        let mut all = Vec::new();
        let mut collapse = None;
        for first in (0..self.runs()).step_by(8) {
            if !go_on(first as f64 / self.runs() as f64) {
                return Ok(None);
            }
            let batch = side_by_side(8.min(self.runs() - first), |offset| {
                let run = first + offset;
                let point = self.points[first + offset];
                let model = self.problem.model_at(point, self.index)?;
                let seed = self.seed.numbered(run as u64);
                let start = Start { particles: self.estimator.particles, seed, parallel: false };
                let components = work(run, &Analysis::new(&model, method, horizon)?, start);
                Ok(components.map_err(|error| self.problem.located(point, self.index, error)))
            })?;
            for outcome in batch {
                match outcome {
                    Ok(components) => all.push(components),
                    Err(error) if error.kind == ErrorKind::Collapsed => collapse = Some(error),
                    Err(error) => return Err(error),
                }
            }
        }
        collapse.filter(|_| 2 * all.len() < self.runs()).map_or(Ok(Some(all)), Err)
    }

    /// The furthest that the fit's filter, or else the bootstrap filter, can look.
    pub fn smoother(&self) -> (Method, Horizon) {
        let methods =
            [self.problem.method(&self.estimator), Method::of_kind(FilterKind::Bootstrap)];
        let horizons = [Horizon::All, Horizon::Lag(LAG.min(self.series.len()))].into_iter();
        let mut pairs =
            horizons.flat_map(|horizon| methods.clone().map(|method| (method, horizon)));
        let able = pairs.find(|pair| Analysis::new(self.problem.model(), &pair.0, pair.1).is_ok());
        able.unwrap_or((methods[0].clone(), Horizon::FILTERED))
    }

    /// By quantity and step.
    pub fn states(&self, go_on: GoOn) -> Result<Option<Vec<Vec<Description>>>> {
        let (method, horizon) = self.smoother();
        let steps = self.series.len();
        let runs = self.gather(&method, horizon, go_on, |run, analysis, start| {
            let quantities = analysis.quantities();
            let probabilities = self.probabilities(run);
            let unknown =
                Component { moments: Moments::UNKNOWN, values: Vec::new(), ranks: [0.0; 2] };
            let mut components = vec![unknown; quantities.len() * steps];
            let mut estimated = |t: usize, posterior: &dyn Posterior| {
                for (quantity, path) in quantities.iter().zip(components.chunks_mut(steps)) {
                    path[t - 1].moments = quantity.moments(posterior);
                    path[t - 1].values = quantity.sample(posterior, &probabilities);
                }
            };
            analysis.follow(self.series, start, &mut |_| {}, &mut estimated).map(|()| components)
        })?;
        let Some(runs) = runs else { return Ok(None) };
        let all = side_by_side(runs[0].len(), |at| Ok(mixed(runs.iter().map(|run| &run[at])).0))?;
        Ok(Some(all.chunks(steps).map(Vec::from).collect()))
    }

    /// By step and observation, each given the rows before. The parameters have seen all rows.
    pub fn predictions(&self, go_on: GoOn) -> Result<Option<Vec<Vec<Prediction>>>> {
        let method = self.problem.method(&self.estimator);
        let runs = self.gather(&method, Horizon::FILTERED, go_on, |run, analysis, start| {
            let mut filter = (analysis.recipe.make)(start, false)?;
            let mut components = Vec::new();
            let probabilities = self.probabilities(run);
            let rng = &mut Stream::new(start.seed.named("ahead"));
            for step in self.series.steps() {
                for (law, moments, ranks) in
                    analysis.expect(filter.filter(), &step, self.each, rng)?
                {
                    components.push(Component {
                        moments,
                        values: law.sample(&probabilities, normal_quantile),
                        ranks,
                    });
                }
                checked_step(filter.filter(), step.y, step.inputs)?;
            }
            Ok(components)
        })?;
        let Some(runs) = runs else { return Ok(None) };
        let width = self.series.step(1).y.len();
        let predictions = side_by_side(runs[0].len(), |at| {
            let (description, [below, at_most]) = mixed(runs.iter().map(|run| &run[at]));
            let chance =
                smc_core::ScalarRng::new(self.seed.named("pit").numbered(at as u64)).uniform();
            let is_seen = !self.series.step(at / width + 1).y[at % width].is_nan();
            let pit = if is_seen {
                (below + chance * (at_most - below)).clamp(0.0, 1.0)
            } else {
                f64::NAN
            };
            Ok(Prediction { description, pit })
        })?;
        Ok(Some(predictions.chunks(width).map(Vec::from).collect()))
    }
}

/// The rows of one series that are very improbable at the fit's most central point.
pub fn surprises(problem: &Problem, fit: &Fit, index: usize, seed: Seed) -> Vec<Warning> {
    let point = match &fit.answer {
        Answer::Maximum { point, .. } => Some(point),
        Answer::Posterior { draws, summaries } => {
            let distance = |point: &&Point| {
                let score = |&at: &usize| (point.values[at] - summaries[at].q50) / summaries[at].sd;
                problem.drawn().iter().map(score).map(|score| score * score).sum::<f64>()
            };
            let some = draws.points().step_by(draws.points().count() / 200 + 1);
            some.min_by(|a, b| distance(a).total_cmp(&distance(b)))
        }
    };
    let named = &problem.data()[index];
    let method = problem.method(&fit.estimator);
    let model = point.and_then(|point| problem.model_at(point, index).ok());
    let analysis = model.and_then(|model| Analysis::new(&model, &method, Horizon::FILTERED).ok());
    let particles = (4 * fit.estimator.particles).max(1000);
    let start = Start { particles, seed: named.seed(seed.named("surprises")), parallel: true };
    let watched = analysis.map(|it| it.watch(&named.series, start, &mut |_| {}, &mut |_, _| {}).1);
    let mut found = watched.unwrap_or_default();
    found.retain(|warning| warning.kind == "surprise");
    // Another filter would not make the row likelier.
    found.iter_mut().for_each(|warning| warning.cures.truncate(1));
    found
}
