//! Finding the largest set of states that is linear and Gaussian given the rest.
//!
//! Every state and every normal draw starts as linear. A term that is not linear in its argument
//! demands that argument's *core*: the state, draw or sum of them of which it is a known function.
//! A demanded state is sampled from then on, a demanded draw is simply drawn, and a demanded sum is
//! drawn from the Kalman filter's prediction of it. That goes on until nothing more is demanded. Of a
//! product either side will do, so both are tried.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};

use super::parts::{MOVE, Parts};
use crate::equations::graph::{Expr, reachable};
use crate::equations::op::{Node, Op};

/// The nodes that may be visited in all, and before a better split than the first is no longer sought.
const MOST_VISITS: usize = 300_000_000;
const VISITS_TO_IMPROVE: usize = 10_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Core {
    /// A particle knows it.
    Known,
    /// It is linear in this node, with known coefficients.
    Of(usize),
    /// It waits for a side of a product to be chosen.
    Undecided,
}

/// A term that needs the value of something.
#[derive(Clone, Copy, Debug)]
pub(super) struct Demand {
    /// Its place in [`Parts::moves`], or one past those for the observation.
    pub(super) view: usize,
    pub(super) term: usize,
}

/// Why a state is sampled.
#[derive(Clone, Copy, Debug)]
pub(super) enum Cause {
    Demanded(Demand),
    /// It has no normal noise of its own to integrate over.
    NoNoise,
}

#[derive(Clone, Debug)]
pub(super) struct Split {
    /// Empty for a state in the Kalman filter.
    pub(super) sampled: Vec<Option<Cause>>,
    /// For each view, the nodes that are drawn, each with the term that demands it. A state among
    /// them is in the Kalman filter while it is observed, and is drawn before it moves.
    pub(super) drawn: Vec<BTreeMap<usize, usize>>,
    /// For each product, by its view and node, the side that is drawn.
    sides: HashMap<(usize, usize), usize>,
}

/// One section, in an order in which it can be evaluated.
struct View {
    nodes: Vec<(usize, Node)>,
    /// The new states. The observation has none.
    values: Vec<usize>,
    /// What must be known whichever states are linear.
    givens: Vec<usize>,
}

impl View {
    fn new(values: &[Expr], means: &[Expr], givens: &[Expr]) -> Self {
        let ids = |exprs: &[Expr]| exprs.iter().map(|expr| expr.id).collect();
        let nodes = reachable(&[values, means, givens].concat());
        let nodes = nodes.into_iter().map(|node| (node.id, node.graph.node(node.id))).collect();
        Self { nodes, values: ids(values), givens: ids(givens) }
    }
}

/// What one pass over a view found.
#[derive(Default)]
struct Findings {
    /// Each core with the term that demands it.
    demands: Vec<(usize, usize)>,
    /// Each undecided product, with the cores of its sides.
    products: Vec<(usize, [usize; 2])>,
}

/// More linear states are better. Ties go to those that are observed, and then to the names, so
/// that the order of the statements never decides.
#[derive(PartialEq, PartialOrd)]
struct Merit {
    linear: usize,
    observed: usize,
    names: Reverse<Vec<String>>,
}

struct Search<'p, 'a, 'g> {
    parts: &'p Parts<'a, 'g>,
    views: Vec<View>,
    /// The leaf of each state, and whether the observation reads it.
    states: Vec<(usize, bool)>,
    /// The checks that any finite value passes.
    lenient: HashSet<usize>,
    /// By view and node.
    cores: Vec<Vec<Core>>,
    visits: usize,
}

fn join(own: usize, a: Core, b: Core) -> Core {
    match (a, b) {
        (Core::Known, other) | (other, Core::Known) => other,
        (Core::Undecided, _) | (_, Core::Undecided) => Core::Undecided,
        _ if a == b => a,
        _ => Core::Of(own),
    }
}

