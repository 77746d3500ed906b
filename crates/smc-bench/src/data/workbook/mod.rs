//! The sheets of a workbook as text with tabs, so that they are read by the same rules as any file.
//! A line's number is that of the sheet's row.

mod calculation;
mod moments;
mod opendocument;
mod sheet;
mod xml;

use std::io::Cursor;
use std::panic::catch_unwind;

use calamine::{
    Data, Dimensions, OdsError, Reader, SheetType, SheetVisible, Sheets, XlsError, XlsxError,
};

use super::message::Fault;
use super::numbers::Decimal;
use super::unpack::{MAX_UNPACKED, Part, damaged, locked};
use opendocument::Markup;
pub(super) use sheet::Merged;
use sheet::{Cell, Sheet};

type Book<'a> = Sheets<Cursor<&'a [u8]>>;

/// A row and a column, from 0.
type Position = (u32, u32);

/// As in `B7`.
fn address((row, column): Position) -> String {
    let mut letters = Vec::new();
    let mut rest = u64::from(column) + 1;
    while rest > 0 {
        letters.push(char::from(b'A' + ((rest - 1) % 26) as u8));
        rest = (rest - 1) / 26;
    }
    format!("{}{}", String::from_iter(letters.into_iter().rev()), u64::from(row) + 1)
}

fn open(bytes: &[u8]) -> Result<Book<'_>, Fault> {
    let input = || Cursor::new(bytes);
    calamine::open_workbook_auto_from_rs(input()).map_err(|error| {
        let has_password = matches!(calamine::Xls::new(input()), Err(XlsError::Password))
            || matches!(calamine::Xlsx::new(input()), Err(XlsxError::Password))
            || matches!(calamine::Ods::new(input()), Err(OdsError::Password));
        if has_password { locked() } else { damaged(error) }
    })
}

/// Hands `take` each cell that has a value or a formula, row by row.
fn each_cell(
    book: &mut Book,
    name: &str,
    mut take: impl FnMut(Position, Data, Option<&str>) -> Result<(), Fault>,
) -> Result<(), Fault> {
    // This reader needs no room for empty cells.
    if let Sheets::Xlsx(book) = book {
        let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(cell) = cells.next_cell_with_formula().map_err(damaged)? {
            take(cell.pos, cell.value.into(), cell.formula.as_deref())?;
        }
        return Ok(());
    }
    let values = book.worksheet_range(name).map_err(damaged)?;
    // A formula that the library cannot spell out still has its value.
    let formulas = book.worksheet_formula(name).unwrap_or_default();
    let placed = |start: Option<Position>, row: usize, column: usize| {
        start.map_or((0, 0), |(top, left)| (top + row as u32, left + column as u32))
    };
    let filled = values.used_cells().map(|(row, column, _)| placed(values.start(), row, column));
    let derived = formulas.used_cells().map(|(row, at, _)| placed(formulas.start(), row, at));
    let mut positions = Vec::from_iter(filled.chain(derived));
    positions.sort();
    positions.dedup();
    positions.into_iter().try_for_each(|at| {
        let formula = formulas.get_value(at).map(String::as_str).filter(|text| !text.is_empty());
        take(at, values.get_value(at).cloned().unwrap_or_default(), formula)
    })
}

fn merged_cells(book: &mut Book, name: &str, markup: &Markup) -> Result<Vec<Dimensions>, Fault> {
    match book {
        Sheets::Xls(book) => book.merge_cells_by_sheet_name(name).map_err(damaged),
        Sheets::Xlsx(book) => book.merge_cells_by_sheet_name(name).map_err(damaged),
        Sheets::Xlsb(book) => book.merge_cells_by_sheet_name(name).map_err(damaged),
        Sheets::Ods(_) => Ok(markup.merged.clone()),
    }
}

fn counts_from_1904(book: &Book) -> bool {
    match book {
        Sheets::Xls(book) => book.has_1904_epoch(),
        Sheets::Xlsx(book) => book.has_1904_epoch(),
        Sheets::Xlsb(book) => book.has_1904_epoch(),
        Sheets::Ods(_) => false,
    }
}

fn read(bytes: &[u8], decimal: Option<Decimal>) -> Result<Vec<Part>, Fault> {
    let mut book = open(bytes)?;
    let is_computed = calculation::is_computed(&book, bytes)?;
    let is_opendocument = matches!(book, Sheets::Ods(_));
    let mut markups = is_opendocument.then(|| opendocument::markups(bytes)).transpose()?;
    let mut parts = Vec::new();
    let mut room = MAX_UNPACKED;
    for calamine::Sheet { name, typ, visible } in book.sheets_metadata().to_vec() {
        if typ != SheetType::WorkSheet {
            continue;
        }
        let markup = markups.as_mut().and_then(|all| all.remove(&name)).unwrap_or_default();
        let mut sheet = Sheet::new(room);
        each_cell(&mut book, &name, |at, value, formula| {
            // OpenDocument stores no value for a formula that gives empty text, but only shows it.
            let is_bare = value == Data::Empty && (!is_opendocument || markup.is_bare(at));
            let is_uncomputed = is_bare || !is_computed && calculation::is_stand_in(&value);
            match formula.filter(|_| is_uncomputed) {
                Some(formula) => sheet.add(at, Cell::uncomputed(formula, at)),
                None => sheet.add(at, Cell::of(value, markup.shows_duration(at))),
            }
        })?;
        let merged = sheet.spread(&merged_cells(&mut book, &name, &markup)?)?;
        let text = sheet.text(decimal, counts_from_1904(&book), &mut room)?;
        parts.push(Part { name, is_hidden: visible != SheetVisible::Visible, text, merged });
    }
    Ok(parts)
}

/// The sheets of an Excel or OpenDocument workbook. Numbers are written with the mark `decimal`, as
/// those that the workbook keeps as text will be read with it.
pub(super) fn sheets(bytes: &[u8], decimal: Option<Decimal>) -> Result<Vec<Part>, Fault> {
    // The library trusts some of the lengths that a file declares.
    catch_unwind(|| read(bytes, decimal))
        .unwrap_or_else(|_| Err(damaged("its records are inconsistent")))
}
