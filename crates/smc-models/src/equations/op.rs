//! The elementary operations, and their values on single numbers.

use smc_core::ScalarRng;
use smc_core::math::{
    clamp, ln_1p_minus, log_normal_cdf, log_normal_mass, softplus, stirling_error,
};

use super::special::{self, Inverse};

/// Which of a step's two times is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Instant {
    /// The start of the sub-step.
    SubStep,
    Row,
}

/// A truth that all particles share. What it rules out is never evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Switch {
    /// Time passes in this sub-step.
    Moves,
    FirstSubStep,
    /// The sub-step is the first after a row.
    AfterRow,
    /// The input with this index says that a past observation was seen.
    Seen(usize),
}

/// An elementary operation. The number in a random one keeps it apart from its like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Op {
    /// The bits of a number.
    Constant(u64),
    StepNumber,
    Time(Instant),
    Dt,
    Switch(Switch),
    Covariate(usize, Instant),
    Parameter(usize),
    Input(usize),
    Observed(usize),
    /// A column of the particles that are given.
    State(usize),
    /// A column of the particles to which those move, in a density.
    Target(usize),
    Normal(usize),
    Uniform(usize),
    /// A draw with this shape and rate one.
    Gamma(usize),
    Poisson(usize),
    Binomial(usize),
    /// An angle about zero with this concentration.
    VonMises(usize),
    /// A standard normal draw below a limit, given also the logarithm of the probability of that.
    NormalBelow(usize),
    NormalBetween(usize),
    Exp,
    ExpM1,
    Ln,
    Ln1p,
    /// `ln(1 + x) - x`, for `|x| <= 1/4`.
    Ln1pMinus,
    /// `ln(1 + x^2)`, even where the square would overflow.
    Ln1pSquare,
    /// `log10(x)` from `ln x`, which is whole at every power of ten.
    LnToLog10,
    Sqrt,
    Abs,
    Sin,
    Cos,
    Floor,
    Logistic,
    Softplus,
    LnGamma,
    /// What Stirling's formula leaves of `ln Gamma(x)`.
    Stirling,
    /// `ln I_0(x) - x`, for the modified Bessel function.
    LnBessel,
    NormalCdf,
    LnNormalCdf,
    /// The log probability of a standard normal value between two limits.
    LnNormalMass,
    Add,
    /// `a + b`, or zero if that is nothing but their rounding.
    CleanSum,
    /// The same for `a * b + c`.
    CleanMulAdd,
    Mul,
    Div,
    Pow,
    Atan2,
    /// `1 - cos(atan2(y, x))`, which keeps its digits at small angles.
    Versine,
    Less,
    LessOrEqual,
    Equal,
    /// The log probabilities below and above `x` under a gamma law, from its shape, `x` and `ln x`.
    LnGammaBelow,
    LnGammaAbove,
    /// The log probability below `x` under a beta law, from its shapes and the log odds of `x`.
    LnBetaBelow,
    /// A quantile, from the log odds of the probability below it and the law's arguments.
    Quantile(Inverse),
    /// The second argument if the first is not zero, and otherwise the third.
    Select,
    /// The second argument, once the first has met the requirement with this index.
    Require(usize),
}

impl Op {
    pub(super) fn is_random(self) -> bool {
        use Op::*;
        matches!(self, Normal(_) | Uniform(_) | Gamma(_) | Poisson(_) | Binomial(_) | VonMises(_))
            || matches!(self, NormalBelow(_) | NormalBetween(_))
    }

    /// Whether it is given from outside the particles, and may change from one run to the next.
    pub(super) fn is_known(self) -> bool {
        use Op::*;
        matches!(
            self,
            StepNumber
                | Time(_)
                | Dt
                | Switch(_)
                | Covariate(..)
                | Parameter(_)
                | Input(_)
                | Observed(_)
        )
    }

    /// Whether its value follows from its arguments alone.
    pub(super) fn is_function(self) -> bool {
        use Op::*;
        !(self.is_random()
            || self.is_known()
            || matches!(self, Constant(_) | State(_) | Target(_) | Require(_)))
    }
}

/// An operation on earlier nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub(super) op: Op,
    slots: [usize; 3],
    arity: usize,
}

impl Node {
    pub(super) fn new(op: Op, arguments: impl IntoIterator<Item = usize>) -> Self {
        let mut node = Self { op, slots: [0; 3], arity: 0 };
        for argument in arguments {
            node.slots[node.arity] = argument;
            node.arity += 1;
        }
        node
    }

    pub(super) fn arguments(&self) -> &[usize] {
        &self.slots[..self.arity]
    }

