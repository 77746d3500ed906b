//! The only module that knows serde_yaml. It gives a plain tree, and finds where a key stands.
//!
//! That library lets a repeated key pass, expands aliases without bound, ignores `<<` and accepts
//! `.nan`. All of that is mended here.

use std::cell::{Cell, RefCell};
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::error::Error;

/// The most values that a file may hold once its aliases are expanded. Long text counts as several.
const MAX_VALUES: usize = 500_000;

/// The deepest nesting of brackets. The parser's time grows with the square of this.
const MAX_NESTING: usize = 1000;

pub(super) struct Parsed {
    pub(super) tree: Value,
    /// The paths of keys that stand twice in one map.
    pub(super) repeated: Vec<Vec<String>>,
}

#[derive(Default)]
struct State {
    values: Cell<usize>,
    path: RefCell<Vec<String>>,
    repeated: RefCell<Vec<Vec<String>>>,
}

#[derive(Clone, Copy)]
struct Builder<'a>(&'a State);

impl Builder<'_> {
    fn spend<E: de::Error>(self, values: usize) -> Result<(), E> {
        self.0.values.set(self.0.values.get() + values);
        if self.0.values.get() > MAX_VALUES {
            return Err(E::custom(format!(
                "with its aliases expanded, the file passes the limit of {MAX_VALUES} values"
            )));
        }
        Ok(())
    }

    fn within<T>(self, key: String, read: impl FnOnce() -> T) -> T {
        self.0.path.borrow_mut().push(key);
        let result = read();
        self.0.path.borrow_mut().pop();
        result
    }
}

impl<'de> DeserializeSeed<'de> for Builder<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        self.spend(1)?;
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Builder<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a plain value (put text that starts with `!` in quotes)")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i128<E>(self, value: i128) -> Result<Value, E> {
        Ok(value.to_string().into())
    }

    fn visit_u128<E>(self, value: u128) -> Result<Value, E> {
        Ok(value.to_string().into())
    }

    /// What is not finite stays text, which no setting takes for a number.
    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        Ok(match value {
            _ if value.is_finite() => value.into(),
            _ if value.is_nan() => ".nan".into(),
            _ if value > 0.0 => ".inf".into(),
            _ => "-.inf".into(),
        })
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        self.spend(text.len() / 16).map(|()| text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let mut list = Vec::new();
        while let Some(item) =
            self.within(list.len().to_string(), || items.next_element_seed(self))?
        {
            list.push(item);
        }
        Ok(list.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut map = Map::new();
        while let Some(key) = entries.next_key::<String>()? {
            self.spend(key.len() / 16)?;
            let value = self.within(key.clone(), || {
                if map.contains_key(&key) && self.0.repeated.borrow().len() < 100 {
                    self.0.repeated.borrow_mut().push(self.0.path.borrow().clone());
                }
                entries.next_value_seed(self)
            })?;
            map.insert(key, value);
        }
        let merged = match map.shift_remove("<<") {
            Some(Value::Array(several)) => several,
            one => one.into_iter().collect(),
        };
        for other in merged {
            let Value::Object(other) = other else {
                return Err(de::Error::custom("`<<` must be followed by a map or a list of maps"));
            };
            for (key, value) in other {
                map.entry(key).or_insert(value);
            }
        }
        Ok(map.into())
    }
}

/// Reads one document. The error has the line and column, where they are known.
pub(super) fn parse(text: &str) -> Result<Parsed, (Option<(usize, usize)>, String)> {
    let mut depth = 0usize;
    for byte in text.bytes() {
        match byte {
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_NESTING {
            return Err((
                None,
                format!("brackets are nested deeper than the limit of {MAX_NESTING}"),
            ));
        }
    }
    let state = State::default();
    match Builder(&state).deserialize(serde_yaml::Deserializer::from_str(text)) {
        Ok(tree) => Ok(Parsed { tree, repeated: state.repeated.into_inner() }),
        Err(error) => {
            let place = error.location().map(|place| (place.line(), place.column()));
            let line = place
                .and_then(|(line, _)| text.lines().nth(line.saturating_sub(1)))
                .unwrap_or_default();
            let message = error.to_string();
            // The library's errors have no kind that could be matched.
            let cure = if message.contains("limit") {
                "write it with fewer aliases or less nesting"
            } else if message.contains("more than one document") {
                "remove the second `---`"
            } else if line.trim_start_matches(' ').starts_with('\t') {
                "indent with spaces, not tabs"
            } else {
                "check the indentation and brackets, and put text with `: ` or `#` in quotes"
            };
            Err((place, format!("{message}; {cure}")))
        }
    }
}

/// Reads a file that must hold a map. `label` is what messages call it.
pub(super) fn parse_file(label: &str, text: &str) -> Result<Parsed, Error> {
    let parsed = parse(text).map_err(|(place, message)| {
        let place = place.map_or(String::new(), |(line, column)| format!(":{line}:{column}"));
        Error::Input(format!("{label}{place}: {message}"))
    })?;
    if !parsed.tree.is_object() {
        return Err(Error::Input(format!(
            "{label}: the file holds no `key: value` lines; the command `new` writes an example"
        )));
    }
    Ok(parsed)
}

/// Walks down a path and fails at its end, because only an error carries a position.
#[derive(Clone, Copy)]
struct Finder<'a> {
    path: &'a [String],
    /// How many times the last key is still to be passed over.
    skip: &'a Cell<usize>,
}

const FOUND: &str = "\u{1}found";

/// Reads a key, and fails if it ends the path.
struct KeyFinder<'a>(Finder<'a>);

impl<'de> DeserializeSeed<'de> for KeyFinder<'_> {
    type Value = bool;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<bool, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for KeyFinder<'_> {
    type Value = bool;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<bool, E> {
        let Finder { path, skip } = self.0;
        match path {
            [last] if last == key && skip.replace(0) == 0 => Err(E::custom(FOUND)),
            [first, _, ..] => Ok(first == key),
            _ => Ok(false),
        }
    }
}

impl<'de> DeserializeSeed<'de> for Finder<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Finder<'_> {
    type Value = ();

    /// Every scalar ends here, as does anything at the end of the path.
    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(FOUND)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        if let Some(index) = self.path.first().and_then(|index| index.parse::<usize>().ok()) {
            for _ in 0..index {
                items.next_element::<IgnoredAny>()?;
            }
            items.next_element_seed(Finder { path: &self.path[1..], ..self })?;
        }
        Err(de::Error::custom(FOUND))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        while let Some(on_path) = entries.next_key_seed(KeyFinder(self))? {
            if on_path {
                entries.next_value_seed(Finder { path: &self.path[1..], ..self })?;
            } else {
                entries.next_value::<IgnoredAny>()?;
            }
        }
        Err(de::Error::custom(FOUND))
    }
}

/// The line and column of the key at `path`, or of as much of the path as there is. With
/// `second`, of the key's repetition.
pub(super) fn locate(text: &str, path: &[String], second: bool) -> Option<(usize, usize)> {
    let finder = Finder { path, skip: &Cell::new(usize::from(second)) };
    let place = finder.deserialize(serde_yaml::Deserializer::from_str(text)).err()?.location()?;
    Some((place.line(), place.column()))
}
