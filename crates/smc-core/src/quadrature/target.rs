//! One step's density, and the work that it may take.

use std::cell::Cell;

use super::lattice::{Lattice, Node, SCANNED, too_hard};
use super::{Scale, peaks};
use crate::math::{clamp, exp, ln};
use crate::model::weigh_possible;
use crate::vector::max;
use crate::{BLOCK, Block, BlockMut, Error, Model, Result, Scratch, Step, Stream, each};

/// A call of the transition density costs about as much as this many of its values.
const CALL_COST: usize = 32;

/// One density: the prior or the prediction from `source`, times the likelihood if `observed`.
pub(super) struct Target<'a> {
    pub(super) model: &'a dyn Model,
    pub(super) step: Step<'a>,
    pub(super) source: Option<&'a Lattice>,
    /// Without a source: the point from which the state moves, in place of the prior.
    pub(super) start: Option<f64>,
    pub(super) observed: bool,
    /// How many more transition densities may be evaluated.
    pub(super) budget: &'a Cell<usize>,
}

/// A node of the last lattice, from which the state moves.
struct Origin {
    state: f64,
    log_weight: f64,
    /// The share of its weight that came through an edge.
    from_edge: f64,
    /// Zero for an even node, and one for an odd.
    parity: usize,
}

/// The predicted density at some states, in parts that show how far to trust it.
struct Prediction {
    /// What came from the even nodes of the last lattice, and what from the odd.
    halves: [Scratch; 2],
    from_edge: Scratch,
}

