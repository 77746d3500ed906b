//! Normal draws confined to an interval, by inversion, so that time does not depend on the limits.

use super::Stream;
use crate::each;
use crate::math::{
    QUANTILE_FLOOR, clamp, exp, exp_m1, ln, ln_normal, log_normal_cdf, log_normal_mass,
    mills_ratio, quantile_size, tail,
};
use crate::vector::{Scratch, sum};

/// The smaller of the probabilities below and above a draw, made negative if it is the one below.
#[inline(always)]
fn smaller_share(below: f64, above: f64) -> f64 {
    if below < above { -below } else { above }
}

/// The draws that have these [`smaller_share`]s, or NaN beyond the reach of [`quantile_size`].
fn invert(shares: &[f64], draws: &mut [f64]) {
    each!([shares] [draws] => draws = (-2.0 * ln_normal(shares.abs())).sqrt());
    each!([shares] [draws] => {
        let draw = quantile_size(draws).copysign(shares);
        draws = if shares.abs() >= QUANTILE_FLOOR { draw } else { f64::NAN };
    });
}

/// Inversion on the log scale, for an interval far out in the left tail.
fn invert_far(lower: f64, upper: f64, u: f64) -> f64 {
    let log_upper = log_normal_cdf(upper);
    let share_below = exp(log_normal_cdf(lower) - log_upper);
    let target = log_upper + ln(share_below + u * (1.0 - share_below));
    if !target.is_finite() {
        return upper;
    }
    // ln Phi is concave, so from this start on the left Newton's method cannot overshoot.
    let mut z = -(-2.0 * target).sqrt();
    for _ in 0..6 {
        z += (target - log_normal_cdf(z)) * mills_ratio(z.abs());
    }
    clamp(z, lower, upper)
}

/// Writes the draws below `upper` that have these `shares`, and tells `on_far` of each row that is
/// so far out that it needs the log scale.
fn invert_below(
    upper: &[f64],
    uniforms: &[f64],
    shares: &[f64],
    draws: &mut [f64],
    mut on_far: impl FnMut(usize),
) {
    invert(shares, draws);
    each!([upper] [draws] => draws = clamp(draws, f64::NEG_INFINITY, upper));
    if sum(draws).is_nan() {
        for (index, draw) in draws.iter_mut().enumerate().filter(|(_, draw)| draw.is_nan()) {
            *draw = invert_far(f64::NEG_INFINITY, upper[index], uniforms[index]);
            on_far(index);
        }
    }
}

impl Stream {
    /// Standard normal draws that lie below `upper`, with `ln Phi(upper)` in `log_mass`.
    ///
    /// Each is within `2e-14 max(1, |draw|)` of the exact inverse of its uniform draw.
    pub fn normals_below(&mut self, upper: &[f64], log_mass: &mut [f64]) -> Scratch {
        let uniforms = self.uniforms(upper.len());
        let mut draws = Scratch::new(upper.len());
        let mut shares = Scratch::new(upper.len());
        // Short passes let the CPU overlap their iterations, which it cannot do in one long one.
        each!([upper] [draws] => draws = tail(upper));
        each!([upper, uniforms, draws] [log_mass, shares] => {
            let (mass, rest) = if upper < 0.0 { (draws, 1.0 - draws) } else { (1.0 - draws, draws) };
            log_mass = ln_normal(mass) + if upper < 0.0 { 0.0 } else { 1.0 - mass - rest };
            shares = smaller_share(uniforms * mass, (1.0 - uniforms).mul_add(mass, rest));
        });
        invert_below(upper, &uniforms, &shares, &mut draws, |index| {
            log_mass[index] = log_normal_cdf(upper[index])
        });
        draws
    }

    /// The same draws, to rounding, for one who already has `log_mass`.
    #[doc(hidden)]
    pub fn fill_normal_below(&mut self, upper: &[f64], log_mass: &[f64], draws: &mut [f64]) {
        let uniforms = self.uniforms(upper.len());
        let mut shares = Scratch::new(upper.len());
        each!([log_mass, uniforms] [shares] => {
            let (mass, rest) = (exp(log_mass), -exp_m1(log_mass));
            shares = smaller_share(uniforms * mass, (1.0 - uniforms).mul_add(mass, rest));
        });
        invert_below(upper, &uniforms, &shares, draws, |_| {});
    }

    /// Standard normal draws between `lower` and `upper`, with each interval's log probability in
    /// `log_mass`. Either limit may be infinite.
    pub fn normals_between(
        &mut self,
        lower: &[f64],
        upper: &[f64],
        log_mass: &mut [f64],
    ) -> Scratch {
        let uniforms = self.uniforms(upper.len());
        let mut draws = Scratch::new(upper.len());
        each!([lower, upper] [log_mass] => log_mass = log_normal_mass(lower, upper));
        let mut shares = Scratch::new(upper.len());
        each!([lower, upper, log_mass, uniforms] [shares] => {
            let left = tail(lower);
            let right = tail(upper);
            let mass = exp(log_mass);
            let left = if lower < 0.0 { left } else { 1.0 - left };
            let right = if upper > 0.0 { right } else { 1.0 - right };
            shares = smaller_share(uniforms.mul_add(mass, left), (1.0 - uniforms).mul_add(mass, right));
        });
        invert(&shares, &mut draws);
        each!([lower, upper] [draws] => draws = clamp(draws, lower, upper));
        if sum(&draws).is_nan() {
            for (index, draw) in draws.iter_mut().enumerate().filter(|(_, draw)| draw.is_nan()) {
                let lower = lower[index];
                let upper = upper[index];
                let u = uniforms[index];
                *draw = if lower + upper > 0.0 {
                    -invert_far(-upper, -lower, 1.0 - u)
                } else {
                    invert_far(lower, upper, u)
                };
            }
        }
        draws
    }
}
