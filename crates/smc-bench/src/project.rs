//! Where studies, data and results are found.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use smc_models::suggest;

use crate::error::{Error, Result};
use crate::harness::Bundle;
use crate::manifest::Source;
use crate::{Harness, files};

const DATA: Bundle = include!(concat!(env!("OUT_DIR"), "/data.rs"));

/// The largest data file that a study reads, in megabytes.
pub(crate) const MAX_DATA: u64 = 256;

/// A study that can be asked for.
#[derive(Clone, Debug)]
pub(crate) struct Listed {
    pub(crate) name: String,
    pub(crate) place: Place,
}

#[derive(Clone, Debug)]
pub(crate) enum Place {
    File(PathBuf),
    /// Its path in the bundle, and the bundle.
    Bundled(&'static str, Bundle),
}

/// A data file, as it was when the study was loaded.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct DataFile {
    pub(crate) path: String,
    pub(crate) bytes: Vec<u8>,
}

pub(crate) fn is_manifest(path: &Path) -> bool {
    path.extension()
        .is_some_and(|found| ["yaml", "yml"].iter().any(|known| found.eq_ignore_ascii_case(known)))
}

impl Listed {
    fn new(file: &Path, place: Place) -> Self {
        Self { name: file.file_stem().unwrap_or_default().to_string_lossy().into_owned(), place }
    }

    pub(crate) fn source(&self, overrides: &[String]) -> Result<Source> {
        if self.name.starts_with('.') {
            return Err(Error::Input(format!(
                "`{}` cannot name a study; rename its file without the leading dot",
                self.name
            )));
        }
        match &self.place {
            Place::File(path) => Source::read(path, overrides),
            Place::Bundled(path, bundle) => {
                let read = |file: &str| {
                    let bytes = bundled_beside(bundle, path, file).ok_or_else(|| {
                        Error::Input(format!("{file} is not built into the program"))
                    })?;
                    Ok((format!("{} (bundled)", files::name(file.as_ref())), bytes.to_vec()))
                };
                let (label, bytes) = read(&files::name(path.as_ref()))?;
                Source::new(&label, &bytes, overrides)?.with_model_file(read)
            }
        }
    }
}

impl Harness {
    pub(crate) fn runs_folder(&self, given: Option<&Path>) -> PathBuf {
        given.map_or_else(|| self.root.join("results/runs"), Path::to_owned)
    }

    /// The manifests under `experiments/`.
    fn own_studies(&self) -> Vec<Listed> {
        let paths = files::entries(&self.root.join("experiments")).into_iter();
        let paths = paths.filter(|path| is_manifest(path) && !files::name(path).starts_with('.'));
        let mut studies: Vec<_> =
            paths.map(|path| Listed::new(&path.clone(), Place::File(path))).collect();
        studies.sort_by(|a, b| a.name.cmp(&b.name));
        studies
    }

    /// The project's own studies, and then the bundled ones that those do not hide.
    pub(crate) fn studies(&self) -> Vec<Listed> {
        let mut studies = self.own_studies();
        let mut bundled: Vec<_> = self
            .bundled
            .iter()
            .map(|(path, _)| (Path::new(path), Place::Bundled(path, self.bundled)))
            .filter(|(path, _)| is_manifest(path) && path.parent() == Some("experiments".as_ref()))
            .map(|(path, place)| Listed::new(path, place))
            .collect();
        bundled.retain(|study| studies.iter().all(|own| own.name != study.name));
        bundled.sort_by(|a, b| a.name.cmp(&b.name));
        studies.extend(bundled);
        studies
    }

    /// The studies with these names or paths. With none: the project's own, or else the bundled
    /// ones.
    pub(crate) fn find_studies(&self, names: &[String]) -> Result<Vec<Listed>> {
        let (own, all) = (self.own_studies(), self.studies());
        let find = |name: &String| {
            let path = Path::new(name);
            match all.iter().find(|study| study.name == *name) {
                Some(study) => Ok(study.clone()),
                None if is_manifest(path) || path.is_file() => {
                    Ok(Listed::new(path, Place::File(path.into())))
                }
                None => Err(Error::Input(format!(
                    "there is no study `{name}`; {}",
                    suggest(name, all.iter().map(|study| &study.name))
                ))),
            }
        };
        let found = match names {
            [] if own.is_empty() => all.clone(),
            [] => own,
            names => names.iter().map(find).collect::<Result<_>>()?,
        };
        let mut seen = HashSet::new();
        if let Some(study) = found.iter().find(|study| !seen.insert(&study.name)) {
            return Err(Error::Input(format!(
                "two studies are called `{}`, and would share one folder; rename one, or give it \
                 once",
                study.name
            )));
        }
        Ok(found)
    }

    /// Looks beside the manifest, then by its bare name in `data_dir`. A bundled study has its data
    /// with it, and outside data may also lie in the project's `data/`.
    pub(crate) fn find_data(
        &self,
        study: &Listed,
        file: &str,
        outside: bool,
        data_dir: Option<&Path>,
    ) -> Result<DataFile> {
        let name = files::name(Path::new(file));
        let mut places = Vec::new();
        match &study.place {
            Place::File(manifest) => {
                places.push(manifest.parent().unwrap_or(Path::new("")).join(file))
            }
            Place::Bundled(path, bundle) => {
                if let Some(bytes) = bundled_beside(bundle, path, file).or(bundled_data(&name)) {
                    return Ok(DataFile { path: name, bytes: bytes.to_vec() });
                }
            }
        }
        places.extend(data_dir.map(|folder| folder.join(&name)));
        places.extend(outside.then(|| self.root.join("data").join(&name)));
        match places.iter().find(|path| path.exists()) {
            Some(path) => Ok(DataFile {
                path: path.display().to_string(),
                bytes: files::read(path, MAX_DATA)?,
            }),
            None if places.is_empty() => Err(Error::Input(format!(
                "{name} is not built into the program; name its folder with --data-dir"
            ))),
            None => {
                let tried: Vec<_> = places.iter().map(|path| path.display().to_string()).collect();
                Err(Error::NoData(format!("there is no file {}", tried.join(" or "))))
            }
        }
    }
}

/// The bundled file that the one at `path` calls `relative`.
fn bundled_beside(bundle: Bundle, path: &str, relative: &str) -> Option<&'static [u8]> {
    let mut parts: Vec<&str> = path.split('/').collect();
    parts.pop();
    for part in relative.split('/') {
        match part {
            "." => {}
            ".." => drop(parts.pop()?),
            name => parts.push(name),
        }
    }
    let wanted = parts.join("/");
    bundle.iter().find(|(known, _)| *known == wanted).map(|(_, bytes)| *bytes)
}

pub(crate) fn bundled_data(name: &str) -> Option<&'static [u8]> {
    DATA.iter().find(|(known, _)| *known == name).map(|(_, bytes)| *bytes)
}
