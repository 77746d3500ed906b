//! A file's separator, the names of its columns, and where the wanted ones are.

use std::collections::HashMap;

use smc_models::suggest;

use super::cells::{Record, plain_name, uncomputed_in};
use super::message::Fault;
use super::numbers::{is_absent, is_missing, is_number, is_value};
use super::time::is_date;

pub(super) const SEPARATORS: [u8; 5] = *b"\t;,| ";

/// Stands for no separator at all. No line holds it.
const NONE: u8 = 0;

#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub(super) separator: u8,
    /// The name of each cell of a row. R's row names have an empty one.
    pub(super) names: Vec<String>,
    /// Where each wanted column is.
    pub(super) columns: Vec<usize>,
}

/// Finds a header's columns by their names, each in constant time.
pub(super) struct Index<'a> {
    exact: HashMap<&'a str, Vec<usize>>,
    /// By [`plain_name`]. Numbers are left out, since 1.2 would be taken for 12.
    loose: HashMap<String, Vec<usize>>,
}

impl<'a> Index<'a> {
    pub(super) fn new(names: &'a [String]) -> Self {
        let mut index = Self { exact: HashMap::new(), loose: HashMap::new() };
        for (column, name) in names.iter().enumerate() {
            index.exact.entry(name).or_default().push(column);
            if !is_number(name) {
                index.loose.entry(plain_name(name)).or_default().push(column);
            }
        }
        index
    }

    /// The column called `wanted`, exactly or else loosely.
    pub(super) fn find(&self, wanted: &str) -> Result<Option<usize>, Fault> {
        let columns = self.exact.get(wanted).or_else(|| self.loose.get(&plain_name(wanted)));
        match columns.map_or(&[][..], Vec::as_slice) {
            [] => Ok(None),
            [one] => Ok(Some(*one)),
            [first, second, ..] => Err(Fault::new(format!(
                "columns {} and {} could both be `{wanted}`; rename one",
                first + 1,
                second + 1
            ))),
        }
    }
}

/// The index that `wanted` gives by number, if there are that many among `count`.
pub(super) fn numbered(wanted: &str, count: usize) -> Option<usize> {
    wanted.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < count)
}

pub(super) fn names(line: &str, separator: u8) -> Vec<String> {
    let record = Record::of(line, separator).unwrap_or_default();
    // NumPy writes its header as a comment.
    let skipped = usize::from(separator == b' ' && record.cell(0) == "#");
    let mut names: Vec<String> = record.cells().skip(skipped).map(String::from).collect();
    if let Some(name) = names.first().and_then(|name| name.strip_prefix('#')).map(str::trim) {
        names[0] = if name.is_empty() { "#" } else { name }.into();
    }
    names
}

fn is_year(cell: &str) -> bool {
    cell.len() == 4 && cell.parse().is_ok_and(|year: u32| (1000..2400).contains(&year))
}

impl Layout {
    /// The layout, if `line` is a header with all the `wanted` columns.
    pub(super) fn from_header(line: &str, wanted: &[String]) -> Result<Option<Self>, Fault> {
        for separator in SEPARATORS.into_iter().chain([NONE]) {
            let names = names(line, separator);
            if names.len() == 1 && separator != NONE {
                continue;
            }
            let index = Index::new(&names);
            let columns = wanted.iter().map(|name| index.find(name).transpose());
            if let Some(columns) = columns.collect::<Option<Result<Vec<_>, _>>>().transpose()? {
                let layout = Self { separator, names, columns };
                layout.check_loose_matches(wanted)?;
                return Ok(Some(layout));
            }
        }
        Ok(None)
    }

    /// Refuses a column that was found loosely, if it is also `wanted` under another name.
    fn check_loose_matches(&self, wanted: &[String]) -> Result<(), Fault> {
        let mut first_wanted_as = vec![None; self.names.len()];
        let mut is_shared = vec![false; self.names.len()];
        for (name, &column) in wanted.iter().zip(&self.columns) {
            is_shared[column] |= *first_wanted_as[column].get_or_insert(name) != name;
        }
        for (name, &column) in wanted.iter().zip(&self.columns) {
            if is_shared[column] && self.names[column] != *name {
                return Err(Fault::new(format!(
                    "there is no column `{name}`, and `{}` is another variable's; name the right one",
                    self.names[column]
                )));
            }
        }
        Ok(())
    }

    /// For each column, whether it is among `columns`.
    pub(super) fn mask(&self, columns: &[usize]) -> Vec<bool> {
        let mut mask = vec![false; self.names.len()];
        columns.iter().for_each(|&column| mask[column] = true);
        mask
    }

    /// One column of numbers, called `name`.
    pub(super) fn bare(name: &str) -> Self {
        Self { separator: NONE, names: vec![name.into()], columns: vec![0] }
    }

