//! The sections as graphs, with the transition in each of the forms that a step may take.

use std::collections::HashSet;

use super::evidence::Evidence;
use crate::equations::distributions::Family;
use crate::equations::flat::{Modifiers, shown};
use crate::equations::forms::Law;
use crate::equations::graph::{Expr, Graph, reachable};
use crate::equations::lower::Mode;
use crate::equations::mistake::Mistake;
use crate::equations::op::{Op, Switch};
use crate::equations::source::Source;
use crate::equations::tree::Section;
use crate::equations::variable::Variable;

/// The place of the usual transition in [`Parts::moves`]. The prior comes before it.
pub(super) const MOVE: usize = 1;

/// A way in which the states get their values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Phase {
    Initial,
    Move,
    /// A move that must first draw a past observation which was missing.
    MoveUnseen,
    /// No time passes.
    Stay,
}

/// One name on the left of a `~`.
pub(super) struct Draw<'g> {
    pub(super) name: String,
    pub(super) at: usize,
    pub(super) value: Expr<'g>,
    pub(super) variable: Variable<'g>,
    /// Whether it is not an element of a joint law.
    pub(super) is_single: bool,
}

impl<'g> Draw<'g> {
    /// Its few values, each with its probability.
    pub(super) fn choices(&self) -> Option<Vec<(f64, Expr<'g>)>> {
        let (variable, arguments) = (&self.variable, &self.variable.law.arguments);
        let choices = if variable.is_plain(Family::Bernoulli) {
            vec![(0.0, 1.0 - arguments[0]), (1.0, arguments[0])]
        } else if variable.is_plain(Family::Categorical) && arguments.len() > 1 {
            (1..).map(f64::from).zip(arguments.clone()).collect()
        } else {
            return None;
        };
        let checked =
            |(place, (value, p))| (value, if place == 0 { variable.checked(p) } else { p });
        Some(choices.into_iter().enumerate().map(checked).collect())
    }
}

/// Where the nodes of one section were written.
pub(super) struct Places<'g> {
    section: Section,
    written: Vec<(usize, Expr<'g>)>,
}

impl Places<'_> {
    /// The message, at the first term that needs the node `id`. If that term is a distribution, the
    /// message is given its modifiers.
    pub(super) fn remark(
        &self,
        source: &Source,
        id: usize,
        message: impl Fn(Option<&Modifiers<usize>>) -> String,
    ) -> Mistake {
        let mut seen = HashSet::new();
        let first = self.written.iter().find(|(_, expr)| {
            let mut waiting = vec![expr.id];
            while let Some(next) = waiting.pop() {
                if seen.insert(next) {
                    waiting.extend(expr.graph.node(next).arguments());
                }
            }
            seen.contains(&id)
        });
        let at = first.map_or(0, |first| first.0);
        let draw = source.flat(self.section).draws().find(|draw| draw.at == at);
        source.text(self.section).mistake((at, message(draw.map(|draw| &draw.modifiers))))
    }
}

pub(super) struct Part<'g> {
    pub(super) phase: Phase,
    /// The states.
    pub(super) values: Vec<Expr<'g>>,
    /// Those that the states depend on.
    pub(super) draws: Vec<Draw<'g>>,
    pub(super) places: Places<'g>,
}

impl<'g> Part<'g> {
    fn new(source: &Source, graph: &'g Graph, phase: Phase) -> Self {
        let section = if phase == Phase::Initial { Section::Initial } else { Section::Transition };
        graph.assume(match phase {
            Phase::Stay => |switch| (switch == Switch::Moves).then_some(false),
            Phase::Move => {
                |switch| matches!(switch, Switch::Moves | Switch::Seen(_)).then_some(true)
            }
            _ => |switch| (switch == Switch::Moves).then_some(true),
        });
        let lowered = source.lower(graph, section, Mode::DRAW);
        let needed: HashSet<usize> =
            reachable(&lowered.values).iter().map(|node| node.id).collect();
        let names = source.flat(section).settings();
        let names = names.filter_map(|(name, equation)| Some((name, equation.draw()?)));
        let draws = names.zip(lowered.drawn).zip(lowered.variables);
        let draws = draws.map(|(((name, draw), value), variable)| Draw {
            name: shown(name).into(),
            at: draw.at,
            value,
            variable,
            is_single: matches!(draw.form.law, Law::Single(_)),
        });
        Self {
            phase,
            draws: draws.filter(|draw| needed.contains(&draw.value.id)).collect(),
            values: lowered.values,
            places: Places { section, written: lowered.places },
        }
    }
}

pub(super) struct Parts<'a, 'g> {
    pub(super) source: &'a Source,
    pub(super) graph: &'g Graph,
    /// [`Phase::Initial`], [`Phase::Move`], and any others that can arise.
    pub(super) moves: Vec<Part<'g>>,
    pub(super) evidence: Vec<Evidence<'g>>,
    pub(super) observation: Places<'g>,
}

impl<'a, 'g> Parts<'a, 'g> {
    pub(super) fn new(source: &'a Source, graph: &'g Graph) -> Self {
        let phases = [
            (Phase::Initial, true),
            (Phase::Move, true),
            (Phase::MoveUnseen, !source.remembered().is_empty()),
            (Phase::Stay, source.signature.has_clock()),
        ];
        let arising = phases.into_iter().filter(|phase| phase.1);
        let moves = arising.map(|(phase, _)| Part::new(source, graph, phase)).collect();
        let observed = source.observe(graph, &source.given(graph));
        let evidence = (0..observed.variables.len()).map(|index| {
            let variable = &observed.variables[index];
            let log_density = observed.log_densities[index];
            Evidence::new(source, index, variable, log_density)
        });
        Self {
            source,
            graph,
            moves,
            evidence: evidence.collect(),
            observation: Places { section: Section::Observation, written: observed.places },
        }
    }

    pub(super) fn transition(&self) -> &Part<'g> {
        &self.moves[MOVE]
    }

    /// The place of the observation in lists that have one for each move and then one for it.
    pub(super) fn observation_view(&self) -> usize {
        self.moves.len()
    }

    /// Whether a move is the first on the way to its row, which is when the past moves back.
    pub(super) fn is_new_row(&self) -> Expr<'g> {
        match self.source.has_sub_steps() {
            true => self.graph.leaf(Op::Switch(Switch::FirstSubStep)),
            false => self.graph.number(1.0),
        }
    }

    /// Each phase that a filter needs, by its place in `moves`, and whether an observation follows.
    pub(super) fn stages(&self) -> impl Iterator<Item = (usize, bool)> + use<> {
        let starts_observed = !self.source.signature.moves_at(1);
        let all = (0..self.moves.len()).flat_map(|part| [(part, false), (part, true)]);
        all.filter(move |&stage| stage != (0, true) || starts_observed)
    }
}
