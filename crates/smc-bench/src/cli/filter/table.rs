//! What `filter` prints and warns of.

use std::collections::HashSet;
use std::io;

use smc_analysis::{Description, ErrorKind, Quantity, Spelling, Warning};
use smc_core::Report;

use crate::data::Heading;
use crate::error::Error;
use crate::plan::Place;
use crate::render::Sheet;

/// Of how many series the warnings are shown.
const MAX_WARNED: usize = 5;

pub(super) struct Table {
    /// What messages call the data.
    label: String,
    pub(super) quantities: Vec<Quantity>,
    /// The names of the columns that tell the series, the year and the time, if the data has those.
    by: Option<String>,
    year: Option<String>,
    pub(super) time: Option<String>,
    smoothed: bool,
    /// The series whose warnings are shown, and the others that had any.
    warned: HashSet<String>,
    unheard: HashSet<String>,
}

impl Table {
    pub(super) fn new(
        label: String,
        quantities: Vec<Quantity>,
        heading: &Heading,
        smoothed: bool,
    ) -> Self {
        let is_taken = |name: &str| {
            ["t", "ess", "loglik", "loglik_se"].contains(&name)
                || quantities
                    .iter()
                    .any(|quantity| name.starts_with(&format!("{}_", quantity.name)))
        };
        let free = |name: &Option<String>, other: &str| {
            name.as_deref().map(|name| if is_taken(name) { other } else { name }.to_owned())
        };
        let time = free(&heading.time, "time");
        let by = free(&heading.by, "series")
            .map(|by| if time.as_ref() == Some(&by) { "series".into() } else { by });
        Self {
            label,
            by,
            year: heading.year.clone(),
            time,
            quantities,
            smoothed,
            warned: HashSet::new(),
            unheard: HashSet::new(),
        }
    }

    fn describe(&self, group: &str, place: &Place) -> String {
        let origin = place.line.map_or("a forecast".into(), |line| format!("line {line}"));
        let of = if group.is_empty() { String::new() } else { format!(" of `{group}`") };
        let time =
            if place.time.is_empty() { String::new() } else { format!(", at {}", place.time) };
        format!("{}: row {}{of} ({origin}){time}", self.label, place.t)
    }

    pub(super) fn failure(&self, group: &str, place: &Place, error: &smc_analysis::Error) -> Error {
        let cure = if error.kind == ErrorKind::Collapsed {
            "; check that value and the model's noise, or use more --particles"
        } else {
            ""
        };
        Error::Failed(format!("{}: {error}{cure}", self.describe(group, place)))
    }

    pub(super) fn warn(&mut self, group: &str, place: &Place, warning: &Warning) {
        if self.warned.len() < MAX_WARNED || self.warned.contains(group) {
            self.warned.insert(group.into());
            note!(
                "warning: {}: {}",
                self.describe(group, place),
                warning.describe(Spelling::Flags)
            );
        } else {
            self.unheard.insert(group.into());
        }
    }

    pub(super) fn finish(&self) {
        if !self.unheard.is_empty() {
            let more = self.unheard.len();
            note!(
                "warning: {more} more series had warnings; see the columns `ess` and `loglik_se`"
            );
        }
    }

    pub(super) fn header(&self, sheet: &mut Sheet<Vec<u8>>) -> io::Result<()> {
        sheet.text(&self.by)?.text(["t"])?.text(&self.year)?.text(&self.time)?;
        sheet.description_names(&self.quantities, "")?.text(["ess", "loglik"])?;
        let later = if self.smoothed { &self.quantities[..] } else { &[] };
        sheet.description_names(later, "smoothed_")?.text(["loglik_se"])?.end()
    }

    pub(super) fn row(
        &self,
        sheet: &mut Sheet<Vec<u8>>,
        group: &str,
        place: &Place,
        report: &Report,
        filtered: impl Iterator<Item = Description>,
        smoothed: impl Iterator<Item = Description>,
    ) -> io::Result<()> {
        // A time that is made of several columns starts with its year.
        let year = || {
            place
                .time
                .split(['-', ' '])
                .next()
                .and_then(|year| year.parse().ok())
                .unwrap_or(f64::NAN)
        };
        sheet.text(self.by.as_ref().map(|_| group))?.numbers([report.t as f64])?;
        sheet
            .numbers(self.year.as_ref().map(|_| year()))?
            .text(self.time.as_ref().map(|_| &place.time))?;
        sheet.step(filtered, report)?.numbers(smoothed.flat_map(Description::numbers))?;
        sheet.numbers([report.log_likelihood_se.unwrap_or(0.0)])?.end()
    }
}
