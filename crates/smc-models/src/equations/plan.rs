//! The passes over columns that a tape comes to, once all that the particles share is known.
//!
//! Whatever is the same for all particles is evaluated, the branches that it rules out are dropped,
//! and sums and products with shared numbers are folded into the passes that read them.

use smc_core::Result;

use super::known::Known;
use super::op::{Op, apply};
use super::shared::{Number, Question, Shared};
use super::tape::Tape;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Column {
    Nothing,
    Zeros,
    State(usize),
    Target(usize),
    Parameter(usize),
    /// The result of the pass with this index; and in a finished plan, a register.
    Made(usize),
}

/// A column, to be read as `scale * value + offset`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct View {
    pub(super) column: Column,
    pub(super) scale: Number,
    pub(super) offset: Number,
}

impl View {
    pub(super) const NOTHING: Self = Self::of(Column::Nothing);

    const fn of(column: Column) -> Self {
        Self { column, scale: Number::ONE, offset: Number::ZERO }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Pass {
    pub(super) op: Op,
    pub(super) arguments: [View; 3],
    /// More arithmetic on the result, which is read through the view.
    pub(super) then: Option<(Then, View)>,
    pub(super) register: usize,
    pub(super) last_reader: usize,
    pub(super) readers: usize,
    /// Whether a later pass or an output has taken over its work.
    pub(super) merged: bool,
}

/// What a pass does with the result of its first two arguments and with its third.
#[derive(Clone, Copy, Debug)]
pub(super) enum Then {
    Add,
    Multiply,
    Square,
    /// Divides the third by the result.
    DivideInto,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Output {
    Copy(View),
    /// The sum or product of two columns, read through a third view. Only the first can be the very
    /// state that is overwritten.
    Pair(Op, [View; 2], View),
}

/// What is known of one node while a plan is made.
#[derive(Clone, Copy, Debug)]
struct Slot {
    /// Its value, if all particles share it.
    value: Option<f64>,
    /// Whether it reads no column and checks nothing, on any of its branches.
    plain: bool,
    needed: bool,
    number: Number,
    view: View,
}

/// The circumstances that a plan is for, apart from the shared numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Use {
    /// The parameters differ by particle.
    pub(super) varying: bool,
    pub(super) destination: Destination,
}

/// Where the outputs go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Destination {
    Registers,
    /// Over the states, in order.
    States,
    /// The only one goes to a column of the caller's.
    Column,
}

#[derive(Debug, Default)]
pub(super) struct Plan {
    pub(super) made_for: Option<Use>,
    pub(super) shared: Shared,
    pub(super) passes: Vec<Pass>,
    pub(super) outputs: Vec<Output>,
    pub(super) registers: usize,
    slots: Vec<Slot>,
    pub(super) free: Vec<usize>,
}

/// What all plans of a tape share.
#[derive(Debug)]
pub(super) struct Fixed {
    pub(super) tape: Tape,
    /// For each node, whether a comparison or a rounding reads it. Its divisions must then be true
    /// ones.
    exact: Vec<bool>,
}

impl Fixed {
    pub(super) fn new(tape: Tape) -> Self {
        let mut exact = vec![false; tape.nodes.len()];
        for (id, node) in tape.nodes.iter().enumerate().rev() {
            let feeds =
                exact[id] || matches!(node.op, Op::Floor | Op::Equal | Op::Less | Op::LessOrEqual);
            node.arguments().iter().for_each(|&argument| exact[argument] |= feeds);
        }
        Self { tape, exact }
    }
}

impl Plan {
    /// Whether it serves, and if so brings its numbers up to date.
    #[inline]
    pub(super) fn adapt(&mut self, known: &Known, wanted: Use) -> bool {
        self.made_for == Some(wanted) && self.shared.refresh(known)
    }

    pub(super) fn make(&mut self, fixed: &Fixed, known: Known, wanted: Use) -> Result {
        self.made_for = None;
        self.evaluate_shared(&fixed.tape, known, wanted);
        self.mark_needed(&fixed.tape);
        self.emit(fixed, known)?;
        self.emit_outputs(&fixed.tape, wanted);
        self.merge(wanted.destination);
        self.assign_registers();
        self.made_for = Some(wanted);
        Ok(())
    }

    /// The argument that a node passes on unchanged, if that is already known. A choice between
    /// plain numbers is only arithmetic, so that it never calls for another plan.
    fn passed_on(&self, op: Op, arguments: &[usize]) -> Option<usize> {
        match op {
            Op::Select if arguments.iter().all(|&id| self.slots[id].plain) => None,
            Op::Select => {
                Some(arguments[if self.slots[arguments[0]].value? == 0.0 { 2 } else { 1 }])
            }
            Op::Require(_) => Some(arguments[1]),
            _ => None,
        }
    }

    fn evaluate_shared(&mut self, tape: &Tape, known: Known, wanted: Use) {
        self.slots.clear();
        for node in &tape.nodes {
            let [a, b, c] = node.gather(|id| self.slots[id].value, Some(0.0));
            let passed_on = self.passed_on(node.op, node.arguments());
            let value = match (node.op, passed_on) {
                (_, Some(argument)) => self.slots[argument].value,
                (Op::Parameter(_), _) if wanted.varying => None,
                (op, _) if op.is_function() => {
                    a.zip(b).zip(c).map(|((a, b), c)| apply(op, [a, b, c]))
                }
                (op, _) => known.leaf(op),
            };
            let plain = value.is_some()
                && passed_on.is_none()
                && node.arguments().iter().all(|&id| self.slots[id].plain);
            let number = Number::ZERO;
            let view = View::NOTHING;
            self.slots.push(Slot { value, plain, needed: false, number, view });
        }
    }

