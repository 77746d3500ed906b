//! What a row must carry for a model that has a clock or reads past observations.
//!
//! A model never remembers a step, since smoothers visit them in any order. So whatever it needs of
//! the last row stands among this row's inputs, after those that the model names: the row's time
//! and the time before it; and then the last row's named inputs, its observations (zero where
//! missing), and whether each was seen.

use crate::{Error, Result, Signature, Step};

/// The most sub-steps into which a gap is cut.
const MAX_SUB_STEPS: f64 = 1e6;

/// The times at which a covariate is known, and the sections that read it.
#[derive(Clone, Debug)]
pub struct Coverage {
    /// The covariate's name.
    pub name: String,
    /// Its first and last time.
    pub times: (f64, f64),
    /// Whether the prior reads it.
    pub in_prior: bool,
    /// Whether the transition does.
    pub in_transition: bool,
    /// Whether the observation does.
    pub in_observation: bool,
}

impl Coverage {
    /// Refuses a time outside its table by more than rounding, at step `t`.
    fn check(&self, t: usize, time: f64) -> Result {
        let Self { name, times: (first, last), .. } = self;
        let slack = 1e-9 * (last - first) + 1e-14 * first.abs().max(last.abs());
        if time < first - slack || time > last + slack {
            let message = format!(
                "the covariate `{name}` is needed at time {time}, but is given only from {first} \
                 to {last}; extend its table"
            );
            return Err(Error::model(t, message));
        }
        Ok(())
    }
}

/// Lets the rows' times set the pace.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    /// When the prior holds, if that is not at the first row.
    pub start: Option<f64>,
    /// The longest sub-step.
    pub max_step: Option<f64>,
    /// The covariates.
    pub covariates: Vec<Coverage>,
}

impl Clock {
    /// The fewest equal sub-steps for a gap. A gap that rounding made slightly too long gets no
    /// more, and one of zero gets one, of no length.
    pub fn sub_steps(&self, gap: f64) -> usize {
        let ratio = self.max_step.map_or(1.0, |max_step| gap / max_step);
        (ratio - (1e-6 * ratio).min(0.01)).ceil().max(1.0) as usize
    }

    /// Refuses a row at `time` that the state cannot reach from the time `from`.
    fn check(&self, t: usize, from: f64, time: f64) -> Result {
        let fail = |message: String| Err(Error::model(t, message));
        if !time.is_finite() {
            return fail("the row has no time, which a model with a `clock` needs".into());
        }
        if time < from {
            return fail(match t {
                1 => {
                    format!("the time {time} is before the clock's `start`, {from}; start earlier")
                }
                _ => format!("the time {time} is before the last row's, {from}; sort the rows"),
            });
        }
        if self.max_step.is_some_and(|max_step| (time - from) / max_step > MAX_SUB_STEPS) {
            return fail(format!(
                "the gap from {from} to {time} needs more than {MAX_SUB_STEPS} sub-steps; raise \
                 `max_step`, or check its unit"
            ));
        }
        let last_start = time - (time - from) / self.sub_steps(time - from) as f64;
        for covariate in &self.covariates {
            if covariate.in_prior && t == 1 {
                covariate.check(t, from)?;
            }
            if covariate.in_transition && time > from {
                covariate.check(t, from)?;
                covariate.check(t, last_start)?;
            }
            if covariate.in_observation {
                covariate.check(t, time)?;
            }
        }
        Ok(())
    }
}

/// Which inputs a row carries beyond those that the model names, and where.
#[derive(Clone, Debug)]
pub struct Timeline {
    /// How many inputs the model names.
    pub named: usize,
    /// Its clock.
    pub clock: Option<Clock>,
    /// How many observations a row has, if it carries the last row's; and otherwise zero.
    pub remembered: usize,
}

impl Timeline {
    /// The place of the row's time.
    pub fn time(&self) -> usize {
        self.named
    }

    /// The place of the time from which the state moves to the row.
    pub fn time_before(&self) -> usize {
        self.named + 1
    }

