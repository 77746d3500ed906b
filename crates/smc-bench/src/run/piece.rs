//! The file that holds finished runs: a line that names the format, a line of JSON, the records,
//! and a checksum of all that.

use std::borrow::Cow;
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

pub(super) struct Piece {
    pub(super) header: Value,
    entries: Vec<u8>,
    has_warnings: bool,
}

impl Piece {
    pub(super) fn read(path: &Path) -> Result<Self, String> {
        let mut bytes = std::fs::read(path).map_err(|error| error.to_string())?;
        let checksum = bytes.split_off(bytes.len().saturating_sub(32));
        if Sha256::digest(&bytes)[..] != checksum {
            return Err("it is damaged or cut short".into());
        }
        let has_warnings = bytes.starts_with(FORMAT);
        let rest = bytes
            .strip_prefix(if has_warnings { FORMAT } else { VERSION_1 })
            .ok_or("it is in a format that this program does not know")?;
        let header = rest.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        let (start, header) = (
            bytes.len() - rest.len() + header.len(),
            serde_json::from_slice(header).map_err(|error| error.to_string())?,
        );
        bytes.drain(..start);
        Ok(Self { header, entries: bytes, has_warnings })
    }

    /// Takes the runs that the study needs and does not have yet, and says which those were.
    pub(super) fn add_to(&self, gathered: &mut Gathered) -> Result<Vec<Job>, String> {
        let (mut rest, mut taken) = (self.entries.as_slice(), Vec::new());
        while !rest.is_empty() {
            let mut entry: Entry;
            (entry, rest) = postcard::take_from_bytes(rest).map_err(|error| error.to_string())?;
            if self.has_warnings {
                (entry.record.to_mut().warning, rest) =
                    postcard::take_from_bytes(rest).map_err(|error| error.to_string())?;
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
