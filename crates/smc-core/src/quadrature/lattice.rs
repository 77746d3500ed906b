//! A density known at some of the multiples of a spacing, and how to find the ones that matter.

use super::Scale;
use crate::math::exp;
use crate::smoothing::Support;
use crate::{Block, Cloud, Error, Result};

/// The most nodes that a lattice may have.
const MAX_NODES: usize = 1 << 17;

/// How many nodes the first scan has.
pub(super) const SCANNED: f64 = 96.0;

/// Nodes this close to the cut, in log density, count as the lattice's edge.
const EDGE: f64 = 12.0;

pub(super) fn too_hard(t: usize) -> Error {
    Error::inaccurate(
        t,
        "quadrature would need too many nodes; the density has a jump, a heavy tail, or parts of very \
         different widths. Use a particle filter. At a jump, a larger `tolerance` may also do",
    )
}

/// What is known of the density at one node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub(super) index: i64,
    pub(super) log_density: f64,
    /// The share of the density that came through the edge of some earlier lattice.
    pub(super) from_edge: f64,
    /// By what share the density changes if every second node of the last lattice is dropped.
    pub(super) aliasing: f64,
}

/// Evaluates the density at `spacing` times each index.
type Evaluate<'a> = dyn FnMut(&[i64], f64) -> Result<Vec<Node>> + 'a;

/// Nodes in increasing order. There may be gaps, as between two modes.
#[derive(Clone, Debug)]
pub(super) struct Lattice {
    pub(super) scale: Scale,
    pub(super) spacing: f64,
    pub(super) nodes: Vec<Node>,
    /// How far below its peak the log density is followed.
    depth: f64,
    t: usize,
}

impl Lattice {
    /// Scans from `low` to `high`, and follows every peak outwards until it is `depth` below the
    /// highest.
    pub(super) fn scan(
        t: usize,
        scale: Scale,
        (low, high): (f64, f64),
        depth: f64,
        evaluate: &mut Evaluate,
    ) -> Result<Self> {
        let mut spacing = (high - low) / SCANNED;
        loop {
            let mut lattice = Self { scale, spacing, nodes: Vec::new(), depth, t };
            lattice.check_size(((high - low) / spacing) as usize, low.abs().max(high.abs()))?;
            let indices: Vec<i64> =
                ((low / spacing) as i64 - 1..=(high / spacing) as i64 + 1).collect();
            lattice.nodes = evaluate(&indices, spacing)?;
            if lattice.peak().is_finite() {
                lattice.spread(evaluate)?;
                return Ok(lattice);
            }
            // A narrow likelihood may lie between the nodes.
            spacing /= 8.0;
            if (high - low) / spacing > MAX_NODES as f64 {
                return Err(Error::inaccurate(
                    t,
                    "no state within reach can produce the observation",
                ));
            }
        }
    }

    pub(super) fn state(&self, node: &Node) -> f64 {
        self.scale.state(node.index as f64 * self.spacing)
    }

    fn peak(&self) -> f64 {
        self.nodes.iter().map(|node| node.log_density).fold(f64::NEG_INFINITY, f64::max)
    }

    fn check_size(&self, nodes: usize, reach: f64) -> Result {
        if nodes <= MAX_NODES && reach / self.spacing < 1e13 {
            return Ok(());
        }
        Err(too_hard(self.t))
    }

    /// The log density at the node `offset` places from `self.nodes[at]`, if it is known.
    fn neighbour(&self, at: usize, offset: isize) -> Option<f64> {
        let node = self.nodes.get(at.checked_add_signed(offset)?)?;
        (node.index == self.nodes[at].index + offset as i64).then_some(node.log_density)
    }

    /// Whether a node is high, or is a peak that a finer lattice may show to be high.
    fn matters(&self, at: usize, floor: f64) -> bool {
        let own = self.nodes[at].log_density;
        own > floor
            || [-1, 1].iter().all(|&side| self.neighbour(at, side).is_some_and(|other| other < own))
    }

    fn add(&mut self, mut indices: Vec<i64>, evaluate: &mut Evaluate) -> Result {
        indices.sort_unstable();
        indices.dedup();
        indices.retain(|index| self.nodes.binary_search_by_key(index, |node| node.index).is_err());
        let reach = indices.iter().map(|index| index.unsigned_abs()).max().unwrap_or(0);
        self.check_size(self.nodes.len() + indices.len(), reach as f64 * self.spacing)?;
        self.nodes.extend(evaluate(&indices, self.spacing)?);
        self.nodes.sort_by_key(|node| node.index);
        Ok(())
    }

    /// Adds nodes, in growing batches, until every high node has both its neighbours.
    fn spread(&mut self, evaluate: &mut Evaluate) -> Result {
        for batch in (4..).map(|power| 1i64 << power) {
            let floor = self.peak() - self.depth;
            let mut wanted = Vec::new();
            for (at, node) in
                self.nodes.iter().enumerate().filter(|(_, node)| node.log_density > floor)
            {
                for side in [-1, 1].into_iter().filter(|&side| self.neighbour(at, side).is_none()) {
                    wanted.extend((1..=batch).map(|distance| node.index + side as i64 * distance));
                    self.check_size(wanted.len() / 16, 0.0)?;
                }
            }
            if wanted.is_empty() {
                break;
            }
            self.add(wanted, evaluate)?;
        }
        Ok(())
    }

