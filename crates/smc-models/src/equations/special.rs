//! Functions that have no vector form: the tails of gamma and beta laws, quantiles, and what the
//! von Mises law needs. The tails are logarithms, so they never underflow.

use std::f64::consts::{PI, TAU};

use libm::{exp, expm1, log, log1p};
use smc_core::ScalarRng;
use smc_core::math::{HALF_LN_2PI, deviance, log_normal_cdf, normal_cdf, softplus, stirling_error};

/// From this shape on, a continued fraction would take thousands of terms near the centre.
const HUGE_SHAPE: f64 = 1e6;
/// Below this shape, the upper tail can be too small to be taken as one less the lower.
const TINY_SHAPE: f64 = 0.01;

/// The log probabilities below and above a point.
type Tails = [f64; 2];

fn with_complement(ln_below: f64) -> Tails {
    [ln_below, log(-expm1(ln_below))]
}

fn swapped([below, above]: Tails) -> Tails {
    [above, below]
}

/// `first + a(1) / (b(1) + a(2) / (b(2) + ...))`, by Lentz's method.
fn continued_fraction(first: f64, term: impl Fn(f64) -> (f64, f64)) -> f64 {
    let (top, mut rest) = term(1.0);
    let (mut c, mut d) = (rest, 0.0);
    for m in 2..100_000 {
        let (a, b) = term(f64::from(m));
        (c, d) = (b + a / c, 1.0 / (b + a * d));
        rest *= c * d;
        if (c * d - 1.0).abs() < 4e-16 || rest.is_nan() {
            break;
        }
    }
    first + top / rest
}

/// The saddle-point formula of Lugannani and Rice (1980), whose error falls as `shape^-1.5`. `z` is
/// the point in standard deviations.
fn saddle_point(deviance: f64, z: f64, skewness: f64) -> Tails {
    let w = (2.0 * deviance).sqrt().copysign(z);
    let bend = if w.abs() < 1e-4 { skewness / 6.0 } else { 1.0 / w - 1.0 / z };
    let shift = exp(-deviance - HALF_LN_2PI) * bend;
    [log(normal_cdf(w) + shift), log(normal_cdf(-w) - shift)]
}

/// The integral of `u^(a - 1) f(u)` from `exp(ln_start)` to one, where term `k` of the series of `f`
/// is `ratio(k)` times the one before.
fn up_to_one(a: f64, ln_start: f64, ratio: impl Fn(f64) -> f64) -> f64 {
    let (mut sum, mut coefficient) = (0.0, 1.0);
    for k in (0..60).map(f64::from) {
        sum -= coefficient * expm1((a + k) * ln_start) / (a + k);
        coefficient *= ratio(k + 1.0);
    }
    sum
}

/// The tails at `x` of the gamma law with shape `a` and rate one.
pub(super) fn ln_gamma_tails(a: f64, x: f64, ln_x: f64) -> Tails {
    if !(a > 0.0 && a.is_finite() && x >= 0.0) {
        return [f64::NAN; 2];
    }
    if ln_x == f64::NEG_INFINITY || x == f64::INFINITY {
        return with_complement(if x == 0.0 { f64::NEG_INFINITY } else { 0.0 });
    }
    let fall = deviance(a, ln_x, x - a);
    if a > HUGE_SHAPE && fall < 2.0 {
        return saddle_point(fall, (x - a) / a.sqrt(), 2.0 / a.sqrt());
    }
    // The logarithm of `x^a exp(-x) / Gamma(a)`, for a point with this deviance.
    let front = |fall: f64| 0.5 * log(a) - HALF_LN_2PI - stirling_error(a) - fall;
    let legendre =
        |x: f64| continued_fraction(x - a + 1.0, |m| (m * (a - m), x - a + 1.0 + 2.0 * m));
    if x - a >= 1.0 {
        return swapped(with_complement(front(fall) - log(legendre(x))));
    }
    let fraction = continued_fraction(a / (a + 1.0) * (a - x + 1.0), |m| {
        let share = x / (a + (2.0 * m - 1.0));
        let rest = (a + m) / (a + 2.0 * m + 1.0) * (a - x + 1.0 + 2.0 * m);
        ((a + (m - 1.0)) * m * share * share, m + m * share + rest)
    });
    let below = (front(fall) - log(fraction)).min(0.0);
    if a >= TINY_SHAPE {
        return with_complement(below);
    }
    let end = a + 1.0;
    let between = exp(end) * up_to_one(a, ln_x - log(end), |k| -end / k);
    [below, front(deviance(a, log(end), 1.0)) + log(1.0 / legendre(end) + between)]
}

