//! One filter with one number of particles at one point of the sweep.

use smc_core::{Derived, Law, Moments, Posterior, Seed, Signature};

use super::recipe::{Estimator, Horizon, Recipe, Start};
use crate::manifest::FilterSpec;

/// Something that a filter estimates: a state, or a function of one.
#[derive(Clone, Debug)]
pub(crate) struct Quantity {
    pub(crate) name: String,
    state: usize,
    function: Option<Derived>,
}

impl Quantity {
    /// All that `signature` offers, the states first.
    pub(crate) fn all(signature: &Signature) -> Vec<Self> {
        let states = signature.states.iter().enumerate().map(|(state, name)| Self {
            name: name.clone(),
            state,
            function: None,
        });
        let derived = signature.derived.iter().map(|derived| Self {
            name: derived.name.clone(),
            state: derived.state,
            function: Some(derived.clone()),
        });
        states.chain(derived).collect()
    }

    pub(crate) fn find(signature: &Signature, name: &str) -> Option<Self> {
        Self::all(signature).into_iter().find(|quantity| quantity.name == name)
    }

    pub(crate) fn moments(&self, posterior: &dyn Posterior) -> Moments {
        match &self.function {
            None => posterior.moments(self.state),
            Some(function) => posterior.law(self.state).moments_of(|values| function.apply(values)),
        }
    }

    pub(crate) fn quantiles(&self, posterior: &dyn Posterior, probabilities: &[f64]) -> Vec<f64> {
        let mut quantiles = posterior.law(self.state).quantiles(probabilities);
        self.function.iter().for_each(|function| function.apply(&mut quantiles));
        quantiles
    }

    /// For a function of a state, a law with the same percentiles to a tenth.
    pub(crate) fn law(&self, posterior: &dyn Posterior) -> Law {
        if self.function.is_none() {
            return posterior.law(self.state);
        }
        let shares: Vec<f64> = (1..1000).map(|step| f64::from(step) / 1000.0).collect();
        Law::cells(&self.quantiles(posterior, &shares), vec![1.0; shares.len() - 1])
    }

    /// Its value when the states are known.
    pub(crate) fn at(&self, states: &[f64]) -> f64 {
        let mut value = [states[self.state]];
        self.function.iter().for_each(|function| function.apply(&mut value));
        value[0]
    }
}

/// What a cell's errors are measured from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Target {
    None,
    Truth,
    /// The cell with this index.
    Reference(usize),
}

/// How much of a run's estimates must be kept.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub(crate) enum Keep {
    Last,
    /// The sum of squared errors from the truth.
    TotalError,
    /// The error from the truth at each time.
    Errors,
    /// The mean at each time. The reference is subtracted later, so that no run has to wait for it.
    Means,
}

/// Identifies all that determines a cell's runs, but for the program.
pub(crate) type Key = [u8; 16];

pub(crate) struct Cell {
    pub(crate) label: String,
    /// None for a filter without particles.
    pub(crate) particles: Option<usize>,
    /// The value of each swept setting, or nothing where it does not bear on this cell.
    pub(crate) sweep: Vec<String>,
    /// The label with the particles and the swept settings, for messages and for naming streams.
    pub(crate) name: String,
    pub(crate) scenario: usize,
    pub(crate) spec: FilterSpec,
    pub(crate) horizon: Horizon,
    pub(crate) recipe: Recipe,
    /// On each series.
    pub(crate) runs: usize,
    pub(crate) quantities: Vec<Quantity>,
    pub(crate) target: Target,
    pub(crate) keep: Keep,
    pub(crate) is_reference: bool,
    pub(crate) streams: Seed,
    pub(crate) key: Key,
}

/// Fewer particles are not worth sharing among threads.
pub(crate) const PARALLEL_FROM: usize = 50_000;

impl Cell {
    /// The filter of one run. Both numbers count from zero.
    pub(crate) fn start(
        &self,
        series: usize,
        run: usize,
        parallel: bool,
    ) -> smc_core::Result<Estimator> {
        let (particles, seed) = (
            self.particles.unwrap_or(1),
            self.streams.numbered(series as u64).numbered(run as u64),
        );
        (self.recipe.make)(Start {
            particles,
            seed,
            parallel: parallel && particles >= PARALLEL_FROM,
        })
    }

    /// Its values of [`Study::cell_keys`](super::Study::cell_keys).
    pub(crate) fn keys(&self) -> Vec<String> {
        let particles = self.particles.map_or(String::new(), |particles| particles.to_string());
        [&[self.label.clone(), particles], self.sweep.as_slice()].concat()
    }
}
