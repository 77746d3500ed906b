//! Single kernels for a benchmark to time, compiled here so that its own profile cannot slow them.

use crate::{Stream, each, math};

/// Takes a column of values from (0, 1), and one to write to.
pub type Kernel = fn(&[f64], &mut [f64], &mut Stream);

/// Each kernel with its name.
pub static KERNELS: [(&str, Kernel); 11] = [
    ("uniform draw", |_, out, rng| rng.fill_uniform(out)),
    ("normal draw", |_, out, rng| rng.fill_normal(out)),
    ("truncated normal draw, with log Phi", |x, out, rng| drop(rng.normals_below(x, out))),
    ("gamma draw", |x, _, rng| drop(rng.gammas(x))),
    ("exp", |x, out, _| each!([x][out] => out = math::exp(x))),
    ("ln", |x, out, _| each!([x][out] => out = math::ln(x))),
    ("Phi", |x, out, _| each!([x][out] => out = math::normal_cdf(x))),
    ("log Phi", |x, out, _| each!([x][out] => out = math::log_normal_cdf(x))),
    ("sin", |x, out, _| each!([x][out] => out = math::sin_cos(x).0)),
    ("atan2", |x, out, _| each!([x][out] => out = math::atan2(x, 0.5))),
    ("ln gamma", |x, out, _| each!([x][out] => out = math::ln_gamma(x))),
];
