//! Getting at the text inside gzip, a zip archive or a workbook.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use flate2::bufread::GzDecoder;
use smc_models::suggest;
use zip::{CompressionMethod, ZipArchive};

use super::cells::plain_name;
use super::header::find_layout;
use super::layout::numbered;
use super::message::{Fault, Notes, some_of};
use super::request::Request;
use super::text::{Lines, unreadable};
use super::workbook::{self, Merged};

/// The most that a file may hold once it is unpacked.
pub(super) const MAX_UNPACKED: usize = 256 << 20;

pub(super) fn too_large() -> Fault {
    Fault::new(format!(
        "unpacked, it is larger than the limit of {} MB; save the columns that you need as CSV",
        MAX_UNPACKED >> 20
    ))
}

pub(super) fn damaged(error: impl std::fmt::Display) -> Fault {
    Fault::new(format!("it cannot be unpacked ({error}); fetch it or save it again"))
}

pub(super) fn locked() -> Fault {
    Fault::new("it has a password; save it without")
}

/// Gzip's members one after another. Like gzip itself, it passes over the zeros with which a tape or a
/// transfer fills the last block.
struct Gzip<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Gzip<R> {
    fn new(input: R) -> Self {
        Self(Some(GzDecoder::new(input)))
    }

    /// What follows a member.
    fn next(mut input: R) -> io::Result<Self> {
        loop {
            match input.fill_buf()? {
                [] => return Ok(Self(None)),
                [0, ..] => input.consume(1),
                [0x1f, ..] => return Ok(Self::new(input)),
                _ => return Err(io::Error::other("other bytes follow the end of the gzip data")),
            }
        }
    }
}

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.0.as_mut().filter(|_| !buffer.is_empty()) {
            let count = member.read(buffer)?;
            if count > 0 {
                return Ok(count);
            }
            if let Some(ended) = self.0.take() {
                *self = Self::next(ended.into_inner())?;
            }
        }
        Ok(0)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Packing {
    None,
    Gzip,
    Zip,
    /// The container of the old Excel format.
    Compound,
}

impl Packing {
    fn of(start: &[u8]) -> Result<Self, Fault> {
        let other = match start {
            [0x1f, 0x8b, ..] => return Ok(Self::Gzip),
            [b'P', b'K', 3, 4, ..] => return Ok(Self::Zip),
            [0xd0, 0xcf, 0x11, 0xe0, ..] => return Ok(Self::Compound),
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', ..] => "packed with bzip2",
            [0xfd, b'7', b'z', ..] => "packed with xz",
            [0x28, 0xb5, 0x2f, 0xfd, ..] => "packed with zstd",
            [b'P', b'A', b'R', b'1', 0x15, ..] => "in Parquet's format",
            _ if start.get(257..262) == Some(b"ustar") && start.contains(&0) => "a tar archive",
            _ => return Ok(Self::None),
        };
        Err(Fault::new(format!(
            "it is {other}, which cannot be read; save it as CSV, plain or with gzip"
        )))
    }
}

/// A sheet of a workbook, or a file in an archive.
pub(super) struct Part {
    pub(super) name: String,
    pub(super) is_hidden: bool,
    pub(super) text: Vec<u8>,
    pub(super) merged: Vec<Merged>,
}

pub(super) struct Content<'a> {
    /// What messages call it.
    pub(super) label: String,
    pub(super) text: Cow<'a, [u8]>,
    pub(super) merged: Vec<Merged>,
}

/// All of `input`, which may fill no more than the `room` that is left.
fn take_all(input: impl Read, room: &mut usize) -> Result<Vec<u8>, Fault> {
    let mut bytes = Vec::new();
    input.take(*room as u64 + 1).read_to_end(&mut bytes).map_err(damaged)?;
    *room = room.checked_sub(bytes.len()).ok_or_else(too_large)?;
    Ok(bytes)
}

pub(super) fn open<'a>(bytes: &'a [u8], request: &Request) -> Result<Content<'a>, Fault> {
    let bytes = match Packing::of(bytes)? {
        Packing::Gzip => Cow::Owned(take_all(Gzip::new(bytes), &mut { MAX_UNPACKED })?),
        _ => Cow::Borrowed(bytes),
    };
    let (noun, parts) = match Packing::of(&bytes)? {
        Packing::Zip => match files(&bytes)? {
            Some(files) => ("file", files),
            None => ("sheet", workbook::sheets(&bytes, request.decimal)?),
        },
        Packing::Compound => ("sheet", workbook::sheets(&bytes, request.decimal)?),
        Packing::Gzip => return Err(Fault::new("it is packed twice; unpack it once")),
        Packing::None if request.sheet.is_some() => {
            return Err(Fault::new(
                "a sheet is asked for, but this is no workbook; leave that out",
            ));
        }
        Packing::None => {
            return Ok(Content { label: request.label.into(), text: bytes, merged: Vec::new() });
        }
    };
    let part = select(parts, noun, request)?;
    if Packing::of(&part.text)? != Packing::None {
        return Err(Fault::new(format!("`{}` in it is packed again; unpack it once", part.name)));
    }
    Ok(Content {
        label: format!("{}, {noun} `{}`", request.label, part.name),
        text: part.text.into(),
        merged: part.merged,
    })
}

