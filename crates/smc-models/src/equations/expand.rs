//! From an expression to an array of operations: names, indices and loops within brackets.

use std::collections::{HashMap, HashSet};

use super::arrays::{Array, Operations, Shape, describe, places};
use super::declare::{Declared, RESERVED, widen};
use super::flat::{Scalar, element, shown};
use super::mistake::Fault;
use super::tree::{Kind, Loop, Term};

/// The highest index, and so the longest that an array may grow by being set.
const MAX_INDEX: i64 = 100_000;

/// What a name stands for within one pass of a loop.
#[derive(Clone, Debug)]
pub(super) enum Local {
    Counter(i64),
    Renamed(String),
}

/// One position along a dimension.
#[derive(Clone, Copy, Debug)]
enum Pick {
    Fixed(usize),
    /// The operation that gives it in the run, and the length of the dimension.
    Later(usize, usize),
}

/// The part of an array that indices choose.
pub(super) struct Selection {
    picks: Vec<Vec<Pick>>,
    pub(super) shape: Shape,
}

impl Selection {
    fn combinations(&self) -> impl Iterator<Item = Vec<Pick>> {
        let lengths: Shape = self.picks.iter().map(Vec::len).collect();
        places(&lengths)
            .map(|place| place.iter().zip(&self.picks).map(|(&at, picks)| picks[at - 1]).collect())
    }

    /// The places that it chooses, if all are known before the run.
    pub(super) fn fixed_places(&self) -> Option<Vec<Vec<usize>>> {
        let fixed = |pick| if let Pick::Fixed(index) = pick { Some(index) } else { None };
        self.combinations().map(|picks| picks.into_iter().map(fixed).collect()).collect()
    }
}

/// Reads the expressions of one section.
pub(super) struct Expander<'a> {
    pub(super) operations: Operations,
    pub(super) declared: &'a mut Declared,
    /// The shapes of what earlier sections set, and of the observations.
    pub(super) earlier: &'a HashMap<String, Shape>,
    /// Whether what this section sets continues what they set.
    pub(super) continues: bool,
    /// The shapes of what this section has set so far.
    pub(super) own: HashMap<String, Shape>,
    /// The shapes in which this section's arrays were read as a whole.
    pub(super) read_whole: HashMap<String, Shape>,
    pub(super) locals: Vec<(String, Local)>,
    /// The observations that may be read, within their own `log_density`.
    pub(super) observed: HashSet<String>,
}

/// Gives the operation of the element at a place.
type Fetch<'f> = dyn FnMut(&mut Operations, &[usize]) -> Result<usize, Fault> + 'f;

/// The element at `picks`, after the indices in `place`. One that is known only in the run is a
/// chain of choices, of which a filter runs just one if all particles agree.
fn fetch(
    operations: &mut Operations,
    at: usize,
    place: &[usize],
    picks: &[Pick],
    get: &mut Fetch,
) -> Result<usize, Fault> {
    let mut with = |operations: &mut Operations, index| {
        fetch(operations, at, &[place, &[index]].concat(), &picks[1..], get)
    };
    match picks.first() {
        None => get(operations, place),
        Some(&Pick::Fixed(index)) => with(operations, index),
        Some(&Pick::Later(index, count)) => {
            let mut chosen = with(operations, count)?;
            for candidate in (1..count).rev() {
                let value = with(operations, candidate)?;
                let number = operations.number(at, candidate as f64)?;
                let test = operations.call(at, "==", &[index, number])?;
                chosen = operations.call(at, "if", &[test, value, chosen])?;
            }
            Ok(chosen)
        }
    }
}

/// The array of the elements that `selection` chooses.
fn gather(
    operations: &mut Operations,
    at: usize,
    selection: Selection,
    get: &mut Fetch,
) -> Result<Array, Fault> {
    let items = selection.combinations().map(|picks| fetch(operations, at, &[], &picks, get));
    Ok(Array { items: items.collect::<Result<_, _>>()?, shape: selection.shape })
}

/// `value` as an index into `what`, whose highest is `last`.
fn checked_index(value: f64, last: i64, what: &str) -> Result<usize, String> {
    if value.fract() == 0.0 && (1..=last).contains(&(value as i64)) {
        return Ok(value as usize);
    }
    let value = if value.abs() < 1e15 { value.to_string() } else { format!("{value:e}") };
    Err(format!("the index is {value}, but for {what} it must be a whole number from 1 to {last}"))
}

