//! Priors, written as equations: each `~` is a parameter to be learned, and each `=` derives another.
//!
//! A sampler works on a scale without limits, which each prior's support implies: the logarithm of
//! the distance from a single limit, or the log odds between two. The density here is that of those
//! coordinates, so it holds the Jacobian.

mod lower;

use std::collections::{HashMap, HashSet};

use smc_core::{Block, BlockMut, Error, ScalarRng, Step};

use self::lower::{Direction, lower};
use super::declare::Declared;
use super::flat::parts;
use super::graph::{Expr, Graph, reachable};
use super::known::Known;
use super::mistake::{Mistake, Text, fail_on_any};
use super::op::Op;
use super::program::Program;
use super::syntax;
use super::tape::Tape;
use super::text::Equations;
use super::tokens::split;
use super::tree::{Item, Kind, Section};
use super::unroll::unroll;

/// A number that the priors set.
#[derive(Clone, Debug)]
pub struct PriorName {
    /// Such as `beta` or `b[2]`.
    pub name: String,
    /// Its own coordinate, if it is drawn.
    pub coordinate: Option<usize>,
    /// The coordinates that its value follows from.
    pub follows: Vec<usize>,
    /// If it is drawn, the coordinates that its density reads.
    pub given: Vec<usize>,
    at: usize,
}

/// A compiled block of priors.
#[derive(Clone, Debug)]
pub struct Priors {
    text: Text,
    names: Vec<PriorName>,
    dimension: usize,
    /// From coordinates to whether each value lies inside its support.
    inside: Tape,
    /// From coordinates to the values, and then each coordinate's log density.
    forward: Tape,
    /// From the drawn values, of which NaN is to be drawn, to those values and their coordinates.
    backward: Tape,
    /// From coordinates to the values, for many points at once.
    values: Program,
}

/// The names that statements set, without their indices.
fn targets<'a>(items: &'a [Item], found: &mut HashSet<&'a str>) {
    for item in items {
        match item {
            Item::Loop(_, body) => targets(body, found),
            Item::Set(statement) => match &statement.target.kind {
                Kind::Call(_, entries) => found.extend(entries.iter().filter_map(|e| e.root())),
                _ => found.extend(statement.target.root()),
            },
        }
    }
}

fn coordinates_read(value: Expr) -> Vec<usize> {
    let leaf = |node: &Expr| if let Op::State(index) = node.op() { Some(index) } else { None };
    reachable(&[value]).iter().filter_map(leaf).collect()
}

impl Priors {
    /// Reads `text`. It may use the `fixed` parameters, and an array among them gives its shape to
    /// a prior of the same name.
    pub fn compile(text: &str, fixed: &[(String, f64)]) -> Result<Self, Vec<Mistake>> {
        let text = Text { section: "priors", text: text.into() };
        let (items, faults) = syntax::items(&text.text);
        fail_on_any(text.mistakes(faults))?;
        let mut set = HashSet::new();
        targets(&items, &mut set);
        let all = Equations { parameters: fixed.to_vec(), ..Equations::new("", "", "") };
        let mut declared = Declared::new(&all)?;
        let shapes: HashMap<_, _> =
            declared.shapes.extract_if(|name, _| set.contains(name.as_str())).collect();
        let values = declared.values.clone();
        declared.values.retain(|name, _| !set.contains(parts(name).0));
        let unrolled = unroll(Section::Initial, &items, &mut declared, &shapes);
        fail_on_any(text.mistakes(unrolled.faults))?;

        let graph = Graph::default();
        let lowered = |direction| {
            lower(&graph, &unrolled.flat, &text, &values, direction)
                .map_err(|fault| vec![text.mistake(fault)])
        };
        let (forward, backward) = (lowered(Direction::Forward)?, lowered(Direction::Backward)?);
        if forward.drawn.is_empty() {
            let message = "`priors` needs a parameter to learn, as in `sigma ~ exponential(1)`";
            return Err(vec![text.mistake((0, message.into()))]);
        }
        let name = |set: &lower::Set| PriorName {
            name: set.name.into(),
            coordinate: set.coordinate,
            follows: coordinates_read(set.value),
            given: set
                .coordinate
                .map_or(Vec::new(), |index| coordinates_read(forward.drawn[index].log_density)),
            at: set.at,
        };
        let set_values: Vec<_> = forward.sets.iter().map(|set| set.value).collect();
        let densities = forward.drawn.iter().map(|drawn| drawn.log_density);
        let inside: Vec<_> = forward.drawn.iter().map(|drawn| drawn.is_inside).collect();
        let drawn = backward.drawn.iter().map(|drawn| drawn.value);
        let coordinates = backward.drawn.iter().map(|drawn| drawn.coordinate);
        Ok(Self {
            names: forward.sets.iter().map(name).collect(),
            dimension: forward.drawn.len(),
            inside: Tape::new(&inside),
            forward: Tape::new(&set_values.iter().copied().chain(densities).collect::<Vec<_>>()),
            backward: Tape::new(&drawn.chain(coordinates).collect::<Vec<_>>()),
            values: Program::new(&set_values),
            text,
        })
    }

