//! One run's posterior at the last step: bars for a particle filter, under the curves of exact ones.

use indexmap::IndexMap;
use smc_core::Law;

use super::{BARS, LabelledCell, edges, extent, label_scene};
use crate::manifest::FigureSpec;
use crate::render::Findings;
use crate::render::chart::{Axis, Ink, Layer, Panel, Point, Shape};

/// The points of a curve in the width of one bar.
const POINTS_PER_BAR: usize = 3;

/// A cell's last laws, by the name of the quantity. A run that failed has none.
struct Laws<'a> {
    cell: LabelledCell,
    is_exact: bool,
    by_name: IndexMap<&'a str, &'a Law>,
}

/// For each stretch of `steps` gaps between `edges`: its ends, and the mean density on it.
fn mean_densities(law: &Law, edges: &[f64], steps: usize) -> Vec<([f64; 2], f64)> {
    let below: Vec<f64> = edges.iter().map(|&edge| law.cdf(edge)).collect();
    let stretch = |last: usize| {
        let first = last - steps;
        ([edges[first], edges[last]], (below[last] - below[first]) / (edges[last] - edges[first]))
    };
    (steps..edges.len()).map(stretch).collect()
}

fn bars(law: &Law, low: f64, high: f64) -> impl Iterator<Item = Point> {
    let heights = mean_densities(law, &edges(low, high, BARS), 1).into_iter();
    heights.map(|([left, _], height)| Point::new(left, height)).chain([Point::new(high, 0.0)])
}

/// Each point is a mean over the width of a bar, so that the cells of a grid do not show as steps.
fn curve(law: &Law, low: f64, high: f64) -> impl Iterator<Item = Point> {
    let heights = mean_densities(law, &edges(low, high, POINTS_PER_BAR * BARS), POINTS_PER_BAR);
    heights.into_iter().map(|([left, right], height)| Point::new(left.midpoint(right), height))
}

/// The law of `state` in `own`, on a range that holds it in all of the `scene`.
fn layers(scene: &[Laws], own: &Laws, state: &str) -> Vec<Layer> {
    let laws = scene.iter().filter_map(|laws| laws.by_name.get(state));
    let (low, high) = extent(laws.flat_map(|law| law.quantiles(&[0.002, 0.998])));
    let mut layers = Vec::new();
    if !own.is_exact {
        let bars = bars(own.by_name[state], low, high);
        layers.push(Layer::new(&own.cell.label, own.cell.ink, Shape::Bars, bars));
    }
    for (order, exact) in scene.iter().filter(|laws| laws.is_exact).enumerate() {
        if let Some(law) = exact.by_name.get(state) {
            let ink = if order == 0 { Ink::Black } else { exact.cell.ink };
            layers.push(Layer::new(&exact.cell.label, ink, Shape::Line, curve(law, low, high)));
        }
    }
    layers
}

/// `series` counts from 1.
pub(super) fn panels(findings: &Findings, spec: &FigureSpec, series: usize) -> Vec<Panel> {
    let study = findings.study;
    let last_laws = |cell: LabelledCell| {
        let planned = &study.cells[cell.index];
        let names = planned.quantities.iter().map(|quantity| quantity.name.as_str());
        let laws = &findings.retraced.last_laws[&(cell.index, series - 1)];
        Laws { cell, is_exact: planned.particles.is_none(), by_name: names.zip(laws).collect() }
    };
    let mut panels = Vec::new();
    for scene in study.scenes(spec) {
        let (title, cells) = label_scene(study, &scene);
        let scene: Vec<Laws> = cells.into_iter().map(last_laws).collect();
        // Bars would hide each other, so each particle filter gets panels of its own.
        let mut owners: Vec<&Laws> = scene.iter().filter(|laws| !laws.is_exact).collect();
        if owners.is_empty() {
            owners.push(&scene[0]);
        }
        for own in owners {
            for state in own.by_name.keys().filter(|state| spec.shows_state(state)) {
                panels.push(Panel {
                    title: title.clone(),
                    x: Axis::new(state),
                    y: Axis::new("density"),
                    layers: layers(&scene, own, state),
                });
            }
        }
    }
    panels
}
