//! A chart as plain data, and its two forms: SVG and PNG.
//!
//! A chart has panels, and a panel has layers of points. Its maker gives only values and labels.
//! `layout` finds the place of everything, and plotters serves only as the pen.

mod axis;
mod frame;
mod layout;
mod legend;
mod pen;

use std::path::Path;
use std::sync::Once;

use plotters::prelude::{BitMapBackend, DrawingBackend, FontStyle, RGBColor, SVGBackend};

use crate::error::{Error, Result};
use crate::files;
use crate::folder::Folder;
pub(crate) use axis::Axis;
use layout::Layout;
use pen::Pen;

pub(crate) struct Chart {
    pub(crate) panels: Vec<Panel>,
    /// Whether a few panels go one above the other, as series over time do.
    pub(crate) stacked: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Panel {
    pub(crate) title: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    /// From the back to the front.
    pub(crate) layers: Vec<Layer>,
}

#[derive(Clone)]
pub(crate) struct Layer {
    /// For the legend.
    pub(crate) label: String,
    pub(crate) ink: Ink,
    pub(crate) shape: Shape,
    pub(crate) points: Vec<Point>,
}

/// A point that is not finite is a gap.
#[derive(Clone, Copy)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
    /// The ends of its error bar, or of the band around it.
    pub(crate) range: (f64, f64),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    Line,
    Dashed,
    /// A line with markers and error bars.
    Marked,
    /// Markers and error bars alone.
    Markers,
    Hollow,
    Dots,
    Band,
    /// A bar from each point to the next.
    Bars,
    /// A line across the panel, at each point's y.
    Level,
    /// A line up the panel, at each point's x.
    Upright,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ink {
    /// A colour and a marker. They repeat together only after 35 numbers.
    Numbered(usize),
    Black,
    Grey,
}

impl Ink {
    pub(crate) const COLOURS: usize = 7;

    /// The colours are Okabe and Ito's, which colour-blind readers can tell apart.
    fn colour(self) -> RGBColor {
        const PALETTE: [u32; Ink::COLOURS] =
            [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000];
        let [_, red, green, blue] = match self {
            Self::Numbered(number) => PALETTE[number % PALETTE.len()],
            Self::Black => 0x1a1a1a,
            Self::Grey => 0x909090,
        }
        .to_be_bytes();
        RGBColor(red, green, blue)
    }

    /// For what is filled.
    fn tint(self) -> RGBColor {
        let RGBColor(red, green, blue) = self.colour();
        let pale = |value: u8| 255 - (255 - value) / 4;
        RGBColor(pale(red), pale(green), pale(blue))
    }
}

impl Point {
    pub(crate) fn new(x: f64, y: f64) -> Self {
        Self { x, y, range: (y, y) }
    }

    pub(crate) fn with_error(x: f64, y: f64, error: f64) -> Self {
        Self { x, y, range: if error.is_finite() { (y - error, y + error) } else { (y, y) } }
    }
}

impl Layer {
    pub(crate) fn new(
        label: &str,
        ink: Ink,
        shape: Shape,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        Self { label: label.into(), ink, shape, points: points.into_iter().collect() }
    }

    /// Values at the times 1, 2, ...
    pub(crate) fn over_time(
        label: &str,
        ink: Ink,
        shape: Shape,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        Self::new(
            label,
            ink,
            shape,
            values.into_iter().zip(1u32..).map(|(y, t)| Point::new(t.into(), y)),
        )
    }
}

impl Panel {
    pub(crate) fn is_empty(&self) -> bool {
        self.layers.iter().flat_map(|layer| &layer.points).all(|point| !point.y.is_finite())
    }
}

fn failed(error: impl std::fmt::Display) -> Error {
    Error::Failed(format!("cannot draw a figure: {error}"))
}

impl Chart {
    /// The most panels in a picture that can still be read.
    pub(crate) const PAGE: usize = 8;

    const OPENING: &str = "<svg stroke-linejoin=\"round\" ";

    /// Whether the file at `path` starts as a chart's SVG does.
    pub(crate) fn drew(path: &Path) -> bool {
        files::first_line(path).starts_with(Self::OPENING)
    }

    /// Whether the SVG at `path` is as high as a page that others follow.
    pub(crate) fn filled_page(path: &Path) -> bool {
        let opening = files::first_line(path);
        let height = opening.split_once(" height=\"").and_then(|(_, rest)| rest.split_once('"'));
        let full = Self { panels: vec![Panel::default(); Self::PAGE], stacked: true };
        height.is_some_and(|(height, _)| {
            height.parse().is_ok_and(|it: u32| it >= full.layout().size().1)
        })
    }

    /// `NAME`, and then `NAME-2` and on.
    pub(crate) fn page_names(name: &str) -> impl Iterator<Item = String> {
        (1..).map(move |page| if page == 1 { name.into() } else { format!("{name}-{page}") })
    }

    /// Adds each page to `folder`, as SVG and then as PNG.
    pub(crate) fn write_pages(&self, folder: &mut Folder, name: &str) -> Result {
        for (name, panels) in Self::page_names(name).zip(self.panels.chunks(Self::PAGE)) {
            let chart = Self { panels: panels.into(), stacked: self.stacked };
            folder.add(&format!("{name}.svg"), chart.svg()?)?;
            folder.add(&format!("{name}.png"), chart.png()?)?;
        }
        Ok(())
    }

    fn layout(&self) -> Layout<'_> {
        static FONT: Once = Once::new();
        // If this fails, so does the first text that is drawn, with its own message.
        FONT.call_once(|| {
            drop(plotters::style::register_font(
                pen::FONT,
                FontStyle::Normal,
                dejavu::sans::regular(),
            ))
        });
        Layout::new(self)
    }

    pub(crate) fn svg(&self) -> Result<String> {
        let layout = self.layout();
        let mut svg = String::new();
        let mut backend = SVGBackend::with_string(&mut svg, layout.size());
        layout
            .draw(&mut Pen::new(&mut backend, false))
            .and_then(|()| backend.present())
            .map_err(failed)?;
        drop(backend);
        Ok(svg.replacen("<svg ", Self::OPENING, 1))
    }

    pub(crate) fn png(&self) -> Result<Vec<u8>> {
        let layout = self.layout();
        let (width, height) = layout.size();
        let mut pixels = vec![0; 3 * width as usize * height as usize];
        layout
            .draw(&mut Pen::new(
                &mut BitMapBackend::with_buffer(&mut pixels, (width, height)),
                true,
            ))
            .map_err(failed)?;
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, width, height);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header().map_err(failed)?;
        writer.write_image_data(&pixels).and_then(|()| writer.finish()).map_err(failed)?;
        Ok(bytes)
    }
}
