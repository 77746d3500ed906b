//! A tape run on blocks of particles.
//!
//! A program keeps the few plans that it has needed, so a step only brings one's numbers up to date
//! and runs its passes.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use smc_core::{BLOCK, Block, BlockMut, Result, Scratch, Stream};

use super::graph::Expr;
use super::kernels::{self, Affine};
use super::known::Known;
use super::op::Op;
use super::plan::{Column, Fixed, Output, Plan, Use, View};
use super::tape::Tape;

/// How many plans are kept. Once there are as many, the last makes way for each new one.
const KEPT: usize = 4;

/// How many threads can run one program without waiting for one another.
const THREADS: usize = 64;

static ZEROS: [f64; BLOCK] = [0.0; BLOCK];

thread_local! {
    static THREAD: usize = {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        NEXT.fetch_add(1, Ordering::Relaxed) % THREADS
    };
}

#[derive(Debug, Default)]
struct Plans {
    kept: Vec<Plan>,
    latest: usize,
}

impl Plans {
    #[inline]
    fn find(&mut self, fixed: &Fixed, known: &Known, in_place: bool) -> Result<&Plan> {
        let wanted = Use { varying: known.step.varying_parameters().is_some(), in_place };
        if !self.kept.get_mut(self.latest).is_some_and(|plan| plan.adapt(known, wanted)) {
            self.change(fixed, known, wanted)?;
        }
        Ok(&self.kept[self.latest])
    }

    fn change(&mut self, fixed: &Fixed, known: &Known, wanted: Use) -> Result {
        if let Some(index) = self.kept.iter_mut().position(|plan| plan.adapt(known, wanted)) {
            self.latest = index;
            return Ok(());
        }
        if self.kept.len() < KEPT && self.kept.last().is_none_or(|plan| plan.made_for.is_some()) {
            self.kept.push(Plan::default());
        }
        self.latest = self.kept.len() - 1;
        self.kept[self.latest].make(fixed, *known, wanted)
    }
}

#[derive(Debug)]
pub(super) struct Program {
    fixed: Arc<Fixed>,
    plans: Mutex<Plans>,
    /// For threads that find `plans` in use.
    spares: OnceLock<Box<[Mutex<Plans>]>>,
}

