//! Where a folder of results came from.

use std::process::Command;
use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};
use smc_core::vector::Level;

use crate::plan::Study;
use crate::{Harness, files};

/// The version of a folder of results, which covers its CSV files.
const FORMAT: u64 = 1;

pub(crate) fn cpu() -> String {
    let listing = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = listing.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    model.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).into()
}

/// The commit of the project's folder, marked if tracked files have changed since.
fn commit(harness: &Harness) -> Option<String> {
    let arguments =
        ["--no-optional-locks", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"];
    let output = Command::new("git").arg("-C").arg(&harness.root).args(arguments).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().into())
}

pub(super) fn provenance(harness: &Harness, study: &Study, build: &str) -> Value {
    json!({
        "format": FORMAT,
        "version": env!("CARGO_PKG_VERSION"),
        "build": build,
        "commit": commit(harness),
        "cpu": cpu(),
        "simd": Level::current().to_string(),
        "threads": rayon::current_num_threads(),
        "unix_time": SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_secs()),
        "inputs": {
            "manifest": {"path": study.source.label, "sha256": files::hash(&study.source.text)},
            "model": study.source.model_file.as_ref().map(|file| json!({"path": file.label, "sha256": files::hash(&file.text)})),
            "data": study.data_file.as_ref().map(|file| json!({"path": file.path, "sha256": files::hash(&file.bytes)})),
            "set": study.source.overrides,
        },
        "manifest": study.resolved,
    })
}
