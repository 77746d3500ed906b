//! The recursion of a particle that carries a Kalman filter for the linear states.
//!
//! It holds their means in the states' own columns. Their covariance is a triangular root, in further
//! columns or, if it is the same for all particles, once for all. A state's past values are more
//! variables, which load on the present sources and have a variance of their own besides.

use std::collections::HashSet;

use smc_core::filters::stack_signature;

use super::belief::{Belief, Form, add_product, zip_rows};
use super::parts::{Draw, Part, Parts, Phase};
use super::recursion::{Recursion, Shares, StageGraph, Summary, varies};
use super::split::Split;
use super::walk::Walk;
use crate::equations::calculus::{Row, normal_draws, substitute};
use crate::equations::graph::{Expr, TooLarge};
use crate::equations::guided::at_mode;
use crate::equations::op::Op;
use crate::equations::requirement::{Need, Requirement};
use crate::equations::tree::Section;

/// The most combinations of finite draws that are all tried at each step.
const MOST_BRANCHES: usize = 16;

/// How what is sampled is drawn. Each does all that those before it do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Proposal {
    /// From its transition. A latent value is always drawn given its observation.
    Prior,
    /// Finite draws are made given the observation, by trying each of their values (Doucet, Godsill
    /// and Andrieu 2000, example 6).
    Optimal,
    /// Normal draws are led by the observations that are not normal in them (their example 5).
    Mode,
}

/// The finite draws that the optimal proposal tries each value of.
pub(super) fn switches<'a, 'g>(part: &'a Part<'g>) -> Vec<(&'a Draw<'g>, Vec<(f64, Expr<'g>)>)> {
    let mut all = Vec::new();
    let mut branches = 1;
    for (draw, choices) in part.draws.iter().filter_map(|draw| Some((draw, draw.choices()?))) {
        if branches * choices.len() <= MOST_BRANCHES {
            branches *= choices.len();
            all.push((draw, choices));
        }
    }
    all
}

/// A particle, as expressions.
struct Particle<'g> {
    /// The states, present and past: their values, or their means.
    states: Vec<Expr<'g>>,
    /// A source for each present variable.
    sources: Vec<Row<'g>>,
    /// What the sources leave of each past variable's variance.
    own_variances: Vec<Expr<'g>>,
    log_weight: Expr<'g>,
}

impl<'g> Particle<'g> {
    /// Leads the normal draws behind `log_density` to its mode, but for those that the covariance
    /// depends on.
    fn guide(&mut self, log_density: Expr<'g>) -> Result<(), TooLarge> {
        let loadings: Vec<_> =
            self.sources.iter().flat_map(Row::values).chain(&self.own_variances).copied().collect();
        let (mut draws, blind) = (normal_draws(&[log_density]), normal_draws(&loadings));
        draws.retain(|draw| blind.iter().all(|blind| blind.id != draw.id));
        if !draws.is_empty() {
            let (guided, log_ratio) = at_mode(log_density, &draws)?;
            self.log_weight = substitute(&[self.log_weight], &draws, &guided, true)[0] - log_ratio;
            self.states = substitute(&self.states, &draws, &guided, true);
        }
        Ok(())
    }

    fn or_else(self, condition: Expr<'g>, other: Self) -> Self {
        let pick = |a, b| condition.select(a, b);
        let each =
            |a: &[Expr<'g>], b: &[Expr<'g>]| a.iter().zip(b).map(|(&a, &b)| pick(a, b)).collect();
        let sources = self.sources.iter().zip(&other.sources);
        Self {
            states: each(&self.states, &other.states),
            sources: sources.map(|(a, b)| zip_rows(a, b, pick)).collect(),
            own_variances: each(&self.own_variances, &other.own_variances),
            log_weight: other.log_weight,
        }
    }
}

struct Builder<'p, 'a, 'g> {
    parts: &'p Parts<'a, 'g>,
    split: &'p Split,
    proposal: Proposal,
    /// The number of states with their past values.
    stacked: usize,
    /// Which of those each variable is. The `present` ones come first.
    variables: Vec<usize>,
    present: usize,
    /// For each present variable, a label. Those with different labels are independent.
    groups: Vec<usize>,
    is_shared: bool,
}

impl<'g> Builder<'_, '_, 'g> {
    /// The variable and the source of each loading that is stored.
    fn loadings(&self) -> Vec<(usize, usize)> {
        let sources = |variable: usize| {
            (0..self.present.min(variable + 1)).map(move |source| (variable, source))
        };
        let all = (0..self.variables.len()).flat_map(sources);
        all.filter(|&(variable, source)| {
            self.groups[variable % self.present] == self.groups[source]
        })
        .collect()
    }

