//! Data goes to standard output and messages to standard error. Neither panics when closed.

use std::io::{ErrorKind, Write};

use crate::error::{Error, Result};

/// Prints a line on standard error.
macro_rules! note {
    ($($argument:tt)*) => { $crate::console::print_note(&format!($($argument)*)) };
}

pub(crate) fn print_note(message: &str) {
    // Messages quote users' files, whose control characters must not reach the terminal.
    let shown = message.replace(|c: char| c.is_control() && c != '\n' && c != '\t', "\u{fffd}");
    // With standard error gone there is nowhere left to report that.
    let _ = writeln!(std::io::stderr(), "{shown}");
}

pub(crate) fn print(text: impl AsRef<[u8]>) -> Result {
    let mut out = std::io::stdout().lock();
    out.write_all(text.as_ref()).and_then(|()| out.flush()).map_err(|error| match error.kind() {
        ErrorKind::BrokenPipe => Error::ClosedPipe,
        _ => Error::Failed(format!("cannot write to standard output: {error}")),
    })
}

/// For a command whose work and exit status matter even if nobody reads on.
pub(crate) fn print_if_read(text: impl AsRef<[u8]>) -> Result {
    print(text).or_else(|error| if error == Error::ClosedPipe { Ok(()) } else { Err(error) })
}

/// "1 run" or "3 runs".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 || noun == "series" { "" } else { "s" })
}

/// The start of a text that may be too long to quote.
pub(crate) fn excerpt(text: &str) -> String {
    text.char_indices().nth(60).map_or(text.into(), |(end, _)| format!("{}...", &text[..end]))
}

pub(crate) fn duration(seconds: f64) -> String {
    let units = [(3.156e7, "years"), (86400.0, "days"), (3600.0, "h"), (60.0, "min")];
    let (size, unit) =
        units.into_iter().find(|(size, _)| seconds >= 2.0 * size).unwrap_or((1.0, "s"));
    format!("{:.1} {unit}", seconds / size)
}

pub(crate) fn bytes(bytes: f64) -> String {
    let units = [(1e15, "PB"), (1e12, "TB"), (1e9, "GB"), (1e6, "MB")];
    let (size, unit) = units.into_iter().find(|(size, _)| bytes >= *size).unwrap_or((1e3, "kB"));
    format!("{:.1} {unit}", bytes / size)
}

/// `word` as a POSIX shell reads it back.
pub(crate) fn shell_word(word: &str) -> String {
    let plain = !word.is_empty()
        && word.chars().all(|c| c.is_ascii_alphanumeric() || "_-./=:,+@".contains(c));
    if plain { word.into() } else { format!("'{}'", word.replace('\'', "'\\''")) }
}
