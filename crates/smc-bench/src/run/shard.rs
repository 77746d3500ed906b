//! The files of a study's shards, and joining them again.
//!
//! A shard's file carries the manifest and the data with its runs, so that merging needs nothing
//! else.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::piece::{self, Piece};
use super::{Gathered, Job};
use crate::error::{Error, Result};
use crate::manifest::Source;
use crate::plan::{MAX_SHARDS, Options, Shard, Study};
use crate::project::DataFile;
use crate::{Harness, files};

#[derive(Serialize, Deserialize)]
struct Header {
    study: String,
    shard: Shard,
    build: String,
    /// The same for two studies exactly if they have the same runs.
    plan: String,
    source: Source,
    /// The data file's path, and its bytes in base 64.
    data: Option<(String, String)>,
}

pub(super) fn plan_hash(study: &Study) -> String {
    let mut bytes = Vec::new();
    for cell in &study.cells {
        bytes.extend(cell.key);
        bytes.extend(cell.runs.to_le_bytes());
        bytes.extend(study.runs(cell).to_le_bytes());
    }
    files::hash(bytes)
}

/// The study whose shard a file's name says that it is.
pub(crate) fn study_of(path: &Path) -> Option<String> {
    let name = files::name(path);
    let (study, shard) = name.rsplit_once(".shard-")?;
    shard.replace("-of-", "/").parse::<Shard>().ok().map(|_| study.into())
}

/// Refuses a file that has a shard's name and is none.
pub(super) fn check_place(path: &Path) -> Result {
    if path.is_file() && !piece::is_piece(path) {
        return Err(Error::Input(format!(
            "{} was not written by this program, and a shard would replace it; move it, or choose \
             another --out",
            path.display()
        )));
    }
    Ok(())
}

impl Shard {
    pub(crate) fn file_name(self, study: &str) -> String {
        format!("{study}.shard-{}-of-{}", self.number, self.of)
    }

    pub(crate) fn write(self, out: &Path, gathered: &Gathered, jobs: &[Job]) -> Result<PathBuf> {
        let study = gathered.study;
        let data = study
            .data_file
            .as_ref()
            .map(|file| (file.path.clone(), BASE64_STANDARD.encode(&file.bytes)));
        let header = Header {
            study: study.name.clone(),
            shard: self,
            build: study.host.build_id()?.into(),
            plan: plan_hash(study),
            source: study.source.clone(),
            data,
        };
        let path = out.join(self.file_name(&study.name));
        piece::write(&path, &json!(header), gathered, jobs).map(|()| path)
    }
}

/// The numbers of the shards, out of `of`, that `out` holds whole from this study and this program.
/// Then the files of all its other shards. With `fresh`, none counts as done.
pub(super) fn survey(
    out: &Path,
    study: &Study,
    of: usize,
    fresh: bool,
) -> Result<(HashSet<usize>, Vec<PathBuf>)> {
    let build = study.host.build_id()?;
    let plan = plan_hash(study);
    let mut done = HashSet::new();
    let mut others = Vec::new();
    let listing = files::fresh_entries(out).into_iter();
    for path in listing.filter(|path| study_of(path).as_ref() == Some(&study.name)) {
        check_place(&path)?;
        let is_current = |header: &Header| {
            header.plan == plan
                && header.build == build
                && header.shard.of == of
                && header.shard.file_name(&study.name) == files::name(&path)
                && header.source.text == study.source.text
                && header.source.overrides == study.source.overrides
        };
        if !fresh
            && let Ok((header, _)) = read(&path)
            && is_current(&header)
        {
            done.insert(header.shard.number);
        } else {
            others.push(path);
        }
    }
    Ok((done, others))
}

fn read(path: &Path) -> Result<(Header, Piece)> {
    let refuse = |why: String| {
        Error::Input(format!(
            "cannot use the shard {}: {why}; run that shard again",
            path.display()
        ))
    };
    let piece = Piece::read(path).map_err(|fault| refuse(fault.to_string()))?;
    Ok((Header::deserialize(&piece.header).map_err(|error| refuse(error.to_string()))?, piece))
}

/// The study that the shard at `path` belongs to, and the program that ran it.
pub(crate) fn load_study(harness: &Harness, path: &Path) -> Result<(Study, String)> {
    let (header, _) = read(path)?;
    if study_of(path).as_ref() != Some(&header.study) || header.study.starts_with('.') {
        return Err(Error::Input(format!(
            "{} is a shard of `{}`; give the file its own name back",
            path.display(),
            header.study
        )));
    }
    let (data_path, encoded) = header.data.unwrap_or_default();
    let data = DataFile {
        path: data_path,
        bytes: BASE64_STANDARD.decode(encoded).map_err(|error| Error::reading(path, error))?,
    };
    let study = Study::new(
        harness,
        &header.study,
        header.source,
        &|_, _| Ok(data.clone()),
        Options::default(),
    )?;
    if plan_hash(&study) != header.plan {
        return Err(Error::Input(format!(
            "{} was planned by a program that reads its manifest differently; merge it with that \
             program",
            path.display()
        )));
    }
    Ok((study, header.build))
}

/// Why the shard at `path` is not of the same set as the `first`.
fn mismatch(header: &Header, path: &Path, first: &Header, first_path: &Path) -> Option<String> {
    let (this, that) = (path.display(), first_path.display());
    if header.plan != first.plan {
        Some(format!(
            "{this} comes from another manifest, other data or other --set values than {that}"
        ))
    } else if header.build != first.build {
        Some(format!("{this} comes from another build of the program than {that}"))
    } else if header.shard.of != first.shard.of {
        Some(format!(
            "{this} is one of {} shards, but {that} is one of {}",
            header.shard.of, first.shard.of
        ))
    } else {
        None
    }
}

/// Adds the shards at `paths`, which must be each of one set exactly once. Returns each with
/// its jobs.
pub(crate) fn join(gathered: &mut Gathered, paths: &[PathBuf]) -> Result<Vec<(Shard, Vec<Job>)>> {
    let (first, _) = read(&paths[0])?;
    let refuse = |why: String| {
        Error::Input(format!(
            "cannot merge `{}`: {why}; leave out the one that does not belong",
            first.study
        ))
    };
    let mut seen = HashMap::new();
    let mut jobs = Vec::new();
    for path in paths {
        let (header, piece) = read(path)?;
        if let Some(why) = mismatch(&header, path, &first, &paths[0]) {
            return Err(refuse(why));
        }
        let Shard { number, of } = header.shard;
        if let Some(other) = seen.insert(number, path) {
            return Err(refuse(format!(
                "shard {number}/{of} is given twice, as {} and as {}",
                other.display(),
                path.display()
            )));
        }
        let own = piece.add_to(gathered).map_err(|why| Error::reading(path, why))?;
        jobs.push((header.shard, own));
    }
    let of = first.shard.of.min(MAX_SHARDS);
    let missing: Vec<String> = (1..=of)
        .filter(|number| !seen.contains_key(number))
        .map(|number| format!("{number}/{of}"))
        .collect();
    match missing.as_slice() {
        [] => Ok(jobs),
        [one] => Err(Error::Input(format!(
            "cannot merge `{}`: shard {one} is missing; run it with --shard {one}, or give its \
             folder",
            first.study
        ))),
        _ => Err(Error::Input(format!(
            "cannot merge `{}`: {} shards are missing ({}); run them, or give their folders",
            first.study,
            missing.len(),
            missing[..missing.len().min(20)].join(", ")
        ))),
    }
}
