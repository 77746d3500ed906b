//! The right side of one `~`: a law that is truncated, then rounded, then censored.

use smc_core::Domain;

use super::distributions::{Distribution, Family};
use super::graph::Expr;
use super::op::Op;
use super::requirement::Requirement;
use super::tails::{Side, log_sum};

const NEVER: f64 = f64::NEG_INFINITY;

/// A limit that was saved to 15 digits differs from the true one by less than this share.
const SAVED_DIGITS: f64 = 1e-14;

type Limits<'g> = [Option<Expr<'g>>; 2];

/// What stands in for a random value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Sample {
    Draw,
    /// A central value.
    Centre,
    /// A normal draw with the same mean and variance.
    Gaussian,
}

#[derive(Clone, Debug)]
pub(super) struct Variable<'g> {
    pub(super) law: Distribution<'g>,
    pub(super) truncated: Limits<'g>,
    /// Whether the value goes to the nearest of 0, 1, 2 and so on.
    pub(super) rounded: bool,
    pub(super) censored: Limits<'g>,
    /// What is added to the density, so that no observation is impossible.
    pub(super) plus: Option<Expr<'g>>,
    pub(super) requirements: Vec<(Expr<'g>, Requirement)>,
}

fn any(limits: Limits) -> bool {
    limits.iter().any(Option::is_some)
}

fn clamp<'g>(value: Expr<'g>, [lower, upper]: Limits<'g>) -> Expr<'g> {
    let value = lower.map_or(value, |lower| value.max(lower));
    upper.map_or(value, |upper| value.min(upper))
}

impl<'g> Variable<'g> {
    pub(super) fn new(family: Family, arguments: Vec<Expr<'g>>) -> Self {
        Self {
            law: Distribution { family, arguments },
            truncated: [None; 2],
            rounded: false,
            censored: [None; 2],
            plus: None,
            requirements: Vec::new(),
        }
    }

    pub(super) fn is_truncated(&self) -> bool {
        self.truncated.iter().any(Option::is_some)
    }

    pub(super) fn is_limited(&self) -> bool {
        any(self.censored) || any(self.truncated)
    }

    pub(super) fn is_discrete(&self) -> bool {
        self.rounded || self.law.family.is_discrete()
    }

    /// Whether it is this family's law and nothing more.
    pub(super) fn is_plain(&self, family: Family) -> bool {
        self.law.family == family && !self.is_limited() && !self.rounded && self.plus.is_none()
    }

    /// The values that data may hold for it. One beyond a limit counts as censored there.
    pub(super) fn domain(&self) -> Domain {
        match self.trials() {
            Some(Op::Constant(bits)) if Domain::COUNT.contains(f64::from_bits(bits)) => {
                Domain::closed(0.0, f64::from_bits(bits)).whole()
            }
            _ if self.rounded => Domain::COUNT,
            _ if any(self.censored) && !self.is_discrete() => Domain::REAL,
            _ => self.law.support(),
        }
    }

    /// What gives the number of trials that it cannot exceed, if it is such a count.
    pub(super) fn trials(&self) -> Option<Op> {
        self.is_plain(Family::Binomial).then(|| self.law.arguments[0].op())
    }

    /// `result`, once the arguments have been checked.
    pub(super) fn checked(&self, result: Expr<'g>) -> Expr<'g> {
        let check = |result, (value, requirement): &(Expr<'g>, Requirement)| {
            value.require(requirement.clone(), result)
        };
        self.requirements.iter().fold(result, check)
    }

    /// The truncated law's value that has this `share` of its probability below it.
    fn truncated_quantile(&self, share: Expr<'g>) -> Expr<'g> {
        let [lower, upper] = self.truncated;
        let log_mass = self.law.log_between(self.truncated);
        let with_rest = |inside: Expr<'g>, limit: Option<Expr<'g>>, side| {
            limit.map_or(inside, |limit| log_sum(inside, self.law.log_beyond(limit, side)))
        };
        let below = with_rest(share.ln() + log_mass, lower, Side::Lower);
        let above = with_rest(share.ln_complement() + log_mass, upper, Side::Upper);
        let whole = [lower.map(Expr::ceil), upper.map(Expr::floor)];
        let limits = if self.law.family.is_discrete() { whole } else { self.truncated };
        clamp(self.law.quantile(below - above), limits)
    }

    /// By inversion. Where that takes a search, a plain draw is kept if it lies within the limits,
    /// which leaves the law as it is, and a share of NaN spares the search.
    fn truncated_draw(&self) -> Expr<'g> {
        use Family::{Beta, Binomial, Gamma, InverseGamma, NegativeBinomial, Poisson, StudentT};
        let share = self.law.arguments[0].graph.draw(Op::Uniform, &[]);
        let searched = [StudentT, Gamma, InverseGamma, Beta, Binomial, Poisson, NegativeBinomial];
        if !searched.contains(&self.law.family) {
            return self.truncated_quantile(share);
        }
        let plain = self.law.draw();
        let is_within = clamp(plain, self.truncated).with(Op::Equal, plain);
        is_within.select(plain, self.truncated_quantile(is_within.select(f64::NAN, share)))
    }

    pub(super) fn sample(&self, sample: Sample) -> Expr<'g> {
        let graph = self.law.arguments[0].graph;
        let value = match (sample, any(self.truncated)) {
            (Sample::Draw, false) => self.law.draw(),
            (Sample::Draw, true) => self.truncated_draw(),
            (Sample::Centre, false) => self.law.centre(),
            (Sample::Centre, true) => self.truncated_quantile(graph.number(0.5)),
            (Sample::Gaussian, _) => {
                let (mean, sd) =
                    self.law.moments().unwrap_or((self.law.centre(), graph.number(f64::NAN)));
                return self.checked(mean + sd * graph.draw(Op::Normal, &[]));
            }
        };
        let value = if self.rounded { (value + 0.5).floor().max(0.0) } else { value };
        self.checked(clamp(value, self.censored))
    }

