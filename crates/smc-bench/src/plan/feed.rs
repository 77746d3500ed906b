//! From a stream to the steps that a model takes, each as soon as its row has come.

use std::collections::VecDeque;
use std::io::Read;

use indexmap::IndexMap;

use super::dataset::{Ahead, Intake, Place};
use super::times::Times;
use crate::data::{Fault, Heading, Note, Row, Stream};
use crate::error::Result;

pub(crate) struct Step {
    /// The name of its series, which is empty if there is only one.
    pub(crate) group: String,
    pub(crate) place: Place,
    /// The observations and then the inputs.
    pub(crate) row: Vec<f64>,
}

/// How far one series has come.
#[derive(Default)]
struct Last {
    t: usize,
    row: Vec<f64>,
    times: Times,
}

/// The rows of the stream, and then the forecast of each series.
pub(crate) struct Feed<'a> {
    intake: Intake<'a>,
    stream: Stream<'a>,
    last: IndexMap<String, Last>,
    /// Once the stream has ended: how many series have begun their forecast, and the steps that
    /// are left of the last of those.
    ahead: Option<(usize, VecDeque<Ahead>)>,
    notes: Vec<Note>,
    has_warned_of_t: bool,
    has_warned_of_gap: bool,
}

impl<'a> Feed<'a> {
    pub(crate) fn open(input: impl Read + 'a, intake: Intake<'a>) -> Result<Self> {
        let stream = Stream::open(input, &intake.request()?)?;
        Ok(Self {
            intake,
            stream,
            last: IndexMap::new(),
            ahead: None,
            notes: Vec::new(),
            has_warned_of_t: false,
            has_warned_of_gap: false,
        })
    }

    pub(crate) fn heading(&self) -> &Heading {
        self.stream.heading()
    }

    /// The notes and warnings since this was last called.
    pub(crate) fn take_notes(&mut self) -> Vec<Note> {
        [self.stream.take_notes(), std::mem::take(&mut self.notes)].concat()
    }

    pub(crate) fn next(&mut self) -> Result<Option<Step>> {
        let read = if self.ahead.is_none() { self.stream.next()? } else { None };
        let step = match read {
            Some(row) => Some(self.observed(row)?),
            None => self.forecast()?,
        };
        let Some(mut step) = step else { return Ok(None) };
        let variables = self.intake.variables;
        let last = self.last.entry(step.group.clone()).or_default();
        variables.fill_unread(&mut step.row, &last.row);
        step.row = variables
            .complete(step.place.t, &step.row, &last.row)
            .map_err(|error| self.intake.refusal(&step.place, &error))?;
        last.t = step.place.t;
        last.row.clone_from(&step.row);
        Ok(Some(step))
    }

    fn observed(&mut self, row: Row) -> Result<Step> {
        let Row { group, line, number: t, time, position, values, censored, scale } = row;
        let mut place = Place { t, line: Some(line), time, position, is_predictable: false };
        let heading = self.stream.heading();
        if self.last.is_empty() {
            self.notes.extend(self.intake.warn_of_unit(heading, scale));
        }
        if !self.has_warned_of_t
            && let Some(warning) = self.intake.warn_of_t(heading, &place)
        {
            self.notes.push(warning);
            self.has_warned_of_t = true;
        }
        let intake = &self.intake;
        let in_file = |fault: Fault| fault.in_file(intake.label);
        let times = &mut self.last.entry(group.clone()).or_default().times;
        let usual = times.last_gap();
        let time = intake.variables.needs_times().then(|| times.next(intake, &place, scale));
        let time = time.transpose().map_err(in_file)?;
        if !self.has_warned_of_gap
            && let Some((gap, usual)) = times.last_gap().zip(usual)
            && let Some(warning) = intake.warn_of_gap(&place, gap, usual)
        {
            self.notes.push(warning);
            self.has_warned_of_gap = true;
        }
        let row = intake
            .row(heading, &mut place, &values, time, censored.into_iter())
            .map_err(in_file)?;
        Ok(Step { group, place, row })
    }

    fn forecast(&mut self) -> Result<Option<Step>> {
        let (begun, left) = self.ahead.get_or_insert_default();
        if left.is_empty()
            && self.intake.forecast > 0
            && let Some((group, last)) = self.last.get_index(*begun)
        {
            let later = self.stream.later(group, self.intake.forecast);
            if let Err(why) = later {
                self.notes.extend(self.intake.note_on(why, &self.intake.request()?));
            }
            left.extend(self.intake.ahead(
                last.t,
                later.unwrap_or_default(),
                &last.times,
                &mut self.notes,
            )?);
            *begun += 1;
        }
        let Some((place, row)) = left.pop_front() else { return Ok(None) };
        let group = self.last.keys()[*begun - 1].clone();
        Ok(Some(Step { group, row, place }))
    }
}
