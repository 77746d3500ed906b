//! Single runs: each state over time, or two states against each other as a track.

use indexmap::IndexSet;
use smc_analysis::{Description, Quantity, Trace};
use smc_core::{Series, Signature};

use super::{LabelledCell, extent, label_scene};
use crate::manifest::{Band, FigureSpec, PathFigure, Show};
use crate::plan::Scene;
use crate::render::Findings;
use crate::render::chart::{Axis, Ink, Layer, Panel, Point, Shape};

pub(crate) struct Run<'a> {
    pub(crate) label: String,
    pub(crate) ink: Ink,
    pub(crate) quantities: &'a [Quantity],
    pub(crate) trace: &'a Trace,
}

impl Run<'_> {
    fn estimates(&self, state: &str) -> Option<&[Description]> {
        self.quantities
            .iter()
            .position(|quantity| quantity.name == state)
            .map(|index| self.trace.estimates[index].as_slice())
    }

    fn band(&self, state: &str, band: Band) -> Option<Layer> {
        let label = match band {
            Band::Quantiles => "5% to 95%",
            Band::Sd => "± one sd",
            Band::None => return None,
        };
        let range = |at: &Description| match band {
            Band::Sd => (at.mean - at.sd, at.mean + at.sd),
            Band::Quantiles | Band::None => (at.quantiles[0], at.quantiles[2]),
        };
        let point =
            |(at, t): (&Description, u32)| Point { x: t.into(), y: at.mean, range: range(at) };
        let points = self.estimates(state)?.iter().zip(1..).map(point);
        Some(Layer::new(label, self.ink, Shape::Band, points))
    }
}

/// A wide prior makes the first bands far wider than the rest, and would flatten all else. This is
/// the range of what follows them, with as much again on each side.
pub(crate) fn settled_range(layers: &[Layer]) -> Option<(f64, f64)> {
    let band = &layers.iter().find(|layer| layer.shape == Shape::Band)?.points;
    let widths: Vec<f64> = band.iter().map(|point| point.range.1 - point.range.0).collect();
    let later = widths[widths.len() / 2..].iter().copied().fold(0.0, f64::max);
    let settled = widths.iter().rposition(|&width| width > 10.0 * later && later > 0.0)?;
    let points = layers.iter().flat_map(|layer| {
        let is_shown =
            move |point: &&Point| layer.shape == Shape::Dots || point.x > band[settled].x;
        layer.points.iter().filter(is_shown)
    });
    let (low, high) = extent(points.flat_map(|point| [point.range.0, point.range.1]));
    Some((low - (high - low), high + (high - low)))
}

/// Some runs on one series.
pub(crate) struct Runs<'a> {
    pub(crate) title: &'a str,
    pub(crate) signature: &'a Signature,
    pub(crate) series: &'a Series,
    pub(crate) time: Axis,
    /// The true path of a quantity, if it is known.
    pub(crate) truth: &'a dyn Fn(&str) -> Option<Vec<f64>>,
    pub(crate) runs: Vec<Run<'a>>,
}

