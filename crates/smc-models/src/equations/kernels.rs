//! Each operation, on columns.

use smc_core::math::{self, clamp};
use smc_core::vector::all;
use smc_core::{Scratch, Stream, each};

use super::op::{Op, apply, cleaned, ln_to_log10, sample, versine};
use super::requirement::Need;

/// A column, to be read as `scale * value + offset`. That costs a kernel nothing, and spares it a
/// pass for every sum and product with a number that all particles share.
#[derive(Clone, Copy, Debug)]
pub(super) struct Affine<C> {
    pub(super) column: C,
    pub(super) scale: f64,
    pub(super) offset: f64,
}

impl<C> Affine<C> {
    /// The function that turns a stored value into the one that is read.
    #[inline(always)]
    pub(super) fn reader(&self) -> impl Fn(f64) -> f64 + Copy + use<C> {
        let (scale, offset) = (self.scale, self.offset);
        #[inline(always)]
        move |value| value.mul_add(scale, offset)
    }
}

impl Affine<&[f64]> {
    #[inline]
    pub(super) fn write(self, out: &mut [f64]) {
        let Self { column, scale, offset } = self;
        each!([column][out] => out = column.mul_add(scale, offset));
    }

    /// Calls `then` with its values.
    fn with_values(self, then: impl FnOnce(&[f64])) {
        if (self.scale, self.offset) == (1.0, 0.0) {
            return then(self.column);
        }
        let mut values = Scratch::new(self.column.len());
        self.write(&mut values);
        then(&values);
    }

    /// The first value that fails `test`.
    #[inline(always)]
    fn failing(self, test: impl Fn(f64) -> bool + Copy) -> Option<f64> {
        let Self { column, scale, offset } = self;
        let passes = move |x: f64| test(x.mul_add(scale, offset));
        let failed = (!all(column, passes)).then(|| column.iter().position(|&x| !passes(x)))?;
        failed.map(|row| self.get(row))
    }

    fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self.column, other.column)
            && (self.scale, self.offset) == (other.scale, other.offset)
    }

    fn get(&self, row: usize) -> f64 {
        self.column.get(row).map_or(0.0, |value| value.mul_add(self.scale, self.offset))
    }

    /// A value that does not meet `need`, if there is one.
    pub(super) fn outside(self, need: Need) -> Option<f64> {
        let (low, high, whole) = match need {
            Need::Number => (f64::NEG_INFINITY, f64::INFINITY, false),
            Need::True => (1.0, 1.0, false),
            Need::Within(domain) => {
                let (low, high) = domain.ends();
                let low = if domain.contains(low) { low } else { low.next_up() };
                let high = if domain.contains(high) { high } else { high.next_down() };
                (low, high, domain.is_whole())
            }
        };
        match whole {
            true => self.failing(move |x| (x >= low) & (x <= high) & (x == x.floor())),
            false => self.failing(move |x| (x >= low) & (x <= high)),
        }
    }
}

/// A power, given its absolute value up to rounding. That of two whole numbers is whole.
#[inline(always)]
fn signed_power(size: f64, base: f64, power: f64) -> f64 {
    let (whole, even) = (power.floor() == power, (0.5 * power).floor() * 2.0 == power);
    let is_count = whole & (power > 0.0) & (base.floor() == base) & (size < 1e15);
    let size = if is_count { (size + 0.5).floor() } else { size };
    let if_negative = if even {
        size
    } else if whole {
        -size
    } else {
        f64::NAN
    };
    if (power == 0.0) | (base == 1.0) {
        1.0
    } else if base < 0.0 {
        if_negative
    } else {
        size
    }
}

