//! What only a model that is written as equations can say of itself.

use crate::predict::Predict;

/// Each method serves the one of [`Kit`](crate::Kit) with its name.
pub(crate) trait Written: Predict {
    fn caveats(&self) -> &[String];

    fn extended_kalman_caveat(&self) -> Option<String>;

    fn reads_step_number(&self) -> bool;

    fn resets(&self) -> &[String];

    fn censoring(&self, observation: usize, inputs: &[f64]) -> (f64, f64);

    fn reads_input(&self, input: usize, first_row: bool, observed: &[f64]) -> bool;
}
