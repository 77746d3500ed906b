//! A metric against one key of the summary, with a line or a panel for each value of the others.

use indexmap::IndexSet;

use super::{extent, filter_ink, swept_keys};
use crate::aggregate::{Row, Selection};
use crate::error::Result;
use crate::judge::{Kind, Outcome};
use crate::manifest::{FigureSpec, MetricFigure};
use crate::metrics::Metric;
use crate::plan::{FILTER, MAX_PANELS, PARTICLES, Study};
use crate::render::Findings;
use crate::render::chart::{Axis, Ink, Layer, Panel, Point, Shape};
use crate::render::wording::{describe, key_value};

/// More points than this get a band in place of error bars.
const MAX_MARKERS: usize = 25;

/// A log axis with up to this many values is labelled at those, and not at round numbers.
const MAX_NAMED: usize = 12;

fn time_key(study: &Study) -> usize {
    study.keys().len() - 2
}

/// The key on the horizontal axis, which holds numbers or else words.
struct Horizontal<'a> {
    key: usize,
    values: IndexSet<&'a str>,
    numeric: bool,
}

impl<'a> Horizontal<'a> {
    fn new(rows: &[&'a Row], key: usize) -> Self {
        let values = rows.iter().map(|row| row.keys[key].as_str());
        let values: IndexSet<&str> = values.filter(|value| !value.is_empty()).collect();
        let numeric = key != FILTER && values.iter().all(|value| value.parse::<f64>().is_ok());
        Self { key, values, numeric }
    }

    fn place(&self, value: &str) -> f64 {
        if self.numeric {
            value.parse().unwrap_or(f64::NAN)
        } else {
            self.values.get_index_of(value).map_or(f64::NAN, |index| index as f64)
        }
    }

    fn of(&self, row: &Row) -> f64 {
        self.place(&row.keys[self.key])
    }

    fn axis(&self, study: &Study, log: Option<bool>) -> Axis {
        let log = self.numeric && log.unwrap_or(self.key == PARTICLES);
        if self.key == time_key(study) && !log {
            return Axis::time(study.scenarios[0].shared_times());
        }
        let mut names: Vec<_> =
            self.values.iter().map(|&value| (self.place(value), key_value(value))).collect();
        names.sort_by(|a, b| a.0.total_cmp(&b.0));
        let whole = names.iter().all(|(place, _)| place.fract() == 0.0);
        if self.numeric && !(log && names.len() <= MAX_NAMED) {
            names.clear();
        }
        let has_fits = self.key == FILTER && !study.manifest.fits.is_empty();
        let label = if has_fits { "method".into() } else { study.key_name(self.key) };
        let margin = if self.numeric { 0.0 } else { 0.5 };
        Axis { log, whole, names, margin, categorical: !self.numeric, ..Axis::new(&label) }
    }
}

/// Which keys make the horizontal axis, the panels and the lines.
struct Plot<'a> {
    findings: &'a Findings<'a>,
    figure: &'a MetricFigure,
    x: Horizontal<'a>,
    by_panel: Vec<usize>,
    by_line: Vec<usize>,
    /// Of the lines of all panels, so that each has one colour throughout.
    labels: IndexSet<String>,
}

impl<'a> Plot<'a> {
    fn new(
        findings: &'a Findings<'a>,
        figure: &'a MetricFigure,
        chosen: &Selection<'a>,
    ) -> Result<Self> {
        let study = findings.study;
        let rows = chosen.rows();
        let candidates = [time_key(study), PARTICLES].into_iter().chain(swept_keys(study));
        let default = chosen.varying(candidates)?.first().copied().unwrap_or(FILTER);
        let named = figure.x.as_deref().and_then(|name| study.key_index(name));
        let x = Horizontal::new(&rows, named.unwrap_or(default));
        let by_panel: IndexSet<_> =
            figure.panels.iter().filter_map(|name| study.key_index(name)).collect();
        let by_panel = chosen.varying(by_panel.into_iter().filter(|&key| key != x.key))?;
        let others = (0..study.keys().len()).filter(|key| *key != x.key && !by_panel.contains(key));
        let mut by_line = chosen.varying(others)?;
        // Even a single filter is named.
        if x.key != FILTER && !by_panel.contains(&FILTER) && !by_line.contains(&FILTER) {
            by_line.insert(0, FILTER);
        }
        let mut plot = Self { findings, figure, x, by_panel, by_line, labels: IndexSet::new() };
        plot.labels = rows.iter().map(|row| plot.label(row)).collect();
        Ok(plot)
    }

    fn is_difference(&self, row: &Row) -> bool {
        !self.findings.study.manifest.labels().contains(&row.keys[FILTER])
    }

    /// Of the line that `row` is on.
    fn label(&self, row: &Row) -> String {
        let label = describe(self.findings.study, &row.keys, self.by_line.iter().copied());
        // A filter's own label may hold hyphens.
        if self.is_difference(row) { label.replace(" - ", " − ") } else { label }
    }

    /// Each panel's title and rows. A row without a value for a key of the panels is in all of them.
    fn split(&self, chosen: &Selection<'a>) -> Result<Vec<(String, Selection<'a>)>> {
        let firsts = chosen.groups(&self.by_panel)?.into_iter().map(|panel| panel.rows()[0]);
        let placed =
            firsts.filter(|row| self.by_panel.iter().all(|&key| !row.keys[key].is_empty()));
        let mut panels = Vec::new();
        for first in placed.take(MAX_PANELS + 1) {
            let mut members = chosen.clone();
            for &key in &self.by_panel {
                members = members.with(key, &[first.keys[key].clone(), String::new()])?;
            }
            let title = describe(self.findings.study, &first.keys, self.by_panel.iter().copied());
            panels.push((title, members));
        }
        Ok(panels)
    }

