//! The parts that time what should cost next to nothing: interpreting equations, starting a small
//! filter again, a sub-step's bookkeeping, and watching a run.

use serde_json::{Value, json};
use smc_analysis::{Analysis, Description, Start};
use smc_core::{Filter, ParticleFilter, Posterior, Seed, Settings, Threshold, collect};

use super::Trial;
use super::race::{Contender, Timing};
use super::studies::{SIZE, every_step, observations, ours, pound_returns, tree, units};
use crate::error::{Error, Result};
use crate::plan::Study;
use crate::render::Table;

fn row(name: &str, timings: &[Timing]) -> Vec<String> {
    let ratio = format!("{:.2}", timings[0].over(&timings[1]));
    [name.into()].into_iter().chain(timings.iter().flat_map(Timing::cells)).chain([ratio]).collect()
}

fn twins() -> Result<Value> {
    tree(include_bytes!("twins.yaml"))
}

/// One filter that starts again for each run, with other parameters and another seed.
fn restarted(study: &Study, particles: usize) -> Result<Contender<'_>> {
    let kit = study.scenarios[0].model.kit();
    let series = &study.scenarios[0].series[0].series;
    let settings = Settings::new(particles).threshold(Threshold::Fraction(1.0));
    let mut filter = ParticleFilter::new(kit.bootstrap()?, settings, 0)?;
    let mut values: Vec<f64> = kit.signature().parameters.iter().map(|one| one.value).collect();
    let call = move |call: usize| {
        values[0] = values[0].next_down();
        filter.restart(&values, Seed::new(call as u64))?;
        Ok(collect::run(&mut filter, series, &mut [])?.log_likelihood)
    };
    Ok(Contender::new((particles * series.len()) as f64, call))
}

/// The work of the command `filter` between reading and printing, with or without its watch.
fn filtered(study: &Study, is_watched: bool) -> Contender<'_> {
    let (cell, series) = (&study.cells[0], &study.scenarios[0].series[0].series);
    let analysis: &Analysis = &cell.analysis;
    let call = move |call: usize| {
        let particles = cell.particles.unwrap_or(1);
        let start = Start { particles, seed: Seed::new(call as u64), parallel: false };
        let mut loglik = f64::NAN;
        let stepped = &mut |report: &smc_core::Report| loglik = report.log_likelihood;
        let estimated = &mut |_, posterior: &dyn Posterior| {
            for state in 0..analysis.signature().states.len() {
                let quantiles = posterior.law(state).quantiles(&Description::PROBABILITIES);
                std::hint::black_box((posterior.moments(state), quantiles));
            }
        };
        let outcome = match is_watched {
            true => analysis.watch(series, start, stepped, estimated).0,
            false => analysis.follow(series, start, stepped, estimated),
        };
        outcome.map(|()| loglik).map_err(|error| Error::Failed(error.to_string()))
    };
    Contender::new(units(study), call)
}

