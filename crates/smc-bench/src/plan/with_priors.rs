//! One model with its priors, as `fit` takes it.

use std::path::Path;

use serde_json::{Value, json};
use smc_analysis::fit::PriorModel;
use smc_analysis::{Method, Place};
use smc_models::ModelKind;

use super::single::{Single, beside};
use crate::error::{Error, Result};
use crate::manifest::{FindFile, Problems, Source};

pub(crate) struct WithPriors {
    /// Its parameters have values of no importance.
    pub(crate) single: Single,
    pub(crate) priors: PriorModel,
    /// All of the file that a fit's draws depend on.
    pub(crate) identity: Value,
    /// Where the model stands in its file.
    path: &'static [&'static str],
}

impl WithPriors {
    /// The model in `source`, which was read at `path`.
    pub(crate) fn at(kinds: &[ModelKind], path: &Path, source: Source) -> Result<Self> {
        Self::new(kinds, source, &|file, _| beside(path, file))
    }

    pub(crate) fn new(kinds: &[ModelKind], source: Source, find: FindFile) -> Result<Self> {
        let (single, (priors, model, path)) =
            Single::compiled(kinds, source, find, |spec, path, problems| {
                let priors = spec.compile_with_priors(kinds, path, problems)?;
                Some((priors.model().clone(), (priors, json!(spec), path)))
            })?;
        Ok(Self { identity: json!([model, single.filter]), single, priors, path })
    }

    /// The filter that `kind` or the file asks for, if either does. Settings without a kind are the
    /// bootstrap filter's.
    pub(crate) fn method(&self, kind: Option<&str>) -> Result<Option<Method>> {
        let is_open = match kind.or(self.single.filter["kind"].as_str()) {
            Some(kind) => kind == "auto",
            None => self.single.filter == json!({}),
        };
        (!is_open).then(|| self.single.method(kind)).transpose()
    }

    /// What a fit refuses in the model, the priors or the filter, with its place.
    pub(crate) fn refusal(&self, error: &smc_analysis::Error) -> Error {
        let path = match error.place {
            Place::Setting(key) if self.single.filter.get(key).is_some() => &["filter"],
            Place::Setting("priors" | "own") | Place::Equation { .. } => self.path,
            _ => return Error::Input(format!("{}: {error}", self.single.label())),
        };
        let mut problems = Problems::default();
        problems.add_error(path, error);
        self.single.source.refusal(&problems)
    }

    /// The model as its user wrote it.
    pub(crate) fn text(&self) -> String {
        let source = &self.single.source;
        let files =
            [&source.text].into_iter().chain(source.model_file.iter().map(|file| &file.text));
        let changes = source.overrides.iter().map(|given| format!("# changed: {given}"));
        Vec::from_iter(files.map(|text| text.trim_end().to_owned()).chain(changes)).join("\n")
    }
}
