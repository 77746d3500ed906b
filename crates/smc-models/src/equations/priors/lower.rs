//! From the statements of the priors to a graph, with each drawn value tied to its coordinate.

use std::collections::HashMap;
use std::f64::consts::PI;

use crate::equations::declare::RESERVED;
use crate::equations::distributions::Family;
use crate::equations::flat::{Draw, Equation, Flat, Right, Scalar, distinct_bases, parts, shown};
use crate::equations::graph::{Expr, Graph};
use crate::equations::laws::{Drawn, drawn};
use crate::equations::mistake::{Fault, Text};
use crate::equations::op::Op;
use crate::equations::requirement::Requirement;
use crate::equations::variable::{Sample, Variable};
use crate::suggest;

/// The furthest that a draw which has been rounded to a limit lies along its coordinate.
const FURTHEST: f64 = 700.0;

/// What the graph's `State` leaves hold.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    /// The coordinates.
    Forward,
    /// The drawn values, or NaN for one that is to be drawn.
    Backward,
}

/// A name that a statement draws or derives.
pub(super) struct Set<'a, 'g> {
    pub(super) name: &'a str,
    pub(super) at: usize,
    pub(super) value: Expr<'g>,
    pub(super) coordinate: Option<usize>,
}

/// A value that is drawn.
pub(super) struct Learned<'g> {
    pub(super) value: Expr<'g>,
    pub(super) coordinate: Expr<'g>,
    /// That of the coordinate.
    pub(super) log_density: Expr<'g>,
    pub(super) is_inside: Expr<'g>,
}

#[derive(Default)]
pub(super) struct Lowered<'a, 'g> {
    /// Without those that a loop derives and keeps to itself.
    pub(super) sets: Vec<Set<'a, 'g>>,
    pub(super) drawn: Vec<Learned<'g>>,
}

/// The ends of a support.
#[derive(Clone, Copy)]
struct Limits<'g>([Option<Expr<'g>>; 2]);

impl<'g> Limits<'g> {
    const NONE: Self = Self([None; 2]);

    fn of(variable: &Variable<'g>) -> Self {
        let [first, second, _] = variable.law.three();
        let end = |end: f64| end.is_finite().then(|| first.number(end));
        let (lower, upper) = match variable.law.family {
            Family::Uniform => (Some(first), Some(second)),
            family if family.is_angle() => (end(-PI), end(PI)),
            _ => (end(variable.law.support().ends().0), end(variable.law.support().ends().1)),
        };
        type Pick<'g> = fn(Expr<'g>, Expr<'g>) -> Expr<'g>;
        let tighter =
            |own: Option<Expr<'g>>, cut, pick: Pick<'g>| own.into_iter().chain(cut).reduce(pick);
        let [floor, ceiling] = variable.truncated;
        Self([tighter(lower, floor, Expr::max), tighter(upper, ceiling, Expr::min)])
    }

    /// The value at coordinate `z`, and the logarithm of its slope.
    fn value(self, z: Expr<'g>) -> (Expr<'g>, Expr<'g>) {
        match self.0 {
            [None, None] => (z, z.number(0.0)),
            [Some(lower), None] => (lower + z.exp(), z),
            [None, Some(upper)] => (upper - (-z).exp(), -z),
            [Some(lower), Some(upper)] => (
                lower + (upper - lower) * z.apply(Op::Logistic),
                (upper - lower).ln() - z.softplus() - (-z).softplus(),
            ),
        }
    }

