//! From a stream to the steps that a model takes, each as soon as its row has come.

use std::collections::VecDeque;
use std::io::Read;

use indexmap::IndexMap;

use super::dataset::{Intake, Place};
use crate::data::{Heading, Note, Row, Stream};
use crate::error::Result;

pub(crate) struct Step {
    /// The name of its series, which is empty if there is only one.
    pub(crate) group: String,
    pub(crate) place: Place,
    /// The observations and then the inputs.
    pub(crate) row: Vec<f64>,
}

/// The rows of the stream, and then the forecast of each series.
pub(crate) struct Feed<'a> {
    intake: Intake<'a>,
    stream: Stream<'a>,
    /// The number and the variables of each series' last step.
    last: IndexMap<String, (usize, Vec<f64>)>,
    /// Once the stream has ended: how many series have begun their forecast, and the steps that
    /// are left of the last of those.
    ahead: Option<(usize, VecDeque<Place>)>,
    notes: Vec<Note>,
    has_warned_of_t: bool,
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
        let (t, before) = self.last.entry(step.group.clone()).or_default();
        self.intake.variables.fill_unread(&mut step.row, before);
        *t = step.place.t;
        before.clone_from(&step.row);
        Ok(Some(step))
    }

    fn observed(&mut self, row: Row) -> Result<Step> {
        let Row { group, line, number: t, time, position, values, censored, .. } = row;
        let (place, heading) =
            (Place { t, line: Some(line), time, position }, self.stream.heading());
        if !self.has_warned_of_t
            && let Some(warning) = self.intake.warn_of_t(heading, &place)
        {
            self.notes.push(warning);
            self.has_warned_of_t = true;
        }
        let row = self.intake.row(heading, &place, &values, censored.into_iter());
        Ok(Step { group, place, row: row.map_err(|fault| fault.in_file(self.intake.label))? })
    }

    fn forecast(&mut self) -> Result<Option<Step>> {
        let (begun, left) = self.ahead.get_or_insert_default();
        if left.is_empty()
            && self.intake.forecast > 0
            && let Some((group, (last, _))) = self.last.get_index(*begun)
        {
            let later = self.stream.later(group, self.intake.forecast);
            if let Err(why) = later {
                self.notes.extend(self.intake.note_on(why, &self.intake.request()?));
            }
            left.extend(self.intake.ahead(*last, later.unwrap_or_default()));
            *begun += 1;
        }
        let Some(place) = left.pop_front() else { return Ok(None) };
        let group = self.last.keys()[*begun - 1].clone();
        Ok(Some(Step { group, row: self.intake.variables.unseen(place.t)?, place }))
    }
}
