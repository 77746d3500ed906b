//! Tables with a column for each time, as the World Bank and Eurostat publish them, or with a row
//! for each year and a column for each month. Each cell becomes a line of an ordinary table.

use super::cells::{Record, is_comment, quoted};
use super::layout::{Layout, SEPARATORS};
use super::message::Fault;
use super::numbers::is_number;
use super::text::Line;
use super::time::{is_date, month_of};
use crate::console::excerpt;

/// A row's labels are repeated for each of its cells, so their size has a limit.
const MAX_LABELS: usize = 2000;

pub(super) struct Wide {
    separator: u8,
    /// How many cells a row has up to its last time, and how many it may have in all.
    width: usize,
    max_width: usize,
    /// How many columns come before the times.
    labels: usize,
    times: Vec<String>,
    /// Eurostat joins its labels with commas in the first cell, and puts flags after its numbers.
    is_eurostat: bool,
    /// The line that is being turned: its number, its cells, and its labels as they are repeated.
    line: usize,
    record: Record,
    repeated: String,
    /// How many of its cells have been given.
    given: usize,
    /// A line that is no row, to be passed on as it is.
    other: Option<Line>,
}

fn is_year(name: &str) -> bool {
    name.len() == 4 && name.parse().is_ok_and(|year: u32| (1500..2400).contains(&year))
}

/// The year in `1990 [YR1990]`, `YR1990` and R's `X1990`; any other name as it is.
fn bare(name: &str) -> &str {
    let name = name.split_once(" [").map_or(name, |(year, _)| year);
    Some(name.trim_start_matches(['X', 'Y', 'R'])).filter(|year| is_year(year)).unwrap_or(name)
}

impl Wide {
    /// If `line` is the header of such a table: what turns it, and the layout of the result, whose
    /// values are called `wanted`.
    pub(super) fn from_header(line: &str, wanted: &str) -> Option<(Self, Layout)> {
        SEPARATORS.into_iter().find_map(|separator| {
            let header = Record::of(line, separator)?;
            let names: Vec<&str> = header.cells().map(bare).collect();
            let is_month = |index: usize, month| {
                names.get(index).and_then(|name| month_of(name)) == Some(month)
            };
            let january = (0..names.len())
                .find(|&start| (1..=12).all(|month| is_month(start + month as usize - 1, month)));
            let is_time = |name: &&str| is_year(name) || is_date(name);
            let labels = january.or_else(|| names.iter().position(is_time))?;
            let count = january.map_or_else(
                || names[labels..].iter().copied().take_while(is_time).count(),
                |_| 12,
            );
            // A title may list years, and a row of a file without a header may hold some.
            let is_header = count >= 3
                && !names[..labels].iter().any(|name| is_number(name))
                && (january.is_some()
                    || separator != b' ' && labels + count + 1 >= header.filled());
            if !is_header {
                return None;
            }
            let is_eurostat = labels == 1 && names[0].to_lowercase().contains("\\time");
            let mut turned: Vec<String> = match names[0].split_once('\\').filter(|_| is_eurostat) {
                Some((joined, _)) => joined.split(',').map(String::from).collect(),
                None => names[..labels].iter().map(|&name| name.into()).collect(),
            };
            // R prints a monthly series with no name above its years.
            let unnamed = usize::from(january == Some(0));
            if january.is_some() && turned.iter().all(String::is_empty) {
                turned = vec!["year".into(); labels + unnamed];
            }
            turned.extend([if january.is_some() { "month" } else { "time" }.into(), wanted.into()]);
            let wide = Self {
                separator,
                width: unnamed + labels + count,
                max_width: unnamed + names.len(),
                labels: unnamed + labels,
                times: names[labels..labels + count].iter().map(|name| quoted(name)).collect(),
                is_eurostat,
                line: 0,
                record: Record::default(),
                repeated: String::new(),
                given: count,
                other: None,
            };
            Some((
                wide,
                Layout { separator: b'\t', columns: vec![turned.len() - 1], names: turned },
            ))
        })
    }

    /// Starts on the next line of the file.
    pub(super) fn take(&mut self, (number, line): Line) -> Result<(), Fault> {
        let is_split = self.record.split(&line, self.separator).is_some();
        if is_comment(&line) || is_split && self.record.is_empty() {
            return Ok(());
        }
        let values = || self.record.cells().skip(self.labels);
        let is_remark = values().all(str::is_empty)
            && self.record.filled() <= 1
            && !is_number(self.record.cell(0));
        if is_split && (is_remark || self.record.len() < self.width && !values().any(is_number)) {
            self.other = Some((number, quoted(&line)));
            return Ok(());
        }
        let labels = self.record.cells().take(self.labels);
        let labels = labels.flat_map(|label| label.split(|c| self.is_eurostat && c == ','));
        self.repeated = labels.map(|label| quoted(label) + "\t").collect();
        // Between spaces, an empty cell cannot be seen, and only the last year may lack months.
        let is_short = self.record.len() < self.width && (self.separator != b' ' || self.line == 0);
        // A cell too many, from a decimal comma or R's row names, would shift the values in time.
        let is_long = self.record.filled() > self.max_width && self.separator != b' ';
        if !is_split || is_short || is_long || self.repeated.len() > MAX_LABELS {
            let why = format!(
                "`{}` does not have one cell for each time in the header; mend it",
                excerpt(&line)
            );
            return Err(Fault::on_line(number, why));
        }
        self.line = number;
        self.given = 0;
        Ok(())
    }

    /// The next line of the turned table, until the file's line is used up.
    pub(super) fn next(&mut self) -> Option<Line> {
        let Some(time) = self.times.get(self.given) else { return self.other.take() };
        let mut value = self.record.cell(self.labels + self.given);
        if self.is_eurostat {
            value = value.split(' ').next().filter(|&value| value != ":").unwrap_or_default();
        }
        self.given += 1;
        Some((self.line, format!("{}{time}\t{}", self.repeated, quoted(value))))
    }
}
