//! Whether the values that a workbook stores for its formulas were ever computed.
//!
//! A library that writes formulas cannot compute them. It stores nothing, empty text or 0, and leaves
//! the rest to the spreadsheet that opens the file.

use calamine::{Data, Sheets};
use quick_xml::events::Event;

use super::{Book, xml};
use crate::data::message::Fault;

/// Whether `value` is what a library stores for a formula, unless its caller has given the true one.
pub(super) fn is_stand_in(value: &Data) -> bool {
    match value {
        Data::Empty | Data::Int(0) => true,
        Data::Float(number) => *number == 0.0,
        Data::DateTime(time) => time.as_f64() == 0.0,
        Data::String(text) => text.is_empty() || text == "0",
        _ => false,
    }
}

pub(super) fn is_computed(book: &Book, bytes: &[u8]) -> Result<bool, Fault> {
    Ok(match book {
        Sheets::Xlsx(_) => !xml_awaits_calculation(&xml::part(bytes, "xl/workbook.xml")?)?,
        Sheets::Xlsb(_) => !records_await_calculation(&xml::part(bytes, "xl/workbook.bin")?),
        Sheets::Xls(_) => has_summary(bytes),
        Sheets::Ods(_) => is_from_a_spreadsheet(&xml::part(bytes, "meta.xml")?)?,
    })
}

fn xml_awaits_calculation(workbook: &[u8]) -> Result<bool, Fault> {
    let mut awaits = false;
    xml::walk(workbook, |event| {
        if let Event::Start(element) = event
            && element.local_name().as_ref() == "calcPr"
        {
            let flag = |name| xml::attribute(&element, name).map(|it| it == "1" || it == "true");
            awaits = flag("fullCalcOnLoad") == Some(true) || flag("calcOnSave") == Some(false);
        }
    })?;
    Ok(awaits)
}

/// A record of `.xlsb` is its type, its length and its content. The first two have seven bits to a
/// byte, from the lowest.
fn records_await_calculation(mut records: &[u8]) -> bool {
    const CALCULATION_PROPERTIES: usize = 157;
    const FLAGS_AT: usize = 24;
    const FULL_CALCULATION_ON_LOAD: u8 = 1;
    fn number(bytes: &mut &[u8]) -> Option<usize> {
        let length = 1 + bytes.iter().take(4).position(|byte| byte & 0x80 == 0)?;
        let digits = bytes.split_off(..length)?.iter().rev();
        Some(digits.fold(0, |number, byte| number << 7 | usize::from(byte & 0x7f)))
    }
    let mut all = std::iter::from_fn(|| {
        let (kind, length) = (number(&mut records)?, number(&mut records)?);
        Some((kind, records.split_off(..length)?))
    });
    let properties = all.find(|(kind, _)| *kind == CALCULATION_PROPERTIES);
    let flags = properties.and_then(|(_, content)| content.get(FLAGS_AT));
    flags.is_some_and(|flags| flags & FULL_CALCULATION_ON_LOAD != 0)
}

/// An `.xls` file has no such flag. But spreadsheets always add a stream of properties, and
/// libraries only when they are asked to.
fn has_summary(bytes: &[u8]) -> bool {
    // The container's list of streams has entries of 128 bytes, which start with a name in UTF-16.
    let name = Vec::from_iter("\u{5}SummaryInformation".bytes().flat_map(|byte| [byte, 0]));
    bytes.chunks(128).any(|entry| entry.starts_with(&name))
}

fn is_from_a_spreadsheet(meta: &[u8]) -> Result<bool, Fault> {
    const SPREADSHEETS: [&str; 5] = ["office", "gnumeric", "calligra", "kspread", "excel/"];
    let (mut is_inside, mut generator) = (false, String::new());
    xml::walk(meta, |event| match event {
        Event::Start(element) => is_inside = element.local_name().as_ref() == "generator",
        Event::Text(text) if is_inside => generator += &text.to_lowercase(),
        Event::End(_) => is_inside = false,
        _ => {}
    })?;
    Ok(SPREADSHEETS.iter().any(|name| generator.contains(name)))
}
