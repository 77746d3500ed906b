//! Making a plan's passes fewer, and its columns too. No value changes, not even by rounding.

use super::op::Op;
use super::plan::{Column, Destination, Output, Pass, Plan, Then, View};

impl Plan {
    /// A pass of plain arithmetic spends its time on loads and stores, so two are made one.
    pub(super) fn merge(&mut self, destination: Destination) {
        if destination != Destination::Registers {
            (0..self.outputs.len()).for_each(|index| self.merge_into_output(index, destination));
        }
        (0..self.passes.len()).for_each(|index| self.merge_into_pass(index));
    }

    /// The pass behind `view`, if it is plain arithmetic with this many readers.
    fn arithmetic(&self, view: View, readers: usize) -> Option<(usize, Pass)> {
        let Column::Made(index) = view.column else { return None };
        let pass = self.passes[index];
        let is_plain = matches!(pass.op, Op::Add | Op::Mul | Op::Div) && pass.then.is_none();
        (is_plain && pass.readers == readers).then_some((index, pass))
    }

    /// Has `reader` do the work of the pass `index`, whose arguments must then last as long.
    fn take_over(&mut self, index: usize, reader: usize) {
        self.passes[index].merged = true;
        for argument in self.passes[index].arguments {
            if let Column::Made(source) = argument.column {
                let last_reader = &mut self.passes[source].last_reader;
                *last_reader = reader.max(*last_reader);
            }
        }
    }

    /// Lets the sum or product that ends an output write it straight to its place.
    fn merge_into_output(&mut self, index: usize, destination: Destination) {
        let Output::Copy(view) = self.outputs[index] else { return };
        let Some((source, Pass { op, arguments: [a, b, _], .. })) = self.arithmetic(view, 1) else {
            return;
        };
        let terms = if b.column == Column::State(index) { [b, a] } else { [a, b] };
        let lasts = |term: View, first_state: usize| match term.column {
            Column::State(state) => state >= first_state,
            column => matches!(column, Column::Made(_)),
        };
        // Two registers for each of many states would crowd the cache.
        let is_light =
            self.outputs.len() <= 8 || terms.iter().any(|x| matches!(x.column, Column::State(_)));
        let can = match destination {
            Destination::States => {
                op == Op::Add && lasts(terms[0], index) && lasts(terms[1], index + 1) && is_light
            }
            _ => op != Op::Div,
        };
        if can {
            self.take_over(source, usize::MAX);
            self.outputs[index] = Output::Pair(op, terms, View { column: Column::Nothing, ..view });
        }
    }

    fn merge_into_pass(&mut self, index: usize) {
        let Pass { op, arguments: [a, b, _], merged: false, .. } = self.passes[index] else {
            return;
        };
        let ways: &[_] = match op {
            Op::Mul if a == b => &[(Then::Square, a, View::NOTHING)],
            Op::Mul => &[(Then::Multiply, b, a), (Then::Multiply, a, b)],
            Op::Add => &[(Then::Add, b, a), (Then::Add, a, b)],
            Op::Div => &[(Then::DivideInto, b, a)],
            _ => &[],
        };
        for &(then, result, other) in ways {
            let readers = if matches!(then, Then::Square) { 2 } else { 1 };
            if let Some((source, Pass { op, arguments, .. })) = self.arithmetic(result, readers) {
                self.take_over(source, index);
                let pass = &mut self.passes[index];
                (pass.op, pass.arguments) = (op, [arguments[0], arguments[1], other]);
                pass.then = Some((then, View { column: Column::Nothing, ..result }));
                return;
            }
        }
    }

    /// Reuses each register once its last reader has run, so that few columns stay in the cache.
    pub(super) fn assign_registers(&mut self) {
        self.free.clear();
        self.registers = 0;
        for index in 0..self.passes.len() {
            if self.passes[index].merged {
                continue;
            }
            self.passes[index].register = self.free.pop().unwrap_or(self.registers);
            self.registers = self.registers.max(self.passes[index].register + 1);
            let columns = self.passes[index].arguments.map(|argument| argument.column);
            for column in columns.into_iter().chain([Column::Made(index)]) {
                if let Column::Made(source) = column
                    && self.passes[source].last_reader == index
                {
                    // A pass may read one column twice.
                    self.passes[source].last_reader = usize::MAX;
                    self.free.push(self.passes[source].register);
                }
            }
        }
        let placed = |passes: &[Pass], view: View| match view.column {
            Column::Made(pass) => View { column: Column::Made(passes[pass].register), ..view },
            _ => view,
        };
        for index in 0..self.passes.len() {
            let arguments = self.passes[index].arguments;
            self.passes[index].arguments = arguments.map(|view| placed(&self.passes, view));
        }
        for output in &mut self.outputs {
            match output {
                Output::Copy(view) => *view = placed(&self.passes, *view),
                Output::Pair(_, terms, _) => *terms = terms.map(|view| placed(&self.passes, view)),
            }
        }
        self.passes.retain(|pass| !pass.merged);
    }
}
