//! The exact posterior of a few parameters, from an exact filter at every node of a grid.
//!
//! A node's weight is its prior mass times its filter's likelihood. A state's law is the mixture of
//! the nodes' own, and a parameter's is constant on each cell.

use crate::math::{exp, ln};
use crate::prior::with_learned;
use crate::{
    Block, Cloud, Error, Filter, Law, Moments, Posterior, Prior, Report, Result, Signature, Spread,
};

/// The most filters that a grid may hold.
const MAX_NODES: usize = 100_000;

/// One parameter's cells. Each has its node in the middle, on a log scale if it has no upper limit.
#[derive(Clone, Debug)]
struct Axis {
    edges: Vec<f64>,
    nodes: Vec<f64>,
    log_masses: Vec<f64>,
    /// Whether the cells leave out some of the prior's tails.
    cut: bool,
}

/// Where the logarithm `u` of a gamma variable with rate one lies. Its tail is like `exp(shape *
/// u)` on the left, and thinner on the right.
fn log_gamma_range(shape: f64) -> (f64, f64) {
    (ln(shape) - 14.0 / shape - 5.0 / shape.sqrt(), ln(shape + 6.0 * shape.sqrt() + 14.0))
}

impl Axis {
    fn new(prior: Prior, cells: usize) -> Self {
        let ((low, high), logarithmic) = match prior {
            Prior::Uniform(..) | Prior::Beta(..) => (prior.support(), false),
            Prior::Normal(mean, sd) => ((mean - 6.0 * sd, mean + 6.0 * sd), false),
            Prior::LogNormal(mean, sd) => ((mean - 6.0 * sd, mean + 6.0 * sd), true),
            Prior::Gamma(shape, rate) => {
                let (low, high) = log_gamma_range(shape);
                ((low - ln(rate), high - ln(rate)), true)
            }
            Prior::InverseGamma(shape, scale) => {
                let (low, high) = log_gamma_range(shape);
                ((ln(scale) - high, ln(scale) - low), true)
            }
        };
        let at = |cell: f64| {
            let u = low + (high - low) * cell / cells as f64;
            if logarithmic { exp(u) } else { u }
        };
        let nodes: Vec<f64> = (0..cells).map(|cell| at(cell as f64 + 0.5)).collect();
        let log_mass = |&x: &f64| prior.log_kernel(x) + if logarithmic { ln(x) } else { 0.0 };
        Self {
            edges: (0..=cells).map(|cell| at(cell as f64)).collect(),
            log_masses: nodes.iter().map(log_mass).collect(),
            nodes,
            cut: prior.support().1.is_infinite(),
        }
    }
}

/// Learns parameters by the midpoint rule. The learned parameters follow the states, as they do in
/// [`LiuWest`](crate::filters::LiuWest), to which this is the exact answer.
#[derive(Clone)]
pub struct ParameterGrid {
    signature: Signature,
    axes: Vec<Axis>,
    filters: Vec<Box<dyn Filter>>,
    log_priors: Vec<f64>,
    /// For each node: the states' means, the parameters, and the states' variances.
    summary: Cloud,
    report: Report,
}

impl ParameterGrid {
    /// A grid with `cells` cells for each prior. `build` gives the filter for one set of values, in
    /// the order of `priors`, of a model with `signature`.
    pub fn new(
        signature: &Signature,
        priors: &[(&str, Prior)],
        cells: usize,
        build: impl Fn(&[f64]) -> Result<Box<dyn Filter>>,
    ) -> Result<Self> {
        priors.iter().try_for_each(|(name, prior)| prior.place(name, signature).map(drop))?;
        let signature = with_learned(signature, priors.iter().map(|prior| prior.0))?;
        let Some(count @ 2..=MAX_NODES) = cells.checked_pow(priors.len() as u32) else {
            return Err(Error::Invalid(format!(
                "{cells} cells for each of {} parameters must make from 2 to {MAX_NODES} nodes; \
                 change `cells`",
                priors.len()
            )));
        };
        let axes: Vec<_> = priors.iter().map(|&(_, prior)| Axis::new(prior, cells)).collect();
        for ((name, _), axis) in priors.iter().zip(&axes) {
            if !axis.log_masses.iter().all(|log_mass| log_mass.is_finite()) {
                return Err(Error::Invalid(format!(
                    "the prior of `{name}` is too vague for a grid, whose nodes would round to \
                     zero or overflow; narrow it"
                )));
            }
        }
        let mut grid = Self {
            signature,
            axes,
            filters: Vec::new(),
            log_priors: Vec::new(),
            summary: Cloud::default(),
            report: Report::START,
        };
        for node in 0..count {
            let cells =
                || grid.axes.iter().enumerate().map(|(index, axis)| (axis, grid.cell(node, index)));
            let values: Vec<f64> = cells().map(|(axis, cell)| axis.nodes[cell]).collect();
            let log_prior = cells().map(|(axis, cell)| axis.log_masses[cell]).sum();
            grid.filters.push(build(&values)?);
            grid.log_priors.push(log_prior);
        }
        Ok(grid)
    }

