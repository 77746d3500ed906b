//! A panel's plotting area, and each shape of layer in it.

use plotters::prelude::DrawingBackend;

use super::axis::Scale;
use super::pen::{Drawn, Pen, Position};
use super::{Ink, Layer, Point, Shape};

/// Its edges are in pixels.
pub(super) struct Frame<'a> {
    pub(super) x: Scale<'a>,
    pub(super) y: Scale<'a>,
    pub(super) left: f64,
    pub(super) right: f64,
    pub(super) top: f64,
    pub(super) bottom: f64,
}

/// Keeps only the highest and lowest point in each pixel's width of a long series.
fn thinned(path: Vec<Position>) -> Vec<Position> {
    if path.len() < 4000 {
        return path;
    }
    let extremes = |column: &[Position]| {
        column.iter().fold([column[0]; 2], |[least, most], &at| {
            [if at.1 < least.1 { at } else { least }, if at.1 > most.1 { at } else { most }]
        })
    };
    path.chunk_by(|a, b| a.0 as i32 == b.0 as i32).flat_map(extremes).collect()
}

impl Frame<'_> {
    /// A value beyond the frame is at its edge.
    fn position(&self, x: f64, y: f64) -> Position {
        (
            self.left + self.x.share(x).clamp(0.0, 1.0) * (self.right - self.left),
            self.bottom - self.y.share(y).clamp(0.0, 1.0) * (self.bottom - self.top),
        )
    }

    /// The ends of a point's range. On a log axis, one at or below zero is at the edge.
    fn ends(&self, point: &Point) -> [Position; 2] {
        [point.range.0, point.range.1]
            .map(|y| self.position(point.x, y))
            .map(|(x, y)| (x, if y.is_nan() { self.bottom } else { y }))
    }

    pub(super) fn draw<B: DrawingBackend>(&self, pen: &mut Pen<B>, layer: &Layer) -> Drawn<B> {
        let is_shown = |point: &Point| {
            (layer.shape == Shape::Level || self.x.share(point.x).is_finite())
                && (layer.shape == Shape::Upright || self.y.share(point.y).is_finite())
                && (layer.shape == Shape::Band || !self.y.cuts_off(point.y))
        };
        let stretches = layer.points.split(|point| !is_shown(point));
        stretches
            .filter(|points| !points.is_empty())
            .try_for_each(|points| self.draw_stretch(pen, layer, points))
    }

    /// `points` are some of the layer's, with no gap between them.
    fn draw_stretch<B: DrawingBackend>(
        &self,
        pen: &mut Pen<B>,
        &Layer { ink, shape, .. }: &Layer,
        points: &[Point],
    ) -> Drawn<B> {
        let colour = ink.colour();
        let path = thinned(points.iter().map(|point| self.position(point.x, point.y)).collect());
        match shape {
            Shape::Line | Shape::Dashed if path.len() == 1 => pen.dot(path[0], colour, 4),
            Shape::Line if path.len() > 300 || ink == Ink::Black => pen.line(&path, colour, 2),
            Shape::Line => pen.line(&path, colour, 3),
            Shape::Dashed => pen.dashed(&path, colour, 3),
            Shape::Dots => path.iter().try_for_each(|&at| pen.dot(at, colour, 4)),
            Shape::Hollow => path.iter().try_for_each(|&at| pen.marker(at, ink, true)),
            Shape::Level => path
                .iter()
                .try_for_each(|&(_, y)| pen.dashed(&[(self.left, y), (self.right, y)], colour, 3)),
            Shape::Upright => path
                .iter()
                .try_for_each(|&(x, _)| pen.dashed(&[(x, self.top), (x, self.bottom)], colour, 3)),
            Shape::Band => {
                let [mut outline, upper] = [0, 1]
                    .map(|end| thinned(points.iter().map(|point| self.ends(point)[end]).collect()));
                outline.extend(upper.into_iter().rev());
                pen.polygon(&outline, ink.tint())
            }
            Shape::Bars => {
                let floor = self.position(points[0].x, 0.0).1;
                let mut outline = vec![(path[0].0, floor)];
                outline.extend(path.windows(2).flat_map(|bar| [bar[0], (bar[1].0, bar[0].1)]));
                outline.push((path[path.len() - 1].0, floor));
                pen.polygon(&outline, ink.tint())?;
                pen.line(&outline, colour, 2)
            }
            Shape::Marked => {
                pen.line(&path, colour, 3)?;
                points.iter().try_for_each(|point| self.draw_marker(pen, point, ink))
            }
            Shape::Markers => points.iter().try_for_each(|point| self.draw_marker(pen, point, ink)),
        }
    }

    /// With its error bar, unless the marker would cover that.
    fn draw_marker<B: DrawingBackend>(
        &self,
        pen: &mut Pen<B>,
        point: &Point,
        ink: Ink,
    ) -> Drawn<B> {
        let [(x, low), (_, high)] = self.ends(point);
        if low - high > 14.0 {
            let (left, right) = (x - 6.0, x + 6.0);
            let bar = [(left, low), (right, low), (x, low), (x, high), (left, high), (right, high)];
            pen.line(&bar, ink.colour(), 2)?;
        }
        pen.marker(self.position(point.x, point.y), ink, false)
    }
}
