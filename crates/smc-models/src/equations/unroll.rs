//! From the statements of a section to equations for single numbers.

use std::collections::{HashMap, HashSet};

use super::arrays::{Array, Operations, Shape, common_shape, describe, places};
use super::declare::{Declared, widen};
use super::distributions::Family;
use super::expand::{Expander, Local};
use super::flat::{Draw, Equation, Flat, Modifiers, Right, element, shown};
use super::forms::{Form, Law};
use super::mistake::Fault;
use super::tokens::is_name;
use super::tree::{Item, Kind, Section, Statement, Term};

/// The most numbers that a section may set.
const MAX_EQUATIONS: usize = 20_000;
/// The longest vector that `multi_normal` draws. Its work grows with the cube.
const MAX_JOINT: usize = 100;

/// One section, unrolled.
pub(super) struct Unrolled {
    pub(super) flat: Flat,
    pub(super) shapes: HashMap<String, Shape>,
    /// The parameters whose values have shaped it.
    pub(super) structural: HashSet<String>,
    pub(super) faults: Vec<Fault>,
}

/// `earlier` holds the shapes of what other sections set.
pub(super) fn unroll(
    section: Section,
    items: &[Item],
    declared: &mut Declared,
    earlier: &HashMap<String, Shape>,
) -> Unrolled {
    let mut expander = Expander {
        operations: Operations::default(),
        declared,
        earlier,
        continues: section != Section::Observation,
        own: HashMap::new(),
        read_whole: HashMap::new(),
        locals: Vec::new(),
        observed: HashSet::new(),
    };
    let mut unroller = Unroller { section, equations: Vec::new(), names: 0 };
    let mut faults = Vec::new();
    for item in items {
        let Err(fault) = unroller.item(&mut expander, item) else { continue };
        faults.push(fault);
        // Later statements would only stumble over the shape that a faulty one did not give.
        let has_arrays = expander.own.values().any(|shape| !shape.is_empty());
        if has_arrays || expander.operations.is_spent() {
            break;
        }
    }
    let Operations { scalars, structural, .. } = expander.operations;
    Unrolled {
        flat: Flat { scalars, equations: unroller.equations },
        shapes: expander.own,
        structural,
        faults,
    }
}

struct Unroller {
    section: Section,
    equations: Vec<Equation>,
    /// How many numbers those set.
    names: usize,
}

/// The arguments of a law of vectors, checked against one another, and the vector's length.
fn joint_length(
    law: Law,
    name: &str,
    terms: &[Term],
    arrays: &mut [Array],
) -> Result<usize, Fault> {
    let wrong = |index: usize, wanted: String, arrays: &[Array]| {
        Err((
            terms[index].at,
            format!("here `{name}` takes {wanted}, not {}", describe(&arrays[index].shape)),
        ))
    };
    if law != Law::MultiNormal {
        if let Some(index) =
            (0..arrays.len()).find(|&index| index != 1 && !arrays[index].is_number())
        {
            return wrong(index, "a number".into(), arrays);
        }
        return match arrays[1].shape[..] {
            [len] if len > 0 => Ok(len),
            _ => wrong(1, "a vector".into(), arrays),
        };
    }
    let len = match arrays[1].shape[..] {
        [rows, columns] if rows == columns && (1..=MAX_JOINT).contains(&rows) => rows,
        _ => return wrong(1, format!("a square matrix of at most {MAX_JOINT} rows"), arrays),
    };
    if !arrays[0].is_number() && arrays[0].shape != [len] {
        return wrong(0, format!("{}, to match its covariance", describe(&[len])), arrays);
    }
    arrays[0] = Array::vector((0..len).map(|item| arrays[0].get(item)).collect());
    Ok(len)
}

/// Widens the shape of `name`, which the section sets at `place`.
fn record_place(expander: &mut Expander, name: &str, place: &[usize]) -> Result<(), String> {
    let written = shown(name);
    let shape = expander.own.entry(name.into()).or_insert(place.to_vec());
    if !widen(shape, place) {
        let was = describe(shape);
        return Err(format!("`{written}` was set as {was} above; give this a name of its own"));
    }
    let is_beyond = |read: &Shape| read.iter().zip(place).any(|(len, index)| index > len);
    if expander.read_whole.get(name).is_some_and(is_beyond) {
        return Err(format!(
            "`{written}` was read as a whole before this element was set; move its equation up"
        ));
    }
    Ok(())
}

fn check_argument_count(name: &str, form: &Form, given: usize) -> Result<(), String> {
    let takes = form.arguments.len();
    if given == takes || form.law == Law::Single(Family::Categorical) {
        return Ok(());
    }
    let names = Vec::from_iter(form.arguments.iter().map(|argument| argument.0)).join(", ");
    let plural = if takes == 1 { "" } else { "s" };
    Err(format!("`{name}` takes {takes} argument{plural} ({names}), not {given}"))
}

