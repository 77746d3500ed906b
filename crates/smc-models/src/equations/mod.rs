//! Models written as equations.
//!
//! 1. The text is parsed (`tokens`, `syntax`, `tree`).
//! 2. Loops and arrays are spelt out (`unroll`, `expand`, `arrays`) into equations for single numbers
//!    (`flat`), whose names are sorted into states, observations and the rest (`source`).
//! 3. Each use of the model is lowered (`lower`) to a graph of elementary operations (`graph`, `op`):
//!    one to draw, one for densities, one for the guided proposal (`guided`, `normal_fit`). A
//!    distribution is a line in `forms`, and an arm each in `distributions`, `densities` and `tails`.
//! 4. A graph is evaluated on single numbers for simulation (`tape`), and on blocks for filters
//!    (`plan`, `shared`, `merge`, `program`, `kernels`). Sub-steps run the same program again.
//! 5. `marginal` finds what can be integrated out, and writes that filter's step as another graph.
//!
//! None of these holds a parameter's value, so one compiled model (`compile`) serves any number of
//! sets of values (`binding`).

mod arithmetic;
mod arrays;
mod binding;
mod calculus;
mod caveats;
mod compile;
mod declare;
mod densities;
mod distributions;
mod expand;
mod flat;
mod forms;
mod formula;
mod functions;
mod graph;
mod guided;
mod joint;
mod kernels;
mod known;
mod laws;
mod linearised;
mod lower;
mod marginal;
mod merge;
mod mistake;
mod model;
mod normal_fit;
mod op;
mod plan;
mod priors;
mod program;
mod readings;
mod requirement;
mod shared;
mod source;
mod special;
mod syntax;
mod tails;
mod tape;
mod text;
mod tokens;
mod tree;
mod unroll;
mod variable;
mod work;

pub use formula::Formula;
pub use known::Interpolation;
pub use marginal::Division;
pub use mistake::Mistake;
pub use priors::{PriorName, Priors};
pub use text::Equations;
