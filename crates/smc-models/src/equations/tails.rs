//! The distribution functions of the laws of single numbers, as logarithms, and their inverses.

use std::f64::consts::{LN_2, PI};

use super::densities::Chance;
use super::distributions::{Distribution, Family};
use super::graph::Expr;
use super::op::Op;
use super::special::Inverse;

const NEVER: f64 = f64::NEG_INFINITY;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Side {
    Lower,
    Upper,
}

/// `ln(exp(a) + exp(b))`.
pub(super) fn log_sum<'g>(a: Expr<'g>, b: Expr<'g>) -> Expr<'g> {
    b.equals(NEVER).select(a, a.max(b) + (-(a - b).abs()).softplus())
}

/// `ln(exp(a) - exp(b))`, or minus infinity if nothing is left.
fn log_difference<'g>(a: Expr<'g>, b: Expr<'g>) -> Expr<'g> {
    a.with(Op::LessOrEqual, b).select(NEVER, a + (-(b - a).apply(Op::ExpM1)).ln())
}

impl<'g> Distribution<'g> {
    /// The log probability of a value at `limit` or on its `side`. The family must have tails.
    fn log_tail(&self, limit: Expr<'g>, side: Side) -> Expr<'g> {
        let [a, b, c] = self.three();
        let graph = limit.graph;
        let upper = side == Side::Upper;
        let either = |below: Expr<'g>, above: Expr<'g>| if upper { above } else { below };
        // For a symmetric law, the point below which the same probability lies.
        let mirrored =
            |y: Expr<'g>, centre: Expr<'g>, scale: Expr<'g>| either(y - centre, centre - y) / scale;
        let symmetric = |z: Expr<'g>, smaller: Expr<'g>| {
            z.below(0.0).select(smaller, smaller.exp().ln_complement())
        };
        let beta = |a: Expr<'g>, b: Expr<'g>, log_odds: Expr<'g>| match upper {
            false => graph.make(Op::LnBetaBelow, &[a, b, log_odds]),
            true => graph.make(Op::LnBetaBelow, &[b, a, -log_odds]),
        };
        let gamma = |above: bool, arguments: [Expr<'g>; 3]| {
            graph.make(if above { Op::LnGammaAbove } else { Op::LnGammaBelow }, &arguments)
        };
        let positive = limit.max(0.0);
        // For a count: how many of the values 0, 1, ... lie on the lower side of the cut.
        let cut = either(limit.floor() + 1.0, limit.ceil());
        let (none_below, all_below) = if upper { (0.0, NEVER) } else { (NEVER, 0.0) };
        let counted = |tail: Expr<'g>| cut.above(0.0).select(tail, none_below);
        match self.family {
            Family::Normal => mirrored(limit, a, b).apply(Op::LnNormalCdf),
            Family::LogNormal => mirrored(positive.ln(), a, b).apply(Op::LnNormalCdf),
            Family::StudentT => {
                let z = mirrored(limit, b, c);
                let arguments = [0.5 * a, a.number(0.5), a.ln() - 2.0 * z.abs().ln()];
                symmetric(z, graph.make(Op::LnBetaBelow, &arguments) - LN_2)
            }
            Family::Cauchy => (a.number(1.0).with(Op::Atan2, -mirrored(limit, a, b)) / PI).ln(),
            Family::Laplace => {
                let z = mirrored(limit, a, b);
                symmetric(z, -z.abs() - LN_2)
            }
            Family::Uniform => (either(limit - a, b - limit) / (b - a)).max(0.0).min(1.0).ln(),
            Family::Exponential => either((-(-a * positive).apply(Op::ExpM1)).ln(), -a * positive),
            Family::Gamma => gamma(upper, [a, b * positive, b.ln() + positive.ln()]),
            Family::InverseGamma => gamma(!upper, [a, b / positive.abs(), b.ln() - positive.ln()]),
            Family::Beta => beta(a, b, Chance::new(positive.min(1.0)).log_odds()),
            Family::Bernoulli => {
                let chance = Chance::new(a);
                counted(cut.above(1.0).select(all_below, either(chance.ln_q, chance.ln_p)))
            }
            Family::Binomial => {
                let tail = beta(a - cut + 1.0, cut, -Chance::new(b).log_odds());
                counted(cut.above(a).select(all_below, tail))
            }
            Family::Poisson => counted(gamma(!upper, [cut, a, a.ln()])),
            Family::NegativeBinomial => counted(beta(a, cut, a.ln() - c.ln())),
            Family::Categorical => {
                let share = |(&p, value): (&Expr<'g>, u32)| {
                    cut.above(f64::from(value)).equals(f64::from(!upper)) * p
                };
                graph.sum(self.arguments.iter().zip(1..).map(share)).ln()
            }
            Family::WrappedCauchy | Family::WrappedNormal | Family::VonMises | Family::Own => {
                a.number(f64::NAN)
            }
        }
    }

