//! The `smc-bench` program.

fn main() -> std::process::ExitCode {
    let harness = smc_bench::Harness::new()
        .with_bundled_studies(include!(concat!(env!("OUT_DIR"), "/experiments.rs")));
    harness.run(std::env::args_os())
}
