//! A metric against one key of the summary, with a line or a panel for each value of the others.

use indexmap::IndexSet;

use super::filter_ink;
use crate::aggregate::Row;
use crate::error::Result;
use crate::judge::Outcome;
use crate::manifest::{FigureSpec, MetricFigure};
use crate::metrics::Metric;
use crate::plan::{FILTER, MAX_PANELS, PARTICLES};
use crate::render::Findings;
use crate::render::chart::{Axis, Ink, Layer, Panel, Point, Shape};

/// More points than this get a band in place of error bars.
const MAX_MARKERS: usize = 25;

/// The horizontal axis, which holds numbers or else words.
struct Across<'a> {
    key: usize,
    values: IndexSet<&'a str>,
    numeric: bool,
}

impl<'a> Across<'a> {
    fn new(rows: &[&'a Row], key: usize) -> Self {
        let values: IndexSet<&str> = rows
            .iter()
            .map(|row| row.keys[key].as_str())
            .filter(|value| !value.is_empty())
            .collect();
        Self {
            key,
            numeric: key != FILTER && values.iter().all(|value| value.parse::<f64>().is_ok()),
            values,
        }
    }

    fn place(&self, value: &str) -> f64 {
        if self.numeric {
            value.parse().ok()
        } else {
            self.values.get_index_of(value).map(|index| index as f64)
        }
        .unwrap_or(f64::NAN)
    }

    fn axis(&self, label: &str, log: Option<bool>) -> Axis {
        let mut names: Vec<_> =
            self.values.iter().map(|&value| (self.place(value), value.to_owned())).collect();
        names.sort_by(|a, b| a.0.total_cmp(&b.0));
        let log = self.numeric && log.unwrap_or(self.key == PARTICLES);
        let whole = names.iter().all(|(place, _)| place.fract() == 0.0);
        names.retain(|_| !self.numeric || (log && self.values.len() <= 12));
        Axis { log, whole, names, margin: if self.numeric { 0.0 } else { 0.5 }, ..Axis::new(label) }
    }
}

fn layers(
    findings: &Findings,
    rows: &[&Row],
    across: &Across,
    label: &str,
    ink: Ink,
) -> Vec<Layer> {
    let place = |row: &Row| across.place(&row.keys[across.key]);
    let mut points: Vec<_> = rows
        .iter()
        .map(|row| Point::with_error(place(row), row.estimate.value, row.estimate.se()))
        .collect();
    points.sort_by(|a, b| a.x.total_cmp(&b.x));
    let comparable = |row: &&Row| {
        findings
            .published(row)
            .filter(|verdict| verdict.outcome != Outcome::NotComparable)
            .and_then(|verdict| Some(Point::new(place(row), verdict.published?.0)))
    };
    let paper = Layer::new(
        &if label.is_empty() { "paper".to_owned() } else { format!("{label} (paper)") },
        ink,
        Shape::Hollow,
        rows.iter().filter_map(comparable),
    );
    let ours = |shape| Layer::new(label, ink, shape, points.clone());
    match () {
        () if rows[0].keys[across.key].is_empty() => {
            vec![Layer::new(label, ink, Shape::Level, [Point::new(0.0, rows[0].estimate.value)])]
        }
        () if !across.numeric => vec![ours(Shape::Markers), paper],
        () if points.len() > MAX_MARKERS => {
            vec![Layer { label: String::new(), ..ours(Shape::Band) }, ours(Shape::Line)]
        }
        () => vec![ours(Shape::Marked), paper],
    }
}

/// The central 90% of the series among which the line's published values were judged.
fn spread(findings: &Findings, rows: &[&Row], across: &Across) -> Option<Layer> {
    let central = |row: &&Row| {
        let [low, median, high] = findings.published(row)?.standing?.quantiles;
        Some(Point {
            range: (low, high),
            ..Point::new(across.place(&row.keys[across.key]), median)
        })
    };
    let mut points: Vec<_> = rows.iter().filter_map(central).collect();
    points.sort_by(|a, b| a.x.total_cmp(&b.x));
    (across.numeric && points.len() > 1)
        .then(|| Layer::new("90% of the series", Ink::Grey, Shape::Band, points))
}

pub(super) fn panels(
    findings: &Findings,
    spec: &FigureSpec,
    figure: &MetricFigure,
) -> Result<Vec<Panel>> {
    let (study, name) = (findings.study, &figure.metric);
    let chosen = findings.summary.select(std::slice::from_ref(name), &spec.only)?;
    let (rows, keys) = (chosen.rows(), study.keys().len());
    let time = keys - 2;
    let varying = chosen.varying([time, PARTICLES].into_iter().chain(2..time - 1))?;
    let named = figure.x.as_deref().and_then(|name| study.key_index(name));
    let across = Across::new(&rows, named.or(varying.first().copied()).unwrap_or(FILTER));
    let by_panel: IndexSet<_> =
        figure.panels.iter().filter_map(|name| study.key_index(name)).collect();
    let by_panel = chosen.varying(by_panel.into_iter().filter(|&key| key != across.key))?;
    let mut by_line =
        chosen.varying((0..keys).filter(|key| *key != across.key && !by_panel.contains(key)))?;
    if across.key != FILTER && !by_panel.contains(&FILTER) && !by_line.contains(&FILTER) {
        by_line.insert(0, FILTER);
    }
    let labels: IndexSet<String> =
        rows.iter().map(|row| study.describe(&row.keys, by_line.iter().copied())).collect();
    let mut x = across.axis(&study.key_name(across.key), figure.log_x);
    if across.key == time && !x.log {
        x = Axis::time(study.scenarios[0].shared_times());
    }

    // A row without a value for some key of the panels belongs in all of them.
    let firsts = chosen.groups(&by_panel)?.into_iter().map(|panel| panel.rows()[0]);
    let placed = firsts.filter(|row| by_panel.iter().all(|&key| !row.keys[key].is_empty()));
    let mut panels = Vec::new();
    for first in placed.take(MAX_PANELS + 1) {
        let mut members = chosen.clone();
        for &key in &by_panel {
            members = members.with(key, &[first.keys[key].clone(), String::new()])?;
        }
        let rows = members.rows();
        let values = || rows.iter().map(|row| row.estimate.value);
        let (low, high) = (values().fold(f64::INFINITY, f64::min), values().fold(0.0, f64::max));
        let wide = Metric::find(name).is_some_and(|metric| metric.is_size)
            && low > 0.0
            && high > 4.0 * low;
        let is_difference = |row: &&Row| !study.manifest.labels().contains(&row.keys[FILTER]);
        let label = if rows.iter().all(is_difference) {
            format!("difference in {name}")
        } else {
            Metric::label_of(name)
        };
        let y = Axis { log: figure.log_y.unwrap_or(wide), ..Axis::new(&label) };
        let mut panel = Panel {
            title: study.describe(&first.keys, by_panel.iter().copied()),
            x: x.clone(),
            y,
            layers: Vec::new(),
        };
        if rows.iter().any(is_difference) {
            panel.layers.push(Layer::new("", Ink::Grey, Shape::Level, [Point::new(0.0, 0.0)]));
        }
        let lines = members.groups(&by_line)?;
        // Several bands would hide each other.
        if let [line] = &lines[..] {
            panel.layers.extend(spread(findings, &line.rows(), &across));
        }
        for line in lines {
            let line = line.rows();
            let label = study.describe(&line[0].keys, by_line.iter().copied());
            let order = labels.get_index_of(&label).unwrap_or(0);
            let ink = if by_line == [FILTER] {
                filter_ink(study, &line[0].keys[FILTER], order)
            } else {
                Ink::Numbered(order)
            };
            panel.layers.extend(layers(findings, &line, &across, &label, ink));
        }
        panels.push(panel);
    }
    Ok(panels)
}
