//! The CSV files of a study, and the steps of one run.

use std::io::{self, Write};

use smc_analysis::{Description, Quantity};
use smc_core::Report;

use super::{Findings, escape};
use crate::number::exact;

/// Writes rows of any text and numbers.
pub(crate) struct Sheet<W: Write>(csv::Writer<W>);

impl Sheet<Vec<u8>> {
    /// All that `fill` writes, whose rows must be of one length.
    pub(crate) fn bytes(fill: impl FnOnce(&mut Self) -> io::Result<()>) -> Vec<u8> {
        let mut sheet = Self::new(Vec::new());
        fill(&mut sheet)
            .ok()
            .and_then(|()| sheet.0.into_inner().ok())
            .expect("memory takes any rows of one length")
    }
}

impl<W: Write> Sheet<W> {
    pub(super) fn new(out: W) -> Self {
        Self(csv::Writer::from_writer(out))
    }

    pub(crate) fn text<S: AsRef<str>>(
        &mut self,
        cells: impl IntoIterator<Item = S>,
    ) -> io::Result<&mut Self> {
        cells.into_iter().try_for_each(|cell| self.0.write_field(escape::csv(cell.as_ref())))?;
        Ok(self)
    }

    pub(crate) fn numbers(
        &mut self,
        values: impl IntoIterator<Item = f64>,
    ) -> io::Result<&mut Self> {
        values.into_iter().try_for_each(|value| self.0.write_field(exact(value)))?;
        Ok(self)
    }

    pub(crate) fn end(&mut self) -> io::Result<()> {
        Ok(self.0.write_record(None::<&[u8]>)?)
    }

    pub(crate) fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }

    /// The names of the columns that describe `quantities`, with `infix` before each ending.
    pub(crate) fn description_names(
        &mut self,
        quantities: &[Quantity],
        infix: &str,
    ) -> io::Result<&mut Self> {
        self.text(quantities.iter().flat_map(|quantity| {
            Description::NAMES.map(|ending| format!("{}_{infix}{ending}", quantity.name))
        }))
    }

    /// One step's estimates, effective sample size and log-likelihood.
    pub(crate) fn step(
        &mut self,
        estimates: impl Iterator<Item = Description>,
        report: &Report,
    ) -> io::Result<&mut Self> {
        self.numbers(
            estimates
                .flat_map(Description::numbers)
                .chain([report.ess.unwrap_or(f64::NAN), report.log_likelihood]),
        )
    }
}

/// Zero stands for none.
fn step(number: usize) -> f64 {
    if number == 0 { f64::NAN } else { number as f64 }
}

