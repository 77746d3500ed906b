//! Observations as normal latent values that are seen wholly or in part (Andrieu and Doucet 2002,
//! equations 2 and 3).

use smc_core::Domain;

use crate::equations::calculus::{degree, jacobian, substitute};
use crate::equations::distributions::Family;
use crate::equations::graph::Expr;
use crate::equations::op::Op;
use crate::equations::requirement::Need;
use crate::equations::source::Source;
use crate::equations::variable::Variable;

const INFINITY: f64 = f64::INFINITY;

/// Where a latent value lies.
#[derive(Clone, Copy)]
pub(super) enum Region<'g> {
    /// Below `limit` if `side` is 1, and above it if that is -1.
    Beyond {
        limit: Expr<'g>,
        side: Expr<'g>,
    },
    Between {
        lower: Expr<'g>,
        upper: Expr<'g>,
    },
}

#[derive(Clone, Copy)]
pub(super) struct Latent<'g> {
    pub(super) mean: Expr<'g>,
    pub(super) sd: Expr<'g>,
    /// Whether it is seen to be `value`, or else only to lie in `region`.
    pub(super) is_exact: Expr<'g>,
    pub(super) value: Expr<'g>,
    /// The logarithm of the slope of `value` in the observation.
    pub(super) log_slope: Expr<'g>,
    pub(super) region: Option<Region<'g>>,
}

pub(super) struct Evidence<'g> {
    pub(super) is_seen: Expr<'g>,
    pub(super) latent: Option<Latent<'g>>,
    /// Given all the states.
    pub(super) log_density: Expr<'g>,
}

impl<'g> Latent<'g> {
    fn within(mean: Expr<'g>, sd: Expr<'g>, region: Region<'g>) -> Self {
        let zero = mean.number(0.0);
        Self { mean, sd, is_exact: zero, value: zero, log_slope: zero, region: Some(region) }
    }

