//! The names of the distributions, with the arguments that Stan gives them.

use std::ops::Bound::{Excluded, Included};

use smc_core::Domain;

use super::distributions::Family;
use super::graph::Expr;
use super::op::Op;
use super::requirement::Need;
use crate::suggest;

/// What a `~` draws.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Law {
    /// One number; or from arrays, one for each element.
    Single(Family),
    MultiNormal,
    Multinomial,
    /// How many of a group leave it by each of several exits, in a short time.
    EulerMultinomial,
}

impl Law {
    pub(super) fn is_discrete(self) -> bool {
        match self {
            Self::Single(family) => family.is_discrete(),
            Self::MultiNormal => false,
            Self::Multinomial | Self::EulerMultinomial => true,
        }
    }
}

/// A name for a law: its arguments, and how those become the family's own.
#[derive(Debug)]
pub(super) struct Form {
    names: &'static [&'static str],
    pub(super) law: Law,
    pub(super) arguments: &'static [(&'static str, Need)],
    pub(super) convert: fn(&mut Vec<Expr>),
}

type Names = &'static [&'static str];
type Arguments = &'static [(&'static str, Need)];

const fn joint(names: Names, law: Law, arguments: Arguments) -> Form {
    Form { names, law, arguments, convert: |_| {} }
}

const fn form(names: Names, family: Family, arguments: Arguments) -> Form {
    joint(names, Law::Single(family), arguments)
}

const REAL: Need = Need::Within(Domain::REAL);
const POSITIVE: Need = Need::Within(Domain::POSITIVE);
const NON_NEGATIVE: Need = Need::Within(Domain::NON_NEGATIVE);
const PROBABILITY: Need = Need::Within(Domain::PROBABILITY);
const COUNT: Need = Need::Within(Domain::COUNT);
const LOCATION_SCALE: Arguments = &[("location", REAL), ("scale", POSITIVE)];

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
    form(
        &["inv_gamma", "inverse_gamma"],
        Family::InverseGamma,
        &[("shape", POSITIVE), ("scale", POSITIVE)],
    ),
    form(&["beta"], Family::Beta, &[("a", POSITIVE), ("b", POSITIVE)]),
    form(
        &["wrapped_cauchy"],
        Family::WrappedCauchy,
        &[
            ("direction", REAL),
            ("rho", Need::Within(Domain::between(Included(0.0), Excluded(1.0)))),
        ],
    ),
    form(&["wrapped_normal"], Family::WrappedNormal, &[("direction", REAL), ("sd", POSITIVE)]),
    form(&["von_mises"], Family::VonMises, &[("direction", REAL), ("kappa", NON_NEGATIVE)]),
    form(&["bernoulli"], Family::Bernoulli, &[("p", PROBABILITY)]),
    Form {
        convert: |x| x[0] = x[0].apply(Op::Logistic),
        ..form(&["bernoulli_logit"], Family::Bernoulli, &[("log_odds", Need::Number)])
    },
    form(&["binomial"], Family::Binomial, &[("trials", COUNT), ("p", PROBABILITY)]),
    Form {
        convert: |x| x[1] = x[1].apply(Op::Logistic),
        ..form(
            &["binomial_logit"],
            Family::Binomial,
            &[("trials", COUNT), ("log_odds", Need::Number)],
        )
    },
    form(&["poisson"], Family::Poisson, &[("rate", NON_NEGATIVE)]),
    Form {
        convert: |x| x[0] = x[0].exp(),
        ..form(&["poisson_log"], Family::Poisson, &[("log_rate", Need::Number)])
    },
    Form {
        convert: |x| x.push(x[0] / x[1]),
        ..form(
            &["neg_binomial", "negative_binomial"],
            Family::NegativeBinomial,
            &[("shape", POSITIVE), ("rate", POSITIVE)],
        )
    },
    Form {
        convert: |x| *x = vec![x[1], x[1] / x[0], x[0]],
        ..form(
            &["neg_binomial_2", "negative_binomial_2"],
            Family::NegativeBinomial,
            &[("mean", NON_NEGATIVE), ("dispersion", POSITIVE)],
        )
    },
    form(&["categorical"], Family::Categorical, &[("probability", PROBABILITY)]),
    form(&["log_density"], Family::Own, &[("value", Need::Number)]),
    joint(&["multi_normal"], Law::MultiNormal, &[("mean", REAL), ("covariance", REAL)]),
    joint(&["multinomial"], Law::Multinomial, &[("trials", COUNT), ("probability", PROBABILITY)]),
    joint(
        &["euler_multinomial", "eulermultinom"],
        Law::EulerMultinomial,
        &[("size", COUNT), ("rate", NON_NEGATIVE), ("dt", NON_NEGATIVE)],
    ),
];

impl Form {
    pub(super) fn named(name: &str) -> Result<&'static Self, String> {
        FORMS.iter().find(|form| form.names.contains(&name)).ok_or_else(|| {
            let hint = suggest(name, FORMS.iter().flat_map(|form| form.names));
            format!("there is no distribution `{name}`; {hint}")
        })
    }
}
