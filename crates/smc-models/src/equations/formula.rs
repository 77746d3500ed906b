//! One expression, for deriving a column of data from others.

use smc_core::Step;

use super::functions::build;
use super::graph::Graph;
use super::mistake::Mistake;
use super::op::Op;
use super::syntax;
use super::tape::{Known, Tape};
use crate::suggest;

/// An expression in `t` and some named columns.
#[derive(Clone, Debug)]
pub struct Formula(Tape);

impl Formula {
    /// Reads `text`, which may use the given names.
    pub fn new(text: &str, names: &[String]) -> Result<Self, Mistake> {
        let graph = Graph::default();
        let resolve =
            |name: &str, lagged: bool| match (names.iter().position(|known| known == name), name) {
                _ if lagged => Err("a formula reads only the current row".into()),
                (_, "t") => Ok(graph.make(Op::Time, &[])),
                (Some(index), _) => Ok(graph.make(Op::Input(index), &[])),
                (_, "pi") => Ok(graph.number(std::f64::consts::PI)),
                (_, "missing") => Ok(graph.number(f64::NAN)),
                _ => Err(format!(
                    "there is no column `{name}`; {}",
                    suggest(name, names.iter().map(String::as_str).chain(["t"]))
                )),
            };
        let value = syntax::expression(text).and_then(|term| build(&graph, &term, &resolve));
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
        let complete = self.reads().all(|index| !values[index].is_nan());
        self.0
            .evaluate(Known { step: &Step::new(t, &[], values), parameters: &[] }, &[], None)
            .ok()
            .filter(|_| complete)
            .map_or(f64::NAN, |outputs| outputs[0])
    }
}
