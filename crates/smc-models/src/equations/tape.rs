//! The part of a graph that some outputs need, and its value on single numbers.

use std::collections::HashMap;

use rand_distr::{Binomial, Distribution, Gamma, Poisson};
use smc_core::math::{log_normal_cdf, softplus};
use smc_core::{Error, Result, ScalarRng, Step};

use super::Mistake;
use super::calculus::reachable;
use super::graph::{Expr, Node, Op, Requirement};

/// The value of an operation that is a function of its arguments.
pub(super) fn apply(op: Op, [a, b, c]: [f64; 3]) -> f64 {
    match op {
        Op::Exp => libm::exp(a),
        Op::Ln => libm::log(a),
        Op::Ln1p => libm::log1p(a),
        Op::Sqrt => a.sqrt(),
        Op::Abs => a.abs(),
        Op::Sin => libm::sin(a),
        Op::Cos => libm::cos(a),
        Op::Floor => a.floor(),
        Op::Logistic => 1.0 / (1.0 + libm::exp(-a)),
        Op::Softplus => softplus(a),
        Op::LnGamma if a > 0.0 => libm::lgamma(a),
        Op::NormalCdf => 0.5 * libm::erfc(-a * std::f64::consts::FRAC_1_SQRT_2),
        Op::LnNormalCdf => log_normal_cdf(a),
        Op::Add => a + b,
        Op::Mul => a * b,
        Op::Div => a / b,
        Op::Pow => libm::pow(a, b),
        Op::Atan2 => libm::atan2(a, b),
        Op::Less => f64::from(a < b),
        Op::LessOrEqual => f64::from(a <= b),
        Op::Equal => f64::from(a == b),
        Op::GammaBelow if a > 0.0 && b >= 0.0 => xsf::gammainc(a, b),
        Op::GammaAbove if a > 0.0 && b >= 0.0 => xsf::gammaincc(a, b),
        Op::BetaBelow if a > 0.0 && b > 0.0 && (a + b + c).is_finite() => xsf::betainc(a, b, c),
        Op::Select if a == 0.0 => c,
        Op::Select | Op::Require(_) => b,
        _ => f64::NAN,
    }
}

/// A draw of a random operation, or NaN if its arguments allow none.
pub(super) fn sample(op: Op, [a, b, _]: [f64; 3], rng: &mut ScalarRng) -> f64 {
    match op {
        Op::Normal(_) => rng.normal(),
        Op::Uniform(_) => rng.uniform(),
        Op::Gamma(_) => Gamma::new(a, 1.0).map_or(f64::NAN, |law| law.sample(rng)),
        Op::Poisson(_) if a == 0.0 => 0.0,
        Op::Poisson(_) => Poisson::new(a).map_or(f64::NAN, |law| law.sample(rng)),
        Op::Binomial(_) if (0.0..1e15).contains(&a) => {
            Binomial::new(a as u64, b).map_or(f64::NAN, |law| law.sample(rng) as f64)
        }
        _ => f64::NAN,
    }
}

impl Requirement {
    pub(super) fn broken_by(&self, value: f64) -> Mistake {
        let mut mistake = self.mistake.clone();
        let found = match value {
            value if value.is_nan() => "not a number".into(),
            value if value.is_infinite() => "infinite".into(),
            // What is checked may be only the factor that gives the argument its sign.
            value if value < 0.0 && self.domain.ends() == (0.0, f64::INFINITY) => "negative".into(),
            value => value.to_string(),
        };
        mistake.message = format!("{} is {found}, but must be {}", mistake.message, self.domain);
        mistake
    }

    pub(super) fn check(&self, t: usize, value: f64) -> Result {
        if self.domain.contains(value) {
            return Ok(());
        }
        let mistake = self.broken_by(value);
        Err(Error::model(t, format!("in `{}`, {mistake}", mistake.section)))
    }
}

/// Nodes in an order in which they can be evaluated.
#[derive(Clone, Debug)]
pub(super) struct Tape {
    pub(super) nodes: Vec<Node>,
    pub(super) outputs: Vec<usize>,
    pub(super) requirements: Vec<Requirement>,
    pub(super) parameters: Vec<f64>,
}

impl Tape {
    pub(super) fn new(outputs: &[Expr], parameters: &[f64]) -> Self {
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
            parameters: parameters.into(),
        }
    }

    /// The value of a leaf that is the same for all particles.
    pub(super) fn leaf(&self, op: Op, step: &Step) -> Option<f64> {
        match op {
            Op::Constant(bits) => Some(f64::from_bits(bits)),
            Op::Time => Some(step.t as f64),
            Op::Parameter(index) => Some(self.parameters[index]),
            Op::Input(index) => Some(step.inputs[index]),
            Op::Observed(index) => Some(step.y[index]),
            _ => None,
        }
    }

    /// The outputs for the one state `x`. Without `rng`, normal draws are zero.
    pub(super) fn evaluate(
        &self,
        step: &Step,
        x: &[f64],
        mut rng: Option<&mut ScalarRng>,
    ) -> Result<Vec<f64>> {
        let mut values = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let arguments = std::array::from_fn(|index| {
                node.arguments().get(index).map_or(0.0, |&id| values[id])
            });
            if let Op::Require(index) = node.op {
                self.requirements[index].check(step.t, arguments[0])?;
            }
            values.push(match node.op {
                Op::State(index) => x[index],
                op if op.is_random() => {
                    rng.as_deref_mut().map_or(0.0, |rng| sample(op, arguments, rng))
                }
                op => self.leaf(op, step).unwrap_or_else(|| apply(op, arguments)),
            });
        }
        Ok(self.outputs.iter().map(|&id| values[id]).collect())
    }

    /// The requirements that the parameters break, whatever the data and the states.
    pub(super) fn broken_requirements(&self) -> Vec<Mistake> {
        let (mut values, mut mistakes) = (Vec::<Option<f64>>::new(), Vec::new());
        for node in &self.nodes {
            let arguments: Option<Vec<f64>> =
                node.arguments().iter().map(|&id| values[id]).collect();
            if let Op::Require(index) = node.op
                && let Some(value) = values[node.arguments()[0]]
                && !self.requirements[index].domain.contains(value)
            {
                mistakes.push(self.requirements[index].broken_by(value));
            }
            values.push(match node.op {
                Op::Constant(_) | Op::Parameter(_) => self.leaf(node.op, &Step::new(1, &[], &[])),
                op if op.is_function() => arguments.map(|known| {
                    apply(op, std::array::from_fn(|index| known.get(index).copied().unwrap_or(0.0)))
                }),
                _ => None,
            });
        }
        mistakes
    }
}
