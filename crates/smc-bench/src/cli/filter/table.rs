//! What `filter` prints and warns of.

use smc_analysis::{Description, ErrorKind, Quantity, Spelling, Warning};
use smc_core::Report;

use super::input::Place;
use crate::error::Error;
use crate::render::Sheet;

pub(super) struct Table {
    /// What messages call the data.
    label: String,
    pub(super) quantities: Vec<Quantity>,
    /// The name of the data's time column.
    pub(super) time: Option<String>,
    smoothed: bool,
}

impl Table {
    pub(super) fn new(
        label: String,
        quantities: Vec<Quantity>,
        time: Option<&str>,
        smoothed: bool,
    ) -> Self {
        let is_taken = |name: &str| {
            ["t", "ess", "loglik", "loglik_se"].contains(&name)
                || quantities
                    .iter()
                    .any(|quantity| name.starts_with(&format!("{}_", quantity.name)))
        };
        let time = time.map(|name| if is_taken(name) { "time" } else { name }.into());
        Self { label, quantities, time, smoothed }
    }

    fn describe(&self, place: &Place) -> String {
        let origin = place.line.map_or("a forecast".into(), |line| format!("line {line}"));
        let time = place.time.as_ref().map_or(String::new(), |time| format!(", at {time}"));
        format!("{}: row {} ({origin}){time}", self.label, place.t)
    }

    pub(super) fn failure(&self, place: &Place, error: &smc_analysis::Error) -> Error {
        let cure = if error.kind == ErrorKind::Collapsed {
            "; check that value and the model's noise, or use more --particles"
        } else {
            ""
        };
        Error::Failed(format!("{}: {error}{cure}", self.describe(place)))
    }

    pub(super) fn warn(&self, place: &Place, warning: &Warning) {
        note!("warning: {}: {}", self.describe(place), warning.describe(Spelling::Flags));
    }

    /// One step as CSV, after the header if it is the first.
    pub(super) fn line(
        &self,
        place: &Place,
        report: &Report,
        filtered: Vec<Description>,
        smoothed: Vec<Description>,
    ) -> Vec<u8> {
        Sheet::bytes(|sheet| {
            if report.t == 1 {
                sheet.text(["t"])?.text(&self.time)?.description_names(&self.quantities, "")?;
                let later = if self.smoothed { &self.quantities[..] } else { &[] };
                sheet.text(["ess", "loglik"])?.description_names(later, "smoothed_")?;
                sheet.text(["loglik_se"])?.end()?;
            }
            let time = self.time.as_ref().map(|_| place.time.as_deref().unwrap_or_default());
            sheet.numbers([report.t as f64])?.text(time)?.step(filtered.into_iter(), report)?;
            sheet.numbers(smoothed.into_iter().flat_map(Description::numbers))?;
            sheet.numbers([report.log_likelihood_se.unwrap_or(0.0)])?.end()
        })
    }
}
