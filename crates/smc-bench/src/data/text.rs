//! Lines of text from bytes in any common encoding, with any line ends, as they arrive.

use std::io::{BufRead, BufReader, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

const MAX_LINE: usize = 4 << 20;

pub(super) struct Lines<'a> {
    input: Box<dyn BufRead + 'a>,
    /// Whether the last line ended in CR, to which a following LF belongs.
    after_return: bool,
    /// The number of the last line, from 1.
    pub(super) number: usize,
}

impl<'a> Lines<'a> {
    pub(super) fn new(input: impl Read + 'a) -> Result<Self, String> {
        let mut input = BufReader::new(input);
        let start = input.fill_buf().map_err(|error| error.to_string())?;
        let encoding = match start {
            [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return Err("this is a spreadsheet or an archive; save it as CSV".into());
            }
            [0x1f, 0x8b, ..] => return Err("this file is compressed; unpack it first".into()),
            [0xff, 0xfe, ..] | [1..=255, 0, ..] => Some(UTF_16LE),
            [0xfe, 0xff, ..] | [0, 1..=255, ..] => Some(UTF_16BE),
            _ => None,
        };
        let input: Box<dyn BufRead> = match encoding {
            Some(_) => Box::new(BufReader::new(
                DecodeReaderBytesBuilder::new().encoding(encoding).build(input),
            )),
            None => Box::new(input),
        };
        Ok(Self { input, after_return: false, number: 0 })
    }

    /// The next line. One that is not UTF-8 is read as Windows-1252.
    pub(super) fn next(&mut self) -> Result<Option<String>, String> {
        let mut line = Vec::new();
        loop {
            let buffer = self.input.fill_buf().map_err(|error| error.to_string())?;
            match buffer {
                [] if line.is_empty() => return Ok(None),
                [] => break,
                // CR CR LF is what a CRLF file becomes when it is converted once more.
                [b'\n', ..] | [b'\r', b'\n', ..] if self.after_return => {
                    self.after_return = buffer[0] == b'\r';
                    self.input.consume(1);
                    continue;
                }
                _ => {}
            }
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            line.extend_from_slice(&buffer[..end.unwrap_or(buffer.len())]);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.input.consume(used);
            if line.len() > MAX_LINE {
                return Err(format!(
                    "line {} is longer than the limit of {} MB",
                    self.number + 1,
                    MAX_LINE >> 20
                ));
            }
            if end.is_some() {
                break;
            }
        }
        self.number += 1;
        if line.contains(&0) {
            return Err(format!(
                "line {} holds a zero byte, so this is not text; save it as UTF-8",
                self.number
            ));
        }
        let text = String::from_utf8(line).unwrap_or_else(|error| {
            WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned()
        });
        Ok(Some(text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').to_owned()))
    }
}

/// A whole file as text, with LF at the end of each line.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, String> {
    let (mut lines, mut text) = (Lines::new(bytes)?, String::new());
    while let Some(line) = lines.next()? {
        text += &line;
        text.push('\n');
    }
    Ok(text)
}
