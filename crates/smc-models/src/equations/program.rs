//! A tape run on blocks of particles.
//!
//! Once a step, whatever is the same for all particles is evaluated, the branches that it rules out
//! are dropped, and the rest becomes a list of passes over columns. Each block then only runs that
//! list.

use std::sync::{Arc, PoisonError, RwLock};

use smc_core::{Block, BlockMut, Domain, Result, Scratch, Stream};

use super::graph::Expr;
use super::kernels::{self, Affine};
use super::op::{Op, apply};
use super::tape::{Known, Tape};

#[derive(Clone, Copy, Debug)]
enum Column {
    Nothing,
    /// One of the columns that the program is given.
    Leaf(Op),
    /// The result of the pass with this index.
    Made(usize),
}

const NOTHING: Affine<Column> = Affine { column: Column::Nothing, scale: 1.0, offset: 0.0 };

#[derive(Clone, Copy, Debug)]
struct Pass {
    op: Op,
    arguments: [Affine<Column>; 3],
    register: usize,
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
struct Plan {
    /// The values of the leaves for which it was made, and whether the parameters varied.
    made_for: Option<bool>,
    leaves: Vec<u64>,
    slots: Vec<Slot>,
    passes: Vec<Pass>,
    outputs: Vec<Affine<Column>>,
    registers: usize,
    free: Vec<usize>,
}

#[derive(Debug)]
struct Fixed {
    tape: Tape,
    /// The leaves that change from step to step, or when the model is bound to other parameters.
    changing: Vec<Op>,
    /// For each node, whether a comparison or a rounding reads it. Its divisions must then be true
    /// ones.
    exact: Vec<bool>,
}

#[derive(Debug)]
pub(super) struct Program {
    fixed: Arc<Fixed>,
    plan: RwLock<Plan>,
}

impl Clone for Program {
    fn clone(&self) -> Self {
        Self { fixed: Arc::clone(&self.fixed), plan: RwLock::default() }
    }
}

impl Plan {
    fn fits(&self, fixed: &Fixed, known: Known) -> bool {
        self.made_for == Some(known.step.varying_parameters().is_some())
            && Self::leaves(fixed, known).eq(self.leaves.iter().copied())
    }

    fn leaves(fixed: &Fixed, known: Known) -> impl Iterator<Item = u64> {
        fixed.changing.iter().filter_map(move |&op| known.leaf(op)).map(f64::to_bits)
    }

    fn make(&mut self, fixed: &Fixed, known: Known) -> Result {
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
                        tape.requirements[index].check(known.step.t, value)?
                    }
                    // A value that is not finite shows in the weights, at no cost.
                    _ if tape.requirements[index].domain == Domain::REAL => {}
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
                    && !self.free.contains(&self.passes[source].register)
                {
                    self.free.push(self.passes[source].register);
                }
            }
        }
    }
}

/// The outputs of a program for one block.
pub(super) struct Outputs<'a> {
    plan: std::sync::RwLockReadGuard<'a, Plan>,
    registers: Scratch,
}

impl Outputs<'_> {
    pub(super) fn write(&self, index: usize, out: &mut [f64]) {
        let Affine { column: Column::Made(pass), scale, offset } = self.plan.outputs[index] else {
            unreachable!("every output is made by a pass")
        };
        Affine {
            column: self.registers.block().column(self.plan.passes[pass].register),
            scale,
            offset,
        }
        .write(out);
    }

    /// Writes the first outputs over the states.
    pub(super) fn write_states(&self, x: &mut BlockMut) {
        (0..x.width()).for_each(|state| self.write(state, x.column(state)));
    }
}

impl Program {
    pub(super) fn new(outputs: &[Expr]) -> Self {
        let tape = Tape::new(outputs);
        let mut exact = vec![false; tape.nodes.len()];
        for (id, node) in tape.nodes.iter().enumerate().rev() {
            let feeds =
                exact[id] || matches!(node.op, Op::Floor | Op::Equal | Op::Less | Op::LessOrEqual);
            node.arguments().iter().for_each(|&argument| exact[argument] |= feeds);
        }
        let changing = tape
            .nodes
            .iter()
            .map(|node| node.op)
            .filter(|op| matches!(op, Op::Time | Op::Parameter(_) | Op::Input(_) | Op::Observed(_)))
            .collect();
        Self { fixed: Arc::new(Fixed { tape, changing, exact }), plan: RwLock::default() }
    }

    pub(super) fn tape(&self) -> &Tape {
        &self.fixed.tape
    }

    /// Runs on the particles `x`, and in a density on their targets `to`.
    pub(super) fn run(
        &self,
        known: Known,
        [x, to]: [Block; 2],
        mut rng: Option<&mut Stream>,
    ) -> Result<Outputs<'_>> {
        let read = || self.plan.read().unwrap_or_else(PoisonError::into_inner);
        let mut plan = read();
        if !plan.fits(&self.fixed, known) {
            drop(plan);
            let mut stale = self.plan.write().unwrap_or_else(PoisonError::into_inner);
            if !stale.fits(&self.fixed, known) {
                stale.make(&self.fixed, known)?;
            }
            plan = std::sync::RwLockWriteGuard::downgrade(stale);
        }
        let mut registers = Scratch::columns(plan.registers, to.len());
        let mut all = registers.block_mut();
        for pass in &plan.passes {
            let (before, mut rest) = all.split(pass.register);
            let (out, after) = rest.split(1);
            let (before, after) = (before.view(), after.view());
            let arguments = pass.arguments.map(|Affine { column, scale, offset }| {
                let column = match column {
                    Column::Leaf(Op::State(index)) => x.column(index),
                    Column::Leaf(Op::Target(index)) => to.column(index),
                    Column::Leaf(Op::Parameter(index))
                        if let Some(columns) = known.step.varying_parameters() =>
                    {
                        columns.column(index)
                    }
                    Column::Made(source) => match plan.passes[source].register {
                        register if register < pass.register => before.column(register),
                        register => after.column(register - pass.register - 1),
                    },
                    _ => &[],
                };
                Affine { column, scale, offset }
            });
            if let Op::Require(index) = pass.op {
                let requirement = &self.fixed.tape.requirements[index];
                arguments[0]
                    .outside(requirement.domain, out.into_column(0))
                    .map_or(Ok(()), |value| requirement.check(known.step.t, value))?;
            } else {
                kernels::run(pass.op, arguments, out.into_column(0), rng.as_deref_mut());
            }
        }
        Ok(Outputs { plan, registers })
    }
}
