//! Every Kalman recursion against high-precision arithmetic, under wide priors and small noises.

mod reference;

use smc_core::smoothing::Smoother;
use smc_core::*;
use smc_kalman::nalgebra::{DMatrix, DVector};
use smc_kalman::*;

/// The error allowed in a mean or an sd, as a share of the sd, and in a log-likelihood.
const TOLERANCE: f64 = 1e-6;

#[derive(Clone)]
struct Fixed {
    signature: Signature,
    system: System,
    prior: DMatrix<f64>,
}

impl Linearised for Fixed {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn initial(&mut self, _: &Step) -> Result<(DVector<f64>, DMatrix<f64>)> {
        Ok((DVector::zeros(self.prior.nrows()), self.prior.clone()))
    }

    fn transition(&mut self, _: &Step, _: &[f64], system: &mut System) -> Result {
        *system = self.system.clone();
        Ok(())
    }

    fn observation(&mut self, step: &Step, at: &[f64], system: &mut System) -> Result {
        self.transition(step, at, system)
    }
}

impl Conditional for Fixed {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn linear_states(&self) -> usize {
        self.prior.nrows()
    }

    fn draw_initial(
        &self,
        _: &Step,
        _: &mut BlockMut,
        out: &mut Systems,
        _: &mut Stream,
    ) -> Result {
        entries(&self.prior).for_each(|(i, j, value)| out.state_cov(i, j).fill(value));
        Ok(())
    }

    fn draw_transition(
        &self,
        _: &Step,
        _: &mut BlockMut,
        out: &mut Systems,
        _: &mut Stream,
    ) -> Result {
        entries(&self.system.transition).for_each(|(i, j, value)| out.transition(i, j).fill(value));
        entries(&self.system.state_cov).for_each(|(i, j, value)| out.state_cov(i, j).fill(value));
        Ok(())
    }

    fn observation(&self, _: &Step, _: Block, out: &mut Systems) {
        for (i, j, value) in entries(&self.system.observation) {
            out.observation(i, j).fill(value);
            out.obs_var(i).fill(self.system.obs_cov[(i, i)]);
        }
    }
}

fn entries(matrix: &DMatrix<f64>) -> impl Iterator<Item = (usize, usize, f64)> {
    (0..).zip(matrix).map(|(k, &value)| (k % matrix.nrows(), k / matrix.nrows(), value))
}

/// The largest error of each recursion on a series of the system, as [`TOLERANCE`] counts it.
fn errors(system: System, prior: DMatrix<f64>, steps: usize) -> Vec<(&'static str, f64)> {
    let (m, n) = system.observation.shape();
    let names = |stem: &'static str, count| (0..count).map(move |j| format!("{stem}{j}"));
    let signature = Signature::new(names("x", n), names("y", m));
    let narrow = LinearGaussian::new(signature.clone(), system.clone()).unwrap();
    let series = Series::simulate(&narrow, &signature, steps, &[], 1).unwrap();
    let mut rows: Vec<Vec<f64>> = series.steps().map(|step| step.y.to_vec()).collect();
    rows[2][0] = f64::NAN;
    let truth = reference::solve(&system, &prior, &rows);
    // What has no spread is judged by that of the noises.
    let least = 1e-6 * system.state_cov.amax().max(system.obs_cov.amax()).sqrt();
    let error = |found: &dyn Fn(usize) -> Moments, truth: &[Moments]| {
        let one = |(j, truth): (usize, &Moments)| {
            let sd = truth.var.max(0.0).sqrt();
            let gap = (found(j).mean - truth.mean).abs() + (found(j).sd() - sd).abs();
            (gap - 1e-14 * truth.mean.abs()) / sd.max(least)
        };
        truth.iter().enumerate().map(one).max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap()
    };
    let model = narrow.with_initial(DVector::zeros(n), &prior).unwrap();
    let fixed = Fixed { signature, system, prior };
    let particles = |filter: Box<dyn FeynmanKac>| -> Box<dyn Filter> {
        Box::new(ParticleFilter::new(filter, Settings::new(2), 1).unwrap())
    };
    let mut errors = Vec::new();
    for (name, mut filter) in [
        ("filter", Box::new(Kalman::new(model.clone()).unwrap()) as Box<dyn Filter>),
        ("shared", particles(Latent::rao_blackwell(model.clone()).into())),
        ("own", particles(ConditionallyGaussian::new(fixed.clone()).into())),
    ] {
        let mut report = Report::START;
        for (y, truth) in rows.iter().zip(&truth.filtered) {
            report = filter.step(y, &[]).unwrap();
            errors.push((name, error(&|j| filter.moments(j), truth)));
        }
        errors.push((name, (report.log_likelihood - truth.log_likelihood).abs()));
    }
    let extended = KalmanSmoother::new(Kalman::extended(Box::new(fixed)).unwrap());
    let plain = KalmanSmoother::new(Kalman::new(model.clone()).unwrap());
    let mut stacked = Kalman::new(model.stacked(2).unwrap()).unwrap();
    rows.iter().for_each(|y| assert!(stacked.step(y, &[]).is_ok()));
    errors.push(("stacked", error(&|j| stacked.moments(2 * n + j), &truth.smoothed[steps - 3])));
    for (name, mut smoother) in
        [("extended", extended), ("lag", plain.clone().lag(steps - 2)), ("smoother", plain)]
    {
        for (y, truth) in rows.iter().zip(&truth.predicted) {
            smoother.step(y, &[]).unwrap();
            errors.push(("predicted", error(&|i| smoother.predicted(i), truth)));
        }
        let mut visit = |back: usize, posterior: &dyn Posterior| {
            errors
                .push((name, error(&|j| posterior.moments(j), &truth.smoothed[steps - 1 - back])));
        };
        smoother.look_back(&mut visit).unwrap();
    }
    errors
}

