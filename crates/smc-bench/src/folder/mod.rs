//! Replaces a command's folder of results as a whole, and touches nothing else in it.
//!
//! A [`Folder`] is opened before any work, and refuses if a result would take the place of an input,
//! or of a file that the command did not write. The results are written to a hidden folder inside
//! it. The old files are then moved aside and the new ones in. The kind's record is the first to
//! leave and the last to arrive, so a folder that has it is complete.

mod inputs;
mod listing;
mod moves;
mod staging;

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use indexmap::{IndexMap, IndexSet};
use serde_json::{Value, json};

use crate::claim::Claim;
use crate::error::{Error, Result};
use crate::files;
use crate::host::Host;
pub(crate) use inputs::Inputs;
pub(crate) use listing::{Listed, is_lost, listed_in};
use staging::Staging;

/// What one command writes.
pub(crate) struct Kind {
    pub(crate) command: &'static str,
    /// The file that marks the results as complete.
    pub(crate) record: &'static str,
    /// The flag that names the folder.
    pub(crate) flag: &'static str,
    /// The files that the command wrote in a folder, as far as those that are there can tell.
    pub(crate) written: fn(&Path) -> Vec<Listed>,
}

pub(crate) struct Folder {
    kind: &'static Kind,
    target: PathBuf,
    inputs: Inputs,
    /// The new files so far, with their hashes.
    files: IndexMap<String, String>,
    staging: Option<Staging>,
    _hold: Option<Hold>,
}

/// A claim, and the folders that were made for it.
struct Hold {
    claim: Option<Claim>,
    /// From the innermost.
    folders: Vec<PathBuf>,
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.claim = None;
        // This fails for a folder that holds anything, as it should.
        let _ = self.folders.iter().try_for_each(fs::remove_dir);
    }
}

impl Folder {
    /// Checks that the files with these `names` can be written in `target`, and changes nothing.
    pub(crate) fn open(
        kind: &'static Kind,
        target: &Path,
        names: &[String],
        inputs: Inputs,
    ) -> Result<Self> {
        let (target, files) = (target.into(), IndexMap::new());
        let folder = Self { kind, target, inputs, files, staging: None, _hold: None };
        folder.earlier_files(names).map(|_| folder)
    }

    /// The same, but it keeps other processes of the command out, and clears what they have left.
    pub(crate) fn claim(
        host: &Host,
        kind: &'static Kind,
        target: &Path,
        names: &[String],
        inputs: Inputs,
    ) -> Result<Self> {
        let hidden = target.join(format!(".{}", kind.command));
        let mut folders = vec![hidden.join("claims"), hidden.clone()];
        folders.extend((!target.exists()).then(|| target.into()));
        let claim = Claim::take(host, &hidden, kind.command, |_| true, target)?;
        let hold = Some(Hold { claim: Some(claim), folders });
        let folder = Self { _hold: hold, ..Self::open(kind, target, names, inputs)? };
        folder.make_room();
        Ok(folder)
    }

    /// Clears the half-written results of earlier runs, which may be what fills the disk. No other
    /// process of the command may be at work here.
    pub(crate) fn make_room(&self) {
        let left = Staging::left_in(&self.target, self.kind);
        left.into_iter().filter(|left| !left.may_have_moved(self.kind)).for_each(Staging::remove);
    }

    pub(crate) fn path(&self) -> &Path {
        &self.target
    }

    /// Each of the `obstacles` is a file, and why it must stay.
    fn refuse(&self, obstacles: &IndexMap<PathBuf, &str>) -> Result {
        let Some((path, why)) = obstacles.first() else { return Ok(()) };
        let others = Vec::from_iter(obstacles.keys().skip(1).map(|it| it.display().to_string()));
        let others = match others.len() {
            0 => String::new(),
            1..=20 => format!(". Also in the way: {}", others.join(", ")),
            count => format!(". {count} more files are in the way"),
        };
        Err(Error::Input(format!(
            "{} {why}, and the results would replace it; move it or delete it, or choose another \
             {}{others}",
            path.display(),
            self.kind.flag
        )))
    }