impl Clone for Program {
    fn clone(&self) -> Self {
        Self::sharing(Arc::clone(&self.fixed))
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

impl Plan {
    #[inline(always)]
    fn affine<C>(&self, view: &View, column: C) -> Affine<C> {
        Affine { column, scale: self.shared.get(view.scale), offset: self.shared.get(view.offset) }
    }

    /// An output of a plan that does not work in place, which always lies in a register.
    fn output(&self, index: usize) -> Affine<usize> {
        match &self.outputs[index] {
            Output::Copy(view @ View { column: Column::Made(register), .. }) => {
                self.affine(view, *register)
            }
            _ => unreachable!("every output is made by a pass"),
        }
    }

    /// Runs the passes, and returns the registers.
    fn follow(
        &self,
        tape: &Tape,
        known: &Known,
        [x, to]: &[Block; 2],
        mut rng: Option<&mut Stream>,
    ) -> Result<Scratch> {
        let (len, stride) = (to.len(), to.len().next_multiple_of(8));
        let mut registers = Scratch::columns(self.registers, len);
        for pass in &self.passes {
            let (before, rest) = registers.split_at_mut(pass.register * stride);
            let (out, after) = rest.split_at_mut(stride);
            let mut arguments = [Affine { column: &[][..], scale: 1.0, offset: 0.0 }; 3];
            for (argument, view) in arguments.iter_mut().zip(&pass.arguments) {
                let column = match view.column {
                    Column::Nothing => break,
                    Column::Made(register) => match register.checked_sub(pass.register + 1) {
                        Some(later) => &after[later * stride..][..len],
                        None => &before[register * stride..][..len],
                    },
                    Column::State(index) => x.column(index),
                    Column::Zeros => &ZEROS[..len],
                    Column::Target(index) => to.column(index),
                    Column::Parameter(index) => {
                        known.step.varying_parameters().map_or(&[][..], |all| all.column(index))
                    }
                };
                *argument = self.affine(view, column);
            }
            if let Op::Require(index) = pass.op {
                let requirement = &tape.requirements[index];
                if let Some(value) = arguments[0].outside(requirement.need) {
                    requirement.check(*known, value)?;
                }
            } else {
                kernels::run(pass.op, &arguments, &mut out[..len], rng.as_deref_mut());
            }
        }
        Ok(registers)
    }

    /// Writes the outputs of a plan that works in place.
    fn overwrite(&self, registers: Block, x: &mut BlockMut) {
        for (index, output) in self.outputs.iter().enumerate() {
            let (out, later) = x.column_and_later(index);
            // No column stands for the state that is being overwritten.
            let read = |view: &View| {
                let column = match view.column {
                    Column::Made(register) => Some(registers.column(register)),
                    Column::State(state) => state.checked_sub(index + 1).map(|k| later.column(k)),
                    _ => Some(&ZEROS[..later.len()]),
                };
                self.affine(view, column)
            };
            match output {
                Output::Copy(view) => kernels::copy(read(view), out),
                Output::Sum([a, b], whole) => {
                    kernels::add(read(a), read(b), self.affine(whole, ()), out)
                }
            }
        }
    }
}

impl Program {
    pub(super) fn new(outputs: &[Expr]) -> Self {
        Self::sharing(Arc::new(Fixed::new(Tape::new(outputs))))
    }

    fn sharing(fixed: Arc<Fixed>) -> Self {
        Self { fixed, plans: Mutex::default(), spares: OnceLock::new() }
    }

    pub(super) fn tape(&self) -> &Tape {
        &self.fixed.tape
    }

    #[inline]
    fn plans(&self) -> MutexGuard<'_, Plans> {
        self.plans.try_lock().unwrap_or_else(|_| {
            let spares =
                self.spares.get_or_init(|| (0..THREADS).map(|_| Mutex::default()).collect());
            spares[THREAD.with(|&thread| thread)].lock().unwrap_or_else(PoisonError::into_inner)
        })
    }

    /// Runs on the particles `x`, and in a density on their targets `to`.
    pub(super) fn run(
        &self,
        known: Known,
        blocks: [Block; 2],
        rng: Option<&mut Stream>,
    ) -> Result<Outputs> {
        let mut plans = self.plans();
        let plan = plans.find(&self.fixed, &known, false)?;
        let registers = plan.follow(self.tape(), &known, &blocks, rng)?;
        let mut views = Scratch::new(3 * plan.outputs.len());
        for (index, view) in views.chunks_mut(3).enumerate() {
            let Affine { column, scale, offset } = plan.output(index);
            view.copy_from_slice(&[column as f64, scale, offset]);
        }
        Ok(Outputs { registers, views })
    }

    /// Writes the first output, and returns whether it holds a NaN.
    pub(super) fn write(&self, known: Known, blocks: [Block; 2], out: &mut [f64]) -> Result<bool> {
        let mut plans = self.plans();
        let plan = plans.find(&self.fixed, &known, false)?;
        let registers = plan.follow(self.tape(), &known, &blocks, None)?;
        let Affine { column, scale, offset } = plan.output(0);
        Ok(Affine { column: registers.block().column(column), scale, offset }.write_watching(out))
    }

    /// Replaces the particles by the outputs, once for each of the `sub_steps`.
    pub(super) fn update<'a>(
        &self,
        sub_steps: impl IntoIterator<Item = Known<'a>>,
        x: &mut BlockMut,
        mut rng: Option<&mut Stream>,
    ) -> Result {
        let mut plans = self.plans();
        for known in sub_steps {
            let plan = plans.find(&self.fixed, &known, true)?;
            let registers = plan.follow(self.tape(), &known, &[x.view(); 2], rng.as_deref_mut())?;
            plan.overwrite(registers.block(), x);
        }
        Ok(())
    }
}
