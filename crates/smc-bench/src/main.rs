//! The `smc-bench` program.

fn main() -> std::process::ExitCode {
    smc_bench::Harness::new().run(std::env::args_os())
}
