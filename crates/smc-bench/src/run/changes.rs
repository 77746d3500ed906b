//! Why stored runs could not be reused, in a user's words.
//!
//! A cell's key tells only that something differs. So a hash of each part of the study is kept too.

use std::fs;
use std::path::Path;

use indexmap::IndexMap;
use serde_json::{Value, json};

use crate::error::Result;
use crate::files;
use crate::plan::Study;

/// What identifies each part, under the words for it.
fn parts(study: &Study) -> Result<IndexMap<String, String>> {
    let digest = |value: Value| files::hash(value.to_string());
    let mut parts = IndexMap::from([
        ("the program".to_owned(), study.host.build_id()?.to_owned()),
        ("the seed".into(), study.manifest.seed.to_string()),
        ("the model".into(), digest(json!(study.manifest.model))),
        ("the data".into(), digest(study.scenarios[0].data_identity.clone())),
    ]);
    for cell in &study.cells {
        let states: Vec<_> = cell.quantities.iter().map(|quantity| &quantity.name).collect();
        parts.entry(format!("the settings of `{}`", cell.label)).or_insert_with(|| {
            digest(cell.fit.as_ref().map_or(json!(cell.spec), |fit| json!(fit.spec)))
        });
        parts
            .entry(format!("what is measured of `{}`", cell.label))
            .or_insert_with(|| digest(json!([cell.analysis.horizon(), cell.kept, states])));
    }
    Ok(parts)
}

/// The parts that differ from those in the file at `path`, which then gets the present ones.
pub(super) fn since_last_run(path: &Path, study: &Study) -> Result<Vec<String>> {
    let mut now = parts(study)?;
    let before: Value = fs::read(path)
        .ok()
        .and_then(|bytes| serde_json::from_slice(&bytes).ok())
        .unwrap_or_default();
    // A thousand tasks need not each write the same.
    if before["parts"] != json!(now) {
        files::write(path, json!({"version": 1, "parts": now}).to_string())?;
    }
    now.retain(|part, digest| before["parts"].get(part).is_some_and(|old| old != digest));
    Ok(now.into_keys().collect())
}
