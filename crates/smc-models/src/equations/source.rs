//! The equations of a model, and what each of its names is.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use smc_core::{Clock, Coverage, Domain, PriorTiming, Signature, Timeline};

use super::arrays::{Shape, describe, places};
use super::declare::Declared;
use super::flat::{Draw, Flat, Right, Scalar, element, lagged, parts, shown};
use super::forms::Law;
use super::known::Covariate;
use super::mistake::{Mistake, Text, fail_on_any};
use super::op::{Instant, Op};
use super::syntax;
use super::text::Equations;
use super::tree::Item;
use super::tree::Section::{self, Initial, Observation, Transition};
use super::unroll::{Unrolled, unroll};
use crate::suggest;

/// Equations that have been unrolled, and whose names have been sorted into kinds.
#[derive(Debug)]
pub(super) struct Source {
    texts: [Text; 3],
    flats: [Flat; 3],
    /// For each section, where each name is first set.
    settings: [HashMap<String, usize>; 3],
    pub(super) declared: Declared,
    /// The leaf of each parameter, input and covariate.
    pub(super) leaves: HashMap<String, Op>,
    pub(super) states: HashMap<String, usize>,
    pub(super) observations: HashMap<String, usize>,
    /// The states that go back to zero after each row.
    pub(super) resets: Vec<String>,
    pub(super) covariates: Arc<[Covariate]>,
    pub(super) signature: Signature,
}

fn parse(texts: &[Text; 3]) -> Result<[Vec<Item>; 3], Vec<Mistake>> {
    let mut mistakes = Vec::new();
    let items = texts.each_ref().map(|text| {
        let (items, mut faults) = syntax::items(&text.text);
        if faults.is_empty() && items.is_empty() {
            faults.push((0, format!("`{}` needs at least one equation", text.section)));
        }
        mistakes.extend(text.mistakes(faults));
        items
    });
    fail_on_any(mistakes)?;
    Ok(items)
}

/// Unrolls the sections in turn. The shapes of inputs and observations may show only after they have
/// been read, and then a second round starts from them.
fn unroll_all(items: &[Vec<Item>; 3], declared: &mut Declared) -> [Unrolled; 3] {
    let round = |declared: &mut Declared, observed: HashMap<String, Shape>| {
        let initial = unroll(Initial, &items[0], declared, &HashMap::new());
        let earlier = observed.into_iter().chain(initial.shapes.clone()).collect();
        let transition = unroll(Transition, &items[1], declared, &earlier);
        let earlier = initial.shapes.clone().into_iter().chain(transition.shapes.clone()).collect();
        let observation = unroll(Observation, &items[2], declared, &earlier);
        [initial, transition, observation]
    };
    let before = declared.shapes.clone();
    let first = round(declared, HashMap::new());
    let [_, transition, observation] = &first;
    let drawn = observation.flat.settings().filter(|(_, equation)| equation.draw().is_some());
    let drawn: HashSet<&str> = drawn.map(|(name, _)| parts(name).0).collect();
    let mut observed = observation.shapes.clone();
    observed.retain(|name, shape| {
        drawn.contains(name.as_str()) && !shape.is_empty() && !transition.shapes.contains_key(name)
    });
    if observed.is_empty() && declared.shapes == before { first } else { round(declared, observed) }
}

/// The elements of each array brought together and in order, and otherwise as they came.
fn grouped<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut firsts = HashMap::new();
    let mut keyed = Vec::new();
    for name in names {
        let (base, place) = parts(name);
        let next = firsts.len();
        keyed.push((*firsts.entry(base).or_insert(next), place, name));
    }
    keyed.sort();
    keyed.dedup();
    keyed.into_iter().map(|(.., name)| name.to_owned()).collect()
}

fn numbered(names: &[String]) -> HashMap<String, usize> {
    names.iter().cloned().zip(0..).collect()
}

