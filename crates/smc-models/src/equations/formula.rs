//! One expression, for deriving a column of data from others.

use smc_core::Step;

use super::functions::function;
use super::graph::{Expr, Graph};
use super::known::Known;
use super::mistake::{Fault, Mistake};
use super::op::Op;
use super::syntax;
use super::tape::Tape;
use super::tree::{Kind, Term};
use crate::suggest;

/// An expression in `t` and some named columns.
#[derive(Clone, Debug)]
pub struct Formula(Tape);

fn column<'g>(graph: &'g Graph, name: &str, names: &[String]) -> Result<Expr<'g>, String> {
    match (names.iter().position(|known| known == name), name) {
        (_, "t") => Ok(graph.leaf(Op::StepNumber)),
        (Some(index), _) => Ok(graph.leaf(Op::Input(index))),
        (_, "pi") => Ok(graph.number(std::f64::consts::PI)),
        (_, "missing") => Ok(graph.number(f64::NAN)),
        _ => {
            let hint = suggest(name, names.iter().map(String::as_str).chain(["t"]));
            Err(format!("there is no column `{name}`; {hint}"))
        }
    }
}

fn build<'g>(graph: &'g Graph, term: &Term, names: &[String]) -> Result<Expr<'g>, Fault> {
    let no_arrays = || Err("a formula works on single numbers".to_owned());
    let value = match &term.kind {
        Kind::Number(value) => Ok(graph.number(*value)),
        Kind::Name(name) => column(graph, name, names),
        Kind::Index(base, indices) => match (&base.kind, &indices[..]) {
            (Kind::Name(name), [index]) if index.lag() == Some(0.0) => column(graph, name, names),
            (Kind::Name(name), [Term { kind: Kind::Number(index), .. }]) => {
                column(graph, &format!("{name}[{index}]"), names)
            }
            _ => Err("a formula reads only the current row".into()),
        },
        Kind::Call(name, _) if name == "[]" || name == ":" => no_arrays(),
        Kind::Each(..) => no_arrays(),
        Kind::Call(name, terms) => {
            let make = function(name, terms.len(), &[]).map_err(|why| (term.at, why))?;
            let arguments = terms.iter().map(|term| build(graph, term, names));
            Ok(make(&arguments.collect::<Result<Vec<_>, _>>()?))
        }
    };
    value.map_err(|why| (term.at, why))
}

impl Formula {
    /// Reads `text`, which may use the given names.
    pub fn new(text: &str, names: &[String]) -> Result<Self, Mistake> {
        let graph = Graph::default();
        let value = syntax::expression(text).and_then(|term| build(&graph, &term, names));
        value
            .map(|value| Self(Tape::new(&[value])))
            .map_err(|fault| Mistake::new("formula", text, fault))
    }

    /// The indices of the names that it reads.
    pub fn reads(&self) -> impl Iterator<Item = usize> {
        self.0
            .nodes
            .iter()
            .filter_map(|node| if let Op::Input(index) = node.op { Some(index) } else { None })
    }

    /// Its value at step `t`, given a value for each name. It is NaN if any that it reads is.
    pub fn evaluate(&self, t: usize, values: &[f64]) -> f64 {
        if self.reads().any(|index| values[index].is_nan()) {
            return f64::NAN;
        }
        let step = Step::new(t, &[], values);
        self.0.evaluate(Known::of_step(&step), &[], None).map_or(f64::NAN, |outputs| outputs[0])
    }
}
