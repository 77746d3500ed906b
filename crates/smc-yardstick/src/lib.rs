//! Particle filters as a careful person writes them in plain Rust: one particle at a time, with
//! `Pcg64Mcg`, ziggurat normals, the system's `exp`, O(N) resampling and no allocation in a step.
//!
//! They share no code with the engine, so they also check it. Each has its model's default
//! parameters, resamples at every step, and returns the log-likelihood. This crate exists for
//! `smc-bench bench`, and is not an interface for other programs.
#![doc(hidden)]

mod filter;
mod models;

pub use models::{
    bearings, gig_bootstrap, gig_rao_blackwell, growth_linearised, tobit_rao_blackwell,
    tobit_standard, volatility,
};

/// A filter, given the observations, the number of particles and a seed.
pub type Plain = fn(&[f64], usize, u64) -> f64;
