//! From equations to a graph.

use std::collections::{HashMap, HashSet};

use smc_core::Domain;

use super::distributions::Family;
use super::flat::{Draw, Equation, Right, Scalar, lagged, parts, shown};
use super::forms::Law;
use super::graph::{Expr, Graph};
use super::laws::{Drawn, drawn};
use super::mistake::{Fault, Mistake};
use super::op::{Instant, Op, Switch};
use super::requirement::{Need, Requirement};
use super::source::Source;
use super::tree::Section;
use super::variable::{Sample, Variable};
use crate::suggest;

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
    /// Each drawn name's law, and its log density.
    drawn: Vec<(&'a str, Variable<'g>, Option<Expr<'g>>)>,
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
        let (past, values, scalars, drawn) = Default::default();
        Scope {
            source: self,
            graph,
            section,
            mode,
            given,
            is_past: false,
            past,
            values,
            scalars,
            drawn,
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
            lowered
                .values
                .iter_mut()
                .zip(before)
                .for_each(|(to, from)| *to = moves.select(*to, from));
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
            let (value, held) = (
                &mut past[self.observations[name]],
                graph.leaf(Op::State(self.states[&lagged(name)])),
            );
            *value = graph.leaf(Op::Switch(Switch::FirstSubStep)).select(*value, held);
        }
        past
    }
}

