//! Telling the files that a command wrote from everybody else's.

use std::fs;
use std::path::{Component, Path, PathBuf};

use serde_json::Value;

use super::inputs::awaits_standard_output;
use crate::error::{Error, Result};
use crate::files;

/// A file that a command wrote.
pub(crate) struct Listed {
    /// The path from the folder.
    pub(super) name: String,
    /// Without a hash, whatever has the name is taken for the file.
    sha256: Option<String>,
}

impl Listed {
    pub(crate) fn by_name(name: impl Into<String>) -> Self {
        Self { name: name.into(), sha256: None }
    }
}

/// Whether the JSON file at `path` is not there or is cut short, and so is nobody else's either.
pub(crate) fn is_lost(path: &Path) -> bool {
    serde_json::from_slice::<Value>(&files::read_if_there(path)).is_err_and(|error| error.is_eof())
}

/// The JSON file `record` in `folder` and the files that it lists, if it has all the `keys` of the
/// command's own. A file that is listed without a hash must have a name that `could_be_result`.
pub(crate) fn listed_in(
    folder: &Path,
    record: &str,
    keys: &[&str],
    could_be_result: impl Fn(&str) -> bool,
) -> Vec<Listed> {
    let bytes = files::read_if_there(&folder.join(record));
    let tree: Value = serde_json::from_slice(&bytes).unwrap_or_default();
    if keys.iter().any(|key| tree.get(key).is_none()) {
        return Vec::new();
    }
    let is_inside =
        |name: &&str| Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
    let names = tree["files"].as_array().into_iter().flatten().filter_map(Value::as_str);
    let files = names.filter(is_inside).filter_map(|name| {
        let sha256 = tree["sha256"][name].as_str().map(String::from);
        (sha256.is_some() || could_be_result(name)).then(|| Listed { name: name.into(), sha256 })
    });
    files.chain([Listed::by_name(record)]).collect()
}

/// What stands in the way of a result called `name` at `path`, and why it must stay.
pub(super) fn objection(
    path: &Path,
    name: &str,
    listed: &[Listed],
) -> Result<Option<(PathBuf, &'static str)>> {
    let Ok(found) = fs::symlink_metadata(path) else {
        let mut folders = path.ancestors().skip(1).take(name.matches('/').count());
        let file = folders.find(|folder| fs::symlink_metadata(folder).is_ok() && !folder.is_dir());
        return Ok(file.map(|file| (file.into(), "is not a folder")));
    };
    let hashes = Vec::from_iter(listed.iter().filter(|it| it.name == name).map(|it| &it.sha256));
    let why = if found.is_symlink() {
        "is a link that this program did not make"
    } else if awaits_standard_output(path) {
        return Ok(None);
    } else if hashes.is_empty() || !found.is_file() {
        "was not written by this program, or is a result of another command"
    } else if hashes.contains(&&None)
        || hashes.contains(&&Some(files::hash_file(path).map_err(|why| Error::reading(path, why))?))
    {
        return Ok(None);
    } else {
        "has been changed since this program wrote it"
    };
    Ok(Some((path.into(), why)))
}
