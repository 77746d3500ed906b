//! Proposals from the equations alone (Doucet, Godsill and Andrieu 2000, examples 3 to 5).
//!
//! The proposal acts on the standard normal draws `z` behind a transition, so deterministic states
//! and singular noise need no care; other draws stay as they are. It is a normal fitted to `p(z)
//! p(y | z)`. Where that density is not log-concave the fit is kept safe in three ways: it is never
//! wider than the prior, a Newton step is taken only if it gains, and a share of the draws comes
//! from the prior, which bounds the weights.

use smc_core::filters::Proposal;
use smc_core::{Block, BlockMut, Error, Foresight, Result, Step, Stream};

use super::calculus::{degree, derivatives, substitute};
use super::distributions::Family;
use super::graph::{Expr, Graph, reachable};
use super::linearised::normal_draws;
use super::lower::{Lowered, Mode};
use super::model::Interpreted;
use super::op::Op;
use super::program::Program;
use super::source::{Section, Source};
use super::tape::Known;

const MAX_DRAWS: usize = 24;
const NEWTON_STEPS: usize = 3;
const PRIOR_SHARE: f64 = 0.1;

/// Where the proposal's precision comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Curvature {
    /// The tangent of a normal observation's mean, at the centre of the transition.
    Tangent,
    /// The second derivatives, at the mode.
    Mode,
}

fn all_normal(observed: &Lowered) -> bool {
    observed
        .variables
        .iter()
        .all(|variable| variable.law.family == Family::Normal && !variable.is_censored())
}

/// Whether the observations are linear and Gaussian in `draws`, so that the tangent is exact.
fn is_linear(observed: &Lowered, draws: &[Expr]) -> bool {
    let argument = |index: usize| {
        observed.variables.iter().map(|variable| variable.law.arguments[index]).collect::<Vec<_>>()
    };
    all_normal(observed) && degree(&argument(0), draws) <= 1 && degree(&argument(1), draws) == 0
}

impl Curvature {
    /// The proposals that a model allows, the best first.
    pub(super) fn offered(source: &Source) -> Vec<(&'static str, Self)> {
        let graph = Graph::default();
        let states = source.lower(&graph, Section::Transition, Mode::Draw).states;
        let (draws, observed) = (normal_draws(&states), source.observe(&graph, &states));
        let mut offered =
            vec![("optimal", Self::Tangent), ("mode", Self::Mode), ("linearised", Self::Tangent)];
        offered.truncate(if draws.is_empty() { 0 } else { 2 + usize::from(all_normal(&observed)) });
        offered.retain(|&(name, _)| name != "optimal" || is_linear(&observed, &draws));
        offered
    }
}

/// A normal law, by its mean and the upper triangular root of its precision. Row `i` starts at
/// column `i`.
struct Fit<'g> {
    mean: Vec<Expr<'g>>,
    root: Vec<Vec<Expr<'g>>>,
}

impl<'g> Fit<'g> {
    /// The law whose mean is one Newton step from `at`. `local` holds the log-likelihood's gradient
    /// there, and then minus its Hessian.
    fn newton(at: &[Expr<'g>], local: &[Expr<'g>]) -> Self {
        let (count, graph) = (at.len(), at[0].graph);
        let finite = |x: Expr<'g>| x.abs().below(1e300).select(x, 0.0);
        let (mut fit, mut half) = (Self { mean: Vec::new(), root: Vec::new() }, Vec::<Expr>::new());
        for i in 0..count {
            let rest = |j: usize| {
                finite(local[(i + 1) * count + j])
                    - graph.sum((0..i).map(|k| fit.root[k][i - k] * fit.root[k][j - k]))
            };
            let pivot = (rest(i).max(0.0) + 1.0).sqrt();
            let row = [pivot].into_iter().chain((i + 1..count).map(|j| rest(j) / pivot)).collect();
            half.push(
                (finite(local[i])
                    - at[i]
                    - graph.sum((0..i).map(|k| fit.root[k][i - k] * half[k])))
                    / pivot,
            );
            fit.root.push(row);
        }
        fit.mean = at.to_vec();
        fit.mean = fit.colour(&half);
        fit
    }

