//! The distributions of the equations, with the parameters that Stan gives them.

use std::f64::consts::{LN_2, PI, TAU};
use std::ops::Bound::{Excluded, Included};

use smc_core::Domain;
use smc_core::math::HALF_LN_2PI;

use super::graph::Expr;
use super::op::Op;
use crate::suggest;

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
    Beta,
    WrappedCauchy,
    Bernoulli,
    Binomial,
    Poisson,
    NegativeBinomial,
    Categorical,
}

/// A name for a family: its arguments, and how those become the family's own.
pub(super) struct Form {
    names: &'static [&'static str],
    pub(super) family: Family,
    pub(super) arguments: &'static [(&'static str, Domain)],
    pub(super) convert: fn(&mut [Expr]),
}

const fn form(
    names: &'static [&'static str],
    family: Family,
    arguments: &'static [(&'static str, Domain)],
) -> Form {
    Form { names, family, arguments, convert: |_| {} }
}

const REAL: Domain = Domain::REAL;
const POSITIVE: Domain = Domain::POSITIVE;
const LOCATION_SCALE: &[(&str, Domain)] = &[("location", REAL), ("scale", POSITIVE)];

const FORMS: &[Form] = &[
    form(&["normal"], Family::Normal, &[("mean", REAL), ("sd", POSITIVE)]),
    form(
        &["student_t"],
        Family::StudentT,
        &[("df", POSITIVE), ("location", REAL), ("scale", POSITIVE)],
    ),
    form(&["cauchy"], Family::Cauchy, LOCATION_SCALE),
    form(&["laplace", "double_exponential"], Family::Laplace, LOCATION_SCALE),
    form(&["uniform"], Family::Uniform, &[("lower", REAL), ("upper", REAL)]),
    form(&["lognormal"], Family::LogNormal, LOCATION_SCALE),
    form(&["exponential"], Family::Exponential, &[("rate", POSITIVE)]),
    form(&["gamma"], Family::Gamma, &[("shape", POSITIVE), ("rate", POSITIVE)]),
    form(&["beta"], Family::Beta, &[("a", POSITIVE), ("b", POSITIVE)]),
    form(
        &["wrapped_cauchy"],
        Family::WrappedCauchy,
        &[("direction", REAL), ("rho", Domain::between(Included(0.0), Excluded(1.0)))],
    ),
    form(&["bernoulli"], Family::Bernoulli, &[("p", Domain::PROBABILITY)]),
    Form {
        convert: |x| x[0] = x[0].apply(Op::Logistic),
        ..form(&["bernoulli_logit"], Family::Bernoulli, &[("log_odds", REAL)])
    },
    form(&["binomial"], Family::Binomial, &[("trials", Domain::COUNT), ("p", Domain::PROBABILITY)]),
    Form {
        convert: |x| x[1] = x[1].apply(Op::Logistic),
        ..form(
            &["binomial_logit"],
            Family::Binomial,
            &[("trials", Domain::COUNT), ("log_odds", REAL)],
        )
    },
    form(&["poisson"], Family::Poisson, &[("rate", Domain::NON_NEGATIVE)]),
    Form {
        convert: |x| x[0] = x[0].exp(),
        ..form(&["poisson_log"], Family::Poisson, &[("log_rate", REAL)])
    },
    form(
        &["neg_binomial", "negative_binomial"],
        Family::NegativeBinomial,
        &[("shape", POSITIVE), ("rate", POSITIVE)],
    ),
    Form {
        convert: |x| (x[0], x[1]) = (x[1], x[1] / x[0]),
        ..form(
            &["neg_binomial_2", "negative_binomial_2"],
            Family::NegativeBinomial,
            &[("mean", POSITIVE), ("dispersion", POSITIVE)],
        )
    },
    form(&["categorical"], Family::Categorical, &[("probability", Domain::PROBABILITY)]),
];

impl Family {
    pub(super) fn named(name: &str) -> Result<&'static Form, String> {
        let unknown = || {
            format!(
                "there is no distribution `{name}`; {}",
                suggest(name, FORMS.iter().flat_map(|form| form.names))
            )
        };
        FORMS.iter().find(|form| form.names.contains(&name)).ok_or_else(unknown)
    }

    pub(super) fn is_discrete(self) -> bool {
        matches!(
            self,
            Self::Bernoulli
                | Self::Binomial
                | Self::Poisson
                | Self::NegativeBinomial
                | Self::Categorical
        )
    }
}

/// A family with its arguments. Categories count from 1.
#[derive(Clone, Debug)]
pub(super) struct Distribution<'g> {
    pub(super) family: Family,
    pub(super) arguments: Vec<Expr<'g>>,
}

/// `count * log`, which is zero for a count of zero whatever `log` is.
fn times<'g>(count: Expr<'g>, log: Expr<'g>) -> Expr<'g> {
    count.equals(0.0).select(0.0, count * log)
}

impl<'g> Distribution<'g> {
    /// The first, second and last argument.
    fn three(&self) -> [Expr<'g>; 3] {
        let last = self.arguments.len() - 1;
        [0, last.min(1), last].map(|index| self.arguments[index])
    }

