//! Single runs, over time or in the plane. They are made again, as only their totals are stored.

use indexmap::IndexSet;
use rayon::prelude::*;
use smc_core::{Series, Signature};

use super::{Scene, scenes, shows_state};
use crate::manifest::FigureSpec;
use crate::plan::{Quantity, Study};
use crate::render::chart::{Axis, Ink, Layer, Panel, Point, Shape};
use crate::run::{Description, Trace, truth};

pub(crate) struct Run<'a> {
    pub(crate) label: String,
    pub(crate) ink: Ink,
    pub(crate) quantities: &'a [Quantity],
    pub(crate) trace: Trace,
}

impl Run<'_> {
    fn estimates(&self, state: &str) -> Option<&[Description]> {
        self.quantities
            .iter()
            .position(|quantity| quantity.name == state)
            .map(|index| self.trace.estimates[index].as_slice())
    }

    fn band(&self, state: &str, kind: &str) -> Option<Layer> {
        let point = |(&[mean, sd, low, _, high], t): (&Description, u32)| Point {
            x: t.into(),
            y: mean,
            range: if kind == "sd" { (mean - sd, mean + sd) } else { (low, high) },
        };
        let label = if kind == "sd" { "± one sd" } else { "5% to 95%" };
        self.estimates(state)
            .filter(|_| kind != "none")
            .map(|path| Layer::new(label, self.ink, Shape::Band, path.iter().zip(1..).map(point)))
    }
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
    fn observations(&self, index: usize, spec: &FigureSpec) -> Vec<Layer> {
        let (name, censored) =
            (&self.signature.observations[index], |y| spec.censored_at.contains(&y));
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

    pub(crate) fn panels(&self, spec: &FigureSpec) -> Vec<Panel> {
        let names =
            self.runs.iter().flat_map(|run| run.quantities).map(|quantity| quantity.name.as_str());
        let states: IndexSet<&str> = names.filter(|name| shows_state(spec, name)).collect();
        let panel = |label: &str, layers| Panel {
            title: self.title.into(),
            x: Axis { covers: vec![1.0, self.series.len() as f64], ..self.time.clone() },
            y: Axis { log: spec.log_y == Some(true), ..Axis::new(label) },
            layers,
        };
        let column = |state: &str, index: usize| {
            self.lines(|run| {
                Some(run.estimates(state)?.iter().map(|estimate| estimate[index]).collect())
            })
        };
        let observed = || 0..self.signature.observations.len();
        let mean = |(order, &state): (usize, &&str)| {
            let mut layers =
                Vec::from_iter(self.runs.iter().find_map(|run| run.band(state, &spec.band)));
            layers.extend(
                observed()
                    .filter(|_| order == 0 && spec.with_observations)
                    .flat_map(|index| self.observations(index, spec)),
            );
            layers.extend(
                (self.truth)(state)
                    .map(|path| Layer::over_time("true", Ink::Black, Shape::Line, path)),
            );
            panel(state, [layers, column(state, 0)].concat())
        };
        let panels = |show: &String| match show.as_str() {
            "mean" => states.iter().enumerate().map(mean).collect(),
            "sd" => states
                .iter()
                .map(|state| panel(&format!("sd of {state}"), column(state, 1)))
                .collect(),
            "ess" => vec![panel(
                "ESS",
                self.lines(|run| run.trace.reports.iter().map(|report| report.ess).collect()),
            )],
            _ => observed()
                .map(|index| {
                    panel(&self.signature.observations[index], self.observations(index, spec))
                })
                .collect(),
        };
        spec.show.iter().flat_map(panels).collect()
    }
}

fn each_scene(
    study: &Study,
    spec: &FigureSpec,
    draw: impl Fn(&Runs) -> Vec<Panel> + Sync,
) -> Vec<Panel> {
    let panels = |scene: &Scene| {
        let scenario = &study.scenarios[scene.cells[0].2.scenario];
        let series = &scenario.series[spec.series - 1];
        let runs = scene.cells.par_iter().enumerate().map(|(order, (label, ink, cell))| {
            let is_first_with = |quantity: &Quantity| {
                scene.cells[..order].iter().all(|(.., cell)| {
                    cell.quantities.iter().all(|other| other.name != quantity.name)
                })
            };
            let with_quantiles =
                spec.band == "quantiles" && cell.quantities.iter().any(is_first_with);
            let trace = Trace::new(
                cell.start(spec.series - 1, 0, false),
                cell.horizon,
                series,
                &cell.quantities,
                with_quantiles,
            );
            Run { label: label.clone(), ink: *ink, quantities: &cell.quantities, trace }
        });
        let (time, truth) =
            (Axis::time(scenario.times.as_ref()), |name: &str| truth(scenario, series, name));
        draw(&Runs {
            title: &scene.title,
            signature: scenario.kit.signature(),
            series,
            time,
            truth: &truth,
            runs: runs.collect(),
        })
    };
    scenes(study, spec).par_iter().flat_map_iter(panels).collect()
}

pub(super) fn paths(study: &Study, spec: &FigureSpec) -> Vec<Panel> {
    each_scene(study, spec, |runs| runs.panels(spec))
}

pub(super) fn tracks(study: &Study, spec: &FigureSpec) -> Vec<Panel> {
    let [x, y] = [&spec.x, &spec.y].map(|name| name.as_deref().unwrap_or_default());
    each_scene(study, spec, |runs| {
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
                Some(run.estimates(state)?.iter().map(|estimate| estimate[0]).collect())
            })
        };
        let layers = track("true", Ink::Black, runs.truth)
            .into_iter()
            .chain(runs.runs.iter().filter_map(estimated))
            .collect();
        vec![Panel { title: runs.title.into(), x: Axis::new(x), y: Axis::new(y), layers }]
    })
}
