//! Single kernels for a benchmark to time, compiled here so that its own profile cannot slow them.

use std::sync::LazyLock;
use std::time::Instant;

use crate::{Scratch, Stream, each, math};

/// The CPU time that the process has used. Where the system does not say, it is the time passed.
pub fn cpu_seconds() -> f64 {
    #[cfg(target_os = "linux")]
    {
        // SAFETY: zeros are a `timespec`, and the call only writes to it.
        let (status, time) = unsafe {
            let mut time: libc::timespec = std::mem::zeroed();
            (libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time), time)
        };
        if status == 0 {
            return time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64;
        }
    }
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_secs_f64()
}

/// Takes a column of values from (0, 1), and one to write to.
pub type Kernel = fn(&[f64], &mut [f64], &mut Stream);

fn scaled(x: &[f64], low: f64, high: f64) -> Scratch {
    let mut values = Scratch::new(x.len());
    each!([x][values] => values = x.mul_add(high - low, low));
    values
}

/// Each kernel with its name.
pub static KERNELS: [(&str, Kernel); 15] = [
    ("uniform draw", |_, out, rng| rng.fill_uniform(out)),
    ("normal draw", |_, out, rng| rng.fill_normal(out)),
    ("truncated normal draw, with log Phi", |x, out, rng| drop(rng.normals_below(x, out))),
    ("gamma draw", |x, _, rng| drop(rng.gammas(x))),
    ("Poisson draw, mean under 10", |x, out, rng| rng.fill_poisson(&scaled(x, 0.0, 10.0), out)),
    ("Poisson draw, mean 100 to 1000", |x, out, rng| rng.fill_poisson(&scaled(x, 100.0, 1e3), out)),
    ("binomial draw, 20 trials", |x, out, rng| rng.fill_binomial(&scaled(x, 20.0, 20.0), x, out)),
    ("binomial draw, 10000 trials", |x, out, rng| rng.fill_binomial(&scaled(x, 1e4, 1e4), x, out)),
    ("exp", |x, out, _| each!([x][out] => out = math::exp(x))),
    ("ln", |x, out, _| each!([x][out] => out = math::ln(x))),
    ("Phi", |x, out, _| each!([x][out] => out = math::normal_cdf(x))),
    ("log Phi", |x, out, _| {
        out.copy_from_slice(x);
        math::to_log_normal_cdf(out)
    }),
    ("sin", |x, out, _| each!([x][out] => out = math::sin_cos(x).0)),
    ("atan2", |x, out, _| each!([x][out] => out = math::atan2(x, 0.5))),
    ("ln gamma", |x, out, _| each!([x][out] => out = math::ln_gamma(x))),
];