impl<'a, 'g> Scope<'a, 'g> {
    fn lower(mut self) -> Lowered<'g> {
        let (source, mut faults) = (self.source, Vec::new());
        // A stand-in keeps one mistake from causing others.
        let (flat, stand_in) = (source.flat(self.section), self.graph.leaf(Op::StepNumber));
        let (mut faulty, mut drawn, mut places) = (HashSet::new(), Vec::new(), Vec::new());
        for equation in &flat.equations {
            let mut fault = None;
            for (at, scalar) in &flat.scalars[self.scalars.len()..equation.after] {
                let value = if faulty.contains(&equation.at) {
                    Ok(stand_in)
                } else {
                    self.scalar(*at, scalar)
                };
                self.scalars.push(value.unwrap_or_else(|why| {
                    faulty.insert(equation.at);
                    fault = Some((*at, why));
                    stand_in
                }));
                places.extend(self.scalars.last().map(|&value| (*at, value)));
            }
            faults.extend(self.check_names(equation).err().or(fault));
            let values = match &equation.right {
                Right::Value(item) => vec![self.scalars[*item]],
                Right::Draw(draw) => {
                    let earlier = self.drawn.len();
                    let values = self.draw(&equation.names, draw);
                    let densities = self.drawn[earlier..].iter().filter_map(|drawn| drawn.2);
                    places.extend(values.iter().copied().chain(densities).map(|x| (draw.at, x)));
                    drawn.extend(&values);
                    values
                }
            };
            self.values.extend(equation.names.iter().map(String::as_str).zip(values));
        }
        let names = match self.section {
            Section::Observation => {
                self.drawn.sort_by_key(|(name, ..)| source.observations[*name]);
                &source.signature.observations
            }
            _ => &source.signature.states,
        };
        let value = |name: &String| {
            self.values.get(name.as_str()).copied().unwrap_or(self.graph.number(0.0))
        };
        Lowered {
            values: names.iter().map(value).collect(),
            log_densities: self.drawn.iter().filter_map(|drawn| drawn.2).collect(),
            variables: self.drawn.into_iter().map(|drawn| drawn.1).collect(),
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
                "is already a parameter, an input, a state or a word of the equations; choose another name"
            } else {
                continue;
            };
            return Err((equation.at, format!("`{}` {message}", shown(name))));
        }
        Ok(())
    }

    fn requirement(&self, need: Need, at: usize, what: impl Into<String>) -> Requirement {
        Requirement::new(need, self.source.text(self.section), at, what)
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
                let (index, domain) =
                    (self.scalars[index], Domain::closed(1.0, count as f64).whole());
                Ok(index.require(self.requirement(Need::Within(domain), at, "the index"), index))
            }
        }
    }

    /// The value of `name[t-1]`.
    fn last(&self, at: usize, name: &str) -> Result<Expr<'g>, String> {
        let (source, written) = (self.source, lagged(name));
        match (source.states.get(name), source.observations.get(name), self.section) {
            (None, None, _) => Err(format!(
                "`{}` is not a state, so it has no `[t-1]`; {}",
                shown(name),
                suggest(shown(name), source.signature.states.iter().take(100))
            )),
            (.., Section::Initial) => Err("nothing comes before `initial`".into()),
            (.., Section::Observation) => Err(format!(
                "`{written}` can be read only in `transition`; carry it in a state: `before = {written}`"
            )),
            (Some(&state), ..) => Ok(self.given[state]),
            (None, Some(&index), _) => {
                let why = match self.mode {
                    _ if !source.can_observe() => {
                        "cannot be drawn from a `log_density`; fill it in"
                    }
                    Mode::Density => {
                        "leaves the transition without a density, which all but the Kalman smoother need; fill it in, or smooth with a `lag`"
                    }
                    Mode::Sample(_) => return Ok(self.past[index]),
                };
                let requirement =
                    self.requirement(Need::True, at, format!("`{written}` is missing, and {why}"));
                Ok(self.last_seen(index).require(requirement, self.past[index]))
            }
        }
    }

    fn last_seen(&self, observation: usize) -> Expr<'g> {
        let input = self.source.timeline().map_or(0, |timeline| timeline.last_seen(observation));
        self.graph.leaf(Op::Switch(Switch::Seen(input)))
    }

    fn present(&self, name: &str) -> Result<Expr<'g>, String> {
        let (source, leaf, section) = (self.source, |op| Ok(self.graph.leaf(op)), self.section);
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
                let own = source.flat(section).settings().map(|(name, _)| name);
                let all =
                    source.leaves.keys().chain(source.states.keys()).map(String::as_str).chain(own);
                let mut known: Vec<&str> = all.map(|name| shown(parts(name).0)).collect();
                known.sort_unstable();
                known.dedup();
                let hint = match parts(name).0 {
                    base if base == name
                        && source
                            .flat(section)
                            .settings()
                            .any(|(set, _)| set != name && shown(set) == name) =>
                    {
                        "a loop keeps it to itself, so give it an index there".into()
                    }
                    base if known.contains(&base) => {
                        format!("set it above, or check the length of `{base}`")
                    }
                    base => suggest(base, known),
                };
                Err(format!("`{name}` is not a parameter, an input or a name set above; {hint}"))
            }
        }
    }

    /// The values of the names that a `~` sets.
    fn draw(&mut self, names: &'a [String], draw: &Draw) -> Vec<Expr<'g>> {
        let (source, graph, observes) =
            (self.source, self.graph, self.section == Section::Observation);
        let law = drawn(
            draw,
            &names[0],
            &self.scalars,
            source.text(self.section),
            self.mode == Mode::Density,
        );
        let observations = || names.iter().map(|name| source.observations[name]);
        let Mode::Sample(sample) = self.mode else {
            let values: Vec<Expr> = match observes {
                true => observations().map(|index| graph.leaf(Op::Observed(index))).collect(),
                false => names
                    .iter()
                    .map(|name| graph.leaf(Op::Target(*source.states.get(name).unwrap_or(&0))))
                    .collect(),
            };
            let seen: Option<Vec<Expr>> =
                observes.then(|| values.iter().map(|&y| y.equals(y)).collect());
            let variables = match law {
                Drawn::Single(variable) => vec![variable],
                Drawn::Joint(joint) => joint.conditionals(&values, seen.as_deref()),
            };
            for (index, variable) in variables.into_iter().enumerate() {
                let log_density = variable.log_density(values[index]);
                let log_density =
                    seen.as_ref().map_or(log_density, |seen| seen[index].select(log_density, 0.0));
                self.drawn.push((&names[index], variable, Some(log_density)));
            }
            return values;
        };
        let before = source.timeline().filter(|_| self.is_past).map(|timeline| {
            let value = |index| graph.leaf(Op::Input(timeline.last_observation(index)));
            observations()
                .map(|index| (value(index), self.last_seen(index)))
                .unzip::<_, _, Vec<_>, Vec<_>>()
        });
        let (mut values, variables) = match (law, &before) {
            (Drawn::Single(variable), _) => (vec![variable.sample(sample)], vec![variable]),
            (Drawn::Joint(joint), None) => (joint.sample(sample), joint.marginals()),
            (Drawn::Joint(joint), Some((kept, seen))) => {
                (joint.sample_given(kept, seen, sample), Vec::new())
            }
        };
        if let Some((kept, seen)) = before {
            values = (0..values.len())
                .map(|index| seen[index].select(kept[index], values[index]))
                .collect();
        }
        self.drawn.extend(
            names.iter().zip(variables).map(|(name, variable)| (name.as_str(), variable, None)),
        );
        values
    }
}
