//! The parts that time whole filters. Ours run from manifests, by the code that `reproduce` uses.

use indexmap::IndexMap;
use serde_json::{Value, json};
use smc_analysis::FilterKind;
use smc_core::vector::Level;
use smc_yardstick::Plain;

use super::race::Contender;
use super::{Trial, peers};
use crate::error::{Error, Result};
use crate::manifest::{Problems, Source};
use crate::plan::{Options, Study};
use crate::project::{DataFile, bundled_data};
use crate::render::Table;
use crate::render::chart::Point;
use crate::run::{Record, afresh, thread_pool};

pub(super) const JOB_SIZES: [usize; 4] = [100, 1000, 10_000, 100_000];
const SIZE: usize = 10_000;

/// For each contender, its nanoseconds against the particles.
pub(super) type Curves = IndexMap<String, Vec<Point>>;

const PAPERS: [(&str, &str, &str, usize, Plain); 6] = [
    ("tobit", "guided", "stratified", 200, smc_yardstick::tobit_standard),
    ("tobit", "rao-blackwell", "stratified", 200, smc_yardstick::tobit_rao_blackwell),
    ("growth", "guided", "multinomial", 100, smc_yardstick::growth_linearised),
    ("bearings", "bootstrap", "multinomial", 10, smc_yardstick::bearings),
    ("gig", "bootstrap", "multinomial", 51, smc_yardstick::gig_bootstrap),
    ("gig", "rao-blackwell", "multinomial", 51, smc_yardstick::gig_rao_blackwell),
];

fn every_step(kind: &str, resampling: &str) -> Value {
    json!({"kind": kind, "resampling": resampling, "ess_fraction": 1})
}

fn pound_returns() -> Value {
    json!({"file": "gbp_usd_1997_returns.csv"})
}

fn observations(study: &Study) -> Vec<f64> {
    study.scenarios[0].series[0].series.steps().map(|step| step.y[0]).collect()
}

fn units(study: &Study) -> f64 {
    (study.cells[0].particles.unwrap_or(1) * study.scenarios[0].steps) as f64
}

fn loglik(study: &Study, call: usize) -> f64 {
    Record::run(study, &study.cells[0], call % study.cells[0].runs, false).loglik
}

fn ours(study: &Study) -> Contender<'_> {
    Contender { units: units(study), call: Box::new(|call| loglik(study, call)) }
}

fn plain(study: &Study, filter: Plain) -> Contender<'_> {
    let (series, particles) = (observations(study), study.cells[0].particles.unwrap_or(1));
    Contender {
        units: units(study),
        call: Box::new(move |call| filter(&series, particles, call as u64)),
    }
}

/// All of a study's runs.
fn threaded(study: &Study, threads: u16) -> Result<Contender<'_>> {
    let pool = thread_pool(Some(threads))?;
    let call = move |_| afresh(study, &pool).map_or(f64::NAN, |results| results[0][0].loglik);
    Ok(Contender { units: units(study) * study.cells[0].runs as f64, call: Box::new(call) })
}

