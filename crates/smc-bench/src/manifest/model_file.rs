//! A model that stands in a file of its own: `model: FILE`, or `model: {file: FILE}` with changes.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::yaml;
use crate::error::{Error, Result};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ModelFile {
    /// What messages call it.
    pub(crate) label: String,
    pub(crate) text: String,
}

/// The file that a manifest's tree names.
pub(super) fn named_in(tree: &Value) -> Option<&str> {
    tree["model"].as_str().or(tree["model"]["file"].as_str())
}

impl ModelFile {
    /// The model in the file, and the path at which it stands there. Like `filter`, this takes a
    /// model alone or a whole manifest.
    pub(super) fn model(&self) -> Result<(Value, &'static [&'static str])> {
        let refuse = |why: String| Error::Input(format!("{}: {why}", self.label));
        let parsed = yaml::parse_file(&self.label, &self.text)?;
        if let Some(path) = parsed.repeated.first() {
            return Err(refuse(format!("the key `{}` is given twice; remove one", path.join("."))));
        }
        let mut tree = parsed.tree;
        if named_in(&tree).is_some() || tree.get("file").is_some() {
            return Err(refuse("it names yet another file; name that one in its place".into()));
        }
        if let Some(model) = tree.get_mut("model") {
            return Ok((model.take(), &["model"]));
        }
        if let Some(keys) = tree.as_object_mut() {
            keys.shift_remove("filter");
        }
        Ok((tree, &[]))
    }

    /// Puts the file's model in the place of `model`, whose other keys win over the file's. Under
    /// `params`, they do so one by one.
    pub(super) fn splice(&self, model: &mut Value) -> Result {
        let changes = std::mem::replace(model, self.model()?.0);
        let (Value::Object(changes), Value::Object(model)) = (changes, model) else {
            return Ok(());
        };
        for (key, value) in changes.into_iter().filter(|(key, _)| key != "file") {
            match (model.get_mut(&key), value) {
                (Some(Value::Object(params)), Value::Object(new)) if key == "params" => {
                    params.extend(new)
                }
                (_, value) => drop(model.insert(key, value)),
            }
        }
        Ok(())
    }
}
