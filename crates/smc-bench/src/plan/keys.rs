//! The keys that tell cells and the rows of a summary apart, and choosing among their values.

use super::Study;
use crate::manifest::{Selector, shape};

/// The places of the first two of [`Study::keys`]. The last three are the state, the time and the
/// metric.
pub(crate) const FILTER: usize = 0;
pub(crate) const PARTICLES: usize = 1;

/// A [`Selector`] whose keys are resolved.
pub(crate) struct Choice(pub(crate) Vec<(usize, Vec<String>)>);

impl Choice {
    pub(crate) fn new(study: &Study, selector: &Selector) -> Self {
        let resolve = |(name, values): (&String, &Vec<_>)| {
            let key = study.key_index(name)?;
            let text = |value| {
                shape::number(value)
                    .filter(|_| key == PARTICLES)
                    .map_or_else(|| shape::text(value), |number| number.to_string())
            };
            Some((key, values.iter().map(text).collect()))
        };
        Self(selector.iter().filter_map(resolve).collect())
    }

    /// Whether `value` passes for a key of which only `wanted` are kept. An empty one always does.
    pub(crate) fn passes(key: usize, wanted: &[String], value: &str) -> bool {
        let same =
            |other: &String| other.parse::<f64>().is_ok_and(|other| value.parse() == Ok(other));
        value.is_empty()
            || wanted.iter().any(|other| other == value || (key != FILTER && same(other)))
    }

    pub(crate) fn admits(&self, keys: &[String]) -> bool {
        let passes = |(key, wanted): &(usize, Vec<String>)| {
            keys.get(*key).is_none_or(|value| Self::passes(*key, wanted, value))
        };
        self.0.iter().all(passes)
    }

    /// The filters that it keeps, in the order in which they were listed.
    pub(crate) fn filters(&self) -> &[String] {
        self.0.iter().find(|(key, _)| *key == FILTER).map_or(&[], |(_, labels)| labels)
    }
}

impl Study {
    /// The names of the keys that tell cells apart.
    pub(crate) fn cell_keys(&self) -> Vec<String> {
        ["filter", "particles"]
            .into_iter()
            .chain(self.manifest.sweep.keys().map(String::as_str))
            .map(Into::into)
            .collect()
    }

    /// The names of the keys that tell the summary's rows apart.
    pub(crate) fn keys(&self) -> Vec<String> {
        [self.cell_keys(), ["state", "t", "metric"].map(Into::into).into()].concat()
    }

    /// A swept setting may go by the last part of its path, if no other key does.
    pub(crate) fn key_index(&self, name: &str) -> Option<usize> {
        let keys = self.keys();
        let short: Vec<usize> =
            (0..keys.len()).filter(|&index| keys[index].rsplit('.').next() == Some(name)).collect();
        keys.iter().position(|key| key == name).or((short.len() == 1).then(|| short[0]))
    }

    /// The shortest name of a key.
    pub(crate) fn key_name(&self, index: usize) -> String {
        let key = self.keys().swap_remove(index);
        key.rsplit('.')
            .next()
            .filter(|short| self.key_index(short) == Some(index))
            .map_or(key.clone(), Into::into)
    }

    /// Some of a row's keys in words, such as "rb, N = 100, x".
    pub(crate) fn describe(
        &self,
        values: &[String],
        keys: impl IntoIterator<Item = usize>,
    ) -> String {
        let describe = |key: usize| match self.key_name(key).as_str() {
            "filter" | "state" | "metric" => values[key].clone(),
            "particles" => format!("N = {}", values[key]),
            name => format!("{name} = {}", values[key]),
        };
        keys.into_iter()
            .filter(|&key| !values[key].is_empty())
            .map(describe)
            .collect::<Vec<_>>()
            .join(", ")
    }
}
