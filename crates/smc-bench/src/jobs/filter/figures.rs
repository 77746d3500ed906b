//! What `filter --out` draws.

use smc_analysis::Trace;
use smc_core::{Series, Signature};

use super::checks;
use super::table::Table;
use crate::error::Result;
use crate::folder::Folder;
use crate::manifest::{PathFigure, Show};
use crate::plan::Place;
use crate::render::chart::{Axis, Chart, Ink, Layer, Panel, Point, Shape};
use crate::render::figures::path::{Run, Runs, settled_range};

fn log_predictive_density(trace: &Trace, series: &Series, time: &Axis) -> Panel {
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

fn predicted(run: &super::Run, observation: usize, name: &str, time: &Axis) -> Panel {
    let steps = || run.predictions.iter().map(|step| step[observation].description).zip(1u32..);
    let band = steps().map(|(at, t)| Point {
        x: t.into(),
        y: at.quantiles[1],
        range: (at.quantiles[0], at.quantiles[2]),
    });
    let seen = run.named.series.steps().map(|step| step.y[observation]);
    let layers = vec![
        Layer::new("5% to 95%", Ink::Numbered(0), Shape::Band, band),
        Layer::over_time("observed", Ink::Black, Shape::Dots, seen),
        Layer::over_time(
            "predicted median",
            Ink::Numbered(0),
            Shape::Line,
            steps().map(|(at, _)| at.quantiles[1]),
        ),
    ];
    let y = Axis { within: settled_range(&layers), ..Axis::new(name) };
    Panel { x: time.clone(), y, layers, ..Panel::default() }
}

/// Moves what stands at each step to that step's time.
fn space_by(times: &[f64], panel: &mut Panel) {
    let points =
        panel.layers.iter_mut().flat_map(|layer| &mut layer.points).map(|point| &mut point.x);
    let names = panel.x.names.iter_mut().map(|name| &mut name.0);
    points.chain(names).chain(&mut panel.x.covers).for_each(|x| *x = times[*x as usize - 1]);
}

/// Marks where the forecast starts, and spaces the steps as a clock does.
fn fit_to_times(panel: &mut Panel, places: &[Place], has_clock: bool) {
    if let Some(last) = places.iter().position(|place| place.line.is_none()) {
        let at = [Point::new(last as f64, f64::NAN)];
        panel.layers.push(Layer::new("last observation", Ink::Grey, Shape::Upright, at));
    }
    let positions = Vec::from_iter(places.iter().map(|place| place.position));
    if has_clock && positions.iter().all(|position| position.is_finite()) {
        space_by(&positions, panel);
    }
}

pub(super) fn write(
    out: &mut Folder,
    table: &Table,
    signature: &Signature,
    whole: &super::Run,
) -> Result {
    let series = &whole.named.series;
    let places = whole.places;
    let traces = &whole.traces;
    let times = places.iter().map(|place| place.time.clone());
    let time = Axis::time(table.placing.time.clone().map(|name| (name, times.collect())).as_ref());
    let density = log_predictive_density(&traces[0], series, &time);
    let observed =
        || signature.observations.iter().enumerate().filter(|_| !whole.predictions.is_empty());
    let predictions =
        observed().map(|(index, name)| predicted(whole, index, name, &time)).collect();
    let pits = |index: usize| Vec::from_iter(whole.predictions.iter().map(|step| step[index].pit));
    let panels = observed().flat_map(|(index, name)| checks::panels(name, &pits(index))).collect();
    Chart { panels, stacked: false }.write_pages(out, "pit")?;
    let run = |(order, trace): (usize, _)| Run {
        label: ["filtered mean", "smoothed mean"][order].into(),
        ink: Ink::Numbered(order),
        quantities: &table.quantities,
        trace,
    };
    let runs = traces.iter().enumerate().map(run).collect();
    let mut runs = Runs { title: "", signature, series, time, truth: &|_| None, runs };
    let showing = |show: &[Show]| PathFigure { show: show.into(), ..PathFigure::default() };
    // The first picture must show some states.
    let order = if signature.observations.len() > 4 {
        [Show::Mean, Show::Observations]
    } else {
        [Show::Observations, Show::Mean]
    };
    let mut states = runs.panels(&showing(&order), &|_| true);
    let dots = states
        .iter_mut()
        .flat_map(|panel| &mut panel.layers)
        .filter(|layer| layer.ink == Ink::Grey);
    dots.for_each(|layer| layer.label = "observed".into());
    runs.runs.truncate(1);
    runs.runs[0].label.clear();
    let diagnostics = [runs.panels(&showing(&[Show::Ess]), &|_| true), vec![density]].concat();
    for (name, mut panels) in
        [("states", states), ("diagnostics", diagnostics), ("predictions", predictions)]
    {
        panels.retain(|panel| !panel.is_empty());
        panels.iter_mut().for_each(|panel| fit_to_times(panel, places, signature.has_clock()));
        Chart { panels, stacked: true }.write_pages(out, name)?;
    }
    Ok(())
}
