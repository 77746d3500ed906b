//! The Kalman smoother, by the backward recursion of de Jong (1989), which needs no inverse.

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};
use smc_core::smoothing::Smoother;
use smc_core::{Filter, Law, Moments, Posterior, Report, Result, Signature};

use crate::Kalman;

/// What the backward pass needs of one step.
#[derive(Clone, Debug)]
struct Record {
    mean: DVector<f64>,
    cov: DMatrix<f64>,
    /// The slopes of this step's state and observations in the last state.
    slopes: DMatrix<f64>,
    /// For each observed part: its component, its standard deviation, its innovation and its
    /// gains.
    updates: Vec<(usize, f64, f64, DVector<f64>)>,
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
    pub fn new(filter: Kalman) -> Self {
        Self { filter, lag: usize::MAX, history: VecDeque::new() }
    }

    /// Forgets all but the last `lag` steps before the current one.
    #[must_use]
    pub fn lag(self, lag: usize) -> Self {
        Self { lag, ..self }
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
        let Kalman { model, joint, means, innovations, .. } = &self.filter;
        let (n, system) = (model.states(), &model.system);
        let mut slopes = system.transition.clone().resize_vertically(means.len(), 0.0);
        slopes.rows_range_mut(n..).copy_from(&product(&system.observation, &system.transition));
        let parts = joint.pivots.iter().zip(innovations).zip(joint.gains.column_iter());
        let updates = parts
            .filter(|((pivot, _), _)| pivot.sd > 0.0)
            .map(|((pivot, &z), gains)| (pivot.component, pivot.sd, z, gains / pivot.sd));
        self.history.push_back(Record {
            mean: means.rows(0, n).into(),
            cov: self.filter.covariance(),
            slopes,
            updates: updates.collect(),
        });
        if self.history.len() - 1 > self.lag {
            self.history.pop_front();
        }
        Ok(report)
    }
}

impl Smoother for KalmanSmoother {
    fn look_back(&self, visit: &mut dyn FnMut(usize, &dyn Posterior)) -> Result {
        let (n, all) = (self.filter.model.states(), self.filter.means.len());
        // The gradient, and minus the Hessian, of the later observations' log density in the mean.
        let (mut score, mut information) = (DVector::zeros(n), DMatrix::zeros(n, n));
        for (back, Record { mean, cov, slopes, updates }) in self.history.iter().rev().enumerate() {
            let (mean, cov) =
                (mean + cov.tr_mul(&score), cov - product(cov, &product(&information, cov)));
            visit(
                back,
                &Normals(
                    (0..n).map(|j| Moments { mean: mean[j], var: cov[(j, j)].max(0.0) }).collect(),
                ),
            );
            (score, information) =
                (score.resize_vertically(all, 0.0), information.resize(all, all, 0.0));
            for &(component, sd, z, ref gains) in updates.iter().rev() {
                let mut passed = DMatrix::identity(all, all);
                passed.column_mut(component).axpy(-1.0, gains, 1.0);
                (score, information) =
                    (passed.tr_mul(&score), passed.tr_mul(&product(&information, &passed)));
                score[component] += z / sd;
                information[(component, component)] += 1.0 / (sd * sd);
            }
            (score, information) =
                (slopes.tr_mul(&score), slopes.tr_mul(&product(&information, slopes)));
        }
        Ok(())
    }
}
