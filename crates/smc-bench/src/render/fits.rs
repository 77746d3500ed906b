//! `fits.csv`: all that each run of a fit found, chose and spent.

use std::io::{self, Write};

use super::{Findings, Sheet};
use crate::plan::Fitting;
use crate::run::ParameterRecord;

const NAMES: &str = "series run parameter estimate uncertainty lower upper mc_se ess_bulk ess_tail rhat \
                     loglik loglik_se seed method_used filter_used particles_used counted_seconds \
                     warnings";

impl Findings<'_> {
    /// Runs that failed are in runs.csv alone.
    pub(super) fn write_fits(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut sheet = Sheet::new(out);
        sheet.text(self.study.cell_keys())?.text(NAMES.split(' '))?.end()?;
        for (index, cell) in self.study.shown() {
            let scenario = &self.study.scenarios[cell.scenario];
            for (number, run) in self.results[index].iter().enumerate() {
                let Some(fit) = &run.fit else { continue };
                let place = [
                    scenario.series_name(number / cell.runs),
                    (number % cell.runs + 1).to_string(),
                ];
                let seed = Fitting::seed(cell, scenario, number).to_string();
                for ((quantity, state), rest) in
                    cell.quantities.iter().zip(&run.states).zip(&fit.parameters)
                {
                    let ParameterRecord { lower, upper, mc_se, ess_bulk, ess_tail, rhat } = *rest;
                    sheet
                        .text(cell.keys())?
                        .text(&place)?
                        .text([&quantity.name])?
                        .numbers([state.last_mean, state.last_posterior_sd, lower, upper])?
                        .numbers([mc_se, ess_bulk, ess_tail, rhat, run.loglik, fit.loglik_se])?
                        .text([&seed, &fit.method, &fit.filter])?
                        .numbers([
                            fit.particles.map_or(f64::NAN, |count| count as f64),
                            fit.counted_seconds,
                        ])?
                        .text([fit.warnings.join(". ")])?
                        .end()?;
                }
            }
        }
        sheet.flush()
    }
}