    /// All that must be known of a particle before it can be weighed, which is all but the mean.
    pub(super) fn givens(&mut self) -> Vec<&mut Expr<'g>> {
        let mut all = vec![&mut self.sd, &mut self.is_exact, &mut self.value, &mut self.log_slope];
        match &mut self.region {
            Some(Region::Beyond { limit, side }) => all.extend([limit, side]),
            Some(Region::Between { lower, upper }) => all.extend([lower, upper]),
            None => {}
        }
        all
    }

    fn normal(variable: &Variable<'g>, y: Expr<'g>) -> Self {
        let ([mean, sd, _], mut variable) = (variable.law.three(), variable.clone());
        // The states' own uncertainty can stand in for noise.
        for (_, requirement) in variable.requirements.iter_mut().filter(|pair| pair.0.id == sd.id) {
            if requirement.need == Need::Within(Domain::POSITIVE) {
                requirement.need = Need::Within(Domain::NON_NEGATIVE);
            }
        }
        let mean = variable.checked(mean);
        let one = y.number(1.0);
        let [lower, upper] = variable.uncensored(y);
        if variable.rounded {
            let (mut from, mut to) = (y - 0.5, y + 0.5);
            if let Some((limit, is_inside)) = lower {
                (from, to) =
                    (is_inside.select(from, -INFINITY), is_inside.select(to, limit.floor() + 0.5));
            }
            if let Some((limit, is_inside)) = upper {
                (from, to) =
                    (is_inside.select(from, limit.ceil() - 0.5), is_inside.select(to, INFINITY));
            }
            // Zero takes all that lies below it.
            let lower = from.above(0.0).select(from, -INFINITY);
            return Self::within(mean, sd, Region::Between { lower, upper: to });
        }
        let (is_exact, region) = match (lower, upper) {
            (None, None) => (one, None),
            (Some((limit, is_inside)), None) => (is_inside, Some((limit, one))),
            (None, Some((limit, is_inside))) => (is_inside, Some((limit, -one))),
            (Some((lower, is_above)), Some((upper, is_below))) => (
                is_above * is_below,
                Some((is_above.select(upper, lower), is_above.select(-1.0, 1.0))),
            ),
        };
        let region = region.map(|(limit, side)| Region::Beyond { limit, side });
        let (value, log_slope) = match variable.law.family {
            Family::LogNormal => (y.ln(), -y.ln()),
            _ => (y, y.number(0.0)),
        };
        Self { mean, sd, is_exact, value, log_slope, region }
    }

    /// A success that says whether a latent value is above zero.
    fn binary(p: Expr<'g>, y: Expr<'g>) -> Option<Self> {
        let (mean, sd) = match p.op() {
            Op::Less | Op::LessOrEqual => (p.argument(1) - p.argument(0), 0.0),
            _ => (probit(p)?, 1.0),
        };
        let region = Region::Beyond { limit: y.number(0.0), side: y.select(-1.0, 1.0) };
        Some(Self::within(mean, y.number(sd), region))
    }

    /// Classes whose running probabilities are `Phi(cut - mean)`, for one mean.
    fn ordered(source: &Source, probabilities: &[Expr<'g>], y: Expr<'g>) -> Option<Self> {
        let states = source.given(y.graph);
        let mut running = vec![probit(*probabilities.first()?)?];
        for &p in probabilities.get(1..probabilities.len() - 1)? {
            let (next, last) = as_difference(p)?;
            (probit(last)?.id == running.last()?.id).then_some(())?;
            running.push(probit(next)?);
        }
        let slopes = jacobian(&running, &states).ok()?;
        let nodes = |row: usize| slopes[row].iter().map(|(&state, slope)| (state, slope.id));
        let are_parallel = (1..running.len()).all(|row| nodes(row).eq(nodes(0)));
        if !are_parallel || degree(&running, &states) > 1 {
            return None;
        }
        let last = *probabilities.last()?;
        (probit(last.as_one_minus()?)?.id == running.last()?.id).then_some(())?;
        let cuts = substitute(&running, &states, &vec![y.number(0.0); states.len()], true);
        let (mut lower, mut upper) = (y.number(-INFINITY), y.number(INFINITY));
        for (class, &cut) in (1..).map(f64::from).zip(&cuts) {
            lower = y.equals(class + 1.0).select(cut, lower);
            upper = y.equals(class).select(cut, upper);
        }
        Some(Self::within(cuts[0] - running[0], y.number(1.0), Region::Between { lower, upper }))
    }
}

/// `z` if `p` is `Phi(z)`.
fn probit(p: Expr) -> Option<Expr> {
    let argument = |p| (Expr::op(p) == Op::NormalCdf).then(|| p.argument(0));
    argument(p).or_else(|| Some(-argument(p.as_one_minus()?)?))
}

/// `(a, b)` if `difference` is `a - b`.
fn as_difference(difference: Expr) -> Option<(Expr, Expr)> {
    let negated = (difference.op() == Op::Add).then(|| difference.argument(1))?;
    let is_negated = negated.op() == Op::Mul && negated.argument(1).constant() == Some(-1.0);
    is_negated.then(|| (difference.argument(0), negated.argument(0)))
}

impl<'g> Evidence<'g> {
    pub(super) fn new(
        source: &Source,
        index: usize,
        variable: &Variable<'g>,
        log_density: Expr<'g>,
    ) -> Self {
        let y = log_density.graph.leaf(Op::Observed(index));
        let arguments = &variable.law.arguments;
        let is_untruncated = !variable.is_truncated() && variable.plus.is_none();
        let latent = match variable.law.family {
            Family::Normal if is_untruncated => Some(Latent::normal(variable, y)),
            family if !variable.is_plain(family) => None,
            Family::LogNormal => Some(Latent::normal(variable, y)),
            Family::Bernoulli => Latent::binary(arguments[0], y),
            Family::Categorical => Latent::ordered(source, arguments, y),
            _ => None,
        };
        Self { is_seen: y.equals(y), latent, log_density }
    }
}
