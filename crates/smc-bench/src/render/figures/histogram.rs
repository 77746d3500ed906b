//! A column of runs.csv over all runs, with a panel for each cell and state.

use super::{BARS, edges, extent, filter_ink, swept_keys};
use crate::console::count;
use crate::error::Result;
use crate::manifest::{FigureSpec, HistogramFigure, RunValue, Words};
use crate::plan::{Cell, FILTER, MAX_PANELS, PARTICLES};
use crate::render::Findings;
use crate::render::chart::{Axis, Ink, Layer, Panel, Point, Shape};
use crate::render::wording::describe;

/// What one panel counts.
struct Sample<'a> {
    cell: &'a Cell,
    label: String,
    /// On a log axis, their logarithms.
    values: Vec<f64>,
    /// How many more a log axis cannot show.
    not_positive: usize,
}

fn samples<'a>(
    findings: &Findings<'a>,
    spec: &FigureSpec,
    figure: &HistogramFigure,
) -> Result<Vec<Sample<'a>>> {
    // The log-likelihood is the same for every state.
    let most_states = if figure.value == RunValue::Loglik { 1 } else { usize::MAX };
    let mut samples = Vec::new();
    for (index, cell) in findings.study.chosen(spec) {
        let states = cell.quantities.iter().enumerate();
        let states = states.filter(|(_, quantity)| spec.shows_state(&quantity.name));
        for (state, quantity) in states.take(most_states) {
            let label = match figure.value {
                RunValue::Se => format!("SE of {}", quantity.name),
                RunValue::Loglik => "log-likelihood".into(),
                RunValue::LastMean => format!("last estimate of {}", quantity.name),
            };
            let mut values = findings.runs.column(figure.value.word(), index, state)?;
            values.retain(|value| value.is_finite());
            let finite = values.len();
            if figure.log_x {
                values = values.into_iter().filter(|&value| value > 0.0).map(f64::ln).collect();
            }
            samples.push(Sample { cell, label, not_positive: finite - values.len(), values });
        }
    }
    Ok(samples)
}

/// Panels of one quantity share their bars, so that they can be compared.
fn bars(sample: &Sample, all: &[Sample], log: bool) -> Vec<Point> {
    let alike = all.iter().filter(|other| other.label == sample.label);
    let (low, high) = extent(alike.flat_map(|other| other.values.iter().copied()));
    let (low, high) = if high > low { (low, high) } else { (low - 0.5, low + 0.5) };
    // The last edge starts no bar, and keeps its zero.
    let mut counts = [0.0; BARS + 1];
    for value in &sample.values {
        let bar = ((value - low) / (high - low) * BARS as f64) as usize;
        counts[bar.min(BARS - 1)] += 1.0;
    }
    let point = |(edge, count): (f64, f64)| Point::new(if log { edge.exp() } else { edge }, count);
    edges(low, high, BARS).into_iter().zip(counts).map(point).collect()
}

pub(super) fn panels(
    findings: &Findings,
    spec: &FigureSpec,
    figure: &HistogramFigure,
) -> Result<Vec<Panel>> {
    let study = findings.study;
    let samples = samples(findings, spec, figure)?;
    let panel = |sample: &Sample| {
        let bars = bars(sample, &samples, figure.log_x);
        let ink = filter_ink(study, &sample.cell.label, 0);
        let mut layers = vec![Layer::new("", ink, Shape::Bars, bars)];
        for (order, (name, &x)) in figure.marks.iter().enumerate() {
            let ink = if order == 0 { Ink::Black } else { Ink::Numbered(order) };
            layers.push(Layer::new(name, ink, Shape::Upright, [Point::new(x, 0.0)]));
        }
        let label = match sample.not_positive {
            0 => sample.label.clone(),
            runs => format!("{} ({} ≤ 0)", sample.label, count(runs, "run")),
        };
        let keys = [FILTER, PARTICLES].into_iter().chain(swept_keys(study));
        Panel {
            title: describe(study, &sample.cell.keys(), keys),
            x: Axis { log: figure.log_x, ..Axis::new(&label) },
            y: Axis { whole: true, ..Axis::new("runs") },
            layers,
        }
    };
    let shown = samples.iter().filter(|sample| !sample.values.is_empty());
    Ok(shown.take(MAX_PANELS + 1).map(panel).collect())
}
