//! What the parts time. Our filters run from manifests, by the code that `reproduce` uses.

use serde_json::{Value, json};
use smc_yardstick::Plain;

use super::Trial;
use super::race::Contender;
use crate::error::Result;
use crate::manifest::{Problems, Source};
use crate::plan::{Options, Study};
use crate::project::{DataFile, bundled_data};
use crate::run::Record;

/// The usual number of particles.
pub(super) const SIZE: usize = 10_000;

pub(super) fn tree(yaml: &[u8]) -> Result<Value> {
    Source::new("bench", yaml, &[])?.tree(&mut Problems::default())
}

pub(super) fn every_step(kind: &str, resampling: &str) -> Value {
    json!({"kind": kind, "resampling": resampling, "ess_fraction": 1})
}

pub(super) fn pound_returns() -> Value {
    json!({"file": "gbp_usd_1997_returns.csv"})
}

pub(super) fn observations(study: &Study) -> Vec<f64> {
    study.scenarios[0].series[0].series.steps().map(|step| step.y[0]).collect()
}

pub(super) fn units(study: &Study) -> f64 {
    (study.cells[0].particles.unwrap_or(1) * study.scenarios[0].steps) as f64
}

pub(super) fn loglik(study: &Study, call: usize) -> f64 {
    Record::run(study, &study.cells[0], call % study.cells[0].runs, false).loglik
}

pub(super) fn ours(study: &Study) -> Contender<'_> {
    Contender::new(units(study), |call| Ok(loglik(study, call)))
}

pub(super) fn plain(study: &Study, filter: Plain) -> Contender<'_> {
    let series = observations(study);
    let particles = study.cells[0].particles.unwrap_or(1);
    Contender::new(units(study), move |call| Ok(filter(&series, particles, call as u64)))
}

impl Trial<'_> {
    pub(super) fn study(
        &self,
        model: Value,
        data: Value,
        filter: Value,
        particles: usize,
        runs: usize,
    ) -> Result<Study> {
        self.study_with(model, data, filter, (particles, runs), &[])
    }

    /// The same, with `files` that come before the bundled ones.
    pub(super) fn study_with(
        &self,
        model: Value,
        data: Value,
        filter: Value,
        (particles, runs): (usize, usize),
        files: &[(&str, Vec<u8>)],
    ) -> Result<Study> {
        let particles = if self.options.quick { particles.min(1000) } else { particles };
        let manifest = json!({"version": 1, "model": model, "data": data, "filters": {"timed": filter}, "particles": particles, "runs": runs, "metrics": ["loglik_mean"]});
        let find = |name: &str, _| {
            let given = files.iter().find(|file| file.0 == name).map(|file| &file.1[..]);
            let bytes = given.or(bundled_data(name)).unwrap_or_default().into();
            Ok(DataFile { path: name.into(), bytes })
        };
        Study::new(
            self.harness,
            "bench",
            Source::new("bench", manifest.to_string().as_bytes(), &[])?,
            &find,
            Options::default(),
        )
    }

    pub(super) fn simulated(&self, model: &str, steps: usize, filter: Value) -> Result<Study> {
        self.study(
            json!({"kind": model}),
            json!({"simulate": {"steps": steps}}),
            filter,
            SIZE,
            1000,
        )
    }

    pub(super) fn volatility(&self, data: Value, particles: usize, runs: usize) -> Result<Study> {
        self.study(
            json!({"kind": "volatility"}),
            data,
            every_step("bootstrap", "systematic"),
            particles,
            runs,
        )
    }

    pub(super) fn pound(&self, particles: usize, runs: usize) -> Result<Study> {
        self.volatility(pound_returns(), particles, runs)
    }
}
