//! The steps that `filter` takes: the rows of the data, and then those of the forecast.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use smc_analysis::{NamedSeries, Variables};

use crate::data::Decimal;
use crate::error::{Error, Result};
use crate::manifest::DataSpec;
use crate::plan::{Rows, Single};

/// Each of these wins over what a manifest has under `data`.
#[derive(Args)]
pub(super) struct DataOptions {
    /// The series. With `-`, each row of standard input is answered as it arrives
    #[arg(value_name = "DATA.csv")]
    data: PathBuf,
    /// The column that holds a variable of the model, as in y=flow
    #[arg(long = "column", value_name = "VARIABLE=COLUMN")]
    columns: Vec<String>,
    /// The column of dates or times [default: the first that looks like one]
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// The decimal mark, where it cannot be told
    #[arg(long)]
    decimal: Option<Decimal>,
}

/// Where a step comes from.
pub(super) struct Place {
    /// From 1.
    pub(super) t: usize,
    /// A forecast has none.
    pub(super) line: Option<usize>,
    pub(super) time: Option<String>,
}

pub(super) struct Step {
    pub(super) place: Place,
    pub(super) y: Vec<f64>,
    pub(super) inputs: Vec<f64>,
}

pub(super) struct Steps<'a> {
    rows: Rows<'a>,
    variables: &'a Variables,
    taken: usize,
    /// How many steps of the forecast are left.
    forecast: u32,
    ended: bool,
}

impl DataOptions {
    /// Whether the data comes from standard input.
    pub(super) fn is_live(&self) -> bool {
        self.data == Path::new("-")
    }

    pub(super) fn label(&self) -> String {
        if self.is_live() { "standard input".into() } else { self.data.display().to_string() }
    }

    fn spec(&self, single: &Single) -> Result<DataSpec> {
        let mut spec = single.data.clone();
        for given in &self.columns {
            let refuse = |why: String| Error::Input(format!("--column {given}: {why}"));
            let (name, column) = given.split_once('=').ok_or_else(|| {
                refuse(format!(
                    "write VARIABLE=COLUMN, as in {}={given}",
                    single.variables.names()[0]
                ))
            })?;
            single.variables.position(name.trim()).map_err(|error| refuse(error.message))?;
            spec.columns.insert(name.trim().into(), column.trim().into());
        }
        spec.time = self.time.clone().or(spec.time);
        spec.decimal = self.decimal.or(spec.decimal);
        Ok(spec)
    }

    pub(super) fn open<'a>(&self, single: &'a Single, forecast: u32) -> Result<Steps<'a>> {
        let (variables, spec) = (&single.variables, self.spec(single)?);
        if forecast > 0 && !variables.unknown_inputs().is_empty() {
            return Err(Error::Input(format!(
                "--forecast needs future values of {}; add rows that hold them, with NA for the \
                 observations",
                variables.unknown_inputs().join(", ")
            )));
        }
        let input: Box<dyn Read> = if self.is_live() {
            Box::new(std::io::stdin())
        } else {
            let file = std::fs::File::open(&self.data);
            Box::new(file.map_err(|error| Error::reading(&self.data, error))?)
        };
        let rows = Rows::open(input, &self.label(), self.is_live(), &spec, variables)?;
        Ok(Steps { rows, variables, taken: 0, forecast, ended: false })
    }
}

impl Steps<'_> {
    pub(super) fn time_name(&self) -> Option<&str> {
        self.rows.time_name()
    }

    pub(super) fn next(&mut self) -> Result<Option<Step>> {
        let (t, read) = (self.taken + 1, if self.ended { None } else { self.rows.next()? });
        self.ended = read.is_none();
        let (place, values) = match read {
            Some((row, values)) => (Place { t, line: Some(row.line), time: row.time }, values),
            None if self.forecast == 0 => return Ok(None),
            None => {
                self.forecast -= 1;
                (Place { t, line: None, time: None }, self.variables.unseen(t)?)
            }
        };
        self.taken = t;
        let (y, inputs) = self.variables.split(&values);
        Ok(Some(Step { place, y: y.into(), inputs: inputs.into() }))
    }

    pub(super) fn collect(mut self) -> Result<(NamedSeries, Vec<Place>)> {
        let (mut data, mut places) = (NamedSeries::default(), Vec::new());
        while let Some(step) = self.next()? {
            data.series.push(&step.y, &step.inputs);
            places.push(step.place);
        }
        Ok((data, places))
    }
}
