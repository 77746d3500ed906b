//! Metrics and settings as a reader sees them. CSV files keep the exact names and values.

use serde_json::Value;

use crate::manifest::shape::text;
use crate::metrics::Metric;
use crate::plan::Study;

pub(crate) fn capitalised(text: &str) -> String {
    text.chars().take(1).flat_map(char::to_uppercase).chain(text.chars().skip(1)).collect()
}

/// A metric's label at the start of a title.
pub(super) fn heading(metric: &str) -> String {
    let label = Metric::label_of(metric);
    match label.split_once(' ') {
        Some((initials @ ("sd" | "rms"), rest)) => format!("{} {rest}", initials.to_uppercase()),
        _ => capitalised(&label),
    }
}

/// A setting as a manifest would give it on one line.
pub(super) fn as_written(value: &Value) -> String {
    match value {
        Value::Array(items) => {
            format!("[{}]", Vec::from_iter(items.iter().map(as_written)).join(", "))
        }
        Value::Object(map) => {
            let pairs = map.iter().map(|(key, value)| format!("{key}: {}", as_written(value)));
            format!("{{{}}}", Vec::from_iter(pairs).join(", "))
        }
        _ => text(value),
    }
}

/// The same for the value of a row's key, which is JSON if a list or a mapping was swept.
pub(super) fn key_value(value: &str) -> String {
    match serde_json::from_str(value) {
        Ok(tree @ (Value::Array(_) | Value::Object(_))) => as_written(&tree),
        _ => value.into(),
    }
}

/// [`Study::describe`], with settings as they are written.
pub(super) fn describe(
    study: &Study,
    values: &[String],
    keys: impl IntoIterator<Item = usize>,
) -> String {
    study.describe(&Vec::from_iter(values.iter().map(|value| key_value(value))), keys)
}
