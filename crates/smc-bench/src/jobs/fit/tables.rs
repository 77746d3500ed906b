//! The summary, the draws and `fit.json`.

use serde_json::{Map, Value, json};
use smc_analysis::fit::{Answer, Arrival, Fit, Interval, Summary};

use super::{Outcome, Report};
use crate::jobs::Frame;

/// The version of `fit.json`, which covers the files beside it.
const VERSION: u64 = 1;

/// As R's `posterior` reads them. A maximum is a single row.
pub(crate) fn draws(fit: &Fit) -> Frame {
    let chains = match &fit.answer {
        Answer::Posterior { draws, .. } => draws.chains.iter().map(Vec::as_slice).collect(),
        Answer::Maximum { point, .. } => vec![std::slice::from_ref(point)],
    };
    let mut frame =
        Frame::default().with_numbers([".chain", ".iteration", ".draw"]).with_numbers(&fit.names);
    for (chain, points) in (1..).zip(chains) {
        for (iteration, point) in (1..).zip(points) {
            let numbers = [chain, iteration, frame.rows() + 1].map(|number| number as f64);
            frame.numbers(numbers).numbers(point.values.iter().copied());
        }
    }
    frame
}

impl Outcome<'_> {
    /// The summary's columns after the first, and its numbers for each name.
    pub(super) fn summary_numbers(&self) -> (&'static [&'static str], Vec<Vec<f64>>) {
        match &self.fit.answer {
            Answer::Posterior { summaries, .. } => {
                let row = |it: &Summary| {
                    vec![
                        it.mean,
                        it.sd,
                        it.q05,
                        it.q50,
                        it.q95,
                        it.mc_se,
                        it.ess_bulk,
                        it.ess_tail,
                        it.rhat,
                    ]
                };
                let columns =
                    &["mean", "sd", "q05", "q50", "q95", "mc_se", "ess_bulk", "ess_tail", "rhat"];
                (columns, summaries.iter().map(row).collect())
            }
            Answer::Maximum { intervals, .. } => {
                let row = |it: &Interval| vec![it.estimate, it.se, it.lower, it.upper];
                (&["estimate", "se", "lower", "upper"], intervals.iter().map(row).collect())
            }
        }
    }

    pub(super) fn summary(&self) -> Frame {
        let (columns, rows) = self.summary_numbers();
        let mut frame =
            Frame::default().with_text(["parameter"]).with_numbers(columns.iter().copied());
        for (name, row) in self.fit.names.iter().zip(rows) {
            frame.text([name]).numbers(row);
        }
        frame
    }

    /// The posterior and the evidence after each row, if the method took the rows in turn.
    pub(super) fn arrivals(&self) -> Frame {
        let mut frame = Frame::default()
            .with_numbers(["t"])
            .with_text(["parameter"])
            .with_numbers(["mean", "sd", "q05", "q50", "q95", "log_evidence", "log_evidence_se"]);
        for (t, Arrival { log_evidence, posterior }) in (1u32..).zip(&self.fit.arrivals) {
            for (name, it) in self.fit.names.iter().zip(posterior) {
                frame.numbers([t.into()]).text([name]);
                frame.numbers([it.mean, it.sd, it.q05, it.q50, it.q95]);
                frame.numbers([log_evidence.value, log_evidence.se]);
            }
        }
        frame
    }

    /// The points of each profile, if there are any.
    pub(super) fn profiles(&self) -> Frame {
        let mut frame = Frame::default().with_text(["parameter"]).with_numbers([
            "value",
            "loglik",
            "loglik_se",
            "cutoff",
        ]);
        let Answer::Maximum { profiles, .. } = &self.fit.answer else { return frame };
        for profile in profiles {
            for &(value, height) in &profile.points {
                frame.text([&self.fit.names[profile.name]]);
                frame.numbers([value, height.value, height.se, profile.cutoff]);
            }
        }
        frame
    }

    pub(super) fn record(&self, report: Option<&Report>) -> Value {
        let fit = self.fit;
        let settings = self.settings;
        let mut record = json!({
            "version": VERSION,
            "program": env!("CARGO_PKG_VERSION"),
            "method": fit.method,
            "filter": fit.estimator.filter,
            "proposal": fit.proposal,
            "particles": (!fit.estimator.is_exact()).then_some(fit.estimator.particles),
            "seed": settings.seed,
            "complete": fit.is_complete,
        });
        if let Answer::Posterior { draws, .. } = &fit.answer {
            record["chains"] = draws.chains.len().into();
            record["draws"] = draws.points().count().into();
        }
        for (name, estimate) in [("loglik", fit.log_likelihood), ("log_evidence", fit.log_evidence)]
        {
            if let Some(estimate) = estimate {
                record[name] = estimate.value.into();
                record[format!("{name}_se")] = estimate.se.into();
            }
        }
        let (columns, rows) = self.summary_numbers();
        let named = |row: Vec<f64>| {
            Value::Object(
                columns.iter().zip(row).map(|(&key, value)| (key.into(), value.into())).collect(),
            )
        };
        record["parameters"] =
            Map::from_iter(fit.names.iter().cloned().zip(rows.into_iter().map(named))).into();
        if let Answer::Maximum { intervals, .. } = &fit.answer {
            for (name, Interval { is_open, .. }) in fit.names.iter().zip(intervals) {
                record["parameters"][name]["lower_is_open"] = is_open[0].into();
                record["parameters"][name]["upper_is_open"] = is_open[1].into();
            }
        }
        record["facts"] =
            Map::from_iter(fit.facts.iter().map(|(name, value)| (name.clone(), json!(value))))
                .into();
        record["counted_seconds"] = fit.seconds.into();
        record["asked"] = json!(settings);
        record["data"] = json!({"file": self.data.label, "fingerprint": self.data.fingerprint});
        record["notes"] = json!(fit.notes);
        record["warnings"] = json!(fit.warnings);
        if let Some(report) = report {
            record["checks"] = json!(report.checks);
        }
        record
    }
}
