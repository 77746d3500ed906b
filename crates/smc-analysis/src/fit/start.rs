//! Where chains start. Several climbs set out from draws of the priors, each by itself, so that a
//! second mode has a chance to be found. Those that end far below the best are dropped.

use serde::{Deserialize, Serialize};
use smc_core::{ScalarRng, Seed};

use super::blocks::{Block, Position, Reach};
use super::climb::Climb;
use super::diagnostics::quantile;
use super::linear::{Matrix, Normal};
use super::{Estimator, Point, Problem, Progress, side_by_side};
use crate::{Error, ErrorKind, Result};

/// The particles of the first tries, unless the caller fixed them.
const PARTICLES: usize = 100;
/// How many draws from the priors are tried before giving up.
const MOST_TRIES: usize = 1500;

/// How far below the best a log posterior must lie for its region to be of no account.
pub(super) fn negligible(problem: &Problem) -> f64 {
    10.0 + problem.dimension() as f64
}

/// The error of a search in which no draw was possible, given that of the one that came `furthest`.
pub(super) fn all_impossible(tries: usize, furthest: Error) -> Error {
    let message = format!(
        "none of {tries} draws from the priors can produce the data; check the value that stops \
         them, and widen the priors or the model's noise. The furthest came {furthest}"
    );
    Error { message, ..furthest }
}

/// The warning that the model failed at some draws, with one of its errors.
pub(super) fn some_failed(failed: usize, tries: usize, example: &Error) -> String {
    format!(
        "the model fails at {failed} of {tries} draws from the priors, which were passed over as \
         starts; narrow the priors, or mend the model. One was {example}"
    )
}

/// What the search found.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Starts {
    /// The highest first, and then each as far as can be from those before.
    pub(super) positions: Vec<Position>,
    /// For each block, a rough covariance of the posterior.
    pub(super) covariances: Vec<Matrix>,
    pub(super) particles: usize,
}

/// One climb through all blocks in turn.
#[derive(Clone, Debug, Deserialize, Serialize)]
struct Climber {
    /// The best of the last generation.
    position: Position,
    /// How many blocks it has finished, counting each pass.
    finished: usize,
    /// The latest in each block that it has come to.
    climbs: Vec<Climb>,
    generations: u64,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Search {
    estimator: Estimator,
    may_grow: bool,
    wanted: usize,
    tries: usize,
    /// The draws from the priors that have a likelihood, until the climbers set out from them.
    possible: Vec<Position>,
    /// How many draws made the model fail, and the first of them.
    faults: usize,
    first_fault: Option<usize>,
    climbers: Vec<Climber>,
    pub(super) seconds: f64,
}

/// With several blocks, what is best for one changes as the others move.
fn passes(blocks: &[Block]) -> usize {
    if blocks.len() == 1 { 1 } else { 2 * blocks.len() }
}

/// Half of each coordinate's spread under the priors, from its quartiles.
fn first_steps(problem: &Problem, seed: Seed) -> Result<Vec<f64>> {
    let draws = (0..40).map(|index| problem.draw(seed.named("spread").numbered(index)));
    let draws = draws.collect::<Result<Vec<Point>>>()?;
    let spread = |at: usize| {
        let mut values: Vec<f64> = draws.iter().map(|draw| draw.coordinates[at]).collect();
        values.sort_by(f64::total_cmp);
        0.4 * (quantile(&values, 0.75) - quantile(&values, 0.25)).max(1e-100)
    };
    Ok((0..problem.dimension()).map(spread).collect())
}

impl Climber {
    /// One generation, and its counted cost.
    fn advance(&mut self, search: &Context, seed: Seed) -> f64 {
        let Context { problem, blocks, estimator, costs, steps } = *search;
        let place = self.finished % blocks.len();
        let seed = seed.numbered(self.generations);
        let block = &blocks[place];
        if self.climbs.len() == place || self.climbs[place].is_done() {
            let sds: Vec<f64> = block.coordinates.iter().map(|&at| steps[at]).collect();
            let climb = Climb::new(block.read(&self.position.point), &sds);
            self.climbs.splice(place..self.climbs.len().min(place + 1), [climb]);
        }
        let climb = &mut self.climbs[place];
        let mut best = None::<Position>;
        let mut count = 0;
        climb.advance(&mut ScalarRng::new(seed), |own| {
            count += 1;
            let coordinates = block.written(&self.position.point, own);
            let seed = seed.numbered(count);
            // A climb strays to values that overflow. No draw comes from it, so it may pass them by.
            let found = block
                .evaluate(problem, &self.position, &coordinates, estimator, seed)
                .ok()
                .flatten();
            let height = found.as_ref().map_or(f64::NEG_INFINITY, Position::height);
            if height > best.as_ref().map_or(f64::NEG_INFINITY, Position::height) {
                best = found;
            }
            height
        });
        if let Some(best) = best {
            self.position = best;
        }
        self.generations += 1;
        self.finished += usize::from(climb.is_done());
        count as f64 * block.seconds(costs)
    }

