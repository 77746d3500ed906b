//! Replaces a study's folder of results as a whole.
//!
//! All is first written to a hidden folder inside it, one for each process. The old files are then moved aside and the
//! new ones in, and any failure moves them back. `provenance.json` goes first and comes last, so a
//! folder that has it is complete. It also lists the files, and nothing else is ever deleted.

use std::fs;
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use serde_json::Value;

use crate::error::{Error, Result};
use crate::files;

const PROVENANCE: &str = "provenance.json";

pub(super) struct Folder {
    target: PathBuf,
    staging: PathBuf,
    files: Vec<String>,
}

/// The files that a `provenance.json` lists.
fn listed(provenance: &Path) -> Option<Vec<String>> {
    let tree: Value = serde_json::from_slice(&fs::read(provenance).ok()?).ok()?;
    let inside =
        |name: &&str| Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
    Some(
        tree["files"]
            .as_array()?
            .iter()
            .filter_map(Value::as_str)
            .filter(inside)
            .map(Into::into)
            .collect(),
    )
}

/// Refuses a folder whose files of the same names are someone else's.
pub(crate) fn check_is_ours(target: &Path, has_run_here: bool) -> Result {
    let taken = ["runs.csv", "summary.csv", "verdicts.csv", "report.md", "report.html", PROVENANCE]
        .into_iter()
        .find(|name| target.join(name).exists());
    match taken {
        Some(name) if !has_run_here && listed(&target.join(PROVENANCE)).is_none() => {
            Err(Error::Input(format!(
                "{} was not written by this program and would be replaced; move it, or choose \
                 another --out",
                target.join(name).display()
            )))
        }
        _ => Ok(()),
    }
}

impl Folder {
    pub(super) fn new(target: &Path) -> Result<Self> {
        files::create_folder(target)?;
        let staging =
            tempfile::Builder::new().prefix(&files::unfinished_prefix()).tempdir_in(target);
        let staging = staging.map_err(|error| Error::writing(target, error))?.keep();
        Ok(Self { target: target.into(), staging, files: Vec::new() })
    }

    pub(super) fn add_with(
        &mut self,
        name: &str,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result {
        self.files.push(name.into());
        files::write_with(&self.staging.join("new").join(name), fill)
    }

    pub(super) fn add(&mut self, name: &str, bytes: impl AsRef<[u8]>) -> Result {
        self.add_with(name, |file| file.write_all(bytes.as_ref()))
    }

    pub(super) fn commit(mut self, mut provenance: Value) -> Result {
        provenance["files"] = self.files.clone().into();
        self.add(PROVENANCE, format!("{provenance:#}\n"))?;
        let (old, new) = (self.staging.join("old"), self.staging.join("new"));
        // A process that died between its moves has left the list of the files before it.
        let abandoned = files::abandoned(&self.target);
        let earlier = listed(&self.target.join(PROVENANCE))
            .or_else(|| {
                abandoned.iter().find_map(|left| listed(&left.join("old").join(PROVENANCE)))
            })
            .unwrap_or_default();
        let replaced: indexmap::IndexSet<&str> = [PROVENANCE]
            .into_iter()
            .chain(earlier.iter().chain(&self.files).map(String::as_str))
            .collect();
        let aside = replaced
            .into_iter()
            .filter(|name| self.target.join(name).is_file())
            .map(|name| (self.target.join(name), old.join(name), name));
        let moves: Vec<_> = aside
            .chain(
                self.files
                    .iter()
                    .map(|name| (new.join(name), self.target.join(name), name.as_str())),
            )
            .collect();
        for (done, (from, to, name)) in moves.iter().enumerate() {
            if let Err(error) =
                to.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::rename(from, to))
            {
                if moves[..done].iter().rev().any(|(from, to, _)| fs::rename(to, from).is_err()) {
                    note!(
                        "warning: the last results could not all be put back; the rest are in {}",
                        old.display()
                    );
                    self.staging = new;
                }
                return Err(Error::writing(&self.target.join(name), error));
            }
        }
        let changed: indexmap::IndexSet<_> =
            self.files.iter().map(|name| Path::new(name).parent()).collect();
        for folder in changed.into_iter().flatten().map(|inner| self.target.join(inner)) {
            files::sync_folder(&folder).map_err(|error| Error::writing(&folder, error))?;
        }
        abandoned.iter().for_each(|left| drop(fs::remove_dir_all(left)));
        Ok(())
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // What cannot be cleared now is hidden, and the next run clears it.
        let _ = fs::remove_dir_all(&self.staging);
    }
}
