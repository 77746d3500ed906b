//! From a data file to the rows that a model reads. Studies and `filter` both come this way.

use std::io::Read;

use smc_analysis::{Model, Place, Variables};

use crate::data::{Reader, Request, Row};
use crate::error::{Error, Result};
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

pub(crate) struct Rows<'a> {
    reader: Reader<'a>,
    label: String,
    variables: &'a Variables,
    count: usize,
}

impl<'a> Rows<'a> {
    /// `label` is what messages call the file. The lines of a `live` one may be slow to come.
    pub(crate) fn open(
        input: impl Read + 'a,
        label: &str,
        live: bool,
        data: &DataSpec,
        variables: &'a Variables,
    ) -> Result<Self> {
        if variables.given().is_empty() {
            return Err(Error::Input(format!(
                "{label}: every variable has a formula that reads nothing from the file; use \
                 `simulate`"
            )));
        }
        let names = variables.given().iter().map(|&index| &variables.names()[index]);
        let request = Request {
            label,
            columns: names.map(|name| data.columns.get(name).unwrap_or(name).clone()).collect(),
            time: data.time.as_deref(),
            decimal: data.decimal,
            live,
            cure: "Name the right one, as in --column y=flow, or in a manifest under \
                   `data.columns`, as in columns: {y: flow}",
        };
        Ok(Self { reader: Reader::new(input, &request)?, label: label.into(), variables, count: 0 })
    }

    pub(crate) fn time_name(&self) -> Option<&str> {
        self.reader.time_name()
    }

    /// The next row as it was read, and all the model's variables there.
    pub(crate) fn next(&mut self) -> Result<Option<(Row, Vec<f64>)>> {
        let Some(row) = self.reader.next()? else { return Ok(None) };
        self.count += 1;
        match self.variables.row(self.count, &row.values) {
            Ok(values) => Ok(Some((row, values))),
            Err(error) => Err(Error::Input(format!("{}: {error}", self.place(&row, &error.place)))),
        }
    }

    fn place(&self, row: &Row, place: &Place) -> String {
        let line = format!("{}: line {}", self.label, row.line);
        let &Place::Variable(index) = place else { return line };
        match self.variables.given().iter().position(|&given| given == index) {
            Some(column) => self.reader.place(row.line, column),
            None => format!("{line}, the formula for `{}`", self.variables.names()[index]),
        }
    }
}
