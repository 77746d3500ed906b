//! What a model calls its states, observations, inputs and parameters.

use std::fmt;
use std::sync::Arc;

use crate::{Domain, Error, Result, Step, Timeline};

/// Whether a transition comes before the first observation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PriorTiming {
    /// The prior describes the state that is observed first.
    #[default]
    AtFirstObservation,
    /// The prior describes the state one transition earlier.
    BeforeFirstObservation,
}

/// A scalar parameter, which a filter may learn.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name.
    pub name: String,
    /// Its value when it is not learned.
    pub value: f64,
    /// The values that it may take.
    pub domain: Domain,
}

/// An increasing function of one state that is worth reporting, such as a volatility.
#[derive(Clone)]
#[non_exhaustive]
pub struct Derived {
    /// Its name.
    pub name: String,
    /// The index of the state.
    pub state: usize,
    /// The parameters whose fixed values it uses.
    pub uses: Vec<String>,
    function: Arc<ColumnFunction>,
}

type ColumnFunction = dyn Fn(&mut [f64]) + Send + Sync;

impl Derived {
    /// A quantity whose `function` replaces each value of `state` in a column.
    pub fn new(
        name: &str,
        state: usize,
        function: impl Fn(&mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self { name: name.into(), state, uses: Vec::new(), function: Arc::new(function) }
    }

    /// Notes a parameter that the function holds fixed. A filter that learns it omits the quantity.
    #[must_use]
    pub fn using(mut self, parameter: &str) -> Self {
        self.uses.push(parameter.into());
        self
    }

    /// Replaces values of the state by values of the quantity.
    pub fn apply(&self, values: &mut [f64]) {
        (self.function)(values);
    }
}

impl fmt::Debug for Derived {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Derived({})", self.name)
    }
}

/// The names and shapes of a model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Signature {
    /// The components of the state.
    pub states: Vec<String>,
    /// The observed variables.
    pub observations: Vec<String>,
    /// The values that each observed variable may take.
    pub observation_domains: Vec<Domain>,
    /// For each observed variable that counts successes, the input that holds its trials, if any.
    pub observation_trials: Vec<Option<usize>>,
    /// Known series that the model reads.
    pub inputs: Vec<String>,
    /// When the prior holds.
    pub prior: PriorTiming,
    /// The parameters that the model reads through [`Step::parameters`], in that order.
    pub parameters: Vec<Parameter>,
    /// Functions of the states to report beside them.
    pub derived: Vec<Derived>,
    /// What the last of `inputs` hold, if the model has a clock or reads past observations.
    #[doc(hidden)]
    pub timeline: Option<Arc<Timeline>>,
    /// The states and observations that are angles, of which 2 pi more is the same value.
    #[doc(hidden)]
    pub angles: Vec<String>,
    /// The states that the prior is known to draw as whole numbers.
    #[doc(hidden)]
    pub discrete_in_prior: Vec<String>,
    /// Those that the transition is known to draw so.
    #[doc(hidden)]
    pub discrete_in_transition: Vec<String>,
}

fn owned(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

impl Signature {
    /// A model with these states and real observations, and its prior at the first observation.
    pub fn new(
        states: impl IntoIterator<Item = impl Into<String>>,
        observations: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let observations = owned(observations);
        Self {
            states: owned(states),
            observation_domains: vec![Domain::REAL; observations.len()],
            observation_trials: vec![None; observations.len()],
            observations,
            inputs: Vec::new(),
            prior: PriorTiming::default(),
            parameters: Vec::new(),
            derived: Vec::new(),
            timeline: None,
            angles: Vec::new(),
            discrete_in_prior: Vec::new(),
            discrete_in_transition: Vec::new(),
        }
    }

    /// Names the inputs.
    #[must_use]
    pub fn with_inputs(self, inputs: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { inputs: owned(inputs), ..self }
    }

    /// Says when the prior holds.
    #[must_use]
    pub fn with_prior(self, prior: PriorTiming) -> Self {
        Self { prior, ..self }
    }

    /// Restricts the values of one observed variable.
    #[must_use]
    pub fn with_domain(mut self, observation: usize, domain: Domain) -> Self {
        self.observation_domains[observation] = domain;
        self
    }

    /// Adds a derived quantity.
    #[must_use]
    pub fn with_derived(mut self, derived: Derived) -> Self {
        self.derived.push(derived);
        self
    }

    /// Adds a parameter, or refuses a value outside its domain.
    pub fn with_parameter(mut self, name: &str, value: f64, domain: Domain) -> Result<Self> {
        self.parameters.push(Parameter {
            name: name.into(),
            value: domain.check(name, value)?,
            domain,
        });
        Ok(self)
    }

    /// Whether a transition leads to step `t`.
    #[inline]
    pub fn moves_at(&self, t: usize) -> bool {
        t > 1 || self.prior == PriorTiming::BeforeFirstObservation
    }

    /// The values that an observed variable may take at a step with these inputs.
    pub fn domain(&self, observation: usize, inputs: &[f64]) -> Domain {
        let input = self.observation_trials.get(observation).copied().flatten();
        match input.and_then(|input| inputs.get(input)) {
            Some(&trials) if Domain::COUNT.contains(trials) => Domain::closed(0.0, trials).whole(),
            _ => self.observation_domains[observation],
        }
    }

    /// Refuses a step with the wrong number of values, or with one that the model cannot produce.
    #[inline]
    pub fn check(&self, step: &Step) -> Result {
        let is_allowed = |(y, domain): (&f64, &Domain)| domain.contains(*y);
        let is_plain = self.inputs.len() + step.inputs.len() == 0
            && step.y.len() == self.observations.len()
            && step.y.iter().zip(&self.observation_domains).all(is_allowed);
        if is_plain { Ok(()) } else { self.check_fully(step) }
    }

    fn check_fully(&self, step: &Step) -> Result {
        let fail = |message: String| Err(Error::model(step.t, message));
        if step.y.len() != self.observations.len() || step.inputs.len() != self.inputs.len() {
            return fail(format!(
                "got {} observations and {} inputs, where the model takes {} and {}",
                step.y.len(),
                step.inputs.len(),
                self.observations.len(),
                self.inputs.len()
            ));
        }
        for (index, (&y, name)) in step.y.iter().zip(&self.observations).enumerate() {
            let domain = self.domain(index, step.inputs);
            if !y.is_nan() && !domain.contains(y) {
                return fail(format!("the observation `{name}` is {y}, but must be {domain}"));
            }
        }
        match step.inputs.iter().position(|input| !input.is_finite()) {
            Some(index) => fail(format!("the input `{}` is missing", self.inputs[index])),
            None => Ok(()),
        }
    }
}