    /// The particle that a program is given. The covariance's slots hold the loadings, the past
    /// variables' own variances, and then each variable's whole variance.
    fn load(&self) -> Particle<'g> {
        let (graph, parameters) = (self.parts.graph, self.parts.source.signature.parameters.len());
        let mut slots = (0..).map(|slot| match self.is_shared {
            true => graph.leaf(Op::Parameter(parameters + slot)),
            false => graph.leaf(Op::State(self.stacked + slot)),
        });
        let mut sources = vec![Row::new(); self.present];
        for ((variable, source), slot) in self.loadings().into_iter().zip(&mut slots) {
            sources[source].insert(variable, slot);
        }
        Particle {
            states: (0..self.stacked).map(|state| graph.leaf(Op::State(state))).collect(),
            sources,
            own_variances: slots.take(self.variables.len() - self.present).collect(),
            log_weight: graph.number(0.0),
        }
    }

    fn slots(&self, particle: &Particle<'g>) -> Vec<Expr<'g>> {
        let zero = self.parts.graph.number(0.0);
        let loading = |(variable, source): (usize, usize)| {
            *particle.sources[source].get(&variable).unwrap_or(&zero)
        };
        let mut variances = [vec![zero; self.present], particle.own_variances.clone()].concat();
        for (&variable, &loading) in particle.sources.iter().flatten() {
            variances[variable] = add_product(variances[variable], loading, loading);
        }
        let loadings = self.loadings().into_iter().map(loading);
        loadings.chain(particle.own_variances.iter().copied()).chain(variances).collect()
    }

    fn belief(&self, particle: &Particle<'g>) -> Belief<'g> {
        let means = self.variables.iter().map(|&state| particle.states[state]).collect();
        Belief { means, sources: particle.sources.clone() }
    }

    /// Every stacked state as a form.
    fn forms(&self, particle: &Particle<'g>, belief: &Belief<'g>) -> Vec<Form<'g>> {
        let mut forms: Vec<_> = particle.states.iter().map(|&value| Form::known(value)).collect();
        for (variable, &state) in self.variables.iter().enumerate() {
            forms[state] = belief.form(variable);
        }
        forms
    }

    fn store(&self, mut belief: Belief<'g>, particle: &mut Particle<'g>) -> Result<(), TooLarge> {
        belief.triangulate(self.present, &mut particle.own_variances)?;
        self.variables
            .iter()
            .zip(belief.means)
            .for_each(|(&state, mean)| particle.states[state] = mean);
        particle.sources = belief.sources;
        Ok(())
    }

    /// The particle after the part at `index`, down one branch: some draws, each with the value that
    /// it takes and the probability of that.
    fn moved(
        &self,
        index: usize,
        branch: &[(Expr<'g>, f64, Expr<'g>)],
    ) -> Result<Particle<'g>, TooLarge> {
        let part = &self.parts.moves[index];
        let graph = self.parts.graph;
        let mut particle = self.load();
        let zero = graph.number(0.0);
        let states = part.values.len();
        if part.phase == Phase::Initial {
            particle.states.fill(zero);
            particle.sources.clear();
            particle.own_variances.fill(zero);
        }
        let mut belief = self.belief(&particle);
        let before = self.forms(&particle, &belief);
        let mut walk = Walk::new(&mut belief, &before[..states], &self.split.drawn[index], false);
        branch.iter().for_each(|&(draw, value, _)| walk.assume(draw, value));
        particle.log_weight = graph.sum(branch.iter().map(|taken| walk.value(taken.2).ln()));
        walk.forms(&part.values);
        for state in (0..states).filter(|&state| self.split.sampled[state].is_some()) {
            walk.value(part.values[state]);
        }
        let mut after = walk.forms(&part.values);
        let is_new_row = self.parts.is_new_row();
        let back = |newer, older| is_new_row.select(newer, older);
        after.extend(
            before.iter().zip(&before[states..]).map(|(newer, older)| newer.zip(older, back)),
        );
        let newer = [vec![zero; self.present], particle.own_variances.clone()].concat();
        particle
            .own_variances
            .iter_mut()
            .zip(newer)
            .for_each(|(own, newer)| *own = back(newer, *own));
        particle.states = after.iter().map(|form| form.offset).collect();
        let first = belief.means.len();
        for &state in &self.variables {
            belief.add(&after[state], zero);
            graph.check_size()?;
        }
        belief.keep(first..belief.means.len());
        self.store(belief, &mut particle)?;
        Ok(particle)
    }

    fn observe(&self, particle: &mut Particle<'g>) -> Result<(), TooLarge> {
        let Parts { source, graph, evidence, .. } = self.parts;
        let mut belief = self.belief(particle);
        let (given, drawn) =
            (&self.forms(particle, &belief), &self.split.drawn[self.parts.observation_view()]);
        let mut walk = Walk::new(&mut belief, given, drawn, true);
        // What is seen exactly comes first, so that whatever is drawn is drawn given that.
        let mut order: Vec<_> = evidence.iter().zip(&source.signature.observations).collect();
        order.sort_by_key(|(evidence, _)| {
            evidence.latent.map_or(2, |latent| u8::from(latent.region.is_some()))
        });
        for (evidence, name) in order {
            let message = format!(
                "`{name}` is certain given a particle, so it cannot weigh one; give it some noise"
            );
            let text = source.text(Section::Observation);
            let needs_noise = Requirement::new(
                Need::True,
                text,
                source.place(Section::Observation, name),
                message,
            );
            particle.log_weight = particle.log_weight + walk.observe(evidence, needs_noise);
            graph.check_size()?;
        }
        let plain_density = graph.sum(walk.plain_densities);
        belief.keep(0..self.variables.len());
        self.store(belief, particle)?;
        if self.proposal == Proposal::Mode {
            particle.guide(plain_density)?;
        }
        Ok(())
    }

    fn stage(&self, (index, observes): (usize, bool)) -> Result<Particle<'g>, TooLarge> {
        let mut branches = vec![Vec::new()];
        for (draw, choices) in switches(&self.parts.moves[index])
            .iter()
            .filter(|_| self.proposal != Proposal::Prior && observes)
        {
            let longer = |branch: &Vec<_>| {
                Vec::from_iter(
                    choices
                        .iter()
                        .map(|&(value, p)| [&branch[..], &[(draw.value, value, p)]].concat()),
                )
            };
            branches = branches.iter().flat_map(longer).collect();
        }
        let mut ends = Vec::new();
        for branch in &branches {
            let mut particle = self.moved(index, branch)?;
            if observes {
                self.observe(&mut particle)?;
            }
            ends.push(particle);
        }
        let shares = Shares::new(&ends.iter().map(|end| end.log_weight).collect::<Vec<_>>());
        let mut chosen = ends.pop().expect("there is a branch");
        chosen.log_weight = shares.log_total;
        for (end, is_reached) in ends.into_iter().zip(shares.draw()).rev() {
            chosen = end.or_else(is_reached, chosen);
        }
        Ok(chosen)
    }

    /// Makes room for what these particles need. Says whether it had to.
    fn widen(&mut self, particles: &[Particle<'g>]) -> bool {
        let before = (self.groups.clone(), self.is_shared);
        for particle in particles {
            for (source, loadings) in particle.sources.iter().enumerate() {
                for variable in loadings.keys() {
                    let (from, to) = (self.groups[variable % self.present], self.groups[source]);
                    self.groups
                        .iter_mut()
                        .filter(|group| **group == from)
                        .for_each(|group| *group = to);
                }
            }
            self.is_shared = self.is_shared && !varies(&self.slots(particle));
        }
        let count = |groups: &[usize]| groups.iter().collect::<HashSet<_>>().len();
        (count(&before.0), before.1) != (count(&self.groups), self.is_shared)
    }

    /// A draw of the present states given a particle.
    fn draw(&self) -> Vec<Expr<'g>> {
        let Particle { mut states, sources, .. } = self.load();
        for source in sources {
            let z = self.parts.graph.draw(Op::Normal, &[]);
            for (variable, loading) in source {
                let state = &mut states[self.variables[variable]];
                *state = *state + loading * z;
            }
        }
        states
    }
}