    /// The values that it can give, whatever its arguments.
    pub(super) fn support(&self) -> Domain {
        match self.family {
            Family::LogNormal | Family::Gamma => POSITIVE,
            Family::Exponential => Domain::NON_NEGATIVE,
            Family::Beta => Domain::open(0.0, 1.0),
            Family::Bernoulli => Domain::PROBABILITY.whole(),
            Family::Categorical => Domain::closed(1.0, self.arguments.len() as f64).whole(),
            family if family.is_discrete() => Domain::COUNT,
            _ => REAL,
        }
    }

    pub(super) fn draw(&self) -> Expr<'g> {
        let ([a, b, c], graph) = (self.three(), self.arguments[0].graph);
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
            Family::Beta => {
                // On the log scale, where small shapes cannot give zero over zero.
                let log_gamma = |shape: Expr<'g>| {
                    gamma(shape + 1.0).ln() + graph.draw(Op::Uniform, &[]).ln() / shape
                };
                (log_gamma(a) - log_gamma(b)).apply(Op::Logistic)
            }
            Family::WrappedCauchy => {
                let angle = a + 2.0 * ((1.0 - b) / (1.0 + b) * cauchy()).with(Op::Atan2, 1.0);
                angle - TAU * (angle / TAU + 0.5).floor()
            }
            Family::Bernoulli => uniform.below(a),
            Family::Binomial => graph.draw(Op::Binomial, &[a, b]),
            Family::Poisson => graph.draw(Op::Poisson, &[a]),
            Family::NegativeBinomial => graph.draw(Op::Poisson, &[gamma(a) / b]),
            Family::Categorical => {
                let mut reached = a.number(0.0);
                1.0 + graph.sum(self.arguments[..self.arguments.len() - 1].iter().map(|&p| {
                    reached = reached + p;
                    reached.below(uniform)
                }))
            }
        }
    }

    /// The mean and standard deviation, if it has them and they mean something.
    pub(super) fn moments(&self) -> Option<(Expr<'g>, Expr<'g>)> {
        let [a, b, c] = self.three();
        Some(match self.family {
            Family::Normal => (a, b),
            Family::StudentT => (b, c * (a / (a - 2.0)).sqrt()),
            Family::Laplace => (a, 2f64.sqrt() * b),
            Family::Uniform => (0.5 * (a + b), (b - a) / 12f64.sqrt()),
            Family::LogNormal => (
                (a + 0.5 * b.square()).exp(),
                (a + 0.5 * b.square()).exp() * (b.square().exp() - 1.0).sqrt(),
            ),
            Family::Exponential => (1.0 / a, 1.0 / a),
            Family::Gamma => (a / b, a.sqrt() / b),
            Family::Beta => (a / (a + b), (a * b / (a + b + 1.0)).sqrt() / (a + b)),
            Family::Bernoulli => (a, (a * (1.0 - a)).sqrt()),
            Family::Binomial => (a * b, (a * b * (1.0 - b)).sqrt()),
            Family::Poisson => (a, a.sqrt()),
            Family::NegativeBinomial => (a / b, (a * (b + 1.0)).sqrt() / b),
            Family::Cauchy | Family::WrappedCauchy | Family::Categorical => return None,
        })
    }

    /// A central value that it can give.
    pub(super) fn centre(&self) -> Expr<'g> {
        let first = self.arguments[0];
        if self.family == Family::Categorical {
            let likelier = |(best, top): (Expr<'g>, Expr<'g>), (&p, value): (&Expr<'g>, u32)| {
                (p.above(top).select(f64::from(value), best), p.max(top))
            };
            return self.arguments.iter().zip(1..).fold((first.number(1.0), first), likelier).0;
        }
        let mean = self.moments().map_or(first, |(mean, _)| mean);
        if self.family.is_discrete() { (mean + 0.5).floor() } else { mean }
    }

    /// The log density or log probability of `y`, which must lie in [`Distribution::support`].
    pub(super) fn log_density(&self, y: Expr<'g>) -> Expr<'g> {
        let [a, b, c] = self.three();
        let bell = |y: Expr<'g>| -0.5 * ((y - a) / b).square() - b.ln() - HALF_LN_2PI;
        let log_factorial = |count: Expr<'g>| (count + 1.0).ln_gamma();
        match self.family {
            Family::Normal => bell(y),
            Family::StudentT => {
                let constant = (0.5 * (a + 1.0)).ln_gamma()
                    - (0.5 * a).ln_gamma()
                    - 0.5 * (PI * a).ln()
                    - c.ln();
                constant - 0.5 * (a + 1.0) * (((y - b) / c).square() / a).apply(Op::Ln1p)
            }
            Family::Cauchy => -libm::log(PI) - b.ln() - ((y - a) / b).square().apply(Op::Ln1p),
            Family::Laplace => -LN_2 - b.ln() - ((y - a) / b).abs(),
            Family::Uniform => (y.below(a) + y.above(b)).select(f64::NEG_INFINITY, -(b - a).ln()),
            Family::LogNormal => bell(y.ln()) - y.ln(),
            Family::Exponential => a.ln() - a * y,
            Family::Gamma => a * b.ln() - a.ln_gamma() + (a - 1.0) * y.ln() - b * y,
            Family::Beta => {
                (a + b).ln_gamma() - a.ln_gamma() - b.ln_gamma()
                    + (a - 1.0) * y.ln()
                    + (b - 1.0) * y.ln_complement()
            }
            Family::WrappedCauchy => {
                let chord = 2.0 * (0.5 * (y - a)).apply(Op::Sin);
                ((1.0 - b) * (1.0 + b) / TAU).ln() - ((1.0 - b).square() + b * chord.square()).ln()
            }
            Family::Bernoulli => y.select(a.ln(), a.ln_complement()),
            Family::Binomial => {
                let ways = log_factorial(a) - log_factorial(y) - log_factorial(a - y);
                y.above(a).select(
                    f64::NEG_INFINITY,
                    ways + times(y, b.ln()) + times(a - y, b.ln_complement()),
                )
            }
            Family::Poisson => times(y, a.ln()) - a - log_factorial(y),
            Family::NegativeBinomial => {
                (y + a).ln_gamma()
                    - a.ln_gamma()
                    - log_factorial(y)
                    - a * (1.0 / b).apply(Op::Ln1p)
                    - y * b.apply(Op::Ln1p)
            }
            Family::Categorical => self
                .arguments
                .iter()
                .zip(1..)
                .fold(a.number(0.0), |other, (&p, value)| {
                    y.equals(f64::from(value)).select(p, other)
                })
                .ln(),
        }
    }

    /// The log probability of a value at or below `limit`, or with `upper` at or above it. An angle
    /// has none.
    pub(super) fn log_tail(&self, limit: Expr<'g>, upper: bool) -> Option<Expr<'g>> {
        let ([a, b, c], graph) = (self.three(), limit.graph);
        let side = |below: Expr<'g>, above: Expr<'g>| if upper { above } else { below };
        // For a symmetric law, the point below which the same probability lies.
        let mirrored =
            |y: Expr<'g>, centre: Expr<'g>, scale: Expr<'g>| side(y - centre, centre - y) / scale;
        let beta = |a: Expr<'g>, b: Expr<'g>, x: Expr<'g>| {
            graph.make(Op::BetaBelow, &[a, b, x.max(0.0).min(1.0)])
        };
        // For a count: how many of the values 0, 1, ... lie on the lower side of the cut.
        let cut = side(limit.floor() + 1.0, -(-limit).floor());
        let counted = |below: Expr<'g>, above: Expr<'g>| {
            cut.above(0.0).select(side(below, above), f64::from(upper))
        };
        let probability = match self.family {
            Family::Normal => mirrored(limit, a, b).apply(Op::NormalCdf),
            Family::LogNormal => mirrored(limit.max(0.0).ln(), a, b).apply(Op::NormalCdf),
            Family::StudentT => {
                let z = mirrored(limit, b, c);
                let tail = 0.5 * beta(0.5 * a, a.number(0.5), a / (a + z.square()));
                z.below(0.0).select(tail, 1.0 - tail)
            }
            Family::Cauchy => a.number(1.0).with(Op::Atan2, -mirrored(limit, a, b)) / PI,
            Family::Laplace => {
                let z = mirrored(limit, a, b);
                return Some(z.below(0.0).select(z - LN_2, (0.5 * (-z).exp()).ln_complement()));
            }
            Family::Uniform => (side(limit - a, b - limit) / (b - a)).max(0.0).min(1.0),
            Family::Exponential => {
                side(1.0 - (-a * limit.max(0.0)).exp(), (-a * limit.max(0.0)).exp())
            }
            Family::Gamma => {
                a.with(if upper { Op::GammaAbove } else { Op::GammaBelow }, b * limit.max(0.0))
            }
            Family::Beta => side(beta(a, b, limit), beta(b, a, 1.0 - limit)),
            Family::Bernoulli => {
                counted(cut.above(1.0).select(1.0, 1.0 - a), cut.above(1.0).select(0.0, a))
            }
            Family::Binomial => cut.above(a).select(
                f64::from(!upper),
                counted(beta(a - cut + 1.0, cut, 1.0 - b), beta(cut, a - cut + 1.0, b)),
            ),
            Family::Poisson => counted(cut.with(Op::GammaAbove, a), cut.with(Op::GammaBelow, a)),
            Family::NegativeBinomial => {
                counted(beta(a, cut, b / (1.0 + b)), beta(cut, a, 1.0 / (1.0 + b)))
            }
            Family::Categorical => graph.sum(
                self.arguments
                    .iter()
                    .zip(1..)
                    .map(|(&p, value)| cut.above(f64::from(value)).equals(f64::from(!upper)) * p),
            ),
            Family::WrappedCauchy => return None,
        };
        Some(probability.ln())
    }
}
