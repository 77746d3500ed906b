//! What the readers of data and the makers of predictions need to know of the observations.

use std::collections::BTreeSet;

use super::graph::{Expr, Graph, reachable};
use super::lower::Mode;
use super::op::Op;
use super::program::Program;
use super::source::Source;
use super::tape::Tape;
use super::tree::Section;

/// What is known of one observation.
#[derive(Debug)]
pub(super) struct Reading {
    /// The inputs that its density reads.
    pub(super) inputs: BTreeSet<usize>,
    /// Its censoring limits: infinite if it has none, and NaN unless parameters and inputs give them.
    pub(super) limits: Tape,
    /// The probabilities of a value below the observed one, and of one at most that.
    pub(super) cdf: Option<Program>,
}

#[derive(Debug)]
pub(super) struct Readings {
    pub(super) observations: Vec<Reading>,
    /// The inputs that the prior reads.
    pub(super) prior_inputs: BTreeSet<usize>,
    pub(super) transition_inputs: BTreeSet<usize>,
}

impl Readings {
    pub(super) fn new(source: &Source) -> Self {
        let graph = Graph::default();
        let inputs = |outputs: &[Expr]| -> BTreeSet<usize> {
            let input =
                |node: Expr| if let Op::Input(index) = node.op() { Some(index) } else { None };
            reachable(outputs).into_iter().filter_map(input).collect()
        };
        let is_given = |limit: Expr| {
            let is_plain = |op: Op| {
                op.is_function()
                    || matches!(
                        op,
                        Op::Constant(_) | Op::Parameter(_) | Op::Input(_) | Op::Require(_)
                    )
            };
            reachable(&[limit]).into_iter().all(|node| is_plain(node.op()))
        };
        let marginals = source.lower(&graph, Section::Observation, Mode::DRAW).variables;
        let densities = source.observe(&graph, &source.given(&graph)).log_densities;
        let reading = |index: usize| {
            let limits = [(0, f64::NEG_INFINITY), (1, f64::INFINITY)].map(|(side, none)| {
                match marginals[index].censored[side] {
                    Some(limit) if is_given(limit) => limit,
                    Some(_) => graph.number(f64::NAN),
                    None => graph.number(none),
                }
            });
            Reading {
                inputs: inputs(&[densities[index]]),
                limits: Tape::new(&limits),
                cdf: marginals[index]
                    .cdf(graph.leaf(Op::Observed(index)))
                    .map(|cdf| Program::new(&cdf)),
            }
        };
        let section_inputs = |section| inputs(&source.lower(&graph, section, Mode::DRAW).values);
        Self {
            observations: (0..marginals.len()).map(reading).collect(),
            prior_inputs: section_inputs(Section::Initial),
            transition_inputs: section_inputs(Section::Transition),
        }
    }
}
