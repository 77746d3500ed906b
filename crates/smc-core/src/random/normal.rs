//! Normal draws by McFarland's (2016) ziggurat, whose layers lie wholly under the density.
//!
//! A word picks one of 1024 equal shares of the probability. All but a few are rectangles, and the
//! draw is then a uniform number times the rectangle's width, with nothing to test. The others stand
//! for what the rectangles leave over, which is drawn by rejection.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};
use std::sync::LazyLock;

use libm::{erfc, exp, log};

use super::ScalarRng;
use crate::vector::{LAYERS, spread_over_layers};

/// A box around one piece of what the layers leave over.
struct Overhang {
    left: f64,
    width: f64,
    bottom: f64,
    height: f64,
    /// How far the density may lie from the box's diagonal, as a share of its height.
    bulge: f64,
    /// The share of all that is left over which lies in this piece and those before it.
    reached: f64,
}

struct Ziggurat {
    /// Each layer's width, from side to side. It is negative where a share has no layer.
    widths: [f64; LAYERS],
    /// Where the lowest layer ends.
    tail: f64,
    overhangs: Vec<Overhang>,
    /// For each equal share of what is left over, the first piece that holds some of it.
    guide: [u16; LAYERS],
}

static ZIGGURAT: LazyLock<Ziggurat> = LazyLock::new(Ziggurat::new);

fn density(x: f64) -> f64 {
    exp(-0.5 * x * x)
}

/// The half-width of the widest rectangle of this `area` that stands at `bottom` under the density,
/// if there is one. The search comes down from `x`.
fn widest(area: f64, bottom: f64, mut x: f64) -> Option<f64> {
    loop {
        let next = (-2.0 * log(bottom + area / x)).sqrt();
        if next >= x {
            return Some(x);
        }
        x = (next > 0.0).then_some(next)?;
    }
}

impl Ziggurat {
    fn new() -> Self {
        let area = FRAC_PI_2.sqrt() / LAYERS as f64;
        let tail = widest(area, 0.0, 10.0).expect("the lowest layer fits");
        let mut widths = [-1.0; LAYERS];
        let mut overhangs = Vec::new();
        let beyond = |x: f64| FRAC_PI_2.sqrt() * erfc(x * FRAC_1_SQRT_2);
        let mut edge = tail;
        let mut bottom = 0.0;
        let mut reached = 0.0;
        while edge > 0.0 {
            widths[overhangs.len()] = 2.0 * edge;
            bottom += area / edge;
            let (left, height) = match widest(area, bottom, edge) {
                Some(left) => (left, area / left),
                None => (0.0, 1.0 - bottom),
            };
            let width = edge - left;
            reached += beyond(left) - beyond(edge) - bottom * width;
            let bend = (edge * edge - 1.0).abs().max(1.0) * density(left);
            let bulge = bend * width * width / (8.0 * height);
            overhangs.push(Overhang { left, width, bottom, height, bulge, reached });
            edge = left;
        }
        overhangs.iter_mut().for_each(|piece| piece.reached /= reached + beyond(tail));
        let guide = std::array::from_fn(|share| {
            overhangs.partition_point(|piece| piece.reached <= share as f64 / LAYERS as f64) as u16
        });
        Self { widths, tail, overhangs, guide }
    }

    /// A draw from what the layers leave over. The bits of a `uniform` draw name its generator.
    #[cold]
    fn left_over(&self, uniform: f64) -> f64 {
        let mut rng = ScalarRng::from_state(u128::from(uniform.abs().to_bits()) << 1);
        let share = rng.unit();
        let first = usize::from(self.guide[(share * LAYERS as f64) as usize]);
        let piece = self.overhangs[first..].iter().find(|piece| piece.reached > share);
        loop {
            let (u, v) = (rng.uniform(), rng.uniform());
            let (x, is_under) = match piece {
                Some(piece) => {
                    let x = piece.left + u * piece.width;
                    let above = u + v - 1.0;
                    match above.abs() > piece.bulge {
                        true => (x, above < 0.0),
                        false => (x, piece.bottom + v * piece.height < density(x)),
                    }
                }
                None => {
                    let beyond = -log(u) / self.tail;
                    (self.tail + beyond, v < density(beyond))
                }
            };
            if is_under {
                return x.copysign(uniform);
            }
        }
    }
}

/// Replaces the bits of each random word by a standard normal draw.
pub(super) fn from_words(words: &mut [f64]) {
    let ziggurat = &*ZIGGURAT;
    spread_over_layers(&ziggurat.widths, words, |uniform| ziggurat.left_over(uniform));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Stream;

    /// So few draws come from here that a test of all draws could not see a fault in it.
    #[test]
    fn what_is_left_over_completes_the_normal_law() {
        const DRAWS: usize = 400_000;
        let layers = &ZIGGURAT.widths[..ZIGGURAT.overhangs.len()];
        let rest = (LAYERS - layers.len()) as f64;
        assert!(rest < 6.0);
        let draw = |u: &f64| ZIGGURAT.left_over(u - 0.5);
        let draws: Vec<f64> = Stream::new(1).uniforms(DRAWS).iter().map(draw).collect();
        for x in [-4.5, -2.0, 0.0, 0.05, 0.2, 0.5, 1.0, 2.0, 3.0, 3.5, 3.9, 4.3, 5.0] {
            let above = 0.5 * libm::erfc(x / 2f64.sqrt()) * LAYERS as f64;
            let in_layers: f64 = layers.iter().map(|width| (0.5 - x / width).clamp(0.0, 1.0)).sum();
            let expected = (above - in_layers) / rest;
            let seen = draws.iter().filter(|&&draw| draw > x).count() as f64 / DRAWS as f64;
            let error = (expected * (1.0 - expected) / DRAWS as f64).sqrt();
            assert!((seen - expected).abs() < 4.0 * error, "{seen} above {x}, not {expected}");
        }
    }
}