    /// The point that lies `noise` standard deviations from the mean.
    fn colour(&self, noise: &[Expr<'g>]) -> Vec<Expr<'g>> {
        let mut shift = noise.to_vec();
        for (i, row) in self.root.iter().enumerate().rev() {
            shift[i] = (shift[i] - row[0].graph.sum((1..row.len()).map(|k| row[k] * shift[i + k])))
                / row[0];
        }
        shift.iter().zip(&self.mean).map(|(&shift, &mean)| mean + shift).collect()
    }

    /// The logarithm of this density over the standard normal one, at `z`.
    fn log_ratio(&self, z: &[Expr<'g>]) -> Expr<'g> {
        let graph = z[0].graph;
        graph.sum(self.root.iter().enumerate().map(|(i, row)| {
            let noise = graph.sum(
                row.iter().enumerate().map(|(k, &entry)| entry * (z[i + k] - self.mean[i + k])),
            );
            row[0].ln() + 0.5 * (z[i].square() - noise.square())
        }))
    }
}

/// The gradient and minus the Hessian of the log-likelihood in `draws`, or their Gauss-Newton
/// forms.
fn local_shape<'g>(
    observed: &Lowered<'g>,
    log_likelihood: Expr<'g>,
    draws: &[Expr<'g>],
    curvature: Curvature,
) -> Vec<Expr<'g>> {
    if curvature == Curvature::Mode {
        let gradient: Vec<_> =
            draws.iter().map(|&z| derivatives(&[log_likelihood], z)[0]).collect();
        let hessian = draws.iter().flat_map(|&z| derivatives(&gradient, z)).map(|entry| -entry);
        return gradient.iter().copied().chain(hessian).collect();
    }
    let graph = log_likelihood.graph;
    let mut local = vec![graph.number(0.0); draws.len() * (draws.len() + 1)];
    for (index, variable) in observed.variables.iter().enumerate() {
        let (y, mean, sd) = (
            graph.make(Op::Observed(index), &[]),
            variable.law.arguments[0],
            variable.law.arguments[1],
        );
        let slopes: Vec<_> = draws.iter().map(|&z| derivatives(&[mean], z)[0] / sd).collect();
        let factors = [(y - mean) / sd].into_iter().chain(slopes.iter().copied());
        let terms = factors.flat_map(|factor| {
            slopes.iter().map(move |&slope| y.equals(y).select(factor * slope, 0.0))
        });
        local.iter_mut().zip(terms).for_each(|(sum, term)| *sum = *sum + term);
    }
    local
}

/// Climbs from the centre of the transition. Each step is tried at three lengths.
fn climb<'g>(local: &[Expr<'g>], log_likelihood: Expr<'g>, draws: &[Expr<'g>]) -> Fit<'g> {
    let graph = log_likelihood.graph;
    let height = |z: &[Expr<'g>]| {
        substitute(&[log_likelihood], draws, z, false)[0]
            - 0.5 * graph.sum(z.iter().map(|z| z.square()))
    };
    let mut best = vec![graph.number(0.0); draws.len()];
    let mut top = height(&best);
    for _ in 0..NEWTON_STEPS {
        let (start, aim) =
            (best.clone(), Fit::newton(&best, &substitute(local, draws, &best, false)).mean);
        for length in [1.0, 0.25, 0.05] {
            let tried: Vec<_> = start
                .iter()
                .zip(&aim)
                .map(|(&start, &aim)| start + length * (aim - start))
                .collect();
            let gains = height(&tried).above(top);
            top = gains.select(height(&tried), top);
            best.iter_mut().zip(tried).for_each(|(best, tried)| *best = gains.select(tried, *best));
        }
    }
    Fit { root: Fit::newton(&best, &substitute(local, draws, &best, false)).root, mean: best }
}

/// The programs of one section's proposal.
#[derive(Clone, Debug)]
struct Move {
    /// Gives the states, and then the log weight.
    propose: Program,
    /// Laplace's estimate of that weight, if the transition has normal draws alone.
    look_ahead: Option<Program>,
    optimal: bool,
}

impl Move {
    fn new(source: &Source, section: Section, curvature: Curvature) -> Result<Self> {
        let graph = Graph::default();
        let mut outputs = source.lower(&graph, section, Mode::Draw).states;
        let (draws, observed) = (normal_draws(&outputs), source.observe(&graph, &outputs));
        let log_likelihood = graph.sum(observed.log_densities.clone());
        outputs.push(log_likelihood);
        if draws.is_empty() {
            return Ok(Self { propose: Program::new(&outputs), look_ahead: None, optimal: false });
        }
        if draws.len() > MAX_DRAWS {
            return Err(Error::Unsupported(format!(
                "`{}` has more than {MAX_DRAWS} normal draws to guide",
                section.name()
            )));
        }
        let (local, optimal) = (
            local_shape(&observed, log_likelihood, &draws, curvature),
            is_linear(&observed, &draws),
        );
        let (fit, z, log_ratio);
        if optimal || curvature == Curvature::Tangent {
            let centre = vec![graph.number(0.0); draws.len()];
            fit = Fit::newton(&centre, &substitute(&local, &draws, &centre, false));
            z = fit.colour(&draws);
            log_ratio = fit.log_ratio(&z);
        } else {
            fit = climb(&local, log_likelihood, &draws);
            let blind = graph.draw(Op::Uniform, &[]).below(PRIOR_SHARE);
            z = fit
                .colour(&draws)
                .into_iter()
                .zip(&draws)
                .map(|(guided, &plain)| blind.select(plain, guided))
                .collect();
            log_ratio = libm::log(PRIOR_SHARE)
                + (fit.log_ratio(&z) + libm::log((1.0 - PRIOR_SHARE) / PRIOR_SHARE)).softplus();
        }
        let laplace =
            substitute(&[log_likelihood], &draws, &fit.mean, false)[0] - fit.log_ratio(&fit.mean);
        let look_ahead = reachable(&[laplace])
            .iter()
            .all(|node| !node.op().is_random())
            .then(|| Program::new(&[laplace]));
        let mut outputs = substitute(&outputs, &draws, &z, true);
        outputs.last_mut().into_iter().for_each(|log_weight| *log_weight = *log_weight - log_ratio);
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
        outputs.write_states(x);
        Ok(())
    }
}

#[derive(Clone, Debug)]
pub(super) struct Newton {
    first: Move,
    later: Move,
}

impl Newton {
    pub(super) fn new(source: &Source, curvature: Curvature) -> Result<Self> {
        Ok(Self {
            first: Move::new(source, Section::Initial, curvature)?,
            later: Move::new(source, Section::Transition, curvature)?,
        })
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
        self.later.run(model.binding.at(step), x, log_weights, rng)
    }

    fn propose_first(
        &self,
        model: &Interpreted,
        step: &Step,
        x: &mut BlockMut,
        log_weights: &mut [f64],
        rng: &mut Stream,
    ) -> Result {
        self.first.run(model.binding.at(step), x, log_weights, rng)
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
        let program =
            self.later.look_ahead.as_ref().ok_or_else(|| {
                Error::Unsupported("the proposal has no look-ahead weight".into())
            })?;
        program
            .run(model.binding.at(step), [x; 2], None)
            .map(|outputs| outputs.write(0, log_weights))
    }
}