impl Trial<'_> {
    pub(super) fn equations(&mut self) -> Result<Table> {
        let header = ["model", "ns", "loglik", "built-in ns", "built-in loglik", "ratio"];
        let title = format!("Models in equations, with {SIZE} particles");
        let mut table = Table::new(&title, &header, 1);
        let blind = every_step("bootstrap", "systematic");
        let marginal = json!({"kind": "rao-blackwell"});
        let cases = [
            (blind, ["growth", "volatility", "tobit", "bearings"], 1.2),
            (marginal, ["tobit", "probit", "switching", "censored-chain"], 1.5),
        ];
        for (filter, names, limit) in cases {
            for name in names {
                let steps = if name == "bearings" { 10 } else { 100 };
                let built_in = self.simulated(name, steps, filter.clone())?;
                let data = json!({"values": {"y": observations(&built_in)}});
                let twin = self.study(twins()?[name].take(), data, filter.clone(), SIZE, 1000)?;
                let timings = self.race(vec![ours(&twin), ours(&built_in)])?;
                let case = format!("{name}, {}", filter["kind"].as_str().unwrap_or_default());
                table.rows.push(row(&case, &timings));
                let ratio = timings[0].over(&timings[1]);
                self.at_most(&format!("{case}: equations to built-in"), ratio, limit);
            }
        }
        Ok(table)
    }

    /// Whole runs from equations, as fitting makes them.
    pub(super) fn small_clouds(&mut self) -> Result<Table> {
        let header = ["model", "ns, 100", "loglik", &format!("ns, {SIZE}"), "loglik", "ratio"];
        let title = format!("Runs from equations with new parameters, of 100 and {SIZE} particles");
        let mut table = Table::new(&title, &header, 1);
        let filter = || every_step("bootstrap", "systematic");
        let walk = json!({
            "params": {"sd": 0.1},
            "initial": "x ~ normal(0, 1)",
            "transition": "x ~ normal(x[t-1], sd)",
            "observation": "y ~ normal(x, 0.5)",
        });
        let studies = [
            ("random walk", self.study(walk, pound_returns(), filter(), SIZE, 1)?),
            (
                "volatility",
                self.study(twins()?["volatility"].take(), pound_returns(), filter(), SIZE, 1)?,
            ),
            ("Consett, a week", self.consett_study()?),
        ];
        for (name, study) in &studies {
            let large = study.cells[0].particles.unwrap_or(SIZE);
            let timings = self.race(vec![restarted(study, 100)?, restarted(study, large)?])?;
            table.rows.push(row(name, &timings));
            let what = format!("{name}: N = 100 to N = {SIZE}");
            self.at_most(&what, timings[0].over(&timings[1]), 1.5);
        }
        Ok(table)
    }

    /// A random walk that takes 32 steps between rows: as sub-steps, and written out.
    pub(super) fn sub_steps(&mut self) -> Result<Table> {
        let header = ["particles", "ns", "loglik", "written-out ns", "written-out loglik", "ratio"];
        let mut table =
            Table::new("A row of 32 sub-steps, and the same written out as one step", &header, 1);
        let model = |max_step: f64, transition: &str| {
            json!({
                "clock": {"start": 0, "max_step": max_step},
                "initial": "x = 0",
                "transition": transition,
                "observation": "y ~ normal(x, 1)",
            })
        };
        let stepped = model(1.0 / 32.0, "x ~ normal(x[t-1], 0.1)");
        let written = "z[1] ~ normal(x[t-1], 0.1)\nfor (i in 2:31) z[i] ~ normal(z[i - 1], 0.1)\nx ~ normal(z[31], 0.1)";
        let data = json!({"values": {"y": vec![0; 20]}, "derive": {"time": "t"}});
        for particles in [100, SIZE] {
            let study = |model| {
                self.study(
                    model,
                    data.clone(),
                    every_step("bootstrap", "systematic"),
                    particles,
                    1000,
                )
            };
            let (stepped, written) = (study(stepped.clone())?, study(model(1.0, written))?);
            let timings = self.race(vec![ours(&stepped), ours(&written)])?;
            table.rows.push(row(&particles.to_string(), &timings));
        }
        Ok(table)
    }

    pub(super) fn watching(&mut self) -> Result<Table> {
        let header = ["case", "ns", "loglik", "unwatched ns", "unwatched loglik", "ratio"];
        let title = "`filter` with and without the error of its log-likelihood and its warnings";
        let mut table = Table::new(title, &header, 1);
        let cases =
            [("bootstrap", 1000), ("bootstrap", SIZE), ("auxiliary", SIZE), ("guided", SIZE)];
        for (kind, particles) in cases {
            let model = twins()?["volatility"].take();
            let filter = json!({"kind": kind});
            let study = self.study(model, pound_returns(), filter, particles, 1)?;
            let timings = self.race(vec![filtered(&study, true), filtered(&study, false)])?;
            let name = format!("volatility, {kind}, N = {particles}");
            table.rows.push(row(&name, &timings));
            self.at_most(
                &format!("{name}: watched to unwatched"),
                timings[0].over(&timings[1]),
                1.1,
            );
        }
        Ok(table)
    }
}
