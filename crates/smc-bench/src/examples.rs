//! The example models that `new --from` copies.

use std::collections::BTreeMap;
use std::path::Path;

use crate::manifest::MAX_MEGABYTES;
use crate::project::is_manifest;
use crate::{Harness, files};

pub(crate) struct Example {
    pub(crate) text: String,
}

impl Example {
    /// The first sentence of the comment that it opens with.
    pub(crate) fn title(&self) -> String {
        let comment = self.text.lines().map_while(|line| line.strip_prefix('#'));
        let comment = comment.map(str::trim).collect::<Vec<_>>().join(" ");
        let sentence = comment.split(". ").next().unwrap_or_default();
        sentence.trim_end_matches('.').replace(char::is_control, " ")
    }
}

impl Harness {
    /// By name: those under the project's `models/`, and the bundled ones that those do not hide.
    pub(crate) fn examples(&self) -> BTreeMap<String, Example> {
        let bundled = self.bundled.iter().filter(|(path, _)| path.starts_with("models/"));
        let bundled = bundled.map(|&(path, bytes)| (Path::new(path).to_owned(), bytes.to_vec()));
        let own =
            files::entries(&self.root.join("models")).into_iter().filter(|path| is_manifest(path));
        let own = own
            .filter_map(|path| files::read(&path, MAX_MEGABYTES).ok().map(|bytes| (path, bytes)));
        let example = |(path, bytes): (std::path::PathBuf, Vec<u8>)| {
            let text = String::from_utf8(bytes).ok()?;
            Some((path.file_stem()?.to_str()?.to_owned(), Example { text }))
        };
        bundled.chain(own).filter_map(example).collect()
    }
}