impl Trial<'_> {
    fn study(
        &self,
        model: Value,
        data: Value,
        filter: Value,
        particles: usize,
        runs: usize,
    ) -> Result<Study> {
        let particles = if self.quick { particles.min(1000) } else { particles };
        let manifest = json!({"version": 1, "model": model, "data": data, "filters": {"timed": filter}, "particles": particles, "runs": runs, "metrics": ["loglik_mean"]});
        let find = |name: &str, _| {
            Ok(DataFile { path: name.into(), bytes: bundled_data(name).unwrap_or_default().into() })
        };
        Study::new(
            self.harness,
            "bench",
            Source::new("bench", manifest.to_string().as_bytes(), &[])?,
            &find,
            Options::default(),
        )
    }

    fn simulated(&self, model: &str, steps: usize, filter: Value) -> Result<Study> {
        self.study(
            json!({"kind": model}),
            json!({"simulate": {"steps": steps}}),
            filter,
            SIZE,
            1000,
        )
    }

    fn volatility(&self, data: Value, particles: usize, runs: usize) -> Result<Study> {
        self.study(
            json!({"kind": "volatility"}),
            data,
            every_step("bootstrap", "systematic"),
            particles,
            runs,
        )
    }

    fn pound(&self, particles: usize, runs: usize) -> Result<Study> {
        self.volatility(pound_returns(), particles, runs)
    }

    fn exact(&self, model: &str, steps: usize) -> String {
        let value =
            self.simulated(model, steps, json!({"kind": "exact"})).map(|study| loglik(&study, 0));
        value
            .ok()
            .filter(|value| value.is_finite())
            .map_or(String::new(), |value| format!("{value:.2}"))
    }

    pub(super) fn job(&mut self, with_peers: bool) -> Result<(Table, Curves)> {
        let title = "The job: a bootstrap filter for the volatility of the pound, with systematic \
                     resampling at every step";
        let (mut table, mut curves) = (
            Table::new(title, &["filter", "particles", "ns", "loglik", "ratio to ours"], 1),
            Curves::new(),
        );
        let best = Level::current();
        let levels: Vec<_> =
            [Level::Avx512, Level::Avx2].into_iter().filter(|&level| level < best).collect();
        let levels = [vec![best], levels].concat();
        let installed = if with_peers { peers::install(self.harness)? } else { Vec::new() };
        for &size in &JOB_SIZES[..if self.quick { 2 } else { JOB_SIZES.len() }] {
            let study = &self.pound(size, 1000)?;
            let at = |&level: &Level| {
                let call = move |call| {
                    level.cap();
                    loglik(study, call)
                };
                Contender { call: Box::new(call), ..ours(study) }
            };
            let mut names: Vec<String> = levels
                .iter()
                .map(|level| format!("smc-bench, {level}"))
                .chain(["plain Rust".into()])
                .collect();
            let mut timings = self.race(
                levels.iter().map(at).chain([plain(study, smc_yardstick::volatility)]).collect(),
            );
            best.cap();
            for peer in &installed {
                let (name, timing) = peer.time(&observations(study), size)?;
                names.push(name);
                timings.push(timing);
            }
            for (name, timing) in names.iter().zip(&timings) {
                let [nanoseconds, loglik] = timing.cells();
                table.rows.push(vec![
                    name.clone(),
                    size.to_string(),
                    nanoseconds,
                    loglik,
                    format!("{:.2}", timing.nanoseconds / timings[0].nanoseconds),
                ]);
                curves
                    .entry(name.clone())
                    .or_default()
                    .push(Point::new(size as f64, timing.nanoseconds));
            }
            for (index, level) in levels.iter().enumerate().filter(|_| size == SIZE) {
                let targets: &[f64] =
                    if *level == Level::Avx512 { &[4.0, 7.0, 10.0] } else { &[2.7] };
                for (other, &target) in (levels.len()..names.len()).zip(targets) {
                    self.at_least(
                        &format!("the job: {} to ours with {level}", names[other]),
                        timings[other].nanoseconds / timings[index].nanoseconds,
                        target,
                    );
                }
            }
        }
        let exact = self.study(
            json!({"kind": "volatility"}),
            pound_returns(),
            json!({"kind": "exact"}),
            1,
            1,
        )?;
        table.note = format!(
            "ns is for one particle-step on one core, in the fastest turn. The exact \
             log-likelihood is {:.2}.",
            loglik(&exact, 0)
        );
        Ok((table, curves))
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
            let timings = self.race(vec![ours(&study), plain(&study, filter)]);
            let numbers =
                timings.iter().flat_map(|timing| timing.cells()).chain([self.exact(model, steps)]);
            table.rows.push(
                [model, kind, resampling].map(Into::into).into_iter().chain(numbers).collect(),
            );
            self.at_least(
                &format!("{model}, {kind}: plain Rust to ours"),
                timings[1].nanoseconds / timings[0].nanoseconds,
                2.5,
            );
        }
        Ok(table)
    }

    pub(super) fn equations(&mut self) -> Result<Table> {
        let header = ["model", "ns", "loglik", "built-in ns", "built-in loglik"];
        let mut table = Table::new(
            &format!("Models in equations, under the bootstrap filter with {SIZE} particles"),
            &header,
            1,
        );
        let twins = Source::new("twins.yaml", include_bytes!("twins.yaml"), &[])?
            .tree(&mut Problems::default())?;
        for (name, model) in twins.as_object().into_iter().flatten() {
            let filter = every_step("bootstrap", "systematic");
            let built_in =
                self.simulated(name, if name == "bearings" { 10 } else { 100 }, filter.clone())?;
            let twin = self.study(
                model.clone(),
                json!({"values": {"y": observations(&built_in)}}),
                filter,
                SIZE,
                1000,
            )?;
            let timings = self.race(vec![ours(&twin), ours(&built_in)]);
            table.rows.push(
                [name.clone()]
                    .into_iter()
                    .chain(timings.iter().flat_map(|timing| timing.cells()))
                    .collect(),
            );
            self.at_most(
                &format!("{name}: equations to built-in"),
                timings[0].nanoseconds / timings[1].nanoseconds,
                1.5,
            );
        }
        Ok(table)
    }

    pub(super) fn scaling(&mut self) -> Result<Table> {
        let mut table = Table::new("The job at other sizes", &["case", "ns", "loglik"], 1);
        let pound = observations(&self.pound(1, 1)?);
        let short = |steps: usize| json!({"values": {"y": pound[..steps]}});
        let mut compare =
            |trial: &mut Self, names: [&str; 2], contenders: [Contender; 2]| {
                let timings = trial.race(contenders.into());
                table.rows.extend(names.iter().zip(&timings).map(|(&name, timing)| {
                    [name.into()].into_iter().chain(timing.cells()).collect()
                }));
                timings[0].nanoseconds / timings[1].nanoseconds
            };
        let (usual, small) = (self.pound(SIZE, 1000)?, self.pound(100, 1000)?);
        let ratio = compare(self, ["N = 100", "N = 10000"], [ours(&small), ours(&usual)]);
        self.at_most("N = 100 to N = 10000", ratio, 1.5);
        let (huge, twin) =
            (self.volatility(short(30), 10_000_000, 3)?, self.volatility(short(30), SIZE, 1000)?);
        let ratio = compare(
            self,
            ["N = 10 million, 30 steps", "N = 10000, 30 steps"],
            [ours(&huge), ours(&twin)],
        );
        self.at_most("N = 10 million to N = 10000", ratio, 2.0);
        let long = self.volatility(json!({"values": {"y": pound.repeat(10)}}), SIZE, 1000)?;
        compare(self, ["2000 steps", "200 steps"], [ours(&long), ours(&usual)]);
        let (many, one) = (self.pound(SIZE, 40)?, self.volatility(short(50), 1_000_000, 1)?);
        let ratio = compare(
            self,
            ["40 runs, one thread", "40 runs, two threads"],
            [threaded(&many, 1)?, threaded(&many, 2)?],
        );
        self.at_least("one thread to two, across runs", ratio, 1.8);
        let ratio = compare(
            self,
            ["N = 1 million, one thread", "N = 1 million, two threads"],
            [threaded(&one, 1)?, threaded(&one, 2)?],
        );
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
            let (kit, exact) =
                (model.with_defaults().map_err(Error::from)?, self.exact(model.name(), STEPS));
            for kind in FilterKind::suiting(&kit.clone().into()).into_iter().map(FilterKind::name) {
                let (mut filter, states) =
                    (every_step(kind, "systematic"), kit.signature().states.len());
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
                let numbers = self.race(vec![ours(&study)])[0].cells();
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
