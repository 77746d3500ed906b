//! From equations to a graph.
//!
//! One section gives several graphs, which differ only in what a `~` stands for: a draw, a central
//! value, a normal stand-in, or a given value whose density is wanted. Names get their meaning
//! here, so this is also where an unknown one is found.

use std::collections::{HashMap, HashSet};

use super::distributions::Family;
use super::flat::{Draw, Equation, Right, Scalar, distinct_bases, lagged, parts, shown};
use super::forms::Law;
use super::graph::{Expr, Graph};
use super::laws::{Drawn, drawn};
use super::mistake::{Fault, Mistake, Text};
use super::op::{Instant, Op, Switch};
use super::requirement::{Need, Requirement};
use super::source::Source;
use super::tree::Section;
use super::variable::{Sample, Variable};
use crate::suggest;

/// The largest angle that is drawn, with room for the rounding in wrapping it.
const HALF_TURN: f64 = std::f64::consts::PI + 1e-9;

/// What `~` stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mode {
    Sample(Sample),
    /// The given target or observation, whose density is wanted.
    Density,
}

impl Mode {
    pub(super) const DRAW: Self = Self::Sample(Sample::Draw);
}

/// One section, as a graph.
#[derive(Debug, Default)]
pub(super) struct Lowered<'g> {
    /// The states; or for `observation`, the observations.
    pub(super) values: Vec<Expr<'g>>,
    /// The law of each name that is drawn, with observations in their order. An element of a vector
    /// has its law given the earlier ones in a density, and otherwise its law by itself.
    pub(super) variables: Vec<Variable<'g>>,
    /// The value of each name that is drawn, in the order of the statements.
    pub(super) drawn: Vec<Expr<'g>>,
    /// What each place in the text gave, in the order of evaluation.
    pub(super) places: Vec<(usize, Expr<'g>)>,
    /// The terms of the log density, in that mode.
    pub(super) log_densities: Vec<Expr<'g>>,
    pub(super) mistakes: Vec<Mistake>,
}

/// The names that an equation may read.
struct Scope<'a, 'g> {
    source: &'a Source,
    graph: &'g Graph,
    section: Section,
    mode: Mode,
    /// The states: the last ones in `transition`.
    given: Vec<Expr<'g>>,
    /// Whether this is the observation of the row before, of which what was seen is kept.
    is_past: bool,
    /// In `transition`, the observations of the row before.
    past: Vec<Expr<'g>>,
    values: HashMap<&'a str, Expr<'g>>,
    scalars: Vec<Expr<'g>>,
    laws: Vec<NamedLaw<'a, 'g>>,
}

/// The law of one name that is drawn.
struct NamedLaw<'a, 'g> {
    name: &'a str,
    variable: Variable<'g>,
    /// In [`Mode::Density`].
    log_density: Option<Expr<'g>>,
}