    /// Looks at these places too, and says whether any that was not known proves high.
    pub(super) fn probe(&mut self, mut indices: Vec<i64>, evaluate: &mut Evaluate) -> Result<bool> {
        indices.retain(|index| self.nodes.binary_search_by_key(index, |node| node.index).is_err());
        if indices.is_empty() {
            return Ok(false);
        }
        let floor = self.peak() - self.depth;
        let high =
            evaluate(&indices, self.spacing)?.into_iter().filter(|node| node.log_density > floor);
        let high = Vec::from_iter(high.map(|node| node.index));
        if high.is_empty() {
            return Ok(false);
        }
        self.add(high, evaluate)?;
        self.spread(evaluate)?;
        Ok(true)
    }

    /// The state at each peak above the cut.
    pub(super) fn modes(&self) -> Vec<f64> {
        let floor = self.peak() - self.depth;
        let is_mode =
            |&at: &usize| self.nodes[at].log_density > floor && self.matters(at, f64::INFINITY);
        (0..self.nodes.len()).filter(is_mode).map(|at| self.state(&self.nodes[at])).collect()
    }

    /// Halves the spacing, and drops the nodes that no longer matter.
    pub(super) fn refine(&mut self, evaluate: &mut Evaluate) -> Result {
        let floor = self.peak() - self.depth;
        let kept: Vec<bool> = (0..self.nodes.len()).map(|at| self.matters(at, floor)).collect();
        let mut nodes = Vec::new();
        let mut wanted = Vec::new();
        for (at, node) in self.nodes.iter().enumerate() {
            if kept[at] {
                wanted.extend([2 * node.index - 1, 2 * node.index + 1]);
            }
            if kept[at.saturating_sub(1)..kept.len().min(at + 2)].contains(&true) {
                nodes.push(Node { index: 2 * node.index, ..*node });
            }
        }
        self.nodes = nodes;
        self.spacing /= 2.0;
        self.add(wanted, evaluate)?;
        self.spread(evaluate)
    }

    /// The nodes above the cut, each with its share of the total and whether it is at the edge.
    pub(super) fn weighted(&self) -> impl Iterator<Item = (&Node, f64, bool)> {
        let peak = self.peak();
        let depth = self.depth;
        let high = move || self.nodes.iter().filter(move |node| node.log_density > peak - depth);
        let total: f64 = high().map(|node| exp(node.log_density - peak)).sum();
        high().map(move |node| {
            (node, exp(node.log_density - peak) / total, node.log_density < peak - depth + EDGE)
        })
    }

    /// The mean of some property of the nodes.
    pub(super) fn average(&self, property: impl Fn(&Node) -> f64) -> f64 {
        self.weighted().map(|(node, weight, _)| weight * property(node)).sum()
    }

    /// A measure of how badly the spacing resolves the density, which is zero for a smooth one.
    ///
    /// It is the larger of the Fourier coefficient at a period of three nodes, and the mass on
    /// nodes where the log density bends sharply. The trapezoid rule's own error is the
    /// coefficient at a period of one node, so it is far smaller for a smooth density and
    /// similar for one with a jump.
    pub(super) fn roughness(&self) -> f64 {
        let peak = self.peak();
        let mut thirds = [0.0; 3];
        let mut sharp = 0.0;
        for (at, node) in self.nodes.iter().enumerate() {
            let weight = exp(node.log_density - peak);
            thirds[node.index.rem_euclid(3) as usize] += weight;
            let sides = self.neighbour(at, -1).zip(self.neighbour(at, 1));
            let bend = sides.map(|(left, right)| left + right - 2.0 * node.log_density);
            if !bend.is_some_and(|bend| bend.abs() < 0.5) {
                sharp += weight;
            }
        }
        let [a, b, c] = thirds;
        let coefficient =
            (0.5 * ((a - b) * (a - b) + (b - c) * (b - c) + (c - a) * (c - a))).sqrt();
        coefficient.max(sharp) / (a + b + c)
    }

    /// The nodes above the cut as particles, whose weights sum to the integral of the density.
    pub(super) fn support(&self) -> Support {
        let floor = self.peak() - self.depth;
        let log_spacing = crate::math::ln(self.spacing);
        let high = self.nodes.iter().filter(|node| node.log_density > floor);
        let (positions, log_weights): (Vec<f64>, Vec<f64>) =
            high.map(|node| (self.state(node), node.log_density + log_spacing)).unzip();
        let cloud = Cloud::from_columns(Block::new(&positions, 1), &log_weights);
        Support::on_grid(cloud, self.scale, self.spacing)
    }
}
