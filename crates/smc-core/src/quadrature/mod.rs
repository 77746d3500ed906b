//! The exact filter for a scalar state, by the trapezoid rule on a grid that it finds for itself.
//!
//! For smooth densities that rule converges faster than any power of the spacing. Each step scans
//! where the state can have gone, follows the peaks of the new density down into their tails, and
//! halves the spacing until the density is resolved. It then checks two things about the step
//! before: that its grid was fine enough for this transition, and that the answer does not lean on
//! that grid's edges. It mends either fault if it can, and otherwise returns an error.
//! It also gives up when a step would take more than a counted amount of work.

mod lattice;
mod peaks;
mod scale;
mod target;

use std::cell::Cell;

use crate::model::{StoredStep, known_start};
use crate::smoothing::{Support, Supported};
use crate::{Cloud, Domain, Error, Filter, Law, Model, Moments, Posterior};
use crate::{Report, Result, Signature, Step};
use lattice::Lattice;
pub(crate) use scale::Scale;
use target::Target;

/// How far below its peak a log density is followed at first, and after an outlier that needs more.
const DEPTHS: [f64; 2] = [60.0, 400.0];

/// The share of a density that may come through the edges of earlier grids.
const EDGE_TOLERANCE: f64 = 1e-7;

/// The transition densities that a run may take: so many at first, and so many more for each step.
/// A billion take a few seconds.
const FIRST_BUDGET: usize = 400_000_000;
const STEP_BUDGET: usize = 20_000_000;

/// The quadrature filter.
#[derive(Clone)]
pub struct Quadrature {
    model: Box<dyn Model>,
    tolerance: f64,
    /// The place in [`DEPTHS`] that is in use.
    depth_index: usize,
    /// Every step so far, to start again from if the tails were cut too soon.
    steps: Vec<StoredStep>,
    /// The prior, if it is one point.
    start: Option<f64>,
    /// The filtering densities of the last step and of the one before.
    current: Option<Lattice>,
    previous: Option<Lattice>,
    /// The spacing that the last transition needed of its source.
    needed_spacing: f64,
    /// How many more transition densities may be evaluated.
    budget: usize,
    support: Support,
    /// For a smoother: the grids of the steps before the last, as far back as that has redone them.
    revised: Option<Vec<Support>>,
    report: Report,
}

impl Quadrature {
    /// The default of [`Quadrature::tolerance`].
    pub const TOLERANCE: f64 = 1e-4;

    /// The filter for a model with one state and a transition density.
    pub fn new(model: impl Into<Box<dyn Model>>) -> Result<Self> {
        let model = model.into();
        let states = model.signature().states.len();
        if states != 1 {
            return Err(Error::Unsupported(format!(
                "quadrature needs a scalar state, and the model has {states} states"
            )));
        }
        let Signature { discrete_in_prior, discrete_in_transition, .. } = model.signature();
        if model.densities()?.is_discrete()
            || !discrete_in_prior.is_empty()
            || !discrete_in_transition.is_empty()
        {
            let message = "quadrature needs a state that is never drawn as a whole number";
            return Err(Error::Unsupported(message.into()));
        }
        Ok(Self {
            model,
            tolerance: Self::TOLERANCE,
            depth_index: 0,
            steps: Vec::new(),
            start: None,
            current: None,
            previous: None,
            needed_spacing: f64::INFINITY,
            budget: FIRST_BUDGET,
            support: Support::default(),
            revised: None,
            report: Report::START,
        })
    }

    /// Sets by what share a step's result may change on a grid two or three times coarser.
    ///
    /// For smooth densities the true error is far smaller, about 1e-9 at the default. For one with
    /// a jump or a corner it is of the order of the tolerance.
    pub fn tolerance(self, tolerance: f64) -> Result<Self> {
        Ok(Self { tolerance: Domain::closed(1e-12, 0.1).check("tolerance", tolerance)?, ..self })
    }

    /// The filter that tells a smoother of the grids that it redoes, and its model.
    pub(crate) fn for_smoothing(self) -> (Self, Box<dyn Model>) {
        let model = self.model.clone();
        (Self { revised: Some(Vec::new()), ..self }, model)
    }

