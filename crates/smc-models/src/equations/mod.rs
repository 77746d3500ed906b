//! Models written as equations.
//!
//! The text is parsed (`syntax`), its names are resolved (`source`), and each use of the model
//! becomes a graph of elementary operations (`graph`): one to draw, one for densities, one for the
//! guided proposal. A graph is evaluated on single numbers for simulation (`tape`) and on blocks
//! for filters (`program`). None of these holds a parameter's value, so one compiled model
//! (`compile`) serves any number of sets of values (`binding`).

mod binding;
mod calculus;
mod compile;
mod distributions;
mod formula;
mod functions;
mod graph;
mod guided;
mod kernels;
mod linearised;
mod lower;
mod mistake;
mod model;
mod op;
mod program;
mod source;
mod syntax;
mod tape;
mod text;

pub use formula::Formula;
pub use mistake::Mistake;
pub use text::Equations;
