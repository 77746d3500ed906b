//! A report's account of what was run: the model, the data, the methods and the errors' target.

use serde_json::Value;
use smc_analysis::Horizon;
use smc_models::ModelKind;

use super::document::Block;
use super::wording::as_written;
use crate::console::count;
use crate::files;
use crate::manifest::Words;
use crate::plan::{Study, Target};

/// "a = 1, b = 2".
fn settings(tree: &Value) -> String {
    let pairs = tree.as_object().into_iter().flatten();
    Vec::from_iter(pairs.map(|(key, value)| format!("{key} = {}", as_written(value)))).join(", ")
}

fn model(study: &Study, kinds: &[ModelKind]) -> Vec<String> {
    let spec = &study.manifest.model;
    let resolved = &study.resolved["model"];
    let what = match kinds.iter().find(|kind| Some(kind.name()) == spec.kind.as_deref()) {
        Some(kind) => format!("{}. {}", kind.name(), kind.about()),
        None => "the equations below.".into(),
    };
    let timing = match &resolved["clock"] {
        Value::Object(keys) if keys.is_empty() => "It has a clock.".into(),
        clock @ Value::Object(_) => format!("Its clock has {}.", settings(clock)),
        _ => {
            let place = spec.prior.word().replace('-', " ").replace("first", "the first");
            format!("The prior is {place}.")
        }
    };
    let mut lines = vec![format!("Model: {what} {timing}")];
    let reset = study.scenarios[0].model.kit().resets();
    if !reset.is_empty() {
        lines.push(format!("Reset at each row: {}.", reset.join(", ")));
    }
    if !spec.params.is_empty() {
        lines.push(format!("Parameters: {}.", settings(&resolved["params"])));
    }
    lines
}

fn data(study: &Study) -> String {
    let manifest = &study.manifest;
    let resolved = &study.resolved["data"];
    let scenario = &study.scenarios[0];
    let mut origin = match (&manifest.data.simulate, &manifest.data.file) {
        (Some(simulate), _) if simulate.params.is_empty() => "simulated".into(),
        (Some(_), _) => format!("simulated with {}", settings(&resolved["simulate"]["params"])),
        (None, Some(file)) => format!("from {}", files::name(file.as_ref())),
        (None, None) => "given in the manifest".into(),
    };
    if !manifest.data.derive.is_empty() {
        origin += &format!(", with {}", settings(&resolved["derive"]));
    }
    format!(
        "Data: {} of {}{}, {origin}. Each {} has {} on each. The seed is {}.",
        count(scenario.count, "series"),
        if scenario.mean_steps() < scenario.steps as f64 { "up to " } else { "" },
        count(scenario.steps, "step"),
        if manifest.fits.is_empty() { "particle filter" } else { "random method" },
        count(manifest.runs, "run"),
        manifest.seed
    )
}

fn spread(study: &Study) -> Option<String> {
    let spread = study.manifest.spread.as_ref()?;
    let runs = study.twins.values().map(|&twin| study.cells[twin].runs).max()?;
    let most = spread.particles.map(|most| format!(" and at most {most} particles"));
    Some(format!(
        "The paper's series is unpublished, so each of its values is set against the same on {}, \
         taken as they come, with {} on each{}. It differs if it is in the outer 1% on either side.",
        count(spread.series, "series"),
        count(runs, "run"),
        most.unwrap_or_default()
    ))
}

/// ", with" and the settings of a filter or a fit, but for the key that `names` its kind.
fn own_settings(written: &Value, names: &str) -> String {
    let mut own = written.clone();
    if let Value::Object(keys) = &mut own {
        keys.shift_remove(names);
    }
    let own = settings(&own);
    if own.is_empty() { own } else { format!(", with {own}") }
}

fn methods(study: &Study) -> Vec<String> {
    let mut lines = Vec::new();
    for (label, filter) in study.written["filters"].as_object().into_iter().flatten() {
        let own = own_settings(filter, "kind");
        lines.push(format!("Filter {label}: {}{own}.", as_written(&filter["kind"])));
    }
    for (label, fit) in &study.manifest.fits {
        let own = own_settings(&study.written["fits"][label], "method");
        lines.push(format!("Fit {label}: {}{own}.", fit.method.name()));
    }
    for (key, values) in &study.manifest.sweep {
        let values = Vec::from_iter(values.iter().map(as_written));
        lines.push(format!("Swept: {key} over {}.", values.join(", ")));
    }
    lines
}

fn target(study: &Study) -> Option<String> {
    let (_, first) = study.shown().next()?;
    let reference = match first.target {
        Target::None => return None,
        Target::Truth => return Some("Errors are measured from the true state.".into()),
        Target::Reference(index) => &study.cells[index],
    };
    let is_filter = matches!(reference.analysis.horizon(), Horizon::Before(_));
    let size = reference
        .particles
        .map(|count| format!(" with {count} particles, run once on each series"));
    Some(format!(
        "Errors are measured from the {} {}{}.",
        reference.spec.kind.name(),
        if is_filter { "filter" } else { "smoother" },
        size.unwrap_or_default()
    ))
}

fn estimate(study: &Study) -> Option<String> {
    match &study.resolved["estimate"] {
        Value::String(word) if word == "filtered" => None,
        Value::String(word) => Some(format!("Estimate: {word}.")),
        other => Some(format!("Estimate: {}.", settings(other))),
    }
}

/// Empty for a built-in model without fits.
fn equations(study: &Study) -> String {
    let model = &study.manifest.model;
    let priors = if study.manifest.fits.is_empty() { "" } else { model.priors.as_str() };
    let sections = [
        ("priors", priors),
        ("initial", &model.initial),
        ("transition", &model.transition),
        ("observation", &model.observation),
    ];
    let mut text = String::new();
    for (name, section) in sections.into_iter().filter(|(_, section)| !section.is_empty()) {
        text += &format!("{name}:\n");
        text.extend(section.lines().map(|line| format!("  {line}\n")));
    }
    text
}

pub(super) fn set_up(study: &Study, kinds: &[ModelKind]) -> Vec<Block<'static>> {
    let mut items = model(study, kinds);
    items.push(data(study));
    items.extend(spread(study));
    items.extend(methods(study));
    items.extend(target(study));
    items.extend(estimate(study));
    let mut blocks = vec![Block::List(items)];
    let equations = equations(study);
    if !equations.is_empty() {
        blocks.push(Block::Code(equations));
    }
    blocks
}
