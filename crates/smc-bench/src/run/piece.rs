//! The file that holds finished runs: a line that names the format, a line of JSON, the records,
//! and a checksum of all that.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::record::Record;
use super::results::{Gathered, Job};
use crate::error::Result;
use crate::files;
use crate::plan::Key;

const FORMAT: &[u8] = b"smc-bench runs, version 2\n";

/// The same, but no warning follows each entry.
const VERSION_1: &[u8] = b"smc-bench runs, version 1\n";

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
        let (mut hasher, mut bytes) =
            (Sha256::new(), [FORMAT, header.to_string().as_bytes(), b"\n"].concat());
        for (job, record) in jobs.iter().filter_map(|&job| Some((job, gathered.get(job)?))) {
            let cell = &gathered.study.cells[job.0];
            let entry = Entry {
                key: cell.key,
                series: job.1 / cell.runs,
                run: job.1 % cell.runs,
                record: Cow::Borrowed(record),
            };
            bytes = postcard::to_extend(&(entry, &record.warning), bytes)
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
    let (mut file, mut line) = (BufReader::new(File::open(path).ok()?), Vec::new());
    file.read_exact(&mut [0; FORMAT.len()]).ok()?;
    file.read_until(b'\n', &mut line).ok()?;
    serde_json::from_slice(&line).ok()
}

pub(super) struct Piece {
    pub(super) header: Value,
    entries: Vec<u8>,
    has_warnings: bool,
}

impl Piece {
    pub(super) fn read(path: &Path) -> Result<Self, Fault> {
        let mut bytes = std::fs::read(path).map_err(Fault::Unreadable)?;
        let checksum = bytes.split_off(bytes.len().saturating_sub(32));
        if Sha256::digest(&bytes)[..] != checksum {
            return Err(Fault::Damaged);
        }
        let has_warnings = bytes.starts_with(FORMAT);
        let rest = bytes
            .strip_prefix(if has_warnings { FORMAT } else { VERSION_1 })
            .ok_or(Fault::Unknown)?;
        let header = rest.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        let (start, header) = (
            bytes.len() - rest.len() + header.len(),
            serde_json::from_slice(header).map_err(|_| Fault::Unknown)?,
        );
        bytes.drain(..start);
        Ok(Self { header, entries: bytes, has_warnings })
    }

    /// Takes the runs that the study needs and does not have yet, and says which those were.
    pub(super) fn add_to(&self, gathered: &mut Gathered) -> Result<Vec<Job>, Fault> {
        let (mut rest, mut taken) = (self.entries.as_slice(), Vec::new());
        while !rest.is_empty() {
            let mut entry: Entry;
            (entry, rest) = postcard::take_from_bytes(rest).map_err(|_| Fault::Unknown)?;
            if self.has_warnings {
                (entry.record.to_mut().warning, rest) =
                    postcard::take_from_bytes(rest).map_err(|_| Fault::Unknown)?;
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
