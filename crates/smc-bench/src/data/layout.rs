//! Finding a file's header, its separator and the wanted columns, from its first lines.

use smc_models::suggest;

use super::cells::{Cell, is_missing, is_number, plain_name, split};
use crate::console::excerpt;

const SEPARATORS: [char; 5] = ['\t', ';', ',', '|', ' '];

/// Stands for no separator at all. No line holds it.
const NONE: char = '\0';

const TIME_NAMES: [&str; 12] = [
    "date",
    "time",
    "datetime",
    "timestamp",
    "year",
    "quarter",
    "month",
    "week",
    "day",
    "hour",
    "period",
    "t",
];

#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub(super) separator: char,
    /// The name of each cell of a row. R's row names have an empty one.
    pub(super) names: Vec<String>,
    /// Where each wanted column is.
    pub(super) columns: Vec<usize>,
}

fn find(names: &[String], wanted: &str) -> Result<Option<usize>, String> {
    let places = |same: &dyn Fn(&str) -> bool| {
        (0..names.len()).filter(|&index| same(&names[index])).collect::<Vec<_>>()
    };
    let exact = places(&|name| name == wanted);
    match *if exact.is_empty() {
        places(&|name| plain_name(name) == plain_name(wanted))
    } else {
        exact
    } {
        [] => Ok(None),
        [one] => Ok(Some(one)),
        [first, second, ..] => Err(format!(
            "columns {} and {} could both be `{wanted}`; rename one",
            first + 1,
            second + 1
        )),
    }
}

fn names(line: &str, separator: char) -> Vec<String> {
    let mut names: Vec<String> =
        split(line, separator).into_iter().flatten().map(|cell| cell.text).collect();
    // NumPy writes its header as a comment.
    if separator == ' ' && names.first().is_some_and(|first| first == "#") {
        names.remove(0);
    }
    names
}

impl Layout {
    /// The layout, if `line` is a header with all the `wanted` columns.
    pub(super) fn from_header(line: &str, wanted: &[String]) -> Result<Option<Self>, String> {
        for separator in SEPARATORS.into_iter().chain([NONE]) {
            let names = names(line, separator);
            if names.len() > 1 || separator == NONE {
                let columns = wanted
                    .iter()
                    .map(|name| find(&names, name))
                    .collect::<Result<Option<Vec<_>>, _>>()?;
                if let Some(columns) = columns {
                    let is_loose = |index: &usize| names[columns[*index]] != wanted[*index];
                    let is_shared = |index: &usize| {
                        (0..wanted.len()).any(|other| {
                            columns[other] == columns[*index] && wanted[other] != wanted[*index]
                        })
                    };
                    if let Some(index) = (0..wanted.len()).filter(is_loose).find(is_shared) {
                        return Err(format!(
                            "there is no column `{}`, and `{}` is another variable's; name the right one",
                            wanted[index], names[columns[index]]
                        ));
                    }
                    return Ok(Some(Self { separator, names, columns }));
                }
            }
        }
        Ok(None)
    }

    /// One column of numbers, called `name`.
    pub(super) fn bare(name: &str) -> Self {
        Self { separator: NONE, names: vec![name.into()], columns: vec![0] }
    }

    /// Whether `line` could be a row: it has a number or a missing value in each wanted column.
    pub(super) fn fits(&self, line: &str) -> bool {
        let layout = self.clone().with_row_names(line);
        let cells = split(line, layout.separator).unwrap_or_default();
        let readable = |&column: &usize| {
            cells.get(column).is_some_and(|cell| is_number(&cell.text) || is_missing(&cell.text))
        };
        !line.trim().is_empty() && layout.columns.iter().all(readable)
    }

    /// R writes a name before each row and none above those, so the header is one cell short.
    pub(super) fn with_row_names(mut self, first_row: &str) -> Self {
        let single = self.separator == NONE;
        for separator in
            SEPARATORS.into_iter().filter(|&separator| single || separator == self.separator)
        {
            let cells = split(first_row, separator).unwrap_or_default();
            // Unquoted before a comma, a 1 may as well be the whole part of a number.
            let is_name = |cell: &Cell| cell.quoted || (separator != ',' && cell.text == "1");
            if cells.len() == self.names.len() + 1
                && is_name(&cells[0])
                && !cells[cells.len() - 1].text.is_empty()
            {
                self.separator = separator;
                self.names.insert(0, String::new());
                self.columns.iter_mut().for_each(|column| *column += 1);
                break;
            }
        }
        self
    }

    /// The column of dates or times: the one asked for, or else the first that looks like one.
    pub(super) fn time_column(
        &self,
        asked: Option<&str>,
        first_row: &str,
    ) -> Result<Option<usize>, String> {
        if let Some(name) = asked {
            let missing =
                || format!("there is no time column `{name}`; {}", suggest(name, &self.names));
            return find(&self.names, name)?.map(Some).ok_or_else(missing);
        }
        let cells = split(first_row, self.separator).unwrap_or_default();
        let is_date = |text: &str| {
            text.starts_with(|c: char| c.is_ascii_digit())
                && text.contains(['-', '/', ':', '.'])
                && !is_number(text)
        };
        let free = || (0..self.names.len()).filter(|column| !self.columns.contains(column));
        let dated =
            free().find(|&column| cells.get(column).is_some_and(|cell| is_date(&cell.text)));
        Ok(dated.or_else(|| {
            free().find(|&column| TIME_NAMES.contains(&plain_name(&self.names[column]).as_str()))
        }))
    }
}

/// Whether every cell of `line` is a number, under some separator.
pub(super) fn is_all_numbers(line: &str) -> bool {
    SEPARATORS.into_iter().any(|separator| {
        split(line, separator).is_some_and(|cells| cells.iter().all(|cell| is_number(&cell.text)))
    })
}

/// Why no line of `lines` is a header with the `wanted` columns.
pub(super) fn why_no_header(lines: &[&str], wanted: &[String], cure: &str) -> String {
    let cut = |line: &&str| {
        SEPARATORS[..4]
            .iter()
            .map(|&separator| names(line, separator))
            .find(|names| names.len() > 1)
    };
    let mut filled = lines.iter().filter(|line| !line.trim().is_empty());
    let Some(first) = filled.clone().next() else { return "the file is empty".into() };
    if is_all_numbers(first) {
        return format!(
            "the first line, `{}`, is no header, and without one the columns cannot be told \
             apart, nor a decimal comma from a separator; add a line that names them ({})",
            excerpt(first),
            wanted.join(", ")
        );
    }
    let header = filled
        .find_map(cut)
        .filter(|names| !names.iter().all(|name| is_number(name)))
        .unwrap_or_else(|| names(first, ' '));
    let missing = wanted
        .iter()
        .find(|name| !matches!(find(&header, name), Ok(Some(_))))
        .unwrap_or(&wanted[0]);
    let header: Vec<String> = header.iter().take(30).map(|name| excerpt(name)).collect();
    format!("there is no column `{missing}`; the columns are {}. {cure}", header.join(", "))
}
