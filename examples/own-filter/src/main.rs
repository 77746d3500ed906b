//! A model of one's own, filtered an observation at a time with nothing but `smc-core`.

use smc_core::filters::Bootstrap;
use smc_core::math::log_normal_pdf;
use smc_core::{Filter, OneAtATime, ParticleFilter, ParticleModel, Posterior};
use smc_core::{ScalarRng, Settings, Signature, Step};

struct Autoregression {
    phi: f64,
}

impl ParticleModel for Autoregression {
    fn signature(&self) -> Signature {
        Signature::new(["x"], ["y"])
    }

    fn initial(&self, _: &Step, x: &mut [f64], rng: &mut ScalarRng) {
        x[0] = rng.normal();
    }

    fn transition(&self, _: &Step, x: &mut [f64], rng: &mut ScalarRng) {
        x[0] = self.phi * x[0] + rng.normal();
    }

    fn log_likelihood(&self, step: &Step, x: &[f64]) -> f64 {
        log_normal_pdf(step.y[0] - x[0], 1.0)
    }
}

fn main() -> smc_core::Result {
    let model = OneAtATime::new(Autoregression { phi: 0.9 });
    let mut filter = ParticleFilter::new(Bootstrap::new(model), Settings::new(1_000_000), 1)?;
    for y in [0.5, -0.3, 1.2, 0.8, -1.0] {
        let report = filter.step(&[y], &[])?;
        let x = filter.moments(0);
        println!("x = {:.2} ± {:.2}, log-likelihood {:.1}", x.mean, x.sd(), report.log_likelihood);
    }
    Ok(())
}
