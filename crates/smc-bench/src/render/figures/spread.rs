//! Distributions: a run's last posterior, and a column of runs.csv over all runs.

use indexmap::IndexMap;
use smc_core::Law;

use super::{Shown, dress, filter_ink};
use crate::error::Result;
use crate::manifest::{FigureSpec, HistogramFigure, RunValue, Words};
use crate::plan::{Cell, FILTER, MAX_PANELS, PARTICLES};
use crate::render::Findings;
use crate::render::chart::{Axis, Ink, Layer, Panel, Point, Shape};

const BARS: usize = 36;

fn edges(low: f64, high: f64, bars: usize) -> Vec<f64> {
    (0..=bars).map(|index| low + (high - low) * index as f64 / bars as f64).collect()
}

/// The mean density between neighbouring edges, at the given share of the way across.
fn density(law: &Law, edges: &[f64], across: f64) -> Vec<Point> {
    let below: Vec<f64> = edges.iter().map(|&edge| law.cdf(edge)).collect();
    let point = |(x, p): (&[f64], &[f64])| {
        Point::new(x[0] + across * (x[1] - x[0]), (p[1] - p[0]) / (x[1] - x[0]))
    };
    edges.windows(2).zip(below.windows(2)).map(point).collect()
}

pub(super) fn densities(findings: &Findings, spec: &FigureSpec, series: usize) -> Vec<Panel> {
    let (study, mut panels) = (findings.study, Vec::new());
    for scene in study.scenes(spec) {
        let (title, cells) = dress(study, &scene);
        let laws = cells.iter().map(|Shown { index, label, ink }| {
            let (cell, laws) =
                (&study.cells[*index], &findings.retraced.last_laws[&(*index, series - 1)]);
            let names = cell.quantities.iter().map(|quantity| quantity.name.as_str());
            (label, *ink, cell.particles, names.zip(laws).collect::<IndexMap<_, _>>())
        });
        let (random, exact): (Vec<_>, Vec<_>) =
            laws.partition(|(.., particles, _)| particles.is_some());
        for (label, ink, _, laws) in if random.is_empty() { &exact[..1] } else { &random } {
            for (state, law) in laws.iter().filter(|(state, _)| spec.shows_state(state)) {
                let ends = random
                    .iter()
                    .chain(&exact)
                    .filter_map(|(.., laws)| laws.get(state))
                    .map(|law| law.quantiles(&[0.002, 0.998]));
                let (low, high) = ends
                    .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), ends| {
                        (low.min(ends[0]), high.max(ends[1]))
                    });
                let bars = density(law, &edges(low, high, BARS), 0.0)
                    .into_iter()
                    .chain([Point::new(high, 0.0)]);
                let mut layers = Vec::from_iter(
                    (!random.is_empty()).then(|| Layer::new(label, *ink, Shape::Bars, bars)),
                );
                for (order, (label, ink, _, laws)) in exact.iter().enumerate() {
                    let curve =
                        laws.get(state).map(|law| density(law, &edges(low, high, 3 * BARS), 0.5));
                    layers.extend(curve.map(|curve| {
                        Layer::new(
                            label,
                            if order == 0 { Ink::Black } else { *ink },
                            Shape::Line,
                            curve,
                        )
                    }));
                }
                panels.push(Panel {
                    title: title.clone(),
                    x: Axis::new(state),
                    y: Axis::new("density"),
                    layers,
                });
            }
        }
    }
    panels
}

pub(super) fn histograms(
    findings: &Findings,
    spec: &FigureSpec,
    figure: &HistogramFigure,
) -> Result<Vec<Panel>> {
    let (study, log, mut samples) = (findings.study, figure.log_x, Vec::new());
    for (index, cell) in study.chosen(spec) {
        let states = cell.quantities.iter().enumerate();
        let states = states.filter(|(_, quantity)| spec.shows_state(&quantity.name));
        for (state, quantity) in
            states.take(if figure.value == RunValue::Loglik { 1 } else { usize::MAX })
        {
            let label = match figure.value {
                RunValue::Se => format!("SE of {}", quantity.name),
                RunValue::Loglik => "log-likelihood".into(),
                RunValue::LastMean => format!("last estimate of {}", quantity.name),
            };
            let values = findings.runs.column(figure.value.word(), index, state)?.into_iter();
            let values = values.map(|value| if log { value.ln() } else { value });
            samples.push((
                cell,
                label,
                values.filter(|value| value.is_finite()).collect::<Vec<_>>(),
            ));
        }
    }
    let panel = |(cell, label, values): &(&Cell, String, Vec<f64>)| {
        // Panels of one quantity share their bars, so that they can be compared.
        let all = || {
            samples
                .iter()
                .filter(|other| other.1 == *label)
                .flat_map(|other| other.2.iter().copied())
        };
        let (low, high) =
            (all().fold(f64::INFINITY, f64::min), all().fold(f64::NEG_INFINITY, f64::max));
        let (low, high) = if high > low { (low, high) } else { (low - 0.5, low + 0.5) };
        let mut counts = [0.0; BARS + 1];
        values.iter().for_each(|value| {
            counts[(((value - low) / (high - low) * BARS as f64) as usize).min(BARS - 1)] += 1.0
        });
        let bars = edges(low, high, BARS)
            .into_iter()
            .zip(counts)
            .map(|(edge, count)| Point::new(if log { edge.exp() } else { edge }, count));
        let mut layers = vec![Layer::new("", filter_ink(study, &cell.label, 0), Shape::Bars, bars)];
        let ink = |order| if order == 0 { Ink::Black } else { Ink::Numbered(order) };
        layers.extend(figure.marks.iter().enumerate().map(|(order, (name, &x))| {
            Layer::new(name, ink(order), Shape::Upright, [Point::new(x, 0.0)])
        }));
        let title = study
            .describe(&cell.keys(), [FILTER, PARTICLES].into_iter().chain(2..2 + cell.sweep.len()));
        Panel {
            title,
            x: Axis { log, ..Axis::new(label) },
            y: Axis { whole: true, ..Axis::new("runs") },
            layers,
        }
    };
    Ok(samples
        .iter()
        .filter(|sample| !sample.2.is_empty())
        .take(MAX_PANELS + 1)
        .map(panel)
        .collect())
}
