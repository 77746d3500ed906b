//! The rows of a file, one at a time and in the file's order.

mod checks;

use std::collections::HashMap;
use std::io::Read;

use super::cells::{Record, is_comment};
use super::header::find_layout;
use super::message::{Fault, Notes};
use super::numbers::{Numbers, Side, is_absent, is_value};
use super::preamble::{Form, Grouping, is_numbered_row};
use super::request::Request;
use super::text::Lines;
use super::time::{DateOrder, Reading, Step, is_time, parse};
use crate::console::excerpt;
pub(super) use checks::{names_summary, no_series};

/// How many lines a quoted cell may span.
const MAX_SPAN: usize = 100;

/// Empty lines between two rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Empty {
    pub(super) line: usize,
    pub(super) count: usize,
    /// Whether one lacks even the separators, and so need not be a row.
    is_blank: bool,
}

impl Empty {
    /// How many rows without values these lines stand for. `step` leads across them, if the times
    /// are known.
    pub(super) fn rows(self, step: Option<Step>) -> Result<usize, Fault> {
        match step {
            Some(step) => Ok(if step == Step::Skips(self.count) { self.count } else { 0 }),
            None if self.is_blank => Err(Fault::on_line(
                self.line,
                "it is empty, and no times show whether it stands for a step; delete it, or if it \
                 is a step without values, give it its separators",
            )),
            None => Ok(self.count),
        }
    }
}

/// The names of what the rows hold.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Heading {
    /// The wanted columns, as the file spells them.
    pub(crate) columns: Vec<String>,
    pub(crate) time: Option<String>,
    /// If the time is made from a column of years and others: that column's name.
    pub(crate) year: Option<String>,
    /// What tells the series apart.
    pub(crate) by: Option<String>,
}

impl Heading {
    /// The column that messages about a time name.
    pub(super) fn time_column(&self) -> Option<&str> {
        self.year.as_deref().or(self.time.as_deref())
    }
}

/// What is known of the currency or percent signs in a column.
#[derive(Clone, Copy)]
enum Signs {
    Unseen,
    /// That of the first value, which may be empty.
    First(&'static str),
    WarnedOf,
}

pub(super) struct Rows<'a> {
    lines: Lines<'a>,
    pub(super) request: Request<'a>,
    pub(super) form: Form,
    pub(super) notes: Notes,
    numbers: Numbers,
    /// The layout's number of columns up to the last with a name.
    named: usize,
    /// For each wanted column.
    signs: Vec<Signs>,
    /// The first line of text below the rows: a footnote at the end, and a fault if a row follows.
    remark: Option<Fault>,
    first_time_has_digit: bool,
    /// The last year that was written in a column of its own.
    year_above: String,
    /// For each series with a slash in one of its labels, the lengths of those.
    slashed: HashMap<String, Vec<usize>>,

    /// The present row: its number from 1, its line, and its cells.
    pub(super) count: usize,
    pub(super) line: usize,
    pub(super) record: Record,
    pub(super) empty_before: Option<Empty>,
    pub(super) time: String,
    pub(super) group: String,
    /// NaN marks a missing value.
    pub(super) values: Vec<f64>,
    /// Which of the values are only limits.
    pub(super) censored: Vec<(usize, Side)>,
}

impl<'a> Rows<'a> {
    /// If `live`, lines may be slow to come, and none is waited for before it is needed.
    pub(super) fn open(
        input: impl Read + 'a,
        request: &Request<'a>,
        live: bool,
        mut notes: Notes,
    ) -> Result<Self, Fault> {
        let mut lines = Lines::new(input)?;
        let layout = find_layout(&mut lines, request, &mut notes)?;
        let form = Form::new(&mut lines, layout, request, live, &mut notes)?;
        let mut numbers = Numbers::new(request);
        if !live && numbers.decimal.is_none() {
            numbers.decimal = form.find_decimal(&mut lines, request)?;
        }
        if request.clock && form.time.is_none() {
            return Err(Fault::new(format!(
                "the model has a `clock`, so the rows need times; name their column, as in {}",
                request.option("time", "day")
            )));
        }
        Ok(Self {
            lines,
            request: request.clone(),
            named: form.layout.named(),
            signs: vec![Signs::Unseen; request.columns.len()],
            form,
            notes,
            numbers,
            remark: None,
            first_time_has_digit: false,
            year_above: String::new(),
            slashed: HashMap::new(),
            count: 0,
            line: 0,
            record: Record::default(),
            empty_before: None,
            time: String::new(),
            group: String::new(),
            values: Vec::new(),
            censored: Vec::new(),
        })
    }