impl Source {
    /// The source, with the mistakes in its names. Those in its syntax and shapes leave no source to
    /// go on with.
    pub(super) fn new(equations: &Equations) -> Result<(Self, Vec<Mistake>), Vec<Mistake>> {
        let mut declared = Declared::new(equations)?;
        let texts = Section::ALL.map(|section| Text {
            section: section.name(),
            text: equations.sections[section as usize].as_str().into(),
        });
        let unrolled = unroll_all(&parse(&texts)?, &mut declared);
        let faults = texts
            .iter()
            .zip(&unrolled)
            .flat_map(|(text, section)| text.mistakes(section.faults.clone()));
        fail_on_any(faults.collect())?;
        let mut source = Self {
            settings: unrolled.each_ref().map(|section| {
                let mut settings = HashMap::new();
                for (name, equation) in section.flat.settings() {
                    settings.entry(name.to_owned()).or_insert(equation.at);
                }
                settings
            }),
            signature: declare(equations, &declared, &unrolled)?,
            flats: Default::default(),
            leaves: HashMap::new(),
            states: HashMap::new(),
            observations: HashMap::new(),
            resets: Vec::new(),
            covariates: equations.covariates.clone().into(),
            texts,
            declared,
        };
        let shapes = unrolled.each_ref().map(|section| section.shapes.clone());
        source.flats = unrolled.map(|section| section.flat);
        source.signature.states = source.find_states();
        source.check_state_shapes(&shapes).map_err(|mistake| vec![mistake])?;
        let mut mistakes = source.unset_states();
        source.find_observations(&mut mistakes);
        source.find_resets(equations, &mut mistakes);
        source.lay_out(equations.clock.clone());
        Ok((source, mistakes))
    }

    pub(super) fn flat(&self, section: Section) -> &Flat {
        &self.flats[section as usize]
    }

    pub(super) fn text(&self, section: Section) -> &Text {
        &self.texts[section as usize]
    }

    pub(super) fn sets(&self, section: Section, name: &str) -> bool {
        self.settings[section as usize].contains_key(name)
    }

    /// Where a section first sets a name, or else its start.
    pub(super) fn place(&self, section: Section, name: &str) -> usize {
        self.settings[section as usize].get(name).copied().unwrap_or(0)
    }

    pub(super) fn timeline(&self) -> Option<&Timeline> {
        self.signature.timeline.as_deref()
    }

    pub(super) fn has_sub_steps(&self) -> bool {
        self.timeline().and_then(|timeline| timeline.clock.as_ref()?.max_step).is_some()
    }

    /// The observations whose last values the transition reads.
    pub(super) fn remembered(&self) -> Vec<String> {
        grouped(
            self.flat(Transition)
                .names_read(true)
                .filter(|name| self.observations.contains_key(*name)),
        )
    }

    /// Whether every state is drawn as a whole number.
    pub(super) fn is_discrete(&self) -> bool {
        let mut draws = self.flat(Initial).draws().chain(self.flat(Transition).draws());
        draws.all(Draw::is_discrete)
    }

    /// The states that `section` draws as whole numbers.
    fn discrete_states(&self, section: Section) -> Vec<String> {
        let discrete = self.flat(section).settings().filter(|(name, equation)| {
            self.states.contains_key(*name) && equation.draw().is_some_and(Draw::is_discrete)
        });
        discrete.map(|(name, _)| name.to_owned()).collect()
    }

    pub(super) fn starts_at_a_point(&self) -> bool {
        self.flat(Initial).draws().next().is_none()
    }

    /// Why the states have no density, if they have none.
    pub(super) fn obstacle_to_densities(&self) -> Option<String> {
        if self.has_sub_steps() {
            return Some(
                "with `max_step` a transition is several draws in turn, which have no density"
                    .into(),
            );
        }
        let initial = self.flat(Initial).settings().filter(|_| !self.starts_at_a_point());
        let odd = initial.chain(self.flat(Transition).settings()).find(|(name, equation)| {
            equation.draw().is_some() != self.states.contains_key(*name)
                || equation
                    .draw()
                    .is_some_and(|draw| draw.modifiers.censored.iter().any(Option::is_some))
        });
        let unset = self.signature.states.iter().find(|state| !self.sets(Initial, state));
        let name = shown(odd.map(|(name, _)| name).or(unset.map(String::as_str))?);
        Some(format!(
            "`{name}` leaves the states without a density: each state, and nothing else, must be \
             drawn with `~`, uncensored"
        ))
    }