/// Writes `op` of the arguments. Those that it does not take are empty.
pub(super) fn run(
    op: Op,
    [a, b, c]: &[Affine<&[f64]>; 3],
    out: &mut [f64],
    rng: Option<&mut Stream>,
) {
    macro_rules! kernel {
        ($($x:ident = $affine:ident),+ => $value:expr) => {{
            $(let ($x, $affine) = ($affine.column, ($affine.scale, $affine.offset));)+
            each!([$($x),+][out] => {
                $(let $x = $x.mul_add($affine.0, $affine.1);)+
                out = $value;
            })
        }};
    }
    let flag = |truth: bool| if truth { 1.0 } else { 0.0 };
    match (op, rng) {
        (Op::Normal(_), Some(rng)) => rng.fill_normal(out),
        (Op::Uniform(_), Some(rng)) => rng.fill_uniform(out),
        (Op::Gamma(_), Some(rng)) => a.with_values(|a| out.copy_from_slice(&rng.gammas(a))),
        (Op::Poisson(_), Some(rng)) => a.with_values(|a| rng.fill_poisson(a, out)),
        (Op::Binomial(_), Some(rng)) => {
            a.with_values(|a| b.with_values(|b| rng.fill_binomial(a, b, out)))
        }
        (Op::VonMises(_), Some(rng)) => {
            let mut rng = rng.scalar();
            out.iter_mut()
                .enumerate()
                .for_each(|(row, out)| *out = sample(op, [a.get(row), b.get(row), 0.0], &mut rng));
        }
        (Op::NormalBelow(_), Some(rng)) => {
            a.with_values(|a| b.with_values(|b| rng.fill_normal_below(a, b, out)))
        }
        (Op::NormalBetween(_), Some(rng)) => a.with_values(|a| {
            b.with_values(|b| {
                let draws = rng.normals_between(a, b, out);
                out.copy_from_slice(&draws)
            })
        }),
        (Op::Exp, _) => kernel!(x = a => math::exp(x)),
        (Op::Ln, _) => kernel!(x = a => math::ln(x)),
        (Op::Ln1p, _) => kernel!(x = a => math::ln_1p(x)),
        (Op::LnToLog10, _) => kernel!(x = a => ln_to_log10(x)),
        (Op::ExpM1, _) => kernel!(x = a => math::exp_m1(x)),
        (Op::Ln1pMinus, _) => kernel!(x = a => math::ln_1p_minus(x)),
        (Op::Ln1pSquare, _) => kernel!(x = a => {
            let (size, times) = if x.abs() > 1e150 { (x.abs(), 2.0) } else { (x * x, 1.0) };
            times * math::ln_1p(size)
        }),
        (Op::Stirling, _) => {
            // Small arguments cost three logarithms, and many blocks have none.
            if a.failing(|x| x >= 10.0).is_none() {
                kernel!(x = a => math::stirling_series(x))
            } else {
                kernel!(x = a => math::stirling_error(if x > 0.0 { x } else { f64::NAN }))
            }
        }
        (Op::Sqrt, _) => kernel!(x = a => x.sqrt()),
        (Op::Abs, _) => kernel!(x = a => x.abs()),
        (Op::Sin, _) => kernel!(x = a => math::sin_cos(x).0),
        (Op::Cos, _) => kernel!(x = a => math::sin_cos(x).1),
        (Op::Floor, _) => kernel!(x = a => x.floor()),
        (Op::Logistic, _) => kernel!(x = a => math::logistic(x)),
        (Op::Softplus, _) => kernel!(x = a => math::softplus(x)),
        (Op::LnGamma, _) => {
            kernel!(x = a => math::ln_gamma(if x > 0.0 { clamp(x, 0.0, 1e305) } else { f64::NAN }))
        }
        (Op::NormalCdf, _) => kernel!(x = a => math::normal_cdf(x)),
        (Op::LnNormalCdf, _) => {
            a.write(out);
            math::to_log_normal_cdf(out)
        }
        (Op::Add, _) => kernel!(x = a, y = b => x + y),
        (Op::LnNormalMass, _) => kernel!(x = a, y = b => math::log_normal_mass(x, y)),
        (Op::CleanSum, _) => kernel!(x = a, y = b => cleaned(x + y, x)),
        (Op::CleanMulAdd, _) => kernel!(x = a, y = b, z = c => cleaned(x * y + z, z)),
        (Op::Mul, _) if a.is(b) => kernel!(x = a => x * x),
        (Op::Mul, _) => kernel!(x = a, y = b => x * y),
        (Op::Div, _) => kernel!(x = a, y = b => x / y),
        (Op::Pow, _) => {
            // Short passes let the CPU overlap their iterations.
            kernel!(x = a, y = b => y * math::ln(x.abs()));
            each!([][out] => out = math::exp(out));
            let (x, y, a, b) = (a.column, b.column, a.reader(), b.reader());
            each!([x, y][out] => out = signed_power(out, a(x), b(y)));
        }
        (Op::Atan2, _) => kernel!(x = a, y = b => math::atan2(x, y)),
        (Op::Versine, _) => kernel!(x = a, y = b => versine(x, y)),
        (Op::Less, _) => kernel!(x = a, y = b => flag(x < y)),
        (Op::LessOrEqual, _) => kernel!(x = a, y = b => flag(x <= y)),
        (Op::Equal, _) => kernel!(x = a, y = b => flag(x == y)),
        (Op::Select, _) => kernel!(x = a, y = b, z = c => if x == 0.0 { z } else { y }),
        // What has no vector form is done a particle at a time.
        _ => out
            .iter_mut()
            .enumerate()
            .for_each(|(row, out)| *out = apply(op, [a, b, c].map(|x| x.get(row)))),
    }
}
