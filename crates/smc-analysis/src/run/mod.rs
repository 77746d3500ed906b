//! Runs of an [`Analysis`](crate::Analysis): followed by the caller, kept in full, or fed a row at
//! a time.

mod follow;
mod live;
mod predict;
mod trace;
mod warning;

pub(crate) use follow::checked_step;
pub use live::Live;
pub use predict::Prediction;
pub use trace::Trace;
pub use warning::{Cure, Spelling, Warning, is_degenerate};
