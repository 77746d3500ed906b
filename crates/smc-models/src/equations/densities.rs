//! The log densities of the laws of single numbers.
//!
//! The textbook formulas subtract terms that grow with a count or a shape, and lose a digit for each
//! of its own. From [`LARGE`] on, the saddle-point forms of Loader (2000) take over, in which nothing
//! cancels. An observation is the same for all particles, so a filter runs only the form it needs.

use std::f64::consts::{LN_2, PI, TAU};

use smc_core::math::HALF_LN_2PI;

use super::distributions::{Distribution, Family};
use super::graph::Expr;
use super::op::Op;

const LARGE: f64 = 1e4;

/// `count * log`, which is zero for a count of zero whatever `log` is.
fn times<'g>(count: Expr<'g>, log: Expr<'g>) -> Expr<'g> {
    count.equals(0.0).select(0.0, count * log)
}

/// A probability and its complement, each with all the digits that the way it was written allows.
#[derive(Clone, Copy)]
pub(super) struct Chance<'g> {
    p: Expr<'g>,
    q: Expr<'g>,
    pub(super) ln_p: Expr<'g>,
    pub(super) ln_q: Expr<'g>,
}

impl<'g> Chance<'g> {
    pub(super) fn new(p: Expr<'g>) -> Self {
        let (q, ln_p, ln_q) = match (p.op(), p.as_one_minus()) {
            (op @ (Op::Logistic | Op::NormalCdf), _) => {
                ((-p.argument(0)).apply(op), p.ln(), p.ln_complement())
            }
            (_, Some(q)) if q.op() == Op::Exp => (q, (-q.ln().apply(Op::ExpM1)).ln(), q.ln()),
            (_, Some(q)) => (q, q.ln_complement(), q.ln()),
            _ => (1.0 - p, p.ln(), p.ln_complement()),
        };
        Self { p, q, ln_p, ln_q }
    }

    pub(super) fn log_odds(self) -> Expr<'g> {
        self.ln_p - self.ln_q
    }
}

/// `k ln(k / m) + m - k`, from `ln m` and `gap = m - k`.
fn deviance<'g>(k: Expr<'g>, ln_m: Expr<'g>, gap: Expr<'g>) -> Expr<'g> {
    let near = -k * (gap / k).apply(Op::Ln1pMinus);
    gap.abs().below(0.25 * k).select(near, k * (k.ln() - ln_m) + gap)
}

/// `ln(Gamma(a + k) / (Gamma(a) a^k))`, which stays small however large `a` is.
fn log_rising<'g>(a: Expr<'g>, k: Expr<'g>) -> Expr<'g> {
    (a + k - 0.5) * (k / a).apply(Op::Ln1p) - k + (a + k).apply(Op::Stirling)
        - a.apply(Op::Stirling)
}

/// `ln(m^k exp(-m) / k!)` for `k > 0`.
fn poisson_saddle<'g>(k: Expr<'g>, m: Expr<'g>, ln_m: Expr<'g>) -> Expr<'g> {
    -k.apply(Op::Stirling) - 0.5 * k.ln() - HALF_LN_2PI - deviance(k, ln_m, m - k)
}

/// `ln((j + k)! p^j q^k / (j! k!))` for `j, k > 0`.
fn binomial_saddle<'g>(j: Expr<'g>, k: Expr<'g>, chance: Chance<'g>) -> Expr<'g> {
    let n = j + k;
    let gap = k * chance.p - j * chance.q;
    let errors = n.apply(Op::Stirling) - j.apply(Op::Stirling) - k.apply(Op::Stirling);
    errors + 0.5 * (n.ln() - j.ln() - k.ln())
        - HALF_LN_2PI
        - deviance(j, n.ln() + chance.ln_p, gap)
        - deviance(k, n.ln() + chance.ln_q, -gap)
}

/// The squared distance between the points of the unit circle at two angles.
fn squared_chord<'g>(angle: Expr<'g>, centre: Expr<'g>) -> Expr<'g> {
    if centre.op() != Op::Atan2 || centre.argument(1).constant().is_some() {
        return (2.0 * (0.5 * (angle - centre)).apply(Op::Sin)).square();
    }
    // Turning a point spares each particle an arctangent and a sine. The origin has the bearing zero.
    let (north, east) = (centre.argument(0), centre.argument(1) + 1e-300);
    let (sin, cos) = (angle.apply(Op::Sin), angle.apply(Op::Cos));
    2.0 * (north * cos - east * sin).with(Op::Versine, east * cos + north * sin)
}

