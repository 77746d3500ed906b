//! `cargo xtask`: the `smc-bench` command line on this workspace's folders, from anywhere in it.

use std::path::Path;
use std::process::ExitCode;

fn main() -> ExitCode {
    let here = Path::new(env!("CARGO_MANIFEST_DIR"));
    let root = here.parent().unwrap_or(here);
    smc_bench::Harness::new()
        .with_root(root)
        .with_command_name("cargo xtask")
        .run(std::env::args_os())
}
