//! Finding the header among titles and comments, or seeing that there is none.

use super::cells::{Record, is_comment};
use super::layout::{Index, Layout, SEPARATORS, names, numbered};
use super::message::{Fault, Notes, some_of};
use super::numbers::is_number;
use super::request::Request;
use super::text::Lines;
use super::time::is_date;
use super::wide::Wide;
use crate::console::excerpt;

/// Within how many lines the header must come, not counting comments.
const MAX_TITLE: usize = 200;

/// The same, counting them.
const MAX_LINES: usize = 5000;

/// How many lines a header may span, if a quoted name has line breaks.
const MAX_SPAN: usize = 20;

/// A line that names all the wanted columns.
struct Header {
    layout: Layout,
    /// The indices of its line and of the line after it.
    start: usize,
    end: usize,
    is_comment: bool,
}

impl Header {
    /// Whether `line` could be a row below it.
    fn heads(&self, line: &str, codes: &[String]) -> bool {
        // The words of a comment may name the columns by chance.
        let width = || Record::of(line, self.layout.separator).map(|row| row.len());
        self.layout.fits(line, codes)
            && (!self.is_comment || width() == Some(self.layout.names.len()))
    }
}

/// The layout of the file. Afterwards, `lines` start below the header.
pub(super) fn find_layout(
    lines: &mut Lines,
    request: &Request,
    notes: &mut Notes,
) -> Result<Layout, Fault> {
    let wanted = &request.columns;
    let codes = request.missing;
    let by_number = wanted.iter().all(|name| numbered(name, usize::MAX).is_some());
    let mut found: Option<Header> = None;
    let mut has_rows = false;
    let mut titles = 0;
    let mut index = 0;
    while index < MAX_LINES && titles < MAX_TITLE {
        let Some((number, line)) = lines.peek(index)?.cloned() else { break };
        let is_comment = is_comment(&line);
        let start = index;
        index += 1;
        if line.trim().is_empty()
            || is_comment && found.as_ref().is_some_and(|header| !header.is_comment)
        {
            continue;
        }
        if !is_comment && found.as_ref().is_some_and(|header| header.heads(&line, codes)) {
            has_rows = true;
            break;
        }
        let (whole, end) = join_open_quotes(lines, start, &line)?;
        let named = match Layout::from_header(&line, wanted) {
            Ok(None) if end > index => {
                Layout::from_header(&whole, wanted).map(|layout| layout.zip(Some(end)))
            }
            alone => alone.map(|layout| layout.zip(Some(index))),
        };
        let is_row = !is_comment && by_number && Layout::from_row(&line, wanted, codes).is_some();
        let named = match named {
            Err(_) if is_comment || is_row => None,
            other => other.map_err(|fault| Fault::on_line(number, fault.text))?,
        };
        // A title may happen to name the columns, so a later line that does so wins.
        if let Some((layout, end)) = named
            .filter(|(layout, _)| !(by_number && (is_comment || layout.is_rather_a_row(wanted))))
        {
            found = Some(Header { layout, start, end, is_comment });
            index = end;
        } else if !is_comment
            && (titles == 0 || by_number)
            && let Some(layout) = without_header(lines, start, request)?
        {
            if layout.names.len() > 1 && !by_number {
                let taken = some_of(&layout.names, 10);
                notes.tell(Fault::new(format!(
                    "there is no header, so the columns are taken for {taken}"
                )));
            }
            lines.ahead().drain(..start);
            return Ok(layout);
        }
        titles += usize::from(!is_comment);
    }
    // The words of a title, cut at its spaces, may name the columns by chance.
    let is_sure = |header: &Header| {
        has_rows || header.layout.separator != b' ' || titles <= 1 && !header.is_comment
    };
    match found {
        Some(header) if is_sure(&header) => take_title(lines, header, notes),
        found => match (turn_if_wide(lines, request, notes), found) {
            (Some(layout), _) => Ok(layout),
            (None, Some(header)) if header.start == 0 && !has_other_separator(lines) => {
                take_title(lines, header, notes)
            }
            (None, _) => Err(why_no_header(lines, request)),
        },
    }
}

fn has_other_separator(lines: &mut Lines) -> bool {
    lines.ahead().iter().any(|(_, line)| line.contains([',', ';', '|']))
}

/// The line at `index` with those that continue its last cell, and the index after them.
fn join_open_quotes(lines: &mut Lines, index: usize, line: &str) -> Result<(String, usize), Fault> {
    let mut whole = line.to_owned();
    let mut end = index + 1;
    while !is_comment(line) && whole.matches('"').count() % 2 == 1 && end < index + MAX_SPAN {
        let Some((_, more)) = lines.peek(end)? else { break };
        whole = format!("{whole} {more}");
        end += 1;
    }
    Ok((whole, end))
}

