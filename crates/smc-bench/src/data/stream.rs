//! A stream of rows, each given as soon as it has come.
//!
//! Only each series' last few times are kept. When a step is unlike those before, they are judged
//! afresh, by the rules for a whole file.

use std::collections::{HashMap, VecDeque};
use std::io::Read;

use super::axis::{self, Later, NoLater, Place};
use super::cells::Record;
use super::message::{Fault, Message, Note, Notes};
use super::numbers::Side;
use super::request::Request;
use super::rows::{Heading, Rows};
use super::time::{Choice, Pace, Reading, Scale, Step, Time, choose, parse};
use super::{several, unpack};

/// How many times of each series are kept, at least.
const WINDOW: usize = 64;

/// After this many faults, a series' times are not judged afresh, which would only cost time.
const MAX_FAULTS: usize = 20;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Row {
    /// The name of its series, which is empty if there is only one.
    pub(crate) group: String,
    pub(crate) line: usize,
    /// Its number within its series, from 1.
    pub(crate) number: usize,
    /// Empty, if there are no times.
    pub(crate) time: String,
    /// The time as a number, with a date as seconds since 1970 in UTC. It may be NaN, unless the
    /// model has a clock.
    pub(crate) position: f64,
    pub(crate) scale: Scale,
    /// NaN marks a missing value.
    pub(crate) values: Vec<f64>,
    /// Which of the values are only limits.
    pub(crate) censored: Vec<(usize, Side)>,
}

/// The recent past of one series.
#[derive(Default)]
struct Track {
    rows: usize,
    lines: VecDeque<usize>,
    times: Vec<String>,
    readings: Vec<Reading>,
    pace: Option<Pace>,
    last: Option<Time>,
    /// The line up to which steps have been reported.
    reported: usize,
    faults: usize,
}

impl Track {
    fn place(&self, index: usize) -> Place<'_> {
        Place { line: self.lines[index], text: &self.times[index] }
    }

    /// The step from the last time to `time`, if there are both and it can be judged.
    fn step_to(&self, time: Option<Time>) -> Option<Step> {
        let (from, to) = self.last.zip(time)?;
        self.pace.map(|pace| pace.judge(from, to)).or(Step::disorder(from, to))
    }

    /// Takes the reading and the pace of `choice`, which was made from all the times that are kept.
    /// Gives the present row's time.
    fn adopt(&mut self, choice: Choice, rows: &mut Rows) -> Result<Option<Time>, Fault> {
        let request = &rows.request;
        if request.clock && choice.is_open_to_doubt {
            let options = request.date_order_options();
            let why = format!(
                "a stream's first date does not show whether the day or the month comes first; give {options}"
            );
            return Err(Fault::on_line(rows.line, why));
        }
        let times = &choice.times[0];
        let now = times.len() - 1;
        self.readings = choice.readings;
        self.last = now.checked_sub(1).and_then(|before| times[before]);
        self.pace = Pace::of(times).filter(|_| !request.clock);
        // The third row may show that the first step was the gap.
        if self.rows == 2
            && let Some(pace) = self.pace
            && let [Some(from), Some(to), _] = times[..]
            && self.reported < self.lines[1]
        {
            let places = [self.place(0), self.place(1)];
            axis::report_step(pace.judge(from, to), places, &rows.group, request, &mut rows.notes)?;
        }
        Ok(times[now])
    }

    /// Takes the time of the present row, and gives it with the step that led to it.
    fn follow(&mut self, rows: &mut Rows, column: &str) -> Result<(Option<Time>, Step), Fault> {
        if self.times.len() == 2 * WINDOW {
            self.times.drain(..WINDOW);
            self.lines.drain(..WINDOW);
        }
        self.times.push(rows.time.clone());
        self.lines.push_back(rows.line);
        let mut time = self.readings.first().and_then(|&reading| parse(&rows.time, reading));
        let is_settled = if rows.request.clock {
            // A clock has been given distances, so the reading of the dates must not change.
            !self.readings.is_empty()
        } else {
            self.step_to(time) == Some(Step::Regular) || self.faults >= MAX_FAULTS
        };
        if !is_settled && let Some(choice) = choose(&[&self.times], &rows.request)? {
            time = self.adopt(choice, rows)?;
        }
        let step = self.step_to(time).unwrap_or(Step::Regular);
        let request = &rows.request;
        let now = self.times.len() - 1;
        if request.clock && time.is_some() {
            let before = now.checked_sub(1).map(|before| self.place(before));
            axis::check_zone(before, self.place(now), self.readings[0], &mut rows.notes)?;
        }
        match (self.last, time) {
            (Some(from), Some(to)) => axis::check_grain(from, to, self.place(now), request)?,
            (_, None) => axis::report_no_time(
                self.place(now),
                self.rows + 1,
                column,
                request,
                &mut rows.notes,
            )?,
            (None, Some(_)) => {}
        }
        self.faults += usize::from(step != Step::Regular || time.is_none());
        self.last = time;
        Ok((time, step))
    }
}

