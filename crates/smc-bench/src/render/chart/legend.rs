//! One legend for all panels, in rows above them, where it can hide no data.

use plotters::prelude::DrawingBackend;
use plotters::style::text_anchor::HPos;

use super::pen::{Drawn, LINE, Pen, Position, fitted, text_width};
use super::{Layer, Panel, Shape};

/// The width of the sample of a layer that stands before its label.
const SAMPLE: f64 = 56.0;
const MARGIN: f64 = 40.0;

/// Beyond this, colours and markers repeat.
const MAX_ENTRIES: usize = 35;

struct Entry<'a> {
    /// Of the sample's left end.
    at: Position,
    /// The layer's label, cut to fit.
    text: String,
    layer: &'a Layer,
}

pub(super) struct Legend<'a>(Vec<Entry<'a>>);

impl<'a> Legend<'a> {
    /// An entry for the first layer with each label, in a picture of this `width`.
    pub(super) fn new(panels: &'a [Panel], width: f64) -> Self {
        let mut entries: Vec<Entry> = Vec::new();
        let (mut x, mut y) = (MARGIN, 0.75 * LINE);
        for layer in panels.iter().flat_map(|panel| &panel.layers) {
            let is_new = entries.iter().all(|entry| entry.layer.label != layer.label);
            if !is_new || layer.label.is_empty() || layer.points.is_empty() {
                continue;
            }
            let text = fitted(&layer.label, width - 2.0 * MARGIN - SAMPLE);
            let length = SAMPLE + 12.0 + text_width(&text);
            if x + length > width - MARGIN / 2.0 {
                (x, y) = (MARGIN, y + LINE);
            }
            entries.push(Entry { at: (x, y), text, layer });
            x += length + 36.0;
            if entries.len() == MAX_ENTRIES {
                break;
            }
        }
        Self(entries)
    }

    pub(super) fn height(&self) -> f64 {
        self.0.last().map_or(0.0, |entry| entry.at.1 + 0.5 * LINE)
    }

    pub(super) fn draw<B: DrawingBackend>(&self, pen: &mut Pen<B>) -> Drawn<B> {
        self.0.iter().try_for_each(|entry| entry.draw(pen))
    }
}

impl Entry<'_> {
    fn draw<B: DrawingBackend>(&self, pen: &mut Pen<B>) -> Drawn<B> {
        let (x, y) = self.at;
        let ends = [(x, y), (x + SAMPLE, y)];
        let middle = (x + SAMPLE / 2.0, y);
        let ink = self.layer.ink;
        match self.layer.shape {
            Shape::Line => pen.line(&ends, ink.colour(), 3)?,
            Shape::Marked => {
                pen.line(&ends, ink.colour(), 3)?;
                pen.marker(middle, ink, false)?;
            }
            Shape::Dashed | Shape::Level | Shape::Upright => pen.dashed(&ends, ink.colour(), 3)?,
            Shape::Band | Shape::Bars => {
                pen.rectangle((x, y - 12.0), (x + SAMPLE, y + 12.0), ink.tint())?
            }
            Shape::Dots => pen.dot(middle, ink.colour(), 4)?,
            Shape::Markers => pen.marker(middle, ink, false)?,
            Shape::Hollow => pen.marker(middle, ink, true)?,
        }
        pen.text(&self.text, (x + SAMPLE + 12.0, y), HPos::Left, false)
    }
}
