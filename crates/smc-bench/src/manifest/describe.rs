//! The grammar for editors (JSON Schema) and for people (`list`, and the reference page).

use std::ops::Bound;

use serde_json::{Map, Value, json};
use smc_analysis::FilterKind;
use smc_models::ModelKind;

use super::grammar;
use super::shape::{Field, Shape, Variant, text};
use crate::metrics::METRICS;

fn record_schema(fields: &[Field], kind: Option<&Variant>) -> Value {
    let mut properties = Map::new();
    let mut required: Vec<&str> =
        fields.iter().filter(|field| field.required).map(|field| field.name.as_str()).collect();
    if let Some(Variant { name, about, .. }) = kind.filter(|kind| !kind.name.is_empty()) {
        properties.insert("kind".into(), json!({"const": name, "description": about}));
        required.push("kind");
    }
    for field in fields {
        let mut property = schema(&field.shape);
        property["description"] = field.about.as_str().into();
        if let Some(default) = &field.default {
            property["default"] = default.clone();
        }
        properties.insert(field.name.clone(), property);
    }
    json!({"type": "object", "properties": properties, "required": required, "additionalProperties": false})
}

fn schema(shape: &Shape) -> Value {
    // Some YAML readers take `1e5` and `100_000` for text.
    let spelt = "^[-+]?[0-9][0-9_]*(\\.[0-9]*)?[eE][-+]?[0-9]+$|^[0-9]+(_[0-9]+)+$";
    match shape {
        Shape::Line | Shape::Text => json!({"type": ["string", "number"]}),
        Shape::Flag => json!({"type": "boolean"}),
        Shape::Seed => json!({"type": ["integer", "string"], "minimum": 0, "pattern": spelt}),
        Shape::Number(domain) => {
            let mut number = json!({"type": [if domain.is_whole() { "integer" } else { "number" }, "string"], "pattern": spelt});
            let (low, high) = domain.bounds();
            for (bound, closed, open) in
                [(low, "minimum", "exclusiveMinimum"), (high, "maximum", "exclusiveMaximum")]
            {
                match bound {
                    Bound::Included(end) => number[closed] = end.into(),
                    Bound::Excluded(end) => number[open] = end.into(),
                    Bound::Unbounded => {}
                }
            }
            number
        }
        Shape::Array => schema(&Shape::Number(smc_core::Domain::REAL).list().list()),
        Shape::Choice(words) => json!({"enum": words}),
        Shape::List(item) => {
            json!({"anyOf": [{"type": "array", "items": schema(item)}, schema(item)]})
        }
        Shape::Map(item) => json!({"type": "object", "additionalProperties": schema(item)}),
        Shape::Record(fields) => record_schema(fields, None),
        Shape::Kinds(kinds) => {
            json!({"anyOf": kinds.iter().map(|kind| record_schema(&kind.fields, Some(kind))).collect::<Vec<_>>()})
        }
        Shape::WordOr(word, map) => json!({"anyOf": [schema(word), schema(map)]}),
        Shape::Any => json!({}),
    }
}

