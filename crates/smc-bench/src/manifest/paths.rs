//! Setting a value by its dotted path, for `--set` and for sweeps.

use serde_json::{Map, Value};
use smc_analysis::FilterKind;

use super::{grammar, yaml};
use crate::error::{Error, Result};

/// The key of an override, which is written `KEY.PATH=VALUE`.
pub(crate) fn key_of(given: &str) -> &str {
    given.split('=').next().unwrap_or_default().trim()
}

/// The first part of a dotted path.
pub(crate) fn head(path: &str) -> &str {
    path.split('.').next().unwrap_or_default()
}

/// Whether the filter written as `filter` takes the setting at the start of `path`. If no kind
/// does, all are said to, so that the mistake is reported.
pub(crate) fn takes(filter: &Value, path: &str) -> bool {
    let key = head(path);
    let mut takers = FilterKind::ALL
        .into_iter()
        .filter(|&kind| grammar::filters::keys(kind).contains(&key))
        .peekable();
    // A fit has no kind, and every fit takes the same settings.
    takers.peek().is_none()
        || filter.get("kind").is_none()
        || takers.any(|kind| filter["kind"] == kind.name())
}

/// Equations may have any parameters, so setting a misspelt one would pass unseen.
fn check_is_used(model: &Value, name: &str) -> Result<(), String> {
    let sections =
        ["initial", "transition", "observation", "priors"].map(|key| model[key].as_str());
    let mut words = sections
        .iter()
        .flatten()
        .flat_map(|text| text.split(|c: char| !c.is_alphanumeric() && c != '_'));
    if sections[0].is_none()
        || model["params"].get(name).is_some()
        || words.any(|word| word == name)
    {
        return Ok(());
    }
    let known = model["params"].as_object().into_iter().flat_map(Map::keys);
    Err(format!("the equations have no parameter `{name}`; {}", smc_models::suggest(name, known)))
}

/// Sets `path` in `tree`, making maps on the way. `*` stands for every filter that takes the rest.
pub(crate) fn set(tree: &mut Value, path: &str, value: &Value) -> Result<(), String> {
    let (mut first, mut rest) =
        path.split_once('.').map_or((path, None), |(first, rest)| (first, Some(rest)));
    if first.is_empty() || path.matches('.').count() > 20 {
        return Err("the key must be a path such as `model.params.phi`".into());
    }
    if let Some(name) = path.strip_prefix("params.") {
        check_is_used(tree, name)?;
    }
    let slot = match tree {
        Value::Object(filters) if first == "*" => {
            let rest = rest.ok_or("`*` must be followed by a filter's setting")?;
            let mut chosen = filters.values_mut().filter(|filter| takes(filter, rest));
            return chosen.try_for_each(|filter| set(filter, rest, value));
        }
        Value::Array(items) => {
            let len = items.len();
            let item = first.parse::<usize>().ok().and_then(|index| items.get_mut(index));
            item.ok_or_else(|| {
                format!("`{first}` is no position in a list of {len}; they count from 0")
            })?
        }
        _ => {
            let mut map = if let Value::Object(map) = tree.take() { map } else { Map::new() };
            // A label, or a key of `sweep`, may itself hold dots.
            let fits = |key: &&String| {
                path.strip_prefix(key.as_str())
                    .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
            };
            if let Some(len) = map.keys().filter(fits).map(String::len).max() {
                (first, rest) = (&path[..len], path.get(len + 1..));
            }
            map.entry(first).or_insert(Value::Null);
            *tree = map.into();
            &mut tree[first]
        }
    };
    match rest {
        Some(rest) => set(slot, rest, value),
        None => {
            *slot = value.clone();
            Ok(())
        }
    }
}

/// Applies each `KEY.PATH=VALUE`, whose value is YAML.
pub(crate) fn apply_overrides<'a>(
    tree: &mut Value,
    mut overrides: impl Iterator<Item = &'a String>,
) -> Result {
    overrides.try_for_each(|given| {
        let refuse = |why: String| Error::Input(format!("--set {given}: {why}"));
        let (path, text) = given
            .split_once('=')
            .ok_or_else(|| refuse("write KEY.PATH=VALUE, such as runs=10".into()))?;
        let parsed = yaml::parse(text).map_err(|(_, why)| refuse(why))?;
        if let Some(key) = parsed.repeated.first() {
            return Err(refuse(format!("the key `{}` is given twice; remove one", key.join("."))));
        }
        set(tree, path.trim(), &parsed.tree).map_err(refuse)
    })
}
