//! From statements to a graph.

use std::collections::HashMap;

use smc_core::Domain;

use super::distributions::{Distribution, Family};
use super::functions::build;
use super::graph::{Expr, Graph};
use super::mistake::{Fault, Mistake};
use super::op::Op;
use super::source::{Section, Source};
use super::syntax::{Kind, Statement};
use crate::suggest;

/// What `~` stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mode {
    Draw,
    /// A central value.
    Centre,
    /// A normal draw with the same mean and variance.
    Gaussian,
    /// The given target, whose density is wanted.
    Density,
    /// The observation.
    Observed,
}

/// The right side of one `~`.
#[derive(Clone, Debug)]
pub(super) struct Variable<'g> {
    pub(super) law: Distribution<'g>,
    limits: [Option<Expr<'g>>; 2],
    requirements: Vec<(Expr<'g>, Domain, Mistake)>,
}

impl<'g> Variable<'g> {
    pub(super) fn is_censored(&self) -> bool {
        self.limits.iter().any(Option::is_some)
    }

    /// The values that data may hold for it. One beyond a limit counts as censored there.
    pub(super) fn domain(&self) -> Domain {
        let trials = match self.trials() {
            Some(Op::Constant(bits)) => f64::from_bits(bits),
            _ => f64::NAN,
        };
        if Domain::COUNT.contains(trials) {
            Domain::closed(0.0, trials).whole()
        } else if self.is_censored() && !self.law.family.is_discrete() {
            Domain::REAL
        } else {
            self.law.support()
        }
    }

    /// What gives the number of trials that it cannot exceed, if it is such a count.
    pub(super) fn trials(&self) -> Option<Op> {
        (self.law.family == Family::Binomial && !self.is_censored())
            .then(|| self.law.arguments[0].op())
    }

    /// `result`, once the arguments have been checked.
    pub(super) fn checked(&self, result: Expr<'g>) -> Expr<'g> {
        self.requirements.iter().fold(result, |result, (value, domain, mistake)| {
            value.require(*domain, mistake.clone(), result)
        })
    }

    pub(super) fn censor(&self, value: Expr<'g>) -> Expr<'g> {
        let value = self.limits[0].map_or(value, |lower| value.max(lower));
        self.checked(self.limits[1].map_or(value, |upper| value.min(upper)))
    }

    /// The log density of any number `y`.
    fn log_density(&self, y: Expr<'g>) -> Expr<'g> {
        let (support, mut log_density) = (self.law.support(), self.law.log_density(y));
        let (low, high) = support.ends();
        for (end, outside) in [(low, y.below(low)), (high, y.above(high))]
            .into_iter()
            .filter(|(end, _)| end.is_finite())
        {
            let outside = if support.contains(end) { outside } else { outside + y.equals(end) };
            log_density = outside.select(f64::NEG_INFINITY, log_density);
        }
        for (limit, upper) in self.limits.into_iter().zip([false, true]) {
            if let Some((limit, tail)) =
                limit.and_then(|limit| Some((limit, self.law.log_tail(limit, upper)?)))
            {
                log_density =
                    if upper { y.below(limit) } else { y.above(limit) }.select(log_density, tail);
            }
        }
        self.checked(log_density)
    }
}

/// One section, as a graph.
#[derive(Debug, Default)]
pub(super) struct Lowered<'g> {
    pub(super) states: Vec<Expr<'g>>,
    pub(super) variables: Vec<Variable<'g>>,
    /// The log density of each variable, in the modes that have one.
    pub(super) log_densities: Vec<Expr<'g>>,
    pub(super) mistakes: Vec<Mistake>,
}

/// The names that a statement may read.
struct Scope<'a, 'g> {
    source: &'a Source,
    graph: &'g Graph,
    section: Section,
    given: &'a [Expr<'g>],
    values: HashMap<&'a str, Expr<'g>>,
}

impl Source {
    /// The states that a program is given.
    pub(super) fn given<'g>(&self, graph: &'g Graph) -> Vec<Expr<'g>> {
        (0..self.signature.states.len()).map(|state| graph.make(Op::State(state), &[])).collect()
    }

    /// `initial` or `transition`.
    pub(super) fn lower<'g>(&self, graph: &'g Graph, section: Section, mode: Mode) -> Lowered<'g> {
        Scope { source: self, graph, section, given: &self.given(graph), values: HashMap::new() }
            .lower(mode)
    }

    /// `observation`, for these values of the states.
    pub(super) fn observe<'g>(&self, graph: &'g Graph, states: &[Expr<'g>]) -> Lowered<'g> {
        Scope {
            source: self,
            graph,
            section: Section::Observation,
            given: states,
            values: HashMap::new(),
        }
        .lower(Mode::Observed)
    }
}

