//! The exact filter for a scalar state, by the trapezoid rule on a grid that it finds for itself.
//!
//! For smooth densities that rule converges faster than any power of the spacing. Each step scans
//! where the state can have gone, follows the peaks of the new density down into their tails, and
//! halves the spacing until the density is resolved. It then checks two things about the step
//! before: that its grid was fine enough for this transition, and that the answer does not lean on
//! that grid's edges. It mends either fault if it can, and otherwise returns an error.

mod lattice;

use crate::math::{exp, ln};
use crate::model::{StoredStep, known_start, weigh_possible};
use crate::smoothing::{Support, Supported};
use crate::vector::max;
use crate::{BLOCK, Block, BlockMut, Domain, Error, Filter, Law, Model, Moments, Posterior};
use crate::{Cloud, Report, Result, Scratch, Signature, Step, Stream, each};
use lattice::{Lattice, Node};

/// How far below its peak a log density is followed at first, and after an outlier that needs more.
const DEPTHS: [f64; 2] = [60.0, 400.0];

/// The share of a density that may come through the edges of earlier grids.
const EDGE_TOLERANCE: f64 = 1e-7;

/// The most transition densities that one evaluation may take.
const MAX_WORK: usize = 2_000_000_000;

/// The quadrature filter.
#[derive(Clone)]
pub struct Quadrature {
    model: Box<dyn Model>,
    tolerance: f64,
    depth: usize,
    /// Every step so far, to start again from if the tails were cut too soon.
    steps: Vec<StoredStep>,
    /// The prior, if it is one point.
    start: Option<f64>,
    /// The filtering densities of the last step and of the one before.
    current: Option<Lattice>,
    previous: Option<Lattice>,
    /// The spacing that the last transition needed of its source.
    needed_spacing: f64,
    support: Support,
    report: Report,
}

/// One density: the prior or the prediction from `source`, times the likelihood if `observed`.
struct Target<'a> {
    model: &'a dyn Model,
    step: Step<'a>,
    source: Option<&'a Lattice>,
    /// Without a source: the point from which the state moves, in place of the prior.
    start: Option<f64>,
    observed: bool,
}

