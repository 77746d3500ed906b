//! The parts that time the built-in filters: the papers', at other sizes, and on every model.

use serde_json::json;
use smc_analysis::FilterKind;
use smc_yardstick::Plain;

use super::Trial;
use super::race::Contender;
use super::studies::{SIZE, every_step, loglik, observations, ours, plain, units};
use crate::error::{Error, Result};
use crate::plan::Study;
use crate::render::Table;
use crate::run::{afresh, thread_pool};

const PAPERS: [(&str, &str, &str, usize, Plain); 6] = [
    ("tobit", "guided", "stratified", 200, smc_yardstick::tobit_standard),
    ("tobit", "rao-blackwell", "stratified", 200, smc_yardstick::tobit_rao_blackwell),
    ("growth", "guided", "multinomial", 100, smc_yardstick::growth_linearised),
    ("bearings", "bootstrap", "multinomial", 10, smc_yardstick::bearings),
    ("gig", "bootstrap", "multinomial", 51, smc_yardstick::gig_bootstrap),
    ("gig", "rao-blackwell", "multinomial", 51, smc_yardstick::gig_rao_blackwell),
];

/// All of a study's runs.
fn threaded(study: &Study, threads: u16) -> Result<Contender<'_>> {
    let pool = thread_pool(Some(threads))?;
    let call = move |_| Ok(afresh(study, &pool)?[0][0].loglik);
    Ok(Contender::new(units(study) * study.cells[0].runs as f64, call).by_the_wall_clock())
}

impl Trial<'_> {
    fn exact(&self, model: &str, steps: usize) -> String {
        let value =
            self.simulated(model, steps, json!({"kind": "exact"})).map(|study| loglik(&study, 0));
        value
            .ok()
            .filter(|value| value.is_finite())
            .map_or(String::new(), |value| format!("{value:.2}"))
    }

    pub(super) fn papers(&mut self) -> Result<Table> {
        let header = [
            "model",
            "filter",
            "resampling",
            "ns",
            "loglik",
            "plain ns",
            "plain loglik",
            "exact loglik",
        ];
        let mut table =
            Table::new(&format!("The papers' filters, with {SIZE} particles"), &header, 3);
        for (model, kind, resampling, steps, filter) in PAPERS {
            let study = self.simulated(model, steps, every_step(kind, resampling))?;
            let timings = self.race(vec![ours(&study), plain(&study, filter)])?;
            let numbers =
                timings.iter().flat_map(|timing| timing.cells()).chain([self.exact(model, steps)]);
            table.rows.push(
                [model, kind, resampling].map(Into::into).into_iter().chain(numbers).collect(),
            );
            self.at_least(
                &format!("{model}, {kind}: plain Rust to ours"),
                timings[1].over(&timings[0]),
                2.5,
            );
        }
        Ok(table)
    }

    pub(super) fn scaling(&mut self) -> Result<Table> {
        let mut table =
            Table::new("The volatility job at other sizes", &["case", "ns", "loglik"], 1);
        let pound = observations(&self.pound(1, 1)?);
        let short = |steps: usize| json!({"values": {"y": pound[..steps]}});
        let mut compare =
            |trial: &mut Self, names: [&str; 2], contenders: [Contender; 2]| {
                let timings = trial.race(contenders.into())?;
                table.rows.extend(names.iter().zip(&timings).map(|(&name, timing)| {
                    [name.into()].into_iter().chain(timing.cells()).collect()
                }));
                Ok::<_, Error>(timings[0].over(&timings[1]))
            };
        let usual = self.pound(SIZE, 1000)?;
        let (huge, twin) =
            (self.volatility(short(30), 10_000_000, 3)?, self.volatility(short(30), SIZE, 1000)?);
        let ratio = compare(
            self,
            ["N = 10 million, 30 steps", "N = 10000, 30 steps"],
            [ours(&huge), ours(&twin)],
        )?;
        self.at_most("N = 10 million to N = 10000", ratio, 2.0);
        let long = self.volatility(json!({"values": {"y": pound.repeat(10)}}), SIZE, 1000)?;
        compare(self, ["2000 steps", "200 steps"], [ours(&long), ours(&usual)])?;
        let many = self.pound(SIZE, 40)?;
        let one = self.volatility(short(50), 1_000_000, 1)?;
        let ratio = compare(
            self,
            ["40 runs, one thread", "40 runs, two threads"],
            [threaded(&many, 1)?, threaded(&many, 2)?],
        )?;
        self.at_least("one thread to two, across runs", ratio, 1.8);
        let ratio = compare(
            self,
            ["N = 1 million, one thread", "N = 1 million, two threads"],
            [threaded(&one, 1)?, threaded(&one, 2)?],
        )?;
        self.at_least("one thread to two, within a run", ratio, 1.6);
        Ok(table)
    }

    pub(super) fn models(&self) -> Result<Table> {
        const STEPS: usize = 16;
        let title = format!(
            "Every built-in model and filter, with {SIZE} particles and systematic resampling at \
             each of {STEPS} steps"
        );
        let mut table = Table::new(&title, &["model", "filter", "ns", "loglik", "exact loglik"], 2);
        for model in &self.harness.models {
            let kit = model.with_defaults().map_err(Error::from)?;
            let exact = self.exact(model.name(), STEPS);
            for kind in FilterKind::suiting(&kit.clone().into()).into_iter().map(FilterKind::name) {
                let mut filter = every_step(kind, "systematic");
                let states = kit.signature().states.len();
                match (kind, kit.signature().parameters.first()) {
                    ("exact" | "extended-kalman", _) => continue,
                    ("fixed", _) => {
                        (filter["mean"], filter["sd"]) =
                            (json!(vec![0; states]), json!(vec![10; states]))
                    }
                    ("liu-west", Some(first)) => {
                        filter["priors"] =
                            json!({&first.name: {"uniform": [0.99 * first.value, first.value]}})
                    }
                    _ => {}
                }
                let study = self.simulated(model.name(), STEPS, filter)?;
                let numbers = self.race(vec![ours(&study)])?[0].cells();
                table.rows.push(
                    [model.name(), kind]
                        .map(Into::into)
                        .into_iter()
                        .chain(numbers)
                        .chain([exact.clone()])
                        .collect(),
                );
            }
        }
        Ok(table)
    }
}
