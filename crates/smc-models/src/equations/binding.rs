//! The values of a model's parameters, which is all that two bindings of it differ in.

use smc_core::{Domain, Signature, Step};

use super::tape::Known;

/// One set of values. A filter owns its copy, so it can take other values without allocating.
#[derive(Clone, Debug)]
pub(super) struct Binding {
    pub(super) signature: Signature,
    pub(super) values: Vec<f64>,
    /// Each observation whose number of trials is a parameter, with that parameter.
    trials: Vec<(usize, usize)>,
}

impl Binding {
    pub(super) fn new(signature: Signature, trials: Vec<(usize, usize)>) -> Self {
        let values: Vec<f64> = signature.parameters.iter().map(|p| p.value).collect();
        let mut binding = Self { signature, values: values.clone(), trials };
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

    pub(super) fn at<'a>(&'a self, step: &'a Step) -> Known<'a> {
        Known { step, parameters: &self.values }
    }
}