impl Source {
    /// The states that a program is given.
    pub(super) fn given<'g>(&self, graph: &'g Graph) -> Vec<Expr<'g>> {
        (0..self.signature.states.len()).map(|state| graph.leaf(Op::State(state))).collect()
    }

    /// Whether the observations can be drawn, which one with a `log_density` cannot.
    pub(super) fn can_observe(&self) -> bool {
        self.flat(Section::Observation)
            .draws()
            .all(|draw| draw.form.law != Law::Single(Family::Own))
    }

    fn scope<'a, 'g>(
        &'a self,
        graph: &'g Graph,
        section: Section,
        mode: Mode,
        given: Vec<Expr<'g>>,
    ) -> Scope<'a, 'g> {
        Scope {
            source: self,
            graph,
            section,
            mode,
            given,
            is_past: false,
            past: Vec::new(),
            values: HashMap::new(),
            scalars: Vec::new(),
            laws: Vec::new(),
        }
    }

    /// Any section. For `transition` it is one sub-step.
    pub(super) fn lower<'g>(&self, graph: &'g Graph, section: Section, mode: Mode) -> Lowered<'g> {
        let mut scope = self.scope(graph, section, mode, self.given(graph));
        if section != Section::Transition {
            return scope.lower();
        }
        scope.past = self.past(graph, mode);
        for state in self.resets.iter().map(|name| self.states[name]) {
            let kept = graph.leaf(Op::State(state));
            scope.given[state] = graph.leaf(Op::Switch(Switch::AfterRow)).select(0.0, kept);
        }
        let (before, past) = (scope.given.clone(), scope.past.clone());
        let mut lowered = scope.lower();
        for name in self.remembered().iter().filter(|_| self.has_sub_steps()) {
            lowered.values[self.states[&lagged(name)]] = past[self.observations[name]];
        }
        if self.signature.has_clock() {
            let moves = graph.leaf(Op::Switch(Switch::Moves));
            let stays = lowered.values.iter().zip(&before).map(|(&to, &from)| to.equals(from).ln());
            if mode == Mode::Density {
                lowered.log_densities =
                    vec![moves.select(graph.sum(lowered.log_densities), graph.sum(stays))];
            }
            for (to, from) in lowered.values.iter_mut().zip(before) {
                *to = moves.select(*to, from);
            }
        }
        lowered
    }

    /// The density of `observation`, for these values of the states.
    pub(super) fn observe<'g>(&self, graph: &'g Graph, states: &[Expr<'g>]) -> Lowered<'g> {
        self.scope(graph, Section::Observation, Mode::Density, states.to_vec()).lower()
    }

    /// The observations of the row before. One that was missing is sampled from its law given the
    /// state at that row, which is the state that the first sub-step is given.
    fn past<'g>(&self, graph: &'g Graph, mode: Mode) -> Vec<Expr<'g>> {
        let Some(timeline) = self.timeline().filter(|timeline| timeline.remembered > 0) else {
            return Vec::new();
        };
        if mode == Mode::Density || !self.can_observe() {
            return (0..timeline.remembered)
                .map(|index| graph.leaf(Op::Input(timeline.last_observation(index))))
                .collect();
        }
        let scope = self.scope(graph, Section::Observation, mode, self.given(graph));
        let mut past = Scope { is_past: true, ..scope }.lower().values;
        for name in self.remembered().iter().filter(|_| self.has_sub_steps()) {
            let value = &mut past[self.observations[name]];
            let held = graph.leaf(Op::State(self.states[&lagged(name)]));
            *value = graph.leaf(Op::Switch(Switch::FirstSubStep)).select(*value, held);
        }
        past
    }
}

