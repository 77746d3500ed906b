//! Proposals from the equations alone (Doucet, Godsill and Andrieu 2000, examples 3 to 5).
//!
//! The proposal acts on the standard normal draws `z` behind a transition, so deterministic states
//! and singular noise need no care; other draws stay as they are, and so do all sub-steps but the
//! last. It is a normal fitted to `p(z) p(y | z)`. Where that density is not log-concave the fit is
//! kept safe in three ways: it is never much wider than the prior, a Newton step is taken only if it
//! gains, and a share of the draws comes from the prior, which bounds the weights.

use smc_core::filters::Proposal;
use smc_core::{Block, BlockMut, Error, Foresight, Result, Step, Stream};

use super::calculus::{Row, degree, jacobian, normal_draws, substitute};
use super::distributions::Family;
use super::graph::{Expr, Graph, TooLarge, reachable};
use super::known::Known;
use super::lower::{Lowered, Mode};
use super::model::Interpreted;
use super::normal_fit::{Derivatives, Fit};
use super::op::Op;
use super::program::Program;
use super::source::Source;
use super::tree::Section;
use super::variable::Variable;
use super::work::work;

const NEWTON_STEPS: usize = 3;
const PRIOR_SHARE: f64 = 0.1;
/// A tangent that leads this far downhill in log density has overshot, and is not followed.
const OVERSHOOT: f64 = 1e6;

/// Where the proposal's precision comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Curvature {
    /// The tangent of a normal observation's mean, at the centre of the transition.
    Tangent,
    /// The second derivatives, at the mode.
    Mode,
}

/// Whether an observation is normal, perhaps around a circle.
fn is_bell(variable: &Variable) -> bool {
    [Family::Normal, Family::WrappedNormal, Family::VonMises]
        .into_iter()
        .any(|family| variable.is_plain(family))
}

/// Whether the observations are linear and Gaussian in `draws`, so that the tangent is exact.
fn is_linear(observed: &Lowered, draws: &[Expr]) -> bool {
    let argument = |index: usize| {
        observed.variables.iter().map(|variable| variable.law.arguments[index]).collect::<Vec<_>>()
    };
    observed.variables.iter().all(|variable| variable.is_plain(Family::Normal))
        && degree(&argument(0), draws) <= 1
        && degree(&argument(1), draws) == 0
}

impl Curvature {
    /// The proposals that a model allows, the best first.
    pub(super) fn offered(source: &Source) -> Vec<(&'static str, Self)> {
        let graph = Graph::default();
        let states = source.lower(&graph, Section::Transition, Mode::DRAW).values;
        let draws = normal_draws(&states);
        let observed = source.observe(&graph, &states);
        let mut offered = Vec::new();
        if draws.is_empty() {
            return offered;
        }
        if is_linear(&observed, &draws) {
            offered.push(("optimal", Self::Tangent));
        }
        offered.push(("mode", Self::Mode));
        if observed.variables.iter().all(is_bell) {
            offered.push(("linearised", Self::Tangent));
        }
        offered
    }

    /// The derivatives of the log-likelihood in `draws`: its own, or their Gauss-Newton form.
    fn derivatives<'g>(
        self,
        observed: &Lowered<'g>,
        draws: &[Expr<'g>],
    ) -> Result<Derivatives<'g>, TooLarge> {
        let graph = draws[0].graph;
        let zero = draws[0].number(0.0);
        let (mut gradient, mut curvature) =
            (vec![zero; draws.len()], vec![Row::new(); draws.len()]);
        if self == Self::Mode {
            for (j, slope) in jacobian(&observed.log_densities, draws)?.into_iter().flatten() {
                gradient[j] = gradient[j] + slope;
            }
            for (j, row) in jacobian(&gradient, draws)?.into_iter().enumerate() {
                for (&i, &entry) in row.range(..=j) {
                    curvature[i].insert(j, -entry);
                }
            }
            return Ok(Derivatives { gradient, curvature });
        }
        let (means, sds): (Vec<_>, Vec<_>) =
            observed.variables.iter().filter_map(|variable| variable.law.moments()).unzip();
        for (index, row) in jacobian(&means, draws)?.into_iter().enumerate() {
            let y = graph.leaf(Op::Observed(index));
            let sd = sds[index];
            let is_angle = observed.variables[index].law.family.is_angle();
            let residual = if is_angle { (y - means[index]).wrapped() } else { y - means[index] };
            let add =
                |sum: &mut Expr<'g>, term: Expr<'g>| *sum = *sum + y.equals(y).select(term, 0.0);
            for (&i, &slope) in &row {
                add(&mut gradient[i], residual / sd * (slope / sd));
                for (&j, &other) in row.range(i..) {
                    add(curvature[i].entry(j).or_insert(zero), slope / sd * (other / sd));
                }
                graph.check_size()?;
            }
        }
        Ok(Derivatives { gradient, curvature })
    }
}

