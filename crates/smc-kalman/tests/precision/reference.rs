//! The answers of a linear Gaussian model by the textbook's formulas, in 230 decimal places.

use num_bigint::BigInt;
use num_traits::{Float, ToPrimitive, Zero};
use smc_core::Moments;
use smc_kalman::System;
use smc_kalman::nalgebra::DMatrix;

/// A number is held as a multiple of two to minus this.
const BITS: usize = 768;

fn big(x: f64) -> BigInt {
    let (mantissa, exponent, sign) = x.integer_decode();
    (BigInt::from(mantissa) * sign) << (BITS as i64 + i64::from(exponent)).max(0)
}

fn small(x: &BigInt) -> f64 {
    x.to_f64().unwrap() * 2f64.powi(-(BITS as i32))
}

/// The joint law of all states and observations so far.
#[derive(Default)]
struct Normal {
    means: Vec<BigInt>,
    /// The lower triangle, by rows.
    cov: Vec<Vec<BigInt>>,
}

impl Normal {
    /// Adds the variables `slopes * x + noise`, where `x` starts at variable `first`.
    fn extend(&mut self, slopes: &DMatrix<f64>, first: usize, noise: &DMatrix<f64>) {
        let start = self.means.len();
        for row in 0..slopes.nrows() {
            let apply = |value: &dyn Fn(usize) -> BigInt| -> BigInt {
                let used = (0..slopes.ncols()).filter(|&k| slopes[(row, k)] != 0.0);
                used.map(|k| (big(slopes[(row, k)]) * value(first + k)) >> BITS).sum()
            };
            let mean = apply(&|k| self.means[k].clone());
            let mut cov: Vec<BigInt> = (0..start + row)
                .map(|j| apply(&|k| self.cov[j.max(k)][j.min(k)].clone()))
                .collect();
            cov.push(apply(&|k| cov[k].clone()));
            (0..=row).for_each(|j| cov[start + j] += big(noise[(row, j)]));
            self.means.push(mean);
            self.cov.push(cov);
        }
    }

    /// Conditions on the value `y` of a variable, and returns its log density.
    fn observe(&mut self, variable: usize, y: f64) -> f64 {
        let with: Vec<BigInt> = (0..self.means.len())
            .map(|j| self.cov[j.max(variable)][j.min(variable)].clone())
            .collect();
        let residual = big(y) - &self.means[variable];
        for (i, own) in with.iter().enumerate().filter(|(_, own)| !own.is_zero()) {
            let gain = (own << BITS) / &with[variable];
            self.means[i] += (&gain * &residual) >> BITS;
            (0..=i).for_each(|j| self.cov[i][j] -= (&gain * &with[j]) >> BITS);
        }
        let var = small(&with[variable]);
        -0.5 * (small(&residual).powi(2) / var + (std::f64::consts::TAU * var).ln())
    }

    fn moments(&self, first: usize, count: usize) -> Vec<Moments> {
        let one = |j: usize| Moments { mean: small(&self.means[j]), var: small(&self.cov[j][j]) };
        (first..first + count).map(one).collect()
    }
}

/// The moments are by step, and then by state or observation.
#[derive(Default)]
pub struct Answers {
    pub log_likelihood: f64,
    pub predicted: Vec<Vec<Moments>>,
    pub filtered: Vec<Vec<Moments>>,
    pub smoothed: Vec<Vec<Moments>>,
}

/// The prior has a mean of zero, and holds at the first observation.
pub fn solve(system: &System, prior: &DMatrix<f64>, rows: &[Vec<f64>]) -> Answers {
    let (m, n) = system.observation.shape();
    let (mut all, mut answers) = (Normal::default(), Answers::default());
    for (t, y) in rows.iter().enumerate() {
        let first = t * (n + m);
        match t {
            0 => all.extend(&DMatrix::zeros(n, 0), 0, prior),
            _ => all.extend(&system.transition, first - n - m, &system.state_cov),
        }
        all.extend(&system.observation, first, &system.obs_cov);
        answers.predicted.push(all.moments(first + n, m));
        for (i, &y) in y.iter().enumerate().filter(|(_, y)| !y.is_nan()) {
            answers.log_likelihood += all.observe(first + n + i, y);
        }
        answers.filtered.push(all.moments(first, n));
    }
    answers.smoothed = (0..rows.len()).map(|t| all.moments(t * (n + m), n)).collect();
    answers
}