/// Text as it arrives. A workbook or an archive has its index at the end, so it is read whole.
pub(super) fn stream<'a>(
    input: impl Read + 'a,
    request: &Request,
) -> Result<(Box<dyn Read + 'a>, Vec<Merged>), Fault> {
    let mut input = BufReader::new(input);
    Ok(match Packing::of(input.fill_buf().map_err(unreadable)?)? {
        Packing::None => (Box::new(input), Vec::new()),
        Packing::Gzip => (Box::new(Gzip::new(input)), Vec::new()),
        Packing::Zip | Packing::Compound => {
            let bytes = take_all(input, &mut { MAX_UNPACKED })?;
            let Content { text, merged, .. } = open(&bytes, request)?;
            (Box::new(Cursor::new(text.into_owned())), merged)
        }
    })
}

/// Refuses a file that is packed in a way that cannot be read.
fn check_method(archive: &mut ZipArchive<Cursor<&[u8]>>, index: usize) -> Result<(), Fault> {
    let file = archive.by_index_raw(index).map_err(damaged)?;
    let method = match file.compression() {
        _ if file.encrypted() => return Err(locked()),
        CompressionMethod::STORE | CompressionMethod::DEFLATE => return Ok(()),
        CompressionMethod::DEFLATE64 => "Deflate64",
        CompressionMethod::BZIP2 => "bzip2",
        CompressionMethod::LZMA => "LZMA",
        CompressionMethod::XZ => "xz",
        CompressionMethod::ZSTD => "zstd",
        _ => "an uncommon method",
    };
    Err(Fault::new(format!(
        "the files in this zip archive are packed with {method}, which cannot be read; unpack it first"
    )))
}

/// The files in a zip archive, or nothing if it is a workbook. Either way its true size is checked,
/// since the size that it declares may be false.
fn files(bytes: &[u8]) -> Result<Option<Vec<Part>>, Fault> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if archive.decompressed_size().is_some_and(|size| size > MAX_UNPACKED as u128) {
        return Err(too_large());
    }
    let is_workbook = ["[Content_Types].xml", "mimetype"]
        .iter()
        .any(|name| archive.index_for_name(name).is_some());
    let mut files = Vec::new();
    let mut room = MAX_UNPACKED;
    for index in 0..archive.len() {
        check_method(&mut archive, index)?;
        let file = archive.by_index(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(file.name_raw()).into_owned();
        let text = take_all(file, &mut room)?;
        if !is_workbook && !name.ends_with('/') && !name.starts_with("__MACOSX/") {
            files.push(Part { name, is_hidden: false, text, merged: Vec::new() });
        }
    }
    Ok((!is_workbook).then_some(files))
}

/// The part that the request names, or else the only one that has the wanted columns.
fn select(mut parts: Vec<Part>, noun: &str, request: &Request) -> Result<Part, Fault> {
    let names = |parts: &[Part]| parts.iter().map(|part| part.name.clone()).collect::<Vec<_>>();
    if let Some(asked) = request.sheet {
        let index = parts.iter().position(|part| part.name == asked);
        let index = index
            .or_else(|| parts.iter().position(|part| plain_name(&part.name) == plain_name(asked)));
        let unknown = || {
            Fault::new(format!("there is no {noun} `{asked}`; {}", suggest(asked, names(&parts))))
        };
        let index = index.or(numbered(asked, parts.len())).ok_or_else(unknown)?;
        return Ok(parts.swap_remove(index));
    }
    parts.retain(|part| !part.is_hidden && !part.text.is_empty());
    let has_columns = |part: &Part| {
        let lines = Lines::new(part.text.as_slice());
        lines.and_then(|mut lines| find_layout(&mut lines, request, &mut Notes::new(""))).is_ok()
    };
    let (mut fitting, mut others): (Vec<_>, Vec<_>) = parts.into_iter().partition(has_columns);
    let (names, how_many) = match (fitting.len(), others.len()) {
        (0, 0) => return Err(Fault::new("the file is empty")),
        (0, 1) => return Ok(others.remove(0)),
        (1, _) => return Ok(fitting.remove(0)),
        (0, _) => (names(&others), "no"),
        _ => (names(&fitting), "more than one"),
    };
    Err(Fault::new(format!(
        "{how_many} {noun} has the columns {}; choose from {}, as in {}",
        some_of(&request.columns, 10),
        some_of(&names, 20),
        request.option("sheet", &names[0])
    )))
}