/// A point under a beta law.
#[derive(Clone, Copy)]
struct BetaPoint {
    a: f64,
    b: f64,
    log_odds: f64,
}

impl BetaPoint {
    fn mirrored(self) -> Self {
        Self { a: self.b, b: self.a, log_odds: -self.log_odds }
    }

    fn ln_x(self) -> f64 {
        -softplus(-self.log_odds)
    }

    /// `(a + b) x - a`, without the rounding of an `x` near one.
    fn gap(self) -> f64 {
        self.b * exp(self.ln_x()) - self.a * exp(self.mirrored().ln_x())
    }

    fn deviance(self) -> f64 {
        let side = |p: Self| deviance(p.a, log(p.a + p.b) + p.ln_x(), p.gap());
        side(self) + side(self.mirrored())
    }

    /// The logarithm of `x^a (1 - x)^b / B(a, b)`.
    fn front(self) -> f64 {
        let Self { a, b, .. } = self;
        let errors = stirling_error(a + b) - stirling_error(a) - stirling_error(b);
        0.5 * (log(a) + log(b) - log(a + b)) - HALF_LN_2PI + errors - self.deviance()
    }

    /// What divides that to give the probability below: the even part of the usual fraction.
    fn fraction(self) -> f64 {
        let Self { a, b, .. } = self;
        let x = exp(self.ln_x());
        let lead = 1.0 - self.gap();
        continued_fraction(a / (a + 1.0) * lead, |m| {
            let odd = a + (2.0 * m - 1.0);
            let middle = m * ((b - m) * x) / odd;
            let rest = (a + m) / (odd + 2.0) * (lead + m * (2.0 - x));
            ((a + (m - 1.0)) / odd * ((a + b + (m - 1.0)) * x) * middle, m + middle + rest)
        })
    }

    /// The point up to which that fraction converges quickly.
    fn turn(self) -> Self {
        Self { log_odds: log1p(self.a) - log1p(self.b), ..self }
    }

    /// The tails of a point that is not beyond the turn.
    fn tails(self) -> Tails {
        let below = (self.front() - log(self.fraction())).min(0.0);
        if self.a >= TINY_SHAPE {
            return with_complement(below);
        }
        let turn = self.turn();
        let b = self.b;
        let end = exp(turn.ln_x());
        let between = up_to_one(self.a, self.ln_x() - turn.ln_x(), |k| (k - b) / k * end);
        let beyond = 1.0 / turn.mirrored().fraction();
        [below, turn.front() + log(beyond + between * exp(-b * turn.mirrored().ln_x()))]
    }
}

/// The tails of the beta law with shapes `a` and `b`, at the point with these log odds.
pub(super) fn ln_beta_tails(a: f64, b: f64, log_odds: f64) -> Tails {
    if !(a > 0.0 && b > 0.0 && (a + b).is_finite()) || log_odds.is_nan() {
        return [f64::NAN; 2];
    }
    if log_odds.is_infinite() {
        return with_complement(log_odds.min(0.0));
    }
    let point = BetaPoint { a, b, log_odds };
    if a.min(b) > HUGE_SHAPE && point.deviance() < 2.0 {
        let sd = (a / (a + b) * b).sqrt();
        return saddle_point(point.deviance(), point.gap() / sd, 2.0 * (b - a) / (a + b) / sd);
    }
    if log_odds <= point.turn().log_odds {
        point.tails()
    } else {
        swapped(point.mirrored().tails())
    }
}

/// The laws whose quantiles have no closed form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Inverse {
    Normal,
    /// The logarithm of the quantile, for a shape and rate one.
    LnGamma,
    /// The log odds of the quantile, for two shapes.
    LogitBeta,
    Poisson,
    /// For the trials and the log odds of a success.
    Binomial,
    /// For the shape and the mean.
    NegativeBinomial,
}

