//! The elementary operations, and their values on single numbers.

use smc_core::ScalarRng;
use smc_core::math::{log_normal_cdf, softplus};

/// An elementary operation. The number in a random one keeps it apart from its like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Op {
    /// The bits of a number.
    Constant(u64),
    Time,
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
    Exp,
    Ln,
    Ln1p,
    Sqrt,
    Abs,
    Sin,
    Cos,
    Floor,
    Logistic,
    Softplus,
    LnGamma,
    NormalCdf,
    LnNormalCdf,
    Add,
    Mul,
    Div,
    Pow,
    Atan2,
    Less,
    LessOrEqual,
    Equal,
    /// The regularised incomplete gamma functions, below and above.
    GammaBelow,
    GammaAbove,
    /// The regularised incomplete beta function.
    BetaBelow,
    /// The second argument if the first is not zero, and otherwise the third.
    Select,
    /// The second argument, once the first has met the requirement with this index.
    Require(usize),
}

impl Op {
    pub(super) fn is_random(self) -> bool {
        matches!(
            self,
            Op::Normal(_) | Op::Uniform(_) | Op::Gamma(_) | Op::Poisson(_) | Op::Binomial(_)
        )
    }

    /// Whether its value follows from its arguments alone.
    pub(super) fn is_function(self) -> bool {
        use Op::*;
        !self.is_random()
            && !matches!(
                self,
                Constant(_)
                    | Time
                    | Parameter(_)
                    | Input(_)
                    | Observed(_)
                    | State(_)
                    | Target(_)
                    | Require(_)
            )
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

/// The value of an operation that is a function of its arguments.
pub(super) fn apply(op: Op, [a, b, c]: [f64; 3]) -> f64 {
    match op {
        Op::Exp => libm::exp(a),
        Op::Ln => libm::log(a),
        Op::Ln1p => libm::log1p(a),
        Op::Sqrt => a.sqrt(),
        Op::Abs => a.abs(),
        Op::Sin => libm::sin(a),
        Op::Cos => libm::cos(a),
        Op::Floor => a.floor(),
        Op::Logistic => 1.0 / (1.0 + libm::exp(-a)),
        Op::Softplus => softplus(a),
        Op::LnGamma if a > 0.0 => libm::lgamma(a),
        Op::NormalCdf => 0.5 * libm::erfc(-a * std::f64::consts::FRAC_1_SQRT_2),
        Op::LnNormalCdf => log_normal_cdf(a),
        Op::Add => a + b,
        Op::Mul => a * b,
        Op::Div => a / b,
        Op::Pow => libm::pow(a, b),
        Op::Atan2 => libm::atan2(a, b),
        Op::Less => f64::from(a < b),
        Op::LessOrEqual => f64::from(a <= b),
        Op::Equal => f64::from(a == b),
        Op::GammaBelow if a > 0.0 && b >= 0.0 => xsf::gammainc(a, b),
        Op::GammaAbove if a > 0.0 && b >= 0.0 => xsf::gammaincc(a, b),
        Op::BetaBelow if a > 0.0 && b > 0.0 && (a + b + c).is_finite() => xsf::betainc(a, b, c),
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
        _ => f64::NAN,
    }
}