impl<'a, 'g> Scope<'a, 'g> {
    fn lower(mut self) -> Lowered<'g> {
        let source = self.source;
        let flat = source.flat(self.section);
        // A stand-in keeps one mistake from causing others.
        let stand_in = self.graph.leaf(Op::StepNumber);
        let mut faults = Vec::new();
        // The statements that have a fault, which a loop may repeat.
        let mut faulty = HashSet::new();
        let mut drawn = Vec::new();
        let mut places = Vec::new();
        for equation in &flat.equations {
            let mut fault = None;
            for (at, scalar) in &flat.scalars[self.scalars.len()..equation.after] {
                let mut value = stand_in;
                if !faulty.contains(&equation.at) {
                    match self.scalar(*at, scalar) {
                        Ok(found) => value = found,
                        Err(why) => {
                            faulty.insert(equation.at);
                            fault = Some((*at, why));
                        }
                    }
                }
                self.scalars.push(value);
                places.push((*at, value));
            }
            faults.extend(self.check_names(equation).err().or(fault));
            let values = match &equation.right {
                Right::Value(item) => vec![self.scalars[*item]],
                Right::Draw(draw) => {
                    let earlier = self.laws.len();
                    let values = self.draw(&equation.names, draw);
                    let densities = self.laws[earlier..].iter().filter_map(|law| law.log_density);
                    places.extend(values.iter().copied().chain(densities).map(|x| (draw.at, x)));
                    drawn.extend(&values);
                    values
                }
            };
            self.values.extend(equation.names.iter().map(String::as_str).zip(values));
        }
        let names = match self.section {
            Section::Observation => {
                self.laws.sort_by_key(|law| source.observations[law.name]);
                &source.signature.observations
            }
            _ => &source.signature.states,
        };
        let value = |name: &String| {
            self.values.get(name.as_str()).copied().unwrap_or(self.graph.number(0.0))
        };
        Lowered {
            values: names.iter().map(value).collect(),
            log_densities: self.laws.iter().filter_map(|law| law.log_density).collect(),
            variables: self.laws.into_iter().map(|law| law.variable).collect(),
            mistakes: source.text(self.section).mistakes(faults),
            drawn,
            places,
        }
    }

    fn check_names(&self, equation: &Equation) -> Result<(), Fault> {
        let mut own = HashSet::new();
        for name in &equation.names {
            let is_state =
                self.section == Section::Observation && self.source.states.contains_key(name);
            let message = if self.values.contains_key(name.as_str()) || !own.insert(name) {
                "is set twice; give the second a name of its own"
            } else if self.source.declared.is_taken(name) || is_state {
                "is already a parameter, an input, a state or a word of the equations; choose \
                 another name"
            } else {
                continue;
            };
            return Err((equation.at, format!("`{}` {message}", shown(name))));
        }
        Ok(())
    }

    fn text(&self) -> &Text {
        self.source.text(self.section)
    }

    fn scalar(&self, at: usize, scalar: &Scalar) -> Result<Expr<'g>, String> {
        match scalar {
            Scalar::Number(value) => Ok(self.graph.number(*value)),
            Scalar::Name(name) => self.present(name),
            Scalar::Lagged(name) => self.last(at, name),
            Scalar::Observed(name) => match self.source.observations.get(name) {
                Some(&index) => Ok(self.graph.leaf(Op::Observed(index))),
                None => {
                    Err(format!("`{name}` is not observed; read the element that this line sets"))
                }
            },
            Scalar::Call(build, items) => {
                Ok(build(&items.iter().map(|&item| self.scalars[item]).collect::<Vec<_>>()))
            }
            &Scalar::Index { index, count } => {
                let index = self.scalars[index];
                Ok(index.require(Requirement::of_index(count, self.text(), at), index))
            }
        }
    }

    /// The value of `name[t-1]`.
    fn last(&self, at: usize, name: &str) -> Result<Expr<'g>, String> {
        let source = self.source;
        let written = lagged(name);
        match (source.states.get(name), source.observations.get(name), self.section) {
            (None, None, _) => Err(format!(
                "`{}` is not a state, so it has no `[t-1]`; {}",
                shown(name),
                suggest(shown(name), source.signature.states.iter().take(100))
            )),
            (.., Section::Initial) => Err("nothing comes before `initial`".into()),
            (.., Section::Observation) => Err(format!(
                "`{written}` can be read only in `transition`; carry it in a state: \
                 `before = {written}`"
            )),
            (Some(&state), ..) => Ok(self.given[state]),
            (None, Some(&index), _) => {
                let why = match self.mode {
                    _ if !source.can_observe() => {
                        "cannot be drawn from a `log_density`; fill it in"
                    }
                    Mode::Density => {
                        "leaves the transition without a density, which all but the Kalman \
                         smoother need; fill it in, or smooth with a `lag`"
                    }
                    Mode::Sample(_) => return Ok(self.past[index]),
                };
                let message = format!("`{written}` is missing, and {why}");
                let requirement = Requirement::new(Need::True, self.text(), at, message);
                Ok(self.last_seen(index).require(requirement, self.past[index]))
            }
        }
    }

    fn last_seen(&self, observation: usize) -> Expr<'g> {
        let input = self.source.timeline().map_or(0, |timeline| timeline.last_seen(observation));
        self.graph.leaf(Op::Switch(Switch::Seen(input)))
    }

    /// The value of a name without `[t-1]`.
    fn present(&self, name: &str) -> Result<Expr<'g>, String> {
        let source = self.source;
        let leaf = |op| Ok(self.graph.leaf(op));
        let section = self.section;
        let state = source.states.get(name);
        // The row before stands at the start of the first sub-step.
        let instant = if section == Section::Observation && !self.is_past {
            Instant::Row
        } else {
            Instant::SubStep
        };
        let before = source.timeline().filter(|_| self.is_past);
        match (name, source.leaves.get(name)) {
            _ if let (Some(&state), Section::Observation) = (state, section) => {
                Ok(self.given[state])
            }
            _ if source.observations.contains_key(name) => Err(format!(
                "`{name}` is observed, so it cannot be read; `transition` may read `{}`, or give \
                 its column a second name under `inputs`",
                lagged(name)
            )),
            (_, Some(&Op::Covariate(index, _))) => leaf(Op::Covariate(index, instant)),
            (_, Some(&Op::Input(index))) if let Some(before) = before => {
                leaf(Op::Input(before.last_input(index)))
            }
            (_, Some(&op)) => leaf(op),
            ("t", _) => Ok(self.graph.leaf(Op::StepNumber) - f64::from(self.is_past)),
            ("pi", _) => Ok(self.graph.number(std::f64::consts::PI)),
            _ if let Some(&value) = self.values.get(name) => Ok(value),
            _ if section == Section::Transition && state.is_some() => Err(format!(
                "`{name}` is used before it is set; for its last value, write `{}`",
                lagged(name)
            )),
            _ if source.sets(section, name) => {
                Err(format!("`{name}` is used before it is set; move its equation up"))
            }
            ("time" | "dt", _) if !source.signature.has_clock() => {
                Err(format!("`{name}` needs a `clock`; or make it a parameter or an input"))
            }
            ("time", _) => leaf(Op::Time(instant)),
            ("dt", _) if section == Section::Transition => leaf(Op::Dt),
            ("dt", _) => {
                Err("`dt` is a sub-step's length, so only `transition` can read it".into())
            }
            _ => {
                let hint = self.hint_for_unknown(name);
                Err(format!("`{name}` is not a parameter, an input or a name set above; {hint}"))
            }
        }
    }

    fn hint_for_unknown(&self, name: &str) -> String {
        let source = self.source;
        let set_here = || source.flat(self.section).settings().map(|(set, _)| set);
        let base = parts(name).0;
        if base == name && set_here().any(|set| set != name && shown(set) == name) {
            return "a loop keeps it to itself, so give it an index there".into();
        }
        let outer = source.leaves.keys().chain(source.states.keys()).map(String::as_str);
        let known = distinct_bases(outer.chain(set_here()));
        if known.contains(&base) {
            format!("set it above, or check the length of `{base}`")
        } else {
            suggest(base, known)
        }
    }

    /// The values of the names that a `~` sets.
    fn draw(&mut self, names: &'a [String], draw: &Draw) -> Vec<Expr<'g>> {
        let law = drawn(draw, &names[0], &self.scalars, self.text(), self.mode == Mode::Density);
        match self.mode {
            Mode::Density => self.weigh(names, law),
            Mode::Sample(sample) => self.sample(names, law, sample),
        }
    }

    /// Gives the observations or the target states with these names, and keeps their densities.
    fn weigh(&mut self, names: &'a [String], law: Drawn<'g>) -> Vec<Expr<'g>> {
        let Self { source, graph, .. } = *self;
        let observes = self.section == Section::Observation;
        let leaf = |name: &String| {
            if observes {
                graph.leaf(Op::Observed(source.observations[name]))
            } else {
                graph.leaf(Op::Target(*source.states.get(name).unwrap_or(&0)))
            }
        };
        let values: Vec<Expr> = names.iter().map(leaf).collect();
        // A missing observation is NaN, which alone is not equal to itself.
        let seen: Option<Vec<Expr>> =
            observes.then(|| values.iter().map(|&y| y.equals(y)).collect());
        let variables = match law {
            Drawn::Single(variable) => vec![variable],
            Drawn::Joint(joint) => joint.conditionals(&values, seen.as_deref()),
        };
        for (index, variable) in variables.into_iter().enumerate() {
            let mut log_density = variable.log_density(values[index]);
            if let Some(seen) = &seen {
                log_density = seen[index].select(log_density, 0.0);
            } else if variable.law.family.is_angle() {
                // The formula repeats on every turn, but a state is drawn on one alone.
                let is_outside = values[index].abs().above(HALF_TURN);
                log_density = is_outside.select(f64::NEG_INFINITY, log_density);
            }
            self.laws.push(NamedLaw {
                name: &names[index],
                variable,
                log_density: Some(log_density),
            });
        }
        values
    }

    /// Samples these names. An observation of the row before keeps its value if it was seen.
    fn sample(&mut self, names: &'a [String], law: Drawn<'g>, sample: Sample) -> Vec<Expr<'g>> {
        let before = self.source.timeline().filter(|_| self.is_past).map(|timeline| {
            let kept_and_seen = |name: &String| {
                let index = self.source.observations[name];
                (
                    self.graph.leaf(Op::Input(timeline.last_observation(index))),
                    self.last_seen(index),
                )
            };
            names.iter().map(kept_and_seen).unzip::<_, _, Vec<_>, Vec<_>>()
        });
        let (mut values, variables) = match (law, &before) {
            (Drawn::Single(variable), _) => (vec![variable.sample(sample)], vec![variable]),
            (Drawn::Joint(joint), None) => (joint.sample(sample), joint.marginals()),
            (Drawn::Joint(joint), Some((kept, seen))) => {
                (joint.sample_given(kept, seen, sample), Vec::new())
            }
        };
        if let Some((kept, seen)) = before {
            for (index, value) in values.iter_mut().enumerate() {
                *value = seen[index].select(kept[index], *value);
            }
        }
        for (name, variable) in names.iter().zip(variables) {
            self.laws.push(NamedLaw { name, variable, log_density: None });
        }
        values
    }
}
