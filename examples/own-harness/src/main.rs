//! The whole `smc-bench` command line, with a model in Rust that manifests can name.

use std::process::ExitCode;

use smc_bench::{Harness, Kit, ModelKind};
use smc_core::math::{exp, ln, log_normal_pdf};
use smc_core::{Domain, OneAtATime, ParticleModel, Result, ScalarRng, Signature, Step};

/// A population that grows by Ricker's rule, and whose logarithm is seen in noise.
struct Ricker {
    growth: f64,
}

impl ParticleModel for Ricker {
    fn signature(&self) -> Signature {
        Signature::new(["size"], ["y"])
    }

    fn initial(&self, _: &Step, size: &mut [f64], rng: &mut ScalarRng) {
        size[0] = exp(0.3 * rng.normal());
    }

    fn transition(&self, _: &Step, size: &mut [f64], rng: &mut ScalarRng) {
        size[0] *= exp(self.growth * (1.0 - size[0]) + 0.3 * rng.normal());
    }

    fn log_likelihood(&self, step: &Step, size: &[f64]) -> f64 {
        log_normal_pdf(step.y[0] - ln(size[0]), 0.25)
    }

    fn observe(&self, _: &Step, size: &[f64], y: &mut [f64], rng: &mut ScalarRng) -> Result {
        y[0] = ln(size[0]) + 0.5 * rng.normal();
        Ok(())
    }
}

fn main() -> ExitCode {
    let ricker = ModelKind::new("ricker", "Ricker's population model.", |params| {
        let [growth] = params.numbers();
        let model = OneAtATime::new(Ricker { growth });
        Ok(Kit::new(model.clone()).with_simulator(model))
    });
    let ricker =
        ricker.number("growth", 1.0, Domain::POSITIVE, "The log growth of a small population.");
    Harness::new().with_model(ricker).with_command_name("own-harness").run(std::env::args_os())
}
