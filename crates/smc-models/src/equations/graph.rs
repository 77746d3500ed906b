//! Expressions as a graph in which equal parts are one node, simplified as it is built.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashMap};
use std::ops::{Add, Div, Mul, Neg, Sub};

use smc_core::Domain;

use super::mistake::{Mistake, Requirement};
use super::op::{Node, Op, apply};

#[derive(Debug, Default)]
pub(super) struct Graph {
    nodes: RefCell<Vec<Node>>,
    known: RefCell<HashMap<Node, usize>>,
    pub(super) requirements: RefCell<Vec<Requirement>>,
    draws: Cell<usize>,
}

/// A node, with arithmetic that adds to its graph.
#[derive(Clone, Copy, Debug)]
pub(super) struct Expr<'g> {
    pub(super) graph: &'g Graph,
    pub(super) id: usize,
}

impl Graph {
    pub(super) fn node(&self, id: usize) -> Node {
        self.nodes.borrow()[id]
    }

    pub(super) fn number(&self, value: f64) -> Expr<'_> {
        self.make(Op::Constant(value.to_bits()), &[])
    }

    /// A new random draw.
    pub(super) fn draw<'g>(&'g self, op: fn(usize) -> Op, arguments: &[Expr<'g>]) -> Expr<'g> {
        self.make(op(self.draws.replace(self.draws.get() + 1)), arguments)
    }

    pub(super) fn sum<'g>(&'g self, terms: impl IntoIterator<Item = Expr<'g>>) -> Expr<'g> {
        terms.into_iter().fold(self.number(0.0), Add::add)
    }

    pub(super) fn make<'g>(&'g self, op: Op, arguments: &[Expr<'g>]) -> Expr<'g> {
        if let Some(simpler) = self.simplify(op, arguments) {
            return simpler;
        }
        let (node, mut nodes) =
            (Node::new(op, arguments.iter().map(|argument| argument.id)), self.nodes.borrow_mut());
        let id = *self.known.borrow_mut().entry(node).or_insert_with(|| {
            nodes.push(node);
            nodes.len() - 1
        });
        Expr { graph: self, id }
    }

    fn simplify<'g>(&'g self, op: Op, arguments: &[Expr<'g>]) -> Option<Expr<'g>> {
        let values: Vec<f64> =
            arguments.iter().filter_map(|argument| argument.constant()).collect();
        if op.is_function() && values.len() == arguments.len() {
            return Some(self.number(apply(
                op,
                std::array::from_fn(|index| values.get(index).copied().unwrap_or(0.0)),
            )));
        }
        let is = |x: Expr, value: f64| x.constant() == Some(value);
        Some(match (op, arguments) {
            (Op::Add, &[zero, x] | &[x, zero]) if is(zero, 0.0) => x,
            (Op::Mul, &[one, x] | &[x, one]) | (Op::Div | Op::Pow, &[x, one]) if is(one, 1.0) => x,
            (Op::Mul, &[zero, _] | &[_, zero]) | (Op::Div, &[zero, _]) if is(zero, 0.0) => zero,
            (Op::Div, &[x, y]) => {
                y.as_scaled_exp().map(|(scale, power)| x / scale * (-power).exp())?
            }
            (Op::Pow, &[x, power]) => match power.constant()? {
                0.5 => x.sqrt(),
                whole @ (2.0 | 3.0 | 4.0) => x.pow(self.number(whole - 1.0)) * x,
                _ => return None,
            },
            (Op::Ln, &[x]) => match x.op() {
                Op::Sqrt => 0.5 * x.argument(0).ln(),
                Op::Logistic => -(-x.argument(0)).softplus(),
                Op::NormalCdf => x.argument(0).apply(Op::LnNormalCdf),
                _ => x.as_scaled_exp().map(|(scale, power)| scale.ln() + power)?,
            },
            (Op::Select, &[condition, a, b]) => match condition.constant() {
                Some(0.0) => b,
                Some(_) => a,
                None => (a.id == b.id).then_some(a)?,
            },
            _ => return None,
        })
    }
}

/// The nodes that `outputs` depend on, each after its arguments.
pub(super) fn reachable<'g>(outputs: &[Expr<'g>]) -> Vec<Expr<'g>> {
    let Some(&Expr { graph, .. }) = outputs.first() else { return Vec::new() };
    let (mut seen, mut waiting) =
        (BTreeSet::new(), outputs.iter().map(|output| output.id).collect::<Vec<_>>());
    while let Some(id) = waiting.pop() {
        if seen.insert(id) {
            waiting.extend(graph.node(id).arguments());
        }
    }
    seen.into_iter().map(|id| Expr { graph, id }).collect()
}

impl<'g> Expr<'g> {
    pub(super) fn op(self) -> Op {
        self.graph.node(self.id).op
    }

