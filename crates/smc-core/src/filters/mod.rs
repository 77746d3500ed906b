//! Particle filters, each a small adapter from a model to the one loop.
//!
//! The loop resamples and keeps the likelihood. An adapter says only how particles start, how they
//! move to the next observation, and what weight that move earns: transition density times
//! likelihood, over the density with which the move was drawn.

mod bootstrap;
mod branching;
mod common;
mod fixed;
mod guided;
mod lagged;
mod likelihood;
mod liu_west;
mod perturbed;

pub use bootstrap::{Auxiliary, Bootstrap};
#[doc(hidden)]
pub use branching::draw_categories;
pub use branching::{AllPaths, Branching, OverBranches};
pub use fixed::FixedProposal;
pub use guided::{Guided, Proposal};
pub use lagged::{Lagged, stack_signature};
pub use likelihood::PredictedLikelihood;
pub use liu_west::{Kernel, LiuWest};
#[doc(hidden)]
pub use perturbed::{ToParameters, Walk, perturbed_pass};
