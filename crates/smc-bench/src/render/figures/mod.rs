//! The kinds of figure that a manifest can ask for. Each turns findings into the panels of a chart.

mod density;
mod histogram;
mod metric;
pub(crate) mod path;

use std::ops::Range;

use rayon::prelude::*;

use super::Findings;
use super::chart::{Chart, Ink};
use super::wording::{describe, heading};
use crate::error::Result;
use crate::manifest::{FigureKind, FigureSpec, Words};
use crate::plan::{FILTER, MAX_PANELS, PARTICLES, Scene, Study};

/// The bars of a histogram or a density.
const BARS: usize = 36;

pub(crate) struct Figure {
    pub(crate) name: String,
    pub(crate) title: String,
    pub(crate) svg: String,
    /// Empty unless it was asked for.
    pub(crate) png: Vec<u8>,
}

/// A cell as a figure shows it.
struct LabelledCell {
    index: usize,
    label: String,
    ink: Ink,
}

/// The places of the swept settings among the study's keys.
fn swept_keys(study: &Study) -> Range<usize> {
    PARTICLES + 1..study.cell_keys().len()
}

/// A scene's title, which has the swept settings of the model and the data, and its cells, whose
/// labels have the other settings.
fn label_scene(study: &Study, scene: &Scene) -> (String, Vec<LabelledCell>) {
    let names = study.cell_keys();
    let (of_scene, of_cell): (Vec<usize>, Vec<usize>) = swept_keys(study)
        .partition(|&key| names[key].starts_with("model.") || names[key].starts_with("data."));
    let labelled = |(order, &index): (usize, &usize)| {
        let cell = &study.cells[index];
        let keys = [FILTER, PARTICLES].into_iter().chain(of_cell.iter().copied());
        let ink = if of_cell.is_empty() {
            filter_ink(study, &cell.label, order)
        } else {
            Ink::Numbered(order)
        };
        LabelledCell { index, label: describe(study, &cell.keys(), keys), ink }
    };
    let title = describe(study, &study.cells[scene[0]].keys(), of_scene);
    (title, scene.iter().enumerate().map(labelled).collect())
}

/// The edges of `count` equal bars.
fn edges(low: f64, high: f64, count: usize) -> Vec<f64> {
    (0..=count).map(|index| low + (high - low) * index as f64 / count as f64).collect()
}

/// The least and the most of `values`, without NaN.
fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let widen = |(low, high): (f64, f64), value| (low.min(value), high.max(value));
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
}

/// A filter has one colour in all figures, as long as there are colours enough.
fn filter_ink(study: &Study, label: &str, otherwise: usize) -> Ink {
    let labels = study.manifest.labels();
    match labels.iter().position(|own| own == label) {
        Some(place) if labels.len() <= Ink::COLOURS => Ink::Numbered(place),
        _ => Ink::Numbered(otherwise),
    }
}

fn draw(
    findings: &Findings,
    name: &str,
    spec: &FigureSpec,
    with_png: bool,
) -> Result<Option<Figure>> {
    let study = findings.study;
    let (mut panels, title) = match &spec.kind {
        FigureKind::Metric(figure) => (
            metric::panels(findings, spec, figure)?,
            format!("{}, with one Monte Carlo standard error", heading(&figure.metric)),
        ),
        FigureKind::Path(figure) => {
            (path::paths(findings, spec, figure), format!("One run on series {}", figure.series))
        }
        FigureKind::Track { x, y, series } => (
            path::tracks(findings, spec, *series, [x, y]),
            format!("One run's track on series {series}"),
        ),
        FigureKind::Density { series } => (
            density::panels(findings, spec, *series),
            format!("The posterior at the last step of series {series}"),
        ),
        FigureKind::Histogram(figure) => (
            histogram::panels(findings, spec, figure)?,
            format!("The spread of {} over all runs", figure.value.word()),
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
    let chart = Chart { panels, stacked: matches!(spec.kind, FigureKind::Path(_)) };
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