/// The log density of the draws and the observation together, up to a constant, at `z`.
fn height<'g>(log_likelihood: Expr<'g>, draws: &[Expr<'g>], z: &[Expr<'g>]) -> Expr<'g> {
    substitute(&[log_likelihood], draws, z, false)[0]
        - 0.5 * log_likelihood.graph.sum(z.iter().map(|z| z.square()))
}

/// Climbs from the centre of the transition. Each step is tried at three lengths.
fn climb<'g>(
    derivatives: &Derivatives<'g>,
    log_likelihood: Expr<'g>,
    draws: &[Expr<'g>],
) -> Result<Fit<'g>, TooLarge> {
    let fit_at =
        |point: &[Expr<'g>]| Fit::newton(point, &derivatives.at(draws, point).made_safe()?);
    let mut best = vec![log_likelihood.number(0.0); draws.len()];
    let mut top = height(log_likelihood, draws, &best);
    for _ in 0..NEWTON_STEPS {
        let start = best.clone();
        let aim = fit_at(&best)?.mean;
        for length in [1.0, 0.25, 0.05] {
            let tried: Vec<_> = start
                .iter()
                .zip(&aim)
                .map(|(&start, &aim)| start + length * (aim - start))
                .collect();
            let reached = height(log_likelihood, draws, &tried);
            let gains = reached.above(top);
            top = gains.select(reached, top);
            best.iter_mut().zip(tried).for_each(|(best, tried)| *best = gains.select(tried, *best));
        }
    }
    let mut fit = fit_at(&best)?;
    fit.mean = best;
    Ok(fit)
}

/// Draws from `fit`, or now and then from the prior. Gives the log ratio of that mixture to the prior.
fn draw_safely<'g>(fit: &Fit<'g>, draws: &[Expr<'g>]) -> (Vec<Expr<'g>>, Expr<'g>) {
    let blind = draws[0].graph.draw(Op::Uniform, &[]).below(PRIOR_SHARE);
    let guided = fit.colour(draws).into_iter().zip(draws);
    let z: Vec<_> = guided.map(|(guided, &plain)| blind.select(plain, guided)).collect();
    let log_odds = fit.log_ratio(&z) + libm::log((1.0 - PRIOR_SHARE) / PRIOR_SHARE);
    (z, libm::log(PRIOR_SHARE) + log_odds.softplus())
}

/// What stands in for `draws` under the proposal at the mode, with its log ratio to their prior.
pub(super) fn at_mode<'g>(
    log_likelihood: Expr<'g>,
    draws: &[Expr<'g>],
) -> Result<(Vec<Expr<'g>>, Expr<'g>), TooLarge> {
    let observed = Lowered { log_densities: vec![log_likelihood], ..Lowered::default() };
    let derivatives = Curvature::Mode.derivatives(&observed, draws)?;
    Ok(draw_safely(&climb(&derivatives, log_likelihood, draws)?, draws))
}

/// The programs of one section's proposal.
#[derive(Clone, Debug)]
struct Move {
    /// Gives the states, and then the log weight.
    propose: Program,
    /// Laplace's estimate of that weight, if the transition is one set of normal draws alone.
    look_ahead: Option<Program>,
    optimal: bool,
}

