//! What `filter` prints, warns of and draws.

use std::path::Path;

use smc_core::{Report, Series, Signature};

use crate::console::count;
use crate::data::Row;
use crate::error::{Error, Result};
use crate::files;
use crate::manifest::FigureSpec;
use crate::plan::Quantity;
use crate::render::chart::{Axis, Chart, Ink, Layer, Panel, Point, Shape};
use crate::render::figures::path::{Run, Runs};
use crate::render::{Sheet, is_degenerate};
use crate::run::{Description, Trace};

const MAX_WARNINGS: usize = 5;

pub(super) struct Output<'a> {
    /// What messages call the data.
    label: String,
    pub(super) quantities: &'a [Quantity],
    /// The name of the data's time column.
    time: Option<String>,
    particles: usize,
    pub(super) smoothed: bool,
    warnings: usize,
}

impl<'a> Output<'a> {
    pub(super) fn new(
        label: String,
        quantities: &'a [Quantity],
        time: Option<&str>,
        particles: usize,
        smoothed: bool,
    ) -> Self {
        let is_taken = |name: &str| {
            ["t", "ess", "loglik"].contains(&name)
                || quantities
                    .iter()
                    .any(|quantity| name.starts_with(&format!("{}_", quantity.name)))
        };
        Self {
            label,
            quantities,
            time: time.map(|name| if is_taken(name) { "time" } else { name }.into()),
            particles,
            smoothed,
            warnings: 0,
        }
    }

    fn place(&self, t: usize, row: &Row) -> String {
        let (line, time) = (
            format!(" (line {})", row.line),
            row.time.as_ref().map_or(String::new(), |time| format!(", at {time}")),
        );
        format!(
            "{}: row {t}{}{time}",
            self.label,
            if row.line == 0 { " (a forecast)" } else { &line }
        )
    }

    pub(super) fn failure(&self, t: usize, row: &Row, error: &smc_core::Error) -> Error {
        let cure = if let smc_core::Error::Collapse { .. } = error {
            "; check that value and the model's noise, or use more --particles"
        } else {
            ""
        };
        Error::Failed(format!("{}: {error}{cure}", self.place(t, row)))
    }

    /// One step as CSV, after the header if it is the first.
    pub(super) fn line(
        &mut self,
        row: &Row,
        report: &Report,
        filtered: &[Description],
        smoothed: &[Description],
    ) -> Vec<u8> {
        let is_low =
            |&ess: &f64| is_degenerate(ess, self.particles) || ess < 1e-3 * self.particles as f64;
        if let Some(ess) = report.ess.filter(is_low) {
            self.warnings += 1;
            if self.warnings <= MAX_WARNINGS {
                note!(
                    "warning: {}: the ESS fell to {ess:.1} of {} at step {}, so the estimates \
                     there are poor. Check that value, or try --filter guided or more --particles",
                    self.place(report.t, row),
                    self.particles,
                    report.t
                );
            }
        }
        Sheet::bytes(|sheet| {
            if report.t == 1 {
                sheet
                    .text(["t"])?
                    .text(&self.time)?
                    .description_names(self.quantities, "")?
                    .text(["ess", "loglik"])?;
                sheet
                    .description_names(
                        if self.smoothed { self.quantities } else { &[] },
                        "smoothed_",
                    )?
                    .end()?;
            }
            sheet
                .numbers([report.t as f64])?
                .text(self.time.as_ref().map(|_| row.time.as_deref().unwrap_or_default()))?;
            sheet
                .step(filtered.iter().copied(), report)?
                .numbers(smoothed.iter().flatten().copied())?
                .end()
        })
    }

    pub(super) fn finish(&self) {
        if self.warnings > MAX_WARNINGS {
            note!(
                "warning: the ESS was as low in {}; see the column `ess`",
                count(self.warnings - MAX_WARNINGS, "more row")
            );
        }
    }

    /// `traces` are the filter's, and then any smoother's.
    pub(super) fn write(
        &self,
        out: &Path,
        text: &[u8],
        signature: &Signature,
        series: &Series,
        rows: &[Row],
        traces: Vec<Trace>,
    ) -> Result {
        let times = self
            .time
            .clone()
            .map(|name| (name, rows.iter().filter_map(|row| row.time.clone()).collect()));
        let time = Axis::time(times.as_ref());
        let totals = || traces[0].reports.iter().map(|report| report.log_likelihood);
        let increments = Layer::over_time(
            "",
            Ink::Numbered(0),
            Shape::Line,
            totals().zip([0.0].into_iter().chain(totals())).zip(series.steps()).map(
                |((now, before), step)| if step.is_missing() { f64::NAN } else { now - before },
            ),
        );
        let surprise = Panel {
            x: Axis { covers: vec![1.0, series.len() as f64], ..time.clone() },
            y: Axis::new("log predictive density"),
            layers: vec![increments],
            ..Panel::default()
        };

        let run = |(order, trace): (usize, Trace)| Run {
            label: ["filtered mean", "smoothed mean"][order].into(),
            ink: Ink::Numbered(order),
            quantities: self.quantities,
            trace,
        };
        let mut runs = Runs {
            title: "",
            signature,
            series,
            time,
            truth: &|_| None,
            runs: traces.into_iter().enumerate().map(run).collect(),
        };
        let spec = |show: &[&str]| FigureSpec {
            show: show.iter().map(|&name| name.into()).collect(),
            band: "quantiles".into(),
            ..FigureSpec::default()
        };
        let states = runs.panels(&spec(&["observations", "mean"]));
        runs.runs.truncate(1);
        runs.runs[0].label.clear();
        files::write(&out.join("filtered.csv"), text)?;
        for (name, mut panels) in [
            ("states", states),
            ("diagnostics", [runs.panels(&spec(&["ess"])), vec![surprise]].concat()),
        ] {
            panels.retain(|panel| !panel.is_empty());
            if let Some(last) = rows.iter().position(|row| row.line == 0) {
                let mark = Layer::new(
                    "last observation",
                    Ink::Grey,
                    Shape::Upright,
                    [Point::new(last as f64, f64::NAN)],
                );
                panels.iter_mut().for_each(|panel| panel.layers.push(mark.clone()));
            }
            let chart = Chart { panels, stacked: true };
            files::write(&out.join(format!("{name}.svg")), chart.svg()?)?;
            files::write(&out.join(format!("{name}.png")), chart.png()?)?;
        }
        note!("wrote filtered.csv and figures of the states and diagnostics to {}", out.display());
        Ok(())
    }
}
