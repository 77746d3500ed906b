//! Reads a series from a file as people save it.
//!
//! A dropped row shifts time and a misread number goes unseen, so whatever could be read in two
//! ways is refused with the reason. Rows come one at a time, and a stream is never read ahead of
//! need.

mod cells;
mod layout;
#[cfg(test)]
mod tests;
mod text;

use std::collections::VecDeque;
use std::io::Read;

use crate::console::{count, excerpt};
use crate::error::{Error, Result};
use cells::{Cell, is_number, split};
pub(crate) use cells::{Decimal, is_missing};
use layout::Layout;
use text::Lines;
pub(crate) use text::decode;

/// Within how many lines the header must come.
const MAX_TITLE: usize = 200;

/// How many lines of a file are searched for a number that shows the decimal mark.
const MAX_EVIDENCE: usize = 10_000;

const TWO_READINGS: &str = "may have a decimal mark or a separator of thousands; give the decimal \
                            mark (`--decimal`, or `data.decimal` in a manifest)";

/// What to read.
pub(crate) struct Request<'a> {
    /// What messages call the file.
    pub(crate) label: &'a str,
    /// At least one.
    pub(crate) columns: Vec<String>,
    pub(crate) time: Option<&'a str>,
    pub(crate) decimal: Option<Decimal>,
    /// Whether lines may be slow to come, so that none must be waited for.
    pub(crate) live: bool,
    /// How the user names another column.
    pub(crate) cure: &'a str,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Row {
    pub(crate) line: usize,
    pub(crate) time: Option<String>,
    /// NaN marks a missing value.
    pub(crate) values: Vec<f64>,
}

type Line = (usize, String);

/// Lines, some of which may have been read ahead.
struct Queue<'a> {
    lines: Lines<'a>,
    ahead: VecDeque<Line>,
}

impl Queue<'_> {
    fn peek(&mut self, index: usize) -> Result<Option<&str>, String> {
        while self.ahead.len() <= index {
            let Some(line) = self.lines.next()? else { return Ok(None) };
            self.ahead.push_back((self.lines.number, line));
        }
        Ok(Some(&self.ahead[index].1))
    }

    fn pop(&mut self) -> Result<Option<Line>, String> {
        self.peek(0)?;
        Ok(self.ahead.pop_front())
    }

    /// The layout, and how many lines come before the first row.
    fn find_header(&mut self, request: &Request) -> Result<(Layout, usize), String> {
        let mut found: Option<(Layout, usize)> = None;
        for index in 0..MAX_TITLE {
            let Some(line) = self.peek(index)? else { break };
            match &found {
                Some((layout, _)) if layout.fits(line) => break,
                None if index == 0 && request.columns.len() == 1 && !line.trim().is_empty() => {
                    let layout = Layout::bare(&request.columns[0]);
                    if layout.fits(line) && (!line.contains(',') || request.decimal.is_some()) {
                        return Ok((layout, 0));
                    }
                }
                _ => {}
            }
            // A title may happen to name the columns, so a later line that does so wins.
            if let Some(layout) = Layout::from_header(line, &request.columns)
                .map_err(|why| format!("line {}: {why}", index + 1))?
            {
                found = Some((layout, index + 1));
            }
        }
        let lines: Vec<&str> = self.ahead.iter().map(|(_, line)| line.as_str()).collect();
        let (layout, start) =
            found.ok_or_else(|| layout::why_no_header(&lines, &request.columns, request.cure))?;
        match lines[..start - 1].iter().position(|line| layout::is_all_numbers(line)) {
            Some(index) => Err(format!(
                "line {} holds numbers, but the header is on line {start}; move the header to the \
                 top",
                index + 1
            )),
            None => Ok((layout, start)),
        }
    }
}

