//! The programs of a Rao-Blackwellised filter.

use std::collections::HashMap;

use smc_core::Signature;

use super::parts::Phase;
use crate::equations::calculus::substitute;
use crate::equations::graph::{Expr, reachable};
use crate::equations::op::Op;
use crate::equations::program::Program;
use crate::equations::source::Source;
use crate::equations::tape::Tape;

/// What a particle says of one state, besides its value or its mean.
#[derive(Clone, Debug)]
pub(super) enum Summary {
    Point,
    /// It is normal, with its variance in this shared slot.
    Shared(usize),
    /// It is normal, with its variance in this column.
    Normal(usize),
    /// It has a few values, each with the column of its probability.
    Finite {
        variance: usize,
        masses: Vec<(f64, usize)>,
    },
}

/// What becomes of a particle in one phase, and the observation if that follows.
///
/// The numbers that all particles share are read as further parameters.
pub(super) struct StageGraph<'g> {
    pub(super) phase: Phase,
    pub(super) observes: bool,
    pub(super) columns: Vec<Expr<'g>>,
    pub(super) shared: Vec<Expr<'g>>,
    pub(super) log_weight: Expr<'g>,
}

fn is_own(op: Op) -> bool {
    op.is_random() || matches!(op, Op::State(_))
}

/// Whether any of these can differ between particles.
pub(super) fn varies(outputs: &[Expr]) -> bool {
    reachable(outputs).iter().any(|node| is_own(node.op()))
}

/// Weights that need not sum to one.
pub(super) struct Shares<'g> {
    weights: Vec<Expr<'g>>,
    total: Expr<'g>,
    pub(super) log_total: Expr<'g>,
}

impl<'g> Shares<'g> {
    pub(super) fn of(weights: Vec<Expr<'g>>) -> Self {
        let total = weights[0].graph.sum(weights.clone());
        Self { weights, total, log_total: total.ln() }
    }

    pub(super) fn new(log_weights: &[Expr<'g>]) -> Self {
        if let [only] = *log_weights {
            return Self { log_total: only, ..Self::of(vec![only.number(1.0)]) };
        }
        let top =
            log_weights.iter().fold(log_weights[0].number(f64::MIN), |top, &own| top.max(own));
        let shares = Self::of(log_weights.iter().map(|&own| (own - top).exp()).collect());
        Self { log_total: top + shares.log_total, ..shares }
    }

    /// They are all zero if the total is.
    pub(super) fn normalised(&self) -> Vec<Expr<'g>> {
        self.weights.iter().map(|&weight| weight / (self.total + f64::MIN_POSITIVE)).collect()
    }

    /// For each but the last, whether a new draw falls on it or on an earlier one.
    pub(super) fn draw(&self) -> Vec<Expr<'g>> {
        let point = self.total * self.total.graph.draw(Op::Uniform, &[]);
        let mut reached = point.number(0.0);
        let earlier = self.weights[..self.weights.len() - 1].iter();
        earlier
            .map(|&weight| {
                reached = reached + weight;
                point.below(reached)
            })
            .collect()
    }
}

#[derive(Clone, Debug)]
pub(super) struct Stage {
    pub(super) phase: Phase,
    pub(super) observes: bool,
    /// Gives the columns, and then the log weight.
    pub(super) program: Program,
    /// Gives that weight, if nothing that it depends on is drawn.
    pub(super) look_ahead: Option<Program>,
    /// Gives the new shared slots, and then the gains: what the programs need of the old ones. It
    /// runs once for all particles.
    pub(super) shared: std::sync::Arc<Tape>,
}

/// The nodes that follow from the shared slots and from nothing of a particle, and are read by others
/// that are not of their kind. A check stays with the particles, who know whether it is needed.
fn gains<'g>(outputs: &[Expr<'g>], parameters: usize) -> Vec<Expr<'g>> {
    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    enum Reads {
        Data,
        Slots,
        Particle,
    }
    let mut reads = HashMap::new();
    let mut gains = Vec::new();
    for expr in reachable(outputs) {
        let node = expr.graph.node(expr.id);
        let most = node.arguments().iter().map(|id| reads[id]).max().unwrap_or(Reads::Data);
        let own = match node.op {
            Op::Parameter(index) if index >= parameters => Reads::Slots,
            Op::Require(_) if most == Reads::Slots => Reads::Particle,
            op if is_own(op) => Reads::Particle,
            _ => most,
        };
        if own == Reads::Particle {
            gains.extend(node.arguments().iter().filter(|id| reads[*id] == Reads::Slots));
        }
        reads.insert(expr.id, own);
    }
    gains.sort_unstable();
    gains.dedup();
    gains.into_iter().map(|id| Expr { id, ..outputs[0] }).collect()
}

impl Stage {
    fn new(outputs: StageGraph, parameters: usize) -> Self {
        let StageGraph { phase, observes, mut columns, mut shared, log_weight } = outputs;
        columns.push(log_weight);
        let gains = gains(&columns, parameters);
        let leaves =
            (parameters + shared.len()..).map(|index| log_weight.graph.leaf(Op::Parameter(index)));
        let columns =
            substitute(&columns, &gains, &leaves.take(gains.len()).collect::<Vec<_>>(), true);
        let log_weight = &columns[columns.len() - 1..];
        let is_foreseen =
            observes && reachable(log_weight).iter().all(|node| !node.op().is_random());
        shared.extend(gains);
        Self {
            phase,
            observes,
            program: Program::new(&columns),
            look_ahead: is_foreseen.then(|| Program::new(log_weight)),
            shared: Tape::new(&shared).into(),
        }
    }
}

/// It holds no parameter's value. A clone shares the programs, and has working memory of its own.
#[derive(Clone, Debug)]
pub(super) struct Recursion {
    /// With the states' past values, if it carries them.
    pub(super) signature: Signature,
    pub(super) summaries: Vec<Summary>,
    pub(super) width: usize,
    /// How many numbers all particles share.
    pub(super) slots: usize,
    pub(super) stages: Vec<Stage>,
    /// Draws the states given a particle, unless their past is carried.
    pub(super) draw: Option<Program>,
    pub(super) can_look_ahead: bool,
}

impl Recursion {
    pub(super) fn new(
        source: &Source,
        signature: Signature,
        summaries: Vec<Summary>,
        outputs: Vec<StageGraph>,
        draw: Option<Vec<Expr>>,
    ) -> Self {
        let (width, slots) = (outputs[0].columns.len(), outputs[0].shared.len());
        let stages: Vec<_> = outputs
            .into_iter()
            .map(|outputs| Stage::new(outputs, signature.parameters.len()))
            .collect();
        let mut weighing =
            stages.iter().filter(|stage| stage.observes && stage.phase != Phase::Initial);
        Self {
            can_look_ahead: !source.has_sub_steps()
                && weighing.all(|stage| stage.look_ahead.is_some()),
            draw: draw.map(|draw| Program::new(&draw)),
            signature,
            summaries,
            width,
            slots,
            stages,
        }
    }
}
