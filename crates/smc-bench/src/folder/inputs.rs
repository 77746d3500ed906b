//! The files that a command reads, known by what they are and not by how they were named.

use std::path::{Path, PathBuf};

use same_file::Handle;

#[derive(Clone, Default)]
pub(crate) struct Inputs {
    paths: Vec<PathBuf>,
    reads_standard_input: bool,
}

/// Opening a pipe could wait for ever.
fn identity(path: &Path) -> Option<Handle> {
    path.is_file().then(|| Handle::from_path(path).ok()).flatten()
}

/// Whether the shell has just emptied the file at `path`, to take what this process prints.
pub(super) fn awaits_standard_output(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| found.len() == 0)
        && identity(path).is_some_and(|file| Handle::stdout().is_ok_and(|out| out == file))
}

impl Inputs {
    pub(crate) fn with(mut self, paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        self.paths.extend(paths.into_iter().map(Into::into));
        self
    }

    pub(crate) fn with_standard_input(self) -> Self {
        Self { reads_standard_input: true, ..self }
    }

    /// If the file at `path` is one of them, words that say so after its name.
    pub(crate) fn find(&self, path: &Path) -> Option<String> {
        let file = identity(path)?;
        if self.reads_standard_input && Handle::stdin().is_ok_and(|input| input == file) {
            return Some("is being read as standard input".into());
        }
        let input = self.paths.iter().find(|input| identity(input).as_ref() == Some(&file))?;
        Some(match input == path {
            true => "is an input".into(),
            false => format!("is the same file as the input {}", input.display()),
        })
    }
}
