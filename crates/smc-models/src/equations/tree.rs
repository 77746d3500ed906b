//! The statements of a model, as they were written.

use super::flat::Modifiers;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Section {
    Initial,
    Transition,
    Observation,
}

impl Section {
    pub(super) const ALL: [Self; 3] = [Self::Initial, Self::Transition, Self::Observation];

    pub(super) fn name(self) -> &'static str {
        ["initial", "transition", "observation"][self as usize]
    }
}

/// An expression. An operator is a call of the function with its symbol as a name.
#[derive(Clone, Debug)]
pub(super) struct Term {
    pub(super) at: usize,
    pub(super) kind: Kind,
    pub(super) depth: usize,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Number(f64),
    Name(String),
    /// A list is a call of `[]`, and a range one of `:`.
    Call(String, Vec<Term>),
    /// `base[i, j]`, whose last index may give the time.
    Index(Box<Term>, Vec<Term>),
    /// `body for i in a:b`.
    Each(Box<Term>, Loop),
}

/// `counter in from:to`.
#[derive(Clone, Debug)]
pub(super) struct Loop {
    pub(super) at: usize,
    pub(super) counter: String,
    pub(super) range: Box<[Term; 2]>,
}

/// `target = value`, or `target ~ value` and what follows that.
#[derive(Clone, Debug)]
pub(super) struct Statement {
    pub(super) target: Term,
    pub(super) random: bool,
    pub(super) value: Term,
    pub(super) modifiers: Modifiers<Term>,
}

#[derive(Clone, Debug)]
pub(super) enum Item {
    Set(Box<Statement>),
    Loop(Loop, Vec<Item>),
}

impl Term {
    /// The name that it is, or that it takes elements of.
    pub(super) fn root(&self) -> Option<&str> {
        match &self.kind {
            Kind::Name(name) => Some(name),
            Kind::Index(base, _) => base.root(),
            _ => None,
        }
    }

    /// How many steps back it lies, if it is `t`, or `t` and a number.
    pub(super) fn lag(&self) -> Option<f64> {
        let is_now = |term: &Term| matches!(&term.kind, Kind::Name(name) if name == "t");
        match &self.kind {
            Kind::Call(sign, terms) => match (sign.as_str(), &terms[..]) {
                ("-", [now, Term { kind: Kind::Number(steps), .. }]) if is_now(now) => Some(*steps),
                ("+", [now, Term { kind: Kind::Number(steps), .. }]) if is_now(now) => Some(-steps),
                _ => None,
            },
            _ => is_now(self).then_some(0.0),
        }
    }

    pub(super) fn is_range(&self) -> bool {
        matches!(&self.kind, Kind::Call(name, _) if name == ":")
    }

    /// Whether it is `:` alone.
    pub(super) fn is_whole_range(&self) -> bool {
        matches!(&self.kind, Kind::Call(name, ends) if name == ":" && ends.is_empty())
    }
}
