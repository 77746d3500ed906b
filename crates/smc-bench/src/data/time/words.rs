//! The words in dates.

/// English, German, French, Spanish, Italian, Dutch and Portuguese, with English first.
const MONTHS: [&[&str]; 12] = [
    &["january", "januar", "jänner", "janvier", "enero", "gennaio", "januari", "janeiro"],
    &["february", "februar", "février", "febrero", "febbraio", "februari", "fevereiro"],
    &["march", "märz", "mrz", "mars", "marzo", "maart", "mrt", "março"],
    &["april", "avril", "abril", "aprile"],
    &["may", "mai", "mayo", "maggio", "mei", "maio"],
    &["june", "juni", "juin", "junio", "giugno", "junho"],
    &["july", "juli", "juillet", "julio", "luglio", "julho"],
    &["august", "août", "agosto", "augustus"],
    &["september", "septembre", "septiembre", "settembre", "setembro"],
    &["october", "oktober", "octobre", "octubre", "ottobre", "outubro"],
    &["november", "novembre", "noviembre", "novembro"],
    &["december", "dezember", "décembre", "diciembre", "dicembre", "dezembro"],
];

pub(super) const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// The zones whose abbreviations have one common meaning, with their hours ahead of UTC.
const ZONES: [(&str, i32); 17] = [
    ("Z", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("WET", 0),
    ("BST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("EET", 2),
    ("EEST", 3),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

/// Whether `word` is `name`, or at least its first three letters, in any case.
fn abbreviates(word: &str, name: &str) -> bool {
    word.len() >= 3
        && name.as_bytes().get(..word.len()).is_some_and(|start| {
            start.eq_ignore_ascii_case(word.as_bytes())
                || (!word.is_ascii() && start == word.to_lowercase().as_bytes())
        })
}

/// The month that `word` names, from 1.
pub(in crate::data) fn month_of(word: &str) -> Option<u32> {
    let english = MONTHS.iter().position(|names| abbreviates(word, names[0]));
    let other = || MONTHS.iter().position(|names| names.iter().any(|name| abbreviates(word, name)));
    english.or_else(other).map(|index| index as u32 + 1)
}

pub(super) fn month_name(month: u32) -> &'static str {
    MONTHS[month as usize - 1][0]
}

pub(super) fn is_weekday(word: &str) -> bool {
    WEEKDAYS.iter().any(|name| abbreviates(word, name))
}

/// Whether `word` has the form of a zone's abbreviation.
pub(super) fn is_zone(word: &str) -> bool {
    word == "Z" || (3..=5).contains(&word.len()) && word.bytes().all(|it| it.is_ascii_uppercase())
}

/// The seconds by which the zone `word` is ahead of UTC, if that is known.
pub(super) fn zone_offset(word: &str) -> Option<i32> {
    ZONES.iter().find(|(name, _)| *name == word).map(|zone| 3600 * zone.1)
}
