//! Expressions as a graph in which equal parts are one node, simplified as it is built.
//!
//! Ordinary arithmetic on an [`Expr`] adds nodes, so a density is written as its formula. A node
//! comes after its arguments, and that order is the one in which operations run and random numbers
//! are drawn.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashMap};
use std::f64::consts::TAU;
use std::ops::{Add, Div, Mul, Neg, Sub};

use smc_core::Domain;

use super::op::{Node, Op, Switch, apply};
use super::requirement::{Need, Requirement};

#[derive(Debug, Default)]
pub(super) struct Graph {
    nodes: RefCell<Vec<Node>>,
    known: RefCell<HashMap<Node, usize>>,
    pub(super) requirements: RefCell<Vec<Requirement>>,
    draws: Cell<usize>,
    /// How many nodes were asked for, new or not.
    requests: Cell<usize>,
    assumed: Cell<Option<Assumption>>,
}

/// The switches that are taken to stand one way.
type Assumption = fn(Switch) -> Option<bool>;

/// Says that derivatives or a factorisation have outgrown what can be run.
#[derive(Clone, Copy, Debug)]
pub(super) struct TooLarge;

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

    pub(super) fn leaf(&self, op: Op) -> Expr<'_> {
        match (op, self.assumed.get()) {
            (Op::Switch(switch), Some(assumed)) if let Some(truth) = assumed(switch) => {
                self.number(f64::from(truth))
            }
            _ => self.make(op, &[]),
        }
    }

    /// Holds for the leaves that are asked for from now on.
    pub(super) fn assume(&self, assumption: Assumption) {
        self.assumed.set(Some(assumption));
    }

    pub(super) fn check_size(&self) -> Result<(), TooLarge> {
        let fits = self.nodes.borrow().len() < 1_500_000 && self.requests.get() < 30_000_000;
        if fits { Ok(()) } else { Err(TooLarge) }
    }

    /// A new random draw.
    pub(super) fn draw<'g>(&'g self, op: fn(usize) -> Op, arguments: &[Expr<'g>]) -> Expr<'g> {
        let number = self.draws.get();
        self.draws.set(number + 1);
        self.make(op(number), arguments)
    }

    pub(super) fn sum<'g>(&'g self, terms: impl IntoIterator<Item = Expr<'g>>) -> Expr<'g> {
        terms.into_iter().fold(self.number(0.0), Add::add)
    }

    pub(super) fn make<'g>(&'g self, op: Op, arguments: &[Expr<'g>]) -> Expr<'g> {
        self.requests.set(self.requests.get() + 1);
        if let Some(simpler) = self.simplify(op, arguments) {
            return simpler;
        }
        let node = Node::new(op, arguments.iter().map(|argument| argument.id));
        let mut nodes = self.nodes.borrow_mut();
        let id = *self.known.borrow_mut().entry(node).or_insert_with(|| {
            nodes.push(node);
            nodes.len() - 1
        });
        Expr { graph: self, id }
    }

    fn simplify<'g>(&'g self, op: Op, arguments: &[Expr<'g>]) -> Option<Expr<'g>> {
        if op.is_function() && arguments.iter().all(|argument| argument.constant().is_some()) {
            let constant = |index: usize| arguments.get(index).and_then(|x| x.constant());
            let value = apply(op, [0, 1, 2].map(|index| constant(index).unwrap_or(0.0)));
            // These stay as they were written, so that their logarithms keep their digits.
            let is_extreme = match op {
                Op::Exp => !(1e-300..1e300).contains(&value),
                Op::Logistic | Op::NormalCdf => !(1e-300..0.999).contains(&value),
                _ => false,
            };
            return (!is_extreme).then(|| self.number(value));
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
    let mut seen = BTreeSet::new();
    let mut waiting = outputs.iter().map(|output| output.id).collect::<Vec<_>>();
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

    /// `q` if this is `1 - q`.
    pub(super) fn as_one_minus(self) -> Option<Self> {
        let is_difference = self.op() == Op::Add
            && self.argument(0).constant() == Some(1.0)
            && self.argument(1).op() == Op::Mul
            && self.argument(1).argument(1).constant() == Some(-1.0);
        is_difference.then(|| self.argument(1).argument(0))
    }

    pub(super) fn is_zero(self) -> bool {
        self.constant() == Some(0.0)
    }

    /// `result`, once this has been found to meet `requirement`.
    pub(super) fn require(self, mut requirement: Requirement, result: Self) -> Self {
        // Only the sign matters, which an exponential cannot change; that often spares a pass over
        // the particles.
        let signed =
            [Domain::POSITIVE, Domain::NON_NEGATIVE].map(Need::Within).contains(&requirement.need);
        let checked = self.as_scaled_exp().filter(|_| signed).map_or(self, |(scale, _)| scale);
        if checked.constant().is_some_and(|value| requirement.need.is_met_by(value)) {
            return result;
        }
        requirement.is_factor = checked.id != self.id;
        self.graph.requirements.borrow_mut().push(requirement);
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

    pub(super) fn ceil(self) -> Self {
        -(-self).floor()
    }

    /// The same angle, from `-pi` to `pi`.
    pub(super) fn wrapped(self) -> Self {
        self - TAU * (self / TAU + 0.5).floor()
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
                let $a = self;
                let $b = other.on(self.graph);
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
