//! Numbers, vectors and matrices of expressions, and their arithmetic.
//!
//! An array exists only while a section is unrolled. Each of its elements is the place of an
//! operation on single numbers, so a matrix product simply writes down its multiplications and
//! sums.

use std::collections::{HashMap, HashSet};

use super::flat::Scalar;
use super::functions::{function, wrong_count};
use super::graph::Graph;
use super::mistake::Fault;

/// The most operations and elements that a section may come to.
const MAX_WORK: usize = 1_000_000;

const ARRAY_FUNCTIONS: &[(&str, usize)] = &[
    ("sum", 1),
    ("prod", 1),
    ("mean", 1),
    ("size", 1),
    ("softmax", 1),
    ("transpose", 1),
    ("diag_matrix", 1),
    ("dot_product", 2),
    ("quad_form_diag", 2),
    ("rep_vector", 2),
    ("append_row", 2),
];

/// The lengths of up to two dimensions.
pub(super) type Shape = Vec<usize>;

pub(super) fn describe(shape: &[usize]) -> String {
    match shape {
        [] => "a number".into(),
        [len] => format!("a vector of {len}"),
        _ => format!("a {} by {} matrix", shape[0], shape[1]),
    }
}

/// Every place in a shape, row by row, counted from 1.
pub(super) fn places(shape: &[usize]) -> impl Iterator<Item = Vec<usize>> + use<> {
    let (rank, columns) = (shape.len(), shape.get(1).copied().unwrap_or(1));
    (0..shape.iter().product())
        .map(move |item: usize| [item / columns + 1, item % columns + 1][..rank].to_vec())
}

#[derive(Clone, Debug)]
pub(super) struct Array {
    pub(super) shape: Shape,
    /// Places among the section's operations, row by row.
    pub(super) items: Vec<usize>,
}

impl Array {
    pub(super) fn number(item: usize) -> Self {
        Self { shape: Vec::new(), items: vec![item] }
    }

    pub(super) fn vector(items: Vec<usize>) -> Self {
        Self { shape: vec![items.len()], items }
    }

    pub(super) fn is_number(&self) -> bool {
        self.shape.is_empty()
    }

    /// An element. A number stands for every element.
    pub(super) fn get(&self, item: usize) -> usize {
        self.items[if self.is_number() { 0 } else { item }]
    }
}

/// The shape that arrays have in common. A number goes with any.
pub(super) fn common_shape<'a>(
    at: usize,
    arrays: impl IntoIterator<Item = &'a Array>,
) -> Result<Shape, Fault> {
    let mut shapes = arrays.into_iter().map(|array| &array.shape).filter(|shape| !shape.is_empty());
    let first = shapes.next().cloned().unwrap_or_default();
    match shapes.find(|&shape| *shape != first) {
        Some(other) => {
            Err((at, format!("the shapes differ: {} and {}", describe(&first), describe(other))))
        }
        None => Ok(first),
    }
}

/// The operations of one section, as they are written down.
#[derive(Debug, Default)]
pub(super) struct Operations {
    pub(super) scalars: Vec<(usize, Scalar)>,
    /// The value of each that follows from numbers and parameters alone.
    values: Vec<Option<f64>>,
    /// The operation that gives each name that `=` has set.
    pub(super) definitions: HashMap<String, usize>,
    /// The parameters whose values have shaped the section.
    pub(super) structural: HashSet<String>,
    /// The operations whose parameters are among those already.
    traced: HashSet<usize>,
    work: usize,
    /// Where operations on known values are worked out.
    calculator: Graph,
}

impl Operations {
    /// Counts `work` towards the section's limit.
    pub(super) fn spend(&mut self, at: usize, work: usize) -> Result<(), Fault> {
        self.work = self.work.saturating_add(work);
        if self.work <= MAX_WORK {
            return Ok(());
        }
        Err((
            at,
            format!("the section comes to more than {MAX_WORK} operations; use smaller arrays"),
        ))
    }

    pub(super) fn is_spent(&self) -> bool {
        self.work > MAX_WORK
    }

    pub(super) fn push(
        &mut self,
        at: usize,
        scalar: Scalar,
        value: Option<f64>,
    ) -> Result<usize, Fault> {
        self.spend(at, 1)?;
        self.scalars.push((at, scalar));
        self.values.push(value);
        Ok(self.values.len() - 1)
    }

    pub(super) fn number(&mut self, at: usize, value: f64) -> Result<usize, Fault> {
        self.push(at, Scalar::Number(value), Some(value))
    }

    pub(super) fn defined_value(&self, name: &str) -> Option<f64> {
        self.values[*self.definitions.get(name)?]
    }

