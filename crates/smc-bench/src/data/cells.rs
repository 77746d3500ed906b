//! Cutting a line into cells, and reading a cell as a number.
//!
//! The csv crate is not used here, since it neither splits at runs of spaces nor says which cells
//! were quoted, and only that tells R's row names from a decimal comma.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default)]
pub(super) struct Cell {
    pub(super) text: String,
    pub(super) quoted: bool,
}

/// The cells of `line`, or nothing if it ends inside quotes. A space stands for any run of blanks.
pub(super) fn split(line: &str, separator: char) -> Option<Vec<Cell>> {
    let ends = |c: char| if separator == ' ' { c == ' ' || c == '\t' } else { c == separator };
    let (mut cells, mut rest) = (Vec::new(), if separator == ' ' { line.trim() } else { line });
    loop {
        let mut cell = Cell::default();
        rest = rest.trim_start_matches(|c| c == ' ' || (c == '\t' && separator != '\t'));
        while let Some(inside) = rest.strip_prefix('"') {
            // A second quoted part straight after the first is a doubled quote.
            cell.text += if cell.quoted { "\"" } else { "" };
            let (text, after) = inside.split_once('"')?;
            (cell.quoted, rest) = (true, after);
            cell.text += text;
        }
        let end = rest.find(ends);
        cell.text = (cell.text + &rest[..end.unwrap_or(rest.len())]).trim().to_owned();
        cells.push(cell);
        match end {
            Some(end) => rest = &rest[end + 1..],
            None => return Some(cells),
        }
    }
}

/// A column's name without what people vary: case, spaces, underscores, dots and dashes.
pub(super) fn plain_name(name: &str) -> String {
    name.chars()
        .filter(|&c| !c.is_whitespace() && !"_.-'#".contains(c))
        .flat_map(char::to_lowercase)
        .collect()
}

pub(crate) fn is_missing(text: &str) -> bool {
    ["", ".", "na", "nan", ".nan", "n/a", "#n/a", "null"]
        .iter()
        .any(|word| text.eq_ignore_ascii_case(word))
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// The decimal mark, and the mark that then separates thousands.
    fn marks(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }

    /// `text` as a finite number. Thousands may be separated, but only in proper groups of three.
    pub(super) fn read(self, text: &str) -> Option<f64> {
        let (mark, other) = self.marks();
        let text = text.replace(['\u{2212}', '\u{2013}', '\u{2010}', '\u{2011}'], "-");
        let (whole, fraction) = text.split_once(mark).unwrap_or((&text, ""));
        let separates = |c: char| c == other || "\u{a0}\u{202f}\u{2009}".contains(c);
        if whole.contains(separates) {
            let mut groups = whole.trim_start_matches(['-', '+']).split(separates);
            let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
            let first = groups.next().filter(|first| {
                (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0')
            });
            first.filter(|_| groups.all(|group| group.len() == 3 && digits(group)))?;
        }
        let point = if text.contains(mark) { "." } else { "" };
        format!("{}{point}{fraction}", whole.replace(separates, ""))
            .parse()
            .ok()
            .filter(|value: &f64| value.is_finite())
    }

    /// The mark that `text` must have, if only one makes it a number.
    pub(super) fn proved_by(text: &str) -> Option<Self> {
        match (Self::Point.read(text), Self::Comma.read(text)) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        }
    }
}

pub(super) fn is_number(text: &str) -> bool {
    Decimal::Point.read(text).or_else(|| Decimal::Comma.read(text)).is_some()
}
