//! The hidden folder in which new results wait, and to which the old ones leave.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::Kind;
use crate::files;

pub(super) struct Staging {
    path: PathBuf,
    /// Whether it outlasts this value.
    pub(super) is_kept: bool,
}

fn suffix(kind: &Kind) -> String {
    format!(".{}", kind.command)
}

impl Staging {
    pub(super) fn new(target: &Path, kind: &Kind) -> io::Result<Self> {
        fs::create_dir_all(target)?;
        let (prefix, suffix) = (files::unfinished_prefix(), suffix(kind));
        let folder = tempfile::Builder::new().prefix(&prefix).suffix(&suffix).tempdir_in(target)?;
        Ok(Self { path: folder.keep(), is_kept: false })
    }

    /// All of the command's that are in `target`. One whose name has no command, as from an earlier
    /// release, counts once it is abandoned.
    pub(super) fn left_in(target: &Path, kind: &Kind) -> Vec<Self> {
        let is_ours = |path: &PathBuf| match path.extension() {
            Some(command) => command == kind.command && files::is_unfinished(path),
            None => files::is_abandoned(path),
        };
        let folders = files::entries(target).into_iter().filter(is_ours).filter(|it| it.is_dir());
        folders.map(|path| Self { path, is_kept: true }).collect()
    }

    pub(super) fn arriving(&self) -> PathBuf {
        self.path.join("new")
    }

    pub(super) fn leaving(&self) -> PathBuf {
        self.path.join("old")
    }

    /// If so, only its lists tell whose the files beside it are. The record is written last.
    pub(super) fn may_have_moved(&self, kind: &Kind) -> bool {
        self.leaving().exists() || self.arriving().join(kind.record).exists()
    }

    pub(super) fn remove(mut self) {
        self.is_kept = false;
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        if !self.is_kept {
            // What cannot be cleared now is hidden, and the next run clears it.
            let _ = fs::remove_dir_all(&self.path);
        }
    }
}
