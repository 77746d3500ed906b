//! The operators and functions that equations may use.

use super::forms::Form;
use super::graph::Expr;
use super::op::Op;
use super::tokens::is_name;
use crate::suggest;

pub(super) type Build = for<'g> fn(&[Expr<'g>]) -> Expr<'g>;

fn truth(x: Expr) -> Expr {
    1.0 - x.equals(0.0)
}

/// Each function's names, its number of arguments, and how it is built.
const FUNCTIONS: &[(&[&str], usize, Build)] = &[
    (&["+"], 2, |x| x[0] + x[1]),
    (&["-"], 2, |x| x[0] - x[1]),
    (&["*"], 2, |x| x[0] * x[1]),
    (&["/"], 2, |x| x[0] / x[1]),
    (&["%", "mod"], 2, |x| x[0] - x[1] * (x[0] / x[1]).floor()),
    (&["<"], 2, |x| x[0].below(x[1])),
    (&[">"], 2, |x| x[0].above(x[1])),
    (&["<="], 2, |x| x[0].with(Op::LessOrEqual, x[1])),
    (&[">="], 2, |x| x[1].with(Op::LessOrEqual, x[0])),
    (&["=="], 2, |x| x[0].equals(x[1])),
    (&["!="], 2, |x| 1.0 - x[0].equals(x[1])),
    (&["and"], 2, |x| x[0].select(truth(x[1]), 0.0)),
    (&["or"], 2, |x| x[0].select(1.0, truth(x[1]))),
    (&["not"], 1, |x| x[0].equals(0.0)),
    (&["negate"], 1, |x| -x[0]),
    (&["if", "ifelse", "if_else"], 3, |x| x[0].select(x[1], x[2])),
    (&["pow"], 2, |x| x[0].pow(x[1])),
    (&["square"], 1, |x| x[0].square()),
    (&["sqrt"], 1, |x| x[0].sqrt()),
    (&["exp"], 1, |x| x[0].exp()),
    (&["log", "ln"], 1, |x| x[0].ln()),
    (&["log10"], 1, |x| x[0].ln().apply(Op::LnToLog10)),
    (&["log1p"], 1, |x| x[0].apply(Op::Ln1p)),
    (&["expm1"], 1, |x| x[0].apply(Op::ExpM1)),
    (&["abs"], 1, |x| x[0].abs()),
    (&["sign"], 1, |x| x[0].above(0.0) - x[0].below(0.0)),
    (&["min"], 2, |x| x[0].min(x[1])),
    (&["max"], 2, |x| x[0].max(x[1])),
    (&["floor"], 1, |x| x[0].floor()),
    (&["ceil"], 1, |x| x[0].ceil()),
    (&["round"], 1, |x| (x[0] + 0.5).floor()),
    (&["wrap"], 1, |x| x[0].wrapped()),
    (&["sin"], 1, |x| x[0].apply(Op::Sin)),
    (&["cos"], 1, |x| x[0].apply(Op::Cos)),
    (&["tan"], 1, |x| x[0].tan()),
    (&["asin"], 1, |x| x[0].with(Op::Atan2, (1.0 - x[0].square()).sqrt())),
    (&["acos"], 1, |x| (1.0 - x[0].square()).sqrt().with(Op::Atan2, x[0])),
    (&["atan"], 1, |x| x[0].with(Op::Atan2, 1.0)),
    (&["atan2"], 2, |x| x[0].with(Op::Atan2, x[1])),
    (&["hypot"], 2, |x| (x[0].square() + x[1].square()).sqrt()),
    (&["sinh"], 1, |x| 0.5 * (x[0].exp() - (-x[0]).exp())),
    (&["cosh"], 1, |x| 0.5 * (x[0].exp() + (-x[0]).exp())),
    (&["tanh"], 1, |x| 2.0 * (2.0 * x[0]).apply(Op::Logistic) - 1.0),
    (&["inv_logit", "logistic"], 1, |x| x[0].apply(Op::Logistic)),
    (&["logit"], 1, |x| x[0].ln() - x[0].ln_complement()),
    (&["softplus", "log1p_exp"], 1, |x| x[0].softplus()),
    (&["Phi"], 1, |x| x[0].apply(Op::NormalCdf)),
    (&["lgamma"], 1, |x| x[0].ln_gamma()),
];

pub(super) fn wrong_count(name: &str, takes: usize, given: usize) -> String {
    format!("`{name}` takes {takes} argument{}, not {given}", if takes == 1 { "" } else { "s" })
}

/// The function of numbers with this name and `count` arguments. A misspelt name may also have
/// meant one of `others`.
pub(super) fn function(name: &str, count: usize, others: &[&'static str]) -> Result<Build, String> {
    match FUNCTIONS.iter().find(|(names, ..)| names.contains(&name)) {
        Some(&(_, takes, build)) if takes == count => Ok(build),
        Some(&(_, takes, _)) => Err(wrong_count(name, takes, count)),
        None if Form::named(name).is_ok() => {
            Err(format!("`{name}` is a distribution; draw from it on a line of its own, with `~`"))
        }
        None => {
            let known = FUNCTIONS.iter().flat_map(|(names, ..)| names.iter()).chain(others);
            let known = known.filter(|name| is_name(name) && **name != "negate");
            Err(format!("there is no function `{name}`; {}", suggest(name, known)))
        }
    }
}
