//! Normal laws in a few dimensions. The sums are written out, as a library's may follow the CPU.

use serde::{Deserialize, Serialize};
use smc_core::ScalarRng;
use smc_core::math::{HALF_LN_2PI, ln};

/// By rows.
pub(super) type Matrix = Vec<Vec<f64>>;

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(super) fn square(size: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
    (0..size).map(|row| (0..size).map(|column| entry(row, column)).collect()).collect()
}

/// `root` times its transpose.
pub(super) fn outer(root: &Matrix) -> Matrix {
    square(root.len(), |row, column| dot(&root[row], &root[column]))
}

/// The weighted mean and covariance of `points`.
pub(super) fn moments(points: &[Vec<f64>], weights: &[f64]) -> (Vec<f64>, Matrix) {
    let size = points[0].len();
    let total = weights.iter().sum::<f64>();
    let column = |at: usize| points.iter().map(move |point| point[at]);
    let mean: Vec<f64> = (0..size)
        .map(|at| column(at).zip(weights).map(|(x, weight)| x * weight).sum::<f64>() / total)
        .collect();
    let gaps = |at: usize| {
        let scaled = |(x, weight): (f64, &f64)| (x - mean[at]) * (weight / total).sqrt();
        column(at).zip(weights).map(scaled).collect()
    };
    let covariance = outer(&(0..size).map(gaps).collect());
    (mean, covariance)
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Normal {
    pub(super) mean: Vec<f64>,
    /// Cholesky's factor of the covariance, with each row cut off after the diagonal.
    root: Matrix,
    log_peak: f64,
}

impl Normal {
    /// A direction that has lost its variance to rounding keeps a little.
    pub(super) fn new(mean: Vec<f64>, covariance: &Matrix) -> Self {
        let mut root: Matrix = Vec::new();
        for (index, given) in covariance.iter().enumerate() {
            let mut row = Vec::new();
            for (column, above) in root.iter().enumerate() {
                row.push((given[column] - dot(&row, above)) / above[column]);
            }
            let least = (1e-12 * given[index]).max(1e-200);
            row.push((given[index] - dot(&row, &row)).max(least).sqrt());
            root.push(row);
        }
        let log_peak = root.iter().enumerate().map(|(at, row)| -ln(row[at]) - HALF_LN_2PI).sum();
        Self { mean, root, log_peak }
    }

    pub(super) fn covariance(&self) -> Matrix {
        outer(&self.root)
    }

    /// With every sd multiplied by `scale`.
    pub(super) fn scaled(&self, scale: f64) -> Self {
        let root = self.root.iter().map(|row| row.iter().map(|entry| scale * entry).collect());
        Self {
            mean: self.mean.clone(),
            root: root.collect(),
            log_peak: self.log_density(0.0, scale),
        }
    }

    /// A draw about `centre`, with every sd multiplied by `scale`.
    pub(super) fn draw_about(&self, centre: &[f64], scale: f64, rng: &mut ScalarRng) -> Vec<f64> {
        let noise: Vec<f64> = centre.iter().map(|_| scale * rng.normal()).collect();
        self.root.iter().zip(centre).map(|(row, centre)| centre + dot(row, &noise)).collect()
    }

    /// The independent standard normal draws that would give `gap` from the mean.
    pub(super) fn whitened(&self, gap: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut noise = Vec::with_capacity(self.root.len());
        for (row, gap) in self.root.iter().zip(gap) {
            noise.push((gap - dot(row, &noise)) / row[noise.len()]);
        }
        noise
    }

    /// Mahalanobis' distance between two points, squared.
    pub(super) fn distance(&self, from: &[f64], to: &[f64]) -> f64 {
        let noise = self.whitened(to.iter().zip(from).map(|(to, from)| to - from));
        dot(&noise, &noise)
    }

    /// The log density at a squared `distance` from the mean, with every sd multiplied by `scale`.
    pub(super) fn log_density(&self, distance: f64, scale: f64) -> f64 {
        self.log_peak - self.mean.len() as f64 * ln(scale) - 0.5 * distance / (scale * scale)
    }
}

#[test]
fn a_normal_law_has_its_covariance_and_density() {
    let points = [vec![0.0, 1.0], vec![2.0, 5.0], vec![4.0, 1.0], vec![9.0, 9.0]];
    let (mean, covariance) = moments(&points, &[1.0, 2.0, 1.0, 0.0]);
    assert_eq!(mean, [2.0, 3.0]);
    assert!((covariance[1][1] - 4.0).abs() < 1e-14 && covariance[0][1].abs() < 1e-14);
    let law = Normal::new(vec![0.0, 0.0], &vec![vec![4.0, 2.0], vec![2.0, 2.0]]);
    assert_eq!(law.covariance(), [[4.0, 2.0], [2.0, 2.0]]);
    assert_eq!(law.distance(&law.mean, &[2.0, 3.0]), 5.0);
    assert!((law.log_density(5.0, 2.0) + 2.0 * HALF_LN_2PI + 8f64.ln() + 0.625).abs() < 1e-14);
}