    /// Our value with one standard error, which for a percentage ends at 0 and 100.
    fn ours(&self, row: &Row) -> Point {
        let point = Point::with_error(self.x.of(row), row.estimate.value, row.estimate.se());
        let name = &self.figure.metric;
        let is_share = Metric::find(name).is_some_and(|one| one.is_share && one.name == name);
        if is_share && !self.is_difference(row) {
            let (low, high) = point.range;
            Point { range: (low.clamp(0.0, 100.0), high.clamp(0.0, 100.0)), ..point }
        } else {
            point
        }
    }

    /// The published value beside `row`, if it is comparable.
    fn published(&self, row: &Row) -> Option<(Kind, Point)> {
        let verdict = self.findings.published(row)?;
        let point = Point::new(self.x.of(row), verdict.published?.0);
        (verdict.outcome != Outcome::NotComparable).then_some((verdict.kind, point))
    }

    /// The published values of a `line`. One that is judged again is marked only once in the `panel`.
    fn theirs(&self, line: &[&Row], panel: &[&Row]) -> Vec<Point> {
        let is_marked = |point: &Point| {
            let mut all = panel.iter().filter_map(|row| self.published(row));
            all.any(|(kind, other)| kind == Kind::Value && (other.x, other.y) == (point.x, point.y))
        };
        line.iter()
            .filter_map(|row| self.published(row))
            .filter(|(kind, point)| *kind == Kind::Value || !is_marked(point))
            .map(|(_, point)| point)
            .collect()
    }

    fn layers(&self, line: &[&Row], panel: &[&Row]) -> Vec<Layer> {
        let first = line[0];
        let label = self.label(first);
        let order = self.labels.get_index_of(&label).unwrap_or(0);
        let ink = if self.by_line == [FILTER] {
            filter_ink(self.findings.study, &first.keys[FILTER], order)
        } else {
            Ink::Numbered(order)
        };
        if first.keys[self.x.key].is_empty() {
            let level = [Point::new(0.0, first.estimate.value)];
            return vec![Layer::new(&label, ink, Shape::Level, level)];
        }
        let mut points: Vec<_> = line.iter().map(|row| self.ours(row)).collect();
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        if self.x.numeric && points.len() > MAX_MARKERS {
            let band = Layer::new("", ink, Shape::Band, points.clone());
            return vec![band, Layer::new(&label, ink, Shape::Line, points)];
        }
        let theirs = self.theirs(line, panel);
        let (our_label, their_label) = if label.is_empty() && !theirs.is_empty() {
            ("ours", "paper".to_owned())
        } else {
            (label.as_str(), format!("{label} (paper)"))
        };
        let shape = if self.x.numeric { Shape::Marked } else { Shape::Markers };
        vec![
            Layer::new(our_label, ink, shape, points),
            Layer::new(&their_label, ink, Shape::Hollow, theirs),
        ]
    }

    /// The central 90% of the series among which the line's published values were judged.
    fn spread(&self, line: &[&Row]) -> Option<Layer> {
        let central = |row: &&Row| {
            let [low, median, high] = self.findings.published(row)?.standing?.quantiles;
            Some(Point { x: self.x.of(row), y: median, range: (low, high) })
        };
        let mut points: Vec<_> = line.iter().filter_map(central).collect();
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        (self.x.numeric && points.len() > 1)
            .then(|| Layer::new("90% of the series", Ink::Grey, Shape::Band, points))
    }

    fn panel(&self, title: String, members: &Selection, log: bool) -> Result<Panel> {
        let rows = members.rows();
        let mut layers = Vec::new();
        if rows.iter().any(|row| self.is_difference(row)) {
            layers.push(Layer::new("", Ink::Grey, Shape::Level, [Point::new(0.0, 0.0)]));
        }
        let lines = members.groups(&self.by_line)?;
        // Several bands would hide each other.
        if let [line] = &lines[..] {
            layers.extend(self.spread(&line.rows()));
        }
        layers.extend(lines.iter().flat_map(|line| self.layers(&line.rows(), &rows)));
        let label = if rows.iter().all(|row| self.is_difference(row)) {
            format!("difference in {}", self.figure.metric)
        } else {
            Metric::label_of(&self.figure.metric)
        };
        let x = self.x.axis(self.findings.study, self.figure.log_x);
        Ok(Panel { title, x, y: Axis { log, ..Axis::new(&label) }, layers })
    }
}

pub(super) fn panels(
    findings: &Findings,
    spec: &FigureSpec,
    figure: &MetricFigure,
) -> Result<Vec<Panel>> {
    let chosen = findings.summary.select(std::slice::from_ref(&figure.metric), &spec.only)?;
    let plot = Plot::new(findings, figure, &chosen)?;
    let split = plot.split(&chosen)?;
    let range = |members: &Selection| extent(members.rows().iter().map(|row| row.estimate.value));
    let ranges: Vec<_> = split.iter().map(|(_, members)| range(members)).collect();
    // If one panel needs a log axis, all get one that can, so that their slopes mean the same.
    let is_wide = Metric::find(&figure.metric).is_some_and(|metric| metric.is_size)
        && ranges.iter().any(|&(low, high)| low > 0.0 && high > 4.0 * low);
    let mut panels = Vec::new();
    for ((title, members), (low, _)) in split.into_iter().zip(ranges) {
        panels.push(plot.panel(title, &members, figure.log_y.unwrap_or(is_wide && low > 0.0))?);
    }
    Ok(panels)
}