impl Target<'_> {
    /// Where draws of the state land, with a margin.
    fn range(&self) -> Result<(f64, f64)> {
        let (mut draws, mut rng) = (Scratch::new(BLOCK), Stream::new(0));
        match self.source {
            None if let Some(start) = self.start => {
                draws.fill(start);
                self.model.draw_transition(
                    &self.step,
                    &mut BlockMut::new(&mut draws, 1),
                    &mut rng,
                )?;
            }
            None => {
                self.model.draw_initial(&self.step, &mut BlockMut::new(&mut draws, 1), &mut rng)?
            }
            Some(source) => {
                let likely = source.weighted().filter(|&(_, weight, _)| weight > 1e-10);
                let starts: Vec<f64> = likely.map(|(node, ..)| source.position(node)).collect();
                draws
                    .iter_mut()
                    .enumerate()
                    .for_each(|(row, draw)| *draw = starts[row * starts.len() / BLOCK]);
                self.model.draw_transition(
                    &self.step,
                    &mut BlockMut::new(&mut draws, 1),
                    &mut rng,
                )?;
            }
        }
        let (low, high) = (draws.iter().copied().fold(f64::INFINITY, f64::min), max(&draws));
        if !(low < high && (high - low).is_finite()) {
            return Err(Error::inaccurate(
                self.step.t,
                format!("the state has no density: its draws run from {low} to {high}"),
            ));
        }
        Ok((low - 0.3 * (high - low), high + 0.3 * (high - low)))
    }

    fn evaluate(&self, indices: &[i64], spacing: f64) -> Result<Vec<Node>> {
        let sources: Vec<(f64, f64, f64, usize)> = self.source.map_or(Vec::new(), |source| {
            let describe = |(node, weight, edge): (&Node, f64, bool)| {
                (
                    source.position(node),
                    weight,
                    if edge { 1.0 } else { node.from_edge },
                    (node.index & 1) as usize,
                )
            };
            source.weighted().map(describe).collect()
        });
        if sources.len() * indices.len() > MAX_WORK {
            let message =
                "quadrature would need too many nodes. Raise `tolerance`, or use a particle filter";
            return Err(Error::inaccurate(self.step.t, message));
        }
        let (densities, mut nodes) = (self.model.densities()?, Vec::with_capacity(indices.len()));
        for indices in indices.chunks(BLOCK) {
            let positions: Vec<f64> = indices.iter().map(|&index| index as f64 * spacing).collect();
            let x = Block::new(&positions, 1);
            let zeros = || Scratch::filled(indices.len(), 0.0);
            let (mut log_density, mut halves, mut from_edge) =
                (zeros(), [zeros(), zeros()], zeros());
            for &(from, weight, edge_share, parity) in &sources {
                densities.log_transition(&self.step, &[from], x, &mut log_density)?;
                let (half, log_weight) = (&mut halves[parity], ln(weight));
                each!([log_density][half, from_edge] => {
                    let log_term = log_density + log_weight;
                    // Subnormal terms are slow, and far below any that count.
                    let term = if log_term < -700.0 { 0.0 } else { exp(log_term.max(-700.0)) };
                    half += if log_term.is_nan() { log_term } else { term };
                    from_edge += edge_share * term;
                });
            }
            let [even, odd] = &halves;
            if self.source.is_some() {
                each!([even, odd][log_density] => log_density = ln(even + odd));
            } else if let Some(start) = self.start {
                densities.log_transition(&self.step, &[start], x, &mut log_density)?;
            } else {
                densities.log_initial(&self.step, x, &mut log_density)?;
            }
            if self.observed {
                weigh_possible(self.model, &self.step, &positions, &mut log_density)?;
            }
            for (row, &index) in indices.iter().enumerate() {
                if log_density[row].is_nan() || log_density[row] == f64::INFINITY {
                    let message = format!(
                        "the log density is {} at the state {}",
                        log_density[row], positions[row]
                    );
                    return Err(Error::model(self.step.t, message));
                }
                let total = (even[row] + odd[row]).max(f64::MIN_POSITIVE);
                let aliasing = (even[row] - odd[row]).abs() / total;
                // Where the prediction nearly underflows, it is cut off as surely as at an edge.
                let cut_off = self.source.is_some() && total < 1e-290;
                let from_edge = if cut_off { 1.0 } else { from_edge[row] / total };
                nodes.push(Node { index, log_density: log_density[row], from_edge, aliasing });
            }
        }
        Ok(nodes)
    }

    fn fit(&self, depth: f64, tolerance: f64, widest: f64) -> Result<Lattice> {
        let mut evaluate = |indices: &[i64], spacing| self.evaluate(indices, spacing);
        let mut lattice = Lattice::scan(self.step.t, self.range()?, depth, &mut evaluate)?;
        // Detail that stems from a coarse source is not worth resolving: the caller refines that.
        while lattice.average(|node| node.aliasing) <= tolerance.max(0.01)
            && (lattice.roughness() > tolerance || lattice.spacing > widest)
        {
            lattice.refine(&mut evaluate)?;
        }
        Ok(lattice)
    }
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
        model.densities()?;
        Ok(Self {
            model,
            tolerance: Self::TOLERANCE,
            depth: 0,
            steps: Vec::new(),
            start: None,
            current: None,
            previous: None,
            needed_spacing: f64::INFINITY,
            support: Support::default(),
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

    /// The filter with its longest tails from the start, since a smoother keeps the grids and would
    /// not see them redone; and its model.
    pub(crate) fn for_smoothing(self) -> (Self, Box<dyn Model>) {
        let model = self.model.clone();
        (Self { depth: DEPTHS.len() - 1, ..self }, model)
    }

    /// Moves on to `self.steps[t - 1]`. Returns false if the result leans on the tails that were
    /// cut.
    fn advance(&mut self, t: usize) -> Result<bool> {
        let (depth, tolerance) = (DEPTHS[self.depth], self.tolerance);
        let (step, last_step) = (self.steps[t - 1].get(), self.steps[t.max(2) - 2].get());
        if t == 1 {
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
                    let prior = Target {
                        model: &*self.model,
                        step,
                        source: None,
                        start: None,
                        observed: false,
                    };
                    self.current = Some(prior.fit(depth, tolerance, f64::INFINITY)?);
                }
                _ => {}
            }
        }
        let next = loop {
            self.model.prepare(&step)?;
            let target = Target {
                model: &*self.model,
                step,
                source: self.current.as_ref(),
                start: self.start,
                observed: true,
            };
            let next = target.fit(depth, tolerance, self.needed_spacing)?;
            let Some(source) = &mut self.current else { break next };
            if next.average(|node| node.from_edge) > EDGE_TOLERANCE {
                return Ok(false);
            }
            let aliasing = next.average(|node| node.aliasing);
            if aliasing <= tolerance {
                self.needed_spacing =
                    source.spacing * if aliasing < tolerance * tolerance { 2.0 } else { 1.2 };
                break next;
            }
            self.model.prepare(&last_step)?;
            let earlier = Target {
                model: &*self.model,
                step: last_step,
                source: self.previous.as_ref(),
                start: self.start,
                observed: t > 1,
            };
            source.refine(&mut |indices, spacing| earlier.evaluate(indices, spacing))?;
        };
        self.support = Support::on_grid(next.cloud(), next.spacing);
        self.previous = self.current.replace(next);
        self.report = self.report.advanced(if step.is_missing() {
            0.0
        } else {
            self.support.cloud.log_total()
        });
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
        while self.report.t < step.t {
            if !self.advance(self.report.t + 1)? {
                if self.depth + 1 == DEPTHS.len() {
                    return Err(Error::inaccurate(
                        step.t,
                        format!("the observation {y:?} lies too far out for quadrature"),
                    ));
                }
                self.depth += 1;
                (self.current, self.previous, self.report) = (None, None, Report::START);
            }
        }
        Ok(self.report)
    }
}

impl Supported for Quadrature {
    fn support(&self) -> Support {
        self.support.clone()
    }

    fn revised_support(&self) -> Option<Support> {
        self.previous.as_ref().map(|lattice| Support::on_grid(lattice.cloud(), lattice.spacing))
    }
}