    /// All that is drawn or derived, in the order in which it was written.
    pub fn names(&self) -> &[PriorName] {
        &self.names
    }

    /// How many numbers are drawn.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// A fault of the statement that sets `name`.
    pub fn mistake(&self, name: &PriorName, message: String) -> Mistake {
        self.text.mistake((name.at, message))
    }

    fn run(tape: &Tape, x: &[f64], rng: Option<&mut ScalarRng>) -> smc_core::Result<Vec<f64>> {
        let step = Step::new(1, &[], &[]);
        let known = Known::of_step(&step);
        tape.evaluate(known, x, rng).map_err(|error| match error {
            Error::Model { message, .. } => Error::Invalid(message),
            other => other,
        })
    }

    /// The value of each name, followed by the log density of each coordinate given the earlier
    /// ones. There is none where rounding puts a value on the edge of its support.
    pub fn at(&self, coordinates: &[f64]) -> smc_core::Result<Option<Vec<f64>>> {
        if Self::run(&self.inside, coordinates, None)?.contains(&0.0) {
            return Ok(None);
        }
        Self::run(&self.forward, coordinates, None).map(Some)
    }

    /// For a block of coordinates, writes each of these names' values to its column of `out`.
    pub fn on_block(
        &self,
        coordinates: Block,
        names_and_columns: &[(usize, usize)],
        out: &mut BlockMut,
    ) -> smc_core::Result {
        let step = Step::new(1, &[], &[]);
        let known = Known::of_step(&step);
        let outputs = self.values.run(known, [coordinates; 2], None)?;
        names_and_columns.iter().for_each(|&(name, at)| outputs.write(name, out.column(at)));
        Ok(())
    }

    /// Draws those of the drawn `values` that are NaN, given the others, and gives the coordinates
    /// of all. One that lies outside its support is NaN.
    pub fn complete(&self, values: &mut [f64], rng: &mut ScalarRng) -> smc_core::Result<Vec<f64>> {
        let mut outputs = Self::run(&self.backward, values, Some(rng))?;
        let coordinates = outputs.split_off(self.dimension);
        values.copy_from_slice(&outputs);
        Ok(coordinates)
    }
}

#[doc(hidden)]
impl Equations {
    /// Each parameter with its value, and arrays element by element.
    pub fn parameters(&self) -> &[(String, f64)] {
        &self.parameters
    }

    /// Whether the equations read this name, or the array of which it is an element, although
    /// nothing gives it a value.
    pub fn lacks(&self, name: &str) -> bool {
        let base = parts(name).0;
        let items = self.sections.each_ref().map(|section| syntax::items(section).0);
        let mut given = HashSet::new();
        items.iter().for_each(|items| targets(items, &mut given));
        let parameters = self.parameters.iter().map(|parameter| &parameter.0);
        let covariates = self.covariates.iter().map(|covariate| &covariate.name);
        given.extend(parameters.chain(&self.inputs).chain(covariates).map(|name| parts(name).0));
        let reads = |section: &String| {
            let lines = split(section);
            // It is not read where it is a function, a loop's counter, or a limit such as `lower`.
            let mut pairs = lines.iter().flat_map(|tokens| tokens.windows(2));
            pairs.any(|pair| pair[0].1 == base && !["(", "in", "="].contains(&pair[1].1))
        };
        !given.contains(base) && self.sections.iter().any(reads)
    }
}
