//! The text of a manifest with its `--set` overrides, and the problems found in it.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::covariates::CovariateTable;
use super::model_file::{self, ModelFile};
use super::problems::{Anchor, Problem, Problems};
use super::{ModelSpec, paths, yaml};
use crate::console::{count, excerpt};
use crate::error::{Error, Result};
use crate::folder::Inputs;
use crate::{data, files};

/// The largest manifest or model's file.
pub(crate) const MAX_MEGABYTES: u64 = 2;

/// How many problems one error lists.
const MAX_SHOWN: usize = 40;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Source {
    /// What messages call the file.
    pub(crate) label: String,
    pub(crate) text: String,
    /// Each is `KEY.PATH=VALUE`.
    pub(crate) overrides: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) model_file: Option<ModelFile>,
    /// The files of the model's covariates, once they are read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    covariates: Vec<CovariateTable>,
}

/// Gives the label and the bytes of a file, told its path from the manifest and whether it is outside
/// data.
pub(crate) type FindFile<'a> = &'a dyn Fn(&str, bool) -> Result<(String, Vec<u8>)>;

fn decode(label: &str, bytes: &[u8]) -> Result<String> {
    data::decode(bytes).map_err(|why| Error::Input(format!("{label}: {why}")))
}

/// Whether an override says which file the model stands in.
fn names_model(given: &str) -> bool {
    matches!(paths::key_of(given), "model" | "model.file")
}

/// `file:line:column`, or as much of that as can be told.
fn locate(label: &str, text: &str, path: &[String], anchor: Anchor) -> String {
    match (yaml::locate(text, path, anchor == Anchor::Repetition), anchor) {
        (None, _) => label.into(),
        (Some((line, _)), Anchor::Line(down)) => {
            let key_line = text.lines().nth(line - 1).unwrap_or_default();
            let block = key_line
                .split_once(':')
                .is_some_and(|(_, rest)| rest.trim_start().starts_with(['|', '>']));
            format!("{label}:{}", if block { line + down } else { line })
        }
        (Some((line, column)), _) => format!("{label}:{line}:{column}"),
    }
}

