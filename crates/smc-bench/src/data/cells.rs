//! Cutting a line into cells.
//!
//! The csv crate is not used here, since it neither splits at runs of spaces nor says which cells
//! were quoted, and only that tells R's row names from a decimal comma.

/// The cells of a line, trimmed and without their quotes.
#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    text: String,
    /// Where in the text each cell ends.
    ends: Vec<usize>,
    pub(super) starts_quoted: bool,
}

impl Record {
    /// The cells of `line`, or nothing if it ends inside quotes.
    pub(super) fn of(line: &str, separator: u8) -> Option<Self> {
        let mut record = Self::default();
        record.split(line, separator).map(|()| record)
    }

    /// Takes the cells of `line`, unless it ends inside quotes. As a separator, a space stands for
    /// any run of blanks.
    pub(super) fn split(&mut self, line: &str, separator: u8) -> Option<()> {
        let line = if separator == b' ' { line.trim() } else { line };
        let other = if separator == b' ' { b'\t' } else { separator };
        let bytes = line.as_bytes();
        let mut at = 0;
        self.text.clear();
        self.ends.clear();
        loop {
            while at < bytes.len()
                && (bytes[at] == b' ' || bytes[at] == b'\t' && separator != b'\t')
            {
                at += 1;
            }
            let cell_start = self.text.len();
            let mut quoted = false;
            while at < bytes.len() && bytes[at] == b'"' {
                // A second quoted part straight after the first is a doubled quote.
                let start = if quoted { at } else { at + 1 };
                at += 1;
                while *bytes.get(at)? != b'"' {
                    at += 1;
                }
                self.text.push_str(&line[start..at]);
                at += 1;
                quoted = true;
            }
            let start = at;
            while at < bytes.len() && bytes[at] != separator && bytes[at] != other {
                at += 1;
            }
            self.text.push_str(&line[start..at]);
            self.trim_from(cell_start);
            if self.ends.is_empty() {
                self.starts_quoted = quoted;
            }
            self.ends.push(self.text.len());
            if at == bytes.len() {
                return Some(());
            }
            at += 1;
        }
    }

    fn trim_from(&mut self, start: usize) {
        let cell = &self.text.as_bytes()[start..];
        if let (Some(first), Some(last)) = (cell.first(), cell.last())
            && !(first.is_ascii_graphic() && last.is_ascii_graphic())
        {
            let trimmed = self.text[start..].trim().to_owned();
            self.text.replace_range(start.., &trimmed);
        }
    }

    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    /// The cell at `index`, which is empty past the end of the line.
    pub(super) fn cell(&self, index: usize) -> &str {
        if index >= self.ends.len() {
            return "";
        }
        &self.text[if index == 0 { 0 } else { self.ends[index - 1] }..self.ends[index]]
    }

    pub(super) fn cells(
        &self,
    ) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator + Clone {
        (0..self.len()).map(|index| self.cell(index))
    }

    /// The number of cells up to the last that holds something.
    pub(super) fn filled(&self) -> usize {
        self.cells().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.text.is_empty()
    }
}

/// `text` as a cell that any separator leaves whole.
pub(super) fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\"").replace(char::is_control, " "))
}

/// A column's name without what people and programs vary: case, spaces and punctuation.
pub(super) fn plain_name(name: &str) -> String {
    name.chars()
        .filter(|&c| !c.is_whitespace() && !"_.-'#[]".contains(c))
        .flat_map(char::to_lowercase)
        .collect()
}

/// Whether `line` starts with a `#` that is not part of a spreadsheet's error value, or is the
/// fence around a table in Markdown.
pub(super) fn is_comment(line: &str) -> bool {
    const ERRORS: [&str; 8] = ["N/A", "n/a", "NV", "DIV/0!", "VALUE!", "NUM!", "REF!", "NAME?"];
    let rest = line.trim_ascii_start().strip_prefix('#');
    rest.is_some_and(|rest| !ERRORS.iter().any(|error| rest.starts_with(error)))
        || line.starts_with("```")
}

const IN_CELL: &str = " in cell ";

/// What stands for a workbook's formula that was never computed.
pub(super) fn uncomputed(formula: &str, address: &str) -> String {
    let end = formula.char_indices().nth(30).map(|(end, _)| end);
    let shown = end.map_or(formula.into(), |end| format!("{}...", &formula[..end]));
    format!("={shown}{IN_CELL}{address}")
}

/// The formula and its cell's address, if `cell` stands for one that was never computed.
pub(super) fn uncomputed_in(cell: &str) -> Option<(&str, &str)> {
    cell.starts_with('=').then(|| cell.rsplit_once(IN_CELL)).flatten()
}
