//! Particle filters, each a small adapter from a model to the one loop.

mod bootstrap;
mod branching;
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
