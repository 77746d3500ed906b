//! Equations as a [`Model`] and a [`Simulator`].

use std::sync::Arc;

use smc_core::{
    Block, BlockMut, Densities, Error, Model, Result, ScalarRng, Scratch, Signature, Simulator,
    Step, Stream, TransitionMean,
};

use super::binding::Binding;
use super::graph::Graph;
use super::lower::Mode;
use super::mistake::Mistake;
use super::program::Program;
use super::source::{Section, Source};
use super::tape::{Known, Tape};

/// The programs of a model. A clone shares them, and has working memory of its own.
#[derive(Clone, Debug)]
pub(super) struct Programs {
    discrete: bool,
    initial: Program,
    transition: Program,
    centre: Program,
    likelihood: Program,
    /// Those of the prior, unless it is a point, and of the transition.
    densities: Result<[Option<Program>; 2]>,
    observation: Arc<Tape>,
}

impl Programs {
    pub(super) fn new(source: &Source) -> Self {
        let graph = Graph::default();
        let states = |section, mode| Program::new(&source.lower(&graph, section, mode).states);
        let density = |section| {
            Program::new(&[graph.sum(source.lower(&graph, section, Mode::Density).log_densities)])
        };
        let observed = source.observe(&graph, &source.given(&graph));
        let draws: Vec<_> = observed
            .variables
            .iter()
            .map(|variable| variable.censor(variable.law.draw()))
            .collect();
        Self {
            discrete: source.is_discrete(),
            initial: states(Section::Initial, Mode::Draw),
            transition: states(Section::Transition, Mode::Draw),
            centre: states(Section::Transition, Mode::Centre),
            likelihood: Program::new(&[graph.sum(observed.log_densities)]),
            densities: source.obstacle_to_densities().map_or_else(
                || {
                    Ok([
                        (!source.starts_at_a_point()).then(|| density(Section::Initial)),
                        Some(density(Section::Transition)),
                    ])
                },
                |why| Err(Error::Unsupported(why)),
            ),
            observation: Arc::new(Tape::new(&draws)),
        }
    }

    /// The arguments of distributions that these parameters make impossible.
    pub(super) fn broken_requirements(&self, parameters: &[f64]) -> Vec<Mistake> {
        let programs = [&self.initial, &self.transition, &self.likelihood];
        programs.iter().flat_map(|program| program.tape().broken_requirements(parameters)).collect()
    }
}

/// A model's programs, with values for its parameters.
#[derive(Clone, Debug)]
pub(super) struct Interpreted {
    programs: Programs,
    pub(super) binding: Binding,
}

impl Interpreted {
    pub(super) fn new(programs: Programs, binding: Binding) -> Self {
        Self { programs, binding }
    }

    fn density(
        &self,
        section: Section,
        step: &Step,
        from: Block,
        to: Block,
        out: &mut [f64],
    ) -> Result {
        let programs = self.programs.densities.as_ref().map_err(Error::clone)?;
        let program = programs[section as usize]
            .as_ref()
            .ok_or_else(|| Error::Unsupported("the prior is a point".into()))?;
        program.run(self.binding.at(step), [from, to], None).map(|outputs| outputs.write(0, out))
    }
}

fn update(program: &Program, known: Known, x: &mut BlockMut, rng: Option<&mut Stream>) -> Result {
    program.run(known, [x.view(); 2], rng).map(|outputs| outputs.write_states(x))
}

impl Model for Interpreted {
    fn signature(&self) -> &Signature {
        &self.binding.signature
    }

    fn draw_initial(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        update(&self.programs.initial, self.binding.at(step), x, Some(rng))
    }

    fn draw_transition(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        update(&self.programs.transition, self.binding.at(step), x, Some(rng))
    }

    fn log_likelihood(&self, step: &Step, x: Block, out: &mut [f64]) -> Result {
        self.programs
            .likelihood
            .run(self.binding.at(step), [x; 2], None)
            .map(|outputs| outputs.write(0, out))
    }

    fn transition_mean(&self) -> Option<&dyn TransitionMean> {
        Some(self)
    }

    fn densities(&self) -> Result<&dyn Densities> {
        self.programs.densities.as_ref().map_err(Error::clone)?;
        Ok(self)
    }
}

impl TransitionMean for Interpreted {
    fn move_to_mean(&self, step: &Step, x: &mut BlockMut) -> Result {
        update(&self.programs.centre, self.binding.at(step), x, None)
    }
}

impl Densities for Interpreted {
    fn is_discrete(&self) -> bool {
        self.programs.discrete
    }

    fn log_initial(&self, step: &Step, x: Block, out: &mut [f64]) -> Result {
        self.density(Section::Initial, step, x, x, out)
    }

    fn log_transition(&self, step: &Step, from: &[f64], to: Block, out: &mut [f64]) -> Result {
        let mut copies = Scratch::columns(from.len(), to.len());
        from.iter()
            .enumerate()
            .for_each(|(state, &value)| copies.block_mut().column(state).fill(value));
        self.log_transition_pairs(step, copies.block(), to, out)
    }

    fn log_transition_pairs(&self, step: &Step, from: Block, to: Block, out: &mut [f64]) -> Result {
        self.density(Section::Transition, step, from, to, out)
    }
}

impl Simulator for Interpreted {
    fn simulate_initial(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        self.programs
            .initial
            .tape()
            .evaluate(self.binding.at(step), x, Some(rng))
            .map(|values| x.copy_from_slice(&values))
    }

    fn simulate_transition(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        self.programs
            .transition
            .tape()
            .evaluate(self.binding.at(step), x, Some(rng))
            .map(|values| x.copy_from_slice(&values))
    }

    fn simulate_observation(
        &self,
        step: &Step,
        x: &[f64],
        y: &mut [f64],
        rng: &mut ScalarRng,
    ) -> Result {
        self.programs
            .observation
            .evaluate(self.binding.at(step), x, Some(rng))
            .map(|values| y.copy_from_slice(&values))
    }
}
