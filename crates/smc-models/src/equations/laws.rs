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

/// The law of `target` and what is drawn with it, from the values of the section's operations.
pub(super) fn drawn<'g>(
    draw: &Draw,
    target: &str,
    scalars: &[Expr<'g>],
    text: &Text,
    needs_density: bool,
) -> Drawn<'g> {
    let Draw { at, name, form, modifiers, .. } = draw;
    let is_element = !parts(target).1.is_empty() && matches!(form.law, Law::Single(_));
    let whose = if is_element { format!(" for `{target}`") } else { String::new() };
    let (mut requirements, mut arguments) = (Vec::new(), Vec::<Vec<Expr>>::new());
    for ((at, items), &(argument, need)) in draw.arguments.iter().zip(form.arguments.iter().cycle())
    {
        // Without noise a law is a single point, which can be drawn or rounded but has no density.
        let is_spread = matches!(argument, "sd" | "scale")
            || (form.law, argument) == (Law::Single(Family::Gamma), "shape");
        let may_vanish =
            is_spread && (!needs_density || (modifiers.rounded && argument != "shape"));
        let need = if may_vanish { NON_NEGATIVE } else { need };
        let mut requirement =
            Requirement::new(need, text, *at, format!("the `{argument}` of `{name}`{whose}"));
        requirement.shows_in_weights |=
            needs_density && need == Need::Number && form.law != Law::Single(Family::Own);
        arguments.push(items.iter().map(|&item| scalars[item]).collect());
        requirements.extend(items.iter().map(|&item| (scalars[item], requirement.clone())));
    }
    let mut require = |value, need, what: &str| {
        requirements.push((value, Requirement::new(need, text, *at, what)))
    };
    let graph = arguments[0][0].graph;
    let mut joint = match form.law {
        Law::Single(family) => {
            let mut arguments = arguments.concat();
            match family {
                Family::Uniform => {
                    require(arguments[1] - arguments[0], POSITIVE, "the width of `uniform`")
                }
                Family::Categorical => require(
                    graph.sum(arguments.clone()),
                    NEARLY_ONE,
                    "the sum of the probabilities",
                ),
                _ => {}
            }
            (form.convert)(&mut arguments);
            let values =
                |limits: [Option<usize>; 2]| limits.map(|limit| limit.map(|item| scalars[item]));
            let variable = Variable {
                truncated: values(modifiers.truncated),
                rounded: modifiers.rounded,
                censored: values(modifiers.censored),
                plus: modifiers.plus.map(|item| scalars[item]),
                ..Variable::new(family, arguments)
            };
            if let [Some(lower), Some(upper)] = variable.censored {
                require(upper - lower, POSITIVE, "the distance from the lower limit to the upper");
            }
            for limit in variable.censored.into_iter().flatten() {
                require(limit, Need::Number, "the censoring limit");
            }
            let is_possible = variable.law.log_between(variable.truncated).above(f64::NEG_INFINITY);
            require(
                is_possible,
                Need::True,
                "the truncation leaves no probability; check its limits and the arguments",
            );
            variable
                .plus
                .into_iter()
                .for_each(|plus| require(plus, NON_NEGATIVE, "what `plus` adds"));
            return Drawn::Single(Variable { requirements, ..variable });
        }
        Law::MultiNormal => {
            let cov: Vec<Vec<Expr>> =
                arguments[1].chunks(arguments[0].len()).map(<[_]>::to_vec).collect();
            let root = Root::new(&cov, None);
            require(
                root.is_covariance,
                Need::True,
                "the covariance must be symmetric and positive semi-definite",
            );
            if needs_density {
                require(
                    root.is_regular,
                    Need::True,
                    "the covariance is singular, so the vector has no density",
                );
            }
            Joint::Normal { mean: arguments[0].clone(), cov, root }
        }
        Law::Multinomial => {
            require(graph.sum(arguments[1].clone()), NEARLY_ONE, "the sum of the probabilities");
            Joint::Counts {
                trials: arguments[0][0],
                weights: arguments[1].clone(),
                uncounted: graph.number(0.0),
            }
        }
        Law::EulerMultinomial => Joint::exits(arguments[0][0], &arguments[1], arguments[2][0]),
    };
    // A zero that exists once all is checked, and that every element adds. It costs no pass.
    let gate = requirements
        .into_iter()
        .fold(graph.number(0.0), |gate, (value, requirement)| value.require(requirement, gate));
    match &mut joint {
        Joint::Normal { mean, .. } => mean.iter_mut().for_each(|mean| *mean = *mean + gate),
        Joint::Counts { trials, .. } => *trials = *trials + gate,
    }
    Drawn::Joint(joint)
}
