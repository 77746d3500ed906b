//! Each particle's covariance, as `L D L'` with `L` unit lower triangular and `D` diagonal.
//!
//! The recursions on these factors (Bierman 1977; Thornton 1976) never subtract one variance from
//! another, so they stay accurate under a wide prior and a small noise. A particle holds the lower
//! triangle by rows, with `D` on its diagonal, and then the variances of all states but the first.

use nalgebra::DMatrix;
use smc_core::{Block, BlockMut, Scratch, Stream, each};

/// The column of `L[row, column]`, or on the diagonal of `D[row]`.
pub(super) fn place(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

/// The number of columns for `states` states.
pub(super) fn width(states: usize) -> usize {
    place(states, 0) + states.saturating_sub(1)
}

/// The column of one state's variance.
pub(super) fn variance_place(state: usize, states: usize) -> usize {
    if state == 0 { 0 } else { place(states, 0) + state - 1 }
}

pub(super) fn add_product(target: &mut [f64], a: &[f64], b: &[f64]) {
    each!([a, b][target] => target = a.mul_add(b, target));
}

/// Sets the variances from the triangle.
pub(super) fn write_variances(states: usize, factors: &mut BlockMut) {
    for i in 1..states {
        let [own, var] = factors.pick([place(i, i), variance_place(i, states)]);
        var.copy_from_slice(own);
        for j in 0..i {
            let [l, d, var] = factors.pick([place(i, j), place(j, j), variance_place(i, states)]);
            each!([l, d][var] => var += l * l * d);
        }
    }
}

/// Replaces the `linear` means of particles with `states` states by draws around them.
pub(super) fn draw(linear: usize, states: usize, particles: &mut BlockMut, rng: &mut Stream) {
    let (mut means, mut factors) = particles.split(states);
    for j in 0..linear {
        let mut noise = rng.normals(means.len());
        let var = factors.column(place(j, j));
        let own = means.column(j);
        each!([var][noise, own] => {
            noise *= var.max(0.0).sqrt();
            own += noise;
        });
        for i in j + 1..linear {
            add_product(means.column(i), factors.column(place(i, j)), &noise);
        }
    }
}

/// Gives every particle the covariance `U'U`, for an upper triangular `U`.
pub(super) fn fill(upper: &DMatrix<f64>, factors: &mut BlockMut) {
    for j in 0..upper.nrows() {
        let sd = upper[(j, j)];
        factors.column(place(j, j)).fill(sd * sd);
        for i in j + 1..upper.nrows() {
            factors.column(place(i, j)).fill(if sd > 0.0 { upper[(j, i)] / sd } else { 0.0 });
        }
    }
    write_variances(upper.nrows(), factors);
}

/// Replaces the lower triangle of a covariance, which may be singular, by its factors.
pub(super) fn factorise(states: usize, triangle: &mut BlockMut) {
    for i in 1..states {
        let whole = Scratch::copy_of(triangle.column(place(i, i)));
        for j in 0..i {
            for k in 0..j {
                let [a, b, d, rest] =
                    triangle.pick([place(i, k), place(j, k), place(k, k), place(i, j)]);
                each!([a, b, d][rest] => rest -= a * b * d);
            }
            let [d, l, own] = triangle.pick([place(j, j), place(i, j), place(i, i)]);
            each!([d][l, own] => {
                l = if d > 0.0 { l / d } else { 0.0 };
                own -= l * l * d;
            });
        }
        let own = triangle.column(place(i, i));
        each!([whole][own] => own = if own.abs() < 1e-13 * whole { 0.0 } else { own });
    }
}

/// Replaces the covariance `P` by `F P F' + Q`, by weighted Gram-Schmidt on the rows of `[F L, Lq]`.
/// `transition` gives an entry of `F`, and `noise` holds the factors of `Q`.
pub(super) fn predict<'a>(
    states: usize,
    transition: impl Fn(usize, usize) -> &'a [f64],
    noise: Block,
    factors: &mut BlockMut,
) {
    let n = states;
    let len = factors.len();
    let (mut rows, mut weights) = (Scratch::columns(2 * n * n, len), Scratch::columns(2 * n, len));
    let (mut rows, mut weights) = (rows.block_mut(), weights.block_mut());
    let at = |row: usize, source: usize| 2 * n * row + source;
    for i in 0..n {
        weights.column(i).copy_from_slice(factors.column(place(i, i)));
        weights.column(n + i).copy_from_slice(noise.column(place(i, i)));
        for j in 0..n {
            let entry = rows.column(at(i, j));
            entry.copy_from_slice(transition(i, j));
            for k in j + 1..n {
                add_product(entry, transition(i, k), factors.column(place(k, j)));
            }
        }
        (0..i).for_each(|j| rows.column(at(i, n + j)).copy_from_slice(noise.column(place(i, j))));
        rows.column(at(i, n + i)).fill(1.0);
    }
    let mut weighted = Scratch::columns(2 * n, len);
    for i in 0..n {
        // The noise's factor is triangular, so this row has no later sources.
        let sources = 0..n + i + 1;
        let var = factors.column(place(i, i));
        var.fill(0.0);
        for k in sources.clone() {
            let entry = rows.column(at(i, k));
            let weight = weights.column(k);
            let product = weighted.block_mut().into_column(k);
            each!([entry, weight][product, var] => {
                product = entry * weight;
                var = product.mul_add(entry, var);
            });
        }
        for j in i + 1..n {
            let [var, slope] = factors.pick([place(i, i), place(j, i)]);
            slope.fill(0.0);
            for k in sources.clone() {
                add_product(slope, weighted.block().column(k), rows.column(at(j, k)));
            }
            each!([var][slope] => slope = if var > 1e-300 { slope / var } else { 0.0 });
            for k in sources.clone() {
                let [own, other] = rows.pick([at(i, k), at(j, k)]);
                each!([own, slope][other] => other = own.mul_add(-slope, other));
            }
        }
    }
}

/// Conditions on one observed value, whose slope in each state is given by `observation`.
///
/// `var` goes in as the variance of its noise, and comes out as its own. The result is its
/// covariance with each state.
pub(super) fn update(observation: Block, var: &mut [f64], factors: &mut BlockMut) -> Scratch {
    let n = observation.width();
    let len = factors.len();
    let mut covariances = Scratch::columns(n, len);
    let mut columns = covariances.block_mut();
    let mut slope = Scratch::new(len);
    for j in (0..n).rev() {
        slope.copy_from_slice(observation.column(j));
        for i in j + 1..n {
            add_product(&mut slope, observation.column(i), factors.column(place(i, j)));
        }
        let d = factors.column(place(j, j));
        let own = columns.column(j);
        each!([][slope, d, own, var] => {
            let before = var;
            own = d * slope;
            var = own.mul_add(slope, var);
            d *= if var > 0.0 { before / var } else { 1.0 };
            slope = if before > 0.0 { slope / before } else { 0.0 };
        });
        for i in j + 1..n {
            let [own, other] = columns.pick([j, i]);
            let l = factors.column(place(i, j));
            each!([own, slope][l, other] => {
                (l, other) = (other.mul_add(-slope, l), l.mul_add(own, other));
            });
        }
    }
    covariances
}
