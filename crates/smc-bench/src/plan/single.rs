//! One model outside any study, as `filter` takes it: from a model's file or a whole manifest.

use std::path::Path;

use serde_json::{Value, json};
use smc_analysis::{Analysis, FilterKind, Horizon, Method, Model, Variables};
use smc_models::{ModelKind, suggest};

use super::dataset;
use crate::data::Note;
use crate::error::{Error, Result};
use crate::files;
use crate::folder::Inputs;
use crate::manifest::shape::{Shape, Variant};
use crate::manifest::{
    self, Calendar, DataSpec, FilterSpec, FindFile, ModelSpec, Problems, Source, grammar, paths,
};
use crate::project::MAX_DATA;

pub(crate) struct Single {
    pub(super) source: Source,
    pub(crate) model: Model,
    pub(crate) calendar: Calendar,
    /// How a manifest would read its file. The file itself is the command's to name.
    pub(crate) data: DataSpec,
    pub(crate) variables: Variables,
    /// What stands under `filter`.
    pub(super) filter: Value,
}

/// The label and the bytes of a `file` that the one at `path` names.
pub(super) fn beside(path: &Path, file: &str) -> Result<(String, Vec<u8>)> {
    let path = path.with_file_name(file);
    Ok((path.display().to_string(), files::read(&path, MAX_DATA)?))
}

/// Only a manifest's `model` and `data` are read here, so an override of anything else would pass
/// unseen. One that names a key of a model is put under `model`, and the others are refused.
fn aim_overrides(source: &mut Source, forms: &[Variant]) -> Result {
    if source.tree(&mut Problems::default())?.get("model").is_none() {
        return Ok(());
    }
    let fields = forms.iter().flat_map(|form| &form.fields);
    let model_keys: Vec<&str> = fields.map(|field| field.name.as_str()).chain(["kind"]).collect();
    for given in &mut source.overrides {
        let key = paths::head(paths::key_of(given));
        if model_keys.contains(&key) {
            *given = format!("model.{}", given.trim_start());
        } else if !["model", "data", "filter"].contains(&key) {
            return Err(Error::Input(format!(
                "--set {given}: outside a study this has no effect; set a key under `model`, `data` \
                 or `filter`, or use the command's own options"
            )));
        }
    }
    Ok(())
}

impl Single {
    /// The model in `source`, which was read at `path`.
    pub(crate) fn at(kinds: &[ModelKind], path: &Path, source: Source) -> Result<Self> {
        Self::new(kinds, source, &|file, _| beside(path, file))
    }

    pub(crate) fn new(kinds: &[ModelKind], source: Source, find: FindFile) -> Result<Self> {
        let made = Self::compiled(kinds, source, find, |spec, path, problems| {
            Some((spec.compile(kinds, path, problems)?, ()))
        });
        made.map(|made| made.0)
    }

    /// `compile` makes the model that stands at a path, and whatever else its caller wants.
    pub(super) fn compiled<T>(
        kinds: &[ModelKind],
        mut source: Source,
        find: FindFile,
        compile: impl FnOnce(&ModelSpec, &'static [&'static str], &mut Problems) -> Option<(Model, T)>,
    ) -> Result<(Self, T)> {
        let forms = grammar::model_forms(kinds);
        aim_overrides(&mut source, &forms)?;
        let mut problems = Problems::default();
        let mut tree = source.whole_tree(&mut problems)?;
        let mut take = |key| {
            let value = tree.as_object_mut().and_then(|tree| tree.shift_remove(key));
            value.filter(|value| !value.is_null()).unwrap_or(json!({}))
        };
        let (filter, data) = (take("filter"), take("data"));
        let (tree, path) = tree.get("model").map_or((&tree, &[][..]), |model| (model, &["model"]));
        let shape = Shape::Kinds(forms);
        let spec = manifest::read::<ModelSpec>(&shape, tree, path, &mut problems);
        let data = manifest::read::<DataSpec>(&grammar::data(), &data, &["data"], &mut problems);
        if !filter.is_object() {
            problems.add(&["filter"], "must be a map, as in filter: {kind: guided}");
        } else if !(filter["kind"].is_null() || filter["kind"].is_string()) {
            problems.add(&["filter", "kind"], "must be one word, such as guided");
        }
        source.check(&problems)?;
        let ((mut spec, _), (data, _)) = spec.zip(data).ok_or_else(|| source.refusal(&problems))?;
        source.read_covariates(&spec, path, find)?;
        source.attach_covariates(&mut spec);
        let (model, more) =
            compile(&spec, path, &mut problems).ok_or_else(|| source.refusal(&problems))?;
        let variables = dataset::variables(&model, &data, &mut problems);
        source.check(&problems)?;
        Ok((Self { source, calendar: spec.calendar(), model, data, variables, filter }, more))
    }

    /// The files that it was read from.
    pub(crate) fn inputs(&self) -> Inputs {
        self.source.inputs()
    }

    /// What messages call the model's file.
    pub(crate) fn label(&self) -> &str {
        &self.source.label
    }

    /// What may be wrong in the files that the model reads.
    pub(crate) fn warnings(&self) -> Vec<Note> {
        self.source.covariate_warnings()
    }

    /// Whether `kind`, or else the file, leaves the filter to be chosen on the data.
    pub(crate) fn asks_for_auto(&self, kind: Option<&str>) -> bool {
        kind.or(self.filter["kind"].as_str()) == Some("auto")
    }

    /// The method under `filter`. Its kind is `kind`, or else the file's, or else the first that
    /// suits the model. For `auto` it is the bootstrap filter, whose settings all others share.
    pub(crate) fn method(&self, kind: Option<&str>) -> Result<Method> {
        let kind = if self.asks_for_auto(kind) { Some(FilterKind::Bootstrap.name()) } else { kind };
        let suiting = || FilterKind::suiting(&self.model).into_iter().map(FilterKind::name);
        if let Some(kind) =
            kind.filter(|&kind| FilterKind::ALL.iter().all(|known| known.name() != kind))
        {
            let hint = suggest(kind, suiting().chain(["auto"]));
            return Err(Error::Input(format!("--filter: there is no kind `{kind}`; {hint}")));
        }
        let mut problems = Problems::default();
        let mut filter = self.filter.clone();
        filter["kind"] = kind.or(self.filter["kind"].as_str()).or_else(|| suiting().next()).into();
        for key in ["particles", "runs", "estimate"] {
            if filter.get(key).is_some() {
                let cure =
                    "this is for studies; here, use --particles, --smooth, --lag or --forecast";
                problems.add(&["filter", key], cure);
            }
        }
        let shape = grammar::filters::filter();
        let spec = manifest::read::<FilterSpec>(&shape, &filter, &["filter"], &mut problems);
        let method =
            spec.and_then(|(spec, _)| spec.outside_a_study().method(&["filter"], &mut problems));
        method.filter(|_| problems.0.is_empty()).ok_or_else(|| self.source.refusal(&problems))
    }

    pub(crate) fn analysis(&self, method: &Method, horizon: Horizon) -> Result<Analysis> {
        Analysis::new(&self.model, method, horizon).map_err(|error| {
            let mut problems = Problems::default();
            problems.add_error(&["filter"], &error);
            self.source.refusal(&problems)
        })
    }
}
