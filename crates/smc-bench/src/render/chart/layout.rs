//! Where a chart's legend, panels and labels go, so that nothing overlaps and nothing is cut off.

use plotters::prelude::{DrawingBackend, RGBColor, WHITE};
use plotters::style::text_anchor::HPos;

use super::axis::Scale;
use super::pen::{Drawn, Pen, Spot, fitted, text_width};
use super::{Chart, Ink, Layer, Panel, Point, Shape};

const WIDTH: f64 = 1400.0;
const LINE: f64 = 40.0;
const KEY: f64 = 56.0;
const MAX_LEGEND: usize = 35;

pub(super) struct Layout<'a> {
    chart: &'a Chart,
    legend: Vec<(Spot, String, &'a Layer)>,
    top: f64,
    columns: usize,
    panel_height: f64,
}

/// A panel's plotting area.
struct Frame<'a> {
    x: Scale<'a>,
    y: Scale<'a>,
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
}

fn y_scale(panel: &Panel) -> Scale<'_> {
    let layers = panel.layers.iter().filter(|layer| layer.shape != Shape::Upright);
    Scale::new(
        &panel.y,
        layers
            .flat_map(|layer| &layer.points)
            .flat_map(|point| [point.y, point.range.0, point.range.1]),
    )
}

fn tint(ink: Ink) -> RGBColor {
    let RGBColor(red, green, blue) = ink.colour();
    let pale = |value: u8| 255 - (255 - value) / 4;
    RGBColor(pale(red), pale(green), pale(blue))
}

/// Keeps only the highest and lowest point in each pixel's width of a long series.
fn thinned(path: &[Spot]) -> Vec<Spot> {
    let extremes = |spots: &[Spot]| {
        let (low, high) = spots.iter().fold((spots[0], spots[0]), |(low, high), &spot| {
            (if spot.1 < low.1 { spot } else { low }, if spot.1 > high.1 { spot } else { high })
        });
        [low, high]
    };
    if path.len() < 4000 {
        path.to_vec()
    } else {
        path.chunk_by(|a, b| a.0 as i32 == b.0 as i32).flat_map(extremes).collect()
    }
}