    pub(super) fn heading(&self) -> Heading {
        let Form { layout, time, grouping, .. } = &self.form;
        let first = time.as_ref().map(|time| layout.names[time.first()].as_str());
        let is_from_parts = time.as_ref().is_some_and(|time| time.is_from_parts());
        let names = |columns: &[usize]| {
            columns.iter().map(|&column| layout.name(column)).collect::<Vec<_>>()
        };
        Heading {
            columns: names(&layout.columns),
            time: first.map(|name| match name {
                _ if is_from_parts => "date".into(),
                "" => "time".into(),
                name => name.into(),
            }),
            year: first.filter(|_| is_from_parts).map(String::from),
            by: match grouping {
                Grouping::Frequency => Some("frequency".into()),
                Grouping::Columns(columns) => {
                    Some(names(columns).join("/")).filter(|_| !columns.is_empty())
                }
            },
        }
    }

    /// Moves to the next row, if there is one.
    pub(super) fn advance(&mut self) -> Result<bool, Fault> {
        self.empty_before = None;
        while let Some((number, line)) = self.lines.pop()? {
            self.line = number;
            if self.take(line)? {
                return self.remark.take().map_or(Ok(true), Err);
            }
        }
        if let Some(Fault { line: Some(line), .. }) = self.remark.take() {
            self.notes.tell(Fault::on_line(line, "the text from here on is taken for a footnote"));
        }
        if self.count == 0 {
            Err(Fault::new("there are no rows below the header"))
        } else {
            Ok(false)
        }
    }

    /// Takes `line` as the present row, unless it is something else.
    fn take(&mut self, line: String) -> Result<bool, Fault> {
        if self.skips_as_comment(&line) {
            return Ok(false);
        }
        let line = self.split(line)?;
        if self.record.is_empty() {
            self.count_empty();
            return Ok(false);
        }
        if let Some(time) = &self.form.time {
            let completed = time.with_year_above(&self.record, &mut self.year_above);
            if completed.is_some() {
                self.notes.tell_once(self.line, "an empty year is taken from the rows above");
            }
            self.time = completed.unwrap_or_else(|| time.text(&self.record));
            if self.form.skips_annual_averages && time.is_annual_average(&self.record) {
                self.notes.tell_once(self.line, "annual averages (M13, Q05) are passed over");
                return Ok(false);
            }
        }
        if line.contains('=') {
            self.check_formulas()?;
        }
        let fault = self.read_cells(&line).err();
        if (fault.is_some() || self.values.iter().all(|value| value.is_nan())) && self.count > 0 {
            // Files that were joined repeat their header.
            if self.record.cells().eq(self.form.layout.names.iter().map(String::as_str)) {
                return Ok(false);
            }
            if self.is_remark(fault.is_some()) {
                let why = format!(
                    "`{}` stands between rows; delete it, or start it with #",
                    excerpt(&line)
                );
                self.remark.get_or_insert(fault.unwrap_or(Fault::on_line(self.line, why)));
                return Ok(false);
            }
        }
        if let Some(fault) = fault {
            return Err(fault);
        }
        if self.count == 0 {
            self.first_time_has_digit = has_digit(&self.time);
        }
        self.count = self.number();
        Ok(true)
    }

    /// Whether `line` is a comment. One that looks like a row is warned of.
    fn skips_as_comment(&mut self, line: &str) -> bool {
        if !is_comment(line) {
            return false;
        }
        if !is_numbered_row(line, &self.form.layout, self.request.missing) {
            return true;
        }
        if self.form.has_numbered_rows {
            return false;
        }
        self.notes.warn_of("comments that look like rows", || {
            let cure = "if it is a row, put its first cell in quotes";
            Fault::on_line(self.line, format!("`{}` is taken for a comment; {cure}", excerpt(line)))
        });
        true
    }

    /// Cuts `line` into the present cells, and gives it with any lines that a quoted cell spans.
    fn split(&mut self, mut line: String) -> Result<String, Fault> {
        let mut span = 0;
        while self.record.split(&line, self.form.layout.separator).is_none() {
            let more = if span < MAX_SPAN { self.lines.pop()? } else { None };
            let Some((_, more)) = more else {
                return Err(Fault::on_line(
                    self.line,
                    "a quote opens and is never closed; close it",
                ));
            };
            line = format!("{line}\n{more}");
            span += 1;
        }
        Ok(line)
    }

