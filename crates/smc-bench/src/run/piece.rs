//! The file that holds finished runs: a line that names the format, a line of JSON, the records,
//! and a checksum of all that.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::record::Record;
use super::results::{Gathered, Job};
use crate::error::Result;
use crate::files;
use crate::plan::Key;

/// A warning follows each entry from version 2 on, and what a fit adds from version 3 on.
const VERSION: usize = 3;

const FORMAT: &str = "smc-bench runs, version ";

fn first_line(version: usize) -> Vec<u8> {
    format!("{FORMAT}{version}\n").into()
}

/// Whether the file starts as a piece does, even if it is cut short.
pub(super) fn is_piece(path: &Path) -> bool {
    let line = files::first_line(path);
    line.starts_with(FORMAT)
        || path.metadata().is_ok_and(|it| it.len() == line.len() as u64)
            && FORMAT.starts_with(&line)
}

/// A run under the names that do not depend on its place in any one manifest.
#[derive(Serialize, Deserialize)]
struct Entry<'a> {
    key: Key,
    series: usize,
    run: usize,
    record: Cow<'a, Record>,
}

pub(super) fn write(path: &Path, header: &Value, gathered: &Gathered, jobs: &[Job]) -> Result {
    files::write_with(path, |file| {
        let mut hasher = Sha256::new();
        let mut bytes = [&first_line(VERSION), header.to_string().as_bytes(), b"\n"].concat();
        for (job, record) in jobs.iter().filter_map(|&job| Some((job, gathered.get(job)?))) {
            let cell = &gathered.study.cells[job.cell];
            let entry = Entry {
                key: cell.key,
                series: job.index / cell.runs,
                run: job.index % cell.runs,
                record: Cow::Borrowed(record),
            };
            bytes = postcard::to_extend(&(entry, &record.warning, &record.fit), bytes)
                .map_err(std::io::Error::other)?;
            hasher.update(&bytes);
            file.write_all(&bytes)?;
            bytes.clear();
        }
        hasher.update(&bytes);
        file.write_all(&[bytes.as_slice(), &hasher.finalize()].concat())
    })
}

/// Why a piece is of no use.
pub(super) enum Fault {
    /// The file may well be sound.
    Unreadable(io::Error),
    Damaged,
    Unknown,
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Unreadable(error) => write!(f, "it cannot be read: {error}"),
            Self::Damaged => f.write_str("it is damaged or cut short"),
            Self::Unknown => f.write_str("it is in a format that this program does not know"),
        }
    }
}

/// The header alone, unchecked, if there is one.
pub(super) fn peek(path: &Path) -> Option<Value> {
    let mut file = BufReader::new(File::open(path).ok()?);
    let mut line = Vec::new();
    file.skip_until(b'\n').ok()?;
    file.read_until(b'\n', &mut line).ok()?;
    serde_json::from_slice(&line).ok()
}

/// Reads one value from the front of `bytes`.
fn take<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, Fault> {
    let (value, rest) = postcard::take_from_bytes(bytes).map_err(|_| Fault::Unknown)?;
    *bytes = rest;
    Ok(value)
}

pub(super) struct Piece {
    pub(super) header: Value,
    entries: Vec<u8>,
    version: usize,
}

impl Piece {
    pub(super) fn read(path: &Path) -> Result<Self, Fault> {
        let mut bytes = std::fs::read(path).map_err(Fault::Unreadable)?;
        let checksum = bytes.split_off(bytes.len().saturating_sub(32));
        if Sha256::digest(&bytes)[..] != checksum {
            return Err(Fault::Damaged);
        }
        let after = |version| Some((version, bytes.strip_prefix(&first_line(version)[..])?));
        let (version, rest) = (1..=VERSION).find_map(after).ok_or(Fault::Unknown)?;
        let header = rest.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        let start = bytes.len() - rest.len() + header.len();
        let header = serde_json::from_slice(header).map_err(|_| Fault::Unknown)?;
        bytes.drain(..start);
        Ok(Self { header, entries: bytes, version })
    }

    /// Takes the runs that the study needs and does not have yet, and says which those were.
    pub(super) fn add_to(&self, gathered: &mut Gathered) -> Result<Vec<Job>, Fault> {
        let mut rest = self.entries.as_slice();
        let mut taken = Vec::new();
        while !rest.is_empty() {
            let mut entry: Entry = take(&mut rest)?;
            if self.version >= 2 {
                entry.record.to_mut().warning = take(&mut rest)?;
            }
            if self.version >= 3 {
                entry.record.to_mut().fit = take(&mut rest)?;
            }
            if let Some(job) = gathered
                .job(&entry.key, entry.series, entry.run)
                .filter(|&job| gathered.get(job).is_none())
            {
                gathered.set(job, entry.record.into_owned());
                taken.push(job);
            }
        }
        Ok(taken)
    }
}
