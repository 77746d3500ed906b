//! Replaces a study's folder of results as a whole.
//!
//! All is first written to a hidden folder inside it, one for each process. The old files are then
//! moved aside and the new ones in, and any failure moves them back. `provenance.json` is the first
//! to leave and the last to arrive, so a folder that has it is complete. It also lists the files,
//! and nothing else is ever deleted.

use std::fs;
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use indexmap::IndexSet;
use serde_json::Value;

use crate::error::{Error, Result};
use crate::files;

const PROVENANCE: &str = "provenance.json";

pub(super) struct Folder {
    target: PathBuf,
    /// Holds the folders `new` and `old`, and is deleted on dropping.
    staging: PathBuf,
    files: Vec<String>,
}

/// One renaming of the file that has `name` among the results.
struct Move {
    name: String,
    from: PathBuf,
    to: PathBuf,
}

impl Move {
    fn make(&self) -> io::Result<()> {
        self.to.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::rename(&self.from, &self.to)
    }

    fn undo(&self) -> io::Result<()> {
        fs::rename(&self.to, &self.from)
    }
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

    /// The `earlier` files and any in the way of ours go aside, and then ours come in.
    fn moves(&self, earlier: &[String]) -> Vec<Move> {
        let between = |from: &Path, to: &Path, name: &str| Move {
            name: name.into(),
            from: from.join(name),
            to: to.join(name),
        };
        let (old, new) = (self.staging.join("old"), self.staging.join("new"));
        let mut replaced = IndexSet::from([PROVENANCE]);
        replaced.extend(earlier.iter().chain(&self.files).map(String::as_str));
        replaced.retain(|name| self.target.join(name).is_file());
        let leaving = replaced.into_iter().map(|name| between(&self.target, &old, name));
        leaving.chain(self.files.iter().map(|name| between(&new, &self.target, name))).collect()
    }

    fn make_all_or_none(&mut self, moves: &[Move]) -> Result {
        for (done, next) in moves.iter().enumerate() {
            let Err(error) = next.make() else { continue };
            if moves[..done].iter().rev().try_for_each(Move::undo).is_err() {
                note!(
                    "warning: the last results could not all be put back; the rest are in {}",
                    self.staging.join("old").display()
                );
                // Dropping must now spare the old files.
                self.staging.push("new");
            }
            return Err(Error::writing(&self.target.join(&next.name), error));
        }
        Ok(())
    }

    pub(super) fn commit(mut self, mut provenance: Value) -> Result {
        provenance["files"] = self.files.clone().into();
        self.add(PROVENANCE, format!("{provenance:#}\n"))?;
        // A process that died between its moves has left the list of the files before it.
        let abandoned = files::abandoned(&self.target);
        let left_behind =
            || abandoned.iter().find_map(|left| listed(&left.join("old").join(PROVENANCE)));
        let earlier = listed(&self.target.join(PROVENANCE)).or_else(left_behind);
        self.make_all_or_none(&self.moves(&earlier.unwrap_or_default()))?;
        let changed: IndexSet<_> =
            self.files.iter().filter_map(|name| Path::new(name).parent()).collect();
        for folder in changed.into_iter().map(|inner| self.target.join(inner)) {
            files::sync_folder(&folder).map_err(|error| Error::writing(&folder, error))?;
        }
        for left in abandoned {
            // What stays is hidden, and is tried again next time.
            let _ = fs::remove_dir_all(left);
        }
        Ok(())
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // What cannot be cleared now is hidden, and the next run clears it.
        let _ = fs::remove_dir_all(&self.staging);
    }
}
