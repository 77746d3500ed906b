//! What to read from a file, and how its user says so.

use super::{DateOrder, Decimal};
use crate::console::excerpt;

/// Where the user gives options, so that a cure can be spelled as it is typed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Front {
    #[default]
    Command,
    Manifest,
    /// Under a model's `covariates`.
    Covariates,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Request<'a> {
    /// What messages call the file.
    pub(crate) label: &'a str,
    /// The columns to read, by name or by number from 1. At least one.
    pub(crate) columns: Vec<String>,
    /// The column of the time, a list of columns such as `year,month`, or `none`.
    pub(crate) time: Option<&'a str>,
    /// The column that tells series apart, a list of such, or `none` to insist on one series.
    pub(crate) by: Option<&'a str>,
    /// What stands for a missing value, besides the usual words.
    pub(crate) missing: &'a [String],
    pub(crate) decimal: Option<Decimal>,
    pub(crate) date_order: Option<DateOrder>,
    /// The sheet of a workbook, or the file in an archive, by name or by number from 1.
    pub(crate) sheet: Option<&'a str>,
    /// Whether the model takes its pace from the times. Each row must then have one, and they may
    /// be uneven or repeated.
    pub(crate) clock: bool,
    pub(crate) front: Front,
}

impl Request<'_> {
    /// The option `key` with `value`, as the user would write it.
    pub(crate) fn option(&self, key: &str, value: &str) -> String {
        let is_plain = |c: char| c.is_alphanumeric() || "_-.,".contains(c);
        let value = excerpt(value);
        let value = if value.chars().all(is_plain) { value } else { format!("'{value}'") };
        match self.front {
            Front::Command => format!("`--{} {value}`", key.replace('_', "-")),
            Front::Manifest if key == "missing" => format!("`missing: [{value}]` under `data`"),
            Front::Manifest => format!("`{key}: {value}` under `data`"),
            Front::Covariates if key == "missing" => {
                format!("`missing: [{value}]` under `covariates`")
            }
            Front::Covariates => format!("`{key}: {value}` under `covariates`"),
        }
    }

    pub(crate) fn date_order_options(&self) -> String {
        format!("{} or {}", self.option("date_order", "dmy"), self.option("date_order", "mdy"))
    }

    /// How to say that `column` holds the variable `y`.
    pub(super) fn column_option(&self, column: &str) -> String {
        match self.front {
            Front::Command => format!("with --column, as in --column y={column}"),
            Front::Manifest => format!("under `data.columns`, as in columns: {{y: {column}}}"),
            Front::Covariates => format!("under `covariates`, as in columns: {{rain: {column}}}"),
        }
    }
}