    /// The names that are drawn, or follow from a draw or from the past.
    fn random_names(&self) -> HashSet<&str> {
        let mut random = HashSet::new();
        for flat in [self.flat(Initial), self.flat(Transition)] {
            let mut varies: Vec<bool> = Vec::new();
            for equation in &flat.equations {
                for (_, scalar) in &flat.scalars[varies.len()..equation.after] {
                    varies.push(match scalar {
                        Scalar::Number(_) | Scalar::Observed(_) => false,
                        Scalar::Name(name) => random.contains(name.as_str()),
                        Scalar::Lagged(_) => true,
                        Scalar::Call(_, items) => items.iter().any(|&item| varies[item]),
                        Scalar::Index { index, .. } => varies[*index],
                    });
                }
                if !matches!(equation.right, Right::Value(item) if !varies[item]) {
                    random.extend(equation.names.iter().map(String::as_str));
                }
            }
        }
        random
    }

    /// A state is a name that a later step or the observation reads, or a random one that both
    /// `initial` and `transition` set. Every other name belongs to its section alone.
    fn find_states(&self) -> Vec<String> {
        let reads =
            |section, lagged| -> HashSet<&str> { self.flat(section).names_read(lagged).collect() };
        let past = reads(Transition, true);
        let local = reads(Initial, false);
        let random = self.random_names();
        let mut observed = reads(Observation, false);
        observed.retain(|name| !self.sets(Observation, name));
        let in_both = |name: &str| {
            self.sets(Initial, name) && self.sets(Transition, name) && shown(name) == name
        };
        let all = || self.flat(Initial).settings().chain(self.flat(Transition).settings());
        let mut found = HashSet::new();
        for (name, equation) in all().filter(|(name, _)| !self.declared.is_taken(name)) {
            let unused_draw =
                !self.sets(Transition, name) && equation.draw().is_some() && !local.contains(name);
            if past.contains(name)
                || observed.contains(name)
                || (in_both(name) && random.contains(name))
                || unused_draw
            {
                found.insert(name);
            }
        }
        let arrays: HashSet<&str> = found.iter().map(|name| parts(name).0).collect();
        let is_state =
            |name: &&str| found.contains(name) || (in_both(name) && arrays.contains(parts(name).0));
        grouped(all().map(|(name, _)| name).filter(is_state))
    }

    /// Refuses a state that `initial` and `transition` give different shapes.
    fn check_state_shapes(&self, shapes: &[HashMap<String, Shape>; 3]) -> Result<(), Mistake> {
        let [initial, transition, _] = shapes;
        for base in self.signature.states.iter().map(|name| parts(name).0) {
            if let (Some(first), Some(later)) = (initial.get(base), transition.get(base))
                && first != later
            {
                let (first, later) = (describe(first), describe(later));
                let setting =
                    self.flat(Transition).settings().find(|(set, _)| parts(set).0 == base);
                let at = setting.map_or(0, |(_, equation)| equation.at);
                let message = format!("`{base}` is {later} here, but {first} in `initial`");
                return Err(self.text(Transition).mistake((at, message)));
            }
        }
        Ok(())
    }

    /// The states that a section must set and does not. Each is shown where the other sets it.
    fn unset_states(&self) -> Vec<Mistake> {
        let past: HashSet<&str> = self.flat(Transition).names_read(true).collect();
        let starts_observed = self.signature.prior == PriorTiming::AtFirstObservation;
        let mut in_initial = Vec::new();
        let mut in_transition = Vec::new();
        for name in &self.signature.states {
            let state = shown(name);
            if !self.sets(Transition, name) {
                let cure = format!("to keep it constant, write `{state} = {}` there", lagged(name));
                let message = format!("the state `{state}` is never set in `transition`; {cure}");
                in_initial.push((self.place(Initial, name), message));
            } else if !self.sets(Initial, name) && (starts_observed || past.contains(name.as_str()))
            {
                let message = format!(
                    "the state `{state}` is never set in `initial`; give it a first value there"
                );
                in_transition.push((self.place(Transition, name), message));
            }
        }
        if self.signature.states.is_empty() {
            let message = "the model has no state; set one name in both `initial` and `transition`";
            in_initial.push((0, message.into()));
        }
        let mut mistakes = self.text(Initial).mistakes(in_initial);
        mistakes.extend(self.text(Transition).mistakes(in_transition));
        mistakes
    }

