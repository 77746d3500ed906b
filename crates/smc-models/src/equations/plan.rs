//! The passes over columns that a tape comes to, once all that the particles share is known.
//!
//! Whatever is the same for all particles is evaluated, the branches that it rules out are dropped,
//! and sums and products with shared numbers are folded into the passes that read them.

use smc_core::Result;

use super::kernels::Affine;
use super::known::Known;
use super::op::{Instant, Op, apply};
use super::tape::Tape;

#[derive(Clone, Copy, Debug)]
pub(super) enum Column {
    Nothing,
    /// One of the columns that the program is given.
    Leaf(Op),
    /// The result of the pass with this index.
    Made(usize),
}

const NOTHING: Affine<Column> = Affine { column: Column::Nothing, scale: 1.0, offset: 0.0 };

#[derive(Clone, Copy, Debug)]
pub(super) struct Pass {
    pub(super) op: Op,
    pub(super) arguments: [Affine<Column>; 3],
    pub(super) register: usize,
    last_reader: usize,
}

/// What is known of one node at a step.
#[derive(Clone, Copy, Debug)]
struct Slot {
    shared: Option<f64>,
    needed: bool,
    view: Affine<Column>,
}

#[derive(Debug, Default)]
pub(super) struct Plan {
    /// The values of the leaves for which it was made, and whether the parameters varied.
    made_for: Option<bool>,
    leaves: Vec<u64>,
    slots: Vec<Slot>,
    pub(super) passes: Vec<Pass>,
    pub(super) outputs: Vec<Affine<Column>>,
    pub(super) registers: usize,
    free: Vec<usize>,
}

/// What all plans of a tape share.
#[derive(Debug)]
pub(super) struct Fixed {
    pub(super) tape: Tape,
    /// The leaves that change from step to step, or when the model is bound to other parameters.
    changing: Vec<Op>,
    /// For each node, whether a comparison or a rounding reads it. Its divisions must then be true
    /// ones.
    exact: Vec<bool>,
    /// Whether every sub-step needs a plan of its own.
    pub(super) follows_time: bool,
}

impl Fixed {
    pub(super) fn new(tape: Tape) -> Self {
        let mut exact = vec![false; tape.nodes.len()];
        for (id, node) in tape.nodes.iter().enumerate().rev() {
            let feeds =
                exact[id] || matches!(node.op, Op::Floor | Op::Equal | Op::Less | Op::LessOrEqual);
            node.arguments().iter().for_each(|&argument| exact[argument] |= feeds);
        }
        let changing: Vec<Op> =
            tape.nodes.iter().map(|node| node.op).filter(|op| op.is_known()).collect();
        let is_timed =
            |op: &Op| matches!(op, Op::Time(Instant::SubStep) | Op::Covariate(_, Instant::SubStep));
        Self { follows_time: changing.iter().any(is_timed), tape, changing, exact }
    }
}

impl Plan {
    pub(super) fn fits(&self, fixed: &Fixed, known: Known) -> bool {
        self.made_for == Some(known.step.varying_parameters().is_some())
            && Self::leaves(fixed, known).eq(self.leaves.iter().copied())
    }

    fn leaves(fixed: &Fixed, known: Known) -> impl Iterator<Item = u64> {
        fixed.changing.iter().filter_map(move |&op| known.leaf(op)).map(f64::to_bits)
    }

    pub(super) fn make(&mut self, fixed: &Fixed, known: Known) -> Result {
        self.made_for = None;
        self.evaluate_shared(&fixed.tape, known);
        self.mark_needed(&fixed.tape);
        self.emit(fixed, known)?;
        self.assign_registers();
        self.leaves.clear();
        self.leaves.extend(Self::leaves(fixed, known));
        self.made_for = Some(known.step.varying_parameters().is_some());
        Ok(())
    }

    /// The argument that a node passes on unchanged, if that is already known.
    fn passed_on(&self, op: Op, arguments: &[usize]) -> Option<usize> {
        match op {
            Op::Select => {
                Some(arguments[if self.slots[arguments[0]].shared? == 0.0 { 2 } else { 1 }])
            }
            Op::Require(_) => Some(arguments[1]),
            _ => None,
        }
    }

    fn evaluate_shared(&mut self, tape: &Tape, known: Known) {
        self.slots.clear();
        for node in &tape.nodes {
            let [a, b, c] = node.gather(|id| self.slots[id].shared, Some(0.0));
            let shared = match (node.op, self.passed_on(node.op, node.arguments())) {
                (_, Some(argument)) => self.slots[argument].shared,
                (Op::Parameter(_), _) if known.step.varying_parameters().is_some() => None,
                (op, _) if op.is_function() => {
                    a.zip(b).zip(c).map(|((a, b), c)| apply(op, [a, b, c]))
                }
                (op, _) => known.leaf(op),
            };
            self.slots.push(Slot { shared, needed: false, view: NOTHING });
        }
    }

