//! The papers' filters. What does not depend on the particle is computed once a step.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use rand::RngExt;
use rand_distr::{Exp1, Gamma, StandardNormal};

use crate::filter::{Rng, Scheme, run};

fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

fn log_normal(gap: f64, var: f64) -> f64 {
    -0.5 * (gap * gap / var + (TAU * var).ln())
}

/// A standard normal below `limit`, by rejection from the normal or from an exponential (Robert
/// 1995).
fn normal_below(limit: f64, rng: &mut Rng) -> f64 {
    loop {
        if limit > -0.25 {
            let z = normal(rng);
            if z < limit {
                return z;
            }
        } else {
            let rate = 0.5 * ((limit * limit + 4.0).sqrt() - limit);
            let z = rng.sample::<f64, _>(Exp1) / rate - limit;
            if 2.0 * rng.sample::<f64, _>(Exp1) > (z - rate) * (z - rate) {
                return -z;
            }
        }
    }
}

/// The bootstrap filter with systematic resampling.
pub fn volatility(series: &[f64], count: usize, seed: u64) -> f64 {
    let phi = 0.9702_f64;
    let sigma = 0.178;
    let beta = 0.5992_f64;
    run(
        (series, count, seed),
        Scheme::Systematic,
        |rng| sigma / (1.0 - phi * phi).sqrt() * normal(rng),
        |t, y| {
            let factor = -0.5 * (y / beta).powi(2);
            let constant = log_normal(0.0, beta * beta);
            move |x: &mut f64, rng: &mut Rng| {
                if t > 0 {
                    *x = phi * *x + sigma * normal(rng);
                }
                factor * (-*x).exp() - 0.5 * *x + constant
            }
        },
    )
}

/// With stratified resampling. A particle is the state, or its Kalman mean.
fn tobit(series: &[f64], count: usize, seed: u64, draws_state: bool) -> f64 {
    let phi = 0.99_f64;
    let state_var = 0.05;
    let obs_var = 0.3;
    let stationary = state_var / (1.0 - phi * phi);
    let mut var = if draws_state { 0.0 } else { stationary };
    let initial = |rng: &mut Rng| if draws_state { stationary.sqrt() * normal(rng) } else { 0.0 };
    run((series, count, seed), Scheme::Stratified, initial, |_, y| {
        let predicted = phi * phi * var + state_var;
        let sd = (predicted + obs_var).sqrt();
        let gain = predicted / sd;
        let scale = 1.0 / sd;
        let constant = log_normal(0.0, sd * sd);
        let rest = (predicted - gain * gain).sqrt();
        var = if draws_state { 0.0 } else { rest * rest };
        move |x: &mut f64, rng: &mut Rng| {
            let limit = (y - phi * *x) * scale;
            let (z, log_weight) = if y > 0.0 {
                (limit, constant - 0.5 * limit * limit)
            } else {
                (normal_below(limit, rng), (0.5 * libm::erfc(-limit * FRAC_1_SQRT_2)).ln())
            };
            *x = phi * *x + gain * z + if draws_state { rest * normal(rng) } else { 0.0 };
            log_weight
        }
    })
}

/// Andrieu and Doucet's standard filter.
pub fn tobit_standard(series: &[f64], count: usize, seed: u64) -> f64 {
    tobit(series, count, seed, true)
}

/// Their Rao-Blackwellised filter.
pub fn tobit_rao_blackwell(series: &[f64], count: usize, seed: u64) -> f64 {
    tobit(series, count, seed, false)
}

/// The linearised proposal with multinomial resampling.
pub fn growth_linearised(series: &[f64], count: usize, seed: u64) -> f64 {
    run(
        (series, count, seed),
        Scheme::Multinomial,
        |rng| 5f64.sqrt() * normal(rng),
        |t, y| {
            let push = 8.0 * (1.2 * t as f64).cos();
            let constant = log_normal(0.0, 1.0);
            move |x: &mut f64, rng: &mut Rng| {
                let mut log_ratio = 0.0;
                if t > 0 {
                    let f = 0.5 * *x + 25.0 * *x / (1.0 + *x * *x) + push;
                    let var = 1.0 / (0.1 + 0.01 * f * f);
                    let z = normal(rng);
                    *x = var * 0.1 * f * (1.0 + y + 0.05 * f * f) + var.sqrt() * z;
                    log_ratio = 0.5 * (z * z - 0.1 * (*x - f).powi(2) + (0.1 * var).ln());
                }
                log_ratio + constant - 0.5 * (y - 0.05 * *x * *x).powi(2)
            }
        },
    )
}

