//! Reads series from files as they are published.
//!
//! A dropped row shifts time and a misread number goes unseen, so whatever could be read in two
//! ways is refused with the reason. Nothing is printed: errors, warnings and notes are values.
//!
//! Bytes pass through `unpack` and `text` to become lines. `header` and `preamble` settle the
//! file's form, and `rows` reads each line by it. [`Table`] then judges the times of a whole file,
//! and [`Stream`] those of rows that must be answered as they come.

mod axis;
mod cells;
mod header;
mod layout;
mod message;
mod numbers;
mod preamble;
mod request;
mod rows;
mod several;
mod slips;
mod stream;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod time;
mod unpack;
mod wide;
mod workbook;

pub(crate) use axis::{Later, NoLater};
pub(crate) use message::{Fault, Message, Note};
pub(crate) use numbers::{Decimal, Side, is_missing};
pub(crate) use request::{Front, Request};
pub(crate) use rows::Heading;
pub(crate) use stream::{Row, Stream};
pub(crate) use table::{Group, Table};
pub(crate) use text::decode;
pub(crate) use time::{DateOrder, Scale, Unit, date_at, duration_text, is_midnight, position_of};