    /// The log probability of a value between the limits or at one, before censoring.
    fn log_between(&self, [lower, upper]: Limits<'g>) -> Expr<'g> {
        let truncated = |lower: Option<Expr<'g>>, upper: Option<Expr<'g>>| {
            let [floor, ceiling] = self.truncated;
            let lower = lower.map(|lower| clamp(lower, [floor, None])).or(floor);
            let upper = upper.map(|upper| clamp(upper, [None, ceiling])).or(ceiling);
            self.law.log_between([lower, upper]) - self.law.log_between(self.truncated)
        };
        if !self.rounded {
            return truncated(lower, upper);
        }
        // Zero takes all that lies below it.
        let top = upper.map(|upper| upper.floor() + 0.5);
        let from_zero = truncated(None, top);
        let mass = lower.map_or(from_zero, |lower| {
            lower.above(0.0).select(truncated(Some(lower.ceil() - 0.5), top), from_zero)
        });
        upper.map_or(mass, |upper| upper.below(0.0).select(NEVER, mass))
    }

    /// For each censoring limit: the limit, and whether `y` lies short of it.
    pub(super) fn uncensored(&self, y: Expr<'g>) -> [Option<(Expr<'g>, Expr<'g>)>; 2] {
        let slack = if self.is_discrete() { 0.0 } else { SAVED_DIGITS };
        let moved = |limit: Expr<'g>, by: f64| limit * limit.below(0.0).select(1.0 - by, 1.0 + by);
        let [lower, upper] = self.censored;
        [
            lower.map(|lower| (lower, y.above(moved(lower, slack)))),
            upper.map(|upper| (upper, y.below(moved(upper, -slack)))),
        ]
    }

    fn log_density_before_censoring(&self, y: Expr<'g>) -> Expr<'g> {
        if self.rounded {
            return self.log_between([Some(y); 2]);
        }
        let support = self.law.support();
        let [lower, upper] = self.truncated;
        let mut log_density = self.law.log_density(y) - self.law.log_between(self.truncated);
        let (low, high) = support.ends();
        for (end, outside) in [(low, y.below(low)), (high, y.above(high))] {
            let outside = if support.contains(end) { outside } else { outside + y.equals(end) };
            if end.is_finite() {
                log_density = outside.select(NEVER, log_density);
            }
        }
        let outside = [lower.map(|lower| y.below(lower)), upper.map(|upper| y.above(upper))];
        outside
            .into_iter()
            .flatten()
            .fold(log_density, |inside, outside| outside.select(NEVER, inside))
    }

    /// The log density of any number `y`.
    pub(super) fn log_density(&self, y: Expr<'g>) -> Expr<'g> {
        let mut log_density = self.log_density_before_censoring(y);
        let [lower, upper] = self.uncensored(y);
        if let Some((limit, inside)) = lower {
            log_density = inside.select(log_density, self.log_between([None, Some(limit)]));
        }
        if let Some((limit, inside)) = upper {
            log_density = inside.select(log_density, self.log_between([Some(limit), None]));
        }
        self.checked(self.plus.map_or(log_density, |plus| log_sum(log_density, plus.ln())))
    }

    /// The probabilities of a value below `y`, and of one that is at most `y`.
    pub(super) fn cdf(&self, y: Expr<'g>) -> Option<[Expr<'g>; 2]> {
        if !self.law.family.has_tails() {
            return None;
        }
        let seen = clamp(y, self.censored);
        let [lower, upper] = self.uncensored(y);
        let before = if self.is_discrete() { seen.ceil() - 1.0 } else { seen };
        let [below, at_most] = [before, seen].map(|y| self.log_between([None, Some(y)]).exp());
        let below = lower.map_or(below, |(_, inside)| inside.select(below, 0.0));
        let at_most = upper.map_or(at_most, |(_, inside)| inside.select(at_most, 1.0));
        Some([below, self.checked(at_most)])
    }
}
