//! From text to a [`Kit`]: compiled once, and bound to any values of the parameters.

use std::sync::{Arc, OnceLock};

use smc_core::filters::Guided;
use smc_core::{Block, BlockMut, Domain, Error, FeynmanKac, Forward, Result, Step, Stream};
use smc_kalman::Kalman;

use super::binding::Binding;
use super::caveats;
use super::graph::Graph;
use super::guided::{Curvature, Newton};
use super::linearised::{Slopes, Tangents};
use super::lower::Mode;
use super::marginal::{Division, Marginals, SUM_CHAIN};
use super::mistake::{Mistake, fail_on_any};
use super::model::{Interpreted, Programs};
use super::op::Op;
use super::readings::Readings;
use super::source::Source;
use super::text::Equations;
use super::tree::Section;
use crate::predict::Predict;
use crate::written::{Moves, Written};
use crate::{Kit, suggest};

const NO_NOISE: &str = "the observation has no noise, so no particle can match it; use the \
                        exact or the Rao-Blackwellised filter";
const NO_DRAWS: &str = "an observation with a `log_density` of its own cannot be drawn; write \
                        it with a named distribution";

impl Equations {
    /// The model with all the filters that its equations allow, or every mistake that was found.
    pub fn compile(&self) -> Result<Kit, Vec<Mistake>> {
        let (source, binding) = check(self)?;
        let compiled = Compiled {
            equations: self.clone(),
            programs: Programs::new(&source),
            proposals: Curvature::offered(&source),
            guides: Default::default(),
            slopes: Slopes::new(&source).map(Arc::new),
            marginals: OnceLock::new(),
            caveats: OnceLock::new(),
            readings: OnceLock::new(),
            can_observe: source.can_observe(),
            is_discrete: source.is_discrete(),
            source,
        };
        Arc::new(compiled).kit(binding)
    }
}

/// Lowers each section once, to find its mistakes and what its observations may be.
fn check(equations: &Equations) -> Result<(Arc<Source>, Binding), Vec<Mistake>> {
    let (source, mut mistakes) = Source::new(equations)?;
    let graph = Graph::default();
    let [initial, transition, observed] =
        Section::ALL.map(|section| source.lower(&graph, section, Mode::DRAW));
    mistakes.extend([initial.mistakes, transition.mistakes, observed.mistakes].concat());
    fail_on_any(mistakes)?;
    let mut signature = source.signature.clone();
    let mut parameter_trials = Vec::new();
    for (index, variable) in observed.variables.iter().enumerate() {
        signature.observation_domains.push(variable.domain());
        signature.observation_trials.push(None);
        match variable.trials() {
            Some(Op::Input(input)) => signature.observation_trials[index] = Some(input),
            Some(Op::Parameter(parameter)) => parameter_trials.push((index, parameter)),
            _ => {}
        }
    }
    let binding = Binding::new(&source, signature, parameter_trials);
    Ok((Arc::new(source), binding))
}

/// All that does not depend on the parameters' values. What few runs need is made when first asked for.
struct Compiled {
    equations: Equations,
    source: Arc<Source>,
    programs: Programs,
    proposals: Vec<(&'static str, Curvature)>,
    /// The proposal for each [`Curvature`].
    guides: [OnceLock<Result<Newton>>; 2],
    slopes: Result<Arc<Slopes>, String>,
    marginals: OnceLock<Marginals>,
    caveats: OnceLock<Vec<String>>,
    readings: OnceLock<Readings>,
    can_observe: bool,
    is_discrete: bool,
}

impl Compiled {
    /// Whether the observation has a density. Parameters that give a distribution an impossible
    /// argument are refused; but a Kalman filter can do without noise.
    fn check_values(&self, values: &[f64]) -> Result<bool, Vec<Mistake>> {
        fail_on_any(self.programs.broken_draws(values))?;
        let mistakes = self.programs.broken_likelihood(values);
        if mistakes.is_empty() || self.slopes.as_ref().is_ok_and(|slopes| slopes.are_exact()) {
            return Ok(mistakes.is_empty());
        }
        let mut mistakes = self.marginals().broken_likelihood(values);
        for mistake in &mut mistakes {
            mistake.message += "; only linear Gaussian states may be observed without noise";
        }
        fail_on_any(mistakes)?;
        Ok(false)
    }

