//! Panels that set predictions against what was then seen.
//!
//! Under the true model PIT values are uniform and independent (Rosenblatt 1952), so their histogram
//! is flat and their autocorrelations are zero, each within the dashed lines 19 times in 20.

use crate::render::chart::{Axis, Ink, Layer, Panel, Point, Shape};

const BINS: usize = 10;
const MAX_LAG: usize = 24;

fn limits(span: [f64; 2], centre: f64, sd: f64) -> Vec<Layer> {
    let level = |y| {
        Layer::new(
            "95% limits of pure noise",
            Ink::Grey,
            Shape::Dashed,
            span.map(|x| Point::new(x, y)),
        )
    };
    vec![level(centre - 1.96 * sd), level(centre + 1.96 * sd)]
}

/// At lags from 1. A missing value is NaN, and leaves its pairs out.
pub(crate) fn autocorrelations(values: &[f64], lags: usize) -> Vec<f64> {
    let seen = || values.iter().filter(|value| !value.is_nan());
    let mean = seen().sum::<f64>() / seen().count() as f64;
    let covariance = |lag: usize| {
        let products = values.iter().zip(&values[lag..]).map(|(a, b)| (a - mean) * (b - mean));
        products.filter(|product| !product.is_nan()).sum::<f64>()
    };
    let variance = covariance(0);
    (1..=lags).map(|lag| covariance(lag) / variance).collect()
}

/// The histogram of one observation's PIT values, and their autocorrelation.
pub(crate) fn panels(name: &str, pits: &[f64]) -> Vec<Panel> {
    let mut counts = [0.0; BINS];
    pits.iter()
        .filter(|pit| !pit.is_nan())
        .for_each(|pit| counts[((pit * BINS as f64) as usize).min(BINS - 1)] += 1.0);
    let total = counts.iter().sum::<f64>();
    let bins = BINS as f64;
    let bar = |bin: usize| Point::new(bin as f64 / bins, counts[bin.min(BINS - 1)] * bins / total);
    let bars = Layer::new("", Ink::Numbered(0), Shape::Bars, (0..=BINS).map(bar));
    let histogram = Panel {
        title: format!("PIT of {name}"),
        x: Axis::new("PIT"),
        y: Axis { covers: vec![0.0], ..Axis::new("density") },
        layers: [vec![bars], limits([0.0, 1.0], 1.0, ((bins - 1.0) / total).sqrt())].concat(),
    };
    let lags = MAX_LAG.min(pits.len() / 2);
    let points =
        Layer::over_time("", Ink::Numbered(0), Shape::Markers, autocorrelations(pits, lags));
    let correlations = Panel {
        title: format!("autocorrelation of the PIT of {name}"),
        x: Axis { whole: true, ..Axis::new("lag") },
        y: Axis::new("autocorrelation"),
        layers: [limits([1.0, lags as f64], 0.0, total.sqrt().recip()), vec![points]].concat(),
    };
    if total < 2.0 { Vec::new() } else { vec![histogram, correlations] }
}

#[test]
fn autocorrelations_leave_missing_pairs_out() {
    assert_eq!(autocorrelations(&[1.0, -1.0, f64::NAN, 1.0, -1.0], 2), [-0.5, -0.25]);
}
