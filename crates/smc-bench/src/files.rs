//! Reading with a limit, writing all or nothing, and hashing.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use io_close::Close;
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::owner::{self, Owner};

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

/// The SHA-256 of all that `input` gives, in hexadecimal.
pub(crate) fn hash_all(mut input: impl Read) -> io::Result<String> {
    let mut hasher = Sha256::new();
    io::copy(&mut input, &mut hasher).map(|_| hex(&hasher.finalize()))
}

pub(crate) fn hash_file(path: &Path) -> io::Result<String> {
    hash_all(File::open(path)?)
}

fn check_size(bytes: u64, path: &Path, megabytes: u64) -> Result {
    if bytes > megabytes << 20 {
        return Err(Error::Input(format!(
            "{} is larger than the limit of {megabytes} MB for such a file; check the path, or \
             keep only what is needed of it",
            path.display()
        )));
    }
    Ok(())
}

pub(crate) fn read(path: &Path, megabytes: u64) -> Result<Vec<u8>> {
    let file = File::open(path).map_err(|error| Error::reading(path, error))?;
    check_size(file.metadata().map_or(0, |found| found.len()), path, megabytes)?;
    read_from(file, path, megabytes)
}

/// All of `input`, which messages call `path`.
pub(crate) fn read_from(input: impl Read, path: &Path, megabytes: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut input = input.take((megabytes << 20) + 1);
    input.read_to_end(&mut bytes).map_err(|error| Error::reading(path, error))?;
    check_size(bytes.len() as u64, path, megabytes).map(|()| bytes)
}

/// The bytes of a record or report that may be at `path`. Empty, unless it is an ordinary file that
/// can be read.
pub(crate) fn read_if_there(path: &Path) -> Vec<u8> {
    const MAX_MEGABYTES: u64 = 256;
    if path.is_file() { read(path, MAX_MEGABYTES).unwrap_or_default() } else { Vec::new() }
}

/// Empty, unless there is an ordinary file at `path`.
pub(crate) fn first_line(path: &Path) -> String {
    let mut line = Vec::new();
    if let Some(Ok(file)) = path.is_file().then(|| File::open(path)) {
        // What cannot be read has no first line.
        let _ = BufReader::new(file.take(4 << 20)).read_until(b'\n', &mut line);
    }
    String::from_utf8_lossy(line.trim_ascii_end()).into_owned()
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

/// How the name of a file or folder starts until it is whole. Its owner's mark follows.
const UNFINISHED: &str = ".unfinished-";

/// How long something unfinished must lie untouched, before an unknown owner is taken to have ended.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 3600);

/// How this process starts the name of something unfinished.
pub(crate) fn unfinished_prefix() -> String {
    format!("{UNFINISHED}{}-", owner::mark().unwrap_or_default())
}

/// What follows [`UNFINISHED`] in a name that this program made: a mark, if the system gave one, and
/// six random characters.
fn unfinished_mark(path: &Path) -> Option<String> {
    let rest = path.file_stem()?.to_str()?.strip_prefix(UNFINISHED)?;
    let (mark, random) = rest.rsplit_once('-')?;
    (random.len() == 6 && (mark.is_empty() || owner::is_mark(mark))).then(|| rest.into())
}

pub(crate) fn is_unfinished(path: &Path) -> bool {
    unfinished_mark(path).is_some()
}

/// Whether a process that has ended left it unfinished.
pub(crate) fn is_abandoned(path: &Path) -> bool {
    match unfinished_mark(path).map(|mark| owner::of(&mark)) {
        None | Some(Owner::Running) => false,
        Some(Owner::Ended) => true,
        Some(Owner::Unknown) => {
            let changed = fs::metadata(path).and_then(|found| found.modified());
            changed.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > ABANDONED_AFTER))
        }
    }
}

/// Removes the abandoned files in `folder`.
pub(crate) fn clear_abandoned(folder: &Path) {
    for path in entries(folder).iter().filter(|path| is_abandoned(path)) {
        // What stays is hidden, and is tried again next time.
        let _ = fs::remove_file(path);
    }
}

/// Like [`entries`], but with what other machines have just written. NFS remembers listings and
/// absent names until it sees the folder change, so this changes it.
pub(crate) fn fresh_entries(folder: &Path) -> Vec<PathBuf> {
    // In a folder that cannot be written, the listing is as fresh as it can be had.
    drop(tempfile::Builder::new().prefix(&unfinished_prefix()).tempfile_in(folder));
    entries(folder)
}

