//! What only a model that is written as equations can say of itself.

use smc_core::{FeynmanKac, Result, Step};

use crate::Division;
use crate::predict::Predict;

/// How a particle filter moves, with the name of its proposal if that is not the best.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Moves<'a> {
    Blind,
    Guided(Option<&'a str>),
    /// With a part of the state integrated out.
    Marginal(Option<&'a str>),
}

/// Each method serves the one of [`Kit`](crate::Kit) with its name.
pub(crate) trait Written: Predict {
    fn caveats(&self) -> &[String];

    fn extended_kalman_caveat(&self) -> Option<String>;

    fn division(&self) -> &Division;

    fn rao_blackwell_proposals(&self) -> Vec<&'static str>;

    fn rao_blackwell(&self, proposal: &str, lag: usize) -> Result<Box<dyn FeynmanKac>>;

    fn work(&self, moves: Moves, step: &Step) -> Option<f64>;

    fn reads_step_number(&self) -> bool;

    fn resets(&self) -> &[String];

    fn censoring(&self, observation: usize, inputs: &[f64]) -> (f64, f64);

    fn reads_input(&self, input: usize, first_row: bool, observed: &[f64]) -> bool;
}