    /// The height that it has reached. That is a mean over generations, which one lucky estimate does
    /// not raise. If most of their points were impossible, it is the best point's less a margin.
    fn level(&self) -> f64 {
        let level = self.climbs.last().map_or(f64::NAN, Climb::level);
        if level.is_finite() { level } else { self.position.height() - 5.0 }
    }
}

/// What all climbers read.
#[derive(Clone, Copy)]
struct Context<'a> {
    problem: &'a Problem,
    blocks: &'a [Block],
    estimator: &'a Estimator,
    costs: &'a [f64],
    steps: &'a [f64],
}

impl Search {
    /// A search for the starts of so many `chains`. More climbs set out where they cost little.
    pub(super) fn new(
        problem: &Problem,
        filter: crate::FilterKind,
        particles: Option<usize>,
        chains: usize,
    ) -> Self {
        let estimator = Estimator { filter, particles: particles.unwrap_or(PARTICLES) };
        let is_cheap = problem.seconds(&estimator) * (problem.dimension() as f64) < 2e-3;
        Self {
            estimator,
            may_grow: particles.is_none() && !estimator.is_exact(),
            wanted: (chains.min(4) * if is_cheap { 2 } else { 1 }).max(2),
            tries: 0,
            possible: Vec::new(),
            faults: 0,
            first_fault: None,
            climbers: Vec::new(),
            seconds: 0.0,
        }
    }

    fn draw(problem: &Problem, seed: Seed, index: usize) -> Result<(Point, Seed)> {
        let seed = seed.named("draws").numbered(index as u64);
        Ok((problem.draw(seed)?, seed.named("filter")))
    }

    /// Tries some more draws from the priors, and sends out the climbers when there are enough.
    fn scatter(&mut self, problem: &Problem, seed: Seed, seconds: f64) -> Result {
        let cost = problem.seconds(&self.estimator);
        let first = self.tries;
        let count = ((seconds / cost) as usize).clamp(2, 20);
        let outcomes = side_by_side(count, |index| {
            let (point, seed) = Self::draw(problem, seed, first + index)?;
            Ok(Position::new(problem, point, &self.estimator, seed))
        })?;
        for (index, outcome) in (first..).zip(outcomes) {
            match outcome {
                Ok(position) if position.height().is_finite() => self.possible.push(position),
                Ok(_) => {}
                Err(_) => {
                    self.faults += 1;
                    self.first_fault.get_or_insert(index);
                }
            }
        }
        self.tries += count;
        self.seconds += count as f64 * cost;
        let is_hopeless = self.faults == self.tries && self.tries >= 200;
        if self.possible.is_empty() && (self.tries >= MOST_TRIES || is_hopeless) {
            return Err(self.failure(problem, seed));
        }
        // With few particles a possible draw may collapse, so every 500 tries in vain bring more.
        if self.may_grow && self.possible.is_empty() && first / 500 < self.tries / 500 {
            self.estimator.particles *= 5;
        }
        let enough = self.possible.len() >= 10 * self.wanted
            || (self.possible.len() >= self.wanted && self.tries >= 50 * self.wanted);
        if enough || self.tries >= MOST_TRIES {
            let possible = std::mem::take(&mut self.possible);
            for own in possible.chunks(possible.len().div_ceil(self.wanted)) {
                let best = own.iter().max_by(|a, b| a.height().total_cmp(&b.height()));
                self.climbers.extend(best.map(|best| Climber {
                    position: best.clone(),
                    finished: 0,
                    climbs: Vec::new(),
                    generations: 0,
                }));
            }
        }
        Ok(())
    }

