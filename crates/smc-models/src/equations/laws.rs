//! The law on the right of a `~`, with the checks on its arguments.

use smc_core::Domain;

use super::distributions::Family;
use super::flat::{Draw, parts};
use super::forms::Law;
use super::graph::Expr;
use super::joint::{Joint, Root};
use super::mistake::Text;
use super::requirement::{Need, Requirement};
use super::variable::Variable;

const POSITIVE: Need = Need::Within(Domain::POSITIVE);
const NON_NEGATIVE: Need = Need::Within(Domain::NON_NEGATIVE);
const NEARLY_ONE: Need = Need::Within(Domain::closed(0.999_999, 1.000_001));

pub(super) enum Drawn<'g> {
    Single(Variable<'g>),
    Joint(Joint<'g>),
}

/// The checks that one `~` makes, each with the value that must pass it.
struct Checks<'a, 'g> {
    text: &'a Text,
    /// Where the distribution stands.
    at: usize,
    requirements: Vec<(Expr<'g>, Requirement)>,
}

impl<'g> Checks<'_, 'g> {
    fn require(&mut self, value: Expr<'g>, need: Need, what: &str) {
        self.requirements.push((value, Requirement::new(need, self.text, self.at, what)));
    }

    fn require_sum_of_one(&mut self, probabilities: &[Expr<'g>]) {
        let sum = probabilities[0].graph.sum(probabilities.iter().copied());
        self.require(sum, NEARLY_ONE, "the sum of the probabilities");
    }
}

/// The law of `target` and what is drawn with it, from the values of the section's operations.
pub(super) fn drawn<'g>(
    draw: &Draw,
    target: &str,
    scalars: &[Expr<'g>],
    text: &Text,
    needs_density: bool,
) -> Drawn<'g> {
    let Draw { name, form, modifiers, .. } = draw;
    let is_element = !parts(target).1.is_empty() && matches!(form.law, Law::Single(_));
    let whose = if is_element { format!(" for `{target}`") } else { String::new() };
    let mut checks = Checks { text, at: draw.at, requirements: Vec::new() };
    let mut arguments: Vec<Vec<Expr>> = Vec::new();
    // `categorical` takes its one argument any number of times.
    let declared = form.arguments.iter().cycle();
    for ((at, items), &(argument, need)) in draw.arguments.iter().zip(declared) {
        // Without noise a law is a single point, which can be drawn or rounded but has no density.
        let may_vanish = match argument {
            "sd" | "scale" => !needs_density || modifiers.rounded,
            "shape" => !needs_density && form.law == Law::Single(Family::Gamma),
            _ => false,
        };
        let need = if may_vanish { NON_NEGATIVE } else { need };
        let mut requirement =
            Requirement::new(need, text, *at, format!("the `{argument}` of `{name}`{whose}"));
        requirement.shows_in_weights |=
            needs_density && need == Need::Number && form.law != Law::Single(Family::Own);
        arguments.push(items.iter().map(|&item| scalars[item]).collect());
        checks.requirements.extend(items.iter().map(|&item| (scalars[item], requirement.clone())));
    }
    let graph = arguments[0][0].graph;
    let mut joint = match form.law {
        Law::Single(family) => {
            return Drawn::Single(single(draw, family, arguments.concat(), scalars, checks));
        }
        Law::MultiNormal => multi_normal(&arguments[0], &arguments[1], needs_density, &mut checks),
        Law::Multinomial => {
            checks.require_sum_of_one(&arguments[1]);
            Joint::Counts {
                trials: arguments[0][0],
                weights: arguments[1].clone(),
                uncounted: graph.number(0.0),
            }
        }
        Law::EulerMultinomial => Joint::exits(arguments[0][0], &arguments[1], arguments[2][0]),
    };
    // A zero that exists once all is checked, and that every element adds. It costs no pass.
    let mut gate = graph.number(0.0);
    for (value, requirement) in checks.requirements {
        gate = value.require(requirement, gate);
    }
    match &mut joint {
        Joint::Normal { mean, .. } => mean.iter_mut().for_each(|mean| *mean = *mean + gate),
        Joint::Counts { trials, .. } => *trials = *trials + gate,
    }
    Drawn::Joint(joint)
}

/// The law of one number, with what follows it.
fn single<'g>(
    Draw { form, modifiers, .. }: &Draw,
    family: Family,
    mut arguments: Vec<Expr<'g>>,
    scalars: &[Expr<'g>],
    mut checks: Checks<'_, 'g>,
) -> Variable<'g> {
    match family {
        Family::Uniform => {
            checks.require(arguments[1] - arguments[0], POSITIVE, "the width of `uniform`")
        }
        Family::Categorical => checks.require_sum_of_one(&arguments),
        _ => {}
    }
    (form.convert)(&mut arguments);
    let value = |item: Option<usize>| item.map(|item| scalars[item]);
    let variable = Variable {
        truncated: modifiers.truncated.map(value),
        rounded: modifiers.rounded,
        censored: modifiers.censored.map(value),
        plus: value(modifiers.plus),
        ..Variable::new(family, arguments)
    };
    if let [Some(lower), Some(upper)] = variable.censored {
        checks.require(upper - lower, POSITIVE, "the distance from the lower limit to the upper");
    }
    for limit in variable.censored.into_iter().flatten() {
        checks.require(limit, Need::Number, "the censoring limit");
    }
    let is_possible = variable.law.log_between(variable.truncated).above(f64::NEG_INFINITY);
    let message = "the truncation leaves no probability; check its limits and the arguments";
    checks.require(is_possible, Need::True, message);
    if let Some(plus) = variable.plus {
        checks.require(plus, NON_NEGATIVE, "what `plus` adds");
    }
    Variable { requirements: checks.requirements, ..variable }
}

/// `cov` holds the covariance row by row.
fn multi_normal<'g>(
    mean: &[Expr<'g>],
    cov: &[Expr<'g>],
    needs_density: bool,
    checks: &mut Checks<'_, 'g>,
) -> Joint<'g> {
    let cov: Vec<Vec<Expr>> = cov.chunks(mean.len()).map(<[_]>::to_vec).collect();
    let root = Root::new(&cov, None);
    let message = "the covariance must be symmetric and positive semi-definite";
    checks.require(root.is_covariance, Need::True, message);
    if needs_density {
        let message = "the covariance is singular, so the vector has no density";
        checks.require(root.is_regular, Need::True, message);
    }
    Joint::Normal { mean: mean.to_vec(), cov, root }
}