/// Refuses a law that `section` cannot hold, and modifiers that cannot follow it.
fn check_modifiers(
    section: Section,
    name: &str,
    law: Law,
    modifiers: &Modifiers<Term>,
) -> Result<(), String> {
    let is_own = law == Law::Single(Family::Own);
    if section != Section::Observation && (is_own || modifiers.plus.is_some()) {
        let message =
            "`log_density` and `plus` cannot be drawn from, so they belong in `observation`";
        return Err(message.into());
    }
    let nothing_may_follow = || {
        Err(format!(
            "nothing may follow `{name}(...)`; only laws of single numbers can be censored, \
             truncated or rounded"
        ))
    };
    match law {
        Law::Single(family) if family.is_angle() && modifiers.need_tails() => {
            Err("an angle cannot be censored, truncated or rounded".into())
        }
        Law::Single(family) if family.is_discrete() && modifiers.rounded => {
            Err(format!("`{name}` gives whole numbers already; remove `rounded`"))
        }
        Law::Single(Family::Own) if modifiers.need_tails() => nothing_may_follow(),
        Law::Single(_) => Ok(()),
        _ if modifiers.need_tails() || modifiers.plus.is_some() => nothing_may_follow(),
        _ => Ok(()),
    }
}

impl Unroller {
    fn item(&mut self, expander: &mut Expander, item: &Item) -> Result<(), Fault> {
        match item {
            Item::Loop(header, body) => expander.repeat(header, |expander| {
                body.iter().try_for_each(|item| self.item(expander, item))
            }),
            Item::Set(statement) if statement.random => self.draw(expander, statement),
            Item::Set(statement) => {
                let value = expander.value(&statement.value)?;
                for (item, name) in
                    self.targets(expander, statement, &value.shape)?.into_iter().enumerate()
                {
                    expander.operations.definitions.insert(name.clone(), value.get(item));
                    self.push(expander, statement, vec![name], Right::Value(value.get(item)))?;
                }
                Ok(())
            }
        }
    }

    fn push(
        &mut self,
        expander: &mut Expander,
        statement: &Statement,
        names: Vec<String>,
        right: Right,
    ) -> Result<(), Fault> {
        let at = statement.target.at;
        self.names += names.len();
        if self.names > MAX_EQUATIONS {
            return Err((
                at,
                format!("`{}` sets more than {MAX_EQUATIONS} numbers", self.section.name()),
            ));
        }
        self.equations.push(Equation {
            at,
            names,
            after: expander.operations.scalars.len(),
            right,
        });
        Ok(())
    }

    /// The names that a statement sets, given the shape of its right side.
    fn targets(
        &mut self,
        expander: &mut Expander,
        statement: &Statement,
        given: &Shape,
    ) -> Result<Vec<String>, Fault> {
        let target = &statement.target;
        let observes = statement.random && self.section == Section::Observation;
        let (names, shape) = match &target.kind {
            Kind::Call(list, entries) if list == "[]" => {
                let mut names = Vec::new();
                for entry in entries {
                    names.extend(self.target(expander, entry, &Shape::new(), observes)?.0);
                }
                let len = names.len();
                (names, vec![len])
            }
            _ => self.target(expander, target, given, observes)?,
        };
        if names.is_empty() || (!given.is_empty() && shape != *given) {
            let (left, right) = (describe(&shape), describe(given));
            return Err((
                target.at,
                format!("the left side is {left}, but the right gives {right}"),
            ));
        }
        Ok(names)
    }