impl Search<'_, '_, '_> {
    fn pass(&mut self, view: usize, split: &Split) -> Findings {
        let (View { nodes, values, givens }, cores) = (&self.views[view], &mut self.cores[view]);
        let (mut demands, mut products) = (Vec::new(), Vec::new());
        let mut demand = |core, term| {
            if let Core::Of(core) = core {
                demands.push((core, term));
            }
        };
        self.visits += nodes.len();
        for &(id, node) in nodes {
            let [a, b, c] = node.gather(|argument| cores[argument], Core::Known);
            let (needed, core) = match (node.op, a, b) {
                (Op::State(state), ..) if split.sampled[state].is_some() => (None, Core::Known),
                (Op::State(_) | Op::Normal(_), ..) => (None, Core::Of(id)),
                (Op::Add, ..) => (None, join(id, a, b)),
                (Op::Select, ..) => (Some(a), join(id, b, c)),
                (Op::Require(index), ..) => ((!self.lenient.contains(&index)).then_some(a), b),
                (Op::Div, ..) => (Some(b), a),
                (Op::Mul, Core::Known, other) | (Op::Mul, other, Core::Known) => (None, other),
                (Op::Mul, Core::Of(left), Core::Of(right)) if left != right => {
                    match split.sides.get(&(view, id)) {
                        Some(&side) => (Some([a, b][side]), [b, a][side]),
                        None => {
                            products.push((id, [left, right]));
                            (None, Core::Undecided)
                        }
                    }
                }
                (Op::Mul, Core::Undecided, _) | (Op::Mul, _, Core::Undecided) => {
                    (None, Core::Undecided)
                }
                _ => {
                    [a, b, c].into_iter().for_each(|argument| demand(argument, id));
                    (None, Core::Known)
                }
            };
            needed.into_iter().for_each(|needed| demand(needed, id));
            cores[id] = match split.drawn[view].get(&id) {
                Some(&term) => {
                    // All of the sum but one part may have become known since.
                    demand(if core == Core::Of(id) { Core::Known } else { core }, term);
                    Core::Known
                }
                None => core,
            };
        }
        let points = values.iter().zip(&split.sampled).filter(|(_, cause)| cause.is_some());
        points.map(|(value, _)| value).chain(givens).for_each(|&id| demand(cores[id], id));
        Findings { demands, products }
    }

    /// Samples the states, and draws the noises, that are demanded as such. Says whether any were.
    fn meet_single_demands(&self, split: &mut Split, findings: &[Findings]) -> bool {
        let mut met = false;
        let mut sample = |slot: &mut Option<Cause>, cause| {
            met |= slot.is_none();
            slot.get_or_insert(cause);
        };
        let mut noises = Vec::new();
        for (view, findings) in findings.iter().enumerate().rev() {
            for &(core, term) in &findings.demands {
                match self.parts.graph.node(core).op {
                    Op::State(state)
                        if view != self.parts.observation_view() && self.states[state].1 => {}
                    Op::State(state) => {
                        sample(&mut split.sampled[state], Cause::Demanded(Demand { view, term }))
                    }
                    Op::Normal(_) => noises.push((view, core, term)),
                    _ => {}
                }
            }
        }
        let demands: HashMap<usize, usize> = findings[MOVE].demands.iter().rev().copied().collect();
        for (slot, &value) in split.sampled.iter_mut().zip(&self.views[MOVE].values) {
            match self.cores[MOVE][value] {
                Core::Known => sample(slot, Cause::NoNoise),
                Core::Of(core) if let Some(&term) = demands.get(&core) => {
                    sample(slot, Cause::Demanded(Demand { view: MOVE, term }))
                }
                _ => {}
            }
        }
        for &(view, core, term) in &noises {
            split.drawn[view].insert(core, term);
        }
        met || !noises.is_empty()
    }

    /// Samples the states that no normal noise ever reaches. Says whether there were any.
    fn sample_noiseless(&mut self, split: &mut Split) -> bool {
        let (mut states, mut noisy) =
            (vec![false; self.states.len()], vec![false; self.cores[0].len()]);
        loop {
            let before = states.clone();
            for (View { nodes, values, .. }, cores) in self.views.iter().zip(&self.cores) {
                self.visits += nodes.len();
                for &(id, node) in nodes {
                    noisy[id] = cores[id] != Core::Known
                        && match node.op {
                            Op::Normal(_) => true,
                            Op::State(state) => states[state],
                            _ => node.arguments().iter().any(|&argument| noisy[argument]),
                        };
                }
                states.iter_mut().zip(values).for_each(|(state, &value)| *state |= noisy[value]);
            }
            if states == before || self.visits > MOST_VISITS {
                break;
            }
        }
        let quiet =
            split.sampled.iter_mut().zip(states).filter(|(slot, noisy)| slot.is_none() && !noisy);
        quiet.map(|(slot, _)| *slot = Some(Cause::NoNoise)).count() > 0
    }

    /// Meets all demands. Returns a product that is still undecided, with its more promising side.
    fn settle(&mut self, split: &mut Split) -> Option<((usize, usize), usize)> {
        while self.visits <= MOST_VISITS {
            let findings: Vec<_> =
                (0..self.views.len()).map(|view| self.pass(view, split)).collect();
            let is_quiet = findings.iter().all(|findings| findings.demands.is_empty());
            if self.meet_single_demands(split, &findings)
                || (is_quiet && self.sample_noiseless(split))
            {
                // Sums that were drawn may now come down to less.
                let is_noise = |id: usize| matches!(self.parts.graph.node(id).op, Op::Normal(_));
                split.drawn.iter_mut().for_each(|drawn| drawn.retain(|&id, _| is_noise(id)));
            } else if is_quiet {
                let (view, Findings { products, .. }) = findings
                    .iter()
                    .enumerate()
                    .find(|(_, findings)| !findings.products.is_empty())?;
                let (product, cores) = products[0];
                let [left, right] = cores
                    .map(|core| products.iter().filter(|other| other.1.contains(&core)).count());
                return Some(((view, product), usize::from(right > left)));
            } else {
                for (drawn, findings) in split.drawn.iter_mut().zip(findings) {
                    drawn.extend(findings.demands.into_iter().rev());
                }
            }
        }
        None
    }

    fn merit(&self, split: &Split) -> Merit {
        let linear = split.linear(self.parts);
        let mut names: Vec<_> =
            linear.iter().map(|&state| self.parts.source.signature.states[state].clone()).collect();
        names.sort();
        let observed = linear.iter().filter(|&&state| self.states[state].1).count();
        Merit { linear: linear.len(), observed, names: Reverse(names) }
    }
}

