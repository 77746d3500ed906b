//! Poisson and binomial draws from the scalar generator, of any size.

use libm::{exp, log, log1p};

use super::ScalarRng;
use crate::math::{HALF_LN_2PI, deviance, stirling_error};

/// The log probability of the count `k` under a Poisson law. `gap` is its mean less `k`.
fn log_poisson(k: f64, mean: f64, gap: f64) -> f64 {
    if k == 0.0 {
        return -mean;
    }
    -stirling_error(k) - deviance(k, log(mean), gap) - 0.5 * log(k) - HALF_LN_2PI
}

impl ScalarRng {
    /// A Poisson draw. A mean that is negative or not finite gives NaN.
    #[doc(hidden)]
    pub fn poisson(&mut self, mean: f64) -> f64 {
        match mean {
            0.0 => 0.0,
            0.0..12.0 => self.count_arrivals(mean),
            12.0..f64::INFINITY => self.poisson_from_normal(mean),
            _ => f64::NAN,
        }
    }

    /// How many uniform factors it takes to fall to `exp(-mean)`, less one.
    fn count_arrivals(&mut self, mean: f64) -> f64 {
        let floor = exp(-mean);
        let mut product = self.unit();
        let mut count = 0.0;
        while product > floor {
            product *= self.unit();
            count += 1.0;
        }
        count
    }

    /// Algorithm PD of Ahrens and Dieter (1982): a normal draw rounded down, and where that is too
    /// likely, a draw from what the Poisson law has in excess of it.
    fn poisson_from_normal(&mut self, mean: f64) -> f64 {
        let sd = mean.sqrt();
        let b1 = 1.0 / (24.0 * mean);
        let b2 = 0.3 * b1 * b1;
        let b3 = b1 * b2 / 7.0;
        // The probabilities of `k` under the Poisson law and under the rounded normal one.
        let probabilities = |k: f64| {
            let square = (k - mean + 0.5) * (k - mean + 0.5) / mean;
            let hermite = 1.0
                + b1 * (square - 1.0)
                + b2 * ((square - 6.0) * square + 3.0)
                + b3 * (((square - 15.0) * square + 45.0) * square - 15.0);
            (exp(log_poisson(k, mean, mean - k)), hermite * exp(-0.5 * square - HALF_LN_2PI) / sd)
        };
        let k = (mean + sd * self.normal()).floor();
        // Beyond 2^53 the two laws differ by less than a count can show.
        if k >= (mean - 1.1484).floor() || mean > 1e16 {
            return k;
        }
        if k >= 0.0 {
            let u = self.unit();
            let short = mean - k;
            if 6.0 * mean * mean * u >= short * short * short {
                return k;
            }
            let (poisson, normal) = probabilities(k);
            if normal * (1.0 - u) <= poisson {
                return k;
            }
        }
        loop {
            let e = self.exponential();
            let u = 2.0 * self.unit() - 1.0;
            let place = 1.8 + e.copysign(u);
            if place > -0.6744 {
                let k = (mean + sd * place).floor();
                let (poisson, normal) = probabilities(k);
                if 0.1069 / mean * u.abs() <= (poisson - normal) * exp(e) {
                    return k;
                }
            }
        }
    }

    /// A binomial draw. `trials` must be a whole number and `p` a probability, or it gives NaN.
    #[doc(hidden)]
    pub fn binomial(&mut self, trials: f64, p: f64) -> f64 {
        if !(trials >= 0.0 && trials.fract() == 0.0 && (0.0..=1.0).contains(&p)) {
            return f64::NAN;
        }
        let rarer = if p > 0.5 { 1.0 - p } else { p };
        let count = if rarer == 0.0 {
            0.0
        } else if trials * rarer >= 10.0 {
            self.binomial_under_hat(trials, rarer)
        } else if 1.0 - rarer == 1.0 {
            self.count_arrivals(trials * rarer).min(trials)
        } else {
            self.binomial_by_inversion(trials, rarer)
        };
        if p > 0.5 { trials - count } else { count }
    }

    fn binomial_by_inversion(&mut self, n: f64, p: f64) -> f64 {
        let none = exp(n * log1p(-p));
        let odds = p / (1.0 - p);
        loop {
            let mut left = self.unit();
            let mut mass = none;
            let mut count = 0.0;
            while left > mass && mass > 0.0 {
                left -= mass;
                mass *= odds * (n - count) / (count + 1.0);
                count += 1.0;
            }
            // Rounding can leave a sliver beyond all the mass.
            if mass > 0.0 {
                return count;
            }
        }
    }

    /// Algorithm BTPE of Kachitvichyanukul and Schmeiser (1988), for `p <= 1/2`. The hat is a
    /// triangle, the parallelograms over it, and two exponential tails.
    fn binomial_under_hat(&mut self, n: f64, p: f64) -> f64 {
        let q = 1.0 - p;
        let mean = n * p;
        let var = mean * q;
        let mode = (mean + p).floor();
        if var > 1e20 {
            // The hat's parts can no longer be told apart, and the skewness is below 1e-10.
            return (mean + var.sqrt() * self.normal()).round();
        }
        let (centre, radius) = (mode + 0.5, (2.195 * var.sqrt() - 4.6 * q).floor() + 0.5);
        let (left, right) = (centre - radius, centre + radius);
        let height = 0.134 + 20.5 / (15.3 + mode);
        let [left_rate, right_rate] =
            [(mean + p - left) / (mean + p - left * p), (right - (mean + p)) / (right * q)]
                .map(|a| a * (1.0 + 0.5 * a));
        let body = radius * (1.0 + 2.0 * height);
        let with_left = body + height / left_rate;
        let total = with_left + height / right_rate;
        // Up to a constant: successes and failures are Poisson counts with a given sum.
        let log_mass =
            |k: f64| log_poisson(k, mean, mean - k) + log_poisson(n - k, n * q, k - mean);
        loop {
            let [u, v] = [total, 1.0].map(|scale| scale * (self.uniform() - f64::EPSILON / 2.0));
            let (k, level) = if u <= radius {
                return (centre - radius * v + u).floor();
            } else if u <= body {
                let x = left + (u - radius) / height;
                (x.floor(), v * height + 1.0 - (x - centre).abs() / radius)
            } else if u <= with_left {
                ((left + log(v) / left_rate).floor(), v * (u - body) * left_rate)
            } else {
                ((right - log(v) / right_rate).floor(), v * (u - with_left) * right_rate)
            };
            if level > 1.0 || !(0.0..=n).contains(&k) {
                continue;
            }
            // The normal curve, within `slack`, settles most draws.
            let distance = (k - mode).abs();
            let log_level = log(level);
            let bell = -0.5 * distance * distance / var;
            let slack =
                distance / var * ((distance * (distance / 3.0 + 0.625) + 1.0 / 6.0) / var + 0.5);
            let accepted = if distance < 0.5 * var - 1.0 && (log_level - bell).abs() > slack {
                log_level < bell
            } else {
                log_level <= log_mass(k) - log_mass(mode)
            };
            if accepted {
                return k;
            }
        }
    }
}
