//! From a data file to the series that a model reads. Studies and every command come this way.

use smc_analysis::{Beyond, Model, NamedSeries, Variables};
use smc_core::Series;

use super::times::Times;
use crate::data::{
    Fault, Front, Group, Heading, Later, Message, NoLater, Note, Request, Scale, Side, Table,
};
use crate::error::{Error, Result};
use crate::files::fingerprint;
use crate::manifest::{Calendar, DataSpec, Problems};

/// The model's variables with the formulas of `data`, whose problems are noted.
pub(super) fn variables(model: &Model, data: &DataSpec, problems: &mut Problems) -> Variables {
    let mut variables = Variables::new(model);
    let values = data.values.iter().flat_map(|values| values.keys().map(|name| ("values", name)));
    for (section, name) in values.chain(data.columns.keys().map(|name| ("columns", name))) {
        if let Err(error) = variables.position(name) {
            problems.add(&["data", section, name], error);
        }
    }
    for (name, formula) in &data.derive {
        if let Err(error) = variables.derive(name, formula) {
            problems.add(&["data", "derive", name], error);
        }
    }
    variables
}

/// Where a step comes from.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    /// From 1, within its series.
    pub(crate) t: usize,
    /// A forecast has none.
    pub(crate) line: Option<usize>,
    /// As the file spells it. Empty if it is not known.
    pub(crate) time: String,
    /// The time as a number, with a date as seconds since 1970 in UTC. NaN if it is not known.
    pub(crate) position: f64,
    /// Whether it has all the inputs that a prediction of its observations needs.
    pub(crate) is_predictable: bool,
}

impl Place {
    pub(super) fn fault(&self, text: String) -> Fault {
        Fault { line: self.line, cell: None, text }
    }
}

/// A step of a forecast, and its variables.
pub(super) type Ahead = (Place, Vec<f64>);

/// How a file's columns become a model's variables.
#[derive(Clone, Copy)]
pub(crate) struct Intake<'a> {
    /// What messages call the file.
    pub(crate) label: &'a str,
    pub(crate) spec: &'a DataSpec,
    pub(crate) variables: &'a Variables,
    pub(crate) calendar: Calendar,
    pub(crate) front: Front,
    /// How many steps without observations follow each series.
    pub(crate) forecast: usize,
}

/// The series of a whole file.
pub(crate) struct Dataset {
    /// What messages call the file, with its sheet if it has one.
    pub(crate) label: String,
    pub(crate) heading: Heading,
    /// In the order of their names, and each with its forecast.
    pub(crate) series: Vec<NamedSeries>,
    /// For each series and step.
    pub(crate) places: Vec<Vec<Place>>,
    pub(crate) notes: Vec<Note>,
    /// Of the values as they were read.
    pub(crate) fingerprint: String,
}

impl From<Message> for Error {
    fn from(message: Message) -> Self {
        Self::Input(message.to_string())
    }
}

