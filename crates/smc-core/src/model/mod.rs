//! State-space models, which know nothing of filters.
//!
//! A [`Model`] must draw states and weigh them, a block at a time. All else is optional, and each
//! extra opens more methods: a [`TransitionMean`] the auxiliary filter, [`Densities`] smoothing and
//! quadrature. A [`ParticleModel`] is the same thing written for one particle.

mod domain;
mod one_at_a_time;
mod signature;
mod step;
mod timeline;

use dyn_clone::DynClone;

pub use domain::Domain;
pub use one_at_a_time::{OneAtATime, ParticleModel};
pub use signature::{Derived, Parameter, PriorTiming, Signature};
pub use step::Step;
pub(crate) use step::StoredStep;
pub use timeline::{Clock, Coverage, Timeline};

use crate::{Block, BlockMut, Error, Result, ScalarRng, Scratch, Stream, each};

/// A state-space model over blocks of particles. Column `i` of a block is state `i`.
///
/// Every filter works on its own clone.
///
/// # Parameters
///
/// A step may carry a value for each particle of every parameter in the signature, as when a filter
/// learns them ([`Step::varying_parameters`]). Each method that is given such a step, here and in
/// [`TransitionMean`], [`Densities`], a proposal or a filter, must treat row `i` as the model with
/// the values of row `i` would, or return [`Error::Unsupported`]. It must never fall back on the
/// fixed values. [`Step::parameters`] does this for a kernel. [`Model::prepare`] sees only the fixed
/// values, so nothing that depends on a parameter belongs there; and a model that can vary none of
/// its parameters lists none.
pub trait Model: DynClone + Send + Sync {
    /// The names of the states, observations, inputs and parameters.
    fn signature(&self) -> &Signature;

    /// Does the work that is the same for all particles. It precedes any other call for `step`.
    fn prepare(&mut self, _step: &Step) -> Result {
        Ok(())
    }

    /// Draws from the prior.
    fn draw_initial(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result;

    /// Replaces each state by a draw of the next.
    fn draw_transition(&self, step: &Step, x: &mut BlockMut, rng: &mut Stream) -> Result;

    /// Writes the log density of `step.y` given each state, with all constants.
    ///
    /// It is not called when all of `step.y` is missing. A missing part must add nothing.
    fn log_likelihood(&self, step: &Step, x: Block, out: &mut [f64]) -> Result;

    /// A number that [`Model::log_likelihood`] cannot exceed, for rejection sampling. If it
    /// depends on parameters that differ by particle, there is none.
    fn peak_log_likelihood(&self, _step: &Step) -> Option<f64> {
        None
    }

    /// Takes a new value for each of the model's parameters, without allocating.
    #[doc(hidden)]
    fn set_parameters(&mut self, _values: &[f64]) -> Result {
        Err(Error::Unsupported("the model cannot change its parameters".into()))
    }

    /// The mean of the next state, if the model gives it.
    fn transition_mean(&self) -> Option<&dyn TransitionMean> {
        None
    }

    /// The densities of the states, or why there are none.
    fn densities(&self) -> Result<&dyn Densities> {
        Err(Error::Unsupported("the model gives no transition density".into()))
    }
}

dyn_clone::clone_trait_object!(Model);

/// A likely value of the next state, by which the auxiliary filter picks parents.
pub trait TransitionMean {
    /// Replaces each state by the mean of the next, or by another central value.
    fn move_to_mean(&self, step: &Step, x: &mut BlockMut) -> Result;
}

/// The densities of the prior and of the transition, with all constants.
pub trait Densities {
    /// Whether the states are whole numbers, so that the densities are probabilities.
    fn is_discrete(&self) -> bool {
        false
    }

    /// Writes the prior's log density at each state. A prior that is a single point gives an error.
    fn log_initial(&self, step: &Step, x: Block, out: &mut [f64]) -> Result;