pub(super) fn recursion(
    parts: &Parts,
    split: &Split,
    proposal: Proposal,
    lag: usize,
) -> Result<Recursion, TooLarge> {
    let signature = stack_signature(&parts.source.signature, lag);
    let states = split.sampled.len();
    let stacked = signature.states.len();
    let variables: Vec<_> =
        (0..stacked).filter(|state| split.sampled[state % states].is_none()).collect();
    let present = variables.len() / (lag + 1);
    let groups = (0..present).collect();
    let mut builder =
        Builder { parts, split, proposal, stacked, variables, present, groups, is_shared: true };
    let particles = loop {
        let particles = parts.stages().map(|stage| builder.stage(stage));
        let particles = particles.collect::<Result<Vec<_>, _>>()?;
        if !builder.widen(&particles) {
            break particles;
        }
    };
    let first_variance = builder.slots(&particles[0]).len() - builder.variables.len();
    let mut summaries = vec![Summary::Point; stacked];
    for (slot, &state) in (first_variance..).zip(&builder.variables) {
        summaries[state] =
            if builder.is_shared { Summary::Shared(slot) } else { Summary::Normal(stacked + slot) };
    }
    let outputs = parts.stages().zip(particles).map(|((index, observes), particle)| {
        let mut shared = builder.slots(&particle);
        let mut columns = particle.states;
        if !builder.is_shared {
            columns.append(&mut shared);
        }
        StageGraph {
            phase: parts.moves[index].phase,
            observes,
            columns,
            shared,
            log_weight: particle.log_weight,
        }
    });
    let draw = (lag == 0).then(|| builder.draw());
    Ok(Recursion::new(parts.source, signature, summaries, outputs.collect(), draw))
}
