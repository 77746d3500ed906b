//! A tape run on blocks of particles.
//!
//! The first block to need a plan makes it, and the others only run its passes.

use std::cell::RefCell;
use std::sync::{Arc, PoisonError, RwLock, RwLockWriteGuard};

use smc_core::{Block, BlockMut, Result, Scratch, Stream};

use super::graph::Expr;
use super::kernels::{self, Affine};
use super::known::Known;
use super::op::Op;
use super::plan::{Column, Fixed, Plan};
use super::tape::Tape;

thread_local! {
    /// For sub-steps that differ from one another. Threads are at different ones at any moment, and
    /// would take turns to overwrite a plan that they shared.
    static OWN_PLAN: RefCell<Plan> = RefCell::default();
}

#[derive(Debug)]
pub(super) struct Program {
    fixed: Arc<Fixed>,
    /// For the first sub-step, and for the later ones.
    plans: [RwLock<Plan>; 2],
}

impl Clone for Program {
    fn clone(&self) -> Self {
        Self { fixed: Arc::clone(&self.fixed), plans: Default::default() }
    }
}

/// The outputs of a program for one block.
pub(super) struct Outputs {
    registers: Scratch,
    /// For each output: its register, its scale and its offset.
    views: Scratch,
}

impl Outputs {
    pub(super) fn write(&self, index: usize, out: &mut [f64]) {
        let view = &self.views[3 * index..];
        let column = self.registers.block().column(view[0] as usize);
        Affine { column, scale: view[1], offset: view[2] }.write(out);
    }

    /// Writes the first outputs over the columns of `x`.
    pub(super) fn write_columns(&self, x: &mut BlockMut) {
        (0..x.width()).for_each(|index| self.write(index, x.column(index)));
    }
}

impl Program {
    pub(super) fn new(outputs: &[Expr]) -> Self {
        Self { fixed: Arc::new(Fixed::new(Tape::new(outputs))), plans: Default::default() }
    }

    pub(super) fn tape(&self) -> &Tape {
        &self.fixed.tape
    }

    /// Runs on the particles `x`, and in a density on their targets `to`.
    pub(super) fn run(
        &self,
        known: Known,
        blocks: [Block; 2],
        rng: Option<&mut Stream>,
    ) -> Result<Outputs> {
        let is_later = known.sub_step.index > 0;
        if is_later && self.fixed.follows_time {
            return OWN_PLAN.with_borrow_mut(|plan| {
                plan.make(&self.fixed, known)?;
                self.follow(plan, known, blocks, rng)
            });
        }
        let shared = &self.plans[usize::from(is_later)];
        let mut plan = shared.read().unwrap_or_else(PoisonError::into_inner);
        if !plan.fits(&self.fixed, known) {
            drop(plan);
            let mut stale = shared.write().unwrap_or_else(PoisonError::into_inner);
            if !stale.fits(&self.fixed, known) {
                stale.make(&self.fixed, known)?;
            }
            plan = RwLockWriteGuard::downgrade(stale);
        }
        self.follow(&plan, known, blocks, rng)
    }

    fn follow(
        &self,
        plan: &Plan,
        known: Known,
        [x, to]: [Block; 2],
        mut rng: Option<&mut Stream>,
    ) -> Result<Outputs> {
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
                    .outside(requirement.need, out.into_column(0))
                    .map_or(Ok(()), |value| requirement.check(known, value))?;
            } else {
                kernels::run(pass.op, arguments, out.into_column(0), rng.as_deref_mut());
            }
        }
        let mut views = Scratch::new(3 * plan.outputs.len());
        for (view, output) in views.chunks_mut(3).zip(&plan.outputs) {
            let Column::Made(pass) = output.column else {
                unreachable!("every output is made by a pass")
            };
            view.copy_from_slice(&[plan.passes[pass].register as f64, output.scale, output.offset]);
        }
        Ok(Outputs { registers, views })
    }
}