impl<'g> Scope<'_, 'g> {
    fn lower(mut self, mode: Mode) -> Lowered<'g> {
        let (source, mut lowered) = (self.source, Lowered::default());
        for statement in source.statements(self.section) {
            // A stand-in keeps one mistake from causing others.
            let value = self.statement(statement, mode, &mut lowered).unwrap_or_else(|fault| {
                lowered.mistakes.push(source.mistake(self.section, fault));
                self.graph.make(Op::Time, &[])
            });
            self.values.insert(&statement.name, value);
        }
        let value = |state: &String| {
            self.values.get(state.as_str()).copied().unwrap_or(self.graph.number(0.0))
        };
        Lowered { states: source.signature.states.iter().map(value).collect(), ..lowered }
    }

    fn state(&self, name: &str) -> Option<usize> {
        self.source.signature.states.iter().position(|state| state == name)
    }

    fn resolve(&self, name: &str, lagged: bool) -> Result<Expr<'g>, String> {
        let (signature, leaf) = (&self.source.signature, |op| Ok(self.graph.make(op, &[])));
        let is_observed = signature.observations.iter().any(|observed| observed == name);
        match (self.state(name), self.section, lagged) {
            (Some(state), Section::Transition, true)
            | (Some(state), Section::Observation, false) => return Ok(self.given[state]),
            (Some(_), Section::Initial, true) => {
                return Err("nothing comes before `initial`".into());
            }
            (Some(_), _, true) => {
                return Err(format!(
                    "`{name}[t-1]` can be read only in `transition`; carry it in a state: `before \
                     = {name}[t-1]`"
                ));
            }
            _ if is_observed => {
                return Err(format!(
                    "`{name}` is observed, so it cannot be read; give its column a second name \
                     under `inputs`"
                ));
            }
            (None, _, true) => {
                return Err(format!(
                    "`{name}` is not a state, so it has no `[t-1]`; {}",
                    suggest(name, &signature.states)
                ));
            }
            _ => {}
        }
        if let Some(index) =
            signature.parameters.iter().position(|parameter| parameter.name == name)
        {
            return leaf(Op::Parameter(index));
        }
        match (name, signature.inputs.iter().position(|input| input == name), self.values.get(name))
        {
            ("t", ..) => leaf(Op::Time),
            ("pi", ..) => Ok(self.graph.number(std::f64::consts::PI)),
            (_, Some(index), _) => leaf(Op::Input(index)),
            (.., Some(&value)) => Ok(value),
            _ if self.section == Section::Transition && self.state(name).is_some() => Err(format!(
                "`{name}` is used before it is set; for its last value, write `{name}[t-1]`"
            )),
            _ if self.source.setting(self.section, name).is_some() => {
                Err(format!("`{name}` is used before it is set; move its equation up"))
            }
            _ => {
                let own =
                    self.source.statements(self.section).iter().map(|statement| &statement.name);
                let mut known: Vec<_> = signature
                    .parameters
                    .iter()
                    .map(|p| &p.name)
                    .chain(&signature.inputs)
                    .chain(&signature.states)
                    .chain(own)
                    .collect();
                known.sort();
                known.dedup();
                Err(format!(
                    "`{name}` is not a parameter, an input or a name set above; {}",
                    suggest(name, known)
                ))
            }
        }
    }

    fn statement(
        &self,
        statement: &Statement,
        mode: Mode,
        lowered: &mut Lowered<'g>,
    ) -> Result<Expr<'g>, Fault> {
        let Statement { at, name, .. } = statement;
        if self.values.contains_key(name.as_str()) {
            return Err((*at, format!("`{name}` is set twice; give the second a name of its own")));
        }
        if self.source.is_declared(name)
            || (self.section == Section::Observation && self.state(name).is_some())
        {
            return Err((
                *at,
                format!(
                    "`{name}` is already a parameter, an input, a state or a word of the \
                     equations; choose another name"
                ),
            ));
        }
        if !statement.random {
            return build(self.graph, &statement.value, &|name, lagged| self.resolve(name, lagged));
        }
        let variable = self.variable(statement, mode)?;
        let value = match mode {
            Mode::Draw => variable.censor(variable.law.draw()),
            Mode::Centre => variable.censor(variable.law.centre()),
            Mode::Gaussian => {
                let (mean, sd) = variable
                    .law
                    .moments()
                    .unwrap_or((variable.law.centre(), self.graph.number(f64::NAN)));
                variable.checked(mean + sd * self.graph.draw(Op::Normal, &[]))
            }
            Mode::Density => {
                let target = self.graph.make(Op::Target(self.state(name).unwrap_or(0)), &[]);
                lowered.log_densities.push(variable.log_density(target));
                target
            }
            Mode::Observed => {
                let y = self.graph.make(Op::Observed(lowered.variables.len()), &[]);
                lowered.log_densities.push(y.equals(y).select(variable.log_density(y), 0.0));
                y
            }
        };
        lowered.variables.push(variable);
        Ok(value)
    }

    fn variable(&self, statement: &Statement, mode: Mode) -> Result<Variable<'g>, Fault> {
        let at = statement.value.at;
        let (name, mut terms) = match &statement.value.kind {
            Kind::Call(name, terms) if super::syntax::is_name(name) && name != "negate" => {
                (name, terms)
            }
            _ => {
                return Err((
                    at,
                    "`~` must be followed by a distribution alone, such as `normal(0, 1)`; use \
                     `=` for other values"
                        .into(),
                ));
            }
        };
        let form = Family::named(name).map_err(|why| (at, why))?;
        if form.family == Family::Categorical {
            if let [only] = &terms[..]
                && let Kind::Call(list, inner) = &only.kind
                && list == "[]"
            {
                terms = inner;
            }
            if terms.len() < 2 {
                return Err((
                    at,
                    "`categorical` takes a probability for each of two or more categories".into(),
                ));
            }
        } else if terms.len() != form.arguments.len() {
            let names: Vec<_> = form.arguments.iter().map(|argument| argument.0).collect();
            return Err((
                at,
                format!(
                    "`{name}` takes {} argument{} ({}), not {}",
                    names.len(),
                    if names.len() == 1 { "" } else { "s" },
                    names.join(", "),
                    terms.len()
                ),
            ));
        }
        let value = |term| build(self.graph, term, &|name, lagged| self.resolve(name, lagged));
        let mut arguments = terms.iter().map(value).collect::<Result<Vec<_>, _>>()?;
        let mut requirements = Vec::new();
        let mut require = |value, domain, at, what: String| {
            requirements.push((value, domain, self.source.mistake(self.section, (at, what))))
        };
        for ((&value, term), &(argument, domain)) in
            arguments.iter().zip(terms).zip(form.arguments.iter().cycle())
        {
            // A state may have no noise, unless its density is needed.
            let may_vanish = !matches!(mode, Mode::Density | Mode::Observed)
                && matches!(argument, "sd" | "scale");
            require(
                value,
                if may_vanish { Domain::NON_NEGATIVE } else { domain },
                term.at,
                format!("the `{argument}` of `{name}`"),
            );
        }
        match form.family {
            Family::Uniform => require(
                arguments[1] - arguments[0],
                Domain::POSITIVE,
                at,
                "the width of `uniform`".into(),
            ),
            Family::Categorical => require(
                self.graph.sum(arguments.clone()),
                Domain::closed(0.999_999, 1.000_001),
                at,
                "the sum of the probabilities".into(),
            ),
            Family::WrappedCauchy if statement.limits.iter().any(Option::is_some) => {
                return Err((at, "an angle cannot be censored".into()));
            }
            _ => {}
        }
        let limits = [
            statement.limits[0].as_ref().map(value).transpose()?,
            statement.limits[1].as_ref().map(value).transpose()?,
        ];
        if let [Some(lower), Some(upper)] = limits {
            require(
                upper - lower,
                Domain::POSITIVE,
                at,
                "the distance from the lower limit to the upper".into(),
            );
        }
        (form.convert)(&mut arguments);
        Ok(Variable { law: Distribution { family: form.family, arguments }, limits, requirements })
    }
}