    pub(super) fn argument(self, index: usize) -> Self {
        Self { id: self.graph.node(self.id).arguments()[index], ..self }
    }

    pub(super) fn constant(self) -> Option<f64> {
        if let Op::Constant(bits) = self.op() { Some(f64::from_bits(bits)) } else { None }
    }

    /// `(a, b)` if this is `a * exp(b)`.
    fn as_scaled_exp(self) -> Option<(Self, Self)> {
        match self.op() {
            Op::Exp => Some((self.number(1.0), self.argument(0))),
            Op::Mul => (0..2)
                .find(|&side| self.argument(side).op() == Op::Exp)
                .map(|side| (self.argument(1 - side), self.argument(side).argument(0))),
            _ => None,
        }
    }

    /// `result`, once this has been found to lie in `domain`.
    pub(super) fn require(self, domain: Domain, mistake: Mistake, result: Self) -> Self {
        // Only the sign matters, which an exponential cannot change; that often spares a pass over
        // the particles.
        let signed = domain == Domain::POSITIVE || domain == Domain::NON_NEGATIVE;
        let checked = self.as_scaled_exp().filter(|_| signed).map_or(self, |(scale, _)| scale);
        if checked.constant().is_some_and(|value| domain.contains(value)) {
            return result;
        }
        self.graph.requirements.borrow_mut().push(Requirement { domain, mistake });
        let index = self.graph.requirements.borrow().len() - 1;
        self.graph.make(Op::Require(index), &[checked, result])
    }

    pub(super) fn number(self, value: f64) -> Self {
        self.graph.number(value)
    }

    pub(super) fn apply(self, op: Op) -> Self {
        self.graph.make(op, &[self])
    }

    pub(super) fn with(self, op: Op, other: impl Operand<'g>) -> Self {
        self.graph.make(op, &[self, other.on(self.graph)])
    }

    pub(super) fn select(self, then: impl Operand<'g>, otherwise: impl Operand<'g>) -> Self {
        self.graph.make(Op::Select, &[self, then.on(self.graph), otherwise.on(self.graph)])
    }

    pub(super) fn below(self, other: impl Operand<'g>) -> Self {
        self.with(Op::Less, other)
    }

    pub(super) fn above(self, other: impl Operand<'g>) -> Self {
        other.on(self.graph).below(self)
    }

    pub(super) fn equals(self, other: impl Operand<'g>) -> Self {
        self.with(Op::Equal, other)
    }

    pub(super) fn min(self, other: impl Operand<'g>) -> Self {
        self.above(other).select(other, self)
    }

    pub(super) fn max(self, other: impl Operand<'g>) -> Self {
        self.below(other).select(other, self)
    }

    pub(super) fn pow(self, power: Self) -> Self {
        self.with(Op::Pow, power)
    }

    pub(super) fn square(self) -> Self {
        self * self
    }

    pub(super) fn tan(self) -> Self {
        self.apply(Op::Sin) / self.apply(Op::Cos)
    }

    /// `ln(1 - self)`, which stays accurate for a probability near one that a link function gave.
    pub(super) fn ln_complement(self) -> Self {
        match self.op() {
            op @ (Op::Logistic | Op::NormalCdf) => (-self.argument(0)).apply(op).ln(),
            _ => (-self).apply(Op::Ln1p),
        }
    }
}

macro_rules! methods {
    ($($name:ident: $op:ident),*) => {
        impl Expr<'_> {
            $(pub(super) fn $name(self) -> Self { self.apply(Op::$op) })*
        }
    };
}

methods!(exp: Exp, ln: Ln, sqrt: Sqrt, abs: Abs, floor: Floor, softplus: Softplus, ln_gamma: LnGamma);

/// A node or a plain number.
pub(super) trait Operand<'g>: Copy {
    fn on(self, graph: &'g Graph) -> Expr<'g>;
}

impl<'g> Operand<'g> for Expr<'g> {
    fn on(self, _: &'g Graph) -> Self {
        self
    }
}

impl<'g> Operand<'g> for f64 {
    fn on(self, graph: &'g Graph) -> Expr<'g> {
        graph.number(self)
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident |$a:ident, $b:ident| $body:expr;)*) => {$(
        impl<'g, T: Operand<'g>> $trait<T> for Expr<'g> {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                let ($a, $b) = (self, other.on(self.graph));
                $body
            }
        }
        impl<'g> $trait<Expr<'g>> for f64 {
            type Output = Expr<'g>;
            fn $method(self, other: Expr<'g>) -> Expr<'g> {
                other.number(self).$method(other)
            }
        }
    )*};
}

operators! {
    Add add |a, b| a.with(Op::Add, b);
    Sub sub |a, b| a.with(Op::Add, b.neg());
    Mul mul |a, b| a.with(Op::Mul, b);
    Div div |a, b| a.with(Op::Div, b);
}

impl Neg for Expr<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.with(Op::Mul, -1.0)
    }
}
