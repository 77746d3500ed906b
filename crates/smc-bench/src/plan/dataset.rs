//! From a data file to the series that a model reads. Studies and every command come this way.

use smc_analysis::{Beyond, Model, NamedSeries, Variables};

use crate::data::{
    Fault, Front, Group, Heading, Later, Message, NoLater, Note, Request, Side, Table,
};
use crate::error::{Error, Result};
use crate::files::fingerprint;
use crate::manifest::{DataSpec, Problems};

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
}

/// How a file's columns become a model's variables.
#[derive(Clone, Copy)]
pub(crate) struct Intake<'a> {
    /// What messages call the file.
    pub(crate) label: &'a str,
    pub(crate) spec: &'a DataSpec,
    pub(crate) variables: &'a Variables,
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
        let Self { label, spec, variables, front, forecast } = *self;
        if variables.given().is_empty() {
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
        let names = variables.given().iter().map(|&index| &variables.names()[index]);
        Ok(Request {
            label,
            columns: names.map(|name| spec.columns.get(name).unwrap_or(name).clone()).collect(),
            time: spec.time.as_deref(),
            by: spec.by.as_deref(),
            missing: &spec.missing,
            decimal: spec.decimal,
            date_order: spec.date_order,
            sheet: spec.sheet.as_deref(),
            clock: false,
            front,
        })
    }

    /// All the variables at `place`, from the `given` ones, of which the `censored` are limits.
    pub(super) fn row(
        &self,
        heading: &Heading,
        place: &Place,
        given: &[f64],
        censored: impl Iterator<Item = (usize, Side)>,
    ) -> Result<Vec<f64>, Fault> {
        let beyond = |(column, side)| match side {
            Side::Below => (column, Beyond::Below),
            Side::Above => (column, Beyond::Above),
        };
        let censored: Vec<_> = censored.map(beyond).collect();
        self.variables.censored_row(place.t, given, &censored).map_err(|error| {
            let fault = |cell, text| Fault { line: place.line, cell, text };
            let smc_analysis::Place::Variable(index) = error.place else {
                return fault(None, error.message);
            };
            match self.variables.given().iter().position(|&given| given == index) {
                Some(column) => {
                    fault(Some((place.t, heading.columns[column].clone())), error.message)
                }
                None => fault(
                    None,
                    format!("the formula for `{}`: {error}", self.variables.names()[index]),
                ),
            }
        })
    }

    /// The places of the forecast that follows step `last`, at the times `later`.
    pub(super) fn ahead(
        &self,
        last: usize,
        later: Vec<Later>,
    ) -> impl Iterator<Item = Place> + use<> {
        let mut later = later.into_iter();
        (last + 1..=last + self.forecast).map(move |t| {
            let (time, position) =
                later.next().map_or((String::new(), f64::NAN), |time| (time.text, time.position));
            Place { t, line: None, time, position }
        })
    }

    /// What to say of a forecast that has no times.
    pub(super) fn note_on(&self, why: NoLater, request: &Request) -> Option<Note> {
        let text = format!(
            "the forecast has no dates, as they depend on whether the day or the month is first; give {}",
            request.date_order_options()
        );
        (why == NoLater::DayOrMonth)
            .then(|| Note { is_warning: false, message: Fault::new(text).in_file(self.label) })
    }

    /// A warning, if the model reads the step's number where the file has another `t`.
    pub(super) fn warn_of_t(&self, heading: &Heading, place: &Place) -> Option<Note> {
        let differs = heading.time.as_ref().is_some_and(|name| name.eq_ignore_ascii_case("t"))
            && !place.time.is_empty()
            && place.position != place.t as f64
            && self.variables.reads_step_number();
        differs.then(|| {
            let text = format!(
                "the column `t` has {}, but the model's `t` counts the rows, and is {} here. To use \
                 the file's times, give the model a `clock`, and read `time` in place of `t`",
                place.time, place.t
            );
            let fault = Fault { line: place.line, cell: None, text };
            Note { is_warning: true, message: fault.in_file(self.label) }
        })
    }

    /// Reads a whole file, which may be packed or a workbook.
    pub(crate) fn read(&self, bytes: &[u8]) -> Result<Dataset> {
        let request = self.request()?;
        let Table { label, heading, groups, mut notes, .. } = Table::read(bytes, &request)?;
        let fingerprint = fingerprint(groups.iter().flat_map(|group| group.values.iter().copied()));
        let (mut series, mut places, mut no_later) = (Vec::new(), Vec::new(), None);
        for mut group in groups {
            let later = if self.forecast > 0 { group.later(self.forecast) } else { Ok(Vec::new()) };
            no_later = no_later.or_else(|| self.note_on(*later.as_ref().err()?, &request));
            let mut own = take_places(&mut group);
            let mut rows =
                self.rows(&heading, &group, &own).map_err(|fault| fault.in_file(&label))?;
            for place in self.ahead(own.len(), later.unwrap_or_default()) {
                rows.extend(self.variables.unseen(place.t)?);
                own.push(place);
            }
            series.push(NamedSeries::new(group.name, self.variables.series(rows)));
            places.push(own);
        }
        let mut read = places.iter().flatten().filter(|place| place.line.is_some());
        notes.extend(read.find_map(|place| self.warn_of_t(&heading, place)));
        notes.extend(no_later);
        Ok(Dataset { label, heading, series, places, notes, fingerprint })
    }

    /// The variables of all the group's rows, one row after another.
    fn rows(&self, heading: &Heading, group: &Group, places: &[Place]) -> Result<Vec<f64>, Fault> {
        let (mut rows, mut censored) = (Vec::new(), group.censored.iter().peekable());
        for (place, given) in places.iter().zip(group.rows()) {
            let own = std::iter::from_fn(|| censored.next_if(|cell| cell.row + 1 == place.t));
            rows.extend(self.row(
                heading,
                place,
                given,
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
    };
    group.lines.iter().enumerate().map(place).collect()
}