impl Frame<'_> {
    fn spot(&self, x: f64, y: f64) -> Spot {
        let within = |share: f64| share.clamp(0.0, 1.0);
        (
            self.left + within(self.x.share(x)) * (self.right - self.left),
            self.bottom - within(self.y.share(y)) * (self.bottom - self.top),
        )
    }

    /// The ends of a point's range. On a log axis, one at or below zero is at the edge.
    fn ends(&self, point: &Point) -> [Spot; 2] {
        [point.range.0, point.range.1]
            .map(|y| self.spot(point.x, y))
            .map(|(x, y)| (x, if y.is_nan() { self.bottom } else { y }))
    }

    fn draw<B: DrawingBackend>(&self, pen: &mut Pen<B>, layer: &Layer) -> Drawn<B> {
        let (colour, shape) = (layer.ink.colour(), layer.shape);
        let shown = |point: &Point| {
            (shape == Shape::Level || self.x.share(point.x).is_finite())
                && (shape == Shape::Upright || self.y.share(point.y).is_finite())
                && (shape == Shape::Band || !self.y.cuts_off(point.y))
        };
        for points in layer.points.split(|point| !shown(point)).filter(|points| !points.is_empty())
        {
            let path = thinned(
                &points.iter().map(|point| self.spot(point.x, point.y)).collect::<Vec<_>>(),
            );
            match shape {
                Shape::Line | Shape::Dashed if path.len() == 1 => pen.dot(path[0], colour, 4)?,
                Shape::Line => pen.line(
                    &path,
                    colour,
                    if path.len() > 300 || layer.ink == Ink::Black { 2 } else { 3 },
                )?,
                Shape::Dashed => pen.dashed(&path, colour, 3)?,
                Shape::Dots => path.iter().try_for_each(|&spot| pen.dot(spot, colour, 4))?,
                Shape::Hollow => {
                    path.iter().try_for_each(|&spot| pen.marker(spot, layer.ink, true))?
                }
                Shape::Level => path.iter().try_for_each(|&(_, y)| {
                    pen.dashed(&[(self.left, y), (self.right, y)], colour, 3)
                })?,
                Shape::Upright => path.iter().try_for_each(|&(x, _)| {
                    pen.dashed(&[(x, self.top), (x, self.bottom)], colour, 3)
                })?,
                Shape::Band => {
                    let [low, high] = [0, 1].map(|end| {
                        thinned(
                            &points.iter().map(|point| self.ends(point)[end]).collect::<Vec<_>>(),
                        )
                    });
                    pen.polygon(
                        &low.into_iter().chain(high.into_iter().rev()).collect::<Vec<_>>(),
                        tint(layer.ink),
                    )?;
                }
                Shape::Bars => {
                    let floor = self.spot(points[0].x, 0.0).1;
                    let mut outline = vec![(path[0].0, floor)];
                    outline.extend(
                        path.windows(2)
                            .flat_map(|bar| [bar[0], (bar[1].0, bar[0].1)])
                            .chain([(path[path.len() - 1].0, floor)]),
                    );
                    pen.polygon(&outline, tint(layer.ink))?;
                    pen.line(&outline, colour, 2)?;
                }
                Shape::Marked | Shape::Markers => {
                    if shape == Shape::Marked {
                        pen.line(&path, colour, 3)?;
                    }
                    for (point, &spot) in points.iter().zip(&path) {
                        let [low, high] = self.ends(point);
                        if low.1 - high.1 > 14.0 {
                            pen.line(
                                &[
                                    (low.0 - 6.0, low.1),
                                    (low.0 + 6.0, low.1),
                                    low,
                                    high,
                                    (high.0 - 6.0, high.1),
                                    (high.0 + 6.0, high.1),
                                ],
                                colour,
                                2,
                            )?;
                        }
                        pen.marker(spot, layer.ink, false)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// The most ticks whose labels do not touch.
    fn x_ticks(&self) -> Vec<(f64, String)> {
        let width = self.right - self.left;
        let ticks = |most| {
            self.x
                .ticks(most)
                .into_iter()
                .map(|(share, label)| (self.left + share * width, fitted(&label, 0.45 * width)))
                .collect::<Vec<_>>()
        };
        let apart = |pair: &[(f64, String)]| {
            pair[1].0 - pair[0].0 > (text_width(&pair[0].1) + text_width(&pair[1].1)) / 2.0 + 18.0
        };
        (2..=12)
            .rev()
            .map(ticks)
            .find(|ticks| ticks.windows(2).all(apart))
            .unwrap_or_else(|| ticks(1))
    }
}

impl<'a> Layout<'a> {
    pub(super) fn new(chart: &'a Chart) -> Self {
        let (mut legend, mut at) = (Vec::<(Spot, String, &Layer)>::new(), (40.0, 0.75 * LINE));
        for layer in chart
            .panels
            .iter()
            .flat_map(|panel| &panel.layers)
            .filter(|layer| !layer.label.is_empty() && !layer.points.is_empty())
        {
            if legend.len() < MAX_LEGEND
                && legend.iter().all(|(.., known)| known.label != layer.label)
            {
                let label = fitted(&layer.label, WIDTH - 80.0 - KEY);
                let width = KEY + 12.0 + text_width(&label);
                at = if at.0 + width > WIDTH - 20.0 { (40.0, at.1 + LINE) } else { at };
                legend.push((at, label, layer));
                at.0 += width + 36.0;
            }
        }
        let (columns, panel_height) = match chart.panels.len() {
            0 | 1 => (1, if chart.stacked { 620.0 } else { 760.0 }),
            2 | 3 if chart.stacked => (1, 420.0),
            2 => (2, 600.0),
            3..=8 => (2, 460.0),
            _ => (2, 340.0),
        };
        Self {
            chart,
            top: if legend.is_empty() { 0.0 } else { at.1 + 0.5 * LINE },
            legend,
            columns,
            panel_height,
        }
    }

    pub(super) fn size(&self) -> (u32, u32) {
        (
            WIDTH as u32,
            (self.top + self.chart.panels.len().div_ceil(self.columns) as f64 * self.panel_height)
                as u32,
        )
    }

    fn y_ticks(&self, panel: &Panel) -> Vec<(f64, String)> {
        y_scale(panel).ticks((self.panel_height / 60.0) as usize)
    }

    pub(super) fn draw<B: DrawingBackend>(&self, pen: &mut Pen<B>) -> Drawn<B> {
        pen.rectangle((0.0, 0.0), (WIDTH, self.size().1.into()), WHITE)?;
        for &((x, y), ref label, layer) in &self.legend {
            let (ends, middle, colour) =
                ([(x, y), (x + KEY, y)], (x + KEY / 2.0, y), layer.ink.colour());
            match layer.shape {
                Shape::Line | Shape::Marked => pen.line(&ends, colour, 3)?,
                Shape::Dashed | Shape::Level | Shape::Upright => pen.dashed(&ends, colour, 3)?,
                Shape::Band | Shape::Bars => {
                    pen.rectangle((x, y - 12.0), (x + KEY, y + 12.0), tint(layer.ink))?
                }
                Shape::Dots => pen.dot(middle, colour, 4)?,
                Shape::Markers | Shape::Hollow => {}
            }
            if matches!(layer.shape, Shape::Marked | Shape::Markers | Shape::Hollow) {
                pen.marker(middle, layer.ink, layer.shape == Shape::Hollow)?;
            }
            pen.text(label, (x + KEY + 12.0, y), HPos::Left, false)?;
        }
        let labels = self.chart.panels.iter().flat_map(|panel| self.y_ticks(panel));
        let indent = labels.map(|(_, label)| text_width(&label)).fold(0.0, f64::max) + 1.9 * LINE;
        let width = WIDTH / self.columns as f64;
        self.chart.panels.iter().enumerate().try_for_each(|(index, panel)| {
            let corner = (
                (index % self.columns) as f64 * width,
                self.top + (index / self.columns) as f64 * self.panel_height,
            );
            self.draw_panel(pen, panel, corner, width, indent)
        })
    }

    fn draw_panel<B: DrawingBackend>(
        &self,
        pen: &mut Pen<B>,
        panel: &Panel,
        corner: Spot,
        width: f64,
        indent: f64,
    ) -> Drawn<B> {
        let (left, right) = (corner.0 + indent, corner.0 + width - 30.0);
        let (top, bottom) = (
            corner.1 + if panel.title.is_empty() { 0.5 * LINE } else { 1.3 * LINE },
            corner.1 + self.panel_height - 2.4 * LINE,
        );
        let xs = panel
            .layers
            .iter()
            .filter(|layer| layer.shape != Shape::Level)
            .flat_map(|layer| &layer.points)
            .map(|point| point.x);
        let frame =
            Frame { x: Scale::new(&panel.x, xs), y: y_scale(panel), left, right, top, bottom };
        let (grid, middle) = (RGBColor(232, 232, 232), (left + right) / 2.0);
        for (x, label) in frame.x_ticks() {
            pen.rectangle((x - 1.0, top), (x, bottom + 8.0), grid)?;
            let inside = x.min(corner.0 + width - 4.0 - text_width(&label) / 2.0);
            pen.text(&label, (inside, bottom + 0.7 * LINE), HPos::Center, false)?;
        }
        for (share, label) in self.y_ticks(panel) {
            let y = bottom - share * (bottom - top);
            pen.rectangle((left - 8.0, y - 1.0), (right, y), grid)?;
            pen.text(&label, (left - 14.0, y), HPos::Right, false)?;
        }
        let (behind, before): (Vec<_>, Vec<_>) =
            panel.layers.iter().partition(|layer| matches!(layer.shape, Shape::Band | Shape::Bars));
        behind.into_iter().chain(before).try_for_each(|layer| frame.draw(pen, layer))?;
        pen.line(&[(left, top), (left, bottom), (right, bottom)], Ink::Black.colour(), 2)?;
        pen.text(
            &fitted(&panel.title, right - left + 50.0),
            (middle, top - 0.6 * LINE),
            HPos::Center,
            false,
        )?;
        pen.text(
            &fitted(&panel.x.label, right - left),
            (middle, bottom + 1.7 * LINE),
            HPos::Center,
            false,
        )?;
        pen.text(
            &fitted(&panel.y.label, bottom - top + 1.5 * LINE),
            (corner.0 + 0.7 * LINE, (top + bottom) / 2.0),
            HPos::Center,
            true,
        )
    }
}
