//! Derivatives of a graph, and substitution in it. Nothing here recurses, so depth is no danger.

use std::collections::HashMap;

use smc_core::math::HALF_LN_2PI;

use super::graph::{Expr, reachable};
use super::op::Op;

/// Gives every node a value from those of its arguments, and returns the outputs' values.
fn fold<'g, T: Copy>(outputs: &[Expr<'g>], mut value: impl FnMut(Expr<'g>, &[T]) -> T) -> Vec<T> {
    let mut values = HashMap::new();
    for node in reachable(outputs) {
        let arguments: Vec<T> =
            node.graph.node(node.id).arguments().iter().map(|id| values[id]).collect();
        values.insert(node.id, value(node, &arguments));
    }
    outputs.iter().map(|output| values[&output.id]).collect()
}

/// `outputs` with each of `old` replaced by its like in `new`. Requirements are kept only if
/// `checked`.
pub(super) fn substitute<'g>(
    outputs: &[Expr<'g>],
    old: &[Expr<'g>],
    new: &[Expr<'g>],
    checked: bool,
) -> Vec<Expr<'g>> {
    fold(outputs, |node, arguments| {
        match (old.iter().position(|old| old.id == node.id), node.op()) {
            (Some(index), _) => new[index],
            (None, Op::Require(_)) if !checked => arguments[1],
            (None, op) => node.graph.make(op, arguments),
        }
    })
}

/// The highest degree of `outputs` in `variables`: 0 if free of them, 1 if affine, and otherwise 2.
pub(super) fn degree(outputs: &[Expr], variables: &[Expr]) -> u8 {
    let degrees = fold(outputs, |node, arguments: &[u8]| match (node.op(), arguments) {
        _ if variables.iter().any(|variable| variable.id == node.id) => 1,
        (Op::Add, &[a, b]) | (Op::Select, &[0, a, b]) => a.max(b),
        (Op::Mul, &[a, b]) => (a + b).min(2),
        (Op::Div, &[a, 0]) | (Op::Require(_), &[_, a]) => a,
        _ => 2 * u8::from(arguments.iter().any(|&degree| degree > 0)),
    });
    degrees.into_iter().max().unwrap_or(0)
}

/// The derivative of each output in `variable`. Steps, draws and incomplete gamma and beta
/// functions count as flat.
pub(super) fn derivatives<'g>(outputs: &[Expr<'g>], variable: Expr<'g>) -> Vec<Expr<'g>> {
    fold(outputs, |node, slopes: &[Expr<'g>]| {
        if slopes.iter().all(|slope| slope.constant() == Some(0.0)) {
            return node.number(f64::from(node.id == variable.id));
        }
        let (x, dx) = (node.argument(0), slopes[0]);
        let second = || (node.argument(1), slopes[1]);
        let log_bell = || -0.5 * x.square() - HALF_LN_2PI;
        match node.op() {
            Op::Exp => node * dx,
            Op::Ln => dx / x,
            Op::Ln1p => dx / (1.0 + x),
            Op::Sqrt => 0.5 * dx / node,
            Op::Abs => x.below(0.0).select(-dx, dx),
            Op::Sin => x.apply(Op::Cos) * dx,
            Op::Cos => -x.apply(Op::Sin) * dx,
            Op::Logistic => node * (1.0 - node) * dx,
            Op::Softplus => x.apply(Op::Logistic) * dx,
            // A central difference, good to about 1e-8.
            Op::LnGamma => ((1.0001 * x).ln_gamma() - (0.9999 * x).ln_gamma()) / (2e-4 * x) * dx,
            Op::NormalCdf => log_bell().exp() * dx,
            Op::LnNormalCdf => (log_bell() - node).exp() * dx,
            Op::Add => dx + second().1,
            Op::Mul => dx * second().0 + x * second().1,
            Op::Div => (dx - node * second().1) / second().0,
            Op::Pow => second().0 * x.pow(second().0 - 1.0) * dx + node * x.ln() * second().1,
            Op::Atan2 => (second().0 * dx - x * second().1) / (x.square() + second().0.square()),
            Op::Select => x.select(slopes[1], slopes[2]),
            Op::Require(_) => slopes[1],
            _ => node.number(0.0),
        }
    })
}
