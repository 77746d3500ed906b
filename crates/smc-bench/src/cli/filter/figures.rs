//! What `filter --out` draws.

use std::path::Path;

use smc_analysis::Trace;
use smc_core::{Series, Signature};

use super::table::Table;
use crate::error::Result;
use crate::manifest::{PathFigure, Show};
use crate::plan::Place;
use crate::render::chart::{Axis, Chart, Ink, Layer, Panel, Point, Shape};
use crate::render::figures::path::{Run, Runs};

fn surprise(trace: &Trace, series: &Series, time: &Axis) -> Panel {
    let totals = || trace.reports.iter().map(|report| report.log_likelihood);
    let steps = totals().zip([0.0].into_iter().chain(totals())).zip(series.steps());
    let increments =
        steps.map(|((now, before), step)| if step.is_missing() { f64::NAN } else { now - before });
    Panel {
        x: Axis { covers: vec![1.0, series.len() as f64], ..time.clone() },
        y: Axis::new("log predictive density"),
        layers: vec![Layer::over_time("", Ink::Numbered(0), Shape::Line, increments)],
        ..Panel::default()
    }
}

/// `traces` are the filter's, and then any smoother's.
pub(super) fn write(
    out: &Path,
    table: &Table,
    signature: &Signature,
    series: &Series,
    places: &[Place],
    traces: &[Trace],
) -> Result {
    let times = places.iter().map(|place| place.time.clone());
    let time = Axis::time(table.time.clone().map(|name| (name, times.collect())).as_ref());
    let surprise = surprise(&traces[0], series, &time);
    let run = |(order, trace): (usize, _)| Run {
        label: ["filtered mean", "smoothed mean"][order].into(),
        ink: Ink::Numbered(order),
        quantities: &table.quantities,
        trace,
    };
    let runs = traces.iter().enumerate().map(run).collect();
    let mut runs = Runs { title: "", signature, series, time, truth: &|_| None, runs };
    let showing = |show: &[Show]| PathFigure { show: show.into(), ..PathFigure::default() };
    let states = runs.panels(&showing(&[Show::Observations, Show::Mean]), &|_| true);
    runs.runs.truncate(1);
    runs.runs[0].label.clear();
    let diagnostics = [runs.panels(&showing(&[Show::Ess]), &|_| true), vec![surprise]].concat();
    for (name, mut panels) in [("states", states), ("diagnostics", diagnostics)] {
        panels.retain(|panel| !panel.is_empty());
        if let Some(last) = places.iter().position(|place| place.line.is_none()) {
            let at = [Point::new(last as f64, f64::NAN)];
            let mark = Layer::new("last observation", Ink::Grey, Shape::Upright, at);
            panels.iter_mut().for_each(|panel| panel.layers.push(mark.clone()));
        }
        Chart { panels, stacked: true }.write_pages(out, name)?;
    }
    Ok(())
}
