//! Conditioning normal variables that are given by a square root.
//!
//! The variables are sums of independent standard normal *sources*, and rotating two sources into
//! each other leaves their law unchanged. Givens rotations gather all of one variable's randomness
//! into one source, and dropping that source conditions on it. No variance is ever subtracted from
//! another, so a wide prior does not swamp a small noise, and nothing needs an inverse.

use nalgebra::DMatrix;

/// The square of a smaller loading would lose its digits to underflow.
const NEGLIGIBLE: f64 = 1e-150;

/// A sum that is this small a share of its terms is nothing but their rounding.
const CANCELLED: f64 = 4.0 * f64::EPSILON;

/// `a + b`, or zero if they cancel. A stray last digit of a wide prior would pass for a real
/// dependence on it.
#[inline(always)]
pub(super) fn clean_sum(a: f64, b: f64) -> f64 {
    if (a + b).abs() < CANCELLED * a.abs() { 0.0 } else { a + b }
}

#[derive(Clone, Debug)]
pub(crate) struct Root {
    /// A row for each variable, and a column for each source.
    pub(crate) loadings: DMatrix<f64>,
    /// How many sources, from the first, have been dropped.
    dropped: usize,
}

impl Root {
    pub(crate) fn new(loadings: DMatrix<f64>) -> Self {
        Self { loadings, dropped: 0 }
    }

    /// Sets all loadings to zero, with every source back in play.
    pub(crate) fn clear(&mut self) {
        self.loadings.fill(0.0);
        self.dropped = 0;
    }

    /// The loadings on the sources that are left.
    pub(crate) fn remaining(&self) -> impl Iterator<Item = &[f64]> {
        self.loadings.as_slice().chunks(self.loadings.nrows()).skip(self.dropped)
    }

    pub(crate) fn variance(&self, variable: usize) -> f64 {
        self.remaining().map(|source| source[variable] * source[variable]).sum()
    }

    /// Conditions on `variable`, and returns the change in every mean for one standard deviation
    /// of it. If that is at most `floor`, the variable is known already and nothing is returned.
    pub(crate) fn condition(&mut self, variable: usize, floor: f64) -> Option<&[f64]> {
        let variables = self.loadings.nrows();
        let first = self.dropped;
        let sizes = self.remaining().map(|source| source[variable].abs()).enumerate();
        let (largest, size) = sizes.max_by(|a, b| a.1.total_cmp(&b.1))?;
        if size <= floor.max(NEGLIGIBLE) {
            self.loadings.row_mut(variable).columns_range_mut(first..).fill(0.0);
            return None;
        }
        // With the largest as the pivot, small sources are only ever turned by small angles.
        self.loadings.swap_columns(first, first + largest);
        self.dropped += 1;
        let (pivot, others) =
            self.loadings.as_mut_slice()[first * variables..].split_at_mut(variables);
        if pivot[variable] < 0.0 {
            pivot.iter_mut().for_each(|loading| *loading = -*loading);
        }
        let (mut sd, mut var) = (size, size * size);
        for other in others.chunks_mut(variables).filter(|other| other[variable] != 0.0) {
            var += other[variable] * other[variable];
            let (cos, sin) = (sd / var.sqrt(), other[variable] / var.sqrt());
            for (a, b) in pivot.iter_mut().zip(&mut *other) {
                (*a, *b) = (clean_sum(cos * *a, sin * *b), clean_sum(cos * *b, -sin * *a));
            }
            sd = var.sqrt();
            (pivot[variable], other[variable]) = (sd, 0.0);
        }
        Some(pivot)
    }

    /// The upper triangular `U` for which `U'U` is the variables' covariance.
    pub(crate) fn triangular(mut self) -> DMatrix<f64> {
        let variables = self.loadings.nrows();
        let mut upper = DMatrix::zeros(variables, variables);
        for variable in 0..variables {
            if let Some(source) = self.condition(variable, 0.0) {
                upper.row_mut(variable).copy_from_slice(source);
            }
        }
        upper
    }
}
