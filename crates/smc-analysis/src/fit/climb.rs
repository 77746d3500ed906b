//! A climb towards high posterior density, by the matrix adaptation evolution strategy (Beyer and
//! Sendhoff 2017).
//!
//! It reads only the ranks of the heights, so it bears noise and impossible points. It learns the
//! size and shape of its steps, and those become a chain's first proposal.

use serde::{Deserialize, Serialize};
use smc_core::ScalarRng;
use smc_core::math::{exp, ln};

use super::axes::diagonal;
use super::linear::{Matrix, dot, outer, square};

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Climb {
    centre: Vec<f64>,
    /// Turns standard normal draws into steps.
    shape: Matrix,
    /// The recent drift of the chosen draws. A long one widens the steps.
    path: Vec<f64>,
    /// The upper quartile of each generation's heights.
    levels: Vec<f64>,
    /// How far the last generation's median lay below its best.
    spread: f64,
}

impl Climb {
    pub(super) fn new(centre: Vec<f64>, sds: &[f64]) -> Self {
        let shape = diagonal(sds);
        let path = vec![0.0; sds.len()];
        Self { centre, shape, path, levels: Vec::new(), spread: f64::INFINITY }
    }

    fn generation_size(&self) -> usize {
        8 + 2 * self.centre.len().isqrt()
    }

    pub(super) fn covariance(&self) -> Matrix {
        outer(&self.shape)
    }

    /// The height that the last generations have reached.
    pub(super) fn level(&self) -> f64 {
        self.mean_level(0, self.levels.len().min(3))
    }

    fn mean_level(&self, back: usize, count: usize) -> f64 {
        self.levels.iter().rev().skip(back).take(count).sum::<f64>() / count as f64
    }

    /// Whether it has stopped rising. While the heights differ widely that takes longer to tell.
    pub(super) fn is_done(&self) -> bool {
        let size = self.centre.len();
        let span = (3 + size / 2) * if self.spread < 3.0 + size as f64 { 1 } else { 4 };
        let is_rising = || self.mean_level(0, span) - self.mean_level(span, span) > 0.5;
        self.levels.len() >= 100 + 40 * size || (self.levels.len() >= 2 * span && !is_rising())
    }

    fn at(&self, noise: &[f64]) -> Vec<f64> {
        self.shape.iter().zip(&self.centre).map(|(row, centre)| centre + dot(row, noise)).collect()
    }

    /// Tries one generation. An impossible point has the `height` minus infinity.
    pub(super) fn advance(&mut self, rng: &mut ScalarRng, mut height: impl FnMut(&[f64]) -> f64) {
        let size = self.centre.len();
        let generation_size = self.generation_size();
        let mut tried: Vec<(f64, Vec<f64>)> = Vec::new();
        for _ in 0..generation_size {
            let noise: Vec<f64> = (0..size).map(|_| rng.normal()).collect();
            tried.push((height(&self.at(&noise)), noise));
        }
        tried.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.levels.push(tried[generation_size / 4].0);
        self.spread = tried[0].0 - tried[generation_size / 2].0;
        tried.truncate(generation_size / 2);
        tried.retain(|one| one.0.is_finite());
        if tried.is_empty() {
            self.shape.iter_mut().flatten().for_each(|entry| *entry *= 0.5);
            return;
        }
        let raw =
            (1..=tried.len()).map(|rank| ln((generation_size + 1) as f64 / (2 * rank) as f64));
        let total: f64 = raw.clone().sum();
        let weights: Vec<f64> = raw.map(|weight| weight / total).collect();
        let chosen = |of: &dyn Fn(&[f64]) -> f64| {
            tried.iter().zip(&weights).map(|(one, weight)| weight * of(&one.1)).sum::<f64>()
        };
        let drift: Vec<f64> = (0..size).map(|at| chosen(&|noise| noise[at])).collect();
        self.centre = self.at(&drift);

        // The rates of learning are the usual ones of covariance matrix adaptation.
        let n = size as f64;
        let parents = 1.0 / dot(&weights, &weights);
        let path_rate = (parents + 2.0) / (n + parents + 5.0);
        let rank_one = 2.0 / ((n + 1.3) * (n + 1.3) + parents);
        let rank_many = 2.0 * (parents - 2.0 + 1.0 / parents) / ((n + 2.0) * (n + 2.0) + parents);
        let gain = (parents * path_rate * (2.0 - path_rate)).sqrt();
        for (path, drift) in self.path.iter_mut().zip(&drift) {
            *path = (1.0 - path_rate) * *path + gain * drift;
        }
        let length = (dot(&self.path, &self.path) / n).sqrt() / (1.0 - 0.25 / n + 0.05 / (n * n));
        let growth = exp((path_rate / (1.0 + path_rate) * (length - 1.0)).min(0.7));
        let change = square(size, |row, column| {
            f64::from(row == column) * (1.0 - 0.5 * (rank_one + rank_many))
                + 0.5 * rank_one * self.path[row] * self.path[column]
                + 0.5 * rank_many * chosen(&|noise| noise[row] * noise[column])
        });
        self.shape = square(size, |row, column| growth * dot(&self.shape[row], &change[column]));
    }
}

#[test]
fn a_climb_finds_a_narrow_ridge_from_afar() {
    let height = |x: &[f64]| {
        let (along, across) = (x[0] + x[1] - 600.0, (x[0] - x[1]) / 0.01);
        if x[2] < -1.0 {
            f64::NEG_INFINITY
        } else {
            -0.5 * dot(&[along, across, x[2]], &[along, across, x[2]])
        }
    };
    for seed in 0..10 {
        let (mut climb, mut rng) =
            (Climb::new(vec![0.0, 50.0, 3.0], &[100.0; 3]), ScalarRng::new(seed));
        while !climb.is_done() {
            climb.advance(&mut rng, height);
        }
        // The region above this holds 99.9% of the mass.
        assert!(height(&climb.centre) > -8.2, "{seed}: {climb:?}");
    }
}