impl<'a> Intake<'a> {
    pub(super) fn request(&self) -> Result<Request<'a>> {
        let Self { label, variables, forecast, .. } = *self;
        let request = self.unchecked_request();
        if request.columns.is_empty() {
            return Err(Error::Input(format!(
                "{label}: every variable has a formula that reads nothing from the file; use \
                 `simulate`"
            )));
        }
        let unknown = variables.unknown_future_inputs();
        if forecast > 0 && !unknown.is_empty() {
            return Err(Error::Input(format!(
                "--forecast needs future values of {}; add rows that hold them, with NA for the \
                 observations",
                unknown.join(", ")
            )));
        }
        Ok(request)
    }

    /// A clock's time comes from the file's time axis, and the other variables from its columns.
    pub(super) fn unchecked_request(&self) -> Request<'a> {
        let Self { label, spec, variables, front, .. } = *self;
        let read = variables.given().iter().filter(|&&index| Some(index) != variables.clock());
        let names = read.map(|&index| &variables.names()[index]);
        let time = spec.columns.get("time").filter(|_| variables.needs_times());
        Request {
            label,
            columns: names.map(|name| spec.columns.get(name).unwrap_or(name).clone()).collect(),
            time: spec.time.as_ref().or(time).map(String::as_str),
            by: spec.by.as_deref(),
            missing: &spec.missing,
            decimal: spec.decimal,
            date_order: spec.date_order,
            sheet: spec.sheet.as_deref(),
            clock: variables.needs_times(),
            front,
        }
    }

    /// All the variables at `place`, from the `given` ones, of which the `censored` are limits, and
    /// from the clock's `time`.
    pub(super) fn row(
        &self,
        heading: &Heading,
        place: &mut Place,
        given: &[f64],
        time: Option<f64>,
        censored: impl Iterator<Item = (usize, Side)>,
    ) -> Result<Vec<f64>, Fault> {
        let beyond = |(column, side)| match side {
            Side::Below => (column, Beyond::Below),
            Side::AtMost => (column, Beyond::AtMost),
            Side::Above => (column, Beyond::Above),
            Side::AtLeast => (column, Beyond::AtLeast),
        };
        let censored: Vec<_> = censored.map(beyond).collect();
        let timed = time.map(|time| [given, &[time]].concat());
        let row =
            self.variables.censored_row(place.t, timed.as_deref().unwrap_or(given), &censored);
        place.is_predictable =
            row.as_ref().is_ok_and(|row| self.variables.can_predict(place.t, row));
        row.map_err(|error| {
            let fault = |cell, text| Fault { line: place.line, cell, text };
            let smc_analysis::Place::Variable(index) = error.place else {
                return fault(None, error.message);
            };
            let column = self.variables.given().iter().position(|&given| given == index);
            match column.and_then(|column| heading.columns.get(column)) {
                Some(column) => fault(Some((place.t, column.clone())), error.message),
                None => fault(
                    None,
                    format!("the formula for `{}`: {error}", self.variables.names()[index]),
                ),
            }
        })
    }

    /// The places and the variables of the forecast that follows step `last`, at the times `later`.
    pub(super) fn ahead(
        &self,
        last: usize,
        later: Vec<Later>,
        times: &Times,
        notes: &mut Vec<Note>,
    ) -> Result<Vec<Ahead>> {
        let mut later = later.into_iter();
        let place = |t| {
            let (time, position) =
                later.next().map_or((String::new(), f64::NAN), |time| (time.text, time.position));
            Place { t, line: None, time, position, is_predictable: false }
        };
        let mut places: Vec<_> = (last + 1..=last + self.forecast).map(place).collect();
        let times = match self.variables.needs_times() {
            true => times
                .forecast(self, &mut places, notes)
                .map_err(|fault| fault.in_file(self.label))?,
            false => vec![f64::NAN; places.len()],
        };
        let step = |(place, time): (Place, f64)| {
            let row = self.variables.unseen(place.t, time)?;
            Ok((Place { is_predictable: self.variables.can_predict(place.t, &row), ..place }, row))
        };
        places.into_iter().zip(times).map(step).collect()
    }

    /// The error of a row that the model's clock refuses.
    pub(super) fn refusal(&self, place: &Place, error: &smc_analysis::Error) -> Error {
        let text =
            if place.line.is_some() { error.to_string() } else { format!("the forecast: {error}") };
        place.fault(text).in_file(self.label).into()
    }

    /// What to say of a forecast that has no times.
    pub(super) fn note_on(&self, why: NoLater, request: &Request) -> Option<Note> {
        let text = format!(
            "the forecast has no dates, as they depend on whether the day or the month is first; give {}",
            request.date_order_options()
        );
        (why == NoLater::DayOrMonth).then(|| Fault::new(text).note_in(self.label))
    }

    /// A warning, if the model reads the step's number where the file has another `t`.
    pub(super) fn warn_of_t(&self, heading: &Heading, place: &Place) -> Option<Note> {
        let differs = heading.time.as_ref().is_some_and(|name| name.eq_ignore_ascii_case("t"))
            && !place.time.is_empty()
            && place.position != place.t as f64
            && self.variables.clock().is_none()
            && self.variables.reads_step_number();
        differs.then(|| {
            let text = format!(
                "the column `t` has {}, but the model's `t` counts the rows, and is {} here. To use \
                 the file's times, give the model a `clock`, and read `time` in place of `t`",
                place.time, place.t
            );
            place.fault(text).warning_in(self.label)
        })
    }

    /// Reads a whole file, which may be packed or a workbook.
    pub(crate) fn read(&self, bytes: &[u8]) -> Result<Dataset> {
        let request = self.request()?;
        let Table { label, heading, groups, mut notes, scale } = Table::read(bytes, &request)?;
        let fingerprint = fingerprint(groups.iter().flat_map(|group| group.values.iter().copied()));
        let mut series = Vec::new();
        let mut places = Vec::new();
        // Each is said of the first series that gives cause.
        let mut gap_warning = None;
        let mut forecast_note = None;
        for mut group in groups {
            let later = if self.forecast > 0 { group.later(self.forecast) } else { Ok(Vec::new()) };
            forecast_note =
                forecast_note.or_else(|| self.note_on(*later.as_ref().err()?, &request));
            let mut own = take_places(&mut group);
            let mut times = Times::default();
            let mut rows = self
                .rows(&heading, &group, &mut own, &mut times, scale)
                .map_err(|fault| fault.in_file(&label))?;
            let mut remarks = Vec::new();
            let ahead = self.ahead(own.len(), later.unwrap_or_default(), &times, &mut remarks)?;
            for (place, row) in ahead {
                rows.extend(row);
                own.push(place);
            }
            forecast_note = forecast_note.or(remarks.pop());
            let whole = self
                .variables
                .series(rows)
                .map_err(|error| self.refusal(&own[error.step().unwrap_or(1) - 1], &error))?;
            gap_warning = gap_warning.or_else(|| self.warn_of_first_gap(&whole, &own, &times));
            series.push(NamedSeries::new(group.name, whole));
            places.push(own);
        }
        notes.extend(gap_warning);
        let mut read = places.iter().flatten().filter(|place| place.line.is_some());
        notes.extend(read.find_map(|place| self.warn_of_t(&heading, place)));
        notes.extend(self.warn_of_unit(&heading, scale));
        notes.extend(forecast_note);
        Ok(Dataset { label, heading, series, places, notes, fingerprint })
    }

    fn warn_of_first_gap(&self, series: &Series, places: &[Place], times: &Times) -> Option<Note> {
        let clock = self.variables.clock()?;
        let usual = times.usual_gap()?;
        // Among a step's inputs, the time of the row before follows its own.
        let time = clock - series.step(1).y.len();
        let mut seen = series.steps().zip(places).filter(|(step, _)| !step.is_missing());
        seen.find_map(|(step, place)| {
            self.warn_of_gap(place, step.inputs[time] - step.inputs[time + 1], usual)
        })
    }

    /// The variables of all the group's rows, one row after another.
    fn rows(
        &self,
        heading: &Heading,
        group: &Group,
        places: &mut [Place],
        times: &mut Times,
        scale: Scale,
    ) -> Result<Vec<f64>, Fault> {
        let mut rows = Vec::new();
        let mut censored = group.censored.iter().peekable();
        for (row, (place, given)) in places.iter_mut().zip(group.rows()).enumerate() {
            let own = std::iter::from_fn(|| censored.next_if(|cell| cell.row == row));
            let time =
                self.variables.needs_times().then(|| times.next(self, place, scale)).transpose()?;
            rows.extend(self.row(
                heading,
                place,
                given,
                time,
                own.map(|cell| (cell.column, cell.side)),
            )?);
        }
        Ok(rows)
    }
}

fn take_places(group: &mut Group) -> Vec<Place> {
    let mut times = std::mem::take(&mut group.times).into_iter();
    let place = |(row, &line): (usize, &usize)| Place {
        t: row + 1,
        line: Some(line),
        time: times.next().unwrap_or_default(),
        position: group.positions.get(row).copied().unwrap_or(f64::NAN),
        is_predictable: false,
    };
    group.lines.iter().enumerate().map(place).collect()
}
