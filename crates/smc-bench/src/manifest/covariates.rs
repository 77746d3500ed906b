//! A model's `covariates`: columns of a file with times of its own.

use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use smc_models::{Equations, Interpolation, suggest};

use super::OutsideSpec;
use super::clock::Calendar;
use super::words::words;
use crate::data::{DateOrder, Decimal, Front, Note, Request, Scale, Table};
use crate::files::fingerprint;

words!(Between { Linear = "linear", Held = "held" });

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct CovariateSpec {
    #[serde(flatten)]
    pub(crate) reading: Reading,
    interpolation: Between,
    #[serde(skip_serializing)]
    pub(crate) outside: Option<OutsideSpec>,
    /// Results are keyed by its values, and do not hold them.
    #[serde(skip_deserializing, serialize_with = "as_fingerprint")]
    pub(super) table: Option<Arc<CovariateTable>>,
}

/// What to take from which file.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(crate) struct Reading {
    pub(crate) file: String,
    names: Vec<String>,
    #[serde(default)]
    columns: IndexMap<String, String>,
    time: Option<String>,
    decimal: Option<Decimal>,
    date_order: Option<DateOrder>,
    sheet: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    missing: Vec<String>,
}

/// A file as it was read.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct CovariateTable {
    pub(super) reading: Reading,
    is_dated: bool,
    #[serde(default)]
    has_durations: bool,
    /// For each name, the positions at which it has a value, and those values.
    columns: Vec<(Vec<f64>, Vec<f64>)>,
    /// Where it was read.
    #[serde(skip)]
    pub(super) label: String,
    #[serde(skip)]
    pub(super) warnings: Vec<Note>,
}

fn as_fingerprint<S: serde::Serializer>(
    table: &Option<Arc<CovariateTable>>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    table.as_ref().map(|table| table.fingerprint()).serialize(serializer)
}

impl CovariateTable {
    fn scale(&self) -> Scale {
        match (self.is_dated, self.has_durations) {
            (true, _) => Scale::Dates,
            (_, true) => Scale::Durations,
            _ => Scale::Numbers,
        }
    }

    fn fingerprint(&self) -> String {
        fingerprint(
            self.columns.iter().flat_map(|(times, values)| times.iter().chain(values)).copied(),
        )
    }
}

impl CovariateSpec {
    pub(super) fn read(&self, label: &str, bytes: &[u8]) -> Result<CovariateTable, String> {
        let reading = &self.reading;
        if reading.names.is_empty() {
            return Err("`names` is empty; list the covariates that the file holds".into());
        }
        if let Some(name) = reading.columns.keys().find(|name| !reading.names.contains(name)) {
            let hint = suggest(name, &reading.names);
            return Err(format!("`columns` has `{name}`, which is not among `names`; {hint}"));
        }
        let column = |name| reading.columns.get(name).unwrap_or(name).clone();
        let request = Request {
            label,
            columns: reading.names.iter().map(column).collect(),
            time: reading.time.as_deref(),
            by: Some("none"),
            missing: &reading.missing,
            decimal: reading.decimal,
            date_order: reading.date_order,
            sheet: reading.sheet.as_deref(),
            clock: true,
            front: Front::Covariates,
        };
        let table = Table::read(bytes, &request).map_err(|message| message.to_string())?;
        let group = &table.groups[0];
        if group.positions.is_empty() {
            return Err(format!("{label} has no column of times; name it with `time: COLUMN`"));
        }
        if let Some(cell) = group.censored.first() {
            let line = group.lines[cell.row];
            return Err(format!(
                "{label}: line {line}: a cell gives only a limit; write its value"
            ));
        }
        if let Some(row) = group.positions.windows(2).position(|pair| pair[0] == pair[1]) {
            let line = group.lines[row + 1];
            return Err(format!(
                "{label}: line {line}: the time repeats; keep one row for each time"
            ));
        }
        let known = |column: usize| {
            let rows = group.positions.iter().zip(group.rows());
            rows.map(|(&time, row)| (time, row[column]))
                .filter(|(_, value)| !value.is_nan())
                .unzip()
        };
        let columns = (0..reading.names.len()).map(known).collect();
        let warnings = table.notes.into_iter().filter(|note| note.is_warning).collect();
        let table = CovariateTable {
            reading: reading.clone(),
            is_dated: table.scale == Scale::Dates,
            has_durations: table.scale == Scale::Durations,
            columns,
            label: label.into(),
            warnings,
        };
        match (&self.outside, table.fingerprint()) {
            (Some(outside), found) if found != outside.fingerprint => {
                Err(outside.mismatch(label, &found))
            }
            _ => Ok(table),
        }
    }

    pub(super) fn add_to(
        &self,
        mut equations: Equations,
        calendar: Calendar,
    ) -> Result<Equations, String> {
        let table = self
            .table
            .as_ref()
            .ok_or("a sweep cannot change what is read; use a study for each")?;
        if table.is_dated && calendar.origin.is_none() {
            return Err(
                "the file has dates, so the `clock` needs a `unit`, and a `start` that is a \
                        date, from which to count them"
                    .into(),
            );
        }
        let interpolation = match self.interpolation {
            Between::Linear => Interpolation::Linear,
            Between::Held => Interpolation::Held,
        };
        for (name, (positions, values)) in self.reading.names.iter().zip(&table.columns) {
            let times = positions.iter().map(|&at| calendar.time(at, table.scale(), f64::NAN));
            equations = equations.covariate(
                name,
                &times.collect::<Result<Vec<_>, _>>()?,
                values,
                interpolation,
            );
        }
        Ok(equations)
    }
}
