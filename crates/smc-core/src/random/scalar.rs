//! The plain generator, for simulated series and for models written a particle at a time.
//!
//! Its draws use `libm` alone. Those of `rand_distr`'s samplers call the platform's maths, whose last
//! bits differ from one machine to the next.

use std::convert::Infallible;

use libm::{exp, log};
use rand::{Rng, RngExt, TryRng};
use rand_distr::{Distribution, Open01};
use rand_pcg::Pcg64Mcg;

use super::{Seed, layers};
use crate::math::ln_1p_minus;

/// A scalar PCG generator. It implements `rand`'s `Rng`, so every `rand_distr` sampler takes it.
#[derive(Clone, Debug)]
pub struct ScalarRng(Pcg64Mcg);

/// Where a point fell in a ziggurat.
enum Layer {
    Inside(f64),
    /// Beyond the base, on the side of this number.
    Tail(f64),
}

impl ScalarRng {
    /// The generator that `seed` names.
    pub fn new(seed: impl Into<Seed>) -> Self {
        Self::from_state(seed.into().state())
    }

    pub(super) fn from_state(state: u128) -> Self {
        Self(Pcg64Mcg::new(state))
    }

    /// A uniform draw from the open interval (0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        Open01.sample(&mut self.0)
    }

    /// A standard normal draw.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        let tail = layers::NORMAL[1];
        let place = |fraction: f64| 2.0 * fraction - 1.0;
        match self.ziggurat(&layers::NORMAL, place, |x| exp(-x * x / 2.0)) {
            Layer::Inside(x) => x,
            Layer::Tail(side) => loop {
                let (beyond, height) = (-log(self.uniform()) / tail, -log(self.uniform()));
                if 2.0 * height >= beyond * beyond {
                    return (tail + beyond).copysign(side);
                }
            },
        }
    }

    /// A uniform draw from [0, 1).
    pub(super) fn unit(&mut self) -> f64 {
        self.0.random()
    }

    /// An exponential draw with mean one.
    pub(super) fn exponential(&mut self) -> f64 {
        let place = |fraction: f64| fraction + f64::EPSILON / 2.0;
        match self.ziggurat(&layers::EXPONENTIAL, place, |x| exp(-x)) {
            Layer::Inside(x) => x,
            Layer::Tail(_) => layers::EXPONENTIAL[1] - log(self.unit()),
        }
    }

    /// The method of Marsaglia and Tsang (2000). One word picks a layer and a `place` across it.
    #[inline]
    fn ziggurat(
        &mut self,
        edges: &[f64; 257],
        place: impl Fn(f64) -> f64,
        density: impl Fn(f64) -> f64,
    ) -> Layer {
        loop {
            let word = self.0.next_u64();
            let layer = usize::from(word as u8);
            let x = place((word >> 12) as f64 * f64::EPSILON) * edges[layer];
            if x.abs() < edges[layer + 1] {
                return Layer::Inside(x);
            }
            if layer == 0 {
                return Layer::Tail(x);
            }
            let (bottom, top) = (density(edges[layer]), density(edges[layer + 1]));
            if top + (bottom - top) * self.unit() < density(x) {
                return Layer::Inside(x);
            }
        }
    }

    /// A gamma draw, by the method of Marsaglia and Tsang. A shape of zero gives zero, and one that
    /// is negative or not finite gives NaN.
    #[doc(hidden)]
    pub fn gamma(&mut self, shape: f64, scale: f64) -> f64 {
        if !(shape > 0.0 && shape.is_finite()) {
            return if shape == 0.0 { 0.0 } else { f64::NAN };
        }
        if shape == 1.0 {
            return self.exponential() * scale;
        }
        // A small shape takes a draw of `shape + 1`, times a power of a uniform one.
        let shrink = (shape < 1.0).then(|| libm::pow(self.uniform(), 1.0 / shape));
        let d = if shape < 1.0 { shape + 1.0 } else { shape } - 1.0 / 3.0;
        let c = 1.0 / (9.0 * d).sqrt();
        loop {
            let z = self.normal();
            let step = c * z;
            let root = 1.0 + c * z;
            if root <= 0.0 {
                continue;
            }
            let v = root * root * root;
            let u = self.uniform();
            // `1 - v + ln v`, from `v - 1` itself, which a huge shape makes tiny.
            let fall = || match step * (3.0 + step * (3.0 + step)) {
                rise if rise.abs() < 0.25 => ln_1p_minus(rise),
                _ => 1.0 - v + log(v),
            };
            if u < 1.0 - 0.0331 * (z * z) * (z * z) || log(u) < 0.5 * z * z + d * fall() {
                return shrink.map_or(v * (d * scale), |shrink| v * shrink * d * scale);
            }
        }
    }

    /// An index drawn with the given probabilities, which must sum to one.
    pub fn category(&mut self, probabilities: &[f64]) -> usize {
        let mut left = self.uniform();
        let reached = probabilities.iter().position(|&p| {
            left -= p;
            left < 0.0
        });
        reached.or_else(|| probabilities.iter().rposition(|&p| p > 0.0)).unwrap_or(0)
    }
}

impl TryRng for ScalarRng {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(self.0.next_u32())
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.0.next_u64())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.fill_bytes(bytes);
        Ok(())
    }
}