impl Expander<'_> {
    pub(super) fn local(&self, name: &str) -> Option<&Local> {
        self.locals.iter().rev().find(|local| local.0 == name).map(|local| &local.1)
    }

    /// Runs `body` for each value of the loop's counter.
    pub(super) fn repeat(
        &mut self,
        header: &Loop,
        mut body: impl FnMut(&mut Self) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let Loop { at, counter, range } = header;
        if RESERVED.contains(&counter.as_str()) {
            return Err((
                *at,
                format!("`{counter}` is a word of the equations; count with another name"),
            ));
        }
        let from = self.whole(&range[0])?;
        let to = self.whole(&range[1])?;
        let outer = self.locals.len();
        (from..=to).try_for_each(|value| {
            self.operations.spend(*at, 1)?;
            self.locals.push((counter.clone(), Local::Counter(value)));
            let done = body(self);
            self.locals.truncate(outer);
            done
        })
    }

    fn whole(&mut self, term: &Term) -> Result<i64, Fault> {
        let value = self.value(term)?;
        self.operations.whole(term.at, &value)
    }

    pub(super) fn value(&mut self, term: &Term) -> Result<Array, Fault> {
        let at = term.at;
        match &term.kind {
            Kind::Number(value) => self.operations.number(at, *value).map(Array::number),
            Kind::Name(name) => self.read(at, name, &[], false),
            Kind::Index(..) => self.indexed(term, false),
            Kind::Call(name, range) if name == ":" => {
                let [from, to] = &range[..] else {
                    return Err((at, "`:` alone can only be an index".into()));
                };
                let counted = self.whole(from)?..=self.whole(to)?;
                let items = counted.map(|value| self.operations.number(at, value as f64));
                items.collect::<Result<_, _>>().map(Array::vector)
            }
            Kind::Call(name, terms) => {
                let arrays =
                    terms.iter().map(|term| self.value(term)).collect::<Result<Vec<_>, _>>()?;
                self.operations.apply(at, name, &arrays)
            }
            Kind::Each(body, header) => {
                let mut entries = Vec::new();
                self.repeat(header, |this| this.value(body).map(|entry| entries.push(entry)))?;
                self.operations.list(at, &entries)
            }
        }
    }

    /// The indices without a last one that gives the time, and whether that was `t-1`.
    pub(super) fn without_time<'t>(
        &self,
        base: &Term,
        indices: &'t [Term],
    ) -> Result<(&'t [Term], bool), Fault> {
        // A table of parameters has no time of its own, so `t` is an ordinary index into it.
        let name = base.root().filter(|name| !self.declared.is_table(name));
        match (name, indices.split_last()) {
            (Some(name), Some((last, rest))) => match last.lag() {
                None => Ok((indices, false)),
                Some(lag @ (0.0 | 1.0)) => Ok((rest, lag == 1.0)),
                Some(_) => Err((
                    base.at,
                    format!(
                        "only `{name}[t-1]` can be read; for more, carry it in a state: \
                         `before = {name}[t-1]`"
                    ),
                )),
            },
            _ => Ok((indices, false)),
        }
    }

    fn indexed(&mut self, term: &Term, lagged: bool) -> Result<Array, Fault> {
        let Kind::Index(base, indices) = &term.kind else { return self.value(term) };
        let (indices, is_lagged) = self.without_time(base, indices)?;
        if lagged && is_lagged {
            return Err((
                term.at,
                "`t-1` can be written only once; for more, carry the value in a state".into(),
            ));
        }
        if let Kind::Name(name) = &base.kind {
            return self.read(term.at, name, indices, lagged || is_lagged);
        }
        let array = self.indexed(base, lagged || is_lagged)?;
        let selection = self.selection(term.at, "this", Some(&array.shape), true, indices)?;
        let item = |place: &[usize]| {
            place.iter().zip(&array.shape).fold(0, |item, (index, len)| item * len + index - 1)
        };
        gather(&mut self.operations, term.at, selection, &mut |_, place| {
            Ok(array.items[item(place)])
        })
    }

    /// The shape of a name so far, and whether that is final.
    pub(super) fn shape(&self, name: &str, lagged: bool) -> (Option<Shape>, bool) {
        let earlier = self.earlier.get(name);
        match (self.declared.shapes.get(name), self.own.get(name)) {
            (Some(shape), _) => (Some(shape.clone()), !self.declared.open_inputs.contains(name)),
            (None, Some(own)) if !lagged => {
                let mut shape = own.clone();
                if let Some(earlier) =
                    earlier.filter(|earlier| self.continues && earlier.len() == own.len())
                {
                    widen(&mut shape, earlier);
                }
                (Some(shape), false)
            }
            _ if self.observed.contains(name) => (None, false),
            _ => (earlier.cloned(), lagged || !self.continues),
        }
    }

    fn read(
        &mut self,
        at: usize,
        name: &str,
        indices: &[Term],
        lagged: bool,
    ) -> Result<Array, Fault> {
        let name = match self.local(name).cloned() {
            Some(Local::Counter(value)) if indices.is_empty() && !lagged => {
                return self.operations.number(at, value as f64).map(Array::number);
            }
            Some(Local::Counter(_)) => {
                return Err((at, format!("`{name}` counts the loop, and takes no index")));
            }
            Some(Local::Renamed(renamed)) => renamed,
            None => name.to_owned(),
        };
        let (shape, is_final) = self.shape(&name, lagged);
        let is_open = self.declared.open_inputs.contains(&name);
        let shape = shape.filter(|shape| !(is_open && shape.is_empty()));
        let selection =
            self.selection(at, &format!("`{}`", shown(&name)), shape.as_ref(), is_final, indices)?;
        if let Some(shape) =
            shape.filter(|_| indices.is_empty() && !lagged && self.own.contains_key(&name))
        {
            self.read_whole.entry(name.clone()).or_insert(shape);
        }
        let declared = &mut *self.declared;
        let is_observed = self.observed.contains(&name);
        let mut get = |operations: &mut Operations, place: &[usize]| {
            if let Some(shape) = declared.shapes.get_mut(&name).filter(|_| is_open) {
                shape.resize(place.len().max(shape.len()), 0);
                widen(shape, place);
            }
            let name = element(&name, place);
            let value = declared.values.get(&name).copied().or(operations.defined_value(&name));
            match (lagged, is_observed) {
                (true, _) => operations.push(at, Scalar::Lagged(name), None),
                (false, true) => operations.push(at, Scalar::Observed(name), None),
                (false, false) => operations.push(at, Scalar::Name(name), value),
            }
        };
        gather(&mut self.operations, at, selection, &mut get)
    }

    /// What `indices` choose of something with this shape. Dimensions without an index are whole.
    pub(super) fn selection(
        &mut self,
        at: usize,
        what: &str,
        shape: Option<&Shape>,
        is_final: bool,
        indices: &[Term],
    ) -> Result<Selection, Fault> {
        let rank = shape.map_or(indices.len().min(2), Vec::len);
        if let Some(extra) = indices.get(rank) {
            let found = shape.map_or("at most a matrix".into(), |shape| describe(shape));
            let takes = match rank {
                0 => "no index but `t-1`",
                1 => "one index, and then `t-1`",
                _ => "two indices, and then `t-1`",
            };
            return Err((extra.at, format!("{what} is {found}, so it takes {takes}")));
        }
        let mut selection = Selection { picks: Vec::new(), shape: Vec::new() };
        for dimension in 0..rank {
            let len = shape.map(|shape| shape[dimension]);
            let index = indices.get(dimension);
            let at = index.map_or(at, |index| index.at);
            let unknown = || {
                (at, format!("the length of {what} is not known here; give its indices as numbers"))
            };
            let Some(index) = index.filter(|index| !index.is_whole_range()) else {
                let len = len.ok_or_else(unknown)?;
                selection.picks.push((1..=len).map(Pick::Fixed).collect());
                selection.shape.push(len);
                continue;
            };
            let chosen = self.value(index)?;
            let mut picks = Vec::new();
            if chosen.shape.len() > 1 {
                return Err((at, "an index is a number or a vector, and not a matrix".into()));
            }
            let last = len.filter(|_| is_final).map_or(MAX_INDEX, |len| len as i64);
            for &item in &chosen.items {
                picks.push(match self.operations.fixed_value(item) {
                    Some(value) => {
                        Pick::Fixed(checked_index(value, last, what).map_err(|why| (at, why))?)
                    }
                    None => {
                        let count = len.filter(|&len| len > 0).ok_or_else(unknown)?;
                        let checked = Scalar::Index { index: item, count };
                        Pick::Later(self.operations.push(at, checked, None)?, count)
                    }
                });
            }
            selection.shape.extend(chosen.shape);
            selection.picks.push(picks);
        }
        self.operations.spend(at, selection.shape.iter().product::<usize>().saturating_sub(1))?;
        Ok(selection)
    }
}