pub(crate) struct Stream<'a> {
    rows: Rows<'a>,
    heading: Heading,
    tracks: HashMap<String, Track>,
    /// The series and the cells of the row before the present one.
    last_group: String,
    last_record: Record,
    /// A row that waits while so many rows without values are given first.
    waiting: Option<(Row, usize)>,
}

impl<'a> Stream<'a> {
    /// Reads as far as the first row. The input may be packed with gzip.
    pub(crate) fn open(input: impl Read + 'a, request: &Request<'a>) -> Result<Self, Message> {
        let open = || {
            let (text, merged) = unpack::stream(input, request)?;
            let mut rows = Rows::open(text, request, true, Notes::new(request.label))?;
            rows.check_merged(&merged).map(|()| rows)
        };
        let rows = open().map_err(|fault| fault.in_file(request.label))?;
        Ok(Self {
            heading: rows.heading(),
            rows,
            tracks: HashMap::new(),
            last_group: String::new(),
            last_record: Record::default(),
            waiting: None,
        })
    }

    pub(crate) fn heading(&self) -> &Heading {
        &self.heading
    }

    /// The notes and warnings since this was last called.
    pub(crate) fn take_notes(&mut self) -> Vec<Note> {
        self.rows.notes.take()
    }

    /// The `count` times after the last row of the series `group`.
    pub(crate) fn later(&self, group: &str, count: usize) -> Result<Vec<Later>, NoLater> {
        let track = self.tracks.get(group).ok_or(NoLater::NoPace)?;
        let choice = choose(&[&track.times], &self.rows.request).ok().flatten();
        axis::later(
            &track.times,
            &choice.map_or(track.readings.clone(), |choice| choice.readings),
            count,
        )
    }

    pub(crate) fn next(&mut self) -> Result<Option<Row>, Message> {
        if self.waiting.is_none() {
            self.waiting = self.read().map_err(|fault| fault.in_file(self.rows.request.label))?;
        }
        let Some((row, empty)) = self.waiting.take() else { return Ok(None) };
        if empty == 0 {
            return Ok(Some(row));
        }
        let filler = Row {
            line: row.line - empty,
            number: row.number - empty,
            time: String::new(),
            position: f64::NAN,
            values: vec![f64::NAN; row.values.len()],
            censored: Vec::new(),
            ..row.clone()
        };
        self.waiting = Some((row, empty - 1));
        Ok(Some(filler))
    }

    /// The next row of the file, and how many rows without values come before it.
    fn read(&mut self) -> Result<Option<(Row, usize)>, Fault> {
        let rows = &mut self.rows;
        if !rows.advance()? {
            rows.notes.finish();
            return Ok(None);
        }
        let track = self.tracks.entry(rows.group.clone()).or_default();
        if track.rows == 0 {
            rows.check_new_series()?;
        }
        let column = self.heading.time_column();
        let (time, step) = match column.filter(|_| rows.form.has_times || rows.request.clock) {
            Some(column) => track.follow(rows, column).map(|(time, step)| (time, Some(step)))?,
            None => (None, None),
        };
        let is_within = track.rows > 0 && self.last_group == rows.group || rows.group.is_empty();
        let empty =
            rows.empty_before.filter(|_| is_within).map_or(Ok(0), |empty| empty.rows(step))?;
        if let Some(step) = step.filter(|&step| step != Step::Regular) {
            let refuse = |why| Fault::on_line(rows.line, why);
            if matches!(step, Step::Repeat | Step::Back) {
                several::check_pair(&rows.form, [&self.last_record, &rows.record], &rows.request)
                    .map_err(refuse)?;
            }
            if step == Step::Back && track.rows == 1 {
                return Err(refuse(format!(
                    "the time goes back, and a stream with the newest row first cannot be reversed; give a file instead, or {} to keep this order",
                    rows.request.option("time", "none")
                )));
            }
            if empty == 0 {
                let now = track.times.len() - 1;
                let places = [track.place(now - 1), track.place(now)];
                axis::report_step(step, places, &rows.group, &rows.request, &mut rows.notes)?;
            }
            track.reported = rows.line;
        }
        track.rows += empty + 1;
        self.last_group.clone_from(&rows.group);
        std::mem::swap(&mut self.last_record, &mut rows.record);
        let row = Row {
            group: rows.group.clone(),
            line: rows.line,
            number: track.rows,
            time: std::mem::take(&mut rows.time),
            position: time.map_or(f64::NAN, Time::position),
            scale: time.map_or(Scale::Numbers, Time::scale),
            values: rows.values.clone(),
            censored: rows.censored.clone(),
        };
        Ok(Some((row, empty)))
    }
}
