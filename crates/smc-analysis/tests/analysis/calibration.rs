//! Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman 2018).
//!
//! Parameters are drawn from the priors and a series from the model. If a method samples the
//! posterior, the true values' ranks among its draws are uniform. So is the rank of the likelihood,
//! which also finds a method that ignores the data (Modrák and others 2023).

use smc_analysis::fit::*;
use smc_analysis::{Definition, NamedSeries};
use smc_core::{ScalarRng, Series};
use smc_models::Equations;

use crate::fitting::*;

const ROWS: usize = 4;
/// The draws that a rank is taken among, far enough apart to be nearly independent.
const DRAWS: usize = 19;
/// Chi-squared with two degrees of freedom exceeds this once in three thousand.
const LIMIT: f64 = 16.0;

const PRIORS: &str = "phi ~ beta(2, 2); sigma ~ gamma(2, 2)";
/// Sigma is sampled on the log scale, where its density has the factor sigma. To leave that Jacobian
/// out is to lower the gamma's shape by one.
const NO_JACOBIAN: &str = "phi ~ beta(2, 2); sigma ~ gamma(1, 2)";

/// The parameters and a series, drawn without the code under test.
fn simulate(rng: &mut ScalarRng) -> ([f64; 2], Vec<f64>) {
    let (first, second) = (rng.gamma(2.0, 1.0), rng.gamma(2.0, 1.0));
    let (phi, sigma, mut x) = (first / (first + second), rng.gamma(2.0, 0.5), 3.0);
    let row = |_| {
        x = phi * x + rng.normal();
        x + (0.25 + sigma * sigma).sqrt() * rng.normal()
    };
    ([phi, sigma], (0..ROWS).map(row).collect())
}

/// By the Kalman filter, but for a constant.
fn log_likelihood([phi, sigma]: [f64; 2], y: &[f64]) -> f64 {
    let (mut mean, mut variance, mut total) = (3.0, 0.0, 0.0);
    for y in y {
        (mean, variance) = (phi * mean, phi * phi * variance + 1.0);
        let spread = variance + 0.25 + sigma * sigma;
        total -= 0.5 * (spread.ln() + (y - mean).powi(2) / spread);
        (mean, variance) =
            (mean + variance / spread * (y - mean), variance * (1.0 - variance / spread));
    }
    total
}

/// Neyman's smooth statistic, which finds ranks that lean to one side, to the ends or to the middle.
fn unevenness(ranks: &[usize]) -> f64 {
    let linear = |rank: usize| rank as f64 - DRAWS as f64 / 2.0;
    let mean = |of: &dyn Fn(usize) -> f64| (0..=DRAWS).map(of).sum::<f64>() / (DRAWS + 1) as f64;
    let square = |rank: usize| linear(rank).powi(2) - mean(&|rank| linear(rank).powi(2));
    let component = |score: &dyn Fn(usize) -> f64| {
        let sum: f64 = ranks.iter().map(|&rank| score(rank)).sum();
        sum * sum / (ranks.len() as f64 * mean(&|rank| score(rank).powi(2)))
    };
    component(&linear) + component(&square)
}

/// The statistic for phi, for sigma and for the likelihood.
fn calibrate(method: FitMethod, priors: &str, fits: u64) -> [f64; 3] {
    let equations = Equations::new(
        "x ~ normal(3 * phi, 1)",
        "x ~ normal(phi * x[t-1], 1)",
        "y ~ normal(x, sqrt(0.25 + sigma^2))",
    );
    let model = PriorModel::compile(Definition::Equations(equations), priors, &[]).unwrap();
    let (mut rng, mut ranks) = (ScalarRng::new(1), [const { Vec::new() }; 3]);
    for seed in 0..fits {
        let (truth, y) = simulate(&mut rng);
        let problem = Problem::new(&model, vec![NamedSeries::new("", Series::scalar(&y))]).unwrap();
        let (particles, draws) = (Some(8), Some(10 * DRAWS));
        let options =
            Options { method, seed, chains: 1, particles, draws, ess: 10.0, ..bootstrap() };
        let draws = fitted(&problem, &options).1;
        let statistics = |at: [f64; 2]| [at[0], at[1], log_likelihood(at, &y)];
        let drawn =
            || draws.points().step_by(10).map(|at| statistics([at.values[0], at.values[1]]));
        for (which, ranks) in ranks.iter_mut().enumerate() {
            ranks.push(drawn().filter(|draw| draw[which] < statistics(truth)[which]).count());
        }
    }
    ranks.map(|ranks| unevenness(&ranks))
}

fn passes_and_finds_a_missing_jacobian(method: FitMethod) {
    let (sound, faulty) = (calibrate(method, PRIORS, 150), calibrate(method, NO_JACOBIAN, 75));
    println!("{method:?}: {sound:.1?}, and without the Jacobian {faulty:.1?}");
    assert!(sound.iter().all(|&statistic| statistic < LIMIT) && faulty[1] > LIMIT);
}

#[test]
fn pmmh_is_calibrated() {
    passes_and_finds_a_missing_jacobian(FitMethod::Pmmh);
}

#[test]
fn gibbs_is_calibrated() {
    passes_and_finds_a_missing_jacobian(FitMethod::Gibbs);
}

#[test]
fn smc2_is_calibrated() {
    passes_and_finds_a_missing_jacobian(FitMethod::Smc2);
}
