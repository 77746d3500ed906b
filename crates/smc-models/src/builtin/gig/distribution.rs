//! The generalised inverse Gaussian distribution.

use libm::{exp, expm1, log};
use smc_core::vector::max;
use smc_core::{Error, Result, ScalarRng, Scratch, each, math};

/// The distribution with density proportional to `z^(lambda - 1) exp(-(delta^2 / z + gamma^2 z) /
/// 2)`.
///
/// The logarithm of such a variable has a concave log density for all parameters. As in Devroye
/// (2014), draws are taken from under a hat with a flat top and two exponential tails, of which
/// more than two in three are accepted.
#[derive(Clone, Copy, Debug)]
pub struct Gig {
    log_mode: f64,
    /// The weights of the right and the left wall of the log density.
    walls: [f64; 2],
    /// For the right and the left: where the flat top ends, and the mean length of the tail.
    sides: [(f64, f64); 2],
}

impl Gig {
    /// `delta` may be zero if `lambda` is positive, which gives a gamma; and `gamma` may be zero if
    /// it is negative, which gives an inverse gamma.
    pub fn new(lambda: f64, delta: f64, gamma: f64) -> Result<Self> {
        let half = 0.5 * delta * gamma;
        let strong = 0.5 * lambda.abs() + libm::hypot(0.5 * lambda, half);
        let (walls, log_mode) = match lambda >= 0.0 {
            true => ([strong, half * (half / strong)], log(2.0 * strong) - 2.0 * log(gamma)),
            false => ([half * (half / strong), strong], 2.0 * log(delta) - log(2.0 * strong)),
        };
        if !(delta >= 0.0 && gamma >= 0.0 && log_mode.is_finite() && walls[0].min(walls[1]) >= 0.0)
        {
            return Err(Error::Invalid(format!(
                "lambda {lambda}, delta {delta} and gamma {gamma} give no generalised inverse \
                 Gaussian"
            )));
        }
        let mut law = Self { log_mode, walls, sides: [(0.0, 0.0); 2] };
        law.sides = [1.0, -1.0].map(|sign| {
            let u = law.reach(sign, 1.0);
            let slope = sign * (wall(walls[0], expm1(u)) - wall(walls[1], expm1(-u)));
            (u.abs() + law.log_density(u) / slope, 1.0 / slope)
        });
        Ok(law)
    }

    /// The logarithm of the density of `ln z`, at `u` from its mode, where it is zero.
    fn log_density(&self, u: f64) -> f64 {
        let rise =
            |u: f64| if u.abs() < 1e-4 { 0.5 * u * u * (1.0 + u / 3.0) } else { expm1(u) - u };
        -wall(self.walls[0], rise(u)) - wall(self.walls[1], rise(-u))
    }

    /// About where, on the side of `sign`, the log density has fallen by `depth`, and not beyond.
    fn reach(&self, sign: f64, depth: f64) -> f64 {
        let mut near = -360.0;
        let mut far = 700.0;
        for _ in 0..24 {
            let middle = 0.5 * (near + far);
            *(if self.log_density(sign * exp(middle)) > -depth { &mut near } else { &mut far }) =
                middle;
        }
        sign * exp(near)
    }

    /// One draw.
    pub fn draw(&self, rng: &mut ScalarRng) -> f64 {
        let [(right, right_tail), (left, left_tail)] = self.sides;
        loop {
            let place = rng.uniform() * (left + right + right_tail + left_tail) - left;
            let fall = if place <= right { 0.0 } else { -log(rng.uniform()) };
            let u = match () {
                () if place <= right => place,
                () if place <= right + right_tail => right + right_tail * fall,
                () => -left - left_tail * fall,
            };
            if log(rng.uniform()) - fall <= self.log_density(u) {
                return exp(self.log_mode + u);
            }
        }
    }

    /// The range of `ln z` that holds all but about 1e-13 of the probability.
    pub(super) fn log_range(&self) -> (f64, f64) {
        (self.log_mode + self.reach(-1.0, 30.0), self.log_mode + self.reach(1.0, 30.0))
    }

    /// The density of `ln z`, as a share of its peak.
    pub(super) fn relative_density(&self, log_z: f64) -> f64 {
        exp(self.log_density(log_z - self.log_mode))
    }
}

/// A product in which zero times infinity is zero.
fn wall(weight: f64, rise: f64) -> f64 {
    if weight == 0.0 { 0.0 } else { weight * rise }
}

/// `exp(x) K(order, x)` for the modified Bessel function `K`, within 1e-13 for orders up to 3 in
/// size.
///
/// It is the integral of `exp(-x (cosh t - 1)) cosh(order t)` over positive `t`. On that the
/// trapezoid rule converges geometrically, and some twenty nodes serve a whole column of like
/// arguments.
pub(super) fn scaled_bessel_k<const N: usize>(orders: [f64; N], x: &[f64]) -> [Scratch; N] {
    let (low, high) = (x.iter().copied().fold(f64::INFINITY, f64::min), max(x));
    if !(low > 0.0 && high + 9.0 < 1e3 * low.min(1e300) + 18.0) {
        // Arguments of very different sizes would need too many nodes, so each takes its own.
        let mut values = orders.map(|_| Scratch::filled(x.len(), f64::NAN));
        for (row, &x) in x.iter().enumerate().filter(|(_, x)| **x > 0.0 && **x < 1e300) {
            for (column, value) in values.iter_mut().zip(scaled_bessel_k(orders, &[x])) {
                column[row] = value[0];
            }
        }
        return values;
    }
    let spacing = 0.65 / (high + 9.0).sqrt();
    let (mut sums, mut bell) =
        (orders.map(|_| Scratch::filled(x.len(), 0.5 * spacing)), Scratch::new(x.len()));
    for t in (1..).map(|node| f64::from(node) * spacing) {
        let rise = 2.0 * libm::sinh(0.5 * t) * libm::sinh(0.5 * t);
        if low * rise > 36.0 + 3.0 * t {
            break;
        }
        each!([x][bell] => bell = math::exp(-rise * x));
        for (sum, order) in sums.iter_mut().zip(orders) {
            let weight = spacing * libm::cosh(order * t);
            each!([bell][sum] => sum = bell.mul_add(weight, sum));
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bessel_k_is_accurate_for_all_sizes() {
        for x in [&[1e-6, 3e-6][..], &[0.01, 0.5], &[1.0, 4.0, 90.0], &[700.0, 5e4], &[1e-3, 1e6]] {
            let orders = [0.0, -0.1, 0.4, 1.5, 3.0];
            for (order, values) in orders.into_iter().zip(scaled_bessel_k(orders, x)) {
                for (&x, value) in x.iter().zip(values.iter()) {
                    assert!(
                        (value / xsf::bessel_ke(order, x) - 1.0).abs() < 2e-13,
                        "K({order}, {x})"
                    );
                }
            }
        }
    }

    #[test]
    fn the_hat_is_never_loose() {
        for lambda in [-1e6, -3.0, -0.01, 0.0, 0.4, 1.0, 1e4] {
            for omega in [1e-100, 1e-6, 0.3, 4.0, 1e8] {
                let law = Gig::new(lambda, omega, 1.0).unwrap();
                let (low, high) = law.log_range();
                let area: f64 = (0..4000)
                    .map(|node| law.relative_density(low + (high - low) * f64::from(node) / 4e3))
                    .sum();
                let hat: f64 = law.sides.iter().map(|(flat, tail)| flat + tail).sum();
                assert!(
                    (0.667..1.001).contains(&(area * (high - low) / 4e3 / hat)),
                    "lambda {lambda}, omega {omega}"
                );
            }
        }
    }
}