/// The bootstrap filter with multinomial resampling. Like the engine's, it needs no arc tangent.
pub fn bearings(series: &[f64], count: usize, seed: u64) -> f64 {
    let rho = 1.0 - 0.005_f64.powi(2);
    let initial = |rng: &mut Rng| {
        [(-0.05, 0.05), (0.001, 0.0005), (0.2, 0.03), (-0.055, 0.001)]
            .map(|(mean, sd)| mean + sd * normal(rng))
    };
    run((series, count, seed), Scheme::Multinomial, initial, |t, y| {
        let ((sin, cos), constant) = (y.sin_cos(), ((1.0 - rho * rho) / TAU).ln());
        move |ship: &mut [f64; 4], rng: &mut Rng| {
            if t > 0 {
                for axis in [0, 2] {
                    let change = 0.001 * normal(rng);
                    ship[axis] += ship[axis + 1] + 0.5 * change;
                    ship[axis + 1] += change;
                }
            }
            let scale = 1.0 / (ship[0] * ship[0] + ship[2] * ship[2]).sqrt();
            let chord = (ship[0] * scale - cos).powi(2) + (ship[2] * scale - sin).powi(2);
            constant - ((1.0 - rho).powi(2) + rho * chord).ln()
        }
    })
}

/// With multinomial resampling. A particle is z, and the mean and variance of x.
fn gig(series: &[f64], count: usize, seed: u64, draws_x: bool) -> f64 {
    let lambda = 0.4;
    let gamma = 4.0_f64;
    let beta = 3.0;
    let alpha = 0.5;
    let law =
        |shape, rate: f64| Gamma::new(shape, 1.0 / rate).expect("the shape and rate are positive");
    // The prior over a gamma density of shape 2.4 and rate 6 is z^-2 exp(-1 / (2 z) - 2 z), which
    // peaks at this z.
    let envelope = law(lambda + 2.0, 6.0);
    let peak = 0.5 * (2f64.sqrt() - 1.0);
    let log_ratio = |z: f64| -2.0 * z.ln() - 0.5 / z - 2.0 * z;
    let initial = |rng: &mut Rng| loop {
        let z: f64 = rng.sample(envelope);
        if rng.sample::<f64, _>(Exp1) > log_ratio(peak) - log_ratio(z) {
            return [z, beta * z, z];
        }
    };
    run((series, count, seed), Scheme::Multinomial, initial, |t, y| {
        let increment = law(
            if t % 2 == 1 { 0.5 - lambda } else { lambda },
            0.5 * (gamma * gamma + 0.5 * t as f64 * beta * beta),
        );
        move |[z, mean, var]: &mut [f64; 3], rng: &mut Rng| {
            if t > 0 {
                let new_z = *z + rng.sample(increment);
                *mean = alpha * *mean + beta * (new_z - 0.5 * alpha * *z);
                (*var, *z) = (alpha * alpha * (*var - 0.5 * *z) + new_z, new_z);
            }
            if draws_x {
                (*mean, *var) = (*mean + var.sqrt() * normal(rng), 0.0);
                return log_normal(y - *mean, *z);
            }
            let gap = y - *mean;
            let total = *var + *z;
            let gain = *var / total;
            (*mean, *var) = (*mean + gain * gap, gain * *z);
            log_normal(gap, total)
        }
    })
}

/// Ferrante and Frigo's bootstrap filter.
pub fn gig_bootstrap(series: &[f64], count: usize, seed: u64) -> f64 {
    gig(series, count, seed, true)
}

/// Their Rao-Blackwellised filter.
pub fn gig_rao_blackwell(series: &[f64], count: usize, seed: u64) -> f64 {
    gig(series, count, seed, false)
}
