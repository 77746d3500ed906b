//! Random numbers that depend on names alone, never on order, threads or time.
//!
//! A [`Seed`] is narrowed by names (a series, a filter, a run, a block) and then opens one of two
//! generators. A [`Stream`] fills whole columns for the filters, and its draws may change when a
//! kernel is tuned. A [`ScalarRng`] gives one number at a time, and its draws never change, so
//! simulated series stay the same from release to release.

mod discrete;
mod gamma;
mod layers;
mod normal;
mod scalar;
mod scalar_counts;
mod seed;
mod stream;
mod truncated;

pub use scalar::ScalarRng;
pub use seed::Seed;
pub use stream::Stream;
