//! The matrices of a linear Gaussian model at one time.

use nalgebra::{DMatrix, DVector};
use smc_core::{Error, Result, Signature};

/// Equations (1) and (2) of Andrieu and Doucet (2002), with inputs `u`:
///
/// ```text
/// x_t = transition  x_(t-1) + state_offset + state_input u_t + v_t
/// y_t = observation x_t     + obs_offset   + obs_input   u_t + w_t
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct System {
    /// Maps the last state to the mean of the next.
    pub transition: DMatrix<f64>,
    /// Added to the next state.
    pub state_offset: DVector<f64>,
    /// The effect of the inputs on the next state.
    pub state_input: DMatrix<f64>,
    /// The covariance of `v`, which may be singular.
    pub state_cov: DMatrix<f64>,
    /// Maps the state to the mean of `y`.
    pub observation: DMatrix<f64>,
    /// Added to `y`.
    pub obs_offset: DVector<f64>,
    /// The effect of the inputs on `y`.
    pub obs_input: DMatrix<f64>,
    /// The covariance of `w`, which may be singular.
    pub obs_cov: DMatrix<f64>,
    /// The covariance of `v_t` with `w_t`.
    pub cross_cov: DMatrix<f64>,
}

impl System {
    /// Random walks observed in noise: identity matrices, and no offsets or effects.
    pub fn new(states: usize, observations: usize, inputs: usize) -> Self {
        Self {
            transition: DMatrix::identity(states, states),
            state_offset: DVector::zeros(states),
            state_input: DMatrix::zeros(states, inputs),
            state_cov: DMatrix::identity(states, states),
            observation: DMatrix::identity(observations, states),
            obs_offset: DVector::zeros(observations),
            obs_input: DMatrix::zeros(observations, inputs),
            obs_cov: DMatrix::identity(observations, observations),
            cross_cov: DMatrix::zeros(states, observations),
        }
    }

    /// A scalar autoregression observed in noise.
    pub fn scalar(phi: f64, state_var: f64, obs_var: f64) -> Self {
        let mut system = Self::new(1, 1, 0);
        system.transition[0] = phi;
        system.state_cov[0] = state_var;
        system.obs_cov[0] = obs_var;
        system
    }

    /// Refuses a matrix of the wrong shape, or with an entry that is not finite.
    pub(crate) fn check(&self, signature: &Signature) -> Result {
        let (n, m, k) =
            (signature.states.len(), signature.observations.len(), signature.inputs.len());
        macro_rules! check {
            ($($name:ident: $shape:expr),*) => {
                $(check_entries(stringify!($name), self.$name.as_slice(), self.$name.shape(), $shape)?;)*
            };
        }
        check!(transition: (n, n), state_offset: (n, 1), state_input: (n, k), state_cov: (n, n));
        check!(observation: (m, n), obs_offset: (m, 1), obs_input: (m, k), obs_cov: (m, m), cross_cov: (n, m));
        Ok(())
    }

    /// Writes the [`square_root`] of the covariance of `(v, w)`.
    pub(crate) fn factor_noise(&self, loadings: &mut DMatrix<f64>) -> Result {
        let n = self.state_cov.nrows();
        let entry = |i: usize, j: usize| match (i.checked_sub(n), j.checked_sub(n)) {
            (None, None) => self.state_cov[(i, j)],
            (None, Some(j)) => self.cross_cov[(i, j)],
            (Some(i), None) => self.cross_cov[(j, i)],
            (Some(i), Some(j)) => self.obs_cov[(i, j)],
        };
        if square_root(entry, loadings) {
            return Ok(());
        }
        root_of("state_cov", &self.state_cov)?;
        root_of("obs_cov", &self.obs_cov)?;
        Err(Error::Invalid(
            "`cross_cov` is too large: the joint covariance of the two noises is not positive \
             semi-definite"
                .into(),
        ))
    }

    /// The system whose state is this one's, followed by its last `lag` values.
    pub(crate) fn stacked(&self, lag: usize) -> Self {
        let (n, m, k) = (self.transition.nrows(), self.obs_cov.nrows(), self.obs_input.ncols());
        let all = n * (lag + 1);
        let mut transition = self.transition.clone().resize(all, all, 0.0);
        (n..all).for_each(|row| transition[(row, row - n)] = 1.0);
        Self {
            transition,
            state_offset: self.state_offset.clone().resize_vertically(all, 0.0),
            state_input: self.state_input.clone().resize(all, k, 0.0),
            state_cov: self.state_cov.clone().resize(all, all, 0.0),
            observation: self.observation.clone().resize(m, all, 0.0),
            cross_cov: self.cross_cov.clone().resize(all, m, 0.0),
            ..self.clone()
        }
    }
}

pub(crate) fn check_entries(
    name: &str,
    entries: &[f64],
    shape: (usize, usize),
    wanted: (usize, usize),
) -> Result {
    if shape != wanted {
        return Err(Error::Invalid(format!(
            "`{name}` is {} by {}, but must be {} by {}",
            shape.0, shape.1, wanted.0, wanted.1
        )));
    }
    match entries.iter().find(|entry| !entry.is_finite()) {
        Some(entry) => {
            Err(Error::Invalid(format!("`{name}` holds {entry}, but its entries must be finite")))
        }
        None => Ok(()),
    }
}

/// The [`square_root`] of the covariance matrix called `name`.
pub(crate) fn root_of(name: &str, cov: &DMatrix<f64>) -> Result<DMatrix<f64>> {
    let mut root = DMatrix::zeros(cov.nrows(), cov.nrows());
    if square_root(|i, j| cov[(i, j)], &mut root) {
        return Ok(root);
    }
    Err(Error::Invalid(format!(
        "`{name}` is not positive semi-definite and symmetric, as a covariance must be"
    )))
}

/// Cholesky's method for a matrix that may be singular: writes the upper triangular `U` with
/// `U'U` equal to it, or returns false if there is none.
fn square_root(entry: impl Fn(usize, usize) -> f64, root: &mut DMatrix<f64>) -> bool {
    /// The share of a variance that counts as rounding error.
    const ROUNDING: f64 = 1e-13;
    root.fill(0.0);
    for j in 0..root.nrows() {
        for i in 0..=j {
            let scale = entry(i, i).sqrt() * entry(j, j).sqrt();
            let rest = entry(i, j) - (0..i).map(|k| root[(k, i)] * root[(k, j)]).sum::<f64>();
            let symmetric = (entry(i, j) - entry(j, i)).abs() <= 1e-9 * scale;
            if !symmetric {
                return false;
            }
            root[(i, j)] = if i == j && rest > ROUNDING * scale {
                rest.sqrt()
            } else if i != j && root[(i, i)] > 0.0 {
                rest / root[(i, i)]
            } else {
                // No variance is left in this direction, so nothing but rounding may remain.
                let is_rounding =
                    if i == j { rest >= -1e-9 * scale } else { rest.abs() <= 1e-6 * scale };
                if !is_rounding {
                    return false;
                }
                0.0
            };
        }
    }
    true
}
