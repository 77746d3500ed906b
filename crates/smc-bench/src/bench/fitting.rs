//! The fitting job: particle marginal Metropolis-Hastings for a Gompertz model of a population.

use serde_json::json;
use smc_analysis::fit::effective_size;
use smc_analysis::fit::{self, Answer, FitMethod, PriorModel, Problem, Summary, Unwatched};
use smc_analysis::{Definition, FilterKind, NamedSeries};
use smc_core::vector::timed::cpu_seconds;
use smc_core::{PriorTiming, Series};
use smc_models::Equations;

use super::Trial;
use super::peers::PARTICLES;
use crate::error::{Error, Result};
use crate::render::Table;
use crate::run::thread_pool;

const NAMES: [&str; 3] = ["r", "sigma", "tau"];
const PRIORS: &str = "r ~ uniform(0.01, 1); sigma ~ uniform(0.01, 1); tau ~ uniform(0.01, 1)";

/// How many fits each contender makes, in turn with the other.
const TURNS: usize = 2;

/// A peer's particles, and the length of each of its chains.
const PEER_PARTICLES: usize = 100;
const PEER_ITERATIONS: usize = 2000;

fn failed(error: impl std::fmt::Display) -> Error {
    Error::Failed(format!("the fitting job: {error}"))
}

/// The example of King, Nguyen and Ionides (2016), with 100 steps simulated at their true values.
fn gompertz() -> Result<Problem> {
    let equations =
        Equations::new("x = 0", "x ~ normal(exp(-r) * x[t-1], sigma)", "y ~ lognormal(x, tau)");
    let equations = NAMES.iter().fold(equations, |all, name| all.parameter(name, 0.1));
    let definition = Definition::Equations(equations.prior(PriorTiming::BeforeFirstObservation));
    let source =
        PriorModel::compile(definition, PRIORS, &[]).map_err(|errors| failed(&errors[0]))?;
    let kit = source.model().kit();
    let series = Series::simulate(kit.simulator()?, kit.signature(), 100, &[], 1)?;
    Problem::new(&source, vec![NamedSeries::new("", series)]).map_err(failed)
}

/// All that one contender's fits gave.
#[derive(Default)]
struct Totals {
    seconds: f64,
    /// For each parameter: the effective draws, and the sum of the fits' means.
    effective: [f64; 3],
    means: [f64; 3],
    fits: f64,
}

impl Totals {
    /// Adds a fit, given each parameter's chains.
    fn add(&mut self, seconds: f64, parameters: impl Iterator<Item = Vec<Vec<f64>>>) {
        for (index, chains) in parameters.enumerate().take(NAMES.len()) {
            let chains: Vec<&[f64]> = chains.iter().map(Vec::as_slice).collect();
            self.effective[index] += effective_size(&chains);
            self.means[index] += Summary::of(&chains).mean;
        }
        self.seconds += seconds;
        self.fits += 1.0;
    }

    fn fewest(&self) -> f64 {
        self.effective.into_iter().fold(f64::NAN, f64::min)
    }

    fn rate(&self) -> f64 {
        self.fewest() / self.seconds
    }

    fn row(&self, name: &str) -> Vec<String> {
        let totals = [(self.seconds, 1), (self.fewest(), 0), (self.rate(), 1)];
        let numbers = totals.into_iter().chain(self.means.map(|sum| (sum / self.fits, 3)));
        [name.into()]
            .into_iter()
            .chain(numbers.map(|(x, digits)| format!("{x:.digits$}")))
            .collect()
    }
}

impl Trial<'_> {
    /// Makes one fit on one thread, and gives its summaries.
    fn fit_once(&self, problem: &Problem, seed: u64, totals: &mut Totals) -> Result<Vec<Summary>> {
        let mut options = fit::Options {
            method: FitMethod::Pmmh,
            filter: Some(FilterKind::Bootstrap),
            seed,
            ..fit::Options::default()
        };
        if self.options.quick {
            (options.chains, options.particles, options.draws) = (1, Some(100), Some(100));
        }
        let pool = thread_pool(Some(1))?;
        let start = cpu_seconds();
        let fit = pool.install(|| fit::fit(problem, &options, None, &mut Unwatched));
        let seconds = cpu_seconds() - start;
        let Some(Answer::Posterior { draws, summaries }) =
            fit.map_err(failed)?.map(|fit| fit.answer)
        else {
            return Err(failed("it gave no draws"));
        };
        totals.add(seconds, (0..NAMES.len()).map(|name| draws.of(name)));
        Ok(summaries)
    }

    pub(super) fn fitting(&mut self) -> Result<Table> {
        let problem = gompertz()?;
        let quick = self.options.quick;
        let (mut ours, mut theirs) = (Totals::default(), Totals::default());
        let found = self.fit_once(&problem, 1, &mut ours)?;
        let data = json!({
            "y": Vec::from_iter(problem.data()[0].series.steps().map(|step| step.y[0])),
            "means": Vec::from_iter(found.iter().map(|summary| summary.mean)),
            "sds": Vec::from_iter(found.iter().map(|summary| summary.sd)),
            "particles": PEER_PARTICLES,
            "iterations": if quick { 100 } else { PEER_ITERATIONS },
        });
        let peer = self.peers(&[PARTICLES], "gompertz", &data)?.pop();
        for turn in 1..=if quick { 1 } else { TURNS } {
            if let Some(peer) = &peer {
                let (seconds, draws): (f64, Vec<Vec<f64>>) = peer.run(turn)?;
                theirs.add(seconds, draws.into_iter().map(|chain| vec![chain]));
            }
            if !quick {
                self.fit_once(&problem, turn as u64 + 1, &mut ours)?;
            }
        }
        let header =
            [&["sampler", "CPU seconds", "effective draws", "a second"], &NAMES[..]].concat();
        let mut table =
            Table::new("Fitting: PMMH with a bootstrap filter for a Gompertz model", &header, 1);
        table.rows.push(ours.row("smc-bench"));
        if let Some(peer) = peer {
            table.rows.push(theirs.row(&peer.name));
            let what = format!("fitting: our effective draws a second to those of {}", peer.name);
            self.at_least(&what, ours.rate() / theirs.rate(), 100.0);
        }
        table.note = "The draws are those of the slowest parameter, and the last columns are \
                      posterior means. Our time includes the search for a start, and all tuning."
            .into();
        Ok(table)
    }
}