    /// The `value` of each argument, and `none` in the places that it does not use.
    pub(super) fn gather<T: Copy>(&self, value: impl Fn(usize) -> T, none: T) -> [T; 3] {
        std::array::from_fn(|index| self.arguments().get(index).map_or(none, |&id| value(id)))
    }
}

#[inline(always)]
pub(super) fn versine(y: f64, x: f64) -> f64 {
    // A power of two brings the point near the unit circle, so that no square overflows.
    let larger = if y.abs() > x.abs() { y.abs() } else { x.abs() };
    let exponent = clamp(larger, f64::MIN_POSITIVE, f64::MAX).to_bits() & f64::INFINITY.to_bits();
    let scale = f64::from_bits(f64::INFINITY.to_bits() - exponent);
    let (y, x) = (y * scale, x * scale);
    let square = x.mul_add(x, y * y);
    // This is 1 - |x| / r, without the subtraction.
    let near = y * y / x.abs().mul_add(square.sqrt(), square);
    if x > 0.0 { near } else { 2.0 - near }
}

#[inline(always)]
pub(super) fn ln_to_log10(ln: f64) -> f64 {
    let log10 = ln / std::f64::consts::LN_10;
    let whole = (log10 + 0.5).floor();
    // The logarithm and the division each round, which `floor` must not see.
    if (log10 - whole).abs() <= 2.0 * f64::EPSILON * whole.abs() { whole } else { log10 }
}

/// `sum`, or zero if it is so small a share of one of its terms that they have cancelled.
#[inline(always)]
pub(super) fn cleaned(sum: f64, term: f64) -> f64 {
    if sum.abs() < 4.0 * f64::EPSILON * term.abs() { 0.0 } else { sum }
}

/// The value of an operation that is a function of its arguments.
pub(super) fn apply(op: Op, [a, b, c]: [f64; 3]) -> f64 {
    match op {
        Op::Exp => libm::exp(a),
        Op::ExpM1 => libm::expm1(a),
        Op::Ln => libm::log(a),
        Op::Ln1p => libm::log1p(a),
        Op::Ln1pMinus => ln_1p_minus(a),
        Op::Ln1pSquare if a.abs() > 1e150 => 2.0 * libm::log(a.abs()),
        Op::Ln1pSquare => libm::log1p(a * a),
        Op::LnToLog10 => ln_to_log10(a),
        Op::Sqrt => a.sqrt(),
        Op::Abs => a.abs(),
        Op::Sin => libm::sin(a),
        Op::Cos => libm::cos(a),
        Op::Floor => a.floor(),
        Op::Logistic => 1.0 / (1.0 + libm::exp(-a)),
        Op::Softplus => softplus(a),
        Op::LnGamma if a > 0.0 => libm::lgamma(a),
        Op::Stirling if a > 0.0 => stirling_error(a),
        Op::LnBessel => special::ln_scaled_bessel(a),
        Op::NormalCdf => 0.5 * libm::erfc(-a * std::f64::consts::FRAC_1_SQRT_2),
        Op::LnNormalCdf => log_normal_cdf(a),
        Op::LnNormalMass => log_normal_mass(a, b),
        Op::Add => a + b,
        Op::CleanSum => cleaned(a + b, a),
        Op::CleanMulAdd => cleaned(a * b + c, c),
        Op::Mul => a * b,
        Op::Div => a / b,
        Op::Pow => libm::pow(a, b),
        Op::Atan2 => libm::atan2(a, b),
        Op::Versine => versine(a, b),
        Op::Less => f64::from(a < b),
        Op::LessOrEqual => f64::from(a <= b),
        Op::Equal => f64::from(a == b),
        Op::LnGammaBelow => special::ln_gamma_tails(a, b, c)[0],
        Op::LnGammaAbove => special::ln_gamma_tails(a, b, c)[1],
        Op::LnBetaBelow => special::ln_beta_tails(a, b, c)[0],
        Op::Quantile(law) => law.at(a, b, c),
        Op::Select if a == 0.0 => c,
        Op::Select | Op::Require(_) => b,
        _ => f64::NAN,
    }
}

/// A draw of a random operation, or NaN if its arguments allow none.
pub(super) fn sample(op: Op, [a, b, _]: [f64; 3], rng: &mut ScalarRng) -> f64 {
    match op {
        Op::Normal(_) => rng.normal(),
        Op::Uniform(_) => rng.uniform(),
        Op::Gamma(_) => rng.gamma(a, 1.0),
        Op::Poisson(_) => rng.poisson(a),
        Op::Binomial(_) => rng.binomial(a, b),
        Op::VonMises(_) => special::von_mises(a, rng),
        _ => f64::NAN,
    }
}
