//! The lines that are refused, or warned of, although their values could be read.

use super::{Rows, has_digit};
use crate::console::excerpt;
use crate::data::cells::{Record, uncomputed_in};
use crate::data::layout::numbered;
use crate::data::message::Fault;
use crate::data::numbers::is_missing;
use crate::data::workbook::Merged;

const SUMMARIES: [&str; 5] = ["total", "sum", "mean", "average", "subtotal"];

/// Whether `name` has a word such as `total`.
pub(in crate::data) fn names_summary(name: &str) -> bool {
    let mut words = name.split(|c: char| !c.is_alphabetic()).map(|it| it.trim_end_matches('s'));
    words.any(|word| SUMMARIES.iter().any(|known| word.eq_ignore_ascii_case(known)))
}

/// The refusal of the row on `line`, which would make a series called `name`.
pub(in crate::data) fn no_series(line: usize, name: &str) -> Fault {
    let why = format!(
        "`{}` seems to be a total or a remark, and no series; delete the line, or if it is a \
         series, give its row a time",
        excerpt(name)
    );
    Fault::on_line(line, why)
}

impl Rows<'_> {
    pub(super) fn check_width(&self, line: &str) -> Result<(), Fault> {
        let (count, width) = (self.record.len(), self.form.layout.names.len());
        let ends_in_comment = || self.record.cell(width).starts_with('#');
        if count >= self.named
            && (count <= width || self.record.filled() <= width || ends_in_comment())
        {
            return Ok(());
        }
        let cure = if count < self.named {
            "give it a cell for each column, and if a value is missing, leave its cell empty or write NA"
        } else {
            "put a cell that holds the separator, such as a decimal comma, in quotes"
        };
        let cells = if count == 1 { "1 cell".into() } else { format!("{count} cells") };
        let why =
            format!("`{}` has {cells} where the header has {}; {cure}", excerpt(line), self.named);
        Err(Fault::on_line(self.line, why))
    }

    /// Refuses a row of totals, or another that has a word in the place of its time.
    pub(super) fn check_time(&self) -> Result<(), Fault> {
        let Some(columns) = &self.form.time else { return Ok(()) };
        let time = &self.time;
        if !self.first_time_has_digit
            || time.as_bytes().first().is_some_and(u8::is_ascii_digit)
            || is_missing(time)
        {
            return Ok(());
        }
        let first_word = time.split(' ').next().unwrap_or_default();
        if has_digit(time) && !SUMMARIES.iter().any(|word| first_word.eq_ignore_ascii_case(word)) {
            return Ok(());
        }
        let why = format!(
            "`{}` stands where the others have a time; if it is a total or a remark, delete the line",
            excerpt(time)
        );
        Err(self.in_cell(columns.first(), why))
    }

    /// Refuses a formula that was never computed, in any column that is read.
    pub(super) fn check_formulas(&self) -> Result<(), Fault> {
        let found =
            |(column, cell)| Some((column, uncomputed_in(cell).filter(|_| self.reads(column))?));
        let Some((column, (formula, address))) = self.record.cells().enumerate().find_map(found)
        else {
            return Ok(());
        };
        let why = format!(
            "`{formula}` is a formula in cell {address} that was never computed; open the workbook \
             in a spreadsheet, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it"
        );
        Err(self.in_cell(column, why))
    }

    /// Refuses the first row of a series that is named like a total, if it lacks the time that the
    /// file's first row has.
    pub(in crate::data) fn check_new_series(&self) -> Result<(), Fault> {
        if self.first_time_has_digit && is_missing(&self.time) && names_summary(&self.group) {
            return Err(no_series(self.line, &self.group));
        }
        Ok(())
    }

    /// Refuses a wanted name that heads several columns. A merged number is only warned of: an input
    /// may well hold for several rows, but an observation would count several times.
    pub(in crate::data) fn check_merged(&mut self, merged: &[Merged]) -> Result<(), Fault> {
        let layout = &self.form.layout;
        for Merged { address, line, columns, heading } in merged {
            let mut wanted = layout.columns.iter().zip(&self.request.columns);
            let Some((&column, asked)) = wanted.find(|(column, _)| columns.contains(column)) else {
                continue;
            };
            match heading {
                Some(name)
                    if *name == layout.names[column] && numbered(asked, usize::MAX).is_none() =>
                {
                    let why = format!(
                        "`{}` is merged over the columns of {address}, so it names none of them; \
                         give the number or the lower heading of one {}",
                        excerpt(name),
                        self.request.column_option(&(column + 1).to_string())
                    );
                    return Err(Fault::on_line(*line, why));
                }
                Some(_) => {}
                None => self.notes.warn_of("merged cells of values", || {
                    let why = format!(
                        "{address} is one merged cell, whose value is taken for each cell that it \
                         covers; if it was observed only once, unmerge it"
                    );
                    Fault::on_line(*line, why)
                }),
            }
        }
        Ok(())
    }

    /// Refuses two series that would have one name, such as `a/b` with `c`, and `a` with `b/c`.
    pub(super) fn check_slashes(&mut self) -> Result<(), Fault> {
        let columns = self.form.grouping.columns();
        if columns.len() < 2 || self.group.matches('/').count() < columns.len() {
            return Ok(());
        }
        let lengths = Vec::from_iter(columns.iter().map(|&at| self.record.cell(at).len()));
        if *self.slashed.entry(self.group.clone()).or_insert(lengths.clone()) == lengths {
            return Ok(());
        }
        let why = format!(
            "two series would be called `{}`; rename one without its slash",
            excerpt(&self.group)
        );
        Err(Fault::on_line(self.line, why))
    }

    /// Whether `row` has a word such as `total` in a column that is not read.
    pub(in crate::data) fn is_labelled_as_summary(&self, row: &Record) -> bool {
        (0..row.len()).any(|column| !self.reads(column) && names_summary(row.cell(column)))
    }

    fn reads(&self, column: usize) -> bool {
        let form = &self.form;
        form.layout.columns.contains(&column)
            || form.grouping.columns().contains(&column)
            || form.time.as_ref().is_some_and(|time| time.contains(column))
    }
}
