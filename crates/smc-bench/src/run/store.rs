//! Finished runs, kept under `OUT/.pieces/STUDY/` so that no work is done twice.
//!
//! A record is found by its cell's key, and a file's name starts with the hash of the program that
//! wrote it. A shard's files also name the shard, so that the others need not open them.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::piece::{self, Fault, Piece};
use super::results::{Gathered, Job};
use super::shard::{self, plan_hash};
use crate::claim::Claim;
use crate::error::{Error, Result};
use crate::files::{self, hash};
use crate::host::Host;
use crate::plan::{Key, Part, Shard, Study};

const FOLDER: &str = ".pieces";

/// The parts that a process can claim, besides a shard.
const WHOLE: &str = "whole";
const SUBMISSION: &str = "submission";

/// How the name of a file ends that is no longer read, and waits for `clean`.
const SET_ASIDE: &str = ".set-aside";

/// A piece holds about this many bytes of memory at most, since a reader takes it whole.
const PIECE_SIZE: f64 = 5e7;

/// A cell's key, and the series and run of its first and last records in a piece.
type Span = (Key, (usize, usize), (usize, usize));

pub(crate) struct Store {
    folder: PathBuf,
    claim: Claim,
    /// How the names of the pieces start that this process writes.
    prefix: String,
    /// The same for all the shards of one set, if this is one of them.
    family: Option<String>,
}

/// How the names of the pieces start that any of `of` shards of the study writes.
fn family(study: &Study, build: &str, of: usize) -> String {
    format!("{build}-{}-of-{of}-", &plan_hash(study)[..8])
}

impl Store {
    /// Takes the study's folder for this process alone, or shares it among different shards.
    pub(crate) fn open(out: &Path, study: &Study) -> Result<Self> {
        let build = study.host.build_id()?;
        let Part::Shard(shard) = study.part else {
            return Self::open_whole(&study.host, out, &study.name);
        };
        let folder = Self::folder(out, &study.name);
        let part = shard.file_name("");
        let what = out.join(shard.file_name(&study.name));
        let clashes = |other: &str| other == WHOLE || other == part;
        let claim = Claim::take(&study.host, &folder, &part, clashes, &what)?;
        shard::check_place(&what)?;
        files::clear_abandoned(&folder);
        files::clear_abandoned(out);
        let family = family(study, build, shard.of);
        Ok(Self {
            folder,
            claim,
            prefix: format!("{family}{}-", shard.number),
            family: Some(family),
        })
    }

    pub(crate) fn open_whole(host: &Host, out: &Path, study: &str) -> Result<Self> {
        let folder = Self::folder(out, study);
        let claim = Claim::take(host, &folder, WHOLE, |part| part != SUBMISSION, &out.join(study))?;
        files::clear_abandoned(&folder);
        files::clear_abandoned(out);
        Ok(Self { folder, claim, prefix: format!("{}-", host.build_id()?), family: None })
    }

    /// Keeps out other submissions, but none of the jobs, which may start at once.
    pub(super) fn claim_submission(host: &Host, out: &Path, study: &str) -> Result<Claim> {
        let clashes = |part: &str| [WHOLE, SUBMISSION].contains(&part);
        Claim::take(host, &Self::folder(out, study), SUBMISSION, clashes, &out.join(study))
    }

    /// Lets others in, when this process has stored its last and is about to be ended.
    pub(super) fn withdraw(&self) {
        self.claim.withdraw();
    }

    /// Moves files to where only `clean` deletes them.
    pub(super) fn set_aside(out: &Path, study: &str, paths: &[PathBuf]) -> Result {
        let folder = Self::folder(out, study);
        for path in paths {
            let content = fs::read(path).map_err(|error| Error::reading(path, error))?;
            let name = format!("{}.{}{SET_ASIDE}", files::name(path), &hash(&content)[..8]);
            files::write(&folder.join(name), content)?;
            fs::remove_file(path).map_err(|error| Error::writing(path, error))?;
        }
        if !paths.is_empty() {
            note!(
                "{study}: shards that do not belong to this submission are now in {}",
                folder.display()
            );
        }
        Ok(())
    }

    pub(super) fn folder(out: &Path, study: &str) -> PathBuf {
        out.join(FOLDER).join(study)
    }

    /// The studies that have stored runs under `out`.
    pub(crate) fn studies(out: &Path) -> Vec<String> {
        files::entries(&out.join(FOLDER))
            .iter()
            .filter(|path| path.is_dir())
            .map(|path| files::name(path))
            .collect()
    }

    /// The file that describes the study as it last ran here.
    pub(super) fn last_run(&self) -> PathBuf {
        self.folder.join("last.json")
    }

