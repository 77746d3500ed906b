//! Lines, markers and text in pixels, on any of plotters' backends.

use plotters::prelude::{
    Color, DrawingBackend, FontTransform, IntoFont, RGBColor, TextStyle, WHITE,
};
use plotters::style::text_anchor::{HPos, Pos, VPos};
use plotters_backend::DrawingErrorKind;

use super::Ink;

/// The first is built into the program. The others are for viewers of the SVG that lack it.
pub(super) const FONT: &str = "DejaVu Sans, Verdana, sans-serif";
const FONT_SIZE: f64 = 31.0;

/// The height of a line of text.
pub(super) const LINE: f64 = 40.0;

const DASH: f64 = 16.0;
const DASH_GAP: f64 = 12.0;

/// In pixels, to the right and down from the top left corner.
pub(super) type Position = (f64, f64);
pub(super) type Drawn<B> = Result<(), DrawingErrorKind<<B as DrawingBackend>::ErrorType>>;

/// With a little to spare, because viewers differ.
pub(super) fn text_width(text: &str) -> f64 {
    (FONT, FONT_SIZE).into_font().box_size(text).map_or(0.0, |(width, _)| 1.02 * f64::from(width))
}

/// `text` on one line, cut to fit.
pub(super) fn fitted(text: &str, width: f64) -> String {
    let mut text: Vec<char> =
        text.chars().take(300).map(|c| if c.is_control() { ' ' } else { c }).collect();
    while text.len() > 1 && text_width(&String::from_iter(&text)) > width {
        text.truncate(text.len() - 2);
        text.push('…');
    }
    text.into_iter().collect()
}

fn pixel((x, y): Position) -> (i32, i32) {
    (x.round() as i32, y.round() as i32)
}

pub(super) struct Pen<'a, B> {
    backend: &'a mut B,
    /// Whether the backend needs help: plotters' own thick lines are jagged, with spikes at the
    /// joints.
    bitmap: bool,
}

impl<'a, B: DrawingBackend> Pen<'a, B> {
    pub(super) fn new(backend: &'a mut B, bitmap: bool) -> Self {
        Self { backend, bitmap }
    }

    pub(super) fn text(&mut self, text: &str, at: Position, side: HPos, upright: bool) -> Drawn<B> {
        let font = (FONT, FONT_SIZE).into_font().transform(if upright {
            FontTransform::Rotate270
        } else {
            FontTransform::None
        });
        let colour = Ink::Black.colour();
        let style = TextStyle::from(font).color(&colour).pos(Pos::new(side, VPos::Center));
        // On a bitmap, plotters sets text this much higher than it says.
        let drop = if self.bitmap { 0.2 * FONT_SIZE } else { 0.0 };
        let at = if upright { (at.0 + drop, at.1) } else { (at.0, at.1 + drop) };
        if text.is_empty() { Ok(()) } else { self.backend.draw_text(text, &style, pixel(at)) }
    }

    pub(super) fn rectangle(&mut self, from: Position, to: Position, colour: RGBColor) -> Drawn<B> {
        self.backend.draw_rect(pixel(from), pixel(to), &colour.filled(), true)
    }

    pub(super) fn polygon(&mut self, corners: &[Position], colour: RGBColor) -> Drawn<B> {
        self.backend.fill_polygon(corners.iter().copied().map(pixel), &colour.filled())
    }

    pub(super) fn line(&mut self, path: &[Position], colour: RGBColor, width: u32) -> Drawn<B> {
        if self.bitmap {
            return path.windows(2).try_for_each(|ends| {
                self.smooth_segment(ends[0], ends[1], colour, f64::from(width) / 2.0)
            });
        }
        self.backend.draw_path(path.iter().copied().map(pixel), &colour.stroke_width(width))
    }

    /// Inks each pixel by how far it lies within `radius` of the segment.
    fn smooth_segment(
        &mut self,
        from: Position,
        to: Position,
        colour: RGBColor,
        radius: f64,
    ) -> Drawn<B> {
        let (dx, dy) = (to.0 - from.0, to.1 - from.1);
        let reach = radius + 1.0;
        let squared_length = (dx * dx + dy * dy).max(1e-9);
        for y in (from.1.min(to.1) - reach) as i32..=(from.1.max(to.1) + reach) as i32 {
            let x_at = |y: f64, flat| {
                from.0 + dx * if dy == 0.0 { flat } else { ((y - from.1) / dy).clamp(0.0, 1.0) }
            };
            let (a, b) = (x_at(f64::from(y) - reach, 0.0), x_at(f64::from(y) + reach, 1.0));
            for x in (a.min(b) - reach) as i32..=(a.max(b) + reach) as i32 {
                let (px, py) = (f64::from(x) - from.0, f64::from(y) - from.1);
                let along = ((px * dx + py * dy) / squared_length).clamp(0.0, 1.0);
                let cover =
                    radius + 0.5 - ((px - along * dx).powi(2) + (py - along * dy).powi(2)).sqrt();
                if cover > 0.0 {
                    self.backend
                        .draw_pixel((x, y), colour.mix(cover.min(1.0)).to_backend_color())?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn dashed(&mut self, path: &[Position], colour: RGBColor, width: u32) -> Drawn<B> {
        // The dash or gap that is under way, and how much of it is still to come.
        let mut stretch = Vec::from_iter(path.first().copied());
        let mut is_dash = true;
        let mut left = DASH;
        for ends in path.windows(2) {
            let (from, to) = (ends[0], ends[1]);
            let length = (to.0 - from.0).hypot(to.1 - from.1);
            let mut done = 0.0;
            while length - done > left {
                done += left;
                let share = done / length;
                let end = (from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1));
                stretch.push(end);
                if is_dash {
                    self.line(&stretch, colour, width)?;
                }
                stretch = vec![end];
                is_dash = !is_dash;
                left = if is_dash { DASH } else { DASH_GAP };
            }
            left -= length - done;
            stretch.push(to);
        }
        if is_dash { self.line(&stretch, colour, width) } else { Ok(()) }
    }

    pub(super) fn dot(&mut self, at: Position, colour: RGBColor, radius: u32) -> Drawn<B> {
        if self.bitmap {
            self.smooth_segment(at, at, colour, radius.into())
        } else {
            self.backend.draw_circle(pixel(at), radius, &colour.filled(), true)
        }
    }

    pub(super) fn marker(&mut self, at: Position, ink: Ink, hollow: bool) -> Drawn<B> {
        let number = if let Ink::Numbered(number) = ink { number } else { 0 };
        // A circle, a square, a triangle, a diamond, and a triangle on its point.
        let (sides, turn, radius) =
            [(12, 0.0, 7.0), (4, 0.125, 8.5), (3, 0.75, 9.0), (4, 0.0, 8.5), (3, 0.25, 9.0)]
                [number % 5];
        let corner = |index: i32| {
            let (sin, cos) =
                (std::f64::consts::TAU * (turn + f64::from(index) / f64::from(sides))).sin_cos();
            (at.0.round() + radius * cos, at.1.round() + radius * sin)
        };
        let outline: Vec<Position> = (0..=sides).map(corner).collect();
        self.polygon(&outline, if hollow { WHITE } else { ink.colour() })?;
        self.line(&outline, ink.colour(), 3)
    }
}
