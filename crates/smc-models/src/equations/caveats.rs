//! What the equations alone show to be risky, though it is no mistake.

use std::collections::{BTreeSet, HashMap};

use smc_core::PriorTiming;

use super::calculus::substitute;
use super::distributions::Family;
use super::graph::{Expr, Graph, reachable};
use super::linearised::Linear;
use super::lower::Mode;
use super::op::Op;
use super::source::Source;
use super::text::Equations;
use super::tree::Section;

fn listed<'a>(names: impl Iterator<Item = &'a String>) -> String {
    let names: Vec<String> = names.map(|name| format!("`{name}`")).collect();
    match names.len() {
        0..=6 => names.join(", "),
        count => format!("{} and {} more", names[..5].join(", "), count - 5),
    }
}

/// The observations that are angles on the whole circle, under a law for the line.
fn unwrapped_angles(source: &Source) -> Vec<&String> {
    let graph = Graph::default();
    let variables = source.lower(&graph, Section::Observation, Mode::DRAW).variables;
    let on_the_line = [Family::Normal, Family::StudentT, Family::Cauchy, Family::Laplace];
    let centres: Vec<Expr> = variables.iter().map(|variable| variable.law.centre()).collect();
    let mut is_angle = HashMap::new();
    for node in reachable(&centres) {
        let found = match node.op() {
            // `atan`, `asin` and `acos` are built on it too, and stay on half the circle.
            Op::Atan2 => {
                node.argument(1).constant().is_none()
                    && (0..2).all(|side| node.argument(side).op() != Op::Sqrt)
            }
            Op::Add | Op::Mul | Op::Div | Op::Select => {
                graph.node(node.id).arguments().iter().any(|id| is_angle[id])
            }
            _ => false,
        };
        is_angle.insert(node.id, found);
    }
    let is_unwrapped = |&index: &usize| {
        on_the_line.contains(&variables[index].law.family) && is_angle[&centres[index].id]
    };
    (0..variables.len())
        .filter(is_unwrapped)
        .map(|index| &source.signature.observations[index])
        .collect()
}

pub(super) fn general(equations: &Equations, source: &Source) -> Vec<String> {
    let mut caveats = Vec::new();
    let angles = unwrapped_angles(source);
    if !angles.is_empty() {
        caveats.push(format!(
            "{} is an angle from `atan2`, and jumps by 2 pi where that crosses ±pi, which its \
             distribution takes for a huge error; use `wrapped_normal` or `von_mises`, in radians",
            listed(angles.into_iter())
        ));
    }
    let is_own = source.leaves.contains_key("dt") && source.flat(Section::Transition).reads("dt");
    if source.signature.has_clock() && is_own {
        let caveat = "`dt` is the model's own, so it is not the length of the clock's sub-steps; \
                      remove it to use theirs";
        caveats.push(caveat.into());
    }
    // A clock alone says when the prior holds.
    if equations.prior == PriorTiming::BeforeFirstObservation && !source.signature.moves_at(1) {
        let caveat = "`prior` has no effect with a `clock`, so no transition precedes the first \
                      row; give the clock an earlier `start`";
        caveats.push(caveat.into());
    }
    caveats
}

/// The states that any of `outputs` reads.
fn states_read(outputs: &[Expr]) -> impl Iterator<Item = usize> + use<> {
    let ops: Vec<Op> = reachable(outputs).into_iter().map(Expr::op).collect();
    ops.into_iter().filter_map(|op| if let Op::State(state) = op { Some(state) } else { None })
}

/// Which states are tied to an observation by slopes or by shared noise, while those that are
/// `stuck` stay at their `values`.
fn tied_to_data<'g>(
    sections: &[Linear<'g>; 3],
    stuck: &[Expr<'g>],
    values: &[Expr<'g>],
) -> Vec<bool> {
    // The points are the states, one for the data, and then each section's draws.
    let count = sections[0].values.len();
    let mut neighbours: Vec<Vec<usize>> = vec![Vec::new(); count + 1];
    for (section, Linear { slopes, draws, .. }) in Section::ALL.into_iter().zip(sections) {
        let first_draw = neighbours.len();
        neighbours.resize(first_draw + draws.len(), Vec::new());
        let entries = || {
            slopes
                .iter()
                .enumerate()
                .flat_map(|(row, slopes)| slopes.iter().map(move |entry| (row, entry)))
        };
        let slopes: Vec<Expr> = entries().map(|(_, (_, &slope))| slope).collect();
        for ((row, (&column, _)), slope) in entries().zip(substitute(&slopes, stuck, values, false))
        {
            let from = if section == Section::Observation { count } else { row };
            let to = if column < count { column } else { first_draw + column - count };
            if !slope.is_zero() {
                neighbours[from].push(to);
                neighbours[to].push(from);
            }
        }
    }
    let mut tied = vec![false; neighbours.len()];
    let mut waiting = vec![count];
    while let Some(point) = waiting.pop() {
        if !std::mem::replace(&mut tied[point], true) {
            waiting.extend(&neighbours[point]);
        }
    }
    tied
}

/// For each state, whether the data can ever move its mean in an extended Kalman filter.
fn learnable(source: &Source, graph: &Graph) -> Option<Vec<bool>> {
    let [initial, transition, observation] =
        Section::ALL.map(|section| Linear::new(source, graph, section).ok());
    let sections = [initial?, transition?, observation?];
    let [initial, transition, _] = &sections;
    let given = source.given(graph);
    // A mean that starts at a number stays there until data move it, and a slope may be zero there.
    let starts = substitute(&initial.values, &[], &[], false);
    let mut stuck: Vec<usize> =
        (0..given.len()).filter(|&state| starts[state].constant().is_some()).collect();
    loop {
        let (states, values): (Vec<_>, Vec<_>) =
            stuck.iter().map(|&state| (given[state], starts[state])).unzip();
        let tied = tied_to_data(&sections, &states, &values);
        let next = substitute(&transition.values, &states, &values, false);
        stuck.retain(|&state| !tied[state] && next[state].constant() == starts[state].constant());
        if stuck.len() == states.len() {
            return Some(tied);
        }
    }
}

/// Says so if the observations depend on a random state that no linearisation can ever learn.
pub(super) fn extended_kalman(source: &Source) -> Option<String> {
    let graph = Graph::default();
    let is_learnable = learnable(source, &graph)?;
    let given = source.given(&graph);
    let [first, later] = [Section::Initial, Section::Transition]
        .map(|section| source.lower(&graph, section, Mode::DRAW).values);
    let behind = |start: Vec<usize>| {
        let mut found = BTreeSet::new();
        let mut waiting = start;
        while let Some(state) = waiting.pop() {
            if found.insert(state) {
                waiting.extend(states_read(&[later[state]]));
            }
        }
        found
    };
    let is_drawn = |state: usize| {
        reachable(&[first[state], later[state]]).iter().any(|node| node.op().is_random())
    };
    let mut blind = behind(states_read(&source.observe(&graph, &given).log_densities).collect());
    blind.retain(|&state| !is_learnable[state] && is_drawn(state));
    (!blind.is_empty()).then(|| {
        format!(
            "the extended Kalman filter can never learn {}: no observation's mean has a slope there, \
             so the data leave the prior as it is and the log-likelihood is not this model's; use a \
             particle filter",
            listed(blind.iter().map(|&state| &source.signature.states[state]))
        )
    })
}
