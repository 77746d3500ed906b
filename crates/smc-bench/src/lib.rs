//! Reproducible particle-filter experiments from YAML manifests.
//!
//! The modules follow a study's path, and each uses only earlier ones: `manifest` and `data` read
//! the user's files, `plan` turns them into cells, `run` runs those, `aggregate` makes estimates with
//! Monte Carlo errors, `judge` sets them against papers and baselines, and `render` writes tables,
//! figures and reports.
//!
//! The public interface is the command line, which [`Harness`] runs with models of your own:
//!
//! ```no_run
//! # fn my_model() -> smc_bench::ModelKind { smc_models::builtin("tobit").unwrap() }
//! fn main() -> std::process::ExitCode {
//!     smc_bench::Harness::new().with_model(my_model()).run(std::env::args_os())
//! }
//! ```

#[macro_use]
mod console;

mod aggregate;
mod bench;
mod claim;
mod cli;
mod data;
mod error;
mod examples;
mod files;
mod folder;
mod harness;
mod host;
mod jobs;
mod judge;
mod manifest;
mod memory;
mod metrics;
mod number;
mod owner;
mod plan;
mod project;
mod render;
mod run;

include!(concat!(env!("OUT_DIR"), "/studies.rs"));

#[doc(hidden)]
pub use cli::calls;
pub use harness::Harness;
pub use smc_models::{Kit, ModelKind, Params};
