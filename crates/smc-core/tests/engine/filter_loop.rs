//! The loop, on a model written one particle at a time.

use smc_core::filters::Bootstrap;
use smc_core::math::log_normal_pdf;
use smc_core::*;

use crate::assert_mean;
use crate::resampling::SCHEMES;

/// An autoregression with the given log density of its observation noise.
struct Ar(fn(f64) -> f64);

impl ParticleModel for Ar {
    fn signature(&self) -> Signature {
        Signature::new(["x"], ["y"])
    }

    fn initial(&self, _: &Step, x: &mut [f64], rng: &mut ScalarRng) {
        x[0] = rng.normal();
    }

    fn transition(&self, _: &Step, x: &mut [f64], rng: &mut ScalarRng) {
        x[0] = 0.9 * x[0] + rng.normal();
    }

    fn log_likelihood(&self, step: &Step, x: &[f64]) -> f64 {
        self.0(step.y[0] - x[0])
    }
}

const NORMAL: fn(f64) -> f64 = |noise| log_normal_pdf(noise, 1.0);
const Y: [f64; 5] = [0.5, -0.3, 1.2, 0.8, -1.0];

fn run(noise: fn(f64) -> f64, y: &[f64], settings: Settings, seed: u64) -> Result<Vec<Report>> {
    let (mut filter, mut reports) = (
        ParticleFilter::new(Bootstrap::new(OneAtATime::new(Ar(noise))), settings, seed)?,
        Vec::new(),
    );
    collect::run(&mut filter, &Series::scalar(y), &mut [&mut reports]).map(|_| reports)
}

#[test]
fn missing_observations_add_nothing() {
    let y = [f64::NAN, -0.3, f64::NAN, 0.8, -1.0];
    let ratio = |seed| {
        (run(NORMAL, &y, Settings::new(30), seed).unwrap()[4].log_likelihood + 4.9003064459).exp()
    };
    assert_mean((0..4000).map(ratio), 1.0, "two missing");
    assert_eq!(run(NORMAL, &[f64::NAN; 5], Settings::new(30), 1).unwrap()[4].log_likelihood, 0.0);
}

#[test]
fn a_huge_outlier_leaves_one_particle_and_a_finite_likelihood() {
    let reports = run(NORMAL, &[0.5, -0.3, 1e6, 0.8, -1.0], Settings::new(1000), 1).unwrap();
    assert!(reports[4].log_likelihood.is_finite() && reports[2].ess.unwrap() < 1.01);
}

#[test]
fn a_collapse_and_a_bad_weight_name_their_step() {
    let uniform = |noise: f64| if noise.abs() < 0.1 { 5f64.ln() } else { f64::NEG_INFINITY };
    assert_eq!(
        run(uniform, &[0.5, -0.3, 1000.0], Settings::new(1000), 1),
        Err(Error::Collapse { step: 3 })
    );
    let bad: [fn(f64) -> f64; 2] = [
        |noise| if noise > 50.0 { f64::NAN } else { 0.0 },
        |noise| if noise > 50.0 { f64::INFINITY } else { 0.0 },
    ];
    for noise in bad {
        let message = run(noise, &[0.5, 100.0], Settings::new(1000), 1).unwrap_err().to_string();
        assert!(
            ["step 2", "x = ", "y = 100"].iter().all(|part| message.contains(part)),
            "{message}"
        );
    }
}

#[test]
fn thresholds_decide_when_to_resample() {
    let resampled = |threshold| {
        run(NORMAL, &Y, Settings::new(100).threshold(threshold), 1)
            .unwrap()
            .iter()
            .filter(|report| report.resampled)
            .count()
    };
    assert_eq!([0.0, 1.0].map(Threshold::Fraction).map(resampled), [0, 4]);
    assert_eq!(resampled(Threshold::Count(60.0)), resampled(Threshold::Fraction(0.6)));
}

#[test]
fn threads_within_a_run_change_no_bit() {
    for scheme in SCHEMES {
        let settings = Settings::new(40_007).scheme(scheme).threshold(Threshold::Fraction(1.0));
        assert_eq!(run(NORMAL, &Y, settings, 1), run(NORMAL, &Y, settings.parallel(true), 1));
    }
}