    /// Takes in the prior. Returns whether that ends the first step, as a point that is observed
    /// before it moves does.
    fn begin(&mut self, budget: &Cell<usize>) -> Result<bool> {
        let step = self.steps[0].get();
        self.model.prepare(&step)?;
        let known = known_start(&*self.model, &step)?;
        self.start = known.as_ref().map(|point| point.column(0)[0]);
        match (known, self.model.signature().moves_at(1)) {
            (Some(point), false) => {
                self.report = self.report.advanced(point.log_total());
                self.support = Support::points(point);
                return Ok(true);
            }
            (None, true) => {
                let model = &*self.model;
                let prior =
                    Target { model, step, source: None, start: None, observed: false, budget };
                let depth = DEPTHS[self.depth_index];
                self.current = Some(prior.fit(depth, self.tolerance, f64::INFINITY)?);
            }
            (Some(_), true) | (None, false) => {}
        }
        Ok(false)
    }

    /// The density at step `t`, for which the one before it is refined as far as need be. There is
    /// none if it leans on the tails that were cut.
    fn next_lattice(&mut self, t: usize, budget: &Cell<usize>) -> Result<Option<Lattice>> {
        let tolerance = self.tolerance;
        let step = self.steps[t - 1].get();
        // A prior that comes before the first step is given that step's inputs.
        let last_step = self.steps[t.max(2) - 2].get();
        loop {
            self.model.prepare(&step)?;
            let target = Target {
                model: &*self.model,
                step,
                source: self.current.as_ref(),
                start: self.start,
                observed: true,
                budget,
            };
            let next = target.fit(DEPTHS[self.depth_index], tolerance, self.needed_spacing)?;
            if next.average(|node| node.from_edge) > EDGE_TOLERANCE {
                return Ok(None);
            }
            let Some(source) = &mut self.current else { return Ok(Some(next)) };
            let aliasing = next.average(|node| node.aliasing);
            if aliasing <= tolerance {
                let slack = if aliasing < tolerance * tolerance { 2.0 } else { 1.2 };
                self.needed_spacing =
                    if source.scale == next.scale { source.spacing * slack } else { f64::INFINITY };
                return Ok(Some(next));
            }
            self.model.prepare(&last_step)?;
            let earlier = Target {
                model: &*self.model,
                step: last_step,
                source: self.previous.as_ref(),
                start: self.start,
                observed: t > 1,
                budget,
            };
            let scale = source.scale;
            source.refine(&mut |indices, spacing| earlier.evaluate(indices, spacing, scale))?;
        }
    }

    /// Moves on to step `t`. Returns false if the result leans on the tails that were cut.
    fn advance(&mut self, t: usize, budget: &Cell<usize>) -> Result<bool> {
        if t == 1 && self.begin(budget)? {
            return Ok(true);
        }
        let Some(next) = self.next_lattice(t, budget)? else { return Ok(false) };
        self.support = next.support();
        self.previous = self.current.replace(next);
        if let Some(revised) = self.revised.as_mut().filter(|_| t > 1) {
            revised.extend(self.previous.as_ref().map(Lattice::support));
        }
        let is_missing = self.steps[t - 1].get().is_missing();
        let log_increment = if is_missing { 0.0 } else { self.support.cloud.log_total() };
        self.report = self.report.advanced(log_increment);
        Ok(true)
    }
}

impl Posterior for Quadrature {
    fn moments(&self, state: usize) -> Moments {
        self.support.moments(state)
    }

    fn law(&self, state: usize) -> Law {
        self.support.law(state)
    }
}

impl Filter for Quadrature {
    fn signature(&self) -> &Signature {
        self.model.signature()
    }

    fn points(&self) -> Option<&Cloud> {
        Some(&self.support.cloud)
    }

    fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<Report> {
        let step = Step::new(self.steps.len() + 1, y, inputs);
        self.signature().check(&step)?;
        self.steps.push(StoredStep::new(&step));
        let budget = Cell::new(self.budget + STEP_BUDGET);
        self.revised.iter_mut().for_each(Vec::clear);
        while self.report.t < step.t {
            if !self.advance(self.report.t + 1, &budget)? {
                if self.depth_index + 1 == DEPTHS.len() {
                    return Err(Error::inaccurate(
                        step.t,
                        format!("the observation {y:?} lies too far out for quadrature"),
                    ));
                }
                self.depth_index += 1;
                self.current = None;
                self.previous = None;
                self.report = Report::START;
                self.revised.iter_mut().for_each(Vec::clear);
                // The earlier steps are all done again, on grids that are wider.
                budget.set(budget.get() + step.t * STEP_BUDGET);
            }
        }
        // What easy steps leave over must not make a hard one slow to refuse.
        self.budget = budget.get().min(FIRST_BUDGET);
        Ok(self.report)
    }
}

impl Supported for Quadrature {
    fn support(&self) -> Support {
        self.support.clone()
    }

    fn revised_supports(&self) -> &[Support] {
        self.revised.as_deref().unwrap_or_default()
    }
}
