//! The values of a model's parameters, which is all that two bindings of it differ in.

use std::sync::Arc;

use smc_core::{Domain, Error, Result, Signature, Step};

use super::known::{Covariate, Known, SubStep};
use super::source::Source;
use super::tree::Section;

/// The times between which the state moves to a row.
#[derive(Clone, Copy)]
struct Gap {
    from: f64,
    to: f64,
    sub_steps: usize,
}

/// One set of values. A filter owns its copy, so it can take other values without allocating.
#[derive(Clone, Debug)]
pub(super) struct Binding {
    pub(super) signature: Signature,
    pub(super) values: Vec<f64>,
    /// Each observation whose number of trials is a parameter, with that parameter.
    trials: Vec<(usize, usize)>,
    covariates: Arc<[Covariate]>,
    transition_reads_time: bool,
}

impl Binding {
    pub(super) fn new(source: &Source, signature: Signature, trials: Vec<(usize, usize)>) -> Self {
        let values: Vec<f64> = signature.parameters.iter().map(|p| p.value).collect();
        let mut binding = Self {
            signature,
            values: values.clone(),
            trials,
            covariates: Arc::clone(&source.covariates),
            transition_reads_time: source.flat(Section::Transition).reads("time"),
        };
        values.into_iter().enumerate().for_each(|(index, value)| binding.set(index, value));
        binding
    }

    pub(super) fn set(&mut self, parameter: usize, value: f64) {
        self.values[parameter] = value;
        self.signature.parameters[parameter].value = value;
        for &(observation, _) in self.trials.iter().filter(|trials| trials.1 == parameter) {
            self.signature.observation_domains[observation] = Domain::closed(0.0, value).whole();
        }
    }

    /// Takes all the values, or none.
    pub(super) fn set_all(&mut self, values: &[f64]) -> Result {
        if values.len() != self.values.len() {
            let (given, wanted) = (values.len(), self.values.len());
            return Err(Error::Invalid(format!("got {given} values for {wanted} parameters")));
        }
        for (parameter, &value) in self.signature.parameters.iter().zip(values) {
            let name = &parameter.name;
            Domain::REAL.check(name, value)?;
            // Only a parameter that gives a length or an index has a narrower domain.
            if !parameter.domain.contains(value) {
                let why = format!("another `{name}` makes other equations, which must be compiled");
                return Err(Error::Unsupported(why));
            }
        }
        values.iter().enumerate().for_each(|(index, &value)| self.set(index, value));
        Ok(())
    }

    #[inline]
    fn gap(&self, step: &Step) -> Option<Gap> {
        let timeline = self.signature.timeline.as_ref()?;
        let clock = timeline.clock.as_ref()?;
        let (from, to) = (step.inputs[timeline.time_before()], step.inputs[timeline.time()]);
        Some(Gap { from, to, sub_steps: clock.sub_steps(to - from) })
    }

    pub(super) fn sub_steps(&self, step: &Step) -> usize {
        self.gap(step).map_or(1, |gap| gap.sub_steps)
    }

    /// What is known at the first sub-step, which also serves the prior and the observation.
    #[inline]
    pub(super) fn at<'a>(&'a self, step: &'a Step) -> Known<'a> {
        self.at_sub_step(step, 0)
    }

    #[inline]
    pub(super) fn at_sub_step<'a>(&'a self, step: &'a Step, index: usize) -> Known<'a> {
        self.within(step, self.gap(step), index)
    }

    #[inline(always)]
    fn within<'a>(&'a self, step: &'a Step, gap: Option<Gap>, index: usize) -> Known<'a> {
        let sub_step = gap.map_or(SubStep::UNTIMED, |Gap { from, to, sub_steps: count }| {
            let edge = |index: usize| {
                if index == count { to } else { from + (to - from) * index as f64 / count as f64 }
            };
            let (start, end) = (edge(index), edge(index + 1));
            // Where the equations can tell, `time + dt` is exactly the next `time`, so that a dated
            // event falls in one sub-step. Elsewhere equal lengths let sub-steps share their numbers.
            let dt = match end - start {
                _ if !self.transition_reads_time => (to - from) / count as f64,
                dt if start + dt < end => dt.next_up(),
                dt if start + dt > end => dt.next_down(),
                dt => dt,
            };
            SubStep { index, start, dt, row_time: to }
        });
        Known { step, parameters: &self.values, covariates: &self.covariates, sub_step }
    }

    /// What is known at each sub-step in turn.
    #[inline]
    pub(super) fn along<'a>(&'a self, step: &'a Step) -> impl Iterator<Item = Known<'a>> {
        let gap = self.gap(step);
        (0..gap.map_or(1, |gap| gap.sub_steps)).map(move |index| self.within(step, gap, index))
    }
}
