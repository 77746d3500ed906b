//! What the reader has to say: errors, warnings and notes, each with its place.

use std::fmt;

use crate::console::excerpt;

/// How many warnings of one kind are given in full.
const MAX_OF_A_KIND: usize = 5;

/// Something about the file, or a line or a cell of it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Fault {
    pub(crate) line: Option<usize>,
    /// The row's number, from 1, and the column's name.
    pub(crate) cell: Option<(usize, String)>,
    pub(crate) text: String,
}

impl Fault {
    pub(crate) fn new(text: impl Into<String>) -> Self {
        Self { line: None, cell: None, text: text.into() }
    }

    pub(super) fn on_line(line: usize, text: impl Into<String>) -> Self {
        Self { line: Some(line), ..Self::new(text) }
    }

    pub(super) fn in_cell(line: usize, row: usize, column: &str, text: impl Into<String>) -> Self {
        Self { cell: Some((row, excerpt(column))), ..Self::on_line(line, text) }
    }

    pub(crate) fn in_file(self, file: &str) -> Message {
        Message { file: file.into(), fault: Box::new(self) }
    }

    pub(crate) fn note_in(self, file: &str) -> Note {
        Note { is_warning: false, message: self.in_file(file) }
    }

    pub(crate) fn warning_in(self, file: &str) -> Note {
        Note { is_warning: true, message: self.in_file(file) }
    }
}

/// A fault, and the file that has it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Message {
    pub(crate) file: String,
    pub(crate) fault: Box<Fault>,
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        if let Some(line) = self.fault.line {
            write!(f, ": line {line}")?;
        }
        if let Some((row, column)) = &self.fault.cell {
            write!(f, " (row {row}), column `{column}`")?;
        }
        write!(f, ": {}", self.fault.text)
    }
}

/// A message that does not stop the reading.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Note {
    /// Whether the result may be wrong. Other notes tell what was done with the file.
    pub(crate) is_warning: bool,
    pub(crate) message: Message,
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_warning { "warning: " } else { "" }, self.message)
    }
}

/// The notes so far, with no more than a few of each kind.
pub(super) struct Notes {
    file: String,
    notes: Vec<Note>,
    /// How often each kind has come. A kind is named by a noun.
    counts: Vec<(&'static str, usize)>,
    told_once: Vec<&'static str>,
}

impl Notes {
    pub(super) fn new(file: &str) -> Self {
        Self { file: file.into(), notes: Vec::new(), counts: Vec::new(), told_once: Vec::new() }
    }

    pub(super) fn tell(&mut self, fault: Fault) {
        self.notes.push(fault.note_in(&self.file));
    }

    /// Tells of something that is done with many rows, on the first of their lines.
    pub(super) fn tell_once(&mut self, line: usize, text: &'static str) {
        if !self.told_once.contains(&text) {
            self.told_once.push(text);
            self.tell(Fault::on_line(line, text));
        }
    }

    pub(super) fn warn(&mut self, fault: Fault) {
        self.notes.push(fault.warning_in(&self.file));
    }

    /// Warns of something that many rows may have.
    pub(super) fn warn_of(&mut self, kind: &'static str, fault: impl FnOnce() -> Fault) {
        let known = self.counts.iter().position(|(other, _)| *other == kind);
        let index = known.unwrap_or_else(|| {
            self.counts.push((kind, 0));
            self.counts.len() - 1
        });
        self.counts[index].1 += 1;
        if self.counts[index].1 <= MAX_OF_A_KIND {
            self.warn(fault());
        }
    }

    /// Counts the warnings that were left out.
    pub(super) fn finish(&mut self) {
        for (kind, count) in std::mem::take(&mut self.counts) {
            if count > MAX_OF_A_KIND {
                self.warn(Fault::new(format!("there are {count} {kind} in all")));
            }
        }
    }

    pub(super) fn take(&mut self) -> Vec<Note> {
        std::mem::take(&mut self.notes)
    }
}

/// The first of `names`, as a list.
pub(super) fn some_of<S: AsRef<str>>(names: &[S], most: usize) -> String {
    let shown: Vec<_> = names.iter().take(most).map(|name| excerpt(name.as_ref())).collect();
    shown.join(", ") + if names.len() > most { ", ..." } else { "" }
}
