//! A Kalman step for each particle of a block, with a column for every entry of every matrix.

use smc_core::math::log_normal_pdf;
use smc_core::{BlockMut, Scratch, each};

use super::factors::{self, add_product, place};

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

    /// Sets the means to `state_offset`, and `factors` to those of `state_cov`.
    fn write_noise(&mut self, means: &mut BlockMut, factors: &mut BlockMut) {
        for i in 0..self.states {
            means.column(i).copy_from_slice(self.state_offset(i));
            (0..=i).for_each(|j| factors.column(place(i, j)).copy_from_slice(self.state_cov(i, j)));
        }
        factors::factorise(self.states, factors);
    }

    /// Sets the means to `state_offset` and the covariances to `state_cov`.
    pub(super) fn start(&mut self, means: &mut BlockMut, factors: &mut BlockMut) {
        self.write_noise(means, factors);
        factors::write_variances(self.states, factors);
    }

    /// Moves the means and the factors. [`Systems::update`] must follow, to set the variances.
    pub(super) fn predict(&mut self, means: &mut BlockMut, factors: &mut BlockMut) {
        let n = self.states;
        let before = Scratch::copy_of_block(means.view());
        let mut noise = Scratch::columns(place(n, 0), means.len());
        self.write_noise(means, &mut noise.block_mut());
        let transition = |i: usize, j: usize| self.dynamics.block().column(i * (2 * n + 1) + j);
        for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
            add_product(means.column(i), transition(i, j), before.block().column(j));
        }
        factors::predict(n, transition, noise.block(), factors);
    }

    /// Takes in `y` a part at a time, and writes its log density.
    pub(super) fn update(
        &mut self,
        y: &[f64],
        means: &mut BlockMut,
        factors: &mut BlockMut,
        log_density: &mut [f64],
    ) {
        let n = self.states;
        log_density.fill(0.0);
        for (row, &y) in y.iter().enumerate().filter(|(_, y)| !y.is_nan()) {
            let mut residual = Scratch::copy_of(self.obs_offset(row));
            let mut var = Scratch::copy_of(self.obs_var(row));
            let slopes = self.measures.block().select(row * (n + 2)..row * (n + 2) + n);
            (0..n).for_each(|i| add_product(&mut residual, slopes.column(i), means.column(i)));
            let covariances = factors::update(slopes, &mut var, factors);
            each!([var][residual, log_density] => {
                log_density += log_normal_pdf(y - residual, var);
                residual = (y - residual) / var;
            });
            for i in 0..n {
                add_product(means.column(i), covariances.block().column(i), &residual);
            }
        }
        factors::write_variances(n, factors);
    }
}
