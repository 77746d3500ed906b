//! The part of a graph that some outputs need, and its value on single numbers.

use std::collections::HashMap;

use smc_core::{Result, ScalarRng, Step};

use super::graph::{Expr, reachable};
use super::mistake::{Mistake, Requirement};
use super::op::{Node, Op, apply, sample};

/// What all particles share when a tape is evaluated.
#[derive(Clone, Copy, Debug)]
pub(super) struct Known<'a> {
    pub(super) step: &'a Step<'a>,
    pub(super) parameters: &'a [f64],
}

impl Known<'_> {
    /// The value of a leaf that is the same for all particles.
    pub(super) fn leaf(&self, op: Op) -> Option<f64> {
        match op {
            Op::Constant(bits) => Some(f64::from_bits(bits)),
            Op::Time => Some(self.step.t as f64),
            Op::Parameter(index) => Some(self.parameters[index]),
            Op::Input(index) => Some(self.step.inputs[index]),
            Op::Observed(index) => Some(self.step.y[index]),
            _ => None,
        }
    }
}

/// Nodes in an order in which they can be evaluated.
#[derive(Clone, Debug)]
pub(super) struct Tape {
    pub(super) nodes: Vec<Node>,
    pub(super) outputs: Vec<usize>,
    pub(super) requirements: Vec<Requirement>,
}

impl Tape {
    pub(super) fn new(outputs: &[Expr]) -> Self {
        let (needed, mut requirements) = (reachable(outputs), Vec::new());
        let places: HashMap<usize, usize> =
            needed.iter().enumerate().map(|(place, node)| (node.id, place)).collect();
        let renumber = |expr: &Expr| {
            let node = expr.graph.node(expr.id);
            let op = if let Op::Require(index) = node.op {
                requirements.push(expr.graph.requirements.borrow()[index].clone());
                Op::Require(requirements.len() - 1)
            } else {
                node.op
            };
            Node::new(op, node.arguments().iter().map(|id| places[id]))
        };
        let nodes = needed.iter().map(renumber).collect();
        Self {
            nodes,
            outputs: outputs.iter().map(|output| places[&output.id]).collect(),
            requirements,
        }
    }

    /// The outputs for the one state `x`. Without `rng`, normal draws are zero.
    pub(super) fn evaluate(
        &self,
        known: Known,
        x: &[f64],
        mut rng: Option<&mut ScalarRng>,
    ) -> Result<Vec<f64>> {
        let mut values = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let arguments = node.gather(|id| values[id], 0.0);
            if let Op::Require(index) = node.op {
                self.requirements[index].check(known.step.t, arguments[0])?;
            }
            values.push(match node.op {
                Op::State(index) => x[index],
                op if op.is_random() => {
                    rng.as_deref_mut().map_or(0.0, |rng| sample(op, arguments, rng))
                }
                op => known.leaf(op).unwrap_or_else(|| apply(op, arguments)),
            });
        }
        Ok(self.outputs.iter().map(|&id| values[id]).collect())
    }

    /// The requirements that the parameters break, whatever the data and the states.
    pub(super) fn broken_requirements(&self, parameters: &[f64]) -> Vec<Mistake> {
        let mut values = Vec::<Option<f64>>::with_capacity(self.nodes.len());
        let mut mistakes = Vec::new();
        for node in &self.nodes {
            let [a, b, c] = node.gather(|id| values[id], Some(0.0));
            if let (Op::Require(index), Some(value)) = (node.op, a)
                && !self.requirements[index].domain.contains(value)
            {
                mistakes.push(self.requirements[index].broken_by(value));
            }
            values.push(match (node.op, a, b, c) {
                (Op::Constant(bits), ..) => Some(f64::from_bits(bits)),
                (Op::Parameter(index), ..) => Some(parameters[index]),
                (op, Some(a), Some(b), Some(c)) if op.is_function() => Some(apply(op, [a, b, c])),
                _ => None,
            });
        }
        mistakes
    }
}
