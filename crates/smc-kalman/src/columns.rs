//! Linear algebra with one small matrix and a column of particles for each component.

use nalgebra::{DMatrix, DVector};
use smc_core::math::{HALF_LN_2PI, ln};
use smc_core::{Block, BlockMut, Stream, each};

/// Adds `factor * source` to `target`.
pub(crate) fn add_multiple(target: &mut [f64], factor: f64, source: &[f64]) {
    if factor != 0.0 {
        each!([source][target] => target = source.mul_add(factor, target));
    }
}

/// Writes `matrix * source + shift`.
pub(crate) fn affine(
    matrix: &DMatrix<f64>,
    shift: &DVector<f64>,
    source: Block,
    out: &mut BlockMut,
) {
    for (row, &shift) in shift.iter().enumerate() {
        let target = out.column(row);
        let mut terms = (0..matrix.ncols())
            .map(|k| (matrix[(row, k)], source.column(k)))
            .filter(|term| term.0 != 0.0);
        match terms.next() {
            Some((factor, first)) => {
                each!([first][target] => target = first.mul_add(factor, shift))
            }
            None => target.fill(shift),
        }
        terms.for_each(|(factor, column)| add_multiple(target, factor, column));
    }
}

/// Adds normal noise to `x`. Column `j` of the upper triangular `loadings` belongs to component
/// `j`.
pub(crate) fn add_noise(loadings: &DMatrix<f64>, x: &mut BlockMut, rng: &mut Stream) {
    for source in (0..x.width()).filter(|&source| loadings[(source, source)] > 0.0) {
        let noise = rng.normals(x.len());
        (source..x.width()).for_each(|j| add_multiple(x.column(j), loadings[(source, j)], &noise));
    }
}

/// Writes the log density of the noise that [`add_noise`] adds, and overwrites `residuals`.
pub(crate) fn log_noise_density(
    loadings: &DMatrix<f64>,
    residuals: &mut BlockMut,
    out: &mut [f64],
) {
    let width = residuals.width();
    out.fill((0..width).map(|j| -HALF_LN_2PI - ln(loadings[(j, j)])).sum());
    for source in 0..width {
        let z = residuals.column(source);
        let scale = 1.0 / loadings[(source, source)];
        each!([][z, out] => {
            z *= scale;
            out -= 0.5 * z * z;
        });
        for j in source + 1..width {
            let [z, later] = residuals.pick([source, j]);
            add_multiple(later, -loadings[(source, j)], z);
        }
    }
}
