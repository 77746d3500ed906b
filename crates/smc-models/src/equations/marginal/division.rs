//! What is integrated out of a model and what is sampled, in words.

use super::chain::Chain;
use super::kalman::switches;
use super::parts::{MOVE, Part, Parts};
use super::split::{Cause, Demand, Split};
use crate::equations::graph::{Expr, reachable};
use crate::equations::mistake::Mistake;
use crate::equations::op::Op;
use crate::equations::tree::Section;

/// How Rao-Blackwellisation divides a model.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Division {
    /// The states that are linear and Gaussian given the rest.
    pub linear: Vec<String>,
    /// Each other state, at the term that keeps it from being so. A message is what follows "it".
    pub sampled: Vec<(String, Mistake)>,
    /// For each combination of linear states that is drawn, the term that needs it.
    pub combinations: Vec<Mistake>,
    /// The observations that only bound a normal value, which is drawn.
    pub latent: Vec<String>,
    /// The finite draws that the proposal `optimal` makes given the observation.
    pub switches: Vec<String>,
    /// The finite states that the proposal `sum-chain` sums out.
    pub chain: Vec<String>,
    /// Why each other finite state is not among them.
    pub unsummed: Vec<Mistake>,
}

/// Whether some state of the Kalman filter enters `expr`.
pub(super) fn reads_linear(split: &Split, expr: Expr) -> bool {
    let is_linear =
        |node: &Expr| matches!(node.op(), Op::State(state) if split.sampled[state].is_none());
    reachable(&[expr]).iter().any(is_linear)
}

fn remark(parts: &Parts, Demand { view, term }: Demand) -> Mistake {
    let places = parts.moves.get(view).map_or(&parts.observation, |part| &part.places);
    let node = parts.graph.node(term);
    let is_product = node.op == Op::Mul && node.arguments()[0] != node.arguments()[1];
    places.remark(parts.source, term, |modifiers| {
        let what = match modifiers {
            Some(modifiers) if modifiers.truncated.iter().any(Option::is_some) => {
                "a distribution that is `truncated`"
            }
            Some(modifiers) if modifiers.plus.is_some() => "a distribution that has `plus`",
            Some(_) => "a distribution, and not as the mean of a plain `normal`",
            None if is_product => "a product with another unknown",
            None => "a term that is not linear",
        };
        format!("enters {what}")
    })
}

/// Whether there are draws behind `value`, and none of them is normal.
fn has_other_noise(value: Expr) -> bool {
    let draws: Vec<_> =
        reachable(&[value]).iter().map(|node| node.op()).filter(|op| op.is_random()).collect();
    !draws.is_empty() && !draws.iter().any(|op| matches!(op, Op::Normal(_)))
}

/// Why a state has no normal noise to be integrated over.
fn lack_of_noise(transition: &Part, state: usize) -> &'static str {
    let own = transition.draws.iter().find(|draw| draw.value.id == transition.values[state].id);
    match own.filter(|draw| draw.variable.is_truncated()) {
        Some(_) => "is `truncated`",
        None => "has no normal noise of its own",
    }
}

impl Division {
    pub(super) fn new(
        parts: &Parts,
        split: Option<&Split>,
        chain: &Chain,
        unsummed: Vec<Mistake>,
    ) -> Self {
        let source = parts.source;
        let names = &parts.source.signature.states;
        let named = |states: &[usize]| states.iter().map(|&state| names[state].clone()).collect();
        let mut division = Self { chain: named(&chain.states), unsummed, ..Self::default() };
        let Some(split) = split else { return division };
        division.linear = named(&split.linear(parts));
        for (state, name) in names.iter().enumerate() {
            let why = match split.cause(parts, state) {
                None => continue,
                Some(Cause::Demanded(demand))
                    if !has_other_noise(parts.transition().values[state]) =>
                {
                    remark(parts, demand)
                }
                Some(_) => {
                    let message = lack_of_noise(parts.transition(), state).into();
                    source
                        .text(Section::Transition)
                        .mistake((source.place(Section::Transition, name), message))
                }
            };
            division.sampled.push((name.clone(), why));
        }
        if division.linear.is_empty() {
            return division;
        }
        for view in [MOVE, parts.observation_view()] {
            for (&id, &term) in &split.drawn[view] {
                let sum = Expr { graph: parts.graph, id };
                let is_state = parts
                    .moves
                    .get(view)
                    .is_some_and(|part| part.values.iter().any(|value| value.id == term));
                if !is_state && !matches!(sum.op(), Op::State(_)) && reads_linear(split, sum) {
                    division.combinations.push(remark(parts, Demand { view, term }));
                }
            }
        }
        for (evidence, name) in parts.evidence.iter().zip(&source.signature.observations) {
            if evidence
                .latent
                .is_some_and(|latent| latent.region.is_some() && reads_linear(split, latent.mean))
            {
                division.latent.push(name.clone());
            }
        }
        division.switches =
            switches(parts.transition()).iter().map(|switch| switch.0.name.clone()).collect();
        division
    }
}
