//! Finished runs, kept under `OUT/.pieces/STUDY/` so that no work is done twice.
//!
//! A record is found by its cell's key, and a file's name starts with the hash of the program that
//! wrote it. Locks are the operating system's, so they end with the process.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::piece::{self, Piece};
use super::results::{Gathered, Job};
use crate::error::{Error, Result};
use crate::files::{self, hash};
use crate::plan::Study;

const FOLDER: &str = ".pieces";

pub(crate) struct Store {
    pub(crate) folder: PathBuf,
    locks: Vec<File>,
}

impl Store {
    /// Takes the study's folder for this process alone, or shares it among different shards.
    pub(crate) fn open(out: &Path, study: &str, shard: Option<&str>) -> Result<Self> {
        let mut store = Self { folder: Self::folder(out, study), locks: Vec::new() };
        files::create_folder(&store.folder)?;
        store.lock("lock", shard.is_some(), out.join(study))?;
        match shard {
            Some(shard) => store.lock(&format!("lock-{shard}"), false, out.join(shard))?,
            None => {
                files::abandoned(&store.folder).iter().for_each(|path| drop(fs::remove_file(path)))
            }
        }
        Ok(store)
    }

    pub(crate) fn folder(out: &Path, study: &str) -> PathBuf {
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

    /// Whether this program has worked on the study here before.
    pub(crate) fn has_run(&self) -> bool {
        self.folder.join("last.json").exists()
    }

    fn lock(&mut self, name: &str, shared: bool, what: PathBuf) -> Result {
        let path = self.folder.join(name);
        let file = File::options()
            .create(true)
            .truncate(false)
            .read(true)
            .write(true)
            .open(&path)
            .map_err(|error| Error::writing(&path, error))?;
        match if shared { file.try_lock_shared() } else { file.try_lock() } {
            Ok(()) => self.locks.push(file),
            Err(TryLockError::WouldBlock) => {
                return Err(Error::Failed(format!(
                    "another process is working on {}; wait for it, or choose another --out",
                    what.display()
                )));
            }
            Err(TryLockError::Error(error)) => note!(
                "warning: cannot lock {} ({error}); make sure that nothing else writes there",
                path.display()
            ),
        }
        Ok(())
    }

    /// Returns the bytes that were freed.
    fn remove(&self, chosen: impl Fn(&str) -> bool) -> Result<u64> {
        let paths =
            files::entries(&self.folder).into_iter().filter(|path| chosen(&files::name(path)));
        paths
            .map(|path| {
                fs::metadata(&path)
                    .and_then(|found| fs::remove_file(&path).map(|()| found.len()))
                    .map_err(|error| Error::writing(&path, error))
            })
            .sum()
    }

    /// Deletes the stored runs, but for those of the build `kept`.
    pub(crate) fn clear(&self, kept: Option<&str>) -> Result<u64> {
        self.remove(|name| {
            name.ends_with(".piece") && kept.is_none_or(|kept| !name.starts_with(kept))
        })
    }

    pub(crate) fn load(&self, gathered: &mut Gathered) -> Result {
        let build = gathered.study.host.build_id()?;
        for path in files::entries(&self.folder) {
            let name = files::name(&path);
            if name.starts_with(build)
                && name.ends_with(".piece")
                && let Err(why) = Piece::read(&path).and_then(|piece| piece.add_to(gathered))
            {
                note!("warning: {} is passed over, because {why}", path.display());
            }
        }
        Ok(())
    }

    pub(crate) fn save(&self, build: &str, gathered: &Gathered, jobs: &[Job]) -> Result {
        if jobs.is_empty() {
            return Ok(());
        }
        // The same runs get the same name, so doing them again replaces a damaged piece.
        let mut hasher = Sha256::new();
        for &(cell, index) in jobs {
            let cell = &gathered.study.cells[cell];
            hasher.update(cell.key);
            [index / cell.runs, index % cell.runs]
                .iter()
                .for_each(|number| hasher.update(number.to_le_bytes()));
        }
        let name = format!("{build}-{}.piece", files::hex(&hasher.finalize()[..8]));
        piece::write(&self.folder.join(name), &json!({"build": build}), gathered, jobs)
    }

    /// What has changed since the study last ran here, in words. Notes the present state for next
    /// time.
    pub(crate) fn changes(&self, study: &Study) -> Result<Vec<String>> {
        let digest = |value: Value| hash(value.to_string());
        let mut now = IndexMap::from([
            ("the program".to_owned(), study.host.build_id()?.to_owned()),
            ("the seed".into(), study.manifest.seed.to_string()),
            ("the model".into(), digest(json!(study.manifest.model))),
            ("the data".into(), digest(study.scenarios[0].data_identity.clone())),
        ]);
        for cell in &study.cells {
            let states: Vec<_> = cell.quantities.iter().map(|quantity| &quantity.name).collect();
            now.entry(format!("the settings of `{}`", cell.label))
                .or_insert_with(|| digest(json!(cell.spec)));
            now.entry(format!("what is measured of `{}`", cell.label))
                .or_insert_with(|| digest(json!([cell.analysis.horizon(), cell.kept, states])));
        }
        let path = self.folder.join("last.json");
        let before: Value = fs::read(&path)
            .ok()
            .and_then(|bytes| serde_json::from_slice(&bytes).ok())
            .unwrap_or_default();
        files::write(&path, json!({"version": 1, "parts": now}).to_string())?;
        Ok(now
            .into_iter()
            .filter(|(part, digest)| before["parts"].get(part).is_some_and(|old| old != digest))
            .map(|(part, _)| part)
            .collect())
    }
}
