//! Equations as a [`Model`] and a [`Simulator`].

use smc_core::vector::sum;
use smc_core::{
    Block, BlockMut, Densities, Error, Model, Result, ScalarRng, Scratch, Signature, Simulator,
    Step, Stream, TransitionMean,
};

use super::binding::Binding;
use super::graph::Graph;
use super::known::Known;
use super::lower::Mode;
use super::mistake::Mistake;
use super::program::Program;
use super::source::Source;
use super::tape::Tape;
use super::tree::Section;
use super::variable::Sample;
use super::work::work;

/// The programs of a model. A clone shares them.
#[derive(Clone, Debug)]
pub(super) struct Programs {
    discrete: bool,
    initial: Program,
    transition: Program,
    centre: Program,
    likelihood: Program,
    /// Those of the prior, unless it is a point, and of the transition.
    densities: Result<[Option<Program>; 2]>,
    pub(super) observation: Program,
}

impl Programs {
    pub(super) fn new(source: &Source) -> Self {
        let graph = Graph::default();
        let values = |section, sample| {
            Program::new(&source.lower(&graph, section, Mode::Sample(sample)).values)
        };
        let density = |section| {
            Program::new(&[graph.sum(source.lower(&graph, section, Mode::Density).log_densities)])
        };
        Self {
            discrete: source.is_discrete(),
            initial: values(Section::Initial, Sample::Draw),
            transition: values(Section::Transition, Sample::Draw),
            centre: values(Section::Transition, Sample::Centre),
            likelihood: density(Section::Observation),
            densities: match source.obstacle_to_densities() {
                Some(why) => Err(Error::Unsupported(why)),
                None => Ok([
                    (!source.starts_at_a_point()).then(|| density(Section::Initial)),
                    Some(density(Section::Transition)),
                ]),
            },
            observation: values(Section::Observation, Sample::Draw),
        }
    }

    /// The arguments that these parameters make impossible even for a draw.
    pub(super) fn broken_draws(&self, parameters: &[f64]) -> Vec<Mistake> {
        let programs = [&self.initial, &self.transition, &self.observation];
        programs.iter().flat_map(|program| program.tape().broken_requirements(parameters)).collect()
    }

    /// The arguments that these parameters make impossible for the observation's density.
    pub(super) fn broken_likelihood(&self, parameters: &[f64]) -> Vec<Mistake> {
        self.likelihood.tape().broken_requirements(parameters)
    }
}

/// A model's programs, with values for its parameters.
#[derive(Clone, Debug)]
pub(super) struct Interpreted {
    pub(super) programs: Programs,
    pub(super) binding: Binding,
}

impl Interpreted {
    pub(super) fn new(mut programs: Programs, binding: Binding) -> Self {
        if let Ok([_, Some(transition)]) = &programs.densities
            && let Some(broken) = transition.tape().broken_requirements(&binding.values).first()
        {
            let why = format!("the transition has no density: {}", broken.message);
            programs.densities = Err(Error::Unsupported(why));
        }
        Self { programs, binding }
    }

    /// The counted nanoseconds of one particle's sub-step to `step`, and of its likelihood there.
    pub(super) fn work(&self, step: &Step) -> [f64; 2] {
        let Programs { transition, likelihood, .. } = &self.programs;
        [transition, likelihood].map(|program| work(program.tape(), self.binding.at(step)))
    }

    /// Draws the first `count` sub-steps on the way to `step`.
    #[inline]
    pub(super) fn draw_sub_steps(
        &self,
        step: &Step,
        count: usize,
        x: &mut BlockMut,
        rng: &mut Stream,
    ) -> Result {
        for known in self.binding.along(step).take(count) {
            self.programs.transition.update(&known, x, Some(rng))?;
        }
        Ok(())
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
        program.write(&self.binding.at(step), [from, to], out).map(drop)
    }

    /// Names the argument that made a weight NaN, if one did. Arguments that need only be finite are
    /// not checked as the particles pass, so the first such particle goes through again by itself.
    pub(super) fn explain_nan(&self, step: &Step, x: Block, log_weights: &[f64]) -> Result {
        if !sum(log_weights).is_nan() {
            return Ok(());
        }
        let Some(row) = log_weights.iter().position(|weight| weight.is_nan()) else {
            return Ok(());
        };
        let own: Option<Vec<f64>> =
            step.varying_parameters().map(|columns| columns.particle(row).collect());
        let known = self.binding.at(step);
        let known = Known { parameters: own.as_deref().unwrap_or(known.parameters), ..known };
        self.programs
            .likelihood
            .tape()
            .evaluate(known, &x.particle(row).collect::<Vec<_>>(), None)
            .map(drop)
    }
}

fn update_one(tape: &Tape, known: Known, x: &mut [f64], rng: &mut ScalarRng) -> Result {
    tape.evaluate(known, x, Some(rng)).map(|values| x.copy_from_slice(&values))
}

impl Model for Interpreted {
    fn signature(&self) -> &Signature {
        &self.binding.signature
    }

    fn draw_initial(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        self.programs.initial.update(&self.binding.at(step), x, Some(rng))
    }

    fn draw_transition(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result {
        self.draw_sub_steps(step, usize::MAX, x, rng)
    }

    fn log_likelihood(&self, step: &Step, x: Block, out: &mut [f64]) -> Result {
        let has_nan = self.programs.likelihood.write(&self.binding.at(step), [x; 2], out)?;
        if has_nan { self.explain_nan(step, x, out) } else { Ok(()) }
    }

    fn set_parameters(&mut self, values: &[f64]) -> Result {
        self.binding.set_all(values)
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
        self.binding.along(step).try_for_each(|known| self.programs.centre.update(&known, x, None))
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
        update_one(self.programs.initial.tape(), self.binding.at(step), x, rng)
    }

    fn simulate_transition(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result {
        self.binding
            .along(step)
            .try_for_each(|known| update_one(self.programs.transition.tape(), known, x, rng))
    }

    fn simulate_observation(
        &self,
        step: &Step,
        x: &[f64],
        y: &mut [f64],
        rng: &mut ScalarRng,
    ) -> Result {
        let values =
            self.programs.observation.tape().evaluate(self.binding.at(step), x, Some(rng))?;
        y.copy_from_slice(&values);
        Ok(())
    }
}
