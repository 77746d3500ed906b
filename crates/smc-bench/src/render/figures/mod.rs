//! The kinds of figure that a manifest can ask for. Each turns findings into the panels of a chart.

mod metric;
pub(crate) mod path;
mod spread;

use rayon::prelude::*;

use super::Findings;
use super::chart::{Chart, Ink};
use super::pivot::capitalised;
use crate::error::Result;
use crate::manifest::{FigureKind, FigureSpec, Words};
use crate::metrics::Metric;
use crate::plan::{FILTER, MAX_PANELS, PARTICLES, Scene, Study};

pub(crate) struct Figure {
    pub(crate) name: String,
    pub(crate) title: String,
    pub(crate) svg: String,
    /// Empty unless it was asked for.
    pub(crate) png: Vec<u8>,
}

/// A cell as a figure shows it.
struct Shown {
    index: usize,
    label: String,
    ink: Ink,
}

/// The swept settings that set a scene apart, and its cells.
fn dress(study: &Study, scene: &Scene) -> (String, Vec<Shown>) {
    let swept = study.manifest.sweep.keys().zip(2..);
    let (of_scene, of_cell): (Vec<_>, Vec<_>) =
        swept.partition(|(key, _)| key.starts_with("model.") || key.starts_with("data."));
    let shown = |(order, &index): (usize, &usize)| {
        let cell = &study.cells[index];
        let keys = [FILTER, PARTICLES].into_iter().chain(of_cell.iter().map(|(_, key)| *key));
        let ink = if of_cell.is_empty() {
            filter_ink(study, &cell.label, order)
        } else {
            Ink::Numbered(order)
        };
        Shown { index, label: study.describe(&cell.keys(), keys), ink }
    };
    let title = study.describe(&study.cells[scene[0]].keys(), of_scene.iter().map(|(_, key)| *key));
    (title, scene.iter().enumerate().map(shown).collect())
}

/// A filter has one colour in all figures, as long as there are colours enough.
fn filter_ink(study: &Study, label: &str, otherwise: usize) -> Ink {
    let labels = study.manifest.labels();
    Ink::Numbered(
        labels
            .iter()
            .position(|own| own == label)
            .filter(|_| labels.len() <= 7)
            .unwrap_or(otherwise),
    )
}

fn draw(
    findings: &Findings,
    name: &str,
    spec: &FigureSpec,
    with_png: bool,
) -> Result<Option<Figure>> {
    let study = findings.study;
    let (mut panels, title) = match &spec.kind {
        FigureKind::Metric(figure) => {
            let label = capitalised(&Metric::label_of(&figure.metric));
            let panels = metric::panels(findings, spec, figure)?;
            (panels, format!("{label}, with one Monte Carlo standard error"))
        }
        FigureKind::Path(figure) => {
            (path::paths(findings, spec, figure), format!("One run on series {}", figure.series))
        }
        FigureKind::Track { x, y, series } => (
            path::tracks(findings, spec, *series, [x, y]),
            format!("One run's track on series {series}"),
        ),
        FigureKind::Density { series } => (
            spread::densities(findings, spec, *series),
            format!("The posterior at the last step of series {series}"),
        ),
        FigureKind::Histogram(figure) => (
            spread::histograms(findings, spec, figure)?,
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