    /// The cell of `axis` in which a node lies.
    fn cell(&self, node: usize, axis: usize) -> usize {
        let cells = self.axes[0].nodes.len();
        node / cells.pow(axis as u32) % cells
    }

    fn states(&self) -> usize {
        self.signature.states.len() - self.axes.len()
    }

    fn spread(&self, state: usize) -> Spread {
        if state < self.states() {
            Spread::Column(self.signature.states.len() + state)
        } else {
            Spread::Point
        }
    }

    fn cell_weights(&self, axis: usize) -> Vec<f64> {
        let mut weights = vec![0.0; self.axes[axis].nodes.len()];
        for (node, weight) in self.summary.weights().iter().enumerate() {
            weights[self.cell(node, axis)] += weight / self.summary.tally.total;
        }
        weights
    }

    /// The mixture of each node's own law of `state`.
    fn mixture(&self, state: usize) -> Law {
        /// The most components that it may have. Beyond that a systematic sample stands for the nodes.
        const MAX_SIZE: usize = 4_000_000;
        let nodes = self.summary.weights().iter().copied().zip(&self.filters);
        let nodes: Vec<_> = nodes.filter(|(weight, _)| *weight > 1e-13).collect();
        let max_nodes =
            MAX_SIZE / nodes.first().map_or(1, |(_, filter)| filter.law(state).size().max(1));
        if nodes.len() <= max_nodes {
            return Law::mixture(nodes.iter().map(|(weight, filter)| (*weight, filter.law(state))));
        }
        let mut sample = vec![0; max_nodes.max(1)];
        self.summary.pick_evenly(0.5, &mut sample);
        let part = |run: &[u32]| (run.len() as f64, self.filters[run[0] as usize].law(state));
        Law::mixture(sample.chunk_by(u32::eq).map(part))
    }

    fn check_resolution(&self, t: usize) -> Result {
        for (index, axis) in self.axes.iter().enumerate() {
            let weights = self.cell_weights(index);
            let name = &self.signature.states[self.states() + index];
            if weights.iter().any(|&weight| weight > 0.45) {
                return Err(Error::inaccurate(
                    t,
                    format!("the posterior of `{name}` is narrower than a cell; raise `cells`"),
                ));
            }
            if axis.cut && weights[0].max(weights[weights.len() - 1]) > 1e-4 {
                return Err(Error::inaccurate(
                    t,
                    format!(
                        "the posterior of `{name}` lies far out in its prior's tail; widen the \
                         prior"
                    ),
                ));
            }
        }
        Ok(())
    }
}

impl Posterior for ParameterGrid {
    fn moments(&self, state: usize) -> Moments {
        self.summary.moments(state, self.spread(state))
    }

    fn law(&self, state: usize) -> Law {
        match state.checked_sub(self.states()) {
            Some(axis) => Law::cells(&self.axes[axis].edges, self.cell_weights(axis)),
            None => self.mixture(state),
        }
    }
}

impl Filter for ParameterGrid {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<Report> {
        let count = self.filters.len();
        let states = self.states();
        let all = self.signature.states.len();
        let mut columns = vec![0.0; (all + states) * count];
        let mut log_weights = self.log_priors.clone();
        for node in 0..count {
            log_weights[node] += self.filters[node].step(y, inputs)?.log_likelihood;
            for state in 0..states {
                let Moments { mean, var } = self.filters[node].moments(state);
                columns[state * count + node] = mean;
                columns[(all + state) * count + node] = var;
            }
            for (index, axis) in self.axes.iter().enumerate() {
                columns[(states + index) * count + node] = axis.nodes[self.cell(node, index)];
            }
        }
        self.summary = Cloud::from_columns(Block::new(&columns, all + states), &log_weights);
        let log_likelihood = self.summary.log_total() - crate::cloud::log_sum_exp(&self.log_priors);
        self.report = self.report.advanced(log_likelihood - self.report.log_likelihood);
        self.check_resolution(self.report.t)?;
        Ok(self.report)
    }
}