    fn marginals(&self) -> &Marginals {
        self.marginals.get_or_init(|| Marginals::new(&self.source))
    }

    fn kit(self: &Arc<Self>, binding: Binding) -> Result<Kit, Vec<Mistake>> {
        let has_density = self.check_values(&binding.values)?;
        let model = Arc::new(Interpreted::new(self.programs.clone(), binding));
        let mut kit = Kit::new((*model).clone());
        if !has_density {
            kit = kit.without_model(NO_NOISE);
        }
        kit = if self.can_observe {
            kit.with_shared_simulator(model.clone())
        } else {
            kit.without_simulator(NO_DRAWS)
        };
        for &(name, curvature) in self.proposals.iter().filter(|_| has_density) {
            let compiled = Arc::clone(self);
            let model = Arc::clone(&model);
            kit = kit.with_proposal(name, move || compiled.guided(&model, curvature));
        }
        if self.is_discrete
            && let Ok(exact) = Forward::new((*model).clone())
        {
            kit = kit.with_exact(move || Ok(Box::new(exact.clone())));
        }
        kit = match &self.slopes {
            Ok(slopes) => {
                let tangents = Tangents::new(Arc::clone(slopes), model.binding.clone());
                if slopes.are_exact() {
                    let exact = tangents.clone();
                    kit = kit.with_exact_kalman(move || Kalman::extended(Box::new(exact.clone())));
                }
                kit.with_linearised(tangents)
            }
            Err(why) => kit.without_linearised(why.clone()),
        };
        let bound = Arc::new(Bound { compiled: Arc::clone(self), model });
        Ok(kit.with_written(bound.clone()).with_binder(move |changes| bound.bind(changes)))
    }

    fn guided(&self, model: &Interpreted, curvature: Curvature) -> Result<Box<dyn FeynmanKac>> {
        Ok(Guided::new(model.clone(), self.guide(curvature).clone()?).into())
    }

    fn guide(&self, curvature: Curvature) -> &Result<Newton> {
        self.guides[curvature as usize].get_or_init(|| Newton::new(&self.source, curvature))
    }

    fn readings(&self) -> &Readings {
        self.readings.get_or_init(|| Readings::new(&self.source))
    }
}

/// A compiled model with one set of values.
struct Bound {
    compiled: Arc<Compiled>,
    model: Arc<Interpreted>,
}

impl Bound {
    fn bind(&self, changes: &[(&str, f64)]) -> Result<Kit> {
        let source = &self.compiled.source;
        let mut binding = self.model.binding.clone();
        let mut reshapes = false;
        let parameters = &source.signature.parameters;
        for &(name, value) in changes {
            let Some(&Op::Parameter(index)) = source.leaves.get(name) else {
                let hint = suggest(name, parameters.iter().map(|parameter| &parameter.name));
                return Err(Error::Invalid(format!(
                    "`{name}` is not a parameter of the model; {hint}"
                )));
            };
            binding.set(index, Domain::REAL.check(name, value)?);
            reshapes |= !parameters[index].domain.contains(value);
        }
        // A parameter that gives a length or an index makes other equations.
        let kit = if reshapes {
            let mut equations = self.compiled.equations.clone();
            for (parameter, value) in equations.parameters.iter_mut().zip(binding.values) {
                parameter.1 = value;
            }
            equations.compile()
        } else {
            self.compiled.kit(binding)
        };
        kit.map_err(|mistakes| Error::Invalid(mistakes[0].to_string()))
    }
}

impl Predict for Bound {
    fn draw(&self, step: &Step, x: Block, y: &mut BlockMut, rng: &mut Stream) -> Result {
        let outputs =
            self.model.programs.observation.run(self.model.binding.at(step), [x; 2], Some(rng))?;
        outputs.write_columns(y);
        Ok(())
    }