    /// The error of the model at one of the draws.
    fn fault(&self, problem: &Problem, seed: Seed, index: usize) -> Option<Error> {
        let run = |(point, seed): (Point, Seed)| {
            let one = |series| problem.run(&point, series, &self.estimator, seed).map(drop);
            (0..problem.data().len()).try_for_each(one)
        };
        Self::draw(problem, seed, index).and_then(run).err()
    }

    /// Why no draw was possible: the model's own fault, or else the furthest row that any reached.
    fn failure(&self, problem: &Problem, seed: Seed) -> Error {
        let indices =
            self.first_fault.map_or(self.tries - 40..self.tries, |first| first..first + 1);
        let errors = indices.filter_map(|index| self.fault(problem, seed, index));
        match errors.max_by_key(Error::step) {
            Some(error) if error.kind != ErrorKind::Collapsed => error,
            furthest => {
                let first_row = smc_core::Error::Collapse { step: 1 };
                all_impossible(self.tries, furthest.unwrap_or(first_row.into()))
            }
        }
    }

    /// What to say if the model failed at some draws.
    pub(super) fn warning(&self, problem: &Problem, seed: Seed) -> Option<String> {
        let error = self.fault(problem, seed, self.first_fault?)?;
        Some(some_failed(self.faults, self.tries, &error))
    }

    /// Does about so many counted `seconds` of work, and gives the starts once they are found.
    pub(super) fn advance(
        &mut self,
        problem: &Problem,
        seed: Seed,
        seconds: f64,
    ) -> Result<Option<Starts>> {
        if self.climbers.is_empty() {
            return self.scatter(problem, seed, seconds).map(|()| None);
        }
        let blocks = Block::all(problem);
        let costs = problem.costs(&self.estimator)?;
        let steps = first_steps(problem, seed)?;
        let context = Context {
            problem,
            blocks: &blocks,
            estimator: &self.estimator,
            costs: &costs,
            steps: &steps,
        };
        let advanced = side_by_side(self.climbers.len(), |index| {
            let mut climber = self.climbers[index].clone();
            let mut spent = 0.0;
            let seed = seed.named("climbs").numbered(index as u64);
            while climber.finished < passes(&blocks) && spent * (self.wanted as f64) < seconds {
                spent += climber.advance(&context, seed);
            }
            Ok((climber, spent))
        })?;
        self.seconds += advanced.iter().map(|one| one.1).sum::<f64>();
        self.climbers = advanced.into_iter().map(|one| one.0).collect();
        let is_done = self.climbers.iter().all(|climber| climber.finished == passes(&blocks));
        Ok(is_done.then(|| self.starts(problem, &blocks)))
    }

    /// The climbers' ends that are not far below the best.
    fn starts(&self, problem: &Problem, blocks: &[Block]) -> Starts {
        let mut rest: Vec<&Climber> = self.climbers.iter().collect();
        rest.sort_by(|a, b| b.level().total_cmp(&a.level()));
        let best = rest.remove(0);
        rest.retain(|climber| climber.level() > best.level() - negligible(problem));
        let covariances: Vec<Matrix> = best.climbs.iter().map(Climb::covariance).collect();
        let spreads = blocks.iter().zip(&covariances).filter(|one| one.0.reach != Reach::Nothing);
        let spreads: Vec<_> = spreads.map(|one| (one.0, Normal::new(Vec::new(), one.1))).collect();
        let distance = |a: &Position, b: &Position| -> f64 {
            let within = |(block, spread): &(&Block, Normal)| {
                spread.distance(&block.read(&a.point), &block.read(&b.point))
            };
            spreads.iter().map(within).sum()
        };
        let mut positions = vec![best.position.clone()];
        while !rest.is_empty() {
            let nearest = |index: &usize| {
                let gaps = positions.iter().map(|taken| distance(taken, &rest[*index].position));
                gaps.fold(f64::INFINITY, f64::min)
            };
            let furthest = (0..rest.len()).max_by(|a, b| nearest(a).total_cmp(&nearest(b)));
            positions.push(rest.remove(furthest.unwrap_or(0)).position.clone());
        }
        Starts { positions, covariances, particles: self.estimator.particles }
    }

    pub(super) fn progress(&self) -> Progress {
        let heights = self.climbers.iter().map(|climber| climber.position.height());
        let detail = match heights.reduce(f64::max) {
            Some(best) => format!("log posterior {best:.1}"),
            None => format!("{} draws from the priors", self.tries),
        };
        Progress { stage: "finding a start", done: f64::NAN, detail }
    }
}
