//! The CSV files of a study. Their columns are public, and may only grow in number.

use std::io::{self, Write};

use super::{Findings, Sheet};
use crate::plan::{Cell, Fitting};
use crate::run::{ParameterRecord, Record};

const RUNS: &str = "series run state status failed_at loglik loglik_error resampled_percent \
                    ess_mean ess_min ess_min_at last_mean last_posterior_sd last_error se";

const FITS: &str = "series run parameter estimate uncertainty lower upper mc_se ess_bulk ess_tail rhat \
                    loglik loglik_se seed method_used filter_used particles_used counted_seconds \
                    warnings";

/// A number that counts from 1. Zero stands for none.
fn ordinal(number: usize) -> f64 {
    if number == 0 { f64::NAN } else { number as f64 }
}

impl Findings<'_> {
    /// Calls `write` for each reported run, with its cell, its index there, and the text that
    /// starts its lines: the cell's keys, the series and the run.
    fn for_each_run(
        &self,
        mut write: impl FnMut(&Cell, usize, &Record, &[String]) -> io::Result<()>,
    ) -> io::Result<()> {
        for (place, cell) in self.study.shown() {
            let scenario = &self.study.scenarios[cell.scenario];
            let mut start = cell.keys();
            let keys = start.len();
            for (index, run) in self.results[place].iter().enumerate() {
                start.truncate(keys);
                start.push(scenario.series_name(index / cell.runs));
                start.push((index % cell.runs + 1).to_string());
                write(cell, index, run, &start)?;
            }
        }
        Ok(())
    }

    pub(super) fn write_runs(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut sheet = Sheet::new(out);
        sheet.text(self.study.cell_keys())?.text(RUNS.split(' '))?.end()?;
        self.for_each_run(|cell, _, run, start| {
            let (status, failed_at) = match &run.failure {
                Some(failure) => (failure.status.as_str(), failure.step),
                None => ("ok", 0),
            };
            let lowest_at = if run.ess_min.is_nan() { 0 } else { run.ess_min_at };
            for (quantity, state) in cell.quantities.iter().zip(&run.states) {
                sheet
                    .text(start)?
                    .text([&quantity.name, status])?
                    .numbers([ordinal(failed_at), run.loglik, run.loglik_error])?
                    .numbers([
                        run.resampled_percent,
                        run.ess_mean,
                        run.ess_min,
                        ordinal(lowest_at),
                    ])?
                    .numbers([
                        state.last_mean,
                        state.last_posterior_sd,
                        state.last_error,
                        state.se,
                    ])?
                    .end()?;
            }
            Ok(())
        })?;
        sheet.flush()
    }

    /// The most steps for which some run has kept its errors.
    pub(super) fn error_steps(&self) -> usize {
        let runs = self.study.shown().flat_map(|(index, _)| &self.results[index]);
        runs.flat_map(|run| &run.states).map(|state| state.path.len()).max().unwrap_or(0)
    }

    pub(super) fn write_errors(&self, out: &mut dyn Write) -> io::Result<()> {
        let steps = self.error_steps();
        let mut sheet = Sheet::new(out);
        sheet
            .text(self.study.cell_keys())?
            .text(["series", "run", "state"])?
            .text((1..=steps).map(|t| format!("t{t}")))?
            .end()?;
        self.for_each_run(|cell, _, run, start| {
            for (quantity, state) in cell.quantities.iter().zip(&run.states) {
                let errors = (0..steps).map(|t| state.path.get(t).copied().unwrap_or(f64::NAN));
                sheet.text(start)?.text([&quantity.name])?.numbers(errors)?.end()?;
            }
            Ok(())
        })?;
        sheet.flush()
    }

    /// All that each run of a fit found, chose and spent. Runs that failed are in runs.csv alone.
    pub(super) fn write_fits(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut sheet = Sheet::new(out);
        sheet.text(self.study.cell_keys())?.text(FITS.split(' '))?.end()?;
        self.for_each_run(|cell, index, run, start| {
            let Some(fit) = &run.fit else { return Ok(()) };
            let seed = Fitting::seed(cell, &self.study.scenarios[cell.scenario], index).to_string();
            let particles = fit.particles.map_or(f64::NAN, |count| count as f64);
            for (place, (quantity, state)) in cell.quantities.iter().zip(&run.states).enumerate() {
                let ParameterRecord { lower, upper, mc_se, ess_bulk, ess_tail, rhat } =
                    fit.parameters[place];
                sheet
                    .text(start)?
                    .text([&quantity.name])?
                    .numbers([state.last_mean, state.last_posterior_sd, lower, upper])?
                    .numbers([mc_se, ess_bulk, ess_tail, rhat, run.loglik, fit.loglik_se])?
                    .text([&seed, &fit.method, &fit.filter])?
                    .numbers([particles, fit.counted_seconds])?
                    .text([fit.warnings.join(". ")])?
                    .end()?;
            }
            Ok(())
        })?;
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
                sheet.text(&row.keys)?.numbers([ordinal(series), value])?.end()?;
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
            let count = runs.len() as f64;
            let seconds: f64 = runs.iter().map(|run| run.seconds).sum();
            // A fit makes many runs of its filter, so its time for one step is not known.
            let particles = cell.particles.filter(|_| cell.fit.is_none());
            let steps = count
                * self.study.scenarios[cell.scenario].mean_steps()
                * particles.map_or(f64::NAN, |particles| particles as f64);
            let nanoseconds = (1e12 * seconds / steps).round() / 1e3;
            let seconds = (seconds * 1e6).round() / 1e6;
            sheet.text(cell.keys())?.numbers([count, seconds, nanoseconds])?.end()?;
        }
        sheet.flush()
    }
}
