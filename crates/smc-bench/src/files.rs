//! Reading with a limit, writing all or nothing, and hashing.

use std::fs::{self, File};
use std::io::{BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::error::{Error, Result};

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// SHA-256, in hexadecimal.
pub(crate) fn hash(bytes: impl AsRef<[u8]>) -> String {
    hex(&Sha256::digest(bytes))
}

/// A short hash of numbers, the same for every spelling of zero and of a missing value.
pub(crate) fn fingerprint(values: impl IntoIterator<Item = f64>) -> String {
    let mut hasher = Sha256::new();
    for value in values {
        hasher
            .update(if value.is_nan() { u64::MAX } else { (value + 0.0).to_bits() }.to_le_bytes());
    }
    hex(&hasher.finalize()[..8])
}

pub(crate) fn read(path: &Path, megabytes: u64) -> Result<Vec<u8>> {
    read_from(File::open(path).map_err(|error| Error::reading(path, error))?, path, megabytes)
}

/// All of `input`, which messages call `path`.
pub(crate) fn read_from(input: impl Read, path: &Path, megabytes: u64) -> Result<Vec<u8>> {
    let (mut bytes, limit) = (Vec::new(), megabytes << 20);
    input.take(limit + 1).read_to_end(&mut bytes).map_err(|error| Error::reading(path, error))?;
    if bytes.len() as u64 > limit {
        return Err(Error::Input(format!(
            "{} is larger than the limit of {megabytes} MB for such a file",
            path.display()
        )));
    }
    Ok(bytes)
}

pub(crate) fn create_folder(path: &Path) -> Result {
    fs::create_dir_all(path).map_err(|error| Error::writing(path, error))
}

/// The files and folders in `folder`, in order. A folder that cannot be read has none.
pub(crate) fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> =
        fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

pub(crate) fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// How the name of a file starts until it is whole.
pub(crate) const UNFINISHED: &str = ".unfinished-";

/// Makes the file appear with all that `fill` writes, or leaves the old one as it was.
pub(crate) fn write_with(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
) -> Result {
    let folder = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    create_folder(folder)?;
    let attempt = || {
        // Unlike the default for a temporary file, this follows the user's umask.
        let mut file = tempfile::Builder::new()
            .prefix(UNFINISHED)
            .make_in(folder, |path| File::create_new(path))?;
        let mut buffer = BufWriter::with_capacity(1 << 16, file.as_file_mut());
        fill(&mut buffer)?;
        buffer.into_inner()?;
        file.persist(path).map(drop).map_err(|error| error.error)
    };
    attempt().map_err(|error: std::io::Error| Error::writing(path, error))
}

pub(crate) fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result {
    write_with(path, |file| file.write_all(bytes.as_ref()))
}