impl Move {
    fn new(source: &Source, section: Section, curvature: Curvature) -> Result<Self, TooLarge> {
        let graph = Graph::default();
        let mut outputs = source.lower(&graph, section, Mode::DRAW).values;
        let draws = normal_draws(&outputs);
        let observed = source.observe(&graph, &outputs);
        let log_likelihood = graph.sum(observed.log_densities.clone());
        outputs.push(log_likelihood);
        if draws.is_empty() {
            return Ok(Self { propose: Program::new(&outputs), look_ahead: None, optimal: false });
        }
        let derivatives = curvature.derivatives(&observed, &draws)?;
        let optimal = is_linear(&observed, &draws);
        let (mut fit, z, log_ratio);
        if optimal || curvature == Curvature::Tangent {
            let centre = vec![graph.number(0.0); draws.len()];
            fit = Fit::newton(&centre, &derivatives.at(&draws, &centre))?;
            if !optimal {
                let [from, to] = [&centre, &fit.mean].map(|z| height(log_likelihood, &draws, z));
                fit = fit.or_prior(to.above(from - OVERSHOOT));
            }
            z = fit.colour(&draws);
            log_ratio = fit.log_ratio(&z);
        } else {
            fit = climb(&derivatives, log_likelihood, &draws)?;
            (z, log_ratio) = draw_safely(&fit, &draws);
        }
        let laplace =
            substitute(&[log_likelihood], &draws, &fit.mean, false)[0] - fit.log_ratio(&fit.mean);
        let can_look = !source.has_sub_steps()
            && reachable(&[laplace]).iter().all(|node| !node.op().is_random());
        let mut outputs = substitute(&outputs, &draws, &z, true);
        let log_weight = outputs.last_mut().expect("the log-likelihood is the last output");
        *log_weight = *log_weight - log_ratio;
        let look_ahead = can_look.then(|| Program::new(&[laplace]));
        Ok(Self { propose: Program::new(&outputs), look_ahead, optimal })
    }

    fn run(
        &self,
        known: Known,
        x: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let outputs = self.propose.run(known, [x.view(); 2], Some(rng))?;
        outputs.write(x.width(), log_weights);
        outputs.write_columns(x);
        Ok(())
    }
}

/// The proposal of a model: for a prior at the first observation, and for a transition.
#[derive(Clone, Debug)]
pub(super) struct Newton {
    first: Move,
    later: Move,
}

impl Newton {
    pub(super) fn new(source: &Source, curvature: Curvature) -> Result<Self> {
        let make = |section: Section| {
            Move::new(source, section, curvature).map_err(|TooLarge| {
                Error::Unsupported(format!(
                    "the observations tie too many of the normal draws in `{}` together to guide \
                     them",
                    section.name()
                ))
            })
        };
        Ok(Self { first: make(Section::Initial)?, later: make(Section::Transition)? })
    }

    /// The counted nanoseconds of one particle's last sub-step, with its weight.
    pub(super) fn work(&self, known: Known) -> f64 {
        work(self.later.propose.tape(), known)
    }
}

impl Proposal<Interpreted> for Newton {
    fn propose(
        &self,
        model: &Interpreted,
        step: &Step,
        x: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        let last = model.binding.sub_steps(step) - 1;
        model.draw_sub_steps(step, last, x, rng)?;
        self.later.run(model.binding.at_sub_step(step, last), x, log_weights, rng)?;
        model.explain_nan(step, x.view(), log_weights)
    }

    fn propose_first(
        &self,
        model: &Interpreted,
        step: &Step,
        x: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        self.first.run(model.binding.at(step), x, log_weights, rng)?;
        model.explain_nan(step, x.view(), log_weights)
    }

    fn foresight(&self) -> Foresight {
        match self.later.look_ahead {
            None => Foresight::None,
            Some(_) if self.later.optimal => Foresight::Exact,
            Some(_) => Foresight::Approximate,
        }
    }

    fn look_ahead(
        &self,
        model: &Interpreted,
        step: &Step,
        x: Block,
        log_weights: &mut [f64],
    ) -> Result {
        let Some(program) = &self.later.look_ahead else {
            return Err(Error::Unsupported("the proposal has no look-ahead weight".into()));
        };
        program.run(model.binding.at(step), [x; 2], None)?.write(0, log_weights);
        Ok(())
    }
}
