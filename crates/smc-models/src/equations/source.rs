//! The statements of a model, and which of its names are states.

use std::collections::HashSet;

use smc_core::{Domain, PriorTiming, Signature};

use super::distributions::Family;
use super::mistake::{Fault, Mistake};
use super::syntax::{self, Kind, Statement, is_name};
use super::text::Equations;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Section {
    Initial,
    Transition,
    Observation,
}

use Section::{Initial, Observation, Transition};

impl Section {
    pub(super) fn name(self) -> &'static str {
        ["initial", "transition", "observation"][self as usize]
    }
}

/// The most statements that a section may have.
const MAX_STATEMENTS: usize = 2000;

const RESERVED: [&str; 6] = ["t", "pi", "and", "or", "not", "censored"];

/// Equations that have been parsed, and whose names have been sorted into kinds.
#[derive(Debug)]
pub(super) struct Source {
    texts: [String; 3],
    statements: [Vec<Statement>; 3],
    pub(super) signature: Signature,
}

pub(super) fn or_all<T>(value: T, mistakes: Vec<Mistake>) -> Result<T, Vec<Mistake>> {
    if mistakes.is_empty() { Ok(value) } else { Err(mistakes) }
}

impl Source {
    /// The source, with the mistakes in its names. Those in its syntax leave no source to go on with.
    pub(super) fn new(equations: &Equations) -> Result<(Self, Vec<Mistake>), Vec<Mistake>> {
        let signature = declare(equations)?;
        let mut source =
            Self { texts: equations.sections.clone(), statements: Default::default(), signature };
        let mut mistakes = Vec::new();
        for section in [Initial, Transition, Observation] {
            let (statements, mut faults) = syntax::statements(&source.texts[section as usize]);
            if faults.is_empty() && !(1..=MAX_STATEMENTS).contains(&statements.len()) {
                faults.push((
                    0,
                    format!("`{}` needs from 1 to {MAX_STATEMENTS} equations", section.name()),
                ));
            }
            mistakes
                .extend(faults.into_iter().take(20).map(|fault| source.mistake(section, fault)));
            source.statements[section as usize] = statements;
        }
        source = or_all(source, std::mem::take(&mut mistakes))?;
        source.find_states(&mut mistakes);
        let observed = source.statements(Observation).iter().filter(|statement| statement.random);
        source.signature.observations = observed.map(|statement| statement.name.clone()).collect();
        if source.signature.observations.is_empty() {
            mistakes.push(source.mistake(
                Observation,
                (0, "nothing is observed; write a line such as `y ~ normal(x, 1)`".into()),
            ));
        }
        Ok((source, mistakes))
    }

    pub(super) fn statements(&self, section: Section) -> &[Statement] {
        &self.statements[section as usize]
    }

    pub(super) fn mistake(&self, section: Section, fault: Fault) -> Mistake {
        Mistake::new(section.name(), &self.texts[section as usize], fault)
    }

    pub(super) fn setting(&self, section: Section, name: &str) -> Option<&Statement> {
        self.statements(section).iter().find(|statement| statement.name == name)
    }

    /// Whether `name` is taken by the language, a parameter or an input.
    pub(super) fn is_declared(&self, name: &str) -> bool {
        is_taken(&self.signature, name)
    }

    /// The families from which a section draws.
    pub(super) fn families(&self, section: Section) -> impl Iterator<Item = Family> {
        self.statements(section).iter().filter(|statement| statement.random).filter_map(
            |statement| match &statement.value.kind {
                Kind::Call(name, _) => Some(Family::named(name).ok()?.family),
                _ => None,
            },
        )
    }

    /// Whether every state is drawn as a whole number.
    pub(super) fn is_discrete(&self) -> bool {
        self.families(Initial).chain(self.families(Transition)).all(Family::is_discrete)
    }

    pub(super) fn starts_at_a_point(&self) -> bool {
        self.families(Initial).next().is_none()
    }

