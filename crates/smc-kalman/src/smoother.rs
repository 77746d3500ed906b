//! The Kalman smoother in square-root form, which needs no inverse and subtracts no variance.
//!
//! The filter writes each state as its mean plus a square root times standard normal sources. A
//! step rotates the last state's sources and the new noise into the innovations, the new state's
//! sources, and a rest of which nothing is ever seen. Undoing that rotation carries the smoothed
//! law of the sources one step back.

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};
use smc_core::smoothing::Smoother;
use smc_core::{Filter, Law, Moments, Posterior, Report, Result, Signature};

use crate::Kalman;
use crate::linear::{Joint, Root};

/// What the backward pass needs of one step.
#[derive(Clone, Debug)]
struct Record {
    mean: DVector<f64>,
    state_root: DMatrix<f64>,
    /// The last state's sources are `shift`, plus this state's sources times `slopes`, plus a rest
    /// with the square root `rest`.
    shift: DVector<f64>,
    slopes: DMatrix<f64>,
    rest: DMatrix<f64>,
}

/// A [`Kalman`] filter that keeps its history.
#[derive(Clone)]
pub struct KalmanSmoother {
    filter: Kalman,
    lag: usize,
    history: VecDeque<Record>,
}

impl KalmanSmoother {
    /// Smooths a filter that has seen nothing.
    pub fn new(mut filter: Kalman) -> Self {
        filter.joint = Joint::following(&filter.model, filter.model.states());
        Self { filter, lag: usize::MAX, history: VecDeque::new() }
    }

    /// Forgets all but the last `lag` steps before the current one.
    #[must_use]
    pub fn lag(self, lag: usize) -> Self {
        Self { lag, ..self }
    }

    /// The moments of one part of the last step's observation, given the steps before it.
    #[doc(hidden)]
    pub fn predicted(&self, observation: usize) -> Moments {
        self.filter.predicted[observation]
    }
}

/// `a * b` in one fixed order. The library's product picks its order by the CPU.
fn product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    a.transpose().tr_mul(b)
}

struct Normals(Vec<Moments>);

impl Posterior for Normals {
    fn moments(&self, state: usize) -> Moments {
        self.0[state]
    }

    fn law(&self, state: usize) -> Law {
        Law::normal(self.0[state])
    }
}

impl Posterior for KalmanSmoother {
    fn moments(&self, state: usize) -> Moments {
        self.filter.moments(state)
    }

    fn law(&self, state: usize) -> Law {
        self.filter.law(state)
    }
}

impl Filter for KalmanSmoother {
    fn signature(&self) -> &Signature {
        self.filter.signature()
    }

    fn step(&mut self, y: &[f64], inputs: &[f64]) -> Result<Report> {
        let report = self.filter.step(y, inputs)?;
        let Kalman { joint, means, innovations, state_root, .. } = &self.filter;
        let n = state_root.nrows();
        let observed = innovations.len();
        let mut shift = DVector::zeros(n);
        for (&z, gains) in innovations.iter().zip(joint.back_gains.column_iter()) {
            shift.axpy(z, &gains, 1.0);
        }
        let rest: Vec<f64> =
            joint.root.remaining().flat_map(|source| &source[means.len()..]).copied().collect();
        self.history.push_back(Record {
            mean: means.rows(0, n).into(),
            state_root: state_root.clone(),
            shift,
            slopes: joint.back_gains.columns(observed, n).transpose(),
            rest: Root::new(DMatrix::from_vec(n, rest.len() / n, rest)).triangular(),
        });
        if self.history.len() - 1 > self.lag {
            self.history.pop_front();
        }
        Ok(report)
    }
}

impl Smoother for KalmanSmoother {
    fn look_back(&self, visit: &mut dyn FnMut(usize, &dyn Posterior)) -> Result {
        let n = self.filter.model.states();
        // The smoothed mean and square root of a state's sources.
        let (mut centre, mut root) = (DVector::zeros(n), DMatrix::identity(n, n));
        for (back, record) in self.history.iter().rev().enumerate() {
            let mean = &record.mean + record.state_root.tr_mul(&centre);
            let spread = product(&root, &record.state_root);
            let moments =
                |j: usize| Moments { mean: mean[j], var: spread.column(j).norm_squared() };
            visit(back, &Normals((0..n).map(moments).collect()));
            centre = &record.shift + record.slopes.tr_mul(&centre);
            let mut loadings =
                product(&root, &record.slopes).transpose().resize_horizontally(2 * n, 0.0);
            loadings.columns_mut(n, n).tr_copy_from(&record.rest);
            root = Root::new(loadings).triangular();
        }
        Ok(())
    }
}
