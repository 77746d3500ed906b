//! A table of results, which the command line prints and Python makes a data frame of.

use crate::render::Sheet;

/// A column.
#[derive(Clone, Debug)]
pub enum Values {
    /// NaN where there is none.
    Numbers(Vec<f64>),
    /// Labels and times.
    Text(Vec<String>),
}

/// It is filled row by row, each from the left.
#[derive(Clone, Debug, Default)]
pub(crate) struct Frame {
    pub(crate) columns: Vec<(String, Values)>,
    /// How many cells are filled.
    cells: usize,
}

impl Frame {
    /// Adds columns of numbers.
    pub(crate) fn with_numbers(
        mut self,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.columns
            .extend(names.into_iter().map(|name| (name.into(), Values::Numbers(Vec::new()))));
        self
    }

    /// Adds columns of text.
    pub(crate) fn with_text(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.columns.extend(names.into_iter().map(|name| (name.into(), Values::Text(Vec::new()))));
        self
    }

    fn next_cell(&mut self) -> &mut Values {
        let column = self.cells % self.columns.len();
        self.cells += 1;
        &mut self.columns[column].1
    }

    pub(crate) fn numbers(&mut self, values: impl IntoIterator<Item = f64>) -> &mut Self {
        for value in values {
            let Values::Numbers(column) = self.next_cell() else {
                unreachable!("a row follows the header")
            };
            column.push(value);
        }
        self
    }

    pub(crate) fn text(
        &mut self,
        values: impl IntoIterator<Item = impl Into<String>>,
    ) -> &mut Self {
        for value in values {
            let Values::Text(column) = self.next_cell() else {
                unreachable!("a row follows the header")
            };
            column.push(value.into());
        }
        self
    }

    pub(crate) fn rows(&self) -> usize {
        self.cells / self.columns.len()
    }

    /// Without rows it is empty.
    pub(crate) fn csv(&self, with_header: bool) -> Vec<u8> {
        Sheet::bytes(|sheet| {
            if with_header && self.rows() > 0 {
                sheet.text(self.columns.iter().map(|(name, _)| name))?.end()?;
            }
            for row in 0..self.rows() {
                for (_, values) in &self.columns {
                    match values {
                        Values::Numbers(numbers) => sheet.numbers([numbers[row]])?,
                        Values::Text(text) => sheet.text([&text[row]])?,
                    };
                }
                sheet.end()?;
            }
            Ok(())
        })
    }
}