/// The layout, if the line at `index` is the first row of a file without a header.
fn without_header(
    lines: &mut Lines,
    index: usize,
    request: &Request,
) -> Result<Option<Layout>, Fault> {
    // An empty line above a single column may or may not be a missing value.
    let is_top = index == 0 || lines.ahead().iter().take(index).any(|(_, line)| is_comment(line));
    let Some((_, line)) = lines.peek(index)? else { return Ok(None) };
    if let [name] = &request.columns[..] {
        let is_single = numbered(name, usize::MAX).is_none_or(|index| index == 0);
        let is_whole =
            !line.contains([',', ' ']) || request.decimal.is_some() || !is_number(line.trim());
        let bare = Layout::bare(name);
        let fits = Record::of(line, bare.separator)
            .is_some_and(|row| bare.has_values(&row, request.missing));
        if is_top && is_single && is_whole && fits {
            return Ok(Some(bare));
        }
    }
    Ok(Layout::from_row(line, &request.columns, request.missing))
}

/// Passes over the header and what stands above it.
fn take_title(lines: &mut Lines, header: Header, notes: &mut Notes) -> Result<Layout, Fault> {
    let above: Vec<_> = lines.ahead().drain(..header.end).collect();
    let number = above[header.start].0;
    let is_title =
        |line: &str| !line.trim().is_empty() && !is_comment(line) && !line.starts_with("sep=");
    let title: Vec<_> = above[..header.start].iter().filter(|(_, line)| is_title(line)).collect();
    if let Some((line, _)) = title.iter().find(|(_, line)| is_all_numbers(line)) {
        let why = format!(
            "it holds numbers, but the header is on line {number}; move the header to the top"
        );
        return Err(Fault::on_line(*line, why));
    }
    if !title.is_empty() {
        notes.tell(Fault::new(format!(
            "the header is on line {number}; what stands above it is taken for a title"
        )));
    }
    Ok(header.layout)
}

/// Turns the table, if one column is wanted and a line has times for its names.
fn turn_if_wide(lines: &mut Lines, request: &Request, notes: &mut Notes) -> Option<Layout> {
    let [wanted] = &request.columns[..] else { return None };
    let mut above =
        lines.ahead().iter().enumerate().take_while(|(_, (_, line))| !starts_with_a_date(line));
    let (index, number, (wide, layout)) = above.find_map(|(index, (number, line))| {
        Some((index, *number, Wide::from_header(line, wanted)?))
    })?;
    lines.ahead().drain(..=index);
    lines.turn(wide);
    let why = format!(
        "there is a column for each time, so the cells below are read across, as `{wanted}`"
    );
    notes.tell(Fault::on_line(number, why));
    Some(layout)
}

/// Whether `line` is a date followed by a number, as the rows of an ordinary table are.
fn starts_with_a_date(line: &str) -> bool {
    let mut rows = SEPARATORS.into_iter().filter_map(|separator| Record::of(line, separator));
    rows.any(|row| is_date(row.cell(0)) && is_number(row.cell(1)))
}

/// Whether every cell of `line` is a number, under some separator.
fn is_all_numbers(line: &str) -> bool {
    let mut rows = SEPARATORS.into_iter().filter_map(|separator| Record::of(line, separator));
    rows.any(|row| row.cells().all(is_number))
}

/// Why no line is a header with the wanted columns.
fn why_no_header(lines: &mut Lines, request: &Request) -> Fault {
    let filled =
        lines.ahead().iter().filter(|(_, line)| !line.trim().is_empty() && !is_comment(line));
    let filled: Vec<_> = filled.collect();
    let Some(&(number, first)) = filled.first() else { return Fault::new("the file is empty") };
    let cut = |line: &str| {
        let mut cuts = SEPARATORS.into_iter().map(|separator| names(line, separator));
        cuts.find(|names| names.len() > 1)
            .unwrap_or_else(|| vec![line.trim().trim_matches('"').into()])
    };
    let is_row = |line: &str| {
        let cells = cut(line);
        is_all_numbers(line)
            || cells.iter().any(|cell| is_date(cell)) && cells.iter().any(|cell| is_number(cell))
    };
    if is_row(first) {
        return Fault::on_line(
            *number,
            format!(
                "`{}` is no header, and without one the columns cannot be told apart, nor a decimal \
             comma from a separator; add a line above it that names them ({}), or give their \
             numbers {}",
                excerpt(first),
                some_of(&request.columns, 10),
                request.column_option("2")
            ),
        );
    }
    // The header is the likeliest to be the first line that is as wide as the rows.
    let width = cut(&filled[filled.len() / 2].1).len();
    let header = filled.iter().map(|(_, line)| cut(line)).find(|names| names.len() == width);
    let header = header
        .filter(|names| !names.iter().any(|name| is_number(name)))
        .unwrap_or_else(|| cut(first));
    let index = Index::new(&header);
    let is_absent = |name: &&String| !matches!(index.find(name), Ok(Some(_)));
    let absent = request.columns.iter().find(is_absent).unwrap_or(&request.columns[0]);
    Fault::new(format!(
        "there is no column `{absent}`; the columns are {}. Name the right one {}",
        some_of(&header, 30),
        request.column_option("flow")
    ))
}
