//! The part of a graph that some outputs need, and its value on single numbers.

use std::collections::HashMap;

use smc_core::{Result, ScalarRng};

use super::graph::{Expr, reachable};
use super::known::Known;
use super::mistake::Mistake;
use super::op::{Node, Op, apply, sample};
use super::requirement::Requirement;

/// Nodes in an order in which they can be evaluated.
#[derive(Clone, Debug)]
pub(super) struct Tape {
    pub(super) nodes: Vec<Node>,
    pub(super) outputs: Vec<usize>,
    pub(super) requirements: Vec<Requirement>,
    has_switches: bool,
}

impl Tape {
    pub(super) fn new(outputs: &[Expr]) -> Self {
        let needed = reachable(outputs);
        let mut requirements = Vec::new();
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
        let nodes: Vec<Node> = needed.iter().map(renumber).collect();
        Self {
            has_switches: nodes.iter().any(|node| matches!(node.op, Op::Switch(_))),
            outputs: outputs.iter().map(|output| places[&output.id]).collect(),
            nodes,
            requirements,
        }
    }

    /// Which nodes the switches leave in use.
    fn needed(&self, known: Known) -> Vec<bool> {
        let mut needed = vec![false; self.nodes.len()];
        self.outputs.iter().for_each(|&id| needed[id] = true);
        for (id, node) in self.nodes.iter().enumerate().rev() {
            match *node.arguments() {
                _ if !needed[id] => {}
                [test, then, otherwise]
                    if let (Op::Select, switch @ Op::Switch(_)) =
                        (node.op, self.nodes[test].op) =>
                {
                    needed[test] = true;
                    needed[if known.leaf(switch) == Some(0.0) { otherwise } else { then }] = true;
                }
                _ => node.arguments().iter().for_each(|&argument| needed[argument] = true),
            }
        }
        needed
    }

    /// The outputs for the one state `x`. Without `rng`, draws are zero.
    pub(super) fn evaluate(
        &self,
        known: Known,
        x: &[f64],
        mut rng: Option<&mut ScalarRng>,
    ) -> Result<Vec<f64>> {
        let needed = self.has_switches.then(|| self.needed(known));
        let mut values = Vec::with_capacity(self.nodes.len());
        for (id, node) in self.nodes.iter().enumerate() {
            let arguments = node.gather(|id| values[id], 0.0);
            values.push(match node.op {
                _ if needed.as_ref().is_some_and(|needed| !needed[id]) => f64::NAN,
                Op::Require(index) => {
                    self.requirements[index].check(known, arguments[0])?;
                    arguments[1]
                }
                Op::State(index) => x[index],
                op if op.is_random() => {
                    rng.as_deref_mut().map_or(0.0, |rng| sample(op, arguments, rng))
                }
                op => known.leaf(op).unwrap_or_else(|| apply(op, arguments)),
            });
        }
        Ok(self.outputs.iter().map(|&id| values[id]).collect())
    }

    /// The first few requirements that the parameters break, whatever the data and the states.
    pub(super) fn broken_requirements(&self, parameters: &[f64]) -> Vec<Mistake> {
        let mut values = Vec::<Option<f64>>::with_capacity(self.nodes.len());
        let mut mistakes = Vec::new();
        for node in &self.nodes {
            let [a, b, c] = node.gather(|id| values[id], Some(0.0));
            if let (Op::Require(index), Some(value)) = (node.op, a)
                && !self.requirements[index].need.is_met_by(value)
                && mistakes.len() < 20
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
        mistakes.dedup();
        mistakes
    }
}
