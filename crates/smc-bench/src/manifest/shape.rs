//! What a tree may hold. One description checks manifests, fills in defaults, and gives the JSON
//! Schema and the reference page.

use serde_json::{Map, Value};
use smc_core::Domain;
use smc_models::suggest;

use super::{Problems, Words};
use crate::console::excerpt;

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    /// Text on one line.
    Line,
    Text,
    Flag,
    Number(Domain),
    /// A number, a list of numbers, or a list of equally long such lists.
    Array,
    /// Any whole number that fits 64 bits.
    Seed,
    Choice(Vec<String>),
    /// A single item may stand for a list of one.
    List(Box<Shape>),
    /// Keys of the user's choice.
    Map(Box<Shape>),
    Record(Vec<Field>),
    /// A record whose fields depend on its `kind`. The variant without a name is one without that
    /// key.
    Kinds(Vec<Variant>),
    /// The first for a single value, the second for a map.
    WordOr(Box<Shape>, Box<Shape>),
    /// Checked by whatever reads it.
    Any,
}

#[derive(Clone, Debug)]
pub(crate) struct Variant {
    pub(crate) name: String,
    pub(crate) about: String,
    pub(crate) fields: Vec<Field>,
}

#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) shape: Shape,
    pub(crate) about: String,
    pub(crate) required: bool,
    pub(crate) default: Option<Value>,
}

pub(crate) fn field(name: &str, shape: Shape, about: &str) -> Field {
    Field { name: name.into(), shape, about: about.into(), required: false, default: None }
}

impl Field {
    pub(crate) fn required(self) -> Self {
        Self { required: true, ..self }
    }

    pub(crate) fn or(self, default: impl Into<Value>) -> Self {
        Self { default: Some(default.into()), ..self }
    }
}

/// A value as it appears in tables and is matched by selectors. `1e5` and `100000` give the same.
pub(crate) fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => number.as_f64().unwrap_or_default().to_string(),
        other => other.to_string(),
    }
}

/// A number, also if it is written with underscores or a typographic minus.
pub(crate) fn number(value: &Value) -> Option<f64> {
    let written = || value.as_str()?.trim().replace('_', "").replace('\u{2212}', "-").parse().ok();
    value.as_f64().or_else(written).filter(|number| number.is_finite())
}

fn array(value: &Value) -> Option<Value> {
    let vector = |value: &Value| {
        let items = value.as_array().filter(|items| !items.is_empty())?;
        items.iter().map(number).collect::<Option<Vec<_>>>()
    };
    let matrix = || {
        let rows = value.as_array()?.iter().map(vector).collect::<Option<Vec<_>>>()?;
        let width = rows.first()?.len();
        rows.iter().all(|row| row.len() == width).then(|| rows.into())
    };
    number(value).map(Value::from).or_else(|| vector(value).map(Value::from)).or_else(matrix)
}

fn seed(value: &Value) -> Option<u64> {
    let exact = number(value).filter(|&number| Domain::closed(0.0, 9e15).whole().contains(number));
    value
        .as_u64()
        .or_else(|| value.as_str()?.replace('_', "").parse().ok())
        .or(exact.map(|number| number as u64))
}

impl Shape {
    pub(crate) fn list(self) -> Self {
        Self::List(Box::new(self))
    }

    pub(crate) fn map(self) -> Self {
        Self::Map(Box::new(self))
    }

    pub(crate) fn or_map(self, map: Self) -> Self {
        Self::WordOr(Box::new(self), Box::new(map))
    }

    pub(crate) fn choice(words: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::Choice(words.into_iter().map(Into::into).collect())
    }

    pub(crate) fn one_of<W: Words>() -> Self {
        Self::choice(W::ALL.iter().copied())
    }

