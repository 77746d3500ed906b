//! The Kalman filter in square-root form, and its extension to nonlinear models.
//!
//! A step writes down the joint normal law of the new state and its observation, and then
//! conditions on each part of the observation in turn. The extended filter first replaces the model
//! by its tangent at the current mean (Doucet, Godsill and Andrieu 2000, example 4).

use dyn_clone::DynClone;
use nalgebra::{DMatrix, DVector};
use smc_core::math::{HALF_LN_2PI, ln};
use smc_core::{Error, Filter, Law, Moments, Posterior, Report, Result, Seed, Signature, Step};

use crate::linear::{Evidence, Joint, Root};
use crate::{LinearGaussian, System};

/// A model that can be approximated by a linear Gaussian one near any state.
pub trait Linearised: DynClone + Send + Sync {
    /// The names of the states, observations and inputs.
    fn signature(&self) -> &Signature;

    /// The mean and covariance of the prior.
    fn initial(&mut self, step: &Step) -> Result<(DVector<f64>, DMatrix<f64>)>;

    /// The prior's loadings on independent standard normals, a row for each state. Unlike the
    /// covariance, they can hold a narrow law around a very wide one.
    #[doc(hidden)]
    fn initial_loadings(&mut self, _step: &Step) -> Result<Option<DMatrix<f64>>> {
        Ok(None)
    }

    /// Takes a new value for each of the model's parameters, without allocating.
    #[doc(hidden)]
    fn set_parameters(&mut self, _values: &[f64]) -> Result {
        Err(Error::Unsupported("the model cannot change its parameters".into()))
    }

    /// Sets `transition`, `state_offset` and `state_cov` for a last state near `at`.
    fn transition(&mut self, step: &Step, at: &[f64], system: &mut System) -> Result;

    /// Sets `observation`, `obs_offset` and `obs_cov` for a new state near `at`.
    fn observation(&mut self, step: &Step, at: &[f64], system: &mut System) -> Result;
}

dyn_clone::clone_trait_object!(Linearised);

/// The Kalman filter. It takes an observation one part at a time, so any part may be missing.
#[derive(Clone)]
pub struct Kalman {
    pub(crate) model: LinearGaussian,
    nonlinear: Option<Box<dyn Linearised>>,
    pub(crate) joint: Joint,
    /// The means of the states, and then of the observations.
    pub(crate) means: DVector<f64>,
    pub(crate) state_root: DMatrix<f64>,
    /// The standardised innovation of each of the last step's pivots.
    pub(crate) innovations: Vec<f64>,
    last_mean: DVector<f64>,
    /// The moments of each part of the last observation, given the steps before it.
    pub(crate) predicted: Vec<Moments>,
    report: Report,
}

fn linearisation_failed(step: &Step, why: Error) -> Error {
    Error::model(step.t, format!("the linearisation failed: {why}"))
}

impl Kalman {
    /// The exact filter for a model that is observed directly.
    pub fn new(model: LinearGaussian) -> Result<Self> {
        if !model.is_direct() {
            return Err(Error::Unsupported(
                "the Kalman filter needs a model that is observed directly".into(),
            ));
        }
        Ok(Self {
            nonlinear: None,
            joint: Joint::new(&model),
            means: model.initial_mean.clone().resize_vertically(model.noise_root.nrows(), 0.0),
            state_root: model.initial_root.clone(),
            innovations: Vec::new(),
            last_mean: model.initial_mean.clone(),
            predicted: vec![Moments::UNKNOWN; model.signature.observations.len()],
            report: Report::START,
            model,
        })
    }

    /// The extended Kalman filter, which linearises `model` at its current mean. It is approximate.
    pub fn extended(model: Box<dyn Linearised>) -> Result<Self> {
        let signature = model.signature().clone();
        let system = System::new(
            signature.states.len(),
            signature.observations.len(),
            signature.inputs.len(),
        );
        Ok(Self { nonlinear: Some(model), ..Self::new(LinearGaussian::new(signature, system)?)? })
    }

    /// The covariance of the state.
    pub fn covariance(&self) -> DMatrix<f64> {
        self.state_root.tr_mul(&self.state_root)
    }

    /// Takes the prior from the nonlinear model, if there is one.
    fn linearise_prior(&mut self, step: &Step) -> Result {
        let Some(nonlinear) = &mut self.nonlinear else { return Ok(()) };
        let (mean, cov) = nonlinear.initial(step)?;
        let model = self.model.clone().with_initial(mean, &cov);
        self.model = model.map_err(|why| linearisation_failed(step, why))?;
        if let Some(loadings) = nonlinear.initial_loadings(step)? {
            self.model.initial_root = Root::new(loadings).triangular();
        }
        self.go_to_prior();
        Ok(())
    }