    /// The files of earlier runs, from the record on. Refuses if one of them is an input, or if
    /// another file has one of the new `names`.
    fn earlier_files(&self, names: &[String]) -> Result<Vec<String>> {
        // A process that died between its moves has left its lists in its hidden folder.
        let left = Staging::left_in(&self.target, self.kind);
        let places = left.iter().flat_map(|left| [left.leaving(), left.arriving()]);
        let listed = places.chain([self.target.clone()]).flat_map(|at| (self.kind.written)(&at));
        let listed = Vec::from_iter(listed);
        // Files leave in the reverse order of their arrival.
        let names = names.iter().rev().map(String::as_str);
        let new = IndexSet::<_>::from_iter([self.kind.record].into_iter().chain(names));
        let all = new.iter().copied().chain(listed.iter().map(|file| file.name.as_str()));
        let (mut earlier, mut obstacles) = (Vec::new(), IndexMap::new());
        for name in IndexSet::<&str>::from_iter(all) {
            let path = self.target.join(name);
            let objection = listing::objection(&path, name, &listed)?;
            if !new.contains(name) && objection.is_some() {
                continue;
            }
            if let Some(input) = self.inputs.find(&path) {
                return Err(Error::Input(format!(
                    "{} {input}, and the results would replace it; copy it elsewhere and read it \
                     there, or choose another {}",
                    path.display(),
                    self.kind.flag
                )));
            }
            obstacles.extend(objection);
            earlier.extend(path.is_file().then(|| name.to_owned()));
        }
        self.refuse(&obstacles).map(|()| earlier)
    }

    pub(crate) fn add_with(
        &mut self,
        name: &str,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result {
        let failed = |error| Error::writing(&self.target.join(name), error);
        let staging = match &mut self.staging {
            Some(staging) => staging,
            none => none.insert(Staging::new(&self.target, self.kind).map_err(failed)?),
        };
        let path = staging.arriving().join(name);
        files::create(&path, &self.target.join(name), fill).map_err(failed)?;
        self.files.insert(name.into(), files::hash_file(&path).map_err(failed)?);
        Ok(())
    }

    pub(crate) fn add(&mut self, name: &str, bytes: impl AsRef<[u8]>) -> Result {
        self.add_with(name, |file| file.write_all(bytes.as_ref()))
    }

    /// Commits with a `record` that lists the files, as [`listed_in`] reads it.
    pub(crate) fn commit_listed(&mut self, host: &Host, record: &mut Value) -> Result {
        record["files"] = json!(Vec::from_iter(self.files.keys()));
        record["sha256"] = json!(self.files);
        self.commit(host, format!("{record:#}\n"))
    }

    /// Puts the files that were added, and then the `record`, in the place of the earlier results.
    pub(crate) fn commit(&mut self, host: &Host, record: impl AsRef<[u8]>) -> Result {
        self.add(self.kind.record, record)?;
        let _signals = host.defer_signals();
        let Some(mut staging) = self.staging.take() else { return Ok(()) };
        let new = Vec::from_iter(self.files.keys().cloned());
        // The work may have taken hours, in which the folder can change.
        let earlier = self.earlier_files(&new)?;
        moves::exchange(&self.target, &mut staging, &earlier, &new)?;
        Staging::left_in(&self.target, self.kind).into_iter().for_each(Staging::remove);
        let parents = earlier.iter().chain(&new).filter_map(|name| Path::new(name).parent());
        for folder in IndexSet::<_>::from_iter(parents).iter().map(|at| self.target.join(at)) {
            files::clear_abandoned(&folder);
            files::sync_folder(&folder).map_err(|error| Error::writing(&folder, error))?;
        }
        Ok(())
    }
}
