//! Gamma and beta draws, by Marsaglia and Tsang's rejection method.

use super::Stream;
use crate::each;
use crate::math::{exp, ln, ln_normal, logistic};
use crate::vector::{Scratch, max};

impl Stream {
    /// One try at each draw of [`Stream::large_gammas`]. A rejected one is negative.
    fn try_gammas(&mut self, shapes: &[f64]) -> Scratch {
        let mut draws = self.normals(shapes.len());
        let uniforms = self.uniforms(shapes.len());
        each!([shapes, uniforms] [draws] => {
            let d = shapes - 1.0 / 3.0;
            let root = draws.mul_add(1.0 / (9.0 * d).sqrt(), 1.0);
            let v = root * root * root;
            let bound = (0.5 * draws).mul_add(draws, d * (1.0 - v + ln_normal(v)));
            let accepted = (v > 1e-300) & (ln_normal(uniforms) < bound);
            let draw = if accepted { d * v } else { -1.0 };
            draws = if (1.0..f64::INFINITY).contains(&shapes) { draw } else { f64::NAN };
        });
        draws
    }

    /// Gamma draws of rate one, for each shape of one or more. Other shapes give NaN.
    fn large_gammas(&mut self, shapes: &[f64]) -> Scratch {
        let mut draws = self.try_gammas(shapes);
        // Fewer than one in twenty is rejected; those are packed together and drawn again.
        let (mut places, mut again) = (Scratch::new(shapes.len()), Scratch::new(shapes.len()));
        let mut count = 0;
        for (index, _) in draws.iter().enumerate().filter(|(_, draw)| **draw < 0.0) {
            (places[count], again[count]) = (index as f64, shapes[index]);
            count += 1;
        }
        while count > 0 {
            let tries = self.try_gammas(&again[..count]);
            count = 0;
            for (index, &draw) in tries.iter().enumerate() {
                draws[places[index] as usize] = draw;
                (places[count], again[count]) = (places[index], again[index]);
                count += usize::from(draw < 0.0);
            }
        }
        draws
    }

    /// Writes each gamma draw as `factor * exp(exponent)`: a shape `a < 1` takes a draw of shape
    /// `a + 1` times `u^(1 / a)`.
    fn gamma_parts(&mut self, shapes: &[f64]) -> (Scratch, Scratch) {
        let mut raised = Scratch::new(shapes.len());
        each!([shapes] [raised] => raised = if shapes < 1.0 { shapes + 1.0 } else { shapes });
        let factors = self.large_gammas(&raised);
        let mut exponents = self.uniforms(shapes.len());
        each!([shapes] [exponents] => {
            exponents = if shapes < 1.0 { ln_normal(exponents) / shapes } else { 0.0 };
        });
        (factors, exponents)
    }

    /// Gamma draws of rate one. A shape of zero gives zero, and a negative one gives NaN.
    ///
    /// With a tiny shape a draw may underflow to zero; [`Stream::log_gammas`] does not.
    pub fn gammas(&mut self, shapes: &[f64]) -> Scratch {
        let mut shortfalls = Scratch::new(shapes.len());
        each!([shapes] [shortfalls] => shortfalls = 1.0 - shapes);
        if max(&shortfalls) <= 0.0 {
            return self.large_gammas(shapes);
        }
        let (mut draws, exponents) = self.gamma_parts(shapes);
        each!([exponents] [draws] => draws *= exp(exponents));
        draws
    }

    /// The logarithms of gamma draws of rate one.
    pub fn log_gammas(&mut self, shapes: &[f64]) -> Scratch {
        let (mut draws, exponents) = self.gamma_parts(shapes);
        each!([exponents] [draws] => draws = ln(draws) + exponents);
        draws
    }

    /// Beta draws with the shapes `a` and `b`.
    pub fn betas(&mut self, a: &[f64], b: &[f64]) -> Scratch {
        let (mut draws, others) = (self.log_gammas(a), self.log_gammas(b));
        each!([others] [draws] => draws = logistic(draws - others));
        draws
    }
}
