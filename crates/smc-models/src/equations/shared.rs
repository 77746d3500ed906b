//! The numbers that all particles share, and the short program that brings them up to date.
//!
//! A plan is made for one set of these numbers, and rests on a few facts about them: which way a
//! branch went, that a factor was finite, that an argument was allowed. While those hold, a new row
//! or new parameters only change the numbers, and the plan stays.

use super::known::Known;
use super::op::{Op, apply};
use super::requirement::Need;

/// The place of a shared number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Number(u32);

impl Number {
    pub(super) const ZERO: Self = Self(0);
    pub(super) const ONE: Self = Self(1);
    pub(super) const MINUS_ONE: Self = Self(2);
}

/// What a plan may ask about a shared number.
#[derive(Clone, Copy, Debug)]
pub(super) enum Question {
    IsZero,
    IsFinite,
    IsNormal,
    Meets(Need),
}

impl Question {
    #[inline(always)]
    fn answer(&self, value: f64) -> bool {
        match self {
            Self::IsZero => value == 0.0,
            Self::IsFinite => value.is_finite(),
            Self::IsNormal => value.is_normal(),
            Self::Meets(need) => need.is_met_by(value),
        }
    }
}

/// How often a number changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Pace {
    Never,
    /// With the parameters or the length of a sub-step.
    Seldom,
    Often,
}

/// The work for the numbers of one pace.
#[derive(Debug, Default)]
struct Stage {
    parameters: Vec<(usize, Number)>,
    leaves: Vec<(Op, Number)>,
    operations: Vec<(Op, [Number; 3], Number)>,
    facts: Vec<(Number, Question, bool)>,
    /// Whether the facts hold for the present values.
    holds: bool,
}

impl Stage {
    fn clear(&mut self) {
        self.parameters.clear();
        self.leaves.clear();
        self.operations.clear();
        self.facts.clear();
        self.holds = true;
    }

    /// Reads the leaves, and returns whether any has changed.
    #[inline(always)]
    fn read(&self, known: &Known, values: &mut [f64]) -> bool {
        let mut changes = 0;
        let mut set = |Number(place), new: f64| {
            changes |=
                std::mem::replace(&mut values[place as usize], new).to_bits() ^ new.to_bits();
        };
        for &(index, number) in &self.parameters {
            set(number, known.parameters[index]);
        }
        for &(op, number) in &self.leaves {
            set(number, known.leaf(op).unwrap_or(f64::NAN));
        }
        changes != 0
    }

    fn run(&mut self, values: &mut [f64]) {
        for &(op, [a, b, c], to) in &self.operations {
            let (a, b) = (values[a.0 as usize], values[b.0 as usize]);
            values[to.0 as usize] = match op {
                Op::Add => a + b,
                Op::Mul => a * b,
                Op::Div => a / b,
                _ => apply(op, [a, b, values[c.0 as usize]]),
            };
        }
        let still = |(number, question, answer): &(Number, Question, bool)| {
            question.answer(values[number.0 as usize]) == *answer
        };
        self.holds = self.facts.iter().all(still);
    }
}

#[derive(Debug, Default)]
pub(super) struct Shared {
    values: Vec<f64>,
    paces: Vec<Pace>,
    seldom: Stage,
    often: Stage,
}

impl Shared {
    pub(super) fn clear(&mut self) {
        self.values.clear();
        self.paces.clear();
        self.seldom.clear();
        self.often.clear();
        for value in [0.0, 1.0, -1.0] {
            self.push(value, Pace::Never);
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, number: Number) -> f64 {
        self.values[number.0 as usize]
    }

    fn push(&mut self, value: f64, pace: Pace) -> Number {
        self.values.push(value);
        self.paces.push(pace);
        Number(self.values.len() as u32 - 1)
    }

    fn stage(&mut self, number: Number) -> Option<&mut Stage> {
        match self.paces[number.0 as usize] {
            Pace::Never => None,
            Pace::Seldom => Some(&mut self.seldom),
            Pace::Often => Some(&mut self.often),
        }
    }

    /// A constant or a known leaf, whose value is now `value`.
    pub(super) fn leaf(&mut self, op: Op, value: f64) -> Number {
        let pace = match op {
            Op::Constant(_) => Pace::Never,
            Op::Parameter(_) | Op::Dt => Pace::Seldom,
            _ => Pace::Often,
        };
        let number = self.push(value, pace);
        match (self.stage(number), op) {
            (Some(stage), Op::Parameter(index)) => stage.parameters.push((index, number)),
            (Some(stage), _) => stage.leaves.push((op, number)),
            (None, _) => {}
        }
        number
    }

    /// A function of other numbers. Arguments that it does not take must be [`Number::ZERO`].
    pub(super) fn function(&mut self, op: Op, arguments: [Number; 3]) -> Number {
        let pace = arguments.iter().fold(Pace::Never, |pace, x| pace.max(self.paces[x.0 as usize]));
        let number = self.push(apply(op, arguments.map(|x| self.get(x))), pace);
        let record = |stage: &mut Stage| stage.operations.push((op, arguments, number));
        self.stage(number).into_iter().for_each(record);
        number
    }

    pub(super) fn sum(&mut self, a: Number, b: Number) -> Number {
        if a == Number::ZERO { b } else { self.function(Op::Add, [a, b, Number::ZERO]) }
    }

    /// `b` must be finite.
    pub(super) fn product(&mut self, a: Number, b: Number) -> Number {
        match a {
            Number::ZERO => a,
            Number::ONE => b,
            _ => self.function(Op::Mul, [a, b, Number::ZERO]),
        }
    }

    /// The answer, on which the plan then rests.
    pub(super) fn ask(&mut self, number: Number, question: Question) -> bool {
        let answer = question.answer(self.get(number));
        self.stage(number)
            .into_iter()
            .for_each(|stage| stage.facts.push((number, question, answer)));
        answer
    }

    /// Brings the numbers up to date, and returns whether every answer is still the same.
    #[inline(always)]
    pub(super) fn refresh(&mut self, known: &Known) -> bool {
        let rebound = self.seldom.read(known, &mut self.values);
        if rebound {
            self.seldom.run(&mut self.values);
        }
        if self.often.read(known, &mut self.values) | rebound {
            self.often.run(&mut self.values);
        }
        self.seldom.holds & self.often.holds
    }
}