pub(crate) fn json_schema(kinds: &[ModelKind]) -> Value {
    let mut all = schema(&grammar::manifest(kinds));
    all["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    all["title"] = "smc-bench manifest".into();
    all
}

/// A Markdown list of `fields` and of all that they hold, but for what has a section of its own.
fn list_fields(fields: &[Field], indent: &str, page: &mut String) {
    for Field { name, shape, about, required, default } in fields {
        let mut inner = shape;
        while let Shape::List(item) | Shape::Map(item) | Shape::WordOr(_, item) = inner {
            inner = item;
        }
        let values = match (shape, inner) {
            (Shape::WordOr(word, _), _) if matches!(**word, Shape::Line | Shape::Number(_)) => None,
            (Shape::Number(_), _) if name == "version" => None,
            (Shape::WordOr(word, _), _) => Some(&**word),
            (_, Shape::Choice(words)) if words.len() < 10 => Some(inner),
            (Shape::Number(domain), _) if domain.ends().1 < 1e9 || !domain.is_whole() => {
                Some(shape)
            }
            _ => None,
        };
        let default = default.iter().filter(|value| !value.is_object() && !value.is_array());
        let facts: Vec<String> = (values.map(Shape::describe).into_iter())
            .chain(required.then(|| "required".into()))
            .chain(default.map(|value| format!("default {}", text(value))))
            .collect();
        let facts =
            if facts.is_empty() { String::new() } else { format!(" ({})", facts.join("; ")) };
        *page += &format!("{indent}- `{name}`{facts}: {about}\n");
        match inner {
            _ if name == "checks" => *page += &format!("{indent}  - The same keys as `claims`.\n"),
            Shape::Record(fields) => list_fields(fields, &format!("{indent}  "), page),
            Shape::Kinds(kinds) if name == "figures" => {
                for kind in kinds {
                    *page += &format!("{indent}  - `kind: {}`: {}\n", kind.name, kind.about);
                    list_fields(&kind.fields, &format!("{indent}    "), page);
                }
            }
            _ => {}
        }
    }
}

pub(crate) fn keys(kinds: &[ModelKind]) -> String {
    let mut page = "## Keys\n\nWhere a list is expected, a single item will do.\n\n".to_owned();
    if let Shape::Record(fields) = grammar::manifest(kinds) {
        list_fields(&fields, "", &mut page);
    }
    page
}

pub(crate) fn models(kinds: &[ModelKind]) -> String {
    let mut page = "## Models\n".to_owned();
    for Variant { name, about, fields } in &grammar::model_forms(kinds) {
        page +=
            &format!("\n### {}\n\n{about}\n\n", if name.is_empty() { "Equations" } else { name });
        // What every model takes is told once, with the equations.
        let is_told = |key: &str| name.is_empty() || !["priors", "own"].contains(&key);
        list_fields(
            &Vec::from_iter(fields.iter().filter(|field| is_told(&field.name)).cloned()),
            "",
            &mut page,
        );
        let Some(Ok(kit)) =
            kinds.iter().find(|kind| kind.name() == name).map(|kind| kind.with_defaults())
        else {
            continue;
        };
        let signature = kit.signature();
        let suited = FilterKind::suiting(&kit.clone().into());
        let facts = [
            ("States", signature.states.iter().map(String::as_str).collect::<Vec<_>>()),
            ("Derived", signature.derived.iter().map(|derived| derived.name.as_str()).collect()),
            ("Filters", suited.into_iter().map(FilterKind::name).collect()),
            ("Proposals for `guided`", kit.proposals().collect()),
            ("Proposals for `rao-blackwell`", kit.rao_blackwell_proposals().collect()),
        ];
        for (what, names) in facts.iter().filter(|(_, names)| !names.is_empty()) {
            page += &format!("- {what}: {}\n", names.join(", "));
        }
    }
    page
}

pub(crate) fn filters() -> String {
    let mut page = "## Filters\n\n".to_owned();
    for kind in FilterKind::ALL {
        let (about, keys) = (grammar::filters::about(kind), grammar::filters::keys(kind));
        page += &format!("- `{}`: {about} Takes {}.\n", kind.name(), keys.join(", "));
    }
    page += "\n### Their settings\n\n";
    list_fields(&grammar::filters::settings(), "", &mut page);
    page
}

pub(crate) fn metrics() -> String {
    let mut page = "## Metrics\n\nAn error is a filter's mean minus the `reference`. Each series \
                    has the same weight.\n\n"
        .to_owned();
    for metric in METRICS {
        let slope =
            if metric.has_slope() { format!(", `{}_slope`", metric.name) } else { String::new() };
        page += &format!("- `{}`{slope}: {}\n", metric.name, metric.about);
    }
    page
}

/// The whole of docs/manifest.md.
pub(crate) fn reference(kinds: &[ModelKind]) -> String {
    let opening = "# Manifest reference\n\nThis page is the output of `smc-bench list \
                   reference`.\n"
        .to_owned();
    [opening, keys(kinds), filters(), metrics(), models(kinds)].join("\n")
}
