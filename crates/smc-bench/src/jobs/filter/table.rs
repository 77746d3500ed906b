//! The columns of `filter`, and its remarks on single rows.

use std::collections::HashSet;

use smc_analysis::{Analysis, Description, ErrorKind, Prediction, Quantity, Warning};
use smc_core::Report;

use super::Options;
use crate::data::Heading;
use crate::error::Error;
use crate::jobs::{Frame, Listener};
use crate::plan::Place;

/// Of how many series the warnings are shown.
const MAX_WARNED: usize = 5;

/// The columns that say where a row stands.
pub(crate) struct Placing {
    /// The names of the columns that tell the series, the year and the time, if the data has those.
    by: Option<String>,
    year: Option<String>,
    pub(crate) time: Option<String>,
}

impl Placing {
    /// The table's other columns start with these `stems`.
    pub(crate) fn new(heading: &Heading, stems: &[&String]) -> Self {
        let is_taken = |name: &str| {
            ["t", "ess", "loglik", "loglik_se"].contains(&name)
                || stems.iter().any(|stem| name.starts_with(&format!("{stem}_")))
        };
        let free = |name: &Option<String>, other: &str| {
            name.as_deref().map(|name| if is_taken(name) { other } else { name }.to_owned())
        };
        let time = free(&heading.time, "time");
        let by = free(&heading.by, "series")
            .map(|by| if time.as_ref() == Some(&by) { "series".into() } else { by });
        Self { by, year: heading.year.clone(), time }
    }

    /// The columns that [`Self::place`] fills.
    pub(crate) fn frame(&self) -> Frame {
        Frame::default()
            .with_text(&self.by)
            .with_numbers(["t"])
            .with_numbers(&self.year)
            .with_text(&self.time)
    }

    pub(crate) fn place<'f>(
        &self,
        frame: &'f mut Frame,
        (group, place): (&str, &Place),
    ) -> &'f mut Frame {
        // A time that is made of several columns starts with its year.
        let year = || place.time.split(['-', ' ']).next().and_then(|year| year.parse().ok());
        frame.text(self.by.as_ref().map(|_| group)).numbers([place.t as f64]);
        frame.numbers(self.year.as_ref().map(|_| year().unwrap_or(f64::NAN)));
        frame.text(self.time.as_ref().map(|_| &place.time))
    }
}

pub(super) struct Table {
    pub(super) quantities: Vec<Quantity>,
    pub(super) placing: Placing,
    smoothed: bool,
    /// The observations, if they are predicted.
    predicted: Vec<String>,
}

pub(crate) fn description_names(name: &str, infix: &str) -> [String; 5] {
    Description::NAMES.map(|ending| format!("{name}_{infix}{ending}"))
}

impl Table {
    pub(super) fn new(analysis: &Analysis, heading: &Heading, options: &Options) -> Self {
        let quantities = analysis.quantities();
        let observations = &analysis.signature().observations;
        let predicted = if options.predict { observations.clone() } else { Vec::new() };
        let stems = quantities.iter().map(|quantity| &quantity.name).chain(&predicted);
        let placing = Placing::new(heading, &Vec::from_iter(stems));
        Self { placing, quantities, smoothed: options.is_smoothed(), predicted }
    }

    /// The columns that [`Self::row`] fills.
    pub(super) fn frame(&self) -> Frame {
        let states = |infix| {
            self.quantities
                .iter()
                .flat_map(move |quantity| description_names(&quantity.name, infix))
        };
        let predicted = |name: &String| {
            description_names(name, "predicted_").into_iter().chain([format!("{name}_pit")])
        };
        (self.placing.frame().with_numbers(states("")).with_numbers(["ess", "loglik"]))
            .with_numbers(states("smoothed_").filter(|_| self.smoothed))
            .with_numbers(["loglik_se"])
            .with_numbers(self.predicted.iter().flat_map(predicted))
    }

    pub(super) fn row(
        &self,
        frame: &mut Frame,
        at: (&str, &Place),
        report: &Report,
        [filtered, smoothed]: [Vec<Description>; 2],
        predictions: &[Prediction],
    ) {
        self.placing.place(frame, at).numbers(filtered.into_iter().flat_map(Description::numbers));
        frame.numbers([report.ess.unwrap_or(f64::NAN), report.log_likelihood]);
        frame.numbers(smoothed.into_iter().flat_map(Description::numbers));
        frame.numbers([report.log_likelihood_se.unwrap_or(0.0)]);
        for index in 0..self.predicted.len() {
            let prediction = predictions.get(index).unwrap_or(&Prediction::UNKNOWN);
            frame.numbers(prediction.description.numbers()).numbers([prediction.pit]);
        }
    }
}

pub(crate) struct Remarks<'a> {
    /// What messages call the data.
    label: String,
    listener: &'a dyn Listener,
    /// The series whose warnings are shown, and the others that had any.
    warned: HashSet<String>,
    not_shown: HashSet<String>,
    has_withheld: bool,
}

impl<'a> Remarks<'a> {
    pub(crate) fn new(label: String, listener: &'a dyn Listener) -> Self {
        Self {
            label,
            listener,
            warned: HashSet::new(),
            not_shown: HashSet::new(),
            has_withheld: false,
        }
    }

    pub(crate) fn describe(&self, group: &str, place: &Place) -> String {
        let origin = place.line.map_or("a forecast".into(), |line| format!("line {line}"));
        let of = if group.is_empty() { String::new() } else { format!(" of `{group}`") };
        let time =
            if place.time.is_empty() { String::new() } else { format!(", at {}", place.time) };
        format!("{}: row {}{of} ({origin}){time}", self.label, place.t)
    }

    pub(super) fn failure(&self, group: &str, place: &Place, error: &smc_analysis::Error) -> Error {
        let cure = match error.kind {
            ErrorKind::Collapsed => {
                "; check that value and the model's noise, or use more --particles"
            }
            ErrorKind::Unsupported => return Error::Input(error.to_string()),
            _ => "",
        };
        Error::Failed(format!("{}: {error}{cure}", self.describe(group, place)))
    }

    pub(super) fn warn(&mut self, group: &str, place: &Place, warning: &Warning) {
        if self.warned.len() < MAX_WARNED || self.warned.contains(group) {
            self.warned.insert(group.into());
            let text = warning.describe(self.listener.spelling());
            self.listener.warning(&format!("{}: {text}", self.describe(group, place)));
        } else {
            self.not_shown.insert(group.into());
        }
    }

    /// Blanks predictions that were made with a stand-in for a missing input.
    pub(super) fn withhold(&mut self, group: &str, place: &Place, predictions: &mut [Prediction]) {
        if place.is_predictable || predictions.is_empty() {
            return;
        }
        predictions.fill(Prediction::UNKNOWN);
        if !std::mem::replace(&mut self.has_withheld, true) {
            self.listener.note(&format!(
                "{}: rows without the inputs that `observation` reads get no prediction; give those \
                 in the file, with NA for the observations",
                self.describe(group, place)
            ));
        }
    }

    pub(super) fn finish(&self) {
        if !self.not_shown.is_empty() {
            let more = self.not_shown.len();
            self.listener.warning(&format!(
                "{more} more series had warnings; see the columns `ess` and `loglik_se`"
            ));
        }
    }
}
