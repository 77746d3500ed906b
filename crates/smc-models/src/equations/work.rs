//! What a program costs for one particle, counted from its operations and never timed.

use super::known::Known;
use super::op::{Op, apply};
use super::tape::Tape;

/// The rough nanoseconds of one pass.
fn nanoseconds(op: Op) -> f64 {
    use Op::*;
    match op {
        State(_) | Target(_) | Require(_) => 0.0,
        Add | Mul | Abs | Floor | Less | LessOrEqual | Equal | Select => 0.15,
        CleanSum | CleanMulAdd => 0.2,
        Uniform(_) | Div | LnToLog10 | Sqrt => 0.5,
        Exp | ExpM1 | Ln | Ln1p | Ln1pMinus | Ln1pSquare | Logistic | Sin | Cos => 0.8,
        Normal(_) | Softplus | Pow | Atan2 | Versine | NormalCdf | Stirling => 1.5,
        LnNormalCdf | LnGamma => 2.5,
        LnBessel | LnGammaBelow | LnGammaAbove | LnBetaBelow | VonMises(_) => 100.0,
        Quantile(_) => 500.0,
        _ => 8.0,
    }
}

/// The nanoseconds for one particle. What all particles share is free, and so are the branches that
/// it rules out, and sums and products with it.
pub(super) fn work(tape: &Tape, known: Known) -> f64 {
    let mut shared = Vec::<Option<f64>>::with_capacity(tape.nodes.len());
    for node in &tape.nodes {
        shared.push(match (node.op, node.gather(|id| shared[id], Some(0.0))) {
            (Op::Select, [Some(test), then, otherwise]) => {
                if test == 0.0 {
                    otherwise
                } else {
                    then
                }
            }
            (Op::Require(_), [_, result, _]) => result,
            (op, [Some(a), Some(b), Some(c)]) if op.is_function() => Some(apply(op, [a, b, c])),
            (op, _) => known.leaf(op),
        });
    }
    let mut needed = vec![false; shared.len()];
    let mut total = 0.0;
    tape.outputs.iter().for_each(|&id| needed[id] = true);
    for (id, node) in tape.nodes.iter().enumerate().rev() {
        match (node.op, node.arguments()) {
            _ if !needed[id] || shared[id].is_some() => {}
            (Op::Select, &[test, then, otherwise]) if let Some(test) = shared[test] => {
                needed[if test == 0.0 { otherwise } else { then }] = true
            }
            (op, arguments) => {
                arguments.iter().for_each(|&argument| needed[argument] = true);
                let is_folded = matches!(op, Op::Add | Op::Mul | Op::Div)
                    && (shared[arguments[1]].is_some()
                        || (op != Op::Div && shared[arguments[0]].is_some()));
                total += if is_folded { 0.0 } else { nanoseconds(op) };
            }
        }
    }
    total + nanoseconds(Op::Add) * tape.outputs.len() as f64
}
