//! The `smc-bench` program.

fn main() -> std::process::ExitCode {
    let harness = smc_bench::Harness::new().with_bundled_studies(smc_bench::bundled_studies!());
    harness.run(std::env::args_os())
}
