//! Where a chart's legend, panels and labels go, so that nothing overlaps and nothing is cut off.

use plotters::prelude::{DrawingBackend, RGBColor, WHITE};
use plotters::style::text_anchor::HPos;

use super::axis::Scale;
use super::frame::Frame;
use super::legend::Legend;
use super::pen::{Drawn, LINE, Pen, Position, fitted, text_width};
use super::{Chart, Ink, Panel, Shape};

const WIDTH: f64 = 1400.0;
const GRID: RGBColor = RGBColor(232, 232, 232);

/// The least room between two labels of an axis.
const LABEL_GAP: f64 = 18.0;

/// So many categories are all named, on up to so many rows.
const MAX_CATEGORIES: usize = 24;
const MAX_LABEL_ROWS: usize = 3;

pub(super) struct Layout<'a> {
    chart: &'a Chart,
    legend: Legend<'a>,
    columns: usize,
    panel_height: f64,
}

fn x_scale(panel: &Panel) -> Scale<'_> {
    let layers = panel.layers.iter().filter(|layer| layer.shape != Shape::Level);
    Scale::new(&panel.x, layers.flat_map(|layer| &layer.points).map(|point| point.x))
}

fn y_scale(panel: &Panel) -> Scale<'_> {
    let layers = panel.layers.iter().filter(|layer| layer.shape != Shape::Upright);
    let points = layers.flat_map(|layer| &layer.points);
    Scale::new(&panel.y, points.flat_map(|point| [point.y, point.range.0, point.range.1]))
}

/// The labels under a panel, which go to their rows in turn.
struct XLabels {
    /// Each with its distance from the panel's left edge.
    ticks: Vec<(f64, String)>,
    rows: usize,
}

impl XLabels {
    /// The most that do not touch, under a plotting area of this `width`.
    fn new(panel: &Panel, width: f64) -> Self {
        let scale = x_scale(panel);
        let labels = |most: usize, rows: usize, longest: f64| {
            let placed = |(share, label): (f64, String)| (share * width, fitted(&label, longest));
            Self { ticks: scale.ticks(most).into_iter().map(placed).collect(), rows }
        };
        let longest = 0.45 * width;
        let count = panel.x.names.len();
        if panel.x.categorical && (1..=MAX_CATEGORIES).contains(&count) {
            let room = MAX_LABEL_ROWS as f64 * width / count as f64 - LABEL_GAP;
            (1..=MAX_LABEL_ROWS)
                .map(|rows| labels(count, rows, longest))
                .find(Self::are_apart)
                .unwrap_or_else(|| labels(count, MAX_LABEL_ROWS, room))
        } else {
            (2..=12)
                .rev()
                .map(|most| labels(most, 1, longest))
                .find(Self::are_apart)
                .unwrap_or_else(|| labels(1, 1, longest))
        }
    }

    fn are_apart(&self) -> bool {
        let mut neighbours = self.ticks.iter().zip(self.ticks.iter().skip(self.rows));
        neighbours.all(|((x, label), (next_x, next))| {
            next_x - x > (text_width(label) + text_width(next)) / 2.0 + LABEL_GAP
        })
    }
}

impl<'a> Layout<'a> {
    pub(super) fn new(chart: &'a Chart) -> Self {
        let (columns, panel_height) = match chart.panels.len() {
            0 | 1 => (1, if chart.stacked { 620.0 } else { 760.0 }),
            2 | 3 if chart.stacked => (1, 420.0),
            2 => (2, 600.0),
            3..=8 => (2, 460.0),
            _ => (2, 340.0),
        };
        Self { chart, legend: Legend::new(&chart.panels, WIDTH), columns, panel_height }
    }

    pub(super) fn size(&self) -> (u32, u32) {
        let rows = self.chart.panels.len().div_ceil(self.columns);
        (WIDTH as u32, (self.legend.height() + rows as f64 * self.panel_height) as u32)
    }

    fn panel_width(&self) -> f64 {
        WIDTH / self.columns as f64
    }

    fn y_ticks(&self, panel: &Panel) -> Vec<(f64, String)> {
        y_scale(panel).ticks((self.panel_height / 60.0) as usize)
    }

    pub(super) fn draw<B: DrawingBackend>(&self, pen: &mut Pen<B>) -> Drawn<B> {
        pen.rectangle((0.0, 0.0), (WIDTH, self.size().1.into()), WHITE)?;
        self.legend.draw(pen)?;
        let labels = self.chart.panels.iter().flat_map(|panel| self.y_ticks(panel));
        let indent = labels.map(|(_, label)| text_width(&label)).fold(0.0, f64::max) + 1.9 * LINE;
        for (index, panel) in self.chart.panels.iter().enumerate() {
            let corner = (
                (index % self.columns) as f64 * self.panel_width(),
                self.legend.height() + (index / self.columns) as f64 * self.panel_height,
            );
            self.draw_panel(pen, panel, corner, indent)?;
        }
        Ok(())
    }

    /// `indent` is the room for the labels on the left.
    fn draw_panel<B: DrawingBackend>(
        &self,
        pen: &mut Pen<B>,
        panel: &Panel,
        corner: Position,
        indent: f64,
    ) -> Drawn<B> {
        let edge = corner.0 + self.panel_width();
        let (left, right) = (corner.0 + indent, edge - 30.0);
        let x_labels = XLabels::new(panel, right - left);
        let more_rows = (x_labels.rows - 1) as f64 * LINE;
        let top = corner.1 + if panel.title.is_empty() { 0.5 * LINE } else { 1.3 * LINE };
        let bottom = corner.1 + self.panel_height - 2.4 * LINE - more_rows;

        for (index, (offset, label)) in x_labels.ticks.iter().enumerate() {
            let x = left + offset;
            let drop = (index % x_labels.rows) as f64 * LINE;
            pen.rectangle((x - 1.0, top), (x, bottom + 8.0), GRID)?;
            let inside = x.min(edge - 4.0 - text_width(label) / 2.0);
            pen.text(label, (inside, bottom + 0.7 * LINE + drop), HPos::Center, false)?;
        }
        for (share, label) in self.y_ticks(panel) {
            let y = bottom - share * (bottom - top);
            pen.rectangle((left - 8.0, y - 1.0), (right, y), GRID)?;
            pen.text(&label, (left - 14.0, y), HPos::Right, false)?;
        }

        let frame = Frame { x: x_scale(panel), y: y_scale(panel), left, right, top, bottom };
        let (filled, others): (Vec<_>, Vec<_>) =
            panel.layers.iter().partition(|layer| matches!(layer.shape, Shape::Band | Shape::Bars));
        filled.into_iter().chain(others).try_for_each(|layer| frame.draw(pen, layer))?;
        pen.line(&[(left, top), (left, bottom), (right, bottom)], Ink::Black.colour(), 2)?;

        let middle = (left + right) / 2.0;
        let title = fitted(&panel.title, right - left + 50.0);
        pen.text(&title, (middle, top - 0.6 * LINE), HPos::Center, false)?;
        let x_name = fitted(&panel.x.label, right - left);
        pen.text(&x_name, (middle, bottom + 1.7 * LINE + more_rows), HPos::Center, false)?;
        let y_name = fitted(&panel.y.label, bottom - top + 1.5 * LINE);
        pen.text(&y_name, (corner.0 + 0.7 * LINE, (top + bottom) / 2.0), HPos::Center, true)
    }
}
