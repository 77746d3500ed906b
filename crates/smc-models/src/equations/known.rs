//! What all particles share at one sub-step: the row, the parameters, the time and the covariates.

use smc_core::Step;

use super::op::{Instant, Op, Switch};

/// How a covariate runs between the times at which it is given.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Interpolation {
    /// Along a straight line.
    Linear,
    /// At its last value.
    Held,
}

/// A known function of time.
#[derive(Clone, Debug)]
pub(super) struct Covariate {
    pub(super) name: String,
    /// These increase.
    pub(super) times: Vec<f64>,
    pub(super) values: Vec<f64>,
    pub(super) interpolation: Interpolation,
}

impl Covariate {
    fn at(&self, time: f64) -> f64 {
        let Self { times, values, .. } = self;
        let next = times.partition_point(|&given| given <= time);
        if next == 0 || next == times.len() {
            return values[next.saturating_sub(1)];
        }
        let share = (time - times[next - 1]) / (times[next] - times[next - 1]);
        match self.interpolation {
            Interpolation::Linear => values[next - 1] + share * (values[next] - values[next - 1]),
            // A sub-step that rounding starts just before a change belongs after it.
            Interpolation::Held if share > 1.0 - 1e-9 => values[next],
            Interpolation::Held => values[next - 1],
        }
    }
}

/// One of the parts into which a clock cuts the gap before a row.
#[derive(Clone, Copy, Debug)]
pub(super) struct SubStep {
    /// Counts from zero.
    pub(super) index: usize,
    pub(super) start: f64,
    pub(super) dt: f64,
    pub(super) row_time: f64,
}

impl SubStep {
    /// The whole step of a model without a clock.
    pub(super) const UNTIMED: Self =
        Self { index: 0, start: f64::NAN, dt: 1.0, row_time: f64::NAN };

    pub(super) fn time(&self, instant: Instant) -> f64 {
        match instant {
            Instant::SubStep => self.start,
            Instant::Row => self.row_time,
        }
    }
}

/// The values of the leaves that are the same for all particles.
#[derive(Clone, Copy, Debug)]
pub(super) struct Known<'a> {
    pub(super) step: &'a Step<'a>,
    pub(super) parameters: &'a [f64],
    pub(super) covariates: &'a [Covariate],
    pub(super) sub_step: SubStep,
}

impl<'a> Known<'a> {
    /// For an expression outside a model, which has no parameters, covariates or clock.
    pub(super) fn of_step(step: &'a Step<'a>) -> Self {
        Self { step, parameters: &[], covariates: &[], sub_step: SubStep::UNTIMED }
    }

    #[inline(always)]
    pub(super) fn leaf(&self, op: Op) -> Option<f64> {
        let Self { step, sub_step, .. } = self;
        Some(match op {
            Op::Constant(bits) => f64::from_bits(bits),
            Op::StepNumber => step.t as f64,
            Op::Time(instant) => sub_step.time(instant),
            Op::Dt => sub_step.dt,
            Op::Switch(Switch::Moves) => f64::from(sub_step.dt > 0.0),
            Op::Switch(Switch::FirstSubStep) => f64::from(sub_step.index == 0),
            Op::Switch(Switch::AfterRow) => f64::from(sub_step.index == 0 && step.t > 1),
            Op::Covariate(index, instant) => self.covariates[index].at(sub_step.time(instant)),
            Op::Parameter(index) => self.parameters[index],
            Op::Input(index) | Op::Switch(Switch::Seen(index)) => step.inputs[index],
            Op::Observed(index) => step.y[index],
            _ => return None,
        })
    }
}