    /// The value of an operation, if it is known before the run. The section then depends on the
    /// parameters behind it.
    pub(super) fn fixed_value(&mut self, item: usize) -> Option<f64> {
        let value = self.values[item]?;
        let mut waiting = vec![item];
        while let Some(item) = waiting.pop() {
            if !self.traced.insert(item) {
                continue;
            }
            match &self.scalars[item].1 {
                Scalar::Call(_, arguments) => waiting.extend(arguments),
                Scalar::Name(name) if let Some(&source) = self.definitions.get(name) => {
                    waiting.push(source)
                }
                Scalar::Name(name) => {
                    self.structural.insert(name.clone());
                }
                _ => {}
            }
        }
        Some(value)
    }

    /// A whole number that is known before the run.
    pub(super) fn whole(&mut self, at: usize, value: &Array) -> Result<i64, Fault> {
        match value.is_number().then(|| self.fixed_value(value.items[0])).flatten() {
            Some(value) if value.fract() == 0.0 && value.abs() < 1e15 => Ok(value as i64),
            Some(value) => Err((at, format!("this must be a whole number, but is {value:?}"))),
            None => Err((
                at,
                "this must be one whole number that follows from `params` and loops alone".into(),
            )),
        }
    }

    /// A function of numbers.
    pub(super) fn call(&mut self, at: usize, name: &str, items: &[usize]) -> Result<usize, Fault> {
        let build = function(name, items.len(), &[]).map_err(|why| (at, why))?;
        let known = items.iter().map(|&item| Some(self.calculator.number(self.values[item]?)));
        let value = known.collect::<Option<Vec<_>>>().and_then(|known| build(&known).constant());
        self.push(at, Scalar::Call(build, items.to_vec()), value)
    }

    /// A function of numbers, on each element.
    fn each(&mut self, at: usize, name: &str, arrays: &[&Array]) -> Result<Array, Fault> {
        let shape = common_shape(at, arrays.iter().copied())?;
        let call = |item| {
            self.call(at, name, &arrays.iter().map(|array| array.get(item)).collect::<Vec<_>>())
        };
        Ok(Array { items: (0..shape.iter().product()).map(call).collect::<Result<_, _>>()?, shape })
    }

    /// Joins the items by a function of two. `none` is the result if there are none.
    fn reduce(
        &mut self,
        at: usize,
        name: &str,
        items: &[usize],
        none: Option<f64>,
    ) -> Result<Array, Fault> {
        let joined = match (items.split_first(), none) {
            (Some((&first, rest)), _) => {
                rest.iter().try_fold(first, |a, &b| self.call(at, name, &[a, b]))
            }
            (None, Some(none)) => self.number(at, none),
            (None, None) => Err((at, "the array has no elements".into())),
        };
        joined.map(Array::number)
    }

    /// The matrix product. A vector is a column, and a row times a column is a number.
    fn product(&mut self, at: usize, left: &Array, right: &Array) -> Result<Array, Fault> {
        let as_matrix = |shape: &Shape| (shape[0], shape.get(1).copied().unwrap_or(1));
        let ((rows, inner), (right_rows, columns)) =
            (as_matrix(&left.shape), as_matrix(&right.shape));
        if inner != right_rows {
            let cure = match (left.shape.len(), right.shape.len()) {
                (1, 1) => "write `.*` for each element, or `dot_product`",
                _ => "the left needs as many columns as the right has rows",
            };
            let (left, right) = (describe(&left.shape), describe(&right.shape));
            return Err((at, format!("{left} cannot multiply {right}; {cure}")));
        }
        let mut items = Vec::new();
        for row in 0..rows {
            for column in 0..columns {
                let factors = |k| [left.items[row * inner + k], right.items[k * columns + column]];
                let terms = (0..inner).map(|k| self.call(at, "*", &factors(k)));
                let terms: Vec<usize> = terms.collect::<Result<_, _>>()?;
                items.push(self.reduce(at, "+", &terms, Some(0.0))?.items[0]);
            }
        }
        Ok(match (right.shape.len(), rows) {
            (1, 1) if inner > 1 => Array::number(items[0]),
            (1, _) => Array::vector(items),
            _ => Array { shape: vec![rows, columns], items },
        })
    }

    /// `[a, b, ...]`: vectors become the rows of a matrix, and are spliced in among numbers.
    pub(super) fn list(&mut self, at: usize, entries: &[Array]) -> Result<Array, Fault> {
        if entries.iter().any(|entry| entry.shape.len() > 1) {
            return Err((at, "a list may hold numbers and vectors, but no matrix".into()));
        }
        let items: Vec<usize> = entries.iter().flat_map(|entry| entry.items.clone()).collect();
        self.spend(at, items.len())?;
        if entries.is_empty() || entries.iter().any(Array::is_number) {
            return Ok(Array::vector(items));
        }
        Ok(Array { shape: vec![entries.len(), common_shape(at, entries)?[0]], items })
    }