impl Split {
    /// Nothing if the model is too large to search.
    pub(super) fn new(parts: &Parts) -> Option<Self> {
        let mut views: Vec<_> = parts
            .moves
            .iter()
            .map(|part| {
                let choices = part.draws.iter().filter_map(|draw| draw.choices()).flatten();
                View::new(&part.values, &[], &choices.map(|choice| choice.1).collect::<Vec<_>>())
            })
            .collect();
        let (mut means, mut givens) = (Vec::new(), Vec::new());
        for evidence in &parts.evidence {
            match evidence.latent {
                Some(mut latent) => {
                    means.push(latent.mean);
                    givens.extend(latent.givens().into_iter().map(|given| *given));
                }
                None => givens.push(evidence.log_density),
            }
        }
        let observation = View::new(&[], &means, &givens);
        let read: HashSet<usize> = observation.nodes.iter().map(|node| node.0).collect();
        views.push(observation);
        let states = parts.source.given(parts.graph);
        let states: Vec<_> =
            states.iter().map(|state| (state.id, read.contains(&state.id))).collect();
        let requirements = parts.graph.requirements.borrow().clone();
        let lenient =
            (0..requirements.len()).filter(|&index| requirements[index].need.is_lenient());
        let nodes =
            views.iter().filter_map(|view| view.nodes.last()).map(|node| node.0 + 1).max()?;
        let mut waiting = vec![Self {
            sampled: vec![None; states.len()],
            drawn: vec![BTreeMap::new(); views.len()],
            sides: HashMap::new(),
        }];
        let cores = vec![vec![Core::Known; nodes]; views.len()];
        let mut search =
            Search { parts, views, states, lenient: lenient.collect(), cores, visits: 0 };
        let mut best: Option<(_, Self)> = None;
        while let Some(mut split) = waiting.pop() {
            let product = search.settle(&mut split);
            if search.visits > if best.is_some() { VISITS_TO_IMPROVE } else { MOST_VISITS } {
                break;
            }
            let merit = search.merit(&split);
            match product {
                None if best.as_ref().is_none_or(|best| merit > best.0) => {
                    best = Some((merit, split))
                }
                Some((product, side))
                    if best.as_ref().is_none_or(|best| merit.linear >= best.0.linear) =>
                {
                    for side in [1 - side, side] {
                        split.sides.insert(product, side);
                        waiting.push(split.clone());
                    }
                }
                _ => {}
            }
        }
        best.map(|best| best.1)
    }

    /// Why a state is not integrated out, if it is not.
    pub(super) fn cause(&self, parts: &Parts, state: usize) -> Option<Cause> {
        let late = self.drawn[MOVE].get(&parts.graph.leaf(Op::State(state)).id);
        self.sampled[state].or(late.map(|&term| Cause::Demanded(Demand { view: MOVE, term })))
    }

    /// The states that are integrated out.
    pub(super) fn linear(&self, parts: &Parts) -> Vec<usize> {
        (0..self.sampled.len()).filter(|&state| self.cause(parts, state).is_none()).collect()
    }
}
