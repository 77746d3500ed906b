//! Directions among the coordinates, scaled so that a density is about standard normal along them.

use crate::fit::linear::{Matrix, dot};

pub(super) fn diagonal(entries: &[f64]) -> Matrix {
    let row = |(at, &entry)| {
        let mut row = vec![0.0; entries.len()];
        row[at] = entry;
        row
    };
    entries.iter().enumerate().map(row).collect()
}

pub(super) fn scaled(vector: &[f64], factor: f64) -> Vec<f64> {
    vector.iter().map(|entry| entry * factor).collect()
}

/// `origin + amount * direction`.
pub(super) fn moved(origin: &[f64], direction: &[f64], amount: f64) -> Vec<f64> {
    origin.iter().zip(direction).map(|(from, along)| from + amount * along).collect()
}

/// The sum of one or more `vectors`, each times its weight.
pub(super) fn combined(vectors: &[Vec<f64>], weights: &[f64]) -> Vec<f64> {
    let add = |sum: Vec<f64>, (vector, &weight): (&Vec<f64>, _)| moved(&sum, vector, weight);
    vectors.iter().zip(weights).fold(vec![0.0; vectors[0].len()], add)
}

/// The product of `vector` with each of `vectors`.
pub(super) fn projected(vectors: &[Vec<f64>], vector: &[f64]) -> Vec<f64> {
    vectors.iter().map(|other| dot(other, vector)).collect()
}

/// The eigenvalues of a symmetric matrix, and a unit vector for each, by Jacobi's rotations. These
/// use only operations that all CPUs round alike, and leave a nearly diagonal matrix in its order.
pub(super) fn eigen(mut matrix: Matrix) -> (Vec<f64>, Matrix) {
    let size = matrix.len();
    let mut vectors = diagonal(&vec![1.0; size]);
    for _ in 0..50 {
        let mut is_diagonal = true;
        for (i, j) in (0..size).flat_map(|j| (0..j).map(move |i| (i, j))) {
            let (first, second, between) = (matrix[i][i], matrix[j][j], matrix[i][j]);
            if between.abs() <= 1e-14 * (first.abs() + second.abs()) {
                continue;
            }
            is_diagonal = false;
            let ratio = (second - first) / (2.0 * between);
            let tan = ratio.signum() / (ratio.abs() + (ratio * ratio + 1.0).sqrt());
            let cos = 1.0 / (tan * tan + 1.0).sqrt();
            let turn = |a: f64, b: f64| (cos * (a - tan * b), cos * (b + tan * a));
            for row in &mut matrix {
                (row[i], row[j]) = turn(row[i], row[j]);
            }
            for rows in [&mut matrix, &mut vectors] {
                let (before, after) = rows.split_at_mut(j);
                before[i].iter_mut().zip(&mut after[0]).for_each(|(a, b)| (*a, *b) = turn(*a, *b));
            }
        }
        if is_diagonal {
            break;
        }
    }
    ((0..size).map(|at| matrix[at][at]).collect(), vectors)
}

#[cfg(test)]
mod tests {
    use smc_core::ScalarRng;

    use super::*;

    #[test]
    fn eigenvectors_are_orthonormal_and_keep_their_direction() {
        let mut rng = ScalarRng::new(1);
        for (size, coupling) in [(1, 1.0), (2, 1e-9), (3, 1.0), (9, 1e-3), (20, 10.0)] {
            let mut matrix = diagonal(&vec![1.0; size]);
            for (i, j) in (0..size).flat_map(|j| (0..=j).map(move |i| (i, j))) {
                matrix[i][j] += coupling * rng.normal();
                matrix[j][i] = matrix[i][j];
            }
            let (values, vectors) = eigen(matrix.clone());
            for (at, (value, vector)) in values.iter().zip(&vectors).enumerate() {
                let mut overlaps = projected(&vectors, vector);
                overlaps[at] -= 1.0;
                let rest = moved(&projected(&matrix, vector), vector, -value);
                assert!(rest.iter().chain(&overlaps).all(|error| error.abs() < 1e-11), "{size}");
            }
        }
    }
}