    fn find_observations(&mut self, mistakes: &mut Vec<Mistake>) {
        let drawn =
            self.flat(Observation).settings().filter(|(_, equation)| equation.draw().is_some());
        self.signature.observations = grouped(drawn.map(|(name, _)| name));
        self.observations = numbered(&self.signature.observations);
        if self.observations.is_empty() {
            let message = "nothing is observed; write a line such as `y ~ normal(x, 1)`";
            mistakes.push(self.text(Observation).mistake((0, message.into())));
        }
    }

    fn find_resets(&mut self, equations: &Equations, mistakes: &mut Vec<Mistake>) {
        let states = &self.signature.states;
        for name in &equations.resets {
            let before = self.resets.len();
            self.resets.extend(
                states.iter().filter(|state| *state == name || parts(state).0 == name).cloned(),
            );
            if self.resets.len() == before {
                let hint = suggest(name, grouped(states.iter().map(|state| parts(state).0)));
                mistakes.push(Mistake::under("reset", format!("`{name}` is not a state; {hint}")));
            }
        }
    }

    /// Numbers the names, and adds what a clock and past observations need.
    fn lay_out(&mut self, mut clock: Option<Clock>) {
        let parameters = self.signature.parameters.iter().map(|parameter| parameter.name.clone());
        self.leaves.extend(parameters.zip((0..).map(Op::Parameter)));
        self.leaves.extend(self.signature.inputs.iter().cloned().zip((0..).map(Op::Input)));
        for (index, Covariate { name, times, .. }) in self.covariates.iter().enumerate() {
            self.leaves.insert(name.clone(), Op::Covariate(index, Instant::Row));
            if let Some(clock) = &mut clock {
                clock.covariates.push(Coverage {
                    name: name.clone(),
                    times: (times[0], times[times.len() - 1]),
                    in_prior: self.flat(Initial).reads(name),
                    in_transition: self.flat(Transition).reads(name),
                    in_observation: self.flat(Observation).reads(name),
                });
            }
        }
        let remembered = self.remembered();
        self.signature = self.signature.clone().with_timeline(clock, !remembered.is_empty());
        if self.has_sub_steps() {
            // One that was missing is drawn once for the whole gap, so the particle must hold it.
            self.signature.states.extend(remembered.iter().map(|name| lagged(name)));
        }
        self.states = numbered(&self.signature.states);
        self.signature.discrete_in_prior = self.discrete_states(Initial);
        self.signature.discrete_in_transition = self.discrete_states(Transition);
        let is_angle =
            |draw: &Draw| matches!(draw.form.law, Law::Single(family) if family.is_angle());
        let settings = [Transition, Observation].map(|section| self.flat(section).settings());
        let angles =
            settings.into_iter().flatten().filter(|(_, it)| it.draw().is_some_and(is_angle));
        self.signature.angles = angles.map(|(name, _)| name.into()).collect();
    }
}

/// A signature with the parameters and inputs alone.
fn declare(
    equations: &Equations,
    declared: &Declared,
    unrolled: &[Unrolled; 3],
) -> Result<Signature, Vec<Mistake>> {
    let prior = match &equations.clock {
        Some(Clock { start: Some(_), .. }) => PriorTiming::BeforeFirstObservation,
        Some(_) => PriorTiming::AtFirstObservation,
        None => equations.prior,
    };
    let mut signature = Signature::new([""; 0], [""; 0]).with_prior(prior);
    for (name, value) in &equations.parameters {
        let value = *value;
        // One that gives a length or an index cannot vary, so no filter may learn it.
        let is_structural = unrolled.iter().any(|section| section.structural.contains(name));
        let domain = if is_structural { Domain::closed(value, value) } else { Domain::REAL };
        let extended = signature.with_parameter(name, value, domain);
        signature = extended.map_err(|why| vec![Mistake::under("params", why.to_string())])?;
    }
    for name in &equations.inputs {
        let shape =
            if declared.open_inputs.contains(name) { &declared.shapes[name][..] } else { &[] };
        if shape.iter().product::<usize>() > 100_000 {
            return Err(vec![Mistake::under(
                "inputs",
                format!("`{name}` is read as {}, which is too large", describe(shape)),
            )]);
        }
        signature.inputs.extend(places(shape).map(|place| element(name, &place)));
    }
    Ok(signature)
}
