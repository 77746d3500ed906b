//! What a filter estimates, and how an estimate is summed up.

use smc_core::{Derived, Law, Moments, Posterior, Series, Signature};

use crate::fit::diagnostics::normal_quantile;

/// A state, or a function of one.
#[derive(Clone, Debug)]
pub struct Quantity {
    /// As in the output of `filter`.
    pub name: String,
    state: usize,
    function: Option<Derived>,
    is_angle: bool,
}

/// A distribution in five numbers. What is not known is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// At [`Description::PROBABILITIES`].
    pub quantiles: [f64; 3],
}

impl Description {
    #[doc(hidden)]
    pub const UNKNOWN: Self = Self { mean: f64::NAN, sd: f64::NAN, quantiles: [f64::NAN; 3] };
    /// Those of the quantiles.
    pub const PROBABILITIES: [f64; 3] = [0.05, 0.5, 0.95];
    /// What the [`Description::numbers`] are called.
    #[doc(hidden)]
    pub const NAMES: [&str; 5] = ["mean", "sd", "q05", "q50", "q95"];

    #[doc(hidden)]
    pub fn numbers(self) -> [f64; 5] {
        let [low, median, high] = self.quantiles;
        [self.mean, self.sd, low, median, high]
    }
}

impl Quantity {
    /// All that `signature` offers, the states first.
    #[doc(hidden)]
    pub fn all(signature: &Signature) -> Vec<Self> {
        let states = signature.states.iter().enumerate().map(|(state, name)| Self {
            name: name.clone(),
            state,
            function: None,
            is_angle: signature.angles.contains(name),
        });
        let derived = signature.derived.iter().map(|derived| Self {
            name: derived.name.clone(),
            state: derived.state,
            function: Some(derived.clone()),
            is_angle: false,
        });
        states.chain(derived).collect()
    }

    #[doc(hidden)]
    pub fn find(signature: &Signature, name: &str) -> Option<Self> {
        Self::all(signature).into_iter().find(|quantity| quantity.name == name)
    }

    #[doc(hidden)]
    pub fn moments(&self, posterior: &dyn Posterior) -> Moments {
        match &self.function {
            None if self.is_angle => self.law(posterior).moments_of(|_| {}),
            None => posterior.moments(self.state),
            Some(function) => posterior.law(self.state).moments_of(|values| function.apply(values)),
        }
    }

    fn law_of_state(&self, posterior: &dyn Posterior) -> Law {
        let law = posterior.law(self.state);
        if self.is_angle { law.unwound() } else { law }
    }

    fn quantiles(&self, posterior: &dyn Posterior, probabilities: &[f64]) -> Vec<f64> {
        let mut quantiles = self.law_of_state(posterior).quantiles(probabilities);
        self.function.iter().for_each(|function| function.apply(&mut quantiles));
        quantiles
    }

    /// As [`Law::sample`].
    pub(crate) fn sample(&self, posterior: &dyn Posterior, shares: &[f64]) -> Vec<f64> {
        let mut values = posterior.law(self.state).sample(shares, normal_quantile);
        self.function.iter().for_each(|function| function.apply(&mut values));
        values
    }

    /// Quantiles cost more than moments, and may be left out.
    pub(crate) fn describe(&self, posterior: &dyn Posterior, with_quantiles: bool) -> Description {
        let moments = self.moments(posterior);
        let mut description =
            Description { mean: moments.mean, sd: moments.sd(), ..Description::UNKNOWN };
        if with_quantiles {
            let quantiles = self.quantiles(posterior, &Description::PROBABILITIES);
            description.quantiles.copy_from_slice(&quantiles);
        }
        description
    }

    /// For a function of a state, a law with the same percentiles to a tenth.
    #[doc(hidden)]
    pub fn law(&self, posterior: &dyn Posterior) -> Law {
        if self.function.is_none() {
            return self.law_of_state(posterior);
        }
        let shares: Vec<f64> = (1..1000).map(|step| f64::from(step) / 1000.0).collect();
        Law::cells(&self.quantiles(posterior, &shares), vec![1.0; shares.len() - 1])
    }

    /// Its value when the states are known.
    fn at(&self, states: &[f64]) -> f64 {
        let mut value = [states[self.state]];
        self.function.iter().for_each(|function| function.apply(&mut value));
        value[0]
    }

    /// The true value at each time of the quantity or parameter `name`, if `series` was simulated
    /// from a model with this signature.
    #[doc(hidden)]
    pub fn truth(signature: &Signature, series: &Series, name: &str) -> Option<Vec<f64>> {
        let parameter = signature.parameters.iter().find(|parameter| parameter.name == name);
        let quantity = Self::find(signature, name);
        let value = |t| match (series.true_state(t)?, &quantity) {
            (state, Some(quantity)) => Some(quantity.at(state)),
            (_, None) => parameter.map(|parameter| parameter.value),
        };
        (1..=series.len()).map(value).collect()
    }
}
