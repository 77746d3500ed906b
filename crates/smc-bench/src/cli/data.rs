//! The options of the commands that take a data file.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::data::{DateOrder, Decimal, Front};
use crate::error::{Error, Result};
use crate::files;
use crate::folder::Inputs;
use crate::jobs::{self, Listener};
use crate::manifest::DataSpec;
use crate::plan::{Dataset, Feed, Intake, Single};

/// The size of the largest file that is read whole.
const MAX_MEGABYTES: u64 = 2048;

/// Each of these wins over what a manifest has under `data`.
#[derive(Args)]
pub(super) struct DataOptions {
    /// The series, as text or a workbook. With `-`, `filter` answers each row of standard input as it arrives
    #[arg(value_name = "DATA.csv")]
    data: PathBuf,
    /// The column that holds a variable of the model, by name or number, as in y=flow
    #[arg(long = "column", value_name = "VARIABLE=COLUMN")]
    columns: Vec<String>,
    /// The column of dates or times, several such as year,month, or none [default: the first that looks like one]
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// The column that tells the file's series apart, several such as geo,sex, or none
    #[arg(long, value_name = "COLUMN")]
    by: Option<String>,
    /// What else stands for a missing value, such as -99.99. It may be given several times
    #[arg(long, value_name = "CODE", allow_hyphen_values = true)]
    missing: Vec<String>,
    /// The decimal mark, where it cannot be told
    #[arg(long)]
    decimal: Option<Decimal>,
    /// The order in a date such as 01/02/03, where it cannot be told
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// The workbook's sheet, by name or number, if several have the columns
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

impl DataOptions {
    /// Whether the data comes from standard input.
    pub(super) fn is_live(&self) -> bool {
        self.data == Path::new("-")
    }

    pub(super) fn label(&self) -> String {
        if self.is_live() { "standard input".into() } else { self.data.display().to_string() }
    }

    /// The data, and the files of the model.
    pub(super) fn inputs(&self, single: &Single) -> Inputs {
        let inputs = single.inputs();
        if self.is_live() { inputs.with_standard_input() } else { inputs.with([&self.data]) }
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
        spec.by = self.by.clone().or(spec.by);
        spec.missing.extend_from_slice(&self.missing);
        spec.decimal = self.decimal.or(spec.decimal);
        spec.date_order = self.date_order.or(spec.date_order);
        spec.sheet = self.sheet.clone().or(spec.sheet);
        Ok(spec)
    }

    fn with_intake<T>(
        &self,
        single: &Single,
        forecast: usize,
        work: impl FnOnce(Intake) -> Result<T>,
    ) -> Result<T> {
        let label = &self.label();
        let spec = &self.spec(single)?;
        work(Intake {
            label,
            spec,
            variables: &single.variables,
            calendar: single.calendar,
            front: Front::Command,
            forecast,
        })
    }

    /// All the series, each followed by `forecast` steps without observations. What the reader has
    /// to say of the file is shown.
    pub(super) fn read(
        &self,
        single: &Single,
        forecast: usize,
        listener: &dyn Listener,
    ) -> Result<Dataset> {
        // A forecast that lacks inputs is left to the reader, which refuses it with the cure.
        let can_forecast = single.variables.unknown_future_inputs().is_empty();
        let supplied = if listener.supplies_forecast_rows() && can_forecast { forecast } else { 0 };
        let mut dataset = self.with_intake(single, forecast - supplied, |intake| {
            let bytes = if self.is_live() {
                files::read_from(std::io::stdin(), intake.label.as_ref(), MAX_MEGABYTES)?
            } else {
                jobs::read(listener, &self.data, MAX_MEGABYTES)?
            };
            intake.read(&bytes)
        })?;
        for places in &mut dataset.places {
            places.iter_mut().rev().take(supplied).for_each(|place| place.line = None);
        }
        listener.notes(&dataset.notes);
        Ok(dataset)
    }

    /// Hands `work` the rows of standard input as they come.
    pub(super) fn follow(
        &self,
        single: &Single,
        forecast: usize,
        work: impl FnOnce(Feed) -> Result,
    ) -> Result {
        self.with_intake(single, forecast, |intake| work(Feed::open(std::io::stdin(), intake)?))
    }
}