impl Runs<'_> {
    fn observations(&self, index: usize, spec: &PathFigure) -> Vec<Layer> {
        let name = &self.signature.observations[index];
        let censored = |y| spec.censored_at.contains(&y);
        let layer = |label: &str, ink, wanted: bool| {
            let points = self.series.steps().map(|step| Point::new(step.t as f64, step.y[index]));
            Layer::new(
                label,
                ink,
                Shape::Dots,
                points.filter(|point| !point.y.is_nan() && censored(point.y) == wanted),
            )
        };
        vec![
            layer(&format!("observed {name}"), Ink::Grey, false),
            layer("censored", Ink::Numbered(5), true),
        ]
    }

    /// The first run is drawn whole and the others dashed over it, since they often coincide.
    fn lines(&self, values: impl Fn(&Run) -> Option<Vec<f64>>) -> Vec<Layer> {
        let line = |(order, run): (usize, &Run)| {
            Some(Layer::over_time(
                &run.label,
                run.ink,
                if order == 0 { Shape::Line } else { Shape::Dashed },
                values(run)?,
            ))
        };
        self.runs.iter().enumerate().filter_map(line).collect()
    }

    pub(crate) fn panels(&self, spec: &PathFigure, shows: &dyn Fn(&str) -> bool) -> Vec<Panel> {
        let names =
            self.runs.iter().flat_map(|run| run.quantities).map(|quantity| quantity.name.as_str());
        let states: IndexSet<&str> = names.filter(|name| shows(name)).collect();
        let panel = |label: &str, layers: Vec<Layer>| Panel {
            title: self.title.into(),
            x: Axis { covers: vec![1.0, self.series.len() as f64], ..self.time.clone() },
            y: Axis { log: spec.log_y, within: settled_range(&layers), ..Axis::new(label) },
            layers,
        };
        let column = |state: &str, number: fn(&Description) -> f64| {
            self.lines(|run| Some(run.estimates(state)?.iter().map(number).collect()))
        };
        let observed = || 0..self.signature.observations.len();
        let mean = |(order, &state): (usize, &&str)| {
            let mut layers =
                Vec::from_iter(self.runs.iter().find_map(|run| run.band(state, spec.band)));
            layers.extend(
                observed()
                    .filter(|_| order == 0 && spec.with_observations)
                    .flat_map(|index| self.observations(index, spec)),
            );
            layers.extend(
                (self.truth)(state)
                    .map(|path| Layer::over_time("true", Ink::Black, Shape::Line, path)),
            );
            panel(state, [layers, column(state, |at| at.mean)].concat())
        };
        let panels = |show: &Show| match show {
            Show::Mean => states.iter().enumerate().map(mean).collect(),
            Show::Sd => states
                .iter()
                .map(|state| panel(&format!("sd of {state}"), column(state, |at| at.sd)))
                .collect(),
            Show::Ess => vec![panel(
                "ESS",
                self.lines(|run| run.trace.reports.iter().map(|report| report.ess).collect()),
            )],
            Show::Observations => observed()
                .map(|index| {
                    panel(&self.signature.observations[index], self.observations(index, spec))
                })
                .collect(),
        };
        spec.show.iter().flat_map(panels).collect()
    }
}

/// `series` counts from 1.
fn each_scene(
    findings: &Findings,
    spec: &FigureSpec,
    series: usize,
    draw: impl Fn(&Runs) -> Vec<Panel>,
) -> Vec<Panel> {
    let study = findings.study;
    let series = series - 1;
    let panels = |scene: &Scene| {
        let (title, cells) = label_scene(study, scene);
        let scenario = &study.scenarios[study.cells[scene[0]].scenario];
        let run = |LabelledCell { index, label, ink }| {
            let trace = &findings.retraced.traces[&(index, series)];
            Run { label, ink, quantities: &study.cells[index].quantities, trace }
        };
        draw(&Runs {
            title: &title,
            signature: scenario.model.signature(),
            series: &scenario.series[series].series,
            time: Axis::time(scenario.times(series)),
            truth: &|name| scenario.truth(series, name),
            runs: cells.into_iter().map(run).collect(),
        })
    };
    study.scenes(spec).iter().flat_map(panels).collect()
}

pub(super) fn paths(findings: &Findings, spec: &FigureSpec, figure: &PathFigure) -> Vec<Panel> {
    each_scene(findings, spec, figure.series, |runs| {
        runs.panels(figure, &|name| spec.shows_state(name))
    })
}

pub(super) fn tracks(
    findings: &Findings,
    spec: &FigureSpec,
    series: usize,
    [x, y]: [&str; 2],
) -> Vec<Panel> {
    each_scene(findings, spec, series, |runs| {
        let track = |label: &str, ink, path: &dyn Fn(&str) -> Option<Vec<f64>>| {
            Some(Layer::new(
                label,
                ink,
                if runs.series.len() > 30 { Shape::Line } else { Shape::Marked },
                path(x)?.into_iter().zip(path(y)?).map(|(x, y)| Point::new(x, y)),
            ))
        };
        let estimated = |run: &Run| {
            track(&run.label, run.ink, &|state| {
                Some(run.estimates(state)?.iter().map(|estimate| estimate.mean).collect())
            })
        };
        let mut layers = Vec::from_iter(track("true", Ink::Black, runs.truth));
        layers.extend(runs.runs.iter().filter_map(estimated));
        // Nothing else shows which way time runs.
        let starts = layers.iter().filter_map(|layer| layer.points.first().copied());
        layers.push(Layer::new("first step", Ink::Black, Shape::Hollow, starts));
        vec![Panel { title: runs.title.into(), x: Axis::new(x), y: Axis::new(y), layers }]
    })
}