    /// A value on a limit gets the coordinate of one just inside.
    fn coordinate(self, value: Expr<'g>) -> Expr<'g> {
        let log_gap = |gap: Expr<'g>, limit: Expr<'g>| {
            let log_gap = gap.max(4.0 * f64::EPSILON * limit.abs()).ln();
            gap.below(0.0).select(f64::NAN, log_gap.max(-FURTHEST).min(FURTHEST))
        };
        let [lower, upper] = self.0;
        let above = lower.map(|lower| log_gap(value - lower, lower));
        let below = upper.map(|upper| -log_gap(upper - value, upper));
        match (above, below) {
            (None, None) => value,
            _ => value.graph.sum(above.into_iter().chain(below)),
        }
    }

    /// Whether `value` lies strictly inside.
    fn contain(self, value: Expr<'g>) -> Expr<'g> {
        let lower = self.0[0].unwrap_or(value.number(f64::NEG_INFINITY));
        let upper = self.0[1].unwrap_or(value.number(f64::INFINITY));
        value.above(lower).select(value.below(upper), 0.0)
    }
}

struct Scope<'a, 'g> {
    graph: &'g Graph,
    flat: &'a Flat,
    text: &'a Text,
    fixed: &'a HashMap<String, f64>,
    direction: Direction,
    scalars: Vec<Expr<'g>>,
    values: HashMap<&'a str, Expr<'g>>,
    lowered: Lowered<'a, 'g>,
}

/// The graph of the priors, or their first fault.
pub(super) fn lower<'a, 'g>(
    graph: &'g Graph,
    flat: &'a Flat,
    text: &'a Text,
    fixed: &'a HashMap<String, f64>,
    direction: Direction,
) -> Result<Lowered<'a, 'g>, Fault> {
    let mut scope = Scope {
        graph,
        flat,
        text,
        fixed,
        direction,
        scalars: Vec::new(),
        values: HashMap::new(),
        lowered: Lowered::default(),
    };
    flat.equations.iter().try_for_each(|equation| scope.equation(equation))?;
    Ok(scope.lowered)
}

impl<'a, 'g> Scope<'a, 'g> {
    fn equation(&mut self, equation: &'a Equation) -> Result<(), Fault> {
        for (at, scalar) in &self.flat.scalars[self.scalars.len()..equation.after] {
            self.scalars.push(self.scalar(*at, scalar).map_err(|why| (*at, why))?);
        }
        let at = equation.at;
        let first = self.lowered.drawn.len();
        let values = match &equation.right {
            Right::Value(item) => vec![self.scalars[*item]],
            Right::Draw(draw) => self.draw(&equation.names, draw)?,
        };
        for (place, (name, value)) in equation.names.iter().zip(values).enumerate() {
            let coordinate = equation.draw().map(|_| first + place);
            let is_local = shown(name) != name;
            let fault = match self.values.insert(name, value) {
                Some(_) => "is set twice; give the second a name of its own",
                None if RESERVED.contains(&parts(name).0) => {
                    "is a word of the equations; choose another name"
                }
                None if is_local && coordinate.is_some() => {
                    "would be drawn again in each pass; give it an index"
                }
                None if is_local => continue,
                None => {
                    self.lowered.sets.push(Set { name, at, value, coordinate });
                    continue;
                }
            };
            return Err((at, format!("`{}` {fault}", shown(name))));
        }
        Ok(())
    }

    fn scalar(&self, at: usize, scalar: &Scalar) -> Result<Expr<'g>, String> {
        match scalar {
            Scalar::Number(value) => Ok(self.graph.number(*value)),
            Scalar::Name(name) => self.read(name),
            Scalar::Lagged(_) | Scalar::Observed(_) => {
                Err("priors come before the series, so they can read none of it".into())
            }
            Scalar::Call(build, items) => {
                Ok(build(&items.iter().map(|&item| self.scalars[item]).collect::<Vec<_>>()))
            }
            &Scalar::Index { index, count } => {
                let index = self.scalars[index];
                Ok(index.require(Requirement::of_index(count, self.text, at), index))
            }
        }
    }

    fn read(&self, name: &str) -> Result<Expr<'g>, String> {
        match (self.values.get(name), self.fixed.get(name)) {
            (Some(&value), _) => Ok(value),
            _ if self.flat.settings().any(|(set, _)| set == name) => {
                Err(format!("`{name}` is used before it is set; move its equation up"))
            }
            (_, Some(&value)) => Ok(self.graph.number(value)),
            _ if name == "pi" => Ok(self.graph.number(PI)),
            _ => {
                let known = self.values.keys().copied().chain(self.fixed.keys().map(|key| &**key));
                let hint = suggest(parts(name).0, distinct_bases(known));
                Err(format!("`{name}` is not a parameter or a name set above; {hint}"))
            }
        }
    }

    fn draw(&mut self, names: &[String], draw: &Draw) -> Result<Vec<Expr<'g>>, Fault> {
        let is_censored = draw.modifiers.censored.iter().any(Option::is_some);
        if draw.is_discrete() || is_censored {
            let message = "a prior must be continuous: limit it with `truncated(lower = ...)`, or \
                           derive a whole number, as in `n = round(size)`";
            return Err((draw.at, message.into()));
        }
        let first = self.lowered.drawn.len();
        let leaves: Vec<Expr> =
            (first..first + names.len()).map(|index| self.graph.leaf(Op::State(index))).collect();
        let is_forward = self.direction == Direction::Forward;
        let law = drawn(draw, &names[0], &self.scalars, self.text, is_forward);
        let limits = match &law {
            Drawn::Single(variable) => Limits::of(variable),
            Drawn::Joint(_) => Limits::NONE,
        };
        let given: Vec<Expr> = leaves.iter().map(|&leaf| leaf.equals(leaf)).collect();
        let values = match (&law, self.direction) {
            (_, Direction::Forward) => leaves.iter().map(|&z| limits.value(z).0).collect(),
            (Drawn::Single(variable), Direction::Backward) => {
                vec![given[0].select(leaves[0], variable.sample(Sample::Draw))]
            }
            (Drawn::Joint(joint), Direction::Backward) => {
                let known = leaves.iter().zip(&given).map(|(&leaf, given)| given.select(leaf, 0.0));
                let samples = joint.sample_given(&Vec::from_iter(known), &given, Sample::Draw);
                (0..names.len()).map(|at| given[at].select(leaves[at], samples[at])).collect()
            }
        };
        let variables = match law {
            Drawn::Single(variable) => vec![variable],
            Drawn::Joint(joint) => joint.conditionals(&values, None),
        };
        for ((variable, &value), &leaf) in variables.iter().zip(&values).zip(&leaves) {
            let coordinate = if is_forward { leaf } else { limits.coordinate(value) };
            self.lowered.drawn.push(Learned {
                value,
                coordinate,
                log_density: variable.log_density(value) + limits.value(coordinate).1,
                is_inside: limits.contain(value),
            });
        }
        Ok(values)
    }
}
