//! From runs to the summary: a row for each cell, metric, state and time, with its Monte Carlo
//! error.
//!
//! Both are polars frames. Every sum that polars makes here is over one group, in the order of the
//! rows, so that no bit depends on the number of threads.

mod columns;
mod estimate;
mod jackknife;
mod observed;
mod reduce;
mod runs;
mod selection;
mod share;
mod spread;
mod summary;
mod threads;

pub(crate) use estimate::{Estimate, Units, t_tail};
pub(crate) use runs::{Runs, Sample};
pub(crate) use selection::{Row, Selection};
pub(crate) use spread::Spread;
pub(crate) use summary::Summary;
pub(crate) use threads::limit_threads;
