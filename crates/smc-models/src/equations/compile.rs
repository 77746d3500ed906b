//! From text to a [`Kit`]: compiled once, and bound to any values of the parameters.

use std::sync::{Arc, OnceLock};

use smc_core::filters::Guided;
use smc_core::{Domain, Error, FeynmanKac, Forward, Result};
use smc_kalman::Kalman;

use super::binding::Binding;
use super::graph::Graph;
use super::guided::{Curvature, Newton};
use super::linearised::{Slopes, Tangents};
use super::lower::Mode;
use super::mistake::Mistake;
use super::model::{Interpreted, Programs};
use super::op::Op;
use super::source::{Section, Source, or_all};
use super::text::Equations;
use crate::{Kit, suggest};

impl Equations {
    /// The model with all the filters that its equations allow, or every mistake that was found.
    pub fn compile(&self) -> Result<Kit, Vec<Mistake>> {
        let (source, binding) = check(self)?;
        let compiled = Compiled {
            programs: Programs::new(&source),
            proposals: Curvature::offered(&source),
            guides: Default::default(),
            slopes: Slopes::new(&source).map(Arc::new),
            source,
        };
        Arc::new(compiled).kit(binding)
    }
}

/// Lowers each section once, to find its mistakes and what its observations may be.
fn check(equations: &Equations) -> Result<(Source, Binding), Vec<Mistake>> {
    let (source, mut mistakes) = Source::new(equations)?;
    let graph = Graph::default();
    for section in [Section::Initial, Section::Transition] {
        mistakes.extend(source.lower(&graph, section, Mode::Draw).mistakes);
    }
    let observed = source.observe(&graph, &source.given(&graph));
    mistakes.extend(observed.mistakes);
    let (mut signature, mut parameter_trials) = (source.signature.clone(), Vec::new());
    for (index, variable) in observed.variables.iter().enumerate() {
        signature.observation_domains.push(variable.domain());
        signature.observation_trials.push(None);
        match variable.trials() {
            Some(Op::Input(input)) => signature.observation_trials[index] = Some(input),
            Some(Op::Parameter(parameter)) => parameter_trials.push((index, parameter)),
            _ => {}
        }
    }
    or_all((source, Binding::new(signature, parameter_trials)), mistakes)
}

/// All that does not depend on the parameters' values.
struct Compiled {
    source: Source,
    programs: Programs,
    proposals: Vec<(&'static str, Curvature)>,
    /// The proposal for each [`Curvature`], made when it is first asked for.
    guides: [OnceLock<Result<Newton>>; 2],
    slopes: Result<Arc<Slopes>, String>,
}

impl Compiled {
    /// Refuses parameters that give a distribution an impossible argument.
    fn kit(self: &Arc<Self>, binding: Binding) -> Result<Kit, Vec<Mistake>> {
        or_all((), self.programs.broken_requirements(&binding.values))?;
        let model = Interpreted::new(self.programs.clone(), binding);
        let (mut kit, model) = (Kit::new(model.clone()), Arc::new(model));
        kit = kit.with_shared_simulator(model.clone());
        for &(name, curvature) in &self.proposals {
            let (compiled, model) = (Arc::clone(self), Arc::clone(&model));
            kit = kit.with_proposal(name, move || compiled.guided(&model, curvature));
        }
        if self.source.is_discrete()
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
        let compiled = Arc::clone(self);
        Ok(kit.with_binder(move |changes| compiled.bind(model.binding.clone(), changes)))
    }

    fn bind(self: &Arc<Self>, mut binding: Binding, changes: &[(&str, f64)]) -> Result<Kit> {
        let names = || self.source.signature.parameters.iter().map(|parameter| &parameter.name);
        for &(name, value) in changes {
            let index = names().position(|known| known == name).ok_or_else(|| {
                let hint = suggest(name, names());
                Error::Invalid(format!("`{name}` is not a parameter of the model; {hint}"))
            })?;
            binding.set(index, Domain::REAL.check(name, value)?);
        }
        self.kit(binding).map_err(|mistakes| Error::Invalid(mistakes[0].to_string()))
    }

    fn guided(&self, model: &Interpreted, curvature: Curvature) -> Result<Box<dyn FeynmanKac>> {
        let guide =
            self.guides[curvature as usize].get_or_init(|| Newton::new(&self.source, curvature));
        Ok(Guided::new(model.clone(), guide.clone()?).into())
    }
}
