//! The recursion of a particle that carries the probabilities of a finite chain (Doucet, Godsill and
//! Andrieu 2000, example 7; Andrieu and Doucet 2002, section 2.3.1).
//!
//! The other states are drawn under a draw of the chain, which is then forgotten: each of the chain's
//! moves is weighed by the density that it gives to those draws, and then by the observation's.

use std::collections::{HashMap, HashSet};

use smc_core::filters::stack_signature;

use super::parts::{Draw, MOVE, Part, Parts, Phase};
use super::recursion::{Recursion, Shares, StageGraph, Summary};
use crate::equations::calculus::substitute;
use crate::equations::distributions::Family;
use crate::equations::graph::{Expr, TooLarge, reachable};
use crate::equations::mistake::Mistake;
use crate::equations::op::Op;
use crate::equations::requirement::{Need, Requirement};
use crate::equations::tree::Section;

/// The most values that the summed states may take together.
const MOST_VALUES: usize = 32;

/// States that are summed out together.
#[derive(Clone, Debug, Default)]
pub(super) struct Chain {
    pub(super) states: Vec<usize>,
    /// Each combination of their values.
    values: Vec<Vec<f64>>,
}

/// How a node depends on the chain.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tie {
    ByValue,
    /// Through a draw that has no name, and so no density to weigh it by.
    ByUnnamedDraw,
}

/// The finite draw that gives a state its value.
fn draw_of<'a, 'g>(
    part: &'a Part<'g>,
    state: usize,
) -> Option<(&'a Draw<'g>, Vec<(f64, Expr<'g>)>)> {
    let draw = part.draws.iter().find(|draw| draw.value.id == part.values[state].id)?;
    Some((draw, draw.choices()?))
}

impl Chain {
    /// All that can be summed out, and what stands in the way of the finite states that cannot.
    pub(super) fn find(parts: &Parts) -> (Self, Vec<Mistake>) {
        let mut chain = Self { states: Vec::new(), values: vec![Vec::new()] };
        let mut obstacles = Vec::new();
        let names = &parts.source.signature.states;
        let mut taken = HashSet::new();
        let drawn = parts.transition().draws.iter().filter(|draw| draw.choices().is_some());
        for (draw, &state) in
            drawn.filter_map(|draw| Some((draw, parts.source.states.get(&draw.name)?)))
        {
            let mut own: Vec<f64> = Vec::new();
            for part in &parts.moves[..=MOVE] {
                own.extend(
                    draw_of(part, state).iter().flat_map(|drawn| &drawn.1).map(|choice| choice.0),
                );
                own.extend(part.values[state].constant());
            }
            own.sort_by(f64::total_cmp);
            own.dedup();
            let longer = |values: &Vec<f64>| {
                Vec::from_iter(own.iter().map(|&own| [&values[..], &[own]].concat()))
            };
            let wider = Self {
                states: [&chain.states[..], &[state]].concat(),
                values: chain.values.iter().flat_map(longer).collect(),
            };
            let why = |why: &str| format!("`{}` cannot be summed out, as {why}", names[state]);
            let blocked =
                parts.moves.iter().find_map(|part| Some((part, wider.tied_draws(part).err()?)));
            if wider.values.len() > MOST_VALUES {
                let why = why(&format!("the chain would have more than {MOST_VALUES} values"));
                obstacles.push(parts.source.text(Section::Transition).mistake((draw.at, why)));
            } else if let Some((part, term)) = blocked {
                let why = why("this depends on it, and is not one draw with a density");
                obstacles.push(part.places.remark(parts.source, term, |_| why.clone()));
            } else if taken.insert(state) {
                chain = wider;
            }
        }
        (chain, obstacles)
    }

    /// The other draws whose laws depend on the chain; or a node that depends on it in another way.
    fn tied_draws<'a, 'g>(&self, part: &'a Part<'g>) -> Result<Vec<&'a Draw<'g>>, usize> {
        let own: HashSet<_> = self
            .states
            .iter()
            .filter_map(|&state| draw_of(part, state))
            .map(|drawn| drawn.0.value.id)
            .collect();
        let has_density = |Draw { variable, is_single, .. }: &&Draw| {
            let is_point =
                variable.law.family == Family::Normal && variable.law.arguments[1].is_zero();
            *is_single && !is_point && variable.censored.iter().all(Option::is_none)
        };
        let draws: HashMap<_, _> =
            part.draws.iter().filter(has_density).map(|draw| (draw.value.id, draw)).collect();
        let mut tied = HashMap::new();
        let mut found = Vec::new();
        for expr in reachable(&part.values) {
            let node = expr.graph.node(expr.id);
            let through =
                node.arguments().iter().filter_map(|argument| tied.get(argument)).max().copied();
            let through = match (node.op, draws.get(&expr.id)) {
                (Op::State(state), _) if self.states.contains(&state) => Some(Tie::ByValue),
                (_, Some(&draw)) if through.is_some() || own.contains(&expr.id) => {
                    let mut arguments = draw.variable.law.arguments.iter();
                    if arguments.any(|argument| tied.get(&argument.id) == Some(&Tie::ByUnnamedDraw))
                    {
                        return Err(expr.id);
                    }
                    found.extend((!own.contains(&expr.id)).then_some(draw));
                    own.contains(&expr.id).then_some(Tie::ByValue)
                }
                (op, _) if op.is_random() => through.map(|_| Tie::ByUnnamedDraw),
                _ => through,
            };
            tied.extend(through.map(|through| (expr.id, through)));
        }
        let is_blocked = |(state, value): &(usize, &Expr)| match self.states.contains(state) {
            true => tied.get(&value.id) == Some(&Tie::ByUnnamedDraw),
            false => tied.contains_key(&value.id),
        };
        part.values
            .iter()
            .enumerate()
            .find(is_blocked)
            .map_or(Ok(found), |(_, value)| Err(value.id))
    }
}

/// After the stacked states, a particle holds for the present and each past step the probability of
/// each combination and the variance of each state, and then the law of each past step given each
/// present combination.
struct Builder<'p, 'a, 'g> {
    parts: &'p Parts<'a, 'g>,
    chain: &'p Chain,
    lag: usize,
}