    /// What a value must be, in words.
    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Line => "a line of text".into(),
            Self::Text => "text".into(),
            Self::Flag => "true or false".into(),
            Self::Number(domain) => domain.to_string(),
            Self::Array => {
                "a number, a list of numbers, or a list of equally long such lists".into()
            }
            Self::Seed => format!("a whole number from 0 to {}", u64::MAX),
            Self::Choice(words) => format!("one of {}", words.join(", ")),
            Self::List(item) => format!("a list, each item {}", item.describe()),
            Self::Map(_) | Self::Record(_) | Self::Kinds(_) => "a map of keys to values".into(),
            Self::WordOr(word, _) => format!("{}, or a map", word.describe()),
            Self::Any => "any value".into(),
        }
    }

    /// `value` in its normal form and with its defaults. What is wrong is reported and left out, so
    /// that one pass finds every problem.
    pub(crate) fn check(
        &self,
        value: &Value,
        path: &mut Vec<String>,
        problems: &mut Problems,
    ) -> Option<Value> {
        let single = !matches!(value, Value::Array(_) | Value::Object(_) | Value::Null);
        let checked = match (self, value) {
            (Self::Any, _) => Some(value.clone()),
            (Self::Line | Self::Text, _) if single => {
                let allowed =
                    |c: char| !c.is_control() || matches!((self, c), (Self::Text, '\n' | '\t'));
                let text =
                    if let Self::Line = self { text(value).trim().into() } else { text(value) };
                text.chars().all(allowed).then(|| text.into())
            }
            (Self::Flag, Value::Bool(_)) => Some(value.clone()),
            (Self::Number(domain), _) => {
                number(value).filter(|&number| domain.contains(number)).map(|number| {
                    if domain.is_whole() { (number as i64).into() } else { number.into() }
                })
            }
            (Self::Array, _) => array(value),
            (Self::Seed, _) => seed(value).map(Into::into),
            (Self::Choice(words), _) if single => {
                let word = text(value);
                if !words.contains(&word) {
                    problems.add(
                        path,
                        format!(
                            "`{}` is not known here; {}",
                            excerpt(&word),
                            suggest(&word, words)
                        ),
                    );
                    return None;
                }
                Some(word.into())
            }
            (Self::List(item), Value::Array(items)) => {
                let check = |(index, value): (usize, &Value)| {
                    item.check_at(&index.to_string(), value, path, problems)
                };
                Some(items.iter().enumerate().filter_map(check).collect())
            }
            (Self::List(item), _) => {
                return item.check(value, path, problems).map(|one| vec![one].into());
            }
            (Self::Map(item), Value::Object(map)) => {
                let check = |(key, value): (&String, &Value)| {
                    if key.trim().is_empty() || key.contains(char::is_control) {
                        problems
                            .add(path, format!("{key:?} cannot be a name; use one line of text"));
                        return None;
                    }
                    Some((key.clone(), item.check_at(key, value, path, problems)?))
                };
                Some(
                    map.iter()
                        .filter(|(_, value)| !value.is_null())
                        .filter_map(check)
                        .collect::<Map<_, _>>()
                        .into(),
                )
            }
            (Self::Record(fields), Value::Object(map)) => {
                return check_record(fields, map, &|_| None, path, problems).map(Into::into);
            }
            (Self::Kinds(variants), Value::Object(map)) => {
                return check_kinds(variants, map, path, problems);
            }
            (Self::WordOr(word, _), _) if single => return word.check(value, path, problems),
            (Self::WordOr(_, map), _) => return map.check(value, path, problems),
            _ => None,
        };
        if checked.is_none() {
            problems
                .add(path, format!("must be {}, not `{}`", self.describe(), excerpt(&text(value))));
        }
        checked
    }

    fn check_at(
        &self,
        key: &str,
        value: &Value,
        path: &mut Vec<String>,
        problems: &mut Problems,
    ) -> Option<Value> {
        path.push(key.into());
        let checked = self.check(value, path, problems);
        path.pop();
        checked
    }
}

/// `explain` may say why a key does not belong, which is otherwise called unknown.
fn check_record(
    fields: &[Field],
    map: &Map<String, Value>,
    explain: &dyn Fn(&str) -> Option<String>,
    path: &mut Vec<String>,
    problems: &mut Problems,
) -> Option<Map<String, Value>> {
    for key in map.keys().filter(|key| fields.iter().all(|field| field.name != **key)) {
        let unknown = || {
            format!(
                "unknown key `{}`; {}",
                excerpt(key),
                suggest(key, fields.iter().map(|field| &field.name))
            )
        };
        problems.add(
            &[path.as_slice(), std::slice::from_ref(key)].concat(),
            explain(key).unwrap_or_else(unknown),
        );
    }
    let mut record = Map::new();
    let mut is_whole = true;
    for Field { name, shape, about, required, default } in fields {
        let given = map.get(name).filter(|value| !value.is_null());
        if given.is_none() && *required {
            problems.add(path, format!("the key `{name}` is missing; add it. {about}"));
        }
        // A key left blank is more likely forgotten than meant to take a default number.
        if given.is_none()
            && map.contains_key(name)
            && default.is_some()
            && matches!(shape, Shape::Number(_) | Shape::Seed)
        {
            shape.check_at(name, &Value::Null, path, problems);
        }
        let checked = given.and_then(|value| shape.check_at(name, value, path, problems));
        match checked.or_else(|| shape.check_at(name, default.as_ref()?, path, problems)) {
            Some(value) => drop(record.insert(name.clone(), value)),
            None => is_whole &= !required,
        }
    }
    is_whole.then_some(record)
}

fn check_kinds(
    variants: &[Variant],
    map: &Map<String, Value>,
    path: &mut Vec<String>,
    problems: &mut Problems,
) -> Option<Value> {
    let names =
        || variants.iter().map(|variant| variant.name.as_str()).filter(|name| !name.is_empty());
    let mut rest = map.clone();
    let kind = match rest.shift_remove("kind") {
        Some(kind) => text(&Shape::choice(names()).check_at("kind", &kind, path, problems)?),
        None => String::new(),
    };
    let fits = |variant: &&Variant| {
        variant.name == kind
            && (!kind.is_empty()
                || variant
                    .fields
                    .iter()
                    .any(|field| field.required && map.contains_key(&field.name)))
    };
    let Some(variant) = variants.iter().find(fits) else {
        let near =
            map.keys().find(|key| strsim::osa_distance(&excerpt(key).to_lowercase(), "kind") <= 1);
        let slip = near.map_or(String::new(), |key| format!(" (`{key}` is not it)"));
        let unnamed = variants.iter().find(|variant| variant.name.is_empty());
        let otherwise = unnamed
            .map_or(String::new(), |variant| format!(". Or leave it out: {}", variant.about));
        problems.add(
            path,
            format!(
                "the key `kind` is missing{slip}; choose from {}{otherwise}",
                names().collect::<Vec<_>>().join(", ")
            ),
        );
        return None;
    };
    let explain = |key: &str| {
        let takers =
            variants.iter().filter(|other| other.fields.iter().any(|field| field.name == key));
        let takers: Vec<_> = takers
            .map(|other| if other.name.is_empty() { "one without `kind`" } else { &other.name })
            .collect();
        (!takers.is_empty()).then(|| {
            format!(
                "`{key}` does not apply to the kind `{kind}`; remove it, or use {}",
                takers.join(", ")
            )
        })
    };
    let mut record = check_record(&variant.fields, &rest, &explain, path, problems)?;
    if !kind.is_empty() {
        record.shift_insert(0, "kind".into(), kind.into());
    }
    Some(record.into())
}