    /// Writes the log density of moving from the one state `from` to each state of `to`.
    /// Parameters that differ by particle follow the rows of `to`.
    fn log_transition(&self, step: &Step, from: &[f64], to: Block, out: &mut [f64]) -> Result;

    /// Writes the log density of moving from each state of `from` to the same row of `to`.
    fn log_transition_pairs(&self, step: &Step, from: Block, to: Block, out: &mut [f64]) -> Result {
        let (mut source, mut target) = (Scratch::new(from.width()), Scratch::new(to.width()));
        for (row, out) in out.chunks_mut(1).enumerate() {
            for column in 0..from.width() {
                (source[column], target[column]) =
                    (from.column(column)[row], to.column(column)[row]);
            }
            let step = match step.varying_parameters().filter(|columns| columns.width() > 0) {
                Some(columns) => step.with_parameters(columns.rows(row, 1)),
                None => *step,
            };
            self.log_transition(&step, &source, Block::new(&target, to.width()), out)?;
        }
        Ok(())
    }
}

/// Draws one path of a model with a scalar generator, apart from the filters' vector code, so that
/// tuning the filters never changes a simulated series.
pub trait Simulator: Send + Sync {
    /// Draws a state from the prior.
    fn simulate_initial(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result;

    /// Replaces a state by a draw of the next.
    fn simulate_transition(&self, step: &Step, x: &mut [f64], rng: &mut ScalarRng) -> Result;

    /// Draws an observation of a state.
    fn simulate_observation(
        &self,
        step: &Step,
        x: &[f64],
        y: &mut [f64],
        rng: &mut ScalarRng,
    ) -> Result;

    /// How many numbers the path carries after its states, such as a noise that two equations
    /// share.
    fn hidden(&self) -> usize {
        0
    }
}

impl<M: Model + 'static> From<M> for Box<dyn Model> {
    fn from(model: M) -> Self {
        Box::new(model)
    }
}

/// Adds the log-likelihood of each of the scalar `states` to its `log_density`.
pub(crate) fn weigh_possible(
    model: &dyn Model,
    step: &Step,
    states: &[f64],
    log_density: &mut [f64],
) -> Result {
    let possible = log_density.iter().position(|&value| value > f64::NEG_INFINITY);
    let Some(row) = possible.filter(|_| !step.is_missing()) else { return Ok(()) };
    // The model may refuse a state that cannot arise, so a possible one stands in for it.
    let mut asked = Scratch::new(states.len());
    let stand_in = states[row];
    each!([states, log_density][asked] => {
        asked = if log_density == f64::NEG_INFINITY { stand_in } else { states };
    });
    let mut log_likelihood = Scratch::filled(states.len(), 0.0);
    model.log_likelihood(step, Block::new(&asked, 1), &mut log_likelihood)?;
    each!([log_likelihood][log_density] => {
        log_density += if log_density == f64::NEG_INFINITY { 0.0 } else { log_likelihood };
    });
    Ok(())
}

/// The prior of a scalar state, if that is one point. Unless a transition comes first, its weight is
/// the likelihood of the first `step`.
pub(crate) fn known_start(model: &dyn Model, step: &Step) -> Result<Option<crate::Cloud>> {
    let mut draws = [0.0; 16];
    let mut log_weight = [0.0];
    model.draw_initial(step, &mut BlockMut::new(&mut draws, 1), &mut Stream::new(0))?;
    let point = Block::new(&draws[..1], 1);
    let has_density = model.densities()?.log_initial(step, point, &mut log_weight).is_ok()
        && log_weight[0].is_finite();
    if has_density || draws.iter().any(|&draw| draw != draws[0]) {
        return Ok(None);
    }
    log_weight[0] = 0.0;
    if !model.signature().moves_at(1) && !step.is_missing() {
        model.log_likelihood(step, point, &mut log_weight)?;
    }
    if !log_weight[0].is_finite() {
        return Err(Error::model(
            1,
            format!("the first state cannot produce the observation {:?}", step.y),
        ));
    }
    Ok(Some(crate::Cloud::from_columns(point, &log_weight)))
}
