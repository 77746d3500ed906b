//! A tape run on blocks of particles.
//!
//! Each thread keeps the few plans that a program has needed, so a step only brings one's numbers up
//! to date and runs its passes. Copies of a model share them.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

use smc_core::{BLOCK, Block, BlockMut, Result, Scratch, Stream};

use super::arithmetic;
use super::graph::Expr;
use super::kernels::{self, Affine};
use super::known::Known;
use super::op::Op;
use super::plan::{Column, Destination, Fixed, Output, Plan, Use, View};
use super::tape::Tape;

/// How many plans are kept. Once there are as many, the last makes way for each new one.
const KEPT: usize = 4;

/// For how many programs a thread keeps plans.
const PROGRAMS: usize = 32;

static ZEROS: [f64; BLOCK] = [0.0; BLOCK];

thread_local! {
    static PLANS: RefCell<Vec<Plans>> = const { RefCell::new(Vec::new()) };
}

/// A thread's plans for one program.
#[derive(Debug)]
struct Plans {
    /// While this lasts, no other program can have the same address.
    owner: Weak<Fixed>,
    kept: Vec<Plan>,
    latest: usize,
}

impl Plans {
    #[inline]
    fn of<'a>(fixed: &Arc<Fixed>, all: &'a mut Vec<Self>) -> &'a mut Self {
        let found = all.iter().position(|plans| plans.owner.as_ptr() == Arc::as_ptr(fixed));
        let index = found.unwrap_or_else(|| Self::admit(fixed, all));
        &mut all[index]
    }

    #[cold]
    fn admit(fixed: &Arc<Fixed>, all: &mut Vec<Self>) -> usize {
        all.retain(|plans| plans.owner.strong_count() > 0);
        all.truncate(PROGRAMS - 1);
        all.insert(0, Self { owner: Arc::downgrade(fixed), kept: Vec::new(), latest: 0 });
        0
    }

    #[inline(always)]
    fn find(&mut self, fixed: &Fixed, known: &Known, destination: Destination) -> Result<&Plan> {
        let wanted = Use { varying: known.step.varying_parameters().is_some(), destination };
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

#[derive(Clone, Debug)]
pub(super) struct Program {
    fixed: Arc<Fixed>,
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

/// What a program reads.
struct Given<'a> {
    known: &'a Known<'a>,
    x: Block<'a>,
    to: Block<'a>,
}

impl Given<'_> {
    fn len(&self) -> usize {
        self.to.len()
    }

    fn stride(&self) -> usize {
        self.len().next_multiple_of(8)
    }

    #[inline(always)]
    fn register<'a>(&self, registers: &'a [f64], index: usize) -> &'a [f64] {
        &registers[index * self.stride()..][..self.len()]
    }

    #[inline(always)]
    fn column<'a>(&'a self, column: Column, registers: &'a [f64]) -> &'a [f64] {
        match column {
            Column::Made(register) => self.register(registers, register),
            Column::State(index) => self.x.column(index),
            column => self.rarer_column(column),
        }
    }

    #[inline(never)]
    fn rarer_column(&self, column: Column) -> &[f64] {
        match (column, self.known.step.varying_parameters()) {
            (Column::Target(index), _) => self.to.column(index),
            (Column::Parameter(index), Some(parameters)) => parameters.column(index),
            _ => &ZEROS[..self.len()],
        }
    }
}

impl Plan {
    #[inline(always)]
    fn affine<C>(&self, view: &View, column: C) -> Affine<C> {
        Affine { column, scale: self.shared.get(view.scale), offset: self.shared.get(view.offset) }
    }

    /// Runs the passes.
    #[inline(always)]
    fn follow(
        &self,
        tape: &Tape,
        given: &Given,
        registers: &mut [f64],
        mut rng: Option<&mut Stream>,
    ) -> Result {
        for pass in &self.passes {
            let (before, rest) = registers.split_at_mut(pass.register * given.stride());
            let (out, after) = rest.split_at_mut(given.stride());
            let mut arguments = [Affine { column: &[][..], scale: 1.0, offset: 0.0 }; 3];
            for (argument, view) in arguments.iter_mut().zip(&pass.arguments) {
                let column = match view.column {
                    Column::Nothing => break,
                    Column::Made(register) if register > pass.register => {
                        given.register(after, register - pass.register - 1)
                    }
                    column => given.column(column, before),
                };
                *argument = self.affine(view, column);
            }
            let out = &mut out[..given.len()];
            match (pass.op, &pass.then) {
                (op, Some((then, result))) => {
                    arithmetic::chain(op, *then, &arguments, self.affine(result, ()), out)
                }
                (Op::Require(index), _) => {
                    let requirement = &tape.requirements[index];
                    if let Some(value) = arguments[0].outside(requirement.need) {
                        requirement.check(*given.known, value)?;
                    }
                }
                (op, _) => kernels::run(op, &arguments, out, rng.as_deref_mut()),
            }
        }
        Ok(())
    }