    /// The matrix whose entries `entry` gives, from rows and columns counted from zero.
    fn matrix(
        &mut self,
        at: usize,
        shape: Shape,
        entry: impl Fn(&mut Self, usize, usize) -> Result<usize, Fault>,
    ) -> Result<Array, Fault> {
        self.spend(at, shape[0].saturating_mul(shape[1]))?;
        let items = places(&shape).map(|place| entry(self, place[0] - 1, place[1] - 1));
        Ok(Array { items: items.collect::<Result<_, _>>()?, shape })
    }

    /// Any operator or function.
    pub(super) fn apply(
        &mut self,
        at: usize,
        name: &str,
        arrays: &[Array],
    ) -> Result<Array, Fault> {
        let shapes: Vec<&[usize]> = arrays.iter().map(|array| &array.shape[..]).collect();
        let all: Vec<&Array> = arrays.iter().collect();
        match (name, &shapes[..]) {
            ("[]", _) => self.list(at, arrays),
            ("*", [[_, ..], [_, ..]]) => self.product(at, all[0], all[1]),
            ("/" | "pow", [_, [_, _]]) | ("pow", [[_, _], _]) => Err((
                at,
                "matrices have no quotient or power here; write `./` or `.^` for each element"
                    .into(),
            )),
            (".*" | "./", _) => self.each(at, &name[1..], &all),
            (".^", _) => self.each(at, "pow", &all),
            ("sum", [_]) => self.reduce(at, "+", &all[0].items, Some(0.0)),
            ("prod", [_]) => self.reduce(at, "*", &all[0].items, Some(1.0)),
            ("min" | "max", [[_, ..]]) => self.reduce(at, name, &all[0].items, None),
            ("size", [_]) => self.number(at, all[0].items.len() as f64).map(Array::number),
            ("mean", [_]) => {
                let total = self.reduce(at, "+", &all[0].items, None)?;
                let count = self.apply(at, "size", arrays)?;
                self.each(at, "/", &[&total, &count])
            }
            ("softmax", [[_]]) => {
                let top = self.reduce(at, "max", &all[0].items, None)?;
                let below = self.each(at, "-", &[all[0], &top])?;
                let weights = self.each(at, "exp", &[&below])?;
                let total = self.reduce(at, "+", &weights.items, None)?;
                self.each(at, "/", &[&weights, &total])
            }
            ("dot_product", [[_], [_]]) => {
                let terms = self.each(at, "*", &all)?;
                self.reduce(at, "+", &terms.items, Some(0.0))
            }
            ("transpose", [[]]) => Ok(all[0].clone()),
            ("transpose", &[&[len]]) => Ok(Array { shape: vec![1, len], ..all[0].clone() }),
            ("transpose", &[&[rows, columns]]) => {
                self.matrix(at, vec![columns, rows], |_, i, j| Ok(all[0].items[j * columns + i]))
            }
            ("diag_matrix", &[&[len]]) => {
                let zero = self.number(at, 0.0)?;
                self.matrix(at, vec![len, len], |_, i, j| {
                    Ok(if i == j { all[0].items[i] } else { zero })
                })
            }
            ("quad_form_diag", &[&[rows, columns], &[len]]) if rows == len && columns == len => {
                self.matrix(at, vec![len, len], |this, i, j| {
                    let scales =
                        this.call(at, "*", &[i.min(j), i.max(j)].map(|k| all[1].items[k]))?;
                    this.call(at, "*", &[all[0].items[i * len + j], scales])
                })
            }
            ("rep_vector", [[], []]) => {
                let len = self.whole(at, all[1])?.max(0) as usize;
                self.spend(at, len).map(|()| Array::vector(vec![all[0].items[0]; len]))
            }
            ("append_row", [[] | [_], [] | [_]]) => {
                let items = [&all[0].items[..], &all[1].items].concat();
                self.spend(at, items.len()).map(|()| Array::vector(items))
            }
            _ => match ARRAY_FUNCTIONS.iter().find(|known| known.0 == name) {
                Some(&(_, takes)) if takes != all.len() => {
                    Err((at, wrong_count(name, takes, all.len())))
                }
                Some(_) => {
                    let given: Vec<String> = shapes.iter().map(|shape| describe(shape)).collect();
                    Err((at, format!("`{name}` cannot take {}", given.join(" and "))))
                }
                None => {
                    let others: Vec<_> = ARRAY_FUNCTIONS.iter().map(|known| known.0).collect();
                    function(name, all.len(), &others).map_err(|why| (at, why))?;
                    self.each(at, name, &all)
                }
            },
        }
    }
}
