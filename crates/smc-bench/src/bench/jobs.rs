//! The filtering jobs on which other libraries are timed too: volatility and epidemics.

use indexmap::IndexMap;
use serde_json::{Value, json};
use smc_core::vector::Level;

use super::Trial;
use super::peers::{JAX, NUMPY, PARTICLES, PYPOMP};
use super::race::{Contender, Timing};
use super::studies::{SIZE, every_step, loglik, observations, plain, pound_returns, tree, units};
use crate::error::{Error, Result};
use crate::files;
use crate::plan::Study;
use crate::project::{MAX_DATA, bundled_data};
use crate::render::Table;
use crate::render::chart::Point;

pub(super) const JOB_SIZES: [usize; 4] = [100, 1000, 10_000, 100_000];

/// Both epidemics are reported weekly, and move daily.
const SUB_STEPS: f64 = 7.0;

const LONDON_FILES: [&str; 2] = ["london_measles_cases.csv", "london_measles_covariates.csv"];

/// For each contender, its nanoseconds against the particles.
pub(super) type Curves = IndexMap<String, Vec<Point>>;

/// The times of our filter at each level, the best first, and of its rivals.
struct Standings {
    levels: Vec<(Level, Timing)>,
    rivals: Vec<(String, Timing)>,
}

impl Standings {
    fn named(&self) -> impl Iterator<Item = (String, Timing)> {
        let levels =
            self.levels.iter().map(|(level, timing)| (format!("smc-bench, {level}"), *timing));
        levels.chain(self.rivals.iter().cloned())
    }

    fn add_to(&self, table: &mut Table, case: &str) {
        for (name, timing) in self.named() {
            let [nanoseconds, loglik] = timing.cells();
            let ratio = format!("{:.2}", timing.over(&self.levels[0].1));
            table.rows.push(vec![name, case.into(), nanoseconds, loglik, ratio]);
        }
    }

    fn vector_levels(&self) -> impl Iterator<Item = &(Level, Timing)> {
        self.levels.iter().filter(|(level, _)| *level > Level::Scalar)
    }
}

/// The header and the first `rows` of a file.
fn head(bytes: &[u8], rows: usize) -> Vec<u8> {
    bytes.split_inclusive(|&byte| byte == b'\n').take(rows + 1).flatten().copied().collect()
}

/// The rows of London's covariates: the time, the population and the rate of births.
fn covariate_rows(bytes: &[u8]) -> Result<Vec<[f64; 3]>, csv::Error> {
    #[derive(serde::Deserialize)]
    struct Row {
        time: f64,
        pop: f64,
        birthrate: f64,
    }
    let numbers = |Row { time, pop, birthrate }| [time, pop, birthrate];
    csv::Reader::from_reader(bytes).deserialize().map(|row| row.map(numbers)).collect()
}

