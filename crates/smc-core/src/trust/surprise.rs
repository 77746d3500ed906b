//! How improbable each row is under the model, and whether improbable rows come in a run.
//!
//! A row's surprise is about minus the logarithm of the chance of one as bad, so under the model it
//! is no larger than a standard exponential draw. Page's cumulative sum then finds one wild row as
//! well as several moderate ones.

use super::{Concern, Finding, Worst};
use crate::cloud::log_sum_exp;
use crate::math::{ln, log_normal_cdf};
use crate::vector::gather;
use crate::{Block, Cloud, Filter, Model, Report, Result, ScalarRng, Scratch, Seed};
use crate::{Simulator, Step};

/// The surprise that a row may have without adding to the sum.
const ALLOWANCE: f64 = 2.5;

/// The sum raises a concern when it passes this plus the logarithm of the step's number, so that a
/// long series gives hardly more false alarms than a short one.
const LIMIT: f64 = 6.0;

/// How far, for each observed value, a log density may lie below the usual one for no reason but
/// the width of its distribution.
const WIDTH_ALLOWANCE: f64 = 15.0;

/// How many particles are asked to explain a row.
const WITNESSES: usize = 16;

/// Each simulates one observation, and up to this many while the row seems surprising.
const MAX_ROUNDS: usize = 8;

/// The particles are asked when a row's log density is this far below the typical one, and
/// otherwise every [`PATIENCE`] rows.
const SUSPICIOUS: f64 = 3.0;
const PATIENCE: usize = 64;

/// Compares each row with observations that are simulated from the filtered particles. If those
/// follow the state, the row is one more such observation.
#[derive(Clone)]
struct Residuals<'a> {
    model: Box<dyn Model>,
    simulator: &'a dyn Simulator,
    rng: ScalarRng,
    /// The mean log density of the last simulated observations.
    typical: f64,
    /// The step from which that is out of date.
    expires: usize,
}

impl Residuals<'_> {
    fn surprise(&mut self, step: &Step, log_density: f64, cloud: &Cloud) -> Result<f64> {
        if step.t < self.expires && log_density > self.typical - SUSPICIOUS {
            return Ok(0.0);
        }
        let states = self.model.signature().states.len();
        let mut rows = [0; WITNESSES];
        let mut witnesses = Scratch::columns(states, WITNESSES);
        cloud.pick_evenly(0.5, &mut rows);
        for state in 0..states {
            let (column, gap) = cloud.spaced_column(state);
            gather(column, &rows, gap, witnesses.block_mut().column(state));
        }
        let mut seen = [0.0; WITNESSES];
        let mut simulated = [[0.0; WITNESSES]; MAX_ROUNDS];
        self.model.prepare(step)?;
        self.model.log_likelihood(step, witnesses.block(), &mut seen)?;
        let seen = log_sum_exp(&seen) - ln(WITNESSES as f64);
        let mut surprise = 0.0;
        for round in 0..MAX_ROUNDS {
            self.simulate(step, witnesses.block(), &mut simulated[round])?;
            let all = simulated[..=round].as_flattened();
            let mean = all.iter().sum::<f64>() / all.len() as f64;
            let squares: f64 = all.iter().map(|value| (value - mean) * (value - mean)).sum();
            (self.typical, self.expires) = (mean, step.t + PATIENCE);
            // A log density's lower tail is about exponential, on a scale of one or of its spread.
            surprise = 1.0 + (mean - seen) / (squares / (all.len() - 1) as f64).sqrt().max(1.0);
            if surprise < LIMIT {
                break;
            }
        }
        Ok(surprise)
    }

    /// Writes the log density of an observation that is simulated from each witness.
    fn simulate(&mut self, step: &Step, witnesses: Block, log_densities: &mut [f64]) -> Result {
        let (mut x, mut y) = (Scratch::new(witnesses.width()), Scratch::new(step.y.len()));
        for (row, out) in log_densities.chunks_mut(1).enumerate() {
            x.iter_mut().zip(witnesses.particle(row)).for_each(|(x, value)| *x = value);
            self.simulator.simulate_observation(step, &x, &mut y, &mut self.rng)?;
            for (y, _) in y.iter_mut().zip(step.y).filter(|(_, seen)| seen.is_nan()) {
                *y = f64::NAN;
            }
            let mut other = *step;
            other.y = &y;
            self.model.prepare(&other)?;
            self.model.log_likelihood(&other, Block::new(&x, witnesses.width()), out)?;
        }
        Ok(())
    }
}