pub(crate) struct Reader<'a> {
    label: String,
    queue: Queue<'a>,
    layout: Layout,
    time: Option<usize>,
    /// The decimal mark, if it is known. Thousands may be separated only then.
    decimal: Option<Decimal>,
    /// Whether the user gave that mark.
    told: bool,
    /// The first row's time, if it has a digit.
    first_time: Option<String>,
    /// The first of the empty lines since the last row, and how many there are.
    empty: Option<(usize, usize)>,
    rows: usize,
    /// The last time, if the times are whole numbers, and the gap before it.
    pace: Option<(i64, Option<i64>)>,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(input: impl Read + 'a, request: &Request) -> Result<Self> {
        Self::open(input, request).map_err(|why| Error::Input(format!("{}: {why}", request.label)))
    }

    fn open(input: impl Read + 'a, request: &Request) -> Result<Self, String> {
        let mut queue = Queue { lines: Lines::new(input)?, ahead: VecDeque::new() };
        let (layout, start) = queue.find_header(request)?;
        if queue.ahead.drain(..start).filter(|(_, line)| !line.trim().is_empty()).count() > 1 {
            note!(
                "{}: the header is on line {start}; what stands above it is taken for a title",
                request.label
            );
        }
        let first = queue
            .ahead
            .iter()
            .map(|(_, line)| line.as_str())
            .find(|line| !line.trim().is_empty())
            .unwrap_or_default();
        let layout = layout.with_row_names(first);
        let time = layout.time_column(request.time, first)?;
        let mut reader = Self {
            label: request.label.into(),
            queue,
            layout,
            time,
            decimal: request.decimal,
            told: request.decimal.is_some(),
            first_time: None,
            empty: None,
            rows: 0,
            pace: None,
        };
        if !request.live && reader.decimal.is_none() {
            reader.find_decimal()?;
        }
        Ok(reader)
    }

    /// Looks ahead for a number that only one decimal mark explains.
    fn find_decimal(&mut self) -> Result<(), String> {
        let (mut commas, mut points, mut hundreds) = (false, None, false);
        for index in 0..MAX_EVIDENCE {
            let Some(line) = self.queue.peek(index)? else { break };
            let cells = split(line, self.layout.separator).unwrap_or_default();
            for Cell { text, .. } in
                self.layout.columns.iter().filter_map(|&column| cells.get(column))
            {
                self.decimal = Decimal::proved_by(text);
                if self.decimal.is_some() {
                    return Ok(());
                }
                commas |= text.contains(',');
                points = points
                    .or_else(|| (text.contains('.') && is_number(text)).then(|| text.clone()));
                hundreds |= text.parse::<i64>().is_ok_and(|whole| whole.unsigned_abs() >= 100);
            }
        }
        if let Some(text) = points.filter(|_| self.layout.separator == ';' && hundreds) {
            return Err(format!("`{text}` {TWO_READINGS}"));
        }
        // Semicolons go with decimal commas, unless the file reads like 963; 1,120.
        self.decimal =
            (self.layout.separator == ';' && commas && !hundreds).then_some(Decimal::Comma);
        Ok(())
    }

    /// The name of the column of dates or times, if there is one.
    pub(crate) fn time_name(&self) -> Option<&str> {
        self.time.map(|column| {
            if self.layout.names[column].is_empty() { "time" } else { &self.layout.names[column] }
        })
    }

    /// Where the wanted column number `column` stands in the row on `line`.
    pub(crate) fn place(&self, line: usize, column: usize) -> String {
        format!(
            "{}: line {line} (row {}), column `{}`",
            self.label, self.rows, self.layout.names[self.layout.columns[column]]
        )
    }

    pub(crate) fn next(&mut self) -> Result<Option<Row>> {
        let label = self.label.clone();
        let refuse = |why: String| Error::Input(format!("{label}: {why}"));
        let Some((line, cells)) = self.next_cells().map_err(refuse)? else {
            return if self.rows > 0 {
                Ok(None)
            } else {
                Err(refuse("there are no rows below the header".into()))
            };
        };
        self.rows += 1;
        let mut values = Vec::new();
        for column in 0..self.layout.columns.len() {
            let text = &cells[self.layout.columns[column]].text;
            values.push(self.number(text).map_err(|why| {
                Error::Input(format!("{}: `{}` {why}", self.place(line, column), excerpt(text)))
            })?);
        }
        let time = self.time.map(|column| cells[column].text.clone());
        let dated = time.as_ref().is_some_and(|time| time.contains(|c: char| c.is_ascii_digit()));
        if let Some(time) =
            time.as_ref().filter(|time| self.first_time.is_some() && !dated && !is_missing(time))
        {
            return Err(refuse(format!(
                "line {line} has `{}` where the others have a time; if it is a total or a remark, \
                 delete it",
                excerpt(time)
            )));
        }
        // Years, and dates that start with one, sort as text.
        let sorts = |time: &&String| {
            time.len() >= 4 && time.bytes().take(4).all(|byte| byte.is_ascii_digit())
        };
        if let (2, Some((first, second))) = (self.rows, self.first_time.as_ref().zip(time.as_ref()))
        {
            let numbers = first.parse::<f64>().ok().zip(second.parse::<f64>().ok());
            if numbers.map_or(sorts(&first) && second < first, |(first, second)| second < first) {
                note!(
                    "warning: {label}: the time goes back from {first} to {second}. The rows are filtered in the file's order; put the oldest first"
                );
            }
        }
        if self.rows == 1 && dated {
            self.first_time.clone_from(&time);
        }
        self.watch_pace(line, time.as_deref());
        Ok(Some(Row { line, time, values }))
    }

    /// Warns, once, of a gap in times that are whole numbers, since the filter takes even steps.
    fn watch_pace(&mut self, line: usize, time: Option<&str>) {
        let now = time.and_then(|time| time.parse::<i32>().ok()).map(i64::from);
        self.pace = match (self.pace, now) {
            (None, Some(now)) if self.rows == 1 => Some((now, None)),
            (Some((last, gap)), Some(now)) if gap.is_none_or(|gap| gap == now - last) => {
                Some((now, Some(now - last)))
            }
            (Some((last, _)), Some(now)) => {
                note!(
                    "warning: {}: line {line}: the time goes from {last} to {now}, unlike before. \
                     Each row is one step; give a skipped time a row with NA",
                    self.label
                );
                None
            }
            _ => None,
        };
    }

    fn next_cells(&mut self) -> Result<Option<(usize, Vec<Cell>)>, String> {
        let (width, separator) = (self.layout.names.len(), self.layout.separator);
        let is_empty = |line: &str| line.chars().all(|c| c.is_whitespace() || c == separator);
        // Empty lines count only if a row follows them.
        while let Some(blank) = self
            .queue
            .peek(0)?
            .filter(|line| is_empty(line))
            .map(|line| !line.contains(separator) || separator == ' ')
        {
            let (number, _) = self.queue.pop()?.unwrap_or_default();
            if blank && width > 1 {
                while self.queue.peek(0)?.is_some_and(is_empty) {
                    self.queue.pop()?;
                }
                if self.rows > 0 && self.queue.peek(0)?.is_some() {
                    return Err(format!(
                        "line {number} is empty, which may or may not be a time without values; \
                         delete it, or write NA in its cells"
                    ));
                }
            } else {
                self.empty.get_or_insert((number, 0)).1 += 1;
            }
        }
        if self.queue.peek(0)?.is_none() {
            return Ok(None);
        }
        if let Some((number, left)) = self.empty {
            self.empty = (left > 1).then_some((number + 1, left - 1));
            return Ok(Some((number, vec![Cell::default(); width])));
        }
        let (number, mut line) = self.queue.pop()?.unwrap_or_default();
        let mut cells = split(&line, separator);
        for _ in 0..100 {
            let Some((_, more)) = (if cells.is_none() { self.queue.pop()? } else { None }) else {
                break;
            };
            line = format!("{line}\n{more}");
            cells = split(&line, separator);
        }
        let mut cells = cells
            .ok_or_else(|| format!("line {number} opens a quote that is never closed; close it"))?;
        while cells.len() > width && cells.last().is_some_and(|cell| cell.text.is_empty()) {
            cells.pop();
        }
        let named =
            self.layout.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        if !(named..=width).contains(&cells.len()) {
            let cure = if cells.len() < named {
                "write NA where a value is missing"
            } else {
                "put a cell that holds the separator, such as a decimal comma, in quotes"
            };
            return Err(format!(
                "line {number}, `{}`, has {} where the header has {named}; {cure}",
                excerpt(&line),
                count(cells.len(), "cell")
            ));
        }
        cells.resize(width, Cell::default());
        Ok(Some((number, cells)))
    }

    fn number(&mut self, text: &str) -> Result<f64, &'static str> {
        if is_missing(text) {
            return Ok(f64::NAN);
        }
        self.decimal = self.decimal.or_else(|| Decimal::proved_by(text));
        if self.decimal.is_none() && text.contains(',') && is_number(text) {
            return Err(TWO_READINGS);
        }
        // Among decimal commas, 1.234 is as likely a stray decimal point as a thousand.
        let stray = !self.told
            && self.decimal == Some(Decimal::Comma)
            && text.matches('.').count() == 1
            && !text.contains(',');
        match self.decimal.unwrap_or(Decimal::Point).read(text).filter(|_| !stray) {
            Some(value) => Ok(value),
            None if is_number(text) => Err("does not have the decimal mark of the other numbers; \
                                            use one mark throughout, and no separator of \
                                            thousands"),
            None => Err("is not a finite number; mend it, or write NA if the value is missing"),
        }
    }
}