    fn cdf(
        &self,
        step: &Step,
        observation: usize,
        x: Block,
        [below, at_most]: [&mut [f64]; 2],
    ) -> Option<Result> {
        let program = self.compiled.readings().observations[observation].cdf.as_ref()?;
        Some(program.run(self.model.binding.at(step), [x; 2], None).map(|outputs| {
            outputs.write(0, below);
            outputs.write(1, at_most);
        }))
    }
}

impl Written for Bound {
    fn caveats(&self) -> &[String] {
        let Compiled { equations, source, .. } = &*self.compiled;
        self.compiled.caveats.get_or_init(|| caveats::general(equations, source))
    }

    fn extended_kalman_caveat(&self) -> Option<String> {
        self.compiled.slopes.as_ref().ok().filter(|slopes| !slopes.are_exact())?;
        caveats::extended_kalman(&self.compiled.source)
    }

    fn division(&self) -> &Division {
        &self.compiled.marginals().division
    }

    fn rao_blackwell_proposals(&self) -> Vec<&'static str> {
        self.compiled.marginals().names()
    }

    fn rao_blackwell(&self, proposal: &str, lag: usize) -> Result<Box<dyn FeynmanKac>> {
        let Interpreted { programs, binding } = &*self.model;
        if proposal == SUM_CHAIN && !programs.broken_likelihood(&binding.values).is_empty() {
            return Err(Error::Unsupported(
                "it samples a state that is observed without noise".into(),
            ));
        }
        self.compiled.marginals().filter(&self.compiled.source, binding, proposal, lag)
    }

    fn work(&self, moves: Moves, step: &Step) -> Option<f64> {
        let Self { compiled, model } = self;
        let [sub_step, likelihood] = model.work(step);
        let earlier = sub_step * (model.binding.sub_steps(step) - 1) as f64;
        match moves {
            Moves::Blind => Some(earlier + sub_step + likelihood),
            Moves::Guided(name) => {
                let mut proposals = compiled.proposals.iter();
                let &(_, curvature) =
                    proposals.find(|own| name.is_none_or(|name| name == own.0))?;
                let guide = compiled.guide(curvature).as_ref().ok()?;
                Some(earlier + guide.work(model.binding.at(step)))
            }
            Moves::Marginal(name) => {
                let name = name.or(self.rao_blackwell_proposals().first().copied())?;
                compiled.marginals().work(&compiled.source, &model.binding, name, step)
            }
        }
    }

    fn reads_step_number(&self) -> bool {
        Section::ALL.into_iter().any(|section| self.compiled.source.flat(section).reads("t"))
    }

    fn resets(&self) -> &[String] {
        &self.compiled.source.resets
    }

    fn censoring(&self, observation: usize, inputs: &[f64]) -> (f64, f64) {
        let mut inputs = inputs.to_vec();
        inputs.resize(self.compiled.source.signature.inputs.len(), f64::NAN);
        let limits = &self.compiled.readings().observations[observation].limits;
        let limits = limits.evaluate(self.model.binding.at(&Step::new(1, &[], &inputs)), &[], None);
        limits.map_or((f64::NAN, f64::NAN), |limits| (limits[0], limits[1]))
    }

    fn reads_input(&self, input: usize, first_row: bool, observed: &[f64]) -> bool {
        let source = &self.compiled.source;
        let Readings { observations, prior_inputs, transition_inputs } = self.compiled.readings();
        // The next row draws a missing observation, if it reads the past.
        let remembers = source.timeline().is_some_and(|timeline| timeline.remembered > 0);
        let mut weighed =
            observations.iter().zip(observed).filter(|(_, y)| remembers || !y.is_nan());
        (first_row && prior_inputs.contains(&input))
            || ((!first_row || source.signature.moves_at(1)) && transition_inputs.contains(&input))
            || weighed.any(|(reading, _)| reading.inputs.contains(&input))
    }
}
