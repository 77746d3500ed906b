//! Reading a cell as a number.

use serde::{Deserialize, Serialize};

use super::request::Request;
use super::time::is_duration;
use crate::console::excerpt;

const SIGNS: [&str; 19] = [
    "%", "‰", "US$", "R$", "A$", "C$", "HK$", "NZ$", "$", "€", "£", "¥", "₹", "₩", "₽", "₺", "₪",
    "¢", "CHF",
];

pub(crate) fn is_missing(text: &str) -> bool {
    const WORDS: [&str; 10] = ["", ".", "na", "nan", ".nan", "n/a", "#n/a", "null", "<na>", "nat"];
    !text.as_bytes().first().is_some_and(u8::is_ascii_digit)
        && WORDS.iter().any(|word| text.eq_ignore_ascii_case(word))
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// `text` as a finite number. Thousands may be separated, but only in proper groups of three.
    pub(super) fn read(self, text: &str) -> Option<f64> {
        let (mark, other) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let finite = |text: &str| text.parse().ok().filter(|value: &f64| value.is_finite());
        if (self == Self::Point || !text.contains('.'))
            && let Some(value) = finite(text)
        {
            return Some(value);
        }
        if self == Self::Comma
            && let Some((whole, fraction)) = text.split_once(',')
            && let Some(value) = finite(&[whole, ".", fraction].concat())
        {
            return Some(value);
        }
        let text = text.replace(['\u{2212}', '\u{2013}', '\u{2010}', '\u{2011}'], "-");
        let (whole, fraction) = text.split_once(mark).unwrap_or((&text, ""));
        let separates = |c: char| c == other || " '\u{2019}\u{a0}\u{202f}\u{2009}".contains(c);
        let point = if text.contains(mark) { "." } else { "" };
        if !whole.contains(separates) {
            return finite(&[whole, point, fraction].concat());
        }
        let mut groups = whole.trim_start_matches(['-', '+']).split(separates);
        let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
        let first = groups.next().filter(|first| {
            (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0')
        });
        first.filter(|_| groups.all(|group| group.len() == 3 && digits(group)))?;
        finite(&[&whole.replace(separates, ""), point, fraction].concat())
    }

    /// The mark that `text` must have, if only one makes it a number.
    pub(super) fn proved_by(text: &str) -> Option<Self> {
        if !text.bytes().any(|byte| byte == b'.' || byte == b',') {
            return None;
        }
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

/// On which side of its cell's number a censored value lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Side {
    Below,
    AtMost,
    Above,
    AtLeast,
}

/// A cell taken apart into its number and what stands around that.
pub(super) struct Parts {
    pub(super) number: String,
    pub(super) side: Option<Side>,
    /// The currency or percent sign, if any.
    pub(super) sign: &'static str,
}

impl Parts {
    pub(super) fn of(text: &str) -> Self {
        let text = text.split_once(" #").map_or(text, |(value, _comment)| value).trim();
        let after = |marks: [char; 2]| {
            text.strip_prefix(marks).map(|rest| rest.trim_start_matches('=').trim_start())
        };
        let is_strict = !text.contains(['=', '≤', '≥']);
        let (side, text) = match (after(['<', '≤']), after(['>', '≥'])) {
            (Some(rest), _) if !is_strict => (Some(Side::AtMost), rest),
            (_, Some(rest)) if !is_strict => (Some(Side::AtLeast), rest),
            (Some(rest), _) => (Some(Side::Below), rest),
            (_, Some(rest)) => (Some(Side::Above), rest),
            _ => (None, text),
        };
        let is_bare = text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b','..=b'.'));
        let mut signs = SIGNS.iter().filter(|_| !is_bare);
        let (sign, (before, after)) = signs
            .find_map(|&sign| Some((sign, text.split_once(sign)?)))
            .unwrap_or(("", (text, "")));
        let has_digit = |text: &str| text.contains(|c: char| c.is_ascii_digit());
        let number = [before.trim(), after.trim()].concat();
        // Accountants put a loss in brackets, but a bare (2) is as likely a footnote.
        let number = match number.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) {
            _ if has_digit(before) && has_digit(after) => text.into(),
            Some(loss) if !sign.is_empty() || loss.contains(['.', ',']) => {
                format!("-{}", loss.trim())
            }
            _ => number,
        };
        Self { number, side, sign }
    }
}

/// The truth values of R, pandas and spreadsheets.
fn truth(text: &str) -> Option<f64> {
    [("true", 1.0), ("false", 0.0)]
        .into_iter()
        .find_map(|(word, value)| text.eq_ignore_ascii_case(word).then_some(value))
}