    /// The layout of a file without a header, if its first row, `line`, leaves no doubt: either the
    /// `wanted` columns are given by number, or they are all that follows a date or a year.
    pub(super) fn from_row(line: &str, wanted: &[String], codes: &[String]) -> Option<Self> {
        SEPARATORS.into_iter().find_map(|separator| {
            let row = Record::of(line, separator).filter(|row| row.len() > 1)?;
            let mut names: Vec<String> = (1..=row.len()).map(|number| number.to_string()).collect();
            let given: Option<Vec<_>> =
                wanted.iter().map(|name| numbered(name, row.len())).collect();
            let columns = given.clone().unwrap_or_else(|| (1..=wanted.len()).collect());
            // 1871,1120 may be one number with a decimal comma.
            let has_year = is_year(row.cell(0))
                && !columns.contains(&0)
                && (given.is_some() || !is_number(line.trim()));
            if has_year {
                names[0] = "year".into();
                let is_month =
                    row.cell(1).parse().is_ok_and(|month: u32| (1..=12).contains(&month));
                if is_month && !columns.contains(&1) {
                    names[1] = "month".into();
                }
            } else if let Some(dated) = row.cells().position(is_date) {
                names[dated] = "date".into();
            }
            if given.is_none() {
                let fits = row.len() == wanted.len() + 1 && (has_year || is_date(row.cell(0)));
                if !fits {
                    return None;
                }
                names[1..].clone_from_slice(wanted);
            }
            let layout = Self { separator, names, columns };
            (layout.has_values(&row, codes)
                && row.cells().any(|cell| is_date(cell) || is_number(cell)))
            .then_some(layout)
        })
    }

    /// Whether this header, in which the `wanted` numbers were found as names, is rather a row in
    /// which they happen to be values.
    pub(super) fn is_rather_a_row(&self, wanted: &[String]) -> bool {
        let numbers: Vec<_> =
            self.names.iter().filter_map(|name| name.parse::<f64>().ok()).collect();
        let counts = numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
        wanted.iter().all(|name| numbered(name, self.names.len()).is_some())
            && (self.names.iter().any(|name| is_date(name))
                || numbers.len() == self.names.len() && !counts)
    }

    /// Whether `row` has a value, or the mark of a missing one, in each wanted column.
    pub(super) fn has_values(&self, row: &Record, codes: &[String]) -> bool {
        self.columns.iter().all(|&column| {
            let cell = row.cell(column);
            column < row.len()
                && (is_value(cell) || is_absent(cell, codes) || uncomputed_in(cell).is_some())
        })
    }

    /// Whether `line` could be a row.
    pub(super) fn fits(&self, line: &str, codes: &[String]) -> bool {
        let layout = self.clone().with_row_names(line);
        let row = Record::of(line, layout.separator).unwrap_or_default();
        !line.trim().is_empty() && layout.has_values(&row, codes)
    }

    /// The number of columns up to the last that has a name.
    pub(super) fn named(&self) -> usize {
        self.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1)
    }

    /// R writes a name before each row and none above those, so the header is one cell short.
    pub(super) fn with_row_names(mut self, first_row: &str) -> Self {
        let single = self.separator == NONE;
        for separator in
            SEPARATORS.into_iter().filter(|&separator| single || separator == self.separator)
        {
            let row = Record::of(first_row, separator).unwrap_or_default();
            // Unquoted before a comma, a 1 may as well be the whole part of a number.
            let is_name = row.starts_quoted
                || separator != b',' && row.cell(0) == "1"
                || is_date(row.cell(0))
                    && !is_date(row.cell(1))
                    && !is_missing(row.cell(1))
                    && single;
            if row.len() == self.names.len() + 1 && is_name && row.filled() == row.len() {
                self.separator = separator;
                self.names.insert(0, String::new());
                self.columns.iter_mut().for_each(|column| *column += 1);
                break;
            }
        }
        self
    }

    /// The columns in `list`: a name, a number, several of those between commas, or `none`.
    pub(super) fn listed(&self, list: &str, what: &str) -> Result<Vec<usize>, Fault> {
        let index = Index::new(&self.names);
        let one = |name: &str| Ok(index.find(name)?.or(numbered(name, self.names.len())));
        if let Some(column) = one(list)? {
            return Ok(vec![column]);
        }
        let known = |name: &str| {
            let why = || format!("there is no {what} `{name}`; {}", suggest(name, &self.names));
            one(name)?.ok_or_else(|| Fault::new(why()))
        };
        if list == "none" {
            return Ok(Vec::new());
        }
        list.split(',').map(|name| known(name.trim())).collect()
    }

    /// What messages call a column.
    pub(super) fn name(&self, column: usize) -> String {
        let name = &self.names[column];
        if name.is_empty() { (column + 1).to_string() } else { name.clone() }
    }
}