/// The log density of a wrapped normal law, at an angle from its centre of at most `pi`.
fn wrapped_normal<'g>(angle: Expr<'g>, sd: Expr<'g>) -> Expr<'g> {
    let graph = angle.graph;
    let var = sd.square();
    // A narrow law needs its nearest images, and a wide one its first harmonics. What either
    // leaves out is below 1e-12 of the sum.
    let image = |turns: f64| (-turns * TAU * (angle + turns * PI) / var).exp();
    let images = graph.sum([-2.0, -1.0, 1.0, 2.0].map(image)).apply(Op::Ln1p);
    let harmonic = |k: f64| 2.0 * (-0.5 * k * k * var).exp() * (k * angle).apply(Op::Cos);
    let harmonics = graph.sum([1.0, 2.0, 3.0].map(harmonic)).apply(Op::Ln1p);
    let narrow = images - 0.5 * (angle / sd).square() - sd.ln() - HALF_LN_2PI;
    sd.below(2.0).select(narrow, harmonics - 2.0 * HALF_LN_2PI)
}

impl<'g> Distribution<'g> {
    /// The log density or log probability of `y`, which must lie in [`Distribution::support`].
    pub(super) fn log_density(&self, y: Expr<'g>) -> Expr<'g> {
        let [a, b, c] = self.three();
        let bell = |y: Expr<'g>| -0.5 * ((y - a) / b).square() - b.ln() - HALF_LN_2PI;
        let log_factorial = || (y + 1.0).ln_gamma();
        match self.family {
            Family::Normal => bell(y),
            Family::StudentT => {
                let constant = log_rising(0.5 * a, a.number(0.5)) - HALF_LN_2PI - c.ln();
                constant - 0.5 * (a + 1.0) * ((y - b) / c / a.sqrt()).apply(Op::Ln1pSquare)
            }
            Family::Cauchy => -libm::log(PI) - b.ln() - ((y - a) / b).apply(Op::Ln1pSquare),
            Family::Laplace => -LN_2 - b.ln() - ((y - a) / b).abs(),
            Family::Uniform => (y.below(a) + y.above(b)).select(f64::NEG_INFINITY, -(b - a).ln()),
            Family::LogNormal => bell(y.ln()) - y.ln(),
            Family::Exponential => a.ln() - a * y,
            Family::Gamma => a.below(LARGE).select(
                a * b.ln() - a.ln_gamma() + (a - 1.0) * y.ln() - b * y,
                poisson_saddle(a, b * y, b.ln() + y.ln()) + a.ln() - y.ln(),
            ),
            Family::InverseGamma => poisson_saddle(a, b / y, b.ln() - y.ln()) + a.ln() - y.ln(),
            Family::Beta => {
                let ways = (a + b).ln_gamma() - a.ln_gamma() - b.ln_gamma();
                let scale = a.ln() + b.ln() - (a + b).ln() - y.ln() - y.ln_complement();
                (a + b).below(LARGE).select(
                    ways + (a - 1.0) * y.ln() + (b - 1.0) * y.ln_complement(),
                    binomial_saddle(a, b, Chance::new(y)) + scale,
                )
            }
            Family::WrappedCauchy => {
                ((1.0 - b) * (1.0 + b) / TAU).ln()
                    - ((1.0 - b).square() + b * squared_chord(y, a)).ln()
            }
            Family::WrappedNormal => wrapped_normal((y - a).wrapped(), b),
            Family::VonMises => {
                -0.5 * b * squared_chord(y, a) - b.apply(Op::LnBessel) - 2.0 * HALF_LN_2PI
            }
            Family::Bernoulli => y.select(Chance::new(a).ln_p, Chance::new(a).ln_q),
            Family::Binomial => {
                let chance = Chance::new(b);
                let failures = a - y;
                let ways =
                    y * (failures + 1.0).ln() + log_rising(failures + 1.0, y) - log_factorial();
                let few = ways + times(y, chance.ln_p) + times(failures, chance.ln_q);
                let many = failures.select(binomial_saddle(y, failures, chance), y * chance.ln_p);
                y.above(a).select(f64::NEG_INFINITY, y.below(LARGE).select(few, many))
            }
            Family::Poisson => y
                .below(LARGE)
                .select(times(y, a.ln()) - a - log_factorial(), poisson_saddle(y, a, a.ln())),
            Family::NegativeBinomial => {
                let ln_p = -(c / a).apply(Op::Ln1p);
                let few = log_rising(a, y) - log_factorial() + times(y, c.ln() + ln_p) + a * ln_p;
                let p = a / (a + c);
                let ln_q = c.ln() - a.ln() + ln_p;
                let chance = Chance { p, q: 1.0 / (1.0 + a / c), ln_p, ln_q };
                y.below(LARGE).select(few, binomial_saddle(a, y, chance) - (y / a).apply(Op::Ln1p))
            }
            Family::Categorical => {
                let pick = |other, (&p, value): (&Expr<'g>, u32)| {
                    y.equals(f64::from(value)).select(p, other)
                };
                self.arguments.iter().zip(1..).fold(a.number(0.0), pick).ln()
            }
            Family::Own => a,
        }
    }
}