    /// The place of one of the last row's named inputs.
    pub fn last_input(&self, input: usize) -> usize {
        self.named + 2 * usize::from(self.clock.is_some()) + input
    }

    /// The place of one of the last row's observations.
    pub fn last_observation(&self, observation: usize) -> usize {
        self.last_input(self.named) + observation
    }

    /// The place of the flag that says whether that was seen.
    pub fn last_seen(&self, observation: usize) -> usize {
        self.last_observation(self.remembered) + observation
    }
}

impl Signature {
    /// Adds the inputs that `clock` needs, and with `remembers` those that hold the last row.
    #[doc(hidden)]
    #[must_use]
    pub fn with_timeline(mut self, clock: Option<Clock>, remembers: bool) -> Self {
        let mut added: Vec<String> = Vec::new();
        if clock.is_some() {
            added.extend(["time", "time[t-1]"].map(String::from));
        }
        if remembers {
            added.extend(
                self.inputs.iter().chain(&self.observations).map(|name| format!("{name}[t-1]")),
            );
            added.extend(self.observations.iter().map(|name| format!("seen({name}[t-1])")));
        }
        let remembered = if remembers { self.observations.len() } else { 0 };
        let timeline = Timeline { named: self.inputs.len(), clock, remembered };
        self.timeline = (!added.is_empty()).then(|| timeline.into());
        self.inputs.extend(added);
        self
    }

    /// The inputs that data must give. [`Series::completed`](crate::Series::completed) adds the rest.
    #[doc(hidden)]
    pub fn named_inputs(&self) -> &[String] {
        &self.inputs[..self.timeline.as_ref().map_or(self.inputs.len(), |timeline| timeline.named)]
    }

    /// Whether each row must give its time, after its named inputs.
    #[doc(hidden)]
    pub fn has_clock(&self) -> bool {
        self.timeline.as_ref().is_some_and(|timeline| timeline.clock.is_some())
    }

    /// Whether no time passes before `step`, so that its transition leaves the state where it is.
    /// The transition's density is then one for an equal state and zero for any other.
    #[doc(hidden)]
    pub fn stands_still(&self, step: &Step) -> bool {
        let at = self.named_inputs().len();
        self.has_clock() && self.moves_at(step.t) && step.inputs[at] == step.inputs[at + 1]
    }

    /// How many inputs of a row come from outside.
    pub(crate) fn given_inputs(&self) -> usize {
        self.named_inputs().len() + usize::from(self.has_clock())
    }

    /// All the inputs of the row that follows `last`, from the given ones that start `row`.
    #[doc(hidden)]
    pub fn complete_inputs(&self, last: Option<&Step>, row: &[f64]) -> Result<Vec<f64>> {
        let t = last.map_or(1, |last| last.t + 1);
        if row.len() != self.given_inputs() && row.len() != self.inputs.len() {
            let names = self.inputs[..self.given_inputs()].join(", ");
            return Err(Error::model(
                t,
                format!("got {} inputs, where the model takes: {names}", row.len()),
            ));
        }
        let mut inputs = row[..self.given_inputs()].to_vec();
        let Some(timeline) = &self.timeline else { return Ok(inputs) };
        if let Some(clock) = &timeline.clock {
            let time = row[timeline.time()];
            let from =
                last.map(|last| last.inputs[timeline.time()]).or(clock.start).unwrap_or(time);
            clock.check(t, from, time)?;
            inputs.push(from);
        }
        if timeline.remembered > 0 {
            // The first row stands in for the one before it, in which nothing was seen.
            inputs.extend_from_slice(&last.map_or(row, |last| last.inputs)[..timeline.named]);
            let y = |index: usize| last.and_then(|last| last.y.get(index)).filter(|y| !y.is_nan());
            inputs.extend((0..timeline.remembered).map(|index| y(index).unwrap_or(&0.0)));
            inputs.extend((0..timeline.remembered).map(|index| f64::from(y(index).is_some())));
        }
        Ok(inputs)
    }
}
