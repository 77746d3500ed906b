//! The sheets of a workbook as text with tabs, so that they are read by the same rules as any file.
//! A line's number is that of the sheet's row.

use std::io::Cursor;
use std::panic::catch_unwind;

use calamine::{Data, Reader, SheetType, SheetVisible, Sheets};

use super::cells::quoted;
use super::message::Fault;
use super::numbers::Decimal;
use super::unpack::{MAX_UNPACKED, Part, damaged, too_large};

/// A row that has a filled cell.
struct GridRow {
    index: usize,
    text: String,
    last_column: usize,
}

/// The filled cells of a sheet, which come row by row.
#[derive(Default)]
struct Grid {
    rows: Vec<GridRow>,
    size: usize,
}

impl Grid {
    fn add(&mut self, (index, column): (usize, usize), text: &str) -> Result<(), Fault> {
        if text.is_empty() {
            return Ok(());
        }
        let is_new = self.rows.last().is_none_or(|last| last.index < index);
        if is_new {
            self.rows.push(GridRow { index, text: String::new(), last_column: 0 });
        }
        let row = self.rows.last_mut();
        let row = row.filter(|row| is_new || row.index == index && row.last_column < column);
        let row = row.ok_or_else(|| damaged("its cells are out of order"))?;
        let tabs = column - row.last_column;
        self.size += tabs + text.len();
        if self.size > MAX_UNPACKED {
            return Err(too_large());
        }
        row.text.extend(std::iter::repeat_n('\t', tabs));
        row.text.push_str(text);
        row.last_column = column;
        Ok(())
    }

    /// The text, in which every row is as wide as the widest. It may fill the `room` that is left.
    fn text(self, room: &mut usize) -> Result<Vec<u8>, Fault> {
        let tabs = self.rows.iter().map(|row| row.last_column).max().unwrap_or(0);
        let height = self.rows.last().map_or(0, |row| row.index + 1);
        let size = self.rows.len().saturating_mul(tabs).saturating_add(self.size + height);
        *room = room.checked_sub(size).ok_or_else(too_large)?;
        let mut text = Vec::with_capacity(size);
        let mut done = 0;
        for row in self.rows {
            text.resize(text.len() + row.index - done, b'\n');
            text.extend_from_slice(row.text.as_bytes());
            text.resize(text.len() + tabs - row.last_column, b'\t');
            text.push(b'\n');
            done = row.index + 1;
        }
        Ok(text)
    }
}

fn cell_text(cell: &Data, decimal: Option<Decimal>) -> String {
    let number = |number: f64| match decimal {
        Some(Decimal::Comma) => number.to_string().replace('.', ","),
        Some(Decimal::Point) | None => number.to_string(),
    };
    match cell {
        Data::Empty => String::new(),
        Data::Int(whole) => whole.to_string(),
        Data::Float(value) => number(*value),
        Data::Bool(truth) => truth.to_string(),
        Data::Error(error) => quoted(&error.to_string()),
        Data::String(text) if text.trim().is_empty() => String::new(),
        Data::String(text) if text.starts_with("# ") => text.replace(char::is_control, " "),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => quoted(text),
        // The last date that a spreadsheet has is at the end of the year 9999.
        Data::DateTime(time)
            if time.is_duration() || !(0.0..2_958_466.0).contains(&time.as_f64()) =>
        {
            number(time.as_f64())
        }
        Data::DateTime(time) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            let date = format!("{year:04}-{month:02}-{day:02}");
            let fraction = if milli > 0 { format!(".{milli:03}") } else { String::new() };
            let clock = || format!("{hour:02}:{minute:02}:{second:02}{fraction}");
            match time.as_f64() {
                ..1.0 => clock(),
                days if days.fract() == 0.0 => date,
                _ => format!("{date} {}", clock()),
            }
        }
    }
}

fn grid(
    book: &mut Sheets<Cursor<&[u8]>>,
    name: &str,
    decimal: Option<Decimal>,
) -> Result<Grid, Fault> {
    let mut grid = Grid::default();
    // This reader needs no room for empty cells, and shows the formulas that have no value.
    if let Sheets::Xlsx(book) = book {
        let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(cell) = cells.next_cell_with_formula().map_err(damaged)? {
            let text = match (Data::from(cell.value), cell.formula) {
                (Data::Empty, Some(formula)) => quoted(&format!("={formula}")),
                (value, _) => cell_text(&value, decimal),
            };
            grid.add((cell.pos.0 as usize, cell.pos.1 as usize), &text)?;
        }
        return Ok(grid);
    }
    let range = book.worksheet_range(name).map_err(damaged)?;
    let (top, left) = range.start().unwrap_or_default();
    for (row, column, cell) in range.used_cells() {
        grid.add((top as usize + row, left as usize + column), &cell_text(cell, decimal))?;
    }
    Ok(grid)
}

/// The sheets of an Excel or OpenDocument workbook. Numbers are written with the mark `decimal`, as
/// those that the workbook keeps as text will be read with it.
pub(super) fn sheets(bytes: &[u8], decimal: Option<Decimal>) -> Result<Vec<Part>, Fault> {
    let read = || {
        let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(damaged)?;
        let mut parts = Vec::new();
        let mut room = MAX_UNPACKED;
        for sheet in book.sheets_metadata().to_vec() {
            if sheet.typ == SheetType::WorkSheet {
                let text = grid(&mut book, &sheet.name, decimal)?.text(&mut room)?;
                parts.push(Part {
                    name: sheet.name,
                    is_hidden: sheet.visible != SheetVisible::Visible,
                    text,
                });
            }
        }
        Ok(parts)
    };
    // The library trusts some of the lengths that a file declares.
    catch_unwind(read).unwrap_or_else(|_| Err(damaged("its records are inconsistent")))
}
