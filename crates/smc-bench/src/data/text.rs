//! Lines of text from bytes in any common encoding, with any line ends, as they arrive.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::message::Fault;
use super::wide::Wide;

const MAX_LINE: usize = 4 << 20;

/// A line's number, from 1, and its text.
pub(super) type Line = (usize, String);

pub(super) fn unreadable(error: std::io::Error) -> Fault {
    Fault::new(format!("the file cannot be read: {error}"))
}

struct Decoder<'a> {
    input: Box<dyn BufRead + 'a>,
    /// Whether the last line ended in CR, to which a following LF belongs.
    after_return: bool,
    /// The number of the last line.
    number: usize,
}

impl<'a> Decoder<'a> {
    fn new(input: impl Read + 'a) -> Result<Self, Fault> {
        let mut input = BufReader::new(input);
        let encoding = match input.fill_buf().map_err(unreadable)? {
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
    fn next(&mut self) -> Result<Option<Line>, Fault> {
        let mut line = Vec::new();
        loop {
            let buffer = self.input.fill_buf().map_err(unreadable)?;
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
            let mut length = 0;
            while length < buffer.len() && !matches!(buffer[length], b'\n' | b'\r' | 0) {
                length += 1;
            }
            let end = buffer.get(length).copied();
            line.extend_from_slice(&buffer[..length]);
            self.after_return = end == Some(b'\r');
            self.input.consume(length + usize::from(end.is_some()));
            if end == Some(0) {
                let why = "there is a zero byte, so this is not text; save it as UTF-8";
                return Err(Fault::on_line(self.number + 1, why));
            }
            if line.len() > MAX_LINE {
                let why = format!("it is longer than the limit of {} MB", MAX_LINE >> 20);
                return Err(Fault::on_line(self.number + 1, why));
            }
            if end.is_some() {
                break;
            }
        }
        self.number += 1;
        // A byte order mark, or the mark with which DOS ends a file.
        let has_marks = line.first() == Some(&0xef) || line.last() == Some(&0x1a);
        let mut text = String::from_utf8(line).unwrap_or_else(|error| {
            WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned()
        });
        if has_marks {
            text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').into();
        }
        Ok(Some((self.number, text)))
    }
}

/// Lines, some of which may have been read ahead.
pub(super) struct Lines<'a> {
    decoder: Decoder<'a>,
    ahead: VecDeque<Line>,
    /// If the file has a column for each time: what turns it, and the lines that wait for that.
    wide: Option<(Wide, VecDeque<Line>)>,
}

impl<'a> Lines<'a> {
    pub(super) fn new(input: impl Read + 'a) -> Result<Self, Fault> {
        Ok(Self { decoder: Decoder::new(input)?, ahead: VecDeque::new(), wide: None })
    }

    fn fetch(&mut self) -> Result<Option<Line>, Fault> {
        let Some((wide, waiting)) = &mut self.wide else { return self.decoder.next() };
        loop {
            if let Some(line) = wide.next() {
                return Ok(Some(line));
            }
            match waiting.pop_front().map_or_else(|| self.decoder.next(), |line| Ok(Some(line)))? {
                Some(line) => wide.take(line)?,
                None => return Ok(None),
            }
        }
    }

    pub(super) fn peek(&mut self, index: usize) -> Result<Option<&Line>, Fault> {
        while self.ahead.len() <= index {
            let Some(line) = self.fetch()? else { return Ok(None) };
            self.ahead.push_back(line);
        }
        Ok(Some(&self.ahead[index]))
    }

    pub(super) fn pop(&mut self) -> Result<Option<Line>, Fault> {
        self.ahead.pop_front().map_or_else(|| self.fetch(), |line| Ok(Some(line)))
    }

    /// The lines that have been read ahead.
    pub(super) fn ahead(&mut self) -> &mut VecDeque<Line> {
        &mut self.ahead
    }

    /// From here on, gives a line for each cell that `wide` finds.
    pub(super) fn turn(&mut self, wide: Wide) {
        self.wide = Some((wide, std::mem::take(&mut self.ahead)));
    }
}

/// A whole file as text, with LF at the end of each line.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, String> {
    let whole = || {
        let mut decoder = Decoder::new(bytes)?;
        let mut text = String::new();
        while let Some((_, line)) = decoder.next()? {
            text += &line;
            text.push('\n');
        }
        Ok(text)
    };
    whole().map_err(|fault: Fault| match fault.line {
        Some(line) => format!("line {line}: {}", fault.text),
        None => fault.text,
    })
}