impl Findings<'_> {
    pub(super) fn write_runs(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut sheet = Sheet::new(out);
        let names = "series run state status failed_at loglik loglik_error resampled_percent \
                     ess_mean ess_min ess_min_at last_mean last_posterior_sd last_error se";
        sheet.text(self.study.cell_keys())?.text(names.split(' '))?.end()?;
        for (index, cell) in self.study.shown() {
            let keys = cell.keys();
            for (number, run) in self.results[index].iter().enumerate() {
                let (status, failed_at) = run
                    .failure
                    .as_ref()
                    .map_or(("ok", 0), |failure| (&failure.status, failure.step));
                let lowest_at = if run.ess_min.is_nan() { 0 } else { run.ess_min_at };
                for (quantity, state) in cell.quantities.iter().zip(&run.states) {
                    sheet
                        .text(&keys)?
                        .text(
                            [self.study.scenarios[cell.scenario].series_name(number / cell.runs)],
                        )?
                        .numbers([step(number % cell.runs + 1)])?
                        .text([&quantity.name, status])?;
                    sheet.numbers([
                        step(failed_at),
                        run.loglik,
                        run.loglik_error,
                        run.resampled_percent,
                        run.ess_mean,
                        run.ess_min,
                        step(lowest_at),
                    ])?;
                    sheet
                        .numbers([
                            state.last_mean,
                            state.last_posterior_sd,
                            state.last_error,
                            state.se,
                        ])?
                        .end()?;
                }
            }
        }
        sheet.flush()
    }

    /// The most steps for which some run has kept its errors.
    pub(super) fn error_steps(&self) -> usize {
        let runs = self.study.shown().flat_map(|(index, _)| &self.results[index]);
        runs.flat_map(|run| &run.states).map(|state| state.path.len()).max().unwrap_or(0)
    }

    pub(super) fn write_errors(&self, out: &mut dyn Write) -> io::Result<()> {
        let (mut sheet, steps) = (Sheet::new(out), self.error_steps());
        sheet
            .text(self.study.cell_keys())?
            .text(["series", "run", "state"])?
            .text((1..=steps).map(|t| format!("t{t}")))?
            .end()?;
        for (index, cell) in self.study.shown() {
            for (number, run) in self.results[index].iter().enumerate() {
                for (quantity, state) in cell.quantities.iter().zip(&run.states) {
                    sheet
                        .text(cell.keys())?
                        .text(
                            [self.study.scenarios[cell.scenario].series_name(number / cell.runs)],
                        )?
                        .numbers([step(number % cell.runs + 1)])?
                        .text([&quantity.name])?;
                    sheet
                        .numbers(
                            (0..steps).map(|t| state.path.get(t).copied().unwrap_or(f64::NAN)),
                        )?
                        .end()?;
                }
            }
        }
        sheet.flush()
    }

    pub(super) fn write_summary(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut sheet = Sheet::new(out);
        sheet.text(self.study.keys())?.text(["value", "mc_se", "runs", "failed", "note"])?.end()?;
        for row in &self.summary.rows {
            let (value, se) = if row.estimate.value.is_finite() {
                (row.estimate.value, row.estimate.se())
            } else {
                (f64::NAN, f64::NAN)
            };
            let note = if row.failed > 0 {
                format!("{} of {} runs collapsed or failed and are left out", row.failed, row.runs)
            } else {
                String::new()
            };
            sheet
                .text(&row.keys)?
                .numbers([value, se, row.runs as f64, row.failed as f64])?
                .text([note])?
                .end()?;
        }
        sheet.flush()
    }

    pub(super) fn write_verdicts(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut sheet = Sheet::new(out);
        sheet
            .text(["kind", "subject"])?
            .text(self.study.keys())?
            .text(["published", "value", "mc_se", "verdict", "reason"])?
            .text(["percentile", "spread_q05", "spread_q50", "spread_q95"])?
            .end()?;
        for verdict in &self.verdicts {
            let published = verdict.published.map_or(f64::NAN, |(value, _)| value);
            let se = if verdict.ours.value.is_nan() { f64::NAN } else { verdict.ours.se() };
            let standing = verdict.standing;
            sheet
                .text([verdict.kind.word(), &verdict.subject])?
                .text(&verdict.keys)?
                .numbers([published, verdict.ours.value, se])?
                .text([verdict.outcome.word(), &verdict.reason])?
                .numbers([standing.map_or(f64::NAN, |standing| standing.percentile)])?
                .numbers(standing.map_or([f64::NAN; 3], |standing| standing.quantiles))?
                .end()?;
        }
        sheet.flush()
    }

    pub(super) fn write_spread(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut sheet = Sheet::new(out);
        sheet.text(self.study.keys())?.text(["series", "value"])?.end()?;
        for row in &self.spread.rows {
            for (series, &value) in (1..).zip(&row.values) {
                sheet.text(&row.keys)?.numbers([step(series), value])?.end()?;
            }
        }
        sheet.flush()
    }

    pub(super) fn write_timings(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut sheet = Sheet::new(out);
        sheet
            .text(self.study.cell_keys())?
            .text(["runs", "seconds", "ns_per_particle_step"])?
            .end()?;
        for (cell, runs) in self.study.cells.iter().zip(self.results) {
            let (count, seconds) =
                (runs.len() as f64, runs.iter().map(|run| run.seconds).sum::<f64>());
            let steps = count
                * self.study.scenarios[cell.scenario].mean_steps()
                * step(cell.particles.filter(|_| cell.fit.is_none()).unwrap_or(0));
            sheet
                .text(cell.keys())?
                .numbers([
                    count,
                    (seconds * 1e6).round() / 1e6,
                    (1e12 * seconds / steps).round() / 1e3,
                ])?
                .end()?;
        }
        sheet.flush()
    }
}
