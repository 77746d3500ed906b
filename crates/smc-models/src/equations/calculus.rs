//! Derivatives of a graph, and substitution in it. Nothing here recurses, so depth is no danger.

use std::collections::{BTreeMap, HashMap, HashSet};

use smc_core::math::HALF_LN_2PI;

use super::graph::{Expr, TooLarge, reachable};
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
    let replaced: HashMap<usize, Expr> = old.iter().map(|old| old.id).zip(new.to_vec()).collect();
    fold(outputs, |node, arguments| match (replaced.get(&node.id), node.op()) {
        (Some(&new), _) => new,
        (None, Op::Require(_)) if !checked => arguments[1],
        (None, op) => node.graph.make(op, arguments),
    })
}

/// The standard normal draws that `outputs` depend on.
pub(super) fn normal_draws<'g>(outputs: &[Expr<'g>]) -> Vec<Expr<'g>> {
    reachable(outputs).into_iter().filter(|node| matches!(node.op(), Op::Normal(_))).collect()
}

/// The highest degree of `outputs` in `variables`: 0 if free of them, 1 if affine, and otherwise 2.
pub(super) fn degree(outputs: &[Expr], variables: &[Expr]) -> u8 {
    let variables: HashSet<usize> = variables.iter().map(|variable| variable.id).collect();
    let degrees = fold(outputs, |node, arguments: &[u8]| match (node.op(), arguments) {
        _ if variables.contains(&node.id) => 1,
        (Op::Add, &[a, b]) | (Op::Select, &[0, a, b]) => a.max(b),
        (Op::Mul, &[a, b]) => (a + b).min(2),
        (Op::Div, &[a, 0]) | (Op::Require(_), &[_, a]) => a,
        _ => 2 * u8::from(arguments.iter().any(|&degree| degree > 0)),
    });
    degrees.into_iter().max().unwrap_or(0)
}

/// The entries of a row that are not zero, by their place.
pub(super) type Row<'g> = BTreeMap<usize, Expr<'g>>;

/// The derivatives of each output in the `variables`. Steps, draws, quantiles and the tails of gamma
/// and beta laws count as flat.
pub(super) fn jacobian<'g>(
    outputs: &[Expr<'g>],
    variables: &[Expr<'g>],
) -> Result<Vec<Row<'g>>, TooLarge> {
    let mut rows: HashMap<usize, Row> = HashMap::new();
    for (place, variable) in variables.iter().enumerate() {
        rows.insert(variable.id, [(place, variable.number(1.0))].into());
    }
    for expr in reachable(outputs) {
        let node = expr.graph.node(expr.id);
        let zero = expr.number(0.0);
        let arguments = node.gather(|id| rows.get(&id), None);
        let mut row = Row::new();
        for &place in arguments.iter().flatten().flat_map(|row| row.keys()) {
            let slopes = arguments.map(|row| *row.and_then(|row| row.get(&place)).unwrap_or(&zero));
            row.entry(place).or_insert_with(|| slope(expr, slopes));
        }
        row.retain(|_, slope| !slope.is_zero());
        if !row.is_empty() {
            rows.insert(expr.id, row);
        }
        expr.graph.check_size()?;
    }
    Ok(outputs.iter().map(|output| rows.get(&output.id).cloned().unwrap_or_default()).collect())
}

/// The derivative of `node`, from those of its arguments.
fn slope<'g>(node: Expr<'g>, [dx, dy, dz]: [Expr<'g>; 3]) -> Expr<'g> {
    let x = node.argument(0);
    let y = || node.argument(1);
    let log_bell = || -0.5 * x.square() - HALF_LN_2PI;
    match node.op() {
        Op::Exp => node * dx,
        Op::ExpM1 => x.exp() * dx,
        Op::Ln => dx / x,
        Op::LnToLog10 => dx / std::f64::consts::LN_10,
        Op::Ln1p => dx / (1.0 + x),
        Op::Ln1pMinus => -x * dx / (1.0 + x),
        Op::Ln1pSquare => (dx * x + x * dx) / (1.0 + x.square()),
        Op::Sqrt => 0.5 * dx / node,
        Op::Abs => x.below(0.0).select(-dx, dx),
        Op::Sin => x.apply(Op::Cos) * dx,
        Op::Cos => -x.apply(Op::Sin) * dx,
        Op::Logistic => node * (1.0 - node) * dx,
        Op::Softplus => x.apply(Op::Logistic) * dx,
        // A central difference, good to about 1e-8.
        op @ (Op::LnGamma | Op::Stirling | Op::LnBessel) => {
            ((1.0001 * x).apply(op) - (0.9999 * x).apply(op)) / (2e-4 * x) * dx
        }
        Op::NormalCdf => log_bell().exp() * dx,
        Op::LnNormalCdf => (log_bell() - node).exp() * dx,
        Op::Add => dx + dy,
        Op::Mul => dx * y() + x * dy,
        Op::Div => (dx - node * dy) / y(),
        Op::Pow => y() * x.pow(y() - 1.0) * dx + node * x.ln() * dy,
        Op::Versine => {
            let square = x.square() + y().square();
            x / square.sqrt() * (y() * dx - x * dy) / square
        }
        Op::Atan2 => (y() * dx - x * dy) / (x.square() + y().square()),
        Op::Select => x.select(dy, dz),
        Op::Require(_) => dy,
        _ => node.number(0.0),
    }
}