    fn mark_needed(&mut self, tape: &Tape) {
        tape.outputs.iter().for_each(|&id| self.slots[id].needed = true);
        for (id, node) in tape.nodes.iter().enumerate().rev() {
            if self.slots[id].needed {
                let chosen = self.passed_on(node.op, node.arguments());
                // No pass checks a column whose faults would show in the weights anyway.
                let is_tested = match (node.op, node.arguments()) {
                    (Op::Require(index), &[tested, _]) => {
                        !tape.requirements[index].shows_in_weights
                            || self.slots[tested].value.is_some()
                    }
                    _ => true,
                };
                for (index, &argument) in node.arguments().iter().enumerate() {
                    self.slots[argument].needed |=
                        (index == 0 && is_tested) || chosen.is_none_or(|chosen| chosen == argument);
                }
            }
        }
    }

    fn read(&mut self, view: View, reader: usize) {
        if let Column::Made(source) = view.column {
            let pass = &mut self.passes[source];
            (pass.last_reader, pass.readers) = (pass.last_reader.max(reader), pass.readers + 1);
        }
    }

    fn push(&mut self, op: Op, arguments: [View; 3]) -> View {
        let index = self.passes.len();
        arguments.into_iter().for_each(|argument| self.read(argument, index));
        self.passes.push(Pass {
            op,
            arguments,
            then: None,
            register: 0,
            last_reader: index,
            readers: 0,
            merged: false,
        });
        View::of(Column::Made(index))
    }

    /// The node `id` as a column, even if it is the same for all particles.
    fn column(&self, id: usize) -> View {
        match self.slots[id] {
            // Minus zero is the one number whose sum with any other is that other, sign and all.
            Slot { value: Some(_), number, .. } => {
                View { column: Column::Zeros, scale: Number::MINUS_ONE, offset: number }
            }
            Slot { view, .. } => view,
        }
    }

    fn emit(&mut self, Fixed { tape, exact }: &Fixed, known: Known) -> Result {
        self.passes.clear();
        self.shared.clear();
        for (id, node) in tape.nodes.iter().enumerate() {
            let slot = self.slots[id];
            let arguments = node.arguments();
            if !slot.needed {
                continue;
            }
            if let Some(argument) = self.passed_on(node.op, arguments) {
                let tested = self.slots[arguments[0]];
                match (node.op, tested.value) {
                    (Op::Require(index), Some(value)) => {
                        let requirement = &tape.requirements[index];
                        requirement.check(known, value)?;
                        self.shared.ask(tested.number, Question::Meets(requirement.need));
                    }
                    (Op::Require(index), None) if tape.requirements[index].shows_in_weights => {}
                    (Op::Require(_), None) => {
                        self.push(node.op, [tested.view, View::NOTHING, View::NOTHING]);
                    }
                    _ => _ = self.shared.ask(tested.number, Question::IsZero),
                }
                self.slots[id] = self.slots[argument];
                self.slots[id].plain = false;
            } else if let Some(value) = slot.value {
                let numbers = node.gather(|id| self.slots[id].number, Number::ZERO);
                self.slots[id].number = match node.op.is_function() {
                    true => self.shared.function(node.op, numbers),
                    false => self.shared.leaf(node.op, value),
                };
            } else {
                self.slots[id].view = match node.op {
                    Op::State(index) => View::of(Column::State(index)),
                    Op::Target(index) => View::of(Column::Target(index)),
                    Op::Parameter(index) => View::of(Column::Parameter(index)),
                    op => self.folded(op, arguments, exact[id]).unwrap_or_else(|| {
                        self.push(op, node.gather(|id| self.column(id), View::NOTHING))
                    }),
                };
            }
        }
        Ok(())
    }

    /// Arithmetic between a column and a shared number, as another view of that column.
    fn folded(&mut self, op: Op, arguments: &[usize], exact: bool) -> Option<View> {
        let &[a, b] = arguments else { return None };
        let (x, number) = match (op, self.slots[a], self.slots[b]) {
            (Op::Add | Op::Mul, Slot { value: Some(_), number, .. }, x)
            | (Op::Add | Op::Mul | Op::Div, x, Slot { value: Some(_), number, .. }) => {
                (x.view, number)
            }
            _ => return None,
        };
        let shared = &mut self.shared;
        let by = match op {
            Op::Div if !exact && shared.ask(number, Question::IsNormal) => {
                shared.function(Op::Div, [Number::ONE, number, Number::ZERO])
            }
            Op::Mul if shared.ask(number, Question::IsFinite) => number,
            Op::Add if shared.ask(number, Question::IsFinite) => {
                return Some(View { offset: shared.sum(x.offset, number), ..x });
            }
            _ => return None,
        };
        Some(View { scale: shared.product(x.scale, by), offset: shared.product(x.offset, by), ..x })
    }

    fn emit_outputs(&mut self, tape: &Tape, wanted: Use) {
        self.outputs.clear();
        for (index, &id) in tape.outputs.iter().enumerate() {
            let mut view = self.column(id);
            // A given column that may be gone by the time it is read is copied first.
            let lasts = match (view.column, wanted.destination) {
                (Column::Made(_), _) | (_, Destination::Column) => true,
                (Column::State(state), Destination::States) => state >= index,
                (column, Destination::States) => column == Column::Zeros,
                (_, Destination::Registers) => false,
            };
            if !lasts {
                view = self.push(Op::Select, [view; 3]);
            }
            self.read(view, usize::MAX);
            self.outputs.push(Output::Copy(view));
        }
    }
}