    /// The log probability of a value on that side of `limit`, and not at it.
    pub(super) fn log_beyond(&self, limit: Expr<'g>, side: Side) -> Expr<'g> {
        let nearest = match side {
            _ if !self.family.is_discrete() => limit,
            Side::Lower => limit.ceil() - 1.0,
            Side::Upper => limit.floor() + 1.0,
        };
        self.log_tail(nearest, side)
    }

    /// The log probability of a value between the limits, or at one.
    pub(super) fn log_between(&self, limits: [Option<Expr<'g>>; 2]) -> Expr<'g> {
        match limits {
            [None, None] => self.arguments[0].number(0.0),
            [None, Some(upper)] => self.log_tail(upper, Side::Lower),
            [Some(lower), None] => self.log_tail(lower, Side::Upper),
            [Some(lower), Some(upper)] => {
                // Of the two differences, the one between the smaller probabilities keeps its digits.
                let at_most = self.log_tail(upper, Side::Lower);
                let at_least = self.log_tail(lower, Side::Upper);
                at_most.below(at_least).select(
                    log_difference(at_most, self.log_beyond(lower, Side::Lower)),
                    log_difference(at_least, self.log_beyond(upper, Side::Upper)),
                )
            }
        }
    }

    /// The value that has a probability with these log odds below it. The family must have tails.
    pub(super) fn quantile(&self, log_odds: Expr<'g>) -> Expr<'g> {
        let [a, b, c] = self.three();
        let graph = log_odds.graph;
        let solved = |law, log_odds, a, b| graph.make(Op::Quantile(law), &[log_odds, a, b]);
        let normal = || a + b * log_odds.apply(Op::Quantile(Inverse::Normal));
        // For a symmetric law: the log probability of a value further from the centre.
        let further = (LN_2 - log_odds.abs().softplus()).min(0.0);
        let signed = |size: Expr<'g>| log_odds.below(0.0).select(-size, size);
        match self.family {
            Family::Normal => normal(),
            Family::LogNormal => normal().exp(),
            Family::StudentT => {
                let odds_further = further - (-further.apply(Op::ExpM1)).ln();
                let point = solved(Inverse::LogitBeta, odds_further, 0.5 * a, a.number(0.5));
                b + c * signed(a.sqrt() * (-0.5 * point).exp())
            }
            Family::Cauchy => a + b * signed(1.0 / (0.5 * PI * further.exp()).tan()),
            Family::Laplace => a + b * signed(-further),
            Family::Uniform => a + (b - a) * log_odds.apply(Op::Logistic),
            Family::Exponential => log_odds.softplus() / a,
            Family::Gamma => solved(Inverse::LnGamma, log_odds, a, a).exp() / b,
            Family::InverseGamma => b * (-solved(Inverse::LnGamma, -log_odds, a, a)).exp(),
            Family::Beta => solved(Inverse::LogitBeta, log_odds, a, b).apply(Op::Logistic),
            Family::Bernoulli => log_odds.above(-Chance::new(a).log_odds()),
            Family::Binomial => solved(Inverse::Binomial, log_odds, a, Chance::new(b).log_odds()),
            Family::Poisson => solved(Inverse::Poisson, log_odds, a, a),
            Family::NegativeBinomial => solved(Inverse::NegativeBinomial, log_odds, a, c),
            Family::Categorical => self.category(log_odds.apply(Op::Logistic)),
            Family::WrappedCauchy | Family::WrappedNormal | Family::VonMises | Family::Own => {
                a.number(f64::NAN)
            }
        }
    }
}
