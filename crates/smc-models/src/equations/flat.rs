//! A section with its loops unrolled and its arrays spelt out, so that every name is one number.
//!
//! An element is called `x[1]` or `F[1,2]`. A name that one pass of a loop keeps to itself has `#`
//! and a number added.

use super::forms::Form;
use super::functions::Build;

/// One operation of an expression. It refers to earlier ones by their place in the section.
#[derive(Clone, Debug)]
pub(super) enum Scalar {
    Number(f64),
    Name(String),
    /// `name[t-1]`.
    Lagged(String),
    /// An observation, within its own `log_density`.
    Observed(String),
    Call(Build, Vec<usize>),
    /// An index that is known only in the run, and must then be from 1 to `count`.
    Index {
        index: usize,
        count: usize,
    },
}

/// What may follow a distribution. Limits are the lower and the upper.
#[derive(Clone, Debug)]
pub(super) struct Modifiers<T> {
    pub(super) truncated: [Option<T>; 2],
    pub(super) rounded: bool,
    pub(super) censored: [Option<T>; 2],
    pub(super) plus: Option<T>,
}

impl<T> Modifiers<T> {
    pub(super) const NONE: Self =
        Self { truncated: [None, None], rounded: false, censored: [None, None], plus: None };

    pub(super) fn values(&self) -> impl Iterator<Item = &T> {
        self.truncated.iter().chain(&self.censored).chain([&self.plus]).flatten()
    }

    pub(super) fn need_tails(&self) -> bool {
        self.rounded || self.truncated.iter().chain(&self.censored).any(Option::is_some)
    }

    pub(super) fn try_map<U, E>(
        &self,
        mut map: impl FnMut(&T) -> Result<U, E>,
    ) -> Result<Modifiers<U>, E> {
        let mut one = |value: &Option<T>| value.as_ref().map(&mut map).transpose();
        Ok(Modifiers {
            truncated: [one(&self.truncated[0])?, one(&self.truncated[1])?],
            rounded: self.rounded,
            censored: [one(&self.censored[0])?, one(&self.censored[1])?],
            plus: one(&self.plus)?,
        })
    }
}

/// The right side of a `~`.
#[derive(Clone, Debug)]
pub(super) struct Draw {
    pub(super) at: usize,
    /// The distribution as it was written.
    pub(super) name: String,
    pub(super) form: &'static Form,
    /// Where each argument stands, and its elements, row by row.
    pub(super) arguments: Vec<(usize, Vec<usize>)>,
    pub(super) modifiers: Modifiers<usize>,
}

impl Draw {
    /// Whether it gives whole numbers.
    pub(super) fn is_discrete(&self) -> bool {
        self.form.law.is_discrete() || self.modifiers.rounded
    }
}

#[derive(Clone, Debug)]
pub(super) enum Right {
    Value(usize),
    Draw(Box<Draw>),
}

#[derive(Clone, Debug)]
pub(super) struct Equation {
    pub(super) at: usize,
    /// What it sets: one name, unless it draws a vector.
    pub(super) names: Vec<String>,
    /// How many of the section's operations come before it takes effect.
    pub(super) after: usize,
    pub(super) right: Right,
}

impl Equation {
    pub(super) fn draw(&self) -> Option<&Draw> {
        match &self.right {
            Right::Draw(draw) => Some(draw),
            Right::Value(_) => None,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Flat {
    /// Each operation, with its place in the text.
    pub(super) scalars: Vec<(usize, Scalar)>,
    pub(super) equations: Vec<Equation>,
}

impl Flat {
    /// The names that it reads, with `[t-1]` or without.
    pub(super) fn names_read(&self, lagged: bool) -> impl Iterator<Item = &str> {
        self.scalars.iter().filter_map(move |(_, scalar)| match scalar {
            Scalar::Name(name) if !lagged => Some(name.as_str()),
            Scalar::Lagged(name) if lagged => Some(name.as_str()),
            _ => None,
        })
    }

    pub(super) fn reads(&self, name: &str) -> bool {
        self.names_read(false).any(|read| read == name)
    }

    /// Each name that it sets, with its equation.
    pub(super) fn settings(&self) -> impl Iterator<Item = (&str, &Equation)> {
        self.equations
            .iter()
            .flat_map(|equation| equation.names.iter().map(move |name| (name.as_str(), equation)))
    }

    pub(super) fn draws(&self) -> impl Iterator<Item = &Draw> {
        self.equations.iter().filter_map(Equation::draw)
    }
}

/// The name of an element. Places count from 1, and a number has none.
pub(super) fn element(base: &str, place: &[usize]) -> String {
    let place: Vec<String> = place.iter().map(usize::to_string).collect();
    if place.is_empty() { base.into() } else { format!("{base}[{}]", place.join(",")) }
}

/// The inverse of [`element`]. A name that it cannot have given is all base.
pub(super) fn parts(name: &str) -> (&str, Vec<usize>) {
    let split = || {
        let (base, rest) = name.strip_suffix(']')?.split_once('[')?;
        let place: Vec<usize> =
            rest.split(',').map(|index| index.parse().ok()).collect::<Option<_>>()?;
        (element(base, &place) == name && !place.contains(&0) && place.len() <= 2)
            .then_some((base, place))
    };
    split().unwrap_or((name, Vec::new()))
}

/// A name as its author knows it.
pub(super) fn shown(name: &str) -> &str {
    name.split('#').next().unwrap_or(name)
}

/// The names as their author knows them and without indices, each once and in order.
pub(super) fn distinct_bases<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut bases: Vec<&str> = names.map(|name| shown(parts(name).0)).collect();
    bases.sort_unstable();
    bases.dedup();
    bases
}

/// How the last value of a name is written.
pub(super) fn lagged(name: &str) -> String {
    name.strip_suffix(']').map_or(format!("{}[t-1]", shown(name)), |open| format!("{open}, t-1]"))
}
