//! What the first rows show: R's row names, the time's columns, further header rows such as units,
//! and the decimal mark.

use super::cells::{Record, is_comment, plain_name, uncomputed_in};
use super::layout::{Index, Layout};
use super::message::{Fault, Notes};
use super::numbers::{Decimal, Parts, is_absent, is_missing, is_number, is_value, two_readings};
use super::request::Request;
use super::text::Lines;
use super::time::{TimeColumns, is_date, is_time, is_time_name};
use crate::console::excerpt;

/// How many rows are looked at to find the time.
const SAMPLE: usize = 60;

/// How many lines may come between the header and the first row.
const MAX_BETWEEN: usize = 200;

/// How many lines are searched for a number that shows the decimal mark.
const MAX_EVIDENCE: usize = 10_000;

/// How further header rows start, in FRED-MD, the ONS's series, yfinance and others.
const LABELS: [&str; 14] = [
    "transform",
    "factors",
    "tcode",
    "unit",
    "units",
    "preunit",
    "multiplier",
    "ticker",
    "date",
    "datetime",
    "importantnotes",
    "notes",
    "cdid",
    "nextrelease",
];

/// What tells the series of a file apart.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Grouping {
    /// No columns, for one series.
    Columns(Vec<usize>),
    /// Whether a row is of a year, a quarter or a month.
    Frequency,
}

impl Grouping {
    pub(super) fn columns(&self) -> &[usize] {
        match self {
            Self::Columns(columns) => columns,
            Self::Frequency => &[],
        }
    }
}

/// All that is settled before the first row is read.
pub(super) struct Form {
    pub(super) layout: Layout,
    pub(super) time: Option<TimeColumns>,
    /// Whether the first rows' times can be read as such.
    pub(super) has_times: bool,
    pub(super) grouping: Grouping,
    /// Whether rows are labelled #1, #2 and so on, and so look like comments.
    pub(super) has_numbered_rows: bool,
    /// Whether annual averages, if any come, stand among the months or quarters of one series.
    pub(super) skips_annual_averages: bool,
}

fn is_labelled(row: &Record) -> bool {
    row.cell(0).ends_with(':') && row.cell(0).len() > 1
        || LABELS.contains(&plain_name(row.cell(0)).as_str())
}

/// Below a header of several rows, pandas gives the name of the index a row of its own.
fn names_index(row: &Record) -> bool {
    row.filled() == 1 && is_time_name(row.cell(0))
}

/// Whether `line` starts with a label such as #1 or #A12, and not with a row that was put aside.
pub(super) fn is_numbered_row(line: &str, layout: &Layout, codes: &[String]) -> bool {
    let Some(row) = Record::of(line, layout.separator) else { return false };
    let label = row.cell(0).trim_start_matches('#');
    !layout.columns.contains(&0)
        && row.len() == layout.names.len()
        && layout.has_values(&row, codes)
        && label.starts_with(char::is_alphanumeric)
        && label.contains(|c: char| c.is_ascii_digit())
        && !is_date(label)
        && !is_time_name(&layout.names[0])
}

/// Up to `count` lines that could be rows, or if there are none, those that are no comments. Also
/// whether the rows are labelled #1, #2 and so on.
fn first_rows(
    lines: &mut Lines,
    layout: &Layout,
    codes: &[String],
    count: usize,
) -> Result<(Vec<String>, bool), Fault> {
    let (mut rows, mut others) = (Vec::new(), Vec::new());
    let mut has_numbered_rows = false;
    for index in 0..MAX_BETWEEN + SAMPLE {
        let Some((_, line)) = lines.peek(index)? else { break };
        has_numbered_rows |=
            rows.is_empty() && is_comment(line) && is_numbered_row(line, layout, codes);
        let row = Record::of(line, layout.separator).unwrap_or_default();
        if row.is_empty() || is_comment(line) && !has_numbered_rows {
            continue;
        }
        let is_row = layout.fits(line, codes) && !is_labelled(&row) && !names_index(&row);
        if is_row {
            rows.push(line.clone());
        } else {
            others.push(line.clone());
        }
        if rows.len() == count {
            break;
        }
    }
    Ok((if rows.is_empty() { others } else { rows }, has_numbered_rows))
}

fn times_of(rows: &[Record], time: &TimeColumns) -> Vec<String> {
    let mut year = String::new();
    let text = |row| time.with_year_above(row, &mut year).unwrap_or_else(|| time.text(row));
    rows.iter().map(text).collect()
}

impl Form {
    /// Afterwards, `lines` start at the first row. If `live`, no later line has been waited for.
    pub(super) fn new(
        lines: &mut Lines,
        layout: Layout,
        request: &Request,
        live: bool,
        notes: &mut Notes,
    ) -> Result<Self, Fault> {
        let count = if live { 1 } else { SAMPLE };
        let (sample, has_numbered_rows) = first_rows(lines, &layout, request.missing, count)?;
        let layout = layout.with_row_names(sample.first().map_or("", String::as_str));
        let sample: Vec<_> =
            sample.iter().filter_map(|line| Record::of(line, layout.separator)).collect();

        let grouping = match request.by {
            Some("frequency") if Index::new(&layout.names).find("frequency")?.is_none() => {
                Grouping::Frequency
            }
            Some(list) => Grouping::Columns(layout.listed(list, "column of series")?),
            None => Grouping::Columns(Vec::new()),
        };
        let time = TimeColumns::find(&layout, &sample, grouping.columns(), request)?;
        let times = time.as_ref().map_or(Vec::new(), |time| times_of(&sample, time));
        let mostly = |test: fn(&str) -> bool| {
            2 * times.iter().filter(|text| test(text)).count() >= times.len().max(1)
        };
        let has_times = mostly(is_time);
        let has_dates = mostly(|text| is_date(text) || text.len() >= 4 && is_number(text));
        let skips_annual_averages = grouping != Grouping::Frequency
            && time
                .as_ref()
                .is_some_and(|time| !sample.iter().all(|row| time.is_annual_average(row)));
        let mut form =
            Self { layout, time, has_times, grouping, has_numbered_rows, skips_annual_averages };
        form.skip_further_headers(lines, sample.first(), has_dates, request, notes);
        Ok(form)
    }

