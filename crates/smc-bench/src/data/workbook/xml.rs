//! The parts of a zipped workbook, for what the workbook library does not tell.

use std::io::{Cursor, Read};

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use zip::ZipArchive;

use crate::data::message::Fault;
use crate::data::unpack::damaged;

/// The part called `name` in any letter case, which is empty if there is none.
pub(super) fn part(book: &[u8], name: &str) -> Result<Vec<u8>, Fault> {
    let mut archive = ZipArchive::new(Cursor::new(book)).map_err(damaged)?;
    let mut bytes = Vec::new();
    for index in 0..archive.len() {
        let mut file = archive.by_index(index).map_err(damaged)?;
        let found = String::from_utf8_lossy(file.name_raw()).replace('\\', "/");
        if found.eq_ignore_ascii_case(name) {
            file.read_to_end(&mut bytes).map_err(damaged)?;
            break;
        }
    }
    Ok(bytes)
}

/// Hands `take` each event. An element without content has a start and an end too.
pub(super) fn walk(xml: &[u8], mut take: impl FnMut(Event)) -> Result<(), Fault> {
    let mut reader = Reader::from_reader(xml);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().check_end_names = false;
    let mut buffer = Vec::new();
    loop {
        match reader.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Eof => return Ok(()),
            event => take(event),
        }
        buffer.clear();
    }
}

pub(super) fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let found = element.try_get_attribute(name).ok()??;
    found.normalized_value(XmlVersion::Implicit1_0).ok().map(Into::into)
}
