//! The laws of single numbers: their supports, draws and moments.

use std::f64::consts::PI;

use smc_core::Domain;

use super::graph::Expr;
use super::op::Op;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Family {
    Normal,
    StudentT,
    Cauchy,
    Laplace,
    Uniform,
    LogNormal,
    Exponential,
    Gamma,
    InverseGamma,
    Beta,
    WrappedCauchy,
    WrappedNormal,
    VonMises,
    Bernoulli,
    Binomial,
    Poisson,
    /// Its arguments are the shape, the rate and the mean.
    NegativeBinomial,
    Categorical,
    /// Its argument is the log density itself, and nothing else is known of it.
    Own,
}

impl Family {
    pub(super) fn is_discrete(self) -> bool {
        use Family::*;
        matches!(self, Bernoulli | Binomial | Poisson | NegativeBinomial | Categorical)
    }

    pub(super) fn is_angle(self) -> bool {
        matches!(self, Self::WrappedCauchy | Self::WrappedNormal | Self::VonMises)
    }

    /// Whether it has a distribution function, which censoring, truncation and rounding need.
    pub(super) fn has_tails(self) -> bool {
        !self.is_angle() && self != Self::Own
    }
}

/// A family with its arguments. Categories count from 1.
#[derive(Clone, Debug)]
pub(super) struct Distribution<'g> {
    pub(super) family: Family,
    pub(super) arguments: Vec<Expr<'g>>,
}

impl<'g> Distribution<'g> {
    /// The first, second and last argument.
    pub(super) fn three(&self) -> [Expr<'g>; 3] {
        let last = self.arguments.len() - 1;
        [0, last.min(1), last].map(|index| self.arguments[index])
    }

    /// The values that it can give, whatever its arguments.
    pub(super) fn support(&self) -> Domain {
        match self.family {
            Family::LogNormal | Family::Gamma | Family::InverseGamma => Domain::POSITIVE,
            Family::Exponential => Domain::NON_NEGATIVE,
            Family::Beta => Domain::open(0.0, 1.0),
            Family::Bernoulli => Domain::PROBABILITY.whole(),
            Family::Categorical => Domain::closed(1.0, self.arguments.len() as f64).whole(),
            family if family.is_discrete() => Domain::COUNT,
            _ => Domain::REAL,
        }
    }

    /// The category in which a uniform draw falls.
    pub(super) fn category(&self, uniform: Expr<'g>) -> Expr<'g> {
        let mut reached = uniform.number(0.0);
        1.0 + uniform.graph.sum(self.arguments[..self.arguments.len() - 1].iter().map(|&p| {
            reached = reached + p;
            reached.below(uniform)
        }))
    }

    pub(super) fn draw(&self) -> Expr<'g> {
        let [a, b, c] = self.three();
        let graph = self.arguments[0].graph;
        let (normal, uniform) = (graph.draw(Op::Normal, &[]), graph.draw(Op::Uniform, &[]));
        let gamma = |shape| graph.draw(Op::Gamma, &[shape]);
        let cauchy = || (PI * (uniform - 0.5)).tan();
        match self.family {
            Family::Normal => a + b * normal,
            Family::StudentT => b + c * normal / (2.0 * gamma(0.5 * a) / a).sqrt(),
            Family::Cauchy => a + b * cauchy(),
            Family::Laplace => a + b * (uniform / graph.draw(Op::Uniform, &[])).ln(),
            Family::Uniform => a + (b - a) * uniform,
            Family::LogNormal => (a + b * normal).exp(),
            Family::Exponential => -uniform.ln() / a,
            Family::Gamma => gamma(a) / b,
            Family::InverseGamma => b / gamma(a),
            Family::Beta => {
                // On the log scale, where small shapes cannot give zero over zero.
                let log_gamma = |shape: Expr<'g>| {
                    gamma(shape + 1.0).ln() + graph.draw(Op::Uniform, &[]).ln() / shape
                };
                (log_gamma(a) - log_gamma(b)).apply(Op::Logistic)
            }
            Family::WrappedCauchy => {
                (a + 2.0 * ((1.0 - b) / (1.0 + b) * cauchy()).with(Op::Atan2, 1.0)).wrapped()
            }
            Family::WrappedNormal => (a + b * normal).wrapped(),
            Family::VonMises => (a + graph.draw(Op::VonMises, &[b])).wrapped(),
            Family::Bernoulli => uniform.below(a),
            Family::Binomial => graph.draw(Op::Binomial, &[a, b]),
            Family::Poisson => graph.draw(Op::Poisson, &[a]),
            Family::NegativeBinomial => graph.draw(Op::Poisson, &[gamma(a) / b]),
            Family::Categorical => self.category(uniform),
            Family::Own => a.number(f64::NAN),
        }
    }

    /// The mean and standard deviation, if it has them and they mean something. An angle's are
    /// those of the normal law that has its curvature, before wrapping.
    pub(super) fn moments(&self) -> Option<(Expr<'g>, Expr<'g>)> {
        let [a, b, c] = self.three();
        Some(match self.family {
            Family::Normal | Family::WrappedNormal => (a, b),
            Family::VonMises => (a, 1.0 / b.sqrt()),
            Family::StudentT => (b, c * (a / (a - 2.0)).sqrt()),
            Family::Laplace => (a, 2f64.sqrt() * b),
            Family::Uniform => (0.5 * (a + b), (b - a) / 12f64.sqrt()),
            Family::LogNormal => {
                let mean = (a + 0.5 * b.square()).exp();
                (mean, mean * b.square().apply(Op::ExpM1).sqrt())
            }
            Family::Exponential => (1.0 / a, 1.0 / a),
            Family::Gamma => (a / b, a.sqrt() / b),
            Family::InverseGamma => (b / (a - 1.0), b / (a - 1.0) / (a - 2.0).sqrt()),
            Family::Beta => (a / (a + b), (a * b / (a + b + 1.0)).sqrt() / (a + b)),
            Family::Bernoulli => (a, (a * (1.0 - a)).sqrt()),
            Family::Binomial => (a * b, (a * b * (1.0 - b)).sqrt()),
            Family::Poisson => (a, a.sqrt()),
            Family::NegativeBinomial => (c, (c + c.square() / a).sqrt()),
            Family::Cauchy | Family::WrappedCauchy | Family::Categorical | Family::Own => {
                return None;
            }
        })
    }

    /// A central value that it can give.
    pub(super) fn centre(&self) -> Expr<'g> {
        let [first, second, _] = self.three();
        let mean = self.moments().map_or(first, |(mean, _)| mean);
        match self.family {
            Family::Categorical => {
                let mut likeliest = first.number(1.0);
                let mut top = first;
                for (&p, value) in self.arguments.iter().zip(1u32..) {
                    likeliest = p.above(top).select(f64::from(value), likeliest);
                    top = p.max(top);
                }
                likeliest
            }
            // It may have no mean.
            Family::InverseGamma => second / first,
            family if family.is_discrete() => (mean + 0.5).floor(),
            _ => mean,
        }
    }
}
