mod files;
mod fuzz;
mod groups;
mod packed;
mod published;
mod streams;
mod times;

use super::*;

/// The series that most of the files hold.
const CLEAN: &str = "[10.0, 11.0, 12.5, 14.0]";

/// The same without its second value.
const HOLED: &str = "[10.0, NaN, 12.5, 14.0]";

fn request(column: &str) -> Request<'static> {
    Request { label: "d.csv", columns: vec![column.into()], ..Request::default() }
}

fn table(bytes: impl AsRef<[u8]>, request: &Request) -> Table {
    let shown = String::from_utf8_lossy(bytes.as_ref());
    Table::read(bytes.as_ref(), request).unwrap_or_else(|error| panic!("{error}\n{shown}"))
}

fn refusal(bytes: impl AsRef<[u8]>, request: &Request) -> String {
    match Table::read(bytes.as_ref(), request) {
        Ok(table) => {
            panic!("{:?} was read from\n{}", table.groups, String::from_utf8_lossy(bytes.as_ref()))
        }
        Err(error) => error.to_string(),
    }
}

/// The values of each series as text, so that NaN equals itself.
fn values(table: &Table) -> String {
    let of = |group: &Group| format!("{}{:?}", group.name, group.values);
    table.groups.iter().map(of).collect::<Vec<_>>().join(" ")
}

fn said(notes: &[Note]) -> String {
    notes.iter().map(|note| format!("{note}\n")).collect()
}

#[track_caller]
fn assert_has(text: &str, expected: &str) {
    assert!(text.contains(expected), "no {expected:?} in {text:?}");
}

/// Checks the values, and that the only note has the text `note`, or that there is none.
#[track_caller]
fn check(bytes: impl AsRef<[u8]>, request: &Request, expected: &str, note: &str) {
    let (table, shown) = (table(&bytes, request), String::from_utf8_lossy(bytes.as_ref()));
    let said = said(&table.notes);
    assert_eq!(values(&table), expected, "{shown}");
    assert!(
        said.contains(note) && table.notes.len() == usize::from(!note.is_empty()),
        "{said}\n{shown}"
    );
}

/// The clean series at four times, which stand between bars.
fn dated(times: &str) -> String {
    let rows = times.split('|').zip([10.0, 11.0, 12.5, 14.0]);
    rows.fold("date,y\n".into(), |text, (time, value)| format!("{text}\"{time}\",{value}\n"))
}

/// The same file with its rows in the opposite order.
fn newest_first(text: &str) -> String {
    let mut lines: Vec<_> = text.lines().collect();
    lines[1..].reverse();
    lines.join("\n")
}
