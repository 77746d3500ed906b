//! A Kalman step for each particle of a block, with a column for every entry of every matrix.

use smc_core::math::log_normal_pdf;
use smc_core::{BlockMut, Scratch, each};

/// The matrices of [`System`](crate::System), a set for each particle. All start as zero. The parts
/// of an observation have independent noise.
#[derive(Debug)]
pub struct Systems {
    states: usize,
    /// A row for each state: `transition`, `state_cov`, `state_offset`.
    dynamics: Scratch,
    /// A row for each observed variable: `observation`, `obs_var`, `obs_offset`.
    measures: Scratch,
}

fn zeros(width: usize, len: usize) -> Scratch {
    let mut columns = Scratch::columns(width, len);
    columns.fill(0.0);
    columns
}

fn add_product(target: &mut [f64], a: &[f64], b: &[f64]) {
    each!([a, b][target] => target = a.mul_add(b, target));
}

/// The column numbered `index` of `columns`.
fn entry(columns: &mut Scratch, index: usize) -> &mut [f64] {
    columns.block_mut().into_column(index)
}

impl Systems {
    pub(super) fn new(states: usize, observations: usize, len: usize) -> Self {
        Self {
            states,
            dynamics: zeros(states * (2 * states + 1), len),
            measures: zeros(observations * (states + 2), len),
        }
    }

    /// An entry of the transition matrix.
    pub fn transition(&mut self, row: usize, column: usize) -> &mut [f64] {
        entry(&mut self.dynamics, row * (2 * self.states + 1) + column)
    }

    /// An entry of the state noise's covariance. Only the lower triangle is read.
    pub fn state_cov(&mut self, row: usize, column: usize) -> &mut [f64] {
        self.transition(row, self.states + column)
    }

    /// What is added to a state.
    pub fn state_offset(&mut self, row: usize) -> &mut [f64] {
        self.transition(row, 2 * self.states)
    }

    /// An entry of the observation matrix.
    pub fn observation(&mut self, row: usize, column: usize) -> &mut [f64] {
        entry(&mut self.measures, row * (self.states + 2) + column)
    }

    /// The variance of an observation's noise.
    pub fn obs_var(&mut self, row: usize) -> &mut [f64] {
        self.observation(row, self.states)
    }

    /// What is added to an observation.
    pub fn obs_offset(&mut self, row: usize) -> &mut [f64] {
        self.observation(row, self.states + 1)
    }

    /// Sets the means to `state_offset` and the covariances to `state_cov`.
    pub(super) fn start(&mut self, means: &mut BlockMut, cov: &mut BlockMut) {
        let n = self.states;
        for i in 0..n {
            means.column(i).copy_from_slice(self.state_offset(i));
            (0..n).for_each(|j| {
                cov.column(i * n + j).copy_from_slice(self.state_cov(i.max(j), i.min(j)))
            });
        }
    }

    pub(super) fn predict(&mut self, means: &mut BlockMut, cov: &mut BlockMut) {
        let n = self.states;
        let pairs = || (0..n).flat_map(|i| (0..n).map(move |j| (i, j)));
        let (before, mut half) = (Scratch::copy_of_block(means.view()), zeros(n * n, means.len()));
        for (i, j) in pairs() {
            (0..n).for_each(|k| {
                add_product(
                    entry(&mut half, i * n + j),
                    self.transition(i, k),
                    cov.column(k * n + j),
                )
            });
        }
        self.start(means, cov);
        for (i, j) in pairs() {
            add_product(means.column(i), self.transition(i, j), before.block().column(j));
            (0..n).for_each(|k| {
                add_product(
                    cov.column(i * n + j),
                    half.block().column(i * n + k),
                    self.transition(j, k),
                )
            });
        }
    }

    /// Takes in `y` a part at a time, and writes its log density.
    pub(super) fn update(
        &mut self,
        y: &[f64],
        means: &mut BlockMut,
        cov: &mut BlockMut,
        log_density: &mut [f64],
    ) {
        let n = self.states;
        log_density.fill(0.0);
        for (row, &y) in y.iter().enumerate().filter(|(_, y)| !y.is_nan()) {
            let (mut residual, mut var) =
                (Scratch::copy_of(self.obs_offset(row)), Scratch::copy_of(self.obs_var(row)));
            let mut with_y = zeros(n, means.len());
            for i in 0..n {
                (0..n).for_each(|j| {
                    add_product(
                        entry(&mut with_y, i),
                        cov.column(i * n + j),
                        self.observation(row, j),
                    )
                });
                add_product(&mut residual, self.observation(row, i), means.column(i));
                add_product(&mut var, self.observation(row, i), with_y.block().column(i));
            }
            let mut precision = var;
            each!([][residual, precision, log_density] => {
                residual = y - residual;
                log_density += log_normal_pdf(residual, precision);
                precision = 1.0 / precision;
            });
            for i in 0..n {
                let (own, mean) = (with_y.block().column(i), means.column(i));
                each!([own, residual, precision][mean] => mean += own * precision * residual);
                for j in 0..n {
                    let (other, entry) = (with_y.block().column(j), cov.column(i * n + j));
                    each!([own, other, precision][entry] => entry -= own * other * precision);
                }
            }
        }
    }
}