/// The systems' own numbers for a call that a file system does not have. On Unix they are ENOTTY,
/// the ENOTSUP of macOS and BSD, and the ENOTSUPP that some of Linux's drivers let out.
const NO_SUCH_CALL: &[i32] = if cfg!(windows) { &[1, 50] } else { &[25, 45, 524] };

/// Passes over what cannot be synced, such as a pipe or some network shares. Every other failure
/// means that data may be lost.
fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| match error.kind() {
        ErrorKind::InvalidInput | ErrorKind::Unsupported => Ok(()),
        _ if error.raw_os_error().is_some_and(|code| NO_SUCH_CALL.contains(&code)) => Ok(()),
        _ => Err(error),
    })
}

/// Makes the names in `folder` outlast a loss of power. Systems refuse that in many ways, and the
/// files themselves are safe by now, so only a disk that is full or failing counts.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    const EIO: i32 = 5;
    let outcome = File::open(folder).map_or(Ok(()), |folder| folder.sync_all());
    outcome.or_else(|error| match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => Err(error),
        _ if cfg!(unix) && error.raw_os_error() == Some(EIO) => Err(error),
        _ => Ok(()),
    })
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
}

/// Where bytes for a path must go.
enum Destination {
    /// An ordinary file, which may not exist yet, at the end of any symbolic links.
    File(PathBuf),
    /// A pipe, a device, or a file that is named by its descriptor, as in `/dev/stdout`.
    Stream,
}

fn destination(path: &Path) -> io::Result<Destination> {
    match fs::metadata(path) {
        Ok(found) if !found.is_file() && !found.is_dir() => return Ok(Destination::Stream),
        // Among these is a loop of links.
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    let mut path = path.to_owned();
    loop {
        let folder = fs::canonicalize(folder_of(&path)).unwrap_or_default();
        if folder.starts_with("/proc") || folder == Path::new("/dev/fd") {
            return Ok(Destination::Stream);
        }
        match fs::read_link(&path) {
            Ok(target) => path = folder_of(&path).join(target),
            Err(_) => return Ok(Destination::File(path)),
        }
    }
}

fn fill_and_close(
    file: File,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut buffer = BufWriter::with_capacity(1 << 16, file);
    fill(&mut buffer)?;
    let file = buffer.into_inner()?;
    // NFS may report a full quota only at either of these.
    sync(&file)?;
    file.close()
}

fn keep_permissions(file: &File, old: &Path) {
    if let Ok(old) = fs::metadata(old) {
        // Some file systems have no permissions to keep.
        let _ = file.set_permissions(old.permissions());
    }
}

/// Writes a file at `path` that will later take the place, and the permissions, of any at `old`.
pub(crate) fn create(
    path: &Path,
    old: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    fs::create_dir_all(folder_of(path))?;
    let file = File::create(path)?;
    keep_permissions(&file, old);
    fill_and_close(file, fill)
}

/// Puts a whole file at `path`, or leaves what is there.
pub(crate) fn replace(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let folder = folder_of(path);
    fs::create_dir_all(folder)?;
    // Unlike the default for a temporary file, this follows the user's umask.
    let (file, unfinished) = tempfile::Builder::new()
        .prefix(&unfinished_prefix())
        .make_in(folder, |path| File::create_new(path))?
        .into_parts();
    keep_permissions(&file, path);
    fill_and_close(file, fill)?;
    unfinished.persist(path)?;
    sync_folder(folder)
}

/// Makes the file appear on the disk with all that `fill` writes, or leaves the old one as it was.
/// A symbolic link stays and leads to the new file, and a pipe or device is simply written to.
pub(crate) fn write_with(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result {
    let attempt = || match destination(path)? {
        Destination::File(path) => replace(&path, fill),
        Destination::Stream => fill_and_close(File::options().append(true).open(path)?, fill),
    };
    attempt().map_err(|error| Error::writing(path, error))
}

/// Also clears what was abandoned beside it.
pub(crate) fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result {
    clear_abandoned(folder_of(path));
    write_with(path, |file| file.write_all(bytes.as_ref()))
}

/// Reports what a file that took standard output has so far kept quiet about.
pub(crate) fn sync_standard_output() -> Result {
    #[cfg(unix)]
    if let Ok(copy) = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned().map(File::from)
        && copy.metadata().is_ok_and(|found| found.is_file())
    {
        fill_and_close(copy, |_| Ok(()))
            .map_err(|error| Error::Failed(format!("cannot write to standard output: {error}")))?;
    }
    Ok(())
}