    /// The names and the shape of one name with its indices.
    fn target(
        &mut self,
        expander: &mut Expander,
        term: &Term,
        given: &Shape,
        observes: bool,
    ) -> Result<(Vec<String>, Shape), Fault> {
        let at = term.at;
        let not_a_name = || (term.at, "only a name or its elements can be set".to_owned());
        let (base, (indices, lagged)) = match &term.kind {
            Kind::Index(base, indices) => (&**base, expander.without_time(base, indices)?),
            _ => (term, (&[][..], false)),
        };
        let Kind::Name(written) = &base.kind else { return Err(not_a_name()) };
        if lagged {
            return Err((at, format!("the past cannot be set; write `{written}` without `t-1`")));
        }
        let earlier = expander.earlier.get(written).filter(|_| expander.continues).cloned();
        let is_new = earlier.is_none()
            && !expander.own.contains_key(written)
            && !expander.declared.is_taken(written);
        let name = match expander.local(written) {
            Some(Local::Counter(_)) => {
                return Err((at, format!("`{written}` counts the loop, so it cannot be set")));
            }
            Some(Local::Renamed(renamed)) => renamed.clone(),
            None if is_new && indices.is_empty() && !expander.locals.is_empty() => {
                if observes {
                    return Err((
                        at,
                        format!("each pass would observe `{written}` again; give it an index"),
                    ));
                }
                let renamed = format!("{written}#{}", self.names);
                expander.locals.push((written.clone(), Local::Renamed(renamed.clone())));
                renamed
            }
            None => written.clone(),
        };
        let (chosen, shape): (Vec<Vec<usize>>, Shape) = if indices.is_empty() {
            // A number goes to every element of a state that is an array.
            let shape = earlier.filter(|_| given.is_empty()).unwrap_or(given.clone());
            (places(&shape).collect(), shape)
        } else {
            let known = earlier.or_else(|| expander.own.get(&name).cloned());
            let mut known = known.filter(|shape| shape.len() >= indices.len());
            // One index and a vector set a row of a new matrix.
            if let (None, [index], &[columns]) = (&known, indices, &given[..])
                && !index.is_range()
            {
                known = Some(vec![0, columns]);
            }
            let what = format!("`{written}`");
            let selection = expander.selection(at, &what, known.as_ref(), false, indices)?;
            let Some(chosen) = selection.fixed_places() else {
                let message = "the index of what is set must follow from `params` and loops alone";
                return Err((at, message.into()));
            };
            (chosen, selection.shape)
        };
        for place in &chosen {
            record_place(expander, &name, place).map_err(|why| (at, why))?;
        }
        Ok((chosen.iter().map(|place| element(&name, place)).collect(), shape))
    }

    /// The distribution that follows `~`, and its arguments.
    fn call<'s>(
        &self,
        statement: &'s Statement,
    ) -> Result<(&'s str, &'static Form, &'s [Term]), Fault> {
        let at = statement.value.at;
        let modifiers = &statement.modifiers;
        let (name, terms) = match &statement.value.kind {
            Kind::Call(name, terms) if is_name(name) && name != "negate" => (name, terms),
            _ => {
                let message = "`~` must be followed by a distribution alone, such as `normal(0, 1)`; \
                               use `=` for other values";
                return Err((at, message.into()));
            }
        };
        let form = Form::named(name).map_err(|why| (at, why))?;
        check_argument_count(name, form, terms.len()).map_err(|why| (at, why))?;
        check_modifiers(self.section, name, form.law, modifiers).map_err(|why| (at, why))?;
        Ok((name, form, terms))
    }

    fn draw(&mut self, expander: &mut Expander, statement: &Statement) -> Result<(), Fault> {
        let (name, form, terms) = self.call(statement)?;
        let at = statement.value.at;
        if form.law == Law::Single(Family::Own) {
            expander.observed.extend(statement.target.root().map(str::to_owned));
        }
        let arrays: Result<Vec<Array>, Fault> =
            terms.iter().map(|term| expander.value(term)).collect();
        expander.observed.clear();
        let mut arrays = arrays?;
        let modifiers = statement.modifiers.try_map(|term| expander.value(term))?;
        let draw = |arguments, modifiers| {
            Right::Draw(Box::new(Draw { at, name: name.into(), form, arguments, modifiers }))
        };
        let whole = |arrays: &[Array]| -> Vec<(usize, Vec<usize>)> {
            terms.iter().zip(arrays).map(|(term, array)| (term.at, array.items.clone())).collect()
        };
        let Law::Single(family) = form.law else {
            let len = joint_length(form.law, name, terms, &mut arrays)?;
            if form.law == Law::MultiNormal {
                expander.operations.spend(at, len * len * len / 2)?;
            }
            let names = self.targets(expander, statement, &vec![len])?;
            return self.push(expander, statement, names, draw(whole(&arrays), Modifiers::NONE));
        };
        // The arguments of `categorical` are one list, which every element takes whole.
        let is_listed = family == Family::Categorical;
        let count: usize = arrays.iter().map(|array| array.items.len()).sum();
        let is_vector_or_numbers = match &arrays[..] {
            [only] => only.shape.len() <= 1,
            several => several.iter().all(Array::is_number),
        };
        if is_listed && (count < 2 || !is_vector_or_numbers) {
            return Err((
                at,
                "`categorical` takes a probability for each of two or more categories".into(),
            ));
        }
        let shape =
            common_shape(at, arrays.iter().filter(|_| !is_listed).chain(modifiers.values()))?;
        for (item, name) in self.targets(expander, statement, &shape)?.into_iter().enumerate() {
            let own =
                terms.iter().zip(&arrays).map(|(term, array)| (term.at, vec![array.get(item)]));
            let arguments = if is_listed { whole(&arrays) } else { own.collect() };
            expander.operations.spend(at, if is_listed { count } else { 0 })?;
            let modifiers = modifiers.try_map(|array| Ok::<_, Fault>(array.get(item)))?;
            self.push(expander, statement, vec![name], draw(arguments, modifiers))?;
        }
        Ok(())
    }
}