    /// Returns the bytes that were freed.
    fn remove(&self, chosen: impl Fn(&str) -> bool) -> Result<u64> {
        let mut freed = 0;
        for path in files::entries(&self.folder).iter().filter(|path| chosen(&files::name(path))) {
            let failed = |error| Error::writing(path, error);
            freed += fs::metadata(path).map_err(failed)?.len();
            fs::remove_file(path).map_err(failed)?;
        }
        Ok(freed)
    }

    /// Deletes what was set aside, and the stored runs but for those of the build `kept`.
    pub(crate) fn clear(&self, kept: Option<&str>) -> Result<u64> {
        let is_kept = |name: &str| kept.is_some_and(|kept| name.starts_with(kept));
        self.remove(|name| name.ends_with(SET_ASIDE) || name.ends_with(".piece") && !is_kept(name))
    }

    /// Takes in the stored runs of this build that the study's share needs.
    pub(super) fn load(&self, gathered: &mut Gathered) -> Result {
        let build = gathered.study.host.build_id()?;
        let is_of_another_shard = |name: &str| {
            self.family.as_ref().is_some_and(|family| name.starts_with(family))
                && !name.starts_with(&self.prefix)
        };
        for path in files::fresh_entries(&self.folder) {
            let name = files::name(&path);
            if !name.starts_with(build) || !name.ends_with(".piece") || is_of_another_shard(&name) {
                continue;
            }
            let spans = piece::peek(&path)
                .and_then(|header| Vec::<Span>::deserialize(&header["spans"]).ok());
            let is_wanted = |(key, first, last): &Span| gathered.reaches(key, *first, *last);
            if spans.is_some_and(|spans| !spans.iter().any(is_wanted)) {
                continue;
            }
            match Piece::read(&path).and_then(|piece| piece.add_to(gathered)) {
                Ok(_) => {}
                // Its shard has just joined it with others.
                Err(Fault::Unreadable(error)) if error.kind() == ErrorKind::NotFound => {}
                Err(fault) => {
                    note!("warning: {} is passed over, because {fault}", path.display());
                    if let Fault::Damaged = fault {
                        // If it stays, the only harm is the same warning again.
                        let _ = fs::rename(&path, self.folder.join(name + SET_ASIDE));
                    }
                }
            }
        }
        Ok(())
    }

    pub(super) fn save(&self, gathered: &Gathered, jobs: &[Job]) -> Result {
        self.save_as(&self.prefix, gathered, jobs).map(drop)
    }

    /// Stores all the runs of a finished shard, which `build` made, in place of its many small pieces.
    pub(crate) fn save_shard(
        &self,
        build: &str,
        shard: Shard,
        gathered: &Gathered,
        jobs: &[Job],
    ) -> Result {
        let family = self.family.clone().unwrap_or_else(|| family(gathered.study, build, shard.of));
        let written = self.save_as(&format!("{family}{}-", shard.number), gathered, jobs)?;
        if self.family.is_some() {
            self.remove(|name| {
                name.starts_with(&self.prefix) && !written.iter().any(|new| new == name)
            })?;
        }
        Ok(())
    }

    /// Returns the names of the pieces.
    fn save_as(&self, prefix: &str, gathered: &Gathered, jobs: &[Job]) -> Result<Vec<String>> {
        let study = gathered.study;
        let sizes = jobs
            .chunk_by(|a, b| a.cell == b.cell)
            .map(|jobs| study.record_bytes(&study.cells[jobs[0].cell]));
        let at_once = (PIECE_SIZE / sizes.fold(1.0, f64::max)).ceil() as usize;
        let save = |jobs: &[Job]| {
            // The same runs get the same name, so they are never stored twice over.
            let mut hasher = Sha256::new();
            let mut spans = IndexMap::<usize, Span>::new();
            for &Job { cell: number, index } in jobs {
                let cell = &study.cells[number];
                let place = (index / cell.runs, index % cell.runs);
                hasher.update(cell.key);
                hasher.update(place.0.to_le_bytes());
                hasher.update(place.1.to_le_bytes());
                let (_, first, last) = spans.entry(number).or_insert((cell.key, place, place));
                (*first, *last) = (place.min(*first), place.max(*last));
            }
            let name = format!("{prefix}{}.piece", files::hex(&hasher.finalize()[..8]));
            let header = json!({"spans": spans.values().collect::<Vec<_>>()});
            piece::write(&self.folder.join(&name), &header, gathered, jobs).map(|()| name)
        };
        jobs.chunks(at_once).map(save).collect()
    }
}