/// Minus the log probability that a chi-square variable exceeds `squares`: exact for one degree of
/// freedom, and otherwise by Lugannani and Rice's saddlepoint, in Barndorff-Nielsen's form.
fn chi_square_surprise(squares: f64, freedom: usize) -> f64 {
    let k = freedom as f64;
    if freedom == 1 {
        return -log_normal_cdf(-squares.sqrt()) - std::f64::consts::LN_2;
    }
    if squares < 1.01 * k {
        return 0.0;
    }
    let root = (squares - k - k * ln(squares / k)).sqrt();
    -log_normal_cdf(-root - ln((squares - k) / (2.0 * k).sqrt() / root) / root)
}

/// A run of surprising rows.
#[derive(Clone, Copy, Debug, Default)]
struct Run {
    first: usize,
    rows: usize,
    /// Their surprises, each less the [`ALLOWANCE`].
    excess: f64,
    sds: Option<f64>,
}

#[derive(Clone)]
pub(super) struct Surprises<'a> {
    residuals: Option<Residuals<'a>>,
    log_likelihood: f64,
    /// A running mean of the log density of one observed value.
    usual: Option<f64>,
    run: Run,
    worst: Worst,
}

impl<'a> Surprises<'a> {
    pub(super) fn new(model: Option<(Box<dyn Model>, &'a dyn Simulator)>) -> Self {
        // A simulator with a hidden part needs more than a particle holds.
        let usable = model.filter(|(_, simulator)| simulator.hidden() == 0);
        let residuals = usable.map(|(model, simulator)| Residuals {
            model,
            simulator,
            rng: ScalarRng::new(Seed::new(0).named("monitor")),
            typical: 0.0,
            expires: 0,
        });
        Self {
            residuals,
            log_likelihood: 0.0,
            usual: None,
            run: Run::default(),
            worst: Worst::default(),
        }
    }

    pub(super) fn finding(&self) -> Option<Finding> {
        self.worst.finding()
    }

    /// The surprise of a row that is far less probable than those before it, for any filter.
    fn fall(&mut self, log_density: f64, values: f64) -> f64 {
        let usual = self.usual.get_or_insert(log_density / values);
        let fall = *usual - log_density / values;
        *usual -= 0.2 * fall.min(WIDTH_ALLOWANCE);
        (fall - WIDTH_ALLOWANCE) * values
    }

    pub(super) fn observe(&mut self, step: &Step, report: &Report, filter: &dyn Filter) {
        let log_density = report.log_likelihood - self.log_likelihood;
        self.log_likelihood = report.log_likelihood;
        let values = step.y.iter().filter(|y| !y.is_nan()).count();
        if values == 0 {
            return;
        }
        let surprise = match report.signs.innovations {
            Some((squares, freedom)) => chi_square_surprise(squares, freedom),
            None => {
                // A model may refuse to simulate what it can filter. That says nothing of the run.
                let residual =
                    self.residuals.as_mut().zip(filter.points()).and_then(|(residuals, cloud)| {
                        residuals.surprise(step, log_density, cloud).ok()
                    });
                self.fall(log_density, values as f64).max(residual.unwrap_or(0.0)).max(0.0)
            }
        };
        self.add(step.t, surprise, report.signs.innovations.map(|(squares, _)| squares.sqrt()));
    }

    fn add(&mut self, t: usize, surprise: f64, sds: Option<f64>) {
        let run = &mut self.run;
        // A row that dwarfs the run before it is the one to name.
        if run.excess <= 0.0 || surprise > LIMIT + 10.0 * run.excess {
            *run = Run { first: t, ..Run::default() };
        }
        run.rows += 1;
        run.excess += surprise - ALLOWANCE;
        run.sds = sds.map(|sds| sds.max(run.sds.unwrap_or(0.0)));
        if surprise > ALLOWANCE && run.excess > LIMIT + ln(t as f64) {
            let log_odds = run.excess + ALLOWANCE;
            let concern = Concern::Surprise { rows: run.rows, log_odds, sds: run.sds };
            self.worst.raise(run.first, run.excess, concern);
        }
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ChiSquared, ContinuousCDF};

    #[test]
    fn the_chi_square_tail_is_close() {
        for freedom in [1, 2, 3, 40] {
            for squares in [3.0, 10.0, 100.0].map(|excess| freedom as f64 + excess) {
                let exact = -ChiSquared::new(freedom as f64).unwrap().sf(squares).ln();
                let found = super::chi_square_surprise(squares, freedom);
                assert!((found - exact).abs() < 0.1, "{freedom}, {squares}: {found}, not {exact}");
            }
        }
    }
}
