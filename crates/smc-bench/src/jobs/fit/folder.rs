//! The folder that `fit --out` writes.

use std::path::Path;

use smc_analysis::NamedSeries;
use smc_analysis::fit::FitMethod;

use super::report::STATES_HEADING;
use super::{Fitted, Job, Report};
use crate::error::Result;
use crate::folder::{Folder, Inputs, Kind, Listed, is_lost, listed_in};
use crate::host::Host;
use crate::plan::Dataset;
use crate::render::document::figures_of_report;

const KIND: Kind = Kind { command: "fit", record: "fit.json", flag: "--out", written };

const ALWAYS: [&str; 9] = [
    "summary.csv",
    "draws.csv",
    "states.csv",
    "predictions.csv",
    "report.md",
    "report.html",
    "figures/states.svg",
    "figures/predictions.svg",
    "figures/pit.svg",
];
const FORECAST: [&str; 2] = ["forecast.csv", "figures/forecast.svg"];

fn of_method(method: FitMethod) -> &'static [&'static str] {
    match method {
        FitMethod::Mle => &["profiles.csv", "figures/profiles.svg"],
        FitMethod::Smc2 => {
            &["arrivals.csv", "figures/arrivals.svg", "figures/posterior.svg", "figures/pairs.svg"]
        }
        _ => &["figures/posterior.svg", "figures/pairs.svg", "figures/traces.svg"],
    }
}

fn written(folder: &Path) -> Vec<Listed> {
    let others = || FitMethod::ALL.into_iter().flat_map(of_method);
    let could_be_result =
        |name: &str| ALWAYS.iter().chain(&FORECAST).chain(others()).any(|it| *it == name);
    if !is_lost(&folder.join(KIND.record)) {
        let keys = ["version", "program", "asked", "parameters"];
        return listed_in(folder, KIND.record, &keys, could_be_result);
    }
    // Make and Snakemake delete a job's target before they run it again. The report still tells.
    let Some(figures) = figures_of_report(folder, STATES_HEADING) else { return Vec::new() };
    let of_figures =
        figures.iter().flat_map(|it| [format!("figures/{it}.svg"), format!("{it}.csv")]);
    let names = of_figures.chain(ALWAYS.map(String::from)).filter(|name| could_be_result(name));
    names.chain([KIND.record.into()]).map(Listed::by_name).collect()
}

impl Job<'_> {
    /// Takes the folder of `--out`, if there is one, before any work.
    pub(super) fn claim_folder(&self, data: &Dataset, inputs: Inputs) -> Result<Option<Folder>> {
        let Some(out) = &self.options.out else { return Ok(None) };
        let ends_unobserved =
            |named: &NamedSeries| named.series.steps().last().is_some_and(|it| it.is_missing());
        let forecast = FORECAST.iter().filter(|_| data.series.iter().any(ends_unobserved));
        let names = ALWAYS.iter().chain(forecast).chain(of_method(self.options.method));
        let names = Vec::from_iter(names.map(|&name| name.to_owned()));
        Folder::claim(self.host, &KIND, out, &names, inputs).map(Some)
    }
}

impl Fitted {
    pub(super) fn write(&mut self, host: &Host, folder: &mut Folder) -> Result {
        folder.add("summary.csv", self.summary.csv(true))?;
        folder.add("draws.csv", self.draws.csv(true))?;
        for (name, bytes) in self.report.iter().flat_map(Report::files) {
            folder.add(&name, bytes)?;
        }
        folder.commit_listed(host, &mut self.record)
    }
}
