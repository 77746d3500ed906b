//! The kinds of figure that a manifest can ask for. Each turns findings into the panels of a chart.

mod metric;
pub(crate) mod path;
mod spread;

use indexmap::IndexMap;
use rayon::prelude::*;

use super::Findings;
use super::chart::{Chart, Ink};
use super::pivot::capitalised;
use crate::aggregate::{Choice, FILTER, Metric, PARTICLES};
use crate::error::Result;
use crate::manifest::FigureSpec;
use crate::plan::{Cell, Study};

const MAX_PANELS: usize = 24;

/// The most seconds of estimated work in a run that is made again for a default figure.
const QUICK: f64 = 0.05;

pub(crate) struct Figure {
    pub(crate) name: String,
    pub(crate) title: String,
    pub(crate) svg: String,
    /// Empty unless it was asked for.
    pub(crate) png: Vec<u8>,
}

/// The cells that a figure picks, with their indices.
fn chosen<'a>(study: &'a Study, spec: &FigureSpec) -> Vec<(usize, &'a Cell)> {
    let choice = Choice::new(study, &spec.only);
    let mut cells: Vec<_> = study
        .shown()
        .filter(|(_, cell)| {
            choice.admits(&cell.keys()) && !(spec.quick && study.cost(cell) > QUICK)
        })
        .collect();
    cells.sort_by_key(|(_, cell)| choice.rank(&cell.keys()));
    cells
}

fn shows_state(spec: &FigureSpec, name: &str) -> bool {
    spec.only
        .get("state")
        .is_none_or(|names| names.iter().any(|known| crate::manifest::shape::text(known) == name))
}

/// Cells on the same series, with the most particles that each filter has.
struct Scene<'a> {
    /// The swept settings that set it apart.
    title: String,
    cells: Vec<(String, Ink, &'a Cell)>,
}

fn scenes<'a>(study: &'a Study, spec: &FigureSpec) -> Vec<Scene<'a>> {
    let mut by_scenario: IndexMap<usize, IndexMap<_, &Cell>> = IndexMap::new();
    for (_, cell) in chosen(study, spec) {
        let kept = by_scenario
            .entry(cell.scenario)
            .or_default()
            .entry((&cell.label, &cell.sweep))
            .or_insert(cell);
        *kept = if cell.particles > kept.particles { cell } else { kept };
    }
    let swept = study.manifest.sweep.keys().zip(2..);
    let (of_scene, of_cell): (Vec<_>, Vec<_>) =
        swept.partition(|(key, _)| key.starts_with("model.") || key.starts_with("data."));
    let named = |(order, cell): (usize, &'a Cell)| {
        let keys = [FILTER, PARTICLES].into_iter().chain(of_cell.iter().map(|(_, key)| *key));
        (
            study.describe(&cell.keys(), keys),
            if of_cell.is_empty() {
                filter_ink(study, &cell.label, order)
            } else {
                Ink::Numbered(order)
            },
            cell,
        )
    };
    let scene = |cells: IndexMap<_, &'a Cell>| Scene {
        title: study.describe(&cells[0].keys(), of_scene.iter().map(|(_, key)| *key)),
        cells: cells.into_values().enumerate().map(named).collect(),
    };
    by_scenario.into_values().take(MAX_PANELS + 1).map(scene).collect()
}

/// A filter has one colour in all figures, as long as there are colours enough.
fn filter_ink(study: &Study, label: &str, otherwise: usize) -> Ink {
    let filters = &study.manifest.filters;
    Ink::Numbered(filters.get_index_of(label).filter(|_| filters.len() <= 7).unwrap_or(otherwise))
}

fn draw(
    findings: &Findings,
    name: &str,
    spec: &FigureSpec,
    with_png: bool,
) -> Result<Option<Figure>> {
    let study = findings.study;
    let (mut panels, title) = match spec.kind.as_str() {
        "metric" => {
            let name = spec.metric.as_deref().unwrap_or_default();
            (
                metric::panels(findings, spec, name)?,
                format!(
                    "{}, with one Monte Carlo standard error",
                    capitalised(&Metric::label_of(name))
                ),
            )
        }
        "path" => (path::paths(study, spec), format!("One run on series {}", spec.series)),
        "track" => {
            (path::tracks(study, spec), format!("One run's track on series {}", spec.series))
        }
        "density" => (
            spread::densities(study, spec),
            format!("The posterior at the last step of series {}", spec.series),
        ),
        _ => (
            spread::histograms(findings, spec),
            format!("The spread of {} over all runs", spec.value),
        ),
    };
    panels.retain(|panel| !panel.is_empty());
    if panels.is_empty() {
        if !spec.quick {
            note!("{}: the figure `{name}` has nothing to show, and is left out", study.name);
        }
        return Ok(None);
    }
    let mut title = spec.title.clone().unwrap_or(title);
    if panels.len() > MAX_PANELS {
        note!(
            "{}: the figure `{name}` shows only its first {MAX_PANELS} panels; narrow it with \
             `where`",
            study.name
        );
        panels.truncate(MAX_PANELS);
        title += &format!(" (the first {MAX_PANELS} panels)");
    }
    let chart = Chart { panels, stacked: spec.kind == "path" };
    let (svg, png) =
        rayon::join(|| chart.svg(), || if with_png { chart.png() } else { Ok(Vec::new()) });
    Ok(Some(Figure { name: name.into(), title, svg: svg?, png: png? }))
}

pub(super) fn draw_all(findings: &Findings, with_png: bool) -> Result<Vec<Figure>> {
    let specs: Vec<_> = findings.study.manifest.figures.iter().flatten().collect();
    specs
        .into_par_iter()
        .filter_map(|(name, spec)| draw(findings, name, spec, with_png).transpose())
        .collect()
}
