//! A CSV writer whose numbers read back to the same bits, and whose text no spreadsheet runs.

use std::io::{self, Write};

use smc_analysis::{Description, Quantity};
use smc_core::Report;

use super::escape;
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