impl<'g> Builder<'_, '_, 'g> {
    fn states(&self) -> usize {
        self.parts.source.signature.states.len()
    }

    /// The column of the first probability, `back` steps ago.
    fn masses(&self, back: usize) -> usize {
        self.states() * (self.lag + 1) + back * (self.chain.values.len() + self.chain.states.len())
    }

    fn column(&self, column: usize) -> Expr<'g> {
        self.parts.graph.leaf(Op::State(column))
    }

    fn present_masses(&self) -> Vec<Expr<'g>> {
        (0..self.chain.values.len()).map(|place| self.column(self.masses(0) + place)).collect()
    }

    /// The probability of the combination `then`, `back` steps ago, given the present one.
    fn past_given(&self, back: usize, then: usize, now: usize) -> Expr<'g> {
        let count = self.chain.values.len();
        match back {
            0 => self.parts.graph.number(f64::from(then == now)),
            _ => self.column(self.masses(self.lag + 1) + ((back - 1) * count + then) * count + now),
        }
    }

    /// The states, with a draw of the chain.
    fn draw(&self) -> Vec<Expr<'g>> {
        let (graph, mut states) = (self.parts.graph, self.parts.source.given(self.parts.graph));
        let reached = Shares::of(self.present_masses()).draw();
        for (place, &state) in self.chain.states.iter().enumerate() {
            let value = |combination: usize| graph.number(self.chain.values[combination][place]);
            let earlier = reached.iter().enumerate().rev();
            states[state] = earlier
                .fold(value(reached.len()), |later, (own, test)| test.select(value(own), later));
        }
        states
    }

    /// The other states after `part`, and the probability of each move `[from][to]` given them.
    fn moves(&self, part: &Part<'g>) -> Result<(Vec<Expr<'g>>, Vec<Vec<Expr<'g>>>), TooLarge> {
        let (Parts { source, graph, .. }, Chain { states, values }) = (self.parts, self.chain);
        let tied = self.chain.tied_draws(part).unwrap_or_default();
        let given = source.given(graph);
        let tied_values: Vec<_> = tied.iter().map(|draw| draw.value).collect();
        let mut sampled =
            substitute(&[&part.values[..], &tied_values].concat(), &given, &self.draw(), true);
        let tied_sampled = sampled.split_off(given.len());
        let log_density = graph.sum(tied.iter().map(|draw| draw.variable.log_density(draw.value)));
        let before = match part.phase {
            Phase::Initial => vec![graph.number(1.0)],
            _ => self.present_masses(),
        };
        let (mut priors, mut log_densities) = (Vec::new(), Vec::new());
        for (from, mass) in values.iter().zip(&before) {
            for to in values {
                let mut old = tied_values.clone();
                let mut new = tied_sampled.clone();
                let mut prior = graph.number(1.0);
                for (place, &state) in states.iter().enumerate() {
                    old.push(given[state]);
                    new.push(graph.number(from[place]));
                    let Some((draw, choices)) = draw_of(part, state) else {
                        prior = prior * part.values[state].equals(to[place]);
                        continue;
                    };
                    old.push(draw.value);
                    new.push(graph.number(to[place]));
                    let choice = choices.iter().find(|choice| choice.0 == to[place]);
                    prior = prior * choice.map_or(graph.number(0.0), |choice| choice.1);
                }
                let terms = substitute(&[prior, log_density], &old, &new, true);
                priors.push(*mass * terms[0]);
                log_densities.push(if terms[0].is_zero() { terms[0] } else { terms[1] });
                graph.check_size()?;
            }
        }
        if part.phase == Phase::Initial {
            let message = "a chain must start at one of the values that `transition` can give it";
            let place = source.place(Section::Initial, &source.signature.states[states[0]]);
            let requirement =
                Requirement::new(Need::True, source.text(Section::Initial), place, message);
            priors[0] = graph.sum(priors.clone()).above(0.5).require(requirement, priors[0]);
        }
        if !tied.is_empty() {
            let terms = priors
                .iter()
                .zip(log_densities)
                .map(|(prior, log_density)| prior.ln() + log_density);
            priors = Shares::new(&terms.collect::<Vec<_>>()).normalised();
        }
        Ok((sampled, priors.chunks(values.len()).map(<[_]>::to_vec).collect()))
    }

    fn stage(&self, (index, observes): (usize, bool)) -> Result<StageGraph<'g>, TooLarge> {
        let (Parts { source, graph, evidence, .. }, Chain { states, values }) =
            (self.parts, self.chain);
        let part = &self.parts.moves[index];
        let all = 0..values.len();
        let zero = graph.number(0.0);
        let (mut columns, moves) = self.moves(part)?;
        let predicted: Vec<_> =
            all.clone().map(|to| graph.sum(moves.iter().map(|from| from[to]))).collect();
        let mut masses = predicted.clone();
        let mut log_weight = zero;
        if observes {
            let log_density = graph.sum(evidence.iter().map(|evidence| evidence.log_density));
            let term = |to: usize| {
                let mut given = columns.clone();
                states
                    .iter()
                    .zip(&values[to])
                    .for_each(|(&state, &value)| given[state] = graph.number(value));
                let log_density = substitute(&[log_density], &source.given(graph), &given, true)[0];
                predicted[to].ln() + if predicted[to].is_zero() { zero } else { log_density }
            };
            let shares = Shares::new(&all.clone().map(term).collect::<Vec<_>>());
            (masses, log_weight) = (shares.normalised(), shares.log_total);
        }
        let is_new_row = self.parts.is_new_row();
        let back = |newer, older| {
            if part.phase == Phase::Initial { zero } else { is_new_row.select(newer, older) }
        };
        let past = (0..self.states() * self.lag)
            .map(|state| back(self.column(state), self.column(state + self.states())));
        columns.extend(past);
        let mut laws = vec![masses.clone()];
        let mut tables = Vec::new();
        for steps in 1..=self.lag {
            let mut law = Vec::new();
            for then in all.clone() {
                let earlier = |from| {
                    back(self.past_given(steps - 1, then, from), self.past_given(steps, then, from))
                };
                let given = |to: usize| {
                    let joint = graph
                        .sum(moves.iter().enumerate().map(|(from, row)| earlier(from) * row[to]));
                    joint / (predicted[to] + f64::MIN_POSITIVE)
                };
                let row: Vec<_> = all.clone().map(given).collect();
                law.push(graph.sum(row.iter().zip(&masses).map(|(&given, &mass)| given * mass)));
                tables.extend(row);
                graph.check_size()?;
            }
            laws.push(law);
        }
        for (steps, law) in laws.into_iter().enumerate() {
            columns.extend(&law);
            for (place, &state) in states.iter().enumerate() {
                let terms = || law.iter().zip(values).map(|(&mass, values)| (mass, values[place]));
                let mean = graph.sum(terms().map(|(mass, value)| mass * value));
                columns[steps * self.states() + state] = mean;
                columns
                    .push(graph.sum(terms().map(|(mass, value)| mass * (value - mean).square())));
            }
        }
        columns.extend(tables);
        Ok(StageGraph { phase: part.phase, observes, columns, shared: Vec::new(), log_weight })
    }
}

pub(super) fn recursion(parts: &Parts, chain: &Chain, lag: usize) -> Result<Recursion, TooLarge> {
    let builder = Builder { parts, chain, lag };
    let signature = stack_signature(&parts.source.signature, lag);
    let mut summaries = vec![Summary::Point; signature.states.len()];
    for back in 0..=lag {
        for (place, &state) in chain.states.iter().enumerate() {
            summaries[back * builder.states() + state] = Summary::Finite {
                variance: builder.masses(back) + chain.values.len() + place,
                masses: chain
                    .values
                    .iter()
                    .map(|values| values[place])
                    .zip(builder.masses(back)..)
                    .collect(),
            };
        }
    }
    let outputs = parts.stages().map(|stage| builder.stage(stage)).collect::<Result<_, _>>()?;
    Ok(Recursion::new(
        parts.source,
        signature,
        summaries,
        outputs,
        (lag == 0).then(|| builder.draw()),
    ))
}