    /// Why the states have no density, if they have none.
    pub(super) fn obstacle_to_densities(&self) -> Option<String> {
        let initial = self.statements(Initial).iter().filter(|_| !self.starts_at_a_point());
        let mut all = initial.chain(self.statements(Transition));
        let odd = all.find(|statement| {
            statement.random != self.signature.states.contains(&statement.name)
                || statement.limits.iter().any(Option::is_some)
        });
        let unset =
            self.signature.states.iter().find(|state| self.setting(Initial, state).is_none());
        let name = odd.map(|statement| &statement.name).or(unset)?;
        Some(format!(
            "`{name}` leaves the states without a density: each state, and nothing else, must be \
             drawn with `~`, uncensored"
        ))
    }

    /// A state is a name that a later step or the observation reads, or a random one that both
    /// `initial` and `transition` set. Every other name belongs to its section alone.
    fn find_states(&mut self, mistakes: &mut Vec<Mistake>) {
        let reads = |section, lagged| -> HashSet<&str> {
            self.statements(section)
                .iter()
                .flat_map(Statement::reads)
                .filter(|read| read.2 == lagged)
                .map(|read| read.0)
                .collect()
        };
        let (lagged, local) = (reads(Transition, true), reads(Initial, false));
        let mut observed = reads(Observation, false);
        observed.retain(|name| self.setting(Observation, name).is_none());
        let mut random = HashSet::new();
        for statement in self.statements(Initial).iter().chain(self.statements(Transition)) {
            if statement.random
                || statement
                    .reads()
                    .iter()
                    .any(|&(name, _, lagged)| lagged || random.contains(name))
            {
                random.insert(statement.name.as_str());
            }
        }
        let mut states: Vec<String> = Vec::new();
        for statement in self.statements(Initial).iter().chain(self.statements(Transition)) {
            let name = statement.name.as_str();
            let [first, later] =
                [Initial, Transition].map(|section| self.setting(section, name).is_some());
            let unused_draw = !later && statement.random && !local.contains(name);
            let is_state = lagged.contains(name)
                || observed.contains(name)
                || (first && later && random.contains(name))
                || unused_draw;
            if !is_state || self.is_declared(name) || states.iter().any(|state| state == name) {
                continue;
            }
            states.push(name.into());
            if !later {
                let message = format!(
                    "the state `{name}` is never set in `transition`; to keep it constant, write \
                     `{name} = {name}[t-1]` there"
                );
                mistakes.push(self.mistake(Initial, (statement.at, message)));
            } else if !first
                && (lagged.contains(name)
                    || self.signature.prior == PriorTiming::AtFirstObservation)
            {
                let message = format!(
                    "the state `{name}` is never set in `initial`; give it a first value there"
                );
                mistakes.push(self.mistake(Transition, (statement.at, message)));
            }
        }
        if states.is_empty() {
            mistakes.push(
                self.mistake(
                    Initial,
                    (
                        0,
                        "the model has no state; set one name in both `initial` and `transition`"
                            .into(),
                    ),
                ),
            );
        }
        self.signature.states = states;
    }
}

fn is_taken(signature: &Signature, name: &str) -> bool {
    RESERVED.contains(&name)
        || signature
            .inputs
            .iter()
            .chain(signature.parameters.iter().map(|p| &p.name))
            .any(|taken| taken == name)
}

/// A signature with the parameters and inputs alone.
fn declare(equations: &Equations) -> Result<Signature, Vec<Mistake>> {
    let (mut signature, mut mistakes) =
        (Signature::new([""; 0], [""; 0]).with_prior(equations.prior), Vec::new());
    let parameters =
        equations.parameters.iter().map(|(name, value)| ("params", name, Some(*value)));
    for (section, name, value) in
        parameters.chain(equations.inputs.iter().map(|name| ("inputs", name, None)))
    {
        let mut refuse = |message| mistakes.push(Mistake::new(section, "", (0, message)));
        if !is_name(name) {
            refuse(format!(
                "`{name}` is not a name: use letters, digits and _, and start with a letter"
            ));
        } else if is_taken(&signature, name) {
            refuse(format!(
                "`{name}` is already a parameter, an input or a word of the equations; choose \
                 another name"
            ));
        } else if let Some(value) = value {
            match signature.clone().with_parameter(name, value, Domain::REAL) {
                Ok(extended) => signature = extended,
                Err(why) => refuse(why.to_string()),
            }
        } else {
            signature.inputs.push(name.clone());
        }
    }
    or_all(signature, mistakes)
}