/// Whether `text` holds a value, bare or with signs around it.
pub(super) fn is_value(text: &str) -> bool {
    is_number(text) || truth(text).is_some() || is_number(&Parts::of(text).number)
}

/// Whether `text` stands for a missing value, by custom or by one of the user's `codes`.
pub(super) fn is_absent(text: &str, codes: &[String]) -> bool {
    is_missing(text) || codes.iter().any(|code| code.trim().eq_ignore_ascii_case(text))
}

/// A cell's value, which is NaN if it is missing.
pub(super) struct Value {
    pub(super) number: f64,
    pub(super) side: Option<Side>,
    pub(super) sign: &'static str,
}

/// Reads the cells of one file, which must agree on the decimal mark.
pub(super) struct Numbers {
    /// The mark, if it is known. Thousands may be separated only then.
    pub(super) decimal: Option<Decimal>,
    /// The user's codes for missing values that are numbers, so that -99.9 matches -99.90.
    codes: Vec<f64>,
}

impl Numbers {
    pub(super) fn new(request: &Request) -> Self {
        let read = |code: &String| code.trim().replace(',', ".").parse().ok();
        Self { decimal: request.decimal, codes: request.missing.iter().filter_map(read).collect() }
    }

    /// The value of `text`, or what is wrong with it.
    pub(super) fn read(&mut self, text: &str, request: &Request) -> Result<Value, String> {
        let bare = |number| Value { number, side: None, sign: "" };
        let plain = text.parse().ok().filter(|number: &f64| {
            number.is_finite() && (self.decimal == Some(Decimal::Point) || !text.contains('.'))
        });
        let value = match plain {
            Some(number) => bare(number),
            None if is_absent(text, request.missing) => bare(f64::NAN),
            None => match truth(text) {
                Some(number) => bare(number),
                None => {
                    let Parts { number, side, sign } = Parts::of(text);
                    let number = self.number(&number, text, request);
                    Value {
                        number: number.map_err(|why| format!("`{}` {why}", excerpt(text)))?,
                        side,
                        sign,
                    }
                }
            },
        };
        Ok(if value.side.is_none() && self.codes.contains(&value.number) {
            bare(f64::NAN)
        } else {
            value
        })
    }

    /// Reads `text`, which is the number within `cell`.
    fn number(&mut self, text: &str, cell: &str, request: &Request) -> Result<f64, String> {
        self.decimal = self.decimal.or_else(|| Decimal::proved_by(text));
        if self.decimal.is_none() && text.contains(',') && is_number(text) {
            return Err(two_readings(request));
        }
        // Among decimal commas, 1.234 is as likely a stray decimal point as a thousand.
        let stray = request.decimal.is_none()
            && self.decimal == Some(Decimal::Comma)
            && text.matches('.').count() == 1
            && !text.contains(',');
        match self.decimal.unwrap_or(Decimal::Point).read(text).filter(|_| !stray) {
            Some(value) => Ok(value),
            None if is_number(text) => Err("does not have the decimal mark of the other numbers; \
                                            use one mark throughout, and no separator of thousands"
                .into()),
            None => Err(why_no_number(cell, request)),
        }
    }
}

pub(super) fn two_readings(request: &Request) -> String {
    format!(
        "may have a decimal mark or a separator of thousands; give {} or {}",
        request.option("decimal", "point"),
        request.option("decimal", "comma")
    )
}

/// The cure depends on what the cell seems to be: calling it missing would bias a series whose
/// small or large values are the unread ones.
fn why_no_number(cell: &str, request: &Request) -> String {
    const NOT_DETECTED: [&str; 10] =
        ["nd", "bdl", "bld", "blq", "bql", "lod", "loq", "t", "tr", "trace"];
    let word = cell.replace(['.', '/'], "").to_lowercase();
    let as_missing = request.option("missing", cell);
    if cell.starts_with(['<', '>', '≤', '≥']) || NOT_DETECTED.contains(&word.as_str()) {
        "seems to be a value beyond a limit of detection; write the limit, as in <0.05, and give \
         the observation `censored(lower = 0.05)` in the model"
            .into()
    } else if cell.starts_with('=') {
        "is a formula; save the values that the spreadsheet shows".into()
    } else if is_duration(cell) {
        "is a duration, and a value needs a plain number; add a column that counts it in your unit"
            .into()
    } else if cell.contains(|c: char| c.is_ascii_digit()) && !cell.starts_with('#')
        || word.trim_start_matches(['-', '+']).starts_with("inf")
    {
        "is not a finite number; write the number alone, with no unit or flag".into()
    } else {
        format!(
            "is not a finite number; mend it, or if it marks a missing value, give {as_missing}"
        )
    }
}