    /// Counts an empty line. Above the first row, it can be a step only in a plain list of values.
    fn count_empty(&mut self) {
        let is_blank = self.form.layout.names.len() > 1 && self.record.len() == 1;
        let is_plain_list = !self.form.has_times && self.form.grouping.columns().is_empty();
        if self.count > 0 || is_plain_list && !is_blank {
            let first = Empty { line: self.line, count: 0, is_blank };
            let empty = self.empty_before.get_or_insert(first);
            empty.count += 1;
            empty.is_blank |= is_blank;
        }
    }

    /// The number that the row being read will have.
    fn number(&self) -> usize {
        let empty = self.empty_before.filter(|_| !self.form.has_times);
        self.count + 1 + empty.map_or(0, |empty| empty.count)
    }

    /// Whether a line without values is text, such as a source, and no row.
    fn is_remark(&self, is_faulty: bool) -> bool {
        let layout = &self.form.layout;
        let first = self.record.cell(0);
        let has_value = layout.columns.iter().any(|&column| is_value(self.record.cell(column)));
        let is_text = !is_time(first)
            && !is_absent(first, self.request.missing)
            && first.contains(char::is_alphabetic);
        let is_apart = if self.form.has_times {
            !is_time(&self.time)
                && (is_faulty || self.record.filled() == 1 || self.remark.is_some())
        } else {
            is_faulty
                && self.record.len() < self.named
                && (self.empty_before.is_some() || self.remark.is_some())
        };
        // A row with flags, such as `2022 (p),5 p`.
        let starts_as_number =
            |cell: &str| cell.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit());
        let is_flagged = self.record.len() > 1
            && starts_as_number(first)
            && layout.columns.iter().all(|&column| starts_as_number(self.record.cell(column)));
        !has_value && !is_flagged && is_apart && (is_text || self.remark.is_some())
    }

    fn in_cell(&self, column: usize, why: String) -> Fault {
        Fault::in_cell(self.line, self.number(), &self.form.layout.name(column), why)
    }

    fn read_cells(&mut self, line: &str) -> Result<(), Fault> {
        self.check_width(line)?;
        self.check_time()?;
        self.values.clear();
        self.censored.clear();
        for index in 0..self.form.layout.columns.len() {
            let column = self.form.layout.columns[index];
            let value = self.numbers.read(self.record.cell(column), &self.request);
            let value = value.map_err(|why| self.in_cell(column, why))?;
            self.values.push(value.number);
            if let Some(side) = value.side {
                self.censored.push((index, side));
            }
            if !value.number.is_nan() && value.number != 0.0 {
                self.watch_sign(index, value.sign);
            }
        }
        self.read_group()
    }

    /// Warns, once for each column, of percentages among other numbers and of two currencies.
    fn watch_sign(&mut self, index: usize, sign: &'static str) {
        let first = match self.signs[index] {
            Signs::Unseen => {
                self.signs[index] = Signs::First(sign);
                return;
            }
            Signs::First(first) => first,
            Signs::WarnedOf => return,
        };
        // A currency's sign is often written on some rows only.
        let may_be_left_out = first != "%" && sign != "%" && (first.is_empty() || sign.is_empty());
        if first != sign && !may_be_left_out {
            self.signs[index] = Signs::WarnedOf;
            let column = self.form.layout.columns[index];
            let why = format!(
                "`{}` has another sign than the first value. Each is read as it is written; check that they have one unit",
                excerpt(self.record.cell(column))
            );
            self.notes.warn(self.in_cell(column, why));
        }
    }

    fn read_group(&mut self) -> Result<(), Fault> {
        self.group.clear();
        let Grouping::Columns(columns) = &self.form.grouping else {
            let time = [DateOrder::Ymd, DateOrder::Dmy, DateOrder::Mdy]
                .into_iter()
                .find_map(|order| parse(&self.time, Reading::Dates(order)));
            self.group += time.map_or("others", |time| time.grain.plural());
            return Ok(());
        };
        for (index, &column) in columns.iter().enumerate() {
            self.group += if index > 0 { "/" } else { "" };
            // `NA` may be Namibia, but these are never names.
            self.group += Some(self.record.cell(column))
                .filter(|it| !["<NA>", "#N/A"].contains(it))
                .unwrap_or("");
        }
        match columns.first() {
            // The name is nothing but the slashes.
            Some(&column) if self.group.len() < columns.len() => Err(self.in_cell(
                column,
                "the cell is empty, so the row belongs to no series; fill it in".into(),
            )),
            _ => self.check_slashes(),
        }
    }
}

fn has_digit(text: &str) -> bool {
    text.bytes().any(|byte| byte.is_ascii_digit())
}