impl Inverse {
    /// The quantile that has a probability with these log odds below it.
    pub(super) fn at(self, log_odds: f64, a: f64, b: f64) -> f64 {
        let ln_smaller = -softplus(log_odds.abs());
        let solve = |whole: bool, tails: &dyn Fn(f64) -> Tails| {
            if log_odds.is_nan() || (log_odds + tails(0.0)[0]).is_nan() {
                return f64::NAN;
            }
            least(whole, |x| match tails(x) {
                [below, _] if log_odds < 0.0 => below >= ln_smaller,
                [_, above] => above <= ln_smaller,
            })
        };
        match self {
            Self::Normal => {
                // ln Phi is concave, so from this start Newton's method cannot overshoot.
                let mut z = -(-2.0 * ln_smaller).sqrt();
                for _ in 0..6 {
                    let ln_below = log_normal_cdf(z);
                    let mills =
                        if z < -1e4 { -1.0 / z } else { exp(ln_below + 0.5 * z * z + HALF_LN_2PI) };
                    z += (ln_smaller - ln_below) * mills;
                }
                z.copysign(log_odds)
            }
            Self::LnGamma => solve(false, &|ln_x| ln_gamma_tails(a, exp(ln_x), ln_x)),
            Self::LogitBeta => solve(false, &|x| ln_beta_tails(a, b, x)),
            Self::Poisson => solve(true, &|k| swapped(ln_gamma_tails(k + 1.0, a, log(a)))),
            Self::Binomial => solve(true, &|k| {
                if k < a { ln_beta_tails(a - k, k + 1.0, -b) } else { with_complement(0.0) }
            }),
            Self::NegativeBinomial => solve(true, &|k| ln_beta_tails(a, k + 1.0, log(a) - log(b))),
        }
    }
}

/// The least number, or the least count, that has `reached` something, by bisection.
fn least(whole: bool, reached: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (-1.0, 1.0);
    while high < 1e300 && !reached(high) {
        (low, high) = (high, 2.0 * high);
    }
    while !whole && low > -1e300 && reached(low) {
        (low, high) = (2.0 * low, low);
    }
    loop {
        let middle = 0.5 * (low + high);
        let middle = if whole { middle.floor() } else { middle };
        if middle <= low || middle >= high || high - low < 1e-15 {
            return high;
        }
        if reached(middle) {
            high = middle;
        } else {
            low = middle;
        }
    }
}

/// `ln I_0(x) - x` for `x >= 0`: by the power series, and from 25 on by the asymptotic one.
pub(super) fn ln_scaled_bessel(x: f64) -> f64 {
    let series = |terms: u32, ratio: &dyn Fn(f64) -> f64| {
        (1..=terms).rev().fold(1.0, |rest, k| 1.0 + ratio(f64::from(k)) * rest)
    };
    if x < 25.0 {
        return log(series(50, &|k| 0.25 * x * x / (k * k))) - x;
    }
    log(series(20, &|k| (2.0 * k - 1.0) * (2.0 * k - 1.0) / (8.0 * k * x)))
        - 0.5 * log(x)
        - HALF_LN_2PI
}

/// A von Mises angle about zero, by rejection. Since `sin(u) >= 2 u / pi`, a normal curve lies over
/// the density, and so does a flat line; the better of the two keeps more than half of the draws.
pub(super) fn von_mises(kappa: f64, rng: &mut ScalarRng) -> f64 {
    if !(kappa >= 0.0 && kappa.is_finite()) {
        return f64::NAN;
    }
    loop {
        let (angle, ln_hat) = if kappa < 0.4 {
            (TAU * (rng.uniform() - 0.5), 0.0)
        } else {
            let z = rng.normal();
            (0.5 * PI * z / kappa.sqrt(), -0.5 * z * z)
        };
        let sine = libm::sin(0.5 * angle);
        if angle.abs() <= PI && log(rng.uniform()) + ln_hat <= -2.0 * (kappa * sine) * sine {
            return angle;
        }
    }
}