impl Trial<'_> {
    fn against(
        &self,
        study: &Study,
        units: f64,
        rivals: Vec<(String, Contender)>,
    ) -> Result<Standings> {
        let best = Level::current();
        let all = [Level::Avx512, Level::Avx2, Level::Scalar];
        let levels: Vec<_> = all.into_iter().filter(|&level| level <= best).collect();
        let at = |&level: &Level| {
            let call = move |call| {
                level.cap();
                let value = loglik(study, call);
                best.cap();
                Ok(value)
            };
            Contender::new(units, call)
        };
        let (names, rivals): (Vec<_>, Vec<_>) = rivals.into_iter().unzip();
        let mut timings = self.race(levels.iter().map(at).chain(rivals).collect())?;
        let rivals = names.into_iter().zip(timings.split_off(levels.len())).collect();
        Ok(Standings { levels: levels.into_iter().zip(timings).collect(), rivals })
    }

    pub(super) fn job(&mut self) -> Result<(Table, Curves)> {
        let title = "Volatility: a bootstrap filter for the pound, with systematic resampling at \
                     every step";
        let mut table =
            Table::new(title, &["filter", "particles", "ns", "loglik", "ratio to ours"], 1);
        let mut curves = Curves::new();
        for &size in &JOB_SIZES[..if self.options.quick { 2 } else { JOB_SIZES.len() }] {
            let study = &self.pound(size, 1000)?;
            let data = json!({"y": observations(study), "particles": size});
            let peers = self.peers(&[JAX, PARTICLES], "volatility", &data)?;
            let mut rivals = vec![("plain Rust".into(), plain(study, smc_yardstick::volatility))];
            rivals
                .extend(peers.iter().map(|peer| (peer.name.clone(), peer.contender(units(study)))));
            let standings = self.against(study, units(study), rivals)?;
            standings.add_to(&mut table, &size.to_string());
            for (name, timing) in standings.named() {
                curves.entry(name).or_default().push(Point::new(size as f64, timing.nanoseconds));
            }
            for (level, own) in standings.vector_levels().filter(|_| size == SIZE) {
                let targets = if *level == Level::Avx512 { [6.0, 10.0] } else { [3.5, 7.0] };
                for ((name, timing), target) in standings.rivals.iter().zip(targets) {
                    let what = format!("volatility: {name} to ours with {level}");
                    self.at_least(&what, timing.over(own), target);
                }
            }
        }
        let exact = json!({"kind": "exact"});
        let exact = self.study(json!({"kind": "volatility"}), pound_returns(), exact, 1, 1)?;
        table.note = format!(
            "ns is for one particle-step on one core, in the fastest turn. The exact \
             log-likelihood is {:.2}.",
            loglik(&exact, 0)
        );
        Ok((table, curves))
    }

    /// `known` is what the peers need beyond the model and the series.
    fn town(&self, job: &str, study: &Study, mut known: Value) -> Result<Standings> {
        let scenario = &study.scenarios[0];
        let parameters = scenario.model.signature().parameters.iter();
        known["params"] = parameters.map(|one| (one.name.clone(), json!(one.value))).collect();
        known["times"] = scenario.series[0].series.steps().map(|step| step.inputs[0]).collect();
        known["y"] = observations(study).into();
        known["particles"] = study.cells[0].particles.into();
        let peers = self.peers(&[NUMPY, PYPOMP], job, &known)?;
        let units = SUB_STEPS * units(study);
        self.against(
            study,
            units,
            peers.iter().map(|peer| (peer.name.clone(), peer.contender(units))).collect(),
        )
    }

    fn measles(&self, model: &[u8], data: Value, files: &[(&str, Vec<u8>)]) -> Result<Study> {
        let filter = every_step("bootstrap", "systematic");
        self.study_with(tree(model)?, data, filter, (SIZE, 1000), files)
    }

    /// The weeks of the outbreak.
    pub(super) fn consett_study(&self) -> Result<Study> {
        let name = "consett_measles_1948.csv";
        let cases = head(bundled_data(name).unwrap_or_default(), 42);
        let model = include_bytes!("../../bundled/models/measles-sir.yaml");
        self.measles(model, json!({"file": name, "time": "week"}), &[(name, cases)])
    }

    /// The first year. Without the real files, which may not be passed on, it is simulated for a
    /// city of the same size.
    fn london(&self) -> Result<Standings> {
        let ([cases, covariates], weeks) = (LONDON_FILES, if self.options.quick { 4 } else { 52 });
        let (data, files) = match &self.options.data_dir {
            Some(folder) => {
                let read = |name| files::read(&folder.join(name), MAX_DATA);
                let files =
                    vec![(covariates, read(covariates)?), (cases, head(&read(cases)?, weeks))];
                (json!({"file": cases, "time": "time"}), files)
            }
            None => {
                let time = "1950 + (7 * t - 2) / 365.25";
                let steady = "time,pop,birthrate\n1949,3400000,60000\n1952,3400000,60000\n";
                let data = json!({"simulate": {"steps": weeks}, "derive": {"time": time}});
                (data, vec![(covariates, steady.into())])
            }
        };
        let model = include_bytes!("../../bundled/models/measles-seir.yaml");
        let study = self.measles(model, data, &files)?;
        let rows = covariate_rows(&files[0].1)
            .map_err(|error| Error::Input(format!("{covariates}: {error}")))?;
        self.town("london", &study, json!({"covariates": rows}))
    }

    pub(super) fn epidemics(&mut self) -> Result<Table> {
        let title = format!("Epidemics: the same filter for measles, with {SIZE} particles");
        let mut table = Table::new(&title, &["filter", "town", "ns", "loglik", "ratio to ours"], 2);
        let consett = self.town("consett", &self.consett_study()?, json!({}))?;
        consett.add_to(&mut table, "Consett");
        let times = consett.rivals.iter().map(|(_, timing)| timing.nanoseconds);
        if let Some(fastest) = times.min_by(f64::total_cmp) {
            for (level, own) in consett.vector_levels() {
                let what = format!("Consett: the fastest peer to ours with {level}");
                self.at_least(&what, fastest / own.nanoseconds, 5.0);
            }
        }
        let is_real = self.options.data_dir.is_some();
        self.london()?.add_to(&mut table, if is_real { "London" } else { "London, simulated" });
        table.note = "ns is for one particle's sub-step of a day.".into();
        Ok(table)
    }
}