    fn mark_needed(&mut self, tape: &Tape) {
        tape.outputs.iter().for_each(|&id| self.slots[id].needed = true);
        for (id, node) in tape.nodes.iter().enumerate().rev() {
            if self.slots[id].needed {
                let chosen = self.passed_on(node.op, node.arguments());
                for (index, &argument) in node.arguments().iter().enumerate() {
                    self.slots[argument].needed |=
                        index == 0 || chosen.is_none_or(|chosen| chosen == argument);
                }
            }
        }
    }

    fn push(&mut self, op: Op, arguments: [Affine<Column>; 3]) -> Affine<Column> {
        let index = self.passes.len();
        for argument in arguments {
            if let Column::Made(source) = argument.column {
                self.passes[source].last_reader = index;
            }
        }
        self.passes.push(Pass { op, arguments, register: 0, last_reader: index });
        Affine { column: Column::Made(index), ..NOTHING }
    }

    /// The node `id` as a column, even if it is the same for all particles.
    fn column(&mut self, id: usize) -> Affine<Column> {
        match self.slots[id].shared {
            Some(value) => self.push(Op::Constant(value.to_bits()), [NOTHING; 3]),
            None => self.slots[id].view,
        }
    }

    fn emit(&mut self, Fixed { tape, exact, .. }: &Fixed, known: Known) -> Result {
        self.passes.clear();
        for (id, node) in tape.nodes.iter().enumerate() {
            let (Slot { shared, needed, .. }, arguments) = (self.slots[id], node.arguments());
            if let (true, Op::Require(index)) = (needed, node.op) {
                match self.slots[arguments[0]] {
                    Slot { shared: Some(value), .. } => {
                        tape.requirements[index].check(known, value)?
                    }
                    _ if tape.requirements[index].shows_in_weights => {}
                    Slot { view, .. } => drop(self.push(node.op, [view, NOTHING, NOTHING])),
                }
            }
            if !needed || shared.is_some() {
                continue;
            }
            let [a, b] = [0, 1].map(|index| {
                arguments
                    .get(index)
                    .map(|&id| self.slots[id])
                    .map_or((None, NOTHING), |slot| (slot.shared, slot.view))
            });
            let scaled = |x: Affine<Column>, by: f64| Affine {
                scale: x.scale * by,
                offset: if x.offset == 0.0 { 0.0 } else { x.offset * by },
                ..x
            };
            self.slots[id].view = match (node.op, a, b) {
                _ if let Some(argument) = self.passed_on(node.op, arguments) => {
                    self.slots[argument].view
                }
                (Op::State(_) | Op::Target(_) | Op::Parameter(_), ..) => {
                    Affine { column: Column::Leaf(node.op), ..NOTHING }
                }
                (Op::Add, (Some(term), _), (_, x)) | (Op::Add, (_, x), (Some(term), _))
                    if term.is_finite() =>
                {
                    Affine { offset: x.offset + term, ..x }
                }
                (Op::Mul, (Some(by), _), (_, x)) | (Op::Mul, (_, x), (Some(by), _))
                    if by.is_finite() =>
                {
                    scaled(x, by)
                }
                (Op::Div, (_, x), (Some(by), _)) if by.is_normal() && !exact[id] => {
                    scaled(x, 1.0 / by)
                }
                (op, ..) => {
                    let columns = std::array::from_fn(|index| {
                        arguments.get(index).map_or(NOTHING, |&id| self.column(id))
                    });
                    self.push(op, columns)
                }
            };
        }
        self.outputs.clear();
        for &id in &tape.outputs {
            // An output may overwrite the given columns, so one that is among them is copied first.
            let mut output = self.column(id);
            if let Column::Leaf(_) = output.column {
                output = self.push(Op::Select, [output, output, output]);
            }
            if let Column::Made(pass) = output.column {
                self.passes[pass].last_reader = usize::MAX;
            }
            self.outputs.push(output);
        }
        Ok(())
    }

    /// Reuses each register once its last reader has run, so that few columns stay in the cache.
    fn assign_registers(&mut self) {
        self.free.clear();
        self.registers = 0;
        for index in 0..self.passes.len() {
            self.passes[index].register = self.free.pop().unwrap_or(self.registers);
            self.registers = self.registers.max(self.passes[index].register + 1);
            for column in self.passes[index]
                .arguments
                .map(|argument| argument.column)
                .into_iter()
                .chain([Column::Made(index)])
            {
                if let Column::Made(source) = column
                    && self.passes[source].last_reader == index
                {
                    // A pass may read one column twice.
                    self.passes[source].last_reader = usize::MAX;
                    self.free.push(self.passes[source].register);
                }
            }
        }
    }
}
