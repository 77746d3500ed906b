//! A whole series of observations, given or simulated.

use crate::{Error, Result, ScalarRng, Seed, Signature, Simulator, Step};

/// Observations and inputs at times 1, 2, ..., with the true states if they were simulated.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Series {
    len: usize,
    y: Vec<f64>,
    inputs: Vec<f64>,
    states: Vec<f64>,
}

impl Series {
    /// A series of one observed variable. NaN marks a missing value.
    pub fn scalar(y: &[f64]) -> Self {
        Self { len: y.len(), y: y.to_vec(), ..Self::default() }
    }

    /// Appends one time.
    ///
    /// # Panics
    /// If the numbers of observations or inputs differ from those before.
    pub fn push(&mut self, y: &[f64], inputs: &[f64]) {
        let fits = |all: &[f64], row: &[f64]| all.len() == self.len * row.len();
        assert!(fits(&self.y, y) && fits(&self.inputs, inputs), "the rows differ in length");
        self.y.extend_from_slice(y);
        self.inputs.extend_from_slice(inputs);
        self.states.clear();
        self.len += 1;
    }

    /// Simulates `steps` times. `inputs` holds a row of the model's inputs for each, in turn.
    pub fn simulate(
        simulator: &dyn Simulator,
        signature: &Signature,
        steps: usize,
        inputs: &[f64],
        seed: impl Into<Seed>,
    ) -> Result<Self> {
        let width = signature.states.len();
        let counts = [signature.given_inputs(), signature.inputs.len()];
        let Some(input_count) = counts.into_iter().find(|count| inputs.len() == steps * count)
        else {
            let names = signature.inputs[..counts[0]].join(", ");
            return Err(Error::Invalid(format!(
                "simulating needs {steps} rows of the inputs: {names}"
            )));
        };
        let mut rng = ScalarRng::new(seed);
        let mut series = Self::default();
        let mut x = vec![0.0; width + simulator.hidden()];
        let unseen = vec![f64::NAN; signature.observations.len()];
        let mut y = unseen.clone();
        for t in 1..=steps {
            let given = &inputs[(t - 1) * input_count..][..input_count];
            let inputs = signature.complete_inputs(series.last().as_ref(), given)?;
            let step = Step::new(t, &unseen, &inputs);
            if t == 1 {
                simulator.simulate_initial(&step, &mut x, &mut rng)?;
            }
            if signature.moves_at(t) {
                simulator.simulate_transition(&step, &mut x, &mut rng)?;
            }
            simulator.simulate_observation(&step, &x, &mut y, &mut rng)?;
            if !x[..width].iter().chain(&y).all(|value| value.is_finite()) {
                let x = &x[..width];
                return Err(Error::model(
                    t,
                    format!("simulation gave the state {x:?} and observation {y:?}"),
                ));
            }
            series.y.extend_from_slice(&y);
            series.inputs.extend_from_slice(&inputs);
            series.states.extend_from_slice(&x[..width]);
            series.len += 1;
        }
        Ok(series)
    }

    /// The series with all the inputs of `signature`. Each row must start with the named ones and,
    /// for a model with a clock, its time. The rest follows from the rows before, so a series must
    /// be completed again after any change.
    #[doc(hidden)]
    pub fn completed(&self, signature: &Signature) -> Result<Self> {
        let mut series = Self::default();
        for step in self.steps() {
            let inputs = signature.complete_inputs(series.last().as_ref(), step.inputs)?;
            series.push(step.y, &inputs);
        }
        Ok(Self { states: self.states.clone(), ..series })
    }

    fn last(&self) -> Option<Step<'_>> {
        (self.len > 0).then(|| self.step(self.len))
    }

    /// The number of times.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no times.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Step `t`, counted from 1.
    #[inline]
    pub fn step(&self, t: usize) -> Step<'_> {
        Step::new(t, self.row(&self.y, t), self.row(&self.inputs, t))
    }

    /// All steps in order.
    pub fn steps(&self) -> impl Iterator<Item = Step<'_>> {
        (1..=self.len).map(|t| self.step(t))
    }

    /// The observations at step `t`, to be altered. The true states stay.
    pub fn observations_mut(&mut self, t: usize) -> &mut [f64] {
        let width = self.y.len() / self.len;
        &mut self.y[(t - 1) * width..][..width]
    }

    /// The true state at step `t`, if the series was simulated.
    pub fn true_state(&self, t: usize) -> Option<&[f64]> {
        (!self.states.is_empty()).then(|| self.row(&self.states, t))
    }

    fn row<'a>(&self, values: &'a [f64], t: usize) -> &'a [f64] {
        let width = values.len() / self.len;
        &values[(t - 1) * width..][..width]
    }
}