    /// What an output reads. It has no column if that is the very `state` that it overwrites.
    #[inline(always)]
    fn source<'a>(
        &self,
        view: &View,
        state: usize,
        registers: &Block<'a>,
        later: &Block<'a>,
    ) -> Affine<Option<&'a [f64]>> {
        let column = match view.column {
            Column::Made(register) => Some(registers.column(register)),
            Column::State(other) => other.checked_sub(state + 1).map(|index| later.column(index)),
            _ => Some(&ZEROS[..later.len()]),
        };
        self.affine(view, column)
    }

    /// Writes the outputs of a plan that works in place.
    #[inline(always)]
    fn overwrite(&self, registers: Block, x: &mut BlockMut) {
        for (index, output) in self.outputs.iter().enumerate() {
            let (out, later) = x.column_and_later(index);
            match output {
                Output::Copy(view) => {
                    arithmetic::copy(self.source(view, index, &registers, &later), out)
                }
                Output::Pair(_, [a, b], whole) => {
                    let a = self.source(a, index, &registers, &later);
                    let b = self.source(b, index, &registers, &later);
                    arithmetic::add(a, b, self.affine(whole, ()), out)
                }
            }
        }
    }
}

impl Program {
    pub(super) fn new(outputs: &[Expr]) -> Self {
        Self { fixed: Arc::new(Fixed::new(Tape::new(outputs))) }
    }

    pub(super) fn tape(&self) -> &Tape {
        &self.fixed.tape
    }

    /// Runs on the particles `x`, and in a density on their targets `to`.
    pub(super) fn run(
        &self,
        known: Known,
        [x, to]: [Block; 2],
        rng: Option<&mut Stream>,
    ) -> Result<Outputs> {
        PLANS.with_borrow_mut(|all| {
            let plan =
                Plans::of(&self.fixed, all).find(&self.fixed, &known, Destination::Registers)?;
            let mut registers = Scratch::columns(plan.registers, to.len());
            plan.follow(self.tape(), &Given { known: &known, x, to }, &mut registers, rng)?;
            let mut views = Scratch::new(3 * plan.outputs.len());
            for (numbers, output) in views.chunks_mut(3).zip(&plan.outputs) {
                let Output::Copy(view @ View { column: Column::Made(register), .. }) = output
                else {
                    unreachable!("every output is made by a pass")
                };
                let Affine { column, scale, offset } = plan.affine(view, *register as f64);
                numbers.copy_from_slice(&[column, scale, offset]);
            }
            Ok(Outputs { registers, views })
        })
    }

    /// Writes the only output, and returns whether it holds a NaN.
    #[inline]
    pub(super) fn write(
        &self,
        known: &Known,
        [x, to]: [Block; 2],
        out: &mut [f64],
    ) -> Result<bool> {
        PLANS.with_borrow_mut(|all| {
            let plan = Plans::of(&self.fixed, all).find(&self.fixed, known, Destination::Column)?;
            let mut registers = Scratch::columns(plan.registers, to.len());
            let given = Given { known, x, to };
            plan.follow(self.tape(), &given, &mut registers, None)?;
            Ok(match &plan.outputs[0] {
                Output::Copy(a) => {
                    arithmetic::finish(plan.affine(a, given.column(a.column, &registers)), out)
                }
                Output::Pair(op, [a, b], whole) => {
                    let a = plan.affine(a, given.column(a.column, &registers));
                    let b = plan.affine(b, given.column(b.column, &registers));
                    arithmetic::finish_pair(*op, a, b, plan.affine(whole, ()), out)
                }
            })
        })
    }

    /// Replaces the particles by the outputs.
    #[inline]
    pub(super) fn update(
        &self,
        known: &Known,
        x: &mut BlockMut,
        rng: Option<&mut Stream>,
    ) -> Result {
        PLANS.with_borrow_mut(|all| {
            let plan = Plans::of(&self.fixed, all).find(&self.fixed, known, Destination::States)?;
            let mut registers = Scratch::columns(plan.registers, x.len());
            let given = Given { known, x: x.view(), to: x.view() };
            plan.follow(self.tape(), &given, &mut registers, rng)?;
            plan.overwrite(registers.block(), x);
            Ok(())
        })
    }
}