    fn skip_further_headers(
        &mut self,
        lines: &mut Lines,
        example: Option<&Record>,
        has_dates: bool,
        request: &Request,
        notes: &mut Notes,
    ) {
        let Some(example) = example.filter(|row| self.layout.has_values(row, request.missing))
        else {
            return;
        };
        let mut skipped = Vec::new();
        let mut end = 0;
        for (index, (number, line)) in lines.ahead().iter().enumerate() {
            let Some(row) = Record::of(line, self.layout.separator) else { break };
            if row.is_empty() || is_comment(line) && !self.has_numbered_rows {
                continue;
            }
            if !self.is_further_header(&row, example, has_dates, request.missing) {
                break;
            }
            if names_index(&row) && self.time.as_ref().is_some_and(|time| time.contains(0)) {
                self.layout.names[0] = row.cell(0).into();
            }
            skipped.push((*number, excerpt(line)));
            end = index + 1;
        }
        lines.ahead().drain(..end);
        if let (Some((first, text)), Some((last, _))) = (skipped.first(), skipped.last()) {
            let rest = if last > first {
                format!(", and so is all down to line {last}")
            } else {
                String::new()
            };
            notes.tell(Fault::on_line(
                *first,
                format!("`{text}` is taken for a second header row{rest}"),
            ));
        }
    }

    /// Whether `row`, above which there is no data, is unlike the real row `example`.
    fn is_further_header(
        &self,
        row: &Record,
        example: &Record,
        has_dates: bool,
        codes: &[String],
    ) -> bool {
        let wanted = || self.layout.columns.iter().map(|&column| row.cell(column));
        if row.cells().any(|cell| uncomputed_in(cell).is_some()) && !is_labelled(row) {
            return false;
        }
        if names_index(row) && is_time(example.cell(0)) {
            return true;
        }
        let has_value = wanted().any(is_value);
        if let Some(time) = self.time.as_ref().filter(|_| self.has_times) {
            let time = time.text(row);
            let is_word = !is_missing(&time) && !time.contains(|c: char| c.is_ascii_digit());
            let has_text = row.cells().any(|cell| !is_absent(cell, codes));
            let has_date = row.cells().any(is_date);
            return !is_time(&time)
                && (is_word && (has_dates || is_labelled(row))
                    || !has_value
                        && has_text
                        && !row.cells().any(is_number)
                        && (is_word || !has_date));
        }
        // With no time to go by, a row that is dropped shifts the series, so more is asked.
        let is_unit = |cell: &str| {
            const NO_VALUE: [&str; 12] = [
                "missing", "none", "nil", "nd", "bdl", "err", "error", "inf", "t", "trace", "x",
                "unknown",
            ];
            cell.contains(|c: char| c.is_alphabetic() || "%°$€£".contains(c))
                && !cell.starts_with(|c: char| c.is_ascii_digit() || "<>#=-+".contains(c))
                && !is_absent(cell, codes)
                && !NO_VALUE.contains(&plain_name(cell).as_str())
        };
        let is_bracketed = |cell: &str| cell.starts_with(['(', '[']) && cell.ends_with([')', ']']);
        let looks_like_units = wanted().all(|cell| is_bracketed(cell) || is_unit(cell));
        let has_number = row.cells().any(is_number);
        !has_value && looks_like_units && !has_number
            || is_labelled(row) && !self.layout.columns.contains(&0) && is_time(example.cell(0))
    }

    /// Looks ahead for a number that only one decimal mark explains.
    pub(super) fn find_decimal(
        &self,
        lines: &mut Lines,
        request: &Request,
    ) -> Result<Option<Decimal>, Fault> {
        // Numbers such as 1,120 and 1.120 prove nothing, but the rest of the file may.
        let mut has_commas = false;
        let mut first_with_point = None;
        let mut has_hundreds = false;
        let mut row = Record::default();
        for index in 0..MAX_EVIDENCE {
            let Some((number, line)) = lines.peek(index)? else { break };
            if is_comment(line) || row.split(line, self.layout.separator).is_none() {
                continue;
            }
            for cell in self.layout.columns.iter().map(|&column| row.cell(column)) {
                if let Ok(whole) = cell.parse::<i64>() {
                    has_hundreds |= whole.unsigned_abs() >= 100;
                } else if !is_absent(cell, request.missing) {
                    let text = Parts::of(cell).number;
                    if let Some(decimal) = Decimal::proved_by(&text) {
                        return Ok(Some(decimal));
                    }
                    has_commas |= text.contains(',');
                    if text.contains('.') && is_number(&text) {
                        first_with_point.get_or_insert((*number, text));
                    }
                }
            }
        }
        let has_semicolons = self.layout.separator == b';';
        if let Some((line, text)) = first_with_point.filter(|_| has_semicolons && has_hundreds) {
            return Err(Fault::on_line(line, format!("`{text}` {}", two_readings(request))));
        }
        // Semicolons go with decimal commas, unless the file reads like 963; 1,120.
        Ok((has_semicolons && has_commas && !has_hundreds).then_some(Decimal::Comma))
    }
}