#[track_caller]
fn check(what: &str, system: &System, prior: DMatrix<f64>, steps: usize) {
    // The factors in each particle hold for variances up to 22 orders of magnitude apart.
    let too_wide = prior.amax() > 1e22 * system.state_cov.amax().max(system.obs_cov.amax());
    for (name, error) in errors(system.clone(), prior, steps) {
        let excused = name == "own" && too_wide;
        assert!(error < TOLERANCE || excused, "{what}, {name}: an error of {error:e}");
    }
}

/// A level and a slope, and with a `period` above one a season.
fn structural(period: usize, noise: f64) -> System {
    let n = period + 1;
    let mut system = System::new(n, 1, 0);
    system.transition = DMatrix::from_fn(n, n, |row, column| match row {
        0 => f64::from(column < 2),
        1 => f64::from(column == 1),
        2 => -f64::from(column >= 2),
        _ => f64::from(column + 1 == row),
    });
    let variance = |j: usize| noise * [1.0, 0.01, 1.0].get(j).unwrap_or(&0.0);
    system.state_cov = DMatrix::from_diagonal(&DVector::from_fn(n, |j, _| variance(j)));
    system.observation = DMatrix::from_fn(1, n, |_, j| f64::from(j == 0 || j == 2));
    system.obs_cov[0] = 4.0 * noise;
    system
}

#[test]
fn trends_and_seasons_under_wide_priors() {
    for (period, steps) in [(1, 8), (4, 10)] {
        for prior in [1e-6, 1.0, 1e7, 1e12, 1e16, 1e20, 1e30] {
            for noise in [1.0, 1e-4, 1e-12] {
                let prior_cov = DMatrix::identity(period + 1, period + 1) * prior;
                let what = format!("period {period}, prior {prior:e}, noise {noise:e}");
                check(&what, &structural(period, noise), prior_cov, steps);
            }
        }
    }
    check("monthly", &structural(12, 1e-4), DMatrix::identity(13, 13) * 1e12, 16);
}

#[test]
fn an_arma_process_without_observation_noise() {
    let mut system = System::new(2, 1, 0);
    system.transition = DMatrix::from_row_slice(2, 2, &[0.6, 1.0, 0.25, 0.0]);
    system.state_cov = DMatrix::from_row_slice(2, 2, &[1.0, 0.5, 0.5, 0.25]);
    system.obs_cov[0] = 0.0;
    for prior in [1.0, 1e8, 1e16] {
        check("ARMA(2, 1)", &system, DMatrix::identity(2, 2) * prior, 40);
    }
}

#[test]
fn random_systems_of_many_scales() {
    let mut rng = ScalarRng::new(1);
    for case in 0..60 {
        let (n, m) = (1 + case % 4, 1 + case % 3);
        let mut system = System::new(n, m, 0);
        system.transition = DMatrix::from_fn(n, n, |_, _| 0.6 * rng.normal());
        system.observation = DMatrix::from_fn(m, n, |_, _| rng.normal());
        // Whole loadings and a power of two make a covariance that is exactly singular.
        let loadings = DMatrix::from_fn(n, 1 + case % 5, |_, _| (2.0 * rng.normal()).round());
        system.state_cov = &loadings * loadings.transpose() * 0.5f64.powi(case as i32 % 7 * 4);
        let mut sizes = |count, low: f64, high: f64| {
            let size = |_, _| 10f64.powf(low + (high - low) * rng.uniform());
            DMatrix::from_diagonal(&DVector::from_fn(count, size))
        };
        system.obs_cov = sizes(m, -12.0, 0.0);
        check(&format!("case {case}"), &system, sizes(n, 0.0, 20.0), 7);
    }
}

#[test]
fn a_value_that_is_known_exactly_adds_nothing() {
    let mut system = System::new(3, 1, 0);
    system.observation = DMatrix::from_row_slice(1, 3, &[0.3, 0.7, -1.1]);
    system.state_cov.fill(0.0);
    system.obs_cov.fill(0.0);
    let model = LinearGaussian::new(Signature::new(["a", "b", "c"], ["y"]), system).unwrap();
    let mut filter = Kalman::new(model).unwrap();
    let first = filter.step(&[1.0], &[]).unwrap().log_likelihood;
    (0..5).for_each(|_| assert_eq!(filter.step(&[1.0], &[]).unwrap().log_likelihood, first));
    assert!(filter.step(&[1.1], &[]).is_err());
}