impl Target<'_> {
    /// The log density of the prior, or of the move from `start`.
    fn log_first(&self, x: Block, out: &mut [f64]) -> Result {
        match self.start {
            Some(start) => self.model.densities()?.log_transition(&self.step, &[start], x, out),
            None => self.model.densities()?.log_initial(&self.step, x, out),
        }
    }

    /// The scale that suits the moves from every source.
    fn scale(&self) -> Result<Scale> {
        let Some(source) = self.source else {
            return Ok(Scale::of(|x, out| self.log_first(x, out)));
        };
        let densities = self.model.densities()?;
        let mut scales = source.weighted().map(|(node, ..)| {
            Scale::of(|x, out| densities.log_transition(&self.step, &[source.state(node)], x, out))
        });
        let first = scales.next().unwrap_or(Scale::Plain);
        Ok(if first != Scale::Plain && scales.all(|scale| scale == first) {
            first
        } else {
            Scale::Plain
        })
    }

    /// The coordinates at which draws of the state land, with a margin.
    fn range(&self, scale: Scale) -> Result<(f64, f64)> {
        let mut draws = Scratch::filled(BLOCK, self.start.unwrap_or(0.0));
        let mut rng = Stream::new(0);
        if let Some(source) = self.source {
            let likely = source.weighted().filter(|&(_, weight, _)| weight > 1e-10);
            let starts: Vec<f64> = likely.map(|(node, ..)| source.state(node)).collect();
            for (row, draw) in draws.iter_mut().enumerate() {
                *draw = starts[row * starts.len() / BLOCK];
            }
        }
        let x = &mut BlockMut::new(&mut draws, 1);
        if self.source.is_some() || self.start.is_some() {
            self.model.draw_transition(&self.step, x, &mut rng)?;
        } else {
            self.model.draw_initial(&self.step, x, &mut rng)?;
        }
        let (least, most) = scale.reach();
        draws.iter_mut().for_each(|draw| *draw = clamp(scale.coordinate(*draw), least, most));
        let (low, high) = (draws.iter().copied().fold(f64::INFINITY, f64::min), max(&draws));
        if !(low < high && (high - low).is_finite()) {
            let [low, high] = [low, high].map(|u| scale.state(u));
            return Err(Error::inaccurate(
                self.step.t,
                format!("the state has no density: its draws run from {low:.5e} to {high:.5e}"),
            ));
        }
        Ok((low - 0.3 * (high - low), high + 0.3 * (high - low)))
    }

    fn origins(&self) -> Vec<Origin> {
        let Some(source) = self.source else { return Vec::new() };
        let origin = |(node, weight, is_edge): (&Node, f64, bool)| Origin {
            state: source.state(node),
            log_weight: ln(weight),
            from_edge: if is_edge { 1.0 } else { node.from_edge },
            parity: (node.index & 1) as usize,
        };
        source.weighted().map(origin).collect()
    }

    /// Sums the moves from every origin to the states `x`, as a density of their coordinates.
    fn predict(&self, origins: &[Origin], x: Block, log_slopes: &[f64]) -> Result<Prediction> {
        let densities = self.model.densities()?;
        let zeros = || Scratch::filled(x.len(), 0.0);
        let mut log_density = zeros();
        let mut halves = [zeros(), zeros()];
        let mut from_edge = zeros();
        for &Origin { state, log_weight, from_edge: edge_share, parity } in origins {
            densities.log_transition(&self.step, &[state], x, &mut log_density)?;
            let half = &mut halves[parity];
            each!([log_density, log_slopes][half, from_edge] => {
                let log_term = log_density + log_slopes + log_weight;
                // Subnormal terms are slow, and far below any that count.
                let term = if log_term < -700.0 { 0.0 } else { exp(log_term.max(-700.0)) };
                half += if log_term.is_nan() { log_term } else { term };
                from_edge += edge_share * term;
            });
        }
        Ok(Prediction { halves, from_edge })
    }

    /// The nodes at `spacing` times each index.
    pub(super) fn evaluate(
        &self,
        indices: &[i64],
        spacing: f64,
        scale: Scale,
    ) -> Result<Vec<Node>> {
        let origins = self.origins();
        let work = origins.len() * (indices.len() + CALL_COST);
        self.budget.set(self.budget.get().checked_sub(work).ok_or_else(|| too_hard(self.step.t))?);
        let mut nodes = Vec::with_capacity(indices.len());
        let (least, most) = scale.reach();
        for indices in indices.chunks(BLOCK) {
            let coordinates = || indices.iter().map(|&index| index as f64 * spacing);
            let states: Vec<f64> =
                coordinates().map(|u| scale.state(clamp(u, least, most))).collect();
            let log_slope =
                |u| if (least..most).contains(&u) { scale.log_slope(u) } else { f64::NEG_INFINITY };
            let log_slopes: Vec<f64> = coordinates().map(log_slope).collect();
            let x = Block::new(&states, 1);
            let Prediction { halves: [even, odd], from_edge } =
                self.predict(&origins, x, &log_slopes)?;
            let mut log_density = Scratch::filled(indices.len(), 0.0);
            if self.source.is_some() {
                each!([even, odd][log_density] => log_density = ln(even + odd));
            } else {
                self.log_first(x, &mut log_density)?;
                each!([log_slopes][log_density] => log_density += log_slopes);
            }
            if self.observed {
                weigh_possible(self.model, &self.step, &states, &mut log_density)?;
            }
            for (row, (&index, u)) in indices.iter().zip(coordinates()).enumerate() {
                let log_density = log_density[row];
                if log_density.is_nan() || log_density == f64::INFINITY {
                    let message = format!(
                        "the log density is {log_density} at the state {:.5e}",
                        states[row]
                    );
                    return Err(Error::model(self.step.t, message));
                }
                let total = (even[row] + odd[row]).max(f64::MIN_POSITIVE);
                let aliasing = (even[row] - odd[row]).abs() / total;
                // Where the prediction nearly underflows, or the scale ends, the density is cut off
                // as surely as at an edge.
                let cut_off = (self.source.is_some() && total < 1e-290)
                    || !(least + 3.0..most - 3.0).contains(&u);
                let from_edge = if cut_off { 1.0 } else { from_edge[row] / total };
                nodes.push(Node { index, log_density, from_edge, aliasing });
            }
        }
        Ok(nodes)
    }

    /// A lattice that resolves the density. On the source's scale its spacing is at most `widest`.
    pub(super) fn fit(&self, depth: f64, tolerance: f64, widest: f64) -> Result<Lattice> {
        let scale = self.scale()?;
        let rescaled = self.source.is_some_and(|source| source.scale != scale);
        let widest = if rescaled { f64::INFINITY } else { widest };
        let mut evaluate = |indices: &[i64], spacing| self.evaluate(indices, spacing, scale);
        let range = self.range(scale)?;
        let mut lattice = Lattice::scan(self.step.t, scale, range, depth, &mut evaluate)?;
        loop {
            // Detail that stems from a coarse source is not worth resolving: the caller refines that.
            if lattice.average(|node| node.aliasing) > tolerance.max(0.01) {
                return Ok(lattice);
            } else if lattice.roughness() > tolerance || lattice.spacing > widest {
                lattice.refine(&mut evaluate)?;
            } else if !lattice.probe(self.other_modes(&lattice, range)?, &mut evaluate)? {
                return Ok(lattice);
            }
        }
    }

    /// Where the density may have modes that the scan of `range` stepped over: at the likelihood's
    /// peaks, and where the source's modes move to.
    fn other_modes(&self, lattice: &Lattice, range: (f64, f64)) -> Result<Vec<i64>> {
        let scale = lattice.scale;
        let spacing = lattice.spacing;
        // The scan cannot have missed peaks as wide as these.
        if spacing * SCANNED * 5.0 > range.1 - range.0 {
            return Ok(Vec::new());
        }
        // Its draws stop a few sds out, and modes further out still count.
        let range = (2.0 * range.0 - range.1, 2.0 * range.1 - range.0);
        let mut places = if self.observed && !self.step.is_missing() {
            peaks::of_likelihood(self.model, &self.step, scale, range, spacing)?
        } else {
            Vec::new()
        };
        let modes = self.source.map(Lattice::modes).filter(|modes| modes.len() > 1);
        let mut moved = modes.unwrap_or_default().repeat(4);
        let mut rng = Stream::new(0);
        for block in moved.chunks_mut(BLOCK) {
            self.model.draw_transition(&self.step, &mut BlockMut::new(block, 1), &mut rng)?;
        }
        let (least, most) = scale.reach();
        let index = |&state: &f64| (clamp(scale.coordinate(state), least, most) / spacing) as i64;
        places.extend(moved.iter().map(index));
        Ok(places)
    }
}