    fn go_to_prior(&mut self) {
        self.means.rows_mut(0, self.model.states()).copy_from(&self.model.initial_mean);
        self.state_root.copy_from(&self.model.initial_root);
    }

    /// Sets the matrices and the means to those of `step`.
    fn predict(&mut self, step: &Step) -> Result {
        let n = self.model.states();
        let moves = self.signature().moves_at(step.t);
        if step.t == 1 {
            self.linearise_prior(step)?;
        }
        self.last_mean.copy_from(&self.means.rows(0, n));
        if let Some(nonlinear) = self.nonlinear.as_mut().filter(|_| moves) {
            nonlinear.transition(step, self.last_mean.as_slice(), &mut self.model.system)?;
        }
        self.model.prepare(step)?;
        let (mut x, mut y) = self.means.rows_range_pair_mut(..n, n..);
        if moves {
            x.copy_from(&self.model.state_shift);
            x.gemv(1.0, &self.model.system.transition, &self.last_mean, 1.0);
        }
        if let Some(nonlinear) = &mut self.nonlinear {
            nonlinear.observation(step, x.as_slice(), &mut self.model.system)?;
            self.model.factor().map_err(|why| linearisation_failed(step, why))?;
            self.model.prepare(step)?;
        }
        y.copy_from(&self.model.obs_shift);
        y.gemv(1.0, &self.model.system.observation, &x, 1.0);
        self.joint.begin(&self.model, &self.state_root, moves);
        for (component, predicted) in (n..).zip(&mut self.predicted) {
            *predicted =
                Moments { mean: self.means[component], var: self.joint.root.variance(component) };
        }
        Ok(())
    }

    /// Takes in the observation, and returns its log density.
    fn update(&mut self, step: &Step) -> Result<f64> {
        self.joint.observe(&self.model, step)?;
        self.joint.take_state_root(&mut self.state_root);
        self.innovations.clear();
        let mut log_density = 0.0;
        for (pivot, gains) in self.joint.pivots.iter().zip(self.joint.gains.column_iter()) {
            let Evidence::Value(y) = pivot.evidence else {
                unreachable!("the model is observed directly")
            };
            let expected = self.means[pivot.component];
            let mut z = 0.0;
            if pivot.sd > 0.0 {
                z = (y - expected) / pivot.sd;
                self.means.axpy(z, &gains, 1.0);
                log_density -= 0.5 * z * z + HALF_LN_2PI + ln(pivot.sd);
            } else if (y - expected).abs() > 1e-9 * y.abs().max(expected.abs()).max(1.0) {
                return Err(Error::model(
                    step.t,
                    format!(
                        "the observation is {y}, but without noise it could only be {expected}"
                    ),
                ));
            }
            self.innovations.push(z);
        }
        if (log_density + self.means.sum() + self.state_root.norm_squared()).is_finite() {
            Ok(log_density)
        } else {
            Err(Error::model(step.t, "the state's mean or variance overflowed"))
        }
    }
}

impl Posterior for Kalman {
    fn moments(&self, state: usize) -> Moments {
        Moments { mean: self.means[state], var: self.state_root.column(state).norm_squared() }
    }

    fn law(&self, state: usize) -> Law {
        Law::normal(self.moments(state))
    }
}

impl Filter for Kalman {
    fn signature(&self) -> &Signature {
        &self.model.signature
    }

    fn predicted(&self, observation: usize) -> Option<Moments> {
        Some(self.predicted[observation])
    }

    fn restart(&mut self, parameters: &[f64], _: Seed) -> Result {
        match &mut self.nonlinear {
            _ if parameters.is_empty() => {}
            Some(nonlinear) => {
                nonlinear.set_parameters(parameters)?;
                // A run that failed may have left matrices that the next could not start from.
                let Signature { states, observations, inputs, .. } = &self.model.signature;
                self.model.system = System::new(states.len(), observations.len(), inputs.len());
            }
            None => return Err(Error::Unsupported("the model has no named parameters".into())),
        }
        self.go_to_prior();
        self.report = Report::START;
        Ok(())
    }

    fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<Report> {
        let step = Step::new(self.report.t + 1, y, inputs);
        self.signature().check(&step)?;
        self.predict(&step)?;
        let log_density = self.update(&step)?;
        self.report = self.report.advanced(log_density);
        let random = self.joint.pivots.iter().filter(|pivot| pivot.sd > 0.0).count();
        let squares = self.innovations.iter().map(|z| z * z).sum();
        self.report.signs.innovations = Some((squares, random.max(1)));
        Ok(self.report)
    }
}