impl Source {
    /// Reads a manifest, and any model's file that it names.
    pub(crate) fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        Self::at(path, &files::read(path, MAX_MEGABYTES)?, overrides)
    }

    /// The same, for a manifest that has these `bytes`.
    pub(crate) fn at(path: &Path, bytes: &[u8], overrides: &[String]) -> Result<Self> {
        let source = Self::new(&path.display().to_string(), bytes, overrides)?;
        source.with_model_file(|name| {
            let path = path.parent().unwrap_or(Path::new("")).join(name);
            Ok((path.display().to_string(), files::read(&path, MAX_MEGABYTES)?))
        })
    }

    pub(crate) fn new(label: &str, bytes: &[u8], overrides: &[String]) -> Result<Self> {
        Ok(Self {
            label: label.into(),
            text: decode(label, bytes)?,
            overrides: overrides.to_vec(),
            model_file: None,
            covariates: Vec::new(),
        })
    }

    /// The manifest, its model's file and its covariates.
    pub(crate) fn inputs(&self) -> Inputs {
        let model = self.model_file.iter().map(|file| &file.label);
        let covariates = self.covariates.iter().map(|table| &table.label);
        Inputs::default().with([&self.label].into_iter().chain(model).chain(covariates))
    }

    /// If the manifest names a model's file, `find` gives its label and its bytes.
    pub(crate) fn with_model_file(
        self,
        find: impl FnOnce(&str) -> Result<(String, Vec<u8>)>,
    ) -> Result<Self> {
        let mut problems = Problems::default();
        let Some(name) = self.model_path()? else { return Ok(self) };
        let (label, bytes) = find(&name).map_err(|error| {
            let cure = "A model's file is relative to the manifest, and a built-in model is \
                        written {kind: NAME}";
            problems.add(&["model"], format!("{error}. {cure}"));
            self.refusal(&problems)
        })?;
        Ok(Self { model_file: Some(ModelFile { text: decode(&label, &bytes)?, label }), ..self })
    }

    /// Reads the files of the covariates of `model`, which stands at `path`, unless they were read
    /// before.
    pub(crate) fn read_covariates(
        &mut self,
        model: &ModelSpec,
        path: &[&str],
        find: FindFile,
    ) -> Result {
        let path: Vec<String> = path.iter().chain(&["covariates"]).map(|&key| key.into()).collect();
        let named_in = self.in_model_file(&path).and(self.model_path()?).unwrap_or_default();
        for spec in &model.covariates {
            if self.covariates.iter().any(|table| table.reading == spec.reading) {
                continue;
            }
            let file = Path::new(&named_in).with_file_name(&spec.reading.file);
            let table = match (find(&file.to_string_lossy(), spec.outside.is_some()), &spec.outside)
            {
                (Ok((label, bytes)), _) => spec.read(&label, &bytes),
                (Err(Error::NoData(why)), Some(outside)) => return Err(outside.absence(&why)),
                (Err(error), _) => Err(error.to_string()),
            };
            let table = table.map_err(|why| {
                let mut problems = Problems::default();
                problems.add(&path, why);
                self.refusal(&problems)
            })?;
            self.covariates.push(table);
        }
        Ok(())
    }

    /// What may be wrong in the files of the covariates.
    pub(crate) fn covariate_warnings(&self) -> Vec<data::Note> {
        self.covariates.iter().flat_map(|table| table.warnings.clone()).collect()
    }

    /// Gives `model` the covariates that were read for it.
    pub(crate) fn attach_covariates(&self, model: &mut ModelSpec) {
        for spec in &mut model.covariates {
            let table = self.covariates.iter().find(|table| table.reading == spec.reading);
            spec.table = table.cloned().map(Into::into);
        }
    }

    /// The file's own tree, without the overrides.
    pub(crate) fn tree(&self, problems: &mut Problems) -> Result<Value> {
        let parsed = yaml::parse_file(&self.label, &self.text)?;
        for path in &parsed.repeated {
            let message =
                format!("the key `{}` is given twice; remove or rename one", path[path.len() - 1]);
            problems.add_at(path, Anchor::Repetition, message);
        }
        Ok(parsed.tree)
    }

    /// The model's file as the manifest names it.
    pub(crate) fn model_path(&self) -> Result<Option<String>> {
        let tree = self.with_named_model(&mut Problems::default())?;
        Ok(model_file::named_in(&tree).map(Into::into))
    }

    fn with_named_model(&self, problems: &mut Problems) -> Result<Value> {
        let mut tree = self.tree(problems)?;
        paths::apply_overrides(
            &mut tree,
            self.overrides.iter().filter(|given| names_model(given)),
        )?;
        Ok(tree)
    }

    /// The tree with the model from its file, and with the overrides.
    pub(crate) fn whole_tree(&self, problems: &mut Problems) -> Result<Value> {
        let mut tree = self.with_named_model(problems)?;
        if let Some(file) = &self.model_file {
            file.splice(&mut tree["model"])?;
        }
        paths::apply_overrides(
            &mut tree,
            self.overrides.iter().filter(|given| !names_model(given)),
        )?;
        Ok(tree)
    }

    /// The model's file and the path in it, if the key at `path` comes from there.
    fn in_model_file(&self, path: &[String]) -> Option<(&ModelFile, Vec<String>)> {
        let file = self.model_file.as_ref()?;
        let (first, rest) = path.split_first()?;
        let own = self.tree(&mut Problems::default()).ok()?;
        let changed = rest.iter().take(2).try_fold(&own["model"], |tree, key| tree.get(key));
        let start = file.model().ok()?.1.iter().map(|&key| key.to_owned());
        (first == "model" && (rest.is_empty() || changed.is_none()))
            .then(|| (file, start.chain(rest.to_vec()).collect()))
    }

    /// The last override that lies at, above or below `path`.
    pub(crate) fn override_at<S: AsRef<str>>(&self, path: &[S]) -> Option<&String> {
        self.overrides.iter().rev().find(|given| {
            let keys = paths::key_of(given).split('.');
            keys.zip(path).all(|(key, other)| key == "*" || key == other.as_ref())
        })
    }

    fn place(&self, problem: &Problem) -> String {
        let within =
            |given: &&String| paths::key_of(given).split('.').count() <= problem.path.len();
        if let Some(given) = self.override_at(&problem.path).filter(within) {
            return format!("{}, with --set {}", self.label, excerpt(given));
        }
        match self.in_model_file(&problem.path) {
            Some((file, path)) => locate(&file.label, &file.text, &path, problem.anchor),
            None => locate(&self.label, &self.text, &problem.path, problem.anchor),
        }
    }

    pub(crate) fn describe(&self, problem: &Problem) -> String {
        let key = if problem.path.is_empty() {
            String::new()
        } else {
            format!("{}: ", excerpt(&problem.path.join(".")))
        };
        format!("{}: {key}{}", self.place(problem), problem.message)
    }

    /// All the problems as one error.
    pub(crate) fn refusal(&self, Problems(problems): &Problems) -> Error {
        let mut lines: Vec<String> =
            problems.iter().take(MAX_SHOWN).map(|problem| self.describe(problem)).collect();
        if problems.len() > 1 {
            lines.insert(0, format!("{} has {}", self.label, count(problems.len(), "problem")));
        }
        Error::Input(lines.join("\n"))
    }

    pub(crate) fn check(&self, problems: &Problems) -> Result {
        if problems.0.is_empty() { Ok(()) } else { Err(self.refusal(problems)) }
    }
}
